"""The report's plots: the rainflow matrix, damage against time, and the chance of failure."""

from collections.abc import Iterator
from functools import partial
from importlib import import_module
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from wearline.charts.figures import BLUE, GREY, PALETTE, VERMILION, Plot
from wearline.charts.panels import on_time_axis, panel_grid
from wearline.engine.distribution import LEVELS, P95
from wearline.kinds.fatigue.config import AS_LOGGED
from wearline.kinds.fatigue.forecast.publishing import published
from wearline.numerics.arrays import Floats
from wearline.stages.fleet import Fleet

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SHOWN_PARTS, MATRIX_BINS = 4, 32


def plots(fleet: Fleet) -> Iterator[Plot]:
    if len(cycles := fleet["load_cycles"]):
        yield Plot(
            "Rainflow matrix",
            "The fleet's cycles by range and mean. Damage goes with a high power of the range, and the bars show "
            "which ranges do the most.",
            partial(_matrix, cycles),
        )
    lives = fleet["fatigue_lives"].dropna(subset="samples").astype({"unit": "str", "point": "str"})
    urgent = published(lives).sort_values(["rul_p05", "unit"])
    urgent = pd.concat([urgent[urgent["status"] != "limit_reached"], urgent[urgent["status"] == "limit_reached"]])
    if not len(urgent := urgent.head(SHOWN_PARTS)):
        return
    damage = fleet["fatigue_damage"]
    damage = damage[damage["unit"].isin(urgent["unit"])]
    for phase, models in _leading_models(lives, urgent).items():
        meaning = "a first crack" if phase == "initiation" else "a crack of the critical depth"
        yield Plot(
            f"Damage against time: {phase}",
            f"The parts nearest their end: median and 5-95 % band, given survival so far. 1 means {meaning}. "
            "The curve is dashed from the last reading on.",
            partial(_damage, damage[damage["model"] == models], urgent, fleet),
            (6.4, 2.3 * ((len(urgent) + 1) // 2) + 0.3),
        )
    if len(forecast := urgent[urgent["status"] == "ok"].head(2)):
        yield Plot(
            "Failure probability",
            "The chance of failure within a time from the last reading, for the most urgent parts under each future.",
            partial(_probability, lives, forecast, fleet.time_unit),
            (6.4, 2.3 * ((len(forecast) + 1) // 2) + 0.5),
        )


def _leading_models(lives: pd.DataFrame, parts: pd.DataFrame) -> dict[str, str]:
    """For each phase, the model to draw: the published one, or else the first."""
    rows = lives[lives["unit"].isin(parts["unit"])].sort_values("is_published", ascending=False, kind="stable")
    return dict(rows.drop_duplicates("phase")[["phase", "model"]].to_numpy())


def _bin_edges(values: Floats) -> Floats:
    """Cycles that came in a few classes keep them."""
    levels = np.unique(values[:100_000].round(3))
    if not 1 < len(levels) <= MATRIX_BINS or not np.isin(values.round(3), levels).all():
        margin = 0.5 + 1e-3 * np.abs(values).max()
        return np.linspace(values.min() - margin, values.max() + margin, MATRIX_BINS + 1)
    halves = np.diff(levels) / 2
    return np.concatenate([levels[:1] - halves[0], levels[:-1] + halves, levels[-1:] + halves[-1]])


def _matrix(cycles: pd.DataFrame, figure: "Figure") -> None:
    from matplotlib.colors import LogNorm

    ranges, means, counts = (cycles[name].to_numpy() for name in ("stress_range_mpa", "mean_stress_mpa", "count"))
    cells, across, up = np.histogram2d(means, ranges, (_bin_edges(means), _bin_edges(ranges)), weights=counts)
    matrix, bars = figure.subplots(1, 2, sharey=True, width_ratios=(3, 1))
    scale = LogNorm(min(cells[cells > 0].min(), cells.max() / 10), cells.max())
    mesh = matrix.pcolormesh(across, up, np.ma.masked_equal(cells.T, 0), norm=scale, cmap="viridis")
    matrix.set(xlabel="Mean stress (MPa)", ylabel="Stress range (MPa)")
    figure.colorbar(mesh, ax=matrix, label="Cycles")
    cubes = np.histogram(ranges, up, weights=counts * ranges**3)[0]
    bars.barh(up[:-1], 100 * cubes / (cubes.sum() or 1), np.diff(up), align="edge", color=BLUE)
    bars.set_xlabel("Σ n·Δσ³ (%)")


def _panels(figure: "Figure", parts: pd.DataFrame) -> Iterator[tuple[Any, Any]]:
    for axes, part in zip(panel_grid(figure, len(parts)), parts.itertuples(), strict=True):
        axes.set(title=f"{part.unit} {part.point}".strip()[:36], ylim=(0, 1.05))
        yield axes, part


def _damage(damage: pd.DataFrame, parts: pd.DataFrame, fleet: Fleet, figure: "Figure") -> None:
    dates: Any = import_module("matplotlib.dates")
    for axes, part in _panels(figure, parts):
        rows = damage[(damage["unit"] == part.unit) & (damage["point"] == part.point)]
        rows = rows[rows["cycle"] == rows["cycle"].max()]
        time, past = rows["time"].to_numpy(), int((~rows["is_forecast"]).sum())
        # A date axis ends with the year 9999.
        if fleet.dated and len(time) and time[-1] < 1e6:
            time = on_time_axis(time, dated=True)
            axes.xaxis.set_major_locator(locator := dates.AutoDateLocator(minticks=2, maxticks=5))
            axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
        else:
            time = time - (part.time - part.age)
            axes.set_xlabel(f"Age ({fleet.time_unit})")
            axes.locator_params("x", nbins=4)
        median = rows["damage_p50"].to_numpy()
        axes.fill_between(time, rows["damage_p05"], rows["damage_p95"], color=BLUE, alpha=0.2, linewidth=0)
        axes.plot(time[:past], median[:past], color=BLUE)
        axes.plot(time[max(past - 1, 0) :], median[max(past - 1, 0) :], color=BLUE, linestyle="--")
        axes.axhline(1, color=VERMILION, linewidth=1)
    figure.supylabel("Damage index", fontsize="medium")


def _probability(lives: pd.DataFrame, parts: pd.DataFrame, time_unit: str, figure: "Figure") -> None:
    lines = {}
    names = list(dict.fromkeys([AS_LOGGED, *lives["scenario"]]))
    for axes, part in _panels(figure, parts):
        same = (lives["unit"] == part.unit) & (lives["model"] == part.model)
        same &= (
            lives["is_whole_unit"] if part.is_whole_unit else (lives["point"] == part.point) & ~lives["is_whole_unit"]
        )
        for name, quantiles in zip(lives["scenario"][same], lives["rul_quantiles"][same], strict=True):
            colour = GREY if name == AS_LOGGED else PALETTE[(names.index(name) - 1) % (len(PALETTE) - 1)]
            (lines[name.replace("_", " ")],) = axes.plot(np.append(0, quantiles), np.append(0, LEVELS), color=colour)
        usual = np.asarray(part.rul_quantiles)[: P95 + 1]
        axes.set_xlim(0, 2 * usual[np.isfinite(usual)].max() or 1)
        axes.locator_params("x", nbins=4)
    figure.supylabel("Chance of failure", fontsize="medium")
    figure.supxlabel(f"Time ahead ({time_unit})", fontsize="medium")
    figure.legend(lines.values(), lines, loc="outside upper center", ncols=min(len(lines), 3))
