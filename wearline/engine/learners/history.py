"""Cross-validation on the fleet's history: every candidate is replayed on the ended paths, whole units left out."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from wearline.engine.calibration.outcomes import Outcomes
from wearline.engine.distribution import P50
from wearline.engine.estimate import ratios_from, width_of
from wearline.engine.learners.features import (
    AGE,
    COURSE,
    FIRST_COVARIATE,
    GAP,
    MIDDLE,
    NOISE,
    PRETRAINED,
    PROGRESS,
    SHORT,
    SPAN,
    START,
    WHOLE,
    as_target,
    describe,
)
from wearline.engine.learners.learner import Learner, Training
from wearline.engine.learners.regressions import Cases, Examples, LocalRidge, distance_from, similar_units
from wearline.engine.learners.survival import fit_life
from wearline.engine.population import Pool, Population
from wearline.engine.pretrained.forecaster import NAME, Pretrained, PretrainedForecast
from wearline.engine.settings import EngineSettings
from wearline.numerics.arrays import Floats, Ints, seeded_sample
from wearline.paths.snapshots import Snapshots, snapshots_at
from wearline.paths.state import State, state_of

MOST_FOLDS, LEARNER_FOLDS = 20, 5
FIRST_SHARE = 0.085  # of life, from which a path is replayed
MOST_REPLAYS, MOST_REPLAYS_A_PATH = 520, 13  # many paths teach more than many moments of each
REGRESSIONS = {
    "history_progress": [PROGRESS, GAP],
    "history_progress_age": [PROGRESS, GAP, AGE, SPAN, START],
    "history_pace": [PROGRESS, GAP, SHORT, MIDDLE, WHOLE],
    "history_full": [PROGRESS, GAP, AGE, SPAN, START, NOISE, SHORT, MIDDLE, WHOLE],
    "history_with_pretrained": [PROGRESS, GAP, AGE, SPAN, START, MIDDLE, PRETRAINED],
}
UNITS_FOR_SIMILARITY = 8


@dataclass(frozen=True)
class Member:
    """One forecaster of the stack, on the scale of `as_target`. A candidate may have several."""

    name: str
    family: str
    held_out: Floats  # for each example
    new: Floats  # for each case
    extra_variance: Floats | float = 0.0  # for each case: its own doubt, beyond what it had of the examples
    is_learner: bool = False


@dataclass(frozen=True)
class CrossValidation:
    members: list[Member]
    examples: Examples
    cases: Cases
    units: int
    distance: Floats  # of each case from the ended paths, which mostly lie within 1
    pretrained_widths: tuple[Floats, Floats]  # of its intervals, for the examples and for the cases


def cross_validate(
    population: Population,
    outcomes: Outcomes,
    pretrained: Pretrained,
    pool: Pool,
    learners: Sequence[Learner],
    now: Snapshots,
    state: State,
    forecast: PretrainedForecast,
    settings: EngineSettings,
) -> CrossValidation | None:
    """None if too few ended paths were read often enough to be replayed."""
    replays = population.aimed(_replays(population, outcomes), held_out=True)
    units = len(np.unique(replays.group))
    if units < 2:
        return None
    replay_state = state_of(replays)
    then, at_present = (as_target(ratios_from(each.quantiles)) for each in (pretrained.predict(replays), forecast))
    examples, cases = _standardised(
        replays,
        outcomes,
        describe(population, replays, replay_state, then[:, P50]),
        now,
        describe(population, now, state, at_present[:, P50]),
    )
    # A law that does not apply to a snapshot leaves it to the pretrained forecaster.
    by_laws = _or_else(pool.predict(replays, replay_state).centre, then[:, [P50]])
    best = _best_laws(pool, by_laws, examples, settings.laws_stacked)
    by_laws, by_laws_now = by_laws[:, best], _or_else(pool[best].predict(now, state).centre, at_present[:, [P50]])
    members = [
        *_corrected(
            {NAME: NAME} | dict.fromkeys(pool[best].names, "path"),
            np.column_stack([then[:, P50], by_laws]),
            np.column_stack([at_present[:, P50], by_laws_now]),
            examples,
            cases,
        ),
        *_regressions(examples, cases, units),
        _age_only(population, replays, examples.fold, now),
        *(_learnt(each, population, outcomes, replays, examples, now, then, at_present) for each in learners),
    ]
    distance = distance_from(examples, [PROGRESS, GAP, AGE, SPAN, MIDDLE, WHOLE], cases)
    widths = width_of(then), width_of(at_present)
    return CrossValidation(members, examples, cases, units, distance, widths)


def _replays(population: Population, outcomes: Outcomes) -> Snapshots:
    count, stagger = _replays_a_path(outcomes), 0.1 + 0.8 * (np.arange(len(outcomes.path)) * 0.618 % 1)
    shares = FIRST_SHARE + (1 - FIRST_SHARE) * (np.arange(count) + stagger[:, None]) / count
    return snapshots_at(population.paths, outcomes.path, outcomes.lives[outcomes.path, None] * shares)


def _replays_a_path(outcomes: Outcomes) -> int:
    return min(MOST_REPLAYS // len(outcomes.path), MOST_REPLAYS_A_PATH)


def _or_else(log_ratios: Floats, fallback: Floats) -> Floats:
    return np.where(np.isnan(log_ratios), fallback, as_target(np.exp(log_ratios)))


def _standardised(
    replays: Snapshots, outcomes: Outcomes, features: Floats, now: Snapshots, new_features: Floats
) -> tuple[Examples, Cases]:
    # Features that are logarithms of times keep their own scale; the others may not blow up when they barely vary.
    centre, scale = features.mean(axis=0), np.ones(features.shape[1])
    scale[START] = 0.1
    covariates = slice(FIRST_COVARIATE, None)
    scale[covariates] = 3 * features[:, covariates].std(axis=0) + 1e-9 * np.abs(centre[covariates]) + 1e-100
    knots, counts = np.unique(features[:, PROGRESS].round(9), return_counts=True)
    ranks = (counts.cumsum() - counts / 2) / len(features)
    stage, new_stage = (np.interp(each[:, PROGRESS], knots, ranks) for each in (features, new_features))
    # A snapshot counts for the share of life in which it was the latest, and for its age, which turns an error of the
    # logarithm into time.
    life = outcomes.lives[replays.path]
    until = np.where(np.append(np.diff(replays.path) == 0, False), np.roll(replays.age, -1), life)
    weight = np.clip((until - replays.age) / life * _replays_a_path(outcomes), 0.3, 4) * replays.age
    fold = np.unique(replays.group, return_inverse=True)[1] % MOST_FOLDS
    # A running path with a drawn life is among the examples. It must not be taught its own draw.
    fold_of_path = np.full(max(replays.path.max(), now.path.max()) + 1, -1)
    fold_of_path[replays.path] = fold
    return (
        Examples((features - centre) / scale, as_target(life / replays.age - 1), stage, fold, weight / weight.mean()),
        Cases((new_features - centre) / scale, new_stage, fold_of_path[now.path]),
    )


def _best_laws(pool: Pool, held_out: Floats, examples: Examples, count: int) -> Ints:
    """The specific laws, and the generic ones with the least error. The others are spared a forecast of every unit."""
    errors = examples.weight @ np.abs(held_out - examples.target[:, None])
    order = np.lexsort(((errors / len(held_out)).round(7), ~pool.is_specific))
    return np.sort(order[: pool.is_specific.sum() + count])


def _corrected(
    families: dict[str, str], held_out: Floats, new: Floats, examples: Examples, cases: Cases
) -> Iterator[Member]:
    """Each column's own forecast: with its bias removed, as it is, and corrected for age and progress."""
    shared, centre = [AGE, SPAN, PROGRESS, GAP], held_out.mean(axis=0)
    ridge = LocalRidge(replace(examples, features=np.column_stack([examples.features[:, shared], held_out - centre])))
    cases = replace(cases, features=np.column_stack([cases.features[:, shared], new - centre]))
    for index, (name, family) in enumerate(families.items()):
        column = len(shared) + index
        yield Member(name, family, *ridge.predict([column], cases, trusted=column))
        yield Member(name, family, held_out[:, index], new[:, index])
        yield Member(name, family, *ridge.predict([column, *range(len(shared))], cases))


