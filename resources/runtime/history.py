"""A fleet's runs in Dagster's history, which would otherwise grow by most of a megabyte with each."""

from pathlib import Path
from typing import Any

import dagster as dg
import sqlalchemy
from dagster_wearline.resources.storage.lake import Lake

from wearline.config.lake import LakeSettings

FLEET_TAG, LAKE_TAG, EMBEDDED_TAG = "wearline/fleet", "wearline/lake", "wearline/embedded"
LEAST_RUNS, MOST_RUNS = 5, 100  # that are kept unless `keep_runs` says otherwise
REMOVED_AT_ONCE = 10  # so that a long history is worked off without holding up one run


def run_tags(lake: Lake, fleet: str, is_embedded: bool) -> dict[str, str]:
    return {FLEET_TAG: fleet, LAKE_TAG: str(lake.root)} | ({EMBEDDED_TAG: "true"} if is_embedded else {})


def is_one_process(run: dg.DagsterRun) -> bool:
    """In a user's project a run may have a process for each step, and steps that are not ours."""
    return FLEET_TAG in run.tags and EMBEDDED_TAG not in run.tags


def is_of_lake(run: dg.DagsterRun, lake: Lake, instance: dg.DagsterInstance) -> bool:
    """Several lakes may share a DAGSTER_HOME, and the history inside a lake moves with it."""
    is_inside = Path(instance.root_directory).is_relative_to(str(lake.root))
    return is_inside or run.tags.get(LAKE_TAG, str(lake.root)) == str(lake.root)


def is_queued(instance: dg.DagsterInstance, job: str) -> bool:
    """A run that has yet to start will take in all that a further one would."""
    return bool(instance.get_run_ids(dg.RunsFilter(job_name=job, statuses=[dg.DagsterRunStatus.QUEUED]), limit=1))


def trim_history(lake: Lake, job: str, settings: LakeSettings, instance: dg.DagsterInstance) -> None:
    """Removes the job's oldest finished runs. The last that succeeded stays, since the assets' pages show it."""
    keep = settings.keep_runs or min(max(settings.keep_versions or MOST_RUNS, LEAST_RUNS), MOST_RUNS)
    if (excess := instance.get_runs_count(dg.RunsFilter(job_name=job)) - keep) <= 0:
        return
    succeeded = instance.get_run_ids(dg.RunsFilter(job_name=job, statuses=[dg.DagsterRunStatus.SUCCESS]), limit=1)
    for run in instance.get_runs(dg.RunsFilter(job_name=job), limit=min(excess, REMOVED_AT_ONCE), ascending=True):
        if run.is_finished and run.run_id not in succeeded and is_of_lake(run, lake, instance):
            _remove(instance, run.run_id)


def _remove(instance: dg.DagsterInstance, run_id: str) -> None:
    """Dagster's own deletion leaves the results of checks behind, and with SQLite an emptied file for the run."""
    events: Any = instance.event_log_storage
    if hasattr(events, "index_connection") and events.supports_asset_checks:
        with events.index_connection() as connection:
            connection.execute(sqlalchemy.text("DELETE FROM asset_check_executions WHERE run_id = :id"), {"id": run_id})
    instance.delete_run(run_id)
    for ending in ("", "-wal", "-shm") if hasattr(events, "path_for_shard") else ():
        Path(events.path_for_shard(run_id) + ending).unlink(missing_ok=True)
