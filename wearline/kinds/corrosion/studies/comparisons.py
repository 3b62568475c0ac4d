"""The stage that sets each probe's forecast beside others: its canaries', and its own in another climate."""

import pandas as pd

from wearline.kinds.corrosion.forecast.tables import ACCELERATION_FACTORS, CLIMATE_FORECASTS, IMPLIED_LIVES
from wearline.kinds.corrosion.studies.acceleration import acceleration_tables
from wearline.kinds.corrosion.studies.what_if import climate_forecasts
from wearline.stages.fleet import Fleet
from wearline.stages.kind import Stage


def _comparisons(fleet: Fleet) -> dict[str, pd.DataFrame]:
    return acceleration_tables(fleet) | {"climate_forecasts": climate_forecasts(fleet)}


COMPARISON_STAGE = Stage(
    (ACCELERATION_FACTORS, IMPLIED_LIVES, CLIMATE_FORECASTS),
    ("corrosion_rates", "power_law_fits", "point_forecasts", "rul_forecasts"),
    _comparisons,
    uses_problem=True,
)
