"""What planners read: a row for each unit, and its chances of failure."""

import numpy as np
import pandas as pd

from wearline.config import FleetConfig
from wearline.engine.distribution import P05, P50, REPORTED, Forecasts, probability_within, quantile_at
from wearline.engine.remarks import written
from wearline.measures.clock import to_timestamps
from wearline.numerics.arrays import Floats, Ints
from wearline.tables.forecasts import RUL_FORECASTS

DATED_HORIZONS, DATED_PERIOD = (30.0, 90.0, 365.0), 30.0
STATUS_RANK = {"limit_reached": 0, "ok": 1, "no_trend": 1, "too_few_readings": 2, "error": 3, "retired": 4}


def outlook_tables(forecasts: Forecasts, config: FleetConfig, dated: bool) -> dict[str, pd.DataFrame]:
    points = point_forecasts(forecasts, config, dated)
    worst = governing_rows(forecasts)
    units, quantiles = points.iloc[worst].reset_index(drop=True), forecasts.quantiles[worst]
    # Spans in the configuration are calendar time, whatever the units' own clocks count.
    quantiles = quantiles * forecasts.time_scale[worst, None]
    horizons = config.probability_horizons or DATED_HORIZONS
    if not (config.probability_horizons or dated):
        horizons = tuple(times * default_period(forecasts, worst, dated) for times in (1, 2, 5, 10))
    return {
        "rul_forecasts": units,
        "point_forecasts": points,
        "failure_probabilities": failure_probabilities(units["unit"], quantiles, horizons),
    }


def default_period(forecasts: Forecasts, rows: Ints, dated: bool) -> float:
    """30 days, or about a tenth of the longest cycle."""
    return (
        DATED_PERIOD
        if dated
        else _round_span((forecasts.table["horizon"] * forecasts.time_scale).iloc[rows].max() / 100)
    )


def point_forecasts(forecasts: Forecasts, config: FleetConfig, dated: bool) -> pd.DataFrame:
    table, quantiles = forecasts.table.copy(), forecasts.quantiles
    horizon = table["horizon"].to_numpy(float)
    within = np.where(quantiles[:, REPORTED] > horizon[:, None], np.nan, quantiles[:, REPORTED])
    table[["rul_p05", "rul_p50", "rul_p95"]] = within
    table["beyond_horizon_probability"] = 1 - probability_within(quantiles, np.nan_to_num(horizon))
    own_cap = np.asarray(table.get("max_inspection_interval", np.nan), float)
    cap = np.fmin(np.fmin(horizon, own_cap), (config.max_inspection_interval or np.nan) / forecasts.time_scale)
    safe = quantile_at(quantiles, config.inspection_risk)
    wait = np.where(np.isnan(quantiles[:, 0]), own_cap, np.fmin(safe, cap))
    table["next_inspection"] = np.where(np.isinf(wait), np.nan, wait)
    if "time_unit" not in table:
        table["time_unit"] = "days" if dated else config.time_unit
    dates = {"due_p05": "rul_p05", "due_p50": "rul_p50", "due_p95": "rul_p95", "next_inspection_due": "next_inspection"}
    for date, span in dates.items():
        days = table["time"].to_numpy(float) + table[span].to_numpy(float) * forecasts.time_scale
        table[date] = to_timestamps(days if dated else days * np.nan).floor("s")
    table[["remarks", "reason"]] = written(table["remarks"])
    return table[RUL_FORECASTS.names]


def governing_rows(forecasts: Forecasts) -> Ints:
    """For each unit, in order of name, the path that is in most danger."""
    table = forecasts.table
    if table["unit"].is_monotonic_increasing and table["unit"].is_unique:
        return table.index.to_numpy()
    order = table[["unit"]].assign(
        # A point that shows nothing must not hide one that moves.
        rank=table["status"].map(STATUS_RANK).astype(float) + 0.5 * (table["calibration"] == "age_prior"),
        cautious=forecasts.quantiles[:, P05],
        median=forecasts.quantiles[:, P50],
    )
    return order.sort_values(list(order.columns), kind="stable").drop_duplicates("unit").index.to_numpy()


def failure_probabilities(unit: "pd.Series[str]", quantiles: Floats, horizons: tuple[float, ...]) -> pd.DataFrame:
    spans = sorted(set(horizons))
    table = pd.DataFrame(
        {
            "unit": unit.repeat(len(spans)).to_numpy(),
            "horizon": np.tile(spans, len(unit)),
            "probability": np.column_stack([probability_within(quantiles, span) for span in spans]).ravel(),
        }
    )
    return table.dropna(ignore_index=True)


def _round_span(span: float) -> float:
    """The nearest of 1, 2 and 5 times a power of ten."""
    if not span > 0:
        return 1.0
    steps = np.array([1, 2, 5, 10]) * 10 ** np.floor(np.log10(span))
    return float(f"{steps[np.argmin(np.abs(np.log(steps / span)))]:.1g}")
