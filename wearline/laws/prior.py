"""An empirical-Bayes prior on a law's shape and log amplitude, learnt from the fleet by expectation-maximisation.

It draws a unit with few readings towards its fleet, as the two-stage method of Lu and Meeker does.
"""

from dataclasses import dataclass

import numpy as np

from wearline.numerics.arrays import Floats, Ints

ROUNDS = 10
TAILS = 5.0  # Student degrees of freedom, so that a unit unlike the fleet keeps its own estimate
VAGUE_VARIANCE = 0.5**2  # what the fleet's spread is taken to be, with the weight of one unit
MOST_COVARIATES_PER_PATH = 0.25


@dataclass(frozen=True)
class Grid:
    """A law fitted at several shapes, the columns, for each snapshot."""

    deviance: Floats  # -2 ln(likelihood), from 0 at the best shape
    shape: Floats  # comparable between ages: see `ProfileLaw.on_fleet_clock`
    amplitude: Floats  # its logarithm, likewise
    amplitude_variance: Floats
    step_variance: Floats  # the prior is blurred by the grid's step, so that it cannot fall between two points


@dataclass(frozen=True)
class Posterior:
    """For each snapshot and shape of a `Grid`."""

    weight: Floats  # the probability of the shape
    shift: Floats  # how far the prior moves the log amplitude
    variance: Floats  # of the log amplitude


@dataclass(frozen=True)
class FleetPrior:
    group: Ints
    moments: Floats  # for each path, the posterior means of 1, s, a, s², sa and a², for shape s and log amplitude a
    covariate_mean: Floats
    covariate_effect: Floats  # on shape and amplitude

    def normal(self, group: Ints, covariates: Floats) -> tuple[Floats, ...] | None:
        """From the paths outside each snapshot's group: the means of s and a, var s, cov(s, a) and var a.

        What is the same for all snapshots may be given once.
        """
        if len(self.group) < 2:
            return None
        totals = self.moments.sum(axis=0, keepdims=True)
        if (group >= 0).any():
            totals = totals - (group[:, None] == self.group) @ self.moments
        count = np.maximum(totals[:, 0], 1e-9)
        s, a, ss, sa, aa = (totals[:, 1:] / count[:, None]).T
        share, widen = count / (count + 1), 1 + 2 / count
        vague = VAGUE_VARIANCE / (count + 1)
        effect = (covariates - self.covariate_mean) @ self.covariate_effect
        return (
            s + effect[:, 0],
            a + effect[:, 1],
            widen * (share * np.maximum(ss - s * s, 0) + vague),
            widen * share * (sa - s * a),
            widen * (share * np.maximum(aa - a * a, 0) + vague),
        )


def posterior(grid: Grid, normal: tuple[Floats, ...] | None) -> Posterior:
    log_weight, shift, variance = -0.5 * grid.deviance, np.zeros_like(grid.deviance), grid.amplitude_variance
    if normal is not None:
        mean_s, mean_a, ss, sa, aa = (column[:, None] for column in normal)
        slope = sa / ss
        own = np.maximum(aa - slope * sa, 1e-6)
        off_shape = grid.shape - mean_s
        off = grid.amplitude - mean_a - slope * off_shape
        blurred = own + variance
        distance = off_shape**2 / (ss + grid.step_variance) + off**2 / blurred
        log_weight = log_weight - (TAILS / 2 + 1) * np.log1p(distance / TAILS)
        own = own * (TAILS + distance) / (TAILS + 2)
        pull = variance / (variance + own)
        shift, variance = -pull * off, pull * own
    weight = np.exp(log_weight - log_weight.max(axis=1, keepdims=True))
    return Posterior(weight / weight.sum(axis=1, keepdims=True), shift, variance)


def learn_prior(grid: Grid, group: Ints, covariates: Floats) -> FleetPrior:
    mean = covariates.mean(axis=0) if len(group) else np.zeros(covariates.shape[1])
    centred = covariates - mean
    effect = np.zeros((covariates.shape[1], 2))
    prior = FleetPrior(group[:0], np.zeros((0, 6)), mean, effect)
    for _ in range(ROUNDS if len(group) >= 2 else 0):
        seen = posterior(grid, prior.normal(np.array([-1]), covariates))
        shape, amplitude = grid.shape, grid.amplitude + seen.shift
        if 0 < covariates.shape[1] <= MOST_COVARIATES_PER_PATH * len(group):
            means = np.column_stack([(seen.weight * each).sum(axis=1) for each in (shape, amplitude)])
            gram = centred.T @ centred
            effect = np.linalg.solve(gram + np.diag(np.diag(gram) / len(group) + 1e-300), centred.T @ means)
            explained = centred @ effect
            shape, amplitude = shape - explained[:, :1], amplitude - explained[:, 1:]
        terms = (shape, amplitude, shape**2, shape * amplitude, amplitude**2 + seen.variance)
        moments = np.array([np.ones(len(group)), *(np.vecdot(seen.weight, each) for each in terms)]).T
        prior = FleetPrior(group, moments, mean, effect)
    return prior
