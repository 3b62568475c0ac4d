"""A fleet as paths: each rises with age towards its limit, and has an outcome."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from wearline.numerics import ragged
from wearline.numerics.arrays import Bools, Floats, Ints
from wearline.numerics.parallel import side_by_side
from wearline.paths.covariates import covariate_matrix
from wearline.paths.cycles import split_into_cycles
from wearline.paths.denoise import SHORT_PATH, denoise, rough_noise
from wearline.paths.limits import SIGNS, limits_and_signs
from wearline.paths.observations import Observations
from wearline.paths.sample import is_typical, weights_in

BATCH_ROWS = 100_000
LARGEST = 1e100  # beyond this, sums of squares overflow
FEW_UNITS = 4
UNLIKE_LIMITS = 5.0  # the ratio of two points' limits beyond which they are taken to measure unlike things


@dataclass(frozen=True)
class Paths:
    # A row for each path: the columns of `cycles`, its rows `first:end`, of which `first:stop` lie within its life,
    # and `is_current`, `last_time`, `ending`, `ended_at` and `fault`; and `weight` and `is_typical`, from the sample.
    table: pd.DataFrame
    age: Floats  # a row for each row of the indicators
    value: Floats  # times its path's sign, so that it rises; spikes replaced
    signs: Floats  # for each path: 1 if wear raises its indicator, and -1 if wear lowers it
    covariates: pd.DataFrame  # a row for each path, on the scale on which each acts

    def numbers(self, column: str) -> Floats:
        return self.table[column].to_numpy(float)

    def rows(self, column: str) -> Ints:
        return self.table[column].to_numpy(np.int64)

    @property
    def failed(self) -> Bools:
        return self.table["outcome"].isin(["limit_reached", "failure"]).to_numpy()

    @property
    def is_sampled(self) -> Bools:
        return self.table["weight"].notna().to_numpy()

    @property
    def is_typical(self) -> Bools:
        return self.table["is_typical"].to_numpy(bool)


def build_paths(observed: Observations) -> Paths:
    table = split_into_cycles(observed)
    table["weight"] = weights_in(observed.sample, table["unit"])
    table["is_typical"] = is_typical(observed.sample, table["unit"])
    time, raw = (observed.indicators[name].to_numpy(float) for name in ("time", "value"))
    first, end = table["first"].to_numpy(), table["end"].to_numpy()
    start, ended_at = table["start"].to_numpy(float), table["ended_at"].to_numpy(float)
    stop = ragged.search(time, first, end, np.nan_to_num(ended_at, nan=np.inf), True)
    limit, signs = limits_and_signs(table, observed)
    signs = np.where(np.isnan(signs), _fleet_signs(observed, table, raw, stop, limit), signs)

    age, value = np.zeros(len(time)), np.zeros(len(time))
    crossing, spikes, fault = np.full(len(table), np.nan), np.zeros(len(table), int), np.zeros(len(table), bool)
    read = np.flatnonzero(stop > first)

    def in_batches(chosen: Ints) -> list[Ints]:
        return [chosen[batch] for batch in ragged.batches((stop - first)[chosen], BATCH_ROWS)]

    def rising(which: Ints) -> tuple[Ints | slice, Floats, Floats, Ints, Bools]:
        """These paths' rows, with their ages and values; how many each has; and whether it has any too large."""
        rows, counts = ragged.selection(first[which], stop[which]), (stop - first)[which]
        ages, values = time[rows] - np.repeat(start[which], counts), np.repeat(signs[which], counts) * raw[rows]
        huge = np.maximum(np.abs(ages), np.abs(values)) > LARGEST
        values[huge] = 0
        return rows, ages, values, counts, np.logical_or.reduceat(huge, counts.cumsum() - counts)

    def fill(which: Ints) -> None:
        rows, ages, values, counts, fault[which] = rising(which)
        with np.errstate(all="ignore"):
            result = denoise(ages, values, counts, (signs * limit)[which], usual_noise)
        age[rows], value[rows], spikes[which], crossing[which] = ages, result.value, result.spikes, result.crossing

    usual_noise, typical = np.inf, read[table["is_typical"].to_numpy(bool)[read]]
    if len(typical) and ((stop - first)[read] < SHORT_PATH).any():
        noises = [rough_noise(*rising(which)[1:4])[0] for which in in_batches(typical)]
        usual_noise = float(np.median(np.concatenate(noises)))
    list(side_by_side(fill, in_batches(read)))

    crossing[fault] = np.nan
    crossed = np.isfinite(crossing)
    last_time = start.copy()
    last_time[read] = time[stop[read] - 1]
    # With a limit, a path is known to have stayed below it only as far as it was read.
    survived = np.where(np.isnan(limit), np.fmin(ended_at, table["next_start"].replace(np.inf, np.nan)), np.nan)
    failure = (table["ending"] == "failure").to_numpy() & ~crossed
    if observed.failure_indicator is not None:
        failure &= (table["indicator"] == observed.failure_indicator).to_numpy()
    life = np.select([crossed, failure], [crossing, ended_at - start], np.fmax(survived, last_time) - start)
    running = table["is_current"].to_numpy() & np.isnan(ended_at)
    stop[crossed] = np.minimum(ragged.search(age, first[crossed], stop[crossed], crossing[crossed]) + 1, stop[crossed])
    stop[fault], life[fault] = first[fault], np.nan
    table = table.assign(
        stop=stop,
        readings=stop - first,
        spikes=spikes,
        limit=limit,
        life=life,
        outcome=np.select([crossed, failure, running], ["limit_reached", "failure", "running"], "censored"),
        last_time=last_time,
        fault=fault,
    )
    return Paths(table, age, value, signs, covariate_matrix(observed, table["unit"]))


