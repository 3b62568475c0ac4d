"""The kind's last word on the engine's forecasts: its own statuses, lives from physics alone, and real time."""

from dataclasses import replace
from typing import cast

import numpy as np
import pandas as pd

from wearline.engine.distribution import LEVELS, Forecasts, no_remarks
from wearline.engine.ensemble import FROM_FAILURES
from wearline.engine.remarks import Remark
from wearline.fracture import Geometry, median_of, quantiles_of
from wearline.kinds.crack.forecast.candidates import SIGNAL, SIZE
from wearline.kinds.crack.forecast.problem import CrackProblem
from wearline.kinds.crack.forecast.sized import with_jumps, with_physics
from wearline.kinds.crack.forecast.stage import KEY, in_real_time
from wearline.kinds.crack.indicators.records import service_of
from wearline.measures.clock import describe_time
from wearline.numerics.quantiles import widened
from wearline.stages.fleet import Fleet
from wearline.tables.optional_columns import texts

NEEDS = ("ffm_forecasts", "paris_forecasts", "fitness_for_service")
OPEN = ("ok", "no_trend", "too_few_readings")
RECENT_SHARE = 0.3  # of a life: the stretch whose load the fits have in effect seen
FFM_STATUS = {"too_few_rates": "too_few_readings", "no_growth": "no_trend", "not_accelerating": "no_trend"}
FITNESS_STATUS = {"depleted": "error", "not_assessed": "too_few_readings"}
CHECKED_STATUS = {True: "ok", False: "too_few_readings"}

NO_RUNAWAY = Remark("no_runaway", "{cause}", "why no time of runaway can be fitted")
SET_LIMIT = Remark("set_limit", "set limit to forecast to a critical size")
OVERDUE = Remark("runaway_overdue", "{account}", "the fitted time of runaway has passed")
STALE = Remark(
    "stale", "stale: the {cause} at {time} disturbed growth, and too few readings follow its recovery to refit; {used}"
)
FROM_MATERIAL = Remark("from_material", "rests on the material's Paris law: the sizes show no trend yet")
FROM_OTHER_CRACKS = Remark("from_other_cracks", "forecast from the speeds of the fleet's other cracks")
DEPLETED = Remark("depleted", "{cause}", "too few of the simulated cracks agree with the measured sizes")
DETECTED = Remark("detected", "{sensor} detected a crack at {time}: size it")
FITNESS = Remark("fitness", "{account}", "a doubt of the assessment in `fitness_for_service`")
UNIT_FACTOR = Remark(
    "unit_geometry_factor",
    "this takes Y = 1: unless that is true of the part, set geometry, or the life may be twice too long",
)


def amend(fleet: Fleet, forecasts: Forecasts) -> Forecasts:
    problem = cast(CrackProblem, fleet.problem)
    forecasts = _with_ffm_statuses(forecasts, fleet["ffm_forecasts"])
    forecasts = _in_real_time(fleet, problem, _with_stalls(forecasts, problem))
    paris = _aligned(forecasts, fleet["paris_forecasts"])
    forecasts = with_physics(forecasts, paris, fleet.config.geometry.type != "constant")
    forecasts = _with_paris(forecasts, paris, fleet.config.horizon)
    forecasts = _with_fitness(fleet, _from_last_record(forecasts, service_of(fleet)["last"]))
    forecasts = with_jumps(fleet, forecasts, forecasts.table["status"].isin(OPEN))
    return _with_geometry_caution(forecasts, fleet.config.geometry)


def _aligned(forecasts: Forecasts, rows: pd.DataFrame) -> pd.DataFrame:
    """`rows` in the order of the forecasts' paths, and empty where a path has none."""
    text = dict.fromkeys(KEY[:3], "str")
    return forecasts.table[KEY].astype(text).merge(rows.astype(text), how="left", on=KEY)


