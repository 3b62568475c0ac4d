"""The form in which the rules see readings: many series end to end."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from wearline.numerics import ragged
from wearline.numerics.arrays import Bools, Floats, Ints
from wearline.numerics.samples import run_quantiles

NOISE_LEAP, RANGE_LEAP = 4.8, 0.2
BATCH_ROWS = 200_000


@dataclass(frozen=True)
class Series:
    value: Floats  # for each row
    owner: Ints  # for each row, the number of its series, which never falls
    limit: Floats  # for each series; NaN if it has none
    sign: Floats  # for each series: 1 if wear raises it, -1 if wear lowers it, 0 if that is not known

    def __getitem__(self, rows: Bools | Ints) -> "Series":
        return replace(self, value=self.value[rows], owner=self.owner[rows])

    @cached_property
    def edges(self) -> Ints:
        return np.searchsorted(self.owner, np.arange(len(self.limit) + 1, dtype=self.owner.dtype))

    @property
    def counts(self) -> Ints:
        return np.diff(self.edges)

    @cached_property
    def steps(self) -> Floats:
        """Each row's change from the row before it; NaN for a series' first."""
        steps = np.diff(self.value, prepend=np.nan)
        steps[self.edges[:-1][self.counts > 0]] = np.nan
        return steps

    @cached_property
    def usual_step(self) -> Floats:
        """For each series, the median size of a change, which counts noise, trend and the gauge's resolution."""
        return self.quantiles(np.where(self.steps == 0, np.nan, np.abs(self.steps)), 0.5)[0]

    def quantiles(self, values: Floats, *levels: float) -> list[Floats]:
        return run_quantiles(values, self.edges[:-1], self.edges[1:], *levels)

    def total(self, values: Floats | Bools) -> Floats:
        return np.bincount(self.owner, values, len(self.limit)).astype(float)

    def reduced(self, function: np.ufunc, values: Floats) -> Floats:
        """Such as each series' maximum, with `np.fmax`. NaN for a series with no rows."""
        result, filled = np.full(len(self.limit), np.nan), self.counts > 0
        if filled.any():
            result[filled] = function.reduceat(values, self.edges[:-1][filled])
        return result

    def at(self, rows: Ints, owner: Ints) -> Floats:
        """The values of `rows`, and NaN where one lies outside the series `owner`."""
        is_inside = (rows >= self.edges[owner]) & (rows < self.edges[owner + 1])
        values = self.value[np.clip(rows, 0, len(self.value) - 1)] if len(self.value) else np.nan
        return np.where(is_inside, values, np.nan)

    def is_past_limit(self, values: Floats, owner: Ints) -> Bools:
        return np.asarray((self.sign[owner] != 0) & (self.sign[owner] * (values - self.limit[owner]) >= 0))

    def largest_leap(self) -> Floats:
        """For each series, how far its oddest step is from its mean step; 0 if noise would explain that.

        It is quick, and lets the rules pass over the many series that have nothing for them to find.
        """
        counts = np.maximum(self.counts - 1, 1)
        rise = self.at(self.edges[1:] - 1, np.arange(len(counts))) - self.at(self.edges[:-1], np.arange(len(counts)))
        odd = np.abs(self.steps - np.repeat(rise / counts, self.counts))
        odd[self.edges[:-1][self.counts > 0]] = 0
        largest, mean = self.reduced(np.maximum, odd), self.reduced(np.add, odd) / counts
        # Leaps that are many raise the mean, but each is then a good part of the whole range.
        extent = self.reduced(np.maximum, self.value) - self.reduced(np.minimum, self.value)
        is_noise = (largest <= NOISE_LEAP * mean) & (largest <= RANGE_LEAP * extent)
        return np.where(is_noise, 0.0, largest)

    def batches(self) -> Iterator[tuple["Series", slice]]:
        """Neighbouring series that fit the processor's cache, and their rows."""
        for batch in ragged.batches(self.counts, BATCH_ROWS):
            rows = slice(self.edges[batch.start], self.edges[batch.stop])
            yield Series(self.value[rows], self.owner[rows] - batch.start, self.limit[batch], self.sign[batch]), rows

    def only(self, chosen: Bools) -> tuple["Series", Ints]:
        """The chosen series alone, and their rows."""
        rows = ragged.rows_of(self.edges[:-1][chosen], self.edges[1:][chosen])
        owner = np.repeat(np.arange(chosen.sum()), self.counts[chosen])
        return Series(self.value[rows], owner, self.limit[chosen], self.sign[chosen]), rows
