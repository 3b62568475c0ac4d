"""The stage from forecasts to each exchanger's band and cleaning plan."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from wearline.kinds.fouling.forecast.bootstrap import DRAWS, drawn_values
from wearline.kinds.fouling.forecast.forms import Form
from wearline.kinds.fouling.forecast.problem import forms_of, whole_cycles
from wearline.kinds.fouling.forecast.ranking import Stretches, rank_stretches
from wearline.kinds.fouling.settings import Plant
from wearline.kinds.fouling.studies import costs
from wearline.kinds.fouling.tables import CLEANING_PLANS, FOULING_BANDS
from wearline.measures.clock import to_timestamps
from wearline.measures.units import days_in
from wearline.numerics.arrays import Floats
from wearline.numerics.polylines import Polylines
from wearline.planning.timing import cheapest_time
from wearline.planning.work_plan import RunningCosts
from wearline.stages.fleet import Fleet
from wearline.tables.arrow import empty_frame

PAST_STEPS, COMING_STEPS, CYCLES_A_TASK = 24, 56, 100
CURVE = ("age", "loss_per_day")
LIVES = ["rul_p05", "rul_p50", "rul_p95"]
ADVICE = {
    "regime_change": "the fouling changed its course in this cycle, and the earlier readings may mislead",
    "poor_fit": "no model of the pool follows this cycle closely",
    "split_weights": "many readings have not told the curves apart, so the pool may lack the right one",
}
ECONOMICS = ["loss_per_day", "job_cost", "optimal_age", "optimal_cost_per_day"]


def plan_tables(fleet: Fleet) -> dict[str, pd.DataFrame]:
    forecasts = fleet["rul_forecasts"].astype({"unit": "str"})
    plant, day = Plant(fleet.config, fleet["units"]), days_in(fleet.time_unit)
    exchangers = fleet["exchangers"].astype({"unit": "str"}).set_index("unit").to_dict("index")
    bands, priced = [], {}
    for forecast, ages, draws in _outlooks(fleet, forecasts):
        unit, start = forecast["unit"], forecast["time"] - forecast["age"]
        priced[unit], curves = _priced(ages, draws, plant.design(unit), exchangers[unit], day)
        low, middle, high = np.quantile(draws, [0.05, 0.5, 0.95], axis=0)
        count, is_forecast = len(ages), np.arange(len(ages)) > PAST_STEPS
        labels = np.full(count, unit, object), np.full(count, forecast["cycle"])
        bands.append((*labels, start + ages, ages, is_forecast, low, middle, high, *curves))
    columns = zip(FOULING_BANDS.names, zip(*bands, strict=True), strict=False)
    band_table = pd.DataFrame({name: np.concatenate(parts) for name, parts in columns})
    return {
        "cleaning_plans": _plans(fleet, forecasts, priced),
        "fouling_bands": band_table.astype({"unit": "category"}) if bands else empty_frame(FOULING_BANDS),
    }


def _outlooks(fleet: Fleet, forecasts: pd.DataFrame) -> Iterator[tuple[dict[Any, Any], Floats, Floats]]:
    """For each current cycle that can be fitted: its forecast, ages from 0 to the horizon, and drawn curves."""
    cycles, forms = whole_cycles(fleet), forms_of(fleet)
    table = cycles.paths.table
    enough = cycles.count >= max(fleet.config.first_update, min(form.parameter_count for form in forms) + 2)
    rows = forecasts.set_index("unit", drop=False).reindex(table["unit"].astype("str")).reset_index(drop=True)
    wanted = enough & table["is_current"].to_numpy() & ~rows["status"].isin(["retired", "error"]).to_numpy()
    batches = list(cycles.batches(np.flatnonzero(wanted), CYCLES_A_TASK))
    tasks = ((forms, part, rows.iloc[which]) for which, part in batches)
    for (which, _), (ages, draws) in zip(batches, fleet.map(_draw, tasks, "Drawing curves"), strict=True):
        for forecast, its_ages, its_draws in zip(rows.iloc[which].to_dict("records"), ages, draws, strict=True):
            if np.isfinite(its_draws).all():
                yield forecast, its_ages, its_draws


def _draw(task: tuple[Sequence[Form], Stretches, pd.DataFrame]) -> tuple[Floats, Floats]:
    forms, cycles, forecasts = task
    age, horizon = cycles.age[cycles.first + cycles.count - 1, None], forecasts[["horizon"]].to_numpy(float)
    # Steps start at a twentieth of the age and widen towards the horizon.
    ahead = 0.5 * age * np.expm1(np.log1p(2 * horizon / age) * np.arange(1, COMING_STEPS + 1) / COMING_STEPS)
    ages = np.hstack([age * np.linspace(0, 1, PAST_STEPS + 1), age + ahead])
    draws = np.empty((len(cycles), DRAWS, ages.shape[1]))
    for rows, ranking in rank_stretches(forms, cycles):
        draws[rows] = drawn_values(ranking, ages[rows])
    for row, forecast in enumerate(forecasts.to_dict("records")):
        if forecast["status"] == "ok" and np.isfinite(forecast["limit"]) and np.isfinite(draws[row]).all():
            draws[row, :, PAST_STEPS:] = _as_forecast(np.append(0, ahead[row]), draws[row, :, PAST_STEPS:], forecast)
    return ages, draws


def _as_forecast(ahead: Floats, draws: Floats, forecast: dict[Any, Any]) -> Floats:
    """The draws, bent rank for rank to meet the limit when the published forecast says so.

    The pool knows the cycle's shape; the forecast knows the fleet and the earlier cycles as well.
    """
    now = draws[:, :1]
    gap, rise = np.maximum(forecast["limit"] - now, 1e-3 * abs(forecast["limit"])), draws - now
    reached = rise >= gap
    soonest = np.lexsort((-(rise / gap).max(axis=1), np.where(reached.any(axis=1), reached.argmax(axis=1), len(ahead))))
    level = np.empty(len(draws))
    level[soonest] = (np.arange(len(draws)) + 0.5) / len(draws)

    crossing = 1 - forecast["beyond_horizon_probability"]
    knots = [(p, forecast[name]) for p, name in zip((0.05, 0.5, 0.95), LIVES, strict=True) if forecast[name] > 0]
    life = np.full(len(draws), np.inf)
    if knots:
        knots = [(0.001, knots[0][1] / 2), *knots, (max(min(crossing, 1 - 1e-9), knots[-1][0] + 1e-3), ahead[-1])]
        chances, lives = np.array(knots).T
        life = np.where(level < crossing, np.exp(np.interp(ndtri(level), ndtri(chances), np.log(lives))), np.inf)

    due, peak = np.minimum(life, ahead[-1])[:, None], np.maximum.accumulate(rise, axis=1)
    after = np.clip(np.searchsorted(ahead, due), 1, len(ahead) - 1)
    low, high = np.take_along_axis(peak, after - 1, 1), np.take_along_axis(peak, after, 1)
    then = low + (high - low) * (due - ahead[after - 1]) / np.diff(ahead)[after - 1]
    # A draw that comes too soon is scaled down, and one that comes too late gains a steady rise.
    shortfall = np.where(np.isinf(life)[:, None], 0, np.maximum(gap - then, 0))
    return np.asarray(now + rise * gap / np.maximum(then, gap) + shortfall * ahead / due)


def _priced(
    ages: Floats, draws: Floats, design: Any, exchanger: dict[Any, Any], day: float | None
) -> tuple[dict[str, Any], Floats]:
    """Its part of the plan; and at each age, the cost a day of a cycle that ends there, and the loss a day."""
    unpriced, duty = np.full((2, len(ages)), np.nan), costs.duty_of(design, exchanger)
    if not (design.energy_price and design.cleaning_cost):
        return {"reason": "set `energy_price` and `cleaning_cost`"}, unpriced
    if duty is None:
        return {"reason": "ready resistances need `clean_u` and `clean_duty_kw` to be priced"}, unpriced
    if day is None:
        return {"reason": "costs need dates, or a `time_unit` such as 'days'"}, unpriced
    days, loss = ages * day, costs.loss_per_day(draws, duty, design).mean(axis=0)
    plan: dict[str, Any] = {"loss_per_day": loss[PAST_STEPS], "job_cost": costs.job_cost(duty, design)}
    cycle = costs.cleaning_cycle(days, loss, plan["job_cost"], design)
    cost, best = cycle.cost_rate(days[None])[0], cheapest_time(cycle, cycle.age, cycle.end)
    if np.isclose(best, cycle.end):
        plan["reason"] = "cleaning does not pay within the horizon"
    else:
        plan |= {"optimal_age": best.item() / day, "optimal_cost_per_day": cycle.cost_rate(best).item()}
    return plan, np.array([np.where(np.isfinite(cost), cost, np.nan), loss])


def running_costs(fleet: Fleet) -> RunningCosts:
    """For the work plan, in the fleet's time unit."""
    plans = fleet["cleaning_plans"].astype({"unit": "str"}).dropna(subset="job_cost")
    bands = fleet["fouling_bands"].astype({"unit": "str"}).set_index("unit").loc[plans["unit"]]
    plant, day = Plant(fleet.config, fleet["units"]), days_in(fleet.time_unit) or np.nan
    ages, loss = (bands[name].to_numpy(float).reshape(-1, PAST_STEPS + 1 + COMING_STEPS) for name in CURVE)
    downtime = np.array([plant.design(unit).cleaning_days / day for unit in plans["unit"]])
    return RunningCosts(list(plans["unit"]), Polylines(ages, loss * day), plans["job_cost"].to_numpy(float), downtime)


