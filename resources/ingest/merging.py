"""From an input's raw rows to its checked table, with an account of every row."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from dagster_wearline.resources.ingest.ledger import Entry, counting, ledger_frame
from dagster_wearline.resources.ingest.repeats import Holders
from dagster_wearline.resources.storage.lake import Lake
from dagster_wearline.resources.storage.parts import Parts

from wearline.inputs import Input
from wearline.inputs.buckets import WHOLE, Bucket
from wearline.inputs.checks.known import Known
from wearline.inputs.checks.merging import Merged, merge_rows
from wearline.inputs.readers.reader import join_frames
from wearline.inputs.supplied import bare_rows
from wearline.numerics.arrays import Ints, sort_rows
from wearline.tables.inputs import SOURCE_FILES

OUTCOMES = ["rows_accepted", "rows_refused", "rows_duplicate", "rows_superseded"]


@dataclass(frozen=True)
class Checked:
    accepted: pd.DataFrame
    precedence: Ints  # for each of those, that of the reading which it came from
    refused: pd.DataFrame  # from files that are still there or were removed; an overwritten file's are superseded
    conflicts: pd.DataFrame
    files: pd.DataFrame  # the rows of `source_files`
    judged: pd.DataFrame  # the refusals that count against the input: unexpected ones, in files still there
    rows_judged: int
    notices: list[str]


def merge_entries(
    lake: Lake,
    fleet: str,
    source: Input,
    config: Any,
    ledger: list[Entry],
    chosen: Collection[int],
    known: Known | None = None,
    bucket: Bucket = WHOLE,
) -> tuple[Merged, dict[int, int]]:
    """The merged rows of the `chosen` readings of files, whose `source_id` becomes the reading's precedence.

    Also returns, for each reading, how many of its rows were left out because a later one holds the very same.
    """
    rows, repeats = raw_rows(lake, fleet, source, config, ledger, chosen, bucket)
    return merge_rows(rows, source, known or Known(config)), repeats


def raw_rows(
    lake: Lake, fleet: str, source: Input, config: Any, ledger: list[Entry], chosen: Collection[int], bucket: Bucket
) -> tuple[pd.DataFrame, dict[int, int]]:
    ledger = [entry for entry in ledger if entry.input == source.name]
    entries = [entry for entry in ledger if entry.source_id in chosen]
    precedence = np.full(max((entry.source_id for entry in entries), default=0) + 2, -1, np.int32)
    precedence[[entry.source_id for entry in entries]] = [entry.precedence for entry in entries]
    holders = Holders(ledger, entries, lambda entry: entry.source_id if source.snapshot else entry.precedence)
    store, parts = Parts(lake, fleet, source.raw_table), []
    for part in parts_holding(ledger, entries):
        rows = holders.assign(store.read(part, bucket))
        if source.snapshot:
            rows["_reading"] = rows["source_id"]
        rows["source_id"] = precedence.take(rows["source_id"], mode="clip")
        if (sentinels := config.for_input(source.name).read.sentinels) and not source.reader:
            _refuse_sentinels(rows, source, sentinels)
        rows["source_line"] = rows["source_line"].astype(np.int32)
        if (counted := rows["source_id"] >= 0).any() or bucket != WHOLE:  # all buckets get the same columns
            parts.append(rows if counted.all() else rows[counted].reset_index(drop=True))
        del rows
    if source.snapshot and parts:  # the last row for a key wins
        parts = [sort_rows(join_frames(parts), ["_reading", "source_line"]).drop(columns="_reading")]
    return join_frames(parts) if parts else bare_rows(source), holders.repeats()


def parts_holding(ledger: list[Entry], entries: list[Entry]) -> list[str]:
    """The parts that may hold rows of these readings of one input: their own, and those of later readings."""
    repeated_from = min((entry.repeated_by for entry in entries if entry.repeated_by), default=np.inf)
    later = (entry for entry in ledger if entry.source_id >= repeated_from)
    return sorted({entry.part for entry in (*entries, *later) if entry.part})


def _refuse_sentinels(rows: pd.DataFrame, source: Input, sentinels: Sequence[float]) -> None:
    """The reader has done this, unless the file was gone by the time that the sentinel was configured."""
    for name in (column.name for column in source.table.columns if column.type == "number" and column.name in rows):
        if (hit := rows[name].isin(sentinels)).any():
            reasons = rows.loc[hit, name].map(f"{name} is the sentinel {{:g}}".format)
            rows["problem"] = rows["problem"].astype("str").fillna(reasons).astype("category")
            rows[name] = rows[name].mask(hit)


def check_input(
    lake: Lake,
    fleet: str,
    source: Input,
    config: Any,
    ledger: list[Entry],
    known: Known | None = None,
    bucket: Bucket = WHOLE,
) -> Checked:
    """The counts of all buckets add up: what was read but concerns no unit is counted in the first."""
    entries = [entry for entry in ledger if entry.input == source.name]
    merged, repeats = merge_entries(lake, fleet, source, config, entries, counting(entries), known, bucket)
    repeated = np.array([repeats.get(entry.source_id, 0) for entry in entries], int)
    files = ledger_frame(entries)
    counts, rank = np.array([entry.counts for entry in entries], bool), files["precedence"].to_numpy(int)

    def per_file(ids: Any) -> Any:
        return np.where(counts, np.bincount(np.asarray(ids, np.int32), minlength=rank.max(initial=0) + 1)[rank], 0)

    read, precedence = files["rows_read"] * (bucket.low == 0), merged.accepted.pop("source_id").to_numpy(np.int32)
    stale = merged.refused["source_id"].isin(rank[counts & (files["state"] == "overwritten")])
    refused = merged.refused[~stale]
    files = files.assign(
        state=files["state"].mask(files["is_forgotten"].astype(bool), "forgotten"),
        rows_accepted=per_file(precedence),
        rows_refused=per_file(refused["source_id"]),
        rows_duplicate=per_file(merged.duplicate_ids) + repeated,
        rows_superseded=np.where(
            counts, per_file(merged.superseded_ids) + per_file(merged.refused["source_id"][stale]), read
        ),
    )
    present = (files["state"] == "present").to_numpy()
    judged = refused[refused["source_id"].isin(rank[present])]
    rows_judged = int((read - repeated)[present].sum() - judged["is_expected"].sum())
    return Checked(
        merged.accepted,
        precedence,
        refused.drop(columns="source_id").assign(input=source.name),
        merged.conflicts.assign(input=source.name),
        files[SOURCE_FILES.names],
        judged[~judged["is_expected"]],
        rows_judged,
        merged.notices,
    )
