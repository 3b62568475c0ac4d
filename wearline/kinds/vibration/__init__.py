"""Pumps, motors and bearings, from overall readings, spectra and waveforms."""

from wearline.kinds.kind import Kind
from wearline.kinds.vibration.bearings import Bearing, bearing_frequencies
from wearline.kinds.vibration.config import VibrationConfig
from wearline.kinds.vibration.demo import DEMOS
from wearline.kinds.vibration.forecasting import PROBLEM_NEEDS, amend, vibration_problem
from wearline.kinds.vibration.inputs import INPUTS
from wearline.kinds.vibration.plots import plots
from wearline.kinds.vibration.present import alerts
from wearline.kinds.vibration.ranking import rank_indicators
from wearline.kinds.vibration.signals import waveform_features
from wearline.kinds.vibration.stages import STAGES

KIND = Kind(
    name="vibration",
    summary="Pumps, motors and bearings, from overall readings, spectra and waveforms.",
    config=VibrationConfig,
    inputs=INPUTS,
    stages=STAGES,
    problem=vibration_problem,
    problem_needs=PROBLEM_NEEDS,
    amend=amend,
    amend_needs=("machine_states",),
    alerts=alerts,
    plots=plots,
    demos=DEMOS,
)

__all__ = ["KIND", "Bearing", "bearing_frequencies", "rank_indicators", "waveform_features"]
