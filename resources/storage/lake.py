"""Where things are in a lake, its format version, and its locks."""

import json
import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
from dagster_wearline.resources.storage.files import Place, matching, stamp_of, store_of, write_text
from dagster_wearline.resources.storage.parquet import read_table, write_table
from dagster_wearline.resources.storage.s3 import S3Path
from dagster_wearline.resources.storage.store import Contents, Lock, Revision, Store
from dagster_wearline.resources.storage.volumes import local_path

from wearline.config.lake import CONFIG_FILE, LakeConfig, config_text
from wearline.errors import LakeError
from wearline.registry.settings import parse_config
from wearline.tables import Table
from wearline.tables.arrow import empty_frame
from wearline.tables.lake import FORECAST_VERSIONS

FORMAT_VERSION = 2  # 2 stores a repeated raw row once


@dataclass(frozen=True)
class Lake:
    root: Place

    @classmethod
    def at(cls, root: Place | str | None = None) -> "Lake":
        """The folder or the `s3://` prefix given, else WEARLINE_LAKE, else ./data_lake."""
        given = str(root or os.environ.get("WEARLINE_LAKE") or "data_lake")
        if re.match(r"s3:[/\\]", given, re.I):  # as a `Path` it has lost a slash
            return cls(S3Path.parse(given.replace("\\", "/"), "A lake's s3:// address"))
        return cls(local_path(given).expanduser().resolve())

    @classmethod
    def open(cls, root: Place | str | None = None) -> "Lake":
        lake = cls.at(root)
        if not lake.config_path.exists():
            raise LakeError(
                f"{lake.root} is not a lake: it has no {CONFIG_FILE}. "
                "Name one with --lake, or make one with `wearline init DIR` or `wearline demo`."
            )
        lake.check_format()
        return lake

    @property
    def store(self) -> Store[Any]:
        return store_of(self.root)

    @property
    def _format_marker(self) -> Place:
        return self.root / "tables" / "format.json"

    def _mark_format(self) -> None:
        with self.lock("format"):
            write_text(self._format_marker, json.dumps({"format_version": FORMAT_VERSION}) + "\n")

    def upgrade_format(self) -> None:
        """Comes before any write that an older release would misread. Every older format is a valid newer one."""
        if self.check_format() < FORMAT_VERSION:
            self._mark_format()

    def check_format(self) -> int:
        marker = self._format_marker
        if not marker.exists():
            if not self.is_writable:
                return FORMAT_VERSION
            self._mark_format()
        try:
            version = int(json.loads(marker.read_bytes())["format_version"])
        except (ValueError, KeyError, TypeError):
            raise LakeError(f"{marker} is damaged. Restore it from a backup.") from None
        if version > FORMAT_VERSION:
            raise LakeError(
                f"{self.root} has format version {version}, and this Wearline reads up to {FORMAT_VERSION}. "
                "Upgrade Wearline; the lake was left as it is."
            )
        return version

    @property
    def is_writable(self) -> bool:
        """Whether this user can write here, and there is room. Commands that only read work either way."""
        locks = self.state("locks")
        places = (self.root, self.root / "tables", self.state(), locks / "catalog.lock", locks / "folders.lock", locks)
        return self.store.can_write(*places) and not self.is_full

    @property
    def is_full(self) -> bool:
        return self.store.is_full(self.root)

    @property
    def config_path(self) -> Place:
        return self.root / CONFIG_FILE

    def config_text(self) -> str:
        return config_text(self.config_path.read_bytes(), str(self.config_path))

    def config(self) -> LakeConfig:
        return parse_config(self.config_text(), str(self.config_path))

    @property
    def catalog(self) -> Path | None:
        """A lake on S3 has none."""
        return self.root / "catalog.duckdb" if isinstance(self.root, Path) else None

    @property
    def overview(self) -> Place:
        return self.root / "reports" / "index.html"

    def report(self, fleet: str, version: str) -> Place:
        return self.root / "reports" / fleet / f"{version}.html"

    def landing(self, fleet: str) -> Place:
        return self.root / "landing" / fleet

    def list_landing(self, fleet: str, source: str) -> Contents:
        return self.store.contents(self.landing(fleet) / source)

    def table_file(self, table: str, fleet: str, part: str | None = None) -> Place:
        """`part` is a version, or a batch of raw rows."""
        return self.root / "tables" / table / (f"{fleet}.{part}.parquet" if part else f"{fleet}.parquet")

    def version_files(self, fleet: str, version: str) -> list[Place]:
        return matching(self.root / "tables", f"[!_]*/{fleet}.{version}.parquet")

    def has_version(self, fleet: str, version: str) -> bool:
        return self.table_file(FORECAST_VERSIONS.name, fleet, version).exists()

    def remove_version(self, fleet: str, version: str) -> None:
        """Its record goes last, so that `has_version` finds a removal that was cut short."""
        record = self.table_file(FORECAST_VERSIONS.name, fleet, version)
        for path in sorted([self.report(fleet, version), *self.version_files(fleet, version)], key=record.__eq__):
            path.unlink(missing_ok=True)

    def slot_file(self, table: str, fleet: str, slot: str) -> Place:
        return self.root / "tables" / "_current" / table / f"{fleet}.{slot}.parquet"

    def state(self, *parts: str) -> Place:
        """Working files, which may all be deleted while nothing runs."""
        return self.root.joinpath(".wearline", *parts)

    def scratch(self, fleet: str) -> Place:
        """What a run's workers hand each other. Whoever takes the fleet's lock for a run clears it."""
        return self.state(fleet, "scratch")

    def lock(self, name: str) -> Lock:
        self.store.make_folder(self.state("locks"))
        return self.store.lock(self.state("locks", f"{name}.lock"))

    def fleet_lock(self, fleet: str) -> Lock:
        return self.lock(f"fleet.{fleet}")

    def read(self, table: Table, fleet: str, version: str | None = None) -> pd.DataFrame:
        """A table that a fleet has not yet had is empty."""
        path = self.table_file(table.name, fleet, version)
        return read_table(path, table) if version or path.exists() else empty_frame(table)

    def read_log(self, table: Table, fleet: str) -> tuple[pd.DataFrame, Revision]:
        """A table that is read, changed and written back, with what `write_log` needs to lose nobody's update."""
        revision = Revision(stamp_of(path := self.table_file(table.name, fleet)))
        return read_table(path, table) if revision.stamp else empty_frame(table), revision

    def write_log(self, table: Table, fleet: str, frame: pd.DataFrame, revision: Revision) -> None:
        write_table(self.table_file(table.name, fleet), frame, table, {"fleet": fleet}, revision=revision)
