"""How the units of a fleet differ: in life, by load or batch, by machine, by covariates, and in how they fail."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from wearline.engine.pretrained.simulator.draws import Draws
from wearline.numerics.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class Units:
    draw: Draws
    life: Floats  # nominal: disturbances move the true one
    life_score: Floats  # its logarithm, standardised
    height: Floats  # a factor on all of its wear
    group: Ints  # of load, batch or site
    machine: Ints  # equal for the cycles of one machine
    covariates: Floats
    has_second_mode: Bools  # it wears in another way than most of its fleet
    indirectness: Floats  # a normal score: low where the reading is the damage itself, and high for a symptom of it
    variety: Floats  # how far a unit's traits stray from its fleet's
    unrest: Floats  # a factor on every disturbance: a test rig is calm in all ways at once, and a quarry in none

    def trait(self, low: float, high: float) -> Floats:
        """A setting that is uniform over fleets. Within a fleet it varies by unit, by group and with life."""
        draw = self.draw
        usual = draw.normal_by(self.has_second_mode.astype(int))
        own = 0.6 * (draw.normal() + draw.normal_by(self.group) + draw.shared_normal() * self.life_score)
        return np.asarray(low + (high - low) * ndtr((usual + self.variety * own) / np.hypot(1, self.variety)), "f4")

    def log_trait(self, low: float, high: float) -> Floats:
        return np.exp(self.trait(np.log(low), np.log(high)))


def by_indirectness(draw: Draws, indirectness: Floats, low: float, high: float) -> Floats:
    """A setting that is log-uniform over fleets, and mostly higher for a symptom."""
    return np.asarray(low * (high / low) ** ndtr(0.6 * indirectness + 0.8 * draw.shared_normal()), "f4")


def draw_units(draw: Draws) -> Units:
    place = np.arange(draw.paths) % draw.size
    groups = np.where(draw.chance(0.35), draw.between(2, 7), 1)
    group = (draw.uniform() * np.floor(groups)).astype(int)
    has_cycles = draw.chance(0.25)
    machine = np.where(has_cycles, place % np.ceil(draw.size / draw.log_between(2, 30)), place).astype(int)

    # Scatter in log life is normal, or leans to early failures as a Weibull life's does. A few units are far off.
    weibull = (np.log(-np.log(draw.uniform(1e-4, 1 - 1e-4))) + 0.37) / 1.28
    scatter = np.where(draw.chance(0.5), weibull, draw.normal())
    by_machine = has_cycles * draw.between(0, 0.95)
    scatter = np.sqrt(1 - by_machine) * scatter + np.sqrt(by_machine) * draw.normal_by(machine)
    # In a motley fleet, as of bearings or of trial formulations, each unit goes its own way.
    is_motley = draw.chance(0.1)
    log_life = np.where(is_motley, draw.between(0.4, 1.1), draw.log_between(0.025, 0.7)) * scatter
    log_life += (draw.uniform() < draw.sometimes(0.25, 0.02, 0.15)) * (0.9 * draw.normal() - 0.3)
    load = draw.normal_by(group) * (groups > 1)
    log_life += draw.log_between(0.1, 1.1) * load

    # Of the covariates on record, one may be the load, one acts by degrees, and one means nothing.
    stress = draw.normal_by(machine)
    is_recorded = draw.chance(0.25)
    log_life += is_recorded * draw.sometimes(0.6, 0.05, 0.7) * stress
    columns = [draw.chance(0.7) * is_recorded * each for each in (load, stress, draw.normal_by(machine))]

    has_second_mode = draw.uniform() < np.where(is_motley, 0.4, draw.sometimes(0.1, 0.04, 0.5))
    log_life += has_second_mode * 0.4 * draw.shared_normal()
    by_fleet = log_life.reshape(draw.fleets, -1)
    score = (by_fleet - by_fleet.mean(axis=1, keepdims=True)) / (by_fleet.std(axis=1, keepdims=True) + 0.02)
    # What shortens a life may speed the unit's clock, or raise its wear on a clock that all share.
    by_height = draw.chance(0.25) * ~is_motley * np.minimum(draw.between(0.3, 1.5), 1)
    life = np.exp((1 - by_height) * log_life.clip(-4, 4), dtype=np.float32)
    height = np.exp(-0.7 * by_height * log_life.clip(-3, 2), dtype=np.float32)
    indirectness = draw.shared_normal() + 0.8 * is_motley - 0.08
    unrest = draw.chance(0.95) * by_indirectness(draw, indirectness, 0.2, 1.4)
    unrest = np.where(is_motley, draw.between(0.5, 1.4), unrest)
    variety = np.where(is_motley, 1.5, draw.log_between(0.04, 1.0) * (0.2 + unrest))
    covariates = np.column_stack(columns)
    return Units(
        draw, life, score.ravel(), height, group, machine, covariates, has_second_mode, indirectness, variety, unrest
    )
