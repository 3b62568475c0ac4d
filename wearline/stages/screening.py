"""The screening step as a kind's stage calls it."""

from dataclasses import replace

import numpy as np
import pandas as pd

from wearline.engine.problem import Problem
from wearline.numerics.arrays import constant_text
from wearline.paths.clocks import UsageClock
from wearline.paths.level_changes import without_steps
from wearline.paths.limits import SIGNS, limits_and_signs
from wearline.paths.screening import Screen, Screened, screen_readings
from wearline.paths.standstills import standstill_clock
from wearline.paths.swings import without_swings
from wearline.stages.fleet import Fleet


def screen_indicators(fleet: Fleet, rows: pd.DataFrame, screen: Screen | None = None) -> Screened:
    """Screen rows of `unit, point, indicator, time, value`, in that order, with the limits that the fleet gives them.

    The rows may have repeats, and the columns that describe a reading. With no `indicator` it is `value`.
    """

    def aim(series: pd.DataFrame) -> pd.DataFrame:
        if "indicator" not in series:
            series = series.assign(indicator=constant_text("value", len(series)))
        limit, sign = limits_and_signs(series, fleet.observed(series))
        # Of many sensors, one with no limit may wear either way.
        usual = np.where(np.isnan(limit) & (len(fleet.config.fused_sensors) > 1), 0.0, SIGNS[fleet.config.direction])
        return pd.DataFrame({"limit": limit, "sign": np.where(np.isnan(sign), usual, sign)})

    return screen_readings(rows, screen or Screen(), fleet.config, aim)


def corrected(fleet: Fleet, problem: Problem, meters: UsageClock | None = None) -> Problem:
    """The problem without sensor steps and swings, and on running time where wear waits through standstills.

    The units of `meters` go on that clock, which knows of their standstills.
    """
    changes, screened, meters = fleet["level_changes"], fleet["screened_readings"], meters or UsageClock()
    problem = without_steps(problem, changes[changes["cause"] == "sensor_step"])
    problem = without_swings(problem) if fleet.config.screening.applies("swing") else problem
    running_time = standstill_clock(problem, screened[~screened["unit"].isin(meters.units)])
    return replace(problem.on_clock(meters.joined(running_time)), running_time=running_time)
