"""The Dagster resources: a run's hold on its fleets, and the I/O manager that hands their tables to other assets."""

import errno
import uuid
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress
from typing import Any

import dagster as dg
from dagster_wearline.resources.runtime.upkeep import (
    after_failure,
    after_success,
    failure_text,
    forget_last_run,
    inputs_stamp,
    remember_run,
)
from dagster_wearline.resources.serving.catalog import current_rows, refresh_catalog
from dagster_wearline.resources.storage.lake import Lake
from dagster_wearline.resources.storage.presence import Presence, record_start
from dagster_wearline.resources.versions.refit import Refit, Request

from wearline.errors import ConfigError, LakeError, WearlineError
from wearline.registry.tables import all_tables

RETRY_PAUSES_SECONDS = (1, 5, 25)
PASSING_FAULTS = {errno.EIO, errno.EAGAIN, errno.EBUSY, errno.ESTALE, errno.ETIMEDOUT, errno.EMFILE, errno.ENOENT}


class RefitConfig(dg.Config):
    """In the UI's launchpad, under `resources`."""

    as_of: str | None = None
    """Use nothing after this time."""
    make_current: bool | None = None
    """By default a run with `as_of` is a backfill, and leaves the current version alone."""
    scheduler: str | None = None
    """A Dask scheduler, in place of the one in wearline.toml."""
    leave_unsettled: bool = False
    """Leave new files that changed within `settle_seconds` for the next run."""


class Session:
    """Lasts for a run where its steps share a process, and otherwise for a step."""

    def __init__(self, lake: Lake, request: Request, run_id: str) -> None:
        self.lake, self.request, self.run_id = lake, request, run_id
        self.presences: dict[str, Presence] = {}
        self.refits: dict[str, Refit] = {}
        self.stamps: dict[str, str] = {}
        self.aside = ThreadPoolExecutor(1)

    def __getitem__(self, fleet: str) -> Refit:
        """Waits while another run has the fleet."""
        if fleet not in self.presences:
            self.presences[fleet] = Presence(self.lake, fleet, self.run_id)
            self.presences[fleet].enter()
        if fleet not in self.refits:
            self.refits[fleet] = Refit(self.lake, fleet, self.request)
        return self.refits[fleet]

    def begin(self, fleet: str) -> Refit:
        refit = self[fleet]
        forget_last_run(self.lake, fleet)
        if self.request.make_current:
            record_start(self.lake, fleet)
        self.stamps[fleet] = inputs_stamp(self.lake, fleet, self.lake.config())
        return refit

    def begin_catalog(self) -> None:
        """A new lake's is built on the side. If that fails, the end of the run tries again and reports why."""
        if self.lake.catalog and not self.lake.catalog.exists():
            all_tables()  # imports every kind, which two threads must not do at once
            self.aside.submit(refresh_catalog, self.lake)

    def finish(self, fleet: str, run_id: str) -> tuple[str, list[str]]:
        """Publish, and tidy up. Returns what happened, and warnings."""
        outcome, config = self[fleet].publish(run_id), self.lake.config()
        warnings = after_success(self.lake, fleet, config, prunes=self.request.make_current)
        is_whole = self.request.as_of is None and self.request.make_current and not self.request.leave_unsettled
        if fleet in self.stamps and is_whole:
            remember_run(self.lake, fleet, config, self.stamps[fleet])
        self.refits.pop(fleet).close()
        return outcome, warnings

    def fail(self, fleet: str, kind: str, message: str) -> list[str]:
        try:
            # The lake itself may be what has failed, and the webhook's address is in it.
            config = self.refits[fleet].lake_config if fleet in self.refits else self.lake.config()
            return after_failure(self.lake, fleet, config, kind, message)
        except (OSError, WearlineError) as error:
            return [f"The alert could not be recorded: {error}"]

    @contextmanager
    def guard(self, fleet: str, attempt: int) -> Iterator[None]:
        """Retries a step after a passing fault. Any other fault raises an alert and fails the step in plain words."""
        try:
            yield
        except (dg.Failure, dg.RetryRequested):
            raise
        except Exception as error:
            passing = (
                isinstance(error, ConnectionError | TimeoutError) or getattr(error, "errno", None) in PASSING_FAULTS
            )
            if passing and attempt < len(RETRY_PAUSES_SECONDS):
                raise dg.RetryRequested(len(RETRY_PAUSES_SECONDS), RETRY_PAUSES_SECONDS[attempt]) from error
            expected = isinstance(error, WearlineError | OSError)
            message = (
                failure_text(self.lake, error)
                if expected
                else f"{type(error).__name__}: {error}. This is a fault in Wearline; see the run's log in the UI."
            )
            is_mistyped = isinstance(error, ConfigError) and self.request.as_of  # no cause to wake anyone
            if not is_mistyped:
                self.fail(fleet, "run_failed", message)
            raise dg.Failure(message, {"error": type(error).__name__}, allow_retries=False) from error

    def close(self) -> None:
        self.aside.shutdown()
        for refit in self.refits.values():
            with suppress(OSError, LakeError):
                refit.close()
        for presence in self.presences.values():
            with suppress(OSError, LakeError):
                presence.leave()


class LakeIOManager(dg.IOManager):
    """Gives an asset downstream of `<fleet>/<table>` that fleet's current rows, or for `report` the file's path."""

    def __init__(self, lake: Lake) -> None:
        self.lake = lake

    def handle_output(self, context: dg.OutputContext, obj: Any) -> None:
        raise TypeError("Wearline's steps write their own tables. Other assets need an I/O manager of their own.")

    def load_input(self, context: dg.InputContext) -> Any:
        *_, fleet, table = context.asset_key.path
        return self.lake.report(fleet, "index") if table == "report" else current_rows(self.lake, fleet, table)


def lake_resources(lake: Lake, session_key: str, io_manager_key: str) -> dict[str, Any]:
    @dg.resource(config_schema=RefitConfig.to_config_schema(), description=f"Runs of the fleets in {lake.root}.")
    def session(context: dg.InitResourceContext) -> Iterator[Session]:
        given = RefitConfig(**context.resource_config)
        make_current = given.as_of is None if given.make_current is None else given.make_current
        request = Request(given.as_of, make_current, given.scheduler, given.leave_unsettled)
        with closing(Session(lake, request, context.run.run_id if context.run else uuid.uuid4().hex)) as opened:
            yield opened

    tables = dg.IOManagerDefinition.hardcoded_io_manager(LakeIOManager(lake), "Loads the lake's tables as DataFrames.")
    return {session_key: session, io_manager_key: tables}
