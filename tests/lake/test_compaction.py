"""A repeated row is stored once, and every earlier state of the fleet can still be put together."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from dagster_wearline.resources.ingest import compaction, forgetting
from dagster_wearline.resources.ingest.accounts import Account
from dagster_wearline.resources.ingest.ledger import counting, from_ranges, load_ledger
from dagster_wearline.resources.ingest.merging import check_input, merge_entries
from dagster_wearline.resources.ingest.sources.choice import sources_of
from dagster_wearline.resources.ingest.storing import ingest
from dagster_wearline.resources.storage import parquet, parts
from dagster_wearline.resources.storage.lake import Lake

from wearline.inputs import FileContext
from wearline.inputs.checks.merging import ORIGIN
from wearline.numerics.parallel import map_here
from wearline.registry.kinds import kind_named

INPUTS = {source.name: source for source in kind_named("trend").inputs}


class Store:
    """One input of a fleet. Without `compacts` it keeps every file whole, as format 1 did."""

    def __init__(self, root, name="readings", compacts=True):
        root.mkdir(exist_ok=True)
        (root / "wearline.toml").write_text("[fleets.f]\nlimit = 100\n")
        self.lake, self.source, self.compacts = Lake.open(root), INPUTS[name], compacts
        self.config, self.folder = self.lake.config().fleets["f"], root / "landing" / "f" / name
        self.folder.mkdir(parents=True)

    def take(self, **files):
        for name, rows in files.items():
            rows.to_csv(self.folder / f"{name}.csv", index=False)
        where = self.lake, "f", self.source
        ingest(*where, sources_of(*where, FileContext(self.config, pd.DataFrame()), map_here))
        if self.compacts:
            compaction.compact(self.lake, "f", self.source)
        return counting(load_ledger(self.lake, "f"))

    def rows(self, chosen):
        merged, _ = merge_entries(self.lake, "f", self.source, self.config, load_ledger(self.lake, "f"), chosen)
        rows = merged.accepted.drop(columns=["source_file", "source_line"])
        return sorted(map(str, rows[sorted(rows)].to_numpy().tolist()))

    def checked(self):
        return check_input(self.lake, "f", self.source, self.config, load_ledger(self.lake, "f"))

    def files(self):
        return list((self.lake.root / "tables" / self.source.raw_table.name).glob("f.*"))

    def stored(self):
        return sum(len(pd.read_parquet(path)) for path in self.files())


def days(first, last):
    return pd.DataFrame([(unit, day, day / 8) for day in range(first, last) for unit in "ab"]).set_axis(
        ["unit", "time", "value"], axis=1
    )


EXPORTS = {
    "growing": lambda day: {"log": days(0, day)},
    "newest first": lambda day: {"log": days(0, day)[::-1]},
    "shuffled": lambda day: {"log": days(0, day).sample(frac=1, random_state=day)},
    "rolling": lambda day: {"log": days(max(0, day - 3), day)},
    "dated names": lambda day: {f"log{day}": days(0, day)},
    "a file a unit": lambda day: dict(list(days(0, day)[::-1].groupby("unit"))),
    "no overlap": lambda day: {f"day{day}": days(day - 1, day)},
}


@pytest.mark.parametrize("export", EXPORTS)
def test_daily_exports_store_each_row_once_in_few_parts(tmp_path, export):
    store = Store(tmp_path)
    states = [store.take(**EXPORTS[export](day)) for day in range(1, 6)]
    assert (store.stored(), len(store.files()) <= compaction.MOST_SMALL_PARTS) == (10, True)
    assert [len(store.rows(chosen)) for chosen in states[::2]] == [2, 6, 10]
    checked = store.checked()
    assert Account.of(checked, store.source).unbalanced.empty
    for row in checked.accepted.query("time == 4").itertuples():
        line = (store.folder / row.source_file).read_text().splitlines()[row.source_line - 1]
        assert line == f"{row.unit},4,0.5"
    spans = pd.concat(map(pd.read_parquet, store.files())).get("earlier_ids", pd.Series(dtype=str))
    assert not spans.str.contains(",").any()


@pytest.mark.slow
@pytest.mark.parametrize(("name", "seed"), [("readings", 1), ("units", 2)])
def test_any_history_of_files_gives_what_whole_copies_give(tmp_path, monkeypatch, name, seed):
    """Random files with repeats, corrections and bad rows come, change, move, go and are forgotten."""
    monkeypatch.setattr(compaction, "PART_ROWS", 20)
    for constant, rows in {"GROUP_ROWS": 4, "SPLIT_FROM_ROWS": 6, "SPLIT_GROUP_ROWS": 3}.items():
        monkeypatch.setattr(parquet, constant, rows)
    rng, states = np.random.default_rng(seed), []
    pair = Store(tmp_path / "once", name), Store(tmp_path / "whole", name, compacts=False)

    def random_rows():
        size = rng.integers(1, 12)
        values = rng.choice([1.5, 2.5, np.inf], size, p=[0.8, 0.1, 0.1])
        if name == "units":
            return pd.DataFrame({"unit": rng.choice(list("abcdef"), size), "limit": values})
        return pd.DataFrame({"unit": "u", "time": rng.integers(0, 6, size), "value": values})

    for step in range(12):
        files = {each: random_rows() for each in rng.choice(list("pqr"), rng.integers(1, 3))}
        there, action = sorted(path.name for path in pair[0].folder.iterdir()), rng.integers(6)
        for store in pair if there else ():
            if action == 0:
                (store.folder / there[0]).unlink()
            elif action == 1:
                (store.folder / there[0]).rename(store.folder / f"z{step}.csv")
            elif action == 2:
                forgetting.forget(store.lake, "f", f"{name}/{there[-1]}", only_latest=name == "readings")
        states.append(pair[0].take(**files))
        assert pair[1].take(**files) == states[-1]
        once, whole = (store.checked() for store in pair)
        assert Account.of(once, INPUTS[name]).unbalanced.empty
        assert list(once.files["rows_accepted"]) == list(whole.files["rows_accepted"])
    for chosen in states:
        assert pair[0].rows(chosen) == pair[1].rows(chosen)
    assert pair[0].stored() < 0.6 * pair[1].stored()


@pytest.mark.parametrize("window", [30, 999])
def test_the_order_of_an_earlier_export_still_tells_where_a_meter_wrapped(tmp_path, window):
    hours = np.arange(700, 1500, 10) + 3
    rows, store, seen = pd.DataFrame({"unit": "u", "time": hours % 1000, "value": hours / 100}), Store(tmp_path), []
    for end in (25, 45, 60, 80):
        seen.append((chosen := store.take(log=rows[max(0, end - window) : end]), store.rows(chosen)))
    assert list(store.checked().accepted["time"]) == list(hours)
    assert all(store.rows(chosen) == then for chosen, then in seen)


def test_forgetting_an_export_shows_where_its_rows_were_first_read(tmp_path):
    store = Store(tmp_path)
    store.take(first=days(0, 2))
    store.take(second=days(0, 3)[::-1])
    forgetting.forget(store.lake, "f", "readings/second.csv", only_latest=False)
    places = store.checked().accepted[["source_file", "source_line"]].to_numpy().tolist()
    assert places == [["first.csv", line] for line in (2, 4, 3, 5)]


def test_copies_of_a_bad_file_do_not_dilute_its_refused_share(tmp_path):
    store, rows = Store(tmp_path), days(0, 2).assign(value=[1, np.inf] * 2)
    store.take(a=rows, b=rows, c=rows)
    assert len(store.checked().judged) / store.checked().rows_judged == 0.5


@pytest.mark.parametrize("dies_in", ["save_ledger", "finish_exchange"])
def test_a_compaction_that_dies_loses_nothing_and_is_tidied_up(tmp_path, monkeypatch, dies_in):
    store = Store(tmp_path, compacts=False)
    states = [store.take(log=days(0, day)[::-1]) for day in (1, 2, 3)]
    with monkeypatch.context() as patch:
        patch.setattr(parts.Parts, "finish_exchange", lambda *_: None)  # a killed process tidies nothing
        if dies_in == "save_ledger":
            patch.setattr(compaction, "save_ledger", lambda *_: None)
        compaction.compact(store.lake, "f", store.source)
    assert store.stored() == 12 + 6
    assert [len(store.rows(chosen)) for chosen in states] == [2, 4, 6]
    compaction.compact(store.lake, "f", store.source)
    assert (store.stored(), [len(store.rows(chosen)) for chosen in states]) == (6, [2, 4, 6])


def test_the_versions_of_a_format_1_lake_keep_their_inputs_through_compaction(lake):
    lake.unpack(Path(__file__).parent / "formats" / "format_1.zip")
    opened, marker = Lake.open(lake.root), lake.root / "tables" / "format.json"
    config = opened.config().fleets["filters"]
    recorded = [from_ranges(each) for each in lake.sql("select source_ids from forecast_versions")["source_ids"]]

    def inputs():
        ledger = load_ledger(opened, "filters")
        merged = (merge_entries(opened, "filters", s, config, ledger, ids) for ids in recorded for s in INPUTS.values())
        return [each.accepted.drop(columns=list(ORIGIN[:3])).to_csv() for each, _ in merged]

    before, stored = inputs(), lake.one("select count(*) from raw_readings")
    assert json.loads(marker.read_text()) == {"format_version": 1}
    for name, source in INPUTS.items():
        shutil.copy(opened.landing("filters") / name / "first.csv", opened.landing("filters") / name / "again.csv")
        where = opened, "filters", source
        ingest(*where, sources_of(*where, FileContext(config, pd.DataFrame()), map_here))
        compaction.compact(opened, "filters", source)
    assert json.loads(marker.read_text()) == {"format_version": 2}
    assert inputs() == before
    assert lake.one("select count(*) from raw_readings") == stored - 1  # its second file repeats a row of the first
    oldest = lake.one("select version from forecast_versions order by created_at")
    assert "\nfilters," + oldest + ",inputs,same," in lake.command("verify", oldest).stdout
