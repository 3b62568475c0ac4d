"""How much say the pretrained forecaster, the laws and the fleet's own history have in each forecast."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from wearline.engine.calibration.censoring import truncation_of, unseen_share
from wearline.engine.calibration.lower_levels import Trials, estimate_by_laws, try_on_lower_levels
from wearline.engine.calibration.outcomes import outcomes_of
from wearline.engine.calibration.stacking import stacked_estimate
from wearline.engine.distribution import REPORTED
from wearline.engine.estimate import NORMAL_SCORES, Estimate, Part, interpolation, ratios_from, stretched
from wearline.engine.learners.history import CrossValidation, cross_validate
from wearline.engine.learners.learner import Learner
from wearline.engine.population import Pool, Population, Predictions
from wearline.engine.pretrained.forecaster import NAME, Pretrained, PretrainedForecast
from wearline.engine.settings import EngineSettings
from wearline.numerics.arrays import Bools, Floats
from wearline.paths.snapshots import Snapshots
from wearline.paths.state import State

# These only choose the word in `calibration`. The forecast itself changes smoothly.
MANY_FAILURES, TELLING_SHARE = 5, 0.05


@dataclass(frozen=True)
class Evidence:
    """What every candidate forecasts for the snapshots, and how it did on what is known."""

    pretrained: PretrainedForecast
    pool: Pool
    laws: tuple[Predictions, Trials] | None  # None once the history weighs the laws
    history: CrossValidation | None  # None until two units have ended
    worth: Floats  # of the history for each snapshot, in failures
    unseen: Floats  # each snapshot's `unseen_share`
    truncation: float  # as `truncation_of` gives it
    failures: int  # independent units that failed
    is_rising: Bools


@dataclass(frozen=True)
class Blend:
    estimate: Estimate
    calibration: np.ndarray  # the word for each snapshot
    has_history: Bools
    evidence_units: int


def gather_evidence(
    population: Population,
    pool: Pool,
    learners: Sequence[Learner],
    snaps: Snapshots,
    state: State,
    is_rising: Bools,
    settings: EngineSettings,
) -> Evidence:
    pretrained = Pretrained.given(population, population.aimed(population.sample))
    forecast = pretrained.predict(snaps)
    outcomes = outcomes_of(population, pretrained, settings)
    worth = outcomes.worth_for(population.progress(snaps, state))
    history, sampled = None, population.paths.is_sampled[snaps.path]
    if outcomes.units >= 2 and worth[sampled].max(initial=0) > 1:
        history = cross_validate(population, outcomes, pretrained, pool, learners, snaps, state, forecast, settings)
    worth = worth if history else np.zeros(len(snaps))
    laws = None
    if worth[sampled].min(initial=np.inf) < settings.laws_fade_by:
        laws = pool.predict(snaps, state), try_on_lower_levels(population, pool, settings.trial_cuts)
    failures = len(np.unique(population.group[population.failed]))
    unseen: Floats = np.zeros(len(snaps))
    truncation = 0.0
    if history:
        unseen = unseen_share(population, outcomes, snaps.age, ratios_from(forecast.quantiles))
        truncation = truncation_of(unseen[sampled], max(failures, history.units), settings)
    return Evidence(forecast, pool, laws, history, worth, unseen, truncation, failures, is_rising)


def weigh_evidence(evidence: Evidence, settings: EngineSettings) -> Blend:
    forecast, worth, count = evidence.pretrained, evidence.worth, len(evidence.worth)
    quantiles = forecast.quantiles @ interpolation(NORMAL_SCORES, NORMAL_SCORES - settings.pretrained_bias)
    part = Part(NAME, np.ones(count), np.nan, ratios_from(quantiles)[:, REPORTED])
    estimate, calibration, units = Estimate(quantiles, {NAME: part}), np.full(count, NAME, object), 0

    if evidence.laws:
        predictions, trials = evidence.laws
        by_laws, odds = estimate_by_laws(evidence.pool, predictions, trials, settings)
        share = odds / (1 + odds) * evidence.is_rising * np.maximum(1 - worth / settings.laws_fade_by, 0)
        estimate = Estimate(quantiles, {NAME: replace(part, error=trials.pretrained_error)})
        estimate, units = estimate.pooled(by_laws, share, settings.disagreement_share), trials.units
        was_tried = np.isfinite(forecast.novelty) & (units > 0)
        calibration = np.where(
            estimate.parts[NAME].weight < 0.5, np.where(was_tried, "lower_levels", "model_only"), NAME
        )

    share = np.zeros(count)
    if history := evidence.history:
        beyond_first = np.maximum(worth - 1, 0)
        share = settings.most_history_share * beyond_first / (beyond_first + settings.history_half_worth)
        # The first to end are the short-lived, and may be a population of their own. The network allows for both.
        share *= 1 - settings.censoring_discount * evidence.truncation**0.5 * evidence.unseen
        share *= np.minimum(settings.strange_distance / np.maximum(history.distance, 1e-9), 1)
        stacked = stacked_estimate(history, settings)
        longest = stacked.quantiles + np.log(settings.most_beyond_history)
        estimate = replace(estimate, quantiles=np.where(estimate.quantiles > longest, longest, estimate.quantiles))
        estimate = estimate.pooled(stacked, share, settings.disagreement_share)
        units = evidence.failures if evidence.failures >= MANY_FAILURES else history.units
    has_history = (share >= TELLING_SHARE) | (history is not None and evidence.failures >= 2)
    word = (
        "failures" if evidence.failures >= MANY_FAILURES else "few_failures" if evidence.failures else "near_failures"
    )

    unfamiliarity = np.clip(np.nan_to_num(forecast.novelty), 1, settings.most_unfamiliar_stretch)
    estimate = replace(estimate, quantiles=stretched(estimate.quantiles, unfamiliarity))
    return Blend(estimate, np.where(has_history, word, calibration), has_history, units)
