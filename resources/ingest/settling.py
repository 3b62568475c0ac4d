"""Leaving files that may still be arriving, for a run that could not wait until the folder was still."""

import json
import time

from dagster_wearline.resources.ingest.ledger import Entry
from dagster_wearline.resources.storage.files import read_note, write_text
from dagster_wearline.resources.storage.lake import Lake
from dagster_wearline.resources.storage.store import Contents


def leave_unsettled(
    lake: Lake, fleet: str, source: str, listing: Contents, ledger: list[Entry], seconds: float
) -> None:
    """Takes new files that changed within `seconds` off the listing: each once only, since a log never stands still."""
    note, since = lake.state(fleet, f"unsettled.{source}.json"), time.time() - seconds
    read = {entry.source_file for entry in ledger if entry.input == source}
    due = read | read_note(note).keys()
    young = [name for name, file in listing.files.items() if name not in due and file.changed_at > since]
    if read or len(young) < len(listing.files):  # a first run needs something to read
        for name in young:
            del listing.files[name]
    write_text(note, json.dumps(dict.fromkeys(young)))
