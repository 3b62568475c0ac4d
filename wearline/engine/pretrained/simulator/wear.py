"""The true course of each path: its shape, run at a pace that varies, with disturbances on top."""

from dataclasses import dataclass

import numpy as np

from wearline.engine.pretrained.simulator.draws import Draws
from wearline.engine.pretrained.simulator.shapes import CLOCK, draw_shapes
from wearline.engine.pretrained.simulator.units import Units
from wearline.numerics.arrays import Floats

STEPS = np.diff(CLOCK, prepend=np.float32(0))
WAVES = np.arange(1, 21, dtype=np.float32)
_ANGLES = 1.7 * WAVES[:, None] ** 1.15 * np.minimum(CLOCK, 2 + np.log1p(CLOCK))
WAVE_BASIS = np.concatenate([np.cos(_ANGLES), np.sin(_ANGLES)])


@dataclass(frozen=True)
class Wear:
    """A row for each path and a column for each point of CLOCK."""

    age: Floats
    level: Floats
    roughness: Floats  # the level's randomness between two such points

    def age_at(self, level: Floats) -> Floats:
        """When each path first reaches its `level`; infinite if it never does."""
        reached = self.level >= level[:, None]
        reached[:, 0] = False
        rows, after = np.arange(len(level)), np.maximum(reached.argmax(axis=1), 1)
        low, high = self.level[rows, after - 1], self.level[rows, after]
        share = np.clip((level - low) / np.maximum(high - low, 1e-9), 0.01, 1)
        age = (1 - share) * self.age[rows, after - 1] + share * self.age[rows, after]
        return np.where(reached.any(axis=1), age, np.inf)


def draw_wear(units: Units, installed: Floats) -> Wear:
    """`installed` is each path's start on the calendar, by which the units share weather and seasons."""
    draw, unrest = units.draw, units.unrest
    calendar = installed[:, None] + units.life[:, None] * np.minimum(CLOCK, 4)
    slowness = np.exp(-unrest[:, None] * _log_pace(units, calendar))
    age = units.life[:, None] * np.cumsum(STEPS * slowness, axis=1)

    level = _reach(units, draw_shapes(units))
    # Wear comes in random increments, as in a gamma process, or with a random walk on top, as in a Wiener process.
    lumpy, walk = unrest * draw.sometimes(0.2, 0.04, 0.3), unrest * draw.sometimes(0.25, 0.01, 0.2)
    rows = lumpy > 0
    spread = np.sqrt(np.log1p(lumpy[rows, None] ** 2 / STEPS[1:]))
    lumps = np.exp(spread * draw.rng.standard_normal(spread.shape, np.float32) - spread**2 / 2)
    level[rows, 1:] = np.cumsum(np.diff(level[rows]) * lumps, axis=1)
    rows = walk > 0
    steps = draw.rng.standard_normal((rows.sum(), len(CLOCK)), np.float32) * np.sqrt(np.minimum(STEPS, 0.1))
    level[rows] += walk[rows, None] * np.cumsum(steps, axis=1)
    level += unrest[:, None] * _disturbances(units, level, calendar)

    tie = draw.between(-0.9, 0.3)  # a worse start mostly goes with a shorter life
    start = draw.sometimes(0.7, 0.002, 0.2) * (tie * units.life_score + draw.normal() + draw.normal_by(units.group) / 2)
    level += np.clip(start, -0.6, 0.6).astype(np.float32)[:, None]
    return Wear(age, level, 0.04 * np.hypot(walk, lumpy))


