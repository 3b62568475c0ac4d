"""Kills runs at random moments, while a reader checks all that it sees.

python -m benchmarks.crashes [KILLS] [folder] [s3]
"""

import multiprocessing
import os
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from multiprocessing.connection import Connection
from pathlib import Path
from threading import Timer
from typing import Any
from unittest.mock import patch

import dagster as dg
import duckdb
import numpy as np
from dagster_wearline.pipelines.cli.running import run_fleets
from dagster_wearline.resources.runtime.session import Session
from dagster_wearline.resources.serving.catalog import connect
from dagster_wearline.resources.storage import leases
from dagster_wearline.resources.storage.files import Place, write_text
from dagster_wearline.resources.storage.lake import Lake
from dagster_wearline.resources.storage.s3 import S3Path
from dagster_wearline.resources.versions.log import Versions
from dagster_wearline.resources.versions.recompute import verify
from dagster_wearline.resources.versions.refit import Request

from benchmarks import servers, soak
from benchmarks.fleets import LARGE_LIMIT, large_fleet

READINGS, LEASE_SECONDS = 30, 1.0
STATE = """
    SELECT (SELECT list(DISTINCT version) FROM (
                SELECT version FROM latest_rul_forecasts UNION ALL SELECT version FROM latest_point_forecasts
                UNION ALL SELECT version FROM latest_forecast_versions)),
        (SELECT count(*) FROM latest_rul_forecasts), (SELECT count(DISTINCT unit) FROM latest_point_forecasts)
"""


def _run(root: str, environment: dict[str, str], is_whole: bool, progress: Connection) -> None:
    """Says when it has the fleet's lock, and when it starts to publish."""
    os.environ.update(environment)
    leases.LEASE_SECONDS = LEASE_SECONDS
    begin, finish = Session.begin, Session.finish
    patch.object(Session, "begin", lambda *given: (begin(*given), progress.send(None))[0]).start()
    patch.object(Session, "finish", lambda *given: (progress.send(None), finish(*given))[1]).start()
    if is_whole:
        with Path(os.devnull).open("w") as sys.stderr:
            sys.exit(run_fleets(Lake.open(root), [soak.FLEET], Request(), force=True))
    soak.lighten_runs()
    soak.run_steps(Lake.open(root), dg.DagsterInstance.ephemeral())


@contextmanager
def _reader(lake: Lake) -> Iterator[Callable[[str], Any]]:
    """It holds the catalog open throughout, where there is one."""
    if lake.catalog:
        with duckdb.connect(lake.catalog, read_only=True) as catalog:
            yield lambda query: catalog.sql(query).fetchall()[0]
    else:
        yield lambda query: connect(lake, query).execute(query).fetchall()[0]


def kill_runs(root: Place, kills: int, whole_runs: bool = False) -> Counter[str]:
    """Each round lands a unit and kills its run. Raises if a reader sees a mixture, a row is lost or a run fails.

    Without `whole_runs`, only the last goes through Dagster. The others are the soak's lighter ones.
    """
    write_text(root / "wearline.toml", f"[fleets.{soak.FLEET}]\nlimit = {LARGE_LIMIT}\nlaws = ['linear']\n")
    lake, rng, outcomes = Lake.open(root), np.random.default_rng(0), Counter[str]()
    forking = multiprocessing.get_context("forkserver")  # which spares each run the imports
    forking.set_forkserver_preload(["benchmarks.soak", "wearline.kinds.trend", "dagster_wearline.pipelines.runner"])

    def start(number: int, is_whole: bool = whole_runs) -> tuple[Any, Connection]:
        rows = large_fleet(1, READINGS, number).to_csv(index=False)
        write_text(lake.landing(soak.FLEET) / "readings" / f"{number}.csv", rows)
        ours, theirs = forking.Pipe(duplex=False)
        (process := forking.Process(target=_run, args=(str(root), dict(os.environ), is_whole, theirs))).start()
        theirs.close()
        ours.recv()
        return process, ours

    def finished(number: int, is_whole: bool = whole_runs) -> tuple[float, float]:
        """The seconds of a run, and of its publishing."""
        (process, progress), started = start(number, is_whole), time.monotonic()
        progress.recv()
        publishing = time.monotonic()
        process.join()
        assert process.exitcode == 0
        return time.monotonic() - started, time.monotonic() - publishing

    finished(0)
    seconds = finished(1)
    with _reader(lake) as ask:

        def units_seen() -> int:
            versions, forecast, points = ask(STATE)
            assert len(versions) == 1 and forecast == points, f"a mixture: {versions}, {forecast}, {points}"
            return int(forecast)

        for number in range(2, kills + 2):
            process, progress = start(number)
            if is_aimed := number % 2:  # at the publishing, which is where a kill could do most harm
                progress.recv()
            (killer := Timer(rng.uniform(0, seconds[is_aimed]), process.kill)).start()
            while process.is_alive():
                units_seen()
                process.join(0.3)
            killer.cancel()
            assert process.exitcode in (0, -9)
            outcomes["finished" if not process.exitcode else "new" if units_seen() == number + 1 else "old"] += 1
        finished(kills + 2, is_whole=True)
        assert units_seen() == kills + 3 and ask("SELECT count(*) FROM readings") == (READINGS * (kills + 3),)
    assert set(verify(lake, soak.FLEET, str(Versions(lake, soak.FLEET).current))["result"]) == {"same"}
    return outcomes


@contextmanager
def _place(store: str) -> Iterator[Place]:
    with tempfile.TemporaryDirectory() as folder:
        if store == "folder":
            yield Path(folder)
            return
        with servers.minio_server() as server:
            os.environ.pop("AWS_ENDPOINT_URL_S3", None)
            os.environ.update(server.environment, XDG_STATE_HOME=folder)
            yield S3Path(servers.BUCKET, "lake")


if __name__ == "__main__":
    for name in sys.argv[2:] or ("folder", "s3"):
        with _place(name) as place:
            seen = kill_runs(place, int(sys.argv[1]) if sys.argv[1:] else 200)
        print(
            f"{name}: after the kill, readers saw the old version {seen['old']} times and the new {seen['new']} times;"
        )
        print(f"{seen['finished']} runs finished first. No mixture was seen, no row lost, and the last run verifies.")
