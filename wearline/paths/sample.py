"""The bounded sample of a large fleet's units, from which all that the fleet teaches is learnt.

It depends on the units' names and records alone. So a unit gets the same forecast in any company that includes it.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from wearline.inputs.buckets import name_hashes
from wearline.numerics.arrays import Bools, Floats, among

# As many typical units as the most generous of these allows: (units, readings in all).
SIZES = ((1000, 500_000), (150, 3_000_000), (20, np.inf))
SIZES_WITH_SIGNALS = ((1000, 3_000_000), (150, 6_000_000), (20, np.inf))  # each sensor's readings count
MOST_ENDED = 200
RARE_SORT_SHARE = 0.03  # of the sample's size: how many units it has at least of each sort of series


@dataclass(frozen=True)
class Sample:
    # By unit: how many of the fleet's units it stands for. Those that only mark the fleet's extremes have 0.
    weights: "pd.Series[float]"
    typical: pd.Index  # the units that were drawn without regard to their fate


def weights_in(sample: Sample | None, unit: "pd.Series[Any]") -> Floats:
    """NaN for a unit outside the sample. A fleet that needs no sample is its own."""
    return np.ones(len(unit)) if sample is None else sample.weights.reindex(unit.astype("str")).to_numpy(float)


def is_sampled(sample: Sample | None, unit: "pd.Series[Any] | pd.Index") -> Bools:
    return np.ones(len(unit), bool) if sample is None else among(unit, sample.weights.index)


def is_typical(sample: Sample | None, unit: "pd.Series[Any]") -> Bools:
    return np.ones(len(unit), bool) if sample is None else among(unit, sample.typical)


def sample_size(units: int, readings: int, has_signals: bool) -> int:
    sizes = SIZES_WITH_SIGNALS if has_signals else SIZES
    return int(max(min(most, rows * max(units, 1) / max(readings, 1)) for most, rows in sizes))


def choose_sample(series: pd.DataFrame, has_signals: bool = False) -> Sample | None:
    """None where the fleet is small enough to learn from whole.

    `series` has a row for each series and for each unit that has none: `unit, readings, first, last, has_ended`, and
    `sort`, a number that differs between series that cannot learn from each other.
    """
    units = series.groupby("unit").agg(
        readings=("readings", "sum"), first=("first", "min"), last=("last", "max"), has_ended=("has_ended", "any")
    )
    units = units.iloc[np.argsort(name_hashes(units.index.tolist()), kind="stable")]
    is_read, has_ended = units["readings"].to_numpy() > 0, units["has_ended"].to_numpy()
    if (size := sample_size(int(is_read.sum()), int(units["readings"].sum()), has_signals)) >= is_read.sum():
        return None
    typical = (is_read.cumsum() <= size) & (is_read | ((~is_read).cumsum() <= size))
    sorts = pd.DataFrame({"sort": series["sort"], "place": units.index.get_indexer(pd.Index(series["unit"]))})
    firsts = sorts.drop_duplicates().sort_values("place").groupby("sort").head(max(round(RARE_SORT_SHARE * size), 3))
    typical[firsts["place"]] = True
    # Failures may be rare, and teach the most.
    drawn = typical | (has_ended & (has_ended.cumsum() <= min(MOST_ENDED, size // 2)))
    weights = np.full(len(units), np.nan)
    for extreme in (-units["first"], units["last"], units["last"] - units["first"]):
        weights[extreme.argmax()] = 0
    for stratum in (has_ended, ~has_ended):
        weights[stratum & drawn] = stratum.sum() / max((stratum & drawn).sum(), 1)
    return Sample(pd.Series(weights, units.index).dropna(), units.index[typical])
