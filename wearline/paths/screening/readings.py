"""The screening step: every rule in turn, on each measured column of an input."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from wearline.config import FleetConfig
from wearline.numerics.arrays import Bools, Ints, constant_text, run_starts, sort_rows, sortable
from wearline.paths.screening import flags, values
from wearline.paths.screening.series import Series
from wearline.tables.arrow import empty_frame, with_categories
from wearline.tables.screening import REASONS, SCREENED_READINGS

SOUND = -1
# Given the first row of each series: its `limit` (NaN for none) and `sign` (1 if wear raises it, -1, or 0 if unknown).
Aim = Callable[[pd.DataFrame], pd.DataFrame]


@dataclass(frozen=True)
class Screen:
    """What a kind asks to have screened."""

    columns: tuple[str, ...] = ("value",)
    rules: Collection[str] = REASONS
    series: tuple[str, ...] = ("unit", "point", "indicator", "tag")  # the rows are sorted by those that they have
    is_wear: bool = True  # conditions may rightly leap, vanish or hold still, so only codes are sought in them
    is_load: bool = False  # so may loads, but they are sampled closely enough to show a lost sample
    whole_rows: bool = False  # whether a row is of no use once one of its columns is screened
    main: str = "value"  # the column that `valid_range` and `stopped_below` describe


@dataclass(frozen=True)
class Screened:
    sound: pd.DataFrame  # without the screened values, or the rows that have no other; it keeps its index
    table: pd.DataFrame  # `screened_readings`


def screen_readings(rows: pd.DataFrame, screen: Screen, config: FleetConfig, aim: Aim | None = None) -> Screened:
    """Without `aim`, no series has a limit or a known direction of wear."""
    columns = [name for name in screen.columns if name in rows]
    if not len(rows) or not columns:
        return Screened(rows, empty_frame(SCREENED_READINGS))
    opens = run_starts([sortable(rows[name]) for name in screen.series if name in rows])
    heads = rows[opens]
    aims = aim(heads) if aim else pd.DataFrame({"limit": np.nan, "sign": 0.0}, heads.index)
    owner = np.cumsum(opens, dtype=np.int32) - 1
    is_exempt = heads["unit"].isin(config.screening.skip_units).to_numpy()
    parts, blanked = [], dict[str, Bools]()
    for name in columns:
        series = Series(rows[name].to_numpy(float), owner, aims["limit"].to_numpy(float), aims["sign"].to_numpy(float))
        with np.errstate(all="ignore"):
            reason = _reasons(rows, series, screen, config, name == screen.main)
        if is_exempt.any():
            reason[is_exempt[owner]] = SOUND
        for earlier in blanked.values() if screen.whole_rows else ():
            reason[earlier] = SOUND  # listed already
        if (is_screened := reason != SOUND).any():
            parts.append(listed(rows[is_screened], name, reason[is_screened]))
            blanked[name] = is_screened
    if not parts:
        return Screened(rows, empty_frame(SCREENED_READINGS))
    sound = rows.assign(**{name: rows[name].mask(which) for name, which in blanked.items()})
    is_emptied = np.logical_or.reduce(list(blanked.values()))
    if not screen.whole_rows:
        is_emptied &= sound[columns].isna().all(axis=1).to_numpy()
    return Screened(sound[~is_emptied], joined_tables(*parts))


def joined_tables(*parts: pd.DataFrame) -> pd.DataFrame:
    """Rows of `screened_readings`, as one table in order."""
    filled = [part for part in parts if len(part)]
    if not filled:
        return empty_frame(SCREENED_READINGS)
    table = with_categories(pd.concat(filled, ignore_index=True))
    return sort_rows(table, ["unit", "point", "measurement", "time", "value"])


def _reasons(rows: pd.DataFrame, series: Series, screen: Screen, config: FleetConfig, is_main: bool) -> Ints:
    """For each row, its reason's place in `REASONS`. A rule sees only the rows that those before it have left."""
    reason, settings = np.full(len(rows), SOUND, np.int8), config.screening
    is_open = ~np.isnan(series.value)
    rules = [rule for rule in screen.rules if settings.applies(rule)]

    def set_aside(rule: str, which: Bools | Ints) -> None:
        reason[which], is_open[which] = REASONS.index(rule), False

    if "bad_quality" in rules:
        set_aside("bad_quality", is_open & flags.is_bad_quality(rows, series, config.read.good_quality))
    if "impossible" in rules and is_main and settings.valid_range:
        low, high = settings.valid_range
        set_aside("impossible", is_open & ((series.value < low) | (series.value > high)))
    if "standstill" in rules:
        set_aside("standstill", is_open & flags.is_said_stopped(rows, series))
        if is_main and settings.stopped_below is not None:
            set_aside("standstill", is_open & (np.abs(series.value) <= settings.stopped_below))
    for part, span in series.batches():
        part, left = part[is_open[span]], span.start + np.flatnonzero(is_open[span])
        part, suspect = part.only(values.may_need_screening(part) | screen.is_load)
        left = left[suspect]
        for rule, find in _value_rules(screen, is_main and settings.valid_range is not None, bool(config.conditions)):
            if rule in rules and len(left) and len(found := find(part)):
                set_aside(rule, left[found])
                part, left = part[is_open[left]], left[is_open[left]]
    return reason


def _value_rules(
    screen: Screen, has_range: bool, has_conditions: bool
) -> Iterator[tuple[str, Callable[[Series], Ints]]]:
    yield "offline_code", values.known_codes
    if screen.is_load:
        yield "dropout", values.lost_samples
    if screen.is_load or not screen.is_wear:
        return
    if not has_range:
        yield "impossible", values.impossible_values
    yield "standstill", values.standstills
    if not has_conditions:  # a value that comes and goes is then that of a regime
        yield "offline_code", values.repeated_codes
        yield "dropout", values.dropouts
    yield "frozen", values.frozen_values


def listed(rows: pd.DataFrame, column: str, reason: Ints) -> pd.DataFrame:
    """As rows of `screened_readings`. `reason` is each one's place in `REASONS`."""
    named = [rows[name].astype("str").fillna(column) for name in ("indicator", "tag") if name in rows]
    return pd.DataFrame(
        {
            "unit": rows["unit"],
            "point": rows["point"] if "point" in rows else constant_text("", len(rows)),
            "measurement": named[0] if named else constant_text(column, len(rows)),
            "time": rows["time"],
            "value": rows[column],
            "reason": pd.Categorical.from_codes(reason, pd.Index(REASONS, dtype="str")),
        }
    )
