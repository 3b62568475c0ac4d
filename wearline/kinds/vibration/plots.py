"""The report's plots: trends over zones, a spectrum with its fault frequencies, and anomaly scores."""

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from wearline.anomaly import anomaly_plot
from wearline.charts.figures import BLUE, GREEN, GREY, ORANGE, PURPLE, SKY, VERMILION, YELLOW, Plot
from wearline.charts.panels import on_time_axis
from wearline.kinds.vibration.indicators.quantities import BEARING_LINES, VELOCITY_BAND_HZ
from wearline.kinds.vibration.indicators.series import has_word
from wearline.kinds.vibration.inputs import unit_factors
from wearline.kinds.vibration.settings import Machines, zone_boundaries
from wearline.measures.clock import describe_time
from wearline.numerics.arrays import Floats
from wearline.stages.fleet import Fleet
from wearline.tables.inputs import RESTARTS

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MOST_PANELS, MOST_POINTS, MOST_MARKS = 4, 4, 800
ZONE_COLOURS = (GREEN, YELLOW, ORANGE, VERMILION)
DEFECT_COLOURS = dict(zip(BEARING_LINES, (GREEN, VERMILION, PURPLE, ORANGE), strict=True))
Spectrum = tuple[str, Floats, Floats]  # the label of the amplitudes, the frequencies and the amplitudes


def plots(fleet: Fleet) -> Iterator[Plot]:
    found = (
        _trend_plot(fleet),
        _spectrum_plot(fleet),
        anomaly_plot(fleet["anomaly_scores"], fleet["anomaly_states"], fleet.dated, fleet.time_unit),
    )
    return filter(None, found)


