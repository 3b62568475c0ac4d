"""What becomes of rows as files come, change and go. These stop after the checks, which keeps them quick."""

from contextlib import closing

import numpy as np
import pandas as pd
import pytest
from dagster_wearline.resources.ingest import expectations, forgetting
from dagster_wearline.resources.ingest.accounts import Account
from dagster_wearline.resources.ingest.checks import file_verdicts
from dagster_wearline.resources.ingest.ledger import load_ledger, save_ledger
from dagster_wearline.resources.ingest.merging import check_input
from dagster_wearline.resources.ingest.steps import check_inputs, ingest_inputs
from dagster_wearline.resources.storage.lake import Lake
from dagster_wearline.resources.versions.refit import Refit, Request

from wearline.numerics.parallel import map_here
from wearline.registry.kinds import kind_named

HEADER = "unit,time,value\n"
OUTCOMES = ["rows_accepted", "rows_refused", "rows_duplicate", "rows_superseded"]


@pytest.fixture
def take(lake):
    lake.configure("[fleets.f]\nlimit = 100\nmax_refused_share = 1\n")

    def run(**files):
        for name, text in files.items():
            lake.drop(f"f/readings/{name}.csv", HEADER + text)
        opened = Lake.open(lake.root)
        arguments = opened, "f", kind_named("trend"), opened.config().fleets["f"]
        parsed = ingest_inputs(*arguments, map_here)["readings"].files
        intake = check_inputs(*arguments)
        files = intake.tables["source_files"]
        assert (files[OUTCOMES].sum(axis=1) == files["rows_read"]).all()
        faults = {verdict.name: verdict.fault for verdict in intake.verdicts if verdict.fault}
        rows = intake.tables["readings"][["time", "value"]].to_numpy().tolist()
        return intake.tables | {"parsed": parsed, "faults": faults, "rows": rows, "notices": intake.notices}

    return run


@pytest.mark.both_stores
def test_overlapping_exports_count_once_and_the_later_wins(take):
    taken = take(a="u,1,1\nu,2,2\nu,3,3\n", b="u,2,2\nu,3,3.5\nu,4,4\nu,4,4.2\n")
    assert taken["rows"] == [[1, 1], [2, 2], [3, 3.5], [4, 4], [4, 4.2]]
    assert taken["source_files"][OUTCOMES].to_numpy().tolist() == [[1, 0, 1, 1], [4, 0, 0, 0]]
    conflict = taken["conflicts"][["source_file", "source_line", "winning_file", "winning_line"]]
    assert conflict.to_numpy().tolist() == [["a.csv", 4, "b.csv", 3]]
    later = take(**{"0_sorts_first": "u,3,3.9\n"})
    assert (later["rows"][2], later["parsed"]) == ([3, 3.9], 1)


@pytest.mark.both_stores
def test_a_rolling_export_and_a_removed_file_keep_their_rows(take, lake):
    take(rolling="u,1,1\nu,2,2\n")
    assert take(rolling="u,2,2\nu,3,3\n")["rows"] == [[1, 1], [2, 2], [3, 3]]
    (lake.root / "landing/f/readings/rolling.csv").unlink()
    taken = take()
    assert (len(taken["rows"]), list(taken["source_files"]["state"])) == (3, ["overwritten", "removed"])


@pytest.mark.both_stores
def test_a_half_written_line_is_mended_when_the_log_grows(take):
    take(log="u,10,1\nu,20,2\nu,30,3")
    taken = take(log="u,10,1\nu,20,2\nu,30,3.75\nu,4")
    assert taken["rows"][-1] == [30, 3.75]
    taken = take(log="u,10,1\nu,20,2\nu,30,3.75\nu,40,4\n")
    assert taken["rows"] == [[10, 1], [20, 2], [30, 3.75], [40, 4]]
    assert not len(taken["conflicts"]) and not len(taken["rejected_rows"])


@pytest.mark.both_stores
def test_a_file_is_parsed_once_and_lock_files_never(take, lake):
    for name in ("~$book.xlsx", ".~lock.a.csv#", "a.csv.part", "Thumbs.db"):
        lake.drop(f"f/readings/{name}", b"\0junk")
    assert take(a="u,1,1\n")["parsed"] == 1
    assert take(a="u,1,1\n")["parsed"] == 0


