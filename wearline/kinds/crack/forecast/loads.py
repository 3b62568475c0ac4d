"""Changing loads. Under Paris' law a cycle at the range S counts as (S / S_ref)^m cycles at the reference."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import ndtri

from wearline.errors import ConfigError, InputError
from wearline.fracture import Distribution, Spectrum, latin_hypercube, median_of, quantiles_of
from wearline.kinds.crack.config import USUAL_EXPONENT, CrackConfig
from wearline.numerics.arrays import Floats
from wearline.numerics.quantiles import widened
from wearline.paths.clocks import UsageClock
from wearline.tables.optional_columns import numbers, texts

DRAWS = 4000


def equivalent_range(ranges: ArrayLike, m: float, counts: ArrayLike = 1.0) -> float:
    """The constant range that does as much damage as random or counted ones. It ignores their order."""
    total = np.broadcast_to(np.asarray(counts, float), np.shape(np.atleast_1d(ranges))).sum()
    if not total > 0:
        raise InputError("There are no cycles to average: the counts add up to 0.")
    return float((Spectrum(ranges, counts, m).load_sum() / total) ** (1 / m))


@dataclass(frozen=True)
class LoadHistory:
    """A load that changes in steps. `ratios` to the reference hold before `changes[0]`, and from each change on."""

    changes: Floats = field(default_factory=lambda: np.zeros(0))
    ratios: Floats = field(default_factory=lambda: np.ones(1))
    m: float = 3.0
    origin: float = 0.0  # where real and equivalent time agree

    @cached_property
    def knots(self) -> tuple[Floats, Floats, Floats]:
        """The start of each stretch in real and in equivalent time, and its pace."""
        pace = self.ratios**self.m
        real = np.append(self.changes.min(initial=self.origin), self.changes)
        equivalent = np.append(0, np.cumsum(pace[:-1] * np.diff(real)))
        at = np.searchsorted(self.changes, self.origin, "right")
        return real, equivalent - equivalent[at] - pace[at] * (self.origin - real[at]) + self.origin, pace

    def equivalent(self, time: ArrayLike) -> Floats:
        """Equivalent cycles, accumulated stretch by stretch."""
        real, equivalent, pace = self.knots
        at = np.searchsorted(self.changes, np.asarray(time, float), "right")
        return np.asarray(equivalent[at] + pace[at] * (np.asarray(time, float) - real[at]))

    def actual(self, equivalent_time: ArrayLike) -> Floats:
        """The inverse of `equivalent`. The last load holds for ever."""
        real, equivalent, pace = self.knots
        at = np.searchsorted(equivalent[1:], np.asarray(equivalent_time, float), "right")
        return np.asarray(real[at] + (np.asarray(equivalent_time, float) - equivalent[at]) / pace[at])


STEADY = LoadHistory()


def load_history(from_cycle: ArrayLike, load_range: ArrayLike, m: float, reference: float | None = None) -> LoadHistory:
    """Steps of load, each from its cycle on. The reference, by default the first range, holds before the first."""
    times, ranges = np.atleast_1d(np.asarray(from_cycle, float)), np.atleast_1d(np.asarray(load_range, float))
    if not len(times) or times.shape != ranges.shape or not (np.isfinite(times + ranges) & (ranges > 0)).all():
        raise InputError("Each step needs a cycle and a load range above 0.")
    order = np.argsort(times, kind="stable")
    return LoadHistory(times[order], np.append(1, ranges[order] / (reference or ranges[order][0])), m)


def unit_histories(
    loads: pd.DataFrame, units: pd.DataFrame, config: CrackConfig, origins: "pd.Series[float]"
) -> dict[str, LoadHistory]:
    """For each unit whose load is not always the fleet's."""
    m = median_of(config.exponent)
    steps = loads[texts(loads, "event") != "overload"]
    count = numbers(steps, "count").fillna(1)
    sums = pd.DataFrame({"damage": count * numbers(steps, "load_range") ** m, "count": count})
    sums = sums.sort_values(["damage", "count"]).groupby([texts(steps, "unit"), steps["time"]]).sum()
    sums = sums[sums["count"] > 0]
    ranges = (sums["damage"] / sums["count"]) ** (1 / m)
    by_unit = {str(unit): rows.droplevel(0) for unit, rows in ranges.groupby(level=0)}
    initial = {unit: float(rows.iloc[0]) for unit, rows in by_unit.items()}
    if config.load_range is not None:
        initial = dict.fromkeys(initial, median_of(config.load_range))
    initial |= {str(k): v for k, v in numbers(units, "load_range").set_axis(texts(units, "unit")).dropna().items()}
    if not initial:
        return {}
    reference = np.median(list(initial.values())) if config.load_range is None else median_of(config.load_range)
    histories = {}
    for unit, first in initial.items():
        own = by_unit.get(unit, pd.Series(dtype=float))
        ratios = np.append(first, own) / reference
        if not np.allclose(ratios, 1, rtol=1e-9):
            histories[unit] = LoadHistory(own.index.to_numpy(float), ratios, m, float(origins.get(unit, 0.0)))
    return histories


def load_clock(histories: Mapping[str, LoadHistory]) -> UsageClock:
    """The fleet's clock of equivalent cycles."""
    if not histories:
        return UsageClock()
    names = sorted(histories)
    time, usage, pace = zip(*(histories[name].knots for name in names), strict=True)
    unit = pd.Series(np.repeat(names, [len(each) for each in time]), dtype="str")
    early, late = np.transpose([each[[0, -1]] for each in pace])
    return UsageClock.through(unit, np.concatenate(time), np.concatenate(usage), late, early)


def disturbances(loads: pd.DataFrame) -> pd.DataFrame:
    """`unit, time, cause` of what equivalent cycles cannot bridge: overloads, and changes of the load ratio."""
    rows = pd.DataFrame({"unit": texts(loads, "unit"), "time": loads["time"], "ratio": numbers(loads, "load_ratio")})
    is_overload = texts(loads, "event") == "overload"
    ratios = rows[~is_overload].dropna().groupby(["unit", "time"], as_index=False)[["ratio"]].mean()
    changed = ratios[ratios.groupby("unit")["ratio"].diff().abs() > 0.02]
    found = pd.concat([rows[is_overload].assign(cause="overload"), changed.assign(cause="change of load ratio")])
    return found[["unit", "time", "cause"]].sort_values(["unit", "time", "cause"], ignore_index=True)


def derated_rul(rul: ArrayLike, reduction: float | Distribution, m: float | Distribution = USUAL_EXPONENT) -> Floats:
    """The 5, 50 and 95 % remaining lives, along the last axis of `rul`, if the load falls by a share from now on."""
    shares = latin_hypercube(DRAWS, 2, np.random.default_rng(0))
    if not median_of(reduction) < 1 or np.shape(rul)[-1:] != (3,):
        raise ConfigError("Give three remaining lives (5, 50 and 95 %), and a reduction below 1, such as 0.2.")
    gain = -quantiles_of(m, shares[1], True) * np.log(np.maximum(1 - quantiles_of(reduction, shares[0]), 1e-6))
    levels = np.array([0.05, 0.5, 0.95])
    low, middle, high = np.quantile(gain, levels)
    spreads = np.array([middle - low, 0, high - middle]) / ndtri(0.95)
    return np.asarray(widened(np.asarray(rul, float), levels, spreads) * np.exp(middle))
