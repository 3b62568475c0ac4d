"""Gathering from the lake what the reports show."""

import json
from collections.abc import Callable
from typing import Any

import pandas as pd
from dagster_wearline.resources.storage.files import digest, read_note, stamp_of, write_text
from dagster_wearline.resources.storage.lake import Lake
from dagster_wearline.resources.versions.changes import moves_between, version_before
from dagster_wearline.resources.versions.identity import code_version
from dagster_wearline.resources.versions.log import Versions
from dagster_wearline.resources.versions.refit import Refit

from wearline.config import FleetConfig
from wearline.config.lake import LakeConfig
from wearline.measures.clock import describe_time
from wearline.report.fleet_page import fleet_page
from wearline.report.overview import Standing, overview_page
from wearline.report.pages import embedded, with_embedded
from wearline.report.unit_data import change_data, history_data, past_versions_shown
from wearline.stages.fleet import Fleet
from wearline.tables import Table
from wearline.tables.arrow import empty_frame
from wearline.tables.forecasts import BACKTESTS, RUL_FORECASTS
from wearline.tables.inputs import SOURCE_FILES
from wearline.tables.lake import ALERTS, DATA_WARNINGS, VERSION_LOG
from wearline.tables.planning import POLICY_COSTS

MOST_EXPLAINED_ROWS = 200_000


def version_report(refit: Refit, fleet: Fleet, warn: Callable[[str], None]) -> str:
    page = fleet_page(fleet, refit.identity.version, warn)
    history = _history(refit.versions, refit.identity.version, embedded(page, "plans")[0], refit.config)
    return with_embedded(page, "versions", {"history": history})


def _history(versions: Versions, version: str, plan: dict[str, Any], config: FleetConfig) -> list[list[Any]]:
    others = [each for each in versions.published if each != version][-past_versions_shown(plan["units"]) :]
    forecasts = (versions.lake.read(RUL_FORECASTS, versions.fleet, each) for each in others)
    return history_data(plan, forecasts, config.timezone)


def _changes(versions: Versions, current: str, plan: dict[str, Any]) -> dict[str, Any]:
    """Why the forecasts moved. That takes several forecasts, so it is kept, and left to `diff` on a large fleet."""
    lake, earlier = versions.lake, version_before(versions)
    if not earlier or lake.read(SOURCE_FILES, versions.fleet)["rows_accepted"].sum() > MOST_EXPLAINED_ROWS:
        return {}
    note = lake.state(versions.fleet, "changes.json")
    if (kept := read_note(note)).get("between") != [earlier, current]:
        record = versions.record(earlier)
        kept = {
            "between": [earlier, current],
            "since": describe_time(record["as_of"], bool(record["is_dated"])),
            "changes": change_data(plan, moves_between(versions, earlier, current)),
        }
        write_text(note, json.dumps(kept))
    return kept


def write_overview(lake: Lake, config: LakeConfig) -> None:
    """The overview, and each fleet's standing page: its current report with the history as it is now."""
    with lake.lock("reports"):
        note = lake.state("reports.json")
        known = read_note(note)
        stamps = {name: _stamp(lake, name, VERSION_LOG) for name in config.fleets}
        state = [_stamp(lake, name, table) for name in config.fleets for table in (ALERTS, SOURCE_FILES, DATA_WARNINGS)]
        whole = digest(stamps, state, [each.description for each in config.fleets.values()], code_version())
        for name, stamp in stamps.items():
            if known.get("fleets", {}).get(name) != stamp or not lake.report(name, "index").exists():
                _write_standing_page(Versions(lake, name), config.fleets[name])
        if known.get("whole") != whole or not lake.overview.exists():
            write_text(lake.overview, overview_page([_standing(lake, name, config) for name in config.fleets]))
            write_text(note, json.dumps({"whole": whole, "fleets": stamps}))


def _stamp(lake: Lake, fleet: str, table: Table) -> str:
    return stamp_of(lake.table_file(table.name, fleet))


def _current_page(versions: Versions) -> str:
    report = versions.lake.report(versions.fleet, versions.current or "none")
    return report.read_text(encoding="utf-8") if report.exists() else ""


def _write_standing_page(versions: Versions, config: FleetConfig) -> None:
    """Later versions and backfills add to a unit's history, so it is put in after the page is made."""
    if not (current := versions.current) or not (page := _current_page(versions)):
        return
    if plans := embedded(page, "plans"):
        history = _history(versions, current, plans[0], config)
        page = with_embedded(page, "versions", {"history": history} | _changes(versions, current, plans[0]))
    write_text(versions.lake.report(versions.fleet, "index"), page)


def _standing(lake: Lake, name: str, config: LakeConfig) -> Standing:
    versions, alerts = Versions(lake, name), lake.read(ALERTS, name)

    def current(table: Table) -> pd.DataFrame:
        is_there = versions.current and lake.table_file(table.name, name, versions.current).exists()
        return lake.read(table, name, versions.current) if is_there else empty_frame(table)

    earlier = version_before(versions)

    return Standing(
        name,
        config.fleets[name],
        versions.current and {**versions.record(versions.current), "version": versions.current},
        bool(versions.pinned),
        _current_page(versions),
        current(RUL_FORECASTS),
        lake.read(RUL_FORECASTS, name, earlier) if earlier else None,
        current(BACKTESTS),
        current(POLICY_COSTS),
        lake.read(SOURCE_FILES, name),
        lake.read(DATA_WARNINGS, name),
        list(
            alerts.query("unit.isna() and cleared_at.isna() and kind not in ('input_vanished', 'copy_failed')")[
                "message"
            ].tail(1)
        ),
    )
