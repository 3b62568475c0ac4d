"""Assembles a lake's Dagster definitions: for a user's own project, or to stand alone."""

import re
from collections.abc import Mapping, Sequence
from os import PathLike, fspath
from typing import Any

import dagster as dg
from dagster_wearline.assets.checked import checked_assets
from dagster_wearline.assets.fleet import FleetAssets
from dagster_wearline.assets.ingest import raw_assets
from dagster_wearline.assets.naming import FleetNames
from dagster_wearline.assets.version import version_assets
from dagster_wearline.pipelines.jobs import backfill_job, refit_job
from dagster_wearline.pipelines.schedules import refit_schedule
from dagster_wearline.pipelines.sensors import failure_sensor, landing_sensor, watchdog_sensor
from dagster_wearline.resources.runtime.session import lake_resources
from dagster_wearline.resources.storage.lake import Lake

from wearline.config import FleetConfig
from wearline.errors import ConfigError, suggestion
from wearline.registry.kinds import kind_named

Upstream = dg.AssetKey | dg.AssetsDefinition | dg.AssetSpec | str | Sequence[str]


def build_definitions(
    lake: str | PathLike[str],
    *,
    inputs: Mapping[str, Mapping[str, Upstream]] | None = None,
    key_prefix: str | Sequence[str] = (),
    fleets: Sequence[str] | None = None,
    reports_url: str | None = None,
) -> dg.Definitions:
    """A lake's assets, checks, jobs, schedules and sensors, to merge with a project's own `Definitions`.

    They set no resource, executor or logger for the project.

    Args:
        lake: The folder or the `s3://` prefix that holds `wearline.toml`.
        inputs: For each fleet, the project's asset behind each input, as `{"pumps": {"readings": key}}`. Its I/O
            manager must give a DataFrame. Where `wearline.toml` has a source for the input, the rows come from that
            source instead, and the asset is only waited for.
        key_prefix: Goes before each key `<fleet>/<table>`, and into the names of jobs, schedules and sensors.
        fleets: The fleets to define. By default, all.
        reports_url: Where the lake's `reports` folder is served, for links from the UI.
    """
    opened = Lake.open(fspath(lake))
    config, prefix = opened.config(), tuple(key_prefix.split("/") if isinstance(key_prefix, str) else key_prefix)
    if not all(re.fullmatch(r"[A-Za-z0-9_-]+", part) for part in prefix):
        raise ConfigError(f"key_prefix: {key_prefix!r} may hold only letters, digits, '_' and '-', with '/' between.")
    chosen, inputs = config.select(list(fleets or ())), inputs or {}
    for fleet in inputs.keys() - set(chosen):
        raise ConfigError(f"inputs: {fleet!r} is not one of the fleets being defined. {suggestion(fleet, chosen)}")
    defined = []
    for fleet in chosen:
        names, settings = FleetNames(fleet, prefix, is_embedded=True), config.fleets[fleet]
        resources = lake_resources(opened, names.session, names.io_manager)
        upstream = _upstream_keys(fleet, settings, inputs.get(fleet, {}))
        defined.append(FleetAssets(names, settings, resources, upstream, reports_url))
    return _definitions(opened, defined)


def lake_definitions(
    lake: Lake, fleets: list[str] | None = None, loggers: Mapping[str, Any] | None = None
) -> dg.Definitions:
    """The same graph as a code location of its own, for the command line and `wearline ui`."""
    config, shared = lake.config(), FleetNames("")
    resources = lake_resources(lake, shared.session, shared.io_manager)
    defined = [
        FleetAssets(FleetNames(fleet), config.fleets[fleet], resources, reports_url="/reports")
        for fleet in config.select(fleets)
    ]
    # One process for a run, because the imports take seconds.
    return _definitions(lake, defined, executor=dg.in_process_executor, loggers=loggers)


def _upstream_keys(fleet: str, config: FleetConfig, given: Mapping[str, Upstream]) -> dict[str, dg.AssetKey]:
    known, keys = [source.name for source in kind_named(config.kind).inputs], {}
    for name, asset in given.items():
        if name not in known:
            raise ConfigError(f"inputs: the fleet {fleet} has no input {name!r}. {suggestion(name, known)}")
        if isinstance(asset, dg.AssetsDefinition | dg.AssetSpec):
            asset = asset.key
        keys[name] = (
            asset
            if isinstance(asset, dg.AssetKey)
            else dg.AssetKey(asset.split("/") if isinstance(asset, str) else asset)
        )
    return keys


def _definitions(lake: Lake, fleets: list[FleetAssets], **project: Any) -> dg.Definitions:
    assets, jobs, schedules = [], list[Any](), []
    sensors = [make(lake, [each.names for each in fleets]) for make in (failure_sensor, watchdog_sensor) if fleets]
    for each in fleets:
        if each.config.schedule:
            schedules.append(refit_schedule(each.names, each.config))
        if each.config.watch:
            sensors.append(landing_sensor(lake, each.names))
        steps = [raw_assets(each), checked_assets(each), version_assets(each)]
        assets += steps
        jobs += filter(None, [refit_job(lake, each, steps), backfill_job(lake, each)])
    return dg.Definitions(assets=assets, jobs=jobs, schedules=schedules, sensors=sensors, **project)
