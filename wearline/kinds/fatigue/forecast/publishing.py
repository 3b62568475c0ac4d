"""The way from `fatigue_lives` into the forecast tables that every kind shares."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from wearline.engine.distribution import LEVELS, P05, P50, REPORTED, Forecasts, probability_within
from wearline.engine.problem import Problem
from wearline.engine.remarks import Remark
from wearline.kinds.fatigue.config import AS_LOGGED
from wearline.kinds.fatigue.forecast.assessment import A_MODEL, ENDLESS, NO_MODEL
from wearline.kinds.fatigue.forecast.curves import CUBED_RANGES, MINER_FRACTION
from wearline.kinds.fatigue.tables import FATIGUE_PROBABILITIES
from wearline.numerics.arrays import Floats
from wearline.stages.fleet import Fleet
from wearline.stages.kind import standard_problem
from wearline.tables.forecasts import MODEL_WEIGHTS

HORIZON_IN_LIVES = 10
SHARED_ERROR = 0.3  # the units share whatever is wrong in the stated material and stress model
STATUSES = dict.fromkeys([*ENDLESS, "needs_input"], "no_trend")
FAULTS = ["error", "needs_input"]

NO_DAMAGE_MODEL = Remark("no_damage_model", f"forecast from the fleet's failures, for want of {A_MODEL}")
COUNTED_IN_TIME = Remark("counted_in_time", "counted in time, for want of km_per_time")
_GISTS = ENDLESS | {
    "ok": "what was assumed for this unit",
    "limit_reached": "why the part's life is used up",
    "needs_input": "which setting a forecast still needs",
    "error": "why the settings cannot be applied to this unit",
}
# The `reason` of `fatigue_lives`, under each of its statuses.
ACCOUNTS = {key: Remark("assumed" if key == "ok" else key, "{account}", gist) for key, gist in _GISTS.items()}


def problem(fleet: Fleet) -> Problem:
    """A unit whose damage could not be computed has no indicator, and gets its row by being listed."""
    units = fleet["units"].astype({"unit": "str"})
    unlisted = sorted(set(fleet["fatigue_lives"]["unit"].astype("str")) - set(units["unit"]))
    units = pd.concat([units, pd.DataFrame({"unit": unlisted}, dtype="str")], ignore_index=True)
    return standard_problem(fleet, units=units, limits={MINER_FRACTION: 1.0, CUBED_RANGES: np.nan})


def published(lives: pd.DataFrame) -> pd.DataFrame:
    """A row for each part. That of the likeliest first failure carries the whole unit's life."""
    rows = lives[lives["is_published"].astype(bool) & (lives["scenario"] == AS_LOGGED)]
    rows = rows.astype({"unit": "str", "point": "str"}).sort_values("is_whole_unit", kind="stable")
    return rows.drop_duplicates(["unit", "point"], keep="last")


def amend(fleet: Fleet, forecasts: Forecasts) -> Forecasts:
    """The damage model's lives replace the engine's. Without a model, what the engine learns from failures stands."""
    lives, table = published(fleet["fatigue_lives"]), forecasts.table
    running = (table["status"] != "retired").to_numpy()
    if not len(lives) or not running.any():
        return forecasts
    rows = _matched(lives, table)
    learnt = running & (table["indicator"] == CUBED_RANGES).to_numpy() & forecasts.is_known
    learnt &= ((rows["model"] == NO_MODEL) & (rows["status"] == "needs_input")).to_numpy()
    forecasts = replace(forecasts, table=table.assign(time_unit=fleet.time_unit))
    forecasts = forecasts.remarked(learnt, NO_DAMAGE_MODEL, alone=True)
    mine = running & rows["status"].notna().to_numpy() & ~learnt
    forecasts = _with_lives(forecasts, mine, rows[mine], fleet)
    models = rows["model"][mine & (rows["model"] != NO_MODEL)]
    if learnt.any():
        return forecasts
    weights = models.value_counts(normalize=True).sort_index().rename("weight").reset_index()
    weights = weights.assign(indicator=MINER_FRACTION, sort="path", evidence_units=0).reindex(
        columns=MODEL_WEIGHTS.names
    )
    candidates = _each_model(fleet["fatigue_lives"], forecasts) if fleet.detailed else {}
    return replace(forecasts, weights=weights, candidates=candidates, shared_error=SHARED_ERROR)


def _each_model(lives: pd.DataFrame, forecasts: Forecasts) -> dict[str, Floats]:
    """Every damage model's lives, row for row with the forecasts, so that the backtest can rank the models."""
    return {
        str(model): _quantiles(_matched(published(rows.assign(is_published=True)), forecasts.table))[:, REPORTED]
        / forecasts.time_scale[:, None]
        for model, rows in lives[lives["model"] != NO_MODEL].groupby("model")
    }


