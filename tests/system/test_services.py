import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import dagster as dg
import pytest

from benchmarks.fleets import large_fleet

pytestmark = pytest.mark.slow
ROOT = Path(__file__).parents[2]


def documented(heading):
    """The block of the team server's recipe that begins with this comment."""
    return re.search(rf"(?s)# {re.escape(heading)}\n(.*?)```", (ROOT / "docs" / "team-server.md").read_text())[1]


def test_the_daemon_fires_a_schedule_and_a_sensor_and_the_ui_shows_lineage(lake, system, page, wear):
    lake.configure(
        '[fleets.timed]\nlimit = 10\nschedule = "* * * * *"\ntimezone = "Europe/Berlin"\n'
        "[fleets.watched]\nlimit = 10\nwatch = true\nsettle_seconds = 1\n"
    )
    for fleet in ("timed", "watched"):
        lake.drop(f"{fleet}/readings/first.csv", wear())
    system.wearline("ui", "--lake", lake.root, "--port", port := system.free_port())
    system.listening(port)
    system.until(lambda: (lake.root / "reports" / "watched" / "index.html").exists())
    lake.drop("watched/readings/late.csv", wear(start=60, until=70))
    system.until(lambda: len(list(lake.root.glob("reports/*/????????????.html"))) == 3)
    system.until(lambda: lake.one("select count(*) from forecast_versions") == 3)
    with dg.DagsterInstance.from_config(str(lake.root / ".dagster")) as instance:
        tags = {name for run in instance.get_runs() for name in run.tags}
    assert {"dagster/schedule_name", "dagster/sensor_name"} <= tags

    page.set_viewport_size({"width": 2600, "height": 3200})
    page.goto(f"http://127.0.0.1:{port}/locations/wearline/asset-groups/watched")
    stages = ("raw_readings", "indicators", "rul_forecasts", "forecast_versions")
    places = [page.locator("foreignObject").get_by_text(name, exact=True).bounding_box()["x"] for name in stages]
    assert places == sorted(places)
    assert not page.faults
    page.goto(f"http://127.0.0.1:{port}/assets/watched/report")
    page.goto(f"http://127.0.0.1:{port}" + page.locator('a[href^="/reports/"]').first.get_attribute("href"))
    assert page.locator("h1").inner_text().startswith("watched")


@pytest.mark.parametrize("lake", ["s3"], indirect=True)
def test_dask_gives_the_local_results_though_a_worker_is_killed(lake, system, tmp_path):
    """The workers share no folder with the run, or with each other."""
    from distributed import Client

    lake.configure("bucket_rows = 70_000\n[fleets.f]\nlimit = 10\nlaws = ['linear', 'exponential']\n")
    for part in range(6):
        lake.drop(f"f/readings/{part}.csv", large_fleet(220, 100, 220 * part))
    address = f"tcp://127.0.0.1:{(port := system.free_port())}"
    dask = [sys.executable, "-m", "dask"]
    quiet = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    system.start(*dask, "scheduler", "--port", port, *quiet)
    system.listening(port)
    limited = ["worker", address, "--nthreads", 1, "--memory-limit", "1GiB", *quiet]
    workers = {name: system.start(*dask, *limited, "--name", name, cwd=tmp_path) for name in ("first", "second")}
    with Client(address) as client:
        client.wait_for_workers(2, timeout=120)
        names = {worker: facts["name"] for worker, facts in client.scheduler_info(n_workers=-1)["workers"].items()}
        run = system.wearline("run", "--lake", lake.root, "--scheduler", address)
        busy = system.until(lambda: [w for w, tasks in client.processing().items() if "Forecasting" in str(tasks)])
    os.killpg(workers[names[busy[0]]].pid, signal.SIGKILL)
    assert run.wait() == 0
    assert lake.one("select count(*) from latest_rul_forecasts") == 1320
    lake.configure("[fleets.f]\nlimit = 10\n")
    assert set(lake.command("verify").table["result"]) == {"same"}  # computes it all again, here and in one piece


def test_the_team_server_recipe(lake, system, postgres, wear, tmp_path, monkeypatch):
    lake.configure("[fleets.f]\nlimit = 10\nwatch = true\nsettle_seconds = 1\n")
    lake.drop("f/readings/first.csv", wear())
    (home := tmp_path / "dagster").mkdir()
    for name in ("dagster.yaml", "workspace.yaml"):
        (home / name).write_text(documented(f"/srv/wearline/dagster/{name}"))
    for name, value in {"DAGSTER_HOME": home, "WEARLINE_LAKE": lake.root, "DAGSTER_POSTGRES_URL": postgres.url}.items():
        monkeypatch.setenv(name, str(value))
    port = system.free_port()
    with dg.DagsterInstance.get() as instance:
        for service in ("wearline-ui", "wearline-daemon"):
            line = re.search("ExecStart=(.*)", documented(f"/etc/systemd/system/{service}.service"))[1]
            line = line.replace("/srv/wearline/venv/bin", str(Path(sys.executable).parent)).replace("3000", str(port))
            system.start(*line.split(), cwd=home)
        system.listening(port)
        system.until(lambda: any(run.is_success for run in instance.get_runs()))
        assert type(instance.run_storage).__name__ == "PostgresRunStorage"
    assert lake.one("select count(*) from latest_rul_forecasts") == 6


def test_plain_dagster_loads_the_workspace(panels):
    command = [Path(sys.executable).with_name("dagster"), "job", "list", "-w", "workspace.yaml"]
    listed = subprocess.run(
        command, cwd=ROOT, env=os.environ | {"WEARLINE_LAKE": str(panels.root)}, capture_output=True
    )
    assert b"refit_panels" in listed.stdout, listed.stderr
