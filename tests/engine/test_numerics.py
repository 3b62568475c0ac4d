"""What keeps a unit's result the same whichever units, and however many threads, work beside it."""

import threading

import numpy as np
import pytest

from wearline.numerics import products
from wearline.numerics.parallel import LOCAL_THREADS, side_by_side


@pytest.mark.parametrize("blocks_round_alike", ["as this machine has it", False])
@pytest.mark.parametrize("shape", [(105, 224), (224, 96), (11, 39), (3, 1)])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_a_row_has_the_same_product_to_the_bit_wherever_it_stands(shape, dtype, blocks_round_alike, monkeypatch):
    if not blocks_round_alike:
        monkeypatch.setattr(products, "_rounds_alike", lambda *_: False)
    rng = np.random.default_rng(1)
    rows, matrix = rng.standard_normal((101, shape[0])).astype(dtype), rng.standard_normal(shape).astype(dtype)
    whole = products.by_rows(rows, matrix)
    assert whole == pytest.approx(rows @ matrix, abs=1e-4)
    for count in (0, 1, 17, 101):
        some = rng.permutation(len(rows))[:count]
        assert np.array_equal(products.by_rows(rows[some], matrix), whole[some])


def test_work_side_by_side_keeps_its_order_and_starts_no_threads_within_threads():
    def threads_of(item):
        return item, {threading.get_ident(), *side_by_side(lambda _: threading.get_ident(), range(5))}

    items, threads = zip(*side_by_side(threads_of, range(20)), strict=True)
    assert items == tuple(range(20))
    assert all(len(each) == 1 for each in threads)
    assert threading.get_ident() not in set.union(*threads)


def test_work_side_by_side_runs_only_a_little_ahead_of_its_reader():
    items = iter(range(100))
    next(side_by_side(str, items))
    assert next(items) == LOCAL_THREADS + 1


def test_work_side_by_side_treats_errors_as_its_caller_does():
    with np.errstate(divide="raise"), pytest.raises(FloatingPointError):
        list(side_by_side(np.log, [1.0, 2.0, 0.0]))
