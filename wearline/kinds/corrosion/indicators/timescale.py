"""How long a day and a year are on the fleet's clock."""

import math

from wearline.measures.units import DAYS_A_YEAR, days_in
from wearline.stages.fleet import Fleet

UNKNOWN_TIME_UNIT = "times are numbers of an unknown unit: set `time_unit` to hours, days, months or years"


def day_length(fleet: Fleet) -> float:
    """A day in the fleet's time unit. NaN where times are numbers and `time_unit` names no span of time."""
    return 1 / (days_in(fleet.time_unit) or math.nan)


def year_length(fleet: Fleet) -> float:
    return DAYS_A_YEAR * day_length(fleet)
