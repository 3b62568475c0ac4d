"""Names for the array types, and the few operations on sorted long tables that several stages share."""

import hashlib
import json
from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]


def as_category(column: "pd.Series[Any]") -> "pd.Series[Any]":
    """Text as a category whose codes sort as the text does."""
    if not isinstance(column.dtype, pd.CategoricalDtype):
        codes, names = pd.factorize(column.astype("str"), sort=True)
        return pd.Series(pd.Categorical.from_codes(codes, names, validate=False), column.index, name=column.name)
    names = column.cat.categories
    return column if names.is_monotonic_increasing else column.cat.reorder_categories(names.sort_values())


def among(names: "pd.Series[Any] | pd.Index", chosen: Collection[Any]) -> Bools:
    """`names.isin(chosen)` for many `chosen`, which pandas would take one at a time."""
    if isinstance(names.dtype, pd.CategoricalDtype):
        return np.asarray(names.isin(chosen))
    wanted = pd.Index(chosen if isinstance(chosen, pd.Series | pd.Index) else list(chosen), dtype="str")
    return np.asarray(pc.is_in(pa.array(names.astype("str")), pa.array(wanted)))


def constant_text(text: str, length: int) -> pd.Categorical:
    """A column of one text, at a byte a row."""
    return pd.Categorical.from_codes(np.zeros(length, np.int8), pd.Index([text], dtype="str"))


def sortable(column: "pd.Series[Any]") -> NDArray[Any]:
    """Numbers that order and compare as the column does. Missing values are equal, and come first."""
    if not pd.api.types.is_numeric_dtype(column.dtype):
        return as_category(column).cat.codes.to_numpy()
    values = column.to_numpy()
    return np.nan_to_num(values, nan=-np.inf) if column.hasnans else values


def sort_order(keys: list[NDArray[Any]]) -> Ints | None:
    """The stable order by several keys, the first key slowest. None if the rows are in order already."""
    keys = [key for key in keys if len(key) and key.min() != key.max()]
    if _is_sorted(keys):
        return None
    # Logs come in time order, so ordering by unit alone is usually enough, and much quicker.
    order = np.argsort(keys[0], kind="stable")
    return order if _is_sorted([key[order] for key in keys]) else np.lexsort(keys[::-1])


def _is_sorted(keys: list[NDArray[Any]]) -> bool:
    tied: Bools | bool = True
    for key in keys:
        if np.any(tied & (key[1:] < key[:-1])):
            return False
        tied = tied & (key[1:] == key[:-1])
    return True


def sort_rows(frame: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
    order = sort_order([sortable(frame[name]) for name in columns])
    return (frame if order is None else frame.take(order)).reset_index(drop=True)


def taken(rows: pd.DataFrame, which: Ints | Bools) -> pd.DataFrame:
    """Those rows. The frame is used up, column by column, so that a long table is never held twice."""
    return pd.DataFrame({name: rows.pop(name).array[which] for name in list(rows.columns)}, copy=False)


def taken_in_order(rows: pd.DataFrame, columns: list[str]) -> tuple[pd.DataFrame, Ints | None]:
    """As `sort_rows`, but the frame is used up. Also gives the position that each row had, if any has moved."""
    order = sort_order([sortable(rows[name]) for name in columns])
    return rows if order is None else taken(rows, order), order


def run_starts(keys: list[NDArray[Any]]) -> Bools:
    """For rows sorted by `keys`: whether each row differs from the one before."""
    starts = np.zeros(len(keys[0]), bool)
    starts[:1] = True
    for key in keys:
        starts[1:] |= key[1:] != key[:-1]
    return starts


def holds_lists(column: "pd.Series[Any]") -> bool:
    return column.dtype == object and any(isinstance(cell, np.ndarray | list) for cell in column.dropna().head(1))


def lists_as_text(frame: pd.DataFrame) -> pd.DataFrame:
    """Lists as JSON. NumPy's own text rounds them, and drops the middle of long ones."""

    def spelt(cell: Any) -> str:
        return json.dumps(cell, ensure_ascii=False, default=lambda each: getattr(each, "tolist", each.__str__)())

    lists = {str(name): cells.map(spelt, na_action="ignore") for name, cells in frame.items() if holds_lists(cells)}
    return frame.assign(**lists)


def row_hashes(rows: pd.DataFrame) -> "pd.Series[Any]":
    """Equal rows get equal hashes, also where cells are lists of numbers."""

    def packed(cell: Any) -> str:
        return hashlib.sha256(np.asarray(cell, float).tobytes()).hexdigest()

    lists = {str(name): cells.map(packed, na_action="ignore") for name, cells in rows.items() if holds_lists(cells)}
    return pd.util.hash_pandas_object(rows.assign(**lists), index=False)


def seeded_sample(which: Ints, size: int) -> Ints:
    return which if len(which) <= size else np.sort(np.random.default_rng(0).choice(which, size, replace=False))
