"""Any indicator that rises or falls to a limit."""

import pandas as pd

from wearline.anomaly import ANOMALY_TABLES
from wearline.config import FleetConfig
from wearline.inputs import EVENTS_INPUT, UNITS_INPUT
from wearline.kinds.trend.demo import DEMOS
from wearline.kinds.trend.inputs import READINGS_INPUT
from wearline.kinds.trend.sensors import (
    anomalies,
    by_whole_machines,
    changes_of_level,
    sensor_readings,
    trend_problem,
    with_anomaly_remarks,
)
from wearline.paths.indicators import as_indicators
from wearline.stages.fleet import Fleet
from wearline.stages.kind import Kind, Stage
from wearline.stages.screening import screen_indicators
from wearline.tables.forecasts import INDICATORS
from wearline.tables.screening import LEVEL_CHANGES, SCREENED_READINGS


def _indicators(fleet: Fleet) -> dict[str, pd.DataFrame]:
    readings, config = fleet["readings"], fleet.config
    if config.signals and "sensor" in readings:
        readings = sensor_readings(readings, config)
    screened = screen_indicators(fleet, readings)
    screened = by_whole_machines(screened) if len(config.sensors) > 1 else screened
    indicators = as_indicators(screened.sound, None if "indicator" in readings else "value")
    return {"indicators": indicators, "screened_readings": screened.table}


KIND = Kind(
    name="trend",
    summary="Any indicator that rises or falls to a limit.",
    config=FleetConfig,
    inputs=(READINGS_INPUT, EVENTS_INPUT, UNITS_INPUT),
    stages=(
        Stage((INDICATORS, SCREENED_READINGS), ("readings", "events", "units"), _indicators),
        Stage((LEVEL_CHANGES,), ("indicators", "health_index", "events", "units"), changes_of_level),
        Stage(ANOMALY_TABLES, ("health_index",), anomalies, is_for_sensors=True),
    ),
    problem=trend_problem,
    problem_needs=("indicators", "level_changes", "events", "units"),
    amend=with_anomaly_remarks,
    amend_needs=("anomaly_states",),
    indicator_units={"health_index": "of the way to failure"},
    demos=DEMOS,
    is_divisible=lambda _: True,
)
