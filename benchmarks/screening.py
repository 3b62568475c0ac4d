"""Screening on simulated fleets: how often each fault is found, how often sound wear is touched, and the cost.

python -m benchmarks.screening
"""

import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from wearline.api import fleet_of
from wearline.numerics.arrays import Bools, Floats
from wearline.stages.fleet import Fleet

START = pd.Timestamp("2023-01-02")
SHAPES: dict[str, Callable[[Floats], Floats]] = {
    "linear": lambda x: x,
    "convex": lambda x: np.expm1(2 * x) / np.expm1(2),
    "concave": lambda x: np.log1p(3 * x) / np.log(4),
    "onset": lambda x: np.maximum(x - 0.3, 0) / 0.7,
}


@dataclass(frozen=True)
class Unit:
    """One simulated record, and the truth about what was done to it."""

    day: Floats
    value: Floats
    new: float
    limit: float
    life: float
    shape: str
    bad: Bools  # the readings that are no measure of wear
    causes: tuple[str, ...] = ()  # the remarks of which its forecast must have one
    events: tuple[tuple[float, str], ...] = ()
    columns: dict[str, Any] = field(default_factory=dict)

    @property
    def way(self) -> float:
        return self.limit - self.new

    def level(self, age: Floats) -> Floats:
        return self.new + self.way * SHAPES[self.shape](age / self.life)

    def aged(self, age: Floats) -> Floats:
        """Its readings, with the same noise, had it been of these ages."""
        return self.value - self.level(self.day) + self.level(age)

    def overwritten(self, where: Bools, value: Any, *causes: str) -> "Unit":
        return replace(self, value=np.where(where, value, self.value), bad=where, causes=causes)


def clean_unit(rng: np.random.Generator) -> Unit:
    """Of any scale, direction, shape and spacing, with noise of 0.2 to 1.5 % of the way to the limit."""
    count, scale = int(rng.integers(50, 200)), 10 ** rng.uniform(-1, 1.5)
    day = np.arange(count, dtype=float) if rng.random() < 0.7 else np.cumsum(rng.integers(1, 3, count)) - 1.0
    new, limit = scale * np.array((rng.uniform(1, 3), 7.0) if rng.random() < 0.7 else (9.0, rng.uniform(3, 7)))
    unit = Unit(day, day, new, limit, day[-1] / rng.uniform(0.6, 0.85), rng.choice(list(SHAPES)), day < 0)
    noise = abs(unit.way) * rng.uniform(0.002, 0.015)
    return replace(unit, value=(unit.level(day) + rng.normal(0, noise, count)).round(int(1.5 - np.log10(noise))))


def stretch(unit: Unit, rng: np.random.Generator, shortest: int, longest: int, last: bool = False) -> Bools:
    count, length = len(unit.day), int(rng.integers(shortest, longest + 1))
    start = count - length if last else int(rng.integers(8, count - length - 5))
    return (np.arange(count) >= start) & (np.arange(count) < start + length)


def offline_codes(unit: Unit, rng: np.random.Generator) -> Unit:
    where = stretch(unit, rng, 1, 12, rng.random() < 0.4) | (rng.random(len(unit.day)) < rng.choice([0, 0.05]))
    return unit.overwritten(where, rng.choice([65535, -9999, 32767, -32768, -999, 9999, 3.4028235e38]), "offline_code")


def own_code(unit: Unit, rng: np.random.Generator) -> Unit:
    code = rng.choice([-1, 2.5 * max(unit.new, unit.limit), 1234])
    return unit.overwritten(stretch(unit, rng, 3, 10), code, "offline_code", "impossible", "standstill")


def garbage(unit: Unit, rng: np.random.Generator) -> Unit:
    values = unit.limit * rng.choice([-5, 100, 1e4]) * rng.uniform(1, 2, len(unit.day))
    return unit.overwritten(stretch(unit, rng, 2, 8), values, "impossible", "offline_code")


def weekends(unit: Unit, rng: np.random.Generator) -> Unit:
    floor = rng.choice([0, 0.02]) * min(unit.new, unit.limit) * rng.uniform(0.5, 1.5, len(unit.day))
    return unit.overwritten((unit.day + rng.integers(7)) % 7 >= rng.choice([3, 5]), floor, "standstill")


def standing_now(unit: Unit, rng: np.random.Generator) -> Unit:
    if unit.way < 0:  # a falling value that ends at zero may have failed, unless it has stood before
        return weekends(unit, rng)
    return unit.overwritten(stretch(unit, rng, 1, 6, last=True), 0.0, "standstill")


