"""What a vibration fleet asks of the engine, and what it adds to the answer."""

from dataclasses import replace

import numpy as np
import pandas as pd

from wearline.engine.distribution import Forecasts
from wearline.engine.problem import Problem
from wearline.engine.remarks import Remark
from wearline.kinds.vibration.config import METERED
from wearline.kinds.vibration.indicators.repairs import with_applied
from wearline.kinds.vibration.indicators.selection import limits_of, meters_of, with_limits
from wearline.kinds.vibration.indicators.series import has_word
from wearline.kinds.vibration.settings import GEOMETRY, of_unit
from wearline.paths.clocks import UsageClock
from wearline.paths.cycles import series_of
from wearline.stages.fleet import Fleet
from wearline.stages.kind import standard_problem
from wearline.stages.screening import corrected

RUNNING_HOURS = "running hours"
ROUTINE_DAYS, WATCHFUL_DAYS = 30.0, 7.0  # the longest wait for an inspection; in zone C or D, or after an advisory
LAG_SHARE, ROUTE_DAYS = 0.1, 3.0
PROBLEM_NEEDS = ("indicators", "events", "units", "vibration_features", "alarm_levels", "proposed_repairs")

CLIPPED = Remark("clipped", "a point's latest waveform is clipped and not trended: its level may be far higher")
LAGGING = Remark("lagging", "the machine was read after this point's last usable reading, on which the forecast rests")
PROPOSED_REPAIR = Remark("proposed_repair", "`proposed_repairs` has a fall in this cycle to confirm")
METER_MENDED = Remark("meter_mended", "its hour meter went back or leapt, and was carried over at its usual pace")
FLAGGED = Remark("flagged", "others are flagged or lack the indicator: see `vibration_features`")


def vibration_problem(fleet: Fleet) -> Problem:
    """Each point has its own limit, and a metered unit's times are its running hours."""
    config, indicators, units = fleet.config, fleet["indicators"], fleet["units"]
    events = with_applied(fleet.logged_events, fleet["proposed_repairs"])
    series = series_of(indicators)
    limits = [
        limits_of(name.removesuffix(METERED), fleet["alarm_levels"], fleet).assign(indicator=name)
        for name in series["indicator"].unique()
    ]
    # A bearing's size says which lines to look at. It is no covariate of life unless it is named as one.
    units = units.drop(columns=[name for name in GEOMETRY if name in units and name not in (config.covariates or ())])
    # A unit whose readings are all flagged, or lack the indicator, still gets a row.
    read = fleet["alarm_levels"][["unit"]].astype("str").drop_duplicates()
    units = units.astype({"unit": "str"}).merge(read, how="outer", on="unit")
    problem = with_limits(standard_problem(fleet, events=events, units=units), pd.concat(limits) if limits else None)
    clock, _ = meters_of(fleet)
    time_units = dict.fromkeys(series["indicator"][np.isfinite(clock.pace(series["unit"]))], RUNNING_HOURS)
    return replace(corrected(fleet, problem, clock), time_units=time_units)


def amend(fleet: Fleet, forecasts: Forecasts) -> Forecasts:
    table = forecasts.table.copy()
    if not len(fleet["indicators"]):
        table["indicator"] = fleet.config.limited
    meters, mended = meters_of(fleet)
    pace = np.nan_to_num(meters.pace(table["unit"]), nan=1.0)
    if len(meters):
        table = _on_calendar(fleet, table, meters)
    if fleet.dated:
        states = fleet["machine_states"]
        watched = states.loc[states["zone"].isin(["C", "D"]) | states["change_advisory"].astype(bool), "unit"]
        is_watched = table["unit"].isin(watched.astype("str"))
        days = np.where(is_watched, WATCHFUL_DAYS, fleet.config.max_inspection_interval or ROUTINE_DAYS)
        table["max_inspection_interval"] = np.where(table["status"] == "retired", np.nan, days * pace)
    steps = of_unit(mended[mended["is_used"].astype(bool)], "mended_steps", table["unit"]).astype(float)
    return _with_hints(fleet, replace(forecasts, table=table).remarked(steps > 0, METER_MENDED))


def _on_calendar(fleet: Fleet, table: pd.DataFrame, meters: UsageClock) -> pd.DataFrame:
    """Remaining lives stay in running hours. Moments go back on the calendar."""
    pace = meters.pace(table["unit"])
    is_metered = np.isfinite(pace)
    return table.assign(
        time=meters.to_calendar(table["unit"], table["time"].to_numpy(float)),
        time_scale=1 / pace,
        time_unit=np.where(is_metered, RUNNING_HOURS, fleet.time_unit),
    )


def _with_hints(fleet: Fleet, forecasts: Forecasts) -> Forecasts:
    """What this kind knows that may put a forecast in doubt, or explain why there is none."""
    table, proposals, features = forecasts.table, fleet["proposed_repairs"], fleet["vibration_features"]
    waiting = proposals[~proposals["is_applied"].astype(bool)].drop_duplicates("unit", keep="last")
    paths = fleet.paths.table[fleet.paths.table["is_current"]]
    start = paths["start"].to_numpy(float)
    start = fleet.problem.to_calendar(table["unit"], start) if fleet.problem.to_calendar else start
    is_unconfirmed = of_unit(waiting, "time", table["unit"]).to_numpy(float) > start
    unused = ~features["is_trended"].astype(bool) | features.filter(fleet.config.named_indicators).isna().all(axis=1)
    is_flagged = table["unit"].isin(features.loc[unused, "unit"].unique())
    is_sound = ~(has_word(features["flags"], "stopped") | has_word(features["flags"], "screened"))
    running = features.loc[is_sound, ["unit", "point", "time", "flags"]]
    running = running.drop_duplicates(["unit", "point"], keep="last")
    latest = running.groupby("unit", as_index=False)[["time"]].max()
    clipped = running[has_word(running["flags"], "clipped")].groupby("unit", as_index=False)[["time"]].max()
    lag = of_unit(latest, "time", table["unit"]).to_numpy(float) - table["time"].to_numpy(float)
    # The points of one route are read minutes or days apart, which is no lag.
    is_behind = lag > np.maximum(LAG_SHARE * (table["time"].to_numpy(float) - start), ROUTE_DAYS * fleet.dated)
    is_clipped = of_unit(clipped, "time", table["unit"]).to_numpy(float) > start
    is_forecast = table["status"].isin(["ok", "no_trend"])
    return (
        forecasts.remarked(is_clipped & is_forecast, CLIPPED)
        .remarked(is_behind & is_forecast, LAGGING)
        .remarked(is_unconfirmed, PROPOSED_REPAIR)
        .remarked(is_flagged & (table["status"] == "too_few_readings"), FLAGGED)
    )
