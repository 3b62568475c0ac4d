"""Writing and reading the lake's Parquet, a slice or a column at a time, so that long tables are never held twice.

A long table's row groups each hold one bucket of units, and the file's footer says which. A bucket is then read
without the others. From a file with no such list it is sifted out.
"""

import json
from collections.abc import Callable, Collection, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from dagster_wearline.resources.storage.files import Place, atomically, store_of
from dagster_wearline.resources.storage.store import Revision

from wearline.errors import LakeError
from wearline.inputs.buckets import HASHES, WHOLE, Bucket, bucket_hashes, buckets_for
from wearline.numerics.arrays import Ints, run_starts, taken_in_order
from wearline.tables import Table
from wearline.tables.arrow import CATEGORIES, coded_array, in_one_chunk, to_arrow, to_frame

GROUP_ROWS, ENCODED_AT_ONCE, TRIED_ROWS = 1_000_000, 65_536, 20_000
SPLIT_FROM_ROWS, SPLIT_GROUP_ROWS, MOST_SPLITS = 250_000, 32_000, 128
ROWS_FOR_A_NAME = 20  # to sift a bucket out of a file, a name costs as much as this many rows
BUCKETS_KEY = b"wearline.buckets"


class Group(NamedTuple):
    rows: pa.Table
    bucket: Bucket = WHOLE


def write_table(
    path: Place,
    frame: pd.DataFrame,
    table: Table,
    constants: dict[str, str],
    dated: bool = False,
    revision: Revision | None = None,
) -> None:
    write_groups(path, groups_of(frame, table, constants, dated), revision)


def groups_of(
    frame: pd.DataFrame, table: Table, constants: dict[str, str], dated: bool, bucket: Bucket = WHOLE
) -> Iterator[Group]:
    for start in range(0, len(frame) or 1, GROUP_ROWS):
        yield Group(to_arrow(frame.iloc[start : start + GROUP_ROWS], table, constants, dated), bucket)


