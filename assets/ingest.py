"""Landing files, sources and upstream assets into raw tables."""

from collections.abc import Iterator
from typing import Any

import dagster as dg
from dagster_wearline.assets.fleet import FleetAssets, with_progress
from dagster_wearline.assets.presentation import markdown
from dagster_wearline.resources.ingest.ledger import load_ledger
from dagster_wearline.resources.ingest.steps import ingest_inputs
from dagster_wearline.resources.storage.files import digest


def raw_assets(assets: FleetAssets) -> dg.AssetsDefinition:
    fleet, kind = assets.fleet, assets.kind
    outs = {source.raw_table.name: assets.table_out(source.raw_table) for source in kind.inputs}
    fed = assets.upstream
    needs = {each.raw_table.name: [fed[each.name]] if each.name in fed else [] for each in kind.inputs}
    # An asset that only fills the database behind a source, as a dbt model does, has no value to load.
    loaded = {name: key for name, key in fed.items() if name not in assets.config.sources}
    arguments = {key: f"upstream_{name}" for name, key in loaded.items()}

    @assets.step("ingest", outs, needs, {argument: dg.AssetIn(key) for key, argument in arguments.items()})
    def ingest(context: dg.AssetExecutionContext, **values: Any) -> Iterator[Any]:
        upstream = {name: (key.to_user_string(), values[arguments[key]]) for name, key in loaded.items()}
        session = assets.session(context)
        with session.guard(fleet, context.retry_number):
            refit = with_progress(session.begin(fleet), context)
            results = ingest_inputs(
                refit.lake, fleet, kind, refit.config, refit.compute.map, upstream, refit.request.leave_unsettled
            )
            ledger = load_ledger(refit.lake, fleet)
        for source in kind.inputs:
            new, entries = results[source.name], [entry for entry in ledger if entry.input == source.name]
            metadata: dict[str, Any] = {
                "dagster/row_count": sum(entry.rows_read for entry in entries),
                "files_read_now": new.files,
                "rows_read_now": new.rows,
                "preview": markdown(new.sample),
            }
            version = digest([(entry.content_hash, entry.settings_hash) for entry in entries if entry.counts])
            yield assets.result(context, source.raw_table.name, metadata, version)

    return ingest
