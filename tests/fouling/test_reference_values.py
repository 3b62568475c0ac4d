"""The simulations of Yu et al. (2012), and worked examples computed independently of this code."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

import wearline
from wearline.kinds.fouling import design_study, fit_models, simulate_selection

F3, F2 = "f3_asymptotic", "f2_falling_rate"


@cache
def base():
    trials = simulate_selection(0.06, 5, 4.0, seed=1)
    return trials[trials["model"] == F3], trials[trials["model"] == F2]


@cache
def dense():
    return design_study([0.02, 0.06, 0.12], 50, 8.0, duration=4.0, seed=2).set_index("noise")


def late(rows):
    return rows[rows["time"] >= 3]


def median_time_to_select(rows):
    first = rows[rows["aicc_weight"] > 0.99].groupby("run")["time"].min()
    return first.reindex(range(1, 101), fill_value=np.inf).median()


def test_the_true_model_gains_the_weight():
    true, _ = base()
    assert true.loc[true["time"] == 0.25, "aicc_weight"].mean() == pytest.approx(0.5, abs=0.03)
    assert 1.75 <= median_time_to_select(true) <= 2.5
    assert (true.loc[true["time"] == 3, "aicc_weight"] > 0.99).sum() >= 90
    assert true["aicc_weight"].to_numpy() == pytest.approx(true["bic_weight"].to_numpy())


def test_the_parameters_end_near_the_truth():
    last = base()[0].query("time == 5")
    assert len(last) == 100
    assert 0.99 <= last["a"].median() <= 1.01
    assert 0.055 <= last["noise"].median() <= 0.063
    assert 0.98 <= last["c"].median() <= 1.02


def test_the_prognosis_criterion_favours_the_true_model_but_never_stops_scattering():
    true, false = map(late, base())
    assert 0.85 <= true["prognosis_change"].std() * np.sqrt(5) <= 1.3
    assert 1.3 <= true["prognosis_criterion"].mean() <= 1.5
    assert false["prognosis_criterion"].mean() < 0.7
    assert (true["prognosis_change"].dropna().abs() < 0.05).mean() < 0.2


@pytest.mark.slow
def test_more_readings_an_update_select_sooner():
    sparse = design_study(0.06, [5, 10], 8.0, duration=3.5, seed=3)["select_p50"]
    medians = [*sparse, dense().loc[0.06, "select_p50"]]
    assert medians[0] > medians[1] > medians[2]
    assert medians == pytest.approx([1.8, 1.5, 1.0], abs=0.25)


def test_more_updates_select_sooner():
    slow, quick = design_study(0.06, 10, [2.0, 8.0], seed=4)["select_p50"]
    assert slow > quick
    assert slow == pytest.approx(2.5, abs=0.5)
    assert quick == pytest.approx(1.5, abs=0.25)


def test_noise_delays_selection_and_leaves_the_prognosis_change_alone():
    study = dense()
    assert study["select_p50"].tolist() == pytest.approx([0.625, 1.0, 1.5], abs=0.25)
    assert study["late_prognosis_change_sd"].tolist() == pytest.approx([0.143] * 3, rel=0.1)
    assert study["converge_p50"].nunique() == 1


def test_a_power_law_is_fitted_to_each_sweep():
    study = dense()
    fitted = study["select_scale"] * study.index ** study["select_exponent"]
    assert fitted.tolist() == pytest.approx(study["select_mean"].tolist(), rel=0.05)
    assert 0.3 < study["select_exponent"].iloc[0] < 0.7


@pytest.mark.parametrize("slope", [0.0, 1.0])
def test_a_pool_without_the_truth_stays_split(slope):
    trials = simulate_selection(0.06, 5, 5.0, truth="f1_linear", amplitude=slope, seed=5)
    rows = trials[trials["model"] == F3]
    assert rows[rows["time"] >= 1].groupby("time")["aicc_weight"].mean().between(0.45, 0.55).all()
    assert rows.loc[rows["aicc_weight"] > 0.99, "run"].nunique() <= 2


def test_the_false_model_can_have_the_smoother_prognosis():
    trials = simulate_selection(0.06, 3, 5.0, models=["asymptotic", F3], first_update=5, seed=6)
    true, false = trials[trials["model"] == "asymptotic"], trials[trials["model"] == F3]
    assert 0.8 <= median_time_to_select(true) <= 1.5
    assert late(true)["prognosis_change"].std() > late(false)["prognosis_change"].std()
    assert late(true)["prognosis_criterion"].mean() > late(false)["prognosis_criterion"].mean()


def test_twelve_readings():
    y = [0.221, 0.401, 0.519, 0.598, 0.694, 0.731, 0.829, 0.934, 0.868, 0.884, 0.964, 0.971]
    later = [3.25, 3.5, 3.75], [0.967, 0.916, 0.975]
    fits = fit_models(np.arange(1, 13) / 4, y, [F3, F2, "f1_linear"], offset=False, later=later)
    assert fits.loc[F3, ["a", "b"]].tolist() == pytest.approx([1.0074, 0.0380], abs=1e-4)
    assert fits.loc[F2, ["a", "b"]].tolist() == pytest.approx([0.4663, 0.0205], abs=1e-4)
    assert fits.loc[[F3, F2], "c"].tolist() == pytest.approx([0.971, 2.604], abs=1e-3)
    assert fits["log_likelihood"].tolist() == pytest.approx([27.147, 25.297, 0.554], abs=1e-3)
    assert fits.loc[F3, ["aicc", "bic", "aicc_weight"]].tolist() == pytest.approx([-45.294, -46.839, 0.864], abs=1e-3)
    assert fits.loc[[F3, F2], "prognosis_criterion"].tolist() == pytest.approx([1.969, -1.589], abs=2e-3)


def one_point(point, **design):
    rows = pd.DataFrame([{"unit": "E", "time": 0, **point}])
    return wearline.table("exchanger_performance", rows, kind="fouling", **design).iloc[0]


@pytest.mark.parametrize(
    ("arrangement", "f", "u", "resistance"),
    [("counterflow", 1, 1051.75, 2.365e-4), ("shell_and_tube", 0.9331, 1127.21, 1.729e-4)],
)
def test_an_exchanger(arrangement, f, u, resistance):
    point = {"hot_in_c": 90, "hot_out_c": 60, "cold_in_c": 25, "cold_out_c": 45}
    point |= {"hot_flow_kg_s": 10, "cold_flow_kg_s": 15}
    row = one_point(point, hot_cp=4190, cold_cp=4180, area_m2=30, clean_u=1400, arrangement=arrangement)
    assert row["duty_kw"] == pytest.approx(1255.5)
    assert row["lmtd_k"] == pytest.approx(39.791, abs=1e-3)
    assert row["correction_factor"] == pytest.approx(f, abs=1e-4)
    assert row["u"] == pytest.approx(u, abs=0.01)
    assert row["fouling_resistance"] == pytest.approx(resistance, abs=1e-7)
    assert row["cleanliness_factor"] == pytest.approx(u / 1400, abs=1e-5)
    assert row["balance_error"] == pytest.approx(3 / 1255.5)


def test_a_condenser():
    point = {"hot_in_c": 35, "cold_in_c": 20, "cold_out_c": 30, "cold_flow_kg_s": 5000}
    row = one_point(point, cold_cp=4180, area_m2=9000, clean_u=3200, arrangement="condenser")
    assert row["lmtd_k"] == pytest.approx(9.1024, abs=1e-4)
    assert row["u"] == pytest.approx(2551.2, abs=0.05)
    assert row["fouling_resistance"] == pytest.approx(7.947e-5, abs=1e-8)
    assert row["resistance_error"] == pytest.approx(1.9e-5, abs=5e-7)
