"""Abrupt, lasting changes of level: repairs that the log lacks or misdates, and steps where a sensor was changed."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from wearline.numerics import ragged
from wearline.numerics.arrays import Bools, Floats, Ints, run_starts, sortable
from wearline.numerics.lines import fit_line
from wearline.numerics.samples import run_quantiles
from wearline.paths.cycles import SERIES, events_between, series_of
from wearline.paths.falls import ABRUPT_SHARE, NEAR, Falls, find_falls, nearest_pairs, noise_of, readings_around
from wearline.paths.limits import SIGNS, limits_and_signs
from wearline.paths.observations import Observations, Observed
from wearline.paths.screening.series import Series
from wearline.tables.arrow import empty_frame
from wearline.tables.inputs import ENDINGS, RESTARTS, SENSOR_CHANGE
from wearline.tables.screening import LEVEL_CHANGES

LEAST_SIGMAS, CLEAR_SIGMAS = 4.0, 8.0  # against the noise: for a change that a log or many readings confirm, and any
LEAST_WAY = 0.05  # of the way from new to the limit: a smaller change is not worth a remark
REPAIRED_WAY, REPAIRED_SHARE = 0.15, 0.5  # an unlogged repair undoes this much of that way, and of the wear so far
LOGGED_SHARE = 0.25
BELOW_NEW = 0.35  # of the fall: no repair leaves a unit so much better than it has ever been
SLACK_DAYS, SLACK_SHARE, SLACK_READINGS = 31.0, 0.15, 3  # how far an order may be off: dated, undated, and at least
MANY_READINGS = 10
SIDE_READINGS, LEAST_SIDE_READINGS = 20, 5


@dataclass(frozen=True)
class Record:
    """A fleet's series, turned to rise. Series i is the rows `edges[i]:edges[i + 1]`."""

    series: pd.DataFrame
    edges: Ints
    time: Floats
    level: Floats
    sign: Floats
    limit: Floats  # turned too
    new: Floats  # the level when new
    way: Floats  # from there to the limit, or to the highest level if there is no limit
    noise: Floats
    slack: Floats


def find_level_changes(observed: Observations) -> pd.DataFrame:
    """The table `level_changes`. The events of `observed` are those logged."""
    settings = observed.config.screening
    if len(observed.indicators) <= NEAR:
        return empty_frame(LEVEL_CHANGES)
    with np.errstate(all="ignore"):
        if (record := _record(observed)) is None:
            return empty_frame(LEVEL_CHANGES)
        least = np.fmax(LEAST_SIGMAS * record.noise, LEAST_WAY * record.way)
        falls, rises = (
            find_falls(each, record.edges, least, record.noise, (2, 1)) for each in (record.level, -record.level)
        )
        falls, rises = (each[each.depth > LEAST_SIGMAS * each.noise] for each in (falls, rises))
        # A rise matters only as a sensor step, which has a like pace on both sides, or as the other end of a fall.
        rises = rises[_stands_out(rises, record) | np.isin(rises.owner, falls.owner)]
        is_clear = _is_clear(falls, record).any() or (rises.depth > CLEAR_SIGMAS * rises.noise).any()
        if not (is_clear or (len(observed.events) and len(falls) + len(rises))):
            return empty_frame(LEVEL_CHANGES)
        rises = replace(rises, before=-rises.before, after=-rises.after)
        changes = pd.concat([_listed(record, each) for each in (falls, rises)]).sort_values("row", ignore_index=True)
        # Beside a large change, a small and doubtful one is noise.
        size = changes["depth"].abs()
        is_noted = (size > CLEAR_SIGMAS * changes["noise"]) | (
            size > size.groupby(changes["owner"]).transform("max") / 3
        )
        changes = _with_causes(changes[is_noted].reset_index(drop=True), record, observed)
    changes = changes[changes["cause"].map(settings.applies, na_action="ignore").eq(True)]
    return changes[LEVEL_CHANGES.names].astype({"cause": "str"}).reset_index(drop=True)


