"""The effect of the operating conditions on one sensor, told apart from its wear.

The model is reading = effect(conditions) + wear * gain(conditions). The gain is 1 unless the readings call for it, and
the effect may be on their logarithm. A plain regression would absorb the wear, so the model is fitted to three
contrasts in which wear has little part, each weighted by its own scatter: within short blocks of readings, about a
line, at any age; between the blocks of a cycle's early life; and between the early lives of cycles. Conditions that
change quickly are settled by the first, seasons by the second, and conditions that each unit keeps for life by the
third.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from wearline.numerics.arrays import Bools, Floats, Ints, run_starts

BLOCK = 10  # readings
STEPS = 4
GAIN_PRIOR, GAIN_RANGE = 0.3, (0.2, 5.0)
LEAST_VARIANCE = 1e-9  # of the sensor's own; an exact fit must stay solvable
OUTLIER = 4.0  # deviations, beyond which a reading loses weight
MARGIN = 3.0  # the log-likelihood by which a further form must win
EXACT, NOTABLE = 1e-4, 0.97  # a gain is tried if the effect leaves between these shares of the scatter


@dataclass(frozen=True)
class Effect:
    is_logarithmic: bool
    level: float  # of a new unit at the reference conditions
    shift: Floats  # coefficients of the terms, which are zero at the reference conditions
    gain: Floats
    scatter: float  # the mean absolute error within blocks

    def removed(self, values: Floats, terms: Floats) -> Floats:
        """The readings as they would have been at the reference conditions."""
        if not self.is_logarithmic:
            return self.level + _wear(values - self.level, terms, self.shift, self.gain)
        logs = np.log(np.where(values > 0, values, 1))
        return np.where(values > 0, np.exp(self.level + _wear(logs - self.level, terms, self.shift, self.gain)), values)


def _wear(departure: Floats, terms: Floats, shift: Floats, gain: Floats) -> Floats:
    # Unlike a matrix product, `vecdot` rounds a row alike in any company.
    return np.asarray((departure - np.vecdot(terms, shift)) / np.clip(1 + np.vecdot(terms, gain), *GAIN_RANGE))


class Contrasts:
    """The readings of one sensor, in order of cycle and age. Sensors that are read together share one."""

    def __init__(self, terms: Floats, priors: Floats, cycle: Ints, age: Floats, is_early: Bools) -> None:
        self.terms, self.is_early = terms, is_early
        opens = run_starts([cycle])
        position = np.arange(len(cycle)) - np.flatnonzero(opens)[opens.cumsum() - 1]
        starts = run_starts([cycle, position // BLOCK])
        self.block, self.first = starts.cumsum() - 1, np.flatnonzero(starts)
        self.size, self.offset = np.bincount(self.block), (age - age[self.first][self.block])[:, None]
        self.early = np.flatnonzero(is_early[self.first])
        self.cycle = run_starts([cycle[self.first[self.early]]]).cumsum() - 1
        self.freedoms = [np.maximum(self.size - 2, 0).sum(), len(self.early) - self.cycle.max() - 1, self.cycle.max()]
        # The unknowns are the terms' shifts, their gains, and a slope in age that takes up the fleet's early wear.
        self.penalty = np.diag(np.concatenate([priors, GAIN_PRIOR * priors, [1.0]]) ** -2.0)
        self.quick_design = np.column_stack([terms - self._as_wear(np.ones(len(age)))(terms), 0 * terms, 0 * age])
        self.slow_designs = self._slow(np.column_stack([terms, 0 * terms, age / (age[is_early].std() or 1)]))

    def effect_on(self, values: Floats, may_be_logarithmic: bool) -> Effect:
        """The simplest form that the readings allow: a gain that is fitted to noise would distort the wear."""
        best = self._fitted(values)
        unexplained = np.abs(values - self._as_wear(np.ones(len(values)))(values[:, None])[:, 0]).mean()
        if may_be_logarithmic and values.min() > 0 and values.max() > 1.2 * values.min():
            logarithmic = self._fitted(np.log(values))
            scatter = logarithmic.scatter * np.exp(np.log(values).mean())  # on the scale of the readings
            if self.freedoms[0] * np.log(best.scatter / scatter) > MARGIN:
                best = replace(logarithmic, is_logarithmic=True, scatter=scatter)
        if EXACT * unexplained < best.scatter < NOTABLE * unexplained:
            amplified = self._fitted(values, has_gain=True)
            if self.freedoms[0] * np.log(best.scatter / amplified.scatter) > MARGIN + len(best.gain):
                best = amplified
        return best

    def _sums(self, columns: Floats) -> Floats:
        return np.asarray(np.add.reduceat(columns, self.first)[self.block])

    def _as_wear(self, gain: Floats) -> Callable[[Floats], Floats]:
        """Gives the part of any columns that wear could explain: in each block, a line in age times the gain."""
        flat = gain[:, None] / np.sqrt(self._sums(gain[:, None] ** 2))
        tilt = flat * (self.offset - self._sums(flat**2 * self.offset))
        tilt /= np.sqrt(self._sums(tilt**2) + 1e-300)
        return lambda columns: flat * self._sums(flat * columns) + tilt * self._sums(tilt * columns)

    def _slow(self, columns: Floats) -> tuple[Floats, Floats]:
        blocks = (np.add.reduceat(columns, self.first) / self.size[:, None])[self.early]
        counts = np.bincount(self.cycle)[:, None]
        cycles = np.add.reduceat(blocks, np.flatnonzero(run_starts([self.cycle]))) / counts
        # Neighbouring blocks wander together, so a cycle's blocks count as no more than a few.
        return (blocks - cycles[self.cycle]) * np.sqrt(np.minimum(3 / counts, 1))[self.cycle], cycles - cycles.mean(0)

    def _fitted(self, values: Floats, has_gain: bool = False) -> Effect:
        """By Gauss-Newton steps, with the wear projected out (Golub and Pereyra 1973). The first step has no gain."""
        terms, centre, scale = self.terms, float(np.median(values)), float(values.std()) or 1.0
        scores = (values - centre) / scale
        slow_targets = [each[:, 0] for each in self._slow(scores[:, None])]
        shift, gain = np.zeros((2, terms.shape[1]))
        level, weight, variances = 0.0, np.ones(len(values)), list[float]()
        quick = np.column_stack([self.quick_design, scores - self._as_wear(weight)(scores[:, None])[:, 0]])
        for step in range(STEPS if has_gain else 2):
            if step and has_gain:
                gains = np.clip(1 + terms @ gain, *GAIN_RANGE)
                as_wear = self._as_wear(gains)
                wear = as_wear((scores - level - terms @ shift)[:, None])[:, 0] / gains
                quick = np.column_stack([terms, terms * wear[:, None], 0 * wear, scores - level + wear * (gains - 1)])
                quick -= as_wear(quick)
            weighted = quick * weight[:, None]
            designs, targets = [weighted[:, :-1], *self.slow_designs], [weighted[:, -1], *slow_targets]
            variances = variances or [
                float(y @ y) / max(free, 1) for y, free in zip(targets, self.freedoms, strict=True)
            ]
            found, variances = self._weighted_fit(designs, targets, variances)
            shift, gain = np.asarray(found[:-1], float).reshape(2, -1)
            errors = np.abs(quick[:, -1] - quick[:, :-1] @ found)
            if not (step and has_gain):
                level = float(np.median((scores - terms @ shift)[self.is_early]))
            if step or not has_gain:  # until the gain has taken shape, the most worn readings would pass for outliers
                weight = 1 / np.maximum(errors / (OUTLIER * np.sqrt(variances[0] + LEAST_VARIANCE)), 1)
        return Effect(False, centre + scale * level, scale * shift, gain, scale * float(errors.mean() + LEAST_VARIANCE))

    def _weighted_fit(
        self, designs: list[Floats], targets: list[Floats], variances: list[float]
    ) -> tuple[Floats, list[float]]:
        """Ridge regression on the three contrasts together, in turn with the variance of each."""
        grams, rights = (
            np.array([x.T @ x for x in designs]),
            np.array([y @ x for x, y in zip(designs, targets, strict=True)]),
        )
        scatter = np.array(variances)
        for _ in range(2):
            weights = 1 / (scatter + LEAST_VARIANCE)
            sides = np.column_stack([weights @ rights, np.eye(len(self.penalty))])
            found, *covariance = np.linalg.solve(np.tensordot(weights, grams, 1) + self.penalty, sides).T
            squares = np.array([((y - x @ found) ** 2).sum() for x, y in zip(designs, targets, strict=True)])
            freedoms = np.maximum(self.freedoms - weights * (grams * np.array(covariance)).sum(axis=(1, 2)), 0)
            # One reading's worth of the former variance keeps a contrast with few rows from fitting itself.
            scatter = (squares + scatter) / (freedoms + 1)
        return found, list(scatter)
