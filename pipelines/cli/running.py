"""Commands that run fleets."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

from dagster_wearline.pipelines.cli import options as opt
from dagster_wearline.pipelines.cli.output import say, show, show_step, warn
from typer import Exit, Option

from wearline.errors import ConfigError, LakeError

if TYPE_CHECKING:
    from dagster_wearline.resources.storage.lake import Lake
    from dagster_wearline.resources.versions.refit import Request

MOST_BACKFILLS = 10_000


def run_fleets(lake: "Lake", fleets: list[str], request: "Request", force: bool = False) -> int:
    """The exit status. One fleet's failure does not stop the others."""
    from dagster_wearline.resources.runtime.upkeep import after_failure, failure_text

    status, config = 0, lake.config()  # the lake may be out of reach by the time that a failure is to be reported
    for fleet in fleets:
        try:
            spared = not force and request.as_of is None and _spare(lake, fleet)
            status = max(status, 0 if spared else _run(lake, fleet, request))
        except (LakeError, OSError) as error:
            say(f"{fleet}: failed. {(message := failure_text(lake, error))}")
            for warning in after_failure(lake, fleet, config, "run_failed", message):
                warn(f"{fleet}: {warning}")
            status = max(status, 1)
    return status


def _spare(lake: "Lake", fleet: str) -> bool:
    from dagster_wearline.resources.runtime.upkeep import after_success, is_unchanged
    from dagster_wearline.resources.serving.alerts import Alerts
    from dagster_wearline.resources.storage.presence import present_runs, record_start
    from dagster_wearline.resources.versions.log import Versions
    from filelock import Timeout

    config, lock = lake.config(), lake.fleet_lock(fleet)
    try:
        lock.acquire(blocking=False)
    except Timeout:
        say(f"{fleet}: waiting for another run to finish.")
        lock.acquire()
    try:
        is_spared = config.fleets[fleet].fresh_within_days is None and is_unchanged(lake, fleet, config)
        # A run that died has left its mark, and its record needs Dagster to close it.
        if is_spared := is_spared and not any(each.has_died for each in present_runs(lake, fleet)):
            record_start(lake, fleet)
            warnings = after_success(lake, fleet, config, prunes=True)
            for warning in Alerts(lake, fleet, config.settings, config.fleets[fleet]).open_faults() + warnings:
                warn(f"{fleet}: {warning}")
    finally:
        lock.release()
    if is_spared:
        versions = Versions(lake, fleet)
        say(f"{fleet}: unchanged, at version {versions.current}{' (pinned)' if versions.pinned else ''}.")
    return is_spared


def _run(lake: "Lake", fleet: str, request: "Request") -> int:
    from dagster_wearline.pipelines.runner import run_fleet
    from sqlalchemy.exc import SQLAlchemyError

    def listen(sort: str, text: str) -> None:
        {"step": show_step, "warning": warn, "outcome": say}[sort](f"{fleet}: {text}{'.' * (sort == 'outcome')}")

    try:
        failure = run_fleet(lake, fleet, request, listen)
    except SQLAlchemyError as error:
        raise LakeError(f"Dagster cannot store the run: {getattr(error, 'orig', error)}.") from None
    if failure:
        say(f"{fleet}: {failure.message}")
    return 0 if failure is None else 2 if failure.is_usage else 1


def run(
    fleets: opt.Fleets = None,
    as_of: opt.AsOf = None,
    scheduler: opt.Scheduler = None,
    force: Annotated[bool, Option("--force", help="Run the checks even if no file or setting has changed.")] = False,
    lake: opt.LakePath = None,
) -> None:
    """Ingest, check, refit and publish.

    Example: wearline run --fleet panels
    """
    from dagster_wearline.resources.storage.lake import Lake
    from dagster_wearline.resources.versions.refit import Request

    opened = Lake.open(lake)
    if not (chosen := opened.config().select(fleets)):
        raise ConfigError(f"{opened.config_path} has no fleets. Add one with `wearline add FLEET FILE --limit X`.")
    if not fleets:
        _warn_of_strangers(opened, chosen)
    raise Exit(run_fleets(opened, chosen, Request(as_of, True, scheduler), force))


def _warn_of_strangers(lake: "Lake", fleets: list[str]) -> None:
    from dagster_wearline.resources.storage.files import matching
    from dagster_wearline.resources.versions.log import Versions, left_behind

    from wearline.inputs.readers import is_ignored

    for name in left_behind(lake):
        warn(f"{name} is no longer in wearline.toml. Its last forecasts show until `wearline withdraw {name}`.")
    for path in matching(lake.root / "landing", "*"):
        if path.name not in fleets and not is_ignored(path.name) and not len(Versions(lake, path.name).log):
            warn(f"landing/{path.name} is not read: wearline.toml has no fleet of that name.")


