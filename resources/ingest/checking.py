"""Raw rows into checked tables: at once, or for a large fleet a bucket at a time."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from dagster_wearline.resources.ingest.accounts import Account
from dagster_wearline.resources.ingest.division import Division, Output, Pieces
from dagster_wearline.resources.ingest.ledger import Entry, counting
from dagster_wearline.resources.ingest.merging import check_input, merge_entries, parts_holding, raw_rows
from dagster_wearline.resources.storage.lake import Lake
from dagster_wearline.resources.storage.parts import Parts

from wearline.config import FleetConfig
from wearline.inputs.buckets import WHOLE, Bucket
from wearline.inputs.checks.known import Known
from wearline.inputs.checks.merging import merge_inputs, tally_rows
from wearline.inputs.checks.mismatches import fleet_doubts
from wearline.inputs.checks.tally import Tally
from wearline.registry.kinds import kind_named
from wearline.registry.tables import tables_of
from wearline.tables import Table
from wearline.tables.arrow import empty_frame
from wearline.tables.inputs import CONFLICTS, REJECTED_ROWS, SOURCE_FILES
from wearline.tables.lake import DATA_WARNINGS


@dataclass(frozen=True)
class RawFleet:
    lake: Lake
    name: str
    config: FleetConfig
    ledger: list[Entry]
    dated: bool
    now: float
    tally: Tally | None = None
    passed: Collection[int] = ()  # the readings of files that last passed the checks, with these settings and this code

    def buckets(self, division: Division) -> list[Bucket]:
        rows = sum(entry.rows_read for entry in self.ledger)  # too many, if any were repeats, but quickly counted
        if division.divides(self.config, rows):
            rows = sum(self.stored(source.name)[0] for source in kind_named(self.config.kind).inputs)
        return division.small_buckets(rows) if division.divides(self.config, rows) else [WHOLE]

    def validated(self, name: str) -> list[int]:
        """The precedences of an input's rows that need no validating again. A file that goes may bring others back."""
        own = [entry for entry in self.ledger if entry.input == name and entry.source_id in self.passed]
        return [entry.precedence for entry in own] if all(entry.counts for entry in own) else []

    def stored(self, name: str) -> tuple[int, set[str]]:
        """The rows and the columns of the parts that must be read for an input."""
        own = [entry for entry in self.ledger if entry.input == name]
        store = Parts(self.lake, self.name, tables_of(kind_named(self.config.kind))[f"raw_{name}"])
        shapes = [store.shape(part) for part in parts_holding(own, [entry for entry in own if entry.counts])]
        return sum(shape.rows for shape in shapes), {column for shape in shapes for column in shape.columns}


def checked_tables(raw: RawFleet, division: Division | None) -> tuple[dict[str, Account], dict[str, Any]]:
    """Each input's account, and the tables as frames. A large fleet's long ones come as scratch files."""
    if division and len(buckets := raw.buckets(division)) > 1:
        accounts, tables = _in_buckets(raw, division, buckets)
    else:
        accounts, tables = _check(raw, WHOLE)
    return accounts, tables | {"source_files": _joined([each.files for each in accounts.values()], SOURCE_FILES)}


def _check(raw: RawFleet, bucket: Bucket) -> tuple[dict[str, Account], dict[str, pd.DataFrame]]:
    inputs = kind_named(raw.config.kind).inputs
    checked = merge_inputs(
        inputs,
        Known(raw.config, raw.dated, tally=raw.tally),
        lambda source, known: check_input(raw.lake, raw.name, source, raw.config, raw.ledger, known, bucket),
    )
    accepted = {name: each.accepted for name, each in checked.items()}
    newest = raw.tally.newest if raw.tally else -np.inf
    doubts = fleet_doubts(accepted, inputs, raw.config, raw.now if raw.dated else None, newest)
    accounts = {each.name: Account.of(checked[each.name], each, raw.validated(each.name)) for each in inputs}
    return accounts, accepted | {
        "rejected_rows": _joined([each.refused for each in checked.values()], REJECTED_ROWS),
        "conflicts": _joined([each.conflicts for each in checked.values()], CONFLICTS),
        "data_warnings": _joined(doubts, DATA_WARNINGS),
    }


def _in_buckets(raw: RawFleet, division: Division, buckets: list[Bucket]) -> tuple[dict[str, Account], dict[str, Any]]:
    if raw.dated or "value_unit" in raw.stored("readings")[1]:
        tallies = division.map(_tally, [(raw, bucket) for bucket in buckets], "Counting dates and measures")
        raw = replace(raw, tally=Tally.total(list(tallies)))
    tasks = [(raw, bucket, division.output(raw.name, raw.dated)) for bucket in buckets]
    files, results = division.make_tables(_check_bucket, tasks, "Checking buckets")
    accounts, doubts = zip(*results, strict=True)
    warnings = _joined(list(doubts), DATA_WARNINGS)
    is_told = (warnings["check"] == "no_reversed_direction") & warnings["check"].duplicated()
    tables = files | {"data_warnings": warnings[~is_told]}
    return {name: Account.total([each[name] for each in accounts]) for name in accounts[0]}, tables


def _tally(task: tuple[RawFleet, Bucket]) -> Tally:
    raw, bucket = task
    inputs, chosen = {each.name: each for each in kind_named(raw.config.kind).inputs}, counting(raw.ledger)
    known = Known(raw.config, raw.dated)
    units = merge_entries(raw.lake, raw.name, inputs["units"], raw.config, raw.ledger, chosen, known, bucket)[0]
    rows = raw_rows(raw.lake, raw.name, inputs["readings"], raw.config, raw.ledger, chosen, bucket)[0]
    return tally_rows(rows, replace(known, units=units.accepted), raw.now)


def _check_bucket(task: tuple[RawFleet, Bucket, Output]) -> tuple[Pieces, tuple[dict[str, Account], pd.DataFrame]]:
    raw, bucket, output = task
    accounts, tables = _check(raw, bucket)
    doubts, declared = tables.pop("data_warnings"), tables_of(kind_named(raw.config.kind))
    doubts = doubts.astype(dict.fromkeys(doubts.select_dtypes("category"), "str"))
    pieces = {declared[name]: output.piece(declared[name], tables.pop(name), bucket) for name in list(tables)}
    return pieces, (accounts, doubts)


def _joined(frames: list[pd.DataFrame], table: Table) -> pd.DataFrame:
    filled = [frame for frame in frames if len(frame)]
    return pd.concat(filled, ignore_index=True) if filled else empty_frame(table)