def _record(observed: Observations) -> Record | None:
    """Only the series that have a leap, if any has."""
    indicators = observed.indicators
    opens = run_starts([sortable(indicators[name]) for name in SERIES])
    unknown = np.zeros(opens.sum())
    whole = Series(indicators["value"].to_numpy(float), np.cumsum(opens, dtype=np.int32) - 1, unknown, unknown)
    heads = indicators.loc[opens, SERIES]
    extent = whole.reduced(np.maximum, whole.value) - whole.reduced(np.minimum, whole.value)
    is_chosen = np.concatenate([part.largest_leap() for part, _ in whole.batches()]) > LEAST_WAY / 2 * extent
    if not (is_chosen := is_chosen & ~heads["unit"].isin(observed.config.screening.skip_units).to_numpy()).any():
        return None
    place = run_starts([sortable(heads["unit"]), sortable(heads["point"])]).cumsum()
    series = heads.assign(sensors=np.bincount(place)[place])[is_chosen].astype(dict.fromkeys(SERIES, "str"))
    chosen, rows = whole.only(is_chosen)
    limit, sign = limits_and_signs(series, observed)
    time, value, edges = indicators["time"].to_numpy(float)[rows], chosen.value, chosen.edges
    first, stop = edges[:-1], edges[1:]
    # Of many sensors, one with no limit wears the way in which it usually creeps.
    usual = np.full(len(series), SIGNS[observed.config.direction])
    if len(observed.config.fused_sensors) > 1:
        creep = run_quantiles(np.diff(value, append=np.nan), first, np.maximum(stop - 1, first), 0.5)[0]
        usual = np.where(np.isnan(limit), np.where(creep < 0, -1.0, 1.0), usual)
    sign = np.where(np.isnan(sign), usual, sign)
    level = value * np.repeat(sign, stop - first)
    low, high = run_quantiles(level, first, stop, 0.02, 0.98)
    new = np.fmin(low, run_quantiles(level, first, np.minimum(first + NEAR, stop), 0.5)[0])
    way = np.where(sign * limit > new, sign * limit, high) - new
    # A coarse gauge seems to have no noise, and each of its ticks would be a step.
    ticks = np.abs(np.diff(level, append=np.nan))
    tick = run_quantiles(np.where(ticks > 0, ticks, np.nan), first, np.maximum(stop - 1, first), 0.25, size=512)[0]
    noise = np.fmax(noise_of(level, edges), tick / 4)
    span = time[stop - 1] - time[first]
    slack = np.maximum(SLACK_DAYS if observed.dated else SLACK_SHARE * span, SLACK_READINGS * span / (stop - first))
    return Record(series, edges, time, level, sign, sign * limit, new, way, noise, slack)


def _stands_out(rises: Falls, record: Record) -> Bools:
    first, stop = record.edges[rises.owner], record.edges[rises.owner + 1]
    steps = np.diff(readings_around(record.level, rises.row, first, stop, np.arange(-NEAR, NEAR)))
    return np.asarray(rises.depth > 2 * np.abs(steps[:, [0, -1]]).max(axis=1))


def _is_clear(falls: Falls, record: Record) -> Bools:
    """Far beyond the noise, or beyond it and borne out by many readings on both sides."""
    first, stop = record.edges[falls.owner], record.edges[falls.owner + 1]
    around = readings_around(record.level, falls.row, first, stop, np.arange(-MANY_READINGS, MANY_READINGS))
    before, after = around[:, :MANY_READINGS], around[:, MANY_READINGS:]
    is_borne_out = (np.median(before, axis=1) - np.median(after, axis=1) > LEAST_SIGMAS * falls.noise) & (
        np.sort(before)[:, 1] > np.sort(after)[:, -2]
    )
    return np.asarray(is_borne_out | (falls.depth > CLEAR_SIGMAS * falls.noise))


def _listed(record: Record, falls: Falls) -> pd.DataFrame:
    owner, sign = falls.owner, record.sign[falls.owner]
    return (
        record.series[SERIES]
        .iloc[owner]
        .assign(
            row=falls.row,
            owner=owner,
            time=record.time[falls.row],
            previous_time=record.time[falls.row - 1],
            level_before=sign * falls.before,
            level_after=sign * falls.after,
            depth=falls.depth,
            noise=falls.noise,
            is_clear=_is_clear(falls, record),
            wear=falls.before - record.new[owner],
            slack=record.slack[owner],
        )
    )


