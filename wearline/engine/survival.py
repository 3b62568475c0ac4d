"""Life from age and covariates alone: a lognormal accelerated-failure-time model with right censoring."""

from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr, stdtr, stdtrit

from wearline.arrays import Bools, Floats

ROUNDS, SETTLED = 60, 1e-4
VAGUE_SPREAD = 0.4  # of log life, with the weight of half a failure


@dataclass(frozen=True)
class LifeModel:
    """Several fits at once, one for each row of the weights."""

    coefficients: Floats
    spread: Floats
    covariance: Floats  # of the coefficients, in units of the spread squared
    freedom: Floats
    centre: Floats
    scale: Floats

    def design(self, covariates: Floats) -> Floats:
        return np.column_stack([np.ones(len(covariates)), (covariates - self.centre) / self.scale])

    def remaining(self, covariates: Floats, age: Floats, levels: Floats, fit: int = 0) -> Floats:
        """Quantiles of the life left, given survival to `age`. They allow for the error of the fit."""
        design = self.design(covariates)
        centre = design @ self.coefficients[fit]
        spread = self.spread[fit] * np.sqrt(1 + np.einsum("si,ij,sj->s", design, self.covariance[fit], design))
        surviving = stdtr(self.freedom[fit], (centre - np.log(np.maximum(age, 1e-300))) / spread)
        scores = -stdtrit(self.freedom[fit], np.maximum(surviving, 1e-12)[:, None] * (1 - levels))
        life = np.exp(np.minimum(centre[:, None] + spread[:, None] * scores, 600))
        return np.asarray(np.maximum(life - age[:, None], 1e-3 * age[:, None] * levels))


def fit_life(
    life: Floats, failed: Bools, covariates: Floats, weights: Floats | None = None, ridge: float = 1.0
) -> LifeModel:
    """By EM: a running unit counts with the life that it can expect, given that it has lasted so far."""
    weights = np.ones((1, len(life))) if weights is None else weights
    centre, scale = covariates.mean(axis=0), covariates.std(axis=0) + 1e-300
    design = np.column_stack([np.ones(len(life)), (covariates - centre) / scale])
    penalty = np.diag([1e-9] + [ridge] * covariates.shape[1])
    inverse = np.linalg.inv(np.einsum("fn,ni,nj->fij", weights, design, design) + penalty)
    logs = np.log(life)
    failures = weights @ failed
    filled, unseen = np.tile(logs, (len(weights), 1)), np.zeros(weights.shape)
    # EM slows as the censored share grows.
    for _ in range(1 if failed.all() else int(min(ROUNDS * len(life) / max(failed.sum(), 1) / 4, 600)) + 5):
        coefficients = np.einsum("fij,fj->fi", inverse, (weights * filled) @ design)
        fitted = coefficients @ design.T
        squares = (weights * ((filled - fitted) ** 2 + unseen)).sum(axis=1) + 0.5 * VAGUE_SPREAD**2
        spread = np.sqrt(squares / np.maximum(weights.sum(axis=1) - 0.5, 1))[:, None]
        score = (logs - fitted) / spread
        hazard = np.exp(-0.5 * score**2 - log_ndtr(-score)) / np.sqrt(2 * np.pi)
        before, filled = filled, np.where(failed, logs, fitted + spread * hazard)
        unseen = np.where(failed, 0, spread**2 * np.maximum(1 + score * hazard - hazard**2, 0))
        if np.abs(filled - before).max() < SETTLED:
            break
    information = weights * np.where(failed, 1, 1 - unseen / spread**2)
    covariance = np.linalg.inv(np.einsum("fn,ni,nj->fij", information, design, design) + penalty)
    return LifeModel(coefficients, spread[:, 0], covariance, np.maximum(failures - 0.5, 1.5), centre, scale)
