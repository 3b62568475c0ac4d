"""A run's first half: sources into raw tables, and raw tables into checked ones."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from dagster_wearline.resources.ingest.checking import RawFleet, checked_tables
from dagster_wearline.resources.ingest.checks import (
    Verdict,
    doubt_verdicts,
    file_verdicts,
    fleet_clock,
    freshness_verdict,
    input_verdicts,
)
from dagster_wearline.resources.ingest.compaction import compact
from dagster_wearline.resources.ingest.division import Division
from dagster_wearline.resources.ingest.ledger import Entry, counting, load_ledger
from dagster_wearline.resources.ingest.merging import merge_entries
from dagster_wearline.resources.ingest.sources.choice import sources_of
from dagster_wearline.resources.ingest.sources.source import reading_settings
from dagster_wearline.resources.ingest.storing import Ingested, ingest
from dagster_wearline.resources.ingest.vanishing import vanished_inputs
from dagster_wearline.resources.storage.lake import Lake

from wearline.config import FleetConfig
from wearline.errors import InputError
from wearline.inputs import FileContext
from wearline.inputs.readers import is_ignored
from wearline.measures.clock import to_days
from wearline.measures.wording import counted
from wearline.numerics.parallel import Mapper
from wearline.stages.kind import Kind


@dataclass(frozen=True)
class Intake:
    tables: dict[str, Any]  # frames, or for a large fleet scratch files
    verdicts: list[Verdict]
    dated: bool
    source_ids: list[int]
    notices: list[str]


def ingest_inputs(
    lake: Lake,
    fleet: str,
    kind: Kind,
    config: FleetConfig,
    mapper: Mapper,
    upstream: Mapping[str, tuple[str, Any]] | None = None,
    leaves_unsettled: bool = False,
) -> dict[str, Ingested]:
    """`upstream` has, by input, the key and the value of a Dagster asset that feeds it."""
    results: dict[str, Ingested] = {}
    units = pd.DataFrame()
    for source in sorted(kind.inputs, key=lambda each: each.name != "units"):
        asset = (upstream or {}).get(source.name)
        sources = sources_of(lake, fleet, source, FileContext(config, units), mapper, asset, leaves_unsettled)
        results[source.name] = ingest(lake, fleet, source, sources)
        compact(lake, fleet, source)
        if source.name == "units" and any(each.reader for each in kind.inputs):
            ledger = load_ledger(lake, fleet)
            units = merge_entries(lake, fleet, source, config, ledger, counting(ledger))[0].accepted
    return results


def check_inputs(
    lake: Lake,
    fleet: str,
    kind: Kind,
    config: FleetConfig,
    division: Division | None = None,
    passed: Collection[int] = (),
) -> Intake:
    ledger = load_ledger(lake, fleet)
    try:
        dated = fleet_clock(ledger)
    except InputError:  # a verdict reports it
        dated = False
    now = float(to_days(pd.Series([pd.Timestamp.now("UTC")]))[0])
    accounts, tables = checked_tables(RawFleet(lake, fleet, config, ledger, dated, now, passed=passed), division)
    times = [accounts[source.name].newest for source in kind.inputs if source.primary and dated]
    verdicts = [
        *file_verdicts(kind, config, accounts, ledger),
        *input_verdicts(fleet, kind, config, accounts),
        freshness_verdict(config, max(filter(np.isfinite, times), default=None), ledger, now),
        *doubt_verdicts(tables["data_warnings"]),
    ]
    warned = (entry for entry in ledger if entry.warning and entry.state == "present")
    notices = list(dict.fromkeys(f"{entry.origin}: {entry.warning}" for entry in warned))
    notices += [text for each in accounts.values() for text in each.notices]
    notices += _strays(lake, fleet, kind) + _read_otherwise(ledger, kind, config)
    notices += [text for text, _ in vanished_inputs(lake, fleet, kind, ledger).values()]
    if unexpected := sum(each.unexpected for each in accounts.values()):
        notices.append(f"Refused {counted(unexpected, 'row')}; see the table rejected_rows.")
    if conflicts := sum(each.conflicts for each in accounts.values()):
        notices.append(f"Later rows corrected {counted(conflicts, 'row')}; see the table conflicts.")
    return Intake(tables, verdicts, dated, [entry.source_id for entry in ledger if entry.counts], notices)


def _read_otherwise(ledger: list[Entry], kind: Kind, config: FleetConfig) -> list[str]:
    """Content that is gone cannot be read again when the settings change."""
    now = {source.name: reading_settings(source, config) for source in kind.inputs if not source.reader}
    names = sorted(
        {
            entry.origin
            for entry in ledger
            if entry.counts and entry.state != "present" and now.get(entry.input) not in (None, entry.settings_hash)
        }
    )
    notice = (
        f"The removed or overwritten content of {', '.join(names[:3])}{' and more' * (len(names) > 3)} keeps the "
        "zone, columns and read settings of its day. If those were wrong, withdraw it with `wearline forget --earlier`."
    )
    return [notice] if names else []


def _strays(lake: Lake, fleet: str, kind: Kind) -> list[str]:
    inputs = [source.name for source in kind.inputs]
    found = sorted(
        path.name for path in lake.landing(fleet).glob("*") if path.name not in inputs and not is_ignored(path.name)
    )
    return [
        f"landing/{fleet}/{name} is not read. Files belong in one of its folders: {', '.join(inputs)}."
        for name in found
    ]
