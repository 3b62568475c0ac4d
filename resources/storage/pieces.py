"""Pieces of a table: workers write them to scratch files, and they are then joined into one Parquet file."""

import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

import pyarrow as pa
from dagster_wearline.resources.storage.files import Place, atomically, store_of
from dagster_wearline.resources.storage.parquet import Group, write_groups

from wearline.inputs.buckets import Bucket
from wearline.tables import Table


@dataclass(frozen=True)
class Piece:
    """Arrow's own stream format, which costs next to nothing to write and to read."""

    place: Place
    schema: pa.Schema
    buckets: list[Bucket]  # of its batches
    rows: int


def scratch_file(scratch: Place) -> Place:
    """A task that is run twice, because its worker seemed lost, writes two files."""
    return scratch / uuid.uuid4().hex


def write_piece(scratch: Place, groups: Iterable[Group]) -> Piece:
    """There is at least one group, and all have the same columns."""
    place, groups = scratch_file(scratch), list(groups)
    schema, filled = groups[0].rows.schema, [group for group in groups if len(group.rows)]
    if filled:
        options = pa.ipc.IpcWriteOptions(compression="lz4")
        with atomically(place, durable=False) as draft, pa.ipc.new_stream(str(draft), schema, options=options) as out:
            for group in filled:
                (batch,) = group.rows.cast(schema).unify_dictionaries().combine_chunks().to_batches()
                out.write_batch(batch)
    return Piece(place, schema, [group.bucket for group in filled], sum(len(group.rows) for group in filled))


def join_pieces(
    target: Place, pieces: Sequence[Piece], table: Table, finish: Callable[[pa.Table], pa.Table] = lambda rows: rows
) -> None:
    """Holds one batch at a time. A column that some pieces lack is null in their rows."""
    filled = [piece for piece in pieces if piece.rows]
    schema = _common_schema(filled or pieces, table)

    def groups() -> Iterator[Group]:
        if not filled:
            yield Group(finish(schema.empty_table()))
        for piece in filled:
            with store_of(piece.place).open(piece.place) as source:
                for batch, bucket in zip(pa.ipc.open_stream(source), piece.buckets, strict=True):
                    columns = [
                        batch[each.name] if each.name in batch.schema.names else pa.nulls(len(batch), each.type)
                        for each in schema
                    ]
                    yield Group(finish(pa.table(columns, schema.names).cast(schema)), bucket)

    write_groups(target, groups())


def _common_schema(pieces: Sequence[Piece], table: Table) -> pa.Schema:
    types: dict[str, set[pa.DataType]] = {}
    for field in (field for piece in pieces for field in piece.schema):
        types.setdefault(field.name, set()).add(field.type)

    def common(found: set[pa.DataType]) -> pa.DataType:
        if len(found := found - {pa.null()} or found) == 1:
            return found.pop()
        is_number = all(pa.types.is_integer(each) or pa.types.is_floating(each) for each in found)
        return pa.float64() if is_number else pa.string()

    declared = [column.name for column in table.stored_columns if column.name in types]
    return pa.schema([(name, common(types[name])) for name in dict.fromkeys([*declared, *types])])
