"""The stages from a fleet's forecasts to its work plan, its spares, and the replay of what the plan is worth."""

from dataclasses import replace

import numpy as np
import pandas as pd

from wearline.paths.sample import is_typical
from wearline.planning import policies
from wearline.planning.demand import demand_tables
from wearline.planning.lives import new_life
from wearline.planning.prospects import Prospects, prospects_of
from wearline.planning.work_plan import choose, unit_costs, work_plan
from wearline.stages.backtest import sampled
from wearline.stages.fleet import Fleet
from wearline.stages.kind import Kind, Stage
from wearline.tables.forecasts import EXPECTED_FAILURES
from wearline.tables.planning import POLICY_COSTS, SPARES_DEMAND, WORK_PLAN


def planning_stages(kind: Kind) -> tuple[Stage, ...]:
    return (
        Stage((WORK_PLAN,), ("rul_forecasts", *kind.running_cost_needs), _work_plan, True),
        Stage((SPARES_DEMAND, EXPECTED_FAILURES), ("work_plan",), _demand, True),
        Stage((POLICY_COSTS,), ("work_plan", *(source.name for source in kind.inputs)), _policy_costs, True),
    )


def prospects(fleet: Fleet) -> Prospects:
    if fleet.whole:
        return fleet.whole.prospects
    return prospects_of(fleet.forecasts, fleet.paths.table, fleet.config, fleet.dated, fleet.as_of)


def _work_plan(fleet: Fleet) -> dict[str, pd.DataFrame]:
    ahead = prospects(fleet)
    running = fleet.kind.running_costs(fleet) if fleet.kind.running_costs else None
    choice = choose(ahead, fleet.of_all_units("units"), fleet.config, running)
    return {"work_plan": work_plan(ahead, choice, fleet.config, fleet.dated, fleet.as_of)}


def _demand(fleet: Fleet) -> dict[str, pd.DataFrame]:
    ahead, work_in = prospects(fleet), fleet.of_all_units("work_plan")["work_in"].to_numpy(float)
    life = new_life(_lives(fleet), ahead[is_typical(fleet.sample, ahead.table["unit"])])
    return demand_tables(ahead, work_in, life, fleet.config, fleet.dated, fleet.as_of)


def _lives(fleet: Fleet) -> pd.DataFrame:
    """A row for each unit and cycle, in the fleet's own time. A cycle fails with the first of its points."""
    if not fleet.kind.is_measured:  # a computed indicator that reaches its limit is no failure
        fleet = replace(fleet, trial_limits=dict.fromkeys(fleet.paths.table["indicator"].unique(), np.nan))
    paths = fleet.paths.table.assign(has_failed=fleet.paths.failed).astype({"unit": "str"})
    paths = paths.assign(end=paths["start"] + paths["life"])[(paths["life"] >= 0) & paths["is_typical"]]
    paths = fleet.problem.on_calendar(fleet.problem.on_calendar(paths, "start"), "end")
    lives = (
        paths.assign(failed_at=paths["end"].where(paths["has_failed"]))
        .groupby(["unit", "cycle"], as_index=False)
        .agg(start=("start", "min"), end=("end", "max"), failed_at=("failed_at", "min"))
    )
    lives = lives.assign(span=lives["failed_at"].fillna(lives["end"]) - lives["start"])
    lives["renewed_after"] = lives.groupby("unit")["start"].shift(-1) - lives["start"]
    return lives.assign(has_failed=lives["failed_at"].notna())[lives["span"] > 0]


def _policy_costs(fleet: Fleet) -> dict[str, pd.DataFrame]:
    reviews, own = fleet.config.plan.replayed_reviews, fleet.of_all_units("units").get("failure_cost")
    if not reviews or not (fleet.config.costs or (own is not None and own.notna().any())):
        return {}
    fleet = sampled(fleet)
    lives = _lives(fleet)
    planned, failure = unit_costs(lives["unit"], fleet["units"], fleet.config)
    lives = lives.assign(planned=planned, penalty=failure - planned).dropna(subset="planned")
    if lives["has_failed"].sum() < policies.LEAST_FAILURES:
        return {}
    judged, cutoffs = policies.replayed_stretch(lives, reviews)
    step = float(cutoffs[0] - judged["start"].min())
    tasks = ((earlier, step) for earlier in map(fleet.at, cutoffs) if earlier.has_readings)
    if not (plans := list(fleet.map(_reviewed, tasks, "Replaying the plan"))):
        return {}
    ages = {
        "plan": policies.job_ages(judged, pd.concat(plans), cutoffs, fleet.config.plan.lead_time),
        "fixed_interval": policies.interval_ages(judged, lives, cutoffs),
    }
    return {"policy_costs": policies.policy_costs(judged, ages).assign(review_interval=step)}


def _reviewed(task: tuple[Fleet, float]) -> pd.DataFrame:
    """What a review planned, knowing that the next one is `step` away."""
    fleet, step = task
    ahead = prospects(fleet)
    table = ahead.table
    table["review"] = np.fmax(table["review"], fleet.as_of - table["time"] + step)
    due = table["time"] + choose(ahead, fleet["units"], fleet.config).time[:, 0]
    return table[["unit"]].assign(cutoff=fleet.as_of, due=due)
