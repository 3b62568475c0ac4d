"""The stages after counting, and the way from their lives into the shared forecast tables."""

from collections.abc import Iterator, Mapping
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from wearline.engine.forecasts import LEVELS, P50, Forecasts, probability_within
from wearline.engine.problem import Problem
from wearline.kinds.fatigue.assessment import A_MODEL, ENDLESS, NO_MODEL, Assessment, Row, assess
from wearline.kinds.fatigue.config import AS_LOGGED
from wearline.kinds.fatigue.curves import CUBED_RANGES, MINER_FRACTION
from wearline.kinds.fatigue.fitting import spreads_of
from wearline.kinds.fatigue.tables import FATIGUE_DAMAGE, FATIGUE_FITS, FATIGUE_LIVES, FATIGUE_PROBABILITIES
from wearline.kinds.fatigue.units import Unit, units_of
from wearline.kinds.indicators import as_indicators
from wearline.kinds.kind import Fleet, standard_problem
from wearline.tables import Table
from wearline.tables.arrow import empty_frame, with_categories
from wearline.tables.forecasts import INDICATORS, MODEL_WEIGHTS

BATCH_UNITS, BATCH_CYCLES = 50, 500_000
HORIZON_IN_LIVES = 10
STATUSES = dict.fromkeys([*ENDLESS, "needs_input"], "no_trend")


