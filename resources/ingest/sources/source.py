"""What every source does: it compares what it holds with the ingest log, and delivers what is new."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from dagster_wearline.resources.ingest.ledger import Entry
from dagster_wearline.resources.storage.files import digest
from dagster_wearline.resources.storage.pieces import Piece

from wearline.config import FleetConfig
from wearline.inputs import FileContext, Input
from wearline.inputs.readers import ReadResult
from wearline.inputs.supplied import Records
from wearline.measures.units import days_in

SAMPLE_ROWS = 8  # of what was read, for the UI


@dataclass(frozen=True)
class LongRead(ReadResult):
    """A long file, which waits in scratch files. `rows` has only a few of them, to show."""

    pieces: Sequence[Piece] = ()


@dataclass(frozen=True)
class Delivery:
    """A file, or a batch of rows. It becomes one row of `ingest_log`."""

    name: str
    result: ReadResult | Records | str  # text is the reason why it cannot be read, which blocks the fleet
    content_hash: str = ""
    settings_hash: str = ""
    stamp: str = ""  # what the source needs next time to tell whether anything is new
    size: int = 0
    precedence: int | None = None  # that of an earlier reading of the same content; by default it beats all before it
    is_forgotten: bool = False
    displaces: Sequence[tuple[Entry, str]] = ()  # earlier entries, with the state that they take if this can be read

    @property
    def rows_read(self) -> int:
        if isinstance(self.result, LongRead):
            return sum(piece.rows for piece in self.result.pieces)
        return 0 if isinstance(self.result, str) else len(self.result.rows)


@dataclass
class Source(ABC):
    input: Input
    context: FileContext

    @property
    @abstractmethod
    def scheme(self) -> str:
        """The names of its deliveries start with `<scheme>://`. Landing files have none."""

    @abstractmethod
    def deliveries(self, entries: list[Entry]) -> Iterator[Delivery]:
        """`entries` are its own from earlier runs, oldest first. It updates those whose content came back or went."""

    @property
    def config(self) -> FleetConfig:
        config: FleetConfig = self.context.config
        return config

    def emptied(self, name: str, what: str, entries: list[Entry]) -> Iterator[Delivery]:
        """A source with nothing in it has more likely failed than been cleared, so it blocks the fleet."""
        held = [entry for entry in entries if entry.state == "present" and entry.rows_read]
        if self.config.allow_empty_files:
            for entry in held if self.input.snapshot else ():
                entry.state = "replaced"
        elif held or (self.input.primary and not entries):
            kept = " What came from it before is kept." * bool(held)
            yield Delivery(name, f"{name}: {what}.{kept} If that is meant, set allow_empty_files = true.")


def reading_settings(source: Input, config: FleetConfig) -> str:
    """A hash of the settings on which the common reader's rows depend."""
    config = config.for_input(source.name)
    common: list[object] = [
        config.kind,
        config.timezone,
        config.columns,
        config.read.model_dump(mode="json", exclude_defaults=True),
        source.wide_column(config),
    ]
    if config.signals and "sensor" in source.table.key:
        common.append([sorted(config.sensors), sorted(config.conditions)])
    if config.kind != "trend" and source.name != "events":  # the reader converts to the configured units
        keys = config.result_settings().items()
        common.append({key: each for key, each in keys if key.endswith("_unit") or key == "load"})
    elif days_in(config.time_unit):
        common.append(config.time_unit)
    return digest(common)
