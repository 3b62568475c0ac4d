"""What has been observed of a fleet: the tables from which its degradation paths are built."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self, TypeVar

import numpy as np
import pandas as pd

from wearline.config import FleetConfig
from wearline.numerics.arrays import Floats, Ints
from wearline.paths.clocks import UsageClock
from wearline.paths.sample import Sample


@dataclass(frozen=True)
class Swing:
    """A periodic part that was taken out of some series."""

    name: str
    period: float
    series: pd.DataFrame  # unit, point and indicator
    terms: Floats  # for each of them, the weights of `waves`

    @staticmethod
    def waves(time: Floats, period: float, harmonics: int) -> Floats:
        angle = (2 * np.pi / period * time)[..., None] * np.arange(1, harmonics + 1)
        return np.concatenate([np.cos(angle), np.sin(angle)], axis=-1)

    def at(self, which: Ints, time: Floats) -> Floats:
        """The swing of the series `which` at those times."""
        return np.asarray((self.waves(time, self.period, self.terms.shape[1] // 2) * self.terms[which]).sum(axis=-1))


@dataclass(frozen=True, kw_only=True)
class Observations:
    indicators: pd.DataFrame  # as `as_indicators` leaves them; each indicator is a population of its own
    events: pd.DataFrame
    units: pd.DataFrame  # `limit` and `in_service` are read from here, and the covariates
    config: FleetConfig
    dated: bool
    sample: Sample | None = None  # of a large fleet. Nothing of a unit outside it may bear on another unit.
    limits: Mapping[str, float] = field(default_factory=dict)  # by indicator, ahead of all others; NaN for none
    unit_rows: pd.DataFrame | None = None  # `units` as supplied, for the limits of points, which come next
    series_limits: pd.DataFrame | None = None  # unit, point, indicator, limit: after those, ahead of the unit's
    # If set, logged failures are this indicator's to forecast. To the others, which have limits, they are removals.
    failure_indicator: str | None = None
    # Where the engine's clock is not the fleet's, as with running hours: its unit by indicator, and the way back.
    time_units: Mapping[str, str] = field(default_factory=dict)
    to_calendar: "Callable[[pd.Series[str], Floats], Floats] | None" = None  # (units, the engine's times)
    # What was taken out of `indicators` for the fit: swings, and standstills in which wear waited.
    swings: Sequence[Swing] = ()
    running_time: UsageClock = field(default_factory=UsageClock)

    def on_clock(self, clock: UsageClock) -> Self:
        """With every time of the clock's units as their usage. The times must be on the calendar."""
        if not len(clock):
            return self

        def moved(rows: pd.DataFrame, column: str) -> pd.DataFrame:
            if column not in rows:
                return rows
            return rows.assign(**{column: clock.to_usage(rows["unit"], rows[column].to_numpy(float))})

        return replace(
            self,
            indicators=moved(self.indicators, "time"),
            events=moved(self.events, "time"),
            units=moved(self.units, "in_service"),
            to_calendar=clock.to_calendar,
        )

    def on_calendar(self, rows: pd.DataFrame, column: str) -> pd.DataFrame:
        if self.to_calendar is None or not len(rows):
            return rows
        return rows.assign(**{column: self.to_calendar(rows["unit"], rows[column].to_numpy(float))})


Observed = TypeVar("Observed", bound=Observations)
