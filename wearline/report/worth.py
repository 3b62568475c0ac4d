"""In sentences: what a fleet's plan rests on, what it is worth, and the spares that it needs."""

from typing import Any

import pandas as pd

from wearline.measures.units import DAYS_A_YEAR
from wearline.measures.wording import counted, number, percent
from wearline.stages.fleet import Fleet

POLICY_TITLES = {
    "plan": "This plan",
    "fixed_interval": "Fixed interval",
    "hindsight_interval": "Fixed interval, chosen in hindsight",
    "run_to_failure": "Run to failure",
    "perfect_foresight": "Perfect foresight",
}
NOTABLE_UNKNOWN_SHARE = 0.1


def basis_sentence(fleet: Fleet) -> str:
    costs, risk = fleet.config.costs, f"{number(100 * fleet.config.plan.risk)}\N{NO-BREAK SPACE}%"
    if costs:
        prices = f"{number(costs.planned, 6)} a job and {number(costs.failure, 6)} a failure"
        return f"Jobs are timed for the least cost, at {prices}."
    if fleet.of_all_units("work_plan")["cost_rate"].notna().any():
        return f"Jobs are timed for the least cost where a unit has costs, and otherwise for a risk of {risk}."
    return f"The fleet has no costs, so jobs are timed for a risk of failure of {risk}."


def why_no_replay(fleet: Fleet) -> str:
    if not fleet.config.costs:
        return "Give the fleet costs to see what the plan would have saved on its own history."
    if not fleet.config.plan.replayed_reviews:
        return "The replay of the fleet's history is turned off."
    return "The plan can be replayed on the fleet's history once three cycles have ended in a failure."


def worth_sentences(policy_costs: pd.DataFrame, time_unit: str = "") -> list[str]:
    """The verdict first, then its limits."""
    if not len(policy_costs):
        return []
    rows: dict[Any, Any] = policy_costs.set_index("policy").to_dict("index")
    plan, fixed = rows["plan"], rows["fixed_interval"]

    def against(policy: dict[str, Any]) -> str:
        return f"{percent(abs(policy['plan_saving']))} {'less' if policy['plan_saving'] >= 0 else 'more'}"

    verdict = f"On {counted(plan['cycles'], 'past cycle')} the plan costs {against(fixed)} than a fixed interval"
    if fixed["plan_saving_p95"] < 0:
        verdict += ", so a fixed interval is better here."
    elif fixed["is_as_good"]:
        verdict += ". That is within chance, so a fixed interval is as good."
    else:
        verdict += f" (90 % interval: {percent(fixed['plan_saving_p05'])} to {percent(fixed['plan_saving_p95'])})."
    found = [
        verdict,
        f"It costs {against(rows['run_to_failure'])} than running to failure.",
        f"The replay reviews it every {number(plan['review_interval'], 2)} {time_unit}.",
    ]
    if (unknown := plan["unknown_share"]) > NOTABLE_UNKNOWN_SHARE:
        found.append(f"Under the plan {percent(unknown)} of the cycles would outlast every record, so it is uncertain.")
    return found


def policy_rows(policy_costs: pd.DataFrame, time_unit: str) -> tuple[str, list[dict[Any, Any]]]:
    """A span of time that makes the costs legible, and the policies with their costs in that span."""
    if not len(policy_costs):
        return "", []
    span = DAYS_A_YEAR if time_unit == "days" else float(f"{10 * policy_costs['review_interval'].iloc[0]:.0e}")
    rates = policy_costs.filter(like="cost_rate") * span
    rows = policy_costs.assign(**rates, title=policy_costs["policy"].map(POLICY_TITLES))
    rows["bar"] = rows["cost_rate"] / rows["cost_rate"].max()
    return "a year" if time_unit == "days" else f"in {number(span)} {time_unit}", rows.to_dict("records")


def spares_sentence(fleet: Fleet) -> str:
    periods, plan = fleet["spares_demand"], fleet.config.plan
    first, last = periods.iloc[0], periods.iloc[-1]
    cover = f"{number(plan.lead_time or first['period_end'])} {fleet.time_unit}"
    return (
        f"Expect {counted(round(last['cumulative_expected']), 'replacement')} in the next {number(last['period_end'])} "
        f"{fleet.time_unit} (90 % interval: {last['cumulative_p05']:,} to {last['cumulative_p95']:,}). "
        f"Hold {counted(first['stock'], 'spare')} now, to last {'the lead time of ' * bool(plan.lead_time)}{cover} "
        f"with a chance of {number(100 * plan.service_level)} %."
    )
