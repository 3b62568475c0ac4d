"""A lake on MinIO: every command, the UI, embedded assets, rival writers, kills, and a server that goes away."""

import io
import os
import time
import urllib.request

import dagster as dg
import pandas as pd
import pytest
from dagster_wearline.resources.runtime import session
from dagster_wearline.resources.storage import leases
from dagster_wearline.resources.storage.files import write_text
from dagster_wearline.resources.storage.lake import Lake
from dagster_wearline.resources.storage.s3 import S3Path
from dagster_wearline.resources.storage.s3_client import ChangedMeanwhile, S3Client
from dagster_wearline.resources.versions import refit
from dagster_wearline.resources.versions.log import Versions

import dagster_wearline
from benchmarks import servers
from benchmarks.crashes import kill_runs
from tests.conftest import Workbench
from wearline.errors import LakeError

pytestmark = pytest.mark.slow
on_s3 = pytest.mark.parametrize("lake", ["s3"], indirect=True)
CURRENT = "SELECT version FROM latest_forecast_versions"


def test_a_new_user_gets_from_nothing_to_a_report(s3, cli, wear, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    wear().to_csv("wear.csv", index=False)
    pd.DataFrame({"unit": ["u9"], "time": [1], "value": [1]}).to_csv("wrong.csv", index=False)
    assert "is not a lake" in cli("run", "--lake", s3).stderr
    assert "no such bucket" in cli("init", "s3://nowhere/lake").stderr
    assert cli("init", s3).returncode == 0
    monkeypatch.setenv("WEARLINE_LAKE", str(s3))
    for command in (
        "add panels wear.csv wrong.csv --limit 10",
        "run",
        "forget wrong.csv",
        "run",
        "diff",
        "versions",
        "verify",
        "health",
        "backtest panels",
        "prune --keep 1",
        "export maintenance_queue queue.csv",
    ):
        assert (done := cli(*command.split())).returncode == 0, (command, done.stderr)
    assert sorted(pd.read_csv("queue.csv")["unit"]) == [f"u{number}" for number in range(6)]
    assert "unchanged" in cli("run").stderr and len(cli("versions").table) == 1
    assert cli("report", "--no-open").stdout.strip() == f"{s3}/reports/index.html"
    assert len(pd.read_parquet(io.BytesIO((s3 / "current/rul_forecasts.parquet").read_bytes()))) == 6
    assert not list(tmp_path.glob("s3*")) and not (tmp_path / "data_lake").exists()


@on_s3
def test_the_ui_refits_what_lands_and_serves_the_report(lake, system, wear):
    lake.configure("[fleets.f]\nlimit = 10\nwatch = true\nsettle_seconds = 1\n")
    lake.drop("f/readings/first.csv", wear())
    system.wearline("ui", "--lake", lake.root, "--port", port := system.free_port())
    system.listening(port)
    system.until((lake.root / "reports" / "f" / "index.html").exists)
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    assert lake.one(CURRENT) in direct.open(f"http://127.0.0.1:{port}/reports/f/index.html").read().decode()


@on_s3
def test_embedded_assets_hand_their_tables_on(panels):
    @dg.asset(ins={"forecasts": dg.AssetIn(["panels", "rul_forecasts"])})
    def units(forecasts):
        return len(forecasts)

    own = dg.Definitions(assets=[units], jobs=[dg.define_asset_job("everything")])
    job = dg.Definitions.merge(own, dagster_wearline.build_definitions(str(panels.root))).resolve_job_def("everything")
    assert job.execute_in_process().output_for_node("units") == 6


@on_s3
def test_writers_on_two_machines_lose_no_update(panels, system, wear, tmp_path):
    runs = []
    for machine in range(2):
        panels.drop(f"panels/readings/{machine}.csv", wear(1).assign(unit=f"new {machine}"))
        home = {"XDG_STATE_HOME": str(tmp_path / f"machine{machine}")}
        command = ("run",) if machine else ("backfill", "--from", 30, "--to", 30, "--every", 1)
        runs.append(system.wearline(*command, "--lake", panels.root, env=os.environ | home))
    assert [run.wait() for run in runs] == [0, 0]
    assert sorted(panels.sql("SELECT action FROM version_log")["action"]) == ["backfill", "publish", "publish"]
    assert panels.one("SELECT count(*) FROM latest_rul_forecasts") == 8
    assert panels.one("SELECT count(*) FROM ingest_log") == 3


@on_s3
def test_a_log_that_another_has_written_since_is_not_overwritten(panels):
    late, first = (Versions(Lake.open(panels.root), "panels") for _ in range(2))
    first.append("pin", [first.current], first.current)
    with pytest.raises(ChangedMeanwhile, match="another writer"):
        late.append("withdraw", [late.current], None)
    assert Versions(first.lake, "panels").pinned == first.current


def test_a_writer_that_stalls_loses_its_lock_and_writes_nothing_more(s3, monkeypatch):
    monkeypatch.setattr(leases, "LEASE_SECONDS", 1.0)
    lock = Lake(s3).lock("n")
    rival = leases.Lease(S3Client(s3.bucket, 30), lock.key, set())
    with lock:
        time.sleep(3)
        with pytest.raises(TimeoutError):  # a holder that is alive keeps it
            rival.acquire(blocking=False)
        with lock.renewing:  # as if this process were frozen
            rival.acquire()
        with pytest.raises(LakeError, match="another has taken it"):
            write_text(s3 / "late", "x")
    rival.release()
    assert not (s3 / "late").exists()


def test_killed_runs_leave_the_old_version_or_the_new(s3):
    assert kill_runs(s3, 4)["finished"] < 4


def test_a_server_that_goes_away_mid_run_costs_nothing(s3, cli, wear, monkeypatch):
    monkeypatch.setattr(leases, "LEASE_SECONDS", 3.0)
    monkeypatch.setattr(session, "RETRY_PAUSES_SECONDS", (0,))
    with servers.minio_server() as server:
        monkeypatch.setenv("AWS_ENDPOINT_URL", server.environment["AWS_ENDPOINT_URL"])
        lake = Workbench(S3Path(servers.BUCKET, "lake"), cli)
        lake.configure("[fleets.f]\nlimit = 10\nlaws = ['linear']\n")
        lake.drop("f/readings/first.csv", wear())
        lake.run()
        first, copy, copies = lake.one(CURRENT), refit.place_copy, []
        lake.drop("f/readings/second.csv", wear(start=60, until=70))

        def failing(*places):
            if len(copies) == 5:  # the new version is then half in its place
                server.stop()
            copies.append(copy(*places))

        with monkeypatch.context() as patch:
            patch.setattr(refit, "place_copy", failing)
            told = lake.run(status=1).stderr
        assert "cannot be reached" in told and "Traceback" not in told and servers.PASSWORD not in told
        assert "cannot be reached" in lake.command("versions").stderr
        server.start()
        assert lake.one(CURRENT) == first and lake.one("SELECT count(DISTINCT version) FROM rul_forecasts") == 1
        lake.run()
        assert lake.one(CURRENT) != first and lake.one("SELECT count(*) FROM readings") == 420
