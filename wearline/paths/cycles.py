"""Splitting each unit's record into cycles by its events."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from wearline.numerics import ragged
from wearline.numerics.arrays import Ints, as_category, run_starts, sortable
from wearline.paths.observations import Observations
from wearline.paths.sample import is_sampled
from wearline.tables.inputs import ENDINGS, RESTARTS

SERIES = ["unit", "point", "indicator"]
STILL_WORN = 0.75  # of the old cycle's wear


def split_into_cycles(observed: Observations) -> pd.DataFrame:
    """One row for each path, with its rows `first:end` of the indicators. Every known unit has at least one."""
    time = observed.indicators["time"].to_numpy(float)
    events = observed.events.astype({"unit": "str", "event": "str"})[["unit", "time", "event"]]
    series = _series(observed)
    first_reading = pd.Series(np.append(time, np.nan)[series["first"]]).where(series["end"] > series["first"])
    first_reading = first_reading.groupby(series["unit"]).min()
    start = service_starts(first_reading, observed.units, not _times_are_no_ages(observed, series))
    cycles = _cycles(first_reading, start, events)
    paths = series.merge(cycles, on="unit")

    first, end = paths["first"].to_numpy(), paths["end"].to_numpy()
    # A reading at the moment of a restart opens the new cycle, unless the old one ended in that same moment.
    closes = (paths["ended_at"] == paths["next_start"]).to_numpy()
    stop = ragged.search(time, first, end, paths["next_start"].to_numpy(), closes)
    follows = paths["cycle"].to_numpy() > 1
    stop = stop + _read_before_the_work(observed, paths, np.where(follows, np.roll(stop, 1), first), stop)
    return paths.assign(first=np.where(follows, np.roll(stop, 1), first), end=stop)


def _read_before_the_work(observed: Observations, paths: pd.DataFrame, first: Ints, stop: Ints) -> Ints:
    """A log often gives only the day. How many readings of that day, or moment, still show the old cycle's wear."""
    time, value = (observed.indicators[name].to_numpy(float) for name in ("time", "value"))
    done = np.flatnonzero(~paths["is_current"].to_numpy() & (stop - first >= 2))
    until = paths["next_start"].to_numpy()[done] + observed.dated
    day_end = ragged.search(time, stop[done], stop[done + 1], until, not observed.dated)
    path = np.repeat(done, day_end - stop[done])
    new, worn = value[first[path]], value[stop[path] - 1]
    with np.errstate(all="ignore"):
        is_worn = (worn != new) & ((value[ragged.rows_of(stop[done], day_end)] - new) / (worn - new) > STILL_WORN)
    # Only the unbroken run at the start of the day: a later reading may be worn again.
    leading = pd.Series(is_worn).groupby(path).cummin().to_numpy(bool)
    return np.bincount(path[leading], minlength=len(paths))


def series_of(rows: pd.DataFrame) -> pd.DataFrame:
    """A row for each unit, point and indicator of `indicators`, with its rows `first:end`."""
    first = np.flatnonzero(run_starts([sortable(rows[name]) for name in SERIES]))
    series = rows[SERIES].iloc[first].astype("str").reset_index(drop=True)
    return series.assign(first=first, end=np.append(first, len(rows))[1:])


def latest_cycles(observed: Observations) -> pd.DataFrame:
    """As `series_of`, but with only the rows since the unit's last restart."""
    series, restarts = series_of(observed.indicators), observed.events[observed.events["event"].isin(RESTARTS)]
    if not len(restarts):
        return series
    since = series["unit"].map(restarts["time"].groupby(restarts["unit"].astype("str")).max()).fillna(-np.inf)
    time, first, end = observed.indicators["time"].to_numpy(float), series["first"].to_numpy(), series["end"].to_numpy()
    return series.assign(first=ragged.search(time, first, end, since.to_numpy(float)))


def events_until(events: pd.DataFrame, unit: "pd.Series[Any]", time: ArrayLike) -> Ints:
    """At how many of the times in `events` each unit had had one, up to and including its `time`."""
    if not len(events):
        return np.zeros(len(unit), np.int64)
    log = events[["unit", "time"]].astype({"unit": "str"}).drop_duplicates().sort_values(["unit", "time"])
    unit, names = as_category(unit), log["unit"].to_numpy(object)
    wanted, codes = unit.cat.categories.to_numpy(object), unit.cat.codes.to_numpy()
    first, stop = np.searchsorted(names, wanted)[codes], np.searchsorted(names, wanted, "right")[codes]
    return ragged.search(log["time"].to_numpy(float), first, stop, np.asarray(time, float), True) - first


