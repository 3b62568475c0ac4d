"""The watch over runs, the landing sensor, retention, and lakes in awkward places."""

import json
import os
import shutil
import subprocess
import sys
import time
from datetime import UTC, datetime
from pathlib import Path

import dagster as dg
import pytest
from dagster._core.remote_origin import RegisteredCodeLocationOrigin, RemoteJobOrigin, RemoteRepositoryOrigin
from dagster._core.test_utils import create_run_for_test
from dagster_wearline.assets.naming import FleetNames
from dagster_wearline.pipelines import sensors
from dagster_wearline.pipelines.build import lake_definitions
from dagster_wearline.resources.ingest.steps import ingest_inputs
from dagster_wearline.resources.runtime import instance as instances
from dagster_wearline.resources.runtime import watchdog
from dagster_wearline.resources.runtime.history import FLEET_TAG, LAKE_TAG, run_tags
from dagster_wearline.resources.storage import volumes
from dagster_wearline.resources.storage.lake import Lake
from dagster_wearline.resources.storage.presence import Presence, record_start

from wearline.numerics.parallel import map_here
from wearline.registry.kinds import kind_named
from wearline.tables.lake import ALERTS

STARTED, FAILURE = dg.DagsterRunStatus.STARTED, dg.DagsterRunStatus.FAILURE


@dg.job
def refit_f():
    pass


@pytest.fixture
def instance():
    with dg.DagsterInstance.ephemeral() as made:
        yield made


@pytest.fixture
def clock(monkeypatch):
    """Moves `time.time` on by the seconds given."""
    real, ahead = time.time, []
    monkeypatch.setattr(time, "time", lambda: real() + sum(ahead))
    return ahead.append


def opened(lake, settings=""):
    lake.configure(f"[fleets.f]\nlimit = 10\n{settings}")
    return Lake.open(lake.root)


def started(instance, **tags):
    run = instance.create_run_for_job(refit_f, status=STARTED, tags={FLEET_TAG: "f"} | tags)
    instance.report_engine_event("Working.", run)
    return run.run_id


def test_only_runs_that_are_dead_are_failed_and_each_alerts_once(lake, instance, clock):
    lake = opened(lake)
    killed, alive, unmarked = (started(instance) for _ in range(3))
    foreign = started(instance, **{LAKE_TAG: "/another/lake"})
    (presence := Presence(lake, "f", alive)).enter()
    lake.state("f", "runs", f"{killed}.running").touch()

    def failed():
        watchdog.fail_dead_runs(lake, "f", lake.config(), instance)
        return [run for run in (killed, alive, unmarked, foreign) if instance.get_run_by_id(run).status == FAILURE]

    assert failed() == [killed]
    clock(watchdog.SILENT_SECONDS + 1)
    with lake.fleet_lock("f"):
        assert failed() == [killed]
    assert failed() == failed() == [killed, unmarked]
    assert list(lake.read(ALERTS, "f")["cause"]) == [f"death of {killed}", f"death of {unmarked}"]
    presence.leave()
    assert not list(lake.state("f", "runs").iterdir())


def test_a_silent_run_in_a_users_project_is_failed_only_once_its_step_has_died(lake, instance, clock):
    lake = opened(lake)
    run = started(instance, **run_tags(lake, "f", is_embedded=True))
    clock(10_000)
    assert watchdog.fail_dead_runs(lake, "f", lake.config(), instance) == []
    assert instance.get_run_by_id(run).status == STARTED
    lake.state("f", "runs").mkdir(parents=True)
    lake.state("f", "runs", f"{run}.running").touch()
    watchdog.fail_dead_runs(lake, "f", lake.config(), instance)
    assert instance.get_run_by_id(run).status == FAILURE


def test_a_missed_schedule_alerts_once(lake, instance, clock):
    lake = opened(lake, 'schedule = "0 6 * * *"\ntimezone = "Asia/Tokyo"\n')
    clock(datetime(2040, 1, 1, 20, tzinfo=UTC).timestamp() - time.time())  # 05:00 in Tokyo

    def found_after(hours):
        clock(3600 * hours)
        return watchdog.watch_over(lake, "f", lake.config(), instance)

    assert found_after(0) == found_after(1.5) == []
    assert "due at 2040-01-02 06:00 JST has not started" in found_after(1)[0]
    assert found_after(48) == []
    record_start(lake, "f")
    assert found_after(23) == []
    assert "2040-01-05 06:00" in found_after(1)[0]


