"""A forecast within the ensemble: a distribution for each snapshot, and the candidates' parts in it."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from wearline.engine.distribution import LEVELS, P05, P50, P95
from wearline.engine.pretrained.tokens import CUSHION
from wearline.numerics.arrays import Floats

NORMAL_SCORES = ndtri(LEVELS)


@dataclass(frozen=True)
class Part:
    family: str  # the column `sort` of `model_weights`
    weight: Floats  # for each snapshot
    error: float  # its typical held-out error; NaN if it was not tried
    ratios: Floats  # its own 5, 50 and 95 % quantiles of remaining life over age


@dataclass(frozen=True)
class Estimate:
    quantiles: Floats  # of ln(remaining life / age + CUSHION), at LEVELS; NaN where it does not apply
    parts: dict[str, Part]

    def pooled(self, other: "Estimate", share: Floats, disagreement_share: float) -> "Estimate":
        """The quantiles averaged (Vincent 1912), with `share` for `other`, and widened as far as the medians differ."""
        mine, theirs = (np.asarray(np.isfinite(each.quantiles).all(axis=1)) for each in (self, other))
        share = np.where(mine & theirs, share, theirs)
        own, others = np.where(mine[:, None], self.quantiles, 0), np.where(theirs[:, None], other.quantiles, 0)
        mean = own + share[:, None] * (others - own)
        between = np.sqrt(disagreement_share * share * (1 - share)) * (others - own)[:, P50]
        offsets = np.sign(NORMAL_SCORES) * np.sqrt(
            (mean - mean[:, [P50]]) ** 2 + (between[:, None] * NORMAL_SCORES) ** 2
        )
        parts = {name: replace(part, weight=(1 - share) * part.weight) for name, part in self.parts.items()}
        for name, part in other.parts.items():
            earlier = parts[name].weight if name in parts else 0
            parts[name] = replace(part, weight=earlier + share * part.weight)
        return Estimate(np.where((mine | theirs)[:, None], mean[:, [P50]] + offsets, np.nan), parts)


def interpolation(known: Floats, wanted: Floats) -> Floats:
    """The matrix from quantiles at the `known` normal scores to those `wanted`: linear, also beyond the ends."""
    above = np.clip(np.searchsorted(known, wanted), 1, len(known) - 1)
    share = (wanted - known[above - 1]) / (known[above] - known[above - 1])
    return np.asarray(np.eye(len(known))[:, above - 1] * (1 - share) + np.eye(len(known))[:, above] * share)


def stretched(quantiles: Floats, factor: Floats | float) -> Floats:
    median = quantiles[:, [P50]]
    return np.asarray(median + np.reshape(factor, (-1, 1)) * (quantiles - median))


def width_of(quantiles: Floats) -> Floats:
    """Of the 90 % interval."""
    return quantiles[:, P95] - quantiles[:, P05]


def quantiles_from(ratios: Floats) -> Floats:
    return np.asarray(np.log(ratios + CUSHION))


def ratios_from(quantiles: Floats) -> Floats:
    """Remaining life over age. The unit is still running, so what falls below zero is pressed smoothly up to it."""
    ratios = np.exp(np.minimum(quantiles, 50)) - CUSHION
    softness = CUSHION / 8 * np.minimum(width_of(quantiles), 2)[:, None]
    return np.asarray((ratios + np.sqrt(ratios**2 + softness**2)) / 2)
