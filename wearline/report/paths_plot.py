"""The fleet's paths, with their fitted curves, the limit and the forecasts' intervals."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from wearline.charts.figures import BLUE, GREY, VERMILION, Plot
from wearline.engine.distribution import REPORTED
from wearline.measures.wording import counted
from wearline.numerics.arrays import among
from wearline.report.tracks import by_urgency, tracks_of, value_label, value_units
from wearline.stages.fleet import Fleet
from wearline.stages.plans import prospects

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_PATHS, MOST_INTERVALS, POINTS = 60, 15, 200
LIVES = ["rul_p05", "rul_p50", "rul_p95"]


def paths_plot(fleet: Fleet) -> Plot | None:
    forecasts = fleet.of_all_units("rul_forecasts")
    ranked = by_urgency(forecasts[among(forecasts["unit"], fleet.paths.table["unit"])] if fleet.whole else forecasts)
    if not len(ranked):
        return None
    # Some units may be forecast from no readings of their own.
    read = ranked["indicator"].isin(fleet.paths.table.loc[fleet.paths.rows("readings") > 0, "indicator"].unique())
    indicator = str((ranked[read] if read.any() else ranked)["indicator"].astype("str").mode().iloc[0])
    ranked, count = ranked[ranked["indicator"] == indicator], int((forecasts["indicator"] == indicator).sum())
    # Paths are drawn in the fleet's time, whatever clock the lives are stated in.
    ahead = prospects(fleet)
    ahead = ahead[ahead.table["unit"].isin(ranked["unit"]).to_numpy()]
    lives = np.where(ahead.quantiles > ahead.column("horizon"), np.nan, ahead.quantiles)[:, REPORTED]
    ranked = ranked.drop(columns=LIVES).join(pd.DataFrame(lives, pd.Index(ahead.table["unit"]), LIVES), on="unit")
    urgent = ranked[ranked["rul_p05"].notna() & (ranked["status"] != "limit_reached")].head(MOST_INTERVALS)
    others = ranked.drop(urgent.index)
    shown = ranked.loc[[*urgent.index, *others.index[:: len(others) // MOST_PATHS + 1]]]
    tracks = list(tracks_of(fleet, shown, POINTS))
    starts = [np.nan if track is None else track.start for track in tracks]
    shown = shown.assign(age=(shown["time"] - starts).fillna(shown["age"]))
    urgent = shown.head(len(urgent))

    def draw(figure: "Figure") -> None:
        from matplotlib.collections import LineCollection

        top, bottom = figure.subplots(2, sharex=True, height_ratios=[3, 0.3 + 0.15 * len(urgent)])
        lines: dict[str, list[Any]] = {"running": [], "other": [], "fit": [], "ahead": []}
        row: Any
        for index, (row, track) in enumerate(zip(shown.itertuples(), tracks, strict=True)):
            if track is not None:
                path = np.column_stack([track.time - track.start, track.value])[track.time >= track.start]
                lines["running" if index < len(urgent) else "other"].append(path)
                if index < len(urgent):
                    lines["fit"].append(np.column_stack([track.curve_time - track.start, track.curve]))
                    lines["ahead"].append([(row.age, row.level), (row.age + row.rul_p50, row.limit)])
        styles: dict[str, dict[str, Any]] = {
            "other": {"color": "#bbbbbb", "linewidth": 0.8, "label": "other units"},
            "running": {"color": BLUE, "linewidth": 1, "label": "nearest failure"},
            "fit": {"color": "black", "linewidth": 0.6, "label": "fitted curve"},
            "ahead": {"color": BLUE, "linewidth": 0.8, "linestyle": ":", "label": "to the median forecast"},
        }
        for name in (name for name in styles if lines[name]):
            top.add_collection(LineCollection(lines[name], **styles[name]))
        for index, limit in enumerate(shown["limit"].dropna().unique()[:5]):
            top.axhline(limit, color=VERMILION, linewidth=1, linestyle="--", label=None if index else "limit")
        top.set_ylabel(value_label(indicator, value_units(fleet, shown)[0]))
        figure.legend(loc="outside upper center", ncols=3)

        age, places = urgent["age"].to_numpy(float), np.arange(len(urgent))
        low, middle, high = (age + urgent[name].to_numpy(float) for name in ("rul_p05", "rul_p50", "rul_p95"))
        # One very long interval must not squeeze the paths into a corner.
        oldest = np.nanmax([*shown["age"], 1e-300])
        edge = 1.03 * min(np.nanmax([*high, *middle, *low, oldest]), 2.5 * np.nanmax([*low, oldest]))
        bottom.hlines(places, age, low, color=GREY, linewidth=0.6)
        bottom.hlines(places, low, np.fmin(high, edge), color=BLUE, linewidth=5, alpha=0.45)
        bottom.plot(middle, places, "|", color="black")
        bottom.set_yticks(places, [name[:24] for name in urgent["unit"]], fontsize="x-small")
        bottom.set(
            xlim=(0, edge),
            ylim=(len(urgent) - 0.3, -0.7),
            xlabel=f"age ({fleet.time_unit})",
        )

    sample = "" if len(shown) == count else f" {len(shown)} of {counted(count, 'unit')} are drawn."
    caption = "Each unit's current cycle. Below, for those nearest failure: the 90 % interval and median of the end."
    return Plot("Paths and forecasts", caption + sample, draw, (6.4, 4.2 + 0.15 * len(urgent)))
