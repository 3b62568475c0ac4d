"""The data behind a unit's page: its charts, and how its forecast has moved from version to version."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from wearline.charts.unit_charts import UnitChart
from wearline.numerics.arrays import among
from wearline.planning.changes import CAUSES, end_times
from wearline.report.packing import on_wall_clock, packed, rounded, rounded_times, thinned
from wearline.report.plan_data import MOST_LISTED
from wearline.report.tracks import tracks_of, value_label
from wearline.stages.fleet import Fleet
from wearline.stages.sensor_charts import sensor_charts

ALL_POINTS, MOST_POINTS = 400_000, 2000
CHARTED_UNITS, ALL_FURTHER_POINTS = 150, 400_000
ALL_PAST_FORECASTS, MOST_PAST_VERSIONS = 40_000, 24


def unit_data(fleet: Fleet, rows: pd.DataFrame) -> dict[str, Any]:
    """For `rows`, which are the units that the page lists."""
    is_held = among(rows["unit"], fleet.paths.table["unit"]) | (fleet.whole is None)
    zone, points = fleet.config.timezone if fleet.dated else None, min(MOST_POINTS, ALL_POINTS // max(is_held.sum(), 1))
    screened = _screened(fleet, rows, zone, points)
    tracks: list[dict[str, Any] | bool | None] = []
    for index, track in enumerate(tracks_of(fleet, rows, points)):
        if track is None:
            tracks.append(None if is_held[index] else False)
            continue
        times = on_wall_clock([track.start, *(time for time, _ in track.events)], zone).tolist()
        extras = {
            "events": [[time, text] for time, (_, text) in zip(times[1:], track.events, strict=True)],
            "screened": screened.get(index),
        }
        tracks.append(
            {
                "count": track.readings,
                "start": times[0],
                "law": track.law,
                "readings": packed(on_wall_clock(track.time, zone), track.value),
                "curve": packed(on_wall_clock(track.curve_time, zone), track.curve),
            }
            | {name: each for name, each in extras.items() if each}
        )
    kinds = rows.astype({"indicator": "str"}).drop_duplicates("indicator")
    labels = {name: value_label(name, unit) for name, unit in zip(kinds["indicator"], kinds["value_unit"], strict=True)}
    return {"labels": labels, "tracks": tracks, "charts": _further_charts(fleet, list(rows["unit"]), zone)}


def _screened(fleet: Fleet, rows: pd.DataFrame, zone: str | None, points: int) -> dict[int, list[Any]]:
    """By row: for each reason, its count, its readings, and whether their values are on the indicator's scale."""
    if not fleet.makes("screened_readings") or not len(screened := fleet["screened_readings"]):
        return {}
    text = {"unit": "str", "point": "str"}
    listed = rows[["unit", "point", "indicator"]].astype("str").assign(row=np.arange(len(rows)))
    screened = screened.astype(text).fillna({"point": ""}).merge(listed).sort_values("time")
    measured = screened["measurement"].astype("str")
    is_own = (measured == screened["indicator"]) | (
        (measured == "value") & ~screened["indicator"].isin(list(fleet.kind.indicator_units))
    )
    # Another sensor's readings say nothing of this chart, but those that the indicator is computed from do.
    is_other = measured.isin(fleet.paths.table["indicator"].unique()) & ~is_own
    found: dict[int, list[Any]] = {}
    screened = screened.assign(is_own=is_own & np.isfinite(screened["value"]))[~is_other]
    group: Any
    for group, part in screened.drop_duplicates(["row", "time"]).groupby(["row", "reason"], observed=True):
        shown, has_values = part.iloc[thinned(len(part), points)], bool(part["is_own"].all())
        values = shown["value"].to_numpy(float) if has_values else np.zeros(len(shown))
        line = packed(on_wall_clock(shown["time"], zone), values)
        found.setdefault(int(group[0]), []).append([group[1], len(part), line, has_values])
    return found


def _further_charts(fleet: Fleet, units: list[str], zone: str | None) -> list[list[dict[str, Any]]]:
    charts = sensor_charts(fleet, units[:CHARTED_UNITS])
    for unit, own in fleet.kind.unit_charts(fleet, units[:CHARTED_UNITS]).items() if fleet.kind.unit_charts else ():
        charts.setdefault(unit, []).extend(own)
    lines = sum(len(chart.lines) for each in charts.values() for chart in each)
    points = int(np.clip(ALL_FURTHER_POINTS // max(lines, 1), 30, MOST_POINTS))

    def as_data(chart: UnitChart) -> dict[str, Any]:
        drawn = []
        for line in chart.lines:
            known = np.flatnonzero(np.isfinite(line.time) & np.isfinite(line.value))
            if len(shown := known[thinned(len(known), points)]):
                drawn.append([line.label, line.style, packed(on_wall_clock(line.time[shown], zone), line.value[shown])])
        limit = chart.limit if chart.limit is not None and np.isfinite(chart.limit) else None
        return vars(chart) | {"lines": drawn, "limit": limit}

    listed = ([as_data(chart) for chart in charts.get(unit, ())] for unit in units[: CHARTED_UNITS * bool(charts)])
    return [[chart for chart in each if chart["lines"]] for each in listed]


def past_versions_shown(units: int) -> int:
    return min(MOST_PAST_VERSIONS, ALL_PAST_FORECASTS // max(min(units, MOST_LISTED), 1))


def history_data(plan: dict[str, Any], versions: Iterable[pd.DataFrame], zone: str) -> list[list[Any]]:
    """For each version of `rul_forecasts`: the listed units' last readings and ends of life, in the same cycle."""
    listed = pd.DataFrame({"unit": pd.Series(plan["unit"], dtype="str"), "cycle": pd.Series(plan["numbers"]["cycle"])})
    history = []
    for forecasts in versions:
        ends = {level: end_times(forecasts, plan["dated"], level).to_numpy() for level in ("p05", "p50", "p95")}
        rows = listed.merge(forecasts[["unit", "cycle", "time"]].astype({"unit": "str"}).assign(**ends), how="left")
        history.append([rounded_times(rows[name], zone if plan["dated"] else None) for name in ("time", *ends)])
    return history


def change_data(plan: dict[str, Any], moves: pd.DataFrame) -> dict[int, Any]:
    """From `explained_moves`, by the place of each listed unit that moved."""
    places = {unit: index for index, unit in enumerate(plan["unit"])}
    return {
        places[row["unit"]]: {
            "change": row["change"],
            "cause": row["cause"],
            "shift": next(iter(rounded([row["due_shift"]])), None),
            "by": {cause: rounded([part])[0] for cause in CAUSES if abs(part := row[f"by_{cause}"]) > 0},
        }
        for row in moves.to_dict("records")
        if row["unit"] in places and not row["status_old"] == row["status_new"] == "limit_reached"
    }
