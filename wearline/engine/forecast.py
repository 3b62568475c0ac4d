"""From paths to forecasts: which evidence speaks for each unit, and what status it gets."""

from dataclasses import replace

import numpy as np
import pandas as pd

from wearline.engine.distribution import LEVELS, Forecasts, no_remarks
from wearline.engine.ensemble import from_readings
from wearline.engine.learners.survival import fit_life
from wearline.engine.population import Population, population_of
from wearline.engine.problem import Problem
from wearline.engine.remarks import Remark
from wearline.measures.clock import describe_time
from wearline.numerics.arrays import Ints
from wearline.paths.degradation import LARGEST, Paths, comparable_paths
from wearline.paths.snapshots import MIN_READINGS, take_snapshots
from wearline.paths.state import state_of
from wearline.tables.arrow import empty_frame
from wearline.tables.forecasts import MODEL_WEIGHTS, PATH_KEY

HORIZON_IN_CYCLES = 10

TOO_FEW = Remark("too_few_readings", f"{{count}} of the {MIN_READINGS} readings that a trend needs in this cycle")
NONE_ACCEPTED = Remark("none_accepted", "any that were refused are in `rejected_rows`")
AGE_ALONE = Remark("age_alone", "forecast from age alone")
REACHED = Remark("reached", "reached the limit at {time}")
REACHED_AT_ONCE = Remark("reached_at_once", "that was its first reading: check `limit` and `direction`")
BACK_INSIDE = Remark("back_inside", "it is now well inside it: if it was repaired, add that to `events`")
ENDINGS = {"failure": Remark("failed", "failed at {time}"), "removal": Remark("removed", "removed at {time}")}
READ_AFTER_END = Remark("read_after_end", "later readings count once `events` has its repair or replacement")
TOO_LARGE = Remark("too_large", f"a time or value beyond {LARGEST:g} cannot be fitted")


def forecast_paths(problem: Problem, paths: Paths, detailed: bool = False) -> Forecasts:
    """A forecast for every current path. `detailed` adds each candidate's own, for backtests."""
    current = np.flatnonzero(paths.table["is_current"])
    with np.errstate(all="ignore"):
        forecasts = _unforecast(problem, paths, current)
        for members in comparable_paths(paths):
            population = population_of(paths, members)
            forecasts = _from_age(forecasts, population, current)
            forecasts = from_readings(forecasts, problem, population, current, detailed)
    return replace(forecasts, weights=_by_indicator(forecasts.weights))


def _by_indicator(weights: pd.DataFrame) -> pd.DataFrame:
    """One row for each model, where the points of an indicator were forecast apart."""
    key = ["indicator", "model"]
    if not weights.duplicated(key).any():
        return weights
    shares = weights["weight"] / weights.groupby("indicator")["weight"].transform("sum")
    summed = shares.groupby([weights[name] for name in key]).transform("sum")
    return weights.assign(weight=summed.clip(upper=1)).drop_duplicates(key, ignore_index=True)


def _unforecast(problem: Problem, paths: Paths, current: Ints) -> Forecasts:
    """The rows, with the statuses that need no model."""
    rows = paths.table.iloc[current].reset_index(drop=True)
    age = rows["last_time"] - rows["start"]
    known = paths.table[paths.is_sampled]
    longest = np.nanmax([0, (known["last_time"] - known["start"])[~known["fault"]].max(), known["life"].max()])
    table = rows[[*PATH_KEY, "limit"]].assign(
        status="too_few_readings",
        remarks=no_remarks(len(rows)),
        model=pd.Series(dtype="str"),
        calibration=pd.Series(dtype="str"),
        time=rows["last_time"].where((rows["readings"] > 0) | (rows["cycle"] > 1) | (rows["start"] != 0)),
        age=age,
        level=np.nan,
        onset_age=np.nan,
        horizon=problem.config.horizon or np.fmin(HORIZON_IN_CYCLES * longest, problem.longest_horizon) or np.nan,
    )
    read = np.flatnonzero(rows["readings"] > 0)
    first = rows["first"].to_numpy()[read]
    ended = rows["ended_at"].notna().to_numpy()
    count = np.where(ended, rows["stop"], rows["end"])[read] - first
    short = (count < MIN_READINGS) | (rows["outcome"] != "running").to_numpy()[read]
    snaps = take_snapshots(paths, current[read][short], count[short])
    table.loc[read[short].tolist(), "level"] = paths.signs[snaps.path] * np.where(
        snaps.count > 2, state_of(snaps).level, snaps.y[:, -1]
    )
    forecasts = Forecasts(table, np.full((len(table), len(LEVELS)), np.nan), empty_frame(MODEL_WEIGHTS))
    unread = (rows["readings"] < MIN_READINGS) & (rows["outcome"] == "running")
    forecasts = forecasts.remarked(unread, TOO_FEW, count=rows["readings"])
    forecasts = forecasts.remarked((rows["readings"] == 0) & (rows["cycle"] == 1), NONE_ACCEPTED)
    forecasts = _with_endings(_with_limits_reached(forecasts, problem, paths, rows), problem, rows)
    return forecasts.amended(rows["fault"], status="error").remarked(rows["fault"], TOO_LARGE, alone=True)


