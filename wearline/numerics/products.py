"""Matrix products in which a row's result is the same to the last bit, whichever rows are beside it.

A whole product rounds a row by its place among the rest, so a unit's forecast would depend on its bucket.
"""

from functools import cache
from typing import Any

import numpy as np

from wearline.numerics.arrays import Floats

BLOCK_ROWS = 16


def by_rows(rows: Floats, matrix: Floats) -> Floats:
    """`rows @ matrix`: in blocks of one size if this machine treats their rows alike, and else one row at a time."""
    if matrix.ndim == 2 and _rounds_alike(matrix.shape, np.result_type(rows, matrix)):
        return _in_blocks(rows.reshape(-1, len(matrix)), matrix).reshape(*rows.shape[:-1], matrix.shape[1])
    return np.asarray((rows[..., None, :] @ matrix[..., None, :, :])[..., 0, :])


def _in_blocks(rows: Floats, matrix: Floats) -> Floats:
    """Transposed, so that a block's rows lie side by side in the processor's vector registers."""
    count, (inputs, outputs) = len(rows), matrix.shape
    if count % BLOCK_ROWS:
        rows = np.concatenate([rows, np.zeros((-count % BLOCK_ROWS, inputs), rows.dtype)])
    blocks = np.ascontiguousarray(rows).reshape(-1, BLOCK_ROWS, inputs)
    products = (np.ascontiguousarray(matrix).T @ blocks.mT).mT
    # A lone block would stay transposed, and later sums along its rows would then round in another order.
    return np.ascontiguousarray(products).reshape(-1, outputs)[:count]


@cache
def _rounds_alike(shape: tuple[int, int], dtype: np.dtype[Any]) -> bool:
    """That is up to the linear algebra library's kernel for this processor and shape, so it is tried."""
    rng = np.random.default_rng(0)
    rows, matrix = rng.standard_normal((8, shape[0])).astype(dtype), rng.standard_normal(shape).astype(dtype)
    products = _in_blocks(rows.repeat(BLOCK_ROWS, axis=0), matrix).reshape(len(rows), BLOCK_ROWS, -1)
    return bool((products == products[:, :1]).all())