def batches(units: Iterator[Unit]) -> Iterator[list[Unit]]:
    for first in units:
        batch = [first]
        size = max(sum(record.cycles.shape[1] for record, _ in first.parts.values()), 1)
        yield batch + list(islice(units, min(BATCH_UNITS - 1, BATCH_CYCLES // size)))


def _assess_all(units: list[Unit]) -> list[Assessment]:
    return [assess(unit) for unit in units]


def assess_fleet(fleet: Fleet) -> dict[str, pd.DataFrame]:
    results = [each for batch in fleet.map(_assess_all, batches(units_of(fleet)), "Summing damage") for each in batch]
    fits = _frame([row for each in results for row in each.fits], FATIGUE_FITS)
    # Survivors say something of a parameter only beside a failure.
    fits = fits[fits["parameter"].isin(fits.loc[~fits["is_lower_bound"].astype(bool), "parameter"])]
    return {
        "indicators": as_indicators(_joined([block for each in results for block in each.indicators], INDICATORS)),
        "fatigue_damage": _joined([block for each in results for block in each.damage], FATIGUE_DAMAGE),
        "fatigue_lives": _frame([row for each in results for row in each.lives], FATIGUE_LIVES),
        "fatigue_fits": fits,
        "fatigue_spreads": spreads_of(fits),
    }


def _frame(rows: list[Row], table: Table) -> pd.DataFrame:
    if not rows:
        return empty_frame(table)
    frame = pd.DataFrame(rows, columns=table.names)
    lists = {
        c.name: pd.Series([row.get(c.name) for row in rows], dtype=object) for c in table.columns if c.type == "numbers"
    }
    texts = {column.name: "str" for column in table.columns if column.type == "text"}
    return frame.assign(**lists).astype(texts)


def _joined(blocks: list[Row], table: Table) -> pd.DataFrame:
    if not blocks:
        return empty_frame(table)
    lengths = [len(block["time"]) for block in blocks]

    def column(cells: list[Any]) -> Any:
        return np.concatenate(cells) if isinstance(cells[0], np.ndarray) else pd.Series(cells).array.repeat(lengths)

    return with_categories(pd.DataFrame({name: column([block[name] for block in blocks]) for name in table.names}))


def problem(fleet: Fleet) -> Problem:
    return standard_problem(fleet, limits={MINER_FRACTION: 1.0, CUBED_RANGES: np.nan})


def published(lives: pd.DataFrame) -> pd.DataFrame:
    """A row for each part. That of the likeliest first failure carries the whole unit's life."""
    rows = lives[lives["is_published"].astype(bool) & (lives["scenario"] == AS_LOGGED)].astype(
        {"unit": "str", "point": "str"}
    )
    return rows.sort_values("is_whole_unit", kind="stable").drop_duplicates(["unit", "point"], keep="last")


def amend(fleet: Fleet, forecasts: Forecasts) -> Forecasts:
    """The damage model's lives replace the engine's. Without a model, what the engine learns from failures stands."""
    lives, table = published(fleet["fatigue_lives"]), forecasts.table
    running = (table["status"] != "retired").to_numpy()
    if not len(lives) or not running.any():
        return forecasts
    rows = _matched(lives, table)
    learnt = rows["reason"].str.endswith(A_MODEL, na=False).to_numpy(bool) & ~np.isnan(forecasts.quantiles[:, 0])
    mine = running & rows["status"].notna().to_numpy() & ~learnt
    forecasts = forecasts.amended(
        running & learnt,
        reason=rows["reason"][running & learnt].str.replace(
            "a forecast needs", "forecast from the fleet's failures, for want of"
        ),
    )
    rows = rows[mine]
    unknown = np.full(len(LEVELS), np.nan)
    quantiles = np.array(
        [unknown if pd.isna(has) else each for each, has in zip(rows["rul_quantiles"], rows["samples"], strict=True)]
    )
    quantiles = quantiles.reshape(-1, len(LEVELS))
    horizon = fleet.config.horizon or _horizon(quantiles[:, P50] + rows["age"].to_numpy(float), table["horizon"].max())
    rate, time_unit = _clock(fleet, rows)
    is_modelled = (rows["model"] != NO_MODEL).to_numpy()
    forecasts = forecasts.amended(np.ones(len(table), bool), time_unit=fleet.time_unit).amended(
        mine,
        quantiles * rate[:, None],
        status=rows["status"].replace(STATUSES),
        reason=rows["reason"].mask(
            rows["status"].eq("ok")
            & (time_unit == fleet.time_unit)
            & (fleet.config.rul_in not in ("time", fleet.time_unit)),
            ("counted in time, for want of km_per_time; " + rows["reason"].fillna("")).str.removesuffix("; "),
        ),
        model=rows["model"].where(is_modelled),
        calibration=rows["calibration"],
        time=rows["time"],
        age=np.where(time_unit == "cycles", rows["cycles"].fillna(rows["age"]), rows["age"] * rate),
        level=rows["miner_fraction"].fillna(table["level"][mine]),
        onset_age=np.nan,
        horizon=horizon * rate,
        time_scale=1 / rate,
        time_unit=time_unit,
    )
    if learnt.any() or not is_modelled.any():
        return forecasts
    shares = rows["model"][is_modelled].value_counts(normalize=True).sort_index()
    weights = pd.DataFrame(
        {"indicator": MINER_FRACTION, "model": shares.index, "sort": "path", "weight": shares.to_numpy()}
    )
    # The units share the error of the stated material and stress model.
    return Forecasts(
        forecasts.table, forecasts.quantiles, weights.reindex(columns=MODEL_WEIGHTS.names), shared_error=0.3
    )


def _matched(lives: pd.DataFrame, paths: pd.DataFrame) -> pd.DataFrame:
    """The row of `lives` for each path. One part that cannot be forecast leaves its whole unit in doubt."""
    keys = paths[["unit", "point"]].astype("str")
    rows = keys.merge(lives, how="left", on=["unit", "point"]).set_axis(paths.index)
    faults = lives[lives["status"].isin(["error", "needs_input"])].sort_values("status", kind="stable")
    fault = keys[["unit"]].merge(faults.drop_duplicates("unit"), how="left", on="unit").set_axis(paths.index)
    named = fault["point"].notna() & (fault["point"] != "")
    fault["reason"] = fault["reason"].mask(
        named & (fault["point"] != keys["point"]), fault["point"] + ": " + fault["reason"]
    )
    doubted = fault["status"].notna() & ~rows["status"].isin(["limit_reached", "error", "needs_input"])
    return pd.concat([rows[~doubted], fault[doubted]]).reindex(paths.index)


def _horizon(lives: Any, least: float) -> float:
    """Ten times the longest life, as in other kinds. Here that is the longest foreseen, short of the outliers."""
    finite = lives[np.isfinite(lives)]
    longest = min(finite.max(), HORIZON_IN_LIVES * np.median(finite)) if len(finite) else np.nan
    return float(np.fmax(HORIZON_IN_LIVES * longest, least))


def _clock(fleet: Fleet, rows: pd.DataFrame) -> tuple[Any, Any]:
    """How much of the unit `rul_in` passes in one unit of time, and its name. Time stands in where that is unknown."""
    wanted = fleet.config.rul_in
    rate = np.full(len(rows), np.nan) if wanted == "time" else rows[f"{wanted}_per_time"].to_numpy(float)
    return np.where(rate > 0, rate, 1.0), np.where(rate > 0, wanted, fleet.time_unit)


def probabilities(fleet: Fleet) -> Mapping[str, pd.DataFrame]:
    lives, horizons = (
        fleet["fatigue_lives"].dropna(subset="samples"),
        np.unique(fleet["failure_probabilities"]["horizon"]),
    )
    if not len(lives) or not len(horizons):
        return {}
    quantiles = np.array(lives["rul_quantiles"].tolist())
    rows = lives.iloc[np.repeat(np.arange(len(lives)), len(horizons))].reset_index(drop=True)
    rows = rows.assign(
        horizon=np.tile(horizons, len(lives)),
        horizon_cycles=lambda each: each["horizon"] * each["cycles_per_time"],
        horizon_km=lambda each: each["horizon"] * each["km_per_time"],
        probability=np.column_stack([probability_within(quantiles, span) for span in horizons]).ravel(),
    )
    return {"fatigue_probabilities": rows[FATIGUE_PROBABILITIES.names]}
