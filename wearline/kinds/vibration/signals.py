"""The features of one waveform, from one Fourier transform of it and one of its envelope."""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from wearline.arrays import Floats
from wearline.errors import ConfigError, InputError
from wearline.kinds.vibration.bearings import Bearing
from wearline.kinds.vibration.channels import LEAST_SAMPLES
from wearline.kinds.vibration.lines import SHAFT, TOLERANCE, defects_standing_out, largest_lines, target_orders
from wearline.kinds.vibration.quantities import (
    BEARING_LINES,
    FEATURES,
    GRAVITY_MM_S2,
    HANN_BANDWIDTH,
    LINES,
    UNITS,
    VELOCITY_BAND_HZ,
    known_unit,
)

KEPT_PEAKS = 16
ENVELOPE_SHARES = (0.1, 0.4)  # of the sample rate
LEAST_BIN = 1.9  # a lower line is lost in the window's leakage from 0 Hz
LEAST_CLIPPED = 5
LARGEST_SAMPLE = 1e30


def waveform_features(
    samples: ArrayLike,
    sample_rate_hz: float,
    *,
    value_unit: str = "g",
    speed_rpm: float | None = None,
    bearing: Bearing | None = None,
    envelope_band_hz: tuple[float, float] | None = None,
) -> dict[str, Any]:
    """One signal's columns of the table `waveforms`, in mm/s and g. Lines need the speed and the bearing."""
    if (unit := known_unit(value_unit)) is None:
        raise ConfigError(f"value_unit: {value_unit!r} is not one of {', '.join(UNITS)}.")
    if not 0 < sample_rate_hz < np.inf:
        raise ConfigError(f"sample_rate_hz must be above 0, not {sample_rate_hz!r}.")
    raw = np.asarray(samples, float)
    if raw.ndim != 1 or len(raw) < LEAST_SAMPLES:
        raise InputError(f"a waveform is one column of at least {LEAST_SAMPLES} samples")
    low, high = raw.min(), raw.max()
    if not -LARGEST_SAMPLE < low <= high < LARGEST_SAMPLE:
        raise InputError("the waveform has missing or infinite samples")
    if high - low <= 1e-9 * abs(high) + 1 / LARGEST_SAMPLE:
        raise InputError("the waveform is flat; check the sensor and its cable")

    kept, factor = UNITS[unit]
    signal = (raw - raw.mean()) * factor
    count, step = len(signal), sample_rate_hz / len(signal)
    transform = np.fft.rfft(signal)
    spectrum, per_g = _hann_lines(transform, count), _velocity_per_g(count, step)
    if kept == "g":
        velocity = spectrum * per_g[: len(spectrum)]
    else:
        # The ends of a velocity record seldom meet, and the jump would differentiate into a spike.
        ramp = (2 * signal[-1] - signal[-2] - signal[0]) * np.arange(count) / count
        velocity, transform = spectrum, 1j * np.fft.rfft(signal - ramp) / per_g
        signal = np.fft.irfft(transform, count)
    band = slice(int(np.ceil(VELOCITY_BAND_HZ[0] / step - 1e-3)), int(VELOCITY_BAND_HZ[1] / step + 1e-3) + 1)
    envelope = _envelope_lines(transform, count, step, envelope_band_hz)

    squares = signal * signal
    power, peak = squares.mean(), np.sqrt(squares.max())
    features: dict[str, Any] = dict.fromkeys(FEATURES, np.nan)
    features["velocity_rms"] = _overall(velocity[band])
    features["envelope_rms"] = _overall(envelope[2:])
    if power > 0:
        features["acceleration_rms"], features["acceleration_peak"] = float(np.sqrt(power)), float(peak)
        features["crest_factor"] = float(peak / np.sqrt(power))
        features["kurtosis"] = float(squares @ squares / count / power**2)
    standing = ""
    if speed_rpm:
        lines, standing = _lines(spectrum, envelope, target_orders(bearing) * speed_rpm / 60, step, kept == "g")
        features.update(zip(LINES, lines.tolist(), strict=True))
    checks = {
        "clipped": _is_clipped(raw, high) or _is_clipped(-raw, -low),
        "narrow_band": sample_rate_hz < 2 * VELOCITY_BAND_HZ[1] or step > 1.01 * VELOCITY_BAND_HZ[0],
        "no_speed": not speed_rpm,
    }
    return features | {
        "prominent_lines": standing,
        "velocity_peaks": _peaks(velocity, band, step),
        "envelope_peaks": _peaks(envelope, slice(2, band.stop), step),
        "flags": " ".join(name for name, is_raised in checks.items() if is_raised),
    }


