"""Reading an input's optional columns, which are absent when no file has them."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd


def numbers(rows: pd.DataFrame, name: str) -> "pd.Series[float]":
    return rows[name].astype(float) if name in rows else pd.Series(np.nan, rows.index)


def texts(rows: pd.DataFrame, name: str) -> "pd.Series[str]":
    return rows[name].astype("str").fillna("") if name in rows else pd.Series("", rows.index, dtype="str")


def own_settings(units: pd.DataFrame, keys: Iterable[str]) -> dict[str, dict[str, Any]]:
    """For each unit, those of `keys` that its row of `units` fills. They take the place of the fleet's."""
    return {
        str(row.pop("unit")): {str(key): value for key, value in row.items() if pd.notna(value)}
        for row in units.filter(["unit", *keys]).to_dict("records")
    }
