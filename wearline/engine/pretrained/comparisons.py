"""How each path to be forecast (a query) stands to the other paths of its fleet (the context).

The comparisons say what a context path did from the level at which the query is now. The network learns whom to heed.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from wearline.engine.pretrained.curves import Curves
from wearline.engine.pretrained.tokens import KNOTS, Tokens, as_target
from wearline.numerics.arrays import Bools, Floats
from wearline.numerics.products import by_rows

LOOKS_BACK = (9, 14)  # knots at about 0.55 and 0.87 of the record, from which recent paces are compared
COMPARISONS, SUMMARY_SIZE = 30, 15
ANALOGUES = slice(1, 8)  # the comparisons that are forecasts in themselves
RIDGE_PENALTY = 1.0
# Before any evidence, how a path's time to its end goes with each of the differences that `_adjusted` is given.
USUAL_EFFECTS = np.array([0.4, 0.4, 0.1, 0, 0, 0], np.float32)


@dataclass(frozen=True)
class Inputs:
    """All that the network reads. The first axis is the fleet."""

    queries: Floats  # (fleet, query, TOKEN_SIZE)
    context: Floats  # (fleet, context, TOKEN_SIZE)
    extrapolations: Floats  # (fleet, query, window)
    summary: Floats  # (fleet, query, SUMMARY_SIZE): the context as a whole
    comparisons: Floats  # (fleet, query, COMPARISONS, context); the first is 1 where the pair may be used, else 0


def compare(queries: Tokens, context: Tokens, visible: Bools) -> Inputs:
    """Tokens are shaped (fleet, path). `visible` (fleet, query, context) is false for a query's own path."""

    def across(values: Floats) -> Floats:
        return values.astype(np.float32)[:, None, :]

    def down(values: Floats) -> Floats:
        return values.astype(np.float32)[:, :, None]

    def log(ratio: Floats) -> Floats:
        return np.log(np.clip(ratio, 0.01, 100))

    # Times are in units of the query's age.
    unit = np.maximum(context.age.max(axis=1, keepdims=True), 1e-300)
    per_age = down(unit / np.maximum(queries.age, 1e-20 * unit))
    age, end, first_age = (across(each / unit) * per_age for each in (context.age, context.end, context.first_age))
    level, their_level = down(queries.curve[..., -1]), across(context.curve[..., -1])
    curves, record = Curves.of(context.curve), np.maximum(age - first_age, 1e-9)
    passed, *earlier = (
        first_age + record * curves.share_at(down(queries.curve[..., knot])) for knot in (-1, *LOOKS_BACK)
    )
    seen = down(1 - queries.first_age / np.maximum(queries.age, 1e-300))
    slower = [
        (passed - then + 0.003) / (seen * float(1 - KNOTS[knot]) + 0.003)
        for then, knot in zip(earlier, LOOKS_BACK, strict=True)
    ]
    failed = across(np.asarray(context.failed))
    ahead = ((their_level > level) | (failed > 0)).astype(np.float32)
    rest = end - passed
    in_time, in_proportion = as_target(rest), as_target(rest / (passed + 0.01))
    later, long_pace, short_pace = log(passed), log(slower[0]), log(slower[1])
    covariate_gap, covariate_fit = _covariate_effects(queries, context, visible)
    travelled = np.maximum(failed, np.clip((their_level - level) / np.maximum(1 - level, 0.01), 0, 1))
    start_gap = np.arcsinh(20 * (across(context.curve[..., 1]) - down(queries.curve[..., 1]))) / 2
    at_same_age = curves.level_at((1 - first_age) / record)
    level_gap = np.arcsinh(20 * (at_same_age - level)) / 2
    adjusted, misfit, regression = _adjusted(
        in_time,
        [later, long_pace, short_pace, start_gap, level_gap * (age >= 1), 1 - travelled],
        visible * ahead * (travelled + 0.05) ** 2 / (1 + later**2),
    )
    pairs: dict[str, ArrayLike] = {
        "used": np.float32(1),
        "in_time": in_time,
        "in_proportion": in_proportion,
        "at_own_pace": as_target(rest / np.maximum(slower[0], 0.01)),
        "same_life": as_target(end - 1),
        "adjusted": adjusted,
        "seen_to_last": as_target(age - passed),
        "same_record": as_target(age - 1),
        "ahead": ahead,
        "failed": failed,
        "travelled": travelled,
        "outlives": end > 1,
        "later": later,
        "later_size": np.abs(later),
        "long_pace": long_pace,
        "long_pace_size": np.abs(long_pace),
        "short_pace": short_pace,
        "short_pace_size": np.abs(short_pace),
        "pace_change": np.abs(long_pace - later),
        "age": log(age) / 2,
        "lead": np.arcsinh(5 * (their_level - level)),
        "life_gap": np.abs(log(end * down(queries.age / np.maximum(queries.end, 1e-300)))),
        "same_machine": queries.machine[:, :, None] == context.machine[:, None, :],
        "covariate_gap": covariate_gap,
        "covariate_gap_size": np.abs(covariate_gap),
        "start_gap": start_gap,
        "start_gap_size": np.abs(start_gap),
        "level_gap": level_gap,
        "level_gap_size": np.abs(level_gap),
        "misfit": misfit,
    }
    comparisons = np.empty((*visible.shape[:2], COMPARISONS, visible.shape[2]), np.float32)
    named, mask = dict(zip(pairs, np.moveaxis(comparisons, 2, 0), strict=True)), visible.astype(np.float32)
    for name, values in pairs.items():
        np.multiply(values, mask, out=named[name])

    def deviation(values: Floats, weights: Floats) -> Floats:
        total = weights.sum(axis=2) + 1e-6
        mean = np.einsum("fqc,fqc->fq", values, weights) / total
        square = np.einsum("fqc,fqc,fqc->fq", values, values, weights) / total
        return np.asarray(np.log(np.maximum(square - mean**2, 0) + 1e-3) / 4 + 1)

    used, leading = named["used"], named["ahead"]
    summary = [
        *(np.log1p(named[name].sum(axis=2)) - 1 for name in ("used", "ahead", "failed")),
        2 * (their_level * used).max(axis=2).clip(0, 1.2) - 1,
        deviation(named["age"], used),
        *(deviation(named[name], leading) for name in ("in_time", "in_proportion", "at_own_pace", "same_life")),
        covariate_fit,
        log((age * used).max(axis=2)).clip(-1, 4),
        *regression,
    ]
    return Inputs(
        queries.features, context.features, queries.extrapolations, np.stack(summary, -1, dtype=np.float32), comparisons
    )


