"""The stage that turns a fleet's readings into metal loss, probe by probe."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from wearline.errors import ConfigError
from wearline.kinds.corrosion.indicators.record import MEASUREMENTS, NoTemperature, Record, Unconvertible
from wearline.kinds.corrosion.indicators.tables import (
    CORROSION_RATES,
    FLAGS,
    METAL_LOSS,
    PROBE_CALIBRATIONS,
    PROBE_FLAGS,
)
from wearline.kinds.corrosion.indicators.temperature import Environment
from wearline.kinds.corrosion.indicators.timescale import day_length
from wearline.kinds.corrosion.settings import Probes
from wearline.numerics.arrays import Floats, run_starts, sortable
from wearline.paths.indicators import as_indicators
from wearline.paths.screening import Screen, Screened, joined_tables, screen_readings
from wearline.stages.fleet import Fleet
from wearline.stages.kind import Stage
from wearline.tables import Table
from wearline.tables.arrow import empty_frame, with_categories
from wearline.tables.forecasts import INDICATORS
from wearline.tables.screening import SCREENED_READINGS

INDICATOR = "metal_loss"
CLIMATE = ("temperature_c", "humidity_pct")
EVENT_SORTS = {
    "replacement": "renewal",
    "repair": "intervention",
    "cleaning": "intervention",
    "intervention": "intervention",
    "logger_restart": "restart",
    "sensor_change": "restart",
}


def _screened(fleet: Fleet) -> Screened:
    """A huge resistance is an open circuit, which is a failure. So a resistance is screened by its flags alone."""
    probes = screen_readings(fleet["readings"], Screen(("resistance_ohm",), ("bad_quality",), main=""), fleet.config)
    screen = Screen(("thickness_mm", "mass_g"), ("bad_quality", "offline_code", "impossible"), main="thickness_mm")
    sizes = screen_readings(probes.sound, screen, fleet.config, lambda rows: rows[[]].assign(limit=0.0, sign=-1.0))
    return Screened(sizes.sound, joined_tables(probes.table, sizes.table))


def _metal_loss(fleet: Fleet) -> dict[str, pd.DataFrame]:
    screened = _screened(fleet)
    readings = screened.sound.reset_index(drop=True)
    arrays = {name: np.full(len(readings), np.nan) for name in METAL_LOSS.names[3:-1]}
    codes = np.full(len(readings), -1, np.int8)
    calibrations, flags, periods, owners = [], [], [], []
    is_unconfigured = True
    for key, rows, record in _records(fleet, readings):
        results = (record.columns["temperature_c"], record.compensated, record.loss, record.smoothed)
        for target, result in zip(arrays.values(), results, strict=True):
            target[rows] = result
        codes[rows] = record.code
        is_unconfigured &= record.lacks_settings
        calibrations.append(key | record.calibration)
        flags += [key | flag for flag in record.flags]
        if record.periods:
            periods.append(record.periods)
            owners.append(np.full(len(record.periods["time"]), rows.start))
    if calibrations and is_unconfigured:
        raise ConfigError(f"No unit gives a metal loss. For {calibrations[0]['unit']}, {calibrations[0]['reason']}.")

    rates = empty_frame(CORROSION_RATES)
    if periods:
        rates = readings[["unit", "point"]].take(np.concatenate(owners)).reset_index(drop=True)
        rates = rates.assign(**{name: np.concatenate([each[name] for each in periods]) for name in periods[0]})
    columns = {name: readings[name].array for name in ("unit", "point", "time")}
    flag = pd.Categorical.from_codes(codes, pd.Index(list(FLAGS), dtype="str"))
    return {
        "metal_loss": pd.DataFrame({**columns, **arrays, "flag": flag}, copy=False),
        "corrosion_rates": rates,
        "screened_readings": screened.table,
        "probe_calibrations": frame_of(calibrations, PROBE_CALIBRATIONS),
        "probe_flags": frame_of(flags, PROBE_FLAGS),
        "indicators": as_indicators(rates.rename(columns={"loss_um": "value"}), INDICATOR),
    }


def frame_of(records: list[dict[str, Any]], table: Table) -> pd.DataFrame:
    """Rows that may lack some of the table's columns."""
    if not records:
        return empty_frame(table)
    types = {
        c.name: "str" if c.type == "text" else "float" for c in table.columns if c.type in ("text", "number", "time")
    }
    return with_categories(pd.DataFrame(records, columns=table.names).astype(types))


def _records(fleet: Fleet, readings: pd.DataFrame) -> Iterator[tuple[dict[str, Any], slice, Record]]:
    """Each probe's record, converted. A replacement begins a new one; after other events the lost metal stays lost."""
    if not len(readings):
        return
    config, day, units = fleet.config, day_length(fleet), fleet["units"]
    probes, events = Probes(units, config), _event_times(fleet.events)
    time = readings["time"].to_numpy(float)
    first = np.flatnonzero(run_starts([sortable(readings[name]) for name in ("unit", "point")]))
    keys = readings[["unit", "point"]].iloc[first].astype("str")
    names = {*keys["unit"], *units.filter(["unit", "structure", "logger"]).astype("str").to_numpy().ravel()}
    environment = Environment(fleet["environment"], names)
    supplied = {n: readings[n].to_numpy(float) for n in (*MEASUREMENTS, "reference_ohm", *CLIMATE) if n in readings}
    none = np.zeros(0)
    for (unit, point), (start, stop) in zip(keys.to_numpy(), pairwise([*first, len(time)]), strict=True):
        probe = probes[unit]
        renewals = start + np.searchsorted(time[start:stop], events.get((unit, "renewal"), none))
        for begin, end in pairwise(sorted({start, *renewals, stop})):
            rows = slice(begin, end)
            columns = {name: values[rows] for name, values in supplied.items()}
            record = Record(time[rows], columns, probe, config, day, is_first=begin == start)
            tolerance = config.temperature_tolerance_minutes / 1440 * record.day
            for name in CLIMATE:
                own = columns.get(name, np.full(end - begin, np.nan))
                columns[name] = environment.fill(own, name, time[rows], unit, probe, tolerance)
            try:
                with np.errstate(all="ignore"):
                    record.convert(events.get((unit, "intervention"), none), events.get((unit, "restart"), none))
            except Unconvertible as error:
                record.calibration["reason"], record.lacks_settings = str(error), not isinstance(error, NoTemperature)
            yield {"unit": unit, "point": point}, rows, record


def _event_times(events: pd.DataFrame) -> dict[Any, Floats]:
    time = events["time"].to_numpy(float)
    groups = events.groupby([events["unit"].astype("str"), events["event"].astype("str").map(EVENT_SORTS)]).indices
    return {key: np.sort(time[rows]) for key, rows in groups.items()}


METAL_LOSS_STAGE = Stage(
    (METAL_LOSS, CORROSION_RATES, PROBE_CALIBRATIONS, PROBE_FLAGS, INDICATORS, SCREENED_READINGS),
    ("readings", "environment", "events", "units"),
    _metal_loss,
)
