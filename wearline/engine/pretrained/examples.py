"""Simulated fleets as examples for the network: its inputs, with the true outcomes."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from wearline.engine.pretrained.comparisons import Inputs, compare
from wearline.engine.pretrained.simulator.records import simulate_fleets
from wearline.engine.pretrained.tokens import CUSHION, NEVER_IN_AGES, tokenise
from wearline.numerics.arrays import Floats

FLEET_SIZES = (1, 2, 3, 5, 7, 8, 10, 12, 15, 18, 22, 27, 33, 42, 54, 64)


@dataclass(frozen=True)
class Batch:
    inputs: Inputs  # the queries are the first paths of the context
    target: Floats  # (fleet, query): ln(remaining life / age + CUSHION), at most `ceiling`
    ceiling: Floats
    weight: Floats  # 0 for a path that has failed


def draw_batches(rng: np.random.Generator, units: int, paths: int, count: int) -> Iterator[Batch]:
    """`count` batches of about `paths` paths, in fleets of `units` each."""
    fleets = max(paths // (units + 2), 1)  # a path of a small fleet costs more, since all of them are asked about
    simulated = simulate_fleets(rng, fleets * count, units)
    tokens = tokenise(simulated.records)
    rows = np.arange(fleets * count * units).reshape(-1, units)
    # The forecasts of one fleet err together, so a large fleet is asked about some of its running paths only.
    asked = min(units, 3 + units // 2, 20)
    replaced = ~simulated.is_in_service
    rows = np.take_along_axis(rows, np.argsort((2 * tokens.failed + replaced)[rows], axis=1, kind="stable"), axis=1)
    visible = np.broadcast_to(~np.eye(asked, units, dtype=bool), (fleets, asked, units))
    for chosen in np.split(rows, count):
        context, queries = tokens[chosen], tokens[chosen[:, :asked]]
        ceiling = np.log(NEVER_IN_AGES * context.age.max(axis=1, keepdims=True) / queries.age)
        ratio = np.maximum(simulated.remaining.ravel()[chosen[:, :asked]], 0) / queries.age
        weight = ~queries.failed * np.where(replaced[chosen[:, :asked]], 0.15, 1)
        target = np.minimum(np.log(ratio + CUSHION), ceiling)
        yield Batch(
            compare(queries, context, visible), *(each.astype(np.float32) for each in (target, ceiling, weight))
        )


def endless_batches(rng: np.random.Generator, paths: int, rounds: int = 1, uses: int = 1) -> Iterator[Batch]:
    """Fleets of all sizes, in random order. A lot has `rounds` draws of each size, and is served `uses` times."""
    while True:
        lot = [batch for units in FLEET_SIZES * rounds for batch in draw_batches(rng, units, paths, 2)]
        for _ in range(uses):
            yield from (lot[index] for index in rng.permutation(len(lot)))
