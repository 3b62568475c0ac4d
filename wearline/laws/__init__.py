"""Degradation laws and stochastic processes. A new law is one class and one line in a kind's `laws`."""

from wearline.laws.curves import (
    Asymptotic,
    Exponential,
    Gompertz,
    Linear,
    LloydLipow,
    Logarithmic,
    Onset,
    Paris,
    Power,
    Runaway,
)
from wearline.laws.law import Candidate, Law, LawFit, Prediction
from wearline.laws.processes import GammaProcess, WienerProcess
from wearline.laws.profile import ProfileLaw

STANDARD_LAWS: tuple[Law, ...] = (
    Linear(),
    Exponential(),
    Power(),
    Logarithmic(),
    Asymptotic(),
    Gompertz(),
    LloydLipow(),
    Paris(),
    Runaway(),
    Onset(),
)
PROCESSES: tuple[Candidate, ...] = (WienerProcess(), GammaProcess())

__all__ = ["PROCESSES", "STANDARD_LAWS", "Candidate", "Law", "LawFit", "Prediction", "ProfileLaw"]
