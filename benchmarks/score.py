"""Scores a forecaster on whole fleets. docs/benchmarks.md gives the protocol.

python -m benchmarks.score --mode young              # the simulated fleets
python -m benchmarks.score --data DIR --seed 1       # the published ones
"""

import argparse
from collections.abc import Callable, Iterator
from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.fleets import SIMULATED, Scored, published

LEVELS = pd.Series({"rul_p05": 0.05, "rul_p50": 0.5, "rul_p95": 0.95})
LATEST_CUTS = {"young": (0.3, 0.95), "infant": (0.08, 0.3)}  # as shares of life, in the first and the last trial
MODES = ("mature", "first_failures", *LATEST_CUTS)
Trial = tuple[pd.DataFrame, "pd.Series[float]"]  # what the forecaster sees, and the lives of the units to score


def trials(fleet: Scored, mode: str, seed: int) -> Iterator[Trial]:
    rng, lives, rows = np.random.default_rng(seed), fleet.lives(), fleet.readings
    rounds = max(4, -(-120 // len(lives)))

    def until(cuts: "pd.Series[float]", others: float) -> pd.DataFrame:
        return rows[rows["time"] <= rows["unit"].map(cuts).fillna(others)].reset_index(drop=True)

    if mode in LATEST_CUTS:
        for latest in np.linspace(*LATEST_CUTS[mode], max(10, rounds)):
            cuts = lives * latest * rng.uniform(0.4, 1, len(lives))
            yield until(cuts, cuts.median()), lives
    elif mode == "first_failures":  # units of every age, on the day when 5 to 25 % of them have failed
        for share in np.linspace(0.05, 0.25, max(10, rounds)):
            ages = pd.Series(rng.uniform(0.4, 1, len(lives)), lives.index)
            cuts = ages * np.quantile(lives / ages, share)
            yield until(cuts, cuts.median()), lives[lives > cuts]
    else:
        for _ in range(rounds):
            cuts = lives * rng.uniform(0.2, 0.95, len(lives))
            for fold in np.array_split(rng.permutation(lives.index.to_numpy()), min(5, len(lives))):
                yield until(cuts[fold], np.inf), lives[fold]


def cases(forecast: Callable[..., pd.DataFrame], fleet: Scored, mode: str, seed: int) -> pd.DataFrame:
    """The quantiles and the truth of each forecast, as shares of the unit's life."""
    parts = []
    for seen, lives in trials(fleet, mode, seed):
        times = seen.groupby("unit")["time"].agg(["size", "max"]).reindex(lives.index)
        lives = lives[times["size"] >= 3]
        answer = forecast(seen, limit=fleet.limit, direction=fleet.direction).astype({"unit": str}).set_index("unit")
        shares = answer.reindex(lives.index)[LEVELS.index].astype(float).div(lives, axis=0)
        parts.append(shares.assign(truth=1 - times["max"][lives.index] / lives))
    return pd.concat(parts)


def summary(table: pd.DataFrame) -> dict[str, float]:
    """In per cent. No answer counts as a miss, and "beyond the horizon" as two lives."""
    answered, truth = table["rul_p05"].notna(), table["truth"]
    quantiles = table[LEVELS.index].fillna({"rul_p05": 0}).fillna(np.inf)
    misses = quantiles.clip(0, 2).rsub(truth, axis=0)
    return {
        "cases": len(table),
        "answered": 100 * answered.mean(),
        "coverage": 100 * (answered & truth.between(quantiles["rul_p05"], quantiles["rul_p95"])).mean(),
        "too_late": 100 * (truth < quantiles["rul_p05"]).mean(),
        "error": 100 * misses["rul_p50"].abs().mean(),
        "score": 100 * np.maximum(misses * LEVELS, misses * (LEVELS - 1)).sum(axis=1).mean() / 1.5,
    }


def with_overall(rows: dict[str, dict[str, float]]) -> pd.DataFrame:
    table = pd.DataFrame(rows).T
    geometric = np.exp(np.log(table[["error", "score"]]).mean())
    table.loc["all"] = pd.Series({**table.mean(), **geometric, "cases": table["cases"].sum()})
    return table.round(2)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("forecaster", nargs="?", default="wearline:forecast", help="module:function")
    parser.add_argument("--data", type=Path, help="the folder of published data sets")
    parser.add_argument("--mode", choices=MODES, default="mature")
    parser.add_argument("--seed", type=int, default=0)
    given = parser.parse_args()
    module, name = given.forecaster.split(":")
    fleets = published(given.data) if given.data else {key: each.draw(given.seed) for key, each in SIMULATED.items()}
    forecast = getattr(import_module(module), name)
    print(
        with_overall(
            {key: summary(cases(forecast, each, given.mode, given.seed)) for key, each in fleets.items()}
        ).to_string()
    )


if __name__ == "__main__":
    main()
