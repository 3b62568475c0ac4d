"""A year of daily runs of one simulated fleet, with re-exports, late data, a flaky webhook and random kills.

python -m benchmarks.soak [DAYS [FOLDER TO KEEP]]

The days call a run's steps without Dagster, in a worker that is killed and replaced. To keep the year short, they make
only the tables on which the forecasts rest, and leave out Great Expectations, the data warnings and the pages. The two
runs that are timed are whole `wearline run` commands, and each starts Dagster's history.
"""

import multiprocessing
import os
import shutil
import sys
import tempfile
import time
import uuid
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any
from unittest.mock import patch

import dagster as dg
import numpy as np
import pandas as pd
from dagster_wearline.resources.ingest.ledger import from_ranges, load_ledger
from dagster_wearline.resources.ingest.merging import merge_entries
from dagster_wearline.resources.ingest.steps import check_inputs, ingest_inputs
from dagster_wearline.resources.runtime.session import Session
from dagster_wearline.resources.runtime.watchdog import fail_dead_runs
from dagster_wearline.resources.serving import webhook
from dagster_wearline.resources.storage.lake import Lake
from dagster_wearline.resources.storage.presence import present_runs
from dagster_wearline.resources.versions import log
from dagster_wearline.resources.versions.recompute import verify
from dagster_wearline.resources.versions.refit import Request

from benchmarks.measure import wearline
from benchmarks.webhook import receiver
from wearline.registry.kinds import kind_named
from wearline.stages.kind import Stage
from wearline.stages.shared import stages_of
from wearline.tables.lake import ALERTS

FLEET, UNITS, PER_DAY, LIMIT, FIRST_DAY = "pumps", 3, 4, 10, 10
KILLED_SHARE, LATE_SHARE, CORRECTED_SHARE = 0.12, 0.05, 0.01
SETTINGS = f"keep_versions = 60\n[fleets.{FLEET}]\nlimit = {LIMIT}\nlaws = ['linear']\naction_horizon = 14\n"