def _with_causes(changes: pd.DataFrame, record: Record, observed: Observations) -> pd.DataFrame:
    events = observed.events.astype({"unit": "str", "event": "str"})
    restarts, swaps = events[events["event"].isin(RESTARTS)], events[events["event"] == SENSOR_CHANGE]
    is_logged = events_between(restarts, changes["unit"], changes["previous_time"], changes["time"]) > 0
    swapped_at = _nearest(changes[~is_logged], swaps).reindex(changes.index)
    may_be_work = (changes["depth"] > LOGGED_SHARE * changes["wear"]) & swapped_at.isna()
    logged_at = _misdated(changes[may_be_work], restarts).reindex(changes.index)
    is_repair = may_be_work & ~is_logged & logged_at.isna() & _is_clear_repair(changes, record)
    is_repair &= _is_shared(changes, record)
    is_misdated = logged_at.notna() & ~is_logged
    is_open = pd.Series(~(is_logged | is_misdated | is_repair), changes.index)
    size = _step_sizes(
        changes, record, restarts, swapped_at.notna().to_numpy(), observed.config.screening.trusted_sensor == "old"
    )
    is_alone = is_open.groupby([changes["owner"], (~is_open).cumsum()]).transform("sum") == 1
    is_step = is_open & np.isfinite(size) & (is_alone | swapped_at.notna())
    cause = np.select([is_misdated, is_repair, is_step], ["misdated_repair", "unlogged_repair", "sensor_step"], "")
    changes = changes.assign(
        cause=pd.Series(cause).replace("", None),
        logged_at=logged_at.where(is_misdated, swapped_at),
        level_before=changes["level_before"].mask(
            is_step, changes["level_after"] - size * record.sign[changes["owner"]]
        ),
    )
    # Work that was logged on the day of the last worn reading was done that day. Other work is placed as near its date.
    is_early = changes["logged_at"].where(is_misdated) <= changes["previous_time"]
    is_same_day = is_early & (changes["previous_time"] - changes["logged_at"] < (1 if observed.dated else 1e-300))
    soonest = changes["previous_time"].mask(is_same_day, changes["logged_at"]) + observed.dated
    soonest = soonest.clip(lower=pd.Series(np.nextafter(changes["previous_time"], np.inf), changes.index))
    time = changes["time"].mask(is_early if observed.dated else is_same_day, np.minimum(changes["time"], soonest))
    return _one_for_each_repair(changes.assign(time=time))


def _nearest(changes: pd.DataFrame, events: pd.DataFrame) -> "pd.Series[float]":
    """For the changes that are nearest to one of the events, within their slack, that event's time."""
    if not len(events):
        return pd.Series(index=changes.index[:0], dtype=float)
    pairs = changes.reset_index(names="change").merge(events[["unit", "time"]].rename(columns={"time": "logged_at"}))
    pairs["off"] = np.maximum(pairs["previous_time"] - pairs["logged_at"], pairs["logged_at"] - pairs["time"])
    pairs = pairs[pairs["off"] <= pairs["slack"]]
    event = pairs.groupby(["owner", "logged_at"]).ngroup().to_numpy()
    pairs = pairs.iloc[nearest_pairs(pairs["change"].to_numpy(), event, pairs["off"].to_numpy())]
    return pairs.set_index("change")["logged_at"].astype(float)


def _misdated(falls: pd.DataFrame, restarts: pd.DataFrame) -> "pd.Series[float]":
    """The logged time of the work behind each fall, unless some point of the unit fell at that very time."""
    logged_at = _nearest(falls, restarts)
    falls = falls.loc[logged_at.index]
    is_on_time = (falls["previous_time"] < logged_at) & (logged_at <= falls["time"])
    # The points of a route are read one after another, so work may come between them.
    is_confirmed = is_on_time.groupby([falls["unit"], logged_at]).transform("any")
    return logged_at[~is_confirmed.astype(bool)]


