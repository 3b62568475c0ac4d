"""One run of one fleet: it holds the fleet's lock, keeps the stages' tables apart, and publishes them at once."""

import json
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cached_property

import pandas as pd
from dagster_wearline.resources.compute import Compute
from dagster_wearline.resources.ingest.division import Division
from dagster_wearline.resources.ingest.ledger import as_ranges, from_ranges
from dagster_wearline.resources.storage.files import Place, digest, place_copy, read_note, remove_folder, write_text
from dagster_wearline.resources.storage.lake import Lake
from dagster_wearline.resources.storage.parquet import read_table, release_arrow_memory
from dagster_wearline.resources.versions.divided import Divided
from dagster_wearline.resources.versions.identity import Identity, code_version, identify
from dagster_wearline.resources.versions.inputs import CheckedInputs
from dagster_wearline.resources.versions.log import Versions

from wearline.errors import ConfigError, LakeError
from wearline.inputs.as_of import parse_time
from wearline.registry.kinds import kind_named
from wearline.registry.tables import tables_of
from wearline.stages.fleet import Fleet
from wearline.stages.shared import stages_of
from wearline.tables import Table
from wearline.tables.arrow import conform, empty_frame
from wearline.tables.lake import FORECAST_VERSIONS


@dataclass(frozen=True)
class Request:
    as_of: str | None = None
    make_current: bool = True
    scheduler: str | None = None
    leave_unsettled: bool = False


