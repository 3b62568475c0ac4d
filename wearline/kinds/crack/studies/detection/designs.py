"""The stage that says what each sensor design can detect."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from wearline.kinds.crack.config import CrackConfig
from wearline.kinds.crack.studies.detection.locations import defect_locations
from wearline.kinds.crack.studies.detection.noise import detection_threshold, signal_for_pod
from wearline.kinds.crack.studies.detection.pod import TARGET, PodModel, SignalPod, pod_models
from wearline.stages.fleet import Fleet

ROC_SIZES = 4


def sensor_ranking(models: Mapping[str, PodModel], size_mm: float) -> pd.DataFrame:
    """The table `sensor_ranking`: by a_90|95, smallest first, and then by POD_95 and POD_exp at one size."""
    rows = []
    for name, model in models.items():
        a90_95, status, reason = model.a90_95()
        at_size = model.curves(size_mm).iloc[0]
        if at_size["status"] == "outside_grid":
            status, reason = "outside_grid", "; ".join(filter(None, [at_size["reason"], reason]))
        # A sensor that passes at the smallest size of its grid is at least that good.
        bound = model.span[0] if np.isnan(a90_95) and model.a90_95()[1] == "outside_grid" else a90_95
        row = {"sensor": name, "role": model.sensor.role, "a90_95_mm": a90_95, "status": status, "reason": reason}
        rows.append(row | {each: at_size[each] for each in ("size_mm", "pod_expected", "pod_95")} | {"bound": bound})
    table = pd.DataFrame(rows).sort_values(
        ["bound", "pod_95", "pod_expected", "sensor"], ascending=[True, False, False, True], ignore_index=True
    )
    return table.drop(columns="bound").assign(rank=table.index + 1)


def _thresholds(config: CrackConfig) -> pd.DataFrame:
    rows = []
    for name, sensor in sorted(config.sensors.items()):
        if sigma := sensor.noise_sigma:
            level = float(
                detection_threshold(sigma, sensor.reading_pfa, sensor.noise_model, sensor.samples_per_reading)
            )
            needed = signal_for_pod(TARGET, sigma, level, sensor.noise_model)
            rows.append((name, sensor.noise_model, sigma, sensor.reading_pfa, level, needed))
    return pd.DataFrame(rows, columns=["sensor", "noise_model", "noise_sigma", "pfa", "threshold", "signal_for_pod_90"])


def _usual_size(models: Mapping[str, PodModel]) -> float:
    gridded = [model for model in models.values() if model.sensor.a50_mm is None] or list(models.values())
    sizes = np.unique(np.concatenate([model.sizes for model in gridded]))
    shared = [size for size in sizes if all(model.covers(size) for model in gridded)] or list(sizes)
    return float(shared[len(shared) // 2])


def _roc_sizes(model: SignalPod, curves: pd.DataFrame, size_mm: float) -> list[float]:
    """The chosen size, and a few over which POD is still rising: beyond them every curve hugs the corner."""
    rising = model.sizes[: max(2, int((curves["pod_expected"] < 0.5).sum()))]
    picked = rising[np.linspace(0, len(rising) - 1, ROC_SIZES + 1)[1:].round().astype(int)]
    return sorted({*picked, *([size_mm] if model.covers(size_mm) else [])})


def design_tables(fleet: Fleet) -> dict[str, pd.DataFrame]:
    config: CrackConfig = fleet.config
    elements = fleet["elements"]
    locations = defect_locations(elements, config.weakest_link) if len(elements) else pd.DataFrame()
    models = pod_models(config, fleet["sensitivity"], locations)
    parts: dict[str, list[pd.DataFrame]] = {"sensor_thresholds": [_thresholds(config)], "defect_locations": [locations]}

    def add(table: str, rows: pd.DataFrame, **columns: str | float) -> None:
        parts.setdefault(table, []).append(rows.assign(**columns))

    size = config.defect_size_mm or (_usual_size(models) if models else np.nan)
    for name, model in models.items():
        curves = model.curves(np.union1d(model.sizes, size))
        add("pod_curves", curves, sensor=name)
        if model.covers(size):
            add("pod_histograms", model.histogram(size), sensor=name, size_mm=size)
        if isinstance(model, SignalPod):
            for each in _roc_sizes(model, curves, size):
                add("roc_curves", model.roc(each), sensor=name, size_mm=each)
            if model.responses.is_spatial and model.covers(size):
                add("spatial_pod", model.on_map(size), sensor=name)
    if models:
        add("sensor_ranking", sensor_ranking(models, size))
    return {name: pd.concat(rows, ignore_index=True) for name, rows in parts.items() if len(rows[0])}
