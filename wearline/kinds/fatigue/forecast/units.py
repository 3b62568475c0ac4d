"""All that is known of each unit, gathered so that it can be assessed alone."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from wearline.kinds.fatigue.config import FatigueConfig
from wearline.kinds.fatigue.forecast.fitting import DEPTH_ERROR
from wearline.kinds.fatigue.forecast.service import LoadRecord
from wearline.kinds.fatigue.forecast.updating import Inspections
from wearline.kinds.fatigue.indicators.counting import service_lives
from wearline.kinds.fatigue.indicators.series import series_of
from wearline.kinds.fatigue.settings import own_keys
from wearline.kinds.fatigue.tables import LOAD_CYCLES
from wearline.stages.fleet import Fleet

NEEDS = ("load_cycles", "load_coverage", "inspections", "events", "units")
NO_RECORD = LoadRecord(np.zeros((5, 0)), np.zeros((0, 2)))
NO_INSPECTIONS = Inspections(*np.zeros((4, 0)))


@dataclass(frozen=True)
class Life:
    cycle: int
    start: float
    end: float  # its failure, removal or restart; or the last time the unit was seen
    is_running: bool
    has_failed: bool
    is_current: bool


@dataclass(frozen=True)
class Unit:
    name: str
    config: FatigueConfig
    dated: bool
    own: dict[str, Any]
    lives: list[Life]
    parts: dict[str, tuple[LoadRecord, Inspections]]
    is_age_assumed: bool = False  # nothing but the start of its record says when it was new


def units_of(fleet: Fleet) -> Iterator[Unit]:
    cycles, coverage, inspections, table = (fleet[name] for name in NEEDS if name != "events")
    columns = [cycles[name].to_numpy(float) for name in LOAD_CYCLES.names[2:]]
    spans, counted = coverage[["start", "end"]].to_numpy(float), series_of(cycles)
    covered: dict[str, dict[str, slice]] = defaultdict(dict)
    for (unit, point), rows in series_of(coverage).items():
        covered[unit][point] = rows
    inspected = _inspections(inspections, fleet.config)
    seen = pd.concat([coverage.assign(time=coverage["start"]), coverage.assign(time=coverage["end"]), inspections])
    times = seen.groupby(seen["unit"].astype("str"))["time"]
    first_seen, last_seen = times.min().to_dict(), times.max().to_dict()
    events = fleet["events"]
    stated = {*zip(events["unit"], events["time"], strict=True)}
    if "in_service" in table:
        stated |= {*zip(table["unit"], table["in_service"], strict=True)}
    ages = dict(zip(table["unit"].astype("str"), table["service_age"], strict=True)) if "service_age" in table else {}
    own, lives = own_keys(table), defaultdict(list)
    for row in service_lives(fleet, seen).to_dict("records"):
        unit = row["unit"]
        age = np.nan if unit in covered else ages.get(unit, np.nan)
        lives[unit].append(_life(row, last_seen.get(unit, np.nan), age, fleet))
    for unit in sorted(lives):
        records = {
            point: LoadRecord(np.array([each[counted.get((unit, point), slice(0))] for each in columns]), spans[rows])
            for point, rows in covered.get(unit, {}).items()
        }
        parts = _parts(records, inspected.get(unit, {}), fleet.config)
        start = lives[unit][0].start
        is_assumed = start != 0 and start == first_seen.get(unit) and (unit, start) not in stated
        yield Unit(unit, fleet.config, fleet.dated, own.get(unit, {}), lives[unit], parts, is_assumed)


def _life(row: dict[Any, Any], last_seen: float, stated_age: float, fleet: Fleet) -> Life:
    start, end, as_of = row["start"], np.fmin(row["ended_at"], row["next_start"]), fleet.as_of
    if is_running := bool(np.isinf(end)):
        if np.isnan(start):  # a dated unit of which nothing says when it was new
            start = as_of - np.nan_to_num(stated_age)
        known = np.minimum(np.fmax(last_seen, start + stated_age), as_of if fleet.is_cut else np.inf)
        end = max(start, as_of if np.isnan(known) else known)
    start = end if np.isnan(start) else start
    return Life(row["cycle"], float(start), float(end), is_running, row["ending"] == "failure", row["is_current"])


def _inspections(rows: pd.DataFrame, config: FatigueConfig) -> dict[str, dict[str, Inspections]]:
    rows = rows.reindex(columns=["unit", "point", "time", "depth_mm", "sd_mm", "detection_limit_mm"])
    time, depth, sd, limit = rows.iloc[:, 2:].to_numpy(float).T
    sd = np.where(np.isnan(sd), config.inspection_sd_mm or DEPTH_ERROR * depth, sd)
    every = Inspections(time, depth, sd, np.where(np.isnan(limit), config.detection_limit_mm or np.nan, limit))
    found: dict[str, dict[str, Inspections]] = defaultdict(dict)
    for (unit, point), span in series_of(rows).items():
        found[unit][point] = every[span]
    return found


def _parts(
    records: dict[str, LoadRecord], inspected: dict[str, Inspections], config: FatigueConfig
) -> dict[str, tuple[LoadRecord, Inspections]]:
    """An inspected point with no loads of its own bears the unit's. An inspection of no point counts for all parts."""
    named = set(filter(None, [*records, *config.parts, *inspected]))
    keeps_unnamed = "" in records and ("" in inspected or not set(inspected) - set(records))
    points = sorted(named | {""} if keeps_unnamed or not named else named)
    return {
        point: (records.get(point, records.get("", NO_RECORD)), inspected.get(point, inspected.get("", NO_INSPECTIONS)))
        for point in points
    }
