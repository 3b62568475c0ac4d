"""Keeping raw storage in proportion to the data: a repeated row is stored once, and small parts are joined.

New parts are written beside the old ones, and saving the ledger is the one step that switches to them.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from dagster_wearline.resources.ingest.ledger import Entry, load_ledger, named_parts, save_ledger
from dagster_wearline.resources.ingest.repeats import EARLIER_IDS, FIRST_LINE, extended
from dagster_wearline.resources.storage.lake import Lake
from dagster_wearline.resources.storage.parquet import Group, split_by_bucket, stored_groups, trimmed
from dagster_wearline.resources.storage.parts import Parts, new_part_name

from wearline.inputs import Input
from wearline.inputs.buckets import Bucket, buckets_for
from wearline.inputs.readers.reader import join_frames
from wearline.numerics.arrays import Bools, Ints, row_hashes, run_starts

PART_ROWS = 500_000
MOST_SMALL_PARTS = 3
COMPARED_ROWS = 10_000_000  # of new readings at a time, which bounds the memory
SIEVE_SIZE = 2**22
PLACE = ("source_file", "source_line", "source_id", EARLIER_IDS, FIRST_LINE)


@dataclass
class Part:
    name: str
    rows: int
    columns: dict[str, str]
    ranges: dict[str, tuple[Any, Any]]
    entries: list[Entry]
    dropped: Ints = field(default_factory=lambda: np.zeros(0, np.int64))  # rows that a later reading repeats
    # `position`, `earlier_ids` and `first_line` of rows that repeat others, a frame in order for each bucket.
    repeating: list[pd.DataFrame] = field(default_factory=list)

    @property
    def layout(self) -> tuple[tuple[str, str], ...]:
        """Rules depend on which columns a file had, so only rows of one layout are joined or taken for the same."""
        return tuple(sorted((name, kind) for name, kind in self.columns.items() if name not in PLACE))

    @property
    def is_new(self) -> bool:
        return not all(entry.is_compared for entry in self.entries)

    @property
    def rows_left(self) -> int:
        return self.rows - len(self.dropped)

    def may_share_keys(self, other: "Part", key: tuple[str, ...]) -> bool:
        pairs = ((self.ranges[n], other.ranges[n]) for n in key if n in self.ranges and n in other.ranges)
        return all(own[0] <= theirs[1] and theirs[0] <= own[1] for own, theirs in pairs)


def compact(lake: Lake, fleet: str, source: Input) -> None:
    """Takes in the readings that have not yet been compared with the others. The caller holds the fleet's lock."""
    store, ledger = Parts(lake, fleet, source.raw_table), load_ledger(lake, fleet)

    named = partial(named_parts, lake, fleet)
    store.finish_exchange(named)
    own = [entry for entry in ledger if entry.input == source.name]
    while any(entry.part and not entry.is_compared for entry in own):
        old, new = _next_batch(store, own)
        near = [part for part in old if any(part.may_share_keys(each, source.table.key) for each in new)]
        # Several readings must be compared all at once, or `repeated_by` might skip one.
        for bucket in buckets_for(new[0].rows * (len(new[0].entries) == 1), COMPARED_ROWS):
            _find_repeats(store, source, near, new, {entry.source_id: entry for entry in own}, bucket)
        packs = {new_part_name(pack[0].entries[0].source_id): pack for pack in _packs(old + new)}
        with store.exchanging(packs, (part.name for pack in packs.values() for part in pack), named):
            for name, pack in packs.items():
                _rewrite(store, name, pack)
            for entry in (entry for part in new for entry in part.entries):
                entry.is_compared = True
            save_ledger(lake, fleet, ledger)


def _next_batch(store: Parts, entries: list[Entry]) -> tuple[list[Part], list[Part]]:
    """The oldest new parts of one layout, and the compared parts of that layout."""
    members: defaultdict[str, list[Entry]] = defaultdict(list)
    for entry in entries:
        if entry.part:
            members[entry.part].append(entry)
    parts = [Part(name, *store.shape(name), each) for name, each in members.items()]
    layout = next(part.layout for part in parts if part.is_new)
    new = [part for part in parts if part.is_new and part.layout == layout]
    fitting = np.searchsorted(np.cumsum([part.rows for part in new]), COMPARED_ROWS, "right")
    return [part for part in parts if not part.is_new and part.layout == layout], new[: max(1, int(fitting))]


