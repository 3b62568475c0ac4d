import resource
import shutil
import subprocess
import sys

import dagster as dg
import duckdb
import pytest
from dagster_wearline.resources.storage.lake import Lake

from benchmarks.crashes import kill_runs
from benchmarks.soak import soak
from benchmarks.webhook import receiver

CURRENT = "select version from latest_forecast_versions"
HOLDER = """
import sys, duckdb
catalog = duckdb.connect(sys.argv[1], read_only=sys.argv[2] == "True")
for query in sys.stdin:
    print(catalog.execute(query).fetchone()[0], flush=True)
"""


@pytest.mark.slow
def test_killed_runs_leave_the_old_version_or_the_new(tmp_path):
    outcomes = kill_runs(tmp_path, 4, whole_runs=True)
    assert outcomes["old"] + outcomes["new"] >= 1


@pytest.mark.slow
def test_a_signal_stops_the_fleets_that_are_still_to_come(lake, system, wear):
    lake.configure("[fleets.a]\nlimit = 10\n[fleets.b]\nlimit = 10\n")
    for fleet in "ab":
        lake.drop(f"{fleet}/readings/first.csv", wear())
    run = system.wearline("run", "--lake", lake.root)
    system.until((lake.root / "tables" / "ingest_log" / "a.parquet").exists)
    run.terminate()
    assert run.wait() == 130
    assert not (lake.root / "tables" / "ingest_log" / "b.parquet").exists()


@pytest.mark.slow
def test_two_runs_at_once_publish_one_version(panels, system, wear):
    panels.drop("panels/readings/second.csv", wear(start=60, until=70))
    runs = [system.wearline("run", "--lake", panels.root) for _ in range(2)]
    assert [run.wait() for run in runs] == [0, 0]
    assert panels.sql("select action from version_log")["action"].tolist() == ["publish", "publish"]
    assert panels.one("select count(*) from raw_readings") == 6 * 70


@pytest.mark.slow
@pytest.mark.parametrize("room", [0, 100_000])
def test_a_full_disk_fails_the_run_and_loses_nothing(panels, system, wear, tmp_path_factory, room):
    """The kernel refuses the writes. A limit on file size needs no privilege, as a small file system would."""
    first = panels.one(CURRENT)
    panels.drop("panels/readings/second.csv", wear(start=60, until=70))
    # Dagster's own databases are kept out of it, so that the lake's writes are the ones to fail.
    code = (
        "import resource, sys, dagster, pipelines.cli;"
        "dagster.DagsterInstance.from_config = lambda _: dagster.DagsterInstance.ephemeral();"
        f"resource.setrlimit({resource.RLIMIT_FSIZE}, ({room}, {room})); pipelines.cli.main()"
    )
    run = subprocess.run([sys.executable, "-c", code, "run", "--lake", panels.root], capture_output=True, text=True)
    assert run.returncode == 1, run.stderr
    assert "Traceback" not in run.stderr
    assert panels.one(CURRENT) == first
    panels.run()
    assert panels.one("select max(time) from latest_rul_forecasts") == 69


@pytest.mark.slow
@pytest.mark.parametrize("read_only", [True, False])
def test_a_holder_of_the_catalog_sees_the_new_version(panels, system, wear, read_only):
    panels.command("sql", "select 1")
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    holder = system.start(sys.executable, "-c", HOLDER, panels.root / "catalog.duckdb", read_only, **pipes)

    def ask(query):
        print(query, file=holder.stdin, flush=True)
        return holder.stdout.readline().strip()

    first = ask(CURRENT if read_only else f"create table notes as select 1; {CURRENT}")
    panels.drop("panels/readings/second.csv", wear(start=60, until=70))
    panels.run()
    assert first != ask(CURRENT) == panels.command("sql", CURRENT).table["version"].iloc[0]


@pytest.mark.parametrize("damage", [None, b"not a database"])
def test_a_lost_or_damaged_catalog_is_rebuilt(panels, damage):
    panels.command("sql", "select 1")
    catalog = panels.root / "catalog.duckdb"
    catalog.write_bytes(damage) if damage else catalog.unlink()
    catalog.with_name("catalog.duckdb.wal").write_bytes(b"stray")
    panels.run()
    with duckdb.connect(catalog, read_only=True) as rebuilt:
        assert rebuilt.execute("select count(*) from latest_rul_forecasts").fetchone() == (6,)


