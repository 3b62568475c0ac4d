"""Storing what an input's sources deliver as raw Parquet, and logging it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from dagster_wearline.resources.ingest.compaction import PART_ROWS
from dagster_wearline.resources.ingest.ledger import Entry, Ledger, load_ledger, named_parts, save_ledger
from dagster_wearline.resources.ingest.sources.source import SAMPLE_ROWS, Delivery, LongRead, Source
from dagster_wearline.resources.storage.lake import Lake
from dagster_wearline.resources.storage.parquet import split_by_bucket
from dagster_wearline.resources.storage.parts import Parts, new_part_name
from dagster_wearline.resources.storage.pieces import Joining

from wearline.inputs import Input
from wearline.inputs.readers import ReadResult
from wearline.inputs.supplied import Records, joined_files
from wearline.tables.arrow import constant_array, to_arrow

PART_FILES = 500


@dataclass(frozen=True)
class Ingested:
    files: int
    rows: int
    sample: pd.DataFrame


def ingest(lake: Lake, fleet: str, input: Input, sources: Sequence[Source]) -> Ingested:
    # What was unreadable is tried afresh by every run.
    ledger = load_ledger(lake, fleet)
    stored = [replace(each) for each in ledger]
    ledger[:] = [each for each in ledger if (each.input, each.state) != (input.name, "unreadable")]
    store = Parts(lake, fleet, input.raw_table)
    store.finish_exchange(partial(named_parts, lake, fleet))
    next_id = max((entry.source_id for entry in ledger), default=0) + 1
    own = [entry for entry in ledger if entry.input == input.name]
    deliveries = (
        each for source in sources for each in source.deliveries([e for e in own if e.scheme == source.scheme])
    )
    waiting: list[tuple[Entry, ReadResult | Records]] = []
    files, rows, sample = 0, 0, pd.DataFrame()
    for delivery in deliveries:
        entry, result = _entry(delivery, input, next_id + files), delivery.result
        files, is_long = files + 1, isinstance(result, LongRead)
        if not isinstance(result, str):
            is_apart = is_long or (waiting and waiting[0][0].is_dated != entry.is_dated)
            if entry.rows_read and is_apart:
                _store(store, waiting, ledger)
            if entry.rows_read:
                waiting.append((entry, result))
            if len(result.rows) and not rows:
                head: Any = result.rows[:SAMPLE_ROWS]  # a frame or records, as `result` has them
                first = replace(result, rows=head)
                sample = joined_files([(first, entry.source_file, entry.source_id)]).copy()
            rows += entry.rows_read
            for earlier, state in delivery.displaces:
                earlier.state = "replaced" if earlier.state == "replaced" else state
        del result, delivery
        ledger.append(entry)
        if len(waiting) >= PART_FILES or sum(each.rows_read for each, _ in waiting) >= PART_ROWS or is_long:
            _store(store, waiting, ledger)
    if waiting:
        _store(store, waiting, ledger)
    elif ledger != stored:
        save_ledger(lake, fleet, ledger)
    return Ingested(files, rows, sample)


def _entry(delivery: Delivery, input: Input, source_id: int) -> Entry:
    read = None if isinstance(delivery.result, str) else delivery.result
    return Entry(
        source_id=source_id,
        precedence=delivery.precedence or source_id,
        input=input.name,
        source_file=delivery.name,
        content_hash=delivery.content_hash,
        ingested_at=pd.Timestamp.now("UTC"),
        state="present" if read else "unreadable",
        error=None if read else str(delivery.result),
        rows_read=delivery.rows_read,
        is_forgotten=bool(read and delivery.is_forgotten),
        size_bytes=delivery.size,
        stamp=delivery.stamp,
        settings_hash=delivery.settings_hash,
        part=None,
        is_dated=read.dated if read else None,
        warning=read.notes.get("warning") if read else None,
    )


def _store(store: Parts, waiting: list[tuple[Entry, ReadResult | Records]], ledger: Ledger) -> None:
    """Small files share one part. Its rows count only once the ledger, saved afterwards, names it."""
    if not waiting:
        return
    first, read = waiting[0]
    part, dated = new_part_name(first.source_id), bool(first.is_dated)
    with store.exchanging([part], (), partial(named_parts, store.lake, store.fleet)):
        if isinstance(read, LongRead):
            with Joining(store.path(part), store.table, partial(_with_origin, store, first)) as joining:
                for piece in read.pieces:
                    joining.add(piece)
                    piece.discard()
        else:
            rows = joined_files([(result, entry.source_file, entry.source_id) for entry, result in waiting])
            store.write(part, split_by_bucket(to_arrow(rows, store.table, {"fleet": store.fleet}, dated)))
        for entry, _ in waiting:
            entry.part = part
        save_ledger(store.lake, store.fleet, ledger)
    waiting.clear()


def _with_origin(store: Parts, entry: Entry, rows: pa.Table) -> pa.Table:
    rows = rows.add_column(0, "fleet", constant_array(store.fleet, len(rows)))
    rows = rows.append_column("source_file", constant_array(entry.source_file, len(rows)))
    return rows.append_column("source_id", pa.array(np.full(len(rows), entry.source_id)))
