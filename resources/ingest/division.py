"""How a large fleet's work is shared out."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import pandas as pd
from dagster_wearline.resources.storage.files import Place
from dagster_wearline.resources.storage.parquet import Group, groups_of, trimmed, write_table
from dagster_wearline.resources.storage.pieces import Piece, join_pieces, scratch_file, write_piece

from wearline.inputs.buckets import Bucket, buckets_for
from wearline.numerics.parallel import Mapper
from wearline.tables import Table

ROWS_FOR_A_UNIT = 100  # a unit's own rows and forecasts take as much memory as this many readings


@dataclass(frozen=True)
class Output:
    """Where and how a fleet's tables are written: whole, or a bucket's part of them."""

    scratch: Place
    fleet: str
    dated: bool
    version: str = ""

    def _constants(self, table: Table) -> dict[str, str]:
        return {"fleet": self.fleet} | ({"version": self.version} if table.versioned else {})

    def file(self, table: Table, rows: pd.DataFrame | Place) -> Place:
        """A whole table as a scratch file, which it may be already."""
        if not isinstance(rows, pd.DataFrame):
            return rows
        self.write_whole(file := scratch_file(self.scratch), table, rows)
        return file

    def write_whole(self, target: Place, table: Table, rows: pd.DataFrame) -> None:
        write_table(target, rows, table, self._constants(table), self.dated)

    def write(self, table: Table, rows: pd.DataFrame, bucket: Bucket) -> Piece:
        groups = groups_of(rows, table, self._constants(table), self.dated, bucket)
        return write_piece(self.scratch, (Group(trimmed(group.rows), bucket) for group in groups))


@dataclass(frozen=True)
class Division:
    map: Mapper
    scratch: Place
    bucket_rows: int

    def buckets(self, rows: int, units: int = 0) -> list[Bucket]:
        return buckets_for(rows + ROWS_FOR_A_UNIT * units, self.bucket_rows)

    def join(self, pieces: Mapping[Table, Sequence[Piece]]) -> Iterator[tuple[Table, Place]]:
        """Each table as one scratch file. Only the holder of the fleet's lock puts files in their place."""
        tasks = [(scratch_file(self.scratch), own, table) for table, own in pieces.items()]
        for (_, own, table), file in zip(tasks, self.map(_join, tasks, "Joining tables"), strict=True):
            for piece in own:
                piece.place.unlink(missing_ok=True)
            yield table, file


def _join(task: tuple[Place, Sequence[Piece], Table]) -> Place:
    join_pieces(*task)
    return task[0]
