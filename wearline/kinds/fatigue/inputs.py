"""What a fatigue fleet reads."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from wearline.arrays import Floats, Ints, constant_text, run_starts, sortable
from wearline.errors import InputError
from wearline.inputs import EVENTS_INPUT, FileContext, Input, Rule
from wearline.inputs.declaration import units_input
from wearline.inputs.merging import merge_rows
from wearline.kinds.fatigue.config import LOAD_UNITS
from wearline.kinds.fatigue.loading import classed
from wearline.kinds.fatigue.parts import OVERRIDES
from wearline.kinds.fatigue.rainflow import close_cycles
from wearline.readers import read_file
from wearline.readers.reader import with_origin
from wearline.tables import Column, Table
from wearline.tables.declaration import POINT, TIME, UNIT
from wearline.tables.inputs import READINGS, VALUE

GAP_IN_STEPS = 10
LARGEST_LOAD = 1e15  # far above any load in any unit, and far below where its powers overflow
LOAD_UNIT = "the load's unit"
KEY = ("unit", "point", "time")

_POINT = replace(POINT, synonyms=(*POINT.synonyms, "part", "gauge", "channel"))
_TIME = replace(TIME, synonyms=(*TIME.synonyms, "time_s", "seconds", "km"))
_VALUE = replace(VALUE, synonyms=(*VALUE.synonyms, "load", "stress", "stress_mpa"))
_TOO_LARGE = tuple(
    Rule(f"{name} is beyond {LARGEST_LOAD:g}", lambda rows, _, n=name: rows[n].abs() > LARGEST_LOAD, (name,))  # type: ignore[misc]
    for name in ("value", "stress_range_mpa", "mean_stress_mpa", "load_range", "load_mean", "count")
)
_UNIT_SPELLINGS = {
    "barg": "bar",
    "psig": "psi",
    "με": "microstrain",
    "ue": "microstrain",
    "%": "percent",
    "inch": "in",
    "n/mm2": "mpa",
}
_LOADS = ("strain", "pressure", "travel")


def _as_value(rows: pd.DataFrame, config: Any) -> pd.DataFrame:
    """A column headed by what it measures is the load, provided that the fleet expects that load."""
    for name in (name for name in _LOADS if name in rows):
        measured = rows.pop(name)
        lacking = rows["value"].isna() if "value" in rows else pd.Series(True, rows.index)
        if name == config.load:
            rows["value"] = rows["value"].fillna(measured) if "value" in rows else measured
            continue
        problem = rows["problem"].astype("str") if "problem" in rows else pd.Series(index=rows.index, dtype="str")
        reason = f"the file holds {name}, but the fleet's load is {config.load}: set load = '{name}'"
        rows["problem"] = problem.mask(lacking & measured.notna(), reason).astype("category")
    return rows


def check_units(headers: Mapping[str, str], config: Any) -> None:
    """A unit in brackets after a column's name must be the one in which the column is read."""
    for name, header in headers.items():
        bracket = re.search(r"[(\[]\s*(.*?)\s*[)\]]\s*$", unicodedata.normalize("NFKC", header).casefold())
        stated = _UNIT_SPELLINGS.get(bracket[1], bracket[1]) if bracket else ""
        if not any(stated in units for units in LOAD_UNITS.values()):
            continue
        if name in ("value", "load_range", "load_mean", *_LOADS):
            if LOAD_UNITS[config.load].get(stated) != config.load_factor:
                raise InputError(
                    f"the column {header.strip()!r} is not in the fleet's unit. Set load and load_unit to match."
                )
        elif name.endswith(("_mm", "_mpa")) and stated != (wanted := name.rpartition("_")[2]):
            raise InputError(
                f"the column {header.strip()!r} is read as {name}. Convert it to {wanted.replace('mpa', 'MPa')}."
            )


