"""Counts over all of an input's rows, for the rules that go by the majority. Those of several buckets add up."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from wearline.numerics.arrays import Floats


@dataclass(frozen=True)
class Tally:
    days: "pd.Series[int]"  # rows by the day of their time, in order; empty on an undated fleet
    measures: pd.DataFrame  # as `stated_measures` gives them, of the units with no limit of their own
    newest: float  # the last time of a sound row that is not in the future

    @classmethod
    def total(cls, tallies: Sequence["Tally"]) -> "Tally":
        measures = pd.concat([each.measures for each in tallies])
        if key := [name for name in measures if name != "rows"]:
            measures = measures.fillna("").groupby(key, as_index=False)[["rows"]].sum()
        days = pd.concat([each.days for each in tallies]).groupby(level=0).sum()
        return cls(days, measures, max(each.newest for each in tallies))


def rows_by_day(time: Floats) -> "pd.Series[int]":
    return pd.Series(np.floor(time[np.isfinite(time)])).value_counts().sort_index()
