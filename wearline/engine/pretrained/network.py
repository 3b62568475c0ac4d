"""The network, written once for NumPy (in use) and PyTorch (in training).

An encoder reads each path's token alone. Each query then attends to the encoded context, and never the other way, so
the cost is linear in the queries, and hiding a path from a query leaves no trace of it.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from wearline.engine.pretrained.comparisons import ANALOGUES, COMPARISONS, SUMMARY_SIZE, Inputs
from wearline.engine.pretrained.tokens import TOKEN_SIZE, WINDOWS
from wearline.numerics.products import by_rows

WIDTH, HIDDEN, LAYERS, HEADS, HEAD_SIZE = 96, 224, 3, 4, 16
QUANTILE_LEVELS = np.array([0.005, 0.025, 0.05, 0.12, 0.28, 0.5, 0.72, 0.88, 0.95, 0.975, 0.995])
MEDIAN = len(QUANTILE_LEVELS) // 2
ANCHORS = len(WINDOWS) + HEADS * (ANALOGUES.stop - ANALOGUES.start)
Array = Any  # of NumPy or of PyTorch


@dataclass(frozen=True)
class Backend:
    """The operations that the two libraries spell differently."""

    linear: Callable[[Array, Array, Array], Array]  # values, matrix, bias
    product: Callable[[Array, Array], Array]  # of a row for each query with a matrix that they share
    relu: Callable[[Array], Array]
    exp: Callable[[Array], Array]
    normalise: Callable[[Array], Array]  # to a root mean square of 1 along the last axis
    join: Callable[[list[Array]], Array]  # along the last axis


def _linear(values: Array, matrix: Array, bias: Array) -> Array:
    result = by_rows(values, matrix.T)
    result += bias
    return result


NUMPY = Backend(
    _linear,
    by_rows,
    lambda values: np.maximum(values, 0, out=values),
    np.exp,
    lambda values: values / np.sqrt(np.einsum("...d,...d->...", values, values) / values.shape[-1] + 1e-5)[..., None],
    lambda parts: np.concatenate(parts, axis=-1),
)


def layer_shapes() -> dict[str, tuple[int, int]]:
    """Outputs and inputs of each linear layer. The weights hold `<name>.matrix` and `<name>.bias` for each."""
    shapes = {"token.in": (HIDDEN, TOKEN_SIZE), "token.out": (WIDTH, HIDDEN), "summary": (WIDTH, SUMMARY_SIZE)}
    for block in ("encoder", *range(LAYERS)):
        shapes |= {f"{block}.in": (HIDDEN, WIDTH), f"{block}.out": (WIDTH, HIDDEN)}
    for layer in range(LAYERS):
        shapes[f"{layer}.query"] = (HEADS * (HEAD_SIZE + COMPARISONS), WIDTH)
        shapes[f"{layer}.context"] = (2 * HEADS * HEAD_SIZE, WIDTH)
        shapes[f"{layer}.gathered.out"] = (WIDTH, HEADS * (HEAD_SIZE + COMPARISONS))
    return shapes | {"quantiles": (len(QUANTILE_LEVELS) + 1 + ANCHORS, WIDTH)}


@dataclass(frozen=True)
class Network:
    weights: Mapping[str, Array]
    backend: Backend = NUMPY

    def encode(self, tokens: Array) -> Array:
        """Each path's embedding, from its own token."""
        embedded = self._apply("token.out", self.backend.relu(self._apply("token.in", tokens)))
        return self._refine("encoder", embedded)

    def quantiles(self, inputs: Inputs, queries: Array, context: Array) -> Array:
        """(fleet, query, level): QUANTILE_LEVELS of ln(remaining life / age + CUSHION), given the embeddings."""
        ops = self.backend
        state, context = queries + self._apply("summary", inputs.summary), ops.normalise(context)
        for layer in range(LAYERS):
            gathered, compared = self._attend(layer, ops.normalise(state), context, inputs.comparisons)
            state = self._refine(str(layer), state + self._apply(f"{layer}.gathered.out", gathered))
        output = self._apply("quantiles", ops.normalise(state))
        # The median is a weighted sum of simple forecasts plus a correction, which spares the network the arithmetic.
        anchors = ops.join([inputs.extrapolations, compared[..., ANALOGUES].reshape(*state.shape[:2], -1)])
        median = output[..., 0] + 0.2 * (output[..., -ANCHORS:] * anchors).sum(-1)
        gaps = 0.2 * ops.exp((output[..., 1:2] + output[..., 2:-ANCHORS]).clip(-8, 4))
        heights = ops.join([0 * gaps[..., :1], gaps.cumsum(-1)])
        return heights + (median - heights[..., MEDIAN])[..., None]

    def novelty(self, embedded: Array) -> Array:
        """Each embedding's Mahalanobis distance from those of simulated paths, over their 99.9 % quantile."""
        return (self._apply("novelty", embedded) ** 2).sum(-1) ** 0.5

    def _attend(self, layer: int, state: Array, context: Array, comparisons: Array) -> tuple[Array, Array]:
        """What each head gathers of the context's embeddings and of the comparisons; and the latter alone."""
        fleets, queries, _ = state.shape
        asked = self._apply(f"{layer}.query", state).reshape(fleets, queries, HEADS, -1)
        offered = self._apply(f"{layer}.context", context).reshape(fleets, -1, HEADS, 2 * HEAD_SIZE).swapaxes(1, 2)
        keys, values = offered[..., :HEAD_SIZE] / HEAD_SIZE**0.5, offered[..., HEAD_SIZE:]
        scores = self.backend.product(asked[..., :HEAD_SIZE].swapaxes(1, 2), keys.swapaxes(2, 3)).swapaxes(1, 2)
        scores = asked[..., HEAD_SIZE:] @ comparisons + scores
        attention = self.backend.exp((0.5 * scores).clip(-30, 30)) * comparisons[:, :, :1]
        compared = attention @ comparisons.swapaxes(2, 3)
        embedded = self.backend.product(attention.swapaxes(1, 2), values).swapaxes(1, 2)
        # The first comparison sums the attention. The added 1 lets a head heed nobody, as it must for a lone unit.
        gathered = self.backend.join([embedded, compared]) * (1 / (compared[..., :1] + 1))
        return gathered.reshape(fleets, queries, -1), gathered[..., HEAD_SIZE:]

    def _refine(self, block: str, state: Array) -> Array:
        hidden = self.backend.relu(self._apply(f"{block}.in", self.backend.normalise(state)))
        return state + self._apply(f"{block}.out", hidden)

    def _apply(self, name: str, values: Array) -> Array:
        return self.backend.linear(values, self.weights[f"{name}.matrix"], self.weights[f"{name}.bias"])