def _find_repeats(
    store: Parts, source: Input, old: list[Part], new: list[Part], ledger: dict[int, Entry], bucket: Bucket
) -> None:
    """Adds to each part's `dropped` and `repeating`, and the readings' `repeated_by`."""
    parts = old + new
    key = [name for name in source.table.key if name in new[0].columns]
    if not key or sum(len(part.entries) for part in parts) < 2:  # without a key, every row is a reading of its own
        return
    sharing = _sharing(store, key, old, new, bucket)
    found = [_candidates(store, source, bucket, *each).assign(part=index) for index, each in sharing]
    if not found:
        return
    rows = pd.concat([each.drop(columns=EARLIER_IDS) for each in found], ignore_index=True)
    earlier = pd.api.types.union_categoricals([each[EARLIER_IDS] for each in found])
    del found
    ids, lines = rows["source_id"].to_numpy(), rows[FIRST_LINE].to_numpy(copy=True)
    before, after = _pairs(rows, is_old=rows["part"].to_numpy() < len(old))

    texts, codes = ["", *earlier.categories], earlier.codes.astype(np.int64) + 1
    steps = np.flatnonzero(np.diff(ids[after])) + 1
    for repeated, repeating in zip(np.split(before, steps), np.split(after, steps), strict=True) if len(after) else ():
        count = len(texts)
        which, histories = pd.factorize(ids[repeated] * count + codes[repeated])
        for source_id, code in (divmod(each, count) for each in histories.tolist()):
            texts.append(extended(texts[code], source_id, ledger))
            ledger[source_id].repeated_by = ledger[source_id].repeated_by or int(ids[repeating[0]])
        codes[repeating], lines[repeating] = count + which, lines[repeated]

    merged, distinct = pd.factorize(np.array(texts, object))
    rows[EARLIER_IDS], rows[FIRST_LINE] = pd.Categorical.from_codes(merged[codes], pd.Index(distinct)), lines
    for index, part in enumerate(parts):
        is_here = rows["part"].to_numpy() == index
        part.dropped = np.append(part.dropped, rows["position"].to_numpy()[before[is_here[before]]])
        if is_here[after].any():
            part.repeating.append(rows[["position", EARLIER_IDS, FIRST_LINE]].iloc[np.sort(after[is_here[after]])])


def _sharing(
    store: Parts, key: list[str], old: list[Part], new: list[Part], bucket: Bucket
) -> Iterator[tuple[int, tuple[Part, Ints, Ints]]]:
    """Each part's rows whose key occurs again, in a new part or from one: their positions, and the key's hash."""

    def hashes(part: Part, among: Ints | None = None) -> tuple[Ints, Ints]:
        positions, found = [np.zeros(0, np.int64)], [np.zeros(0, np.uint64)]
        for rows in store.slices(part.name, part.columns.keys() - set(key), bucket):
            own = row_hashes(rows[key]).to_numpy()
            kept = slice(None) if among is None else _is_in(own, among)
            positions.append(rows.index.to_numpy()[kept])
            found.append(own[kept])
        return np.concatenate(positions), np.concatenate(found)

    fresh = [hashes(part) for part in new]
    known = np.sort(np.concatenate([own for _, own in fresh]))
    shared = [known[1:][known[1:] == known[:-1]]]
    for index, part in enumerate(old if len(known) else ()):
        at, own = hashes(part, known)
        if len(at):
            shared.append(own)
            yield index, (part, at, own)
    known = np.sort(np.concatenate(shared))
    for index, (part, (at, own)) in enumerate(zip(new, fresh, strict=True), len(old)):
        if len(known) and (is_shared := _is_in(own, known)).any():
            yield index, (part, at[is_shared], own[is_shared])


def _is_in(values: Ints, ordered: Ints) -> Bools:
    order, found = np.arange(len(values)), np.zeros(len(values), bool)
    if len(ordered) < SIEVE_SIZE // 4:  # most values are then ruled out by their last bits
        sieve = np.zeros(SIEVE_SIZE, bool)
        sieve[ordered & (SIEVE_SIZE - 1)] = True
        order = np.flatnonzero(sieve[values & (SIEVE_SIZE - 1)])
    order = order[np.argsort(values[order])]  # a search in order stays in the cache
    found[order] = ordered.take(np.searchsorted(ordered, values[order]), mode="clip") == values[order]
    return found


