"""What follows every run, and how a run can be spared when nothing has changed."""

import json

from dagster_wearline.resources.ingest.ledger import load_ledger
from dagster_wearline.resources.ingest.vanishing import vanished_inputs
from dagster_wearline.resources.serving.alerts import PATIENCE_SECONDS, Alerts, units_to_act_on
from dagster_wearline.resources.serving.catalog import refresh_catalog
from dagster_wearline.resources.serving.current import write_current
from dagster_wearline.resources.serving.postgres import copy_to_postgres
from dagster_wearline.resources.serving.reports import write_overview
from dagster_wearline.resources.storage.files import digest, read_note, stamp_of, write_text
from dagster_wearline.resources.storage.lake import Lake
from dagster_wearline.resources.storage.parquet import check_intact
from dagster_wearline.resources.versions.identity import code_version
from dagster_wearline.resources.versions.log import Versions
from dagster_wearline.resources.versions.retention import expired, prune

from wearline.config import FleetConfig
from wearline.config.lake import LakeConfig, LakeSettings
from wearline.errors import LakeError, WearlineError
from wearline.registry.kinds import kind_named
from wearline.registry.tables import tables_of
from wearline.tables.forecasts import RUL_FORECASTS


def landing_stamp(lake: Lake, fleet: str, config: LakeConfig) -> str:
    """Changes when a file lands, changes, goes or cannot be listed."""
    stamps = []
    for source in kind_named(config.fleets[fleet].kind).inputs:
        listing = lake.list_landing(fleet, source.name)
        files = "\n".join(f"{name} {status.stamp}" for name, status in listing.files.items())
        stamps.append((source.name, files, listing.faults, listing.is_absent))
    return digest(stamps)


def inputs_stamp(lake: Lake, fleet: str, config: LakeConfig) -> str:
    return digest(landing_stamp(lake, fleet, config), config.fleets[fleet].model_dump(), code_version())


def _tables_stamp(lake: Lake, fleet: str, config: LakeConfig) -> str:
    names = tables_of(kind_named(config.fleets[fleet].kind)).keys() - {"alerts"}
    files = [lake.table_file(name, fleet) for name in sorted(names)]
    if version := Versions(lake, fleet).wanted:
        files.append(lake.report(fleet, version))
    return digest(list(map(stamp_of, files)))


def remember_run(lake: Lake, fleet: str, config: LakeConfig, inputs: str) -> None:
    """`inputs` is the stamp from before the run, so that a file which landed during it is not missed."""
    write_text(
        lake.state(fleet, "last_run.json"), json.dumps({"inputs": inputs, "tables": _tables_stamp(lake, fleet, config)})
    )


def forget_last_run(lake: Lake, fleet: str) -> None:
    lake.state(fleet, "last_run.json").unlink(missing_ok=True)


def is_unchanged(lake: Lake, fleet: str, config: LakeConfig) -> bool:
    """Whether the last run succeeded on these very files, settings and code. Of a source, only a run can tell."""
    if config.fleets[fleet].sources:
        return False
    last = read_note(lake.state(fleet, "last_run.json"))
    return bool(last) and last == {
        "inputs": inputs_stamp(lake, fleet, config),
        "tables": _tables_stamp(lake, fleet, config),
    }


def check_files(lake: Lake, fleet: str, thoroughly: bool = False) -> None:
    """Raise, by name, on a damaged file among the raw rows or the current version."""
    versions = Versions(lake, fleet)
    for name, part in {(entry.input, entry.part) for entry in load_ledger(lake, fleet) if entry.counts and entry.part}:
        check_intact(lake.table_file(f"raw_{name}", fleet, part), thoroughly)
    if versions.current:
        versions.record(versions.current)
        check_intact(lake.table_file(RUL_FORECASTS.name, fleet, versions.current))
        for path in versions.files(versions.current):
            check_intact(path, thoroughly)