def flagged(unit: Unit, rng: np.random.Generator) -> Unit:
    where = stretch(unit, rng, 2, 8, rng.random() < 0.5)
    name, good, bad, cause = [
        ("quality", "Good", "Bad", "bad_quality"),
        ("quality", "192", "24", "bad_quality"),
        ("questionable", "False", "True", "bad_quality"),
        ("status", "OK", "Comm Fail", "bad_quality"),
        ("status", "Good", "Bad", "bad_quality"),
        ("running", "1", "0", "standstill"),
        ("rpm", "1480", "0", "standstill"),
    ][rng.integers(7)]
    unit = unit.overwritten(where, unit.value * (0.4 if unit.way > 0 else 1.8), cause)
    return replace(unit, columns={name: np.where(where, bad, good)})


def frozen(unit: Unit, rng: np.random.Generator) -> Unit:
    where = stretch(unit, rng, 9, 15, rng.random() < 0.5)
    return unit.overwritten(where, unit.value[where.argmax() - 1], "frozen")


def sensor_swap(unit: Unit, rng: np.random.Generator) -> Unit:
    """The old sensor read too low or too high."""
    is_old = unit.day < unit.day[-1] * rng.uniform(0.3, 0.5)
    offset = unit.way * rng.choice([-1, 1]) * rng.uniform(0.2, 0.3)
    return replace(unit, value=unit.value + offset * is_old, causes=("sensor_step", "unlogged_repair"))


def unlogged_repair(unit: Unit, rng: np.random.Generator) -> Unit:
    """An earlier life comes ahead of the record."""
    earlier = unit.day[: int(len(unit.day) * rng.uniform(0.85, 1))]
    value = np.append(unit.value[: len(earlier)], unit.value)
    day = np.append(earlier - earlier[-1] - 1, unit.day)
    return replace(unit, day=day, value=value, bad=day < -1e9, causes=("unlogged_repair",))


def misdated_repair(unit: Unit, rng: np.random.Generator) -> Unit:
    off = float(rng.choice([-1, 1]) * rng.integers(4, 20))
    return replace(unlogged_repair(unit, rng), events=((off, "replacement"),), causes=("misdated_repair",))


def noisy_repair(unit: Unit, rng: np.random.Generator) -> Unit:
    """The fall is only about seven times the noise."""
    unit = unlogged_repair(unit, rng)
    fall = abs(unit.value[unit.day < 0][-1] - unit.new)
    return replace(unit, value=unit.value + rng.normal(0, fall / 7, len(unit.day)))


def cooling(unit: Unit, rng: np.random.Generator) -> Unit:
    """While it stands, it reads well short of new but far from zero, as a temperature does."""
    ambient = unit.new - unit.way * rng.normal(0.6, 0.01, len(unit.day)) + 3 * abs(unit.way)
    unit = replace(
        unit,
        value=unit.value + 3 * abs(unit.way),
        new=unit.new + 3 * abs(unit.way),
        limit=unit.limit + 3 * abs(unit.way),
    )
    return unit.overwritten((unit.day + rng.integers(7)) % 7 >= rng.choice([5, 6]), ambient, "dropout")


def yearly_swing(unit: Unit, rng: np.random.Generator) -> Unit:
    """Over two to four years, with noise of up to half its size."""
    day, size = unit.day * rng.uniform(730, 1460) // unit.day[-1], abs(unit.way) * 0.06
    swing = size * (np.sin(2 * np.pi * (day / 365.25 + rng.random())) + rng.normal(0, rng.uniform(0, 0.5), len(day)))
    return replace(unit, day=day, value=unit.value + swing, causes=("swing",))


def outage(unit: Unit, rng: np.random.Generator) -> Unit:
    """It stands for weeks, and wear waits."""
    at, days = int(len(unit.day) * rng.uniform(0.4, 0.9)), int(rng.integers(25, 60))
    stood = unit.day[at - 1] + 1 + np.arange(days)
    day = np.concatenate([unit.day[:at], stood, unit.day[at:] + days]) - days
    value = np.concatenate([unit.value[:at], np.zeros(days), unit.value[at:]])
    return replace(unit, day=day, value=value, bad=value == 0, causes=("standstill",))


def weekly_swing(unit: Unit, rng: np.random.Generator) -> Unit:
    swing = abs(unit.way) * rng.uniform(0.03, 0.06) * np.sin(2 * np.pi * (unit.day / 7 + rng.random()))
    return replace(unit, value=unit.value + swing, causes=("swing",))


def untouched(unit: Unit, rng: np.random.Generator) -> Unit:
    return unit


def sudden_failure(unit: Unit, rng: np.random.Generator) -> Unit:
    """The last readings leap past the limit, and may stay at the end of the sensor's range."""
    where, scatter = stretch(unit, rng, 2, 12, last=True), rng.choice([0, 0.1]) * rng.random(len(unit.day))
    failed = unit.limit * (rng.uniform(1.2, 30) if unit.way > 0 else rng.choice([0, 0.02, 0.5])) * (1 + scatter)
    return replace(unit, value=np.where(where, failed, unit.value))


def starts_at_zero(unit: Unit, rng: np.random.Generator) -> Unit:
    value = np.maximum((unit.value - unit.new) * np.sign(unit.way) - abs(unit.way) * rng.uniform(0, 0.1), 0)
    return replace(unit, value=value, new=0.0, limit=abs(unit.way))


