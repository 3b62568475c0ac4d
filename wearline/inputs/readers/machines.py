"""Whose readings a file holds, where no column says so, and whether it holds more than one signal."""

import re
from pathlib import PurePath

import numpy as np
import pandas as pd

from wearline.config import FleetConfig
from wearline.errors import InputError
from wearline.inputs.readers.columns import Layout, setting_of
from wearline.inputs.readers.exports import facts_above
from wearline.inputs.readers.headers import SIGNAL_HEADER, plain_name, split_header
from wearline.inputs.readers.times import Findings
from wearline.measures.wording import listed
from wearline.numerics.arrays import as_category, constant_text
from wearline.tables.declaration import UNIT
from wearline.tables.optional_columns import texts

LABEL = "_label_"  # starts the name under which a column of `Layout.labels` is read
_DATE = re.compile(r"(?<!\d)(19|20)\d\d([-_.]?(0[1-9]|1[0-2])([-_.]?\d\d([T_ -]?\d\d([-_.:]?\d\d){1,2}Z?)?)?)?(?!\d)")
_GENERIC = re.compile(r"|readings?|data|export|file|log|piped|stdin|\d+|.*data.*")


def tell_series_apart(rows: pd.DataFrame, layout: Layout, name: str, config: FleetConfig, found: Findings) -> None:
    """Fill `unit` in a file of one machine, and give each of several signals a point of its own."""
    labels = {layout.names[at].strip(): rows.pop(f"{LABEL}{at}") for at in layout.labels if f"{LABEL}{at}" in rows}
    varying = {header: cells for header, cells in labels.items() if cells.nunique() > 1 and cells.notna().mean() > 0.9}
    signals = [header for header in varying if SIGNAL_HEADER.fullmatch(plain_name(header)) or header == "name"]
    if layout.is_one_machine:
        rows["unit"] = constant_text(machine := config.read.unit_name or _machine_of(layout, name), len(rows))
        found.notes["machine"], found.settings["read.unit_name"] = machine, machine

    def take_as_points(header: str) -> None:
        names = texts(rows, "point").str.cat(labels[header].astype("str").fillna(""), sep=" ").str.strip()
        rows["point"] = as_category(names)

    for header in found.signals:
        take_as_points(header)
    signals = found.signals if found.pieces else signals
    for header in () if found.pieces else signals:
        if units := _with_signals_side_by_side(rows, varying[header]):
            take_as_points(header)
            found.signals.append(header)
            kinds = sorted(map(str, varying[header].dropna().unique()))
            found.doubts.append(
                f"Unit {units[0]} has several sensors or signals in column {header!r}: {listed(kinds, 5)}. Each was "
                "taken as a point, as with columns.point, and the limit applies to each"
                + f" (so too for {len(units) - 1:,} more)"
                * (len(units) > 1)
                + f". To forecast from one, set read.only.{header!r} = {kinds[-1]!r} or the like; "
                "from them all together, list them in sensors."
            )
    for header in (header for header in varying if header not in signals and not layout.is_one_machine):
        if header not in found.mixed and (units := _with_signals_side_by_side(rows, varying[header])):
            found.mixed.append(header)
            found.doubts.append(
                f"Unit {units[0]} has readings under several names in column {header!r}, and they were combined. If "
                f"that column names the machine, set {setting_of('unit')} to it; if a part of it, columns.point."
            )
    if layout.is_one_machine and not config.read.unit_name:
        _require_one_machine(rows, [header for header in varying if header not in signals])
        found.doubts.append(
            f"No column names the machine, so it is called {found.notes['machine']!r}. Set read.unit_name to name it."
        )


def _with_signals_side_by_side(rows: pd.DataFrame, signal: "pd.Series[str]") -> list[str]:
    """The units that have two signals over the same stretch of time. A sensor that replaced another has its own."""
    if "unit" not in rows:
        return []
    place = [rows[name] for name in ("unit", "point") if name in rows]
    spans = rows["time"].groupby([*place, signal], observed=True, dropna=False).agg(["min", "max", "size"])
    if spans["size"].median() < 2:
        return []
    spans = spans.sort_values("min")
    earlier = spans["max"].groupby(level=list(range(len(place))), observed=True, dropna=False).shift()
    return sorted(map(str, spans.index[spans["min"] < earlier].unique(0)))


def _require_one_machine(rows: pd.DataFrame, varying: list[str]) -> None:
    key = [name for name in ("point", "sensor", "frequency_hz", "time") if name in rows]
    timed = rows.loc[rows["time"].notna(), key]
    if varying or (len(timed) and np.mean(timed.duplicated()) > 0.2):
        sign = f"{listed([repr(each) for each in varying], 5)} may name several" if varying else "its times repeat"
        raise InputError(
            f"it has no column 'unit', and {sign}. Say which column names the machine with {setting_of('unit')}. "
            "If the file is of one machine, name it in read.unit_name."
        )


def _machine_of(layout: Layout, name: str) -> str:
    """From a line above the header, the file's folder, or its own name, less the dates in which exports differ."""
    facts = facts_above(layout.grid.head[: layout.header])
    stated = (facts[key][0] for key in (*UNIT.synonyms[:-2], "plot_title") if facts.get(key))
    path = PurePath(name)
    stem = re.sub(r"(\.[A-Za-z]\w{1,6})+$", "", path.name)
    *folders, stem = (_DATE.sub("", part).strip(" _-.") for part in (*path.parent.parts, stem))
    values = split_header(layout.names[layout.columns["value"]])[0] if "value" in layout.columns else ""
    own = values if _GENERIC.fullmatch(stem.lower()) and re.search(r"\d", values) else stem
    return next(filter(None, (*stated, layout.grid.notes.get("machine"), *folders, own)), "machine")
