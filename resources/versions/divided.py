"""A large fleet's version, made by workers that each hold one bucket and the sample."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property

import pandas as pd
from dagster_wearline.resources.ingest.division import Division, Output, Pieces
from dagster_wearline.resources.storage.files import Place
from dagster_wearline.resources.storage.parquet import read_by_unit, read_table, row_count
from dagster_wearline.resources.versions.identity import Columns, Identity, Print, columns_in, fingerprints, identity_of
from dagster_wearline.resources.versions.inputs import CheckedInputs

from wearline.inputs.buckets import Bucket
from wearline.inputs.readers.reader import join_frames
from wearline.numerics.arrays import taken, taken_in_order
from wearline.paths.sample import Sample, choose_sample
from wearline.planning.prospects import Prospects
from wearline.registry.tables import tables_of
from wearline.stages.buckets import bucket_tables, joint_tables
from wearline.stages.fleet import Fleet, Whole
from wearline.stages.plans import prospects

CHARTED_ROWS = 1_000_000
Tables = Mapping[str, pd.DataFrame]


class Divided:
    """The process that holds this holds a few rows for each unit, and the readings of the sample alone."""

    def __init__(self, inputs: CheckedInputs, division: Division) -> None:
        self.inputs, self.division = inputs, division
        self.rows = sum(map(row_count, inputs.files.values()))
        prints, surveys = self._survey(None)
        columns = columns_in(prints)
        if any(each.columns != columns[name] for bucket in prints for name, each in bucket.items()):
            prints, surveys = self._survey(columns)
        self.identity: Identity = identity_of(prints, inputs.config, inputs.cut)
        series = pd.concat(surveys, ignore_index=True)
        self.readings = series.groupby("unit")["readings"].sum()
        self.sample = choose_sample(series)

    @classmethod
    def of(cls, inputs: CheckedInputs, division: Division) -> "Divided | None":
        """None for a fleet that is worked on whole."""
        if not inputs.kind.is_divisible(inputs.config):
            return None
        if len(division.buckets(rows := row_count(file := inputs.files["readings"]), rows)) == 1:
            return None
        units = 0  # many short records take as much room as a few long ones
        if rows <= division.bucket_rows:
            table = tables_of(inputs.kind)["readings"]
            units = read_table(file, table, set(table.names) - {"unit"})["unit"].nunique()
        return cls(inputs, division) if len(division.buckets(rows, units)) > 1 else None

    def _survey(self, columns: Columns | None) -> tuple[Sequence[dict[str, Print]], Sequence[pd.DataFrame]]:
        tasks = [(self.inputs, bucket, columns) for bucket in self.division.small_buckets(self.rows)]
        prints, surveys = zip(*self.division.map(_survey, tasks, "Surveying buckets"), strict=True)
        return prints, surveys

    @property
    def buckets(self) -> list[Bucket]:
        return self.division.buckets(self.rows, len(self.readings))

    def _rows_of(self, units: Collection[str], label: str) -> Tables:
        tasks = [(self.inputs, bucket, units) for bucket in self.division.small_buckets(self.rows)]
        return _joined(list(self.division.map(_rows_of, tasks, label)))

    @cached_property
    def sampled(self) -> Tables:
        assert self.sample
        return self._rows_of(self.sample.weights.index, "Drawing the sample")

    def _fleet(self, tables: Tables, whole: Whole | None) -> Fleet:
        fleet = self.inputs.fleet(tables, self.identity.as_of)
        return replace(fleet, given_sample=self.sample, whole=whole, map=self.division.map)

    def sample_fleet(self) -> Fleet:
        """Enough for the tables that rest on the sample alone, such as `backtests`."""
        return self._fleet(self.sampled, None)

    def compute(self) -> tuple[dict[str, Place], Fleet]:
        """Every stage's tables as scratch files, and the fleet from which to draw the report."""
        assert self.sample
        inputs, declared = self.inputs, tables_of(self.inputs.kind)
        output = self.division.output(inputs.name, inputs.dated, self.identity.version)
        sampled = {name: output.file(declared[name], rows) for name, rows in self.sampled.items()}
        job = _Job(inputs, self.identity.as_of, self.sample, sampled, output)
        tasks = [(job, bucket) for bucket in self.buckets]
        of_buckets, ahead = self.division.make_tables(_forecast, tasks, "Forecasting buckets")

        @cache
        def load(name: str) -> pd.DataFrame:
            if name == "units":
                return self._fleet({name: inputs.load(name)}, None)[name]
            return read_by_unit(of_buckets[name], declared[name]) if name in of_buckets else fleet[name]

        def with_units(names: Sequence[str]) -> Fleet:
            assert self.sample
            rows = self.readings.reindex(pd.Index(names).difference(self.sample.weights.index, sort=False))
            more = self._rows_of(rows.index[rows.cumsum() <= CHARTED_ROWS], "Gathering readings to chart")
            sampled = {name: each.copy(deep=False) for name, each in self.sampled.items()}
            return self._fleet(_joined([sampled, more]), whole)

        whole = Whole(load, Prospects.joined(ahead), with_units)
        del ahead
        fleet = self._fleet(self.sampled, whole)
        joint = {each.name: output.file(each, fleet[each.name]) for each in joint_tables(inputs.kind, inputs.config)}
        return of_buckets | joint, fleet


@dataclass(frozen=True)
class _Job:
    inputs: CheckedInputs
    as_of: float
    sample: Sample
    sampled: Mapping[str, Place]  # its rows of each input
    output: Output


def _survey(task: tuple[CheckedInputs, Bucket, Columns | None]) -> tuple[dict[str, Print], pd.DataFrame]:
    inputs, bucket, columns = task
    tables = inputs.tables(bucket)
    return fingerprints(inputs.kind, tables.__getitem__, columns), inputs.fleet(tables, 0).survey(tables["readings"])


def _rows_of(task: tuple[CheckedInputs, Bucket, Collection[str]]) -> Tables:
    inputs, bucket, units = task
    return {name: _only(rows, rows["unit"].isin(units)) for name, rows in inputs.tables(bucket).items()}


def _forecast(task: tuple[_Job, Bucket]) -> tuple[Pieces, Prospects]:
    job, bucket = task
    declared, names = tables_of(job.inputs.kind), job.sample.weights.index
    guests = names[~bucket.holds_units(names)]
    company = {name: read_table(file, declared[name]) for name, file in job.sampled.items()}
    company = {name: _only(rows, rows["unit"].isin(guests)) for name, rows in company.items()}
    fleet = job.inputs.fleet(_joined([job.inputs.tables(bucket), company]), job.as_of)
    fleet = replace(fleet, given_sample=job.sample, guests=guests)
    pieces = {table: job.output.piece(table, rows, bucket) for table, rows in bucket_tables(fleet)}
    ahead = prospects(fleet)
    return pieces, ahead[~ahead.table["unit"].isin(guests).to_numpy()]


def _only(rows: pd.DataFrame, which: "pd.Series[bool]") -> pd.DataFrame:
    rows = taken(rows, which.to_numpy())
    return rows.assign(**{str(n): rows[n].cat.remove_unused_categories() for n in rows.select_dtypes("category")})


def _joined(parts: Sequence[Tables]) -> Tables:
    """Of different units, in order of unit. The parts are used up."""

    def table(name: str) -> pd.DataFrame:
        frames = [part[name] for part in parts]
        return taken_in_order(join_frames([rows for rows in frames if len(rows)] or frames[:1]), ["unit"])[0]

    return {name: table(name) for name in parts[0]}
