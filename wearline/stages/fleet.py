"""A fleet as its stages see it: its tables, and the paths and forecasts that follow from them."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from wearline.engine.distribution import Forecasts
from wearline.engine.forecast import forecast_paths
from wearline.engine.learners.sensors import sensor_learners
from wearline.engine.problem import Problem
from wearline.engine.remarks import Remark
from wearline.engine.screened import after_screening
from wearline.engine.sensor_remarks import with_sensor_remarks
from wearline.inputs.as_of import REFUSAL, known_at
from wearline.numerics.parallel import Mapper, map_here
from wearline.paths.cycles import split_into_cycles
from wearline.paths.degradation import Paths, build_paths
from wearline.paths.level_changes import with_repairs_placed
from wearline.paths.limits import whole_units
from wearline.paths.observations import Observations
from wearline.paths.sample import Sample, choose_sample, sample_size
from wearline.paths.survey import survey_of
from wearline.planning.prospects import Prospects
from wearline.sensors.panel import Panel, panel_of
from wearline.sensors.replay import Learnt, Replay
from wearline.tables.arrow import conform, empty_frame
from wearline.tables.inputs import RESTARTS

if TYPE_CHECKING:
    from wearline.stages.kind import Kind, Stage

REFUSED_UNIT = Remark("refused_unit", "its row of `units` was refused: {cause}")


@dataclass(frozen=True)
class Whole:
    """What the buckets have made of all of a large fleet's units, for a `Fleet` that holds only its sample."""

    load: Callable[[str], pd.DataFrame]  # a table with a row for each unit
    prospects: Prospects
    with_units: Callable[[Sequence[str]], "Fleet"]  # a fleet that also holds the first of these, as many as fit


