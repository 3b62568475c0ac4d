"""From the held-out errors of many forecasters to one forecast, with an interval as wide as its own errors."""

import numpy as np
from scipy.special import stdtrit

from wearline.engine.distribution import LEVELS, P95, REPORTED
from wearline.engine.estimate import Estimate, Part, quantiles_from
from wearline.engine.learners.features import as_ratio
from wearline.engine.learners.history import CrossValidation, Member
from wearline.engine.learners.regressions import Examples, between_knots, near_knots
from wearline.engine.settings import EngineSettings
from wearline.numerics.arrays import Floats

WEIGHT_WIDTH, SPREAD_WIDTH = 0.2, 0.15  # in ranks of progress
MOST_UNITS = 30  # more do not sharpen the weights
VARIANCE_SHARE, USUAL_VARIANCES = 0.1, 9.0
MOST_FREEDOM = 6  # of Student's t
SKEW_UNITS = 5  # with so many, half of the skew is believed


def stacked_estimate(validation: CrossValidation, settings: EngineSettings) -> Estimate:
    examples, stage, units, members = validation.examples, validation.cases.stage, validation.units, validation.members
    held_out, new = np.column_stack([m.held_out for m in members]), np.column_stack([m.new for m in members])
    errors = held_out - examples.target[:, None]
    local = near_knots(examples.stage, WEIGHT_WIDTH) * examples.weight[:, None]
    squares = local.T @ errors**2 / local.sum(axis=0)[:, None] + 1e-8  # of each member, at each knot of progress
    at_knots = _stacked_weights(errors, local, squares, _prior_odds(members, settings), units, settings)

    def blended(targets: Floats, at: Floats) -> tuple[Floats, Floats, Floats]:
        weights = between_knots(at) @ at_knots
        centre = (weights * targets).sum(axis=1)
        return weights, centre, (weights * (targets - centre[:, None]) ** 2).sum(axis=1)

    (_, known, variance), (weights, centre, new_variance) = blended(held_out, examples.stage), blended(new, stage)
    widths, new_widths = validation.pretrained_widths
    spread = _spread(known - examples.target, examples, (variance, widths), stage, (new_variance, new_widths))
    extra = sum(weights[:, column] * member.extra_variance for column, member in enumerate(members))
    spread = np.sqrt((1 + 1 / units) * spread**2 + extra + 1e-8)

    scores, own_spreads = stdtrit(min(units + 1, MOST_FREEDOM), LEVELS), np.sqrt(between_knots(stage) @ squares)
    # A few units may well agree by chance, so the network's width has a say until there are more.
    wider = np.clip(np.nan_to_num(new_widths / (2 * scores[P95] * spread), nan=1), 0.5, 3)
    spread *= wider ** (settings.pretrained_width_units / (settings.pretrained_width_units + units))
    longer, shorter = (np.linalg.norm(np.maximum(sign * (examples.target - known), 0)) + 1e-9 for sign in (1, -1))
    skew = np.clip(longer / shorter, 0.5, 2) ** (np.sign(scores) * settings.skew * units / (units + SKEW_UNITS))
    skew[scores > 0] *= settings.long_side
    true_ratio, names = as_ratio(examples.target), np.array([member.name for member in members])
    parts: dict[str, Part] = {}
    for column, member in enumerate(members):
        if member.name not in parts:
            error = np.median(np.abs(as_ratio(member.held_out) - true_ratio) / (1 + true_ratio))
            ratios = as_ratio(member.new[:, None] + own_spreads[:, [column]] * scores[REPORTED])
            parts[member.name] = Part(member.family, weights @ (names == member.name), float(error), ratios)
    return Estimate(quantiles_from(as_ratio(centre[:, None] + spread[:, None] * scores * skew)), parts)


def _prior_odds(members: list[Member], settings: EngineSettings) -> Floats:
    """Of each member against the most favoured, before any evidence."""
    is_learner = np.array([member.is_learner for member in members])
    if settings.learner_odds is None or not is_learner.any():
        return np.ones(len(members))
    return np.where(is_learner, 1.0, is_learner.sum() / (~is_learner).sum() / settings.learner_odds)


def _stacked_weights(
    errors: Floats, local: Floats, squares: Floats, odds: Floats, units: int, settings: EngineSettings
) -> Floats:
    """At each knot, the convex combination with the least error (Breiman 1996), drawn to weights by single error."""
    from scipy.optimize import nnls

    support = (squares / squares.min(axis=1, keepdims=True)) ** (-settings.stacking_sharpness * min(units, MOST_UNITS))
    weights = support * odds / (support @ odds)[:, None]
    pull, count = settings.stacking_prior_units / units / odds, errors.shape[1]
    for knot, near in enumerate(local.T):
        # The last term holds the sum of the weights at 1.
        gram = (errors.T * near) @ errors / (near.sum() * squares[knot].min()) + pull * np.eye(count) + 1e4
        root = np.linalg.cholesky(gram + 1e-12 * np.diag(np.diag(gram)))
        found = nnls(root.T, np.linalg.solve(root, pull * weights[knot] + 1e4), maxiter=100 * count)[0]
        weights[knot] = found / found.sum()
    return np.asarray(weights)


def _spread(
    errors: Floats, examples: Examples, signs: tuple[Floats, Floats], stage: Floats, new_signs: tuple[Floats, Floats]
) -> Floats:
    """The held-out error at like progress, adjusted by two signs of a hard case.

    They are the variance among the forecasters, and the width of the pretrained forecaster's interval.
    """
    local = near_knots(examples.stage, SPREAD_WIDTH)
    local /= local.sum(axis=0)

    def usual(values: Floats, at: Floats) -> Floats:
        return np.exp(between_knots(at) @ np.log(values @ local + 1e-10))

    def shape(variance: Floats, width: Floats, at: Floats) -> Floats:
        ordinary = usual(signs[0], at)
        relative = 1 + VARIANCE_SHARE * (np.minimum(variance / ordinary, USUAL_VARIANCES) - 1)
        relative *= (width + 1e-3) / usual(signs[1] + 1e-3, at)
        unheard_of = np.maximum(variance - USUAL_VARIANCES * ordinary, 0)
        return np.asarray(np.sqrt(usual(np.abs(errors), at) ** 2 * relative + unheard_of / 2))

    # Several quantiles of the scaled errors give a steadier factor than the 90 % one alone.
    factor = np.quantile(np.abs(errors) / shape(*signs, examples.stage), [0.7, 0.8, 0.9]) / stdtrit(
        8, [0.85, 0.9, 0.95]
    )
    return np.asarray(factor.mean() * shape(*new_signs, stage))
