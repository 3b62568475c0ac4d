"""Each fleet's jobs: its refit, and for a dated fleet a backfill on time partitions."""

from contextlib import closing
from datetime import timedelta
from typing import Any

import dagster as dg
import pandas as pd
from dagster_wearline.assets.checked import check_fleet
from dagster_wearline.assets.fleet import FleetAssets
from dagster_wearline.assets.presentation import escaped
from dagster_wearline.assets.version import publish_version
from dagster_wearline.resources.runtime.history import FLEET_TAG, run_tags
from dagster_wearline.resources.runtime.session import Session
from dagster_wearline.resources.storage.lake import Lake
from dagster_wearline.resources.storage.parquet import opened
from dagster_wearline.resources.versions.refit import Request

from wearline.errors import LakeError
from wearline.tables.lake import FORECAST_VERSIONS

PERIODS = {"day": ("0 0 * * *", 1), "week": ("0 0 * * 1", 7), "month": ("0 0 1 * *", 31)}  # cron line, most days


def refit_job(lake: Lake, assets: FleetAssets, steps: list[dg.AssetsDefinition]) -> Any:
    main = [spec.key.path[-1] for step in steps for spec in step.specs if spec.tags.get("tier") == "main"]
    return dg.define_asset_job(
        assets.names.job,
        dg.AssetSelection.assets(*steps),
        description=f"Ingests, checks, refits and publishes {assets.fleet}. {escaped(assets.config.description)}\n\n"
        f"Start from its main assets, which have a gold badge: {', '.join(f'`{name}`' for name in sorted(main))}.",
        tags={FLEET_TAG: assets.fleet},
        run_tags=run_tags(lake, assets.fleet, assets.names.is_embedded),
    )


def backfill_job(lake: Lake, assets: FleetAssets) -> dg.JobDefinition | None:
    """None until the fleet has dated readings, since the partitions start with the first of them.

    The job is partitioned and the assets are not, so that they go with a project's assets whatever their partitions.
    """
    if (first := _first_reading(lake, assets)) is None:
        return None
    fleet, zone = assets.fleet, assets.config.timezone
    cron, days = PERIODS[assets.config.backfill_every]
    start = first.tz_convert(zone).date() - timedelta(days - 1 if days < 31 else first.tz_convert(zone).day - 1)
    periods = dg.TimeWindowPartitionsDefinition(start.isoformat(), "%Y-%m-%d", timezone=zone, cron_schedule=cron)

    @dg.op(name=f"{assets.names.stem}__backfill", out=dg.Out(dg.Nothing))
    def backfill(context: dg.OpExecutionContext) -> None:
        request = Request(context.partition_time_window.end.isoformat(), False)
        with closing(Session(lake, request, context.run.run_id)) as session:
            if (checked := check_fleet(context, session, fleet)).blocked_by:
                raise checked.failure()
            facts = publish_version(context, session, fleet)[1][FORECAST_VERSIONS.name]
        context.log_event(dg.AssetObservation(assets.names.key(FORECAST_VERSIONS.name), metadata=facts))

    @dg.job(
        name=f"backfill_{assets.names.stem}",
        partitions_def=periods,
        description=f"Publishes the version of {fleet} as of each partition's end. The current version stays.",
        # A long backfill must not hold up today's refit.
        tags=run_tags(lake, fleet, assets.names.is_embedded) | {"dagster/priority": "-1"},
    )
    def job() -> None:
        backfill()

    return job


def _first_reading(lake: Lake, assets: FleetAssets) -> pd.Timestamp | None:
    """From the Parquet files' statistics, since the definitions load in every process of a run."""
    firsts = []
    for source in (each for each in assets.kind.inputs if each.primary):
        try:
            with opened(lake.table_file(source.name, assets.fleet)) as file:
                metadata = file.metadata
        except (OSError, LakeError):  # not run yet, or damaged: the next refit writes it again
            continue
        if "timestamp" in (names := metadata.schema.names):
            groups = map(metadata.row_group, range(metadata.num_row_groups))
            ranges = (group.column(names.index("timestamp")).statistics for group in groups)
            firsts += [pd.Timestamp(each.min) for each in ranges if each and each.has_min_max]
    return min(firsts, default=None)
