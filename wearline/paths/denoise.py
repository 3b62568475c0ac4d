"""Setting spikes aside, and finding where a de-noised path reaches its limit. Paths lie end to end, and rise."""

from dataclasses import dataclass

import numpy as np

from wearline.numerics import ragged
from wearline.numerics.arrays import Bools, Floats, Ints

SPIKE_SIGMAS = 5.0
SHORT_PATH = 20  # readings
LAST_STEP_RATIO = 4.0  # a last step this many times the recent pace, beyond the noise, awaits confirmation
CROSSING_NOISE = 0.015  # the level is smoothed until its noise is this share of the way to the limit


@dataclass(frozen=True)
class Denoised:
    value: Floats  # for each row, with spikes replaced
    spikes: Ints  # for each path
    crossing: Floats  # the age at which it reached the limit, or NaN


def roughness(age: Floats, value: Floats) -> Floats:
    """Each row's distance from the line through the two rows before it, scaled to estimate the noise's deviation."""
    rough = np.zeros(len(value))
    with np.errstate(all="ignore"):
        share = (age[1:-1] - age[:-2]) / (age[2:] - age[:-2])
        miss = value[1:-1] - value[:-2] - share * (value[2:] - value[:-2])
        np.divide(np.abs(miss), np.sqrt(((share - 1) * share + 1) * (4 / np.pi)), out=rough[2:])
    rough[~np.isfinite(rough)] = 0
    return rough


def denoise(age: Floats, value: Floats, counts: Ints, limit: Floats, usual_noise: float) -> Denoised:
    """Every path has at least one row. `usual_noise` is the fleet's median of `rough_noise`."""
    stop = counts.cumsum()
    first = stop - counts
    owner = np.repeat(np.arange(len(counts)), counts)
    noise = _noise(age, value, counts, usual_noise)

    median = _running_median(value, first, stop)
    spike = np.abs(value - median) > np.repeat(SPIKE_SIGMAS * noise, counts) + 1e-9 * np.abs(median)
    clean, inner = value.copy(), np.flatnonzero(spike)  # a path's ends are their own medians
    clean[inner] = median[inner]
    share = (age[inner] - age[inner - 1]) / (age[inner + 1] - age[inner - 1])
    clean[inner] = clean[inner - 1] + share * (clean[inner + 1] - clean[inner - 1])
    long = counts >= 4
    for row, inward in ((stop[long] - 1, -1), (first[counts >= 6], 1)):
        doubtful, expected = _doubt_end(age, clean, row, inward, noise[owner[row]])
        clean[row[doubtful]], spike[row[doubtful]] = expected[doubtful], True

    level = _running_median(clean, first, stop) if spike.any() else median
    crossing = _crossing(age, clean, level, owner, first, stop, limit, noise)
    return Denoised(clean, np.bincount(owner[spike], minlength=len(counts)), crossing)


def rough_noise(age: Floats, value: Floats, counts: Ints) -> tuple[Floats, Floats]:
    """Each path's noise with its spikes still in it, and each row's part in that."""
    first, rough = counts.cumsum() - counts, roughness(age, value)
    rough[first] = rough[first + (counts > 1)] = 0
    return np.add.reduceat(rough, first) / np.maximum(counts - 2, 1), rough


def _noise(age: Floats, value: Floats, counts: Ints, usual: float) -> Floats:
    (noise, rough), first, terms = rough_noise(age, value, counts), counts.cumsum() - counts, np.maximum(counts - 2, 1)
    # A spike spoils three terms, which is much of a short path: the fleet's noise then bounds the start.
    noise = np.where(counts < SHORT_PATH, np.minimum(noise, 2 * usual), noise)
    for _ in range(3):
        noise = 1.02 * np.add.reduceat(np.minimum(rough, np.repeat(2.5 * noise, counts)), first) / terms
    return noise


