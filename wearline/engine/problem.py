"""What the engine is asked to forecast."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import pandas as pd

from wearline.arrays import Floats
from wearline.config import FleetConfig

if TYPE_CHECKING:
    from wearline.laws import Candidate, Law

# (function, items, what the work is called) -> the results in order. The function must be importable.
Mapper = Callable[[Callable[[Any], Any], Iterable[Any], str], Iterator[Any]]


def map_here(function: Callable[[Any], Any], items: Iterable[Any], label: str) -> Iterator[Any]:
    return map(function, items)


@dataclass(frozen=True)
class Problem:
    indicators: pd.DataFrame  # as `as_indicators` leaves them; each indicator is a population of its own
    events: pd.DataFrame
    units: pd.DataFrame  # `limit` and `in_service` are read from here, and the covariates
    config: FleetConfig
    dated: bool
    laws: "Sequence[Law]"
    candidates: "Sequence[Candidate]" = ()  # further forecasters of a path, weighted beside the laws
    limits: Mapping[str, float] = field(default_factory=dict)  # by indicator, ahead of all others; NaN for none
    map: Mapper = map_here
    series_limits: pd.DataFrame | None = None  # unit, point, indicator, limit: after `limits`, ahead of the unit's
    # Where the engine's clock is not the fleet's, as with running hours: its unit by indicator, and the way back.
    time_units: Mapping[str, str] = field(default_factory=dict)
    to_calendar: "Callable[[pd.Series[str], Floats], Floats] | None" = None  # (units, the engine's times)

    def on_calendar(self, rows: pd.DataFrame, column: str) -> pd.DataFrame:
        if self.to_calendar is None or not len(rows):
            return rows
        return rows.assign(**{column: self.to_calendar(rows["unit"], rows[column].to_numpy(float))})
