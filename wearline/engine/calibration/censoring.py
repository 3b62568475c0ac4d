"""Whether the fleet has been watched for long enough to show lives like those of its running units.

On a new site the first to end are the short-lived, and a history of them alone would forecast every life too short.
"""

import numpy as np

from wearline.engine.calibration.outcomes import Outcomes
from wearline.engine.distribution import quantile_at
from wearline.engine.population import Population
from wearline.engine.settings import EngineSettings
from wearline.numerics.arrays import Floats

LIKELY_LEVELS = (0.1, 0.3, 0.5, 0.7, 0.9)
MOST_BY_CHANCE = 0.9


def unseen_share(population: Population, outcomes: Outcomes, age: Floats, ratios: Floats) -> Floats:
    """For each forecast, from 0 to 1: how much less likely its lives were to be seen to end than the usual known life.

    The chance that a path is watched up to an age is the reverse Kaplan-Meier estimate (Schemper and Smith 1996).
    """
    path, weight = population.lives
    is_open = np.isnan(outcomes.lives[path]) & ~population.has_failed[path]
    until = np.fmax(outcomes.lives[path], population.paths.numbers("life")[path])
    order = np.lexsort((is_open, until))
    until, weight = until[order], weight[order]
    watched = np.append(1, np.cumprod(1 - is_open[order] * weight / weight[::-1].cumsum()[::-1]))
    usual = np.median(watched[np.searchsorted(until, outcomes.lives[outcomes.path])])
    lives = [age * (1 + quantile_at(ratios, level)) for level in LIKELY_LEVELS]
    seen = watched[np.searchsorted(until, lives)].mean(axis=0) / usual
    return np.where(np.isnan(lives[0]), 0, np.maximum(1 - seen, 0))


def truncation_of(unseen: Floats, ended_units: int, settings: EngineSettings) -> float:
    """From 0 to 1: how far the running paths' mean of `unseen_share` exceeds what a fair sample of lives would give."""
    by_chance = min(settings.unseen_by_chance / (ended_units + 1) ** 0.5, MOST_BY_CHANCE)
    return max(float(unseen.sum()) / (len(unseen) + settings.truncation_prior_paths) - by_chance, 0) / (1 - by_chance)