def _running_median(value: Floats, first: Ints, stop: Ints) -> Floats:
    """Of five rows, and of three beside a path's ends. It leaves a steady rise as it is."""
    padded = np.pad(value, 2, mode="edge")
    a, b, d, e = padded[:-4], padded[1:-3], padded[3:-1], padded[4:]
    low, high = np.maximum(np.minimum(a, b), np.minimum(d, e)), np.minimum(np.maximum(a, b), np.maximum(d, e))
    beside = np.append(np.minimum(first + 1, stop - 1), np.maximum(stop - 2, first))
    low[beside], high[beside] = b[beside], d[beside]
    median = np.minimum(np.maximum(value, np.minimum(low, high)), np.maximum(low, high))
    ends = np.append(first, stop - 1)
    median[ends] = value[ends]
    return np.asarray(median)


def _doubt_end(age: Floats, value: Floats, row: Ints, inward: int, noise: Floats) -> tuple[Bools, Floats]:
    """Whether an end row breaks with its neighbours' trend, and the value that the trend gives it."""
    near, next_near, far = row + inward, row + 2 * inward, row + 3 * inward
    step = age[row] - age[near]
    pace = (value[near] - value[far]) / (age[near] - age[far])
    latest = (value[near] - value[next_near]) / (age[near] - age[next_near])
    expected = value[near] + pace * step
    allowed = (LAST_STEP_RATIO - 1) * np.maximum(np.abs(pace * step), np.abs(latest * step))
    if inward > 0:  # running-in can be far quicker than what follows, so a low first reading is believed
        allowed = np.where(value[row] < expected, np.inf, allowed)
    return np.abs(value[row] - expected) > allowed + 1.4 * SPIKE_SIGMAS * noise + 1e-9 * np.abs(expected), expected


def _crossing(
    age: Floats, value: Floats, level: Floats, owner: Ints, first: Ints, stop: Ints, limit: Floats, noise: Floats
) -> Floats:
    limit = limit - 1e-12 * np.abs(limit)
    rows = np.flatnonzero(level >= np.repeat(limit, stop - first))
    paths = owner[rows]
    with np.errstate(all="ignore"):
        wanted = np.nan_to_num((noise / (CROSSING_NOISE * np.abs(limit - level[first]))) ** 2 / 2, posinf=1e9)
    reach = np.minimum(wanted, (stop - first) // 10).astype(int)[paths]
    if (noisy := reach > 2).any():
        at, of = rows[noisy], paths[noisy]
        smooth = _local_line(
            value, at, np.maximum(at - reach[noisy], first[of]), np.minimum(at + reach[noisy] + 1, stop[of])
        )
        # Records often stop on the limit, so a last reading past it need only agree with the level.
        slack = np.where(at == stop[of] - 1, noise[of], 0.0)
        noisy[noisy] = smooth + slack < limit[of]
        rows, paths = rows[~noisy], paths[~noisy]
    paths, earliest = np.unique(paths, return_index=True)
    row = rows[earliest]
    previous = np.maximum(row - 1, first[paths])
    rise = level[row] - level[previous]
    share = np.clip((limit[paths] - level[previous]) / np.where(rise > 0, rise, np.inf), 0, 1)
    crossing = np.full(len(first), np.nan)
    crossing[paths] = age[previous] + np.where(rise > 0, share, 1) * (age[row] - age[previous])
    return crossing


def _local_line(value: Floats, at: Ints, low: Ints, high: Ints) -> Floats:
    """The least-squares line through rows `low:high`, by row number, at row `at`."""
    level = np.empty(len(at))
    for batch in ragged.batches(high - low, 4_000_000):
        count, middle = (high - low)[batch], (high + low - 1)[batch] / 2
        rows = ragged.rows_of(low[batch], high[batch])
        starts = count.cumsum() - count
        slope = np.add.reduceat(value[rows] * (rows - np.repeat(middle, count)), starts) * 12 / (count**3 - count)
        level[batch] = np.add.reduceat(value[rows], starts) / count + slope * (at[batch] - middle)
    return level
