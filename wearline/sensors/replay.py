"""The sensors as they stood at any age of a fleet's degradation paths, and what is learnt from such replays."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import stdtr

from wearline.numerics import ragged
from wearline.numerics.arrays import Bools, Floats, Ints, seeded_sample
from wearline.paths.degradation import Paths
from wearline.paths.snapshots import MIN_READINGS
from wearline.sensors.examples import Examples, replay_ages
from wearline.sensors.index import HealthIndex, drift_index, fit_index
from wearline.sensors.panel import Panel
from wearline.sensors.regressions import Seen, SensorChoice, SensorRegressions, wear_directions
from wearline.sensors.relevance import evidence_of, relevant_sensors
from wearline.sensors.windows import LONG_RUN, RECENT, START

MOST_CYCLES = 500
ROUNDING = 1e-12  # of a time, which is put together again from a start and an age
SIGNIFICANT = 0.05
# A cycle that did not fail teaches once it has used this share of its life, or outlasted this share of the failures.
FAR_GONE, OUTLASTED = 0.7, 0.3
ESTIMATES_A_LIFE = 3  # the most such cycles for each known life


@dataclass(frozen=True)
class Replay:
    """In every method, `path` holds rows of `paths.table` and `age` is on the paths' own clock."""

    panel: Panel
    paths: Paths
    to_calendar: "Callable[[pd.Series[str], Floats], Floats] | None" = None  # if that is not the panel's

    @cached_property
    def members(self) -> Ints:
        """One path for each cycle of each unit and point: that of the indicator with the most failures."""
        path = self.readable(np.arange(len(self.paths.table)))
        rows = self.paths.table.iloc[path][["unit", "point", "cycle", "indicator"]].set_axis(path)
        failures = (
            pd.Series((self.paths.failed & self.paths.is_sampled)[path], path)
            .groupby(rows["indicator"])
            .transform("sum")
        )
        leading = rows.iloc[np.argsort(-failures.to_numpy(), kind="stable")]
        return np.sort(leading.drop_duplicates(["unit", "point", "cycle"]).index.to_numpy())

    @property
    def teachers(self) -> Ints:
        """Those of `members` that may be learnt from."""
        return self.members[self.paths.is_sampled[self.members]]

    @property
    def running(self) -> Ints:
        table = self.paths.table.iloc[self.members]
        return self.members[(table["is_current"] & table["ended_at"].isna()).to_numpy()]

    @cached_property
    def usual_span(self) -> float:
        """Stands in for a typical life where none is known."""
        return self.span_of(self.teachers, self.last_age(self.teachers), 0.75)

    @cached_property
    def drift(self) -> HealthIndex:
        """The index of a fleet with no failures to learn from."""
        return drift_index(self.summary(self.teachers, self.last_age(self.teachers), self.usual_span), self.panel.noise)

    def learnt_from_failures(self, held_out: Bools | bool = False) -> "Learnt | None":
        """None with fewer than two failures in the fleet."""
        is_member, failed = np.isin(np.arange(len(self.paths.table)), self.teachers), self.paths.failed
        if (is_member & failed).sum() < 2:
            return None
        return self.learnt(is_member & np.logical_not(held_out), np.where(failed, self.paths.numbers("life"), np.nan))

    def time_at(self, path: Ints, age: Floats) -> Floats:
        time = self.paths.numbers("start")[path] + age
        return self.to_calendar(self.paths.table["unit"].iloc[path], time) if self.to_calendar and len(path) else time

    def last_age(self, path: Ints) -> Floats:
        return self.paths.age[self.paths.rows("stop")[path] - 1]

    def moments(self, path: Ints, age: Floats) -> tuple[Ints, Ints]:
        """The rows `first:stop` of the panel, from the path's first reading up to the age."""
        first, stop = (each[path] for each in self._runs)
        until = self.time_at(path, age)
        return first, ragged.search(self.panel.moments.time, first, stop, until + ROUNDING * np.abs(until), True)

    def is_seen(self, path: Ints, age: Floats) -> Bools:
        first, stop = self.moments(path, age)
        return stop > first

    def readable(self, path: Ints) -> Ints:
        """Those of the paths that have readings of their own, and of the sensors."""
        path = path[self.paths.rows("readings")[path] > 0]
        return path[self.is_seen(path, self.last_age(path))]

    def summary(self, path: Ints, age: Floats, span: float) -> Floats:
        """`span` is a typical life on the calendar, which sets the windows."""
        return self.panel.windows.summary(*self.moments(path, age), span)

    def duty(self, path: Ints, age: Floats, span: float) -> tuple[Floats, Floats]:
        """The mean of each condition over the cycle so far, and of late."""
        if not self.panel.conditions.shape[1]:
            return np.zeros((len(path), 0)), np.zeros((len(path), 0))
        windows, (first, stop) = self.panel.duty_windows, self.moments(path, age)
        return windows.whole(first, stop), windows.level(first, stop, span, LONG_RUN)

    def span_of(self, path: Ints, life: Floats, quantile: float = 0.5) -> float:
        return float(np.quantile(self.time_at(path, life) - self.time_at(path, 0 * life), quantile)) or 1.0

    def learnt_with_survivors(self, allowed: Bools, lives: Floats) -> "Learnt | None":
        """Learning from failures alone would favour short lives, and waste the cycles that were ended in time.

        So those that are far gone, or have outlasted some failures, join in with the life that the failures suggest
        for them (after Buckley and James 1979).
        """
        first = self.learnt(allowed, lives)
        others = self.readable(
            np.flatnonzero(allowed & np.isnan(lives) & (self.paths.rows("readings") >= MIN_READINGS))
        )
        if first is None or not len(others):
            return first
        others = seeded_sample(others, MOST_CYCLES)
        age, model = self.last_age(others), first.regressions
        seen, ended = first.seen(others, age), model.examples.life[model.examples.last]
        life = np.maximum(age + (model.on_all()(seen) + model.on_drift()(seen)) / 2, self.paths.numbers("life")[others])
        joining: Ints = np.flatnonzero((age > FAR_GONE * life) | (age > np.quantile(ended, OUTLASTED)))
        if not len(joining := seeded_sample(joining, ESTIMATES_A_LIFE * len(ended))):
            return first
        completed = lives.copy()
        completed[others[joining]] = life[joining]
        return self.learnt(allowed, completed, first)

    def learnt(self, allowed: Bools, lives: Floats, earlier: "Learnt | None" = None) -> "Learnt | None":
        """From the `allowed` paths alone. Those with a life teach the regressions; all show how sensors move.

        The choice of sensors and the index are taken from `earlier`, if given.
        """
        known = self.readable(np.flatnonzero(allowed))
        taught = seeded_sample(known[lives[known] > 0], MOST_CYCLES)
        ages = replay_ages(lives[taught])
        path = np.repeat(taught, ages.shape[1])
        first = self.paths.rows("first")[path]
        stop = ragged.search(self.paths.age, first, self.paths.rows("stop")[path], ages.ravel(), True)
        age = self.paths.age[stop - 1]
        usable = (stop - first >= MIN_READINGS) & (np.diff(stop, prepend=-1) != 0) & self.is_seen(path, age)
        if usable.sum() < MIN_READINGS:
            return None
        path, age = path[usable], age[usable]
        span = earlier.span if earlier else self.span_of(taught, lives[taught])
        cycle = np.unique(path, return_inverse=True)[1]
        examples = Examples(self.summary(path, age, span), age, lives[path], cycle, self.paths.failed[path])
        choice = earlier.regressions.choice if earlier else self._choice(examples, known, span)
        whole, recent = self.duty(path, age, span)
        covariates = self.paths.covariates.to_numpy(float)[path]
        matters = _bears_on_life(np.column_stack([whole, covariates])[examples.last], examples.life[examples.last])
        context = np.column_stack([recent, whole, covariates])
        kept = np.concatenate([matters[: whole.shape[1]], matters])
        scale = np.where(kept, context.std(axis=0) + 1e-300, np.inf)
        return Learnt(self, span, scale, path, SensorRegressions(examples, (context / scale)[:, kept], choice))

    def _choice(self, examples: Examples, known: Ints, span: float) -> SensorChoice:
        # Estimated lives repeat a forecast, so they have no say in which sensors matter while there are true ones.
        failed = examples.only(examples.is_observed) if examples.is_observed[examples.last].sum() >= 2 else examples
        known = seeded_sample(known, 4 * MOST_CYCLES)
        latest = self.summary(known, self.last_age(known), span)
        rises, evidence = latest[:, RECENT] - latest[:, START], evidence_of(failed)
        relevant = relevant_sensors(evidence, rises, self.last_age(known))
        every_rise = np.concatenate([failed.summary[:, RECENT] - failed.summary[:, START], rises])
        directions = wear_directions(every_rise, relevant / self.panel.noise)
        return SensorChoice(evidence, relevant, fit_index(failed, relevant), directions)

    @cached_property
    def _runs(self) -> tuple[Ints, Ints]:
        every = np.arange(len(self.paths.table))
        since = self.time_at(every, np.append(self.paths.age, 0)[self.paths.rows("first")])
        return self.panel.rows_from(self.paths.table, since - ROUNDING * np.abs(since))


