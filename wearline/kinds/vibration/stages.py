"""The steps of a vibration fleet, ahead of the engine's."""

import numpy as np
import pandas as pd

from wearline.anomaly import ANOMALY_TABLES, anomaly_tables
from wearline.kinds.vibration import tables
from wearline.kinds.vibration.indicators.repairs import with_applied
from wearline.kinds.vibration.indicators.screening import screened_features
from wearline.kinds.vibration.indicators.selection import indicator_tables
from wearline.kinds.vibration.studies.condition import condition_states
from wearline.kinds.vibration.studies.faults import fault_candidates
from wearline.kinds.vibration.studies.present import machine_states
from wearline.paths.cycles import cycle_numbers
from wearline.stages.fleet import Fleet
from wearline.stages.kind import Stage
from wearline.tables.forecasts import INDICATORS
from wearline.tables.screening import LEVEL_CHANGES, SCREENED_READINGS

WATCHED = ["velocity_rms", "acceleration_rms", "kurtosis", "envelope_rms"]
LEAST_CHANGE = 0.03  # of a logarithm: a smaller change is within what refitting a sensor does


def _condition(fleet: Fleet) -> dict[str, pd.DataFrame]:
    features, units = fleet["vibration_features"], fleet["units"]
    if not len(features):
        return {}
    events = with_applied(fleet.logged_events, fleet["proposed_repairs"])
    states = condition_states(features, fleet["alarm_levels"], events, units, fleet.config)
    faults = fault_candidates(features, events)
    latest = machine_states(states, faults, features, events)
    return {"condition_states": states, "fault_candidates": faults, "machine_states": latest}


def _anomalies(fleet: Fleet) -> dict[str, pd.DataFrame]:
    features = fleet["vibration_features"]
    is_scored = (features["source"] == "waveform") & features["is_trended"].astype(bool)
    if not is_scored.any():
        return {}
    cycle = cycle_numbers(with_applied(fleet.logged_events, fleet["proposed_repairs"]), features)
    rows = features.assign(cycle=cycle)[is_scored].reindex(columns=["unit", "point", "cycle", "time", *WATCHED])
    rows[WATCHED] = np.log(rows[WATCHED].where(rows[WATCHED] > 0))
    return anomaly_tables(rows, WATCHED, fleet.config.anomaly, dict.fromkeys(WATCHED, LEAST_CHANGE))


_LOGGED = ("vibration_features", "events", "proposed_repairs")
STAGES = (
    Stage((tables.VIBRATION_FEATURES, SCREENED_READINGS), ("readings", "waveforms", "units"), screened_features),
    Stage(
        (
            INDICATORS,
            tables.INDICATOR_RANKING,
            tables.ALARM_LEVELS,
            tables.PROPOSED_REPAIRS,
            tables.HOUR_METERS,
            LEVEL_CHANGES,
        ),
        ("vibration_features", "events", "units"),
        indicator_tables,
    ),
    Stage(
        (tables.CONDITION_STATES, tables.FAULT_CANDIDATES, tables.MACHINE_STATES),
        (*_LOGGED, "alarm_levels", "units"),
        _condition,
    ),
    Stage(ANOMALY_TABLES, _LOGGED, _anomalies),
)
