"""Sources that hold files. Each content of a file is read once."""

import hashlib
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, replace

import pandas as pd
from dagster_wearline.resources.ingest.ledger import Entry
from dagster_wearline.resources.ingest.settling import leave_unsettled
from dagster_wearline.resources.ingest.sources.source import SAMPLE_ROWS, Delivery, LongRead, Source, reading_settings
from dagster_wearline.resources.ingest.vanishing import listing_faults
from dagster_wearline.resources.storage.files import Place, digest, fetched
from dagster_wearline.resources.storage.lake import Lake
from dagster_wearline.resources.storage.parquet import split_by_bucket
from dagster_wearline.resources.storage.pieces import Piece, piece_of
from dagster_wearline.resources.storage.store import Contents

from wearline.errors import InputError
from wearline.inputs import FileContext, Input
from wearline.inputs.readers import ReadResult
from wearline.inputs.supplied import Records, read_one
from wearline.numerics.parallel import Mapper
from wearline.tables.arrow import to_arrow


@dataclass(frozen=True)
class Folder:
    contents: Contents
    shown: str  # how messages name the folder, with a last slash
    prefix: str = ""  # goes before a file's name in the log


@dataclass(frozen=True)
class Landed:
    name: str
    path: Place
    stamp: str
    size: int
    content_hash: str
    settings_hash: str
    earlier: Entry | None
    continues_earlier: bool  # it begins with all of the earlier content: a log that grew, or a file now complete
    same_as: Entry | None = None  # these very bytes as they were read before: with other settings, or by another name


@dataclass
class FileSource(Source):
    lake: Lake
    fleet: str
    mapper: Mapper

    def new_files(self, folder: Folder, entries: list[Entry]) -> Iterator[Delivery]:
        landed = _changes(folder, self.input, self.context, entries)
        scratch = self.lake.scratch(self.fleet)
        tasks = [(each.path, each.name, self.input, self.context, folder.shown + each.name, scratch) for each in landed]
        results = self.mapper(_read, tasks, f"Reading {self.input.name}")
        for file in landed:
            same, earlier = file.same_as, file.earlier
            displaces = [(same, "replaced")] if same else []
            if earlier and earlier is not same and earlier.state != "replaced":
                is_whole = self.input.snapshot or self.input.reader or file.continues_earlier
                displaces.append((earlier, "replaced" if is_whole else "overwritten"))
            yield Delivery(
                folder.prefix + file.name,
                next(results),
                file.content_hash,
                file.settings_hash,
                file.stamp,
                file.size,
                precedence=same.precedence if same else None,
                is_forgotten=bool(same and same.is_forgotten and same is not earlier),
                displaces=displaces,
            )
        next(results, None)  # lets the mapper tidy up


@dataclass
class LandingFolder(FileSource):
    leaves_unsettled: bool = False
    scheme = ""

    def deliveries(self, entries: list[Entry]) -> Iterator[Delivery]:
        listing = self.lake.list_landing(self.fleet, self.input.name)
        if faults := listing_faults(self.lake, self.fleet, self.input, listing):
            # What cannot be listed may hold anything, so no file of this input is taken for gone or for new.
            return (Delivery(name, fault) for name, fault in faults.items())
        if self.leaves_unsettled:
            seconds = self.context.config.settle_seconds
            leave_unsettled(self.lake, self.fleet, self.input.name, listing, entries, seconds)
        return self.new_files(Folder(listing, f"landing/{self.fleet}/{self.input.name}/"), entries)


def _changes(folder: Folder, source: Input, context: FileContext, ledger: list[Entry]) -> list[Landed]:
    """The files to read. Entries of files that came back, moved or went are updated in passing."""
    latest = {entry.source_file.removeprefix(folder.prefix): entry for entry in ledger}
    gone = [e for name, e in latest.items() if name not in folder.contents.files and e.state in ("present", "removed")]
    left = [entry for entry in gone if entry.state == "present" or source.snapshot]
    for entry in left:
        # Deleting a snapshot's file retracts it. A whole folder that is gone is more likely a share that is.
        entry.state = "replaced" if source.snapshot and not folder.contents.is_absent else "removed"
    common = reading_settings(source, context.config)
    landed = []
    for name, (size, stamp, _) in folder.contents.files.items():
        earlier = latest.get(name)
        settings = digest(source.reader.settings(name, context)) if source.reader else common
        holds = (
            earlier is not None
            and earlier.state != "replaced"
            and (earlier.settings_hash == settings or earlier.is_forgotten)
        )
        if earlier and holds and stamp and earlier.stamp == stamp:
            earlier.state = "present"
            continue
        path = folder.contents.place(name)
        start, whole = _hashes(path, min(size, earlier.size_bytes) if earlier else 0, size)
        if earlier and holds and whole == earlier.content_hash:
            earlier.state, earlier.stamp = "present", stamp
            continue
        landed.append(
            Landed(name, path, stamp, size, whole, settings, earlier, bool(earlier and start == earlier.content_hash))
        )
    return _traced(landed, left, ledger, may_move=not source.reader)  # a reader takes unit and time from the name


def _traced(landed: list[Landed], gone: list[Entry], ledger: list[Entry], may_move: bool) -> list[Landed]:
    """Bytes that are read again, moved or rotated are no newer for it, or they would undo later corrections."""
    changed = [
        file.earlier
        for file in landed
        if file.earlier and file.earlier.state == "present" and file.earlier.content_hash != file.content_hash
    ]
    left = {entry.content_hash: entry for entry in gone + changed if may_move}
    holders = {entry.precedence: entry for entry in ledger if entry.state != "replaced"}
    traced = []
    for file in landed:
        own = file.earlier
        if own and own.content_hash == file.content_hash and holders.get(own.precedence, own) is own:
            traced.append(replace(file, same_as=own))
        else:
            traced.append(replace(file, same_as=left.pop(file.content_hash, None)))
    return traced


def _hashes(path: Place, prefix: int, size: int) -> tuple[str, str]:
    """SHA-256 of the first `prefix` bytes and of the first `size`: the file may be growing."""
    hasher, found = hashlib.sha256(), []
    try:
        with fetched(path) as local, local.open("rb") as file:
            for end in (prefix, size):
                while block := file.read(min(2**22, end - file.tell())):
                    hasher.update(block)
                found.append(hasher.hexdigest())
    except PermissionError:  # the reader meets the same refusal, and names it
        return "", ""
    return found[0], found[1]


def _read(task: tuple[Place, str, Input, FileContext, str, Place]) -> ReadResult | Records | str:
    path, name, source, context, shown, scratch = task
    pieces, aside = list[Future[Piece]](), ThreadPoolExecutor(1)

    def store(rows: pd.DataFrame, dated: bool) -> Piece:
        return piece_of(split_by_bucket(to_arrow(rows, source.raw_table, {}, dated)), scratch)

    def spill(rows: pd.DataFrame, dated: bool) -> None:
        """Each piece is stored while the next is read."""
        if pieces:
            pieces[-1].result()
        pieces.append(aside.submit(store, rows, dated))

    with aside:
        try:
            with fetched(path) as file:
                result = read_one(file, name, source, context, shown, spill)
        except InputError as error:
            if pieces and (fault := pieces[-1].exception()):  # the lake is at fault, and not the file
                raise fault from None
            return str(error)
        if not pieces or not isinstance(result, ReadResult):
            return result
        spill(result.rows, bool(result.dated))
    stored = [each.result() for each in pieces]
    return LongRead(result.rows[:SAMPLE_ROWS].copy(), result.dated, result.notes, result.settings, stored)
