"""The stage from a fleet's readings to its fouling resistance and cleanings."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from wearline.errors import ConfigError
from wearline.kinds.fouling.indicators import thermal
from wearline.kinds.fouling.indicators.cleanings import describe_cleanings
from wearline.kinds.fouling.indicators.exchanger import Assessment, Columns, Rules, assess_points, assess_ready
from wearline.kinds.fouling.indicators.historian import ANCHOR, aligned, samples_by_unit
from wearline.kinds.fouling.indicators.operating_points import with_steam
from wearline.kinds.fouling.indicators.steady import FLAGS
from wearline.kinds.fouling.settings import READY, Plant, lacking_keys, with_one_meter
from wearline.kinds.fouling.tables import CLEANINGS, EXCHANGER_PERFORMANCE, EXCHANGERS, FOULING_PERIODS, INDICATOR
from wearline.measures.units import days_in
from wearline.numerics.arrays import Floats, run_starts, sortable
from wearline.paths.indicators import as_indicators
from wearline.paths.level_changes import SLACK_DAYS
from wearline.paths.screening import Screen, Screened, joined_tables, screen_readings
from wearline.stages.fleet import Fleet
from wearline.tables import Table
from wearline.tables.arrow import empty_frame
from wearline.tables.inputs import RESTARTS
from wearline.tables.optional_columns import numbers


@dataclass
class Record:
    """All that was read of one unit."""

    points: list[Columns] = field(default_factory=list)
    present: set[str] = field(default_factory=set)
    ready: tuple[Floats, Floats] | None = None


def resistance_tables(fleet: Fleet) -> dict[str, pd.DataFrame]:
    plant, day = Plant(fleet.config, fleet["units"]), days_in(fleet.time_unit)
    a_day = 1 / day if day else 0.0
    rules = Rules(plant.config, plant.config.period or a_day, _settle(plant, day), SLACK_DAYS * a_day)
    as_logged = replace(rules, config=plant.config.model_copy(update={"proposed_cleanings": "off"}))
    events = fleet.logged_events.astype({"unit": "str", "event": "str"})
    restarts = events[events["event"].isin(RESTARTS)].groupby("unit")["time"]
    logs = {str(unit): np.unique(times) for unit, times in restarts}

    screened = _screened(fleet, plant)
    readings, facts = screened.sound.reset_index(drop=True), []
    performance, periods, cleanings = (
        Stack(EXCHANGER_PERFORMANCE, len(readings)),
        Stack(FOULING_PERIODS, 1),
        Stack(CLEANINGS, 1),
    )
    for unit, record in _records(readings, plant):
        logged = logs.get(unit, np.zeros(0))
        found = _assess(unit, record, logged, plant, as_logged if unit in plant.config.screening.skip_units else rules)
        facts.append({"unit": unit, "limit": plant.limit(unit, found.facts.get("clean_u")), **found.facts})
        performance.add(unit, found.performance)
        periods.add(unit, found.periods)
        if found.periods and len(logged) + len(found.proposed):
            series = found.periods["time"], found.periods[INDICATOR]
            described = describe_cleanings(*series, found.placed, found.proposed)
            entered = np.full(len(described["time"]), np.nan)
            entered[described["source"] == "logged"] = logged
            cleanings.add(unit, described | {"logged_at": entered})
    if facts and all(row.get("lacks_keys") for row in facts):
        raise ConfigError(f"No exchanger can be assessed: {facts[0]['problem']}.")

    medians, cleaned = periods.frame(), cleanings.frame().astype({"source": "str", "is_partial": "boolean"})
    cleaned["starts_cycle"] = (cleaned["source"] == "logged") | (plant.config.proposed_cleanings == "use")
    return {
        "indicators": as_indicators(medians[["unit", "time"]].assign(value=medians[INDICATOR]), INDICATOR),
        "exchanger_performance": performance.frame(),
        "fouling_periods": medians,
        "cleanings": cleaned,
        "level_changes": _level_changes(cleaned),
        "screened_readings": screened.table,
        "exchangers": _typed(pd.DataFrame(facts), EXCHANGERS),
    }


def _screened(fleet: Fleet, plant: Plant) -> Screened:
    """Temperatures and flows are screened for flags and codes. Only a ready resistance is a measure of wear."""
    rules = ("bad_quality", "offline_code", "standstill")
    screen = Screen((*thermal.QUANTITIES, READY), rules, is_wear=False, whole_rows=True, main="")
    read = screen_readings(fleet["readings"], screen, fleet.config)
    is_ready = numbers(read.sound, READY).notna() & (read.sound["tag"].isna() if "tag" in read.sound else True)

    def aim(series: pd.DataFrame) -> pd.DataFrame:
        return pd.DataFrame(
            {"limit": [plant.limit(str(unit), None) for unit in series["unit"]], "sign": 1.0}, dtype=float
        )

    ready = screen_readings(read.sound[is_ready], Screen(), fleet.config, aim)
    sound = read.sound[~is_ready | read.sound.index.isin(ready.sound.index)] if len(ready.table) else read.sound
    return Screened(sound, joined_tables(read.table, ready.table.assign(measurement=INDICATOR)))


def _level_changes(cleanings: pd.DataFrame) -> pd.DataFrame:
    """The cleanings that start a cycle at another time than any in the log."""
    rows = cleanings[cleanings["starts_cycle"] & (cleanings["time"] != cleanings["logged_at"])]
    cause = np.where(rows["source"] == "logged", "misdated_repair", "unlogged_repair")
    levels = {"level_before": rows["resistance_before"], "level_after": rows["resistance_after"]}
    return rows[["unit", "time", "logged_at"]].assign(point="", indicator=INDICATOR, cause=cause, **levels)


def _settle(plant: Plant, day: float | None) -> float:
    return plant.config.settle_hours / 24 / day if day else 0.0


def _unset(keys: list[str], purpose: str) -> Assessment:
    problem = f"set {', '.join(f'`{key}`' for key in keys)} for the fleet or in `units`, {purpose}"
    return Assessment({"problem": problem, "lacks_keys": True})


def _assess(unit: str, record: Record, logged: Floats, plant: Plant, rules: Rules) -> Assessment:
    design = with_one_meter(plant.design(unit), record.present | set(plant.tags.get(unit, ())))
    if record.ready and not record.present:
        if design.min_cleanliness and plant.limit(unit, design.clean_u) is None:
            return _unset(["clean_u"], "to turn `min_cleanliness` into a limit")
        return assess_ready(*record.ready, logged, design, rules)
    if record.ready:
        problem = "it has both ready resistances and temperatures, whose baselines may differ: keep one sort"
        return Assessment({"problem": problem})
    present = record.present | ({thermal.HOT_IN} if thermal.STEAM_PRESSURE in record.present else set())
    if silent := [
        n for n in (*thermal.needed_temperatures(design), *thermal.metered_flows(design)) if n not in present
    ]:
        tags = plant.tags.get(unit, {})
        named = ", ".join(f"{name} (tag {tags[name]!r})" if name in tags else name for name in silent)
        return Assessment({"problem": f"it has no usable sample of {named}: check the tag map and `rejected_rows`"})
    if keys := lacking_keys(design):
        return _unset(keys, "to turn temperatures and flows into a coefficient")
    points = record.points[0]
    if len(record.points) > 1:
        order = np.argsort(np.concatenate([part["time"] for part in record.points]), kind="stable")
        points = {name: np.concatenate([part[name] for part in record.points])[order] for name in points}
    return assess_points(with_steam(points, design), logged, design, rules)


def _records(rows: pd.DataFrame, plant: Plant) -> Iterator[tuple[str, Record]]:
    """The rows come sorted by unit, tag and time, so a unit's untagged rows are one slice."""
    if not len(rows):
        return
    tagged = rows["tag"].notna().to_numpy() if "tag" in rows else np.zeros(len(rows), bool)
    first = np.flatnonzero(run_starts([sortable(rows["unit"]), tagged]))
    slices = {
        str(unit): slice(start, stop)
        for unit, start, stop in zip(rows["unit"].iloc[first], first, [*first[1:], len(rows)], strict=True)
        if not tagged[start]
    }
    columns = {name: rows[name].to_numpy(float) for name in ("time", READY, *thermal.QUANTITIES) if name in rows}
    samples = dict(samples_by_unit(rows, np.flatnonzero(tagged), plant))
    for unit in sorted({*slices, *samples}):
        record = _untagged({n: v[slices[unit]] for n, v in columns.items()}) if unit in slices else Record()
        tags = samples.pop(unit, {})
        record.present |= set(tags)
        if ANCHOR in tags:
            record.points.append(aligned(tags, plant.config.max_tag_gap, looks_ahead=True))
        yield unit, record


