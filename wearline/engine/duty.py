"""What-ifs: the remaining life under another duty, where the conditions drive the wear as well as the readings."""

import json
from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from wearline.engine.distribution import LEVELS, P05, P50, REPORTED, Forecasts
from wearline.engine.learners.survival import LifeModel, fit_life
from wearline.engine.use_condition import ENOUGH_FAILURES
from wearline.numerics.arrays import Bools, Floats, Ints
from wearline.numerics.quantiles import widened
from wearline.sensors.replay import Replay

CLEAR = 0.995  # the confidence with which a condition must bear on life to get what-ifs unasked
MOST_ERROR = 0.5  # of the logarithm of a factor on life; beyond it there is no answer
UNKNOWN = "too few lives are known at different duties to tell"
BEYOND = "no cycle has run at this duty on average, so the factor is extrapolated"


def duty_forecasts(
    replay: Replay, ensemble: Forecasts, published: Forecasts, duties: Mapping[str, Mapping[str, float]]
) -> pd.DataFrame:
    """Log life is taken to be linear in a cycle's mean conditions, and the life left to scale as a whole life does."""
    names = list(map(str, replay.panel.conditions))
    if not names or not len(replay.running):
        return pd.DataFrame()
    path = replay.teachers[replay.paths.numbers("weight")[replay.teachers] > 0]
    whole, _ = replay.duty(path, replay.last_age(path), replay.usual_span)
    model = _life_model(replay, ensemble, path, whole)
    table, quantiles, recent = _governing(replay, published)
    low, high = np.quantile(whole, [0.1, 0.9], axis=0)
    if model:
        slope = model.coefficients[0, 1:] / model.scale
        covariance = model.spread[0] ** 2 * model.covariance[0, 1:, 1:] / np.outer(model.scale, model.scale)
        clear = np.flatnonzero(np.abs(slope) > stdtrit(model.freedom[0], CLEAR) * np.sqrt(covariance.diagonal()))
        ends = {"low": low, "high": high}
        usual = {f"{end} {names[at]}": {names[at]: float(f"{ends[end][at]:.3g}")} for at in clear for end in ends}
        duties = usual | dict(duties)
    parts = []
    for duty, stated in duties.items():
        part = table[["unit"]].assign(duty=duty, conditions=json.dumps(dict(stated)), reason=UNKNOWN)
        wanted = np.array([stated.get(name, np.nan) for name in names])
        if model and set(stated) <= set(names):
            change = np.nan_to_num(wanted - recent)
            error = np.sqrt(np.einsum("ui,ij,uj->u", change, covariance, change))
            is_unvaried = (np.ptp(whole, axis=0) <= 1e-9 * np.abs(whole).max(axis=0)) & ~np.isnan(wanted)
            is_known = (error <= MOST_ERROR) & ~is_unvaried.any()
            factor = np.exp(np.where(is_known, change @ slope, np.nan))
            lives = widened(quantiles * factor[:, None], LEVELS, np.where(is_known, error, 0)[:, None])[:, REPORTED]
            part[["rul_p05", "rul_p50", "rul_p95"]] = np.where(lives > table[["horizon"]].to_numpy(), np.nan, lives)
            is_beyond = ((wanted < whole.min(axis=0)) | (wanted > whole.max(axis=0))).any()
            part = part.assign(life_factor=factor, reason=part["reason"].mask(is_known, BEYOND if is_beyond else None))
        parts.append(part)
    return pd.concat(parts).sort_values(["unit", "duty"], ignore_index=True) if parts else pd.DataFrame()


def _life_model(replay: Replay, ensemble: Forecasts, path: Ints, duty: Floats) -> LifeModel | None:
    """From failures with censoring, or from forecast lives where too few have failed."""
    paths = replay.paths
    life, ended = paths.numbers("life")[path], paths.failed[path]
    if ended.sum() < ENOUGH_FAILURES + duty.shape[1]:
        expected = np.full(len(paths.table), np.nan)
        is_ok = (ensemble.table["status"] == "ok").to_numpy()
        expected[paths.table["is_current"]] = np.where(
            is_ok, ensemble.table["age"] + ensemble.quantiles[:, P50], np.nan
        )
        is_forecast: Bools = np.isfinite(expected[path])
        life, ended = np.where(is_forecast, expected[path], life), ended | is_forecast
    if (ended & (life > 0)).sum() < ENOUGH_FAILURES + duty.shape[1]:
        return None
    varied = np.where(np.ptp(duty, axis=0) > 1e-9 * np.abs(duty).max(axis=0), duty, np.nan)
    kept, weights = life > 0, paths.numbers("weight")[path]
    weights = weights / weights[ended].mean()  # the fit is as sure as the lives that were seen allow
    model = fit_life(life[kept], ended[kept], np.nan_to_num(varied)[kept], weights[None, kept], ridge=1e-3)
    return LifeModel(**vars(model) | {"scale": np.where(np.isnan(varied[0]), np.inf, model.scale)})


def _governing(replay: Replay, published: Forecasts) -> tuple[pd.DataFrame, Floats, Floats]:
    """For each running unit: the row of its most urgent forecast, that one's quantiles, and its recent duty."""
    path = replay.running
    _, recent = replay.duty(path, replay.last_age(path), replay.usual_span)
    duty = pd.DataFrame(recent).groupby(replay.paths.table["unit"].iloc[path].astype("str").to_numpy()).mean()
    table = published.table.assign(unit=published.table["unit"].astype("str"), low=published.quantiles[:, P05])
    is_open = table["unit"].isin(duty.index) & published.is_known & table["status"].isin(["ok", "no_trend"])
    table = table[is_open].sort_values("low", kind="stable").drop_duplicates("unit")
    return table, published.quantiles[table.index], duty.loc[table["unit"]].to_numpy()
