"""What the engine is asked to forecast for a fouling fleet, and the whole cycles to which the pool is fitted."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from wearline.engine.problem import Problem
from wearline.kinds.fouling.config import Design
from wearline.kinds.fouling.forecast.forms import FORMS, Form, pool_of
from wearline.kinds.fouling.forecast.laws import FoulingLaw
from wearline.kinds.fouling.forecast.past_cycles import EarlierCycles
from wearline.kinds.fouling.forecast.ranking import Stretches
from wearline.kinds.fouling.settings import TAG_COLUMNS
from wearline.kinds.fouling.tables import INDICATOR
from wearline.laws import STANDARD_LAWS
from wearline.measures.units import DAYS_A_YEAR, days_in
from wearline.numerics import ragged
from wearline.numerics.arrays import Ints
from wearline.paths.degradation import Paths, build_paths
from wearline.stages.fleet import Fleet
from wearline.stages.kind import standard_problem

PROBLEM_NEEDS = ("indicators", "events", "units", "cleanings", "exchangers")
UNREACHABLE = 1e6  # m²K/W


def forms_of(fleet: Fleet) -> tuple[Form, ...]:
    day, named = days_in(fleet.time_unit), [name for name in fleet.config.laws or () if name in FORMS]
    return pool_of(named, DAYS_A_YEAR / day if day else None, fleet.config.induction_time)


def fouling_problem(fleet: Fleet) -> Problem:
    """The standard laws hold the pool's mean curves, so a model forecasts only if it is named or has induction."""
    named = fleet.config.laws
    # An exchanger's design is no covariate unless it is named as one.
    settings = {*Design.model_fields, *TAG_COLUMNS.values()} - set(fleet.config.covariates or ())
    units = fleet["units"].astype({"unit": "str"}).drop(columns=[*settings, "limit"], errors="ignore")
    limits = fleet["exchangers"][["unit", "limit"]].astype({"unit": "str"})
    return standard_problem(
        fleet,
        units=units.merge(limits, how="outer", on="unit"),
        laws=[FoulingLaw(form, form.name in named if named else form.has_induction) for form in forms_of(fleet)],
        candidates=(EarlierCycles(), *(() if named else STANDARD_LAWS)),
    )


@dataclass(frozen=True)
class Cycles:
    """The engine's paths, row for row, but not cut short at the limit and without a reading at age 0."""

    paths: Paths
    first: Ints
    count: Ints

    def batches(self, which: Ints, most_cycles: int) -> Iterator[tuple[Ints, Stretches]]:
        for start in range(0, len(which), most_cycles):
            part = which[start : start + most_cycles]
            count, rows = self.count[part], ragged.rows_of(self.first[part], (self.first + self.count)[part])
            yield part, Stretches(self.paths.age[rows], self.paths.value[rows], count.cumsum() - count, count)


def whole_cycles(fleet: Fleet) -> Cycles:
    paths = build_paths(replace(fleet.problem, limits={INDICATOR: UNREACHABLE}))
    stop = paths.rows("stop")
    first = ragged.search(paths.age, paths.rows("first"), stop, np.zeros(len(stop)), True)
    return Cycles(paths, first, stop - first)