def backfill(
    start: Annotated[str, Option("--from", metavar="TIME", help="The first as-of time.")],
    end: Annotated[str, Option("--to", metavar="TIME", help="The last as-of time.")],
    every: Annotated[str, Option(metavar="STEP", help="A number of the fleet's time units, or 12h, 7d, 2w, 1mo.")],
    fleets: opt.Fleets = None,
    scheduler: opt.Scheduler = None,
    lake: opt.LakePath = None,
) -> None:
    """Publish the versions that earlier runs would have made. The current version stays.

    Example: wearline backfill --fleet panels --from 60000 --to 100000 --every 20000
    """
    from dagster_wearline.resources.storage.lake import Lake
    from dagster_wearline.resources.versions.refit import Request

    opened = Lake.open(lake)
    chosen, status = opened.config().select(fleets), 0
    for time in list(_times(start, end, every)):
        say(f"As of {time}:")
        status = max(status, run_fleets(opened, chosen, Request(time, False, scheduler)))
    raise Exit(status)


def _times(start: str, end: str, every: str) -> Iterator[str]:
    import re

    import pandas as pd

    from wearline.inputs.as_of import parse_time
    from wearline.measures.clock import to_timestamps

    dated = not re.fullmatch(r"[-+]?[\d.]+(e[-+]?\d+)?", start)
    first, last = parse_time(start, dated, "UTC", "--from"), parse_time(end, dated, "UTC", "--to")
    step = re.fullmatch(r"(\d+\.?\d*(?:e[-+]?\d+)?|\.\d+) *(h|hours?|d|days?|w|weeks?|mo|months?|)", every.lower())
    if not step or not float(step[1]) or (step[2] and not dated):
        raise ConfigError(
            f"--every: {every!r} is not a step. Give a positive number, or with dates 12h, 7d, 2w or 1mo."
        )
    size = float(step[1]) * {"h": 1 / 24, "w": 7, "m": 28}.get(step[2][:1], 1)
    if not 0 <= (last - first) / size < MOST_BACKFILLS:
        raise ConfigError(f"--to must not be before --from, nor more than {MOST_BACKFILLS:,} steps after it.")
    zoned = bool(re.search(r":\d\d.*(z|[-+]\d\d:?\d*)$", start.lower()))
    for index in range(int((last - first) / size + 1e-9) + 1):
        if not dated:
            yield f"{first + index * size:.15g}"
            continue
        origin, final, stepped = to_timestamps(pd.Series([first, last, first + index * size]).to_numpy()).round("s")
        time = origin + pd.DateOffset(months=index * max(1, round(float(step[1])))) if step[2][:1] == "m" else stepped
        if time <= final:
            yield (time if zoned else time.tz_localize(None)).isoformat()


def health(fleets: opt.Fleets = None, lake: opt.LakePath = None) -> None:
    """Look for dead runs and missed schedules, and list the open faults. The exit status is 1 if there are any.

    Example: wearline health
    """
    import pandas as pd
    from dagster_wearline.resources.runtime.instance import opened_instance
    from dagster_wearline.resources.runtime.upkeep import after_failure, failure_text
    from dagster_wearline.resources.runtime.watchdog import watch_over
    from dagster_wearline.resources.serving.alerts import Alerts
    from dagster_wearline.resources.storage.lake import Lake
    from sqlalchemy.exc import SQLAlchemyError

    opened = Lake.open(lake)
    config = opened.config()
    found: dict[str, list[str]] = {fleet: [] for fleet in config.select(fleets)}
    try:
        with opened_instance(opened) as instance:
            for fleet in found:
                found[fleet] = watch_over(opened, fleet, config, instance)
    except (SQLAlchemyError, OSError) as error:
        message = f"Dagster's history cannot be used. {failure_text(opened, getattr(error, 'orig', error))}"
        found = {fleet: [message, *after_failure(opened, fleet, config, "run_failed", message)] for fleet in found}
    faults = []
    for fleet, told in found.items():
        known = Alerts(opened, fleet, config.settings, config.fleets[fleet]).open_faults()
        faults += [(fleet, fault) for fault in dict.fromkeys([*known, *told])]
    show(pd.DataFrame(faults, columns=["fleet", "fault"]))
    raise Exit(int(bool(faults)))


def ui(
    port: Annotated[int, Option(min=1, max=65535, help="The port to serve on.")] = 3000,
    host: Annotated[str, Option(help="The address to bind. The UI has no login.")] = "127.0.0.1",
    lake: opt.LakePath = None,
) -> None:
    """Serve the Dagster UI, with the schedules and sensors running.

    Example: wearline ui --port 3000
    """
    from dagster_wearline.pipelines.server import serve
    from dagster_wearline.resources.storage.lake import Lake

    raise Exit(serve(Lake.open(lake), host, port, say))
