"""From a fleet's load inputs to cycles of stress, and to the periods that they cover."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from wearline.errors import ConfigError
from wearline.kinds.fatigue.config import FatigueConfig
from wearline.kinds.fatigue.indicators.loading import classed
from wearline.kinds.fatigue.indicators.rainflow import all_cycles, close_cycles
from wearline.kinds.fatigue.indicators.series import GAP_IN_STEPS, LOAD_SCREEN, series_of, unbroken, usual_step
from wearline.kinds.fatigue.settings import Conversion, conversion_of, own_keys, part_of
from wearline.kinds.fatigue.tables import LOAD_COVERAGE, LOAD_CYCLES, LOAD_GAPS
from wearline.numerics.arrays import Floats, sort_rows
from wearline.paths.indicators import as_indicators
from wearline.paths.screening import Screen, joined_tables, screen_readings
from wearline.stages.fleet import Fleet
from wearline.tables import Table
from wearline.tables.arrow import empty_frame
from wearline.tables.inputs import RESTARTS

MOST_PERIODS = 40  # a long series of stretches is merged into about this many
AGE_UNITS = ("cycles", "km", "miles", "hours")
Series = tuple[str, str]  # unit and point
Columns = Mapping[str, Any]


@dataclass
class Record:
    """What one series of loads adds up to."""

    conversion: Conversion
    config: FatigueConfig
    restarts: Floats
    cycles: list[Floats] = field(default_factory=list)  # blocks with the rows start, time, range, mean and count
    covered: list[tuple[float, float]] = field(default_factory=list)
    overlaps: list[tuple[float, float]] = field(default_factory=list)

    def add(self, start: Any, time: Any, ranges: Floats, means: Floats, counts: Floats) -> None:
        factor, offset = self.conversion.factor, self.conversion.offset
        block = np.array(np.broadcast_arrays(start, time, ranges * factor, means * factor + offset, counts), float)
        self.cycles.append(block if (counts > 0).all() else block[:, counts > 0])

    def add_samples(self, time: Floats, values: Floats) -> None:
        """The residue is carried over a gap, which can only lose cycles, but not into a new part."""
        bounds = unbroken(time, self.config.max_gap or GAP_IN_STEPS * usual_step(time))
        self.covered += zip(time[bounds[:-1]], time[bounds[1:] - 1], strict=True)
        cuts = np.searchsorted(time, self.restarts)
        for times, loads in zip(np.split(time, cuts), np.split(values, cuts), strict=True):
            ranges, means, counts, end = all_cycles(loads)
            self.add(times[end], times[end], ranges, means, counts)

    def add_counted(self, rows: Columns, began: float) -> None:
        """Each time closes a period, which by default opens at the time before it, or when the part was new."""
        ends, which = np.unique(rows["time"], return_inverse=True)
        step = usual_step(ends)
        starts = np.append(began if began < ends[0] else ends[0] - step, ends[:-1])
        if step:
            starts = np.where(ends - starts > (self.config.max_gap or GAP_IN_STEPS * step), ends - step, starts)
        stated = np.full(len(ends), np.nan)
        np.fmax.at(stated, which, rows["duration"])
        starts = np.where(np.isnan(stated), starts, ends - stated)
        self.covered += zip(starts, ends, strict=True)
        factor, offset = self.conversion.factor, self.conversion.offset
        is_stress = ~np.isnan(rows["stress_range_mpa"])
        ranges = np.where(is_stress, rows["stress_range_mpa"] / factor, rows["load_range"])
        means = np.where(
            np.isnan(rows["mean_stress_mpa"]), rows["load_mean"], (rows["mean_stress_mpa"] - offset) / factor
        )
        self.add(starts[which], rows["time"], ranges, np.where(np.isnan(means), ranges / 2, means), rows["count"])

    def add_stretches(self, rows: pd.DataFrame, inspected: Floats) -> None:
        """Joins the stretches' residues in order. Only one period's classes are held at a time."""
        rows = rows.sort_values(["start", "time"], ascending=[True, False])
        edges = np.linspace(rows["start"].min(), rows["time"].max(), MOST_PERIODS + 1)[1:-1]
        edges = np.sort(np.concatenate([edges, self.restarts, inspected]))
        sampled = merged_spans(self.covered)
        # A file of one sample has no step of its own.
        rows["step"] = rows["step"].mask(rows["step"] == 0, rows["step"].max() or usual_step(rows["start"].to_numpy()))
        residue: Floats = np.zeros(0)
        waiting: list[Floats] = []
        opened = reach = -np.inf
        columns = (rows[name] for name in ("start", "time", "step", "ranges", "means", "counts", "residue"))
        for start, end, step, ranges, means, counts, left in zip(*columns, strict=True):
            fresh = max(start, reach)
            known = fresh - start + time_within(sampled, np.array([fresh, end]))[0] if end > fresh else end - start
            if known > 0 or end <= reach:
                self.overlaps.append((start, min(end, reach) if reach > start else end))
                if known >= end - start:
                    continue
            share = 1 - known / (end - start) if known else 1.0
            is_joined = start - reach <= (self.config.max_gap or GAP_IN_STEPS * step)
            is_new_part = np.searchsorted(self.restarts, reach, "right") < np.searchsorted(
                self.restarts, start, "right"
            )
            if waiting and (is_new_part or np.searchsorted(edges, opened, "right") < np.searchsorted(edges, end)):
                self._flush(waiting, opened, reach, residue if is_new_part else residue[:0])
                residue = residue[:0] if is_new_part else residue
            if not waiting:
                opened = fresh
            self.covered.append((reach if is_joined else start, end))
            joined = np.append(residue, left)
            closed = close_cycles(joined)
            waiting += [
                np.array([ranges, means, counts * share]),
                np.array([closed.range, closed.mean, closed.mean**0]),
            ]
            residue, reach = joined[closed.residue], end
        if waiting:
            self._flush(waiting, opened, reach, residue)

    def _flush(self, waiting: list[Floats], start: float, end: float, residue: Floats) -> None:
        self.add(start, end, *classed(*np.hstack(waiting)))
        self.add(start, end, *all_cycles(residue)[:3])
        waiting.clear()


def merged_spans(spans: Sequence[tuple[float, float]]) -> Floats:
    """Rows of start and end, in order, none touching another."""
    if not spans:
        return np.zeros((0, 2))
    starts, ends = np.array(sorted(spans), float).T
    ends = np.maximum.accumulate(ends)
    apart = starts[1:] > ends[:-1]
    return np.column_stack([starts[np.append(True, apart)], ends[np.append(apart, True)]])


def time_within(spans: Floats, edges: Floats) -> Floats:
    """How much of each period between `edges` the spans cover."""
    if not len(spans):
        return np.zeros(len(edges) - 1)
    passed = np.append(0, np.cumsum(spans[:, 1] - spans[:, 0]))
    return np.diff(np.asarray(np.interp(edges, spans.ravel(), np.repeat(passed, 2)[1:-1])))


def service_lives(fleet: Fleet, seen: pd.DataFrame) -> pd.DataFrame:
    """Each unit's lives between repairs, by the engine's rules, from the `unit, time` at which it was `seen`."""
    seen = seen[["unit", "time"]].astype({"unit": "str"})
    # A short record late in life looks to the engine like a calendar. A nameless unit seen at 0 shows that it is none.
    if not fleet.dated and (fleet.config.time_unit.lower() in AGE_UNITS or seen["time"].nunique() == 1):
        seen = pd.concat([seen, pd.DataFrame({"unit": [""], "time": 0.0})], ignore_index=True)
    marks = as_indicators(seen.assign(value=0.0), "load")
    lives = fleet.cycles_of(marks)
    return lives[lives["unit"] != ""]


def sources_of(config: FatigueConfig, points: Sequence[str]) -> Iterator[tuple[str, str]]:
    """Each part of a unit, with the point whose loads it bears."""
    yield from ((point, point) for point in points if point or not config.parts)
    yield from ((name, "") for name in config.parts if name not in points and "" in points)


def count_loads(fleet: Fleet) -> dict[str, pd.DataFrame]:
    config, stretches = fleet.config, fleet["load_histories"]
    samples = screen_readings(fleet["readings"], LOAD_SCREEN, config)
    counted = screen_readings(
        samples.sound, Screen(("stress_range_mpa", "load_range"), ("bad_quality",), main=""), config
    )
    readings, screened = counted.sound, {"screened_readings": joined_tables(samples.table, counted.table)}
    read, stretched, own = series_of(readings), series_of(stretches), own_keys(fleet["units"])
    events = fleet.events
    restarts, inspected = _times_by_unit(events[events["event"].isin(RESTARTS)]), _times_by_unit(fleet["inspections"])
    points: dict[str, list[str]] = defaultdict(list)
    for unit, point in sorted({*read, *stretched}):
        points[unit].append(point)
    if not points:
        return screened
    ends = [row for span in read.values() for row in (span.start, span.stop - 1)]
    seen = [readings.iloc[ends], stretches, stretches.assign(time=stretches.get("start"))]
    lives = service_lives(fleet, pd.concat([rows[["unit", "time"]] for rows in seen if len(rows)]))
    began = lives.groupby("unit")["start"].min().to_dict()
    numbers = {str(name): readings[name].to_numpy() for name in readings.select_dtypes("number")}

    cycles, covered, gaps = {}, {}, {}
    for unit, names in points.items():
        for point, source in sorted(sources_of(config, names)):
            try:
                conversion, is_stress = conversion_of(part_of(config, point, own.get(unit, {})), config), True
            except ConfigError:  # its row of `fatigue_lives` gives the cause; the times on record still count
                conversion, is_stress = Conversion(1.0, 0.0), False
            record = Record(conversion, config, restarts.get(unit, np.zeros(0)))
            if span := read.get((unit, source)):
                _add_readings(record, {name: values[span] for name, values in numbers.items()}, began[unit])
            if span := stretched.get((unit, source)):
                record.add_stretches(stretches.iloc[span], inspected.get(unit, np.zeros(0)))
            spans = merged_spans(record.covered)
            if is_stress:
                cycles[unit, point] = record.cycles[0] if len(record.cycles) == 1 else np.hstack(record.cycles)
            covered[unit, point], gaps[unit, point] = spans.T, _gaps(spans, began[unit], record.overlaps)
    tables = {LOAD_CYCLES: cycles, LOAD_COVERAGE: covered, LOAD_GAPS: gaps}
    made = {table.name: _stacked(blocks, table) for table, blocks in tables.items()}
    made["load_gaps"]["cause"] = np.array(LOAD_GAPS["cause"].allowed)[made["load_gaps"]["cause"].to_numpy(int)]
    return made | screened | {"load_gaps": sort_rows(made["load_gaps"], ["unit", "point", "start"])}


def _times_by_unit(rows: pd.DataFrame) -> dict[str, Floats]:
    return {str(unit): np.unique(times) for unit, times in rows.groupby("unit", observed=True)["time"]}


def _add_readings(record: Record, rows: Columns, began: float) -> None:
    sampled = ~np.isnan(rows["value"]) if "value" in rows else np.zeros(len(rows["time"]), bool)
    if sampled.all():
        record.add_samples(rows["time"], rows["value"])
        return
    if sampled.any():
        record.add_samples(rows["time"][sampled], rows["value"][sampled])
        began = max(began, rows["time"][sampled & (rows["time"] < rows["time"][~sampled][0])].max(initial=began))
    absent = np.full((~sampled).sum(), np.nan)
    record.add_counted(defaultdict(lambda: absent, {name: values[~sampled] for name, values in rows.items()}), began)


def _gaps(spans: Floats, began: float, overlaps: list[tuple[float, float]]) -> Floats:
    """The rows start, end, duration and the number of the cause."""
    starts, ends = np.append(began, spans[:-1, 1]), spans[:, 0]
    found = np.array([starts, ends, np.minimum(np.arange(len(ends)), 1)])[:, ends > starts]
    start, end, cause = np.hstack([found, np.array([(*span, 2) for span in overlaps]).reshape(-1, 3).T])
    return np.array([start, end, end - start, cause])


def _stacked(blocks: dict[Series, Floats], table: Table) -> pd.DataFrame:
    if not blocks:
        return empty_frame(table)
    lengths = [block.shape[1] for block in blocks.values()]
    names = {
        name: pd.Categorical(pd.array(texts, "str")).repeat(lengths)
        for name, texts in zip(("unit", "point"), map(list, zip(*blocks, strict=True)), strict=True)
    }
    return pd.DataFrame(names | dict(zip(table.names[2:], np.hstack(list(blocks.values())), strict=True)), copy=False)