def events_between(events: pd.DataFrame, unit: "pd.Series[Any]", after: ArrayLike, until: ArrayLike) -> Ints:
    return events_until(events, unit, until) - events_until(events, unit, after)


def restarts_until(events: pd.DataFrame, rows: pd.DataFrame, time: str = "time") -> Ints:
    """How many restarts each row's unit has had by then.

    A reading at the moment of a restart follows it, unless the unit's life ended in that same moment.
    """
    log = events.astype({"unit": "str"})
    closes = log["event"].isin(ENDINGS).groupby([log["unit"], log["time"]]).transform("any").astype(bool)
    log = log.assign(time=log["time"].mask(closes, np.nextafter(log["time"].to_numpy(float), np.inf)))
    return events_until(log[log["event"].isin(RESTARTS)], rows["unit"], rows[time])


def cycle_numbers(events: pd.DataFrame, rows: pd.DataFrame) -> Ints:
    """From 1, for rows in order of unit. A restart ahead of a unit's first reading only begins its first cycle."""
    count = restarts_until(events, rows)
    earliest = pd.Series(count).groupby(run_starts([sortable(rows["unit"])]).cumsum()).transform("min").to_numpy()
    return np.asarray(count + (earliest == 0))


def _series(observed: Observations) -> pd.DataFrame:
    """Those that were read, and an empty one for each other unit that is known."""
    rows, series = observed.indicators, series_of(observed.indicators)
    known = pd.Index(pd.concat([observed.events["unit"].astype("str"), observed.units["unit"].astype("str")]))
    indicator = series["indicator"].min() if len(series) else "value"
    unread = pd.DataFrame({"unit": known.unique().difference(pd.Index(series["unit"]))})
    unread = unread.assign(point="", indicator=indicator, first=len(rows), end=len(rows))
    return pd.concat([series, unread], ignore_index=True) if len(unread) else series


def service_starts(first_reading: "pd.Series[float]", units: pd.DataFrame, are_ages: bool) -> "pd.Series[float]":
    """When each unit of the index entered service: as `units` says, or else at age 0, or else at its first reading."""
    start = first_reading.fillna(0).clip(upper=0) if are_ages else first_reading
    if "in_service" not in units:
        return start
    stated = units.astype({"unit": "str"}).set_index("unit")["in_service"].reindex(start.index)
    return stated.astype(float).clip(upper=first_reading).where(stated.notna(), start)


def _cycles(first_reading: "pd.Series[float]", start: "pd.Series[float]", events: pd.DataFrame) -> pd.DataFrame:
    restarts = events[events["event"].isin(RESTARTS)].drop_duplicates(["unit", "time"])
    endings = events[events["event"].isin(ENDINGS)].sort_values(["time", "event"])
    first_restart = restarts.groupby("unit")["time"].min().reindex(start.index)
    first_ending = endings.groupby("unit")["time"].min().reindex(start.index)
    # A restart ahead of everything that is known of a unit begins its first cycle.
    opened_by_event = first_restart.notna() & ~(first_reading < first_restart) & ~(first_ending <= first_restart)
    openings = pd.DataFrame({"unit": start.index, "start": start.to_numpy(float), "from": -np.inf})
    later = pd.DataFrame({"unit": restarts["unit"], "start": restarts["time"], "from": restarts["time"]})
    cycles = pd.concat([openings[~opened_by_event.to_numpy()], later]).sort_values(["unit", "from"], ignore_index=True)
    cycles["cycle"] = cycles.groupby("unit").cumcount() + 1
    cycles["next_start"] = cycles.groupby("unit")["from"].shift(-1).fillna(np.inf)
    cycles["is_current"] = np.isinf(cycles["next_start"])

    ended = cycles.merge(endings, on="unit")
    ended = ended[(ended["time"] > ended["from"]) & (ended["time"] <= ended["next_start"])]
    ended = ended.sort_values(["time", "event"]).drop_duplicates(["unit", "cycle"])
    ended = ended[["unit", "cycle", "time", "event"]].rename(columns={"time": "ended_at", "event": "ending"})
    return cycles.drop(columns="from").merge(ended, how="left", on=["unit", "cycle"])


def _times_are_no_ages(observed: Observations, series: pd.DataFrame) -> bool:
    """Dates, calendar years, or a counter so far from zero that the whole record is a sliver of it."""
    if observed.dated or not len(observed.indicators):
        return observed.dated
    time, series = observed.indicators["time"].to_numpy(float), series[series["end"] > series["first"]]
    series = series[is_sampled(observed.sample, series["unit"])]
    earliest, latest = pd.Series(time[series["first"]]).min(), pd.Series(time[series["end"] - 1]).max()
    return bool((earliest >= 1900 and latest <= 2200) or earliest > max(1e4, 10 * (latest - earliest)))