@pytest.mark.both_stores
def test_deleting_a_line_of_the_log_retracts_it(take, lake):
    lake.drop("f/events/log.csv", "unit,time,event\nu,1,Repair\nu,2,failure\n")
    assert list(take(a="u,1,1\n")["events"]["event"]) == ["repair", "failure"]
    lake.drop("f/events/log.csv", "unit,time,event\nu,1,Repair\n")
    assert list(take()["events"]["event"]) == ["repair"]


@pytest.mark.both_stores
def test_forgetting_the_last_content_brings_the_one_before_back(take, lake):
    take(log="u,1,1\n")
    take(log="u,1,1\nu,2,999\n")
    forgetting.forget(Lake.open(lake.root), "f", "readings/log.csv", only_latest=True)
    assert take()["rows"] == [[1, 1]]
    forgetting.remember(Lake.open(lake.root), "f", "readings/log.csv")
    assert take()["rows"] == [[1, 1], [2, 999]]


def test_the_accounting_check_fails_when_rows_go_missing(take, lake):
    take(a="u,1,1\n")
    opened, kind = Lake.open(lake.root), kind_named("trend")
    ledger, config = load_ledger(opened, "f"), opened.config().fleets["f"]
    ledger[0].rows_read = 2
    save_ledger(opened, "f", ledger)
    checked = {"readings": Account.of(check_input(opened, "f", kind.inputs[0], config, ledger), kind.inputs[0])}
    assert "a.csv do not add up" in list(file_verdicts(kind, config, checked, ledger))[-1].fault


def test_doubtful_readings_warn(take, lake):
    lake.configure("[fleets.f]\nlimit = 100\nfresh_within_days = 2\n")
    days, level = pd.date_range("2024-01-01", periods=60), 2 + np.random.default_rng(0).normal(0, 0.02, 60)
    paths = {
        "sound": (days, level),
        "stuck": (days, np.append(level[:30], [2.5] * 30)),
        "silent": (days[:20], level[:20]),
        "inches": (days, level * np.repeat([1, 25.4], 30)),
    }
    rows = [f"{unit},{day:%F},{value}\n" for unit, path in paths.items() for day, value in zip(*path, strict=True)]
    assert "data_is_fresh" in take(a="".join(rows))["faults"]
    taken = take(b="ahead,2199-01-01,2\n")
    assert dict(taken["data_warnings"][["check", "unit"]].to_numpy()) == {
        "no_stuck_sensor": "stuck",
        "no_silent_unit": "silent",
        "no_change_of_unit": "inches",
        "no_future_reading": "ahead",
    }


@pytest.mark.both_stores
def test_a_sentinel_set_later_reaches_content_that_is_gone(take, lake):
    take(rolling="u,1,1\nu,2,-9999\n")
    take(rolling="u,3,3\n")
    lake.configure("[fleets.f]\nlimit = 100\nread.sentinels = [-9999]\n")
    taken = take()
    assert taken["rows"] == [[1, 1], [3, 3]]
    assert "readings/rolling.csv keeps the zone" in taken["notices"][0]


@pytest.mark.parametrize("runs_between", [False, True])
@pytest.mark.both_stores
def test_a_file_mended_in_place_can_lose_its_earlier_content(take, lake, runs_between):
    take(log="u,1,1\nu,200,2\n")
    lake.drop("f/readings/log.csv", HEADER + "u,1,1\nu,2,2\n")
    if runs_between:
        assert len(take()["rows"]) == 3
    assert lake.command("forget", "log.csv", "--earlier").returncode == 0
    assert take()["rows"] == [[1, 1], [2, 2]]


def test_work_that_is_done_but_dated_in_the_future_warns(take, lake):
    lake.drop("f/events/log.csv", "unit,time,event,order_status\nu,2199-01-01,replacement,done\n")
    assert "replacement is dated 2199-01-01" in take(a="u,2024-01-01,1\n")["faults"]["no_future_reading"]


def test_moving_or_rotating_a_file_does_not_undo_later_corrections(take, lake):
    folder = lake.root / "landing/f/readings"
    take(a="u,1,1\nu,2,2\n", b="u,2,2.5\n", wrong="u,3,99\n")
    forgetting.forget(Lake.open(lake.root), "f", "readings/wrong.csv", only_latest=False)
    (folder / "a.csv").rename(folder / "z.csv")
    (folder / "wrong.csv").rename(folder / "set_aside.csv")
    assert take()["rows"] == [[1, 1], [2, 2.5]]
    (folder / "b.csv").rename(folder / "b.csv.1")
    assert take(b="u,2,2.7\n")["rows"] == [[1, 1], [2, 2.7]]
    forgetting.forget(Lake.open(lake.root), "f", "readings/b.csv", only_latest=True)
    assert take()["rows"] == [[1, 1], [2, 2.5]]
    assert take(a="u,1,1\nu,2,2\n")["rows"] == [[1, 1], [2, 2]]  # a copy is a new file


