"""What is known of each sensor at a moment: its recent levels and slopes, and where it started."""

import numpy as np
import pandas as pd

from wearline.numerics.arrays import Floats, Ints

# (share of a typical life, fewest readings) of each window that ends at the moment.
LEVEL_WINDOWS = ((0.02, 1), (0.06, 2), (0.16, 3), (0.4, 5))
SLOPE_WINDOWS = ((0.1, 3), (0.25, 4), (0.6, 6))
START_WINDOW = (0.12, 2)
# Positions on the middle axis of a summary.
LATEST, RECENT, SETTLED, LONG_RUN, START, WHOLE, QUICK_SLOPE, MIDDLE_SLOPE, SLOW_SLOPE = range(9)
LEVELS, SLOPES = slice(LATEST, START), slice(QUICK_SLOPE, None)


class Windows:
    """Running sums, from which any window's mean and slope come at a fixed cost."""

    def __init__(self, time: Floats, place: Ints, values: Floats) -> None:
        since = (time - time[np.searchsorted(place, place)])[:, None]  # small, so that the sums keep their digits
        self.clock = since[:, 0] + place * (2 * since.max() + 1e-9)  # runs on from one place to the next
        terms = (values, values * since, since, since**2)
        # Each place's sums begin with a row of zeros, so that its neighbours take none of their digits.
        self.place, starts = place, np.searchsorted(place, np.arange(place[-1] + 1))
        self.sums = [np.insert(pd.DataFrame(each).groupby(place).cumsum().to_numpy(), starts, 0, 0) for each in terms]

    def summary(self, first: Ints, stop: Ints, life: float) -> Floats:
        """Stretch × window × sensor, for the moments `first:stop`. Slopes are the change over their window."""
        early = self._after(first, START_WINDOW[0] * life)
        columns = [self.level(first, stop, life, window) for window in range(len(LEVEL_WINDOWS))]
        columns += [self._mean(0, first, np.minimum(np.maximum(early, first + START_WINDOW[1]), stop))]
        columns += [self.whole(first, stop)]
        for share, fewest in SLOPE_WINDOWS:
            begin = self._opening(first, stop, share * life, fewest)
            value, product, time, square = (self._mean(each, begin, stop) for each in range(4))
            # A young record cannot fill the window, and its noisy slope is drawn to zero.
            columns.append((product - value * time) * (share * life / (square - time**2 + (share * life) ** 2 / 120)))
        return np.stack(columns, axis=1)

    def level(self, first: Ints, stop: Ints, life: float, window: int) -> Floats:
        share, fewest = LEVEL_WINDOWS[window]
        return self._mean(0, self._opening(first, stop, share * life, fewest), stop)

    def whole(self, first: Ints, stop: Ints) -> Floats:
        return self._mean(0, first, stop)

    def _after(self, row: Ints, span: float) -> Ints:
        """The first row later than `span` after each row. One on the very edge is not later, however it is rounded."""
        return np.asarray(np.searchsorted(self.clock, self.clock[row] + span + 1e-6 * abs(span), "right"))

    def _opening(self, first: Ints, stop: Ints, span: float, fewest: int) -> Ints:
        return np.maximum(np.minimum(self._after(stop - 1, -span), stop - fewest), first)

    def _mean(self, term: int, first: Ints, stop: Ints) -> Floats:
        sums, zeros = self.sums[term], self.place[first]
        return np.asarray((sums.take(stop + zeros, 0) - sums.take(first + zeros, 0)) / (stop - first)[:, None])
