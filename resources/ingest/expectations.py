"""Great Expectations suites, built from the table declarations."""

import os
import threading
from collections.abc import Iterator, Sequence
from dataclasses import astuple, dataclass
from functools import cache
from itertools import chain
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd
from dagster_wearline.resources.ingest.imports import deferring

from wearline.inputs import Input
from wearline.numerics.arrays import Bools

BATCH_ROWS = 2_000_000
_IN_USE = threading.Lock()  # its context keeps the batch that is being validated


@dataclass(frozen=True)
class Outcome:
    expectations: list[str]
    failures: list[str]

    @classmethod
    def total(cls, parts: Sequence["Outcome"]) -> "Outcome":
        return cls(*(list(dict.fromkeys(chain(*lists))) for lists in zip(*map(astuple, parts), strict=True)))


@cache
def _great_expectations() -> tuple[Any, Any]:
    """The module, and a batch definition for whole frames. It takes seconds to import, so it waits until needed."""
    os.environ["GX_ANALYTICS_ENABLED"] = "false"
    # These are half of its import, and serve only expectations that compare distributions.
    with deferring("altair", "scipy.stats"):
        import great_expectations as gx
    from great_expectations.data_context.types.base import ProgressBarsConfig

    context = gx.get_context(mode="ephemeral")
    context.variables.progress_bars = ProgressBarsConfig(globally=False)
    frames = context.data_sources.add_pandas("wearline").add_dataframe_asset("rows")
    return gx, frames.add_batch_definition_whole_dataframe("whole")


def _validate(name: str, expectations: list[Any], rows: pd.DataFrame) -> Outcome:
    gx, whole = _great_expectations()
    suite = gx.ExpectationSuite(name=name, expectations=expectations)
    failures = []
    for start in range(0, len(rows) or 1, BATCH_ROWS):
        # Below this size it fingerprints the rows, which nothing reads and which takes as long as the expectations.
        with patch("great_expectations.execution_engine.pandas_execution_engine.HASH_THRESHOLD", 0, create=True):
            batch = whole.get_batch({"dataframe": rows.iloc[start : start + BATCH_ROWS]})
        report = batch.validate(suite, result_format="BOOLEAN_ONLY")
        failures += [str(each.expectation_config.description) for each in report.results if not each.success]
    return Outcome([each.description for each in expectations], list(dict.fromkeys(failures)))


def validate_accepted(rows: pd.DataFrame, source: Input, is_new: Bools) -> Outcome:
    if not len(rows):
        return Outcome([], [])
    with _IN_USE:
        expectations = list(_of_columns(_great_expectations()[0].expectations, rows, source))
        if not is_new.any():
            return Outcome([each.description for each in expectations], [])
        rows = rows.filter(sorted({each.column for each in expectations}))
        return _validate(f"{source.name}_accepted", expectations, rows if is_new.all() else rows[is_new])


def validate_filled(rows: pd.DataFrame, source: Input) -> Outcome:
    """The other expectations pass on no rows at all."""
    expect = _great_expectations()[0].expectations
    filled = expect.ExpectTableRowCountToBeBetween(min_value=1, description="there is at least one accepted row")
    return _validate(f"{source.name}_filled", [filled], rows)


def _of_columns(expect: Any, rows: pd.DataFrame, source: Input) -> Iterator[Any]:
    largest = float(np.finfo(float).max)
    for column in source.table.columns:
        name = column.name
        if column.required or source.forms == ((name,),):
            yield expect.ExpectColumnValuesToNotBeNull(column=name, description=f"{name} is never null")
        if name not in rows:
            continue
        if column.type in ("number", "time"):
            low = -largest if column.minimum is None else column.minimum
            high = largest if column.maximum is None else column.maximum
            span = (
                "finite"
                + (f", at least {low:g}" if low > -largest else "")
                + (f", at most {high:g}" if high < largest else "")
            )
            yield expect.ExpectColumnValuesToBeBetween(
                column=name, min_value=low, max_value=high, description=f"{name} is {span}"
            )
        if column.allowed:
            yield expect.ExpectColumnValuesToBeInSet(
                column=name, value_set=list(column.allowed), description=f"{name} is a known word"
            )


def validate_refusals(refused_share: float, source: Input, most: float) -> Outcome:
    expect = _great_expectations()[0].expectations
    share = expect.ExpectColumnValuesToBeBetween(
        column="refused_share", max_value=most + 1e-12, description=f"at most {most:.0%} of the rows are refused"
    )
    counts = pd.DataFrame({"refused_share": [refused_share]})
    return _validate(f"{source.name}_refusals", [share], counts)
