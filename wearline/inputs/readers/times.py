"""Putting a whole file's times on the fleet's clock: dates in UTC, and numbers in its `time_unit`."""

import re
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from wearline.config import FleetConfig
from wearline.errors import InputError
from wearline.inputs.checks.known import refuse
from wearline.inputs.readers.conventions import Conventions
from wearline.inputs.readers.dates import FIRST_DAY, LAST_DAY, to_utc
from wearline.inputs.readers.exports import facts_above
from wearline.inputs.readers.numeric_dates import (
    EPOCH_NAMES,
    PLAUSIBLE_DAYS,
    PROMISE,
    SETTING,
    epoch_of,
    refuse_packed_dates,
    to_epoch_days,
)
from wearline.inputs.readers.stated_units import Measures
from wearline.inputs.readers.zones import describe_zone, zone_in
from wearline.measures.conversion import conversion, is_measure
from wearline.measures.units import days_in

LOCAL = "_is_local_"  # starts the name of a column that says which times are still on the wall clock
UNLABELLED = FleetConfig.model_fields["time_unit"].default


@dataclass
class Findings:
    """How a file was understood."""

    notes: dict[str, str] = field(default_factory=dict)
    settings: dict[str, object] = field(default_factory=dict)  # by dotted key: what would have it read the same way
    doubts: list[str] = field(default_factory=list)
    # What the earlier pieces of a long file have settled for the later ones.
    pieces: int = 0
    epochs: dict[str, str | None] = field(default_factory=dict)  # by column
    signals: list[str] = field(default_factory=list)  # the headers that were taken as points
    mixed: list[str] = field(default_factory=list)  # and those whose several names were combined


def settle_times(rows: pd.DataFrame, name: str, conventions: Conventions, measures: Measures, found: Findings) -> None:
    layout, config = measures.layout, measures.config
    position = layout.columns[name]
    header, local = layout.names[position].strip(), rows.pop(LOCAL + name).to_numpy()
    if position not in conventions.dated:
        return
    if not conventions.dated[position] and name not in found.epochs:
        found.epochs[name] = _epoch(rows, name, conventions, measures, found)
    if epoch := found.epochs.get(name):
        days = to_epoch_days(rows[name].to_numpy(), epoch)
        is_no_date = (days < FIRST_DAY) | (days >= (LAST_DAY if config.read.numeric_times else PLAUSIBLE_DAYS[1]))
        refuse(rows, is_no_date, f"{name} is no date, as {EPOCH_NAMES[epoch]}")
        rows[name], local = np.where(is_no_date, np.nan, days), np.full(len(rows), epoch == "excel")
        conventions.dated[position], found.settings["read.numeric_times"] = True, epoch
        found.notes["numeric times"] = EPOCH_NAMES[epoch]
    if not conventions.dated[position]:
        found.notes["times"] = "numbers"
        _to_time_unit(rows, name, conventions.spans.get(position) or measures.span_of(position), config, found)
        if position in conventions.durations:
            _refuse_times_of_day(rows, name, header)
        return
    facts = facts_above(layout.grid.head[: layout.header])
    above = [" ".join(facts[key]) for key in ("timezone", "time_zone", "tz", "zone") if key in facts]
    below = [cells[position] for cells in layout.grid.head[layout.header + 1 :][:1] if position < len(cells)]
    texts = [header, *([] if layout.clock is None else [layout.names[layout.clock]]), *above]
    texts += [
        cell for cell in below if cell[:1].isalpha() and not re.search(r"\d{3}|\d[-/., ]+\d", cell)
    ]  # a row of units
    stated = (zone for text in texts if local.any() and (zone := zone_in(text, config.timezone)) is not None)
    zone = next(stated, None)
    _to_utc(rows, name, local, config.timezone if zone is None else zone, measures.source.table.key)
    if not local.any():
        found.notes["times"] = "dates, which state their zone"
    elif zone is None:
        found.notes["times"] = f"dates, in {config.timezone} unless they state an offset"
        found.settings["timezone"] = config.timezone
    else:
        found.notes["times"] = f"dates, in {describe_zone(zone)} as the file states"
    found.notes["date order"] = conventions.date_order or "unambiguous"
    found.settings |= {"read.date_order": conventions.date_order} if conventions.date_order else {}


def _epoch(rows: pd.DataFrame, name: str, conventions: Conventions, measures: Measures, found: Findings) -> str | None:
    config, position = measures.config, measures.layout.columns[name]
    header, times = measures.layout.names[position], rows[name].to_numpy(float)
    if position in conventions.spans or config.read.numeric_times:
        return config.read.numeric_times if config.read.numeric_times in EPOCH_NAMES else None
    epoch, is_sure = epoch_of(times, header, config.time_unit != UNLABELLED)
    if name == "time" and not is_sure:
        refuse_packed_dates(times, header)
    if epoch and not is_sure and config.time_unit == UNLABELLED and not measures.span_of(position):
        found.doubts.append(f"Its times were read as plain numbers. If they are dates, set {SETTING} to {epoch!r}.")
    elif epoch in ("excel", "unix") and is_sure and not (epoch == "unix" and PROMISE.search(header)):
        found.doubts.append(
            f"Its times were read as {EPOCH_NAMES[epoch]}. If they are not, set {SETTING} to 'numbers'."
        )
    return epoch if is_sure else None


def _to_time_unit(rows: pd.DataFrame, name: str, stated: str, config: FleetConfig, found: Findings) -> None:
    if not stated:
        return
    wanted, own = config.time_unit, days_in(stated)
    linear = (own / days, 0.0) if own and (days := days_in(wanted)) else conversion(stated, wanted)
    if linear:
        rows[name] = rows[name] * linear[0] if linear[0] != 1 else rows[name]
        found.notes["times"] = f"numbers, in {stated}" + f" (converted to {wanted})" * (linear[0] != 1)
    elif is_measure(wanted) or days_in(wanted):
        raise InputError(f"its {name} is in {stated}, which does not convert to the fleet's time_unit, {wanted}.")
    else:
        found.notes["times"] = f"numbers, in {stated}"
        found.settings |= {"time_unit": stated} if wanted == UNLABELLED else {}


def _refuse_times_of_day(rows: pd.DataFrame, name: str, header: str) -> None:
    """08:30 with no date reads as a duration. It is none if it keeps coming round."""
    series = [each for each in ("unit", "point", "sensor") if each in rows]
    steps = rows[name].groupby([rows[each] for each in series], observed=True).diff() if series else rows[name].diff()
    if (steps < 0).any() and (steps > 0).any():
        raise InputError(
            f"column {header!r} holds times of day with no date. Add a column of dates, or name it with columns.{name}."
        )


def _to_utc(rows: pd.DataFrame, name: str, local: np.ndarray, zone: str | float, key: tuple[str, ...]) -> None:
    if zone in ("UTC", 0) or not (local := local & rows[name].notna().to_numpy()).any():
        return
    days = rows[name].to_numpy().copy()
    if isinstance(zone, str):
        record = [each for each in key if each != name and each in rows]
        days[local] = to_utc(days[local], zone, rows.loc[local, record].reset_index(drop=True))
        refuse(rows, local & np.isnan(days), f"{name} does not exist in {zone}, whose clocks went forward")
    else:
        days[local] = np.rint(days[local] * 86_400e6 - zone * 3600e6) / 86_400e6
    rows[name] = days
