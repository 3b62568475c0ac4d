import numpy as np
import pytest
from pytest import approx
from scipy import signal, stats

from wearline import ConfigError, InputError
from wearline.kinds.vibration import bearing_frequencies, waveform_features
from wearline.kinds.vibration.demo import BEARING, SAMPLE_RATE_HZ, SPEED_RPM, simulate_waveform

RATE = 10_240
TIME = np.arange(8192) / RATE


def tone(hz, rms=1.0):
    return np.sqrt(2) * rms * np.sin(2 * np.pi * hz * TIME + 0.3)


def noise(seed=0):
    return np.random.default_rng(seed).normal(size=len(TIME))


def test_bearing_frequencies():
    expected = {"cage": 23.70, "outer_race": 213.29, "inner_race": 322.21, "ball_spin": 140.23, "ball_defect": 280.45}
    assert bearing_frequencies(3570, 9, 7.94, 39.04) == approx(expected, abs=0.006)


def test_a_turning_outer_race_changes_the_cage_alone():
    inner, outer = (bearing_frequencies(3570, 9, 7.94, 39.04, 15, race) for race in ("inner", "outer"))
    assert outer == approx(inner | {"cage": 59.5 - inner["cage"]})
    assert outer["inner_race"] == approx(9 * outer["cage"])
    with pytest.raises(ConfigError, match="smaller than pitch_diameter"):
        bearing_frequencies(3570, 9, 39.04, 7.94)


@pytest.mark.parametrize("hz", [58.75, 59.375, 60.4])
def test_a_tone_has_its_textbook_features_wherever_it_falls_between_bins(hz):
    found = waveform_features(1 + tone(hz, 0.2), RATE, speed_rpm=3570)
    velocity = 0.2 * 9806.65 / (2 * np.pi * hz)
    assert found["velocity_rms"] == approx(velocity, rel=2e-3)
    assert found["order_1x"] == approx(velocity, rel=0.02)
    assert [found[name] for name in ("acceleration_rms", "crest_factor", "kurtosis")] == approx(
        [0.2, 2**0.5, 1.5], 0.01
    )
    assert found["order_2x"] < 1e-3 * velocity
    assert found["flags"] == ""


def test_velocity_counts_only_10_to_1000_hz():
    samples = tone(5, 9) + tone(50, 3) + tone(700, 4) + tone(1500, 9)
    assert waveform_features(samples, RATE, value_unit="mm/s")["velocity_rms"] == approx(5, rel=1e-3)


def test_the_four_units_agree():
    acceleration = 2 * np.pi * 101.3 * 2.54  # mm/s², of 0.1 in/s
    sizes = {"in/s": 0.1, "mm/s": 2.54, "m/s2": acceleration / 1000, "g": acceleration / 9806.65}
    for unit, size in sizes.items():
        found = waveform_features(tone(101.3, size), RATE, value_unit=unit)
        assert [found["velocity_rms"], found["acceleration_rms"]] == approx([2.54, sizes["g"]], rel=0.01)
        assert found["crest_factor"] == approx(2**0.5, rel=0.02)


def test_noise_agrees_with_scipy():
    samples = noise() ** 3
    hz, density = signal.periodogram(samples, RATE, "hann")
    band = (hz >= 10) & (hz <= 1000)
    velocity = np.sqrt((density[band] * (9806.65 / (2 * np.pi * hz[band])) ** 2).sum() * hz[1])
    found = waveform_features(samples, RATE)
    assert [found["velocity_rms"], found["kurtosis"]] == approx([velocity, stats.kurtosis(samples, fisher=False)])


def test_the_envelope_recovers_a_modulation():
    samples = (1 + tone(213.29, 0.3)) * np.cos(2 * np.pi * 2500 * TIME) + 0.01 * noise()
    found = waveform_features(samples, RATE, speed_rpm=SPEED_RPM, bearing=BEARING)
    assert [found["envelope_outer_race"], found["envelope_rms"]] == approx([0.3, 0.3], rel=0.01)
    elsewhere = waveform_features(samples, RATE, speed_rpm=SPEED_RPM, bearing=BEARING, envelope_band_hz=(3500, 5000))
    assert elsewhere["envelope_outer_race"] < 0.003


@pytest.mark.parametrize("defect", ["outer_race", "inner_race", "ball_defect"])
def test_impacts_stand_out_at_their_own_frequency(defect):
    samples = simulate_waveform(np.random.default_rng(0), {1: 2.0}, 0.4, defect)
    lines = waveform_features(samples, SAMPLE_RATE_HZ, speed_rpm=SPEED_RPM, bearing=BEARING)["prominent_lines"].split()
    assert [name for name in lines if name.startswith("envelope")] == [f"envelope_{defect}"]


def test_noise_seldom_has_a_prominent_line():
    found = [waveform_features(noise(seed), RATE, speed_rpm=SPEED_RPM, bearing=BEARING) for seed in range(100)]
    assert sum(bool(each["prominent_lines"]) for each in found) <= 2


@pytest.mark.parametrize(
    ("samples", "is_clipped"),
    [
        (noise().clip(-2.5, 2.5), True),
        (noise().clip(-2, None), True),
        (tone(59.5).clip(-1.3, 1.3), True),
        (noise(), False),
        (noise().round(), False),
        (tone(11).round(3), False),
        (tone(1024).round(4), False),
    ],
)
def test_clipping(samples, is_clipped):
    assert ("clipped" in waveform_features(samples, RATE)["flags"]) == is_clipped


def test_lines_that_the_record_cannot_show_are_missing():
    found = waveform_features(noise()[:64], 400, speed_rpm=SPEED_RPM, bearing=BEARING)
    assert found["order_2x"] > 0
    assert np.isnan([found["order_4x"], found["inner_race"]]).all()
    assert found["flags"] == "narrow_band"


@pytest.mark.parametrize(
    ("samples", "message"), [(np.full(99, 0.2), "flat"), ([np.nan] * 99, "missing"), ([1, 2], "64")]
)
def test_unusable_samples(samples, message):
    with pytest.raises(InputError, match=message):
        waveform_features(samples, RATE)
