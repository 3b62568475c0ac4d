"""The report's plots, for the few exchangers that most need cleaning."""

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from wearline.charts.figures import BLUE, GREEN, GREY, ORANGE, PURPLE, SKY, VERMILION, Plot
from wearline.charts.panels import on_time_axis
from wearline.kinds.fouling.forecast.forms import CURVES
from wearline.kinds.fouling.tables import INDICATOR
from wearline.stages.fleet import Fleet

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MOST_UNITS, DETAILED_UNITS, MOST_POINTS = 3, 2, 1500
SCALE, LABEL = 1e3, "Fouling resistance (m²K/kW)"
COLOURS = dict(zip(CURVES, (ORANGE, GREEN, BLUE, PURPLE), strict=True))
LOWEST_CRITERION = 6  # below the usual: one wild score would flatten the rest


def plots(fleet: Fleet) -> Iterator[Plot]:
    plans = fleet["cleaning_plans"].astype({"unit": "str"})
    tables = {name: fleet[name] for name in ("fouling_periods", "fouling_bands", "cleanings", "selection_history")}
    plans = plans[plans["unit"].isin(tables["fouling_periods"]["unit"].unique()) & (plans["status"] != "retired")]
    plans = plans.assign(is_unfitted=plans["state"].isna())
    plans = plans.sort_values(["is_unfitted", "rul_p05", "clean_in", "unit"]).head(MOST_UNITS)
    units = [
        {"plan": plan} | {name: rows[rows["unit"] == plan["unit"]] for name, rows in tables.items()}
        for plan in plans.to_dict("records")
    ]
    updated = [each for each in units if len(each["selection_history"])][:DETAILED_UNITS]
    priced = [each for each in units if each["fouling_bands"]["cost_per_day"].notna().any()][:DETAILED_UNITS]
    when, age = "" if fleet.dated else f"Time ({fleet.time_unit})", f"Age ({fleet.time_unit})"
    for shown, panel, labels, title, caption in (
        (
            units,
            _resistance,
            (when, LABEL),
            "Fouling resistance by cycle",
            "The exchangers nearest their limit. The band holds 90 % of the mean curves that the current cycle may "
            "follow. The sensors' error is one standard deviation, and much of it shifts all readings alike.",
        ),
        (
            updated,
            _weights,
            (age, "Weight"),
            "Model weights against time",
            "The weight of each curve at each update of the latest cycle with any: AICc solid, BIC dotted. A curve "
            "is selected when both pass the dashed line.",
        ),
        (
            updated,
            _prognosis,
            (age, "Mean log density of the next readings"),
            "Prognosis criterion",
            "How well each curve's leading model foresaw the readings up to the next update. Higher is better, and "
            "a sudden fall of them all is a change of regime. Scores below the frame are drawn on its edge.",
        ),
        (
            priced,
            _cost,
            (f"Age at cleaning ({fleet.time_unit})", "Cost a day"),
            "Cost a day against the date of cleaning",
            "Lost duty and the cleaning itself, over the cycle. Where the curve is flat, the date matters little.",
        ),
    ):
        if shown:
            yield Plot(title, caption, partial(_panels, fleet, shown, panel, labels), (6.4, 1.2 + 1.5 * len(shown)))


def _panels(fleet: Fleet, units: list[dict[str, Any]], panel: Any, labels: tuple[str, str], figure: "Figure") -> None:
    entries: dict[str, Any] = {}
    for axes, unit in zip(figure.subplots(len(units), squeeze=False)[:, 0], units, strict=True):
        axes.set_title(panel(axes, fleet, unit), loc="left")
        axes.locator_params(axis="y", nbins=4)
        handles, names = axes.get_legend_handles_labels()
        entries |= dict(zip(names, handles, strict=True))
    figure.axes[-1].set_xlabel(labels[0])
    figure.supylabel(labels[1], fontsize="medium")
    if entries:
        figure.legend(entries.values(), entries, loc="outside upper center", ncols=4)


