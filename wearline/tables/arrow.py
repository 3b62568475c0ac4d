"""Between a table's declaration, its pandas frame and its Arrow form."""

from functools import cache
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from wearline.measures.clock import to_timestamps
from wearline.numerics.arrays import Ints, as_category
from wearline.tables.declaration import Column, Table

ARROW_TYPES = {
    "text": pa.string(),
    "number": pa.float64(),
    "time": pa.float64(),
    "integer": pa.int64(),
    "boolean": pa.bool_(),
    "timestamp": pa.timestamp("us", "UTC"),
    "numbers": pa.list_(pa.float64()),
}
# Text that repeats on every row of a long table is held as categories.
CATEGORIES = ("unit", "point", "indicator", "sensor", "tag", "value_unit", "source_file", "problem", "earlier_ids")


def empty_frame(table: Table) -> pd.DataFrame:
    return _empty_frame(tuple((column.name, column.type) for column in table.columns)).copy()


@cache
def _empty_frame(columns: tuple[tuple[str, str], ...]) -> pd.DataFrame:
    return to_frame(pa.schema([(name, ARROW_TYPES[type_]) for name, type_ in columns]).empty_table())


def to_frame(rows: pa.Table) -> pd.DataFrame:
    frame: pd.DataFrame = rows.to_pandas(split_blocks=True, ignore_metadata=True)
    return with_categories(frame)


def with_categories(frame: pd.DataFrame) -> pd.DataFrame:
    return frame.assign(**{name: as_category(frame[name]) for name in CATEGORIES if name in frame})


def conform(frame: pd.DataFrame, table: Table) -> None:
    """Raise if a stage's result breaks its declaration: that is a fault in the stage, not in the data."""
    unknown = [] if table.open else [name for name in frame if name not in table.names]
    lacking = [c.name for c in table.columns if c.required and (c.name not in frame or frame[c.name].hasnans)]
    if unknown or (lacking and len(frame)):
        raise TypeError(f"{table.name}: undeclared columns {unknown}, required columns missing or null {lacking}")


def to_arrow(frame: pd.DataFrame, table: Table, constants: dict[str, str], dated: bool) -> pa.Table:
    """The stored form. A column that the frame lacks is left out; the catalog shows it as null."""
    arrays = {name: constant_array(text, len(frame)) for name, text in constants.items()}
    for column in table.columns:
        if column.name not in frame:
            continue
        arrays[column.name] = _array(frame[column.name], column)
        if column.type == "time" and dated:
            arrays[column.twin] = pa.array(to_timestamps(frame[column.name].to_numpy(float, na_value=np.nan)))
    if table.open:
        arrays |= {str(n): pa.array(frame[n], from_pandas=True) for n in frame if n not in arrays}
    return pa.table(arrays)


def constant_array(text: str, length: int) -> pa.Array:
    return coded_array(np.zeros(length, np.int32), pa.array([text]))


def in_one_chunk(texts: pa.ChunkedArray) -> pa.DictionaryArray:
    return texts.chunk(0) if texts.num_chunks == 1 else texts.unify_dictionaries().combine_chunks()


def coded_array(codes: Ints, texts: pa.Array) -> pa.Array:
    """Codes of -1 are null."""
    indices = pa.array(codes.astype(np.int32, copy=False), mask=codes < 0 if codes.min(initial=0) < 0 else None)
    return pa.DictionaryArray.from_arrays(indices, texts, safe=False)


def as_stored(frame: pd.DataFrame, table: Table) -> pd.DataFrame:
    """The frame as it would come back from the lake."""
    return to_frame(to_arrow(frame, table, {}, False))


def _array(values: "pd.Series[Any]", column: Column) -> pa.Array:
    target = ARROW_TYPES[column.type]
    if not len(values) or (values.dtype == float and column.type != "number" and values.isna().all()):
        return pa.nulls(len(values), target)
    if column.type == "text" and isinstance(coded := values.array, pd.Categorical):
        return coded_array(coded.codes, pa.array(coded.categories.astype("str"), target))
    if column.type == "text":
        values = values.astype("str")
    return pa.array(values, from_pandas=True).cast(target)
