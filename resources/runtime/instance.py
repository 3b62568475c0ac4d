"""The Dagster instance in which a lake's runs are kept."""

import os
import shutil
import sqlite3
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import dagster as dg
from dagster_wearline.resources.storage.files import digest, write_text
from dagster_wearline.resources.storage.lake import Lake
from dagster_wearline.resources.storage.volumes import is_on_network
from sqlalchemy import event
from sqlalchemy.pool import Pool

from wearline.errors import ConfigError

SETTINGS = """\
telemetry:
  enabled: false
nux:
  enabled: false
# Runs from the command line print their own progress.
compute_logs:
  module: dagster._core.storage.noop_compute_log_manager
  class: NoOpComputeLogManager
# A fleet's runs queue up behind each other, while different fleets overlap.
concurrency:
  runs:
    max_concurrent_runs: 4
    tag_concurrency_limits:
      - key: wearline/fleet
        value:
          applyLimitPerUniqueValue: true
        limit: 1
run_monitoring:
  enabled: true
"""
TICK_RETENTION = """\
retention:
  schedule:
    purge_after_days: 90
  sensor:
    purge_after_days:
      skipped: 1
      failure: 30
      success: 90
"""


def dagster_home(lake: Lake) -> Path:
    """DAGSTER_HOME if it is set, else the lake's own."""
    if os.environ.get("DAGSTER_HOME"):
        return Path(os.environ["DAGSTER_HOME"])
    home = own_home(lake)
    home.parent.mkdir(parents=True, exist_ok=True)
    with lake.lock("dagster"):
        if not home.exists():
            # Its databases are made aside, so that a crash cannot leave them half-made.
            draft = home.with_name(f"{home.name}.draft")
            shutil.rmtree(draft, ignore_errors=True)
            draft.mkdir(parents=True)
            (draft / "dagster.yaml").write_text(SETTINGS + TICK_RETENTION)
            with dg.DagsterInstance.from_config(str(draft)) as instance:
                instance.all_instigator_state()
            draft.rename(home)
            if home.parent != lake.root:
                where = "a network share" if isinstance(lake.root, Path) else "S3"
                warnings.warn(f"The lake is on {where}, so the history of runs is kept in {home}.", stacklevel=1)
        elif (settings := home / "dagster.yaml").exists() and settings.read_text() == SETTINGS:  # as 0.1.0 wrote it
            write_text(settings, SETTINGS + TICK_RETENTION)
    return home


def own_home(lake: Lake) -> Path:
    """A folder in the lake, unless that is on S3 or a share: SQLite's write-ahead log needs a local disk."""
    if isinstance(lake.root, Path) and not is_on_network(lake.root):
        return lake.root / ".dagster"
    state = os.environ.get("XDG_STATE_HOME") or os.environ.get("LOCALAPPDATA") or Path.home() / ".local" / "state"
    home = Path(state, "wearline", f"{lake.root.name}-{digest(lake.root)}").resolve()
    if is_on_network(home):
        raise ConfigError(
            f"Dagster's databases cannot be kept on a network share, and {home} is on one. "
            "Set XDG_STATE_HOME to a folder on a local disk."
        )
    return home


@contextmanager
def opened_instance(lake: Lake) -> Iterator[dg.DagsterInstance]:
    """Dagster opens SQLite anew for each event, and the last connection to close flushes the log to disk.

    So each file is held open for the run, and commits do not wait for the disk. A power cut can then lose the end of
    a run's history, but no more.
    """
    held: dict[str, sqlite3.Connection] = {}

    def on_connect(connection: object, _: object) -> None:
        if isinstance(connection, sqlite3.Connection):
            connection.execute("PRAGMA synchronous = NORMAL")
            file = connection.execute("PRAGMA database_list").fetchone()[2]
            if file and file not in held and connection.execute("PRAGMA journal_mode").fetchone()[0] == "wal":
                held[file] = sqlite3.connect(file, check_same_thread=False)
                held[file].execute("SELECT count(*) FROM sqlite_master").fetchall()

    home = dagster_home(lake)
    event.listen(Pool, "connect", on_connect)
    try:
        with dg.DagsterInstance.from_config(str(home)) as instance:
            yield instance
    finally:
        event.remove(Pool, "connect", on_connect)
        for connection in held.values():
            connection.close()