def _regressions(examples: Examples, cases: Cases, units: int) -> Iterator[Member]:
    ridge = LocalRidge(examples)
    covariates = list(range(FIRST_COVARIATE, examples.features.shape[1]))
    with_covariates = {"history_covariates": [PROGRESS, GAP, AGE, SPAN, PRETRAINED, *covariates]} if covariates else {}
    for name, columns in (REGRESSIONS | with_covariates).items():
        yield Member(name, "history", *ridge.predict(columns, cases))
    if units >= UNITS_FOR_SIMILARITY:
        lengths = dict.fromkeys(range(examples.features.shape[1]), 3.0) | dict.fromkeys(
            [PROGRESS, GAP, AGE, *COURSE], 1
        )
        yield Member("similar_units", "history", *similar_units(examples, lengths, cases))


def _age_only(population: Population, replays: Snapshots, fold: Ints, now: Snapshots) -> Member:
    life, failed = population.paths.numbers("life"), population.has_failed
    members, weights = population.lives
    if failed[members].mean() > 0.05:
        some = seeded_sample(np.arange(len(members)), 500)
        members, weights = members[some], weights[some]
    fold_of_group = np.full(population.group.max() + 1, -1)
    fold_of_group[replays.group] = fold
    folds = np.arange(fold.max() + 2)
    covariates = population.paths.covariates.to_numpy(float)
    kept = (fold_of_group[population.group[members]] != folds[:, None]) * weights
    model = fit_life(life[members], failed[members], covariates[members], kept)

    def median(path: Ints, age: Floats, fit: int) -> Floats:
        return as_target(model.remaining(covariates[path], age, np.array([0.5]), fit)[:, 0] / age)

    held_out = np.empty(len(fold))
    for each in folds[:-1]:
        held_out[fold == each] = median(replays.path[fold == each], replays.age[fold == each], each)
    return Member("age_only", "age", held_out, median(now.path, now.age, -1))


def _learnt(
    learner: Learner,
    population: Population,
    outcomes: Outcomes,
    replays: Snapshots,
    examples: Examples,
    now: Snapshots,
    then: Floats,
    at_present: Floats,
) -> Member:
    is_member = np.isin(np.arange(len(population.group)), np.append(population.members, population.failed))

    def forecast(allowed: np.ndarray, snaps: Snapshots) -> Floats:
        found = learner.fit(Training(population.paths, allowed, np.where(allowed, outcomes.lives, np.nan)))(snaps)
        return np.stack([found.centre, found.spread])

    fold, held_out = examples.fold % LEARNER_FOLDS, np.empty((2, len(replays)))
    for each in np.unique(fold):
        inside = fold == each
        held_out[:, inside] = forecast(is_member & ~np.isin(population.group, replays.group[inside]), replays[inside])
    centre, spread = forecast(is_member, now)
    usual = np.quantile(np.nan_to_num(held_out[1]), 0.9)
    extra = np.nan_to_num(np.maximum(spread**2 - usual**2, 0))
    known, new = _or_else(held_out[0], then[:, P50]), _or_else(centre, at_present[:, P50])
    return Member(learner.name, "history", known, new, extra, is_learner=True)
