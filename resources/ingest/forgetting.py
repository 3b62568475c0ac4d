"""Withdrawing a file or a source from future versions. Its raw rows stay, so that earlier versions can be verified."""

from pathlib import Path

from dagster_wearline.resources.ingest.ledger import Entry, load_ledger, save_ledger
from dagster_wearline.resources.storage.files import Place, file_hash
from dagster_wearline.resources.storage.lake import Lake

from wearline.errors import ConfigError, suggestion
from wearline.registry.kinds import kind_named


def find_ingested(lake: Lake, fleets: list[str], given: Path) -> tuple[str, str]:
    """The fleet and `input/file` of a path, or of as much of its end as tells it from the others."""
    entries = ((fleet, entry) for fleet in fleets for entry in load_ledger(lake, fleet))
    known = {(fleet, name) for fleet, entry in entries for name in (entry.shown, entry.origin)}
    found = [each for each in known if _whole(lake.landing(each[0]) / each[1]) == _whole(given)]
    found = found or [each for each in known if Path("/landing", *each).as_posix().endswith(f"/{given.as_posix()}")]
    if len(found) > 1:
        raise ConfigError(
            f"{given} could be {' or '.join(sorted('/'.join(each) for each in found))}. Give one of those."
        )
    if not found:
        nearest = suggestion(given.name, sorted({Path(shown).name for _, shown in known})[-20:])
        raise ConfigError(f"No run has read a file {given}; one that has not been read can just be deleted. {nearest}")
    return found[0]


def _whole(path: Place) -> Path:
    return Path(str(path)).resolve()


def forget(lake: Lake, fleet: str, shown: str, only_latest: bool) -> int:
    """Returns how many rows were withdrawn."""
    with lake.fleet_lock(fleet):
        ledger = load_ledger(lake, fleet)
        contents = [entry for entry in ledger if shown in (entry.shown, entry.origin)]
        chosen = [each for each in contents if not only_latest or each.content_hash == contents[-1].content_hash]
        withdrawn = sum(entry.rows_read for entry in chosen if entry.counts)
        if only_latest:
            moved = {entry.precedence for entry in ledger if entry.shown != shown and entry.state != "replaced"}
            _fall_back(lake, fleet, [entry for entry in contents if entry not in chosen], moved)
        for entry in chosen:
            entry.is_forgotten = True
            if entry.state == "unreadable":  # or the next run would try it afresh
                entry.state = "present"
        save_ledger(lake, fleet, ledger)
    return withdrawn


def forget_earlier(lake: Lake, fleet: str, shown: str) -> int:
    """Keeps only what the file holds now, as after a correction in place. Returns how many rows were withdrawn."""
    with lake.fleet_lock(fleet):
        ledger = load_ledger(lake, fleet)
        path = lake.landing(fleet) / shown
        held = file_hash(path) if path.exists() else None
        contents = [entry for entry in ledger if shown in (entry.shown, entry.origin) and entry.counts]
        chosen = contents[:-1] if contents and contents[-1].content_hash == held else contents
        if contents and contents[-1].scheme:  # there is no file here to look at, so the last run's word stands
            chosen = [entry for entry in contents if entry.state != "present"]
        for entry in chosen:
            entry.is_forgotten = True
        save_ledger(lake, fleet, ledger)
    return sum(entry.rows_read for entry in chosen)


def _fall_back(lake: Lake, fleet: str, earlier: list[Entry], moved: set[int]) -> None:
    """A log that grew had replaced its shorter self, which now counts again unless it lives on by another name."""
    if not earlier or earlier[-1].state != "replaced" or earlier[-1].precedence in moved:
        return
    source = next(each for each in kind_named(lake.config().fleets[fleet].kind).inputs if each.name == earlier[0].input)
    if source.snapshot or source.reader:
        raise ConfigError(f"--latest: a file of {source.name} counts only as it stands. Put its earlier content back.")
    earlier[-1].state = "overwritten"


def remember(lake: Lake, fleet: str, shown: str) -> int:
    """Undoes `forget`. Returns how many rows count again."""
    with lake.fleet_lock(fleet):
        ledger = load_ledger(lake, fleet)
        chosen = [entry for entry in ledger if shown in (entry.shown, entry.origin) and entry.is_forgotten]
        for entry in chosen:
            entry.is_forgotten = False
            if entry.error:
                entry.state = "unreadable"
        save_ledger(lake, fleet, ledger)
    return sum(entry.rows_read for entry in chosen if entry.counts)