class Plant:
    """Units that wear to their limit and are replaced. Some readings come up to 20 days late, some first come wrong."""

    def __init__(self, days: int, rng: np.random.Generator) -> None:
        times, paths, events = np.arange(days * PER_DAY) / PER_DAY, [], []
        for unit in (f"pump-{number}" for number in range(UNITS)):
            lives = rng.integers(70, 160, days // 70 + 1)
            starts = np.cumsum([0, *lives])
            cycle = np.searchsorted(starts, times, "right") - 1
            wear = 1.03 * LIMIT * (times - starts[cycle]) / lives[cycle] + rng.normal(0, 0.05, len(times))
            paths.append(pd.DataFrame({"unit": unit, "time": times, "value": wear.round(3)}))
            events += [(unit, start - 0.1, "replacement") for start in starts[1:]]
        self.events = pd.DataFrame(events, columns=["unit", "time", "event"])
        self.rows = pd.concat(paths, ignore_index=True)
        is_late = rng.random(len(self.rows)) < LATE_SHARE
        self.arrives = self.rows["time"] + rng.uniform(1, 20, len(self.rows)) * is_late
        self.mended = self.arrives + 3 * (rng.random(len(self.rows)) < CORRECTED_SHARE)

    def readings(self, day: int) -> pd.DataFrame:
        rows = self.rows.assign(value=(self.rows["value"] + 0.1 * (self.mended >= day)).round(3))
        return rows[self.arrives < day].sort_values(["time", "unit"], ascending=False)

    def export(self, lake: Lake, day: int) -> None:
        """The whole history, newest first, over yesterday's files."""
        for name, rows in {"readings": self.readings(day), "events": self.events.query("time < @day")}.items():
            (lake.landing(FLEET) / name).mkdir(parents=True, exist_ok=True)
            rows.to_csv(lake.landing(FLEET) / name / "export.csv", index=False)


def run_steps(lake: Lake, instance: dg.DagsterInstance) -> None:
    fail_dead_runs(lake, FLEET, lake.config(), instance)
    with closing(Session(lake, Request(), str(uuid.uuid4()))) as session:
        refit = session.begin(FLEET)
        ingest_inputs(lake, FLEET, refit.kind, refit.config, refit.compute.map)
        refit.withdraw_pass()
        intake = check_inputs(lake, FLEET, refit.kind, refit.config)
        assert not any(each.fault for each in intake.verdicts if each.table != "data_warnings")
        for name, rows in intake.tables.items():
            refit.store(name, rows)
        refit.record_pass(intake.source_ids)
        if not refit.is_redundant:
            with patch("dagster_wearline.resources.versions.refit.stages_of", lambda k: _forecasts_only(stages_of(k))):
                refit.run_stages(lambda names: None)
            refit.store_report("<html></html>")
        session.finish(FLEET, session.run_id)


def _forecasts_only(stages: Sequence[Stage]) -> list[Stage]:
    """The other stages, such as the backtest, leave their tables empty. They would take most of the year's time."""
    needed, chosen = {"rul_forecasts"}, []
    for stage in reversed(stages):
        if is_needed := bool(needed & {table.name for table in stage.makes}):
            needed |= set(stage.needs)
        chosen.append(stage if is_needed else replace(stage, compute=lambda fleet: {}))
    return chosen[::-1]


def lighten_runs() -> None:
    """In this process they then leave out Great Expectations, the warnings and the overview."""
    patch("dagster_wearline.resources.ingest.steps.input_verdicts", lambda *_: ()).start()
    patch("dagster_wearline.resources.ingest.accounts.validate_accepted", lambda *_: None).start()
    patch("dagster_wearline.resources.ingest.checking.fleet_doubts", lambda *_, **__: []).start()
    patch("dagster_wearline.resources.runtime.upkeep.write_overview", lambda *_: None).start()


def _work(lake: Lake, orders: Connection) -> None:
    log.QUERY_START_SECONDS, webhook.PAUSES_SECONDS = 0, (0, 0)
    lighten_runs()
    patch("os.fsync", lambda _: None).start()  # it guards against a power cut, not a kill
    instance = dg.DagsterInstance.ephemeral()
    while True:
        orders.send("ready")
        orders.recv()
        run_steps(lake, instance)


class Worker:
    def __init__(self, lake: Lake) -> None:
        context = multiprocessing.get_context("fork")  # a new worker is then spared the imports
        self.orders, theirs = context.Pipe()
        self.process = context.Process(target=_work, args=(lake, theirs), daemon=True)
        self.process.start()
        theirs.close()
        self.orders.recv()

    def run(self, seconds: float | None) -> bool:
        """Whether the run ended within that time. If not, the worker is killed."""
        self.orders.send("run")
        if self.orders.poll(seconds):
            return bool(self.orders.recv())
        self.kill()
        return False

    def kill(self) -> None:
        self.process.kill()
        self.process.join()


@dataclass(frozen=True)
class Outcome:
    kills: int
    alerts: int
    repeated_posts: int
    versions_checked: int
    raw_bytes: int
    clean_raw_bytes: int
    last_seconds: float
    first_seconds: float


def soak(root: Path, days: int, killed_share: float = KILLED_SHARE) -> Outcome:
    """Raises if a row or an alert is lost."""
    rng, lake, clean = np.random.default_rng(0), Lake.at(root / "soaked"), Lake.at(root / "clean")
    plant, last = Plant(FIRST_DAY + days - 1, rng), FIRST_DAY + days - 1
    with receiver() as hook:
        plant.export(lake, FIRST_DAY)
        lake.config_path.write_text(hook.settings + SETTINGS)
        flaky = np.random.default_rng(1)
        hook.judge = lambda body: int(flaky.choice([200, 429, 503], p=[0.4, 0.3, 0.3]))
        with dg.DagsterInstance.ephemeral() as instance:
            run_steps(lake, instance)
        deaths, kills = _live(lake, plant, range(FIRST_DAY + 1, last), rng, killed_share)
        hook.judge = lambda body: 200
        plant.export(lake, last)
        shutil.copytree(lake.root / "landing", clean.root / "landing")
        shutil.copy(lake.config_path, clean.config_path)
        seconds = [wearline("run", "--lake", each.root).processor_seconds for each in (lake, clean)]
        alerts, posted = lake.read(ALERTS, FLEET), [each["alert_id"] for each in hook.alerts]

    assert set(alerts["delivery"]) <= {"sent"} and set(alerts["alert_id"]) <= set(posted), "an alert was not delivered"
    assert {f"death of {run}" for run in deaths} <= set(alerts["cause"]), "a death raised no alert"
    replaced = plant.events.query("time < @last").groupby("unit").size()
    warned = alerts.query("kind == 'action_horizon'").groupby("unit").size().reindex(replaced.index, fill_value=0)
    assert (warned >= replaced).all(), "a unit wore out with no alert"
    assert log.Versions(lake, FLEET).current == log.Versions(clean, FLEET).current, "the accepted rows differ"
    assert set(verify(lake, FLEET, str(log.Versions(lake, FLEET).current))["result"]) == {"same"}
    checked, own = _check_versions(lake, plant), [each for each in posted if each in set(alerts["alert_id"])]
    return Outcome(kills, len(alerts), len(own) - len(alerts), checked, _raw_bytes(lake), _raw_bytes(clean), *seconds)


def _live(lake: Lake, plant: Plant, days: range, rng: np.random.Generator, share: float) -> tuple[set[str], int]:
    """Returns the runs that died after making their mark, and the number of kills."""
    worker, deaths, kills, usual = Worker(lake), set[str](), 0, None
    try:
        for day in days:
            if day % 30 == 0:
                print(f"Day {day - FIRST_DAY}: {kills} kills, {_raw_bytes(lake):,} raw bytes", file=sys.stderr)
            plant.export(lake, day)
            started = time.monotonic()
            if worker.run(rng.uniform(0, usual) if usual and rng.random() < share else None):
                usual = time.monotonic() - started
                continue
            deaths |= {each.run_id for each in present_runs(lake, FLEET)}
            worker, kills = Worker(lake), kills + 1
            if rng.random() < 0.5:  # otherwise the next day's export comes first
                worker.run(None)
    finally:
        worker.kill()
    return deaths, kills


def _check_versions(lake: Lake, plant: Plant) -> int:
    """Each version that is kept must still give exactly the export of its day."""
    versions, ledger, config = log.Versions(lake, FLEET), load_ledger(lake, FLEET), lake.config().fleets[FLEET]
    source = next(each for each in kind_named(config.kind).inputs if each.name == "readings")

    def listed(rows: pd.DataFrame) -> list[Any]:
        return sorted(rows[["unit", "time", "value"]].to_numpy().tolist())

    for record in map(versions.record, versions.published):
        rows = merge_entries(lake, FLEET, source, config, ledger, from_ranges(record["source_ids"]))[0].accepted
        assert listed(rows) == listed(plant.readings(int(rows["time"].max()) + 1)), "a version has lost rows"
    return len(versions.published)


def _raw_bytes(lake: Lake) -> int:
    return sum(path.stat().st_size for path in lake.root.glob(f"tables/raw_*/*{FLEET}.*"))


if __name__ == "__main__":
    os.environ |= {"no_proxy": "127.0.0.1", "OPENBLAS_NUM_THREADS": "1"}
    with tempfile.TemporaryDirectory() as folder:
        seen = soak(Path(sys.argv[2] if sys.argv[2:] else folder), count := int(sys.argv[1]) if sys.argv[1:] else 365)
    slowing, growth = seen.last_seconds / seen.first_seconds, seen.raw_bytes / seen.clean_raw_bytes
    print(f"{count} days and {seen.kills} kills. No row was lost, in the last run or {seen.versions_checked} versions.")
    print(f"All {seen.alerts} alerts were delivered, with {seen.repeated_posts} repeated.")
    print(f"The last run took {seen.last_seconds:.1f} s of processor: {slowing:.2f} times a first run (at most 1.5).")
    print(f"Raw storage is {seen.raw_bytes:,} bytes: {growth:.2f} times one clean ingest (at most 2).")
    sys.exit(slowing > 1.5 or growth > 2)
