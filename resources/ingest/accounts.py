"""What the checks found in an input, without its rows. The accounts of several buckets add up."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from dagster_wearline.resources.ingest.expectations import Outcome, validate_accepted
from dagster_wearline.resources.ingest.merging import OUTCOMES, Checked

from wearline.inputs import Input
from wearline.measures.wording import counted

KEPT_REFUSALS, KEPT_REASONS, MOST_NOTICES = 25, 100, 10


@dataclass(frozen=True)
class Account:
    accepted: int
    refused: int
    unexpected: int  # of those refused
    conflicts: int
    judged: int  # the refusals that count against the input
    rows_judged: int
    offenders: pd.DataFrame  # the first of those for each reason; `rows` says how many each stands for
    files: pd.DataFrame  # the rows of `source_files`
    outcome: Outcome  # of the accepted rows
    newest: float  # their last time, or NaN
    notices: list[str]

    @classmethod
    def of(cls, checked: Checked, source: Input, validated: Sequence[int] = ()) -> "Account":
        """Rows with a precedence that is `validated` have met the expectations in an earlier run."""
        rows, judged = checked.accepted, checked.judged.sort_values(["source_id", "source_line"], kind="stable")
        counts = judged["reason"].value_counts()[:KEPT_REASONS]
        first = judged[judged["reason"].isin(counts.index)].groupby("reason", observed=True).head(KEPT_REFUSALS)
        first = first.astype(dict.fromkeys(first.select_dtypes("category"), "str"))
        return cls(
            len(rows),
            len(checked.refused),
            int((~checked.refused["is_expected"].astype(bool)).sum()),
            len(checked.conflicts),
            len(judged),
            checked.rows_judged,
            first.assign(
                rows=first["reason"].map(dict(counts.items())).mask(first["reason"].duplicated(), 0).astype(int)
            ),
            checked.files,
            validate_accepted(rows, source, ~np.isin(checked.precedence, validated)),
            float(rows["time"].max()) if "time" in rows else np.nan,
            checked.notices,
        )

    @classmethod
    def total(cls, parts: Sequence["Account"]) -> "Account":
        if len(parts) == 1:
            return parts[0]
        counts = ("accepted", "refused", "unexpected", "conflicts", "judged", "rows_judged")
        files = parts[0].files.assign(**{name: sum(part.files[name] for part in parts) for name in OUTCOMES})
        notices = list(dict.fromkeys(text for part in parts for text in part.notices))
        if (more := len(notices) - MOST_NOTICES) > 0:
            notices[MOST_NOTICES:] = [f"Other units gave {counted(more, 'more such notice')}."]
        return cls(
            **{name: sum(getattr(part, name) for part in parts) for name in counts},
            offenders=pd.concat([part.offenders for part in parts]).sort_values(["source_id", "source_line"]),
            files=files,
            outcome=Outcome.total([part.outcome for part in parts]),
            newest=float(np.fmax.reduce([part.newest for part in parts])),
            notices=notices,
        )

    @property
    def unbalanced(self) -> pd.DataFrame:
        return self.files[self.files[OUTCOMES].sum(axis=1) != self.files["rows_read"]]
