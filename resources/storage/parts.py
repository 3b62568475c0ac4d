"""The Parquet files that hold one input's raw rows. A part counts only while `ingest_log` names it."""

import json
import uuid
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple

import pandas as pd
from dagster_wearline.resources.storage.files import Place, read_note, write_text
from dagster_wearline.resources.storage.lake import Lake
from dagster_wearline.resources.storage.parquet import Group, opened, read_slices, read_table, write_groups

from wearline.inputs.buckets import WHOLE, Bucket
from wearline.tables import Table


class Shape(NamedTuple):
    rows: int
    columns: dict[str, str]  # each one's type
    ranges: dict[str, tuple[Any, Any]]  # of unit and time, where no row lacks them


def new_part_name(source_id: int) -> str:
    """Never used twice, so that a writer which has lost its lock cannot overwrite another's part."""
    return f"{source_id:08d}-{uuid.uuid4().hex[:8]}"


@dataclass(frozen=True)
class Parts:
    lake: Lake
    fleet: str
    table: Table

    def path(self, part: str) -> Place:
        return self.lake.table_file(self.table.name, self.fleet, part)

    def read(self, part: str, bucket: Bucket = WHOLE) -> pd.DataFrame:
        return read_table(self.path(part), self.table, bucket=bucket)

    def slices(self, part: str, without: Collection[str], bucket: Bucket) -> Iterator[pd.DataFrame]:
        return read_slices(self.path(part), self.table, without, bucket)

    def shape(self, part: str) -> Shape:
        with opened(self.path(part)) as file:
            metadata, schema = file.metadata, file.schema_arrow
        groups, ranges = [metadata.row_group(index) for index in range(metadata.num_row_groups)], {}
        for index, name in enumerate(schema.names):
            found = [group.column(index).statistics for group in groups] if name in ("unit", "time") else []
            if found and all(each and each.has_min_max and not each.null_count for each in found):
                ranges[name] = min(each.min for each in found), max(each.max for each in found)
        return Shape(metadata.num_rows, {f.name: str(f.type) for f in schema}, ranges)

    def write(self, part: str, groups: Iterator[Group]) -> None:
        write_groups(self.path(part), groups)

    @property
    def _note(self) -> Place:
        return self.lake.state(self.fleet, f"exchanging.{self.table.name}.json")

    @contextmanager
    def exchanging(
        self, new: Iterable[str], old: Iterable[str], named: Callable[[], Collection[str | None]]
    ) -> Iterator[None]:
        """For writing new parts, perhaps in place of old ones. Those that the log then does not name are removed."""
        write_text(self._note, json.dumps(dict.fromkeys(old) | dict.fromkeys(new, True)))
        try:
            yield
        except ConnectionError:
            raise  # the log may yet arrive, so it is for the next run to tidy up
        except BaseException:
            self.finish_exchange(named)
            raise
        self.finish_exchange(named)

    def finish_exchange(self, named: Callable[[], Collection[str | None]]) -> None:
        """Also tidies up after a kill. Only noted parts go, so that a lost log can never cost a raw row."""
        if noted := read_note(self._note):
            kept = set(named())
            for part in (part for part, is_new in noted.items() if part not in kept and (kept or is_new)):
                self.path(part).unlink(missing_ok=True)
            self._note.unlink()
