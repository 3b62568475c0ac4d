"""Daily, weekly and yearly swings: found by harmonic regression, taken out for the fit, and put back for the limit."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from wearline.measures.units import DAYS_A_YEAR, days_in
from wearline.numerics import ragged
from wearline.numerics.arrays import Bools, Floats, Ints
from wearline.numerics.lines import lag_correlation
from wearline.numerics.samples import least_squares, powers, sample_rows
from wearline.paths.cycles import SERIES, latest_cycles
from wearline.paths.limits import SIGNS, limits_and_signs
from wearline.paths.observations import Observations, Observed, Swing

PERIODS = {"daily": (1.0, 3), "weekly": (7.0, 3), "yearly": (DAYS_A_YEAR, 2)}  # in days, and how many harmonics
GLANCED_READINGS, SEARCHED_READINGS, FITTED_READINGS = 24, 96, 2048
LEAST_READINGS, LEAST_A_PERIOD = 16, 3.5
# A wandering level looks like a swing over a period or two, so a short record must fit far more closely. Each pair is
# a number of periods, and the share of the scatter around the trend that the swing must then explain.
EVIDENCE = ((1.4, 0.93), (2.0, 0.85), (3.0, 0.6), (6.0, 0.4))
# What a swing leaves of a wandering level still wanders. Where it leaves plain noise, a smaller share will do.
NOISY_SHARE, NOISE_CORRELATION, NOISE_READINGS = 0.3, 0.2, 40
LEAST_F = 12.0
CELLS_A_BATCH = 300_000
PHASES = 56  # steps of a period in which a crossing is sought


def without_swings(observed: Observed) -> Observed:
    """The latest cycle of each series without its swings, which `swings` then lists.

    A series that has touched its limit is left as it is: when it got there is a fact.
    """
    day = 1.0 if observed.dated else days_in(observed.config.time_unit)
    if not day or not len(observed.indicators):
        return observed
    series = latest_cycles(observed)
    is_sought = (series["end"] - series["first"] >= LEAST_READINGS) & ~series["unit"].isin(
        observed.config.screening.skip_units
    )
    series = series[is_sought].reset_index(drop=True)
    time, raw = (observed.indicators[name].to_numpy(float) for name in ("time", "value"))
    first, end, value, swings = series["first"].to_numpy(), series["end"].to_numpy(), raw, []
    for name, (days, harmonics) in PERIODS.items():
        period = days / day
        periods = (time[end - 1] - time[first]) / period
        which = np.flatnonzero((periods >= EVIDENCE[0][0]) & (end - first >= LEAST_A_PERIOD * periods))
        needed = np.interp(periods, *np.transpose(EVIDENCE))
        # A glance at a few readings rules out most series cheaply.
        which = which[
            _fit(time, value, first[which], end[which], period, 1, GLANCED_READINGS).explained
            > np.minimum(needed[which] / 2, NOISY_SHARE)
        ]
        for size in (SEARCHED_READINGS, FITTED_READINGS):
            fit = _fit(time, value, first[which], end[which], period, harmonics, size)
            # F grows with the number of readings, so a search in some of them asks for its share of it.
            counts = np.minimum(end - first, FITTED_READINGS)[which]
            is_found = fit.f_ratio > LEAST_F * np.minimum(size / counts, 1)
            is_found &= fit.explained > np.where(fit.leaves_noise, NOISY_SHARE, needed[which])
            which, terms = which[is_found], fit.terms[is_found]
        if not len(which):
            continue
        swing = Swing(name, period, series.loc[which, SERIES], terms)
        rows, counts = ragged.rows_of(first[which], end[which]), (end - first)[which]
        owner = np.repeat(np.arange(len(which)), counts)
        level = value[rows] - swing.at(owner, time[rows])
        is_kept = ~_touches_limit(series.iloc[which], observed, owner, raw[rows], level)
        value = value.copy()
        value[rows[is_kept[owner]]] = level[is_kept[owner]]
        swings += [replace(swing, series=swing.series[is_kept], terms=terms[is_kept])] if is_kept.any() else []
    return replace(observed, indicators=observed.indicators.assign(value=value), swings=swings) if swings else observed


@dataclass(frozen=True)
class Fit:
    terms: Floats
    explained: Floats  # the share of the scatter around the trend
    f_ratio: Floats
    leaves_noise: Bools


def _fit(time: Floats, value: Floats, first: Ints, end: Ints, period: float, harmonics: int, size: int) -> Fit:
    fit = Fit(np.zeros((len(first), 2 * harmonics)), np.zeros(len(first)), np.zeros(len(first)), first < 0)
    for batch in ragged.batches(np.minimum(end - first, size), CELLS_A_BATCH):
        rows, used = sample_rows(first[batch], end[batch], size)
        y = value[rows] - value[rows[:, :1]]
        trend = powers(time[rows], used, 2)
        waves = Swing.waves(time[rows], period, harmonics)
        with np.errstate(all="ignore"):
            _, plain = least_squares(trend, y, used)
            design = np.concatenate([trend, waves], axis=-1)
            terms, left = least_squares(design, y, used)
            correlation = lag_correlation(y - (design @ terms[..., None])[..., 0], used.astype(float))
            fit.leaves_noise[batch] = (correlation < NOISE_CORRELATION) & (used.sum(axis=1) >= NOISE_READINGS)
            # Rounding alone can leave a pattern in an exact curve.
            left += 1e-6 * (y**2 * used).sum(axis=1)
            freedom = used.sum(axis=1) - terms.shape[1]
            fit.explained[batch], fit.f_ratio[batch] = 1 - left / plain, (plain / left - 1) * freedom / (2 * harmonics)
        fit.terms[batch] = terms[:, trend.shape[2] :]
    return fit


def _touches_limit(series: pd.DataFrame, observed: Observations, owner: Ints, raw: Floats, level: Floats) -> Bools:
    limit, sign = limits_and_signs(series, observed)
    sign = np.where(np.isnan(sign), SIGNS[observed.config.direction], sign)
    is_past = (sign[owner] * (raw - limit[owner]) >= 0) | (sign[owner] * (level - limit[owner]) >= 0)
    is_last = np.append(owner[1:] != owner[:-1], True)
    return np.bincount(owner, is_past * (1 + is_last)) >= 2  # a lone spike does not count


def first_crossing(swing: Swing, which: Ints, now: Floats, room: Floats, lives: Floats) -> Floats:
    """When level and swing together reach the limit, given the `lives` in which the level alone would.

    `room` is the limit less the level, for each of the swing's series `which`. The level is taken to move steadily.
    """
    phases = np.arange(PHASES) / PHASES
    ahead = swing.at(which[:, None], now[:, None] + swing.period * phases) / room[:, None]  # as shares of the room
    crossing = np.array(lives, float)
    for column, life in enumerate(np.where(np.isfinite(lives), lives, 0).T):
        # No crossing comes before the highest peak would do, and one comes within a period of that.
        earliest = np.floor(np.maximum(life * (1 - ahead.max(axis=1)), 0) / swing.period * PHASES)
        ticks = earliest[:, None] + np.arange(PHASES + 2)
        with np.errstate(all="ignore"):
            share = ticks * swing.period / PHASES / life[:, None]
        excess = share + np.take_along_axis(ahead, (ticks % PHASES).astype(int), axis=1) - 1
        at, each = np.maximum((excess >= 0).argmax(axis=1), 1), np.arange(len(life))
        with np.errstate(all="ignore"):
            part = np.clip(np.nan_to_num(excess[each, at - 1] / (excess[each, at - 1] - excess[each, at])), 0, 1)
        found = (ticks[each, at - 1] + part * (excess[:, 0] < 0)) * swing.period / PHASES
        crossing[:, column] = np.where(life > 0, found, lives[:, column])
    return np.maximum.accumulate(crossing, axis=1)
