"""Repairs that the readings show and the log lacks."""

import numpy as np
import pandas as pd

from wearline.kinds.vibration.indicators.series import starts_of
from wearline.kinds.vibration.tables import PROPOSED_REPAIRS
from wearline.numerics.arrays import Floats
from wearline.paths.cycles import restarts_until
from wearline.paths.level_changes import with_repairs_placed
from wearline.stages.fleet import Fleet
from wearline.tables.inputs import RESTARTS


def proposed_repairs(fleet: Fleet, levels: pd.DataFrame, limits: pd.DataFrame, changes: pd.DataFrame) -> pd.DataFrame:
    """The repairs of `level_changes`, and falls that a sparse route shows less clearly.

    `levels` has the form of `indicators`, and `limits` is `unit, point, limit`.
    """
    clear = changes[changes["cause"] != "sensor_step"].assign(event="repair", is_applied=True)
    events = with_repairs_placed(fleet.logged_events, clear)
    halved = _halvings(levels, limits, events, fleet.config.accept_proposed_repairs, fleet.dated)
    if not len(clear):
        return halved
    both = pd.concat([clear[PROPOSED_REPAIRS.names], halved]).drop_duplicates(["unit", "time"])
    return both.sort_values(["unit", "time"], ignore_index=True)


def _halvings(
    levels: pd.DataFrame, limits: pd.DataFrame, events: pd.DataFrame, is_applied: bool, dated: bool
) -> pd.DataFrame:
    """Where a level of at least half the limit is followed by one at most half as large, with no restart between."""
    value, time = levels["value"].to_numpy(float), levels["time"].to_numpy(float)
    after = np.flatnonzero(~starts_of(levels, "unit", "point") & (value <= np.roll(value, 1) / 2 * (1 + 1e-9)))
    falls = levels[["unit", "point", "time"]].iloc[after].astype({"unit": "str", "point": "str"})
    falls = falls.assign(previous_time=time[after - 1], level_before=value[after - 1], level_after=value[after])
    falls = falls.merge(limits, on=["unit", "point"])
    falls = falls[falls["level_before"] >= falls["limit"] / 2 * (1 - 1e-9)]
    falls = falls[restarts_until(events, falls) == restarts_until(events, falls, "previous_time")]
    # Points that fall over overlapping spans show one repair.
    falls = falls.sort_values(["unit", "time", "point"], ignore_index=True)
    repair = (starts_of(falls, "unit") | (falls["previous_time"] >= falls["time"].shift()).to_numpy()).cumsum()
    furthest = (falls["level_before"] - falls["level_after"]).groupby(repair).idxmax()
    proposals = falls.loc[furthest].assign(time=falls["time"].groupby(repair).min().to_numpy())
    proposals = proposals.assign(event="repair", logged_at=_logged_that_day(proposals, events, dated))
    is_logged = proposals["logged_at"].notna()
    day_end = proposals["logged_at"] + 1 if dated else np.nextafter(proposals["logged_at"], np.inf)
    proposals = proposals.assign(time=np.fmin(proposals["time"], day_end), is_applied=is_logged | is_applied)
    table: pd.DataFrame = proposals[PROPOSED_REPAIRS.names].reset_index(drop=True)
    return table


def _logged_that_day(falls: pd.DataFrame, events: pd.DataFrame, dated: bool) -> Floats:
    """The restart logged less than a day ahead of the high reading: often that is the reading that called for it."""
    log = events.loc[events["event"].isin(RESTARTS), ["unit", "time"]].astype({"unit": "str"})
    pairs = falls[["unit", "previous_time"]].reset_index(names="fall").merge(log, on="unit")
    lead = pairs["previous_time"] - pairs["time"]
    near = pairs[(lead == 0) | (dated & lead.between(0, 1, "left"))]
    return near.groupby("fall")["time"].max().reindex(falls.index).to_numpy(float)


def with_applied(events: pd.DataFrame, proposals: pd.DataFrame) -> pd.DataFrame:
    return with_repairs_placed(events, proposals[proposals["is_applied"].astype(bool)])
