"""The backtest: what the fleet would have published at earlier times, scored against what happened."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from wearline.engine.backtest.cases import cutoffs_for, lower_levels, outcomes_of, with_outcomes
from wearline.engine.backtest.scores import BLEND, QUANTILES, censoring_weights, score_cases
from wearline.engine.distribution import REPORTED, Forecasts
from wearline.numerics.arrays import Floats, seeded_sample
from wearline.planning.outlook import governing_rows
from wearline.stages.fleet import Fleet
from wearline.tables.forecasts import BACKTEST_FORECASTS, BACKTESTS, PATH_KEY

MOST_UNITS, MOST_ROWS = 300, 1_000_000
LEAST_FAILURES = 3
SERIES = ["unit", "point", "indicator"]


def backtest_tables(fleet: Fleet) -> dict[str, pd.DataFrame]:
    """The tables `backtests` and `backtest_forecasts`, or none where no outcome is known yet."""
    fleet, target = sampled(fleet), "failure"
    if not fleet.kind.is_measured:
        judged = replace(fleet, trial_limits=dict.fromkeys(fleet.paths.table["indicator"].unique(), np.nan))
    elif fleet.paths.failed.sum() < LEAST_FAILURES and (levels := lower_levels(fleet.paths)):
        judged = fleet = replace(fleet, trial_limits=levels)
        target = "lower_level"
    else:
        judged = fleet
    outcomes = outcomes_of(judged.problem, judged.paths)
    earlier = (replace(fleet.at(cutoff), detailed=True) for cutoff in cutoffs_for(outcomes))
    replays = list(fleet.map(_replay, (each for each in earlier if each.has_readings), "Backtesting"))
    if not replays:
        return {}
    cases = with_outcomes(pd.concat(replays, ignore_index=True), outcomes).assign(target=target)
    blend = cases[cases["model"] == BLEND].reset_index(drop=True)
    if not (weights := censoring_weights(blend)).any():
        return {}
    scores = pd.DataFrame([{"model": name} | score_cases(rows) for name, rows in cases.groupby("model")])
    scores = scores.assign(rank=scores["model"] != BLEND).sort_values(["rank", "interval_score"], ignore_index=True)
    settled = blend.assign(weight=weights)[weights > 0].reset_index(drop=True)
    return {
        "backtests": scores.assign(target=target)[BACKTESTS.names],
        "backtest_forecasts": settled[BACKTEST_FORECASTS.names],
    }


def sampled(fleet: Fleet) -> Fleet:
    """The fleet, or a seeded sample of its units where it is too large to replay whole."""
    typical = fleet.paths.table[fleet.paths.is_typical]
    names, rows = typical["unit"].unique(), (typical["end"] - typical["first"]).sum()
    size = min(MOST_UNITS, max(20, int(len(names) * MOST_ROWS / max(rows, 1))))
    if len(names) <= size and not fleet.sample:
        return fleet
    return replace(fleet.at(fleet.as_of, list(names[seeded_sample(np.arange(len(names)), size)])), map=fleet.map)


def _replay(fleet: Fleet) -> pd.DataFrame:
    """The published forecast of each running unit, and each candidate's for the same path."""
    published = fleet.forecasts
    blend = _rows(fleet, published, {BLEND: published.quantiles[:, REPORTED]}).iloc[governing_rows(published)]
    # A computed indicator can reach its limit in a unit that runs on, and that is a forecast like any other.
    is_settled = (blend["status"] == "retired") | ((blend["status"] == "limit_reached") & fleet.kind.is_measured)
    blend = blend[blend["is_known"] & ~is_settled]
    source = published if published.candidates else fleet.ensemble
    if not source.candidates:
        return blend
    rows = _rows(fleet, source, source.candidates)
    return pd.concat([blend, rows[rows["is_known"]].merge(blend[SERIES])])


def _rows(fleet: Fleet, forecasts: Forecasts, by_model: Mapping[str, Floats]) -> pd.DataFrame:
    """A row for each of the models and each path, from their 5, 50 and 95 % quantiles."""
    table = forecasts.table
    rows = table[[*PATH_KEY, "status", "time", "age"]].astype(dict.fromkeys(SERIES, "str"))
    if forecasts is fleet.forecasts:
        own_clock = rows["indicator"].map(fleet.problem.time_units)
        is_on_engine_clock = own_clock.notna() & (own_clock == table.get("time_unit"))
    else:
        rows, is_on_engine_clock = fleet.problem.on_calendar(rows, "time"), pd.Series(True, rows.index)
    rows = rows.assign(cutoff=fleet.as_of, time_scale=forecasts.time_scale, is_on_engine_clock=is_on_engine_clock)
    path, quantiles = np.tile(np.arange(len(rows)), len(by_model)), np.concatenate(list(by_model.values()))
    shown = np.where(quantiles > table[["horizon"]].to_numpy(float)[path], np.nan, quantiles)
    return rows.iloc[path].assign(
        model=np.repeat(list(by_model), len(rows)),
        is_known=~np.isnan(quantiles[:, 0]),
        **dict(zip(QUANTILES, shown.T, strict=True)),
    )