@lru_cache(maxsize=4)
def _velocity_per_g(count: int, step: float) -> Floats:
    return GRAVITY_MM_S2 / (2 * np.pi * step * np.maximum(np.arange(count // 2 + 1), 1))


def _hann_lines(transform: Any, count: int) -> Floats:
    """Rms amplitudes under a Hann window, which is three taps on the plain transform."""
    lines = np.zeros(len(transform) - 1)
    lines[1:] = np.abs(transform[1:-1] - 0.5 * (transform[:-2] + transform[2:]))
    return np.asarray(lines * (np.sqrt(2) / count))


def _overall(lines: Floats) -> float:
    return float(np.sqrt(lines @ lines / HANN_BANDWIDTH)) if len(lines) else np.nan


def _envelope_lines(transform: Any, count: int, step: float, band_hz: tuple[float, float] | None) -> Floats:
    """The band alone, transformed back, is its analytic signal at a lower rate and with the same spacing of lines."""
    low, high = (int(hz / step) for hz in band_hz) if band_hz else (int(share * count) for share in ENVELOPE_SHARES)
    band = transform[low : high + 1]
    if len(band) < 8:
        return np.zeros(0)
    grain = 2 ** (len(band).bit_length() - 3)
    length = (len(band) * 4 // 3 // grain + 1) * grain  # a quick length, with room for the envelope's own harmonics
    envelope = np.fft.rfft(np.abs(np.fft.ifft(band, length)))
    envelope[0] = 0
    return _hann_lines(envelope, count) * 2


def _lines(spectrum: Floats, envelope: Floats, hz: Floats, step: float, is_acceleration: bool) -> tuple[Floats, str]:
    """The amplitude of each of `LINES`, and the names of those that stand out."""
    plain, both = len(hz), np.concatenate([spectrum, envelope, [0.0]])
    centre = np.concatenate([hz, hz[SHAFT:]]) / step
    first = np.where(np.arange(len(centre)) < plain, 0, len(spectrum))
    size = np.where(first == 0, len(spectrum), len(envelope))
    centre = np.where((centre >= LEAST_BIN) & (centre < size - 1), centre, -9)
    reach = np.maximum(TOLERANCE * centre, 1)
    low = np.maximum(np.ceil(centre - reach), 1).astype(int)
    high = np.minimum(np.floor(centre + reach).astype(int) + 1, size)
    found = largest_lines(both, first + low, first + high, first, first + size)
    # A line between two bins reads up to 15 % low. Its larger neighbour says how far between it lies.
    ratio = np.maximum(both[found.row - 1], both[found.row + 1]) / (found.amplitude + 1e-300)
    offset = np.where(found.is_peak, np.maximum((2 * ratio - 1) / (ratio + 1), 0), 0)
    amplitude = found.amplitude * (1 - offset**2) / np.sinc(offset)
    if is_acceleration:
        amplitude[:plain] *= GRAVITY_MM_S2 / (2 * np.pi * hz)
    out, defects = found.stands_out, len(BEARING_LINES)
    standing = np.concatenate([out[:SHAFT], defects_standing_out(out[SHAFT:].reshape(2, -1)).ravel()])
    amplitude = np.concatenate([amplitude[: SHAFT + defects], amplitude[plain : plain + defects]])
    return amplitude, " ".join(name for name, stands in zip(LINES, standing.tolist(), strict=True) if stands)


def _peaks(lines: Floats, band: slice, step: float) -> str:
    """The strongest peaks as `Hz:amplitude`, which is all of a spectrum that is kept."""
    part = lines[band.start - 1 : band.stop + 1]
    inner = part[1:-1]
    rows = np.flatnonzero((inner > part[:-2]) & (inner >= part[2:]))
    rows = np.sort(rows[np.argsort(inner[rows])[-KEPT_PEAKS:]])
    pairs = zip(((rows + band.start) * step).tolist(), inner[rows].tolist(), strict=True)
    return " ".join([f"{hz:.4g}:{amplitude:.3g}" for hz, amplitude in pairs])


def _is_clipped(values: Floats, top: float) -> bool:
    """Samples pile up on a rail: more than a crest would put there, however finely or coarsely it is sampled."""
    on_top = np.count_nonzero(values == top)
    if on_top < LEAST_CLIPPED:
        return False
    below = values[values < top]
    nearby = np.count_nonzero(below > top - 0.05 * (top - values.mean()))
    return bool(on_top > max(nearby, 2.5 * np.count_nonzero(below == below.max())))
