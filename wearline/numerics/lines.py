"""Weighted least-squares lines, one for each row of an array."""

from dataclasses import dataclass

import numpy as np

from wearline.numerics.arrays import Floats


@dataclass(frozen=True)
class Line:
    level: Floats  # at the snapshot's age
    slope: Floats  # for each unit of x, which is for each `age`
    level_variance: Floats  # for noise of variance 1
    slope_variance: Floats


def fit_line(x: Floats, y: Floats, w: Floats) -> Line:
    total = np.maximum(w.sum(axis=1), 1e-300)
    x_mean, y_mean = np.einsum("sb,sb->s", w, x) / total, np.einsum("sb,sb->s", w, y) / total
    centred = x - x_mean[:, None]
    weighted = w * centred
    spread = np.maximum(np.einsum("sb,sb->s", weighted, centred), 1e-24)
    slope = np.einsum("sb,sb->s", weighted, y - y_mean[:, None]) / spread
    return Line(y_mean + slope * (1 - x_mean), slope, 1 / total + (1 - x_mean) ** 2 / spread, 1 / spread)


def median_slope(x: Floats, y: Floats) -> float:
    """The median of the slopes between pairs of points, each weighted by its run (Jaeckel 1972). `x` must vary."""
    run, rise = x[:, None] - x, y[:, None] - y
    run, rise = run[run > 0], rise[run > 0]
    # Either side of a half, so that rounding cannot choose between the two middle slopes.
    return float(np.quantile(rise / run, [0.5 - 1e-9, 0.5 + 1e-9], weights=run, method="inverted_cdf").mean())


def lag_correlation(residuals: Floats, w: Floats) -> Floats:
    scaled = residuals * np.sqrt(w)
    power = np.einsum("sb,sb->s", scaled, scaled)
    return np.asarray(np.einsum("sb,sb->s", scaled[:, 1:], scaled[:, :-1]) / np.maximum(power, 1e-300))
