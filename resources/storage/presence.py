"""Whether a run's process is alive. It holds a lock of its own, which comes free however the process ends."""

import json
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from dagster_wearline.resources.storage.files import matching, read_note, write_text
from dagster_wearline.resources.storage.lake import Lake
from dagster_wearline.resources.storage.store import Lock
from filelock import Timeout


class Presence:
    """A mark that is made under the run's lock and removed under it. A mark whose lock is free is a dead run's."""

    def __init__(self, lake: Lake, fleet: str, run_id: str) -> None:
        self.run_id, self._mark = run_id, lake.state(fleet, "runs", f"{run_id}.running")
        self._store, self._lock_file = lake.store, lake.state(fleet, "runs", f"{run_id}.lock")
        self._lock = lake.store.lock(self._lock_file)

    def enter(self) -> None:
        self._store.make_folder(self._mark.parent)
        self._lock.acquire()
        write_text(self._mark, "")

    def leave(self) -> None:
        try:
            self._mark.unlink(missing_ok=True)
        finally:
            self._lock.release(force=True)
        with suppress(OSError):
            self._lock_file.unlink()

    @property
    def has_died(self) -> bool:
        with _if_free(self._lock) as is_free:
            return is_free and self._mark.exists()


def present_runs(lake: Lake, fleet: str) -> list[Presence]:
    """Those that are running, waiting for the fleet, or dead."""
    return [Presence(lake, fleet, mark.stem) for mark in matching(lake.state(fleet, "runs"), "*.running")]


def is_idle(lake: Lake, fleet: str) -> bool:
    with _if_free(lake.fleet_lock(fleet)) as is_free:
        return is_free


@contextmanager
def _if_free(lock: Lock) -> Iterator[bool]:
    try:
        lock.acquire(blocking=False)
    except Timeout:
        yield False
        return
    try:
        yield True
    finally:
        lock.release()


def record_start(lake: Lake, fleet: str) -> None:
    write_text(lake.state(fleet, "started.json"), json.dumps({"at": time.time()}))


def awaited_since(lake: Lake, fleet: str, schedule: str) -> float:
    """When a run last started or, if that is later, when this schedule was first watched."""
    note = lake.state(fleet, "schedule.json")
    if (watched := read_note(note)).get("schedule") != schedule:
        with lake.lock(f"schedule.{fleet}"):
            write_text(note, json.dumps(watched := {"schedule": schedule, "at": time.time()}))
    return float(max(watched["at"], read_note(lake.state(fleet, "started.json")).get("at", 0)))