_MEASURED = tuple(
    Column(name, "number", f"Another header for `value`, where `load` is {name}.", LOAD_UNIT, synonyms=synonyms)
    for name, synonyms in zip(_LOADS, (("microstrain",), (), ("displacement", "deflection")), strict=True)
)
SAMPLES = Input(
    replace(READINGS, columns=(UNIT, _POINT, _TIME, _VALUE, *_MEASURED)),
    forms=(("value",), *((name,) for name in _LOADS)),
    rules=_TOO_LARGE,
    primary=True,
    prepare=_as_value,
    check_headers=check_units,
    skipped_doubts=("no_stuck_sensor", "no_change_of_unit"),
)
_COUNTED = (
    Column("stress_range_mpa", "number", "The range of cycles already counted.", "MPa", minimum=0,
           synonyms=("stress_range", "range_mpa")),
    Column("mean_stress_mpa", "number", "Their mean. By default they rise from zero.", "MPa",
           synonyms=("mean_stress", "mean_mpa")),
    Column("load_range", "number", "Their range as a load, in place of stress.", LOAD_UNIT, minimum=0,
           synonyms=("range", "pressure_range")),
    Column("load_mean", "number", "Their mean as a load.", LOAD_UNIT, synonyms=("mean", "mean_pressure")),
    Column("count", "number", "How many such cycles came in the period that ends at `time`.", minimum=0,
           synonyms=("n", "n_cycles", "cycle_count", "counts", "cycles")),
    Column("duration", "number", "That period's length. By default it begins at the unit's previous time.",
           "the fleet's time unit", minimum=0),
)  # fmt: skip
READINGS_INPUT = replace(
    SAMPLES,
    table=replace(SAMPLES.table, columns=(*SAMPLES.table.columns, *_COUNTED)),
    forms=(*SAMPLES.forms, ("stress_range_mpa", "count"), ("load_range", "count")),
)


def series_of(rows: pd.DataFrame) -> dict[tuple[str, str], slice]:
    """The rows of each unit and point, in a table that is sorted by them."""
    if not len(rows):
        return {}
    first = np.flatnonzero(run_starts([sortable(rows["unit"]), sortable(rows["point"])]))
    names = zip(rows["unit"].iloc[first].astype("str"), rows["point"].iloc[first].astype("str"), strict=True)
    return {name: slice(*ends) for name, *ends in zip(names, first, np.append(first[1:], len(rows)), strict=True)}


def usual_step(time: Floats) -> float:
    """The median time between samples; 0 if they all share one time."""
    steps = np.diff(time)
    return float(np.median(steps[steps > 0])) if steps.any() else 0.0


def unbroken(time: Floats, longest_step: float) -> Ints:
    """The bounds of the runs of samples between gaps: run i is `bounds[i]:bounds[i + 1]`."""
    return np.concatenate([[0], np.flatnonzero(np.diff(time) > longest_step) + 1, [len(time)]])


class HistoryReader:
    """Counts a file of samples once, and keeps only its classed cycles and its residue, in the load's own unit.

    A file with no column for the unit takes the name of its folder.
    """

    def settings(self, name: str, context: FileContext) -> object:
        keys = {"timezone", "columns", "read", "max_gap", "load", "load_unit", "max_refused_share"}
        return context.config.model_dump(mode="json", include=keys)

    def read(self, path: Path, name: str, context: FileContext) -> tuple[pd.DataFrame, bool | None]:
        folder = name.rpartition("/")[0].partition("/")[0]
        try:
            result = read_file(path, replace(SAMPLES, derived=("unit",)) if folder else SAMPLES, context.config, name)
        except InputError as error:  # the caller names the file
            raise InputError(str(error).removeprefix(f"{name}: ")) from None
        samples = (
            result.rows if "unit" in result.rows else result.rows.assign(unit=constant_text(folder, len(result.rows)))
        )
        merged = merge_rows(with_origin(samples, name, 0), SAMPLES, context.config)
        refused = merged.refused.rename(columns={"reason": "problem"}).filter(
            ["unit", "time", "source_line", "problem"]
        )
        if len(refused) > context.config.max_refused_share * (len(refused) + len(merged.accepted)):
            reason = refused["problem"].mode()[0]
            line = refused.loc[refused["problem"] == reason, "source_line"].iloc[0]
            raise InputError(
                f"{len(refused):,} rows were refused, more than max_refused_share: {reason}, first at line {line}."
            )
        rows = [
            {"unit": unit, "point": point} | stretch
            for (unit, point), span in series_of(merged.accepted).items()
            for stretch in _stretches(merged.accepted.iloc[span], context.config.max_gap)
        ]
        stretches = pd.DataFrame(rows, columns=[*LOAD_HISTORIES.names, "source_line"])
        if len(refused):
            stretches = pd.concat([stretches, refused.astype({"unit": "str", "problem": "str"})], ignore_index=True)
        stretches.attrs = {name: text for name, text in result.notes.items() if name == "warning"}
        return stretches, result.dated


