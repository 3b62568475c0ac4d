"""Time to cleaning, plateaus, earlier cycles and the cheapest date."""

import numpy as np
import pandas as pd
import pytest

from wearline.charts.figures import rendered
from wearline.kinds.fouling import KIND

T = np.arange(1, 101.0)
PRICES = {"energy_price": 0.05, "cleaning_cost": 5000}


def test_a_plateau_below_the_limit_is_never_due_although_its_neighbours_were(fouling, ready):
    units = [ready(5e-4 * -np.expm1(-T / tau), unit=f"quick{tau}", seed=tau) for tau in range(50, 110, 10)]
    units += [ready(2e-4 * -np.expm1(-T / 20), unit="plateau"), ready(5e-4 * -np.expm1(-T / 130), unit="slow")]
    fleet = fouling(pd.concat(units), limit=3e-4)
    plans = fleet["cleaning_plans"].set_index("unit")
    assert plans.loc["plateau", "never_probability"] > 0.95
    assert plans.loc["plateau", ["rul_p05", "rul_p50"]].isna().all()
    assert plans.loc["slow", "never_probability"] < 0.05
    assert fleet["rul_forecasts"].set_index("unit").loc["plateau", "remarks"].endswith("levelled_off")
    assert plans.loc["slow", "rul_p05"] < 130 * np.log(2.5) - 100 < plans.loc["slow", "rul_p95"]
    assert plans.loc["quick50", ["status", "never_probability"]].tolist() == ["limit_reached", 0]

    band = fleet["fouling_bands"].query("unit == 'slow'")
    for quantile, life in (("resistance_p95", "rul_p05"), ("resistance_p50", "rul_p50")):
        assert np.interp(100 + plans.loc["slow", life], band["age"], band[quantile]) == pytest.approx(3e-4, rel=0.01)
    past = band[~band["is_forecast"]]
    assert past["resistance_p50"].to_numpy() == pytest.approx(5e-4 * -np.expm1(-past["age"].to_numpy() / 130), abs=3e-6)


@pytest.mark.parametrize("readings", [0, 2])
def test_a_cycle_too_young_to_fit_is_forecast_from_the_units_earlier_ones(fouling, ready, readings):
    units = [ready(rate * np.concatenate([T[:40]] * 3 + [T[:readings]]), unit=str(rate)) for rate in (2e-6, 6e-6)]
    events = pd.DataFrame([(str(r), t + 0.01, "cleaning") for r in (2e-6, 6e-6) for t in (40, 80, 120)])
    found = fouling(pd.concat(units), events=events.set_axis(["unit", "time", "event"], axis=1), limit=3e-4)
    slow, quick = (row for _, row in found["rul_forecasts"].iterrows())
    assert (quick["status"], quick["calibration"]) == ("too_few_readings", "earlier_cycles")
    assert quick["rul_p50"] == pytest.approx(50 - readings, rel=0.1)
    assert quick["rul_p95"] < slow["rul_p05"] < 150 - readings < slow["rul_p95"]


def test_earlier_cycles_show_the_shape_that_a_young_cycle_cannot(fouling, ready):
    cycle = 4e-4 * -np.expm1(-T / 60)
    rows, true = ready(np.concatenate([cycle] * 3 + [cycle[:15]]), 5e-6), 60 * np.log(4) - 15
    events = pd.DataFrame({"unit": "E1", "time": [100.01, 200.01, 300.01], "event": "cleaning"})
    informed = fouling(rows, events=events, limit=3e-4)["rul_forecasts"].iloc[0]
    alone = fouling(rows[300:], events=events[2:], limit=3e-4)["rul_forecasts"].iloc[0]
    assert informed["rul_p05"] < true < informed["rul_p95"]
    assert abs(informed["rul_p50"] - true) < min(0.2 * true, abs(alone["rul_p50"] - true))
    assert informed["rul_p05"] > 1.5 * alone["rul_p05"]