def _adjusted(times: Floats, differences: list[Floats], weights: Floats) -> tuple[Floats, Floats, list[Floats]]:
    """Each context path's log time to its end, had it not differed from the query, by a ridge regression.

    Also how far each is from their mean, and the regression's summary: that mean, its misfit, its weight of evidence,
    and how far the query lies from the paths behind it.
    """
    rows = np.stack([*differences, times], axis=2, dtype=np.float32)
    evidence = weights.sum(axis=2)
    shares = (weights / (evidence[..., None] + 1e-9))[:, :, None, :]
    mean = rows @ shares.swapaxes(2, 3)
    rows -= mean
    products = (rows * shares) @ rows.swapaxes(2, 3)
    count = 1 / np.maximum((shares**2).sum(axis=3), 1e-3)
    gram, identity = products[..., :-1, :-1], np.eye(len(differences), dtype=np.float32)
    pull = (1.5 * np.diagonal(gram, axis1=2, axis2=3) + 2e-3) / count + 1e-5
    right = np.stack([products[..., :-1, -1] + pull * USUAL_EFFECTS, mean[..., :-1, 0]], axis=3)
    effects, remoteness = np.moveaxis(np.linalg.solve(gram + pull[..., None] * identity, right), 3, 0)
    residuals = rows[:, :, -1] - (effects[:, :, None, :] @ rows[:, :, :-1])[:, :, 0]
    centre = (mean[..., -1, 0] - (effects * mean[..., :-1, 0]).sum(axis=2)).clip(-4, 5)
    summary = [
        centre / 2,
        np.log((shares[:, :, 0] * residuals**2).sum(axis=2) + 1e-4) / 3 + 1.5,
        np.log(evidence + 0.01) / 2,
        np.log1p(np.abs((remoteness * mean[..., :-1, 0]).sum(axis=2))) / 2 - 1,
    ]
    return (centre[..., None] + residuals).clip(-4, 5), np.log(np.abs(residuals) + 0.02) / 2 + 1, summary


def _covariate_effects(queries: Tokens, context: Tokens, visible: Bools) -> tuple[Floats, Floats]:
    """By a ridge regression on the visible paths: how much longer in log life each should last than the query.

    Also how much of the variance the covariates explain beyond chance, which is 0 where there are none.
    """
    gaps, fit = np.zeros(visible.shape, np.float32), np.zeros(visible.shape[:2], np.float32)
    deviation = context.covariates.std(axis=1, keepdims=True)
    varies = deviation > 1e-9 * np.abs(context.covariates).max(axis=1, keepdims=True, initial=0)
    known = varies.any(axis=(1, 2))
    if not known.any():
        return gaps, fit
    centre, scale = context.covariates.mean(axis=1, keepdims=True), np.where(varies, deviation, np.inf)
    theirs, own = (((each.covariates - centre) / scale)[known].clip(-5, 5) for each in (context, queries))
    life = np.log(np.maximum(context.end[known], 1e-300))
    rows = np.concatenate([theirs, (life - life.mean(axis=1, keepdims=True))[..., None]], axis=2)
    weights = visible[known] * np.clip(context.curve[known][:, None, :, -1], 0.1, 1)
    total = weights.sum(axis=2)[..., None] + 1e-9
    mean = by_rows(weights, rows) / total
    products = by_rows(weights, (rows[..., :, None] * rows[..., None, :]).reshape(*rows.shape[:2], -1))
    sums = products.reshape(*mean.shape, -1) - (total * mean)[..., :, None] * mean[..., None, :]
    gram, right = sums[..., :-1, :-1] + RIDGE_PENALTY * np.eye(own.shape[2]), sums[..., :-1, -1]
    effects = np.linalg.solve(gram, right[..., None])[..., 0]
    gaps[known] = np.clip(
        2 * (by_rows(effects, theirs.swapaxes(1, 2)) - (effects * own).sum(axis=2, keepdims=True)), -5, 5
    )
    by_chance = varies[known].sum(axis=2) / np.maximum(visible[known].sum(axis=2), 1)
    fit[known] = 1 + 2 * ((effects * right).sum(axis=2) / (sums[..., -1, -1] + 1e-6) - np.minimum(by_chance, 1) / 2)
    return gaps, fit
