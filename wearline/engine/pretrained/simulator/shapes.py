"""The undisturbed course of wear: running-in, a steady part, one main mechanism and a final runaway."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from wearline.engine.pretrained.simulator.units import Units
from wearline.numerics.arrays import Floats

# Paths are simulated at these shares of their nominal life, most finely at its start and its end.
END = 80
CLOCK = np.append((1 - np.cos(np.linspace(0, np.pi, END + 1))) / 2, 1 + np.geomspace(0.004, 30, 23)).astype(np.float32)


@dataclass(frozen=True)
class Mechanism:
    odds: tuple[float, float]  # where the reading is the damage itself, and where it is a symptom
    curve: Callable[[Floats, Floats, Floats], Floats]  # on CLOCK and to any scale, from three traits between 0 and 1
    steady_chance: float  # that steady wear comes with it
    steady_most: float  # and the greatest share of the way which that covers
    runaway_chance: float


def _log_range(trait: Floats, low: float, high: float) -> Floats:
    return np.asarray(low * (high / low) ** trait)


def _after(onset: Floats, rounding: Floats) -> Floats:
    """The time since an onset, with the corner rounded."""
    since = (CLOCK - onset) / rounding
    return np.asarray(rounding * (np.maximum(since, 0) + np.log1p(np.exp(-np.minimum(np.abs(since), 30)))))


def _crack(growth: Floats, exponent: Floats, _: Floats) -> Floats:
    """Paris's law: the rate is a power of the size, which grows by a factor of 1.3 to 40."""
    power = _log_range(exponent, 0.1, 2.5)
    left = 1 - (1 - _log_range(growth**1.5, 1.3, 40) ** -power) * CLOCK
    return np.asarray(np.maximum(left, 200.0**-power) ** (-1 / power))


def _knee(onset: Floats, rounding: Floats, bend: Floats) -> Floats:
    """A second process takes over, as when a cell plates lithium or a filter blocks."""
    left = 0.8 - 0.72 * onset**0.75
    return np.asarray(_after(1 - left, left * _log_range(rounding, 0.04, 0.5)) ** np.maximum(3.2 * bend - 0.7, 1))


def _sudden(warning: Floats, rounding: Floats, bend: Floats) -> Floats:
    """Little shows until the last 0.5 to 30 % of life, as on many bearings."""
    left = _log_range(warning, 0.005, 0.3)
    return np.asarray(_after(1 - left, left * _log_range(rounding, 0.05, 0.5)) ** (0.8 + 2 * bend))


def _s_curve(middle: Floats, width: Floats, skew: Floats) -> Floats:
    centre = 0.3 + 0.75 * middle
    score = np.clip((centre - CLOCK) / (centre * _log_range(width, 0.04, 0.4)), -30, 20)
    return np.asarray((1 + np.exp(score)) ** -_log_range(skew, 0.6, 3))


def _stages(when: Floats, middle_pace: Floats, last_pace: Floats) -> Floats:
    """Three stages, each with a pace of its own."""
    second, third = (_after(each, np.array(0.03, "f4")) for each in (0.08 + 0.4 * when, 0.45 + 0.45 * when))
    return CLOCK - second + _log_range(middle_pace, 0.15, 4) * (second - third) + _log_range(last_pace, 0.25, 7) * third


def _pause(when: Floats, height: Floats, onset: Floats) -> Floats:
    """A first process runs its course. After a pause, as while a spall is rolled smooth, a second one ends the life."""
    first = _log_range(when, 0.02, 0.6)
    second = first + (1 - first) * (0.25 + 0.65 * onset)
    rise = _after(second, 0.12 * (1 - second))
    share = _log_range(height, 0.06, 0.85)
    return np.asarray(share * -np.expm1(-((CLOCK / first) ** (0.8 + 3 * when**2))) + (1 - share) * rise / (1 - second))