def _is_clear_repair(changes: pd.DataFrame, record: Record) -> "pd.Series[bool]":
    owner, row, depth = changes["owner"].to_numpy(), changes["row"].to_numpy(), changes["depth"]
    first, stop = record.edges[owner], record.edges[owner + 1]
    lowest = run_quantiles(record.level, first, row, 0.02)[0]
    before = changes["wear"] + record.new[owner]
    is_clear = changes["is_clear"] & (depth > REPAIRED_WAY * record.way[owner])
    is_clear &= (depth > REPAIRED_SHARE * (before - lowest)) & (row - first >= NEAR) & (stop - row >= NEAR)
    # A record may open on a worn unit, whose level when new is then unknown. It cannot be less than zero, though.
    opened_worn = (before - lowest > 0.2 * depth) & ((before - depth) * lowest >= 0)
    is_clear &= (before - depth > lowest - BELOW_NEW * depth) | (
        opened_worn & (before >= record.limit[owner] - 0.25 * record.way[owner])
    )
    # A leap and its return are a burst or a spell of other duty, and no wear that was repaired.
    for shift in (1, -1):
        is_clear &= ~((changes["owner"].shift(shift) == owner) & (-depth.shift(shift) > ABRUPT_SHARE * depth))
    return pd.Series(is_clear, dtype=bool)


def _is_shared(changes: pd.DataFrame, record: Record) -> "pd.Series[bool]":
    """Work on a machine shows in more than one of its many sensors. A point may well be repaired alone."""
    sensors = record.series["sensors"].to_numpy()[changes["owner"]]
    alike = changes.groupby(["unit", "point", "time"])["row"].transform("size")
    return (alike > 1) | (sensors < 3)


def _step_sizes(
    changes: pd.DataFrame, record: Record, restarts: pd.DataFrame, is_logged: Bools, trusts_old: bool
) -> Floats:
    """The offset between the lines on either side, where wear goes on just as before. NaN elsewhere."""
    owner, row = changes["owner"].to_numpy(), changes["row"].to_numpy()
    first = np.where(changes["owner"].shift() == owner, np.roll(row, 1), record.edges[owner])
    stop = np.where(changes["owner"].shift(-1) == owner, np.roll(row, -1), record.edges[owner + 1])
    moment = (changes["time"] + changes["previous_time"]).to_numpy()[:, None] / 2
    sides = []
    for offsets in (np.arange(-SIDE_READINGS, 0), np.arange(SIDE_READINGS)):
        time, level = (readings_around(each, row, first, stop, offsets) for each in (record.time, record.level))
        unit = changes["unit"].repeat(SIDE_READINGS)
        spans = (each.ravel() for each in (np.fmin(time, moment), np.fmax(time, moment)))
        used = ~np.isnan(time) & (events_between(restarts, unit, *spans).reshape(time.shape) == 0)
        x = np.where(used, 1 + (time - moment) / record.slack[owner, None], 0)
        line = fit_line(x, np.where(used, level, 0), used.astype(float))
        misses = np.where(used, level - line.level[:, None] - line.slope[:, None] * (x - 1), 0)
        count = used.sum(axis=1)
        sides.append((line, np.fmax(np.sqrt((misses**2).sum(axis=1) / (count - 2)), record.noise[owner] / 2), count))
    (early, early_noise, early_count), (late, late_noise, late_count) = sides
    size, noise = late.level - early.level, np.fmax(early_noise, late_noise)
    slope_error = noise * np.sqrt(early.slope_variance + late.slope_variance)
    bend = np.abs(late.slope - early.slope)
    ten_readings = 10 * (record.time[stop - 1] - record.time[first]) / (stop - first) / record.slack[owner]
    is_alike = (bend < 3 * slope_error) | (bend * ten_readings < 0.75 * np.abs(size))
    is_alike &= late_noise < np.fmax(2.5 * early_noise, np.abs(size) / 10)  # damage also makes readings rougher
    # A leap past the limit is a failure, unless wear plainly creeps on as before.
    creeps = (
        (bend < 3 * slope_error) & (late.slope > 3 * noise * np.sqrt(late.slope_variance)) & (size < record.way[owner])
    )
    is_alike &= creeps | ~(late.level >= record.limit[owner]) | trusts_old
    is_alike = (is_alike | (size < 0)) & (np.abs(size) > CLEAR_SIGMAS * noise)
    has_sides = np.minimum(early_count, late_count) >= np.where(is_logged, NEAR, LEAST_SIDE_READINGS)
    return np.where(has_sides & (is_alike | is_logged) & ~(early.level >= record.limit[owner]), size, np.nan)


