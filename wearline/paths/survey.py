"""A few facts of each series, which are all that it takes to choose a fleet's sample."""

import numpy as np
import pandas as pd

from wearline.numerics.arrays import among, row_hashes, run_starts, sortable
from wearline.paths.degradation import UNLIKE_LIMITS
from wearline.paths.limits import SIGNS, limits_and_signs, sensor_limits
from wearline.paths.observations import Observations

TELLING_READINGS = 6


def survey_of(observed: Observations) -> pd.DataFrame:
    """What `choose_sample` takes. Here `indicators` are the checked readings: in order, and not yet screened."""
    rows, events = observed.indicators, observed.events
    time, value = (rows[name].to_numpy(float) if name in rows else np.zeros(0) for name in ("time", "value"))
    is_named = bool(observed.config.signals) and "sensor" in rows
    rows = rows.reindex(columns=["unit", "point", *["sensor"] * is_named])
    first = np.flatnonzero(run_starts([sortable(rows[name]) for name in rows]))
    last = np.append(first, len(rows))[1:] - 1
    series = rows.iloc[first].astype("str").reset_index(drop=True)
    series["indicator"] = series.pop("sensor") if is_named else "value"
    limit, sign = (sensor_limits if is_named else limits_and_signs)(series, observed)
    is_past = np.where(np.isnan(sign), SIGNS[observed.config.direction], sign) * (value[last] - limit) >= 0
    with np.errstate(divide="ignore"):
        traits = {"sign": sign, "size": np.floor(np.log(np.abs(limit)) / np.log(UNLIKE_LIMITS)) + 0.0}
    sorts = (
        pd.DataFrame(traits)
        .fillna(0.5)
        .assign(
            is_past=is_past,
            is_telling=last - first + 1 >= TELLING_READINGS,
            point=pd.Index(list(observed.config.limits), dtype="str").get_indexer(pd.Index(series["point"])),
        )
    )
    if is_named:
        sorts["sensor"] = series["indicator"]
    read = series[["unit"]].assign(
        readings=last - first + 1,
        first=time[first],
        last=time[last],
        has_ended=is_past,
        sort=row_hashes(sorts).to_numpy().view(np.int64),
    )
    known = pd.Index(pd.concat([events["unit"].astype("str"), observed.units["unit"].astype("str")]).unique())
    unread = pd.DataFrame(
        {"unit": known.difference(pd.Index(read["unit"])), "readings": 0, "has_ended": False, "sort": 0}
    )
    found = pd.concat([read, unread], ignore_index=True) if len(unread) else read
    has_failed = among(found["unit"], events.loc[events["event"] == "failure", "unit"])
    return found.assign(has_ended=found["has_ended"] | has_failed)