def _stretches(samples: pd.DataFrame, max_gap: float | None) -> list[dict[str, Any]]:
    time, values = (samples[name].to_numpy(float) for name in ("time", "value"))
    step = usual_step(time)
    bounds, rows = unbroken(time, max_gap or GAP_IN_STEPS * step), []
    for first, stop in pairwise(bounds):
        closed = close_cycles(values[first:stop])
        ranges, means, counts = classed(closed.range, closed.mean, np.ones(len(closed.range)))
        rows.append(
            {"time": time[stop - 1], "start": time[first], "samples": stop - first, "step": step}
            | {"ranges": ranges.copy(), "means": means.copy(), "counts": counts}
            | {"residue": values[first + closed.residue], "source_line": samples["source_line"].iloc[first]}
        )
    return rows


LOAD_HISTORIES = Table(
    "load_histories",
    "One row for each unbroken stretch of a logger's file, counted when the file landed. Its samples are not kept.",
    (
        UNIT,
        POINT,
        replace(TIME, meaning="The stretch's last sample."),
        Column("start", "time", "Its first sample."),
        Column("samples", "integer", "How many samples it had."),
        Column("step", "number", "The median time between the file's samples.", "the fleet's time unit"),
        Column("ranges", "numbers", "The range of each class of closed cycles.", LOAD_UNIT),
        Column("means", "numbers", "The mean of each class.", LOAD_UNIT),
        Column("counts", "numbers", "The cycles in each class."),
        Column("residue", "numbers", "The reversals left open, which the next stretches may close.", LOAD_UNIT),
    ),
    (*KEY, "start"),
)
INSPECTIONS = Table(
    "inspections",
    "One row for each inspection of a part for cracks.",
    (
        UNIT,
        _POINT,
        _TIME,
        Column("depth_mm", "number", "The crack's measured depth, or 0 if none was found.", "mm", True, minimum=0,
               synonyms=("crack_depth_mm", "crack_depth", "depth", "crack_mm", "size_mm", "value")),
        Column("sd_mm", "number", "Its standard deviation, in place of `inspection_sd_mm`.", "mm", minimum=1e-6,
               synonyms=("depth_sd_mm", "sd")),
        Column("detection_limit_mm", "number", "In place of the key of that name.", "mm", minimum=1e-6),
    ),
    KEY,
)  # fmt: skip


def _means_nothing(rows: pd.DataFrame, config: Any) -> Any:
    unknown = rows["detection_limit_mm"].isna() if "detection_limit_mm" in rows else True
    return (rows["depth_mm"] == 0) & unknown & (config.detection_limit_mm is None)


_SYNONYMS = {"thickness_mm": ("wall_thickness_mm", "wall_mm"), "initial_crack_mm": ("initial_flaw_mm", "a0_mm")}
_UNITS = units_input(
    *(
        Column(name, "number", "The unit's own value of this key. A distribution keeps its relative spread about it.",
               unit, synonyms=_SYNONYMS.get(name, ()))
        for name, unit in OVERRIDES.items()
    ),
    Column("paris_units", "text", "The unit system of the unit's own Paris values. By default the fleet's."),
    Column("road", "text", "The unit's own road, where it has no load record."),
    Column("service_age", "number", "How long a unit with no load record has served.", "the fleet's time unit",
           minimum=0, synonyms=("age",)),
)  # fmt: skip
INPUTS = (
    READINGS_INPUT,
    Input(LOAD_HISTORIES, primary=True, reader=HistoryReader()),
    Input(
        INSPECTIONS,
        rules=(
            Rule("nothing was found, which says nothing without detection_limit_mm", _means_nothing, ("depth_mm",)),
        ),
        snapshot=True,
        check_headers=check_units,
    ),
    EVENTS_INPUT,
    # Units with a stated load distribution need no readings.
    replace(_UNITS, primary=True, check_headers=check_units),
)