@pytest.mark.parametrize(
    ("arguments", "told"),
    [
        (["--schedule", "6 24 * * *"], "cron line"),
        (["--events", "log.csv"], "log.csv has dates"),
        (["--set", "laws=power"], "a list"),
    ],
)
def test_add_leaves_no_fleet_that_could_not_run(lake, tmp_path, monkeypatch, arguments, told):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.csv").write_text(HEADER + "u,1,1\n")
    (tmp_path / "log.csv").write_text("unit,time,event\nu,2024-01-01,repair\n")
    result = lake.command("add", "f", "a.csv", "--limit", 2, *arguments)
    assert (result.returncode, told in result.stderr, list(lake.root.iterdir())) == (2, True, [])


LOG = "unit,time,event\nu,1,repair\n"


@pytest.mark.parametrize("link", ["events", "events/site", "events/log.csv", ""])
def test_a_share_that_is_taken_away_blocks_and_loses_nothing(take, lake, tmp_path, link):
    lake.drop("f/events/log.csv" if link != "events/site" else "f/events/site/log.csv", LOG)
    lake.drop("f/readings/a.csv", HEADER + "u,1,1\n")
    place, share = lake.root / "landing/f" / link, tmp_path / "share"
    place.rename(share)
    place.symlink_to(share)
    assert len(take()["events"]) == 1
    share.rename(tmp_path / "away")
    taken = take()
    assert f"the link leads to {share}, which is not there" in taken["faults"]["files_are_readable"]
    assert len(taken["events"]) == 1
    (tmp_path / "away").rename(share)
    taken = take()
    assert (len(taken["events"]), taken["parsed"], "files_are_readable" in taken["faults"]) == (1, 0, False)


def test_a_file_in_place_of_a_folder_blocks_and_a_link_to_a_parent_is_followed_once(take, lake):
    take(a="u,1,1\n")
    (lake.root / "landing/f/readings/loop").symlink_to(".")
    lake.drop("f/events", LOG)
    taken = take()
    assert "landing/f/events cannot be read: not a directory" in taken["faults"]["files_are_readable"]
    assert taken["parsed"] == 0


def test_an_input_that_vanishes_whole_is_said_aloud(take, lake):
    log = lake.drop("f/events/log.csv", LOG)
    take(a="u,1,1\n")
    log.unlink()
    log.parent.rmdir()
    (lake.root / "landing/f/readings/a.csv").unlink()
    taken = take()
    assert (len(taken["events"]), len(taken["rows"])) == (1, 1)
    assert [each.split(".")[0] for each in taken["notices"]] == [
        "landing/f/readings has no files left",
        "landing/f/events is gone",
    ]
    log.parent.mkdir()
    taken = take()
    assert not len(taken["events"]) and "the fleet has no events" in taken["notices"][1]
    log.write_text("unit,time,event\n")
    assert len(take()["notices"]) == 1


def test_rows_are_validated_once_until_a_file_goes_or_a_setting_changes(lake, monkeypatch):
    validate, seen = expectations._validate, []

    def watched(name, suite, rows):
        seen.extend(rows["time"] if name == "readings_accepted" else ())
        return validate(name, suite, rows)

    def validated():
        seen.clear()
        with closing(Refit(Lake.open(lake.root), "f", Request())) as refit:
            arguments = refit.lake, "f", refit.kind, refit.config
            ingest_inputs(*arguments, map_here)
            intake = check_inputs(*arguments, passed=refit.withdraw_pass())
            refit.record_pass(intake.source_ids)
        assert "value is finite" in next(v for v in intake.verdicts if v.table == "readings").facts["expectations"]
        return sorted(seen)

    monkeypatch.setattr(expectations, "_validate", watched)
    lake.configure("[fleets.f]\nlimit = 100\n")
    lake.drop("f/readings/a.csv", HEADER + "u,1,1\nu,2,2\n")
    assert validated() == [1, 2]
    lake.drop("f/readings/b.csv", HEADER + "u,2,2.5\nu,3,3\n")
    assert (validated(), validated()) == ([2, 3], [])
    lake.configure("[fleets.f]\nlimit = 50\n")
    assert validated() == [1, 2, 3]
    forgetting.forget(Lake.open(lake.root), "f", "readings/b.csv", only_latest=False)
    assert validated() == [1, 2]
