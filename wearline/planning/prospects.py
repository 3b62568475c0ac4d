"""Each running unit's remaining life in the fleet's own time, which is what every plan starts from."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from wearline.config import FleetConfig
from wearline.engine.distribution import P50, Forecasts
from wearline.numerics.arrays import Bools, Floats, Ints
from wearline.planning.outlook import default_period, governing_rows
from wearline.tables.forecasts import PATH_KEY

REVIEWS_IN_A_LIFE, DATED_REVIEW = 25, 7.0


@dataclass(frozen=True)
class Prospects:
    # unit, cycle, status, time (of the last reading), age, horizon, elapsed (from that reading to the as-of time)
    # and review (the time from one chance to revise the plan to the next). Units are in order of name.
    table: pd.DataFrame
    quantiles: Floats
    period: float  # of the planning tables
    shared_error: float

    def __getitem__(self, which: Bools | Ints | slice) -> "Prospects":
        return replace(self, table=self.table.iloc[which].reset_index(drop=True), quantiles=self.quantiles[which])

    @classmethod
    def joined(cls, parts: Sequence["Prospects"]) -> "Prospects":
        """Of one fleet's buckets."""
        table = pd.concat([part.table for part in parts], ignore_index=True)
        whole = replace(parts[0], table=table, quantiles=np.concatenate([part.quantiles for part in parts]))
        return whole[table["unit"].argsort().to_numpy()]

    def column(self, name: str) -> Floats:
        return self.table[name].to_numpy(float)[:, None]

    @property
    def is_known(self) -> Bools:
        return np.asarray(~np.isnan(self.quantiles[:, 0]))

    @property
    def is_at_limit(self) -> Bools:
        return (self.table["status"] == "limit_reached").to_numpy()


def prospects_of(
    forecasts: Forecasts, cycles: pd.DataFrame, config: FleetConfig, dated: bool, as_of: float
) -> Prospects:
    worst = governing_rows(forecasts)
    period = config.planning_period or default_period(forecasts, worst, dated)
    worst = worst[forecasts.table["status"].to_numpy()[worst] != "retired"]
    text = dict.fromkeys(PATH_KEY[:3], "str")
    rows = forecasts.table.iloc[worst].astype(text).reset_index(drop=True)
    readings = rows[list(PATH_KEY)].merge(cycles[[*PATH_KEY, "readings"]].astype(text), how="left")["readings"]
    # A unit that never runs has an endless scale: it gets no older, and never wears out.
    scale = forecasts.time_scale[worst]
    pace = np.where(np.isfinite(scale), scale, 1.0)
    quantiles = forecasts.quantiles[worst] * pace[:, None]
    quantiles[np.isinf(scale)[:, None] & (quantiles > 0)] = np.inf
    age = np.nan_to_num(rows["age"].to_numpy(float) * pace).clip(0)
    longest = np.where(np.isfinite(quantiles), quantiles, 0).max(axis=1)
    horizon = rows["horizon"].to_numpy(float) * pace
    horizon = np.where(horizon > 0, horizon, np.maximum(longest, period))

    # However often a unit is read, nobody revises a plan by the minute.
    least = (age + np.fmin(quantiles[:, P50], horizon)) / REVIEWS_IN_A_LIFE
    usual = np.fmax(
        age / np.maximum(readings.to_numpy(float) - 1, 1), np.minimum(least, DATED_REVIEW) if dated else least
    )
    table = rows[["unit", "cycle", "status", "time"]].assign(
        age=age,
        horizon=horizon,
        elapsed=np.nan_to_num(as_of - rows["time"].to_numpy(float)).clip(0) if dated else 0.0,
        review=config.plan.review_interval or np.maximum(usual, 1e-9 * horizon),
    )
    return Prospects(table, quantiles, period, forecasts.shared_error)
