"""Regressions on the fleet's history. Each predicts the examples, held out, and the new cases."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from wearline.numerics.arrays import Floats, Ints
from wearline.numerics.products import by_rows

KNOTS = 8
RIDGE_WIDTH, PENALTY = 0.15, 0.3  # the width is in ranks of progress
NOVELTY_FLOOR = 0.03  # smaller differences in a feature mean nothing


@dataclass(frozen=True)
class Examples:
    features: Floats  # standardised
    target: Floats
    stage: Floats  # the rank of its progress among the examples, from 0 to 1
    fold: Ints  # whole units are held out together
    weight: Floats


@dataclass(frozen=True)
class Cases:
    features: Floats
    stage: Floats
    fold: Ints  # of the examples that it may not learn from; -1 for none


def near_knots(stage: Floats, width: float) -> Floats:
    """How much each case counts at each knot."""
    return np.exp(-0.5 * ((stage[:, None] - np.linspace(0, 1, KNOTS)) / width) ** 2) + 1e-4


def between_knots(stage: Floats) -> Floats:
    """Weights that interpolate between the knots."""
    return np.asarray(np.maximum(0, 1 - np.abs(np.clip(stage, 0, 1)[:, None] * (KNOTS - 1) - np.arange(KNOTS))))


class LocalRidge:
    """Ridge regressions whose coefficients change smoothly with progress. All subsets share one set of sums."""

    def __init__(self, examples: Examples) -> None:
        self.examples = examples
        self.rows = np.column_stack([examples.features, np.ones(len(examples.target)), examples.target])
        local = near_knots(examples.stage, RIDGE_WIDTH) * examples.weight[:, None]
        own = np.stack([
            (self.rows[inside].T * local[inside].T[:, None, :]) @ self.rows[inside]
            for inside in (examples.fold == fold for fold in range(examples.fold.max() + 1))
        ])  # fmt: skip
        whole = own.sum(axis=0)
        self.sums = np.concatenate([whole - own, whole[None]])  # without each fold, then with all
        self.interpolation = between_knots(examples.stage)

    def predict(self, columns: list[int], cases: Cases, trusted: int | None = None) -> tuple[Floats, Floats]:
        """The coefficient of the column `trusted` is drawn to 1 instead of to 0."""
        used = [*columns, self.rows.shape[1] - 2]
        gram = self.sums[:, :, used][:, :, :, used]
        right = self.sums[:, :, used, -1].copy()
        pull = np.array([PENALTY] * len(columns) + [1e-9])
        if trusted is not None:
            right[:, :, columns.index(trusted)] += PENALTY
        coefficients = np.linalg.solve(gram + np.diag(pull), right[..., None])[..., 0]
        held_out = np.einsum("nkd,nd->nk", coefficients[self.examples.fold], self.rows[:, used])
        new = cases.features[:, columns] @ coefficients[-1, :, :-1].T + coefficients[-1, :, -1]
        own = np.flatnonzero(cases.fold >= 0)
        rows = np.column_stack([cases.features[own][:, columns], np.ones(len(own))])
        new[own] = np.einsum("nkd,nd->nk", coefficients[cases.fold[own]], rows)
        return (held_out * self.interpolation).sum(axis=1), (new * between_knots(cases.stage)).sum(axis=1)


def similar_units(examples: Examples, lengths: dict[int, float], cases: Cases) -> tuple[Floats, Floats]:
    """A Gaussian process: a linear trend, a smooth departure from it, and an effect of each unit.

    `lengths` has, for each column to use, the distance over which that departure changes.
    """
    from scipy.linalg import cholesky, lapack

    columns, scale = list(lengths), np.sqrt(3) / np.array(list(lengths.values()))
    x, new_x, mean = examples.features[:, columns], cases.features[:, columns], examples.target.mean()
    folds = [np.flatnonzero(examples.fold == fold) for fold in range(examples.fold.max() + 1)]

    def forecast(points: Floats, dual: Floats) -> Floats:
        weights = dual.astype(np.float32)  # single precision suffices for sums
        smooth = [np.vecdot(block, weights) for block in _smooth_kernel(points * scale, x * scale, np.float32)]
        return np.asarray(points @ (x.T @ dual) + dual.sum() + np.concatenate(smooth))

    covariance = np.concatenate(list(_smooth_kernel(x * scale, x * scale, np.float64)))
    covariance += x @ x.T + 1
    for inside in folds:
        stage = examples.stage[inside]
        own_effect = 0.02 * np.exp(-3 * np.abs(stage[:, None] - stage))
        covariance[np.ix_(inside, inside)] += own_effect + np.diag(0.01 / examples.weight[inside])
    # The precision is root @ root.T, of which only a few blocks are needed.
    root = lapack.dtrtri(cholesky(covariance.T, overwrite_a=True), overwrite_c=True)[0]
    dual = root @ ((examples.target - mean) @ root)
    held_out, new = examples.target.copy(), forecast(new_x, dual)
    for fold, inside in enumerate(folds):
        rows, own = root[inside], cases.fold == fold
        residuals = np.linalg.solve(rows @ rows.T, dual[inside])
        held_out[inside] -= residuals
        if own.any():
            new[own] -= forecast(new_x[own], root @ (residuals @ rows))
    return held_out, mean + new


def _smooth_kernel(points: Floats, centres: Floats, precision: type[np.floating]) -> Iterator[Floats]:
    """Matérn's kernel between each point and the centres, in blocks of rows that fit the processor's cache."""
    left = np.column_stack([points, (points**2).sum(axis=1), np.ones(len(points))]).astype(precision)
    right = np.vstack([-2 * centres.T, np.ones(len(centres)), (centres**2).sum(axis=1)]).astype(precision)
    for start in range(0, len(points), 64):
        distance = np.sqrt(np.abs(by_rows(left[start : start + 64], right)))
        yield (1 + distance) * np.exp(-distance)


def distance_from(examples: Examples, columns: list[int], cases: Cases) -> Floats:
    """Each case's squared Mahalanobis distance from the examples at like progress, over their own 90 % quantile."""
    local = near_knots(examples.stage, RIDGE_WIDTH) * examples.weight[:, None]
    distances = np.empty((len(cases.stage), KNOTS))
    for knot, weight in enumerate((local / local.sum(axis=0)).T):
        centre = weight @ examples.features[:, columns]
        known, new = (each.features[:, columns] - centre for each in (examples, cases))
        precision = np.linalg.inv((known.T * weight) @ known + NOVELTY_FLOOR**2 * np.eye(len(columns)))
        own = ((known @ precision) * known).sum(axis=1)
        usual = np.quantile(own, 0.9, weights=weight, method="inverted_cdf")
        distances[:, knot] = ((new @ precision) * new).sum(axis=1) / max(usual, len(columns))
    return np.asarray((distances * between_knots(cases.stage)).sum(axis=1))