def _with_lives(forecasts: Forecasts, which: Any, rows: pd.DataFrame, fleet: Fleet) -> Forecasts:
    quantiles, wanted = _quantiles(rows), fleet.config.rul_in
    ages = rows["age"].to_numpy(float)
    typical = np.where(np.isinf(quantiles[:, P50]), quantiles[:, P05], quantiles[:, P50])
    horizon = fleet.config.horizon or _horizon(typical + ages, forecasts.table["horizon"].max())
    rate = np.full(len(rows), np.nan) if wanted == "time" else rows[f"{wanted}_per_time"].to_numpy(float)
    is_converted, rate = rate > 0, np.where(rate > 0, rate, 1.0)
    is_unconverted = rows["status"].eq("ok") & ~is_converted & (wanted == "km")
    own = rows.assign(is_unconverted=is_unconverted).reindex(forecasts.table.index)
    forecasts = forecasts.unremarked(which).remarked(own["is_unconverted"].eq(True), COUNTED_IN_TIME)
    for status, remark in ACCOUNTS.items():
        forecasts = forecasts.remarked(own["status"].eq(status) & own["reason"].notna(), remark, account=own["reason"])
    return forecasts.amended(
        which,
        quantiles * rate[:, None],
        status=rows["status"].replace(STATUSES),
        model=rows["model"].mask(rows["model"] == NO_MODEL),
        calibration=rows["calibration"],
        time=rows["time"],
        age=np.where(is_converted & (wanted == "cycles"), rows["cycles"], ages * rate),
        level=rows["miner_fraction"].fillna(forecasts.table["level"].where(forecasts.table["limit"].isna())),
        onset_age=np.nan,
        horizon=horizon * rate,
        time_scale=1 / rate,
        time_unit=np.where(is_converted, wanted, fleet.time_unit),
    )


def _quantiles(lives: pd.DataFrame) -> Floats:
    quantiles, known = np.full((len(lives), len(LEVELS)), np.nan), lives["samples"].notna().to_numpy()
    quantiles[known] = np.reshape(lives["rul_quantiles"][known].tolist(), (-1, len(LEVELS)))
    return quantiles


def _matched(lives: pd.DataFrame, paths: pd.DataFrame) -> pd.DataFrame:
    """The row of `lives` for each path. One part that cannot be forecast leaves its whole unit in doubt."""
    keys = paths[["unit", "point"]].astype("str")
    rows = keys.merge(lives, how="left", on=["unit", "point"]).set_axis(paths.index)
    faults = lives[lives["status"].isin(FAULTS)].sort_values("status", kind="stable").drop_duplicates("unit")
    fault = keys[["unit"]].merge(faults, how="left", on="unit").set_axis(paths.index)
    elsewhere = fault["point"].notna() & (fault["point"] != "") & (fault["point"] != keys["point"])
    fault["reason"] = fault["reason"].mask(elsewhere, fault["point"] + ": " + fault["reason"])
    doubted = fault["status"].notna() & ~rows["status"].isin(["limit_reached", *FAULTS])
    return pd.concat([rows[~doubted], fault[doubted]]).reindex(paths.index)


def _horizon(lives: Floats, least: float) -> float:
    """Ten times the longest life, as in other kinds. Here that is the longest foreseen, short of the outliers."""
    finite = lives[np.isfinite(lives)]
    longest = min(finite.max(), HORIZON_IN_LIVES * np.median(finite)) if len(finite) else np.nan
    return float(np.fmax(HORIZON_IN_LIVES * longest, least))


def probabilities(fleet: Fleet) -> Mapping[str, pd.DataFrame]:
    lives = fleet["fatigue_lives"].dropna(subset="samples")
    horizons = np.unique(fleet["failure_probabilities"]["horizon"])
    if not len(lives) or not len(horizons):
        return {}
    quantiles = _quantiles(lives)
    rows = lives.iloc[np.repeat(np.arange(len(lives)), len(horizons))].reset_index(drop=True)
    rows = rows.assign(
        horizon=np.tile(horizons, len(lives)),
        horizon_cycles=lambda each: each["horizon"] * each["cycles_per_time"],
        horizon_km=lambda each: each["horizon"] * each["km_per_time"],
        probability=np.column_stack([probability_within(quantiles, span) for span in horizons]).ravel(),
    )
    return {"fatigue_probabilities": rows[FATIGUE_PROBABILITIES.names]}
