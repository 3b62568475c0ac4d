"""The tables that turn forecasts into work: the plan, what it is worth, and the spares that it needs."""

from dataclasses import replace

from wearline.tables.declaration import CYCLE, UNIT, Column, Table
from wearline.tables.forecasts import EXPECTED_FAILURES, RUL_FORECASTS, SPAN

MONEY = "the currency of `costs`"
BASES = ("cost", "cost_and_readings", "risk", "lead_time", "limit_reached", "not_due", "no_forecast")
POLICIES = ("plan", "fixed_interval", "hindsight_interval", "run_to_failure", "perfect_foresight")
DEFERRALS = {"week_later": "by a week", "month_later": "by a month", "next_shutdown": "to the next shutdown"}


def _share(name: str, meaning: str) -> Column:
    return Column(name, "number", meaning, minimum=0, maximum=1)


def _with_date(name: str, meaning: str) -> tuple[Column, Column]:
    return (
        Column(f"{name}_in", "number", meaning, SPAN, minimum=0),
        Column(f"{name}_due", "timestamp", f"The date of `{name}_in`, on dated fleets."),
    )


def _with_interval(column: Column) -> tuple[Column, ...]:
    bounds = (replace(column, name=f"{column.name}_p{n:02d}", meaning=f"Its {n} % quantile.") for n in (5, 95))
    return column, *bounds


WORK_PLAN = Table(
    "work_plan",
    "One row for each unit in service: when to work on it, what that risks, and what waiting longer would cost.",
    (
        UNIT,
        CYCLE,
        Column("status", "text", "As in `rul_forecasts`."),
        RUL_FORECASTS["time"],
        Column("basis", "text", "What set the time, or why there is none.", required=True, allowed=BASES),
        *_with_date("work", "When to do the job, from the unit's last reading; 0 is now. Null if none is planned."),
        Column("time_unit", "text", "The unit of the times in this table."),
        _share("failure_probability", "The chance of failure before the job, if no later reading changes the plan."),
        Column("life_given_up", "number", "The life that the job is expected to leave unused.", SPAN, minimum=0),
        Column("cost_rate", "number", "The long-run cost for each unit of time, if all cycles were like this.", MONEY),
        Column("review_interval", "number", "The time to the next chance to revise the plan, as assumed.", SPAN),
        *_with_date("order", "When to order the job: `plan.lead_time` before it."),
        *(
            column
            for name, how in DEFERRALS.items()
            for column in (
                _share(f"{name}_probability", f"The chance of failure before the job, if it is put off {how}."),
                Column(
                    f"{name}_cost",
                    "number",
                    "Its expected cost, net of the life gained. The risk counts only if failure has a cost.",
                    MONEY,
                ),
            )
        ),
        *_with_date("best", "When the job would be done if the site had no limits."),
        Column(
            "site_fit",
            "text",
            "What the site's limits did to the job; null where none applies.",
            allowed=("on_time", "earlier", "later", "no_room"),
        ),
        Column("site_added_probability", "number", "The chance of failure that they add."),
        Column("site_added_cost", "number", "The expected cost that they add.", MONEY),
    ),
    ("unit",),
    versioned=True,
    tier="main",
)
SPARES_DEMAND = Table(
    "spares_demand",
    "One row for each coming period: how many replacements it takes, where a replaced unit wears out again.",
    (
        *(EXPECTED_FAILURES[name] for name in ("period", "period_start", "period_end", "starts_at")),
        Column("expected", "number", "Expected replacements in the period.", minimum=0),
        Column("failures_p05", "integer", "5 % quantile of the count."),
        Column("failures_p95", "integer", "95 % quantile of the count."),
        Column("cumulative_expected", "number", "Expected replacements up to the period's end.", minimum=0),
        *(EXPECTED_FAILURES[name] for name in ("cumulative_p05", "cumulative_p95")),
        Column(
            "stock",
            "integer",
            "The spares to hold at the period's start, to last for `plan.lead_time` (or else for the period) "
            "with the chance `plan.service_level`.",
        ),
    ),
    ("period",),
    versioned=True,
    tier="main",
)
POLICY_COSTS = Table(
    "policy_costs",
    "One row for each way of timing the work: what it would have cost on the fleet's own history. "
    "Empty without `costs`, or before three failures.",
    (
        Column("policy", "text", "How the work is timed.", required=True, allowed=POLICIES),
        Column("interval", "number", "For `hindsight_interval`, the age that turned out cheapest.", SPAN),
        Column("review_interval", "number", "The time from one replayed review to the next.", SPAN),
        Column("cycles", "integer", "Cycles that end in a job or a failure within the replay."),
        Column("failures", "integer", "Those that end in a failure."),
        _share("unknown_share", "The share of cycles that would outlast every record, and count as ending there."),
        *_with_interval(Column("cost_rate", "number", "The cost for each unit and unit of time.", MONEY)),
        *_with_interval(_share("failure_share", "The share of cycles that end in a failure.")),
        *_with_interval(_share("wasted_share", "The share of life that is left unused.")),
        *_with_interval(Column("plan_saving", "number", "The share of this policy's cost that the plan saves.")),
        Column("is_as_good", "boolean", "Whether the replay fails to show that the plan is cheaper than this policy."),
    ),
    ("policy",),
    versioned=True,
    tier="main",
)
