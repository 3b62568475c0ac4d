"""Options that several commands share."""

import re
import tomllib
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from wearline.errors import ConfigError

READING = "How to read the file"
LakePath = Annotated[
    str | None,
    Option(
        "--lake",
        metavar="DIR",
        help="The lake: a folder or s3://BUCKET/PREFIX. Default: $WEARLINE_LAKE, else ./data_lake.",
    ),
]
Fleets = Annotated[list[str] | None, Option("--fleet", metavar="NAME", help="Only this fleet. May be repeated.")]
OneFleet = Annotated[str | None, Option("--fleet", metavar="NAME", help="The fleet, if the lake has several.")]
Scheduler = Annotated[str | None, Option(metavar="tcp://HOST:PORT", help="Spread the work over this Dask cluster.")]
AsOf = Annotated[str | None, Option(metavar="TIME", help="Use nothing after this time.")]
Limit = Annotated[float | None, Option(help="The level at which a unit needs work.")]
Direction = Annotated[
    str | None, Option(metavar="up|down", help="Whether values rise or fall to the limit. Default: up.")
]
Events = Annotated[Path | None, Option(metavar="FILE", help="The maintenance log: unit, time, event.")]
Units = Annotated[Path | None, Option(metavar="FILE", help="A row for each unit: its own limit, covariates.")]
Sensors = Annotated[
    str | None, Option(metavar="A,B,...", help="Columns of sensors, from all of which one forecast is made.")
]
Conditions = Annotated[
    str | None, Option(metavar="A,B,...", help="Columns that explain the readings but are no wear, such as load.")
]
KindName = Annotated[str | None, Option("--kind", metavar="KIND", help="The kind of fleet. Default: trend.")]
Sets = Annotated[
    list[str] | None, Option("--set", metavar="KEY=VALUE", help="Any key of a fleet in wearline.toml. May be repeated.")
]
UnitColumn = Annotated[
    str | None, Option(metavar="NAME", help="The column that names the unit.", rich_help_panel=READING)
]
TimeColumn = Annotated[str | None, Option(metavar="NAME", help="The column of times.", rich_help_panel=READING)]
ValueColumn = Annotated[str | None, Option(metavar="NAME", help="The column of values.", rich_help_panel=READING)]
Encoding = Annotated[
    str | None, Option(metavar="NAME", help="The text encoding, such as cp1252.", rich_help_panel=READING)
]
Separator = Annotated[str | None, Option(metavar="CHAR", help="The character between fields.", rich_help_panel=READING)]
Decimal = Annotated[str | None, Option(metavar=".|,", help="The decimal mark.", rich_help_panel=READING)]
DateOrder = Annotated[
    str | None, Option(metavar="ORDER", help="day_first, month_first or year_first.", rich_help_panel=READING)
]
Sheet = Annotated[str | None, Option(metavar="NAME", help="The sheet of a workbook.", rich_help_panel=READING)]
Zone = Annotated[
    str | None,
    Option(
        "--timezone", metavar="ZONE", help="The zone of times that state none. Default: UTC.", rich_help_panel=READING
    ),
]
Sentinels = Annotated[
    list[float] | None,
    Option("--sentinel", help='A number that means "no reading". May be repeated.', rich_help_panel=READING),
]

KEYS = {
    "kind": "kind",
    "limit": "limit",
    "direction": "direction",
    "timezone": "timezone",
    "time_unit": "time_unit",
    "schedule": "schedule",
    "unit_column": "columns.unit",
    "time_column": "columns.time",
    "value_column": "columns.value",
    **{name: f"read.{name}" for name in ("encoding", "separator", "decimal", "date_order", "sheet", "sentinels")},
}


def fleet_settings(options: dict[str, Any]) -> dict[str, Any]:
    """A command's options as a fleet's table of wearline.toml."""
    flat = {KEYS[name]: value for name, value in options.items() if name in KEYS and value is not None}
    if flat.get("read.separator") in ("tab", r"\t"):
        flat["read.separator"] = "\t"
    for name in ("sensors", "conditions"):
        if options.get(name) is not None:
            flat[name] = [each.strip() for each in options[name].split(",") if each.strip()]
    for assignment in options.get("sets") or ():
        key, equals, text = assignment.partition("=")
        if not equals:
            raise ConfigError(f"--set needs KEY=VALUE, not {assignment!r}.")
        try:
            flat[key.strip()] = tomllib.loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError:
            flat[key.strip()] = text
    settings: dict[str, Any] = {}
    for key, value in flat.items():
        *parents, last = _key_parts(key)
        table = settings
        for parent in parents:
            if not isinstance(table := table.setdefault(parent, {}), dict):
                raise ConfigError(f"{key}: {parent} has a value already, so it cannot be a table.")
        table[last] = value
    return settings


def _key_parts(key: str) -> list[str]:
    """As in TOML, a part may be quoted: `event_words."Filter change"`."""
    return [
        double or single or bare for double, single, bare in re.findall(r'"([^"]*)"|\'([^\']*)\'|([^.]+)', key)
    ] or [key]
