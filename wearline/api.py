"""The functions for notebooks. They run the same stages as the lake, in memory."""

from typing import Any

import numpy as np
import pandas as pd

from wearline.errors import ConfigError, suggestion
from wearline.inputs.supplied import Supplied
from wearline.measures.clock import to_timestamps
from wearline.registry.kinds import kind_named
from wearline.registry.settings import parse_fleet
from wearline.registry.tables import all_tables
from wearline.stages.fleet import Fleet
from wearline.stages.in_memory import fleet_in_memory
from wearline.tables import Table
from wearline.tables.arrow import empty_frame
from wearline.tables.forecasts import BACKTESTS, RUL_FORECASTS


def fleet_of(readings: Supplied | None, as_of: Any = None, **keywords: Any) -> Fleet:
    """Keywords are the kind's other inputs, and the keys of a fleet in `wearline.toml`."""
    kind = kind_named(keywords.get("kind", "trend"))
    names = [source.name for source in kind.inputs]
    inputs = {name: keywords.pop(name, None) for name in names} | {"readings": readings}
    return fleet_in_memory(
        kind, parse_fleet({key: each for key, each in keywords.items() if each is not None}), inputs, as_of
    )


def forecast(
    readings: Supplied | None,
    limit: float | None = None,
    direction: str = "up",
    *,
    events: Supplied | None = None,
    units: Supplied | None = None,
    as_of: Any = None,
    **settings: Any,
) -> pd.DataFrame:
    """Remaining useful life, a row for each unit, with the columns of `rul_forecasts`.

    `readings` is a frame or a file of `unit, time, value`; `events` and `units` are the inputs of those names.
    Nothing after `as_of` is used. `settings` are any keys of a fleet in `wearline.toml`, such as `horizon=500`.
    Refused rows, and readings that look wrong, are reported in warnings.
    """
    fleet = fleet_of(readings, as_of, limit=limit, direction=direction, events=events, units=units, **settings)
    return documented(fleet["rul_forecasts"], RUL_FORECASTS, fleet.dated)


def backtest(
    readings: Supplied | None,
    limit: float | None = None,
    direction: str = "up",
    *,
    events: Supplied | None = None,
    units: Supplied | None = None,
    as_of: Any = None,
    **settings: Any,
) -> pd.DataFrame:
    """The forecast replayed from earlier times and scored: the table `backtests`, with the published one first."""
    fleet = fleet_of(readings, as_of, limit=limit, direction=direction, events=events, units=units, **settings)
    return documented(fleet["backtests"], BACKTESTS, fleet.dated)


def table(name: str, readings: Supplied | None, *, as_of: Any = None, **settings: Any) -> pd.DataFrame:
    """Any table that a fleet publishes, such as `failure_probabilities`, from the arguments of `forecast`.

    It has every column that the lake would show, but for `fleet` and `version`.
    """
    fleet = fleet_of(readings, as_of, **settings)
    names = [*fleet.tables, *(each.name for stage in fleet.stages for each in stage.makes)]
    if name not in names:
        raise ConfigError(f"A {fleet.kind.name} fleet has no table {name!r}. {suggestion(name, names)}")
    rows = fleet.accepted.get(name, fleet[name]).drop(columns="source_id", errors="ignore")
    if as_of is not None and name in fleet.accepted and "time" in rows:
        rows = rows[~(rows["time"] > fleet.as_of)].reset_index(drop=True)
    return documented(rows, all_tables()[name], fleet.dated)


def documented(rows: pd.DataFrame, declared: Table, dated: bool) -> pd.DataFrame:
    """With the declared columns that `rows` lacks, as nulls, and a UTC twin for each time."""
    blank = empty_frame(declared).reindex(rows.index)
    rows = rows.assign(**{name: blank[name] for name in declared.names if name not in rows})
    times = {column.twin: rows[column.name].to_numpy(float) for column in declared.columns if column.type == "time"}
    return rows.assign(**{twin: to_timestamps(days if dated else days * np.nan) for twin, days in times.items()})