def after_success(lake: Lake, fleet: str, config: LakeConfig, prunes: bool) -> list[str]:
    """Retention, alerts, the copies, the catalog and the overview. Returns warnings."""
    check_files(lake, fleet)
    versions, causes, findings = Versions(lake, fleet), {}, {}
    warnings = _prune(versions, config.settings) if prunes else []
    if versions.current:
        versions.stage_current(versions.current)
        published = versions.published_fleet(versions.current, config.fleets[fleet])
        causes = dict(units_to_act_on(published["rul_forecasts"], published.config, published.dated))
        findings = dict(published.kind.alerts(published)) if published.kind.alerts else {}
    alerts = Alerts(lake, fleet, config.settings, config.fleets[fleet])
    alerts.record("condition", findings, clear=("condition",))
    alerts.record("action_horizon", causes, clear=("action_horizon", "run_failed", "check_blocked", "run_missed"))
    vanished = vanished_inputs(lake, fleet, kind_named(config.fleets[fleet].kind), load_ledger(lake, fleet))
    gone = {text: (None, text) for text, is_alert in vanished.values() if is_alert}
    alerts.record("input_vanished", gone, clear=("input_vanished",))
    warnings += update_copies(lake, fleet, config) + alerts.deliver()
    refresh_catalog(lake)
    write_overview(lake, config)
    return warnings


def _prune(versions: Versions, settings: LakeSettings) -> list[str]:
    """A damaged old version must not keep today's alerts from going out."""
    try:
        if settings.keep_versions or settings.keep_days:
            prune(versions, expired(versions, settings.keep_versions, settings.keep_days))
    except LakeError as error:
        return [f"Old versions could not be removed. {error}"]
    return []


def update_copies(lake: Lake, fleet: str, config: LakeConfig) -> list[str]:
    """Brings `current/` and PostgreSQL up to the lake. The caller holds the fleet's lock. Returns warnings."""
    write_current(lake)
    return _update_postgres(lake, fleet, config, only_status=False)


def _update_postgres(lake: Lake, fleet: str, config: LakeConfig, only_status: bool) -> list[str]:
    if not config.settings.postgres_url:
        return []
    alerts = Alerts(lake, fleet, config.settings, config.fleets.get(fleet, FleetConfig()))
    fault = copy_to_postgres(lake, fleet, config.settings, only_status)
    if fault:
        alerts.record("copy_failed", {"postgres": (None, fault)})
    elif not only_status and alerts.has_open("copy_failed"):
        alerts.record("copy_failed", {}, clear=("copy_failed",))
        return _update_postgres(lake, fleet, config, only_status=True)  # so that the copy shows it cleared
    return [fault] if fault else []


def failure_text(lake: Lake, error: Exception) -> str:
    """SQLite and DuckDB have words of their own for a full disk."""
    return f"The disk is full at {lake.root}: {error}" if lake.is_full else str(error)


def after_failure(
    lake: Lake,
    fleet: str,
    config: LakeConfig,
    kind: str,
    message: str,
    cause: str | None = None,
    patience: float = PATIENCE_SECONDS,
) -> list[str]:
    """Raises the alert. Returns warnings, and no error, since what failed the run may fail this too."""
    alerts, cause = Alerts(lake, fleet, config.settings, config.fleets[fleet]), cause or digest(message)
    try:
        alerts.record(kind, {cause: (None, message)})
    except (OSError, WearlineError) as error:
        return [f"The alert could not be recorded ({error}). {alerts.post_unrecorded(kind, cause, message, patience)}"]
    warnings = []
    try:
        warnings += alerts.deliver(patience)
        refresh_catalog(lake)
        write_overview(lake, config)
        warnings += _update_postgres(lake, fleet, config, only_status=True)
    except (OSError, WearlineError) as error:
        warnings.append(f"The alert is recorded, but the overview may not show it ({error}).")
    return warnings