def _untagged(columns: dict[str, Floats]) -> Record:
    if (np.diff(columns["time"]) == 0).any():  # repeats come in the order of their lines, which must not matter
        order = np.lexsort(list(columns.values())[::-1])
        columns = {name: values[order] for name, values in columns.items()}
    absent = np.full(len(columns["time"]), np.nan)
    ready = ~np.isnan(columns.get(READY, absent))
    record = Record(ready=(columns["time"][ready], columns[READY][ready]) if ready.any() else None)
    if not ready.all():
        record.points.append({name: columns.get(name, absent)[~ready] for name in ("time", *thermal.QUANTITIES)})
        record.present = {name for name in thermal.QUANTITIES if not np.isnan(record.points[0][name]).all()}
    return record


class Stack:
    """A table that grows by a unit at a time. Its columns are reserved whole, so a long table is never held twice."""

    def __init__(self, table: Table, capacity: int) -> None:
        self.table, self.capacity, self.used = table, max(capacity, 1), 0
        self.lengths: dict[str, int] = {}
        self.columns: Columns = {}

    def add(self, unit: str, part: Columns) -> None:
        if not part:
            return
        stop = self.used + len(part["time"])
        if stop > self.capacity:
            self.capacity = 2 * stop
            self.columns = {name: np.resize(column, self.capacity) for name, column in self.columns.items()}
        for name in self.table.names[1:]:
            values = np.asarray(part.get(name, np.nan))
            if name not in self.columns:
                self.columns[name] = np.empty(self.capacity, object if values.dtype.kind == "U" else values.dtype)
            self.columns[name][self.used : stop] = values
        self.lengths[unit], self.used = stop - self.used, stop

    def frame(self) -> pd.DataFrame:
        if not self.used:
            return empty_frame(self.table)
        codes = np.repeat(np.arange(len(self.lengths), dtype=np.int32), list(self.lengths.values()))
        columns: Columns = {"unit": pd.Categorical.from_codes(codes, pd.Index(list(self.lengths), dtype="str"))}
        columns |= {name: column[: self.used] for name, column in self.columns.items()}
        if "flag" in columns:
            columns["flag"] = pd.Categorical.from_codes(columns["flag"], pd.Index(FLAGS, dtype="str"))
        return pd.DataFrame(columns, copy=False)


def _typed(frame: pd.DataFrame, table: Table) -> pd.DataFrame:
    types = {"text": "str", "integer": "Int64", "number": "float64"}
    return frame.reindex(columns=table.names).astype({each.name: types[each.type] for each in table.columns})