@dataclass
class Fleet:
    """One fleet as its stages see it. `fleet["readings"]` loads a table, with no row later than `as_of`."""

    name: str
    kind: "Kind"
    config: Any  # the kind's subclass of FleetConfig
    dated: bool
    as_of: float
    stages: Sequence["Stage"]  # the kind's own and the shared ones
    load: Callable[[str], pd.DataFrame] | None = None  # from a lake; without it, tables are computed on first use
    map: Mapper = map_here  # spreads independent pieces of work over the cluster, if there is one
    is_cut: bool = False  # whether `as_of` was asked for; otherwise it is the last reading or event
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)  # with no lake: the inputs, and what was computed
    accepted: Mapping[str, pd.DataFrame] = field(default_factory=dict)  # those inputs whole, with file and line
    # For backtests: whether to keep each candidate's own forecast, and levels by indicator that stand in for limits.
    detailed: bool = False
    trial_limits: Mapping[str, float] = field(default_factory=dict)
    # Where a large fleet is worked on in buckets, this is one of them or stands for the whole.
    given_sample: Sample | None = None
    is_bucket: bool = False
    whole: Whole | None = None
    guests: Collection[str] = ()  # a bucket's units of the sample that are there only to be learnt from

    def __getitem__(self, table: str) -> pd.DataFrame:
        return whole_units(self.stored(table)) if table == "units" else self.stored(table)

    def of_all_units(self, table: str) -> pd.DataFrame:
        return self.whole.load(table) if self.whole else self[table]

    @cached_property
    def sample(self) -> Sample | None:
        """None where the fleet learns from all of its units."""
        if self.given_sample or not self.kind.is_divisible(self.config):
            return self.given_sample
        units = (readings := self["readings"])["unit"].nunique()
        if sample_size(units, len(readings), has_signals := bool(self.config.signals)) >= units:
            return None
        return choose_sample(self.survey(readings), has_signals)

    def survey(self, readings: pd.DataFrame) -> pd.DataFrame:
        return survey_of(self._observed(readings, None))

    def stored(self, table: str) -> pd.DataFrame:
        """As `fleet[table]`, except that `units` keeps its rows for single points and sensors."""
        if self.load:
            return self.load(table)
        if table not in self.tables:
            stage = {each.name: stage for stage in self.stages for each in stage.makes}[table]
            made = stage.compute(self)
            for each in stage.makes:
                self.tables[each.name] = made[each.name] if each.name in made else empty_frame(each)
                conform(self.tables[each.name], each)
        return self.tables[table]

    def at(self, cutoff: float, units: Collection[str] | None = None) -> "Fleet":
        """The fleet as it was known at an earlier time, in memory: whole, or only some of its units."""
        # Rows that name no unit with readings, such as those of a weather station, serve all.
        dropped = set[str]()
        if units is not None:
            dropped = set((self.paths.table if self.sample else self["indicators"])["unit"].unique()) - set(units)
        tables = {}
        for name in (*(source.name for source in self.kind.inputs), "rejected_rows"):
            rows = known_at(self.stored(name), cutoff)
            if dropped and "unit" in rows:
                rows = rows[~rows["unit"].isin(dropped)].reset_index(drop=True)
            tables[name] = rows
        is_cut = self.is_cut or cutoff < self.as_of
        return Fleet(
            self.name,
            self.kind,
            self.config,
            self.dated,
            cutoff,
            self.stages,
            is_cut=is_cut,
            tables=tables,
            detailed=self.detailed,
            trial_limits=self.trial_limits,
        )

    @property
    def time_unit(self) -> str:
        return "days" if self.dated else str(self.config.time_unit)

    def makes(self, table: str) -> bool:
        return any(each.name == table for stage in self.stages for each in stage.makes)

    @property
    def logged_events(self) -> pd.DataFrame:
        """`events`, without the work that does not restart this kind's wear."""
        events = self["events"]
        return events[~events["event"].isin(set(RESTARTS) - set(self.config.restarts or self.kind.restarts))]

    @cached_property
    def events(self) -> pd.DataFrame:
        """The events that bound cycles: those logged, with repairs where the readings show them."""
        if not self.makes("level_changes"):
            return self.logged_events
        changes = self["level_changes"]
        return with_repairs_placed(self.logged_events, changes[changes["cause"] != "sensor_step"])

    def observed(self, indicators: pd.DataFrame) -> Observations:
        """Rows in the form of `indicators`, with the fleet's logged events and its limits."""
        return self._observed(indicators, self.sample)

    def _observed(self, indicators: pd.DataFrame, sample: Sample | None) -> Observations:
        return Observations(
            indicators=indicators,
            events=self.logged_events,
            units=self["units"],
            unit_rows=self.stored("units"),
            config=self.config,
            dated=self.dated,
            sample=sample,
        )

    @property
    def has_readings(self) -> bool:
        return any(len(self[source.name]) for source in self.kind.inputs if source.primary)

    def cycles_of(self, indicators: pd.DataFrame) -> pd.DataFrame:
        """Rows in the form of `indicators`, split into cycles by the fleet's events: a row for each path."""
        return split_into_cycles(self.observed(indicators))

    @cached_property
    def corrected_indicators(self) -> pd.DataFrame:
        """`indicators`, with the operating conditions taken out."""
        rows = self["indicators"]
        if not self.config.conditions:
            return rows
        readings = self["corrected_readings"]
        return rows.assign(value=readings["corrected"][readings["sensor"].isin(rows["indicator"].unique())].to_numpy())

    @cached_property
    def panel(self) -> Panel | None:
        """The corrected sensors side by side, on a fleet that names any."""
        if not self.config.signals:
            return None
        return panel_of(self["corrected_readings"], self.config.conditions, self.sample)

    @cached_property
    def sensor_replay(self) -> Replay | None:
        return Replay(self.panel, self.paths, self.problem.to_calendar) if self.panel else None

    @cached_property
    def sensor_model(self) -> Learnt | None:
        """What all the fleet's failures say of its sensors. It explains the forecasts; the ensemble fits its own."""
        return self.sensor_replay.learnt_from_failures() if self.sensor_replay else None

    def _problem_with_sensors(self) -> Problem:
        def load(table: str) -> pd.DataFrame:
            return self.corrected_indicators if table == "indicators" else self.stored(table)

        problem = self.kind.problem(replace(self, load=load, given_sample=self.sample))
        learners = sensor_learners(self.panel, problem.to_calendar) if self.panel else []
        useful = self["sensor_importance"].query("evidence.notna() and role != 'unused'")
        return replace(problem, learners=(*problem.learners, *learners), learners_lead=len(useful) > 1)

    @cached_property
    def problem(self) -> Problem:
        problem = self._problem_with_sensors() if self.config.signals else self.kind.problem(self)
        problem = replace(problem, laws=(*problem.laws, *self.config.further_laws))
        if not self.trial_limits:
            return problem
        candidates = [candidate for candidate in problem.candidates if candidate.needs_limit]
        return replace(problem, limits={**problem.limits, **self.trial_limits}, candidates=candidates)

    @cached_property
    def paths(self) -> Paths:
        return build_paths(self.problem)

    @cached_property
    def ensemble(self) -> Forecasts:
        """The engine's forecasts, on its own clock and row for row with the current paths."""
        return forecast_paths(self.problem, self.paths, self.detailed)

    @cached_property
    def forecasts(self) -> Forecasts:
        """What the fleet publishes. Forecast tables, plans, backfills and backtests all take it from here."""
        forecasts = replace(self.ensemble, candidates={})
        if self.kind.amend:
            forecasts = self.kind.amend(self, forecasts)
        if self.sensor_model:
            forecasts = with_sensor_remarks(forecasts, self.sensor_model, self["events"])
        screening = {name: self[name] for name in ("screened_readings", "level_changes") if self.makes(name)}
        forecasts = after_screening(forecasts, self.problem, self.paths, screening)
        table = forecasts.table
        if REFUSAL in (units := self["units"]):
            causes = table["unit"].astype("str").map(dict(units[["unit", REFUSAL]].dropna().to_numpy()))
            forecasts = forecasts.withdrawn(causes.notna(), "error", REFUSED_UNIT, cause=causes)
        # Life counts from the unit's last reading, so a point that was read earlier has used some up since.
        lag = table.groupby("unit", observed=True)["time"].transform("max") - table["time"]
        return forecasts.advanced(np.where((table["status"] != "limit_reached") & forecasts.is_known, lag, 0))
