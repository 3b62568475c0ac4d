"""Raw tables into checked ones, with the checks that can block a fleet."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import dagster as dg
from dagster_wearline.assets.fleet import FleetAssets, announce, with_progress
from dagster_wearline.assets.presentation import markdown, table_facts
from dagster_wearline.resources.ingest.checks import Verdict, checks_of
from dagster_wearline.resources.ingest.steps import check_inputs
from dagster_wearline.resources.runtime.session import Session
from dagster_wearline.resources.storage.files import digest

from wearline.registry.tables import ACCOUNTS

OFFENDERS_SHOWN = 25


@dataclass(frozen=True)
class CheckResult:
    facts: dict[str, dict[str, Any]]  # by table
    version: str
    verdicts: list[Verdict]
    blocked_by: list[Verdict]

    def failure(self) -> dg.Failure:
        faults = " ".join(str(verdict.fault) for verdict in self.blocked_by)
        return dg.Failure(faults, {"error": "InputError"}, allow_retries=False)


def check_fleet(context: Any, session: Session, fleet: str) -> CheckResult:
    """Writes the checked tables, and records whether the stages may use them."""
    with session.guard(fleet, context.retry_number):
        refit = with_progress(session[fleet], context)
        passed = refit.withdraw_pass()
        session.begin_catalog()  # a core is free while Great Expectations loads
        intake = check_inputs(refit.lake, fleet, refit.kind, refit.config, refit.division, passed)
        refit.dated, facts = intake.dated, {}
        for name in list(intake.tables):
            refit.store(name, intake.tables.pop(name))
            facts[name] = table_facts(refit.lake.table_file(name, fleet), refit.tables[name])
        blocking = {(check.table, check.name) for check in checks_of(refit.kind) if check.blocking}
        faults = [verdict for verdict in intake.verdicts if verdict.fault]
        blocked_by = [verdict for verdict in faults if (verdict.table, verdict.name) in blocking]
        if not blocked_by:
            refit.record_pass(intake.source_ids)
    doubts = [str(verdict.fault) for verdict in faults if (verdict.table, verdict.name) not in blocking]
    announce(context, warnings=intake.notices + doubts)
    if blocked_by:
        announce(context, warnings=session.fail(fleet, "check_blocked", " ".join(str(v.fault) for v in blocked_by)))
    return CheckResult(facts, digest(intake.source_ids, refit.config.result_settings()), intake.verdicts, blocked_by)


def checked_assets(assets: FleetAssets) -> dg.AssetsDefinition:
    key, inputs = assets.names.key, assets.kind.inputs
    outs = {each.name: assets.table_out(each.checked_table, each.raw_table) for each in inputs}
    outs |= {table.name: assets.table_out(table) for table in ACCOUNTS}
    raw = {each.name: [key(each.raw_table.name)] for each in inputs}
    needs = raw | {table.name: [keys[0] for keys in raw.values()] for table in ACCOUNTS}
    specs = {
        (each.table, each.name): dg.AssetCheckSpec(
            each.name, asset=key(each.table), description=each.description, blocking=each.blocking
        )
        for each in checks_of(assets.kind)
    }

    @assets.step("check", outs, needs, checks=list(specs.values()))
    def check(context: dg.AssetExecutionContext) -> Iterator[Any]:
        checked = check_fleet(context, assets.session(context), assets.fleet)
        for name in outs:
            yield assets.result(context, name, checked.facts[name], checked.version)
        selected = {name for name, spec in specs.items() if spec.key in context.selected_asset_check_keys}
        for verdict in (each for each in checked.verdicts if (each.table, each.name) in selected):
            is_blocking = specs[verdict.table, verdict.name].blocking
            yield dg.AssetCheckResult(
                passed=verdict.fault is None,
                asset_key=key(verdict.table),
                check_name=verdict.name,
                description=verdict.fault,
                severity=dg.AssetCheckSeverity.ERROR if is_blocking else dg.AssetCheckSeverity.WARN,
                metadata={**verdict.facts, "offending_rows": markdown(verdict.rows, OFFENDERS_SHOWN)},
            )
        if checked.blocked_by and not any((each.table, each.name) in selected for each in checked.blocked_by):
            raise checked.failure()

    return check
