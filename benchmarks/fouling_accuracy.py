"""Simulated exchangers against their truth: resistance, proposed cleanings, forecasts and plateaus.

python -m benchmarks.fouling_accuracy [--fleets N] [--units N]
"""

import argparse
import warnings

import numpy as np
import pandas as pd

from wearline.api import fleet_of
from wearline.kinds.fouling import simulate_exchangers
from wearline.kinds.fouling.demo.simulation import LIMIT
from wearline.measures.clock import describe_time, to_days
from wearline.stages.fleet import Fleet

DAYS, CUTS = 900, (60, 130, 300, 420, 560)


def recovery(fleet: Fleet, truth: pd.DataFrame) -> pd.DataFrame:
    periods = fleet["fouling_periods"].astype({"unit": "str"}).sort_values("time")
    both = pd.merge_asof(periods, truth.sort_values("time"), on="time", by="unit", direction="nearest")
    return both.assign(miss=(both["fouling_resistance"] - both["value"]).abs())


def proposals(fleet: Fleet, truth: pd.DataFrame, logged: set[str]) -> dict[str, int]:
    true = truth[(truth.groupby("unit")["value"].diff() < -0.2 * LIMIT) & ~truth["unit"].isin(logged)]
    made = fleet["cleanings"].astype({"unit": "str"}).query("source == 'proposed'")
    pairs = made.merge(true, on="unit", suffixes=("", "_true"))
    found = int(((pairs["time"] - pairs["time_true"]).abs() < 3).sum())
    return {"unlogged": len(true), "found": found, "false": len(made) - found}


def outcomes(plans: pd.DataFrame, whole: Fleet, truth: pd.DataFrame) -> pd.DataFrame:
    """Each forecast beside the time that the measured resistance, and the true one, in fact took to the limit."""
    cycles = whole["cycles"].astype({"unit": "str"}).query("outcome == 'limit_reached'")
    rows = plans.astype({"unit": "str"}).merge(cycles[["unit", "cycle", "life"]], how="left")
    cycle = (truth.groupby("unit")["value"].diff() < -0.2 * LIMIT).cumsum()
    reached = truth["time"].where(truth["value"] >= LIMIT).groupby([truth["unit"], cycle]).transform("min")
    rows = pd.merge_asof(
        rows.sort_values("time"), truth.assign(reached=reached).sort_values("time"), on="time", by="unit"
    )
    return rows.assign(measured=rows["life"] - rows["age"], true=rows["reached"] - rows["time"])


def score(rows: pd.DataFrame, target: str) -> str:
    rows = rows[rows[target] > 0]
    low, middle, high = (rows[name].fillna(np.inf) for name in ("rul_p05", "rul_p50", "rul_p95"))
    error = ((middle - rows[target]).abs() / (rows["age"] + rows[target])).median()
    return (
        f"{len(rows)} forecasts, {rows[target].between(low, high).mean():.0%} inside the interval, "
        f"{(rows[target] < low).mean():.0%} before it, median error {error:.0%} of life"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--fleets", type=int, default=4)
    parser.add_argument("--units", type=int, default=15)
    given = parser.parse_args()
    warnings.simplefilter("ignore")  # shutdowns are refused, as they should be
    misses, cleanings, forecasts = [], [], []
    for seed in range(100, 100 + given.fleets):
        tables = simulate_exchangers(given.units, DAYS, seed=seed)
        truth = tables.pop("truth")
        truth["time"] = to_days(truth["time"])
        whole = fleet_of(**tables, kind="fouling", limit=LIMIT)
        misses.append(recovery(whole, truth))
        cleanings.append(proposals(whole, truth, set(tables["events"]["unit"])))
        for cut in CUTS:
            earlier = fleet_of(**tables, kind="fouling", limit=LIMIT, as_of=describe_time(truth["time"][0] + cut, True))
            forecasts.append(outcomes(earlier["cleaning_plans"], whole, truth))

    miss, rows = pd.concat(misses), pd.concat(forecasts).query("status != 'limit_reached'")
    within = [(miss["miss"] <= n * miss["resistance_error"]).mean() for n in (1, 2)]
    print(f"Daily resistance: median miss {miss['miss'].median():.1e} m²K/W over {len(miss):,} days")
    print(f"  within one sensor error {within[0]:.1%}, within two {within[1]:.1%}")
    print("Cleanings:", pd.DataFrame(cleanings).sum().to_dict())
    for name, part in (("First cycles", rows[rows["cycle"] == 1]), ("Later cycles", rows[rows["cycle"] > 1])):
        print(name)
        print("  to the measured crossing:", score(part, "measured"))
        print("  to the true crossing:    ", score(part, "true"))
    print("Share that never reach the limit, by the probability given:")
    bins = pd.cut(rows["never_probability"], [0, 0.05, 0.5, 0.9, 1], include_lowest=True)
    print(rows["true"].isna().groupby(bins).agg(["size", "mean"]).round(2).to_string())


if __name__ == "__main__":
    main()