def _with_ffm_statuses(forecasts: Forecasts, ffm: pd.DataFrame) -> Forecasts:
    """With no limit, a path on which every fit declines has no forecast but what the fleet's failures give."""
    rank = ffm["status"].map({"ok": 0, "overdue": 1}).fillna(2)
    best = _aligned(forecasts, ffm.assign(rank=rank).sort_values("rank", kind="stable").drop_duplicates(KEY))
    table = forecasts.table
    unlimited = table["limit"].isna() & table["status"].isin(OPEN)
    overdue, declined = unlimited & (best["status"] == "overdue"), unlimited & best["status"].isin(FFM_STATUS)
    learnt = table["calibration"].isin(["failures", "few_failures", "life_distribution"])
    return (
        forecasts.amended(declined, status=best["status"][declined].map(FFM_STATUS))
        .amended(declined & ~learnt, np.nan, model=None, calibration=None)
        .remarked(declined, NO_RUNAWAY, alone=True, cause=best["reason"])
        .remarked(declined & learnt, FROM_FAILURES)
        .remarked(declined & (table["indicator"] == SIZE), SET_LIMIT)
        .amended(overdue, 0.0, status="limit_reached", calibration="model_only")
        .remarked(overdue, OVERDUE, alone=True, account=best["reason"])
    )


def _with_stalls(forecasts: Forecasts, problem: CrackProblem) -> Forecasts:
    """Until a stalled path can be refitted, the time since the stall earns no credit."""
    stalls, table = _aligned(forecasts, problem.stalls), forecasts.table
    stale = (stalls["is_stale"].eq(True) & table["status"].isin(OPEN)).to_numpy()
    if not stale.any():
        return forecasts
    since, stalls = np.where(stale, stalls["last_time"] - table["time"], 0), stalls[stale]
    at = problem.clock.to_calendar(stalls["unit"], stalls["at"].to_numpy(float))
    moments = [describe_time(time, problem.dated) for time in at]
    used = np.where(stalls["indicator"] == SIGNAL, "this is the earlier forecast, run on", "older sizes still count")
    forecasts = forecasts.advanced(since).amended(stale, status="too_few_readings")
    return forecasts.remarked(stale, STALE, alone=True, cause=stalls["cause"], time=moments, used=used)


def _in_real_time(fleet: Fleet, problem: CrackProblem, forecasts: Forecasts) -> Forecasts:
    """Back from equivalent cycles. A change of load that the readings have not yet shown adds the doubt about m."""
    if not len(problem.clock):
        return forecasts
    table = forecasts.table
    now, age, unit = table["time"].to_numpy(float), table["age"].to_numpy(float), table["unit"]
    time, recently, start = (problem.clock.to_calendar(unit, now - share * age) for share in (0, RECENT_SHARE, 1))
    with np.errstate(all="ignore"):
        quickening = np.log(problem.clock.pace(unit) * (time - recently) / (RECENT_SHARE * age))
    change = np.nan_to_num(np.abs(quickening)) / median_of(fleet.config.exponent)
    doubt = change * np.diff(quantiles_of(fleet.config.exponent, [0.1587, 0.8413]))[0] / 2
    quantiles = widened(in_real_time(problem, unit, now, forecasts.quantiles), LEVELS, doubt[:, None])
    onset = problem.clock.to_calendar(unit, now - age + table["onset_age"].to_numpy(float))
    table = table.assign(time=time, age=time - start, onset_age=onset - start)
    return replace(forecasts, table=table, quantiles=np.maximum.accumulate(quantiles, axis=1))


def _with_paris(forecasts: Forecasts, rows: pd.DataFrame, horizon: float | None) -> Forecasts:
    """A crack of known size grows by Paris' law, though its readings be too few or too noisy to show a trend."""
    table = forecasts.table
    trendless = table["status"].isin(OPEN[1:]) & ~forecasts.has(STALE)
    unread = trendless & (rows["status"] == "ok") & (rows["prior"] == "material")
    depleted = trendless & (rows["status"] == "depleted")
    borrowed = (table["status"] == "too_few_readings") & table["model"].isna() & (rows["prior"] == "fleet")
    borrowed &= rows["status"] == "ok"
    if (used := unread | borrowed).any():
        lives = np.stack(rows["rul_quantiles"][used].tolist())
        forecasts = forecasts.amended(used, lives, model="paris_updating", calibration="model_only")
        forecasts = _reaching(forecasts, used, horizon)
    return (
        forecasts.amended(unread, status="ok")
        .remarked(unread, FROM_MATERIAL, alone=True)
        .remarked(borrowed, FROM_OTHER_CRACKS)
        .withdrawn(depleted, "error", DEPLETED, cause=rows["reason"])
    )


