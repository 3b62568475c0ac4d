"""The ensemble's forecast for the running paths of one indicator."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from wearline.engine.calibration.evidence import Blend, gather_evidence, weigh_evidence
from wearline.engine.distribution import REPORTED, Forecasts
from wearline.engine.estimate import ratios_from
from wearline.engine.population import Pool, Population
from wearline.engine.problem import Problem
from wearline.engine.remarks import Remark
from wearline.laws import PROCESSES, STANDARD_LAWS
from wearline.numerics.arrays import Bools, Ints
from wearline.paths.snapshots import MIN_READINGS, take_snapshots
from wearline.paths.state import has_fallen_back, state_of, trend_of

FLAT = Remark("flat", "no significant movement towards the limit")
FROM_FAILURES = Remark("from_failures", "the forecast rests on the fleet's failures")
FROM_NEAR_FAILURES = Remark("from_near_failures", "the forecast rests on the cycles that came near the limit")
FROM_AGE = Remark("from_age", "the forecast rests on its age and the rest of the fleet")
FELL_BACK = Remark("fell_back", "the level fell far back within this cycle: if that was a repair, add it to `events`")
UNFAMILIAR = Remark("unfamiliar", "this path is unlike those that the model was trained on, so its interval is wider")
NO_LIMIT = Remark("no_limit", "there is no limit, and no failure in `events` to learn one from")
NO_CANDIDATE = Remark("no_candidate", "no candidate gave a finite forecast from these readings")


def from_readings(
    forecasts: Forecasts, problem: Problem, population: Population, current: Ints, detailed: bool
) -> Forecasts:
    paths = population.paths
    running = (paths.table["outcome"] == "running").to_numpy() & (paths.rows("readings") >= MIN_READINGS)
    which = np.isin(current, population.covered) & running[current]
    if not which.any():
        return forecasts
    snaps = population.aimed(take_snapshots(paths, current[which]))
    state, trend = state_of(snaps), trend_of(snaps)
    indicator = paths.table["indicator"].iloc[population.covered[0]]
    pool = _pool_for(problem, indicator).learnt_from(population.rising)
    learners = [each for each in problem.learners if each.indicators is None or indicator in each.indicators]
    is_led = problem.learners_lead and np.isnan(paths.numbers("limit")[population.members]).all()
    settings = problem.engine.led_by_learners() if is_led else problem.engine
    evidence = gather_evidence(population, pool, learners, snaps, state, trend.is_rising, settings)
    blend = weigh_evidence(evidence, settings)

    quantiles = ratios_from(blend.estimate.quantiles) * snaps.age[:, None]
    absent = np.asarray(np.isnan(quantiles).any(axis=1))
    aimless, flat = absent & np.isnan(snaps.limit), ~absent & ~trend.is_rising
    parts = blend.estimate.parts
    leading = np.array(list(parts), object)[np.argmax([part.weight for part in parts.values()], axis=0)]
    forecasts = forecasts.amended(
        which,
        quantiles,
        status=np.select([absent & ~aimless, aimless | flat], ["error", "no_trend"], "ok"),
        model=_text_unless(absent, leading),
        calibration=_text_unless(absent, np.where(flat & ~blend.has_history, "age_prior", blend.calibration)),
        level=paths.signs[snaps.path] * state.level,
        onset_age=trend.onset_age,
    )
    for applies, remark in (
        (flat, FLAT),
        (flat & blend.has_history, FROM_FAILURES if evidence.failures else FROM_NEAR_FAILURES),
        (flat & ~blend.has_history, FROM_AGE),
        (~absent & has_fallen_back(snaps), FELL_BACK),
        (~absent & (evidence.pretrained.novelty > 1), UNFAMILIAR),
        (aimless, NO_LIMIT),
        (absent & ~aimless, NO_CANDIDATE),
    ):
        forecasts = forecasts.remarked(np.isin(current, snaps.path[applies]), remark)

    candidates = dict(forecasts.candidates)
    for name, part in parts.items() if detailed else ():
        rows = candidates.setdefault(name, np.full((len(current), len(REPORTED)), np.nan))
        rows[which] = part.ratios * snaps.age[:, None]
    if not (sampled := paths.is_sampled[snaps.path]).any():
        return replace(forecasts, candidates=candidates)
    weights = _weights_table(indicator, blend, ~absent, sampled)
    return replace(
        forecasts,
        weights=pd.concat([forecasts.weights, weights], ignore_index=True) if len(forecasts.weights) else weights,
        candidates=candidates,
        # Units share the error of what was learnt: little after many failures, most of it before the first.
        shared_error=min(0.5, 2 / (max(evidence.failures, float(np.median(evidence.worth[sampled]))) + 1)),
    )


def _pool_for(problem: Problem, indicator: str) -> Pool:
    offered = [*problem.laws, *PROCESSES, *problem.candidates]
    suited = [each for each in offered if each.indicators is None or indicator in each.indicators]
    standard = {type(law) for law in STANDARD_LAWS}
    was_narrowed = not standard <= {type(each) for each in suited}
    generic = {type(process) for process in PROCESSES} | (set() if was_narrowed else standard)
    return Pool(suited, np.array([type(each) not in generic for each in suited], bool))


def _weights_table(indicator: str, blend: Blend, has_forecast: Bools, sampled: Bools) -> pd.DataFrame:
    parts = blend.estimate.parts
    weights = np.array([part.weight[has_forecast & sampled].sum() for part in parts.values()])
    words, counts = np.unique(blend.calibration[sampled], return_counts=True)
    return pd.DataFrame(
        {
            "indicator": indicator,
            "model": list(parts),
            "sort": [part.family for part in parts.values()],
            "weight": weights / max(weights.sum(), 1e-300),
            "error": [part.error for part in parts.values()],
            "calibration": words[counts.argmax()],
            "evidence_units": blend.evidence_units,
        }
    )


def _text_unless(absent: Bools, texts: Any) -> "pd.api.extensions.ExtensionArray":
    return pd.array(np.where(absent, np.array(None), texts), "str")
