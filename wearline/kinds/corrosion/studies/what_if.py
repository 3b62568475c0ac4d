"""Remaining life if the climate turned warmer or damper from now on."""

import numpy as np
import pandas as pd

from wearline.kinds.corrosion.forecast.tables import CLIMATE_FORECASTS
from wearline.kinds.corrosion.indicators.timescale import year_length
from wearline.kinds.corrosion.studies.simulation.rates import (
    HUMIDITY_RANGE_PCT,
    TEMPERATURE_RANGE_C,
    corrosion_rate,
    monthly_ranges,
)
from wearline.stages.fleet import Fleet
from wearline.tables.arrow import empty_frame

QUANTILES = ["rul_p05", "rul_p50", "rul_p95"]
TEXT = {"unit": "str", "point": "str"}
EXPONENT_RANGE = (0.3, 1.5)


def climate_forecasts(fleet: Fleet) -> pd.DataFrame:
    """The loss still to come is scaled by the grid's ratio of rates, along each unit's own power law."""
    units = fleet["rul_forecasts"].query("status == 'ok'").astype(TEXT)
    if not len(units) or not fleet.config.climates:
        return empty_frame(CLIMATE_FORECASTS)
    fits = fleet["power_law_fits"].query("selected").astype(TEXT)
    units = units.merge(fits[["unit", "point", "cycle", "b"]], how="left").set_index("unit")
    weather = _present_weather(fleet, units)
    age, exponent = units[["age"]].to_numpy(), units[["b"]].fillna(1).clip(*EXPONENT_RANGE).to_numpy()
    growth = (1 + units[QUANTILES].to_numpy() / age) ** exponent - 1
    now = corrosion_rate(1, weather["temperature_c"], weather["humidity_pct"])
    parts = []
    for name, shift in sorted(fleet.config.climates.items()):
        temperature = weather["temperature_c"] + shift.temperature_c
        humidity = weather["humidity_pct"] + shift.humidity_pct
        is_inside = temperature.between(*TEMPERATURE_RANGE_C) & humidity.between(*HUMIDITY_RANGE_PCT)
        rates = weather.assign(now=now, then=corrosion_rate(1, temperature, humidity), clamped=~is_inside)
        means = rates.groupby("unit")[["now", "then", "clamped"]].mean().reindex(units.index)
        factor = means["then"] / means["now"]
        remaining = age * ((1 + growth / factor.to_numpy()[:, None]) ** (1 / exponent) - 1)
        parts.append(
            pd.DataFrame(remaining, units.index, QUANTILES).assign(
                climate=name,
                temperature_shift_c=shift.temperature_c,
                humidity_shift_pct=shift.humidity_pct,
                climate_basis=weather.groupby("unit")["basis"].first(),
                clamped_share=means["clamped"],
                rate_factor=factor,
                present_rul_p50=units["rul_p50"],
            )
        )
    return pd.concat(parts).reset_index().sort_values(["unit", "climate"], ignore_index=True)[CLIMATE_FORECASTS.names]


def _present_weather(fleet: Fleet, units: pd.DataFrame) -> pd.DataFrame:
    """Each unit's last year of temperature and humidity, or London's months where it measured no temperature."""
    days = fleet["corrosion_rates"][["unit", "point", "time", "temperature_c", "humidity_pct"]].astype(TEXT)
    days = days.dropna(subset="temperature_c").merge(
        units[["point", "time"]].reset_index().rename(columns={"time": "last"})
    )
    days = days[~(days["last"] - days["time"] > year_length(fleet))]
    ranges = monthly_ranges("normal")
    temperature, humidity = ranges[:, :2].mean(axis=1), ranges[:, 2:].mean(axis=1)
    has_humidity = days["humidity_pct"].notna().groupby(days["unit"]).transform("any").astype(bool)
    days = days.assign(
        basis=np.where(has_humidity, "measured", "measured_temperature"),
        humidity_pct=days["humidity_pct"].where(has_humidity, humidity.mean()),
    ).dropna(subset="humidity_pct")
    london = pd.DataFrame({"temperature_c": temperature, "humidity_pct": humidity, "basis": "london"})
    unmeasured = units.index.difference(pd.Index(days["unit"].unique())).to_frame(index=False, name="unit")
    return pd.concat([days, unmeasured.merge(london, how="cross")], ignore_index=True)
