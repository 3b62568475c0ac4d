"""The units of measurement that plants use, and their conversion to °C, kg/s, kPa and m²K/W."""

from typing import Literal

POUND_KG, GALLON_M3, BARREL_M3 = 0.45359237, 3.785411784e-3, 0.158987294928
HOUR_S, DAY_S, YEAR_DAYS = 3600.0, 86_400.0, 365.25

TemperatureUnit = Literal["C", "F", "K"]
FlowUnit = Literal[
    "kg/s", "kg/min", "kg/h", "t/h", "t/d", "lb/s", "lb/h", "klb/h", "m3/s", "m3/h", "l/s", "l/min", "gpm", "bbl/d"
]
PressureUnit = Literal["kPa", "Pa", "bar", "mbar", "psia", "inHg", "mmHg"]
ResistanceUnit = Literal["m2K/W", "m2K/kW", "hft2F/Btu"]

CELSIUS = {"C": (1.0, 0.0), "F": (5 / 9, -160 / 9), "K": (1.0, -273.15)}  # a factor, then an offset
KG_S = {
    "kg/s": 1.0,
    "kg/min": 1 / 60,
    "kg/h": 1 / HOUR_S,
    "t/h": 1000 / HOUR_S,
    "t/d": 1000 / DAY_S,
    "lb/s": POUND_KG,
    "lb/h": POUND_KG / HOUR_S,
    "klb/h": 1000 * POUND_KG / HOUR_S,
}
M3_S = {
    "m3/s": 1.0,
    "m3/h": 1 / HOUR_S,
    "l/s": 1e-3,
    "l/min": 1e-3 / 60,
    "gpm": GALLON_M3 / 60,
    "bbl/d": BARREL_M3 / DAY_S,
}
KPA = {"kPa": 1.0, "Pa": 1e-3, "bar": 100.0, "mbar": 0.1, "psia": 6.894757, "inHg": 3.386389, "mmHg": 0.1333224}
M2K_W = {"m2K/W": 1.0, "m2K/kW": 1e-3, "hft2F/Btu": 0.1761102}

_SPANS = {
    ("s", "sec", "second", "seconds"): 1 / DAY_S,
    ("min", "minute", "minutes"): 60 / DAY_S,
    ("h", "hr", "hrs", "hour", "hours"): 1 / 24,
    ("d", "day", "days"): 1.0,
    ("week", "weeks"): 7.0,
    ("month", "months"): YEAR_DAYS / 12,
    ("y", "yr", "year", "years"): YEAR_DAYS,
}


def days_in(time_unit: str) -> float | None:
    """The days in one unit of a fleet's time, if its label names a span of the calendar."""
    return next((days for names, days in _SPANS.items() if time_unit.strip().lower() in names), None)
