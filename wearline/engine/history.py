"""Forecasts for a fleet that has seen failures: every candidate is replayed on them, with whole units left out."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import stdtr, stdtrit

from wearline.arrays import Floats, Ints
from wearline.engine.forecasts import LEVELS, REPORTED, quantile_at
from wearline.engine.learners import Cases, Examples, LocalRidge, between_knots, near_knots, similar_units
from wearline.engine.paths import seeded_sample
from wearline.engine.population import Pool, Population, Predictions, Verdict
from wearline.engine.snapshots import MIN_READINGS, Snapshots, snapshots_at, take_snapshots
from wearline.engine.state import state_of
from wearline.engine.survival import fit_life

MOST_FAILED, MOST_RUNNING, MOST_FOLDS = 80, 60, 20
REPLAY_SHARES = np.linspace(0.06, 0.97, 14)
CUSHION = 0.15  # the target is ln(remaining life / age + CUSHION), so that the last moments of a life do not dominate
PROGRESS, GAP, AGE, START, NOISE, SHORT, MIDDLE, WHOLE, CONSENSUS, FIRST_LAW = range(10)
REGRESSIONS = {
    "history_progress": [PROGRESS, GAP],
    "history_progress_age": [PROGRESS, GAP, AGE, START],
    "history_pace": [PROGRESS, GAP, SHORT, MIDDLE, WHOLE],
    "history_full": [PROGRESS, GAP, AGE, START, NOISE, SHORT, MIDDLE, WHOLE],
    "history_with_laws": [PROGRESS, GAP, AGE, START, MIDDLE, CONSENSUS],
}
WIDTH, PENALTY, SHARPNESS, SCALE_WIDTH, INFLATE, GP_LENGTH, GP_UNITS = 0.15, 0.3, 0.5, 0.15, 1.05, 3.0, 8


@dataclass(frozen=True)
class Described:
    """Snapshots with their raw features."""

    snaps: Snapshots
    features: Floats


def _cushioned(ratio: Floats) -> Floats:
    return np.log(np.minimum(ratio, 30) + CUSHION)


def describe(population: Population, snaps: Snapshots, predictions: Predictions) -> Described:
    state = state_of(snaps)
    span = population.span(snaps)
    progress = np.clip(population.progress(snaps, state), -1, 2)
    gap = np.maximum(1 - progress, 0) + 0.02
    noise_slope = snaps.noise[:, None] / np.sqrt(snaps.count[:, None])
    pace = (state.slopes + np.hypot(state.slopes, 2 * noise_slope)) / 2
    linear = _cushioned((gap * span)[:, None] / pace)
    laws = _cushioned(np.exp(predictions.centre))
    laws = np.where(np.isnan(laws), linear[:, 1:2], laws)
    columns = [
        np.arcsinh(progress / 0.1),
        np.log(gap),
        np.log(snaps.age),
        np.clip((state.start - population.start) / span, -1, 1),
        np.log(state.recent_noise / span + 0.002),
        linear,
        np.median(laws, axis=1),
        laws,
        population.paths.covariates.to_numpy(float)[snaps.path],
    ]
    return Described(snaps, np.column_stack(columns))


def verdict_from_failures(population: Population, pool: Pool, now: Described, detailed: bool) -> Verdict | None:
    """None if too few failed units were read often enough to be replayed."""
    paths = population.paths
    failed = seeded_sample(population.failed, MOST_FAILED)
    life = paths.numbers("life").copy()
    replays = _replay(population, pool, failed, life)
    if len(np.unique(population.group[replays.snaps.path])) < 2:
        return None
    lasting = _lasting(population, failed)
    if len(lasting):
        # Learning from failures alone would favour short lives. So the units that have outlasted some of them join
        # in, each with a life drawn from its own forecast: one round of stochastic EM.
        snaps = population.aimed(take_snapshots(paths, lasting))
        first = _judge(population, pool, replays, life, describe(population, snaps, pool.predict(snaps)), False)
        draws = np.random.default_rng(0).permutation(np.linspace(0, 1, len(lasting) + 2)[1:-1])
        life[lasting] = np.maximum(life[lasting], snaps.age * (1 + np.minimum(quantile_at(first.ratios, draws), 30)))
        replays = _replay(population, pool, np.concatenate([failed, lasting]), life)
    return _judge(population, pool, replays, life, now, detailed)


def _lasting(population: Population, failed: Ints) -> Ints:
    paths, members = population.paths, population.members
    life = paths.numbers("life")
    old = life[members] >= np.quantile(life[failed], 0.1)
    lasting = members[~paths.failed[members] & old & (paths.rows("readings")[members] >= MIN_READINGS)]
    return seeded_sample(lasting, min(MOST_RUNNING, round(len(lasting) * len(failed) / len(population.failed))))


def _replay(population: Population, pool: Pool, which: Ints, life: Floats) -> Described:
    stagger = (np.arange(len(which)) * 0.618 % 1 - 0.5) * (REPLAY_SHARES[1] - REPLAY_SHARES[0]) * 0.8
    snaps = snapshots_at(population.paths, which, life[which, None] * (REPLAY_SHARES + stagger[:, None]))
    snaps = population.aimed(snaps, held_out=True)
    return describe(population, snaps, pool.predict(snaps))


def _judge(
    population: Population, pool: Pool, replays: Described, life: Floats, now: Described, detailed: bool
) -> Verdict:
    path, group = replays.snaps.path, replays.snaps.group
    observed = population.paths.failed[path]
    units = len(np.unique(group[observed]))
    centre = replays.features.mean(axis=0)
    # Features that are logarithms of times keep their own scale; the others may not blow up when they barely vary.
    scale = np.ones(len(centre))
    scale[START] = 0.1
    covariates = list(range(FIRST_LAW + len(pool.names), len(centre)))
    scale[covariates] = 3 * replays.features[:, covariates].std(axis=0) + 1e-300
    ranked = np.sort(replays.features[:, PROGRESS])
    knots, first = np.unique(ranked, return_index=True)
    ranks = (first + np.diff(np.append(first, len(ranked))) / 2) / len(ranked)

    def as_cases(described: Described) -> Cases:
        return Cases((described.features - centre) / scale, np.interp(described.features[:, PROGRESS], knots, ranks))

    known, cases = as_cases(replays), as_cases(now)
    target = _cushioned(life[path] / replays.snaps.age - 1)
    fold = np.unique(group, return_inverse=True)[1] % MOST_FOLDS
    examples = Examples(known.features, target, known.stage, fold, np.ones(len(path)))

    ridge = LocalRidge(examples, WIDTH)
    results = {
        name: ridge.predict([FIRST_LAW + i], PENALTY, cases, (FIRST_LAW + i, 1.0)) for i, name in enumerate(pool.names)
    }
    sorts = ["path"] * len(results)
    results |= {name: ridge.predict(columns, PENALTY, cases, None) for name, columns in REGRESSIONS.items()}
    if covariates:
        results["history_covariates"] = ridge.predict(
            [PROGRESS, GAP, AGE, CONSENSUS, *covariates], PENALTY, cases, None
        )
    if units >= GP_UNITS:
        results["similar_units"] = similar_units(examples, [*range(FIRST_LAW), *covariates], cases, GP_LENGTH)
    sorts += ["history"] * (len(results) - len(sorts))
    results["age_only"] = _age_only(population, replays.snaps, fold, now.snaps)
    held_out, new = (np.column_stack(each) for each in zip(*results.values(), strict=True))

    errors = held_out - target[:, None]
    local = near_knots(examples.stage, 0.25)
    squares = local.T @ errors**2 / local.sum(axis=0)[:, None] + 1e-8
    support = -SHARPNESS * min(units, 30) * np.log(squares / squares.min(axis=1, keepdims=True))
    weights = np.exp(support) / np.exp(support).sum(axis=1, keepdims=True)
    known_weights, new_weights = (between_knots(each.stage) @ weights for each in (known, cases))
    blend_known, blend_new = (known_weights * held_out).sum(axis=1), (new_weights * new).sum(axis=1)
    discord_known = (known_weights * (held_out - blend_known[:, None]) ** 2).sum(axis=1)
    discord_new = (new_weights * (new - blend_new[:, None]) ** 2).sum(axis=1)

    freedom = min(units + 1, 10)
    spread = _spread(blend_known - target, examples.stage, cases.stage, discord_known, discord_new, units)
    candidates = None
    if detailed:
        spreads = np.sqrt(between_knots(cases.stage) @ squares)
        candidates = np.stack(
            [_ratios(*each, freedom, LEVELS[REPORTED]) for each in zip(new.T, spreads.T, strict=True)], 1
        )
    evidence = len(np.unique(population.group[population.failed]))
    return Verdict(
        _ratios(blend_new, spread, freedom, LEVELS),
        list(results),
        [*sorts, "age"],
        new_weights,
        np.median(
            np.abs(np.exp(held_out) - np.exp(target)[:, None]) / (life[path] / replays.snaps.age)[:, None], axis=0
        ),
        candidates,
        "failures",
        evidence,
    )


def _age_only(population: Population, replays: Snapshots, fold: Ints, now: Snapshots) -> tuple[Floats, Floats]:
    paths = population.paths
    members = population.members[paths.numbers("life")[population.members] > 0]
    members = seeded_sample(members, 1000) if paths.failed[members].mean() > 0.02 else members
    fold_of_group = np.full(population.group.max() + 1, -1)
    fold_of_group[replays.group] = fold
    folds = np.arange(fold.max() + 2)
    covariates = paths.covariates.to_numpy(float)
    kept = (fold_of_group[population.group[members]] != folds[:, None]).astype(float)
    model = fit_life(paths.numbers("life")[members], paths.failed[members], covariates[members], kept)

    def median(snaps: Snapshots, fit: int) -> Floats:
        return _cushioned(model.remaining(covariates[snaps.path], snaps.age, np.array([0.5]), fit)[:, 0] / snaps.age)

    held_out = np.empty(len(fold))
    for each in folds[:-1]:
        held_out[fold == each] = median(replace(replays[fold == each]), each)
    return held_out, median(now, -1)


def _spread(
    errors: Floats, stage: Floats, new_stage: Floats, discord: Floats, new_discord: Floats, units: int
) -> Floats:
    """The held-out error at like progress, raised or lowered by how far the candidates disagree."""
    local = near_knots(stage, SCALE_WIDTH)
    local /= local.sum(axis=0)

    def usual(values: Floats, at: Floats) -> Floats:
        return np.exp(between_knots(at) @ np.log(values @ local + 1e-10))

    def shape(own: Floats, at: Floats) -> Floats:
        variance = usual(np.abs(errors), at) ** 2
        relative = np.minimum(own / usual(discord, at), 9)
        return np.sqrt(
            variance * (1 - DISCORD + DISCORD * relative) + 0.5 * np.maximum(own - 9 * usual(discord, at), 0)
        )

    factor = np.quantile(np.abs(errors) / shape(discord, stage), [0.7, 0.8, 0.9]) / stdtrit(10, [0.85, 0.9, 0.95])
    return np.asarray(INFLATE * (1 + 1 / units) * factor.mean() * shape(new_discord, new_stage) + 1e-4)


DISCORD = 0.3


def _ratios(centre: Floats, spread: Floats, freedom: float, levels: Floats) -> Floats:
    """Quantiles of remaining life over age: Student's t on the target's scale, given that the unit still runs."""
    scores = np.sinh(np.linspace(-6, 6, 601))
    chances = stdtr(freedom, scores)
    gone = np.interp(np.minimum((np.log(CUSHION) - centre) / spread, 2), scores, chances)[:, None]
    score = np.interp(gone + (1 - gone) * levels, chances, scores)
    centre = np.maximum(centre, np.log(CUSHION) - 2 * spread)
    return np.maximum(np.exp(np.minimum(centre[:, None] + spread[:, None] * score, 50)) - CUSHION, 0)
