"""A crack fleet's inputs, put in the order in which the stages use them."""

from dataclasses import replace

import numpy as np
import pandas as pd

from wearline.engine.problem import Problem
from wearline.errors import ConfigError
from wearline.inputs.readers.reader import join_frames
from wearline.kinds.crack.config import CrackConfig
from wearline.kinds.crack.forecast.candidates import SIGNAL, SIZE
from wearline.kinds.crack.forecast.loads import LoadHistory, unit_histories
from wearline.kinds.crack.indicators.signals import signal_tables
from wearline.numerics.arrays import constant_text, sort_rows
from wearline.paths.cycles import service_starts, split_into_cycles
from wearline.paths.indicators import as_indicators
from wearline.paths.level_changes import find_level_changes, with_repairs_placed
from wearline.paths.screening import Screen, Screened, joined_tables, screen_readings
from wearline.stages.fleet import Fleet
from wearline.tables.arrow import with_categories
from wearline.tables.optional_columns import numbers, texts


def cycles_per_time(fleet: Fleet) -> float:
    config: CrackConfig = fleet.config
    if fleet.dated and config.paris and not config.cycles_per_day:
        raise ConfigError("cycles_per_day: the times are dates, but Paris' law counts cycles. Say how many make a day.")
    return config.cycles_per_day or 1.0 if fleet.dated else 1.0


def measured_sizes(readings: pd.DataFrame, checks: pd.DataFrame) -> pd.DataFrame:
    """`unit, point, time, value, sd` from the readings and the checks."""
    parts = []
    for given in (readings, checks):
        rows = given[numbers(given, "size_mm") > 0]
        columns = {"unit": texts(rows, "unit"), "point": texts(rows, "point"), "time": rows["time"]}
        parts.append(pd.DataFrame(columns | {"value": numbers(rows, "size_mm"), "sd": numbers(rows, "size_sd_mm")}))
    return pd.concat(parts, ignore_index=True)


def _signal_rows(readings: pd.DataFrame) -> pd.DataFrame:
    """Sorted by unit, point and time. A point is the sensor's name, after the place's if there is one."""
    rows = readings[numbers(readings, "signal").notna()]
    point = rows["point"]
    if "sensor" in rows:
        pairs = rows.groupby(["point", "sensor"], observed=True, dropna=False, sort=False)
        distinct = pairs.head(1)
        names = (texts(distinct, "point") + "/" + texts(distinct, "sensor")).str.strip("/").astype("category")
        point = pd.Series(names.array.take(pairs.ngroup().to_numpy()), rows.index)
    columns = {"unit": rows["unit"], "point": point, "time": rows["time"], "value": rows["signal"]}
    signals = pd.DataFrame(columns | {"temperature_c": numbers(rows, "temperature_c")})
    return sort_rows(with_categories(signals), ["unit", "point", "time", "value"])


def screened_readings(fleet: Fleet) -> Screened:
    """Sizes are few and coarse, and a crack may rest, so only a signal is searched for dropouts and frozen values."""

    def aim(series: pd.DataFrame) -> pd.DataFrame:
        return pd.DataFrame({"limit": fleet.config.critical_mm or np.nan, "sign": 1.0}, series.index)

    series = ("unit", "point", "sensor", "measured")
    of_sizes = Screen(("size_mm",), ("bad_quality", "offline_code", "impossible"), series, main="size_mm")
    sizes = screen_readings(fleet["readings"], of_sizes, fleet.config, aim)
    of_signals = Screen(("signal",), series=series, main="")
    signals = screen_readings(sizes.sound, of_signals, fleet.config, lambda rows: aim(rows).assign(limit=np.nan))
    return Screened(signals.sound, joined_tables(sizes.table, signals.table))


def indicator_tables(fleet: Fleet) -> dict[str, pd.DataFrame]:
    screened = screened_readings(fleet)
    sizes, readings = as_indicators(measured_sizes(screened.sound, fleet["checks"]), SIZE), screened.sound
    # A crack does not shrink unless it is repaired, but it may well grow in a leap.
    changes = find_level_changes(fleet.observed(sizes))
    changes = changes[changes["cause"] != "sensor_step"]
    made = {"indicators": sizes, "screened_readings": screened.table, "level_changes": changes}
    if not numbers(readings, "signal").notna().any():
        return made
    rows = _signal_rows(readings)
    series = with_categories(rows.assign(indicator=constant_text(SIGNAL, len(rows))))
    cycles = split_into_cycles(
        replace(fleet.observed(series), events=with_repairs_placed(fleet.logged_events, changes))
    )
    rise, tables = signal_tables(rows, cycles, fleet.config)
    signals = as_indicators(series.assign(value=rise))
    return made | tables | {"indicators": as_indicators(join_frames([signals, sizes])) if len(sizes) else signals}


def service_of(fleet: Fleet) -> pd.DataFrame:
    """For each unit known, as the index: when it entered service as `origin`, and its `last` record."""
    spans = [
        rows.groupby("unit", observed=True)["time"].agg(["min", "max"]).rename(index=str)
        for rows in (fleet["indicators"], fleet["checks"])
    ]
    span = pd.concat([each.set_axis(each.index.astype("str")) for each in spans]).groupby(level=0)
    names = sorted({*map(str, span.groups), *texts(fleet["units"], "unit"), *texts(fleet["events"], "unit")})
    first, last = (each.reindex(names).astype(float) for each in (span["min"].min(), span["max"].max()))
    origin = service_starts(first, fleet["units"], not fleet.dated)
    return pd.DataFrame({"origin": origin, "last": last}, pd.Index(names, dtype="str"))


def load_histories(fleet: Fleet, service: pd.DataFrame) -> dict[str, LoadHistory]:
    return unit_histories(fleet["loads"], fleet["units"], fleet.config, service["origin"].dropna())


def with_every_unit(problem: Problem, service: pd.DataFrame, breaking_mm: float) -> Problem:
    """Units that only `checks` names get a row too. Limits stop where the extreme load would break the part."""
    units = problem.units.astype({"unit": "str"}).drop(columns="load_range", errors="ignore")
    units = pd.DataFrame({"unit": service.index}).merge(units, how="left", on="unit")

    def capped(rows: pd.DataFrame) -> pd.DataFrame:
        return rows.assign(limit=numbers(rows, "limit").clip(upper=breaking_mm))

    return replace(
        problem, units=capped(units), unit_rows=capped(units if problem.unit_rows is None else problem.unit_rows)
    )
