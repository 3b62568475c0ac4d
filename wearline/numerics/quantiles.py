"""Arithmetic on distributions that are given by their quantiles."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from wearline.numerics.arrays import Floats


def widened(quantiles: Floats, levels: Floats, log_spread: ArrayLike) -> Floats:
    """Quantiles of a life times an independent lognormal factor with median 1. `levels` include 0.5."""
    median = quantiles[..., [int(np.argmin(np.abs(levels - 0.5)))]]
    with np.errstate(all="ignore"):
        distance = np.hypot(np.log(quantiles / median), ndtri(levels) * np.asarray(log_spread))
        wider = median * np.exp(np.sign(levels - 0.5) * distance)
        alone = quantiles * np.exp(np.minimum(ndtri(levels), 0) * np.asarray(log_spread))
    # Where the median is beyond reach, the lower quantiles move by the factor's own.
    return np.asarray(np.where(np.isfinite(median) & (median > 0), wider, alone))
