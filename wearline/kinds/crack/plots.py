"""The crack fleet's plots for the report."""

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from wearline.charts.figures import BLUE, GREY, ORANGE, PALETTE, VERMILION, Plot
from wearline.charts.panels import on_time_axis, panel_grid
from wearline.kinds.crack.forecast.inverse_line import weighted_line
from wearline.stages.fleet import Fleet

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MOST_SENSORS, MOST_PANELS, MAP_CELLS = 6, 4, 80
PATH = ["unit", "point", "indicator"]


def plots(fleet: Fleet) -> Iterator[Plot]:
    if len(fleet["pod_curves"]):
        caption = "Solid: the mean over installations. Dashed: what 95 % of them reach. A dot marks a_90|95."
        yield Plot("Probability of detection", caption, lambda figure: _pod(figure, fleet))
    if len(fleet["roc_curves"]):
        caption = "Detection against false alarms as the threshold moves. The dotted line is the configured chance."
        yield Plot("ROC curves", caption, lambda figure: _roc(figure, fleet))
    if len(locations := fleet["defect_locations"]):
        caption = "The chance that the first crack starts at each place."
        yield Plot("Where a crack is likely", caption, lambda figure: _likely(figure, locations), (6.4, 2.6))
    if len(spatial := fleet["spatial_pod"]):
        caption = f"The chance that a crack of {spatial['size_mm'].iloc[0]:g} mm is at a place and is missed there."
        height = 0.8 + 1.6 * min(spatial["sensor"].nunique(), MOST_PANELS)
        yield Plot("Where a crack is likely and unseen", caption, lambda f: _unseen(f, spatial), (6.4, height))
    if len(fleet["fitness_curves"]):
        caption = (
            "The units with the least safe life. Each planned inspection, if it finds nothing, restores the "
            "confidence before it falls below the limit."
        )
        yield Plot("Confidence in fitness for service", caption, lambda figure: _confidence(figure, fleet), (6.4, 5.2))
    if len(shown := _accelerating(fleet)):
        caption = (
            "The paths nearest failure. The plain fit's line reaches zero where the method puts the runaway; "
            "points that curve mean that Voight's exponent is not 2."
        )
        yield Plot("Inverse rate", caption, lambda figure: _inverse_rates(figure, fleet, shown), (6.4, 5.0))


def _compact(axes: "Axes") -> None:
    from matplotlib.ticker import EngFormatter, MaxNLocator

    axes.xaxis.set_major_locator(MaxNLocator(4))
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))


def _pod(figure: "Figure", fleet: Fleet) -> None:
    axes, curves = figure.subplots(), fleet["pod_curves"]
    for colour, row in zip(PALETTE[:MOST_SENSORS], fleet["sensor_ranking"].to_dict("records"), strict=False):
        rows = curves[curves["sensor"] == row["sensor"]]
        axes.plot(rows["size_mm"], rows["pod_expected"], color=colour, label=row["sensor"])
        axes.plot(rows["size_mm"], rows["pod_95"], color=colour, linestyle="--")
        axes.plot(row["a90_95_mm"], 0.9, "o", color=colour)
    axes.set(xlabel="Defect size (mm)", ylabel="Probability of detection", xlim=(0, None), ylim=(-0.02, 1.02))
    axes.legend(loc="lower right")


def _roc(figure: "Figure", fleet: Fleet) -> None:
    by_sensor = list(fleet["roc_curves"].groupby("sensor"))[:MOST_PANELS]
    for axes, (name, rows) in zip(panel_grid(figure, len(by_sensor), sharey=True), by_sensor, strict=True):
        for size, curve in rows.groupby("size_mm"):
            axes.plot(curve["pfa"], curve["pod"], label=f"{size:g} mm")
        axes.axvline(fleet.config.sensors[name].reading_pfa, color=GREY, linestyle=":")
        axes.set(xscale="log", xticks=[1e-9, 1e-6, 1e-3, 1])
        axes.legend(title=name, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, handlelength=1, columnspacing=1)
    figure.supxlabel("Chance of a false alarm in one reading", size="medium")
    figure.supylabel("Probability of detection", size="medium")


def _edges(values: "pd.Series[float]") -> Any:
    """A cell for each line of a regular mesh, and even cells for any other."""
    lines = np.unique(values)
    if len(lines) == 1:
        return lines[0] + np.array([-0.5, 0.5])
    if len(lines) > 3 * MAP_CELLS:
        return np.linspace(lines[0], lines[-1], min(MAP_CELLS, int(np.sqrt(len(values)) / 2)) + 1)
    return np.concatenate(
        [[1.5 * lines[0] - 0.5 * lines[1]], (lines[1:] + lines[:-1]) / 2, [1.5 * lines[-1] - 0.5 * lines[-2]]]
    )