def test_health_finds_a_missed_schedule_with_no_daemon(lake, clock):
    opened(lake, 'schedule = "0 * * * *"\n')
    assert lake.command("health").table.empty
    clock(3 * 3600)
    result = lake.command("health")
    assert (result.returncode, "has not started" in result.stdout) == (1, True)


def test_health_alerts_when_dagsters_history_cannot_be_opened(lake):
    runs = instances.dagster_home(opened(lake)) / "history" / "runs.db"
    runs.write_bytes(b"damaged" * 1000)
    result = lake.command("health")
    assert (result.returncode, "Dagster's history cannot be used" in result.stdout) == (1, True)
    assert list(Lake.open(lake.root).read(ALERTS, "f")["kind"]) == ["run_failed"]


@pytest.fixture
def tick(lake, instance, clock):
    """Lets ten seconds pass, and returns the sensor's requests."""
    sensor = sensors.landing_sensor(opened(lake, "watch = true\nsettle_seconds = 25\n"), FleetNames("f"))
    cursor = [json.dumps({"stamp": "as 0.1.0 left it", "since": 0, "is_handled": True})]

    def run():
        clock(10)
        result = sensor.evaluate_tick(dg.build_sensor_context(instance, cursor[-1]))
        cursor.append(result.cursor)
        return result.run_requests

    return run


def test_watch_fires_though_files_keep_landing_and_again_once_they_stop(lake, tick):
    requests = []
    for number in range(12):
        lake.drop(f"f/readings/{number}.csv", "unit,time,value\n")
        requests += tick()
    assert [each.run_config for each in requests] == [{"resources": {"refit": {"config": {"leave_unsettled": True}}}}]
    assert [[each.run_config for each in tick()] for _ in range(5)] == [[], [], [{}], [], []]


def test_a_run_that_cannot_wait_leaves_a_new_file_once(lake):
    there = opened(lake, "settle_seconds = 600\n")

    def rows_read(*names):
        for name in names:
            lake.drop(f"f/readings/{name}.csv", f"unit,time,value\n{name},1,1\n")
        config = there.config().fleets["f"]
        read = ingest_inputs(there, "f", kind_named("trend"), config, map_here, leaves_unsettled=True)["readings"]
        return read.rows

    assert [rows_read("a"), rows_read("b", "c"), rows_read("d"), rows_read()] == [1, 0, 2, 1]


def test_watch_asks_again_for_a_run_that_died_but_not_for_ever(lake, tick, instance):
    there, keys = Lake.open(lake.root), []
    for request in (request for _ in range(12) for request in tick()):
        keys.append(request.run_key)
        there.state("f", "runs").mkdir(parents=True, exist_ok=True)
        there.state("f", "runs", f"{started(instance, **{'dagster/run_key': request.run_key})}.running").touch()
        watchdog.fail_dead_runs(there, "f", there.config(), instance)
    assert len(set(keys)) == sensors.MOST_ATTEMPTS


def test_a_folder_that_is_slow_to_list_is_listed_less_often(tick, monkeypatch):
    looks, real = [], time.monotonic
    monkeypatch.setattr(time, "monotonic", lambda: real() + 2.5 * len(looks))
    monkeypatch.setattr(sensors, "inputs_stamp", lambda *_: looks.append(1) or "the same")
    for _ in range(20):
        tick()
    assert len(looks) <= 2


def test_a_schedule_does_not_pile_runs_up_behind_one_that_waits(lake, tmp_path):
    (schedule,) = lake_definitions(opened(lake, 'schedule = "* * * * *"\n')).schedules
    with dg.DagsterInstance.local_temp(str(tmp_path)) as instance:
        assert len(schedule.evaluate_tick(dg.build_schedule_context(instance)).run_requests) == 1
        origin = RemoteJobOrigin(RemoteRepositoryOrigin(RegisteredCodeLocationOrigin("here"), "lake"), "refit_f")
        create_run_for_test(instance, "refit_f", status=dg.DagsterRunStatus.QUEUED, remote_job_origin=origin)
        assert not schedule.evaluate_tick(dg.build_schedule_context(instance)).run_requests


