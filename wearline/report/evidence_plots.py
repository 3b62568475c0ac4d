"""Plots of how the backtest went, and of the spares to plan for."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from wearline.charts.figures import BLUE, GREY, ORANGE, VERMILION, Plot
from wearline.report.tracks import clock_label
from wearline.stages.fleet import Fleet

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_CASES = 150


def backtest_plots(fleet: Fleet) -> Iterator[Plot]:
    cases = fleet["backtest_forecasts"].dropna(subset="true_rul")
    if not len(cases):
        return
    indicator = str(cases["indicator"].iloc[0])
    clock = clock_label(fleet, indicator, fleet.of_all_units("rul_forecasts")["time_unit"].iloc[0])
    truth = cases["true_rul"].to_numpy(float)
    low, middle, high = (cases[name].fillna(np.inf).to_numpy(float) for name in ("rul_p05", "rul_p50", "rul_p95"))

    def draw(figure: "Figure") -> None:
        left, right = figure.subplots(1, 2)
        edges = np.column_stack([low, middle, high])
        observed = 100 * np.bincount((truth[:, None] > edges).sum(axis=1), minlength=4) / len(truth)
        left.bar(np.arange(4) - 0.2, [5, 45, 45, 5], 0.4, color="#bbbbbb", label="promised")
        left.bar(np.arange(4) + 0.2, observed, 0.4, color=BLUE, label="observed")
        left.set_xticks(range(4), ["before\n5 %", "5 to\n50 %", "50 to\n95 %", "after\n95 %"])
        left.set(xlabel="where the outcome fell", ylabel="share of forecasts (%)", ylim=(0, 1.25 * max(45, *observed)))
        left.legend(ncols=2, loc="upper center")

        edge, step = 1.5 * truth.max(), len(truth) // MOST_CASES + 1
        colours = np.select([truth < low, truth > high], [VERMILION, ORANGE], BLUE)[::step]
        right.vlines(truth[::step], low[::step].clip(0, edge), high[::step].clip(0, edge), colours, alpha=0.35, lw=1)
        right.scatter(truth[::step], middle[::step].clip(0, edge), 6, colours)
        right.plot([0, truth.max()], [0, truth.max()], color=GREY, linewidth=0.8, linestyle="--")
        right.set(xlabel=f"true remaining life ({clock})", ylabel=f"forecast ({clock})")
        right.locator_params(nbins=4)

    caption = "Forecasts replayed from earlier times. Dark orange intervals came too late, light ones too early."
    yield Plot("Promised and observed coverage", caption, draw, (6.4, 3.2))


def spares_plots(fleet: Fleet) -> Iterator[Plot]:
    periods = fleet["spares_demand"]
    if not periods["cumulative_expected"].max() > 0.05:
        return

    def draw(figure: "Figure") -> None:
        axes = figure.subplots()
        ends, expected, low, high = (
            np.append(0, periods[name])
            for name in ("period_end", "cumulative_expected", "cumulative_p05", "cumulative_p95")
        )
        time = periods["starts_at"].iloc[0] + pd.to_timedelta(ends, "D") if fleet.dated else ends
        axes.fill_between(time, low, high, color=BLUE, alpha=0.2, linewidth=0, label="90 % interval")
        axes.plot(time, expected, "o-", color=BLUE, markersize=3, label="expected")
        axes.set(xlabel="date" if fleet.dated else f"time ahead ({fleet.time_unit})", ylabel="replacements so far")
        axes.locator_params(axis="y", integer=True)
        axes.legend()

    caption = "A unit that is replaced wears out again, and counts again."
    yield Plot("Replacements to plan for", caption, draw, (6.4, 3.0))