def _candidates(store: Parts, source: Input, bucket: Bucket, part: Part, positions: Ints, keys: Ints) -> pd.DataFrame:
    slices = (
        each[_is_in(each.index.to_numpy(), positions)] for each in store.slices(part.name, ["source_file"], bucket)
    )
    rows = join_frames([each.reset_index(drop=True) for each in slices if len(each)])
    content = rows[sorted(name for name in map(str, rows) if name not in PLACE)]
    # Whole numbers come back as floats from a part in which one of them is missing.
    whole = [name for name, each in content.items() if each.dtype.kind in "ib" and each.abs().max() < 2**53]
    nothing = pd.Categorical.from_codes(np.full(len(rows), -1), pd.Index([], dtype="str"))
    found = pd.DataFrame(
        {
            "position": positions,
            "key": keys,
            "content": row_hashes(content.astype(dict.fromkeys(whole, float))).to_numpy(),
            "source_id": rows["source_id"],
            FIRST_LINE: rows.get(FIRST_LINE, rows["source_line"]).fillna(rows["source_line"]).astype(np.int32),
            EARLIER_IDS: rows[EARLIER_IDS] if EARLIER_IDS in rows and rows[EARLIER_IDS].notna().any() else nothing,
        }
    )
    if source.snapshot:  # of a file's rival rows for a key the last wins, so they keep their own lines
        found = found[found.groupby(["source_id", "key"])["content"].transform("nunique") == 1]
    return found


def _pairs(rows: pd.DataFrame, is_old: Bools) -> tuple[Ints, Ints]:
    """Rows, and the rows of later readings that repeat them, in the order of those readings.

    Equal rows within one file are separate measurements, so a file's second copy is paired only with a second copy.
    """
    content, key, ids = (rows[name].to_numpy() for name in ("content", "key", "source_id"))
    cohort = np.where(is_old, 0, ids)  # the rows that are stored already, and then each new reading
    order = np.argsort(content, kind="stable")  # the rows came in order of cohort
    starts = run_starts([content[order], cohort[order]])
    copy = np.zeros(len(order), np.int32)
    if not starts.all():
        order = np.lexsort((-ids, cohort, content))
        copy[order] = np.arange(len(order)) - np.maximum.accumulate(np.where(starts, np.arange(len(order)), 0))
        order = np.lexsort((cohort, copy, content))
    follows = np.flatnonzero(~run_starts([content[order], key[order], copy[order]]))
    follows = follows[np.argsort(ids[order[follows]], kind="stable")]
    return order[follows - 1], order[follows]


def _packs(parts: list[Part]) -> Iterator[list[Part]]:
    """The parts to write anew, in groups that each become one."""
    small = [part.name for part in parts if part.rows_left < PART_ROWS // 2]
    chosen = [
        part
        for part in parts
        if len(part.dropped) or part.repeating or (len(small) > MOST_SMALL_PARTS and part.name in small)
    ]
    pack: list[Part] = []
    for part in chosen:
        if pack and sum(each.rows_left for each in pack) + part.rows_left > PART_ROWS:
            yield pack
            pack = []
        pack.append(part)
    if pack:
        yield pack


def _rewrite(store: Parts, name: str, pack: list[Part]) -> None:
    holding: set[int] = set()

    def groups() -> Iterator[Group]:
        kept: Iterable[Group] = (each for part in pack for each in _changed_rows(store, part) if len(each.rows))
        if sum(part.rows_left for part in pack) <= PART_ROWS:
            joined = pa.concat_tables([each.rows for each in kept], promote_options="default")
            kept = split_by_bucket(joined.unify_dictionaries().combine_chunks())
        for group in kept:
            holding.update(group.rows["source_id"].unique().to_pylist())
            yield group

    if any(part.rows_left for part in pack):
        store.write(name, groups())
    for entry in (entry for part in pack for entry in part.entries):
        entry.part = name if entry.source_id in holding else None


def _changed_rows(store: Parts, part: Part) -> Iterator[Group]:
    kept, start = np.ones(part.rows, bool), 0
    kept[part.dropped] = False
    for rows, bucket in stored_groups(store.path(part.name)):
        if EARLIER_IDS not in part.columns:  # only a part that is new can gain repeating rows
            rows = _with_history(rows, part.repeating, start)
        yield Group(trimmed(rows.filter(kept[start : start + len(rows)])), bucket)
        start += len(rows)


def _with_history(rows: pa.Table, repeating: list[pd.DataFrame], start: int) -> pa.Table:
    codes, lines = np.full((2, len(rows)), -1, np.int32)
    texts: list[str] = []
    for each in repeating:
        here = each.iloc[slice(*np.searchsorted(each["position"], [start, start + len(rows)]))]
        at, spans = here["position"].to_numpy() - start, here[EARLIER_IDS].cat
        texts = list(dict.fromkeys([*texts, *spans.categories]))
        codes[at], lines[at] = pd.Index(texts).get_indexer(spans.categories)[spans.codes], here[FIRST_LINE]
    earlier = pa.DictionaryArray.from_arrays(pa.array(codes, mask=codes < 0), pa.array(texts, pa.string()))
    return rows.append_column(EARLIER_IDS, earlier).append_column(FIRST_LINE, pa.array(lines, pa.int64(), codes < 0))
