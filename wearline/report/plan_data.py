"""The data behind a page's work plan: a fleet's units by column, the most urgent first."""

from typing import Any

import numpy as np
import pandas as pd

from wearline.config import FleetConfig
from wearline.engine.distribution import quantile_at
from wearline.measures.clock import to_days
from wearline.measures.units import days_in
from wearline.numerics.arrays import among
from wearline.planning.work_plan import delays
from wearline.report.packing import coded, rounded, rounded_times
from wearline.report.tracks import by_urgency, value_units
from wearline.stages.fleet import Fleet
from wearline.stages.plans import prospects
from wearline.tables.planning import DEFERRALS, WORK_PLAN

MOST_LISTED, MOST_LABEL_VALUES, LEAST_STALE_DAYS = 10_000, 100, 7
LEVELS = {"p05": 0.05, "p25": 0.25, "p50": 0.5, "p75": 0.75, "p95": 0.95}
WORDS = ["point", "measure", "status", "reason", "remarks", "model", "calibration", "basis", "site_fit"]
WORDS += ["rul_unit", "value_unit"]
NUMBERS = ["cycle", "level", "limit", "rul_p05", "rul_p50", "rul_p95", "work_in", "failure_probability"]
NUMBERS += ["life_given_up", "stale_after", *(f"{name}_{of}" for name in DEFERRALS for of in ("probability", "cost"))]
TIMES = ["time", "work_at", "best_at", "order_at", "inspect_at", *(f"end_{name}" for name in LEVELS)]


def listed_units(fleet: Fleet) -> pd.DataFrame:
    """The forecast and the plan of each unit that the page lists, and `end_*`, the times of its end of life."""
    rows, ahead = _joined(fleet.of_all_units("rul_forecasts"), fleet.of_all_units("work_plan")), prospects(fleet)
    ahead = ahead[among(ahead.table["unit"], rows["unit"])]
    lives = {f"end_{name}": quantile_at(ahead.quantiles, level) for name, level in LEVELS.items()}
    ends = pd.DataFrame(lives).mask(lambda rows: rows.gt(ahead.table["horizon"], axis=0))
    ends = ends.add(ahead.table["time"], axis=0).set_axis(pd.Index(ahead.table["unit"]))
    rows = rows.join(ends, on="unit")
    return rows.assign(value_unit=value_units(fleet, rows))


def plan_data(fleet: Fleet, rows: pd.DataFrame) -> dict[str, Any]:
    units = fleet.of_all_units("units").astype({"unit": "str"}).set_index("unit")
    declared = next(source.table.names for source in fleet.kind.inputs if source.name == "units")
    texts = units.select_dtypes(exclude=["number", "datetime", "datetimetz"])
    labels = {
        str(name): coded(values.reindex(rows["unit"]))
        for name, values in texts.items()
        if name not in declared and not str(name).startswith("_") and 0 < values.nunique() <= MOST_LABEL_VALUES
    }
    period = float(fleet["spares_demand"]["period_end"].iloc[0])
    data = _columns(fleet.name, fleet.config, fleet.dated, rows, period)
    return data | {"units": len(fleet.of_all_units("rul_forecasts")), "label_words": labels}


def plan_from_forecasts(name: str, config: FleetConfig, dated: bool, forecasts: pd.DataFrame) -> dict[str, Any]:
    """For a version whose page holds no plan: each job is at the lower bound of the unit's life."""
    ends = {
        f"end_{level}": to_days(forecasts[f"due_{level}"]) if dated else forecasts["time"] + forecasts[f"rul_{level}"]
        for level in ("p05", "p50", "p95")
    }
    wait = ends["end_p05"] - forecasts["time"]
    plan = forecasts[["unit"]].assign(work_in=wait, best_in=wait, basis="risk", failure_probability=0.05 + 0 * wait)
    rows = _joined(forecasts.assign(**ends), plan).assign(value_unit=config.value_unit)
    period = config.planning_period or float(np.fmax(forecasts["horizon"].max() / 100, 1e-300))
    return _columns(name, config, dated, rows, period) | {"units": len(forecasts), "label_words": {}}


def first_units(data: dict[str, Any], count: int) -> dict[str, Any]:
    def cut(words: dict[str, Any]) -> dict[str, Any]:
        return {
            name: coded(pd.Series(texts, dtype="str").take(codes[:count])) for name, (texts, codes) in words.items()
        }

    return data | {
        "unit": data["unit"][:count],
        "words": cut(data["words"]),
        "label_words": cut(data["label_words"]),
        "numbers": {name: values[:count] for name, values in data["numbers"].items()},
    }


def _joined(forecasts: pd.DataFrame, plan: pd.DataFrame) -> pd.DataFrame:
    plan = plan.astype({"unit": "str"}).set_index("unit")
    rows = by_urgency(forecasts).join(plan.reindex(columns=[n for n in WORK_PLAN.names if n not in forecasts]), "unit")
    rows = rows.assign(**{f"{name}_at": rows["time"] + rows[f"{name}_in"] for name in ("work", "best", "order")})
    order = pd.DataFrame(
        {"limit": rows["status"] != "limit_reached", "date": rows["best_due"], "span": rows["best_in"]}
    )
    return rows.loc[order.sort_values(list(order.columns), kind="stable").index[:MOST_LISTED]].reset_index(drop=True)


def _columns(name: str, config: FleetConfig, dated: bool, rows: pd.DataFrame, period: float) -> dict[str, Any]:
    usual = np.fmax(LEAST_STALE_DAYS, np.ceil(2 * rows["review_interval"].astype(float)))
    rows = rows.assign(
        measure=rows["indicator"],
        rul_unit=rows["time_unit"],
        stale_after=config.fresh_within_days or usual,
        inspect_at=to_days(rows["next_inspection_due"]) if dated else rows["time"] + rows["next_inspection"],
    ).reindex(columns=["unit", *WORDS, *NUMBERS, *TIMES])
    zone, has_weeks = config.timezone if dated else None, dated or days_in(config.time_unit)
    return {
        "name": name,
        "dated": dated,
        "time_unit": "days" if dated else config.time_unit,
        "period": period,
        "delays": {} if has_weeks else delays(config, dated, period),
        "unit": list(rows["unit"]),
        "words": {column: coded(rows[column]) for column in WORDS},
        "numbers": {column: rounded(rows[column], 3 if "_later" in column else 5) for column in NUMBERS}
        | {column: rounded_times(rows[column], zone) for column in TIMES},
    }
