"""Score a forecaster of remaining useful life (RUL) from many sensors, with logged failures and no limit.

python -m benchmarks.sensors DIR --sets cmapss_fd004,battery_severson --failures 5
python -m benchmarks.sensors DIR --new-site
python -m benchmarks.sensors DIR --forecaster benchmarks.sensor_trees:boosted_trees

DIR has `index.json`, which lists each set's `sensors`, `conditions` and credits, and a folder for each set with
`readings.parquet` (unit, time and those columns) and `lives.csv` (unit, life, split).

The forecaster is called as f(readings, events=events, sensors=[...], conditions=[...]).
rmse, phm08: of the median, in the set's time, capped at 125 for C-MAPSS; phm08 is a sum over a trial's units.
coverage, too_late: %, uncapped. score: weighted interval score, % of the median life, as in score.py.
"""

import argparse
import importlib
import json
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

QUANTILES = {"rul_p05": 0.05, "rul_p50": 0.5, "rul_p95": 0.95}
FOLDS = 5
DRAWS = 3  # choices of the failed units, under --failures, on a set with a published split
SITE_AGES = np.geomspace(0.75, 1.7, 6)  # of the oldest unit, in median lives
CAP_IN_LIVES = 3.0
MIN_READINGS = 3

Forecaster = Callable[..., pd.DataFrame]
Trial = tuple[pd.DataFrame, pd.Series, pd.Series]  # readings seen, lives logged, lives to be scored
Trials = Callable[[pd.DataFrame, pd.DataFrame], Iterator[Trial]]


def trials(readings: pd.DataFrame, lives: pd.DataFrame, failures: int | None, seed: int) -> Iterator[Trial]:
    """The published split, or else folds cut at 20-95 % of life. Failed units beyond `failures` are left out."""
    rng = np.random.default_rng(seed)
    life = lives.life.dropna()
    if lives.split.notna().any():
        cut = pd.Series(np.inf, life.index)
        folds = [lives.index[lives.split == "test"].to_numpy()] * (DRAWS if failures else 1)
    else:
        cut = life * rng.uniform(0.2, 0.95, len(life))
        folds = np.array_split(rng.permutation(life.index.to_numpy()), FOLDS)
    for units in folds:
        order = np.random.default_rng(rng.integers(2**32)).permutation(life.index.difference(list(units)).to_numpy())
        logged, dropped = np.split(order, [failures or len(order)])
        horizon = readings.unit.map(cut[units]).fillna(np.inf)
        yield readings[(readings.time <= horizon) & ~readings.unit.isin(dropped)], life[logged], life[units]


def new_sites(readings: pd.DataFrame, lives: pd.DataFrame, seed: int) -> Iterator[Trial]:
    """Ages do not depend on lives, so the short-lived fail first. Every other site was installed over time."""
    rng, life = np.random.default_rng(seed), lives.life[lives.split != "test"].dropna()
    for number, oldest in enumerate(life.median() * SITE_AGES):
        ages = pd.Series(oldest * (rng.uniform(0.2, 1, len(life)) if number % 2 else 1.0), life.index)
        if (life <= ages).sum() >= 2:  # the rival needs as many
            yield readings[readings.time <= readings.unit.map(ages)], life[life <= ages], life[life > ages]


def cases(forecaster: Forecaster, folder: Path, about: dict[str, Any], draw: Trials) -> pd.DataFrame:
    """One row a forecast: the three quantiles, the truth, the fleet's median life and the trial."""
    sensors, conditions = about["sensors"], about["conditions"]
    readings = pd.read_parquet(folder / "readings.parquet", columns=["unit", "time", *sensors, *conditions])
    readings["time"] = readings.time.astype(float).round(3)
    lives = pd.read_csv(folder / "lives.csv", dtype={"unit": str}, index_col="unit")
    rows = []
    for trial, (seen, logged, life) in enumerate(draw(readings, lives)):
        paths = seen.groupby("unit").time
        life = life[paths.size().reindex(life.index).ge(MIN_READINGS)]
        truth = life - paths.max()[life.index]
        events = pd.DataFrame({"unit": logged.index, "time": logged.to_numpy(), "event": "failure"})
        answer = forecaster(seen.reset_index(drop=True), events=events, sensors=[*sensors], conditions=[*conditions])
        answer = answer.set_index(answer.unit.astype(str)).reindex(life.index)[list(QUANTILES)].astype(float)
        rows.append(answer.assign(truth=truth, life=lives.life.median(), trial=trial))
    return pd.concat(rows, ignore_index=True)


