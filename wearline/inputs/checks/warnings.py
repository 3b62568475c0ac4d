"""Signs that accepted readings may be wrong. They warn, and never block."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from wearline.inputs.declaration import Input
from wearline.measures.clock import describe_time
from wearline.numerics.arrays import Floats, Ints, run_starts, sortable
from wearline.tables.inputs import ENDINGS

STUCK_READINGS, STUCK_OVER_USUAL = 10, 10
SILENT_GAPS = 5
MIXED_TIMES, MIXED_OVER_NOISE = 8, 4
FUTURE_DAYS = 1.0  # leaves room for any time zone
CONVERSIONS = {
    25.4: "in and mm",
    1000: "a prefix of 1,000",
    100: "per cent and a share",
    10: "a factor of 10",
    14.5: "bar and psi",
    6.895: "psi and kPa",
}
BLOCK_ROWS = 1_000_000
CHECKS = {
    "no_stuck_sensor": "No sensor that used to vary has ended on a long run of one value.",
    "no_silent_unit": "On a dated fleet, no unit in service has fallen far behind the others.",
    "no_future_reading": "No reading or event is dated in the future.",
    "no_change_of_unit": "No steady level jumps by a factor that converts between units of measurement.",
    "no_mixed_series": "A unit's readings neither repeat nor alternate with values that stay apart.",
    "no_misspelt_unit": "No name in `events` or `units` narrowly misses that of a unit with readings.",
    "no_reversed_direction": "The fleet does not start past its limit and move the other way.",
}
PLACE = ["unit", "time", "source_file", "source_line"]
Doubt = tuple[str, int, str]  # the check, the row and the message


def doubts_about(
    rows: pd.DataFrame, source: Input, events: pd.DataFrame, now: float | None, newest: float = -np.inf
) -> pd.DataFrame:
    """Rows of `data_warnings`. `rows` are sorted by the input's key, and `now` is None on an undated fleet.

    `newest` is the time that the fleet's other buckets have reached.
    """
    found: list[Doubt] = []
    if len(rows) and {"unit", "time"} <= set(rows) and "time" in source.table.key:
        key = [name for name in source.table.key if name in rows]
        position = key.index("time")
        first = np.flatnonzero(run_starts([sortable(rows[name]) for name in key[:position] or ["unit"]]))
        stop = np.append(first[1:], len(rows))
        if now is not None:
            found += _late_or_early(rows, first, stop, events, now, newest)
        if all(rows[name].nunique(dropna=False) == 1 for name in key[position + 1 :]):
            for name in {name for form in source.forms for name in form} & set(rows.select_dtypes("number")) - set(key):
                values = rows[name].to_numpy(float)
                found += _stuck(values, first, stop, name)
                found += (
                    each for each in _converted(values, first, stop, name) if not _is_explained(rows, each[1], events)
                )
            if "value" in rows:
                found += _mixed(rows["time"].to_numpy(), rows["value"].to_numpy(float), first)
                found += _interleaved(rows["time"].to_numpy(), rows["value"].to_numpy(float), first, stop)
    found = sorted(each for each in found if each[0] not in source.skipped_doubts)
    place = rows.iloc[[row for _, row, _ in found]].filter(PLACE)
    return place.assign(check=[each[0] for each in found], message=[_named(rows, *each[1:]) for each in found])


def _named(rows: pd.DataFrame, row: int, message: str) -> str:
    """Of many sensors, the message names the one that it is about."""
    if "sensor" not in rows or pd.isna(sensor := rows["sensor"].iloc[row]):
        return message
    return f"{sensor}{message.removeprefix('value')}" if message.startswith("value ") else f"{sensor}: {message}"


def summary_of(rows: pd.DataFrame, where: str = "") -> str:
    """One check's rows of `data_warnings`, in a sentence."""
    more = f" ({len(rows) - 1:,} more{where})" if len(rows) > 1 else ""
    return f"Unit {rows['unit'].iloc[0]}: {rows['message'].iloc[0]}{more}."


def _late_or_early(
    rows: pd.DataFrame, first: Ints, stop: Ints, events: pd.DataFrame, now: float, newest: float
) -> Iterator[Doubt]:
    time = rows["time"].to_numpy()
    last = time[stop - 1]
    for row in stop[last > now + FUTURE_DAYS] - 1:
        yield "no_future_reading", row, f"a reading is dated {describe_time(time[row], True)}, which is in the future"
    latest = events.sort_values("time").drop_duplicates("unit", keep="last")
    retired = rows["unit"].iloc[first].isin(latest.loc[latest["event"].isin(ENDINGS), "unit"]).to_numpy()
    newest = last[last <= now + FUTURE_DAYS].max(initial=newest)
    for series in np.flatnonzero(
        (newest - last > SILENT_GAPS * (last - time[first]) / np.maximum(stop - first - 1, 1)) & ~retired
    ):
        gaps = np.diff(np.unique(time[first[series] : stop[series]]))
        if len(gaps) >= 2 and newest - last[series] > max(SILENT_GAPS * np.median(gaps), gaps.max()):
            yield (
                "no_silent_unit",
                stop[series] - 1,
                f"no reading since {describe_time(last[series], True)}, "
                f"while others reach {describe_time(newest, True)}",
            )


