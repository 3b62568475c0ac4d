"""The table `power_law_fits`: A, B and what can be said of them, for every cycle and window."""

import math
from typing import Any

import numpy as np
import pandas as pd

from wearline.kinds.corrosion.forecast.laws import WINDOWS, baseline_times, starting_loss, unseen_ages
from wearline.kinds.corrosion.forecast.power_law import LogSeries
from wearline.kinds.corrosion.forecast.tables import POWER_LAW_FITS, POWER_LAW_STATUSES
from wearline.kinds.corrosion.indicators.stage import frame_of
from wearline.kinds.corrosion.indicators.timescale import year_length
from wearline.numerics.arrays import Floats
from wearline.paths.degradation import Paths
from wearline.stages.fleet import Fleet
from wearline.stages.kind import Stage

LONGEST_YEARS = 30
ACCELERATING_EXPONENT = 1.1  # a steady rate must not be flagged for its noise


def calibration_of_paths(paths: Paths, calibrations: pd.DataFrame) -> pd.DataFrame:
    """For each path, the row of `probe_calibrations` of the probe that gave its readings; nulls if none did."""
    text = {"unit": "str", "point": "str"}
    wanted = paths.table[["unit", "point", "last_time"]].astype(text).assign(path=np.arange(len(paths.table)))
    wanted = wanted.assign(last_time=wanted["last_time"].fillna(-np.inf)).sort_values("last_time")
    known = calibrations.astype(text).sort_values("first_reading")
    found = pd.merge_asof(wanted, known, left_on="last_time", right_on="first_reading", by=["unit", "point"])
    return found.set_index("path").sort_index()


def cycle_series(paths: Paths) -> list[tuple[Floats, Floats, float]]:
    """For each path: its ages, its loss since the cycle began, and the loss that it began with."""
    origins = starting_loss(paths, np.arange(len(paths.table)))
    return [
        (paths.age[first:stop], paths.value[first:stop] - origin, origin)
        for first, stop, origin in zip(paths.rows("first"), paths.rows("stop"), origins, strict=True)
    ]


def _power_law_fits(fleet: Fleet) -> dict[str, pd.DataFrame]:
    paths, year = fleet.paths, year_length(fleet)
    probes = calibration_of_paths(paths, fleet["probe_calibrations"])
    table = paths.table[["unit", "point", "cycle", "limit", "outcome"]].assign(
        detectable=probes["detection_limit_um"].to_numpy(),
        unseen=unseen_ages(paths, np.arange(len(probes)), baseline_times(fleet["probe_calibrations"])),
    )
    records = []
    for path, (age, loss, origin) in zip(table.to_dict("records"), cycle_series(paths), strict=True):
        if len(age):
            key = {name: path[name] for name in ("unit", "point", "cycle")}
            records += [key | fit for fit in _fits_of(age, loss, path["limit"] - origin, path, year)]
    return {"power_law_fits": frame_of(records, POWER_LAW_FITS)}


def _fits_of(age: Floats, loss: Floats, limit: float, path: dict[Any, Any], year: float) -> list[dict[str, Any]]:
    age = age - path["unseen"]
    series = LogSeries(age / (1.0 if math.isnan(year) else year), loss)
    errors = series.rolling_errors()
    laws = [series.fit(share) for share in WINDOWS.values()]
    chosen = int(
        np.argmin([e if law.b > 0 and np.isfinite(e) else np.inf for e, law in zip(errors, laws, strict=True)])
    )
    # One noisy value must not decide whether the loss is within the noise.
    is_noise = float(np.median(loss[-3:])) <= path["detectable"] and (len(loss) > 5 or loss[-1] <= path["detectable"])
    fits = []
    for index, (window, law) in enumerate(zip(WINDOWS, laws, strict=True)):
        with np.errstate(all="ignore"):
            failure_age = age[-1] * (limit / loss[-1]) ** (1 / np.float64(law.b))
        conditions = (
            path["outcome"] == "limit_reached",
            math.isnan(law.b) and not is_noise,
            is_noise,
            law.b <= 0,
            failure_age - age[-1] > LONGEST_YEARS * year,
            age[-1] < year,
            True,
        )
        status = POWER_LAW_STATUSES[conditions.index(True)]
        is_foreseen = status in ("ok", "under_a_year") and failure_age < np.inf
        fits.append(
            {
                "window": window,
                "a_um": law.a if math.isfinite(law.a) else math.nan,
                "b": law.b,
                "points": law.points,
                "dropped": law.dropped,
                "rolling_error": errors[index],
                "selected": index == chosen,
                "cycle_loss_um": loss[-1],
                "failure_age": failure_age + path["unseen"] if is_foreseen else math.nan,
                "status": status,
                "is_accelerating": bool(law.b > ACCELERATING_EXPONENT and loss[-1] > 5 * path["detectable"]),
            }
        )
    return fits


POWER_LAW_STAGE = Stage((POWER_LAW_FITS,), ("cycles",), _power_law_fits, uses_problem=True)
