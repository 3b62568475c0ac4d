"""How long a day and a year are on the fleet's clock."""

import math

from wearline.kinds.kind import Fleet

DAYS_A_YEAR = 365.25
_DAYS = {
    ("s", "sec", "second"): 1 / 86_400,
    ("min", "minute"): 1 / 1440,
    ("h", "hr", "hour"): 1 / 24,
    ("d", "day"): 1.0,
    ("w", "wk", "week"): 7.0,
    ("mo", "month"): DAYS_A_YEAR / 12,
    ("a", "y", "yr", "year"): DAYS_A_YEAR,
}
UNKNOWN_TIME_UNIT = "times are numbers of an unknown unit: set `time_unit` to hours, days, months or years"


def day_length(fleet: Fleet) -> float:
    """A day in the fleet's time unit. NaN where times are numbers and `time_unit` names no span of time."""
    label = fleet.time_unit.strip().lower()
    spans = (days for names, days in _DAYS.items() if label in names or label.removesuffix("s") in names)
    return 1 / next(spans, math.nan)


def year_length(fleet: Fleet) -> float:
    return DAYS_A_YEAR * day_length(fleet)
