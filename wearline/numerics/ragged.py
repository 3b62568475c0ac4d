"""Operations on many runs of rows at once. A run is `first[i]:stop[i]` of one long array."""

from collections.abc import Iterator

import numpy as np

from wearline.numerics.arrays import Bools, Floats, Ints


def search(values: Floats, first: Ints, stop: Ints, targets: Floats, inclusive: Bools | bool = False) -> Ints:
    """In each sorted run, the first row at or above its target; or above it, where `inclusive`."""
    low, high = first.copy(), stop.copy()
    while (unsettled := low < high).any():
        middle = (low + high) // 2
        found = values[np.minimum(middle, len(values) - 1)]
        right = unsettled & np.where(inclusive, found <= targets, found < targets)
        low, high = np.where(right, middle + 1, low), np.where(unsettled & ~right, middle, high)
    return low


def sums(values: Floats | Bools, edges: Ints) -> Floats:
    """Sums between neighbouring `edges`, along their last axis."""
    if not edges.size or edges.min() >= len(values):
        return np.zeros(np.diff(edges).shape)
    low, high = int(edges.min()), int(edges.max())
    padded = np.append(values[low:high], 0.0)
    totals = np.add.reduceat(padded, (edges - low).ravel()).reshape(edges.shape)[..., :-1]
    return np.where(np.diff(edges) > 0, totals, 0.0)


def rows_of(first: Ints, stop: Ints) -> Ints:
    """The rows of all runs, end to end."""
    counts = stop - first
    return np.asarray(np.arange(counts.sum()) + np.repeat(first - (counts.cumsum() - counts), counts))


def selection(first: Ints, stop: Ints) -> Ints | slice:
    """As `rows_of`, but a slice where the runs are neighbours, which takes them without a copy."""
    return slice(first[0], stop[-1]) if len(first) and (first[1:] == stop[:-1]).all() else rows_of(first, stop)


def batches(counts: Ints, size: int) -> Iterator[slice]:
    """Consecutive runs in groups of about `size` rows, which bounds the memory of a step."""
    cuts = np.flatnonzero(np.diff((counts.cumsum() - counts) // size)) + 1
    for start, stop in zip([0, *cuts], [*cuts, len(counts)], strict=True):
        if stop > start:
            yield slice(start, stop)
