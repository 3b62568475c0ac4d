"""A trend fleet with several sensors: which series are forecast, and what becomes of the others."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from wearline.anomaly import AnomalySettings, anomaly_tables
from wearline.config import FleetConfig
from wearline.engine.distribution import Forecasts
from wearline.engine.problem import Problem
from wearline.engine.remarks import Remark
from wearline.inputs.readers.reader import join_frames
from wearline.numerics.arrays import constant_text, run_starts, sortable
from wearline.paths.cycles import SERIES
from wearline.paths.indicators import as_indicators
from wearline.paths.level_changes import find_level_changes
from wearline.paths.limits import sensor_limits
from wearline.paths.sample import is_sampled
from wearline.paths.screening import Screened, joined_tables
from wearline.paths.screening.readings import listed
from wearline.sensors.moments import moments_of
from wearline.sensors.tables import HEALTH_INDEX
from wearline.stages.fleet import Fleet
from wearline.stages.kind import standard_problem
from wearline.stages.screening import corrected
from wearline.tables.screening import DUTY_COLUMNS, REASONS

INDEX = HEALTH_INDEX.name
ONLY_LIMITS = Remark(
    "only_limits", "too few failures are logged to learn from, so only sensors with a limit give a forecast"
)
ANOMALY = Remark("anomaly", "the others give an anomaly score, which is in alarm: {sensor} has gone {direction}")
NO_ANOMALY = Remark("no_anomaly", "the others give an anomaly score, which is not in alarm")
HEALTHY_SHARE, HEALTHY_READINGS = 0.2, (3, 24)  # of a long cycle; the fewest and the most
STOPPED_SHARE = 0.3  # of the sensors that are read at one time
LEAST_CHANGE = 0.05  # of a sensor's deviation over the fleet


def sensor_readings(readings: pd.DataFrame, config: FleetConfig) -> pd.DataFrame:
    """The sensors' rows, each with the speed and load of its moment where those are conditions: they show a stop."""
    rows = readings[readings["sensor"].isin(config.sensors or ["value"])].rename(columns={"sensor": "indicator"})
    for column in (column for column in DUTY_COLUMNS if column.type == "number"):
        named = [name for name in config.conditions if name.lower() in (column.name, *column.synonyms)]
        if named and len(rows):
            moments, moment = moments_of(rows)
            rows[column.name] = moments.latest(readings[readings["sensor"] == named[0]])[moment]
    return rows


def by_whole_machines(screened: Screened) -> Screened:
    """Where a good share of the sensors say that a machine stood, it did for them all. Fewer have only dropped out."""
    sound, table, key = screened.sound, screened.table, ["unit", "point", "time"]
    if not (is_stop := (table["reason"] == "standstill").to_numpy()).any():
        return screened
    near = sound[sound["unit"].isin(table["unit"][is_stop].unique()) & sound["time"].isin(table["time"][is_stop])]
    moment = pd.concat([table.loc[is_stop, key], near[key]]).groupby(key, observed=True).ngroup().to_numpy()
    says_so = np.arange(len(moment)) < is_stop.sum()
    has_stood = (np.bincount(moment, says_so) >= STOPPED_SHARE * np.bincount(moment))[moment]
    reason = table["reason"].astype("str").to_numpy(copy=True)
    reason[np.flatnonzero(is_stop)[~has_stood[says_so]]] = "dropout"
    others = near[has_stood[~says_so]]
    more = listed(others, "value", np.full(len(others), REASONS.index("standstill")))
    return Screened(sound.drop(others.index), joined_tables(table.assign(reason=pd.Categorical(reason, REASONS)), more))


def trend_problem(fleet: Fleet) -> Problem:
    if len(fleet.config.sensors) < 2:
        return corrected(fleet, standard_problem(fleet))
    read = pd.DataFrame({"unit": fleet["indicators"]["unit"].unique()}, dtype="str")
    problem = standard_problem(fleet, indicators=forecast_series(fleet, fleet["indicators"]))
    units = problem.units.astype({"unit": "str"}).merge(read, how="outer", on="unit")
    learnt = INDEX if _has_failures(fleet) else None
    return corrected(fleet, replace(problem, units=units, limits={INDEX: np.nan}, failure_indicator=learnt))


