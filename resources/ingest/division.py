"""How a large fleet's work is shared out."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any, TypeVar

import pandas as pd
from dagster_wearline.resources.storage.files import Place
from dagster_wearline.resources.storage.parquet import Group, groups_of, trimmed, write_table
from dagster_wearline.resources.storage.pieces import Joining, Piece, piece_of, scratch_file

from wearline.config import FleetConfig
from wearline.inputs.buckets import Bucket, buckets_for
from wearline.numerics.parallel import Mapper
from wearline.registry.kinds import kind_named
from wearline.tables import Table

ROWS_FOR_A_UNIT = 100  # a unit's own rows and forecasts take as much memory as this many readings
SHARES_OF_A_BUCKET, MOST_SHARES = 4, 32
Result = TypeVar("Result")
Pieces = Mapping[Table, Piece]


@dataclass(frozen=True)
class Output:
    """Where and how a fleet's tables are written: whole, or a bucket's part of them."""

    scratch: Place
    fleet: str
    dated: bool
    version: str = ""
    is_remote: bool = False  # whether pieces are made in other processes, and so must go through the scratch folder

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

    def piece(self, table: Table, rows: pd.DataFrame, bucket: Bucket) -> Piece:
        groups = groups_of(rows, table, self._constants(table), self.dated, bucket)
        return piece_of(
            (Group(trimmed(each.rows), bucket) for each in groups), self.scratch if self.is_remote else None
        )


@dataclass(frozen=True)
class Division:
    map: Mapper
    scratch: Place
    bucket_rows: int
    is_remote: bool = False

    def divides(self, config: FleetConfig, rows: int, units: int = 0) -> bool:
        """Whether a fleet of this size is worked on in buckets."""
        return kind_named(config.kind).is_divisible(config) and len(self.buckets(rows, units)) > 1

    def buckets(self, rows: int, units: int = 0) -> list[Bucket]:
        return buckets_for(rows + ROWS_FOR_A_UNIT * units, self.bucket_rows)

    def small_buckets(self, rows: int) -> list[Bucket]:
        """For work that needs no sample beside it, and so costs no more in smaller shares, and takes less memory."""
        count = len(self.buckets(rows))
        return buckets_for(max(count, min(SHARES_OF_A_BUCKET * count, MOST_SHARES)), 1)

    def output(self, fleet: str, dated: bool, version: str = "") -> Output:
        return Output(self.scratch, fleet, dated, version, self.is_remote)

    def make_tables(
        self, function: Callable[[Any], tuple[Pieces, Result]], tasks: Sequence[Any], label: str
    ) -> tuple[dict[str, Place], list[Result]]:
        """Each table of which the tasks make pieces as one scratch file, and whatever else they give.

        Only the holder of the fleet's lock puts files in their place.
        """
        results = list[Result]()

        def pieces() -> Iterable[tuple[Table, Piece]]:
            for made, result in self.map(function, tasks, label):
                results.append(result)
                yield from made.items()

        if not self.is_remote:
            return _join((self.scratch, pieces())), results
        every = list(pieces())
        joins = [(self.scratch, [each for each in every if each[0] == table]) for table in dict(every)]
        files = {name: file for joined in self.map(_join, joins, "Joining tables") for name, file in joined.items()}
        for _, piece in every:
            piece.discard()
        return files, results


def _join(task: tuple[Place, Iterable[tuple[Table, Piece]]]) -> dict[str, Place]:
    (scratch, pieces), joinings = task, dict[str, Joining]()
    with ExitStack() as held:
        for table, piece in pieces:
            if table.name not in joinings:
                joinings[table.name] = held.enter_context(Joining(scratch_file(scratch), table))
            joinings[table.name].add(piece)
    return {name: joining.target for name, joining in joinings.items()}
