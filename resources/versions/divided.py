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
from wearline.numerics.arrays import among, taken, taken_in_order
from wearline.paths.limits import whole_units
from wearline.paths.sample import Sample, choose_sample
from wearline.planning.prospects import Prospects
from wearline.registry.tables import tables_of
from wearline.stages.buckets import bucket_tables, joint_tables
from wearline.stages.fleet import Fleet, Whole
from wearline.stages.plans import prospects

GATHERED_ROWS = 1_000_000
Tables = Mapping[str, pd.DataFrame]


@dataclass(frozen=True)
class _Survey:
    prints: dict[str, Print]
    series: pd.DataFrame
    sensors: list[str]


class Divided:
    """The process that holds this holds a few rows for each unit, and the readings of the sample alone."""

    def __init__(self, inputs: CheckedInputs, division: Division) -> None:
        self.inputs, self.division = inputs, division
        self.rows = sum(map(row_count, inputs.files.values()))
        buckets = division.small_buckets(self.rows)
        surveys = list(division.map(_survey, [(inputs, each) for each in buckets], "Surveying buckets"))
        prints = {bucket: survey.prints for bucket, survey in zip(buckets, surveys, strict=True)}
        columns = columns_in(list(prints.values()))
        odd = [each for each in buckets if any(own.columns != columns[name] for name, own in prints[each].items())]
        again = division.map(_prints, [(inputs, each, columns) for each in odd], "Hashing buckets")
        prints |= dict(zip(odd, again, strict=True))
        self.identity: Identity = identity_of(list(prints.values()), inputs.config, inputs.cut)
        series = pd.concat([each.series for each in surveys], ignore_index=True)
        self.readings = series.groupby("unit")["readings"].sum()
        self.sample = choose_sample(series, bool(inputs.config.signals))
        self.sensors = sorted({name for survey in surveys for name in survey.sensors})

    @classmethod
    def of(cls, inputs: CheckedInputs, division: Division) -> "Divided | None":
        """None for a fleet that is worked on whole."""
        file = inputs.files.get("readings")
        # Many short records take as much room as a few long ones, so the units are counted where they could decide.
        if not file or not division.divides(inputs.config, rows := row_count(file), rows):
            return None
        if not division.divides(inputs.config, rows):
            table = tables_of(inputs.kind)["readings"]
            units = read_table(file, table, set(table.names) - {"unit"})["unit"].nunique()
            if not division.divides(inputs.config, rows, units):
                return None
        return cls(inputs, division)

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

    def first_that_fit(self, names: Sequence[str]) -> pd.Index:
        """Of the units named, as many as may be held beside the sample."""
        assert self.sample
        rows = self.readings.reindex(pd.Index(names).difference(self.sample.weights.index, sort=False), fill_value=0)
        fitting: pd.Index = rows.index[rows.cumsum() <= GATHERED_ROWS]
        return fitting

    def sample_fleet(self, further: Collection[str] = (), whole: Whole | None = None) -> Fleet:
        """The sample and `further` units. It gives their forecasts, and the tables that rest on the sample alone."""
        assert self.sample
        parts: list[Tables] = [{name: rows.copy(deep=False) for name, rows in self.sampled.items()}]
        if len(more := pd.Index(list(further)).difference(self.sample.weights.index)):
            parts.append(self._rows_of(more, "Gathering readings"))
        fleet = self.inputs.fleet(_knowing(_joined(parts), self.sensors), self.identity.as_of)
        return replace(fleet, given_sample=self.sample, whole=whole, map=self.division.map)

    def compute(self) -> tuple[dict[str, Place], Fleet]:
        """Every stage's tables as scratch files, and the fleet from which to draw the report."""
        assert self.sample
        inputs, declared = self.inputs, tables_of(self.inputs.kind)
        output = self.division.output(inputs.name, inputs.dated, self.identity.version)
        sampled = {name: output.file(declared[name], rows) for name, rows in self.sampled.items()}
        job = _Job(inputs, self.identity.as_of, self.sample, sampled, self.sensors, output)
        tasks = [(job, bucket) for bucket in self.buckets]
        of_buckets, ahead = self.division.make_tables(_forecast, tasks, "Forecasting buckets")

        @cache
        def load(name: str) -> pd.DataFrame:
            if name == "units":
                return whole_units(inputs.load(name))
            return read_by_unit(of_buckets[name], declared[name]) if name in of_buckets else fleet[name]

        whole: Whole = Whole(
            load, Prospects.joined(ahead), lambda names: self.sample_fleet(self.first_that_fit(names), whole)
        )
        del ahead
        fleet = self.sample_fleet(whole=whole)
        joint = {each.name: output.file(each, fleet[each.name]) for each in joint_tables(inputs.kind, inputs.config)}
        return of_buckets | joint, fleet