def comparable_paths(paths: Paths) -> list[Ints]:
    """The sets of paths that can learn from each other: an indicator's, unless its points measure unlike things.

    They do if they wear in opposite directions, or if their usual limits are far apart.
    """
    table, found = paths.table[["point"]].assign(sign=paths.signs, size=paths.table["limit"].abs()), []
    for members in map(np.asarray, paths.table.groupby("indicator").indices.values()):
        rows = table.iloc[members]
        usual = (
            rows[paths.is_typical[members]]
            .groupby(["sign", "point"], observed=True)["size"]
            .median()
            .reset_index()
            .sort_values(["sign", "size"])
        )
        is_apart = (usual["sign"].diff().abs() > 0) | (usual["size"] > UNLIKE_LIMITS * usual["size"].shift())
        if not is_apart.any():
            found.append(members)
            continue
        usual["number"] = is_apart.cumsum()
        number = rows.merge(usual, "left", ["sign", "point"])["number"].to_numpy(float, copy=True)
        if (unseen := np.isnan(number)).any():  # a point that the sample lacks goes with the nearest limit
            own, theirs = (np.log(each["size"].fillna(1e300).to_numpy() + 1e-300) for each in (rows[unseen], usual))
            is_opposed = rows["sign"].to_numpy()[unseen, None] != usual["sign"].to_numpy()
            number[unseen] = usual["number"].to_numpy()[(np.abs(own[:, None] - theirs) + 1e4 * is_opposed).argmin(1)]
        found += [members[number == each] for each in np.unique(number)]
    return found


def independent_groups(paths: Paths, evidence: Ints) -> Ints:
    """For each path, the group that is left out as a whole: its unit, or with very few units its cycle."""
    table = paths.table
    if table["unit"].iloc[evidence].nunique() >= FEW_UNITS:
        return pd.factorize(table["unit"])[0]
    return table.groupby(["unit", "cycle"]).ngroup().to_numpy()


def _fleet_signs(observed: Observations, table: pd.DataFrame, value: Floats, stop: Ints, limit: Floats) -> Floats:
    """For paths with no direction of their own. Where an indicator has no limit, its failed units show the way."""
    first, signs = table["first"].to_numpy(), np.full(len(table), SIGNS[observed.config.direction])
    is_outside = table["weight"].isna().to_numpy()
    failed = (table["ending"] == "failure").to_numpy() & (stop - first >= 2) & ~is_outside
    for members in table.groupby("indicator").indices.values() if failed.any() else ():
        if (np.isnan(limit) | is_outside)[members].all() and len(shown := np.asarray(members)[failed[members]]):
            signs[members] = 1.0 if np.median(value[stop[shown] - 1] - value[first[shown]]) >= 0 else -1.0
    return signs
