"""A version's assets: the stages' tables, the report and the entry in the log.

One step makes them all and reports them once they are published. So whatever the executor, no downstream asset starts
on half of a version, the stages share one process, and no other run comes between them.
"""

from collections.abc import Iterator
from typing import Any

import dagster as dg
from dagster_wearline.assets.fleet import REPORT, STEP, FleetAssets, announce, with_progress
from dagster_wearline.assets.policies import freshness_policy
from dagster_wearline.assets.presentation import markdown, table_facts
from dagster_wearline.resources.runtime.session import Session
from dagster_wearline.resources.serving.reports import version_report
from dagster_wearline.resources.versions.refit import Refit

from wearline.engine.backtest.scores import coverage_fault
from wearline.stages.kind import Kind, Stage
from wearline.stages.shared import nearest_needs, stages_in_use
from wearline.tables.lake import FORECAST_VERSIONS

COVERAGE = "coverage_is_as_promised"
Facts = dict[str, dict[str, Any]]  # by asset


def publish_version(context: Any, session: Session, fleet: str) -> tuple[Refit, Facts]:
    """Computes the version unless the lake has it, and publishes it. Returns what the UI shows of each asset."""
    with session.guard(fleet, context.retry_number):
        refit = with_progress(session[fleet], context)
        version, facts, is_computed = refit.identity.version, {}, not refit.is_redundant
        if is_computed:
            _compute(context, refit)
        if is_computed or not refit.is_aside:
            facts = {name: table_facts(refit.file_of(table), table) for name, table in refit.made.items()}
        outcome, warnings = session.finish(fleet, context.run.run_id)
        record = refit.lake.read(FORECAST_VERSIONS, fleet, version)
    announce(context, outcome, warnings)
    facts[REPORT] = {"path": dg.MetadataValue.path(str(refit.lake.report(fleet, version)))}
    facts[FORECAST_VERSIONS.name] = {
        "dagster/row_count": len(refit.versions.published),
        "outcome": outcome,
        "version": version,
        "preview": markdown(record),
    }
    return refit, facts


def _compute(context: Any, refit: Refit) -> None:
    fleet = refit.run_stages(lambda names: context.log.info(f"Computing {', '.join(names)}.", extra={STEP: names[0]}))
    context.log.info("Drawing the report.", extra={STEP: REPORT})
    refit.store_report(version_report(refit, fleet, lambda warning: announce(context, warnings=[warning])))


def _lineage(kind: Kind, stages: list[Stage]) -> dict[str, list[str]]:
    """Each asset's upstream tables, in the order in which the assets are made."""
    supplied = {source.name for source in kind.inputs} | {"rejected_rows"}
    lineage: dict[str, list[str]] = {}
    for stage in stages:
        # Waiting for `source_files` puts every blocking check ahead of every stage.
        needs = [*stage.needs, "source_files"] if set(stage.needs) <= supplied else nearest_needs(stages, stage.needs)
        lineage |= {table.name: needs for table in stage.makes}
    needed = {name for stage in stages for name in stage.needs} - {"rul_forecasts"}
    return lineage | {REPORT: [name for name in lineage if name not in needed], FORECAST_VERSIONS.name: [REPORT]}


def version_assets(assets: FleetAssets) -> dg.AssetsDefinition:
    stages = stages_in_use(assets.kind, assets.config)
    key, lineage = assets.names.key, _lineage(assets.kind, stages)
    tables = [*(table for stage in stages for table in stage.makes), FORECAST_VERSIONS]
    freshness = freshness_policy(assets.config)
    outs = {
        t.name: assets.table_out(t, freshness_policy=freshness if t.name == "rul_forecasts" else None) for t in tables
    }
    outs[REPORT] = assets.out(
        REPORT,
        description="The version's report, as one HTML file: its units, and which models won and why.",
        tags={"tier": "main"},
    )
    coverage = dg.AssetCheckSpec(
        COVERAGE,
        asset=key("backtests"),
        description="Backtested coverage is within chance of 90 %, and late forecasts within chance of 5 %.",
    )

    @assets.step("refit", outs, {name: map(key, needs) for name, needs in lineage.items()}, checks=[coverage])
    def refit(context: dg.AssetExecutionContext) -> Iterator[Any]:
        done, facts = publish_version(context, assets.session(context), assets.fleet)
        version = done.identity.version
        if assets.reports_url:
            link = dg.MetadataValue.url(f"{assets.reports_url.rstrip('/')}/{assets.fleet}/{version}.html")
            facts[REPORT]["report"] = facts[FORECAST_VERSIONS.name]["report"] = link
        # A backfill changes nothing that a downstream asset loads, so it must set none of them off.
        for name in [FORECAST_VERSIONS.name] if done.is_aside else lineage:
            yield assets.result(context, name, facts[name], version)
        if coverage.key in context.selected_asset_check_keys and not done.is_aside:
            fault = coverage_fault(done.lake.read(done.tables["backtests"], assets.fleet, version))
            yield dg.AssetCheckResult(
                passed=fault is None,
                check_name=COVERAGE,
                asset_key=key("backtests"),
                description=fault,
                severity=dg.AssetCheckSeverity.WARN,
                metadata=facts["backtests"],
            )

    return refit
