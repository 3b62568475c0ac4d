"""Where a snapshot stands: its de-noised level, its recent pace, and whether it moves at all."""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from wearline.numerics.arrays import Bools, Floats
from wearline.numerics.lines import fit_line, lag_correlation
from wearline.paths.snapshots import Snapshots

TAILS = (3, 5, 7, 10, 13, 16)  # windows, in bins from the end
AGREEMENT_SIGMAS = 1.5


@dataclass(frozen=True)
class State:
    level: Floats
    level_error: Floats
    start: Floats
    slopes: Floats  # over a short, a middling and the whole window
    recent_noise: Floats

    def __getitem__(self, which: slice) -> "State":
        return State(*(values[which] for values in vars(self).values()))


def state_of(snaps: Snapshots) -> State:
    x, y, w = snaps.x, snaps.y, snaps.w
    recent_noise = np.maximum(np.average(snaps.rough[:, -6:], axis=1, weights=w[:, -6:]), 0.3 * snaps.noise)
    noise = np.minimum(recent_noise, snaps.noise) * 0.5 + snaps.noise * 0.5
    # Lepski's rule: widen the window for as long as its level agrees with those of all narrower ones.
    shortest = fit_line(x[:, -2:], y[:, -2:], w[:, -2:])
    level, error = shortest.level, noise * np.sqrt(np.minimum(shortest.level_variance, 1))
    low, high = level - AGREEMENT_SIGMAS * error, level + AGREEMENT_SIGMAS * error
    for tail in TAILS:
        line = fit_line(x[:, -tail:], y[:, -tail:], w[:, -tail:])
        spread = noise * np.sqrt(np.minimum(line.level_variance, 1))
        agrees = (line.level >= low) & (line.level <= high)
        level, error = np.where(agrees, line.level, level), np.where(agrees, spread, error)
        low = np.where(agrees, np.maximum(low, line.level - 2 * AGREEMENT_SIGMAS * spread), np.inf)
        high = np.minimum(high, line.level + 2 * AGREEMENT_SIGMAS * spread)

    seen = np.cumsum(w[:, ::-1], axis=1)[:, ::-1] - w  # readings after each bin
    windows = [np.maximum(share * snaps.count, least)[:, None] for share, least in ((0.12, 2), (0.35, 3), (1, 3))]
    slopes = np.column_stack([fit_line(x, y, w * (seen < window)).slope for window in windows])
    return State(level, error, y[:, 0], slopes, recent_noise)


@dataclass(frozen=True)
class Trend:
    is_rising: Bools
    onset_age: Floats  # NaN unless the path was flat and then turned


def trend_of(snaps: Snapshots) -> Trend:
    """Whether the path rises, over all of its life or since an onset, beyond what correlated noise explains."""
    x, y, w = snaps.x, snaps.y, snaps.w
    points = (w > 0).sum(axis=1)
    whole, whole_error = _rise(x, y, w, points - 2, snaps.noise)
    rising = whole > stdtrit(np.maximum(points - 2, 1), np.where(points > 6, 0.99, 0.95))

    onset = _best_onset(x, y, w)
    best, best_error = _rise(np.maximum(x - onset[:, None], 0), y, w, points - 3, snaps.noise)
    turned = best > stdtrit(np.maximum(points - 3, 1), 0.9995)  # strict, because the best of a dozen onsets is tested
    earlier, _ = _rise(x, y, w * (x < onset[:, None]), points - 3, snaps.noise)
    was_flat = turned & (best_error < 0.5 * whole_error) & (earlier < 4)
    return Trend(rising | turned, np.where(was_flat, onset * snaps.age, np.nan))


def _best_onset(x: Floats, y: Floats, w: Floats) -> Floats:
    """The bin's x from which a rising line, after a flat one, fits best. NaN if none rises."""
    total = np.maximum(w.sum(axis=1), 1e-300)
    x, y, w = (np.ascontiguousarray(each.T) for each in (x, y - (np.vecdot(w, y) / total)[:, None], w))
    # Sums over the later bins of w, wy, and of wh, wh² and why, where h is the distance beyond this bin.
    weight, moment, first, second, product, best = np.zeros((6, len(total)))
    onset = np.full(len(total), np.nan)
    for bin_ in range(len(x) - 2, 2, -1):
        step, weight, moment = x[bin_ + 1] - x[bin_], weight + w[bin_ + 1], moment + w[bin_ + 1] * y[bin_ + 1]
        second, first = second + step * (2 * first + step * weight), first + step * weight
        product = product + step * moment
        explained = product**2 / np.maximum(second - first**2 / total, 1e-24)
        better = (bin_ < len(x) - 2) & (w[bin_ - 2] > 0) & (product > 0) & (explained >= best)
        best, onset = np.where(better, explained, best), np.where(better, x[bin_], onset)
    return onset


def has_fallen_back(snaps: Snapshots) -> Bools:
    """Whether the path rose and then lost a quarter of the way to its limit, as after a repair."""
    highest = np.maximum.accumulate(snaps.y, axis=1)
    least = np.maximum(0.25 * (snaps.limit - snaps.y[:, 0]), 8 * snaps.noise)[:, None]
    return np.asarray(((highest - snaps.y > least) & (highest - snaps.y[:, :1] > least)).any(axis=1))


def _rise(x: Floats, y: Floats, w: Floats, freedom: Floats, noise: Floats) -> tuple[Floats, Floats]:
    """The slope's t statistic and the sum of squared residuals."""
    line = fit_line(x, y, w)
    residuals = y - line.level[:, None] - line.slope[:, None] * (x - 1)
    error = np.einsum("sb,sb,sb->s", w, residuals, residuals)
    correlation = np.clip(lag_correlation(residuals, w), 0, 0.6)
    variance = np.maximum(error / np.maximum(freedom, 1), 0.25 * noise**2) * (1 + correlation) / (1 - correlation)
    return line.slope / np.sqrt(variance * line.slope_variance), error
