"""Reading `wearline.toml`, with errors that name the key."""

import re
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, Field, ValidationError

from wearline.config.fleet import FleetConfig, Settings, WebAddress
from wearline.errors import ConfigError, suggestion
from wearline.kinds import kind_named

CONFIG_FILE = "wearline.toml"
CRON_RANGES = ((0, 59), (0, 23), (1, 31), (1, 12), (0, 7))
Model = TypeVar("Model", bound=BaseModel)


class LakeSettings(Settings):
    scheduler: str | None = None
    """A Dask scheduler, as `tcp://HOST:PORT`, for feature extraction and fitting."""
    webhook: WebAddress | None = None
    """Where to post alerts, as JSON."""
    webhook_timeout_seconds: float = Field(default=10, gt=0)
    """How long one attempt to post may take."""
    keep_versions: int | None = Field(default=None, ge=1)
    """`wearline prune` keeps this many of a fleet's newest versions."""
    keep_days: float | None = Field(default=None, gt=0)
    """`wearline prune` keeps the versions made within this many days."""


@dataclass(frozen=True)
class LakeConfig:
    settings: LakeSettings
    fleets: dict[str, FleetConfig]

    def select(self, names: list[str] | None) -> list[str]:
        for name in names or ():
            if name not in self.fleets:
                raise ConfigError(f"{CONFIG_FILE} has no fleet {name!r}. {suggestion(name, self.fleets)}")
        return list(dict.fromkeys(names or self.fleets))

    def only(self, name: str | None) -> str:
        """The fleet named, or the lake's one fleet."""
        chosen = self.select([name] if name else None)
        if len(chosen) != 1:
            raise ConfigError(f"Name a fleet with --fleet. {suggestion('', self.fleets)}")
        return chosen[0]


def config_text(path: Path) -> str:
    raw = path.read_bytes()
    try:
        text = raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise ConfigError(f"{path}, line {line}: this is not UTF-8. Save the file as UTF-8.") from None
    return text.replace("\r\n", "\n").replace("\r", "\n")


def parse_config(text: str, source: str = CONFIG_FILE) -> LakeConfig:
    try:
        document = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise ConfigError(f"{source} is not valid TOML: {error}.") from None
    fleets = document.pop("fleets", {})
    if not isinstance(fleets, dict) or not all(isinstance(keys, dict) for keys in fleets.values()):
        raise ConfigError(f"{source}: each fleet needs a table of its own, headed [fleets.NAME].")
    if "fleet" in document:
        raise ConfigError(f"{source}: unknown table 'fleet'. Did you mean 'fleets'?")
    for name in fleets:
        check_fleet_name(name)
    if len({identifier(name).lower() for name in fleets}) < len(fleets):
        raise ConfigError(f"{source}: two fleet names differ only in letter case or in '-' and '_'. Rename one.")
    return LakeConfig(
        validated(LakeSettings, document, f"{source}: "),
        {name: parse_fleet(keys, f"{source}: fleets.{name}.") for name, keys in fleets.items()},
    )


def parse_fleet(keys: dict[str, Any], where: str = "") -> FleetConfig:
    try:
        kind = kind_named(str(keys.get("kind", "trend")))
    except ConfigError as error:
        raise ConfigError(f"{where}kind: {error}") from None
    config = validated(kind.config, keys, where)
    known = {
        "columns": {name for source in kind.inputs for name in source.table.names} | {"quality"},
        "laws": {law.name for law in kind.laws},
    }
    for key, choices in known.items():
        for name in getattr(config, key) or ():
            if name not in choices:
                raise ConfigError(f"{where}{key}: {name!r} is not known here. {suggestion(name, choices)}")
    if config.schedule is not None and not _looks_like_cron(config.schedule):
        raise ConfigError(f"{where}schedule: {config.schedule!r} is not a cron line, such as '0 6 * * *'.")
    return config


def _looks_like_cron(line: str) -> bool:
    """Dagster has the last word, but is too slow to import here."""
    fields = line.split()
    if len(fields) != len(CRON_RANGES):
        return bool(re.fullmatch(r"@[a-z]+", line.strip()))
    return all(
        low <= int(number) <= high
        for field, (low, high) in zip(fields, CRON_RANGES, strict=True)
        for number in re.findall(r"(?<![/#\d])\d+", field)
    )


def check_fleet_name(name: str) -> None:
    # The name becomes a folder and a Dagster group, so it may hold nothing that either treats specially.
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_-]{0,63}", name):
        raise ConfigError(
            f"{name!r} cannot name a fleet. Use up to 64 letters, digits, '_' and '-', starting with a letter or digit."
        )


def identifier(fleet: str) -> str:
    return fleet.replace("-", "_")


def validated(model: type[Model], keys: dict[str, Any], where: str = "") -> Model:
    try:
        return model.model_validate(keys)
    except ValidationError as error:
        raise ConfigError("\n".join((where + _explain(model, fault)).strip() for fault in error.errors())) from None


def _explain(model: type[BaseModel], fault: Any) -> str:
    key = ".".join(str(part) for part in fault["loc"])
    if fault["type"] == "extra_forbidden":
        return f"{key}: unknown key. {suggestion(str(fault['loc'][-1]), _keys_beside(model, fault['loc']))}"
    if fault["type"] == "missing":
        return f"{key}: this key is required."
    if fault["type"] == "tuple_type":
        return f"{key}: this takes a list, such as [{fault['input']!r}]."
    if fault["type"] == "value_error":
        message = str(fault["ctx"]["error"]).rstrip(".")
        return f"{key}: {message}." if key else f" {message}."
    return f"{key}: {fault['msg']}, not {fault['input']!r}."


def _keys_beside(model: type[BaseModel], location: tuple[Any, ...]) -> list[str]:
    for part in location[:-1]:
        if part in model.model_fields:
            model = nested_settings(model.model_fields[part].annotation) or model
    return list(model.model_fields)


def nested_settings(annotation: Any) -> type[BaseModel] | None:
    """The table of keys inside a key's type, if it has one."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(nested_settings, get_args(annotation))), None)
