"""The log of a fleet's versions. Saving it is the one step that changes what readers see."""

import json
import time
from typing import Any

import pandas as pd
from dagster_wearline.resources.storage.files import Place, place_copy, read_note, size_of, write_text
from dagster_wearline.resources.storage.lake import Lake

from wearline.config import FleetConfig
from wearline.errors import ConfigError, suggestion
from wearline.registry.kinds import kind_named
from wearline.registry.tables import tables_of
from wearline.stages.fleet import Fleet
from wearline.stages.shared import stages_of
from wearline.tables.lake import FORECAST_VERSIONS, VERSION_LOG

# A query lists its files and then reads the log, so files go in this long before the log names them.
QUERY_START_SECONDS = 0.25


class Versions:
    """Whoever changes it holds the fleet's lock."""

    def __init__(self, lake: Lake, fleet: str) -> None:
        self.lake, self.fleet = lake, fleet
        self.log, self.revision = lake.read_log(VERSION_LOG, fleet)

    @property
    def current(self) -> str | None:
        version = self.log["current_version"].iloc[-1] if len(self.log) else None
        return version if isinstance(version, str) else None

    @property
    def published(self) -> list[str]:
        """Oldest first."""
        changes = self.log[self.log["action"].isin(["publish", "backfill", "prune"])].drop_duplicates(
            "version", keep="last"
        )
        return list(changes.loc[changes["action"] != "prune", "version"])

    @property
    def pinned(self) -> str | None:
        pins = self.log[self.log["action"].isin(["pin", "unpin", "withdraw"])]
        return str(pins["version"].iloc[-1]) if len(pins) and pins["action"].iloc[-1] == "pin" else None

    @property
    def wanted(self) -> str | None:
        """The version that the last run chose, which is current unless another is pinned."""
        chosen = self.log[self.log["action"].isin(["publish", "restore", "withdraw"])]
        return str(chosen["version"].iloc[-1]) if len(chosen) and chosen["action"].iloc[-1] != "withdraw" else None

    @property
    def previous(self) -> str | None:
        """The version that was current before the current one."""
        earlier = self.log.loc[
            self.log["current_version"].isin(set(self.published) - {self.current}), "current_version"
        ]
        return str(earlier.iloc[-1]) if len(earlier) else None

    def named(self, start: str) -> str:
        """The published version whose id begins so."""
        found = [version for version in self.published if start and version.startswith(start)]
        if len(found) != 1:
            problem = "several versions that begin" if found else "no version"
            raise ConfigError(
                f"{self.fleet} has {problem} {start!r}. {suggestion(start, found or self.published[-10:])}"
            )
        return found[0]

    def record(self, version: str) -> "pd.Series[Any]":
        return self.lake.read(FORECAST_VERSIONS, self.fleet, version).iloc[0]

    def published_fleet(self, version: str, config: FleetConfig) -> Fleet:
        """A fleet that reads this version's tables."""
        record: Any = self.record(version)
        kind = kind_named(record["kind"])

        def load(name: str) -> pd.DataFrame:
            table = tables_of(kind)[name]
            return self.lake.read(table, self.fleet, version if table.versioned else None)

        return Fleet(self.fleet, kind, config, bool(record["is_dated"]), float(record["as_of"]), stages_of(kind), load)

    def files(self, version: str) -> list[Place]:
        return self.lake.version_files(self.fleet, version)

    def append(self, action: str, versions: list[str], current: str | None) -> None:
        if current:
            self.stage_current(current)
        if action != "prune":
            time.sleep(QUERY_START_SECONDS)
        rows = pd.DataFrame(
            {"logged_at": pd.Timestamp.now("UTC"), "action": action, "version": versions, "current_version": current}
        )
        log = pd.concat([self.log, rows], ignore_index=True) if len(self.log) else rows
        log["sequence"] = range(1, len(log) + 1)
        self.lake.write_log(VERSION_LOG, self.fleet, log, self.revision)
        self.log = log

    def stage_current(self, version: str) -> None:
        """The `latest_` views read two slots for each fleet, so their cost does not grow with the versions kept.

        The current version is in one slot, and the next goes into the other before the log names it.
        """
        note = self.lake.root / "tables" / "_current" / f"{self.fleet}.json"
        slots = read_note(note)
        if not slots:
            for stray in note.parent.glob(f"*/{self.fleet}.?.parquet"):
                stray.unlink()
        held = [slot for slot in "ab" if slots.get(slot) == version]
        slot = held[0] if held else "b" if slots.get("a") == self.current and self.current else "a"
        if not held:
            # Slots change in one order, note first, so that a crash cannot leave a version in both.
            write_text(note, json.dumps(slots | {slot: version, "is_filling": slot}))
        for file in self.files(version):
            target = self.lake.slot_file(file.parent.name, self.fleet, slot)
            if not held or slots.get("is_filling") == slot or size_of(target) != size_of(file):
                place_copy(file, target)
        if not held or slots.get("is_filling") == slot:
            write_text(note, json.dumps(slots | {slot: version, "is_filling": None}))


def versions_holding(lake: Lake, fleet: str | None, version: str | None) -> Versions:
    """The log of the fleet named; else of the one fleet that has this version, or with none given has a pin."""
    config = lake.config()
    logs = [] if fleet else [Versions(lake, name) for name in config.fleets]
    found = [log for log in logs if (any(v.startswith(version) for v in log.published) if version else log.pinned)]
    if version and len(logs) > 1 and not found:
        raise ConfigError(f"No fleet has a version {version!r}. `wearline versions` lists them.")
    return found[0] if len(found) == 1 else Versions(lake, config.only(fleet))


def left_behind(lake: Lake) -> list[str]:
    """Fleets that are gone from the configuration, and still have a current version."""
    logged = {path.stem for path in (lake.root / "tables" / VERSION_LOG.name).glob("[!_.]*.parquet")}
    return [fleet for fleet in sorted(logged - set(lake.config().fleets)) if Versions(lake, fleet).current]
