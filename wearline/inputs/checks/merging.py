"""Adding up an input's files: every row ends as accepted, refused, duplicate or superseded."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Protocol, TypeVar

import numpy as np
import pandas as pd

from wearline.inputs.checks.clocks import refuse_reset_dates, run_meters_on
from wearline.inputs.checks.known import Known, is_sound
from wearline.inputs.checks.measures import limits_to_readings_unit, stated_measures, to_common_unit
from wearline.inputs.checks.names import adopt_spellings, join_spellings, respell_sensors
from wearline.inputs.checks.refusals import refusal_reasons
from wearline.inputs.checks.tally import Tally, rows_by_day
from wearline.inputs.checks.warnings import FUTURE_DAYS
from wearline.inputs.checks.work_orders import PASSED_OVER, interpret_orders
from wearline.inputs.declaration import FileContext, Input
from wearline.numerics.arrays import (
    Bools,
    Ints,
    constant_text,
    holds_lists,
    row_hashes,
    run_starts,
    sortable,
    taken,
    taken_in_order,
)

ORIGIN = ("source_file", "source_line", "source_id", "problem")


@dataclass(frozen=True)
class Merged:
    accepted: pd.DataFrame  # sorted by the table's key
    refused: pd.DataFrame
    conflicts: pd.DataFrame
    duplicate_ids: Ints  # the `source_id` of each row that a later file repeats
    superseded_ids: Ints  # and of each row that a later file corrects
    notices: list[str]  # what was mended on the way, in sentences


class HasAccepted(Protocol):
    @property
    def accepted(self) -> pd.DataFrame: ...


Result = TypeVar("Result", bound=HasAccepted)


def merge_inputs(inputs: Sequence[Input], known: Known, merge: Callable[[Input, Known], Result]) -> dict[str, Result]:
    """Merge each input after those that it depends on: the readings on `units`, and the snapshots on the readings."""
    units = merge(next(source for source in inputs if source.name == "units"), known)
    known = replace(known, units=units.accepted)
    merged = {source.name: merge(source, known) for source in inputs if not source.snapshot}
    known = replace(
        known, readings=[merged[each.name].accepted for each in inputs if each.primary and not each.snapshot]
    )
    for source in (source for source in inputs if source.snapshot):
        merged[source.name] = units if source.name == "units" and units.accepted.empty else merge(source, known)
    return {source.name: merged[source.name] for source in inputs}


def _mend(rows: pd.DataFrame, source: Input, known: Known) -> Iterator[str]:
    """The faults that show only when all of an input's files are seen together."""
    if "unit" in rows and not known.config.read.exact_names:
        if source.snapshot:
            yield from adopt_spellings(rows, source.name, known)
        elif "time" in rows:
            yield from join_spellings(rows, known)
    if "sensor" in rows and source.any_measure and known.config.signals and not known.config.read.exact_names:
        yield from respell_sensors(rows, known)
    if known.dated and "time" in rows and not source.snapshot:
        yield from refuse_reset_dates(rows, known)
    if source.name == "events":
        yield from interpret_orders(rows, source.table["event"].allowed, known)
    if source.any_measure and {"value", "value_unit"} <= set(rows):
        yield from to_common_unit(rows, known)
    if source.any_measure and {"limit", "limit_unit"} <= set(rows):
        limits_to_readings_unit(rows, known)


def tally_rows(rows: pd.DataFrame, known: Known, now: float) -> Tally:
    """One bucket's part of `Known.tally`, from its raw readings."""
    time, measures = rows["time"].to_numpy(float), pd.DataFrame()
    if len(rows) and {"unit", "value_unit"} <= set(rows):
        _fill_point(rows)
        measures = stated_measures(rows, known)[0].query("_owner == ''")
    newest = time[is_sound(rows) & (time <= now + FUTURE_DAYS)].max(initial=-np.inf)
    return Tally(rows_by_day(time if known.dated else time[:0]), measures, float(newest))


