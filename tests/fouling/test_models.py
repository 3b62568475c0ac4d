"""The pool's fits, and the update schedule."""

import json

import numpy as np
import pandas as pd
import pytest

import wearline
from wearline.kinds.fouling import LAWS, design_study, fit_models, simulate_selection

T = np.arange(1, 151.0)


def updates(fleet):
    return fleet["selection_history"].drop_duplicates(["unit", "cycle", "update"]).set_index("update")


@pytest.mark.parametrize("model", ["f2_falling_rate", "f3_asymptotic", "asymptotic_offset"])
@pytest.mark.parametrize("span", [0.5, 1, 4])
def test_the_fit_is_the_maximum_even_of_a_sharp_likelihood(model, span):
    t = np.linspace(0, span, 301)[1:]
    y = np.random.default_rng(0).normal(1, 0.003, 300) * -np.expm1(-t) + 0.1
    fit = fit_models(t, y, [model]).iloc[0]

    def log_likelihood(c):
        g = np.log1p(c * t) if "falling" in model else -np.expm1(-c * t)
        size = g if model.startswith("f") else np.ones(300)
        _, (squares,), *_ = np.linalg.lstsq(np.column_stack([g, np.ones(300)]) / size[:, None], y / size)
        return -150 * (np.log(2 * np.pi * squares / 300) + 1) - np.log(size).sum()

    assert fit["log_likelihood"] == pytest.approx(log_likelihood(fit["c"]))
    rivals = np.concatenate([np.geomspace(1e-3, 1e2, 50) / span, fit["c"] * np.linspace(0.98, 1.02, 41)])
    assert fit["log_likelihood"] > max(map(log_likelihood, rivals)) - 0.01


def test_a_line_puts_the_rate_on_its_bound_and_a_reading_at_age_zero_is_left_out():
    fits = fit_models([0, *T], [5, *(1e-6 * T + 1e-10 * T**2)], ["f3_asymptotic", "linear"])
    assert fits["is_on_bound"].tolist() == [True, False]
    assert fits.loc["linear", "a"] == pytest.approx(1.015e-6, rel=1e-3)


def test_the_seasonal_model_is_admitted_after_a_year_and_foresees_the_summer(fouling, ready):
    def curve(month):
        return (1 + 0.3 * np.sin(2 * np.pi * month / 12 + 1)) * 1e-5 * month

    fleet = fouling(ready(curve(T[:32])), time_unit="months", limit=4.2e-4)
    seasonal = fleet["selection_history"].query("model == 'f4_seasonal'")
    assert seasonal["age"].min() == 12
    assert seasonal.iloc[-1][["leading_curve", "state"]].tolist() == ["seasonal", "selected"]
    found = json.loads(fleet["model_fits"].set_index("model").loc["f4_seasonal", "parameters"])
    assert [found[name] for name in "abc"] == pytest.approx([1e-5, 3e-6, 1], rel=0.03)
    ahead = np.linspace(32, 60, 2000)
    forecast = fleet["rul_forecasts"].iloc[0]
    assert forecast["rul_p05"] < ahead[np.argmax(curve(ahead) >= 4.2e-4)] - 32 < forecast["rul_p95"]


def test_an_induction_time_is_found_when_asked_for(fouling, ready):
    rows = ready(3e-4 * -np.expm1(-np.maximum(T - 47, 0) / 60))
    assert updates(fouling(rows))["warning"].iloc[-1] == "poor_fit"
    fleet = fouling(rows, induction_time=True, limit=2.7e-4, update_every=48)
    best = fleet["model_selection"].query("selected")["model"].iloc[0]
    found = json.loads(fleet["model_fits"].set_index("model").loc[best, "parameters"])
    assert best == "asymptotic_induction"
    assert [found[name] for name in ("induction", "asymptote", "time_constant")] == pytest.approx([47, 3e-4, 60], 0.05)
    curve = next(law for law in LAWS if law.name == best).curve(found, T)
    assert curve == pytest.approx(rows["value"].to_numpy(), abs=1e-5)
    forecast = fleet["rul_forecasts"].iloc[0]
    assert forecast["rul_p05"] < 47 + 60 * np.log(10) - 150 < np.nan_to_num(forecast["rul_p95"], nan=np.inf)