def _reach(units: Units, shape: Floats) -> Floats:
    """Units differ in how far they wear as well as how fast. Some level off below the limit, and some stand idle."""
    draw = units.draw
    level = shape * (units.height * np.exp(units.unrest * draw.sometimes(0.3, 0.03, 0.3) * draw.normal()))[:, None]
    # Wear seldom stops for good: what has levelled off mostly creeps on.
    level += draw.sometimes(0.9, 0.05, 0.6)[:, None] * np.maximum(CLOCK - 1, 0)
    rows = draw.uniform() < draw.chance(0.03) * np.minimum(draw.between(0.05, 5), 1)
    plateau, settling = units.trait(0.1, 0.95)[rows, None], units.log_trait(0.02, 0.6)[rows, None]
    level[rows] = plateau * -np.expm1(-np.minimum(CLOCK / settling, 30))
    level[draw.uniform() < draw.sometimes(0.012, 0.05, 0.4)] *= 0.02
    return level


def _log_pace(units: Units, calendar: Floats) -> Floats:
    draw = units.draw
    # No law is exact, so the whole fleet strays from it alike. Each unit's own pace wanders too.
    pace = _wander(draw, draw.shared_normal(len(WAVE_BASIS)), draw.sometimes(0.5, 0.08, 0.5))
    pace += _wander(draw, draw.normal(len(WAVE_BASIS)), draw.sometimes(0.75, 0.05, 0.7))
    _add_weather(draw, pace, calendar, draw.sometimes(0.2, 0.2, 1.2))
    # A change of duty, or a fault, alters a unit's pace for good.
    rows = draw.uniform() < draw.sometimes(0.22, 0.03, 0.6)
    pace[rows] += (0.4 + 0.9 * draw.normal())[rows, None] * (draw.uniform(0.1, 1)[rows, None] < CLOCK)
    return np.clip(pace, -3, 3)


def _disturbances(units: Units, level: Floats, calendar: Floats) -> Floats:
    draw = units.draw
    added = _wander(draw, draw.normal(len(WAVE_BASIS)), draw.sometimes(0.3, 0.003, 0.12))
    added *= np.where(draw.chance(0.5)[:, None], 1, np.minimum(0.15 + 1.5 * np.abs(level), 2))
    _add_weather(draw, added, calendar, draw.sometimes(0.2, 0.004, 0.1))
    # Shocks add damage for good. Bumps fade. Rests and partial repairs take some wear off, for a while or for good.
    for chance, sign, fading in (
        (0.15, 1, np.zeros(draw.paths, np.float32)),
        (0.12, 1, draw.log_between(4, 60)),
        (0.12, -1, draw.sometimes(0.6, 3, 50)),
    ):
        size = draw.sometimes(chance, 0.015, 0.25)
        rows, is_shared = size > 0, draw.chance(0.3)
        for _ in range(4):
            when = np.where(is_shared, draw.between(0, 1.5) / units.life, draw.uniform(0, 1.5))
            since = CLOCK - when[rows, None]
            height = sign * size * np.exp(0.6 * draw.normal()) * (1 if sign > 0 else np.minimum(when, 1))
            added[rows] += height[rows, None] * (since > 0) * np.exp(-np.clip(since * fading[rows, None], 0, 30))
    return added


def _wander(draw: Draws, normals: Floats, deviation: Floats) -> Floats:
    """A random curve on CLOCK, from smooth to restless."""
    strength = np.tile(WAVES ** -draw.between(0.1, 1.4)[:, None], 2)
    strength *= (deviation / np.sqrt((strength**2).sum(axis=1) / 2))[:, None]
    return np.asarray((normals * strength) @ WAVE_BASIS)


def _add_weather(draw: Draws, values: Floats, calendar: Floats, deviation: Floats) -> None:
    """A season, and in most fleets irregular spells, which all units feel on the same dates."""
    rows, frequency, spells = deviation > 0, 2 * np.pi / draw.log_between(0.08, 2), draw.sometimes(0.6, 0.3, 1)
    for strength, faster in ((1.2, 1.0), (spells, draw.between(1.3, 2.5)), (0.7 * spells, draw.between(2.5, 6))):
        angle = (frequency * faster)[rows, None] * calendar[rows] + draw.between(0, 2 * np.pi)[rows, None]
        values[rows] += (deviation * strength)[rows, None] * np.sin(angle)
