"""A fleet's checked inputs, as its stages get them."""

from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd
from dagster_wearline.resources.storage.files import Place
from dagster_wearline.resources.storage.parquet import read_by_unit, read_table

from wearline.config import FleetConfig
from wearline.inputs.as_of import known_at, with_refused_units
from wearline.inputs.buckets import WHOLE, Bucket
from wearline.inputs.checks.merging import ORIGIN
from wearline.registry.kinds import kind_named
from wearline.stages.fleet import Fleet
from wearline.stages.kind import Kind
from wearline.stages.shared import stages_of
from wearline.tables.arrow import empty_frame
from wearline.tables.inputs import REJECTED_ROWS


@dataclass(frozen=True)
class CheckedInputs:
    name: str
    config: FleetConfig
    dated: bool
    cut: float | None
    files: Mapping[str, Place]  # of the inputs and of `rejected_rows`

    @property
    def kind(self) -> Kind:
        return kind_named(self.config.kind)

    def load(self, name: str, bucket: Bucket = WHOLE, by_unit: bool = True) -> pd.DataFrame:
        """Unless `by_unit`, the units come in any order."""
        if name == REJECTED_ROWS.name:
            return read_by_unit(self.files[name], REJECTED_ROWS, (), bucket)
        table = next(source.checked_table for source in self.kind.inputs if source.name == name)
        rows = known_at((read_by_unit if by_unit else read_table)(self.files[name], table, ORIGIN, bucket), self.cut)
        if name != "units":
            return rows
        primary = [source.name for source in self.kind.inputs if source.primary]
        return with_refused_units(rows, self.load(REJECTED_ROWS.name, bucket), primary, self.cut)

    def tables(self, bucket: Bucket) -> dict[str, pd.DataFrame]:
        """With the units in any order."""
        return {source.name: self.load(source.name, bucket, by_unit=False) for source in self.kind.inputs}

    def fleet(self, tables: Mapping[str, pd.DataFrame], as_of: float) -> Fleet:
        """In memory. Its `units` has the refused ones already."""
        held = {**tables, REJECTED_ROWS.name: empty_frame(REJECTED_ROWS)}
        kind, is_cut = self.kind, self.cut is not None
        return Fleet(self.name, kind, self.config, self.dated, as_of, stages_of(kind), is_cut=is_cut, tables=held)