@pytest.mark.parametrize("outage", [0, 0.5])
def test_the_cheapest_date_matches_a_direct_search(fouling, exchanger, outage):
    days = np.arange(0, 400, 0.25)
    rows = exchanger(2e-6 * days, every="6h")
    duty = (rows["cold_out_c"] - 25) * 15 * 4.18
    lost = 24 * 0.05 * ((duty[0] - duty).cumsum() * 0.25 + duty[0] * outage)
    cost = ((5000 + lost) / (days + outage))[1:]
    plan = fouling(rows[:160], cleaning_days=outage, **PRICES)["cleaning_plans"].iloc[0]
    assert plan["optimal_age"] + 0.375 == pytest.approx(days[cost.idxmin()], rel=0.02)
    assert plan["optimal_cost_per_day"] == pytest.approx(cost.min(), rel=0.02)
    assert plan["governed_by"] == "cost"
    assert abs(plan["optimal_date"].tz_localize(None) - rows["time"][cost.idxmin()]) < pd.Timedelta(days=2)


def test_plans_say_when_cleaning_is_overdue_never_pays_or_cannot_be_priced(fouling, ready):
    rows = pd.concat([ready(2e-4 * -np.expm1(-T / 10), unit=name) for name in ("cheap", "dear", "unknown")])
    units = pd.DataFrame({"unit": ["cheap", "dear"], "cleaning_cost": [500, 1e6], "clean_duty_kw": 1000})
    cheap, dear, unknown = fouling(rows, units=units, clean_u=1400, time_unit="days", **PRICES)[
        "cleaning_plans"
    ].itertuples()
    assert cheap.optimal_in == 0 and cheap.optimal_age < 20
    assert cheap.loss_per_day == pytest.approx(24 * 0.05 * 1000 * (1 - 1 / 1.28), rel=0.01)
    assert np.isnan(dear.optimal_age) and "does not pay" in dear.reason
    assert "clean_duty_kw" in unknown.reason


def test_awkward_units_each_get_a_row_and_a_plot_whatever_the_order_of_rows(fouling, ready):
    units = [ready(2e-6 * T), ready(0 * T, 0, "zero"), ready(-1e-6 * T, unit="falling"), ready(T[:1] * 0, unit="one")]
    rows = pd.concat([*units, ready(T + 50, unit="refused"), ready(1e-6 * T, 0, "exact")])
    fleet, shuffled = (fouling(each, limit=3e-4) for each in (rows, rows.sample(frac=1, random_state=0)))
    assert fleet["cleaning_plans"].set_index("unit")["status"].to_dict() == {
        "E1": "ok",
        "exact": "ok",
        "falling": "no_trend",
        "one": "too_few_readings",
        "refused": "too_few_readings",
        "zero": "no_trend",
    }
    pd.testing.assert_frame_equal(fleet["cleaning_plans"], shuffled["cleaning_plans"])
    plots = list(KIND.plots(fleet))
    assert len(plots) == 3 and rendered(plots[0]).startswith(b"\x89PNG")


def test_weights_that_were_once_split_are_no_warning_after_a_curve_is_selected(fouling, ready):
    fleet = fouling(ready(3e-4 * -np.expm1(-np.arange(1, 301) / 100), seed=3), limit=4e-4)
    assert fleet["fouling_cycles"].loc[0, ["state", "warning"]].tolist() == ["selected", "split_weights"]
    assert fleet["cleaning_plans"]["warning"].isna().all()


def test_the_work_plan_is_the_cleaning_plan_and_prices_the_heat_lost_by_waiting(fouling, ready):
    rows = pd.concat([ready(2e-6 * T[:40], unit=name) for name in ("cheap", "dear")])
    units = pd.DataFrame({"unit": ["cheap", "dear"], "cleaning_cost": [5000, 1e6], "clean_duty_kw": 1000})
    fleet = fouling(rows, units=units, clean_u=1400, time_unit="days", limit=3e-4, **PRICES)
    cleaning, work = fleet["cleaning_plans"], fleet["work_plan"]
    assert work["basis"].tolist() == ["cost", "risk"]
    assert work["work_in"].to_numpy() == pytest.approx(cleaning["clean_in"].to_numpy(), abs=0.5)  # 1 % of a cycle
    assert work["cost_rate"][0] == pytest.approx(cleaning["optimal_cost_per_day"][0], rel=0.01)
    assert 0 < work["week_later_cost"][0] < work["month_later_cost"][0]
