"""A kind's whole plan: its own stages and the engine's, in the order in which they can run."""

from collections.abc import Iterable
from dataclasses import replace
from graphlib import TopologicalSorter

import pandas as pd

from wearline.config import FleetConfig
from wearline.engine.fits import fit_paths, select_models
from wearline.engine.use_condition import USE_CONDITION_LIFE, use_condition_life
from wearline.planning.outlook import outlook_tables
from wearline.stages import life_tables as life
from wearline.stages.backtest import backtest_tables
from wearline.stages.fleet import Fleet
from wearline.stages.kind import Kind, Stage
from wearline.stages.plans import planning_stages
from wearline.stages.sensor_inputs import sensor_input_stages
from wearline.stages.sensor_studies import SENSOR_STUDIES
from wearline.tables import forecasts as tables
from wearline.tables.screening import LEVEL_CHANGES, SCREENED_READINGS


def _cycles(fleet: Fleet) -> dict[str, pd.DataFrame]:
    rows = fleet.paths.table.assign(life_end=lambda each: each["start"] + each["life"])[tables.CYCLES.names]
    return {"cycles": fleet.problem.on_calendar(fleet.problem.on_calendar(rows, "start"), "life_end")}


def _fits(fleet: Fleet) -> dict[str, pd.DataFrame]:
    paths = fleet.kind.fitted_paths(fleet) if fleet.kind.fitted_paths else fleet.paths
    return {"model_fits": fit_paths(fleet.problem, paths, skipped=fleet.guests)}


def _forecast(fleet: Fleet) -> dict[str, pd.DataFrame]:
    forecasts = fleet.forecasts
    return outlook_tables(forecasts, fleet.config, fleet.dated) | {"model_weights": forecasts.weights}


def _engine_stages(kind: Kind) -> tuple[Stage, ...]:
    forecasts = (
        tables.RUL_FORECASTS,
        tables.POINT_FORECASTS,
        tables.FAILURE_PROBABILITIES,
        tables.MODEL_WEIGHTS,
    )
    return (
        Stage((tables.CYCLES,), (), _cycles, True),
        Stage((tables.MODEL_FITS,), ("cycles",), _fits, True),
        Stage(
            (tables.MODEL_SELECTION,), ("model_fits",), lambda f: {"model_selection": select_models(f["model_fits"])}
        ),
        Stage(forecasts, ("cycles", *kind.amend_needs), _forecast, True),
        Stage(
            (tables.BACKTESTS, tables.BACKTEST_FORECASTS),
            ("cycles", *(source.name for source in kind.inputs)),
            backtest_tables,
            True,
        ),
        Stage(
            (USE_CONDITION_LIFE,),
            ("cycles", "rul_forecasts"),
            lambda f: {"use_condition_life": use_condition_life(f.problem, f.paths, f["rul_forecasts"])},
            True,
        ),
    )


def stages_of(kind: Kind) -> list[Stage]:
    screening = [t.name for stage in kind.stages for t in stage.makes if t in (SCREENED_READINGS, LEVEL_CHANGES)]
    behind_problem = (*kind.problem_needs, *screening, "health_index")
    stages = [
        replace(stage, needs=tuple(dict.fromkeys(stage.needs + behind_problem))) if stage.uses_problem else stage
        for stage in (
            *kind.stages,
            *_engine_stages(kind),
            *planning_stages(kind),
            *life.STAGES,
            *sensor_input_stages(kind),
            SENSOR_STUDIES,
        )
    ]
    maker = {table.name: index for index, stage in enumerate(stages) for table in stage.makes}
    supplied = {source.name for source in kind.inputs}
    graph = {index: [maker[name] for name in stage.needs if name not in supplied] for index, stage in enumerate(stages)}
    return [stages[index] for index in TopologicalSorter(graph).static_order()]


def stages_in_use(kind: Kind, config: FleetConfig) -> list[Stage]:
    """Without those that have nothing to do on this fleet, which would only crowd its lineage."""
    stages = stages_of(kind)
    idle = {table.name for stage in stages for table in stage.makes if stage.is_for_sensors and not config.signals}
    return [
        replace(stage, needs=tuple(name for name in stage.needs if name not in idle))
        for stage in stages
        if stage.makes[0].name not in idle
    ]


def nearest_needs(stages: Iterable[Stage], needs: Iterable[str]) -> list[str]:
    """Without those that another of them is made from, which keeps the lineage graph legible."""
    ancestors: dict[str, set[str]] = {}
    for stage in stages:
        behind = set(stage.needs).union(*(ancestors.get(name, ()) for name in stage.needs))
        ancestors |= {table.name: behind for table in stage.makes}
    names = list(needs)
    return [name for name in names if not any(name in ancestors.get(other, ()) for other in names)]
