"""The fleets on which forecasts are scored: published ones, and simulated ones that guard against tuning to those."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from wearline.numerics.arrays import Floats


@dataclass(frozen=True)
class Scored:
    readings: pd.DataFrame
    limit: float
    direction: str = "up"
    median_of: int = 1  # readings in the centred median whose crossing is the true end of life
    known_lives: "pd.Series[float] | None" = None  # a simulator's, free of measuring noise

    def lives(self) -> "pd.Series[float]":
        if self.known_lives is not None:
            return self.known_lives
        lives = {}
        for unit, path in self.readings.groupby("unit"):
            level = path["value"].rolling(self.median_of, center=True, min_periods=1).median().to_numpy()
            past = (level - self.limit) * (1 if self.direction == "up" else -1)
            if row := int(np.argmax(past >= 0)):
                lives[unit] = np.interp(0, past[row - 1 : row + 1], path["time"].to_numpy()[row - 1 : row + 1])
        return pd.Series(lives)


def published(data: Path) -> dict[str, Scored]:
    """`data` holds public/<name>/data.csv and vibration/crack_growth.csv."""

    def read(name: str, every: int = 1) -> pd.DataFrame:
        rows = pd.read_csv(data / "public" / name / "data.csv", dtype={"unit": str})
        return rows.loc[rows.groupby("unit").cumcount() % every == 0, ["unit", "time", "value"]]

    # Virkler's panels were read at set crack lengths, so the times of the readings would give the outcome away.
    panels = []
    for unit, path in read("crack_virkler").groupby("unit"):
        times = np.append(np.arange(0, path["time"].max(), 5000), path["time"].max())
        panels.append(pd.DataFrame({"unit": unit, "time": times, "value": np.interp(times, path.time, path.value)}))
    alloy = pd.read_csv(data / "vibration" / "crack_growth.csv", dtype={"path": str}).iloc[:, :3]
    return {
        "crack_virkler": Scored(pd.concat(panels), 49.8),
        "crack_alloy_a": Scored(alloy.set_axis(["unit", "time", "value"], axis=1), 1.6),
        "filter_phme2020": Scored(read("filter_phme2020", 10), 20.0, median_of=3),
        "bearing_femto": Scored(read("bearing_femto", 3), 1.0, median_of=5),
        "fouling_phosphoric_acid": Scored(read("fouling_phosphoric_acid"), 1.2e-4),
        "laser_gaas": Scored(read("laser_gaas"), 6.0),
        "connector_stress_relaxation": Scored(read("connector_stress_relaxation"), 12.0),
        "device_b_simulated": Scored(read("device_b_simulated"), -0.5, "down"),
        "battery_lfp_severson": Scored(read("battery_lfp_severson"), 0.95, "down", median_of=3),
        "battery_nmc_baumhofer": Scored(read("battery_nmc_baumhofer"), 1.2, "down"),
        "coating_nist_outdoor": Scored(read("coating_nist_outdoor"), -0.3, "down"),
        "belt_wear_ultrasonic": Scored(read("belt_wear_ultrasonic"), 8.0),
        "bearing_xjtu_short": Scored(read("bearing_xjtu_short"), 2.0),
        "perovskite_film_colour": Scored(read("perovskite_film_colour"), 50.0),
        "capacitor_loss": Scored(read("capacitor_loss"), 20.0),
    }


Wear = Callable[[Floats, np.random.Generator], Floats]  # from shares of a nominal life to shares of the way


def _onset(x: Floats, rng: np.random.Generator) -> Floats:
    start = rng.uniform(0.5, 0.9)
    return np.expm1(2 * np.maximum(x - start, 0) / (1 - start)) / np.expm1(2)


def _jumps(x: Floats, rng: np.random.Generator) -> Floats:
    return rng.gamma(15 * np.diff(x, prepend=0), 1 / 15).cumsum()


@dataclass(frozen=True)
class Simulated:
    wear: Wear
    units: int = 25
    noise: float = 0.015  # as a share of the way to the limit
    correlation: float = 0.5
    life_spread: float = 0.25
    readings: int = 50  # in a typical life
    spike_share: float = 0.0

    def draw(self, seed: int = 0) -> Scored:
        """Values start near 2, the limit is 10, and a typical life is 1,000."""
        rng, paths, lives = np.random.default_rng(seed), [], {}
        for number in range(self.units):
            nominal = 1000 * rng.lognormal(0, self.life_spread)
            time = (rng.uniform(0.7, 1.3, int(nominal * 0.004 * self.readings) + 9) * 1000 / self.readings).cumsum()
            start = rng.normal(0, 0.015)
            with np.errstate(over="ignore"):
                level = start + (1 - start) * np.minimum(self.wear(time / nominal, rng), 50)
            end = int(np.argmax(level >= 1))
            lives[f"u{number:04d}"] = np.interp(1, level[end - 1 : end + 1], time[end - 1 : end + 1])
            end += 3
            shocks = rng.normal(0, self.noise * np.sqrt(1 - self.correlation**2), end)
            noise = lfilter([1], [1, -self.correlation], shocks) + (rng.random(end) < self.spike_share)
            value = 2 + 8 * (level[:end] + noise)
            paths.append(pd.DataFrame({"unit": f"u{number:04d}", "time": time[:end], "value": value}))
        return Scored(pd.concat(paths, ignore_index=True), 10.0, known_lives=pd.Series(lives))


SIMULATED = {
    "power": Simulated(lambda x, rng: x ** rng.normal(1.8, 0.2)),
    "square_root": Simulated(lambda x, rng: x ** rng.normal(0.55, 0.04)),
    "bathtub": Simulated(lambda x, rng: 0.2 * -np.expm1(-x * rng.uniform(8, 16)) + 0.3 * x + 0.5 * x**6),
    "heavy_noise": Simulated(lambda x, rng: np.expm1(1.5 * x) / np.expm1(1.5), noise=0.1, spike_share=0.01),
    "five_units": Simulated(lambda x, rng: x ** rng.normal(1.3, 0.1), units=5),
    "mixed": Simulated(lambda x, rng: x if rng.random() < 0.5 else (2 * x) ** 3, units=40),
    "onset": Simulated(_onset, life_spread=0.5, readings=100),
    "jumps": Simulated(_jumps, noise=0.003),
}

LARGE_LIMIT = 10.0


def large_fleet(units: int, readings: int, first: int = 0) -> pd.DataFrame:
    """Simulated exponential wear with correlated noise, read at uneven times. A fifth have passed the limit."""
    rng = np.random.default_rng(first)
    life, start = 1000 * rng.lognormal(0, 0.3, (units, 1)), rng.lognormal(0, 0.15, (units, 1))
    share = rng.uniform(0.5, 1.5, (units, readings)).cumsum(axis=1)
    share *= rng.uniform(0.3, 1.18, (units, 1)) / share[:, -1:]
    value = start * (LARGE_LIMIT / start) ** share + lfilter([0.06], [1, -0.8], rng.standard_normal(share.shape))
    names = pd.Series([f"u{number:06d}" for number in range(first, first + units)]).repeat(readings)
    return pd.DataFrame({"unit": names.array, "time": (share * life).ravel(), "value": value.ravel()})


def untidy_fleet(units: int, dated: bool) -> dict[str, pd.DataFrame]:
    """The inputs of a simulated fleet with a limit of 10, in which a few units each have one of a plant's faults."""
    rng, readings, events, register = np.random.default_rng(0), [], [], []
    for number in range(units):
        name, load, fault = f"P-{number:04d}", rng.uniform(1, 2), number % 37
        time = np.arange(2 if fault == 1 else rng.integers(15, 70)) + 0.0
        life = 90 / load * rng.lognormal(0, 0.15)
        renewed = time[len(time) // 2] if fault in (2, 3) else np.inf
        value = 1 + 9 * (np.where(time < renewed, time, time - renewed) / life) ** 1.4 + rng.normal(0, 0.04, len(time))
        rows = pd.DataFrame({"unit": name, "point": "", "time": time, "value": value, "value_unit": "mm"})
        own = {"unit": name, "load": load, "site": "north" if number % 3 else "south"}
        if fault == 2:
            events.append((name.lower(), renewed, "repair"))
        elif fault == 4:
            events.append((name, time[-1] + 1, "failure"))
        elif fault == 5:
            rows.loc[5:7, "value"] = -9999
        elif fault == 6:
            rows.loc[10:, "unit"] = f"p{number}"
        elif fault == 7:
            rows = rows.assign(value=value / 25.4, value_unit="in")
        elif fault == 8:
            rows.loc[3, "value"] = np.nan
        elif fault == 9:
            rows, own = rows.assign(value=20 - value), own | {"direction": "down"}
        elif fault == 10:
            rows, own = rows.assign(point=f"tag {number}", value=100 * value), own | {"limit": 1000}
        elif fault == 11 and number < 100:
            own |= {"limit": "ten"}
        elif fault == 12:
            rows.loc[len(rows) - 12 :, "value"] = value[-12]
        elif fault == 13 and dated:
            rows.loc[4, "time"] = -19_000
        elif fault == 14:
            register += [own | {"load": 1.0}, {"unit": f"spare {number}"}]
        readings.append(rows)
        register.append(own)
    log = pd.DataFrame(events, columns=["unit", "time", "event"])
    inputs = {"readings": pd.concat(readings).sort_values("time", kind="stable").round(4), "events": log}
    if dated:
        inputs = {
            name: rows.assign(time=pd.to_datetime(19_000 + rows["time"], unit="D")) for name, rows in inputs.items()
        }
    return inputs | {"units": pd.DataFrame(register)}
