"""A fleet's corrected sensors side by side, on one scale and without gaps."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from wearline.numerics import ragged
from wearline.numerics.arrays import Bools, Floats, Ints, run_starts, seeded_sample, sortable
from wearline.paths.sample import Sample, is_sampled
from wearline.sensors.moments import Moments, condition_values, moments_of, runs_at
from wearline.sensors.windows import Windows

MOST_MOMENTS = 2000  # of a typical unit; denser readings are averaged
LINEAR_WITHIN = 3.0  # deviations; larger departures are compressed, so that spikes and run-aways do not rule
HELD_FOR = 3.0  # a reading stands for this many of its sensor's usual intervals
LEAST_NOISE = 0.22
SAMPLE, SWEEPS = 20_000, 12


@dataclass(frozen=True)
class Panel:
    """Arrays have a row for each moment."""

    moments: Moments
    sensors: list[str]  # those that vary
    scores: Floats  # a column for each sensor, in its robust deviations from the fleet's median
    scale: Floats  # that deviation, in the sensor's own unit
    is_known: Bools  # False where the score is inferred from the other sensors
    conditions: pd.DataFrame
    is_sampled: Bools  # whether the moment's unit may be learnt from

    @property
    def uncompressed(self) -> Floats:
        return np.asarray(LINEAR_WITHIN * np.sinh(self.scores / LINEAR_WITHIN))

    @cached_property
    def windows(self) -> Windows:
        return Windows(self.moments.time, self.moments.place, self.scores)

    @cached_property
    def duty_windows(self) -> Windows:
        return Windows(self.moments.time, self.moments.place, self.conditions.to_numpy(float))

    @cached_property
    def noise(self) -> Floats:
        """Each score's scatter from one moment to the next. The floor keeps a smooth sensor from outweighing all."""
        steps = np.diff(self.scores, axis=0)[(np.diff(self.moments.place) == 0) & self.is_sampled[1:]]
        return np.asarray(np.sqrt((steps**2).sum(axis=0) / max(2 * len(steps), 1) + LEAST_NOISE**2))

    def rows_from(self, places: pd.DataFrame, since: Floats) -> tuple[Ints, Ints]:
        """For each `unit, point` of `places`, its moments `first:stop` from that time on."""
        first, stop = runs_at(self.moments.places, places)
        return ragged.search(self.moments.time, first, stop, since), stop


def panel_of(readings: pd.DataFrame, conditions: tuple[str, ...], sample: Sample | None) -> Panel | None:
    """From the table `corrected_readings`. None if no sensor varies."""
    is_sensor = readings["corrected"].notna().to_numpy()
    rows = readings[["unit", "point", "sensor", "time", "corrected"]][is_sensor]
    if not (is_taught := is_sampled(sample, rows["unit"])).any():
        return None
    if not (is_usual := rows["sensor"].isin(rows["sensor"][is_taught].unique()).to_numpy()).all():
        rows, is_taught = rows[is_usual], is_taught[is_usual]
    column, names = pd.factorize(rows["sensor"], sort=True)
    intervals, span = _intervals(rows[is_taught], column[is_taught], len(names))
    moments, moment = moments_of(rows)
    # Sensors that are read in turn share a moment, or the panel would be mostly gaps.
    in_turn = moments.in_sample(sample).sum() > 1.5 * np.bincount(column[is_taught]).max()
    step = max(span / MOST_MOMENTS, intervals.min() * in_turn)
    if in_turn or step > intervals.min():
        moments, moment = moments_of(rows, step)
    cell, shape = moment * len(names) + column, (len(moments.time), len(names))
    with np.errstate(invalid="ignore"):
        sums, counts = (np.bincount(cell, each, shape[0] * shape[1]) for each in (rows["corrected"].to_numpy(), None))
        values = (sums / counts).reshape(shape)
    shown = values[teaches := moments.in_sample(sample)]
    varies = np.nanmax(shown, axis=0) - np.nanmin(shown, axis=0) > 1e-12 * np.nanmax(np.abs(shown), axis=0)
    if not varies.any():
        return None
    scored = [_scores(values[:, each], shown[:, each]) for each in np.flatnonzero(varies)]
    longest = HELD_FOR * np.maximum(intervals[varies], step)
    scores = np.column_stack([_held(own, moments, hold) for (own, _), hold in zip(scored, longest, strict=True)])
    scale = np.array([deviation for _, deviation in scored])
    is_known = ~np.isnan(scores)
    duty = condition_values(moments, readings[~is_sensor], conditions, sample)
    scores = _inferred(scores, is_known, teaches)
    return Panel(moments, list(map(str, names[varies])), scores, scale, is_known, duty, teaches)


def _intervals(rows: pd.DataFrame, column: Ints, count: int) -> tuple[Floats, float]:
    """Each sensor's usual time between readings, and the usual length of a record."""
    time, opens = rows["time"].to_numpy(float), run_starts([sortable(rows["unit"]), sortable(rows["point"]), column])
    later = seeded_sample(np.flatnonzero(~opens), 10 * SAMPLE)
    gaps = pd.Series(time[later] - time[later - 1]).groupby(column[later]).median().reindex(range(count))
    span = np.median(time[np.roll(opens, -1)] - time[opens])
    return gaps.fillna(gaps.max()).fillna(0).to_numpy(), float(span)


def _scores(values: Floats, shown: Floats) -> tuple[Floats, float]:
    known = shown[~np.isnan(shown)]
    low, centre, high = np.quantile(known, [0.1, 0.5, 0.9])
    scale = (high - low) / 2.56 if high - low > 1e-9 * np.ptp(known) else known.std()
    return LINEAR_WITHIN * np.arcsinh((values - centre) / scale / LINEAR_WITHIN), float(scale)


def _held(values: Floats, moments: Moments, longest: float) -> Floats:
    if not (is_gap := np.isnan(values)).any():
        return values
    last = np.maximum.accumulate(np.where(is_gap, 0, np.arange(len(values))))
    is_fresh = (moments.place[last] == moments.place) & (moments.time - moments.time[last] <= longest)
    return np.where(is_fresh, values[last], np.nan)


def _inferred(scores: Floats, is_known: Bools, teaches: Bools) -> Floats:
    """Each gap is filled with what the unit's other sensors suggest: its mean under a joint normal distribution."""
    if is_known.all():
        return scores
    mean = np.nanmean(scores[teaches], axis=0)
    filled, sample = np.where(is_known, scores - mean, 0), seeded_sample(np.flatnonzero(teaches), SAMPLE)
    seen = is_known[sample].astype(float)
    variances, axes = np.linalg.eigh(filled[sample].T @ filled[sample] / (seen.T @ seen + 1))
    precision = axes / np.maximum(variances, 0.02) @ axes.T
    gaps = [(each, np.flatnonzero(~is_known[:, each])) for each in np.flatnonzero(~is_known.all(axis=0))]
    for _ in range(SWEEPS):
        for each, rows in gaps:
            filled[rows, each] -= np.vecdot(filled[rows], precision[each]) / precision[each, each]
    return np.where(is_known, scores, filled + mean)
