"""The whole pipeline on large simulated fleets, against DuckDB's plain copy of the same CSV to Parquet.

python -m benchmarks.scale [pipeline] [long] [million] [sensors] [cluster] [versions]
"""

import shutil
import sys
import tempfile
import time
from pathlib import Path

import duckdb
import pandas as pd
import pyarrow as pa
import pyarrow.csv
from dagster_wearline.resources.storage.lake import Lake
from dagster_wearline.resources.versions import log as version_log

from benchmarks.fleets import LARGE_LIMIT, large_fleet
from benchmarks.measure import Cost, duckdb_copy, wearline
from wearline.kinds.trend.demo.compressors import CONDITIONS, SENSORS, simulate_compressors

NEAREST = "SELECT * FROM maintenance_queue WHERE status = 'ok' ORDER BY rul_p05 LIMIT 20"


def filled_lake(root: Path, units: int, readings: int) -> Path:
    """Returns its one CSV file."""
    file = root / "landing" / "fleet" / "readings" / "all.csv"
    file.parent.mkdir(parents=True)
    (root / "wearline.toml").write_text(f"[fleets.fleet]\nlimit = {LARGE_LIMIT}\n")
    with file.open("wb") as csv:
        csv.write(b"unit,time,value\n")
        for first in range(0, units, 1000):
            rows = pa.Table.from_pandas(large_fleet(min(1000, units - first), readings, first).round(4))
            pyarrow.csv.write_csv(rows, csv, pyarrow.csv.WriteOptions(include_header=False, quoting_style="none"))
    return file


def _add_a_day(root: Path, units: int) -> None:
    """A reading of every unit, which goes on from its last."""
    readings = f"'{root}/tables/readings/fleet.parquet'"
    last = f"SELECT unit, max(time) + 1 AS time, arg_max(value, time) AS value FROM {readings} GROUP BY unit"
    assert duckdb.execute(f"COPY ({last}) TO '{root}/landing/fleet/readings/today.csv'").fetchall() == [(units,)]


def _first_run(root: Path, units: int, readings: int, cap_gib: float) -> Cost:
    copy = duckdb_copy(filled_lake(root, units, readings), 3 if units * readings <= 10**7 else 1)
    first = wearline("run", "--lake", root, cap_gib=cap_gib)
    print(f"{units:,} units of {readings:,} readings: {first}: {first.seconds / copy.seconds:.1f}× the copy ({copy})")
    print(f"  {first.seconds / (units * readings) * 1e6:.2f} s for each million readings")
    again = wearline("run", "--lake", root, cap_gib=cap_gib)
    print(f"  unchanged: {again}: {again.seconds / copy.seconds:.2f}× the copy")
    return first


def pipeline(folder: Path, units: int = 10_000) -> None:
    first = _first_run(folder, units, 1000, 2)
    _add_a_day(folder, units)
    daily = wearline("run", "--lake", folder, cap_gib=2)
    print(f"  one more reading of every unit: {daily}: {daily.seconds / first.seconds:.2f} of the first run")
    print(f"  report: {(folder / 'reports/fleet/index.html').stat().st_size / 1e6:.1f} MB")


def long(folder: Path) -> None:
    pipeline(folder, 60_000)


def million(folder: Path) -> None:
    _first_run(folder, 1_000_000, 200, 4)


def sensors(folder: Path, units: int = 35_000) -> None:
    """Simulated compressors with seven sensors and two conditions, in files of 1,000 units."""
    landing, values = folder / "landing" / "fleet", 0
    for first in range(0, units, 1000):
        made = simulate_compressors(1000, seed=first)
        values += made["readings"][[*SENSORS, *CONDITIONS]].count().sum()
        for name in ("readings", "events"):
            (landing / name).mkdir(parents=True, exist_ok=True)
            made[name].assign(unit=made[name]["unit"] + f"-{first}").to_parquet(landing / name / f"{first}.parquet")
    (folder / "wearline.toml").write_text(f"[fleets.fleet]\nsensors = {[*SENSORS]}\nconditions = {[*CONDITIONS]}\n")
    print(f"{units:,} compressors with {values:,} values: {wearline('run', '--lake', folder, cap_gib=4)}")


def cluster(folder: Path) -> None:
    """The coordinator's own time and memory, with two worker processes."""
    from distributed import LocalCluster

    filled_lake(folder, 60_000, 1000)
    with LocalCluster(
        n_workers=2, threads_per_worker=1, memory_limit="2GiB", host="127.0.0.1", dashboard_address=None
    ) as local:
        cost = wearline("run", "--lake", folder, "--scheduler", local.scheduler_address, cap_gib=2)
    print(f"60,000 units of 1,000 readings on two workers of 2 GiB: {cost}")


def versions(folder: Path) -> None:
    """A year of daily versions is made by storing one under 364 further ids."""
    filled_lake(folder, 1000, 100)
    wearline("run", "--lake", folder)
    lake = Lake.open(folder)
    log, alone = version_log.Versions(lake, "fleet"), _query_seconds(lake)
    version_log.QUERY_START_SECONDS = 0
    originals = {path.parent.name: pd.read_parquet(path) for path in log.files(str(log.current))}
    for version in (f"{number:012x}" for number in range(364)):
        for table, rows in originals.items():
            rows.assign(version=version).to_parquet(lake.table_file(table, "fleet", version))
        log.append("publish", [version], version)
    many = _query_seconds(lake)
    print(f"20 units nearest failure: {alone * 1000:.1f} ms with one version, {many / alone:.2f}× with 365")


def _query_seconds(lake: Lake) -> float:
    timings = []
    for _ in range(15):
        with duckdb.connect(lake.catalog, read_only=True) as catalog:
            started = time.perf_counter()
            assert len(catalog.sql(NEAREST).fetchall()) == 20
            timings.append(time.perf_counter() - started)
    return sorted(timings)[len(timings) // 2]


if __name__ == "__main__":
    cases = {case.__name__: case for case in (pipeline, long, million, sensors, cluster, versions)}
    for name in sys.argv[1:] or cases:
        scratch = Path(tempfile.mkdtemp())
        try:
            cases[name](scratch)
        finally:
            shutil.rmtree(scratch)
