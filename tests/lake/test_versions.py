import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
from dagster_wearline.resources.storage.files import remove_folder
from dagster_wearline.resources.storage.lake import Lake
from dagster_wearline.resources.versions.log import Versions
from dagster_wearline.resources.versions.retention import expired

CURRENT = "select version from latest_forecast_versions"
FORMATS = sorted((Path(__file__).parent / "formats").glob("*.zip"))


@pytest.mark.both_stores
def test_diff_pin_prune_and_the_scorecard(panels, wear):
    first = panels.one(CURRENT)
    panels.drop("panels/readings/second.csv", wear(start=60, until=80))
    panels.configure("[fleets.panels]\nlimit = 10\nlaws = ['linear']\nhorizon = 500\n")
    panels.run()
    second = panels.one(CURRENT)
    diff = panels.command("diff")
    assert "the data changed" in diff.stderr and "horizon: default to 500" in diff.stderr and "code" not in diff.stderr
    assert set(diff.table.query("status_old == 'ok' and status_new == 'limit_reached'")["unit"]) == {"u2", "u3"}
    scored = panels.sql("select unit, true_rul from scored_forecasts order by unit")
    assert list(scored["true_rul"]) == pytest.approx([65 - 59, 75 - 59], abs=0.6)

    assert panels.command("pin", first[:6]).returncode == 0
    panels.drop("panels/readings/third.csv", wear(start=80, until=82))
    assert "stays current" in panels.run().stderr
    assert panels.one(CURRENT) == first
    assert panels.command("verify", second).table["result"].eq("same").all()
    assert list(panels.command("prune", "--keep", 1).table["version"]) == [second]
    listed = panels.command("versions").table
    assert list(listed["is_pinned"]) == list(listed["is_current"]) == [False, True]
    assert not list(panels.root.glob(f"tables/[!_]*/panels.{second}.parquet"))

    assert panels.command("pin", "--release").returncode == 0
    assert panels.one(CURRENT) == listed["version"].iloc[0]
    assert list(panels.command("prune", "--keep", 1).table["version"]) == [first]
    assert panels.sql("select unit, true_rul from scored_forecasts order by unit").equals(scored)
    assert panels.one("select forecasts from scorecard") == 2


def test_a_backfill_leaves_the_current_version_alone(panels):
    current = panels.one(CURRENT)
    assert panels.command("backfill", "--from", 20, "--to", 40, "--every", 20).returncode == 0
    assert panels.one(CURRENT) == current
    history = panels.sql("select time, is_backfill, is_current from forecast_history where unit = 'u5' order by time")
    assert history.to_numpy().tolist() == [[20, True, False], [40, True, False], [59, False, True]]
    assert (
        panels.command("verify", panels.one("select version from forecast_versions where as_of = 20")).returncode == 0
    )
    assert panels.command("backtest", "panels").table["model"].iloc[0] == "blend"


def test_verify_finds_an_altered_table(panels):
    path = panels.root / "tables" / "rul_forecasts" / f"panels.{panels.one(CURRENT)}.parquet"
    rows = pd.read_parquet(path)
    rows.assign(rul_p50=rows["rul_p50"] * 1.001).to_parquet(path)
    result = panels.command("verify")
    assert result.returncode == 1
    assert "rul_forecasts: rul_p50 in 4 rows" in result.stderr


def test_a_newer_format_is_refused(panels):
    (panels.root / "tables" / "format.json").write_text(json.dumps({"format_version": 99}))
    assert "format version 99" in panels.run(status=2).stderr


@pytest.mark.parametrize("archive", FORMATS, ids=lambda path: path.stem)
@pytest.mark.both_stores
def test_a_lake_of_each_released_format_opens_whole_and_runs(lake, archive):
    """Never make these archives anew: they stand for the lakes that users have."""
    lake.unpack(archive)
    expected = json.loads((lake.root / "expected.json").read_text())
    assert {table: lake.one(f"select count(*) from {table}") for table in expected["rows"]} == expected["rows"]
    assert lake.one("select sum(rul_p50) from latest_rul_forecasts") == pytest.approx(expected["sum_of_medians"])
    remove_folder(lake.root / "landing")
    lake.run()
    assert lake.one("select count(*) from readings") == expected["rows"]["readings"]
    assert lake.one("select count(*) from forecast_versions") >= expected["rows"]["forecast_versions"]


@pytest.mark.both_stores
def test_a_removed_fleet_is_pointed_out_and_can_be_withdrawn_and_brought_back(panels):
    version, settings = panels.one(CURRENT), (panels.root / "wearline.toml").read_text()
    assert panels.command("withdraw", "panels").returncode == 2
    panels.configure("[fleets.other]\nlimit = 1\n")
    panels.drop("othre/readings/a.csv", "unit,time,value\n")
    told = panels.run(status=1).stderr
    assert "wearline withdraw panels" in told and "landing/othre is not read" in told
    assert panels.command("withdraw", "panels").returncode == 0
    assert panels.one("select count(*) from maintenance_queue") == 0
    assert panels.command("sql", "select sum(1) as n from forecast_history").stdout == "n\n6\n"
    panels.configure(settings)
    panels.run()
    assert panels.one(CURRENT) == version


def test_the_scorecard_holds_when_late_records_move_ages_and_cycles(panels, wear):
    panels.drop("panels/readings/second.csv", wear(start=60, until=80))
    panels.drop("panels/units/list.csv", "unit,in_service\nu2,-20\n")
    panels.drop("panels/events/log.csv", "unit,time,event\nu3,10,cleaning\n")
    panels.run()
    scored = panels.sql("select unit, true_rul from scored_forecasts order by unit")
    assert list(scored["true_rul"]) == pytest.approx([65 - 59, 75 - 59], abs=0.6)
    assert panels.command("verify").returncode == 0


def test_a_run_as_of_an_earlier_time_and_back(panels):
    assert "no readings" in panels.run("--as-of", -5, status=2).stderr
    assert not panels.one("select is_blocked from fleet_health")
    panels.run("--as-of", 30)
    assert panels.one("select max(time) from indicators") == 30
    assert "back to the earlier version" in panels.run().stderr
    assert panels.one("select max(time) from indicators") == 59


def test_a_lost_report_is_drawn_again(panels):
    panels.run()
    shutil.rmtree(panels.root / "reports")
    assert panels.command("report", "--fleet", "panels").returncode == 2
    assert "unchanged" in panels.run().stderr
    assert Path(panels.command("report", "--fleet", "panels").stdout.strip()).exists()


@pytest.mark.both_stores
def test_backfills_do_not_push_out_the_versions_that_people_saw(lake):
    log = Versions(Lake.at(lake.root), "f")
    log.log = pd.DataFrame(
        {"action": ["publish", "publish", "backfill"], "version": list("abc"), "current_version": list("abb")}
    )
    assert expired(log, keep=2, days=None) == ["c"]
