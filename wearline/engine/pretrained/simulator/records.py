"""What a plant gets to see of its wear: how far each path has run, when it was read, and with what error."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

from wearline.engine.pretrained.simulator.draws import Draws
from wearline.engine.pretrained.simulator.units import by_indirectness, draw_units
from wearline.engine.pretrained.simulator.wear import Wear, draw_wear
from wearline.engine.pretrained.tokens import Records
from wearline.numerics.arrays import Bools, Floats, Ints

NOISE_MEMORIES = {0.0: 55, 0.5: 20, 0.8: 15, 0.95: 10}  # lag-1 correlation of the noise, and its odds
LONGEST_RECORD = 8.0


@dataclass(frozen=True)
class SimulatedFleets:
    records: Records
    remaining: Floats  # each path's true life after its last reading; infinite if it never fails
    is_in_service: Bools  # it has neither failed nor been taken out


def simulate_fleets(rng: np.random.Generator, fleets: int, size: int) -> SimulatedFleets:
    """`fleets` unrelated fleets of `size` paths each."""
    draw = Draws(rng, fleets, size)
    units = draw_units(draw)
    # The site is brand new, or anywhere up to a few lives old. Its units were installed together, or over time.
    stage = draw.pick([3, 64, 33])
    site_age = np.choose(stage, [draw.log_between(0.01, 0.15), draw.between(0.1, 1.2), draw.log_between(0.15, 2.5)])
    # Rounds are planned with the life in mind, and no forecast is asked for before a few have been made.
    interval, first_rounds = 1 / draw.log_between(5, 250), draw.between(2, 6)
    interval = np.where(stage == 0, np.minimum(interval, site_age / first_rounds / 2), interval)
    site_age = np.maximum(site_age, np.minimum(interval * first_rounds, 1))
    in_service_for = site_age * np.where(draw.chance(0.4), 1, draw.uniform(draw.between(0, 0.5), 1))
    wear = draw_wear(units, -in_service_for * draw.chance(0.6))

    noise = np.where(
        draw.chance(0.05), draw.log_between(1e-5, 1e-3), by_indirectness(draw, units.indirectness, 0.001, 0.18)
    )
    noise = np.hypot(noise * np.exp(draw.between(0, 0.4) * draw.normal()), wear.roughness)
    # With no limit, units fail at levels that vary. With one, noise gets there a little early, and some break first.
    has_no_limit = draw.chance(0.1)
    as_read = 1 - np.minimum(noise * (draw.between(0.1, 1.3) + 0.4 * draw.normal()), 0.35)
    life = wear.age_at(np.where(has_no_limit, np.exp(draw.log_between(0.02, 0.45) * draw.normal()), as_read))
    breaks = draw.uniform() < draw.sometimes(0.05, 0.05, 0.5)
    life = np.where(breaks, np.minimum(life, units.life) * draw.uniform(0.2, 1), life)

    # Some records begin on worn units, whose age then may or may not be known.
    is_late = draw.uniform() < draw.chance(0.11) * draw.between(0.3, 2)
    begin = is_late * np.minimum(life, units.life) * draw.uniform(0, draw.between(0.1, 0.75))
    end, is_past = _ends(draw, wear, life, begin, in_service_for)
    is_logged = has_no_limit | breaks
    age, counts = _reading_ages(draw, interval, begin, end, life, is_logged)
    last = counts.cumsum() - 1
    value = _readings(draw, wear, age, counts, noise)
    failed = (age[last] >= life) | (is_logged & (end >= life))

    zero = begin * draw.chance(0.65)
    records = Records(
        age=age - np.repeat(zero, counts),
        value=value,
        counts=counts,
        origin=_fleet_median(draw, value[last - counts + 1], np.ones(draw.paths, bool)),
        limit=np.where(has_no_limit, _fleet_median(draw, value[last], failed), 1),
        limit_is_learnt=has_no_limit,
        life=np.where(failed, life - zero, np.nan),
        was_replaced=is_past & ~failed & draw.chance(0.35),  # the other sites keep no log of their work
        machine=units.machine,
        covariates=units.covariates.astype(float),
    )
    return SimulatedFleets(records, life - age[last], ~is_past & ~failed)


def _ends(draw: Draws, wear: Wear, life: Floats, begin: Floats, in_service_for: Floats) -> tuple[Floats, Bools]:
    """The age up to which each path is watched, and whether it is a past cycle."""
    # On a site that has run for long, a unit is as likely at one share of its life as at another.
    has_history = draw.chance(0.55)
    span = np.minimum(life, draw.log_between(2, LONGEST_RECORD)) - begin
    present = np.where(has_history & draw.chance(0.85), span * draw.uniform(0.01, 1), in_service_for)
    is_past = has_history & (draw.uniform() < draw.chance(0.92) * np.minimum(draw.between(0.25, 1.2), 0.85))
    margin = draw.log_between(0.06, 0.35)
    policies = (
        (38, span * 1.001),  # run to failure
        (40, span * (1 - margin * draw.uniform(0.03, 1))),  # changed when the crew judges the end near
        (13, wear.age_at(1 - margin * draw.uniform(0.4, 1.2)) - begin),  # changed at an alarm level
        (9, draw.between(0.4, 1.2) * np.exp(draw.between(0, 0.15) * draw.normal())),  # changed by the calendar
    )
    past = np.choose(draw.pick([odds for odds, _ in policies]), [np.minimum(age, span * 1.001) for _, age in policies])
    past = np.where(draw.uniform() < draw.sometimes(0.25, 0.05, 0.5), span * 1.001, past)  # the policy misses some
    return begin + np.maximum(np.where(is_past, past, present), 0.002), is_past


def _reading_ages(
    draw: Draws, interval: Floats, begin: Floats, end: Floats, life: Floats, is_logged: Bools
) -> tuple[Floats, Ints]:
    """Readings are regular, uneven, or ever rarer. They stop at `end`, or with the first that shows the limit."""
    is_online = draw.chance(0.15)  # a sensor reads more often than a crew
    interval = interval / np.where(is_online, 5, 1) * np.exp(draw.sometimes(0.2, 0.1, 0.7) * draw.normal())
    stretch = np.where(draw.chance(0.12), draw.between(1.2, 2.2), 1)
    delay = draw.chance(0.35) * np.where(draw.chance(0.6), 1, draw.uniform())  # of the first reading, in intervals
    fails = end >= life
    steps = ((np.minimum(end, life) - begin) / interval) ** (1 / stretch)
    # A record too short or too long to simulate is read more often or less.
    least = np.where(fails, 2.05, 0) + delay * fails
    fitting = np.clip(steps, np.maximum(least, 1e-6), np.where(is_online, 500, 110))
    interval = interval * (steps / fitting) ** stretch
    counts = np.maximum(np.floor(fitting - delay) + 1 + (fails & ~is_logged), 3).astype(int)
    owner, last = np.repeat(np.arange(draw.paths), counts), counts.cumsum() - 1
    number = np.arange(len(owner)) - (last - counts + 1)[owner]
    is_inner = (number > 0) & (number < (counts - 1)[owner])
    place = number + is_inner * draw.sometimes(0.4, 0.2, 0.98)[owner] * (draw.rng.random(len(owner)) - 0.5)
    # An outage leaves a gap: the readings before it are pressed together.
    outage = (draw.uniform() < draw.sometimes(0.12, 0.2, 1)) * draw.uniform(0.1, 0.7)
    place *= 1 - outage[owner] * (number < (draw.uniform() * (counts - 1))[owner])
    return begin[owner] + interval[owner].astype(float) * (place + delay[owner]) ** stretch[owner], counts


def _readings(draw: Draws, wear: Wear, age: Floats, counts: Ints, noise: Floats) -> Floats:
    owner = np.repeat(np.arange(draw.paths), counts)
    offset = 1e5 * np.arange(draw.paths)  # lays the paths end to end for one search
    level = np.interp(age + offset[owner], (wear.age + offset[:, None]).ravel(), wear.level.ravel())

    errors = draw.rng.standard_normal(len(age))
    errors *= np.where(draw.rng.random(len(age)) < draw.sometimes(0.4, 0.02, 0.15)[owner], 2.5, 1)
    # Units that are read on one round share its error, of calibration or of operating conditions.
    number = np.arange(len(age)) - (counts.cumsum() - counts)[owner]
    rounds = draw.rng.standard_normal(4096)[(number + draw.between(0, 4096).astype(int)[owner]) % 4096]
    shared = draw.sometimes(0.25, 0.3, 0.95)[owner]
    errors = shared * rounds + np.sqrt(1 - shared**2) * errors
    memory = draw.pick(list(NOISE_MEMORIES.values()))[owner]
    for index, correlation in list(enumerate(NOISE_MEMORIES))[1:]:
        errors[memory == index] = lfilter([np.sqrt(1 - correlation**2)], [1, -correlation], errors[memory == index])
    growth = (draw.chance(0.4) * draw.between(0.4, 0.97))[owner]
    value = level + noise[owner] * errors * (1 - growth + 1.3 * growth * np.clip(level, 0, 1.5))

    # Some sites record the change since the first reading, and some gauges round.
    value -= ((value - level)[counts.cumsum() - counts] * draw.chance(0.2))[owner] * (number == 0)
    resolution = np.maximum(draw.sometimes(0.12, 0.004, 0.06), 1e-9)[owner]
    return np.asarray(np.round(value / resolution) * resolution)


def _fleet_median(draw: Draws, values: Floats, counted: Bools) -> Floats:
    """1 in a fleet where none is counted."""
    ordered = np.sort(np.where(counted, values, np.inf).reshape(draw.fleets, -1))
    count, fleet = counted.reshape(draw.fleets, -1).sum(axis=1), np.arange(draw.fleets)
    middle = (ordered[fleet, (count - 1) // 2] + ordered[fleet, count // 2]) / 2
    return draw.for_each_path(np.where(count > 0, middle, 1))
