"""Fracture mechanics that the `crack` and `fatigue` kinds share. Sizes are in mm, stresses in MPa, K in MPa·√mm."""

from wearline.fracture.coefficients import ParisLaw, convert_ln_c, toughness_from_j
from wearline.fracture.exponents import MixedGrowth
from wearline.fracture.geometry import Geometry, newman_raju
from wearline.fracture.growth import Growth, growth_integral
from wearline.fracture.spectrum import Spectrum, grow_under_spectrum
from wearline.fracture.uncertain import (
    Distribution,
    PositiveUncertain,
    Uncertain,
    latin_hypercube,
    mean_of,
    median_of,
    moved_to,
    quantiles_of,
)

__all__ = [
    "Distribution",
    "Geometry",
    "Growth",
    "MixedGrowth",
    "ParisLaw",
    "PositiveUncertain",
    "Spectrum",
    "Uncertain",
    "convert_ln_c",
    "grow_under_spectrum",
    "growth_integral",
    "latin_hypercube",
    "mean_of",
    "median_of",
    "moved_to",
    "newman_raju",
    "quantiles_of",
    "toughness_from_j",
]
