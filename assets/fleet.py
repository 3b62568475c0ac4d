"""What the steps of a fleet share: how its tables are declared to Dagster, and how their results are reported."""

import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import dagster as dg
from dagster_wearline.assets.naming import FleetNames
from dagster_wearline.assets.policies import automation_condition
from dagster_wearline.assets.presentation import described
from dagster_wearline.resources.runtime.session import Session
from dagster_wearline.resources.versions.identity import code_version
from dagster_wearline.resources.versions.refit import Refit

from wearline.config import FleetConfig
from wearline.registry.kinds import kind_named
from wearline.stages.kind import Kind
from wearline.tables import Table

FOR_USER, STEP = "wearline_for_user", "wearline_step"  # mark the log records that the command line shows
REPORT = "report"


@dataclass(frozen=True)
class FleetAssets:
    names: FleetNames
    config: FleetConfig
    resources: Mapping[str, Any]  # bound to the steps, so that the project's own resources are left alone
    upstream: Mapping[str, dg.AssetKey] = field(default_factory=dict)  # by input
    reports_url: str | None = None

    @property
    def fleet(self) -> str:
        return self.names.fleet

    @property
    def kind(self) -> Kind:
        return kind_named(self.config.kind)

    def session(self, context: dg.AssetExecutionContext) -> Session:
        session: Session = getattr(context.resources, self.names.session)
        return session

    def out(self, name: str, **declared: Any) -> dg.AssetOut:
        is_fed = name.removeprefix("raw_") in self.upstream and name.startswith("raw_")
        return dg.AssetOut(
            key=self.names.key(name),
            group_name=self.names.stem,
            code_version=code_version(),
            io_manager_key=self.names.io_manager,
            automation_condition=automation_condition(is_fed) if self.upstream else None,
            is_required=False,
            **declared,
        )

    def table_out(self, table: Table, copied_from: Table | None = None, **declared: Any) -> dg.AssetOut:
        origin = (self.names.key(copied_from.name), copied_from) if copied_from else None
        return self.out(table.name, **described(table, origin), **declared)

    def step(
        self,
        name: str,
        outs: Mapping[str, dg.AssetOut],
        needs: Mapping[str, Iterable[dg.AssetKey]],
        ins: Mapping[str, dg.AssetIn] | None = None,
        checks: list[dg.AssetCheckSpec] | None = None,
    ) -> Callable[[Callable[..., Any]], dg.AssetsDefinition]:
        """Declares a step. `needs` gives each output's upstream assets, and `ins` those whose values are loaded."""
        upstream = {output: set(keys) for output, keys in needs.items()}
        inside = {each.key for each in outs.values()} | {each.key for each in (ins or {}).values()}
        with warnings.catch_warnings(action="ignore", category=dg.BetaWarning):  # of `resource_defs`
            return dg.multi_asset(
                name=f"{self.names.stem}__{name}",
                outs=outs,
                ins=ins,
                deps=sorted(set().union(*upstream.values()) - inside),
                internal_asset_deps=upstream,
                check_specs=checks,
                resource_defs=self.resources,
                can_subset=True,
            )

    def result(self, context: dg.AssetExecutionContext, name: str, metadata: Mapping[str, Any], version: str) -> Any:
        """A step writes all of its tables, so those that the run did not select are reported too."""
        key = self.names.key(name)
        if key in context.selected_asset_keys:
            return dg.MaterializeResult(asset_key=key, metadata=metadata, data_version=dg.DataVersion(version))
        return dg.AssetMaterialization(key, metadata=metadata, tags={"dagster/data_version": version})


def announce(context: Any, outcome: str | None = None, warnings: Iterable[str] = ()) -> None:
    for warning in warnings:
        context.log.warning(warning, extra={FOR_USER: warning})
    if outcome:
        context.log.info(outcome, extra={FOR_USER: outcome})


def with_progress(refit: Refit, context: Any) -> Refit:
    """Long work then says in this step's log how far it has come."""
    refit.compute.tell = lambda text: announce(context, text)
    return refit
