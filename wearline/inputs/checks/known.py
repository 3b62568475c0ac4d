"""What the steps that mend an input's rows have to go by, and how they refuse a row."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from wearline.inputs.checks.tally import Tally
from wearline.numerics.arrays import Bools


@dataclass(frozen=True)
class Known:
    """What is known of a fleet when the rows of one input are merged."""

    config: Any
    dated: bool = False
    units: pd.DataFrame = field(default_factory=lambda: pd.DataFrame({"unit": []}))
    readings: Sequence[pd.DataFrame] = ()  # the accepted rows of the inputs that accumulate; given to snapshots
    tally: Tally | None = None  # of the whole fleet's readings, where the rows are only a bucket's


def refuse(rows: pd.DataFrame, which: Bools, reason: str, overrides: bool = False) -> None:
    """Write the reason into `problem`. A row keeps the problem that it has, unless the new one `overrides` it."""
    if not which.any():
        return
    problem = pd.Categorical(rows["problem"]) if "problem" in rows else None
    reasons = [] if problem is None else list(problem.categories)
    codes = np.full(len(rows), -1, np.int32) if problem is None else problem.codes.astype(np.int32)
    reasons += [reason] * (reason not in reasons)
    codes[which & (overrides | (codes < 0))] = reasons.index(reason)
    rows["problem"] = pd.Categorical.from_codes(codes, pd.Index(reasons, dtype="str"))


def is_sound(rows: pd.DataFrame) -> Bools:
    return rows["problem"].isna().to_numpy() if "problem" in rows else np.ones(len(rows), bool)


def place(rows: pd.DataFrame, position: int) -> str:
    return f"{rows['source_file'].iloc[position]} line {rows['source_line'].iloc[position]}"
