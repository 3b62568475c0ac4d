"""How many units will wear out in each period, and how many spares that takes, by simulating the fleet."""

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from wearline.config import FleetConfig
from wearline.engine.distribution import LEVELS, NEVER, probability_within
from wearline.measures.clock import to_timestamps
from wearline.numerics.arrays import Floats
from wearline.planning.prospects import Prospects

ALL_DRAWS, LEAST_FUTURES, MOST_FUTURES = 2_000_000, 60, 2000
MOST_ROUNDS = 200


def demand_tables(
    prospects: Prospects,
    work_in: Floats,
    new_life: tuple[Floats, int],
    config: FleetConfig,
    dated: bool,
    as_of: float,
) -> dict[str, pd.DataFrame]:
    """`expected_failures` and `spares_demand`. `work_in` is the planned time of each unit's job."""
    rng, lead = np.random.default_rng(0), config.plan.lead_time
    ends = prospects.period * np.arange(1, config.planning_periods + 1)
    starts = ends - prospects.period
    periods = pd.DataFrame({"period": np.arange(1, len(ends) + 1), "period_start": starts, "period_end": ends})
    periods["starts_at"] = to_timestamps(as_of + starts if dated else starts * np.nan)
    edges, places = np.unique(np.concatenate([ends, starts + (lead or prospects.period)]), return_inverse=True)

    known = np.flatnonzero(prospects.is_known)
    futures = int(np.clip(ALL_DRAWS // max(len(known), 1), LEAST_FUTURES, MOST_FUTURES))
    life_errors = np.random.default_rng(1).standard_normal(futures)
    failed, by_end, used = np.zeros((futures, len(ends))), np.zeros(len(ends)), np.zeros((futures, len(edges)))
    for block in np.array_split(known, len(known) * futures // (ALL_DRAWS + 1) + 1):
        some = prospects[block]
        elapsed, running = some.column("elapsed"), ~some.is_at_limit
        # On a calendar the periods start now, which may be long after a last reading. Overdue units count at once.
        first = (_drawn_lives(some.quantiles, some.shared_error, futures, rng) - elapsed).clip(0)
        failed += _counts(first[running], ends)
        by_end += [probability_within(some.quantiles, elapsed[:, 0] + end)[running].sum() for end in ends]
        # A job that is planned within the lead time takes a spare from stock, even if the unit might have lasted.
        planned = (work_in[block, None] - elapsed).clip(0)
        first = np.where(planned <= lead, np.minimum(first, planned), first)
        used += _replacements(first, *new_life, life_errors, edges, rng)

    failures = _summary(failed) | {"expected": np.diff(by_end, prepend=0).clip(0), "cumulative_expected": by_end}
    used = used[:, places]
    in_lead_time = used[:, len(ends) :] - np.column_stack([np.zeros(len(used)), used[:, : len(ends) - 1]])
    spares = _summary(used[:, : len(ends)]) | {"stock": _quantile(in_lead_time, config.plan.service_level)}
    return {"expected_failures": periods.assign(**failures), "spares_demand": periods.assign(**spares)}


def _drawn_lives(quantiles: Floats, shared: float, futures: int, rng: np.random.Generator) -> Floats:
    """A column for each possible future. Units err independently, but for one shared error (a Gaussian copula)."""
    common = ndtri((np.arange(futures) + 0.5) / futures)
    scores = np.sqrt(shared) * common + np.sqrt(1 - shared) * rng.standard_normal((len(quantiles), futures))
    return _at_levels(quantiles, ndtr(scores))


def _at_levels(quantiles: Floats, levels: Floats) -> Floats:
    place = np.interp(levels, LEVELS, np.arange(len(LEVELS)))
    below = np.minimum(place.astype(int), len(LEVELS) - 2)
    low, high = (np.take_along_axis(np.minimum(quantiles, NEVER), index, 1) for index in (below, below + 1))
    return np.asarray(low + (place - below) * (high - low))


def _counts(times: Floats, edges: Floats) -> Floats:
    """For each future, which is a column of `times`: how many of its times come by each edge."""
    futures, bins = times.shape[1], len(edges) + 1
    cells = np.searchsorted(edges, times) + bins * np.arange(futures)
    return np.bincount(cells.ravel(), minlength=futures * bins).reshape(futures, bins)[:, :-1].cumsum(1, dtype=float)


def _replacements(
    first: Floats, life: Floats, evidence: int, life_errors: Floats, edges: Floats, rng: np.random.Generator
) -> Floats:
    """As `_counts`, where each replacement is followed by another after a new life."""
    counts, time = _counts(first, edges), first
    sample = np.minimum(_at_levels(life[None], (np.arange(1000)[None] + 0.5) / 1000)[0], NEVER)
    mean = float(np.minimum(sample, edges[-1]).mean())
    if not evidence or not mean > 0:
        return counts
    # The fleet's typical life is itself uncertain, and that error is the same for all units of one future.
    spread = np.log(np.quantile(sample.clip(1e-3 * mean, 10 * edges[-1]), [0.16, 0.84])) @ [-0.5, 0.5]
    stretch = np.exp(min(spread, 1) / np.sqrt(evidence) * life_errors)
    # Where lives are very short, one draw stands for the sum of several.
    several = int(np.ceil(edges[-1] / mean / MOST_ROUNDS))
    sample = several * mean + np.sqrt(several) * (sample - mean)
    while len(time := time[time.min(axis=1) <= edges[-1]]):
        time = time + stretch * rng.choice(sample, time.shape)
        counts += several * _counts(time, edges)
    return counts


def _quantile(counts: Floats, level: float) -> Floats:
    return np.asarray(np.quantile(counts, level, axis=0, method="inverted_cdf").astype(int))


def _summary(cumulative: Floats) -> dict[str, Floats]:
    within = np.diff(cumulative, prepend=0)
    return {
        "expected": within.mean(axis=0),
        "failures_p05": _quantile(within, 0.05),
        "failures_p95": _quantile(within, 0.95),
        "cumulative_expected": cumulative.mean(axis=0),
        "cumulative_p05": _quantile(cumulative, 0.05),
        "cumulative_p95": _quantile(cumulative, 0.95),
    }