def split_by_bucket(rows: pa.Table) -> Iterator[Group]:
    """Each unit's rows stay in their order."""
    size = len(rows) + ROWS_FOR_A_NAME * len(rows["unit"].unique()) if "unit" in rows.column_names else 0
    if size < SPLIT_FROM_ROWS:
        yield Group(rows)
        return
    buckets = buckets_for(min(size, MOST_SPLITS * SPLIT_GROUP_ROWS), SPLIT_GROUP_ROWS)
    number = (bucket_hashes(rows["unit"]) // (HASHES // len(buckets))).astype(np.uint8)
    rows, counts = rows.take(np.argsort(number, kind="stable")), np.bincount(number, minlength=len(buckets))
    for bucket, start, count in zip(buckets, counts.cumsum() - counts, counts, strict=True):
        if count:
            yield Group(trimmed(rows.slice(start, count)), bucket)


def trimmed(rows: pa.Table) -> pa.Table:
    """Parquet stores a dictionary whole, with the texts that no row uses any more."""
    for index, (name, column) in enumerate(zip(rows.column_names, rows.columns, strict=True)):
        if pa.types.is_dictionary(column.type):
            whole = in_one_chunk(column)
            if len(texts := whole.dictionary) > 1:
                codes, used = whole.indices.fill_null(-1).to_numpy(), np.zeros(len(texts) + 1, bool)
                used[codes[run_starts([codes])]] = True
                numbers = np.append(used[:-1].cumsum(dtype=np.int32) - 1, np.int32(-1))
                rows = rows.set_column(index, name, coded_array(numbers.take(codes), texts.filter(used[:-1])))
    return rows


def write_groups(path: Place, groups: Iterator[Group], revision: Revision | None = None) -> None:
    with writing_groups(path, next(groups), revision) as write:
        for group in groups:
            write(group)


@contextmanager
def writing_groups(path: Place, first: Group, revision: Revision | None = None) -> Iterator[Callable[[Group], None]]:
    """Gives a function that takes the further groups. Each is written while the caller makes the next."""
    schema, buckets = first.rows.schema, list[Bucket]()
    repeating = [each.name for each in schema if pa.types.is_dictionary(each.type) or pa.types.is_string(each.type)]
    with (
        atomically(path, revision=revision) as draft,
        pq.ParquetWriter(
            draft,
            schema,
            use_dictionary=repeating,
            compression=_compression(first.rows),
            store_schema=False,
            write_batch_size=ENCODED_AT_ONCE,
            write_page_checksum=True,
        ) as writer,
        ThreadPoolExecutor(1) as aside,
    ):

        def encode(group: Group) -> None:
            for start in range(0, len(group.rows) or 1, GROUP_ROWS):
                writer.write_table(group.rows.slice(start, GROUP_ROWS).cast(schema), GROUP_ROWS)
                buckets.append(group.bucket)

        writing = aside.submit(encode, first)

        def write(group: Group) -> None:
            nonlocal writing
            writing.result()
            writing = aside.submit(encode, group)

        yield write
        writing.result()
        if set(buckets) != {WHOLE}:
            writer.add_key_value_metadata({BUCKETS_KEY: json.dumps(buckets, separators=(",", ":"))})


def _compression(rows: pa.Table) -> str | dict[str, str]:
    """Noisy measurements hardly shrink, and take several times as long to write and to read if they are compressed."""
    if len(rows) < TRIED_ROWS or any(pa.types.is_nested(each.type) for each in rows.schema):
        return "snappy"

    def shrinks(column: pa.ChunkedArray) -> bool:
        plain = column[:TRIED_ROWS].to_numpy().tobytes()
        return len(pa.compress(plain, "snappy")) < 0.6 * len(plain)

    return {
        name: "none" if pa.types.is_floating(column.type) and not shrinks(column) else "snappy"
        for name, column in zip(rows.column_names, rows.columns, strict=True)
    }


@contextmanager
def opened(path: Place) -> Iterator[pq.ParquetFile]:
    """Repeating text is read as dictionaries. Damage that is met meanwhile is reported by the file's name.

    Use `schema_arrow`: `schema` makes a reference cycle, which keeps a footer of many megabytes alive.
    """
    try:
        with store_of(path).open(path) as source:
            plain = pq.ParquetFile(source)
            coded = [name for name in plain.schema_arrow.names if name in (*CATEGORIES, "fleet")]
            yield pq.ParquetFile(
                source, metadata=plain.metadata, read_dictionary=coded, page_checksum_verification=True
            )
    except FileNotFoundError:
        raise LakeError(f"{path} is missing. Restore it from a backup.") from None
    except (pa.ArrowInvalid, OSError, UnicodeDecodeError) as error:
        if isinstance(error, OSError) and error.errno:
            raise
        raise LakeError(f"{path} is damaged ({str(error).strip()}). Restore it from a backup.") from None


def buckets_in(file: pq.ParquetFile) -> list[Bucket]:
    """Of each row group."""
    listed = json.loads((file.metadata.metadata or {}).get(BUCKETS_KEY, "[]"))
    return [Bucket(*each) for each in listed] if len(listed) == file.num_row_groups else [WHOLE] * file.num_row_groups


def stored_groups(path: Place) -> Iterator[Group]:
    """The rows exactly as they are stored."""
    with opened(path) as file:
        for index, bucket in enumerate(buckets_in(file)):
            yield Group(file.read_row_group(index), bucket)


def read_table(path: Place, table: Table, without: Collection[str] = (), bucket: Bucket = WHOLE) -> pd.DataFrame:
    """The columns as they were handed in: without the fleet, the version and the twins."""
    with opened(path) as file:
        names = _names(file, table, without)
        if bucket != WHOLE:
            slices = [rows for rows, _ in _slices(file, names, bucket)]
            return to_frame(pa.concat_tables(slices) if slices else file.schema_arrow.empty_table().select(names))
        if file.metadata.num_rows <= GROUP_ROWS:
            return to_frame(file.read(names))
        columns = {}
        for name in names:
            columns[name] = to_frame(file.read([name]))[name]
            release_arrow_memory()
        return pd.DataFrame(columns, copy=False)


def release_arrow_memory() -> None:
    """What Arrow's own heap keeps in hand, NumPy cannot use."""
    if (pool := pa.default_memory_pool()).backend_name != "system":
        pool.release_unused()


def read_by_unit(path: Place, table: Table, without: Collection[str] = (), bucket: Bucket = WHOLE) -> pd.DataFrame:
    """As `read_table`, in the order that the table would have if it had not been made in buckets."""
    with opened(path) as file:
        is_mixed = len({each for each in buckets_in(file) if each.overlaps(bucket)}) > 1
    rows = read_table(path, table, without, bucket)
    return taken_in_order(rows, ["unit"])[0] if is_mixed else rows


def read_head(path: Place, table: Table, count: int) -> tuple[pd.DataFrame, int]:
    """The first rows, and how many there are in all."""
    with opened(path) as file:
        names = _names(file, table, ())
        first = next(file.iter_batches(count, columns=names), None)
        head = trimmed(pa.table(first)) if first else file.schema_arrow.empty_table().select(names)
        return to_frame(head), file.metadata.num_rows


def read_slices(
    path: Place, table: Table, without: Collection[str] = (), bucket: Bucket = WHOLE
) -> Iterator[pd.DataFrame]:
    """As `read_table`, in slices of bounded length, whose index is each row's position in the file."""
    with opened(path) as file:
        for rows, positions in _slices(file, _names(file, table, without), bucket):
            yield to_frame(rows).set_axis(pd.Index(positions))


def _names(file: pq.ParquetFile, table: Table, without: Collection[str]) -> list[str]:
    added = {column.name for column in table.stored_columns} - set(table.names)
    return [name for name in file.schema_arrow.names if name not in added and name not in without]


def _slices(file: pq.ParquetFile, names: list[str], bucket: Bucket) -> Iterator[tuple[pa.Table, Ints]]:
    has_units, stored = "unit" in file.schema_arrow.names, buckets_in(file)
    edges = np.cumsum([0, *(file.metadata.row_group(index).num_rows for index in range(len(stored)))])
    wanted = np.flatnonzero([bucket.overlaps(each) and (has_units or not bucket.low) for each in stored])
    batch = (np.diff(edges)[wanted].cumsum() - 1) // GROUP_ROWS
    for groups in (wanted[batch == each].tolist() for each in np.unique(batch)):
        positions = np.concatenate([np.arange(edges[index], edges[index + 1]) for index in groups])
        if not has_units or all(bucket.covers(stored[index]) for index in groups):
            yield file.read_row_groups(groups, names), positions
        else:
            rows = file.read_row_groups(groups, list(dict.fromkeys([*names, "unit"])))
            inside = bucket.holds(bucket_hashes(rows["unit"]))
            yield trimmed(rows.select(names).filter(inside)), positions[inside]


def row_count(path: Place) -> int:
    with opened(path) as file:
        return int(file.metadata.num_rows)


def check_intact(path: Place, thoroughly: bool = False) -> None:
    with opened(path) as file:
        for index in range(file.num_row_groups) if thoroughly else ():
            file.read_row_group(index)