def coarse_gauge(unit: Unit, rng: np.random.Generator) -> Unit:
    tick = abs(unit.way) * rng.uniform(0.02, 0.12)
    return replace(unit, value=np.maximum((unit.value / tick).round(), 1) * tick)


def wandering(unit: Unit, rng: np.random.Generator) -> Unit:
    """Wear that is a random walk, over years."""
    walk = np.cumsum(rng.normal(0, 0.1 * abs(unit.way) / len(unit.day) ** 0.5, len(unit.day)))
    return replace(unit, value=unit.value + walk, day=unit.day * rng.integers(2, 12))


def shocks(unit: Unit, rng: np.random.Generator) -> Unit:
    """Wear that comes in leaps, as a gamma process."""
    wear = np.cumsum(rng.gamma(rng.uniform(0.1, 1), 1, len(unit.day)))
    return replace(unit, value=unit.value - unit.level(unit.day) + unit.new + 0.7 * unit.way * wear / wear[-1])


FAULTS = (
    offline_codes, own_code, garbage, weekends, standing_now, flagged, frozen, sensor_swap, unlogged_repair,
    misdated_repair, outage, weekly_swing,
)  # fmt: skip
FAINT_FAULTS = (cooling, noisy_repair, yearly_swing)
SOUND = (untouched, sudden_failure, starts_at_zero, coarse_gauge, wandering, shocks)


def fleet_with(units: list[Unit], **settings: Any) -> Fleet:
    """Each unit has its own limit and direction."""

    def dates(day: Any) -> Any:
        return START + pd.to_timedelta(day, "D")

    names = [f"u{number:04d}" for number in range(len(units))]
    rows, events, limits = [], [], []
    for name, unit in zip(names, units, strict=True):
        rows.append(pd.DataFrame({"unit": name, "time": dates(unit.day), "value": unit.value, **unit.columns}))
        events += [{"unit": name, "time": dates(day), "event": event} for day, event in unit.events]
        limits.append({"unit": name, "limit": unit.limit, "direction": "up" if unit.way > 0 else "down"})
    return fleet_of(pd.concat(rows), events=pd.DataFrame(events), units=pd.DataFrame(limits), **settings)


def findings(units: list[Unit]) -> pd.DataFrame:
    """For each unit: bad readings that were kept, sound ones that were screened, and the rules that acted on it."""
    fleet = fleet_with(units)
    screened, changes = (fleet[name].astype({"unit": "str"}) for name in ("screened_readings", "level_changes"))
    swung = {unit for swing in fleet.problem.swings for unit in swing.series["unit"]}
    by_unit, rows = dict(list(screened.groupby("unit"))), []
    for number, unit in enumerate(units):
        name = f"u{number:04d}"
        own = by_unit.get(name, screened[:0])
        is_screened = np.isin(unit.day, own["time"] - (START - pd.Timestamp(0)).days)
        rules = {*own["reason"], *changes["cause"][changes["unit"] == name], *(["swing"] if name in swung else [])}
        kept, lost = (unit.bad & ~is_screened).sum(), (is_screened & ~unit.bad).sum()
        is_named = bool(rules & set(unit.causes)) if unit.causes else not rules
        rows.append({"kept": kept, "lost": lost, "rules": " ".join(sorted(rules)), "is_right": is_named and not kept})
    return pd.DataFrame(rows)


def share_of_time(units: int = 10_000, readings: int = 100) -> float:
    """The processor time of screening a clean, dated fleet, as a share of that of its whole forecast."""
    rng, day = np.random.default_rng(0), np.arange(readings)
    value = 2 + np.outer(rng.uniform(2, 6, units), day / readings) + rng.normal(0, 0.03, (units, readings))
    names, dates = np.arange(units).astype(str).repeat(readings), np.tile(START + pd.to_timedelta(day, "D"), units)
    rows, spent = pd.DataFrame({"unit": names, "time": dates, "value": value.ravel()}), [time.process_time()]
    fleet = fleet_of(rows, limit=7)
    for step in (lambda: None, lambda: fleet.problem, lambda: fleet["rul_forecasts"]):
        step()
        spent.append(time.process_time())
    return (spent[2] - spent[1]) / (spent[3] - spent[0])


def main(count: int = 200) -> None:
    warnings.simplefilter("ignore")
    for change in (*FAULTS, *FAINT_FAULTS, *SOUND):
        rng = np.random.default_rng(1)
        units = [change(clean_unit(rng), rng) for _ in range(count)]
        found = findings(units)
        lost = found["lost"].sum() / sum(len(unit.day) for unit in units)
        print(f"{change.__name__:16} right in {found['is_right'].mean():6.1%} of units; sound readings lost {lost:.2%}")
    print(f"Screening takes {share_of_time():.0%} of the time of a forecast of 10,000 units.")


if __name__ == "__main__":
    main()
