"""The paths of one indicator, and what the path candidates learn from them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from wearline.laws import Candidate
from wearline.numerics.arrays import Bools, Floats, Ints, seeded_sample
from wearline.numerics.lines import median_slope
from wearline.paths.degradation import Paths, independent_groups
from wearline.paths.snapshots import MIN_READINGS, Snapshots, take_snapshots
from wearline.paths.state import State, state_of, trend_of

PRIOR_PATHS = 150
SNAPSHOTS_A_BLOCK = 4000


@dataclass(frozen=True)
class Population:
    paths: Paths
    covered: Ints  # all the paths that it speaks for
    members: Ints  # those that it learns from: all of a small fleet's, and the typical sample of a large one's
    failed: Ints  # the failed paths that can be replayed
    group: Ints  # for each path of the fleet
    machine: Ints  # likewise; equal for the paths of one unit
    has_failed: Bools  # likewise
    was_replaced: Bools  # likewise: its cycle ended without a failure
    sample: Snapshots  # a bounded sample of the paths, whole
    rising: Snapshots  # those of the sample that have a trend
    starts: Floats  # for each path of the fleet, the usual level when new of paths with its limit
    failure_level: float  # stands in for a missing limit; NaN if nothing has failed

    @property
    def lives(self) -> tuple[Ints, Floats]:
        """The paths to fit a distribution of life to, and their weights: a sample may favour failures."""
        weights = self.paths.numbers("weight")
        lived = self.covered[((weights > 0) & (self.paths.numbers("life") > 0))[self.covered]]
        return lived, weights[lived] / weights[lived].min(initial=np.inf)

    def aimed(self, snaps: Snapshots, held_out: bool = False) -> Snapshots:
        limit = np.where(np.isnan(snaps.limit), self.failure_level, snaps.limit)
        return replace(snaps, limit=limit, group=self.group[snaps.path] if held_out else snaps.group)

    def progress(self, snaps: Snapshots, state: State) -> Floats:
        """0 at the usual start and 1 at the limit."""
        return (state.level - self.starts[snaps.path]) / self.span(snaps)

    def span(self, snaps: Snapshots) -> Floats:
        return np.asarray(np.maximum(snaps.limit - self.starts[snaps.path], 3 * snaps.noise))


@dataclass(frozen=True)
class Predictions:
    """A column for each candidate, as in `Prediction`."""

    centre: Floats
    spread: Floats


@dataclass(frozen=True)
class Pool:
    """The laws, processes and other candidates that forecast a path from its own readings."""

    candidates: Sequence[Candidate]
    is_specific: Bools  # it was chosen for this fleet or its kind
    priors: Sequence[Any] = ()

    @property
    def names(self) -> list[str]:
        return [candidate.name for candidate in self.candidates]

    def __getitem__(self, which: Ints) -> "Pool":
        return Pool([self.candidates[i] for i in which], self.is_specific[which], [self.priors[i] for i in which])

    def learnt_from(self, fleet: Snapshots) -> "Pool":
        state = state_of(fleet)
        return replace(self, priors=[candidate.learn(fleet, state) for candidate in self.candidates])

    def predict(self, snaps: Snapshots, state: State) -> Predictions:
        centre, spread = np.empty((2, len(snaps), len(self.candidates)))
        for start in range(0, len(snaps), SNAPSHOTS_A_BLOCK):
            block = slice(start, start + SNAPSHOTS_A_BLOCK)
            part = snaps[block]
            for column, (candidate, prior) in enumerate(zip(self.candidates, self.priors, strict=True)):
                prediction = candidate.predict(part, state[block], prior)
                centre[block, column], spread[block, column] = prediction.centre, prediction.spread
        return Predictions(np.where(np.isfinite(spread), centre, np.nan), spread)


def population_of(paths: Paths, covered: Ints) -> Population:
    members, drawn = covered[paths.is_typical[covered]], covered[paths.numbers("weight")[covered] > 0]
    readable = drawn[paths.rows("readings")[drawn] >= MIN_READINGS]
    first = paths.rows("first")[readable]
    lived = paths.numbers("life")[readable] > paths.age[first + MIN_READINGS - 1]
    failed = readable[paths.failed[readable] & lived]
    group = independent_groups(paths, failed if len(failed) >= 2 else readable)
    sample = take_snapshots(paths, seeded_sample(readable[paths.is_typical[readable]], PRIOR_PATHS))
    rising = sample[trend_of(sample).is_rising]
    failure_level = np.nan
    if len(failed) and np.isnan(paths.numbers("limit")[members]).any():
        failure_level = float(np.median(state_of(take_snapshots(paths, seeded_sample(failed, PRIOR_PATHS))).level))
    return Population(
        paths,
        covered,
        members,
        failed,
        group,
        machine=pd.factorize(paths.table["unit"])[0],
        has_failed=paths.failed,
        was_replaced=(paths.table["outcome"] == "censored").to_numpy(),
        sample=sample,
        rising=replace(rising, group=group[rising.path]),
        starts=_usual_starts(paths, sample),
        failure_level=failure_level,
    )


def _usual_starts(paths: Paths, sample: Snapshots) -> Floats:
    """The median first reading. Where limits differ it follows them, as a larger machine may read higher throughout."""
    limits, first, has_limit = paths.signs * paths.numbers("limit"), sample.y[:, 0], np.isfinite(sample.limit)
    starts = np.full(len(limits), np.median(first) if len(sample) else np.nan)
    known, first = sample.limit[has_limit], first[has_limit]
    if len(np.unique(known)) < 2:
        return starts
    slope = median_slope(known, first)
    following = np.median(first - slope * known) + slope * np.clip(limits, known.min(), known.max())
    return np.where(np.isfinite(limits), following, starts)