def merge_rows(rows: pd.DataFrame, source: Input, known: Known) -> Merged:
    """Screen the rows, then keep for each key the rows of the latest file that has it.

    `rows` is used up, column by column, so that a long table is never held twice.
    """
    known = replace(known, config=known.config.for_input(source.name))
    config = source.settings(FileContext(known.config, known.units)) if source.settings else known.config
    if source.prepare and len(rows):
        rows = source.prepare(rows, config)
    if "point" in source.table.names:
        _fill_point(rows)
    notices = list(_mend(rows, source, known)) if len(rows) else []
    reasons = refusal_reasons(rows, source, config)
    bad = reasons.codes >= 0
    refused = rows.loc[bad, [n for n in ("unit", "time", *ORIGIN[:3]) if n in rows]].assign(reason=reasons[bad])
    expected = [rule.reason for rule in source.rules if rule.expected]
    expected += [reason for reason in reasons.categories if reason.startswith(PASSED_OVER)]
    refused["is_expected"] = refused["reason"].isin(expected)
    if "problem" in rows:
        del rows["problem"]
    if bad.any():
        rows = taken(rows, ~bad)

    key = [name for name in source.table.key if name in rows]
    payload = [str(name) for name in rows if name not in key and name not in ORIGIN]
    none = np.zeros(0, np.int64)
    if not key or not len(rows):
        return Merged(rows, refused, pd.DataFrame(), none, none, notices)
    rows, order = taken_in_order(rows, key)
    measured = next((name for form in source.forms for name in form if name in rows), None)
    if (
        order is not None
        and measured
        and source.may_be_metered
        and "time" in key
        and not known.dated
        and known.config.read.meter_restarts
    ):
        said = list(run_meters_on(rows, order, [name for name in key if name != "time"], measured))
        rows, notices = taken_in_order(rows, key)[0] if said else rows, notices + said
    del order
    starts = run_starts([sortable(rows[name]) for name in key])
    shared = ~(starts & np.append(starts[1:], True))
    if not shared.any():
        return Merged(rows, refused, pd.DataFrame(), none, none, notices)

    rivals = rows.loc[shared].assign(_key=np.cumsum(starts[shared]))
    lost, repeated, conflicts = _settle(rivals, payload, source)
    keep = np.ones(len(rows), bool)
    keep[rivals.index[lost]] = False
    ids = rivals["source_id"].to_numpy()
    return Merged(taken(rows, keep), refused, conflicts, ids[lost & repeated], ids[lost & ~repeated], notices)


def _settle(rivals: pd.DataFrame, payload: list[str], source: Input) -> tuple[Bools, Bools, pd.DataFrame]:
    """Among rows that share a key: which lose, which of them the winner repeats, and the record of the others."""
    groups = rivals.groupby("_key")
    if source.snapshot:  # a reference table has one row for each key: the last
        lost = (groups.cumcount(ascending=False) > 0).to_numpy()
    else:
        lost = (rivals["source_id"] < groups["source_id"].transform("max")).to_numpy()
    content = row_hashes(rivals[["_key", *payload]])
    repeated = content.isin(content[~lost]).to_numpy()
    losers = rivals[lost & ~repeated]
    winners = rivals[~lost].drop_duplicates("_key").set_index("_key").loc[losers["_key"]]
    conflicts = losers[[n for n in ("unit", "time", "source_file", "source_line") if n in rivals]].assign(
        values=_spelled(losers, payload),
        winning_file=winners["source_file"].to_numpy(),
        winning_line=winners["source_line"].to_numpy(),
        winning_values=_spelled(winners, payload),
    )
    return lost, repeated, conflicts


def _spelled(rows: pd.DataFrame, payload: list[str]) -> list[str]:
    payload = [name for name in payload if not holds_lists(rows[name])]
    records = rows[payload].itertuples(index=False) if payload else [()] * len(rows)
    return [", ".join(f"{n}={v}" for n, v in zip(payload, row, strict=True) if pd.notna(v)) for row in records]


def _fill_point(rows: pd.DataFrame) -> None:
    if "point" not in rows:
        rows["point"] = constant_text("", len(rows))
    elif rows["point"].hasnans:
        rows["point"] = rows["point"].astype("str").fillna("").astype("category")
