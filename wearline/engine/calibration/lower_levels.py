"""Weighing the laws before failures can: they are tried on lower levels, which units have already crossed.

Work is on the logarithm of a unit's reach, ln(life / age), where errors of shape are roughly proportional.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import stdtrit

from wearline.engine.distribution import LEVELS, P50, REPORTED
from wearline.engine.estimate import Estimate, Part, quantiles_from, ratios_from
from wearline.engine.population import Pool, Population, Predictions
from wearline.engine.pretrained.forecaster import Pretrained
from wearline.engine.settings import EngineSettings
from wearline.laws.law import LONGEST_RATIO
from wearline.numerics.arrays import Floats
from wearline.paths.snapshots import snapshots_at
from wearline.paths.state import state_of

STUDENT_SCORES = stdtrit(6, LEVELS)


@dataclass(frozen=True)
class Trials:
    """A row for each forecast of a lower level. Errors are of the log reach, and NaN where a law did not apply."""

    law_errors: Floats  # a column for each law
    pretrained_errors: Floats
    reach: Floats
    units: int

    @property
    def pretrained_error(self) -> float:
        return _typical(self.pretrained_errors)


def try_on_lower_levels(population: Population, pool: Pool, cuts: tuple[float, ...]) -> Trials:
    """Cut the whole fleet back, learn it afresh, and forecast when each unit got to where it is now."""
    whole, candidates = population.rising, pool.candidates
    level = state_of(whole).level
    rows, groups = [np.zeros((0, len(candidates) + 2))], set[int]()
    for share in cuts:
        begin = whole.x[:, 0]
        earlier = snapshots_at(population.paths, whole.path, (whole.age * (begin + share * (1 - begin)))[:, None])
        later = np.searchsorted(whole.path, earlier.path)
        earlier = replace(earlier, limit=level[later], group=whole.group[later])
        has_moved = level[later] - state_of(earlier).level > 2 * earlier.noise
        if not has_moved.any():
            continue
        asked = replace(earlier, group=np.full(len(earlier), -1))[has_moved]
        by_laws = np.exp(pool.learnt_from(earlier).predict(asked, state_of(asked)).centre)
        by_network = ratios_from(Pretrained.given(population, asked, with_outcomes=False).predict(asked).quantiles)
        reach = np.log(whole.age[later] / earlier.age)[has_moved, None]
        rows.append(np.column_stack([np.log(np.log1p(np.column_stack([by_laws, by_network[:, P50]])) / reach), reach]))
        groups.update(earlier.group[has_moved])
    table = np.concatenate(rows)
    is_aimed = np.array([candidate.needs_limit for candidate in candidates], bool)
    return Trials(np.where(is_aimed, table[:, :-2], np.nan), table[:, -2], table[:, -1], len(groups))


def estimate_by_laws(
    pool: Pool, predictions: Predictions, trials: Trials, settings: EngineSettings
) -> tuple[Estimate, Floats]:
    """The laws' blended forecast, and the odds that it deserves against the pretrained forecaster's."""
    odds = np.where(pool.is_specific, settings.specific_law_odds, settings.generic_law_odds)
    support = odds / np.where(pool.is_specific, pool.is_specific.sum(), (~pool.is_specific).sum()) + 1e-12
    errors = np.array([_typical(column) for column in trials.law_errors.T])
    strength = np.sqrt(min(trials.units, settings.most_trial_units))
    error, advantage, tried_reach = settings.untried_law_error, 0.0, 0.0
    if np.isfinite(errors).any():
        floor = 0.3 * _typical(trials.law_errors) + 3e-4  # a lucky hit must not decide
        losses = np.log(np.hypot(trials.law_errors, floor))
        # A law that applies to some paths only is compared with the others on those paths.
        excess = _mean(losses - _mean(losses, axis=1)[:, None], axis=0)
        support *= np.exp(-settings.sharpness_among_laws * strength * (excess - excess.min())) + 1e-12
        missed = _blend(trials.law_errors, support)[1]
        advantage = float(_mean(np.log(np.hypot(trials.pretrained_errors, floor) / np.hypot(missed, floor)), axis=0))
        seen = np.nanquantile(np.abs(missed), 0.8) / 1.28
        error = np.sqrt((trials.units * seen**2 + error**2) / (trials.units + 1))
        tried_reach = float(trials.reach.max())

    centre = _log_reach(predictions.centre)
    spread = centre - _log_reach(predictions.centre - predictions.spread)
    weights, mean = _blend(centre, support)
    variance = (weights * np.nan_to_num(spread**2 + settings.disagreement_share * (centre - mean[:, None]) ** 2)).sum(1)
    # A trial says less of a forecast that reaches farther than it did.
    relevance = np.minimum(tried_reach / np.exp(mean), 1)
    variance += relevance * error**2 + (1 - relevance) * max(error, settings.untried_law_error) ** 2
    odds = weights @ odds * np.exp(settings.sharpness_against_pretrained * strength * advantage * relevance)
    own = np.hypot(spread, np.nan_to_num(1.5 * errors, nan=settings.untried_law_error))
    parts = {
        name: Part("path", weights[:, law], errors[law], _ratios(centre[:, law], own[:, law], STUDENT_SCORES[REPORTED]))
        for law, name in enumerate(pool.names)
    }
    quantiles = quantiles_from(_ratios(mean, np.sqrt(variance), STUDENT_SCORES))
    return Estimate(quantiles, parts), np.nan_to_num(odds)


def _log_reach(log_ratio: Floats) -> Floats:
    return np.log(np.log1p(np.exp(log_ratio)))


def _ratios(log_reach: Floats, spread: Floats, scores: Floats) -> Floats:
    return np.expm1(np.minimum(np.exp(log_reach[:, None] + spread[:, None] * scores), np.log1p(LONGEST_RATIO)))


def _blend(values: Floats, support: Floats) -> tuple[Floats, Floats]:
    """Each row's weights among the laws that apply to it, and its mean, which is NaN if none does."""
    weights = np.where(np.isnan(values), 0, support)
    total = weights.sum(axis=1)
    weights /= np.maximum(total, 1e-300)[:, None]
    return weights, np.where(total > 0, (weights * np.nan_to_num(values)).sum(axis=1), np.nan)


def _mean(values: Floats, axis: int) -> Floats:
    """Of the finite values; 0 if there are none."""
    is_finite = np.isfinite(values)
    return np.asarray(np.where(is_finite, values, 0).sum(axis=axis) / np.maximum(is_finite.sum(axis=axis), 1))


def _typical(errors: Floats) -> float:
    sizes = np.abs(errors[np.isfinite(errors)])
    return float(np.median(sizes)) if len(sizes) else np.nan
