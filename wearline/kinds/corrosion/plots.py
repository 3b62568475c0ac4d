"""The report's plots of a corrosion fleet. Each shows only the few units or structures that matter most."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from wearline.anomaly import anomaly_plot
from wearline.charts.figures import BLUE, GREY, ORANGE, VERMILION, Plot
from wearline.kinds.corrosion.indicators.timescale import year_length
from wearline.stages.fleet import Fleet

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MOST_UNITS, MOST_STRUCTURES, MOST_CANARIES = 2, 5, 6
QUANTILES = ["rul_p05", "rul_p50", "rul_p95"]


def corrosion_plots(fleet: Fleet) -> Iterator[Plot]:
    states, units = fleet["anomaly_states"], fleet["rul_forecasts"]
    is_running = ~states["unit"].isin(units.loc[units["status"].isin(["limit_reached", "retired"]), "unit"])
    plots = (
        _structure_plot(fleet),
        _loss_plot(fleet),
        anomaly_plot(
            fleet["anomaly_scores"], states[is_running] if is_running.any() else states, fleet.dated, fleet.time_unit
        ),
        _acceleration_plot(fleet),
    )
    return (plot for plot in plots if plot)


def _span_unit(fleet: Fleet, typical: float) -> tuple[float, str]:
    """Years for long spans, and otherwise the fleet's own unit."""
    year = year_length(fleet)
    return (year, "years") if typical > 2 * year else (1.0, fleet.time_unit)


def _loss_plot(fleet: Fleet) -> Plot | None:
    units = fleet["rul_forecasts"].dropna(subset="level")
    units = units.assign(rank=units["status"].map({"ok": 0, "limit_reached": 1}).fillna(2))
    shown = units.sort_values(["rank", "rul_p05", "unit"]).head(MOST_UNITS).to_dict("records")
    if not shown:
        return None
    rates, fits = fleet["corrosion_rates"], fleet["power_law_fits"].query("selected")
    scale, label = _span_unit(fleet, float(units["age"].max()))

    def draw(figure: "Figure") -> None:
        panels = figure.subplots(1, len(shown), squeeze=False)[0]
        for axes, unit in zip(panels, shown, strict=True):
            own, fit = (
                rows[(rows["unit"] == unit["unit"]) & (rows["point"] == unit["point"])] for rows in (rates, fits)
            )
            _draw_loss(axes, unit, own, fit.loc[fit["cycle"] == unit["cycle"], "b"].max(), scale)
            axes.set(xlabel=f"Age ({label})", ylabel="Metal loss (µm)")
        figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)

    caption = (
        "The units nearest their limits. The band holds the paths that reach the limit within the prediction "
        "interval. It assumes uniform loss, and does not see pitting."
    )
    return Plot("Metal loss and its forecast", caption, draw, (6.4, 3.2))


