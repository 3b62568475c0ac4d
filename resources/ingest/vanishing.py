"""Telling a share that has gone from files that were deleted."""

import json
from pathlib import Path

from dagster_wearline.resources.ingest.ledger import Entry
from dagster_wearline.resources.storage.files import read_note, write_text
from dagster_wearline.resources.storage.lake import Lake
from dagster_wearline.resources.storage.store import Contents

from wearline.inputs import Input
from wearline.stages.kind import Kind


def listing_faults(lake: Lake, fleet: str, source: Input, listing: Contents) -> dict[str, str]:
    """What cannot be read, by its path below the input's folder. Each blocks the fleet."""
    reasons = dict(listing.faults) | dict.fromkeys(
        _unmounted(lake, fleet, source, listing), "its file system is unmounted"
    )
    return {
        name: f"{f'landing/{fleet}/{source.name}/{name}'.rstrip('/')} cannot be read: {reason}. "
        "Bring it back, or remove it if it is gone for good."
        for name, reason in reasons.items()
    }


def _unmounted(lake: Lake, fleet: str, source: Input, listing: Contents) -> list[str]:
    """Folders that had files on another file system than the lake's, and are empty on a different one."""
    if not isinstance(lake.root, Path):
        return []
    note, home = lake.state(fleet, f"mounts.{source.name}.json"), lake.root.stat().st_dev
    known = read_note(note)
    mounts = {
        name: device
        for name, device in listing.devices.items()
        if name in known or device != (listing.devices[name.rpartition("/")[0]] if name else home)
    }
    filled = {name for name in mounts if any(not name or file.startswith(f"{name}/") for file in listing.files)}
    gone = [name for name in mounts.keys() - filled if known.get(name, mounts[name]) != mounts[name]]
    if not gone and not listing.faults and (now := {name: mounts[name] for name in filled}) != known:
        write_text(note, json.dumps(now))
    return sorted(gone)


def vanished_inputs(lake: Lake, fleet: str, kind: Kind, ledger: list[Entry]) -> dict[str, tuple[str, bool]]:
    """For each input that had files and has none: what to say, and whether that deserves an alert."""
    told = {}
    for source in kind.inputs:
        entries = [entry for entry in ledger if entry.input == source.name and not entry.scheme]
        if not entries or any(entry.state in ("present", "unreadable") for entry in entries):
            continue
        if all(entry.is_forgotten for entry in {entry.source_file: entry for entry in entries}.values()):
            continue
        folder, is_absent = f"landing/{fleet}/{source.name}", lake.list_landing(fleet, source.name).is_absent
        if not source.snapshot:
            state = "is gone" if is_absent else "has no files left"
            told[source.name] = f"{folder} {state}. The rows that came from it still count.", is_absent
        elif any(entry.counts for entry in entries):
            advice = "Bring it back, or make an empty folder there to withdraw them."
            told[source.name] = f"{folder} is gone. The rows that it last held still count. {advice}", True
        else:
            advice = "If that is meant, leave a file there with only its header."
            told[source.name] = f"{folder} has no files left, so the fleet has no {source.name}. {advice}", True
    return told