class Refit:
    def __init__(self, lake: Lake, name: str, request: Request) -> None:
        self.lake, self.name, self.request = lake, name, request
        with ExitStack() as held:
            held.enter_context(lake.fleet_lock(name))
            remove_folder(lake.scratch(name))
            self.lake_config = whole = lake.config()
            self.config = whole.fleets[whole.select([name])[0]]
            self.kind = kind_named(self.config.kind)
            self.tables = tables_of(self.kind)
            self.made = {table.name: table for stage in stages_of(self.kind) for table in stage.makes}
            self.compute = Compute(request.scheduler or whole.settings.scheduler)
            self.division = Division(
                self.compute.map_buckets, lake.scratch(name), whole.settings.bucket_rows, bool(self.compute.scheduler)
            )
            self.versions = Versions(lake, name)
            self.dated = bool(read_note(self._passed_note).get("dated"))
            held.callback(remove_folder, self.division.scratch)
            held.callback(self.compute.close)
            self._held = held.pop_all()

    def close(self) -> None:
        self._held.close()

    @property
    def _passed_note(self) -> Place:
        return self.lake.state(self.name, "passed.json")

    @property
    def _rules(self) -> str:
        return digest(self.config.model_dump(), code_version(self.config))

    def withdraw_pass(self) -> set[int]:
        """Returns the readings of files that had passed, unless the settings or the code have changed since."""
        note = read_note(self._passed_note)
        self._passed_note.unlink(missing_ok=True)
        return from_ranges(note["source_ids"]) if note.get("rules") == self._rules else set()

    def record_pass(self, source_ids: list[int]) -> None:
        """The checked tables on disk have passed, so the later stages may use them, in this run or another."""
        note = {"dated": self.dated, "source_ids": as_ranges(source_ids), "rules": self._rules}
        write_text(self._passed_note, json.dumps(note))

    @cached_property
    def cut(self) -> float | None:
        given = self.request.as_of
        return None if given is None else parse_time(given, self.dated, self.config.timezone, "as-of")

    @cached_property
    def inputs(self) -> CheckedInputs:
        if not read_note(self._passed_note):
            raise LakeError(f"The inputs of {self.name} have not passed their checks. Run the fleet's whole job.")
        names = (*(source.name for source in self.kind.inputs), "rejected_rows")
        files = {name: self.lake.table_file(name, self.name) for name in names}
        return CheckedInputs(self.name, self.config, self.dated, self.cut, files)

    @cached_property
    def divided(self) -> Divided | None:
        return Divided.of(self.inputs, self.division)

    @cached_property
    def identity(self) -> Identity:
        divided, primary = self.divided, (source.name for source in self.kind.inputs if source.primary)
        if self.cut is not None and not (
            divided.readings.any() if divided else any(len(self.load(n)) for n in primary)
        ):
            raise ConfigError(f"as-of: {self.name} has no readings up to {self.request.as_of}.")
        return divided.identity if divided else identify(self.kind, self.config, self.load, self.cut)

    @cached_property
    def fleet(self) -> Fleet:
        as_of, stages, is_cut = self.identity.as_of, stages_of(self.kind), self.cut is not None
        return Fleet(self.name, self.kind, self.config, self.dated, as_of, stages, self.load, self.compute.map, is_cut)

    @property
    def is_redundant(self) -> bool:
        """Whether the stages would only make again what the lake has."""
        version = self.identity.version
        if version not in self.versions.published or not self.lake.report(self.name, version).exists():
            return False
        return self.is_aside or read_note(self.lake.state(self.name, "derived.json")) == {"version": version}

    @property
    def is_aside(self) -> bool:
        """A backfill leaves the unversioned tables, such as `indicators`, as the current version has them."""
        return self.cut is not None and not self.request.make_current

    def _draft(self, name: str) -> Place:
        return self.lake.state(self.name, "drafts", self.identity.version, name)

    def load(self, name: str) -> pd.DataFrame:
        table = self.tables[name]
        if name in self.made:
            return read_table(self.file_of(table), table)
        return self.inputs.load(name) if name in self.inputs.files else self.lake.read(table, self.name)

    def file_of(self, table: Table) -> Place:
        if (draft := self._draft(f"{table.name}.parquet")).exists():
            return draft
        if self.is_redundant and (table.versioned or not self.is_aside):
            return self.lake.table_file(table.name, self.name, self.identity.version if table.versioned else None)
        raise LakeError(f"{self.name}/{table.name} has not been computed from the present data.")

    def store(self, name: str, rows: pd.DataFrame | Place) -> None:
        """Checked tables go straight into the lake, to show why a run was blocked. The stages' wait as drafts.

        `rows` may be a scratch file that is ready.
        """
        table = self.tables[name]
        is_draft = name in self.made or table.versioned
        target = self._draft(f"{name}.parquet") if is_draft else self.lake.table_file(name, self.name)
        if isinstance(rows, pd.DataFrame):
            version = self.identity.version if table.versioned else ""
            self.division.output(self.name, self.dated, version).write_whole(target, table, rows)
        else:
            place_copy(rows, target)
        release_arrow_memory()

    def run_stages(self, begin: Callable[[list[str]], None]) -> Fleet:
        """Keeps the stages' tables as drafts, and gives the fleet to report on. `begin` is told of each step."""
        if self.divided and self.divided.sample:
            begin(["buckets"])
            files, fleet = self.divided.compute()
            for name, file in files.items():
                self.store(name, file)
            return fleet
        for stage in stages_of(self.kind):
            begin([table.name for table in stage.makes])
            made = dict(stage.compute(self.fleet))
            for table in stage.makes:
                frame = made.pop(table.name) if table.name in made else empty_frame(table)
                conform(frame, table)
                self.store(table.name, frame)
        return self.fleet

    def store_report(self, html: str) -> Place:
        write_text(self._draft("report.html"), html)
        return self.lake.report(self.name, self.identity.version)

    def record(self, run_id: str) -> pd.DataFrame:
        """This version's row of `forecast_versions`."""
        row = vars(self.identity) | {
            "created_at": pd.Timestamp.now("UTC"),
            "run_id": run_id,
            "kind": self.kind.name,
            "is_dated": self.dated,
            "is_as_of_given": self.cut is not None,
            "is_backfill": not self.request.make_current,
            "config": json.dumps(self.config.result_settings()),
            "source_ids": read_note(self._passed_note)["source_ids"],
        }
        return pd.DataFrame([row], columns=FORECAST_VERSIONS.names)

    def _discard_drafts(self) -> None:
        """A run that died while publishing may also have placed files of a version that the log never named."""
        drafts = self.lake.state(self.name, "drafts")
        for version in {path.name for path in drafts.glob("*")} - set(self.versions.published):
            self.lake.remove_version(self.name, version)
        remove_folder(drafts)

    def publish(self, run_id: str) -> str:
        """Move the drafts into place and log the version. Returns what happened, in words."""
        version, versions = self.identity.version, self.versions
        is_new, is_redundant = version not in versions.published, self.is_redundant
        if is_new:
            self.store(FORECAST_VERSIONS.name, self.record(run_id))
            for table in (table for table in self.tables.values() if table.versioned):
                place_copy(self.file_of(table), self.lake.table_file(table.name, self.name, version))
        if is_new or not self.lake.report(self.name, version).exists():
            place_copy(self._draft("report.html"), self.lake.report(self.name, version))
        if not self.is_aside and not is_redundant:
            derived = self.lake.state(self.name, "derived.json")
            unversioned = {name: self.file_of(table) for name, table in self.made.items() if not table.versioned}
            derived.unlink(missing_ok=True)
            for name, draft in unversioned.items():
                place_copy(draft, self.lake.table_file(name, self.name))
            write_text(derived, json.dumps({"version": version}))

        if not self.request.make_current:
            if is_new:
                versions.append("backfill", [version], versions.current)
            outcome = f"backfilled version {version}" if is_new else f"version {version} is there already"
        elif is_new or versions.wanted != version:
            versions.append("publish" if is_new else "restore", [version], versions.pinned or version)
            outcome = f"published version {version}" if is_new else f"back to the earlier version {version}"
        else:
            outcome = f"unchanged, at version {version}"
        self._discard_drafts()
        held = self.request.make_current and versions.pinned not in (None, version)
        return outcome + (f"; {versions.pinned} stays current until `wearline pin --release`" if held else "")