def _trend_plot(fleet: Fleet) -> Plot | None:
    config, features, levels = fleet.config, fleet["vibration_features"], fleet["alarm_levels"]
    latest = fleet["condition_states"].drop_duplicates("unit", keep="last").astype({"unit": "str", "zone": "str"})
    if not len(latest):
        return None
    has_zones = latest["zone"].notna().any()
    name = "velocity_rms" if has_zones else config.overall
    if name not in features:
        return None
    shown = latest.merge(fleet["rul_forecasts"].astype({"unit": "str"})[["unit", "rul_p05"]], on="unit")
    shown = shown.sort_values(["zone", "rul_p05", "velocity_rms"], ascending=[False, True, False]).head(MOST_PANELS)
    zones = zone_boundaries(fleet["units"], config, shown["unit"]) / config.factor("velocity_rms")
    events = fleet.events[fleet.events["event"].isin(RESTARTS)]

    clock = partial(on_time_axis, dated=fleet.dated)

    def draw(figure: "Figure") -> None:
        panels = figure.subplots(len(shown), 1, sharex=True, squeeze=False)[:, 0]
        for axes, state, boundaries in zip(panels, shown.to_dict("records"), zones, strict=True):
            rows = features[(features["unit"] == state["unit"]) & features["is_trended"].astype(bool)].dropna(
                subset=name
            )
            points = rows.groupby("point", observed=True)[name].last().nlargest(MOST_POINTS).index.sort_values()
            for point, colour in zip(points, (BLUE, "black", PURPLE, SKY), strict=False):
                own = rows[rows["point"] == point]
                own = own.iloc[::-1].iloc[:: 1 + len(own) // MOST_MARKS]
                axes.plot(
                    clock(own["time"]), own[name] / config.factor(name), ".-", color=colour, lw=0.8, ms=3, label=point
                )
            for time in clock(events.loc[events["unit"] == state["unit"], "time"].tail(50)):
                axes.axvline(time, color=GREY, linestyle=":", linewidth=1)
            limit = levels.loc[
                (levels["unit"] == state["unit"]) & (levels["point"] == state["point"]), config.target
            ].min()
            if name == config.overall and np.isfinite(limit):
                axes.axhline(limit, color=VERMILION, linestyle="--", linewidth=1)
            _shade_zones(axes, boundaries)
            remarks = [f"zone {state['zone']}"] * pd.notna(state["zone"]) + ["change advisory"] * state[
                "change_advisory"
            ]
            axes.set_title(", ".join([state["unit"], *remarks]), loc="left")
            if any(points):
                axes.legend(loc="lower right", bbox_to_anchor=(1, 0.94), ncols=MOST_POINTS, handlelength=1)
        figure.supylabel(f"Overall level ({config.unit_of(name)} {config.amplitude})", fontsize="medium")
        panels[-1].set_xlabel("" if fleet.dated else f"Time ({fleet.time_unit})")

    caption = "The machines in the worst state now. Dotted lines are repairs, and the dashed line is the limit."
    return Plot("Trends over zones" if has_zones else "Overall level", caption, draw, (6.4, 0.8 + 1.5 * len(shown)))


def _shade_zones(axes: "Axes", boundaries: Floats) -> None:
    top = np.fmax(axes.get_ylim()[1], 1.25 * boundaries[2])
    axes.set_ylim(0, top)
    if np.isnan(boundaries).any():
        return
    edges = [0, *boundaries, top]
    for letter, colour, low, high in zip("ABCD", ZONE_COLOURS, edges, edges[1:], strict=False):
        axes.axhspan(low, high, color=colour, alpha=0.16, linewidth=0)
        if high - low > 0.06 * top:
            axes.text(1.01, (low + high) / 2, letter, transform=axes.get_yaxis_transform(), va="center", size="small")
    axes.grid(False)


def _spectrum_plot(fleet: Fleet) -> Plot | None:
    """The latest spectrum of the point with the clearest bearing defect, or else with the highest level."""
    features, faults = fleet["vibration_features"], fleet["fault_candidates"]
    key, text = ["unit", "point", "time"], {"unit": "str", "point": "str"}
    is_spectrum = (features["source"] != "overall") & ~has_word(features["flags"], "stopped")
    latest = features[is_spectrum].drop_duplicates(["unit", "point"], keep="last").astype(text)
    if not len(latest):
        return None
    faults = faults.astype(text).merge(latest[key])
    defects = (
        faults[faults["fault"].astype("str").str.startswith("bearing")].groupby(key, as_index=False)[["growth"]].max()
    )
    latest = latest.merge(defects, how="left", on=key).reindex(
        columns=[*key, "source", "speed_rpm", "velocity_rms", "growth"]
    )
    reading = latest.sort_values(["growth", "velocity_rms"], ascending=False).iloc[0]
    if not (spectra := _spectra(fleet, reading)):
        return None
    bearing = Machines(fleet["units"], fleet.config).bearing(reading["unit"], reading["point"])
    shaft_hz = reading["speed_rpm"] / 60
    marks = {name: bearing.orders()[name] * shaft_hz for name in BEARING_LINES} if bearing and shaft_hz > 0 else {}
    named = _of_reading(faults, reading)["fault"].astype("str").str.replace("_", " ")
    caption = "The strongest peaks of the waveform. " if reading["source"] == "waveform" else ""
    caption += f"Candidate faults: {', '.join(named)}." if len(named) else "No line points to a fault."
    caption += "" if shaft_hz > 0 else " Give `speed_rpm` to have the shaft's orders marked."
    title = (
        f"Spectrum of {reading['unit']} {reading['point']}".strip() + f", {describe_time(reading['time'], fleet.dated)}"
    )
    return Plot(title, caption, partial(_draw_spectra, spectra, shaft_hz, marks), (6.4, 1.3 + 1.9 * len(spectra)))


def _of_reading(rows: pd.DataFrame, reading: "pd.Series[Any]") -> pd.DataFrame:
    own: pd.DataFrame = rows[
        (rows["time"] == reading["time"]) & (rows["unit"] == reading["unit"]) & (rows["point"] == reading["point"])
    ]
    return own


def _spectra(fleet: Fleet, reading: "pd.Series[Any]") -> list[Spectrum]:
    config = fleet.config
    if reading["source"] == "spectrum":
        lines = _of_reading(fleet["readings"], reading).dropna(subset="frequency_hz").nlargest(2000, "value")
        values = lines["value"].to_numpy() * (unit_factors(lines, config) if "value_unit" in lines else 1)
        return [(f"Amplitude ({config.value_unit} {config.amplitude})", lines["frequency_hz"].to_numpy(), values)]
    waveform, spectra = _of_reading(fleet["waveforms"], reading).iloc[0], []
    for column, label in (("velocity_peaks", "Velocity (mm/s rms)"), ("envelope_peaks", "Envelope (g rms)")):
        if pairs := [pair.split(":") for pair in str(waveform[column]).split() if ":" in pair]:
            hz, amplitude = np.array(pairs, float).T
            spectra.append((label, hz, amplitude))
    return spectra


def _draw_spectra(spectra: list[Spectrum], shaft_hz: float, marks: dict[str, float], figure: "Figure") -> None:
    panels = figure.subplots(len(spectra), 1, sharex=True, squeeze=False)[:, 0]
    highest = np.nanmax([1.05 * spectra[0][1].max(), 4.5 * shaft_hz, *(3.1 * hz for hz in marks.values())])
    for axes, (label, hz, amplitude) in zip(panels, spectra, strict=True):
        style: dict[str, Any] = {"transform": axes.get_xaxis_transform(), "linewidth": 0.9, "ymin": 0, "ymax": 1}
        if shaft_hz > 0:
            axes.vlines(shaft_hz * np.arange(1, 5), color=GREY, linestyle=":", label="1x to 4x", **style)
        for name, defect in marks.items():
            harmonics = defect * np.arange(1, 4)
            axes.vlines(harmonics, color=DEFECT_COLOURS[name], linestyle="--", label=name.replace("_", " "), **style)
        axes.vlines(hz, 0, amplitude, color=BLUE, linewidth=2 if len(hz) < 100 else 1)
        axes.set(ylabel=label, ylim=(0, 1.1 * amplitude.max() or 1))
        axes.grid(False, axis="x")
    panels[-1].set(xlabel="Frequency (Hz)", xlim=(0, min(highest, max(VELOCITY_BAND_HZ[1], spectra[0][1].max()))))
    if shaft_hz > 0:
        figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=5)
