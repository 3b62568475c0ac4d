"""What is drawn for a unit: its readings, the curve fitted to its current cycle, and its forecast."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from wearline.arrays import Floats
from wearline.kinds.kind import Fleet
from wearline.tables.forecasts import PATH_KEY

SERIES = list(PATH_KEY[:3])
CURVE_POINTS = 20


@dataclass(frozen=True)
class Track:
    """Times are on the engine's clock, which may be running hours on a dated fleet."""

    time: Floats
    value: Floats
    readings: int  # before thinning
    start: float  # of the current cycle
    law: str
    curve_time: Floats
    curve: Floats


def by_urgency(forecasts: pd.DataFrame) -> pd.DataFrame:
    """Running units by their cautious date or life, then those at their limit, then the rest."""
    rank = np.select([forecasts["status"] == "limit_reached", forecasts["rul_p05"].isna()], [1, 2], 0)
    ranked = forecasts.astype({"unit": "str"}).assign(rank=rank).sort_values(["rank", "due_p05", "rul_p05", "unit"])
    return ranked.drop(columns="rank").reset_index(drop=True)


def tracks_of(fleet: Fleet, forecasts: pd.DataFrame, points: int) -> Iterator[Track | None]:
    """One for each row of `forecasts`, thinned to `points` readings. None for a unit that has no readings."""
    as_text = dict.fromkeys(SERIES, "str")
    paths = fleet.paths.table.astype(as_text)
    spans = paths.groupby(SERIES).agg(first=("first", "min"), end=("end", "max"), start=("start", "last"))
    fits = fleet["model_fits"].loc[fleet["model_selection"]["selected"].to_numpy(bool)].astype(as_text)
    fits = fits.merge(paths[[*PATH_KEY, "first", "stop"]], on=list(PATH_KEY)).rename(columns={"first": "fit_first"})
    rows = (
        forecasts[[*PATH_KEY, "age", "status"]]
        .astype(as_text)
        .join(spans, on=SERIES)
        .merge(fits, how="left", on=list(PATH_KEY))
    )
    time, value = (fleet.problem.indicators[name].to_numpy(float) for name in ("time", "value"))
    laws = {law.name: law for law in fleet.problem.laws}
    shares = np.linspace(0, 1, max(points, CURVE_POINTS))
    along = np.linspace(0, 1, CURVE_POINTS)
    row: Any
    for row in rows.itertuples():
        if not row.end > row.first:
            yield None
            continue
        count = int(row.end - row.first)
        shown = int(row.first) + (np.arange(count) if count <= len(shares) else (shares * (count - 1)).astype(int))
        curve_time = curve = np.zeros(0)
        if row.model in laws:
            begin, end = time[int(row.fit_first)], time[int(row.stop) - 1]
            curve_time = begin + along * (end - begin)
            with np.errstate(all="ignore"):
                curve = laws[row.model].curve(json.loads(row.parameters), curve_time - row.start)
            curve_time, curve = curve_time[np.isfinite(curve)], curve[np.isfinite(curve)]
        # A kind may have the engine count in its own way, as equivalent cycles do. The forecast starts where it ends.
        start = row.start if np.isnan(row.age) or row.status == "retired" else max(time[shown[-1]], row.start) - row.age
        yield Track(time[shown], value[shown], count, start, row.model if len(curve) else "", curve_time, curve)


def value_label(fleet: Fleet, indicator: str) -> str:
    unit = fleet.kind.indicator_units.get(indicator, fleet.config.value_unit)
    return indicator.replace("_", " ") + (f" ({unit})" if unit else "")


def clock_label(fleet: Fleet) -> str:
    """The unit of the engine's clock."""
    return next(iter(fleet.problem.time_units.values()), fleet.time_unit)
