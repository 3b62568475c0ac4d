"""The stages of a large simulated vibration fleet, and how often the bounds on population life hold the truth.

python -m benchmarks.vibration_fleet [UNITS]
"""

import sys
import time

import numpy as np
import pandas as pd

from wearline import life
from wearline.api import fleet_of

READINGS, TRIALS = 50, 1000


def simulated_routes(units: int) -> pd.DataFrame:
    rng, age = np.random.default_rng(0), np.arange(READINGS) * 14.0
    value = 1.2 * np.exp(1.8 * age / rng.lognormal(6.8, 0.4, (units, 1))) * rng.lognormal(0, 0.05, (units, READINGS))
    when = pd.Timestamp("2024-01-01") + pd.to_timedelta(np.tile(age, units), "D")
    return pd.DataFrame({"unit": np.repeat(np.arange(units), READINGS), "time": when, "value": value.ravel().round(2)})


def stage_times(units: int) -> None:
    settings = {"kind": "vibration", "value_unit": "mm/s", "machine_class": "II", "life_path_model": "best"}
    fleet = fleet_of(simulated_routes(units), **settings)
    steps = {
        "features, indicators and zones": lambda: fleet["condition_states"],
        "forecasts": lambda: fleet["rul_forecasts"],
        "life tables": lambda: fleet["life_distributions"],
    }
    for name, step in steps.items():
        started = time.process_time()
        step()
        print(f"{units:,} units of {READINGS} readings, {name}: {time.process_time() - started:.2f} s of processor")


def coverage(machines: int) -> None:
    """Weibull lives, three in ten of them suspended."""
    rng, shares = np.random.default_rng(0), np.array([0.1, 0.5])
    truth, held = np.sqrt(-np.log1p(-shares)), np.zeros(2)
    for _ in range(TRIALS):
        while ((lives := rng.weibull(2, machines)) < 1.1).sum() < 2:  # such a fleet gets no distribution
            continue
        fit = life.fit_life_distributions(lives, suspend_after=1.1, families=["weibull"]).selected
        low, high = fit.quantile_bounds(shares)
        held += (low < truth) & (truth < high)
    print(
        f"{machines} machines: the 90 % bounds hold B10 in {held[0] / TRIALS:.0%}, the median in {held[1] / TRIALS:.0%}"
    )


def main() -> None:
    for units in (30, int(sys.argv[1]) if len(sys.argv) > 1 else 10_000):
        stage_times(units)
    for machines in (10, 30, 100):
        coverage(machines)


if __name__ == "__main__":
    main()
