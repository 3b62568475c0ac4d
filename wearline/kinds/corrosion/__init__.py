"""Structures, tanks and pipelines that are watched through resistance probes and coupons."""

from wearline.kinds.corrosion.anomalies import ANOMALY_STAGE
from wearline.kinds.corrosion.config import CorrosionConfig
from wearline.kinds.corrosion.inputs import INPUTS
from wearline.kinds.corrosion.life.fits import POWER_LAW_STAGE
from wearline.kinds.corrosion.life.forecasts import AMEND_NEEDS, LAWS, PROBLEM_NEEDS, amend_forecasts, corrosion_problem
from wearline.kinds.corrosion.life.power_law import PowerLaw, fit_power_law
from wearline.kinds.corrosion.probes.conversion import (
    faraday_rate,
    loss_from_section,
    penetration_from_mass,
    resistance_at_20c,
)
from wearline.kinds.corrosion.probes.stage import METAL_LOSS_STAGE
from wearline.kinds.corrosion.simulation.rates import corrosion_rate
from wearline.kinds.corrosion.simulation.scenarios import scenario_life, simulate_climates, simulate_scenario
from wearline.kinds.corrosion.simulation.wires import simulate_wire
from wearline.kinds.kind import Kind

KIND = Kind(
    name="corrosion",
    summary="Metal loss from probe resistance, mass or thickness, and the life of the structure that it stands for.",
    config=CorrosionConfig,
    inputs=INPUTS,
    stages=(METAL_LOSS_STAGE, POWER_LAW_STAGE, ANOMALY_STAGE),
    laws=LAWS,
    problem=corrosion_problem,
    problem_needs=PROBLEM_NEEDS,
    amend=amend_forecasts,
    amend_needs=AMEND_NEEDS,
)

__all__ = [
    "KIND",
    "PowerLaw",
    "corrosion_rate",
    "faraday_rate",
    "fit_power_law",
    "loss_from_section",
    "penetration_from_mass",
    "resistance_at_20c",
    "scenario_life",
    "simulate_climates",
    "simulate_scenario",
    "simulate_wire",
]
