"""Mahalanobis anomaly scores, for any kind that measures several things at once.

A kind gives its configuration a key `anomaly: AnomalySettings = AnomalySettings()` and adds one stage:

    def _anomalies(fleet):
        return anomaly_tables(fleet["features"], ["rms", "kurtosis"], fleet.config.anomaly)

    Stage(ANOMALY_TABLES, ("features",), _anomalies)
"""

from wearline.anomaly.baseline import Baseline, fit_baseline
from wearline.anomaly.plot import anomaly_plot
from wearline.anomaly.scoring import anomaly_tables
from wearline.anomaly.settings import AnomalySettings
from wearline.anomaly.tables import ANOMALY_TABLES

__all__ = ["ANOMALY_TABLES", "AnomalySettings", "Baseline", "anomaly_plot", "anomaly_tables", "fit_baseline"]