def _resistance(axes: "Axes", fleet: Fleet, unit: dict[str, Any]) -> str:
    clock = partial(on_time_axis, dated=fleet.dated)
    plan, periods, band = unit["plan"], unit["fouling_periods"], unit["fouling_bands"]
    periods = periods.iloc[:: 1 + len(periods) // MOST_POINTS]
    time, value, error = clock(periods["time"]), SCALE * periods[INDICATOR], SCALE * periods["resistance_error"]
    if error.notna().any():
        axes.fill_between(time, value - error, value + error, color="#dddddd", linewidth=0, label="sensor error")
    axes.plot(time, value, ".", color=GREY, markersize=2, label="readings")
    for source, style in (("logged", "-"), ("proposed", ":")):
        for moment in clock(unit["cleanings"].loc[unit["cleanings"]["source"] == source, "time"].tail(40)):
            axes.axvline(moment, color=GREEN, linestyle=style, linewidth=1, label=f"{source} cleaning")
    if np.isfinite(plan["limit"]):
        axes.axhline(SCALE * plan["limit"], color=VERMILION, linestyle="--", linewidth=1, label="limit")
    bottom, top = axes.get_ylim()
    if len(band):
        ahead = np.clip(1.2 * np.nan_to_num(plan["rul_p95"], nan=plan["age"]), 0.3 * plan["age"], 2 * plan["age"])
        band = band.head(1 + int((band["age"] <= plan["age"] + max(ahead, np.nan_to_num(plan["rul_p50"]))).sum()))
        low, middle, high = (SCALE * band[f"resistance_p{level}"] for level in ("05", "50", "95"))
        axes.fill_between(clock(band["time"]), low, high, color=SKY, alpha=0.5, linewidth=0, label="5-95 % band")
        axes.plot(clock(band["time"]), middle, color=BLUE, linewidth=1.2, label="median")
        axes.set_ylim(bottom, top + 0.2 * (top - bottom))
    return str(plan["unit"])


def _latest(unit: dict[str, Any]) -> tuple[pd.DataFrame, str]:
    history = unit["selection_history"]
    history = history[history["cycle"] == history["cycle"].max()]
    last = history.iloc[-1]
    return history, f"{last['unit']}, cycle {last['cycle']}: {last['leading_curve'].replace('_', ' ')}, {last['state']}"


def _weights(axes: "Axes", fleet: Fleet, unit: dict[str, Any]) -> str:
    history, title = _latest(unit)
    for criterion, style in (("aicc_weight", ".-"), ("bic_weight", ":")):
        weights = history.pivot_table(criterion, "age", "curve", "sum", fill_value=0)
        for curve in (curve for curve in CURVES if curve in weights):
            label = curve.replace("_", " ") if criterion == "aicc_weight" else None
            axes.plot(weights.index, weights[curve], style, color=COLOURS[curve], markersize=3, label=label)
    axes.axhline(fleet.config.selection_weight, color=GREY, linestyle="--", linewidth=0.8)
    axes.set_ylim(-0.03, 1.05)
    return title


def _prognosis(axes: "Axes", fleet: Fleet, unit: dict[str, Any]) -> str:
    history, title = _latest(unit)
    leaders = history.sort_values(["update", "aicc"]).drop_duplicates(["update", "curve"])
    floor = leaders["prognosis_criterion"].median() - LOWEST_CRITERION
    for curve in (curve for curve in CURVES if curve in set(leaders["curve"])):
        rows = leaders[leaders["curve"] == curve]
        scores = rows["prognosis_criterion"].clip(lower=floor)
        axes.plot(rows["age"], scores, ".-", color=COLOURS[curve], markersize=3, label=curve.replace("_", " "))
    for age in history.loc[history["warning"] == "regime_change", "age"].unique():
        axes.axvline(age, color=VERMILION, linewidth=1, label="change of regime")
    return title


def _cost(axes: "Axes", fleet: Fleet, unit: dict[str, Any]) -> str:
    plan, band = unit["plan"], unit["fouling_bands"]
    centre = np.nan_to_num(plan["optimal_age"], nan=2 * plan["age"])
    band = band[band["age"].between(0.3 * min(centre, 3 * plan["age"]), max(2.5 * centre, 1.2 * plan["age"]))]
    axes.plot(band["age"], band["cost_per_day"], color=BLUE)
    axes.axvline(plan["age"], color=GREY, linewidth=1, label="now")
    if np.isfinite(plan["rul_p05"]) and plan["age"] + plan["rul_p05"] <= band["age"].max():
        axes.axvline(
            plan["age"] + plan["rul_p05"], color=VERMILION, linestyle="--", linewidth=1, label="limit, at 5 % risk"
        )
    if np.isfinite(plan["optimal_age"]):
        axes.plot(plan["optimal_age"], plan["optimal_cost_per_day"], "o", color=GREEN, label="cheapest")
    return str(plan["unit"])
