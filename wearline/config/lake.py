"""The lake's own keys, and the names and text of `wearline.toml`."""

import re
from dataclasses import dataclass

from pydantic import Field

from wearline.config.fleet import FleetConfig, WebAddress, WebhookFormat
from wearline.config.settings import Settings
from wearline.errors import ConfigError, suggestion

CONFIG_FILE = "wearline.toml"


class LakeSettings(Settings):
    scheduler: str | None = None
    """A Dask scheduler, as `tcp://HOST:PORT`, whose workers read files, fit, and work on a large fleet's buckets."""
    bucket_rows: int = Field(default=6_000_000, ge=1000)
    """A large fleet is worked on in buckets of at most this many readings. It changes memory, and no result."""
    webhook: WebAddress | None = None
    """Where to post alerts. A user and password in the address are sent as basic authentication."""
    webhook_format: WebhookFormat | None = None
    """The shape of the posts. By default that of the service which the address names, or else `json`."""
    webhook_timeout_seconds: float = Field(default=10, gt=0)
    """How long one attempt to post may take."""
    keep_versions: int | None = Field(default=None, ge=1)
    """Each run removes all but this many of its fleet's newest versions."""
    keep_days: float | None = Field(default=None, gt=0)
    """Each run removes its fleet's versions older than this many days. With both keys, a version stays by either."""
    keep_runs: int | None = Field(default=None, ge=1)
    """How many of a fleet's runs stay in Dagster's history. By default as many as `keep_versions`, from 5 to 100."""
    postgres_url: str | None = Field(default=None, exclude=True, repr=False)
    """A PostgreSQL database to which each run copies the main tables. `${NAME}` is an environment variable."""
    postgres_schema: str = Field(default="wearline", pattern=r"^[a-z_][a-z0-9_]{0,62}$")
    """The schema that holds those copies."""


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


def config_text(raw: bytes, path: str) -> str:
    try:
        text = raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise ConfigError(f"{path}, line {line}: this is not UTF-8. Save the file as UTF-8.") from None
    return text.replace("\r\n", "\n").replace("\r", "\n")


def check_fleet_name(name: str) -> None:
    # The name becomes a folder and a Dagster group, so it may hold nothing that either treats specially.
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_-]{0,63}", name):
        raise ConfigError(
            f"{name!r} cannot name a fleet. Use up to 64 letters, digits, '_' and '-', starting with a letter or digit."
        )


def identifier(fleet: str) -> str:
    return fleet.replace("-", "_")
