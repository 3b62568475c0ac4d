"""Running a fleet's stages in memory from what the lake holds: to backtest it, or to verify a version."""

import json
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd
from dagster_wearline.resources.compute import Compute
from dagster_wearline.resources.ingest.checking import RawFleet, checked_tables
from dagster_wearline.resources.ingest.checks import fleet_clock
from dagster_wearline.resources.ingest.division import Division
from dagster_wearline.resources.ingest.ledger import counting, from_ranges, load_ledger
from dagster_wearline.resources.ingest.merging import merge_entries
from dagster_wearline.resources.storage.lake import Lake
from dagster_wearline.resources.storage.parquet import check_intact, read_table, row_count
from dagster_wearline.resources.versions.divided import Divided
from dagster_wearline.resources.versions.identity import identify
from dagster_wearline.resources.versions.inputs import CheckedInputs
from dagster_wearline.resources.versions.log import Versions

from wearline.config import FleetConfig
from wearline.errors import LakeError
from wearline.inputs.as_of import parse_time
from wearline.inputs.buckets import WHOLE
from wearline.inputs.checks.known import Known
from wearline.inputs.checks.merging import merge_inputs
from wearline.numerics.arrays import holds_lists, row_hashes, sort_rows
from wearline.registry.kinds import kind_named
from wearline.registry.settings import parse_fleet
from wearline.registry.tables import tables_of
from wearline.stages.fleet import Fleet
from wearline.stages.in_memory import fleet_from_rows
from wearline.stages.kind import Kind
from wearline.stages.shared import stages_of
from wearline.tables import Table
from wearline.tables.arrow import as_stored
from wearline.tables.forecasts import BACKTESTS, RUL_FORECASTS

# Processors and libraries round differently, and the network works in single precision.
TOLERANCE, NETWORK_TOLERANCE, DATE_TOLERANCE = 1e-7, 1e-4, pd.Timedelta(hours=1)


def present_fleet(lake: Lake, fleet: str, as_of: str | None) -> Fleet:
    """To backtest: from the files ingested so far and the present settings. Of a large fleet, only the sample."""
    config = lake.config().fleets[fleet]
    ledger = load_ledger(lake, fleet)
    if not counting(ledger):
        raise LakeError(f"{fleet} has ingested nothing yet. Run `wearline run` first.")
    cut = None if as_of is None else parse_time(as_of, fleet_clock(ledger), config.timezone, "--as-of")
    with _divided(lake, fleet, config, counting(ledger), cut) as divided:
        return divided.sample_fleet() if divided else _fleet(lake, fleet, config, counting(ledger), cut)


@contextmanager
def comparable_fleets(lake: Lake, name: str, records: Sequence[Any], first: Sequence[str]) -> Iterator[list[Fleet]]:
    """From the inputs and settings that rows of `forecast_versions` name.

    Large ones all hold the same few units: those of their samples, and as many of `first` as fit.
    """
    with ExitStack() as held:
        large = [each for row in records if (each := held.enter_context(_divided(lake, name, *_recorded(row))))]
        if len(large) < len(records):
            yield [_fleet(lake, name, *_recorded(row)) for row in records]
        else:
            units = set(large[-1].first_that_fit(first)).union(*(e.sample.weights.index for e in large if e.sample))
            yield [each.sample_fleet(units) for each in large]


def _recorded(record: Any) -> tuple[FleetConfig, set[int], float | None]:
    return parse_fleet(json.loads(record["config"])), from_ranges(record["source_ids"]), _cut(record)


@contextmanager
def _divided(
    lake: Lake, fleet: str, config: FleetConfig, chosen: set[int], cut: float | None
) -> Iterator[Divided | None]:
    """A large fleet, checked anew into a temporary folder, since the lake may be read-only. None for any other."""
    ledger = [
        replace(entry, state="present" if entry.source_id in chosen else "replaced", is_forgotten=False)
        for entry in load_ledger(lake, fleet)
    ]
    raw = RawFleet(lake, fleet, config, ledger, any(entry.is_dated for entry in ledger if entry.counts), np.inf)
    with TemporaryDirectory(prefix="wearline-") as folder:
        division, divided = Division(Compute(None).map_buckets, Path(folder), lake.config().settings.bucket_rows), None
        kind, current = kind_named(config.kind), Versions(lake, fleet).current
        units = row_count(lake.table_file(RUL_FORECASTS.name, fleet, current)) if current else 0
        if division.divides(config, raw.stored("readings")[0], units):
            tables, output = checked_tables(raw, division)[1], division.output(fleet, raw.dated)
            names = (*(source.name for source in kind.inputs), "rejected_rows")
            files = {name: output.file(tables_of(kind)[name], tables.pop(name)) for name in names}
            divided = Divided.of(CheckedInputs(fleet, config, raw.dated, cut, files), division)
        yield divided if divided and divided.sample else None


def _cut(record: Any) -> float | None:
    return float(record["as_of"]) if record["is_as_of_given"] else None


