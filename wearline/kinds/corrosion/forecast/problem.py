"""What the engine is asked to forecast for a corrosion fleet."""

import numpy as np
import pandas as pd

from wearline.engine.problem import Problem
from wearline.kinds.corrosion.forecast.fits import LONGEST_YEARS
from wearline.kinds.corrosion.forecast.laws import WINDOWS, BiLogarithmic, baseline_times
from wearline.kinds.corrosion.indicators.stage import INDICATOR
from wearline.kinds.corrosion.indicators.timescale import year_length
from wearline.kinds.corrosion.inputs import PROBE_COLUMNS
from wearline.kinds.corrosion.settings import Probes
from wearline.laws import Law
from wearline.laws.curves import Linear, Power
from wearline.laws.transient import TransientLinear
from wearline.stages.fleet import Fleet
from wearline.stages.kind import standard_problem

LAWS: tuple[Law, ...] = (Power(), Linear(), TransientLinear())
PROBLEM_NEEDS = ("indicators", "events", "units", "probe_calibrations")
NEW_SHARE = 0.2  # of the loss that a steady rate since time 0 would have given
TEXT = {"unit": "str", "point": "str"}


def corrosion_problem(fleet: Fleet) -> Problem:
    """An open circuit is a failure, an intervention starts a cycle, and a limit in per cent becomes one in µm."""
    probes = fleet["probe_calibrations"].astype(TEXT)
    events = fleet.events[["unit", "time", "event"]].astype({"unit": "str", "event": "str"})
    opened = probes.dropna(subset="open_circuit")
    failures = pd.DataFrame({"unit": opened["unit"], "time": opened["open_circuit"], "event": "failure"})
    events = pd.concat([events[events["event"] != "logger_restart"], failures], ignore_index=True)
    events["event"] = events["event"].replace("intervention", "repair")

    # A probe's settings are no covariates, unless they are named as such.
    settings = [column.name for column in PROBE_COLUMNS if column.name not in (fleet.config.covariates or {})]
    units = fleet["units"].drop(columns=settings, errors="ignore").astype({"unit": "str"}).set_index("unit")
    units = units.reindex(units.index.union(pd.Index(probes["unit"].unique()))).rename_axis("unit")
    stated = units.reindex(columns=["in_service"])["in_service"].astype(float)
    if fleet.dated:  # age counts from the first reading, which is earlier than the first day's median
        units["in_service"] = stated.fillna(probes.groupby("unit")["first_reading"].min())
    elif len(installed := _new_canaries(fleet, probes)):
        units["in_service"] = stated = stated.fillna(installed)
    windows = WINDOWS if "power" in (fleet.config.laws or ["power"]) else {}
    limits = probes.groupby(["unit", "point"], as_index=False)[["limit"]].last().assign(indicator=INDICATOR)
    began = probes["unit"].map(units["in_service"] if fleet.dated else stated.fillna(0))
    baselines = baseline_times(probes[probes.groupby(["unit", "point"])["first_reading"].transform("min") > began])
    candidates = [BiLogarithmic(window, baselines) for window in windows]
    return standard_problem(
        fleet,
        events=events,
        units=units.reset_index(),
        candidates=candidates,
        series_limits=limits,
        longest_horizon=LONGEST_YEARS * year_length(fleet),
    )


def _new_canaries(fleet: Fleet, probes: pd.DataFrame) -> "pd.Series[float]":
    """A canary with next to no loss at its first reading was put in then, whatever the fleet's clock showed."""
    settings = Probes(fleet["units"], fleet.config)
    first = probes[probes["first_reading"] > 0].drop_duplicates("unit").set_index("unit")
    first = first[first["first_reading"] == probes.groupby("unit")["first_reading"].min().reindex(first.index)]
    first = first.loc[[unit for unit in first.index if settings[unit].role == "canary"]]
    if len(first):
        losses = fleet["indicators"].astype(TEXT).groupby("unit")["value"].first().reindex(first.index)
        steady = first["latest_loss_um"] * first["first_reading"] / first["last_reading"]
        first = first[losses <= np.maximum(NEW_SHARE * steady, first["detection_limit_um"])]
    return first["first_reading"]