MECHANISMS = {
    "line": Mechanism((24, 13), lambda a, _b, _c: CLOCK + 0 * a, 0, 0.1, 0.1),
    "diffusion": Mechanism((21, 9), lambda a, _b, _c: CLOCK ** (0.25 + 0.7 * a), 0.25, 0.5, 0.12),
    "logarithm": Mechanism((7, 5), lambda a, _b, _c: np.log1p(_log_range(a, 1, 100) * CLOCK), 0.35, 0.5, 0.1),
    "saturation": Mechanism((6, 4), lambda a, _b, _c: -np.expm1(-_log_range(a, 0.3, 3.5) * CLOCK), 0.3, 0.6, 0.1),
    "power": Mechanism((6, 4), lambda a, _b, _c: CLOCK ** _log_range(a, 1.1, 4), 0.45, 0.7, 0.5),
    "exponential": Mechanism(
        (7, 9), lambda a, _b, _c: np.exp(np.minimum(_log_range(a, 0.5, 9) * CLOCK, 20)), 0.4, 0.7, 0.55
    ),
    "crack": Mechanism((21, 10), _crack, 0.15, 0.5, 0.65),
    "knee": Mechanism((19, 25), _knee, 0.9, 0.6, 0.15),
    "sudden": Mechanism((3, 19), _sudden, 0.6, 0.5, 0),
    "s_curve": Mechanism((5, 10), _s_curve, 0.5, 0.4, 0.1),
    "pause": Mechanism((1, 6), _pause, 0.7, 0.35, 0.2),
    "stages": Mechanism((6, 7), _stages, 0, 0.1, 0.2),
}


def draw_shapes(units: Units) -> Floats:
    """Each path's level on CLOCK: 0 at the start and 1 at END."""
    draw, mechanisms = units.draw, list(MECHANISMS.values())
    direct, symptom = zip(*(each.odds for each in mechanisms), strict=True)
    is_symptom = units.indirectness + 0.5 * draw.shared_normal() > 0
    usual, second = (np.where(is_symptom, draw.pick(symptom), draw.pick(direct)) for _ in range(2))
    chosen = np.where(units.has_second_mode, second, usual)
    traits = np.stack([units.trait(0, 1) for _ in range(3)])[:, :, None]
    main = np.empty((draw.paths, len(CLOCK)), np.float32)
    for index, mechanism in enumerate(mechanisms):
        main[chosen == index] = mechanism.curve(*traits[:, chosen == index])
    main -= main[:, :1]
    main = np.minimum(main / main[:, END, None], 5)

    # The early pace need not foretell the life: where it is the same for all, long lives gather more steady wear.
    unrelated = units.life ** (draw.chance(0.5) * draw.between(0.3, 1.1))
    chance, most = np.array([(each.steady_chance, each.steady_most) for each in mechanisms], "f4")[chosen].T
    steady = np.minimum(draw.chance(chance) * most * units.trait(0.06, 1) * unrelated, 0.9)
    steady_power = np.where(draw.chance(0.45), 1, units.trait(0.45, 1.15))
    # Running-in mostly uses up some of the way. Sometimes the signal first improves.
    running_in = np.choose(draw.pick([62, 28, 10]), [0, units.log_trait(0.03, 0.5), -units.log_trait(0.01, 0.25)])
    settling = units.log_trait(0.004, 0.2) / unrelated
    main += steady.astype(np.float32)[:, None] * (CLOCK ** steady_power[:, None] - main)
    rows = running_in != 0
    settled = 1 - np.exp(-np.minimum(CLOCK / settling[rows, None], 30))
    main[rows] += running_in[rows, None] * (settled / settled[:, END, None] - main[rows])
    # Limits are set where things turn bad, so any mechanism may end in a runaway: most of all one that feeds on itself.
    rows = draw.chance(np.array([each.runaway_chance for each in mechanisms])[chosen])
    runaway = np.minimum(CLOCK, 1.3) ** units.log_trait(3.5, 16)[rows, None]
    main[rows] += units.trait(0.1, 0.55)[rows, None] * (runaway - main[rows])
    return np.asarray(main)
