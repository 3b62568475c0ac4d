"""Proposing `sensors` and `conditions` for a file that holds several signals."""

import re
from dataclasses import replace
from pathlib import Path

import pandas as pd

from wearline.config import FleetConfig
from wearline.errors import InputError
from wearline.inputs.declaration import Input
from wearline.inputs.readers import read_file
from wearline.inputs.readers.headers import IDENTIFIER, plain_name, without_unit
from wearline.inputs.readers.reader import first_piece_only
from wearline.tables.screening import QUALITY_COLUMNS

CONDITION_WORDS = re.compile(
    r"(.*_)?(load|speed|rpm|duty|throughput|flow|ambient|outdoor|altitude|mach|humidity|throttle|setpoint|setting|op"
    r"|mode|regime|gear|grade|product)\d*(_.*)?"
)
ANSWER_WORDS = re.compile(r"(.*_)?(rul|remaining|life|failed|failure|label|target)(_.*)?")  # unknown while a unit runs
QUALITY_NAMES = [column.name for column in QUALITY_COLUMNS]
MOST_REGIMES = 12


def proposed_signals(path: Path, source: Input, config: FleetConfig) -> dict[str, list[str]]:
    """The two settings, or none if the file holds fewer than two signals. Conditions are told by their names."""
    if not source.primary or "sensor" not in source.table.key or config.signals:
        return {}
    names = _in_rows(path, source, config) or _in_columns(path, source, config)
    conditions = [name for name in names if CONDITION_WORDS.fullmatch(plain_name(name))]
    sensors = [name for name in names if name not in conditions]
    if len(names) < 2 or not sensors:
        return {}
    return {"sensors": sensors} | ({"conditions": conditions} if conditions else {})


def _in_rows(path: Path, source: Input, config: FleetConfig) -> list[str]:
    try:
        rows = read_file(path, source, config.model_copy(update={"sensors": ("value",)}), spill=first_piece_only).rows
    except InputError:
        return []
    if "sensor" not in rows or not rows.groupby("unit")["sensor"].nunique().median() > 1:
        return []
    return sorted(map(str, rows["sensor"].dropna().unique()))


def _in_columns(path: Path, source: Input, config: FleetConfig) -> list[str]:
    """A file with a column of values has one indicator, and its further columns are the user's to name."""
    columns = tuple(column for column in source.table.columns if column.name in ("unit", "point", "time", "value"))
    keeping_all = Input(replace(source.table, columns=columns, key=("unit", "point", "time"), open=True))
    try:
        result = read_file(path, keeping_all, config, spill=first_piece_only)
    except InputError:
        return []
    if "value" in result.rows:
        return []

    def is_signal(name: str, cells: "pd.Series[float]") -> bool:
        if (
            name in (*keeping_all.raw_table.names, *QUALITY_NAMES)
            or IDENTIFIER.fullmatch(name)
            or ANSWER_WORDS.fullmatch(name)
        ):
            return False
        if CONDITION_WORDS.fullmatch(name) and cells.nunique() <= MOST_REGIMES:
            return True
        return bool(pd.to_numeric(cells.dropna().head(1000), errors="coerce").notna().mean() > 0.5)

    kept = [name for name, cells in result.rows.items() if is_signal(str(name), cells)]
    headers = [result.notes[f"column {name}"] for name in kept]
    short = [without_unit(header) for header in headers]
    return short if len(set(short)) == len(short) else headers
