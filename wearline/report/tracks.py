"""What is drawn for a unit: its readings, the curve fitted to its current cycle, and its forecast."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from wearline.inputs.checks.measures import stated_unit
from wearline.numerics.arrays import Floats
from wearline.report.packing import thinned
from wearline.stages.fleet import Fleet
from wearline.tables.forecasts import PATH_KEY

SERIES = list(PATH_KEY[:3])
CURVE_POINTS, MOST_EVENTS = 20, 20


@dataclass(frozen=True)
class Track:
    """Times are the fleet's own, even where the forecast counts running hours or load cycles."""

    time: Floats
    value: Floats
    readings: int  # before thinning
    start: float  # of the current cycle
    law: str
    curve_time: Floats
    curve: Floats
    events: list[tuple[float, str]]


def by_urgency(forecasts: pd.DataFrame) -> pd.DataFrame:
    """Units at their limit, then running units by the lower bound of their life, then the rest."""
    unknown = forecasts["rul_p05"].isna() | (forecasts["calibration"] == "age_prior")
    rank = np.select([forecasts["status"] == "limit_reached", unknown], [0, 2], 1)
    ranked = forecasts.astype({"unit": "str"}).assign(rank=rank).sort_values(["rank", "due_p05", "rul_p05", "unit"])
    return ranked.drop(columns="rank").reset_index(drop=True)


def tracks_of(fleet: Fleet, forecasts: pd.DataFrame, points: int) -> Iterator[Track | None]:
    """One for each row of `forecasts`, thinned to `points` readings. None for a unit that has no readings."""
    as_text = dict.fromkeys(SERIES, "str")
    paths = fleet.paths.table.astype(as_text)
    spans = paths.groupby(SERIES).agg(first=("first", "min"), end=("end", "max"), start=("start", "last"))
    fits = fleet["model_fits"].loc[fleet["model_selection"]["selected"].to_numpy(bool)].astype(as_text)
    fits = fits.merge(paths[[*PATH_KEY, "first", "stop"]], on=list(PATH_KEY)).rename(columns={"first": "fit_first"})
    rows = forecasts[list(PATH_KEY)].astype(as_text).join(spans, on=SERIES).merge(fits, how="left", on=list(PATH_KEY))
    time, value = (fleet.problem.indicators[name].to_numpy(float) for name in ("time", "value"))
    laws = {law.name: law for law in fleet.problem.laws}
    logged: dict[str, list[tuple[float, str]]] = {}
    log = fleet.problem.events[fleet.problem.events["unit"].isin(rows["unit"])].groupby("unit").tail(MOST_EVENTS)
    for unit, when, what in log[["unit", "time", "event"]].to_numpy():
        logged.setdefault(unit, []).append((when, what))
    along = np.linspace(0, 1, CURVE_POINTS)
    row: Any
    for row in rows.itertuples():
        if not row.end > row.first:
            yield None
            continue
        count = int(row.end - row.first)
        shown = int(row.first) + thinned(count, max(points, CURVE_POINTS))
        curve: Floats = np.zeros(0)
        curve_time = curve
        if row.model in laws:
            begin, end = time[int(row.fit_first)], time[int(row.stop) - 1]
            curve_time = begin + along * (end - begin)
            with np.errstate(all="ignore"):
                curve = laws[row.model].curve(json.loads(row.parameters), curve_time - row.start)
            curve_time, curve = curve_time[np.isfinite(curve)], curve[np.isfinite(curve)]
        events = logged.get(row.unit, [])
        parts = [time[shown], curve_time, np.array([row.start, *(when for when, _ in events)], float)]
        if fleet.problem.to_calendar:
            parts = [fleet.problem.to_calendar(pd.Series([row.unit] * len(each), dtype="str"), each) for each in parts]
        events = [(when, what) for when, (_, what) in zip(parts[2][1:], events, strict=True)]
        yield Track(
            parts[0], value[shown], count, parts[2][0], row.model if len(curve) else "", parts[1], curve, events
        )


def value_units(fleet: Fleet, forecasts: pd.DataFrame) -> list[str]:
    """For each row, the unit of its indicator: the kind's, the configured one, or the one that the files state."""
    series = list(zip(forecasts["indicator"].astype("str"), forecasts["point"].astype("str"), strict=True))
    units = {each: fleet.kind.indicator_units.get(each[0], fleet.config.unit_of(each[0])) for each in set(series)}
    if not all(units.values()) and "readings" in (source.name for source in fleet.kind.inputs):
        readings = fleet["readings"]
        if "value_unit" in readings:
            readings = readings.filter(["point", "sensor", "value_unit"]).drop_duplicates()
        stated = {name: stated_unit(readings, name) for name in {name for each in units for name in each}}
        units = {each: unit or stated[each[0]] or stated[each[1]] for each, unit in units.items()}
    return [units[each] for each in series]


def value_label(indicator: str, unit: str) -> str:
    return indicator.removesuffix(f"_{unit}").replace("_", " ") + (f" ({unit})" if unit else "")


def clock_label(fleet: Fleet, indicator: str, time_unit: str | None = None) -> str:
    return fleet.problem.time_units.get(indicator, time_unit or fleet.time_unit)
