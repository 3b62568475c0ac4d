"""A path as the network reads it: a token of numbers that are free of measuring units, for training and use alike."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from wearline.numerics import ragged
from wearline.numerics.arrays import Bools, Floats, Ints
from wearline.numerics.products import by_rows

BINS = 20
# Edges in shares of the record. Bins are narrow in running-in, and narrowest at the end, which says most.
EDGES = 1 - (1 - np.linspace(0, 1, BINS + 1) ** 1.3) ** 2.2
WIDTHS, CENTRES = np.diff(EDGES), (EDGES[1:] + EDGES[:-1]) / 2
KNOTS = np.concatenate([[0], CENTRES, [1]])
WINDOWS = np.array([2, 4, 6, 8, 11, 15, 20])  # of the lines through the last bins
CUSHION = 0.02  # the network forecasts ln(remaining life / age + CUSHION)
LONGEST_RATIO = 200.0
NEVER_IN_AGES = 300  # a life beyond this many times the fleet's greatest age counts as endless
LEAST_NOISE = 2e-4  # of the way from new to the limit
TOKEN_SIZE = 3 * BINS + 3 * len(WINDOWS) + 24


@dataclass(frozen=True)
class Records:
    """Paths that rise towards a limit, each with three readings or more. All but the first two have a row a path."""

    age: Floats  # of all readings, end to end
    value: Floats
    counts: Ints
    origin: Floats  # the usual value when new, of paths with its limit
    limit: Floats
    limit_is_learnt: Bools  # it is the usual value at failure, as none was given
    life: Floats  # NaN unless the path failed
    was_replaced: Bools  # it ended without failing
    machine: Ints  # equal for the cycles of one unit
    covariates: Floats


@dataclass(frozen=True)
class Tokens:
    """Each path's token, and what it takes to compare it with another. Levels run from 0 when new to 1 at the limit."""

    features: Floats
    extrapolations: Floats  # the forecasts of straight lines through each of WINDOWS
    curve: Floats  # the level at each of KNOTS, smoothed so that it never falls
    first_age: Floats
    age: Floats
    end: Floats  # its life, or where it has not failed a straight-line guess of that
    failed: Bools
    machine: Ints
    covariates: Floats

    def __getitem__(self, which: Any) -> "Tokens":
        return Tokens(*(values[which] for values in vars(self).values()))

    @classmethod
    def joined(cls, parts: list["Tokens"]) -> "Tokens":
        return cls(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))


def as_target(ratio: Floats) -> Floats:
    """Remaining life over age, on the network's scale."""
    return np.asarray(np.log(np.clip(ratio, 0, LONGEST_RATIO) + CUSHION))


