"""What the engine is asked to forecast."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import pandas as pd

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
    limits: Mapping[str, float] = field(default_factory=dict)  # by indicator, ahead of the unit's and the fleet's
    map: Mapper = map_here