def _from_last_record(forecasts: Forecasts, last: "pd.Series[float]") -> Forecasts:
    """A crack is sized now and then, but its monitor shows that the part has lasted since."""
    table = forecasts.table
    since = (table["unit"].map(last).astype(float) - table["time"]).to_numpy(float)
    return forecasts.advanced(np.where(table["status"].isin(OPEN), since, 0), survived=True)


def _reaching(forecasts: Forecasts, which: "pd.Series[bool]", configured: float | None) -> Forecasts:
    """A young fleet has no cycle long enough to set a horizon, so a life from physics brings its own."""
    lives, rows = forecasts.quantiles[which.to_numpy()], forecasts.table[which]
    median, hopeful = (np.where(np.isfinite(lives) & (top >= LEVELS), lives, 0).max(axis=1) for top in (0.5, 0.95))
    own = np.maximum(np.minimum(2 * hopeful, 10 * median), 10 * rows["age"].to_numpy(float))
    horizon = np.fmax(rows["horizon"].to_numpy(float), np.fmax(own, 1))
    return forecasts.amended(which, horizon=configured or horizon)


def _with_fitness(fleet: Fleet, forecasts: Forecasts) -> Forecasts:
    """Until a crack is sized or its signal gives a forecast, the checks speak for the unit."""
    fitness, table = fleet["fitness_for_service"].astype({"unit": "str"}), forecasts.table
    if not len(fitness):
        return forecasts
    speaks = table["status"].isin(["ok", "limit_reached"]) | (forecasts.has(STALE) & forecasts.is_known)
    alarmed, unassessed = fitness["detected_at"].notna(), fitness["status"] == "not_assessed"
    yields = fitness["unit"].isin(table["unit"][speaks]) & (alarmed | unassessed)
    yields |= unassessed & ~alarmed & fitness["unit"].isin(fleet["indicators"]["unit"].unique())
    fitness = fitness[~yields].reset_index(drop=True)
    alarmed, assessed = fitness["detected_at"].notna(), fitness["rul_quantiles"].notna()
    limit = (
        fitness["unit"].map(fleet.problem.units.set_index("unit")["limit"]).fillna(fleet.config.critical_mm or np.nan)
    )
    rows = fitness[["unit", "time", "age"]].assign(
        point="",
        indicator="checks",
        cycle=fitness["unit"].map(table.groupby("unit")["cycle"].max()),
        status=texts(fitness, "status").map(FITNESS_STATUS).fillna(fitness["checks"].gt(0).map(CHECKED_STATUS)),
        remarks=no_remarks(len(fitness)),
        model=pd.Series("fitness_for_service", fitness.index).where(assessed),
        calibration=pd.Series("model_only", fitness.index).where(assessed),
        level=fitness["size_p50_mm"],
        limit=limit,
        horizon=table["horizon"].max(),
        max_inspection_interval=fitness["safe_rul"].mask(alarmed | (fitness["status"] == "thin_tail"), 0.0),
    )
    lives = np.full((len(rows), len(LEVELS)), np.nan)
    if assessed.any():
        lives[assessed] = np.stack(fitness["rul_quantiles"][assessed].tolist())
    moments = [describe_time(time, fleet.dated) for time in fitness["detected_at"][alarmed]]
    checked = (
        replace(forecasts, table=rows, quantiles=lives)
        .remarked(alarmed, DETECTED, sensor=texts(fitness, "detected_by").replace("", "a check"), time=moments)
        .remarked(texts(fitness, "reason") != "", FITNESS, account=fitness["reason"])
    )
    kept = (speaks | ~table["unit"].isin(fitness["unit"])).to_numpy()
    table = pd.concat([table[kept], checked.table], ignore_index=True)
    forecasts = replace(forecasts, table=table, quantiles=np.concatenate([forecasts.quantiles[kept], lives]))
    return _reaching(forecasts, table["indicator"] == "checks", fleet.config.horizon)


def _with_geometry_caution(forecasts: Forecasts, geometry: Geometry) -> Forecasts:
    """In most parts Y rises with the crack, so the default of 1 errs on the unsafe side."""
    if geometry.type != "constant" or geometry.y != 1:
        return forecasts
    table = forecasts.table
    grown = (table["indicator"] != SIGNAL) & table["limit"].notna() & table["status"].isin(OPEN)
    return forecasts.remarked(grown & forecasts.is_known, UNIT_FACTOR)
