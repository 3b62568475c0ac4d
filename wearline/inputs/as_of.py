"""The checked inputs as they stood at one time."""

from collections.abc import Iterable
from datetime import date
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from wearline.clock import to_days
from wearline.errors import ConfigError
from wearline.inputs.merging import ORIGIN


def parse_time(given: Any, dated: bool, zone: str, name: str = "as_of") -> float:
    """A user's time on the fleet's clock. A date with no time of day means its start."""
    from wearline.readers.dates import DateCells

    if not dated:
        try:
            time = float(given)
        except (TypeError, ValueError):
            time = np.nan
        if not np.isfinite(time):
            raise ConfigError(f"{name}: the fleet's times are numbers, and {given!r} is not one.")
        return time
    text = pd.Timestamp(given).isoformat() if isinstance(given, date | np.datetime64) else str(given)
    cells = DateCells(pa.array([text]))
    stamps = cells.stamps("day_first")
    if cells.is_open[0] or np.isnan(stamps.days[0]):
        raise ConfigError(f"{name}: the fleet's times are dates, so give one as YYYY-MM-DD [HH:MM], not {given!r}.")
    if not stamps.is_local[0]:
        return float(stamps.days[0])
    wall = pd.DatetimeIndex([pd.Timestamp(round(stamps.days[0] * 86_400e6), unit="us")])
    return float(to_days(wall.tz_localize(zone, ambiguous=np.array([True]), nonexistent="shift_forward"))[0])


def known_at(rows: pd.DataFrame, as_of: float | None) -> pd.DataFrame:
    """The rows up to `as_of`, without the columns that say which file they came from."""
    rows = rows.drop(columns=[name for name in ORIGIN if name in rows])
    if as_of is None or "time" not in rows or not (later := rows["time"] > as_of).any():
        return rows
    return rows[~later].reset_index(drop=True)


def with_refused_units(units: pd.DataFrame, refusals: Iterable[pd.DataFrame], as_of: float | None) -> pd.DataFrame:
    """`units`, and a bare row for each unit that has had a reading refused: it gets a forecast row even with none left."""
    named = [
        rows.loc[rows["time"] <= (np.inf if as_of is None else as_of), "unit"]
        for rows in refusals
        if {"unit", "time"} <= set(rows)
    ]
    names = {str(name) for each in named for name in each.dropna().unique()} - set(units["unit"].astype("str"))
    if not names:
        return units
    joined = pd.concat([units.astype({"unit": "str"}), pd.DataFrame({"unit": sorted(names)})], ignore_index=True)
    return joined.sort_values("unit", ignore_index=True).astype({"unit": "category"})
