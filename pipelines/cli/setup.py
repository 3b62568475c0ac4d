"""Commands that make a lake and fill it."""

import shlex
import shutil
import tomllib
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from dagster_wearline.pipelines.cli import options as opt
from dagster_wearline.pipelines.cli.output import say, warn
from dagster_wearline.pipelines.cli.sources import source_keys, try_source
from typer import Argument, Option

from wearline.errors import ConfigError, InputError, suggestion

if TYPE_CHECKING:
    from wearline.inputs.description import Description

DESCRIBED_FILES = 3  # of each input


def init(
    directory: Annotated[
        str | None, Argument(metavar="DIR", help="Where to make the lake: a folder, or s3://BUCKET/PREFIX.")
    ] = None,
    lake: opt.LakePath = None,
) -> None:
    """Make an empty lake with a commented wearline.toml.

    Example: wearline init plant
    """
    from dagster_wearline.resources.serving.catalog import refresh_catalog
    from dagster_wearline.resources.storage.configuring import create_lake
    from dagster_wearline.resources.storage.lake import Lake

    made = Lake.at(directory or lake)
    say(
        f"Made a lake in {made.root}."
        if create_lake(made)
        else f"{made.root} is a lake already, and was left as it is."
    )
    refresh_catalog(made)
    say(f"Next: wearline add FLEET FILE --limit X --lake {shlex.quote(str(directory or made.root))}")


def add(
    fleet: Annotated[str, Argument(metavar="FLEET", help="The fleet's name, new or existing.")],
    files: Annotated[
        list[str], Argument(metavar="FILE...", help="Files or folders of readings; or one URL, of a database or s3://.")
    ],
    limit: opt.Limit = None,
    direction: opt.Direction = None,
    events: opt.Events = None,
    units: opt.Units = None,
    source: Annotated[str, Option("--input", metavar="NAME", help="The input that FILE is for.")] = "readings",
    time_unit: Annotated[str | None, Option(metavar="LABEL", help="A label for numeric times.")] = None,
    schedule: Annotated[str | None, Option(metavar="CRON", help="When to refit.")] = None,
    replace: Annotated[bool, Option("--replace", help="Overwrite a landing file of the same name.")] = False,
    query: Annotated[str | None, Option(metavar="SQL", help="With a database's URL: what to fetch.")] = None,
    cursor: Annotated[
        str | None, Option(metavar="COLUMN", help="A column of the query that grows, such as an id.")
    ] = None,
    sensors: opt.Sensors = None,
    conditions: opt.Conditions = None,
    kind: opt.KindName = None,
    sets: opt.Sets = None,
    lake: opt.LakePath = None,
    unit_column: opt.UnitColumn = None,
    time_column: opt.TimeColumn = None,
    value_column: opt.ValueColumn = None,
    encoding: opt.Encoding = None,
    separator: opt.Separator = None,
    decimal: opt.Decimal = None,
    date_order: opt.DateOrder = None,
    sheet: opt.Sheet = None,
    timezone: opt.Zone = None,
    sentinels: opt.Sentinels = None,
) -> None:
    """Write a fleet's configuration, and copy its files into the lake or name its source.

    Example: wearline add panels cracks.csv --limit 1.6 --time-unit cycles
    """
    settings = opt.fleet_settings(locals())
    from dagster_wearline.resources.ingest.ledger import load_ledger
    from dagster_wearline.resources.storage.configuring import save_fleet, with_fleet
    from dagster_wearline.resources.storage.files import Place, atomically, file_hash
    from dagster_wearline.resources.storage.lake import Lake

    from wearline.inputs.description import Description, describe_file
    from wearline.inputs.readers import is_ignored, read_file
    from wearline.inputs.readers.reader import PART_READ, first_piece_only
    from wearline.inputs.sensor_lists import proposed_signals
    from wearline.inputs.supplied import files_in, one_clock, one_span
    from wearline.registry.kinds import kind_named
    from wearline.registry.settings import parse_config

    target = Lake.at(lake)
    keys = source_keys(files, query, cursor)
    paths = [] if keys else [Path(place) for place in files]
    if keys:
        settings.setdefault("sources", {}).setdefault(source, {}).update(keys)
    config = parse_config(with_fleet(target, fleet, settings)).fleets[fleet]
    inputs = {each.name: each for each in kind_named(config.kind).inputs}
    if source not in inputs:
        raise ConfigError(f"--input: a {config.kind} fleet has no input {source!r}. {suggestion(source, inputs)}")
    is_new = not any(target.landing(fleet).glob("*")) and not load_ledger(target, fleet)
    sample = next(iter(files_in(paths[0]).values()), None) if paths else None
    if is_new and sample and (lists := proposed_signals(sample, inputs[source], config)):
        proposal = " ".join(f"--{key} {shlex.quote(','.join(names))}" for key, names in lists.items())
        if config.limit is not None:
            say(f"{sample} holds several signals. To forecast from them all, give {proposal}")
        else:
            say(f"{sample} holds several signals, which are taken as {proposal}")
            say("A condition explains the sensors but is no wear. If a list is wrong, correct it in wearline.toml.")
            settings |= lists
            config = parse_config(with_fleet(target, fleet, settings)).fleets[fleet]
    if is_new and config.kind == "trend" and config.limit is None and not (events or units or config.sensors):
        raise ConfigError("Give --limit, or a limit for each unit with --units, or past failures with --events.")
    if keys:
        try_source(target, fleet, inputs[source], config)
    copies: dict[Place, Path] = {}
    described: dict[tuple[str, Path], Description] = {}
    spans: dict[str, str] = {}
    is_whole = is_new and sum(len(files_in(file)) for file in paths) <= DESCRIBED_FILES  # all readings get described
    ingested = [] if replace else load_ledger(target, fleet)
    clocks = {each.shown: each.is_dated for each in ingested if each.counts and each.is_dated is not None}
    for name, given in [(source, file) for file in paths] + [("events", events), ("units", units)]:
        for below, file in files_in(given).items() if given else ():
            if is_ignored(below):
                raise InputError(f"{file} is named like a hidden or temporary file, which the lake ignores. Rename it.")
            if inputs[name].reader is None:
                if sum(each == name for each, _ in described) < DESCRIBED_FILES:
                    readings = tuple(each.accepted for (own, _), each in described.items() if own == source != name)
                    described[name, file] = describe_file(file, inputs[name], config, below, readings * is_whole)
                    is_whole &= PART_READ not in described[name, file].facts
                read = described.get((name, file)) or read_file(
                    file, inputs[name], config, None, below, first_piece_only
                )
                clocks |= {} if read.dated is None else {str(file): read.dated}
                spans |= {str(file): str(read.settings["time_unit"])} if "time_unit" in read.settings else {}
            copy = target.landing(fleet) / name / below
            rival = copies.get(copy, copy if copy.exists() and not replace else file)
            if rival != file and file_hash(rival) != file_hash(file):
                raise InputError(f"{file} would overwrite {rival}, which differs. Rename it, or pass --replace.")
            copies[copy] = file
    one_clock(clocks)
    span = one_span(spans)
    if is_new:  # what the files state is written down, so that a later export in other units is converted to it
        stated = {each.settings.get("value_unit") for (name, _), each in described.items() if name == source}
        found = {"time_unit": span, "value_unit": stated.pop() if len(stated) == 1 and not config.signals else None}
        settings |= {key: unit for key, unit in found.items() if unit}
    written = tomllib.loads(with_fleet(target, fleet, settings))["fleets"][fleet]
    _tell(fleet, {file: each for (_, file), each in described.items()}, written)
    save_fleet(target, fleet, {"kind": config.kind} | settings)
    for copy, file in copies.items():
        with atomically(copy) as draft:
            shutil.copyfile(file, draft)
    if keys:
        say(f"{fleet}: its {source} will be fetched by each run.")
    if copies or not keys:
        say(f"{fleet}: copied {len(copies):,} file{'s' * (len(copies) != 1)} into {target.landing(fleet)}.")
    say("Next: wearline run" + (f" --lake {shlex.quote(str(lake))}" if lake else ""))


