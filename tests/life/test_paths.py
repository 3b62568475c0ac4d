import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.optimize import brentq, curve_fit

from wearline import InputError, life

CURVES = {
    "linear": (lambda t, a, b: b + a * t, (0.05, 1.0)),
    "exponential": (lambda t, a, b: b * np.exp(a * t), (0.02, 1.0)),
    "power": (lambda t, a, b: b * t**a, (0.5, 0.6)),
    "logarithmic": (lambda t, a, b: b + a * np.log(t), (1.2, 0.5)),
    "gompertz": (lambda t, top, b, c: top * b ** (c**t), (8.0, 0.05, 0.97)),
    "lloyd_lipow": (lambda t, b, top: top - b / t, (20.0, 5.6)),
}
AGES = np.linspace(5, 100, 20)


def path_of(name):
    curve, truth = CURVES[name]
    return pd.DataFrame({"time": AGES, "value": curve(AGES, *truth) + np.random.default_rng(0).normal(0, 0.02, 20)})


def lines(count=40, readings=10, step=10.0, seed=0):
    rng = np.random.default_rng(seed)
    t = np.arange(readings) * step
    values = (
        rng.normal(1, 0.2, (count, 1)) + rng.normal(0.02, 0.004, (count, 1)) * t + rng.normal(0, 0.1, (count, len(t)))
    )
    return pd.DataFrame({"unit": np.repeat(range(count), len(t)), "time": np.tile(t, count), "value": values.ravel()})


@pytest.mark.parametrize("name", CURVES)
def test_each_model_agrees_with_scipy_and_ranks_first_on_its_own_curve(name):
    (curve, truth), rows = CURVES[name], path_of(name)
    expected, covariance = curve_fit(curve, rows["time"], rows["value"], truth)
    fits = life.fit_paths(rows, name, limit=5)
    assert list(fits.table.loc[0, list(fits.fitted.model.parameters)]) == approx(expected, rel=1e-5)
    assert fits.covariance[0] == approx(covariance, rel=1e-3)
    assert fits.table.loc[0, "pseudo_life"] == approx(brentq(lambda t: curve(t, *expected) - 5, 1, 1e3), rel=1e-5)
    best = life.rank_path_models(rows, limit=5).iloc[0]
    assert best["model"] == name
    assert list(json.loads(best["parameters"]).values()) == approx(expected, rel=1e-5)


@pytest.mark.parametrize("name", CURVES)
def test_a_limit_that_is_behind_or_out_of_reach(name):
    assert life.fit_paths(path_of(name), name, limit=0.1).table.loc[0, "pseudo_life"] == 0
    assert life.fit_paths(path_of(name), name, limit=0.1, direction="down").table.loc[0, "pseudo_life"] == np.inf


@pytest.mark.parametrize("name", ["gompertz", "lloyd_lipow"])
def test_a_limit_above_the_asymptote_is_never_reached(name):
    assert life.fit_paths(path_of(name), name, limit=9).table.loc[0, "pseudo_life"] == np.inf


def test_a_fit_needs_four_readings_at_three_ages():
    times = {"three": [0, 1, 2], "two_days": [0, 0, 1, 1], "enough": [0, 1, 1, 2]}
    rows = pd.DataFrame([(unit, t, t) for unit in times for t in times[unit]], columns=["unit", "time", "value"])
    table = life.fit_paths(rows, limit=5).table.set_index("unit")
    assert table["pseudo_life"].dropna().to_dict() == approx({"enough": 5})


def test_rounding_sets_a_floor_under_the_noise():
    fit = life.fit_paths(pd.DataFrame({"time": AGES, "value": 0.04}), resolution=0.01).table.iloc[0]
    assert fit["sigma"] == approx(0.01 / np.sqrt(12))
    assert not fit["has_trend"]


def test_a_wrong_model_shows_in_the_residuals():
    assert life.fit_paths(path_of("exponential")).table.loc[0, "has_correlated_residuals"]
    assert not life.fit_paths(path_of("exponential"), "exponential").table.loc[0, "has_correlated_residuals"]


def test_on_balanced_paths_reml_is_the_two_stage_estimate():
    fits = life.fit_paths(lines())
    two, mixed = fits.two_stage(), fits.mixed_effects()
    assert mixed.mean == approx(two.mean)
    assert mixed.covariance == approx(two.covariance, rel=2e-3, abs=1e-8)
    assert mixed.noise == approx(0.1, rel=0.1)


def test_reml_is_not_misled_by_short_paths():
    short = lines(10, 4, step=0.1, seed=1).assign(unit=lambda rows: rows["unit"] + 100)
    fits = life.fit_paths(pd.concat([lines(), short]))
    mixed = fits.mixed_effects()
    assert fits.two_stage().mean[0] != approx(0.02, rel=0.2)
    assert mixed.mean[0] == approx(0.02, rel=0.2)
    assert np.sqrt(mixed.covariance[0, 0]) == approx(0.004, rel=0.4)


def test_fixed_and_logged_parameters():
    fits = life.fit_paths(lines())
    population = fits.two_stage(fixed=["b"], logs=["a"])
    assert population.mean == approx([np.log(fits.table["a"]).mean(), fits.table["b"].mean()])
    noise = ((fits.table["a_se"] / fits.table["a"]) ** 2).mean()
    assert population.covariance == approx(np.diag([np.log(fits.table["a"]).var() - noise, 0]))
    assert np.isfinite(population.lives(4)).all()


def test_two_stage_bounds_hold_the_truth_about_nine_times_in_ten():
    bounds = np.array(
        [life.fit_paths(lines(20, seed=seed)).two_stage(replicates=60).quantile_bounds(0.5, 4) for seed in range(40)]
    )
    assert 0.75 <= ((bounds[:, 0] < 150) & (bounds[:, 1] > 150)).mean() <= 0.98


def test_dates_are_no_ages():
    with pytest.raises(InputError, match="days since the cycle began"):
        life.fit_paths(pd.DataFrame({"time": pd.date_range("2020", periods=5), "value": 1}))
