"""Values recomputed from the equations of Abou Jaoude (2012). The lifetimes published there do not follow from them."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from wearline.fracture import Distribution, Geometry, growth_integral
from wearline.kinds import fatigue

PIPE = Geometry(type="pipe", width_mm=8)
FLAW = {"distribution": "lognormal", "mean": 0.2, "sd": 0.002945}
NONLINEAR = {"scale_cycles": 1e7, "alpha": 2.23, "exponent": 2.91, "endurance_limit_mpa": 180}


def close(value):
    return approx(value, rel=1e-4)


def test_geometry_integrals():
    assert growth_integral(PIPE, 3, 0.2, 1) == close(1.195856)
    assert growth_integral(Geometry(type="edge_bending", width_mm=200), 2, 0.2, 25) == close(1.280813)


@pytest.mark.parametrize(
    ("keys", "life"),
    [
        ({}, 166_357),
        ({"critical_crack_mm": 0.8}, 157_593),  # the published index, a/(aC − a0), reaches 1 at this depth
        ({"geometry": {"type": "pipe", "exponent": 2}}, 154_187),
        ({"geometry": "constant"}, 61_760),
        ({"load_range": 5}, 681_399),
        ({"load_range": 3}, 3_154_626),
        ({"preset": "offshore_pipe", "load_range": 3}, 82_020),
        ({"preset": "buried_pipe"}, 166_357),
        ({"paris": {"c": 5.2e-13 * 1000**0.5, "m": 3, "units": "m"}}, 166_357),
    ],
)
def test_pipe_lives(stated, keys, life):
    assert stated(**{"preset": "unburied_pipe", "load_range": 8} | keys).loc["paris", "rul_p50"] == close(life)


def test_the_integral_agrees_with_growth_cycle_by_cycle(fleet, wave):
    depth, cycles = 0.2, 0
    while depth < 1:
        depth += 5.2e-13 * (0.6 * (1 + depth / 4) / (1 - depth / 8) ** 1.5 * (np.pi * depth) ** 0.5 * 240) ** 3
        cycles += 1
    assert cycles == 166_359
    row = fleet(wave(np.full(1000, 8.0)), preset="unburied_pipe")["rul_forecasts"].iloc[0]
    assert row["age"] + row["rul_p50"] == close(cycles)


def test_lognormal_flaw(fleet):
    keys = {"preset": "unburied_pipe", "load_range": 8, "initial_crack_mm": FLAW, "time_unit": "cycles"}
    pipes = fleet(units=pd.DataFrame({"unit": ["a"]}), probability_horizons=[165_000], **keys)
    assert pipes["rul_forecasts"].loc[0, ["rul_p05", "rul_p50", "rul_p95"]].tolist() == close(
        [161_594, 166_379, 171_252]
    )
    assert pipes["failure_probabilities"]["probability"].item() == approx(0.31884, abs=1e-3)
    exposure = 5.2e-13 * 240**3 * np.array([165_000, 1e12])
    assert fatigue.flaw_failure_probability(exposure, Distribution(**FLAW), 1, PIPE, 3) == close([0.31884, 1])


def test_nonlinear_law(stated):
    row = stated(3e7, nonlinear=NONLINEAR, load_range=560).loc["nonlinear"]
    assert row["damage"] == close(0.18536)
    assert row["age"] + row["rul_p50"] == close(61_948_008)
    scattered = stated(nonlinear=NONLINEAR, load_range={"mean": 560, "cov": 0.15})
    assert scattered.loc["nonlinear", "rul_p50"] == close(56_763_957)


def test_half_car_frequencies():
    assert fatigue.HalfCar().natural_frequencies() == close([0.9832, 1.2479, 13.270, 14.033])


def test_the_standards_rainflow_example(fleet):
    history = [-2, 1, -3, 5, -1, 3, -4, 4, -2]
    readings = pd.DataFrame({"unit": "a", "time": range(9), "value": history})
    for cycles in (fatigue.count_cycles(history), fleet(readings)["load_cycles"]):
        assert cycles.groupby("stress_range_mpa")["count"].sum().to_dict() == {3: 0.5, 4: 1.5, 6: 0.5, 8: 1, 9: 0.5}


def test_pipe_loads():
    assert fatigue.sea_pressure(600) == approx(6.163905, rel=1e-7)
    assert fatigue.pipe_weight(240, 8) == close(203.27)
    assert fatigue.hoop_stress([8, 5, 3], 240, 8).tolist() == [240, 150, 90]
    assert fatigue.axial_stress(8, 240, 8) == 120
    assert fatigue.soil_pressure(240, 8, 7 * 0.24) == approx(0.01, abs=5e-4)


def test_lognormal_parameters():
    assert Distribution(**FLAW).normal_parameters() == close((-1.6095, 0.014724))


@pytest.mark.parametrize(
    ("keys", "index"),
    [
        ({"preset": "unburied_pipe"}, 0.25),
        ({"preset": "buried_pipe"}, 0.25),
        ({"preset": "suspension_arm", "stress_per_travel": 1, "paris": {"c": 1e-10, "m": 2, "units": "mm"}}, 0.0080645),
    ],
)
def test_the_published_starting_index_is_where_ours_is_zero(fleet, wave, keys, index):
    curve = fleet(wave([8.0] * 9), **keys)["fatigue_damage"]
    initial, critical = curve["crack_depth_mm"].iloc[[0, -1]]
    assert initial / (critical - initial) == close(index)
    assert curve["damage_p50"].iloc[[0, -1]].tolist() == [0, 1]


@pytest.mark.parametrize(
    ("cycles", "years"),
    [
        (6_836_000, 4.335),
        (10_850_000, 6.881),
        (17_222_000, 10.922),
        (9_047_700, 5.738),
        (12_063_800, 7.651),
        (18_095_400, 11.476),
    ],
)
def test_cycles_to_distance_and_years(stated, cycles, years):
    curve = {"reference_amplitude_mpa": 50, "reference_cycles": cycles, "exponent": 1}
    keys = {"preset": "suspension_arm", "stress_per_travel": 2, "road": "fair", "km_per_time": 2.4 * 50 * 365}
    row = stated(sn=curve, time_unit="years", **keys).loc["miner"]
    assert row[["rul_cycles_p50", "rul_km_p50"]].tolist() == close([cycles, cycles / 36])
    assert row["rul_p50"] == approx(years, abs=5e-4)