def _draw_loss(axes: "Axes", unit: dict[Any, Any], rates: pd.DataFrame, exponent: float, scale: float) -> None:
    age = rates["time"].to_numpy() - (unit["time"] - unit["age"])
    own = np.flatnonzero(age >= 0)
    own = own[:: 1 + len(own) // 800]
    axes.plot(age[own] / scale, rates["loss_um"].to_numpy()[own], ".", color=BLUE, markersize=2.5, label="measured")
    if np.isfinite(unit["limit"]):
        axes.axhline(unit["limit"], color=VERMILION, linewidth=1, label="limit")
    axes.set_title(f"{unit['unit']} {unit['point']}".strip() + f": {unit['status']}", loc="left")
    if unit["status"] != "ok" or not (unit["rul_p05"] > 0 and np.isfinite(unit["limit"]) and unit["age"] > 0):
        return
    # Each quantile is drawn as the unit's power law, stretched to meet the limit at that time.
    share, power = np.linspace(0, 1, 30), float(np.clip(np.nan_to_num(exponent, nan=1), 0.3, 1.5))
    loss = unit["level"] + share * (unit["limit"] - unit["level"])
    lives = np.nan_to_num([unit[name] for name in QUANTILES], nan=unit["horizon"])
    soon, median, late = (
        unit["age"] * (1 + share * ((1 + life / unit["age"]) ** power - 1)) ** (1 / power) / scale for life in lives
    )
    axes.fill_betweenx(loss, soon, late, color=ORANGE, alpha=0.3, linewidth=0, label="5-95 %")
    if np.isfinite(unit["rul_p50"]):
        axes.plot(median, loss, color=ORANGE, label="median")
    if np.isnan(unit["rul_p95"]):
        axes.set_xlim(right=late[-1])


def _structure_plot(fleet: Fleet) -> Plot | None:
    chances = fleet["structure_distributions"].dropna(subset="rul_to")
    structures = fleet["structure_forecasts"].query("status != 'limit_reached'")
    shown = structures.dropna(subset="rul_p05").sort_values(["rul_p05", "structure"]).head(MOST_STRUCTURES)
    if not len(shown):
        return None
    longest = float(shown["rul_p95"].fillna(shown["horizon"]).max())
    scale, label = _span_unit(fleet, longest)

    def draw(figure: "Figure") -> None:
        panels = figure.subplots(len(shown), 1, sharex=True, squeeze=False)[:, 0]
        for axes, structure in zip(panels, shown.to_dict("records"), strict=True):
            for method, rows in chances[chances["structure"] == structure["structure"]].groupby("method"):
                rows = rows[rows["rul_from"] > 0]
                life = (rows["rul_from"] + rows["rul_to"]) / 2 / scale
                density = rows["probability"] / (rows["rul_to"] - rows["rul_from"]) * scale
                if method == structure["method"]:
                    axes.fill_between(life, density, color=BLUE, alpha=0.45, linewidth=0, label=f"{method} (published)")
                else:
                    axes.plot(life, density, color=GREY, linewidth=1, linestyle="--", label=str(method))
            axes.axvline(structure["rul_p05"] / scale, color=VERMILION, linewidth=1, label="lower bound (5 %)")
            part = f", governed by {structure['governing_part']}" if structure["governing_part"] else ""
            axes.set_title(f"{structure['structure']}{part}", loc="left")
            axes.set(yticks=[], ylim=(0, None), xlim=(0, 1.25 * longest / scale))
        panels[-1].set_xlabel(f"Remaining life ({label})")
        figure.supylabel("Probability density", fontsize="medium")
        figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)

    caption = (
        "The structures with the least life left. The plain forecast rests on the parrots and any visual grade; the "
        "fused one adds canaries and anomaly scores, and is published only if it did better in the backtest."
    )
    return Plot("Remaining life of the structures", caption, draw, (6.4, 1.4 + 0.85 * len(shown)))


def _acceleration_plot(fleet: Fleet) -> Plot | None:
    factors = fleet["acceleration_factors"]
    if not len(factors):
        return None
    key = ["canary", "canary_point", "canary_cycle", "part"]
    latest = factors.drop_duplicates(key, keep="last").nlargest(MOST_CANARIES, "acceleration_factor")
    scale, label = _span_unit(fleet, float(latest["age"].max()))

    def draw(figure: "Figure") -> None:
        axes = figure.subplots()
        for (canary, _, cycle, _), rows in factors.merge(latest[key]).groupby(key):
            name = str(canary) if cycle == 1 else f"{canary}, cycle {cycle}"
            axes.plot(rows["age"] / scale, rows["acceleration_factor"], linewidth=1.2, label=name)
        axes.set(xlabel=f"Age ({label})", ylabel="Canary's loss over parrot's")
        figure.legend(loc="outside lower center", ncols=3)

    caption = (
        "The canaries that lead their parrots most, in per cent of size lost at the same age. A factor that keeps "
        "drifting means that the two no longer share one curve, and the life that it implies is not to be trusted."
    )
    return Plot("Acceleration factors", caption, draw, (6.4, 3.4))