def _fleet(lake: Lake, fleet: str, config: FleetConfig, chosen: set[int], cut: float | None) -> Fleet:
    kind, ledger = kind_named(config.kind), load_ledger(lake, fleet)
    dated = any(entry.is_dated for entry in ledger if entry.source_id in chosen)
    try:
        merged = merge_inputs(
            kind.inputs,
            Known(config, dated),
            lambda source, known: merge_entries(lake, fleet, source, config, ledger, chosen, known)[0],
        )
    except LakeError:
        if [entry.part for entry in load_ledger(lake, fleet)] == [entry.part for entry in ledger]:
            raise
        return _fleet(lake, fleet, config, chosen, cut)  # a run has compacted the parts meanwhile
    return fleet_from_rows(fleet, kind, config, merged, dated, cut)


def verify(lake: Lake, name: str, version: str) -> pd.DataFrame:
    """A row for the inputs, the code and each table: whether it is now as it was published."""
    versions = Versions(lake, name)
    for path in versions.files(version):
        check_intact(path, thoroughly=True)
    record: Any = versions.record(version)
    with _divided(lake, name, *_recorded(record)) as divided:
        if divided:
            kind, now, buckets, files = divided.inputs.kind, divided.identity, divided.buckets, divided.compute()[0]
        else:
            fleet, buckets = _fleet(lake, name, *_recorded(record)), [WHOLE]
            kind, inputs = fleet.kind, {source.name: source.table for source in fleet.kind.inputs}
            now = identify(kind, fleet.config, lambda each: as_stored(fleet.stored(each), inputs[each]), _cut(record))

        def pairs(table: Table) -> Iterator[tuple[pd.DataFrame, pd.DataFrame]]:
            for bucket in buckets:
                fresh = (
                    read_table(files[table.name], table, (), bucket) if divided else as_stored(fleet[table.name], table)
                )
                yield read_table(lake.table_file(table.name, name, version), table, (), bucket), fresh

        faults = {"inputs": None if now.data_hash == record["data_hash"] else "the accepted rows differ"}
        for table in (table for stage in stages_of(kind) for table in stage.makes if table.versioned):
            if lake.table_file(table.name, name, version).exists() or now.code_version == record["code_version"]:
                tolerance = NETWORK_TOLERANCE if table.name in _from_the_network(kind) else TOLERANCE
                faults[table.name] = _differences(pairs(table), table, tolerance)
    rows = [(item, "differs" if fault else "same", fault) for item, fault in faults.items()]
    if now.code_version != record["code_version"]:
        rows.insert(0, ("code", "changed", f"published by {record['code_version']}, checked by {now.code_version}"))
    return pd.DataFrame(rows, columns=["item", "result", "detail"]).assign(fleet=name, version=version)


def _from_the_network(kind: Kind) -> set[str]:
    found = {RUL_FORECASTS.name, BACKTESTS.name}
    for stage in stages_of(kind):
        made = {table.name for table in stage.makes}
        found |= made if found & {*made, *stage.needs} else set()
    return found


def _differences(pairs: Iterable[tuple[pd.DataFrame, pd.DataFrame]], table: Table, tolerance: float) -> str | None:
    """Between the rows that were published and those computed now, a bucket at a time."""
    lengths, cells = [], Counter[str]()
    for pair in pairs:
        stored, fresh = (sort_rows(rows, ["unit"]) if "unit" in rows else rows for rows in pair)
        lengths.append((len(stored), len(fresh)))
        cells.update(dict(_differing_cells(stored, fresh, table, tolerance)) if len(stored) == len(fresh) else {})
    if any(old != new for old, new in lengths):
        return "{:,} rows were published, and {:,} computed now".format(*np.sum(lengths, axis=0))
    return "; ".join(f"{name} in {count:,} rows" for name, count in cells.items()) or None


def _differing_cells(
    stored: pd.DataFrame, fresh: pd.DataFrame, table: Table, tolerance: float
) -> Iterator[tuple[str, int]]:
    for name in (name for name in table.names if name in stored and len(stored)):
        old, new = stored[name], fresh.get(name, pd.Series(np.nan, stored.index))
        if table[name].type == "time":
            same = np.isclose(old.to_numpy(float), new.to_numpy(float), TOLERANCE, 0, equal_nan=True)
        elif table[name].type == "number":
            usual = np.nan_to_num(old.abs().median() if old.count() else 0, posinf=0)
            same = np.isclose(
                old.to_numpy(float), new.to_numpy(float), tolerance, tolerance * usual / 10, equal_nan=True
            )
        elif table[name].type == "timestamp" and name in fresh:
            same = (((old - new).abs() <= DATE_TOLERANCE) | (old.isna() & new.isna())).to_numpy()
        elif holds_lists(old):
            same = (row_hashes(old.to_frame()) == row_hashes(new.to_frame())).to_numpy()
        else:
            same = ((old.astype(object) == new.astype(object)) | (old.isna() & new.isna())).to_numpy()
        if not same.all():
            yield name, int((~same).sum())
