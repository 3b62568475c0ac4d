"""The record of which landing files have been read, and whose rows count."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import groupby

import pandas as pd
from dagster_wearline.resources.storage.lake import Lake
from dagster_wearline.resources.storage.store import Revision

from wearline.tables.lake import INGEST_LOG


@dataclass
class Entry:
    """A row of `ingest_log`."""

    source_id: int
    precedence: int
    input: str
    source_file: str
    content_hash: str
    ingested_at: pd.Timestamp
    state: str
    error: str | None
    rows_read: int
    is_forgotten: bool
    size_bytes: int
    stamp: str
    settings_hash: str
    part: str | None
    is_dated: bool | None
    warning: str | None
    is_compared: bool = False
    repeated_by: int | None = None

    @property
    def counts(self) -> bool:
        return self.state in ("present", "removed", "overwritten") and not self.is_forgotten

    @property
    def scheme(self) -> str:
        """The sort of source that it came from: `s3`, `sql` or `asset`. Landing files have none."""
        scheme, found, _ = self.source_file.partition("://")
        return scheme if found else ""

    @property
    def shown(self) -> str:
        return f"{self.input}/{self.source_file}"

    @property
    def origin(self) -> str:
        """As `shown`, but the same for all the chunks of a query."""
        return "/".join(self.shown.split("/")[:4]) if self.scheme == "sql" else self.shown


class Ledger(list[Entry]):
    """A fleet's entries, oldest first, and the revision of the file that they came from."""

    revision: Revision


def load_ledger(lake: Lake, fleet: str) -> Ledger:
    rows, revision = lake.read_log(INGEST_LOG, fleet)
    rows = rows.reindex(columns=INGEST_LOG.names)  # format 1 lacks the last two
    rows = rows.assign(is_compared=rows["is_compared"].eq(True)).astype({"repeated_by": "Int64"}).astype(object)
    ledger = Ledger(Entry(*row) for row in rows.where(rows.notna(), None).to_numpy().tolist())
    ledger.revision = revision
    return ledger


def save_ledger(lake: Lake, fleet: str, ledger: Ledger) -> None:
    lake.upgrade_format()
    lake.write_log(INGEST_LOG, fleet, ledger_frame(ledger), ledger.revision)


def named_parts(lake: Lake, fleet: str) -> set[str | None]:
    return {entry.part for entry in load_ledger(lake, fleet)}


def counting(entries: list[Entry]) -> set[int]:
    return {entry.source_id for entry in entries if entry.counts}


def ledger_frame(entries: list[Entry]) -> pd.DataFrame:
    return pd.DataFrame([vars(entry) for entry in entries], columns=INGEST_LOG.names)


def as_ranges(ids: Iterable[int]) -> str:
    runs = [[n for _, n in run] for _, run in groupby(enumerate(sorted(ids)), lambda pair: pair[1] - pair[0])]
    return ",".join(f"{run[0]}-{run[-1]}" for run in runs)


def from_ranges(text: str) -> set[int]:
    bounds = (tuple(map(int, each.split("-"))) for each in text.split(",") if each)
    return {number for low, high in bounds for number in range(low, high + 1)}
