"""Time and peak memory of a command, each in a process of its own and under a cap on memory."""

import compileall
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

GIB = 2**30


@dataclass(frozen=True)
class Cost:
    seconds: float
    processor_seconds: float
    peak_gib: float

    def __str__(self) -> str:
        return f"{self.seconds:.2f} s ({self.processor_seconds:.2f} s of processor), {self.peak_gib:.2f} GiB"


def measure(*command: object, cap_gib: float = 6.0) -> Cost:
    """Raises if the command fails, or if its resident memory passes the cap."""
    with tempfile.TemporaryFile() as errors:
        started = time.perf_counter()
        process = subprocess.Popen([str(each) for each in command], stdout=subprocess.DEVNULL, stderr=errors)
        # Arrow and DuckDB reserve far more address space than they touch, so a limit on that would not do.
        resident, peak = Path(f"/proc/{process.pid}/status"), 0.0
        while not (ended := os.wait4(process.pid, os.WNOHANG))[0]:
            fields = dict(line.split(":", 1) for line in resident.read_text().splitlines())
            peak = max(peak, int(fields.get("VmHWM", "0 kB").split()[0]) * 1024 / GIB)
            if peak > cap_gib:
                process.kill()
            time.sleep(0.01)
        seconds, process.returncode = time.perf_counter() - started, os.waitstatus_to_exitcode(ended[1])
        if process.returncode:
            errors.seek(0)
            raise RuntimeError(f"{command} failed at {peak:.2f} GiB (cap {cap_gib:g}):\n{errors.read().decode()}")
    return Cost(seconds, ended[2].ru_utime + ended[2].ru_stime, peak)


def compile_checkout(root: Path) -> None:
    """As an installation does."""
    for package in ("wearline", "dagster_wearline", "assets", "resources", "pipelines"):
        compileall.compile_dir(root / package, quiet=1)


def wearline(*arguments: object, cap_gib: float = 6.0) -> Cost:
    compile_checkout(Path(__file__).parents[1])
    return measure(sys.executable, "-m", "dagster_wearline", *arguments, cap_gib=cap_gib)


def duckdb_copy(csv: Path, repeats: int = 3) -> Cost:
    """The yardstick: DuckDB's plain copy of a CSV file to Parquet. The best of a few, its start included."""
    with tempfile.TemporaryDirectory() as folder:
        query = f"COPY (SELECT * FROM read_csv('{csv}')) TO '{folder}/copy.parquet'"
        costs = [measure(sys.executable, "-c", f"import duckdb; duckdb.sql({query!r})") for _ in range(repeats)]
    return min(costs, key=lambda cost: cost.seconds)
