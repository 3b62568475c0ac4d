"""What the lake asks of its store, in a folder and on S3 alike."""

import threading

import pandas as pd
import pytest
from dagster_wearline.resources.storage.files import (
    atomically,
    fetched,
    matching,
    place_copy,
    read_note,
    remove_folder,
    size_of,
    stamp_of,
    write_text,
)
from dagster_wearline.resources.storage.lake import Lake
from dagster_wearline.resources.storage.parquet import read_table, write_table
from filelock import Timeout

from wearline.errors import LakeError
from wearline.tables.inputs import READINGS

pytestmark = pytest.mark.both_stores


def test_a_file_appears_whole_or_not_at_all(lake):
    path = lake.root / "a" / "b.json"
    assert (path.exists(), stamp_of(path), size_of(path), read_note(path)) == (False, "", None, {})
    write_text(path, '{"n": 1}')
    first = stamp_of(path)
    with pytest.raises(KeyError), atomically(path) as draft:
        draft.write_text('{"n"')
        raise KeyError
    assert read_note(path) == {"n": 1} and stamp_of(path) == first and matching(path.parent, "*") == [path]

    place_copy(path, copy := lake.root / "c" / "d.json")
    write_text(path, '{"n": 22}')
    assert stamp_of(path) != first and size_of(path) == 9 and read_note(copy) == {"n": 1}


def test_any_name_is_listed_and_read_back(lake):
    names = ["50% of #1+2.csv", "a b/c%20d.csv", "pompe é/泵=1&2?.csv", "x[1]*.csv"]
    for name in [*names, ".hidden", "half.tmp"]:
        lake.drop(f"f/readings/{name}", name)
    lake.drop("f/readings-old/other.csv", "")
    listing = Lake.at(lake.root).list_landing("f", "readings")
    assert list(listing.files) == names
    for name in names:
        with fetched(listing.place(name)) as file:
            assert file.read_text(encoding="utf-8") == name and name.endswith(file.name)


def test_a_listing_goes_on_past_a_thousand_files(lake):
    for number in range(1100):
        lake.drop(f"f/readings/{number:04d}.csv", "x")
    kept, opened = lake.drop("fleet/readings/a.csv", "x"), Lake.at(lake.root)
    assert (
        len(opened.list_landing("f", "readings").files) == len(matching(opened.landing("f") / "readings", "*")) == 1100
    )
    remove_folder(opened.landing("f"))
    assert matching(lake.root / "landing", "*/*/*.csv") == [kept]


def test_a_long_table_comes_back_and_damage_is_named(lake):
    rows, path = pd.DataFrame({"time": range(1_200_000)}, dtype=float), lake.root / "t.parquet"
    write_table(path, rows.assign(value=rows["time"] ** 0.5), READINGS, {})
    assert read_table(path, READINGS)["value"].equals(rows["time"] ** 0.5)
    lake.put("t.parquet", path.read_bytes()[:-100])
    with pytest.raises(LakeError, match=r"t\.parquet is damaged"):
        read_table(path, READINGS)
    path.unlink()
    with pytest.raises(LakeError, match=r"t\.parquet is missing"):
        read_table(path, READINGS)


def test_writers_that_hold_the_lock_lose_no_update(lake):
    opened, counter = Lake.at(lake.root), lake.put("count", "0")
    with opened.lock("n"), pytest.raises(Timeout):
        opened.lock("n").acquire(blocking=False)

    def count():
        for _ in range(5):
            with opened.lock("n"):
                write_text(counter, str(int(counter.read_text()) + 1))

    writers = [threading.Thread(target=count) for _ in range(4)]
    for step in (threading.Thread.start, threading.Thread.join):
        list(map(step, writers))
    assert counter.read_text() == "20"