def _tell(fleet: str, described: "dict[Path, Description]", written: dict[str, Any]) -> None:
    """How the files were understood, and the settings that are not `written`, each under the table that can take it."""
    tables: dict[str, dict[str, None]] = {}
    for file, each in described.items():
        say(f"{file}:")
        for item, fact in each.facts.items():
            say(f"  {item}: {fact}")
        for text in each.warnings:
            warn(text)
        for line in each.setting_lines:
            name, table = f"fleets.{fleet}", written
            while isinstance(table.get(part := line.partition(".")[0]), dict):
                name, table, line = f"{name}.{part}", table[part], line.partition(".")[2]
            if next(iter(tomllib.loads(line))) not in table:
                tables.setdefault(name, {})[line] = None
    for name, lines in tables.items():
        say(f"To correct what was detected, put its line below [{name}] in wearline.toml:")
        say("\n".join(f"  {line}" for line in lines))


def forget(
    file: Annotated[
        Path,
        Argument(
            metavar="FILE", help="A landing file, which need not exist any more; or a source, as in source_files."
        ),
    ],
    latest: Annotated[bool, Option("--latest", help="Only its last content, if it has been overwritten.")] = False,
    earlier: Annotated[bool, Option("--earlier", help="Only what it held before it was corrected.")] = False,
    undo: Annotated[bool, Option("--undo", help="Let it count again.")] = False,
    fleets: opt.Fleets = None,
    lake: opt.LakePath = None,
) -> None:
    """Withdraw a wrong file from future versions. The file itself, and earlier versions, stay as they are.

    Example: wearline forget wrong_units.csv
    """
    from dagster_wearline.resources.ingest import forgetting
    from dagster_wearline.resources.storage.lake import Lake

    if earlier and (latest or undo):
        raise ConfigError("--earlier goes with neither --latest nor --undo.")
    opened = Lake.open(lake)
    fleet, shown = forgetting.find_ingested(opened, opened.config().select(fleets), file)
    if undo:
        say(f"{fleet}: {forgetting.remember(opened, fleet, shown):,} rows of {shown} count again from the next run.")
    elif earlier:
        rows = forgetting.forget_earlier(opened, fleet, shown)
        say(f"{fleet}: {rows:,} rows that {shown} held earlier are left out from the next run on.")
    else:
        rows = forgetting.forget(opened, fleet, shown, latest)
        say(f"{fleet}: {rows:,} rows of {shown} are left out from the next run on. New content in it would count.")
