"""Screening a vibration fleet: its readings by their flags, and then each point's overall level by its values."""

import numpy as np
import pandas as pd

from wearline.kinds.vibration.indicators.features import feature_table
from wearline.kinds.vibration.indicators.selection import limits_of
from wearline.kinds.vibration.indicators.series import has_word
from wearline.kinds.vibration.studies.condition import alarm_levels
from wearline.paths.screening import Screen, joined_tables, screen_readings
from wearline.paths.screening.readings import listed
from wearline.stages.fleet import Fleet
from wearline.tables.screening import REASONS


def screened_features(fleet: Fleet) -> dict[str, pd.DataFrame]:
    """`vibration_features` and `screened_readings`. A reading that its value condemns keeps its row, with a flag."""
    config = fleet.config
    read = screen_readings(fleet["readings"], Screen(is_wear=False, main=""), config)
    features = feature_table(read.sound, fleet["waveforms"], fleet["units"], config)
    flagged = read.table.assign(measurement=config.overall)
    if not len(features) or config.overall not in features:
        return {"vibration_features": features, "screened_readings": flagged}

    levels = features[["unit", "point", "time"]].assign(value=features[config.overall] / config.factor(config.overall))
    limits = limits_of(config.overall, alarm_levels(features, fleet.stored("units"), config), fleet)

    def aim(series: pd.DataFrame) -> pd.DataFrame:
        return series[["unit", "point"]].astype("str").merge(limits, how="left").assign(sign=1.0)

    trended = levels[features["is_trended"].astype(bool)]
    judged = screen_readings(trended, Screen(), config, aim)
    is_screened = features.index.isin(trended.index.difference(judged.sound.index))
    quiet = levels[has_word(features["flags"], "stopped")]
    stopped = listed(quiet, "value", np.full(len(quiet), REASONS.index("standstill")))
    if is_screened.any():
        flags = features["flags"].mask(is_screened, (features["flags"] + " screened").str.strip())
        features = features.assign(flags=flags, is_trended=features["is_trended"] & ~is_screened)
    table = joined_tables(flagged, judged.table, stopped).assign(measurement=config.overall)
    return {"vibration_features": features, "screened_readings": table}
