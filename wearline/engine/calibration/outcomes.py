"""The lives that a fleet can learn from: those observed, and those that the pretrained forecaster completes.

Work is mostly done just short of the limit. So a path that is near its end joins the failures, with a life drawn from
its own forecast.
"""

from dataclasses import dataclass

import numpy as np

from wearline.engine.distribution import P05, P95, quantile_at
from wearline.engine.estimate import ratios_from
from wearline.engine.population import Population
from wearline.engine.pretrained.forecaster import Pretrained
from wearline.engine.settings import EngineSettings
from wearline.numerics.arrays import Floats, Ints, seeded_sample
from wearline.paths.state import state_of

MOST_FAILED = 100  # paths replayed
LEAD = 0.15  # of progress: a path this far ahead of another has all of its worth for it


@dataclass(frozen=True)
class Outcomes:
    """The arrays but `lives` have a row for each path that is to be replayed."""

    path: Ints
    group: Ints
    worth: Floats  # as evidence: 1 for a failure, and less for a path near its end
    progress: Floats  # infinite for a failure
    lives: Floats  # for each path of the fleet; NaN if unknown

    @property
    def units(self) -> int:
        """How many independent units give any evidence."""
        return len(np.unique(self.group))

    def worth_for(self, progress: Floats) -> Floats:
        """The evidence, in failures, for paths at each `progress`. A path that has not failed teaches those behind."""
        grid = np.linspace(0, 1, 21)
        each = self.worth * np.clip((self.progress - grid[:, None]) / LEAD, 0, 1)
        by_unit = each @ (self.group[:, None] == np.unique(self.group))
        # The cycles of one unit are not independent, so they count by their root.
        return np.asarray(np.interp(np.nan_to_num(progress), grid, np.minimum(by_unit, np.sqrt(by_unit)).sum(axis=1)))


def outcomes_of(population: Population, pretrained: Pretrained, settings: EngineSettings) -> Outcomes:
    lives = np.full(len(population.group), np.nan)
    lives[population.failed] = population.paths.numbers("life")[population.failed]
    failed = seeded_sample(population.failed, MOST_FAILED)

    snaps = population.aimed(population.sample[~population.has_failed[population.sample.path]])
    progress = population.progress(snaps, state_of(snaps))
    worth = settings.near_failure_worth * np.interp(np.nan_to_num(progress), settings.near_failure_progress, [0, 1])
    completed = np.zeros(0, int)
    if settings.most_completed and worth.any():
        ratios = ratios_from(pretrained.predict(snaps).quantiles)
        width = np.log1p(ratios[:, P95]) - np.log1p(ratios[:, P05])
        worth *= np.nan_to_num(np.clip(1.25 * (1 - width / settings.near_failure_width), 0, 1))
        completed = np.flatnonzero(worth > 0)
        # Both sorts are thinned alike, as far as the caps allow, so that the replays are typical of the fleet.
        thinning = (len(failed) + 1) / (len(population.failed) + 1) * len(population.members) / len(population.sample)
        # A drawn life blurs the errors, so each failure takes the place of one.
        wanted = max(round(len(completed) * thinning) - len(failed), 0)
        completed = seeded_sample(completed, min(settings.most_completed, wanted))
        draws = np.random.default_rng(0).permutation((np.arange(len(completed)) + 0.5) / max(len(completed), 1))
        drawn = snaps.age[completed] * (1 + quantile_at(ratios[completed], draws))
        lives[snaps.path[completed]] = np.maximum(drawn, population.paths.numbers("life")[snaps.path[completed]])
    path = np.append(failed, snaps.path[completed])
    return Outcomes(
        path,
        population.group[path],
        np.append(np.ones(len(failed)), worth[completed]),
        np.append(np.full(len(failed), np.inf), progress[completed]),
        lives,
    )