def summarise(table: pd.DataFrame, cap: float | None) -> dict[str, float]:
    answered = table.rul_p05.notna()
    known = table[list(QUANTILES)].fillna({"rul_p05": 0.0}).fillna(np.inf)
    bounded = known.clip(lower=0).clip(upper=CAP_IN_LIVES * table.life, axis=0)
    truth = table.truth.clip(upper=CAP_IN_LIVES * table.life)
    misses = {level: (truth - bounded[column]) / table.life for column, level in QUANTILES.items()}
    pinball = sum(np.maximum(level * miss, (level - 1) * miss) for level, miss in misses.items())
    late = known.rul_p50.clip(0, cap) - table.truth.clip(0, cap) if cap else bounded.rul_p50 - table.truth
    return {
        "cases": len(table),
        "answered": 100 * answered.mean(),
        "rmse": np.sqrt((late**2).mean()),
        "phm08": np.expm1(np.maximum(late / 10, -late / 13)).sum() / table.trial.nunique() if cap else np.nan,
        "coverage": 100 * (answered & table.truth.between(known.rul_p05, known.rul_p95)).mean(),
        "too_late": 100 * (table.truth < known.rul_p05).mean(),
        "score": 100 * float(np.mean(pinball)) / 1.5,
    }


def evaluate(forecaster: Forecaster, data: Path, names: list[str], draw: Trials) -> pd.DataFrame:
    index, rows = json.loads((data / "index.json").read_text(encoding="utf-8")), {}
    for name in names or index:
        start = time.process_time()
        table = cases(forecaster, data / name, index[name], draw)
        rows[name] = summarise(table, index[name].get("cap")) | {"cpu_seconds": time.process_time() - start}
    report = pd.DataFrame(rows).T
    means = report[["answered", "coverage", "too_late"]].mean()
    report.loc["all"] = pd.Series({**means, "score": np.exp(np.log(report.score).mean())})
    return report


def with_useless_sensors(forecaster: Forecaster, count: int) -> Forecaster:
    def forecast(readings: pd.DataFrame, sensors: list[str], **others: Any) -> pd.DataFrame:
        rng, unit = np.random.default_rng(0), pd.factorize(readings["unit"])[0]
        noise, steps = rng.normal(size=(2, len(readings), count))
        wander, offsets = pd.DataFrame(steps).groupby(unit).cumsum(), rng.normal(size=(unit.max() + 1, count))[unit]
        sort = np.arange(count) % 3
        useless = (noise + 0.3 * wander * (sort == 1) + 2 * offsets * (sort == 2)).add_prefix("useless_")
        return forecaster(readings.join(useless), sensors=[*sensors, *useless], **others)

    return forecast


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", type=Path, metavar="DIR")
    parser.add_argument("--forecaster", default="wearline:forecast", help="module:function")
    parser.add_argument("--useless", type=int, default=0, help="add so many sensors of noise, wander and offsets")
    parser.add_argument("--sets", help="names, with commas; all by default")
    parser.add_argument("--failures", type=int, help="keep only so many failed units to learn from")
    parser.add_argument(
        "--new-site", action="store_true", help="cut all units at ages that do not depend on their lives"
    )
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    module, function = args.forecaster.split(":")
    forecaster = getattr(importlib.import_module(module), function)
    forecaster = with_useless_sensors(forecaster, args.useless) if args.useless else forecaster
    names = args.sets.split(",") if args.sets else []
    draw = (
        partial(new_sites, seed=args.seed) if args.new_site else partial(trials, failures=args.failures, seed=args.seed)
    )
    print(evaluate(forecaster, args.data, names, draw).round(2).to_string(na_rep=""))


if __name__ == "__main__":
    main()