def _one_for_each_repair(changes: pd.DataFrame) -> pd.DataFrame:
    """Points that fall over overlapping spans show one repair, at the first of their times."""
    is_repair = changes["cause"].isin(["misdated_repair", "unlogged_repair"])
    falls = changes[is_repair].sort_values(["unit", "time", "row"])
    is_apart = (falls["previous_time"] >= falls["time"].shift()) & (falls["logged_at"] != falls["logged_at"].shift())
    repair = (run_starts([sortable(falls["unit"])]) | is_apart.to_numpy()).cumsum()
    falls = falls.assign(time=falls["time"].groupby(repair).transform("min"))
    rank = (falls["depth"] / falls["wear"]).fillna(0) + 1e3 * falls["logged_at"].notna()
    return pd.concat([changes[~is_repair], falls.loc[rank.groupby(repair).idxmax()]]).sort_values("row")


def with_repairs_placed(events: pd.DataFrame, repairs: pd.DataFrame, event: str = "repair") -> pd.DataFrame:
    """`repairs` is `unit, time, logged_at`. A logged one moves to its time, and the others are added as `event`."""
    if not len(repairs):
        return events
    events = events[["unit", "time", "event"]].astype({"unit": "str", "event": "str"}).reset_index(drop=True)
    repairs = repairs[["unit", "time", "logged_at"]].astype({"unit": "str"})
    pairs = events.reset_index().merge(repairs.dropna(subset="logged_at"), on="unit", suffixes=("", "_of_work"))
    is_moved = pairs["event"].isin(RESTARTS) & (pairs["time"] == pairs["logged_at"])
    # A failure that was logged late with its repair must not end the cycle that the repair began.
    is_moved |= pairs["event"].isin(ENDINGS) & pairs["time"].between(pairs["time_of_work"], pairs["logged_at"], "right")
    moved = pairs[is_moved].drop_duplicates("index")
    time = events["time"].to_numpy(float, copy=True)
    work = moved["time_of_work"].to_numpy(float)
    time[moved["index"]] = np.where(moved["event"].isin(ENDINGS), np.nextafter(work, -np.inf), work)
    added = repairs.loc[repairs["logged_at"].isna(), ["unit", "time"]].assign(event=event)
    return pd.concat([events.assign(time=time), added], ignore_index=True)


def without_steps(observed: Observed, steps: pd.DataFrame) -> Observed:
    """Within its cycle, the readings on the untrusted side of each sensor step are shifted to meet the others.

    A step past the limit may be a failure, so it stands unless the old sensor is the one to trust.
    """
    if not len(steps):
        return observed
    steps = steps.astype(dict.fromkeys(SERIES, "str")).merge(series_of(observed.indicators), on=SERIES)
    trusts_new = observed.config.screening.trusted_sensor == "new"
    limit, _ = limits_and_signs(steps, observed)
    steps = steps[~(((steps["level_before"] - limit) * (steps["level_after"] - limit) <= 0) & trusts_new)]
    time, value = observed.indicators["time"].to_numpy(float), observed.indicators["value"].to_numpy(float, copy=True)
    first, end, moment = (steps[name].to_numpy() for name in ("first", "end", "time"))
    row = ragged.search(time, first, end, moment)
    first, end = (first, row) if trusts_new else (row, end)
    rows, step = ragged.rows_of(first, end), np.repeat(np.arange(len(steps)), end - first)
    restarts = observed.events[observed.events["event"].isin(RESTARTS)]
    spans = np.minimum(time[rows], moment[step]), np.maximum(time[rows], moment[step])
    # A sensor that reads false goes on doing so after a repair.
    is_shifted = (events_between(restarts, steps["unit"].astype("category").iloc[step], *spans) == 0) | (not trusts_new)
    size = (steps["level_after"] - steps["level_before"]).to_numpy() * (1 if trusts_new else -1)
    np.add.at(value, rows[is_shifted], size[step][is_shifted])
    return replace(observed, indicators=observed.indicators.assign(value=value))
