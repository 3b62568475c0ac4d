"""Joining the pieces of a table into one Parquet file."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from dagster_wearline.resources import compute
from dagster_wearline.resources.ingest.division import Output
from dagster_wearline.resources.storage.parquet import Group, read_table, stored_groups, write_table
from dagster_wearline.resources.storage.pieces import Joining, piece_of

from wearline.inputs.buckets import buckets_for
from wearline.numerics.parallel import LOCAL_THREADS
from wearline.tables.forecasts import INDICATORS
from wearline.tables.inputs import UNITS

BUCKETS = buckets_for(4, 1)


@pytest.mark.parametrize("is_spilled", [False, True])
def test_a_later_piece_may_add_a_column_or_widen_a_type(tmp_path, is_spilled):
    tables = [
        pa.table({"unit": pa.array([], pa.string()), "unused": pa.array([], pa.bool_())}),
        pa.table({"unit": pa.array(["a"]).dictionary_encode(), "load": [1], "site": [7]}),
        pa.table({"unit": ["b"], "load": [1.5], "limit": [9.0]}),
        pa.table({"unit": ["c"], "site": ["north"]}),
    ]
    with Joining(tmp_path / "units.parquet", UNITS) as joining:
        for rows, bucket in zip(tables, BUCKETS, strict=True):
            joining.add(piece_of([Group(rows, bucket)], tmp_path if is_spilled else None))
    assert pq.read_table(joining.target).to_pydict() == {
        "unit": ["a", "b", "c"],
        "limit": [None, 9, None],
        "load": [1, 1.5, None],
        "site": ["7", None, "north"],
    }
    assert [group.bucket for group in stored_groups(joining.target)] == BUCKETS[1:]


def test_empty_pieces_give_an_empty_file_and_a_fault_gives_none(tmp_path):
    with Joining(tmp_path / "empty.parquet", UNITS) as joining:
        joining.add(piece_of([Group(pa.table({"unit": pa.array([], pa.string())}))], None))
    assert pq.read_table(joining.target).to_pydict() == {"unit": []}
    with pytest.raises(KeyError), Joining(tmp_path / "broken.parquet", UNITS) as joining:
        joining.add(piece_of([Group(pa.table({"unit": ["a"]}))], None))
        raise KeyError
    assert [path.name for path in tmp_path.iterdir()] == ["empty.parquet"]


def test_only_numbers_that_shrink_are_compressed_and_a_bucket_stores_only_its_own_names(tmp_path):
    names = pd.Categorical.from_codes(np.repeat([2, -1, 0], 10_000), ["a", "b", "c"])
    rows = pd.DataFrame(
        {"unit": names, "time": np.arange(30_000.0) % 9, "value": np.random.default_rng(0).random(30_000)}
    )
    write_table(file := tmp_path / "long.parquet", rows, INDICATORS, {})
    stored = pq.read_metadata(file).row_group(0)
    assert [stored.column(index).compression for index in range(3)] == ["SNAPPY", "SNAPPY", "UNCOMPRESSED"]
    found = read_table(file, INDICATORS)
    assert list(found["unit"].cat.categories) == ["a", "b", "c"]
    ((own, _),) = Output(tmp_path, "f", False).piece(INDICATORS, rows, BUCKETS[0]).groups()
    assert own["unit"].chunk(0).dictionary.to_pylist() == ["a", "c"]
    assert own["unit"].to_pylist()[::10_000] == ["c", None, "a"]
    pd.testing.assert_frame_equal(found.astype({"unit": "str"}), rows.astype({"unit": "str"}))


def test_buckets_do_not_run_far_ahead_of_the_joining():
    begun = []
    for taken in compute.Compute(None).map_buckets(lambda each: begun.append(each) or each, range(20), ""):
        assert max(begun) <= taken + LOCAL_THREADS
    assert taken == 19
