"""The curves of the context paths as tables, from which each pair of paths reads a level or an age with no search."""

from dataclasses import dataclass

import numpy as np

from wearline.engine.pretrained.tokens import KNOTS
from wearline.numerics.arrays import Floats

POINTS = 64
GRID = np.linspace(0, 1, POINTS) ** 2  # finest at the start, where young paths look
_TO_GRID = np.array([np.interp(GRID, KNOTS, each) for each in np.eye(len(KNOTS))], np.float32)


@dataclass(frozen=True)
class Curves:
    """Arguments and results are shaped (fleet, query, context), and the other arrays (fleet, 1, context)."""

    levels: Floats  # at each of GRID, in shares of the record; all curves end to end
    shares: Floats  # of the record, at each of GRID in shares of the rise
    start: Floats
    rise: Floats

    @classmethod
    def of(cls, curves: Floats) -> "Curves":
        """`curves` is (fleet, context, knot), and never falls."""
        curves = curves + 1e-5 * KNOTS  # a flat stretch still has one answer
        start, rise = curves[..., :1], curves[..., -1:] - curves[..., :1]
        offset = 2.0 * np.arange(rise.size).reshape(rise.shape)  # lays the curves end to end for one search
        shares = np.interp(GRID + offset, ((curves - start) / rise + offset).ravel(), np.tile(KNOTS, rise.size))
        tables = (each.astype(np.float32).ravel() for each in (curves.astype(np.float32) @ _TO_GRID, shares))
        return cls(*tables, *(each.astype(np.float32).swapaxes(1, 2) for each in (start, rise)))

    def level_at(self, shares: Floats) -> Floats:
        """At a share of the record, or at its nearer end."""
        return self._read(self.levels, shares)

    def share_at(self, levels: Floats) -> Floats:
        """The share of the record at which a level was passed, or its nearer end."""
        return self._read(self.shares, (levels - self.start) / self.rise)

    def _read(self, table: Floats, shares: Floats) -> Floats:
        place = np.sqrt(shares.clip(0, 0.99999)) * (POINTS - 1)
        below = np.floor(place)
        index = below.astype(np.intp) + np.arange(0, len(table), POINTS).reshape(self.start.shape)
        low = table.take(index)
        return np.asarray(low + (place - below) * (table[1:].take(index) - low))
