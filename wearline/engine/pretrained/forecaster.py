"""The pretrained network at work on a real fleet, in NumPy."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from scipy.special import ndtri

from wearline.engine.distribution import LEVELS
from wearline.engine.estimate import NORMAL_SCORES, interpolation
from wearline.engine.population import Population
from wearline.engine.pretrained.comparisons import compare
from wearline.engine.pretrained.network import QUANTILE_LEVELS, Network
from wearline.engine.pretrained.tokens import CUSHION, NEVER_IN_AGES, Records, Tokens, tokenise
from wearline.numerics import ragged
from wearline.numerics.arrays import Floats, Ints
from wearline.numerics.parallel import side_by_side
from wearline.numerics.products import by_rows
from wearline.paths.snapshots import Snapshots

NAME = "pretrained"
WEIGHTS = Path(__file__).with_name("weights.npz")
MOST_CONTEXT = 64  # paths; no simulated fleet is larger
AMPLE_FAILURES = 100  # beyond these the fleet's history has nearly all the say, so the context shrinks, down to half
MOST_UNSEEN = 2.0  # times the span that the whole way takes; hardly any simulated record begins later
PAIRS_A_BLOCK, ROWS_A_BLOCK = 20_480, 80_000  # these keep the working arrays in the processor's cache
_TO_LEVELS = interpolation(ndtri(QUANTILE_LEVELS), NORMAL_SCORES)


@dataclass(frozen=True)
class PretrainedForecast:
    """A row for each snapshot. It is NaN where there is neither a limit nor a failure to learn one from."""

    quantiles: Floats  # of ln(remaining life / age + CUSHION), at LEVELS
    novelty: Floats  # the distance from the simulated paths; 999 in 1,000 of those are within 1


@dataclass(frozen=True)
class Pretrained:
    """The network with a fleet's paths as its context. It forecasts any snapshot of that fleet."""

    population: Population
    path: Ints  # of the context
    context: Tokens
    embedded: Floats
    most_unseen: float  # the greatest age at which a record is said to begin

    @classmethod
    def given(cls, population: Population, fleet: Snapshots, with_outcomes: bool = True) -> "Pretrained":
        """`with_outcomes` tells it which paths failed or were replaced, so those must be whole."""
        fleet = fleet[np.isfinite(fleet.limit)]
        most_unseen = MOST_UNSEEN * _usual_span(population)
        tokens = _tokens(population, fleet, _excess_age(population, fleet, most_unseen), with_outcomes)
        # Evenly spaced from the most worn down, so that a large fleet's sample is typical and holds its leader.
        order = np.lexsort((-tokens.curve[:, -1].round(5), ~tokens.failed))
        size = round(MOST_CONTEXT / np.clip(len(population.failed) / AMPLE_FAILURES, 1, 2))
        chosen = order[np.linspace(0, len(order) - 1, min(len(order), size)).round().astype(int)]
        embedded = shipped_network().encode(tokens.features[chosen])
        return cls(population, fleet.path[chosen], tokens[chosen], embedded, most_unseen)

    def predict(self, snaps: Snapshots) -> PretrainedForecast:
        """The context never shows a snapshot its own path, nor any path of `snaps.group`."""
        network, group = shipped_network(), self.population.group[self.path]
        quantiles, novelty = np.full((len(snaps), len(LEVELS)), np.nan), np.full(len(snaps), np.nan)
        aimed = np.flatnonzero(np.isfinite(snaps.limit) & (len(self.path) > 0))
        excess = _excess_age(self.population, snaps, self.most_unseen)

        def fill(rows: Ints) -> None:
            queries = _tokens(self.population, snaps[rows], excess[rows], with_outcomes=False)
            visible = (snaps.path[rows, None] != self.path) & (snaps.group[rows, None] != group)
            embedded = network.encode(queries.features)
            inputs = compare(queries[None], self.context[None], visible[None])
            quantiles[rows] = by_rows(network.quantiles(inputs, embedded[None], self.embedded[None])[0], _TO_LEVELS)
            novelty[rows] = network.novelty(embedded)

        blocks = ragged.batches(np.full(len(aimed), max(len(self.path), MOST_CONTEXT // 2)), PAIRS_A_BLOCK)
        list(side_by_side(fill, (aimed[block] for block in blocks)))
        # Training does not tell one endless life from another, so nothing above this means anything.
        age = snaps.age - excess
        ceiling = np.log(NEVER_IN_AGES * np.maximum(self.context.age.max(initial=0) / age, 1))
        ratios = (np.exp(np.minimum(quantiles, ceiling[:, None])) - CUSHION) * (age / snaps.age)[:, None]
        return PretrainedForecast(np.log(np.maximum(ratios + CUSHION, 1e-300)), novelty)


@cache
def shipped_network() -> Network:
    with np.load(WEIGHTS, allow_pickle=False) as stored:
        return Network({name: stored[name].astype(np.float32, order="F") for name in stored})


def _usual_span(population: Population) -> float:
    """The time that the whole way takes, at the pace that the fleet's records show."""
    paths, sample = population.paths, population.aimed(population.sample)
    travelled = (sample.y[:, -1] - sample.y[:, 0]) / population.span(sample)
    spans = (sample.age - paths.age[paths.rows("first")[sample.path]]) / np.fmax(travelled, 0.01)
    return float(np.median(spans)) if len(spans) else np.inf


def _excess_age(population: Population, snaps: Snapshots, most_unseen: float) -> Floats:
    """The age that the network is not told of, as when an hour meter ran for years before this wear began."""
    return np.asarray(np.maximum(population.paths.age[population.paths.rows("first")[snaps.path]] - most_unseen, 0))


def _tokens(population: Population, snaps: Snapshots, excess: Floats, with_outcomes: bool) -> Tokens:
    paths, path = population.paths, snaps.path
    first, limit_is_learnt = paths.rows("first")[path], np.isnan(paths.numbers("limit")[path])
    life = np.where(population.has_failed[path] & with_outcomes, paths.numbers("life")[path], np.nan)
    was_replaced = population.was_replaced[path] & with_outcomes
    covariates = paths.covariates.to_numpy(float)[path]

    def records(batch: slice) -> Records:
        counts = snaps.count[batch]
        rows = ragged.selection(first[batch], first[batch] + counts)
        return Records(
            age=paths.age[rows] - np.repeat(excess[batch], counts),
            value=paths.value[rows],
            counts=counts,
            origin=population.starts[path[batch]],
            limit=snaps.limit[batch],
            limit_is_learnt=limit_is_learnt[batch],
            life=(life - excess)[batch],
            was_replaced=was_replaced[batch],
            machine=population.machine[path[batch]],
            covariates=covariates[batch],
        )

    batches = list(ragged.batches(snaps.count, ROWS_A_BLOCK)) or [slice(0)]
    return Tokens.joined([tokenise(records(batch)) for batch in batches])