def _moments(problem: Problem, rows: pd.DataFrame, times: "pd.Series[float]") -> list[str]:
    """The engine's times in words, on the fleet's calendar."""
    on_calendar = problem.on_calendar(rows[["unit"]].assign(time=times), "time")["time"]
    return [describe_time(time, problem.dated) for time in on_calendar.tolist()]


def _with_limits_reached(forecasts: Forecasts, problem: Problem, paths: Paths, rows: pd.DataFrame) -> Forecasts:
    table = forecasts.table
    reached = (rows["outcome"] == "limit_reached") & rows["ended_at"].isna()
    first_age, first_value = (np.append(each, np.nan)[rows["first"]] for each in (paths.age, paths.value))
    sign = paths.signs[paths.table["is_current"]]
    room = sign * (table["limit"] - table["level"])
    is_back = room > 0.25 * (table["limit"] - sign * first_value).abs()
    moments = _moments(problem, rows[reached], (rows["start"] + rows["life"])[reached])
    return (
        forecasts.amended(reached, 0.0, status="limit_reached", calibration="observed")
        .remarked(reached, REACHED, alone=True, time=moments)
        .remarked(reached & (rows["life"] <= first_age), REACHED_AT_ONCE)
        .remarked(reached & is_back, BACK_INSIDE)
    )


def _with_endings(forecasts: Forecasts, problem: Problem, rows: pd.DataFrame) -> Forecasts:
    ended = rows["ended_at"].notna()
    for ending, remark in ENDINGS.items():
        which = ended & (rows["ending"] == ending)
        moments = _moments(problem, rows[which], rows["ended_at"][which])
        forecasts = forecasts.remarked(which, remark, alone=True, time=moments)
    last_read = np.append(problem.indicators["time"], -np.inf)[np.maximum(rows["end"] - 1, 0)]
    is_read_later = ended & (rows["last_time"] < last_read) & (rows["end"] > rows["first"])
    return forecasts.amended(ended, status="retired").remarked(is_read_later, READ_AFTER_END)


def _from_age(forecasts: Forecasts, population: Population, current: Ints) -> Forecasts:
    """A unit with too few readings still has an age, which says something once two like it have failed."""
    paths, (lived, weights) = population.paths, population.lives
    waiting = np.isin(current, population.covered) & (paths.rows("readings")[current] < MIN_READINGS)
    waiting &= (forecasts.table["status"] == "too_few_readings").to_numpy() & forecasts.table["time"].notna().to_numpy()
    if paths.failed[lived].sum() < 2 or not waiting.any():
        return forecasts
    covariates = paths.covariates.to_numpy(float)
    model = fit_life(paths.numbers("life")[lived], paths.failed[lived], covariates[lived], weights[None])
    quantiles = model.remaining(covariates[current[waiting]], forecasts.table["age"].to_numpy()[waiting], LEVELS)
    forecasts = forecasts.amended(waiting, quantiles, model="age_only", calibration="life_distribution")
    return forecasts.remarked(waiting, AGE_ALONE)
