"""Pieces of a table, which workers make, and which are joined into one Parquet file as they come."""

import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass

import pyarrow as pa
from dagster_wearline.resources.storage.files import Place, atomically, store_of
from dagster_wearline.resources.storage.parquet import Group, stored_groups, writing_groups

from wearline.inputs.buckets import WHOLE, Bucket
from wearline.tables import Table


@dataclass(frozen=True)
class Piece:
    batches: list[pa.RecordBatch] | Place  # in memory, or in a scratch file of Arrow's own quick format
    schema: pa.Schema
    buckets: list[Bucket]  # of its batches
    rows: int

    def groups(self) -> Iterator[Group]:
        with ExitStack() as held:
            batches = self.batches
            if not isinstance(batches, list):
                batches = pa.ipc.open_stream(held.enter_context(store_of(batches).open(batches)))
            for batch, bucket in zip(batches, self.buckets, strict=True):
                yield Group(pa.table(batch), bucket)

    def discard(self) -> None:
        if not isinstance(self.batches, list):
            self.batches.unlink(missing_ok=True)


def scratch_file(scratch: Place) -> Place:
    """A task that is run twice, because its worker seemed lost, writes two files."""
    return scratch / uuid.uuid4().hex


def piece_of(groups: Iterable[Group], scratch: Place | None) -> Piece:
    """There is at least one group, and all have the same columns. With no `scratch` folder it stays in memory."""
    groups = list(groups)
    schema, filled = groups[0].rows.schema, [group for group in groups if len(group.rows)]
    batches = (group.rows.cast(schema).unify_dictionaries().combine_chunks().to_batches()[0] for group in filled)
    buckets, rows = [group.bucket for group in filled], sum(len(group.rows) for group in filled)
    if not scratch or not filled:
        return Piece(list(batches), schema, buckets, rows)
    place, options = scratch_file(scratch), pa.ipc.IpcWriteOptions(compression="lz4")
    with atomically(place, durable=False) as draft, pa.ipc.new_stream(str(draft), schema, options=options) as out:
        for batch in batches:
            out.write_batch(batch)
    return Piece(place, schema, buckets, rows)


class Joining(ExitStack):
    """Makes `target` of the pieces added, holding one batch at a time. A column that a piece lacks is null there."""

    def __init__(self, target: Place, table: Table, finish: Callable[[pa.Table], pa.Table] = lambda rows: rows) -> None:
        super().__init__()
        self.target, self.table, self.finish = target, table, finish
        self._schema, self._rows = pa.schema([]), 0
        self._file = self.enter_context(ExitStack())
        self._write: Callable[[Group], None] | None = None
        self.push(self._write_if_empty)

    def add(self, piece: Piece) -> None:
        if piece.rows and not self._rows:
            self._schema = _common_schema([piece.schema], self.table)
        elif piece.rows or not self._rows:
            known, self._schema = self._schema, _common_schema([self._schema, piece.schema], self.table)
            if self._rows and not self._schema.equals(known):
                self._write_anew()
        self._rows += piece.rows
        for rows, bucket in piece.groups():
            self._put(rows, bucket)

    def _write_anew(self) -> None:
        """A Parquet file cannot gain a column or widen a type, which is seldom needed."""
        self._file.close()
        self._write = None
        for rows, bucket in stored_groups(self.target):
            self._put(rows, bucket)

    def _put(self, rows: pa.Table, bucket: Bucket) -> None:
        columns = [rows[f.name] if f.name in rows.column_names else pa.nulls(len(rows), f.type) for f in self._schema]
        group = Group(self.finish(pa.table(columns, self._schema.names).cast(self._schema)), bucket)
        if self._write:
            self._write(group)
        else:
            self._write = self._file.enter_context(writing_groups(self.target, group))

    def _write_if_empty(self, error: object, *_: object) -> None:
        if not error and not self._rows:
            self._put(self._schema.empty_table(), WHOLE)


def _common_schema(schemas: Sequence[pa.Schema], table: Table) -> pa.Schema:
    types: dict[str, set[pa.DataType]] = {}
    for field in (field for schema in schemas for field in schema):
        types.setdefault(field.name, set()).add(field.type)

    def common(found: set[pa.DataType]) -> pa.DataType:
        if len(found := found - {pa.null()} or found) == 1:
            return found.pop()
        is_number = all(pa.types.is_integer(each) or pa.types.is_floating(each) for each in found)
        return pa.float64() if is_number else pa.string()

    declared = [column.name for column in table.stored_columns if column.name in types]
    return pa.schema([(name, common(types[name])) for name in dict.fromkeys([*declared, *types])])
