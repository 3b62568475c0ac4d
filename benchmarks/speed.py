"""`wearline.forecast` against a loop of `curve_fit`, and how its time grows with the data.

OPENBLAS_NUM_THREADS=1 python -m benchmarks.speed
"""

import time
import warnings
from collections.abc import Callable
from contextlib import suppress

import numpy as np
import pandas as pd
from scipy.optimize import curve_fit

import wearline
from benchmarks.fleets import LARGE_LIMIT, large_fleet
from wearline.numerics.arrays import Floats

RUNS = 5


def curve_fit_loop(readings: pd.DataFrame, limit: float, direction: str = "up") -> pd.DataFrame:
    """What a notebook would do: one exponential law for each running unit, and draws from its covariance."""
    sign, rng, rows = 1 if direction == "up" else -1, np.random.default_rng(0), []
    for unit, path in readings.groupby("unit"):
        age, value = path["time"].to_numpy(float), sign * path["value"].to_numpy(float)
        if value[-1] >= sign * limit:
            continue
        with warnings.catch_warnings(action="ignore"), suppress(RuntimeError, TypeError, ValueError):
            guess = [value[0], value[-1] - value[0], 0.1]
            fit = curve_fit(lambda x, a, b, c: a + b / c * np.expm1(c * x), age / age[-1], value, guess, maxfev=2000)
            a, b, c = rng.multivariate_normal(*fit, 1000).T
            ends = np.nan_to_num(np.where(b > 0, np.log1p(c / b * (sign * limit - a)) / c, np.inf), nan=np.inf)
            rows.append((unit, *np.maximum(np.quantile(ends, [0.05, 0.5, 0.95], method="nearest") - 1, 0) * age[-1]))
    return pd.DataFrame(rows, columns=["unit", "rul_p05", "rul_p50", "rul_p95"])


def seconds(forecast: Callable[..., pd.DataFrame], units: int, readings: int) -> Floats:
    """By the clock and by the processor, which differ because Wearline uses two threads."""
    forecast(large_fleet(50, 100), LARGE_LIMIT)  # imports are not timed
    rows = large_fleet(units, readings)
    started = np.array([time.perf_counter(), time.process_time()])
    forecast(rows, LARGE_LIMIT)
    return np.array([time.perf_counter(), time.process_time()]) - started


def main() -> None:
    runs = np.array([[seconds(each, 10_000, 100) for each in (wearline.forecast, curve_fit_loop)] for _ in range(RUNS)])
    ours, (by_clock, by_processor) = np.median(runs[:, 0, 0]), (runs[:, 1] / runs[:, 0]).T
    print(f"10,000 units of 100 readings: {ours:.2f} s, {np.median(by_clock):.1f}× as fast as the loop")
    print(f"  from {by_clock.min():.1f}× to {by_clock.max():.1f}×; in processor time {np.median(by_processor):.1f}×")
    print(f"Ten times the units: {seconds(wearline.forecast, 100_000, 100)[0] / ours:.1f}× the time")
    print(f"Ten times the readings: {seconds(wearline.forecast, 10_000, 1000)[0] / ours:.1f}× the time")


if __name__ == "__main__":
    main()