@pytest.mark.slow
def test_a_run_prunes_versions_and_history_and_a_backfill_is_not_undone_at_once(panels, wear):
    panels.configure("keep_versions = 1\nkeep_runs = 1\n[fleets.panels]\nlimit = 10\nlaws = ['linear']\n")
    assert panels.command("backfill", "--from", 55, "--to", 55, "--every", 1).returncode == 0
    assert panels.one("select count(*) from forecast_versions") == 2
    panels.drop("panels/readings/second.csv", wear(start=60, until=70))
    panels.run()
    current = panels.one("select version from latest_forecast_versions")
    assert {path.stem for path in panels.root.glob("tables/[!_]*/panels.????????????.parquet")} == {f"panels.{current}"}
    assert len(list(panels.root.glob("tables/pruned_forecasts/panels.*"))) == 1
    assert panels.one("select count(distinct version) from scored_forecasts") == 2
    with dg.DagsterInstance.from_config(str(panels.root / ".dagster")) as instance:
        (run,) = instance.get_runs()
        with instance.event_log_storage.index_connection() as connection:
            assert connection.exec_driver_sql("select distinct run_id from asset_check_executions").all() == [
                (run.run_id,)
            ]
    assert {path.stem for path in panels.root.glob(".dagster/history/runs/*.db")} == {"index", run.run_id}


@pytest.mark.parametrize("address", ["gs://bucket/x", "abfss://c@host/x", "file:///x"])
def test_an_address_is_not_taken_for_a_folder(cli, tmp_path, monkeypatch, address):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("WEARLINE_LAKE", address)
    for result in (cli("init", address), cli("demo"), cli("run", "--lake", address)):
        assert (result.returncode, f"{address.split(':')[0]}:// addresses are not" in result.stderr) == (2, True)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("address", "told"), [("s3://plant/x", "needs keys"), ("s3://a:b@plant/x", "takes only")])
def test_s3_needs_keys_and_takes_them_from_the_environment_alone(cli, address, told):
    result = cli("init", address)
    assert result.returncode == 2 and told in result.stderr and "a:b" not in result.stderr


def test_the_history_of_a_lake_on_a_share_is_kept_on_a_local_disk(lake, tmp_path, monkeypatch):
    (share := tmp_path / "the share").mkdir()
    table = "/dev/sda1 / ext4 rw 0 0\nnas:/x " + str(share).replace(" ", r"\040") + " nfs4 rw 0 0\n"
    monkeypatch.setattr(volumes, "_mounts", lambda: volumes.parse_mounts(table))
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    with pytest.warns(UserWarning, match="network share"):
        home = instances.dagster_home(Lake.at(share / "plant"))
    assert home.parent == tmp_path / "state" / "wearline" and (home / "history" / "runs.db").exists()
    assert not list(share.rglob("*.db"))
    assert instances.own_home(Lake.at(lake.root)) == lake.root / ".dagster"


READER = """
import os, sys
from dagster_wearline.pipelines.cli import main
for command in sys.argv[1:]:
    sys.argv = ["wearline", *command.split("|"), "--lake", os.environ["LAKE"]]
    try:
        main()
    except SystemExit as stop:
        assert not stop.code, command
"""


def test_a_user_who_can_only_read_the_lake_can_query_it(lake):
    """Of format 1, so that it also lacks the folders of newer tables. Root gives up its right to write anywhere."""
    lake.unpack(Path(__file__).parent / "formats" / "format_1.zip")
    shutil.rmtree(lake.root / "tables" / "conflicts")
    unprivileged = ["setpriv", "--bounding-set=-dac_override"] * (os.getuid() == 0)
    if unprivileged and (not shutil.which("setpriv") or subprocess.run([*unprivileged, "true"]).returncode):
        pytest.skip("root cannot give up its right to write here")
    before = sorted(lake.root.rglob("*"))
    subprocess.run(["chmod", "-R", "a-w", lake.root], check=True)
    counts = "sql|select (select count(*) from readings) as readings, (select count(*) from conflicts) as conflicts"
    commands = [counts, "sql|from maintenance_queue", "sql|show tables", "versions"]
    result = subprocess.run(
        [*unprivileged, sys.executable, "-c", READER, *commands],
        env=os.environ | {"LAKE": str(lake.root)},
        capture_output=True,
        text=True,
    )
    subprocess.run(["chmod", "-R", "u+w", lake.root], check=True)
    expected = json.loads((lake.root / "expected.json").read_text())["rows"]["readings"]
    assert result.returncode == 0, result.stderr
    assert result.stdout.startswith(f"readings,conflicts\n{expected},0\n") and "filter-01" in result.stdout
    assert sorted(lake.root.rglob("*")) == before