def forecast_series(fleet: Fleet, rows: pd.DataFrame) -> pd.DataFrame:
    """Of several corrected sensors, those with a limit, and their health index, which forecasts logged failures."""
    if len(fleet.config.sensors) < 2:
        return rows
    index, opens = fleet[INDEX], run_starts([sortable(rows[name]) for name in SERIES])
    series = rows.loc[opens, SERIES].reset_index(drop=True)
    is_limited = ~np.isnan(sensor_limits(series, fleet.observed(series))[0])
    limited = rows[is_limited[opens.cumsum() - 1]].reset_index(drop=True)
    if not _has_failures(fleet):  # every unit needs a row, and so a series
        index = index[~index["unit"].isin(limited["unit"].unique())]
    index = index.reset_index(drop=True).assign(indicator=constant_text(INDEX, len(index)))
    return as_indicators(join_frames([part for part in (limited, index) if len(part)] or [limited]))


def changes_of_level(fleet: Fleet) -> Mapping[str, pd.DataFrame]:
    """Sought once the conditions are out, since a fall in load would pass for a repair."""
    rows = forecast_series(fleet, fleet.corrected_indicators)
    limits = {INDEX: 1.0 if fleet.config.direction == "up" else np.nan}  # a limit tells which way wear goes
    changes = find_level_changes(replace(fleet.observed(rows), limits=limits))
    # No one swaps a health index: a step in it is the machine's.
    is_swap = (changes["indicator"] == INDEX) & (changes["cause"] == "sensor_step")
    return {"level_changes": changes[~is_swap].reset_index(drop=True)}


def _has_failures(fleet: Fleet) -> bool:
    ranking = fleet["sensor_importance"]
    return bool(ranking["evidence"].notna().any())


def anomalies(fleet: Fleet) -> Mapping[str, pd.DataFrame]:
    """Each cycle is measured from its own first readings. Those of the whole sample show the healthy scatter."""
    if len(fleet.config.sensors) < 2 or (panel := fleet.panel) is None:
        return {}
    rows = panel.moments.frame()
    cycles = fleet.cycles_of(rows.assign(indicator=constant_text(INDEX, len(rows)), value=fleet[INDEX]["value"]))
    cycles = cycles[cycles["end"] > cycles["first"]]
    counts = (cycles["end"] - cycles["first"]).to_numpy()
    path = np.repeat(np.arange(len(cycles)), counts)
    early = np.clip(
        HEALTHY_SHARE * np.quantile(counts[is_sampled(fleet.sample, cycles["unit"])], 0.75), *HEALTHY_READINGS
    )
    is_healthy = np.arange(len(path)) - cycles["first"].to_numpy()[path] < early
    scores = pd.DataFrame(panel.uncompressed)
    scores -= scores[is_healthy].groupby(path[is_healthy]).mean().to_numpy()[path]
    rows = rows.assign(
        cycle=cycles["cycle"].to_numpy()[path], is_healthy=is_healthy & panel.is_sampled, baseline="fleet"
    )
    names = [f"{name} (sensor)" if name in rows else name for name in panel.sensors]
    features, least = rows.join(scores.set_axis(names, axis=1)), dict.fromkeys(names, LEAST_CHANGE)
    return anomaly_tables(features, names, AnomalySettings(statistics=("raw",)), least)


def with_anomaly_remarks(fleet: Fleet, forecasts: Forecasts) -> Forecasts:
    if len(fleet.config.sensors) < 2 or _has_failures(fleet) or fleet.sensor_model or not len(fleet["anomaly_states"]):
        return forecasts
    table, key = forecasts.table, {"unit": "str", "point": "str"}
    state = table[list(key)].astype(key).merge(fleet["anomaly_states"].astype(key), how="left", on=list(key))
    is_open = table["status"].isin(["ok", "no_trend"]).to_numpy()
    is_alarm = (state["state"] == "alarm").to_numpy()
    forecasts = forecasts.remarked(is_open, ONLY_LIMITS)
    forecasts = forecasts.remarked(is_open & ~is_alarm & state["score"].notna().to_numpy(), NO_ANOMALY)
    return forecasts.remarked(
        is_open & is_alarm, ANOMALY, sensor=state["leading_feature"], direction=state["direction"]
    )
