"""From paths to forecasts: which evidence speaks for each unit, and what status it gets."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from wearline.arrays import Bools, Ints
from wearline.clock import describe_time
from wearline.engine.evidence import weigh_evidence
from wearline.engine.forecasts import LEVELS, REPORTED, Forecasts
from wearline.engine.paths import LARGEST, Paths
from wearline.engine.population import Pool, Population, Verdict, population_of
from wearline.engine.problem import Problem
from wearline.engine.quickening import with_quickening
from wearline.engine.snapshots import MIN_READINGS, Snapshots, take_snapshots
from wearline.engine.state import has_fallen_back, state_of, trend_of
from wearline.engine.survival import fit_life
from wearline.laws import PROCESSES
from wearline.tables.arrow import empty_frame
from wearline.tables.forecasts import MODEL_WEIGHTS, PATH_KEY

HORIZON_IN_CYCLES = 10


def forecast_paths(problem: Problem, paths: Paths, detailed: bool = False) -> Forecasts:
    """A forecast for every current path. `detailed` adds each candidate's own, for backtests."""
    current = np.flatnonzero(paths.table["is_current"])
    with np.errstate(all="ignore"):
        forecasts = _unforecast(problem, paths, current)
        for members in paths.table.groupby("indicator").indices.values():
            population = population_of(paths, np.asarray(members))
            forecasts = _from_age(forecasts, population, current)
            forecasts = _from_readings(forecasts, problem, population, current, detailed)
    return forecasts


def _unforecast(problem: Problem, paths: Paths, current: Ints) -> Forecasts:
    """The rows, with the statuses that need no model."""
    rows = paths.table.iloc[current].reset_index(drop=True)
    age = rows["last_time"] - rows["start"]
    longest = np.nanmax(
        [
            0,
            *(paths.table["last_time"] - paths.table["start"])[~paths.table["fault"]].nlargest(1),
            paths.table["life"].max(),
        ]
    )
    table = rows[[*PATH_KEY, "limit"]].assign(
        status="too_few_readings",
        reason=rows["readings"].astype("str") + f" of the {MIN_READINGS} readings that a trend needs in this cycle",
        model=pd.Series(dtype="str"),
        calibration=pd.Series(dtype="str"),
        time=rows["last_time"].where((rows["readings"] > 0) | (rows["cycle"] > 1) | (rows["start"] != 0)),
        age=age,
        level=np.nan,
        onset_age=np.nan,
        horizon=problem.config.horizon or HORIZON_IN_CYCLES * longest or np.nan,
    )
    table.loc[(rows["readings"] == 0) & (rows["cycle"] == 1), "reason"] += (
        "; any that were refused are in `rejected_rows`"
    )
    read = np.flatnonzero(rows["readings"] > 0)
    first = rows["first"].to_numpy()[read]
    ended = rows["ended_at"].notna().to_numpy()
    count = np.where(ended, rows["stop"], rows["end"])[read] - first
    short = (count < MIN_READINGS) | (rows["outcome"] != "running").to_numpy()[read]
    snaps = take_snapshots(paths, current[read][short], count[short])
    table.loc[read[short].tolist(), "level"] = paths.sign * np.where(
        snaps.count > 2, state_of(snaps).level, snaps.y[:, -1]
    )
    forecasts = Forecasts(table, np.full((len(table), len(LEVELS)), np.nan), empty_frame(MODEL_WEIGHTS))

    def when(times: "pd.Series[float]") -> "pd.Series[str]":
        return pd.Series([describe_time(time, problem.dated) for time in times], times.index, dtype="str")

    reached = (rows["outcome"] == "limit_reached").to_numpy() & ~ended
    back = (
        paths.sign * (table["limit"] - table["level"])
        > 0.25 * (table["limit"] - paths.sign * np.append(paths.value, np.nan)[rows["first"]]).abs()
    )
    reason = "reached the limit at " + when((rows["start"] + rows["life"])[reached])
    from_the_start = rows["life"].to_numpy() <= np.append(paths.age, np.nan)[rows["first"]]
    reason += np.where(from_the_start[reached], ", its first reading: check `limit` and `direction`", "")
    reason += np.where(back[reached], ", but is now well inside it: if it was repaired, add that to `events`", "")
    forecasts = forecasts.amended(reached, 0.0, status="limit_reached", reason=reason, calibration="observed")
    reason = rows["ending"][ended].map({"failure": "failed at ", "removal": "removed at "}).astype("str") + when(
        rows["ended_at"][ended]
    )
    reason += np.where(
        (rows["last_time"] < np.append(problem.indicators["time"], -np.inf)[np.maximum(rows["end"] - 1, 0)])[ended]
        & (rows["end"] > rows["first"])[ended],
        "; later readings count once `events` has its repair or replacement",
        "",
    )
    forecasts = forecasts.amended(ended, status="retired", reason=reason)
    return forecasts.amended(
        rows["fault"], status="error", reason=f"a time or value beyond {LARGEST:g} cannot be fitted"
    )


