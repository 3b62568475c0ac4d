"""The rows of a SQL query. With a cursor, only those that are new or have changed."""

import hashlib
import json
from collections.abc import Generator, Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path, PurePath
from typing import Any

import numpy as np
import pandas as pd
from dagster_wearline.resources.ingest.ledger import Entry
from dagster_wearline.resources.ingest.sources.cursors import (
    Cursor,
    as_cursor,
    chunks,
    cursor_column,
    from_json,
    in_the_future,
    looked_back,
    to_json,
)
from dagster_wearline.resources.ingest.sources.database import Query
from dagster_wearline.resources.ingest.sources.frames import TableSource, content_hash
from dagster_wearline.resources.ingest.sources.source import Delivery, reading_settings
from dagster_wearline.resources.storage.addresses import Address
from dagster_wearline.resources.storage.files import atomically, digest
from dagster_wearline.resources.storage.lake import Lake

from wearline.config.fleet import SourceSettings
from wearline.errors import InputError
from wearline.inputs.readers import ReadResult
from wearline.numerics.arrays import Bools, Ints, row_hashes

CHUNK_ROWS = 1_000_000


@dataclass
class SqlQuery(TableSource):
    lake: Lake
    fleet: str
    address: Address
    settings: SourceSettings
    scheme = "sql"

    @property
    def name(self) -> str:
        url = self.address.database
        return f"sql://{PurePath(url.database or '').name or url.get_backend_name()}"

    def deliveries(self, entries: list[Entry]) -> Iterator[Delivery]:
        try:
            if self.settings.cursor:
                yield from self._new_rows(self.settings.cursor, entries)
            else:
                batches = list(self.fetch(None))
                rows = pd.concat(batches, ignore_index=True) if batches else pd.DataFrame()
                del batches
                yield from self.whole_table(self.name, rows, entries)
        except InputError as error:
            yield Delivery(self.name, str(error))

    def try_out(self) -> None:
        """Raises if the query cannot be run, or its first rows cannot be read."""
        with closing(self.fetch(None, chunk_rows=0)) as fetched:
            if (rows := next(fetched, None)) is not None:
                self.read(self.name, rows)

    def fetch(self, start: Cursor | None, chunk_rows: int | None = None) -> Generator[pd.DataFrame, None, None]:
        cursor = self.settings.cursor
        folder = self.lake.root if isinstance(self.lake.root, Path) else Path()
        query = Query(self.address, self.settings.query or "", cursor, start, folder)
        batches = query.batches(self.settings.timeout_seconds)
        try:
            for rows in (
                chunks(batches, cursor, CHUNK_ROWS if chunk_rows is None else chunk_rows) if cursor else batches
            ):
                if cursor:
                    as_cursor(rows[cursor_column(rows, cursor)].iloc[0])
                yield rows
        except Exception as error:  # each driver has its own
            raise InputError(f"{self.name} cannot be read: {self.address.explained(error)}.") from None

    def _new_rows(self, cursor: str, entries: list[Entry]) -> Iterator[Delivery]:
        """Each chunk's entry holds the cursor reached, so the rows and the place are saved in one step."""
        url, settings = self.address.database, reading_settings(self.input, self.config)
        question = digest(
            url.get_backend_name(), url.host, url.port, url.database, self.settings.query, cursor, settings
        )
        stamps = [(entry, json.loads(entry.stamp or "{}")) for entry in entries if entry.state == "present"]
        known = [s for e, s in stamps if s.get("question") == question and "highest" in s and not e.is_forgotten]
        before = highest = from_json(known[-1]["highest"]) if known and known[-1]["highest"] is not None else None
        first = from_json(known[0]["from"]) if known else None
        seen = self._load_window(known[-1]["window"] if known else None)
        window = pd.Series([], np.zeros(0, np.uint64), object)  # the cursor of each recent row, by its fingerprint
        changed_keys, is_empty = np.zeros(0, np.uint64), True

        for chunk in self.fetch(None if before is None else looked_back(before, self.settings.look_back)):
            values = chunk[cursor_column(chunk, cursor)]
            low, high = as_cursor(values.iloc[0]), as_cursor(values.iloc[-1])
            name, is_empty = f"{self.name}/{cursor}={low}..{high}", False
            read = self._read_chunk(name, chunk, str(values.name))
            rows = read.rows.drop(columns="source_line")
            values = values.iloc[read.rows["source_line"].to_numpy() - 1].reset_index(drop=True)
            first = low if first is None else first
            keys, is_new, is_ahead = self._keys(rows), np.ones(len(rows), bool), in_the_future(values)
            if not is_ahead.all():
                last = as_cursor(values.iloc[np.flatnonzero(~is_ahead)[-1]])
                highest = highest if _is_at_least(highest, last) else last

            if known and (again := is_ahead | (before is not None and (values <= before).to_numpy(bool))).any():
                is_new[again] = ~np.isin(_fingerprints(rows[again], values[again]), seen)
                # Of the rows that share a key the latest delivery wins, so they are delivered together.
                changed_keys = np.union1d(changed_keys, keys[is_new])
                is_new = np.isin(keys, changed_keys)
            start: Any = first if highest is None else looked_back(highest, self.settings.look_back)
            recent = (values >= start).to_numpy(bool)
            tail = pd.Series(values[recent].to_numpy(object), _fingerprints(rows[recent], values[recent]), object)
            window = pd.concat([window[window >= start], tail])
            if not is_new.any():
                continue

            reached = {"highest": to_json(highest), "window": self._save_window(window.index.to_numpy(np.uint64))}
            stamp = {"question": question, "cursor": cursor, "from": to_json(low)}
            outdated = _outdated(keys, values)
            if (is_new & outdated).any():  # it moves no cursor, in case the run dies before the next is saved
                yield _delivery(name, read, is_new & outdated, settings, stamp)
            yield _delivery(name, read, is_new & ~outdated, settings, stamp | reached)

        if is_empty:
            since = "" if before is None else f", not even those up to {cursor} = {before} that it had"
            yield from self.emptied(self.name, f"the query gave no rows{since}", entries)
            return
        for entry, stamp in stamps:
            if stamp.get("question") != question:  # asked with another query or other settings
                is_refetched = stamp.get("cursor") == cursor and _is_at_least(from_json(stamp["from"]), first)
                entry.state = "replaced" if self.input.snapshot or is_refetched else "overwritten"

    def _read_chunk(self, name: str, chunk: pd.DataFrame, cursor: str) -> ReadResult:
        """The cursor is left out unless the input reads it, or a column `id` would pass for a unit or a covariate."""
        notes = self.read(name, chunk.head(200)).notes
        is_read = cursor in {notes.get(f"column {column}") for column in self.input.table.names}
        return self.read(name, chunk if is_read else chunk.drop(columns=cursor))

    def _keys(self, rows: pd.DataFrame) -> Ints:
        """A hash of each row's key. A row whose unit or time cannot be read is told by all that it holds."""
        key = [name for name in self.input.table.key if name in rows]
        keys = row_hashes(rows[key] if key else rows).to_numpy(copy=True)
        required = [name for name in key if self.input.table[name].required]
        if (lacking := rows[required].isna().any(axis=1).to_numpy()).any():
            keys[lacking] = row_hashes(rows[lacking].reset_index()).to_numpy()
        return keys

    def _save_window(self, fingerprints: Ints) -> str:
        """The rows within the look-back are remembered, so that a fetch delivers only those that have changed."""
        with atomically(self.lake.state(self.fleet, f"look_back.{self.input.name}"), durable=False) as draft:
            draft.write_bytes(fingerprints.tobytes())
        return hashlib.sha256(fingerprints.tobytes()).hexdigest()[:16]

    def _load_window(self, expected: str | None) -> Ints:
        """If the file is lost or out of step with the log, those rows come again and count as duplicates."""
        path = self.lake.state(self.fleet, f"look_back.{self.input.name}")
        stored = path.read_bytes() if path.exists() else b""
        return np.frombuffer(stored if hashlib.sha256(stored).hexdigest()[:16] == expected else b"", np.uint64)


def _fingerprints(rows: pd.DataFrame, values: "pd.Series[Any]") -> Ints:
    return row_hashes(rows.assign(_cursor=values.astype("str"))).to_numpy()


def _outdated(keys: Ints, values: "pd.Series[Any]") -> Bools:
    """Rows whose key comes again at a higher cursor. That is a correction, whether or not one run fetches both."""
    ordered = np.sort(keys)
    if not (ordered[1:] == ordered[:-1]).any():
        return np.zeros(len(keys), bool)
    rank = pd.Series(pd.factorize(values)[0])
    return (rank < rank.groupby(keys).transform("max")).to_numpy()


def _delivery(name: str, read: ReadResult, chosen: Bools, settings: str, stamp: dict[str, Any]) -> Delivery:
    rows = read.rows if chosen.all() else read.rows[chosen].reset_index(drop=True)
    return Delivery(name, replace(read, rows=rows), content_hash(rows), settings, json.dumps(stamp))


def _is_at_least(value: Any, bound: Any) -> bool:
    try:
        return bool(value >= bound)
    except TypeError:  # there is none yet, or the column has changed its type
        return False
