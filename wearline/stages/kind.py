"""What a kind declares. The assets, the catalog, the checks and the docs are all built from this."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import pandas as pd

from wearline.charts.figures import Plot
from wearline.charts.unit_charts import UnitChart
from wearline.config import FleetConfig
from wearline.engine.distribution import Forecasts
from wearline.engine.problem import Problem
from wearline.inputs import Input
from wearline.laws import STANDARD_LAWS, Law
from wearline.paths.degradation import Paths
from wearline.planning.work_plan import RunningCosts
from wearline.stages.fleet import Fleet
from wearline.tables import Table
from wearline.tables.inputs import RESTARTS


@dataclass(frozen=True)
class Stage:
    """A step from tables to tables. Each table becomes a Dagster asset and a view in the catalog."""

    makes: tuple[Table, ...]
    needs: tuple[str, ...]
    compute: Callable[[Fleet], Mapping[str, pd.DataFrame]]
    # A stage that needs `fleet.problem` or `fleet.paths` says so, and gets the kind's `problem_needs` too.
    uses_problem: bool = False
    is_for_sensors: bool = False  # its tables stay empty on a fleet that names no `sensors` or `conditions`


@dataclass(frozen=True)
class Demo:
    """A fleet of `wearline demo`."""

    name: str
    settings: dict[str, Any]  # its table in wearline.toml; the description credits the data or says it is simulated
    write: Callable[[Path], None]  # fills landing/<name>, the same way every time
    backfills: tuple[float, ...] = ()  # as-of times of earlier versions; with dates, in days from the last reading


def standard_problem(fleet: Fleet, **changes: Any) -> Problem:
    """Forecast every row of `indicators` to the configured limit. `changes` replace fields of the `Problem`."""
    chosen = fleet.config.laws
    tables = vars(fleet.observed(changes["indicators"] if "indicators" in changes else fleet["indicators"]))
    fields: dict[str, Any] = {
        "events": fleet.events,
        "laws": tuple(law for law in fleet.kind.laws if not chosen or law.name in chosen),
        "map": fleet.map,
    }
    problem = Problem(**(tables | fields | changes))
    if not fleet.makes("screened_readings") or not len(screened := fleet["screened_readings"]):
        return problem
    # A unit whose readings were all screened still gets a row.
    names = screened[["unit"]].drop_duplicates().astype("str")
    return replace(problem, units=problem.units.astype({"unit": "str"}).merge(names, how="outer", on="unit"))


def _never(config: FleetConfig) -> bool:
    return False


@dataclass(frozen=True)
class Kind:
    name: str
    summary: str
    config: type[FleetConfig]
    inputs: tuple[Input, ...]  # must include `events` and `units`
    stages: tuple[Stage, ...]  # one of them makes `indicators`; they may need the engine's tables too
    laws: Sequence[Law] = STANDARD_LAWS
    restarts: tuple[str, ...] = RESTARTS  # the events that undo its wear, and so begin a cycle
    problem: Callable[[Fleet], Problem] = standard_problem
    problem_needs: tuple[str, ...] = ("indicators", "events", "units")
    # The table whose columns `sensors` and `conditions` name, and a mask of its rows that count.
    signal_table: str = "readings"
    sound_signals: str | None = None
    # For `model_fits`, where readings past the limit are sound. Row for row with `fleet.paths`.
    fitted_paths: Callable[[Fleet], Paths] | None = None
    # The kind's last word on the engine's forecasts: its own statuses, or lives that come from physics alone.
    amend: Callable[[Fleet, Forecasts], Forecasts] | None = None
    amend_needs: tuple[str, ...] = ()
    # False where the indicator is computed, not measured. Only logged failures can then test a forecast.
    is_measured: bool = True
    # For the work plan, where wear costs money before it ends in a failure.
    running_costs: Callable[[Fleet], RunningCosts] | None = None
    running_cost_needs: tuple[str, ...] = ()
    # For the report: further charts of each of the units named, which are the most urgent ones.
    unit_charts: Callable[[Fleet, Sequence[str]], Mapping[str, Sequence[UnitChart]]] | None = None
    plots: Callable[[Fleet], Iterable[Plot]] | None = None  # for the report; may read any of the fleet's tables
    # Further causes of alerts, as cause: (unit, message). It may read only the fleet's versioned tables.
    alerts: Callable[[Fleet], Mapping[str, tuple[str, str]]] | None = None
    indicator_units: Mapping[str, str] = field(default_factory=dict)  # for axes; others are in `value_unit`
    demos: tuple[Demo, ...] = field(default=())
    # Whether, with these settings, a unit's tables depend only on its own `readings` and on `fleet.sample`.
    is_divisible: Callable[[Any], bool] = _never