def _from_age(forecasts: Forecasts, population: Population, current: Ints) -> Forecasts:
    """A unit with too few readings still has an age, which says something once two like it have failed."""
    paths, members = population.paths, population.members
    lived = members[paths.numbers("life")[members] > 0]
    waiting = np.isin(current, members) & (paths.rows("readings")[current] < MIN_READINGS)
    waiting &= (forecasts.table["status"] == "too_few_readings").to_numpy() & forecasts.table["time"].notna().to_numpy()
    if paths.failed[lived].sum() < 2 or not waiting.any():
        return forecasts
    covariates = paths.covariates.to_numpy(float)
    model = fit_life(paths.numbers("life")[lived], paths.failed[lived], covariates[lived])
    quantiles = model.remaining(covariates[current[waiting]], forecasts.table["age"].to_numpy()[waiting], LEVELS)
    reason = forecasts.table["reason"][waiting] + "; forecast from age alone"
    return forecasts.amended(waiting, quantiles, model="age_only", calibration="life_distribution", reason=reason)


def _from_readings(
    forecasts: Forecasts, problem: Problem, population: Population, current: Ints, detailed: bool
) -> Forecasts:
    paths = population.paths
    running = (paths.table["outcome"] == "running").to_numpy() & (paths.rows("readings") >= MIN_READINGS)
    which = np.isin(current, population.members) & running[current]
    if not which.any():
        return forecasts
    snaps = population.aimed(take_snapshots(paths, current[which]))
    trend = trend_of(snaps)
    indicator = paths.table["indicator"].iloc[population.members[0]]
    offered = [*problem.laws, *PROCESSES, *problem.candidates]
    suited = [each for each in offered if each.indicators is None or indicator in each.indicators]
    pool = Pool.learnt_from(suited, population.sample)
    predictions = pool.predict(snaps)

    verdict = weigh_evidence(population, pool, snaps, predictions, trend.is_rising, detailed)
    has_history = verdict.calibration in ("failures", "few_failures")

    aimless = np.asarray(np.isnan(predictions.centre).all(axis=1)) & (not has_history)
    ratios, quickened = with_quickening(verdict.ratios, snaps, predictions.state)
    quantiles = np.where(aimless[:, None], np.nan, ratios * snaps.age[:, None])
    lost = np.asarray(np.isnan(quantiles).any(axis=1)) & ~aimless
    quantiles[lost] = np.nan
    unsupported = ~trend.is_rising & (not has_history)
    forecasts = forecasts.amended(
        which,
        quantiles,
        status=np.select([lost, aimless | ~trend.is_rising], ["error", "no_trend"], "ok"),
        reason=_reasons(snaps, lost, aimless, trend.is_rising, quickened, has_history),
        model=_leading_model(verdict, unsupported, aimless | lost),
        calibration=_text_unless(aimless | lost, np.where(unsupported, "age_prior", verdict.calibration)),
        level=paths.sign * predictions.state.level,
        onset_age=trend.onset_age,
    )
    weights = pd.DataFrame(
        {
            "indicator": indicator,
            "model": verdict.names,
            "sort": verdict.sorts,
            "weight": np.nan_to_num(verdict.weights).sum(axis=0) / max(np.nansum(verdict.weights), 1e-300),
            "error": verdict.errors,
            "calibration": verdict.calibration,
            "evidence_units": verdict.evidence_units,
        }
    )
    candidates = dict(forecasts.candidates)
    if verdict.candidates is not None:
        for column, name in enumerate(verdict.names):
            rows = candidates.setdefault(name, np.full((len(current), len(REPORTED)), np.nan))
            rows[which] = verdict.candidates[:, column] * snaps.age[:, None]
    return replace(
        forecasts,
        weights=pd.concat([forecasts.weights, weights], ignore_index=True) if len(forecasts.weights) else weights,
        candidates=candidates,
        # Units share the error of what was learnt: little after many failures, most of it before the first.
        shared_error=min(0.5, 2 / (verdict.evidence_units + 1)) if has_history else 0.5,
    )


def _leading_model(verdict: Verdict, unsupported: Bools, absent: Bools) -> "pd.api.extensions.ExtensionArray":
    leading = np.array(verdict.names, object)[np.nan_to_num(verdict.weights).argmax(axis=1)]
    return _text_unless(absent, np.where(unsupported, "age_only", leading))


def _text_unless(absent: Bools, texts: Any) -> "pd.api.extensions.ExtensionArray":
    return pd.array(np.where(absent, np.array(None), texts), "str")


def _reasons(
    snaps: Snapshots, lost: Bools, aimless: Bools, rising: Bools, quickened: Bools, has_history: bool
) -> "pd.api.extensions.ExtensionArray":
    flat = "no significant movement towards the limit; "
    reason = np.full(len(snaps), None, object)
    reason[~rising] = flat + (
        "the forecast rests on the fleet's failures" if has_history else "the forecast rests on age alone"
    )
    for which, remark in (
        (has_fallen_back(snaps), "the level fell far back within this cycle: if that was a repair, add it to `events`"),
        (quickened, "wear has just quickened, and the cautious end allows for that pace going on"),
    ):
        reason[which] = [f"{each}; {remark}" if each else remark for each in reason[which]]
    reason[aimless] = "there is no limit, and no failure in `events` to learn one from"
    reason[lost] = "no candidate gave a finite forecast from these readings"
    return pd.array(reason, "str")