@pytest.mark.parametrize("table", ["raw_readings", "rul_forecasts"])
def test_a_damaged_parquet_file_is_named(panels, table):
    (path,) = (panels.root / "tables" / table).glob("panels.*")
    path.write_bytes(path.read_bytes()[:-200])
    for result in (panels.run(status=1), panels.command("sql", f"select * from {table}"), panels.command("verify")):
        assert result.returncode and path.name in result.stderr


@pytest.fixture
def small_disk(tmp_path):
    (folder := tmp_path / "disk").mkdir()
    command = ["mount", "-t", "tmpfs", "-o", "size=40m", "tmpfs", folder]
    if not shutil.which("mount") or subprocess.run(command, capture_output=True).returncode:
        pytest.skip("no tmpfs can be mounted here; that needs root on Linux")
    yield folder
    subprocess.run(["umount", "--lazy", folder], check=True)


@pytest.mark.slow
def test_a_disk_that_is_really_full_alerts_stays_readable_and_recovers(small_disk, panels, wear, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    panels.root = shutil.copytree(panels.root, small_disk / "lake")
    first, filler = panels.one(CURRENT), small_disk / "filler"
    panels.drop("panels/readings/first.csv", wear(until=70)[::-1])
    with receiver() as webhook:
        panels.configure(webhook.settings + (panels.root / "wearline.toml").read_text())
        for room in (0, 300_000, 1_000_000):
            filler.unlink(missing_ok=True)
            filler.write_bytes(bytes(shutil.disk_usage(small_disk).free - room))
            webhook.posts.clear()
            told = panels.run(status=1).stderr
            assert "Traceback" not in told and "The disk is full" in told
            assert ("run_failed", None) in webhook.taken or panels.one("select is_blocked from fleet_health")
            assert room or webhook.taken == [("run_failed", None)]
            assert list(panels.command("sql", CURRENT).table["version"]) == [first]
        filler.unlink()
        panels.run()
    assert panels.one("select count(*) from raw_readings") == panels.one("select count(*) from readings") == 6 * 70
    assert not panels.one("select is_blocked from fleet_health")
    assert panels.command("verify", first).returncode == 0


@pytest.mark.slow
def test_a_share_that_is_unmounted_blocks(small_disk, panels):
    (small_disk / "log.csv").write_text("unit,time,event\nu0,50,repair\n")
    (panels.root / "landing/panels/events").symlink_to(small_disk)
    panels.run()
    repaired = panels.one(CURRENT)
    subprocess.run(["mount", "-t", "tmpfs", "tmpfs", small_disk], check=True)  # an empty folder, as below a mount
    try:
        assert "landing/panels/events cannot be read: its file system is unmounted" in panels.run(status=1).stderr
    finally:
        subprocess.run(["umount", small_disk], check=True)
    assert panels.one(CURRENT) == repaired and panels.one("select is_blocked from fleet_health")
    assert f"unchanged, at version {repaired}" in panels.run().stderr


@pytest.mark.slow
def test_the_next_run_fails_a_killed_one_and_alerts(panels, system):
    with Lake.open(panels.root).fleet_lock("panels"):
        run = system.wearline("run", "--as-of", 30, "--lake", panels.root)
        mark = system.until(lambda: list(panels.root.glob(".wearline/panels/runs/*.running")))[0]
        run.kill()
        run.wait()
    assert f"Run {mark.stem} died" in panels.run().stderr
    assert panels.one("select cause from alerts where kind = 'run_failed'") == f"death of {mark.stem}"
    with dg.DagsterInstance.from_config(str(panels.root / ".dagster")) as instance:
        assert instance.get_run_by_id(mark.stem).is_failure


@pytest.mark.slow
def test_a_few_days_of_the_soak_loses_no_row_and_no_alert(tmp_path, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    assert soak(tmp_path, 6, killed_share=0.6).versions_checked >= 2