def tokenise(records: Records) -> Tokens:
    """No sum or product runs across paths, so a token is the same to the last bit in any company."""
    counts = records.counts
    last = counts.cumsum() - 1
    first = last - counts + 1
    first_age, age = records.age[first], records.age[last]
    # A unit whose own limit is near or below that usual start is measured from its own start.
    own_span = np.abs(records.limit - records.value[first])
    origin = np.where(records.limit - records.origin > 0.25 * own_span, records.origin, records.limit - own_span)
    span = np.maximum(records.limit - origin, 1e-300)
    y = np.clip((records.value - np.repeat(origin, counts)) / np.repeat(span, counts), -3, 3)
    x = (records.age - np.repeat(first_age, counts)) / np.repeat(np.maximum(age - first_age, 1e-300), counts)

    means = _bin_means(x, y, first, counts)
    noise, recent_noise, falling = _noise(x, y, first, counts)
    levels, slopes = (by_rows(means, each) for each in _LINES)
    length = 1 - EDGES[BINS - WINDOWS]
    readings = counts[:, None] * length
    errors = (
        np.maximum(noise, recent_noise)[:, None]
        * np.sqrt(12 / np.maximum(readings, 2))
        / np.maximum(length, 1 / counts[:, None])
    )
    # The present level and pace come from the shortest window whose slope stands clear of the noise.
    is_clear = slopes > 3 * errors
    is_clear[:, -1] = True
    window = is_clear.argmax(axis=1)
    rows = np.arange(len(counts))
    level, slope = levels[rows, np.minimum(window, 4)], slopes[rows, window]
    gap = np.maximum(1 - level, 0.002)
    seen = 1 - first_age / np.maximum(age, 1e-300)
    ratios = (gap * seen)[:, None] / np.maximum((slopes + np.hypot(slopes, errors)) / 2, 1e-6)

    curve = np.column_stack([np.minimum(y[first], means[:, 0]), np.minimum(means, level[:, None]), level])
    curve = (np.maximum.accumulate(curve, axis=1) + np.minimum.accumulate(curve[:, ::-1], axis=1)[:, ::-1]) / 2
    curve = np.minimum(curve, level[:, None])
    failed = np.isfinite(records.life)
    end = np.where(failed, records.life, age * (1 + np.minimum(ratios[rows, window], LONGEST_RATIO)))
    rise = np.ptp(means, axis=1) + noise
    extrapolations = as_target(ratios)
    scalars = [
        2 * level - 1,
        np.arcsinh(level / 0.02) / 2 - 1,
        np.log(gap) / 2 + 0.5,
        np.arcsinh(y[first] / 0.03),
        np.log(rise) / 1.5 + 1,
        np.log(noise) / 2 + 2.5,
        np.log(noise / rise) / 1.5 + 2,
        np.log(recent_noise / noise),
        np.log(np.abs(np.diff(means[:, :15], 2)).mean(axis=1) / rise + 1e-3) + 3,
        np.log(np.minimum(counts, 500)) - 3,
        3 / counts,
        4 * falling - 1,
        3 * (1 - seen),
        np.log(np.clip((1 - x[last - 1]) * (counts - 1), 0.1, 10)),
        np.arcsinh((means.max(axis=1) - level) / rise * 10),
        np.arcsinh(slope / rise),
        as_target(ratios[rows, window]) / 2,
        *(np.arcsinh((y[last - back] - level) / (3 * noise + 0.02 * rise)) / 2 for back in range(3)),
        2.0 * failed,
        2.0 * records.was_replaced,
        2.0 * records.limit_is_learnt,
        np.where(failed, np.clip(3 * (end / np.maximum(age, 1e-300) - 1), -2, 2), 0),
    ]
    means, rise = means.astype(np.float32), rise.astype(np.float32)[:, None]
    steps = np.diff(means, prepend=y[first, None].astype(np.float32)) / np.diff(KNOTS[:-1]).astype(np.float32)
    blocks = [
        np.arcsinh(means * 8) - 1,
        3 * (means - means[:, :1]) / rise - 1.5,
        np.arcsinh(2 * steps / rise) - 1,
        extrapolations / 2,
        np.arcsinh(slopes / errors) / 2 - 1,
        np.arcsinh(20 * (levels - level[:, None]) / rise),
    ]
    features = np.concatenate([*blocks, np.column_stack(scalars)], axis=1, dtype=np.float32).clip(-6, 6)
    return Tokens(
        features,
        extrapolations.astype(np.float32),
        curve,
        first_age,
        age,
        end,
        failed,
        records.machine,
        records.covariates,
    )


def _bin_means(x: Floats, y: Floats, first: Ints, counts: Ints) -> Floats:
    """The mean over each bin of the line that joins the readings, so that sparse and dense records read alike."""
    step, change = np.diff(x), np.diff(y)
    offset = 2.0 * np.arange(len(counts))  # lays the paths end to end for one search
    row = np.searchsorted(x + np.repeat(offset, counts), EDGES + offset[:, None], "right") - 1
    row = np.clip(row, first[:, None], (first + counts - 2)[:, None])
    into = EDGES - x[row]
    part_steps = into * (y[row] + into * change[row] / np.maximum(2 * step[row], 1e-12))
    return np.asarray((ragged.sums(step * (y[:-1] + change / 2), row) + np.diff(part_steps)) / WIDTHS)


def _noise(x: Floats, y: Floats, first: Ints, counts: Ints) -> tuple[Floats, Floats, Floats]:
    """The noise's deviation over all readings and over the last fifth, and the share of steps that go down."""
    share = np.clip((x[1:-1] - x[:-2]) / np.maximum(x[2:] - x[:-2], 1e-12), 0, 1)
    miss = np.abs(y[1:-1] - y[:-2] - share * (y[2:] - y[:-2])) * np.sqrt(np.pi / 4 / (1 - share + share**2))
    stop, recent = first + counts - 2, np.minimum(np.maximum(counts // 5, 3), counts - 2)
    earlier, later = ragged.sums(miss, np.column_stack([first, stop - recent, stop])).T
    falls = ragged.sums(np.diff(y) < -1e-9, np.column_stack([first, stop + 1]))[:, 0]
    return (earlier + later) / (counts - 2) + LEAST_NOISE, later / recent + LEAST_NOISE, falls / (counts - 1)


def _line_operators() -> Floats:
    """Matrices that take bin means to the final level, and to the slope, of a line through each of WINDOWS."""
    weights = WIDTHS * (np.arange(BINS) >= BINS - WINDOWS[:, None])
    design = np.column_stack([np.ones(BINS), CENTRES - 1])
    return np.stack([np.linalg.solve((design.T * each) @ design, design.T * each) for each in weights], axis=2)


_LINES = _line_operators()
