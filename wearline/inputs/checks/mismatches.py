"""Signs that inputs which are each sound do not fit one another, or the settings. They warn, and never block."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from wearline.config import FleetConfig
from wearline.inputs.checks.names import loosely
from wearline.inputs.checks.warnings import FUTURE_DAYS, PLACE, doubts_about
from wearline.inputs.declaration import Input
from wearline.measures.clock import describe_time
from wearline.numerics.arrays import run_starts, sortable


def fleet_doubts(
    tables: Mapping[str, pd.DataFrame],
    inputs: Sequence[Input],
    config: FleetConfig,
    now: float | None,
    newest: float = -np.inf,
) -> list[pd.DataFrame]:
    """All rows of `data_warnings`, from the accepted rows of each input. `now` is None where no clock applies."""
    primary, events = [source for source in inputs if source.primary], tables["events"]
    found = [doubts_about(_of_wear(tables[source.name], config), source, events, now, newest) for source in primary]
    if named := [name for name in ("events", "units") if len(tables[name])]:
        units = (tables[source.name].get("unit", pd.Series()).drop_duplicates() for source in primary)
        read = {name for each in units for name in each.astype("str").tolist()}
        found += [_misspelt(tables[name], name, read) for name in named]
    if config.kind == "trend" and len(config.sensors) < 2:
        found += _reversed(_of_wear(tables["readings"], config), config)
    if now is not None:
        ahead = events[events["time"] > now + FUTURE_DAYS]
        messages = [
            f"a {event} is dated {describe_time(time, True)}, which is in the future, and counts as done"
            for event, time in zip(ahead["event"], ahead["time"], strict=True)
        ]
        found.append(ahead.filter(PLACE).assign(check="no_future_reading", message=messages))
    return [frame for frame in found if len(frame)]


def _of_wear(rows: pd.DataFrame, config: FleetConfig) -> pd.DataFrame:
    """Without the conditions, which may well step or stand still."""
    if config.kind != "trend" or "sensor" not in rows or not config.conditions:
        return rows
    return rows[rows["sensor"].isin(config.sensors or ["value"])]


def _misspelt(rows: pd.DataFrame, table: str, read: set[str]) -> pd.DataFrame:
    """A unit with no readings is ordinary, unless its name is nearly that of one which has them."""
    rows = rows.filter(PLACE).drop_duplicates("unit")
    strangers = [name for name in rows["unit"].astype("str").tolist() if name not in read]
    alike = {loosely(name): name for name in sorted(read)} if strangers else {}
    messages = {
        name: f"it is in {table} but has no readings, while {alike[loosely(name)]!r} has. Spell them alike"
        for name in strangers
        if loosely(name) in alike
    }
    rows = rows[rows["unit"].isin(messages)]
    return rows.assign(check="no_misspelt_unit", message=[messages[str(name)] for name in rows["unit"]])


def _reversed(rows: pd.DataFrame, config: FleetConfig) -> Iterator[pd.DataFrame]:
    if config.limit is None or not len(rows):
        return
    first = np.flatnonzero(run_starts([sortable(rows["unit"]), sortable(rows["point"])]))
    values, sign = rows["value"].to_numpy(), 1 if config.direction == "up" else -1
    start, end = sign * values[first], sign * values[np.append(first[1:], len(rows)) - 1]
    is_reversed = (start > sign * config.limit) & (end < start)
    if is_reversed.mean() > 0.5:
        way, other = ("fall", "down") if sign > 0 else ("rise", "up")
        message = (
            f"like most of the fleet, it starts past the limit of {config.limit:g} and its values {way}. "
            f"If that is how it wears, set direction (--direction) to {other!r}"
        )
        yield rows.iloc[first[is_reversed][:1]].filter(PLACE).assign(check="no_reversed_direction", message=message)