def _maps(figure: "Figure", layers: dict[str, pd.DataFrame], column: str, colours: str) -> None:
    grids = {
        title: np.histogram2d(x, y, [_edges(x), _edges(y)], weights=100 * rows[column])
        for title, rows in layers.items()
        for x, y in [(rows["x_mm"], rows["y_mm"])]
    }
    top = max(max(grid[0].max() for grid in grids.values()), 1e-6)
    panels = figure.subplots(len(layers), 1, squeeze=False, sharex=True).ravel()
    for axes, (title, (share, x, y)) in zip(panels, grids.items(), strict=True):
        mesh = axes.pcolormesh(x, y, share.T, cmap=colours, vmin=0, vmax=top)
        axes.set(title=title, ylabel="y (mm)")
    panels[-1].set_xlabel("x (mm)")
    figure.colorbar(mesh, ax=panels, label="Chance in a cell (%)")


def _likely(figure: "Figure", locations: pd.DataFrame) -> None:
    is_uniform = locations["weighting"].iloc[0] == "uniform"
    title = "Uniform over the zone" if is_uniform else f"Weakest link at {locations['cycles'].iloc[0]:,.0f} cycles"
    _maps(figure, {title: locations}, "location_probability", "Blues")


def _unseen(figure: "Figure", spatial: pd.DataFrame) -> None:
    by_sensor = list(spatial.groupby("sensor"))[:MOST_PANELS]
    layers = {f"{name}: {rows['unseen_probability'].sum():.1%} missed": rows for name, rows in by_sensor}
    _maps(figure, layers, "unseen_probability", "Oranges")


def _confidence(figure: "Figure", fleet: Fleet) -> None:
    curves, plans, limit = fleet["fitness_curves"], fleet["inspection_plans"], fleet.config.fitness.confidence
    summary = fleet["fitness_for_service"]
    summary = summary[summary["unit"].isin(curves["unit"].unique())].sort_values(["safe_rul", "unit"])
    shown = summary[summary["status"] == "ok"] if (summary["status"] == "ok").any() else summary
    units, floor = list(shown["unit"][:MOST_PANELS]), (1 - limit) / 100
    clock = partial(on_time_axis, dated=fleet.dated)
    for axes, unit in zip(panel_grid(figure, len(units), sharey=True), units, strict=True):
        curve, plan = curves[curves["unit"] == unit], plans[(plans["unit"] == unit) & plans["inspect"].astype(bool)]
        for column, colour, label in (
            ("confidence", GREY, "no more checks"),
            ("planned_confidence", BLUE, "as planned"),
        ):
            axes.plot(clock(curve["time"]), (1 - curve[column]).clip(lower=floor), color=colour, label=label)
        axes.axhline(1 - limit, color=VERMILION, linestyle="--", label="limit")
        axes.plot(clock(plan["time"]), np.full(len(plan), floor / 1.6), "v", color=ORANGE, label="inspection")
        risks = 10.0 ** np.arange(np.ceil(np.log10(floor) - 1e-9), 1)
        axes.set(yscale="log", title=unit, ylim=(1.2, floor / 3))
        axes.set_yticks(risks, [f"{100 * (1 - risk):.10g}" for risk in risks])
        axes.minorticks_off()
        if not fleet.dated:
            _compact(axes)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=4)
    figure.supxlabel("Date" if fleet.dated else f"Time ({fleet.time_unit})", size="medium")
    figure.supylabel("Confidence (%)", size="medium")


def _accelerating(fleet: Fleet) -> pd.DataFrame:
    fits = fleet["ffm_forecasts"]
    return fits[fits["status"] == "ok"].sort_values(["rul_p50", *PATH]).drop_duplicates("unit")[:MOST_PANELS]


def _inverse_rates(figure: "Figure", fleet: Fleet, shown: pd.DataFrame) -> None:
    rates = fleet["inverse_rates"]
    for axes, path in zip(panel_grid(figure, len(shown)), shown[PATH].to_dict("records"), strict=True):
        rows = rates[rates["unit"] == path["unit"]]
        rows = rows[(rows["point"] == path["point"]) & (rows["indicator"] == path["indicator"]) & rows["is_fitted"]]
        time, inverse = rows["equivalent_time"].to_numpy(), rows["inverse_rate"].to_numpy()
        line = weighted_line(time, inverse, np.ones(len(time)))
        ends = np.array([time[0], max(float(line.failure), time[-1]) if line.b1 < 0 else time[-1]])
        axes.plot(time, inverse, "o", color=BLUE, markersize=3.5)
        axes.plot(ends, line.b0 + line.b1 * ends, color=VERMILION)
        axes.set(title=" ".join(filter(None, [path["unit"], path["point"] or path["indicator"]])), ylim=(0, None))
        _compact(axes)
    clock = next(iter(fleet.problem.time_units.values()), fleet.time_unit)
    figure.supxlabel(f"Time ({clock}{' since 1970' if fleet.dated else ''})", size="medium")
    figure.supylabel(f"Inverse rate ({clock} for each unit of rise)", size="medium")