@dataclass(frozen=True)
class _Job:
    inputs: CheckedInputs
    as_of: float
    sample: Sample
    sampled: Mapping[str, Place]  # its rows of each input
    sensors: list[str]
    output: Output


def _survey(task: tuple[CheckedInputs, Bucket]) -> _Survey:
    inputs, bucket = task
    readings = (tables := inputs.tables(bucket))["readings"]
    return _Survey(
        fingerprints(inputs.kind, tables.__getitem__),
        inputs.fleet(tables, 0).survey(readings),
        list(readings["sensor"].cat.categories if "sensor" in readings else ()),
    )


def _prints(task: tuple[CheckedInputs, Bucket, Columns]) -> dict[str, Print]:
    """Of a bucket that has no values in some of the fleet's columns, or has them in another type."""
    inputs, bucket, columns = task
    return fingerprints(inputs.kind, inputs.tables(bucket).__getitem__, columns)


def _rows_of(task: tuple[CheckedInputs, Bucket, Collection[str]]) -> Tables:
    inputs, bucket, units = task
    return {name: _only(rows, rows["unit"].isin(units)) for name, rows in inputs.tables(bucket).items()}


def _forecast(task: tuple[_Job, Bucket]) -> tuple[Pieces, Prospects]:
    job, bucket = task
    declared, names = tables_of(job.inputs.kind), job.sample.weights.index
    guests = names[~bucket.holds_units(names)]
    company = {name: read_table(file, declared[name]) for name, file in job.sampled.items()}
    company = {name: _only(rows, rows["unit"].isin(guests)) for name, rows in company.items()}
    fleet = job.inputs.fleet(_knowing(_joined([job.inputs.tables(bucket), company]), job.sensors), job.as_of)
    fleet = replace(fleet, given_sample=job.sample, is_bucket=True, guests=guests)
    pieces = {table: job.output.piece(table, rows, bucket) for table, rows in bucket_tables(fleet)}
    ahead = prospects(fleet)
    return pieces, ahead[~among(ahead.table["unit"], guests)]


def _only(rows: pd.DataFrame, which: "pd.Series[bool]") -> pd.DataFrame:
    rows = taken(rows, which.to_numpy())
    return rows.assign(**{str(n): rows[n].cat.remove_unused_categories() for n in rows.select_dtypes("category")})


def _knowing(tables: Tables, sensors: list[str]) -> Tables:
    """With all the fleet's sensors as categories, so that one which these units lack is no unknown name."""
    if "sensor" not in (rows := tables["readings"]):
        return tables
    return {**tables, "readings": rows.assign(sensor=rows["sensor"].cat.set_categories(sensors))}


def _joined(parts: Sequence[Tables]) -> Tables:
    """Of different units, in order of unit. The parts are used up."""

    def table(name: str) -> pd.DataFrame:
        frames = [part[name] for part in parts]
        return taken_in_order(join_frames([rows for rows in frames if len(rows)] or frames[:1]), ["unit"])[0]

    return {name: table(name) for name in parts[0]}