def _plans(fleet: Fleet, forecasts: pd.DataFrame, priced: dict[str, dict[str, Any]]) -> pd.DataFrame:
    unfitted = {"reason": "no curve can be fitted to this cycle yet"}
    found = pd.DataFrame([priced.get(unit, unfitted) for unit in forecasts["unit"]], columns=[*ECONOMICS, "reason"])
    cycle = forecasts[["unit", "cycle"]].merge(fleet["fouling_cycles"].astype({"unit": "str"}), how="left")
    plans = forecasts[["unit", "cycle", "status", "time", "age", "limit", *LIVES]].assign(state=cycle["state"])
    plans = plans.join(found.astype(dict.fromkeys(ECONOMICS, float) | {"reason": "str"}))
    plans["reason"] = plans["reason"].mask(plans["status"].isin(["retired", "error"]), forecasts["reason"])

    beyond = forecasts["beyond_horizon_probability"]
    never = cycle["never_probability"].astype(float).clip(upper=beyond).where(beyond.notna())
    plans["never_probability"] = never.fillna(beyond.where(forecasts["calibration"] == "earlier_cycles"))
    plans.loc[plans["status"] == "limit_reached", "never_probability"] = 0.0
    plans["optimal_in"] = (plans["optimal_age"] - plans["age"]).clip(lower=0)
    plans["clean_in"] = np.fmin(plans["optimal_in"], plans["rul_p05"])
    by_limit = plans["clean_in"] == plans["rul_p05"]
    plans["governed_by"] = by_limit.map({True: "limit", False: "cost"}).where(plans["clean_in"].notna()).astype("str")
    for date, span in (("optimal_date", "optimal_in"), ("clean_by", "clean_in")):
        days = (plans["time"] + plans[span]).to_numpy(float)
        plans[date] = to_timestamps(days if fleet.dated else days * np.nan).floor("s")
    doubts = fleet["exchangers"].astype({"unit": "str"}).set_index("unit")["warning"]
    standing = cycle["warning"].mask((cycle["warning"] == "split_weights") & (cycle["state"] == "selected"))
    plans["warning"] = plans["unit"].map(doubts).astype("str").fillna(standing.map(ADVICE).astype("str"))
    return plans[CLEANING_PLANS.names]
