"""The stage that assesses every unit in which no crack has been sized."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from wearline.kinds.crack.config import CrackConfig
from wearline.kinds.crack.forecast.candidates import SIZE
from wearline.kinds.crack.forecast.loads import STEADY
from wearline.kinds.crack.indicators.records import cycles_per_time, load_histories, service_of
from wearline.kinds.crack.studies.detection.pod import pod_models
from wearline.kinds.crack.studies.fitness.assessment import Assessor, Case, Fitness, lacking_keys
from wearline.kinds.crack.studies.fitness.tables import FITNESS
from wearline.stages.fleet import Fleet
from wearline.tables.inputs import ENDINGS, RESTARTS
from wearline.tables.optional_columns import numbers, texts

CASES_A_TASK = 200
DETAILS = {"fitness_curves": "curve", "crack_size_posteriors": "sizes", "inspection_plans": "plan"}


def _latest(rows: pd.DataFrame, units: "pd.Index[str]") -> "pd.Series[float]":
    return rows["time"].groupby(texts(rows, "unit")).max().reindex(units).astype(float)


def _all_checks(fleet: Fleet) -> pd.DataFrame:
    """The checks as logged, and the monitors' readings as judged."""
    parts = [
        pd.DataFrame(
            {"unit": texts(rows, "unit"), "time": rows["time"], "sensor": texts(rows, "sensor"), "found": rows[found]}
        )
        for rows, found in ((fleet["checks"], "detected"), (fleet["crack_detections"], "is_detected"))
    ]
    checks = pd.concat(parts, ignore_index=True).astype({"found": bool})
    # One reading logged twice is one chance of detection, and an alarm at any point is the unit's.
    return checks.groupby(["unit", "time", "sensor"], as_index=False).max()


def _cases(fleet: Fleet, can_assess: bool) -> Iterator[tuple[str, Case]]:
    service, events, indicators = service_of(fleet), fleet.events, fleet["indicators"]
    histories, names = load_histories(fleet, service), service.index
    renewed = _latest(events[events["event"].isin(RESTARTS)], names)
    start, since = renewed.fillna(service["origin"]), renewed.fillna(-np.inf)
    is_retired = _latest(events[events["event"].isin(ENDINGS)], names) > since
    is_sized = _latest(indicators[indicators["indicator"] == SIZE], names) > since
    limits = numbers(fleet["units"], "limit").clip(upper=fleet.config.breaking_mm)
    own_limit = limits.set_axis(texts(fleet["units"], "unit")).dropna()
    checks = _all_checks(fleet)
    # A check at the moment of a repair is the one that called for it.
    checks = checks[checks["time"] > checks["unit"].map(since).astype(float)]
    by_unit = checks.groupby("unit").indices
    columns = [checks[name].to_numpy() for name in ("time", "sensor", "found")]
    for unit in names[~is_retired & ~is_sized & start.notna()]:
        if unit in by_unit or can_assess:
            made = tuple(zip(*(each[by_unit.get(unit, [])].tolist() for each in columns), strict=True))
            now = float(np.fmax(service["last"][unit], start[unit]))
            yield unit, Case(made, start[unit], now, own_limit.get(unit), histories.get(unit, STEADY))


def _assess(task: tuple[Assessor, list[Case]]) -> list[Fitness]:
    return [task[0].assess(case) for case in task[1]]


def fitness_tables(fleet: Fleet) -> dict[str, pd.DataFrame]:
    config: CrackConfig = fleet.config
    models = pod_models(config, fleet["sensitivity"], fleet["defect_locations"])
    assessor, can_assess = Assessor(config, models, cycles_per_time(fleet)), not lacking_keys(config, models)
    if not (can_assess or len(fleet["checks"]) or len(fleet["crack_detections"])):
        return {}
    # Units with the same record are assessed once, and those that share particles follow one another.
    alike: dict[object, tuple[Case, list[str]]] = {}
    for unit, case in _cases(fleet, can_assess):
        history = case.history.changes.tobytes(), case.history.ratios.tobytes()
        alike.setdefault((case.checks, case.start, case.now, case.critical_mm, history), (case, []))[1].append(unit)
    groups = sorted(alike.values(), key=lambda each: assessor.particles_key(each[0]))
    cases = [case for case, _ in groups]
    tasks = ((assessor, cases[at : at + CASES_A_TASK]) for at in range(0, len(cases), CASES_A_TASK))
    results = [each for batch in fleet.map(_assess, tasks, "Assessing fitness") for each in batch]
    found = sorted(
        ((unit, result, case) for (case, units), result in zip(groups, results, strict=True) for unit in units),
        key=lambda each: each[0],
    )
    summary = pd.DataFrame([{"unit": unit, "age": case.now - case.start} | each.summary for unit, each, case in found])
    summary = summary.reindex(columns=FITNESS.names).drop(columns="rul_quantiles").replace(np.inf, np.nan)
    summary["rul_quantiles"] = [each.summary.get("rul_quantiles") for _, each, _ in found]
    tables = {"fitness_for_service": summary[FITNESS.names], "inspection_savings": assessor.savings()}
    for name, part in DETAILS.items():
        if parts := {unit: getattr(each, part) for unit, each, _ in found if len(getattr(each, part))}:
            tables[name] = pd.concat(parts, names=["unit"]).reset_index("unit").reset_index(drop=True)
    return {name: table for name, table in tables.items() if len(table)}
