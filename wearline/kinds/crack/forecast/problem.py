"""What the engine forecasts: sizes and signals in equivalent cycles, with the stalls after overloads cut out."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from wearline.engine.problem import Problem
from wearline.fracture import Growth, median_of
from wearline.kinds.crack.config import CrackConfig
from wearline.kinds.crack.forecast.candidates import SIGNAL, SIZE, FailureForecast, ParisUpdating
from wearline.kinds.crack.forecast.ffm import FITS
from wearline.kinds.crack.forecast.loads import disturbances, load_clock
from wearline.kinds.crack.forecast.stalls import stalls_in
from wearline.kinds.crack.indicators.records import (
    cycles_per_time,
    load_histories,
    measured_sizes,
    service_of,
    with_every_unit,
)
from wearline.numerics import ragged
from wearline.paths.clocks import UsageClock
from wearline.paths.cycles import split_into_cycles
from wearline.stages.fleet import Fleet
from wearline.stages.kind import standard_problem
from wearline.tables.optional_columns import texts

NEEDS = ("indicators", "readings", "checks", "loads", "events", "units")


@dataclass(frozen=True)
class CrackProblem(Problem):
    clock: UsageClock = field(default_factory=UsageClock)  # of equivalent cycles
    stalls: pd.DataFrame = field(default_factory=pd.DataFrame)  # as `stalls_in` gives them, with `last_time`
    critical_rate: float | None = None


def _critical_rate(config: CrackConfig, cycles: float) -> float | None:
    if config.ffm.critical_rate or not (config.ffm.signal_per_mm and config.paris and config.load_range):
        return config.ffm.critical_rate
    critical = config.critical_mm or 0.0
    intensity = Growth(config.geometry, config.paris.m, critical / 10).intensity(critical) * median_of(
        config.load_range
    )
    return float(config.ffm.signal_per_mm * config.paris.c_mm() * intensity**config.paris.m * cycles)


def crack_problem(fleet: Fleet) -> CrackProblem:
    config: CrackConfig = fleet.config
    service = service_of(fleet)
    clock = load_clock(load_histories(fleet, service))

    def at_fleet_load(rows: pd.DataFrame) -> pd.DataFrame:
        return rows.assign(time=clock.to_usage(rows["unit"], rows["time"].to_numpy(float)))

    problem = standard_problem(
        fleet,
        config=config.model_copy(update={"limit": config.critical_mm}),
        indicators=at_fleet_load(fleet["indicators"]),
        events=at_fleet_load(fleet.events),
        limits={SIGNAL: np.nan},
    )
    problem = with_every_unit(problem, service, config.breaking_mm)
    paths = split_into_cycles(problem)
    stalls = stalls_in(problem.indicators, paths, at_fleet_load(disturbances(fleet["loads"])), config.ffm)
    stalls["last_time"] = problem.indicators["time"].to_numpy()[stalls["end"] - 1]

    cycles, sizes = cycles_per_time(fleet), measured_sizes(fleet["readings"], fleet["checks"])
    critical_rate = _critical_rate(config, cycles)
    has_limit = bool(config.critical_mm) or bool(problem.units["limit"].notna().any())
    size_sd = (sizes["sd"] ** 2).groupby(texts(sizes, "unit")).mean().dropna() ** 0.5
    candidates = (
        ParisUpdating(config, cycles, {str(unit): sd for unit, sd in size_sd.items()}),
        *(FailureForecast(fit, config, (SIZE,), has_limit, None) for fit in FITS),
        *(FailureForecast(fit, config, (SIGNAL,), False, critical_rate) for fit in FITS),
    )
    problem = replace(_without_stalls(problem, paths, stalls), candidates=candidates)
    if len(clock):
        time_units = dict.fromkeys((SIZE, SIGNAL), f"equivalent {fleet.time_unit}")
        problem = replace(problem, to_calendar=clock.to_calendar, time_units=time_units)
    return CrackProblem(**vars(problem), clock=clock, stalls=stalls, critical_rate=critical_rate)


def _without_stalls(problem: Problem, paths: pd.DataFrame, stalls: pd.DataFrame) -> Problem:
    """A recovered path starts at its recovery. A stale signal ends at its stall; sizes always say where a crack is."""
    recovered = stalls[~stalls["is_stale"]]
    stale = stalls[
        stalls["is_stale"] & (stalls["indicator"] == SIGNAL) & stalls["is_current"] & stalls["ended_at"].isna()
    ]
    if not len(recovered) and not len(stale):
        return problem
    kept = np.ones(len(problem.indicators), bool)
    kept[ragged.rows_of(recovered["first"].to_numpy(int), recovered["resumes"].to_numpy(int))] = False
    kept[ragged.rows_of(stale["before"].to_numpy(int), stale["end"].to_numpy(int))] = False
    # Dropping first readings must not move the start of life.
    start = problem.units["unit"].map(paths[paths["cycle"] == 1].groupby("unit")["start"].min())
    units = problem.units.assign(in_service=start)
    return replace(problem, indicators=problem.indicators[kept].reset_index(drop=True), units=units)