def test_the_history_matches_a_fit_to_the_readings_so_far(fouling, ready):
    rows = ready(3e-4 * -np.expm1(-T[:40] / 30), 6e-6)
    history = fouling(rows, first_update=8, update_every=5)["selection_history"]
    assert history["readings"].unique().tolist() == [8, 13, 18, 23, 28, 33, 38]
    update, before = (history[history["readings"] == n].set_index("model") for n in (23, 18))
    direct = fit_models(rows["time"][:23], rows["value"][:23], later=(rows["time"][23:28], rows["value"][23:28]))
    for name in ("aicc", "bic_weight", "prognosis_criterion"):
        assert update[name].to_numpy() == pytest.approx(direct[name].to_numpy())
    change = update["prognosis_criterion"] - before["prognosis_criterion"]
    assert update["prognosis_change"].to_numpy() == pytest.approx(change.to_numpy())
    assert history.query("readings == 38")["prognosis_criterion"].isna().all()


@pytest.mark.parametrize(
    ("curve", "values"),
    [("asymptotic", 3e-4 * -np.expm1(-T / 40)), ("falling_rate", 1e-4 * np.log1p(T / 10)), ("linear", 2e-6 * T)],
)
def test_the_true_curve_is_provisional_and_then_selected(fouling, ready, curve, values):
    history = updates(fouling(ready(values)))
    first, last = history.iloc[0], history.iloc[-1]
    assert (first["state"], last["state"], last["leading_curve"]) == ("provisional", "selected", curve)
    assert last["criteria_agree"] and history["warning"].isna().all()
    assert (history.loc[history["age"] >= last["selected_age"], "state"] == "selected").all()
    assert history.loc[history["age"] < last["selected_age"], "state"].iloc[-1] == "provisional"


def test_a_change_of_regime_is_warned_of_when_it_is_seen(fouling, ready):
    history = updates(fouling(ready(1e-6 * T + 8e-6 * np.maximum(T - 80, 0))))
    assert 80 < history.loc[history["warning"] == "regime_change", "age"].min() <= 88


def test_a_pool_without_the_truth_warns_of_split_weights(fouling, ready):
    history = updates(fouling(ready(2e-6 * T, 2e-7), laws=["falling_rate", "asymptotic_offset"]))
    assert history.iloc[-1][["state", "warning"]].tolist() == ["provisional", "split_weights"]


def test_correlated_readings_are_averaged_over_longer_periods(fouling, ready):
    wander = np.convolve(np.random.default_rng(1).normal(0, 1e-6, 65), np.ones(6), "valid")
    for values, points in ((2e-6 * T[:60], 60), (2e-6 * T[:60] + wander, 15)):
        assert updates(fouling(ready(values, 2e-7)))["point_count"].iloc[-1] == points


def test_history_only_grows(fouling, ready):
    rows = ready(3e-4 * -np.expm1(-T / 40))
    known_late = ["prognosis_criterion", "prognosis_change", "is_stable", "coverage"]
    early, whole = (fouling(rows, as_of=cut)["selection_history"].drop(columns=known_late) for cut in (70, None))
    pd.testing.assert_frame_equal(early, whole.head(len(early)), rtol=1e-3, atol=1e-6)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fit_models([1, 2, 3], [1, 2, 3]), "takes 5 readings"),
        (lambda: fit_models([1, 2], [1]), "one length"),
        (lambda: fit_models(T, T, ["asymtotic"]), "Did you mean 'asymptotic'"),
        (lambda: fit_models(T, T, ["f4_seasonal"]), "length of a year"),
        (lambda: simulate_selection(noise=0), "`noise` must be"),
        (lambda: simulate_selection(readings_per_update=2.5), "whole number"),
        (lambda: simulate_selection(update_rate=0.01), "too few"),
        (lambda: simulate_selection(update_rate=1e4), "too many"),
        (lambda: design_study(truth="linear"), "never be selected"),
    ],
)
def test_wrong_arguments_are_explained(call, message):
    with pytest.raises(wearline.WearlineError, match=message):
        call()
