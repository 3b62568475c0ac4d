"""A snapshot is a path as it stood at one reading, reduced to a few bins that are finer near its end."""

from dataclasses import dataclass, fields, replace
from functools import cache
from typing import Any

import numpy as np

from wearline.numerics import ragged
from wearline.numerics.arrays import Floats, Ints
from wearline.numerics.parallel import side_by_side
from wearline.paths.degradation import BATCH_ROWS, Paths
from wearline.paths.denoise import roughness

BINS = 16
MIN_READINGS = 3


@dataclass(frozen=True)
class Snapshots:
    """Arrays have a row for each snapshot. Values are the path's, turned to rise. Unused bins come first."""

    path: Ints  # its row in `paths.table`
    count: Ints  # it has seen this many of the path's first rows
    age: Floats  # at the last of them
    x: Floats  # each bin's mean age, as a share of `age`
    y: Floats  # each bin's mean value
    w: Floats  # each bin's readings
    rough: Floats  # each bin's noise deviation
    noise: Floats
    limit: Floats  # the level whose crossing is to be forecast; NaN if there is none
    group: Ints  # the group to leave out of the fleet's prior; -1 for none
    paths: Paths | None  # for a candidate that wants the rows themselves

    def __len__(self) -> int:
        return len(self.path)

    def __getitem__(self, which: Any) -> "Snapshots":
        arrays = {f.name: getattr(self, f.name)[which] for f in fields(self) if f.name != "paths"}
        return replace(self, **arrays)

    def joined(self, more: "Snapshots") -> "Snapshots":
        names = [f.name for f in fields(self) if f.name != "paths"]
        arrays: dict[str, Any] = {name: np.concatenate([getattr(self, name), getattr(more, name)]) for name in names}
        return replace(self, **arrays)


def take_snapshots(paths: Paths, path: Ints, count: Ints | None = None, bins: int = BINS) -> Snapshots:
    """Each of the paths after `count` readings, by default all within its life. Each needs at least one."""
    count = paths.rows("readings")[path] if count is None else count
    first = paths.rows("first")[path]
    lengths, which = np.unique(count, return_inverse=True)
    edges = np.array([_edges(int(n), bins) for n in lengths], int).reshape(-1, bins + 1)[which]
    w = np.diff(edges).astype(float)
    age_sum, value_sum, rough_sum = np.empty((3, *w.shape))

    def fill(batch: slice) -> None:
        rows = ragged.selection(first[batch], first[batch] + count[batch])
        starts = (count[batch].cumsum() - count[batch])[:, None]
        age, value = paths.age[rows], paths.value[rows]
        age_sum[batch], value_sum[batch] = (ragged.sums(a, starts + edges[batch]) for a in (age, value))
        rough_sum[batch] = ragged.sums(roughness(age, value), starts + _after_two(edges[batch]))

    list(side_by_side(fill, ragged.batches(count, BATCH_ROWS)))
    age = paths.age[first + count - 1]
    used = np.maximum(w, 1)
    y = np.where(w > 0, value_sum / used, paths.value[first][:, None])
    x = np.where(w > 0, age_sum / used, paths.age[first][:, None]) / np.where(age > 0, age, 1)[:, None]
    # Rounded or exact data would give no noise at all, and with it infinite confidence.
    floor = 1e-4 * np.ptp(y, axis=1) + 1e-9 * np.abs(y).max(axis=1) + 1e-100
    noise = np.maximum(rough_sum.sum(axis=1) / np.maximum(count - 2, 1), floor)
    terms = np.diff(_after_two(edges))
    rough = np.where(terms > 0, rough_sum / np.maximum(terms, 1), noise[:, None])
    limit = paths.signs[path] * paths.numbers("limit")[path]
    return Snapshots(path, count, age, x, y, w, rough, noise, limit, np.full(len(path), -1), paths)


def snapshots_at(paths: Paths, path: Ints, ages: Floats) -> Snapshots:
    """Each path at each age in its row of `ages`, where that gives a new snapshot with enough readings."""
    path = np.repeat(path, ages.shape[1])
    first = paths.rows("first")[path]
    count = ragged.search(paths.age, first, paths.rows("stop")[path], ages.ravel(), True) - first
    new = np.append(True, (np.diff(path) != 0) | (np.diff(count) != 0))[: len(path)]
    keep = new & (count >= MIN_READINGS)
    return take_snapshots(paths, path[keep], count[keep])


def _after_two(edges: Ints) -> Ints:
    return np.maximum(edges, np.minimum(2, edges[:, -1:]))


@cache
def _edges(count: int, bins: int) -> tuple[int, ...]:
    if count <= bins:
        return (0,) * (bins - count) + tuple(range(count + 1))
    # Narrow at the start, where running-in bends a path, and narrowest at the end, which says most.
    share = np.linspace(0, 1, bins + 1)
    spread = 1 - (1 - share**1.5) ** 2.2
    return tuple((np.arange(bins + 1) + np.rint(spread * (count - bins))).astype(int))
