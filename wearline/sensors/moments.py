"""Lining up signals that were read at different times. A moment is a unit, a point and a time with any reading."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from wearline.numerics import ragged
from wearline.numerics.arrays import Bools, Floats, Ints, run_starts, sortable
from wearline.paths.sample import Sample, is_sampled

PLACE = ["unit", "point"]


@dataclass(frozen=True)
class Moments:
    places: pd.DataFrame  # `unit` and `point`, sorted, with the moments `first:stop` of each
    place: Ints  # for each moment, its row of `places`
    time: Floats

    def frame(self) -> pd.DataFrame:
        return self.places[PLACE].take(self.place).reset_index(drop=True).assign(time=self.time)

    def in_sample(self, sample: Sample | None) -> Bools:
        return is_sampled(sample, self.places["unit"])[self.place]

    def latest(self, signal: pd.DataFrame) -> Floats:
        """At each moment, the signal's last value, or its first if none came before. NaN on a unit that lacks it.

        `signal` is sorted by unit, point and time. One that was read at no particular point holds for the whole unit.
        """
        if not len(signal):
            return np.full(len(self.time), np.nan)
        first, stop = runs_at(places_of(signal), self.places)
        first, stop = first[self.place], stop[self.place]
        row = np.maximum(ragged.search(signal["time"].to_numpy(float), first, stop, self.time, True) - 1, first)
        return np.where(stop > first, signal["value"].to_numpy(float)[np.minimum(row, len(signal) - 1)], np.nan)


def places_of(rows: pd.DataFrame) -> pd.DataFrame:
    """The runs `first:stop` of rows that are sorted by unit and point."""
    first = np.flatnonzero(run_starts([sortable(rows[name]) for name in PLACE]))
    return rows[PLACE].iloc[first].reset_index(drop=True).assign(first=first, stop=np.append(first, len(rows))[1:])


def runs_at(places: pd.DataFrame, wanted: pd.DataFrame) -> tuple[Ints, Ints]:
    """For each row of `wanted`, the run of its own place, else of its unit's unnamed point, else an empty one."""
    known = pd.MultiIndex.from_frame(places[PLACE].astype("str"))
    asked = wanted[PLACE].astype("str")
    own, general = (known.get_indexer(pd.MultiIndex.from_frame(each)) for each in (asked, asked.assign(point="")))
    found = np.where(own >= 0, own, general)
    return np.append(places["first"], 0)[found], np.append(places["stop"], 0)[found]


def moments_of(rows: pd.DataFrame, step: float = 0.0) -> tuple[Moments, Ints]:
    """The moments of rows that are sorted by unit and point, and each row's moment.

    With a `step`, the readings within each such stretch of time make one moment, at the last of them.
    """
    places, time = places_of(rows), rows["time"].to_numpy(float)
    place = np.repeat(np.arange(len(places)), places["stop"] - places["first"])
    tick, ticks = pd.factorize(np.ceil(time / step) if step else time, sort=True)
    moment, keys = pd.factorize(place * len(ticks) + tick, sort=True)
    last = np.full(len(keys), -np.inf)
    np.maximum.at(last, moment, time)
    edges = np.searchsorted(keys // max(len(ticks), 1), np.arange(len(places) + 1))
    places = places.assign(first=edges[:-1], stop=edges[1:])
    return Moments(places, np.repeat(np.arange(len(places)), np.diff(edges)), last), moment


def condition_values(
    moments: Moments, rows: pd.DataFrame, names: tuple[str, ...], sample: Sample | None
) -> pd.DataFrame:
    """A column for each condition, and for one in words a column `name=word` for each word, which holds 0 or 1.

    `rows` have a column `sensor`. A unit that lacks a condition is taken to run at the fleet's median.
    """
    columns: dict[str, Floats] = {}
    labels = sorted(map(str, rows["sensor"][is_sampled(sample, rows["unit"])].unique()))
    for name in names:
        if words := [label for label in labels if label.startswith(f"{name}=")]:
            said = rows[rows["sensor"].isin(words)].sort_values([*PLACE, "time"], kind="stable")
            word = moments.latest(
                said.assign(value=pd.Index(words).get_indexer(pd.Index(said["sensor"].astype("str"))))
            )
            columns |= {label: np.where(np.isnan(word), np.nan, word == code) for code, label in enumerate(words)}
        else:
            columns[name] = moments.latest(rows[rows["sensor"] == name])
    values = pd.DataFrame(columns, index=range(len(moments.time)))
    usual = values[moments.in_sample(sample)].median().dropna()
    return values[usual.index].fillna(usual)