@dataclass(frozen=True)
class Learnt:
    replay: Replay
    span: float
    context_scale: Floats  # infinite for a condition or covariate that shows no bearing on life
    example_paths: Ints
    regressions: SensorRegressions

    def seen(self, path: Ints, age: Floats) -> Seen:
        whole, recent = self.replay.duty(path, age, self.span)
        context = np.column_stack([recent, whole, self.replay.paths.covariates.to_numpy(float)[path]])
        context = (context / self.context_scale)[:, np.isfinite(self.context_scale)]
        return Seen(self.replay.summary(path, age, self.span), age, context)


def _bears_on_life(columns: Floats, life: Floats) -> Bools:
    """Which columns are correlated with the logarithm of life, beyond what chance gives among so many."""
    if len(life) < 4 or not columns.shape[1]:
        return np.zeros(columns.shape[1], bool)
    centred, logs = columns - columns.mean(axis=0), np.log(life) - np.log(life).mean()
    varies = np.ptp(columns, axis=0) > 1e-9 * np.abs(columns).max(axis=0)
    correlation = np.abs(logs @ centred) / (np.linalg.norm(logs) * np.linalg.norm(centred, axis=0) + 1e-300)
    t = correlation * np.sqrt((len(life) - 2) / np.maximum(1 - correlation**2, 1e-12))
    return np.asarray(varies & (2 * stdtr(len(life) - 2, -t) < SIGNIFICANT / columns.shape[1]))
