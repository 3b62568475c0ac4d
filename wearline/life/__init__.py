"""The life of a population: path models, pseudo failure times, life distributions and the two-stage model."""

from wearline.life.distributions import LifeDistribution, LifeDistributions, fit_life_distributions
from wearline.life.paper import probability_plot
from wearline.life.path_fits import PathFits, fit_paths, rank_path_models
from wearline.life.path_models import LuMeekerCrack, PathModel
from wearline.life.population import Population, two_stage
from wearline.life.residual import ResidualLife, residual_life

__all__ = [
    "LifeDistribution",
    "LifeDistributions",
    "LuMeekerCrack",
    "PathFits",
    "PathModel",
    "Population",
    "ResidualLife",
    "fit_life_distributions",
    "fit_paths",
    "probability_plot",
    "rank_path_models",
    "residual_life",
    "two_stage",
]
