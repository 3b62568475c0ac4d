"""A limit and a direction for each point or sensor, from `units` and from the key `limits`."""

from dataclasses import replace

import numpy as np
import pandas as pd

from wearline.config import FleetConfig
from wearline.numerics.arrays import Floats
from wearline.paths.observations import Observations
from wearline.paths.sample import is_sampled
from wearline.tables.optional_columns import numbers, texts

SIGNS = dict.fromkeys(("up", "rising", "rises", "increasing", "high", "upper", "max", "above"), 1.0) | dict.fromkeys(
    ("down", "falling", "falls", "decreasing", "low", "lower", "min", "below"), -1.0
)


def whole_units(units: pd.DataFrame) -> pd.DataFrame:
    """`units` with one row for each unit, and without the limits and directions that are a point's or a sensor's."""
    if "point" in units and not (texts(units, "point") != "").any():
        units = units.drop(columns="point")
    if "point" not in units and not units["unit"].duplicated().any():
        return units
    is_part = (texts(units, "point") != "") | (texts(units, "sensor") != "")
    own = {name: units[name].mask(is_part) for name in ("limit", "direction") if name in units}
    rows = units.assign(**own).drop(columns="point", errors="ignore").iloc[np.argsort(is_part, kind="stable")]
    return rows.groupby("unit", as_index=False, observed=True).first()


def limits_and_signs(series: pd.DataFrame, observed: Observations) -> tuple[Floats, Floats]:
    """For each row of `series`, the limit that applies and its own sign. Either is NaN where none is stated."""
    limit, sign = pd.Series(np.nan, series.index), np.full(len(series), np.nan)
    if observed.limits:
        limit = texts(series, "indicator").map(observed.limits).astype(float)
    if observed.unit_rows is not None:
        stated = point_limits(series, observed.unit_rows, observed.config)
        limit, sign = limit.fillna(stated["limit"]), stated["sign"].to_numpy(float)
    if observed.series_limits is not None:
        key = dict.fromkeys(("unit", "point", "indicator"), "str")
        found = series[list(key)].astype(key).merge(observed.series_limits.astype(key), how="left", on=list(key))
        limit = limit.fillna(found["limit"].set_axis(series.index))
    if "limit" in observed.units and len(observed.units):
        own = observed.units.astype({"unit": "str"}).set_index("unit")["limit"]
        limit = limit.fillna(texts(series, "unit").map(own).astype(float))
    limit = limit if observed.config.limit is None else limit.fillna(observed.config.limit)
    unlimited = [name for name, level in observed.limits.items() if np.isnan(level)]
    return limit.mask(series["indicator"].isin(unlimited)).to_numpy(float), sign


def sensor_limits(series: pd.DataFrame, observed: Observations) -> tuple[Floats, Floats]:
    """As `limits_and_signs`, for the sensors and conditions of a trend fleet.

    The key `limit` is that of the sensor `value` where there is one, and else that of every sensor.
    """
    config, (limit, sign) = observed.config, limits_and_signs(series, observed)
    if "value" in config.fused_sensors:
        others = replace(observed, config=config.model_copy(update={"limit": None}), units=observed.units[["unit"]])
        limit = np.where(series["indicator"] == "value", limit, limits_and_signs(series, others)[0])
    return np.where(series["indicator"].isin(config.fused_sensors or ["value"]), limit, np.nan), sign


def point_limits(series: pd.DataFrame, units: pd.DataFrame, config: FleetConfig) -> pd.DataFrame:
    """`limit` and `sign` (1 for up, -1 for down) for each row of `series`, which is `unit, point, indicator`.

    `units` is the input as supplied. The limit is NaN unless one is stated for that point or sensor. A row of `units`
    outranks the key `limits`, and a name matches a point or an indicator.
    """
    if not config.limits and not any((texts(units, name) != "").any() for name in ("point", "sensor", "direction")):
        return pd.DataFrame(np.nan, series.index, ["limit", "sign"])
    names = pd.DataFrame({name: texts(series, name).to_numpy() for name in ("unit", "point", "indicator")})
    stated = pd.DataFrame({name: texts(units, name) for name in ("unit", "point", "sensor")}).assign(
        limit=numbers(units, "limit"), sign=texts(units, "direction").str.lower().map(SIGNS).astype(float)
    )
    fleetwide = pd.DataFrame(
        [(own.limit, SIGNS.get(own.direction or "")) for own in config.limits.values()],
        index=list(config.limits),
        columns=["limit", "sign"],
        dtype=float,
    )

    def rows_for(point: "pd.Series[str] | str", sensor: "pd.Series[str] | str") -> pd.DataFrame:
        wanted = names[["unit"]].assign(point=point, sensor=sensor)
        return wanted.merge(stated.drop_duplicates(list(wanted), keep="last"), how="left")[["limit", "sign"]]

    found = pd.DataFrame(np.nan, names.index, ["limit", "sign"])
    point, indicator = names["point"].replace("", None), names["indicator"]
    if ((stated["point"] != "") | (stated["sensor"] != "")).any():
        for key in ((point, indicator), (point, ""), ("", point), ("", indicator), (indicator, "")):
            found = found.fillna(rows_for(*key))
        # A unit that is read at one unnamed point has the limit of its one row, whatever that row calls the point.
        alone = stated.drop_duplicates("unit", keep=False).set_index("unit")[["limit", "sign"]]
        is_single = point.isna() & ~names["unit"].duplicated(keep=False)
        found = found.fillna(alone.reindex(names["unit"].where(is_single)).set_axis(names.index))
    for name in (point, indicator) if len(fleetwide) else ():
        found = found.fillna(fleetwide.reindex(name).set_axis(names.index))
    if stated["sign"].notna().any():
        whole = whole_units(stated.rename(columns={"sign": "direction"})).set_index("unit")["direction"]
        found["sign"] = found["sign"].fillna(names["unit"].map(whole))
    return found.set_axis(series.index)


def unmatched_names(series: pd.DataFrame, observed: Observations) -> "pd.Series[str]":
    """For each row of `series`, a name in `limits` or its rows of `units` that is no point or sensor of the fleet."""
    rows = observed.unit_rows if observed.unit_rows is not None else series[:0]
    stated = pd.concat(
        [pd.DataFrame({"unit": texts(rows, "unit"), "name": texts(rows, n)}) for n in ("point", "sensor")]
    )
    stated = stated[stated["name"] != ""]
    if not len(stated) and not observed.config.limits:
        return pd.Series(index=series.index, dtype="str")
    known = pd.concat([pd.DataFrame({"unit": series["unit"], "name": series[n]}) for n in ("point", "indicator")])
    is_own = pd.MultiIndex.from_frame(stated).isin(pd.MultiIndex.from_frame(known.astype("str")))
    known = known[is_sampled(observed.sample, known["unit"])]
    # Without points or a second row, such a column is only a label.
    has_points = stated["unit"].isin(series["unit"][series["point"] != ""]) | stated["unit"].duplicated(keep=False)
    names = {*known["name"], *observed.config.signals}
    strays = (
        stated[has_points & ~is_own & ~stated["name"].isin(names)].drop_duplicates("unit").set_index("unit")["name"]
    )
    found = series["unit"].map(strays).astype("str")
    return found.fillna(fleetwide) if (fleetwide := min(set(observed.config.limits) - names, default="")) else found