def _stuck(values: Floats, first: Ints, stop: Ints, name: str) -> Iterator[Doubt]:
    long = np.flatnonzero(stop - first > STUCK_READINGS)
    tails = values[stop[long, None] - 1 - np.arange(STUCK_READINGS)]
    for series in long[(tails == tails[:, :1]).all(axis=1) & (tails[:, 0] != 0)]:
        changes = np.flatnonzero(np.diff(values[first[series] : stop[series]])) + 1
        run = stop[series] - first[series] - (changes[-1] if len(changes) else 0)
        # A coarse gauge repeats itself all along, and a value that never changed may be a setting.
        if len(changes) >= 2 and run >= STUCK_OVER_USUAL * changes[-1] / len(changes):
            yield (
                "no_stuck_sensor",
                stop[series] - run,
                f"{name} has stayed at {values[stop[series] - 1]:g} for the last {run:,} readings",
            )


def _mixed(time: Floats, values: Floats, first: Ints) -> Iterator[Doubt]:
    """Repeats are combined, which is wrong for two sensors or two lives. Their gap is steady, where noise is not."""
    repeats = np.append(False, time[1:] == time[:-1])
    repeats[first] = False
    second = np.flatnonzero(repeats[1:] & ~repeats[:-1]) + 1
    gaps = pd.Series(values[second] - values[second - 1], second)
    series = np.searchsorted(first, second, "right")
    size, noise = (each.abs().groupby(series).median() for each in (gaps, gaps.groupby(series).diff()))
    is_mixed = (gaps.groupby(series).count() >= MIXED_TIMES) & (size > MIXED_OVER_NOISE * noise)
    for row in second[np.searchsorted(series, size.index[is_mixed])]:
        yield (
            "no_mixed_series",
            row,
            "its times repeat with values that stay apart, and were combined. If they are from several sensors, "
            "name that column in columns.point. If time restarts after a repair, let it run on and log the event",
        )


def _interleaved(time: Floats, values: Floats, first: Ints, stop: Ints) -> Iterator[Doubt]:
    """Two signals logged in turn under one name: each reading is much nearer the next but one than the next."""
    long = np.flatnonzero(stop - first >= 2 * MIXED_TIMES)
    tails = stop[long, None] - 2 * MIXED_TIMES + np.arange(2 * MIXED_TIMES)
    last = values[tails]
    to_next, to_second = (np.abs(last[:, lag:] - last[:, :-lag]) for lag in (1, 2))
    # Zeros in turn are a machine that stands, which screening deals with.
    in_turn = (np.diff(time[tails]) > 0).all(axis=1) & (last != 0).all(axis=1)
    for row in tails[in_turn & (to_next.min(axis=1) > MIXED_OVER_NOISE * to_second.mean(axis=1)), 0]:
        yield (
            "no_mixed_series",
            row,
            "its values go to and fro between two levels, and were taken as one series. If they are from several "
            "sensors, name that column in columns.point, or choose one with read.only",
        )


def _converted(values: Floats, first: Ints, stop: Ints, name: str) -> Iterator[Doubt]:
    for start in range(0, len(values), BLOCK_ROWS):
        block = values[start : start + BLOCK_ROWS + 1]
        with np.errstate(all="ignore"):
            ratio = block[1:] / block[:-1]
            row = start + 1 + np.flatnonzero(((ratio > 2) | (ratio < 0.5)) & (ratio > 0))
            series = np.searchsorted(first, row, "right") - 1
            row = row[(row - 4 >= first[series]) & (row + 3 <= stop[series])]
            before, after = values[row[:, None] - np.arange(1, 5)], values[row[:, None] + np.arange(3)]
            steady = (np.abs(before / before[:, :1] - 1) < 0.3).all(axis=1) & (
                np.abs(after / after[:, :1] - 1) < 0.3
            ).all(axis=1)
            jumps = np.abs(np.log(after[:, 0] / before[:, 0]))
        for each, jump in zip(row[steady], jumps[steady], strict=True):
            factor = min(CONVERSIONS, key=lambda known: abs(np.log(known) - jump))
            if abs(np.log(factor) - jump) < 0.15:
                yield (
                    "no_change_of_unit",
                    each,
                    f"{name} steps from {values[each - 1]:g} to {values[each]:g} and stays, "
                    f"as between {CONVERSIONS[factor]}",
                )


def _is_explained(rows: pd.DataFrame, row: int, events: pd.DataFrame) -> bool:
    between = events["time"].between(rows["time"].iloc[row - 1], rows["time"].iloc[row])
    return bool((events.loc[between, "unit"].astype("str") == rows["unit"].iloc[row]).any())
