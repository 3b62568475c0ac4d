"""What is done with a file of the lake, wherever that is."""

import hashlib
import json
from collections.abc import Iterable
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

from dagster_wearline.resources.storage.disk import DISK
from dagster_wearline.resources.storage.s3 import S3Path
from dagster_wearline.resources.storage.store import Revision, Store

Place = Path | S3Path


def store_of(path: Place) -> Store[Any]:
    return DISK if isinstance(path, Path) else path.store


def atomically(path: Place, durable: bool = True, revision: Revision | None = None) -> AbstractContextManager[Path]:
    """A local file to fill, which then becomes `path`. The caller holds the lock that guards `path`.

    A file that is made again when lost need not be `durable` against a power cut, and needs no lock. With a
    `revision`, the write is refused if another writer has been there since.
    """
    return store_of(path).writing(path, durable, revision)


def fetched(path: Place) -> AbstractContextManager[Path]:
    return store_of(path).fetched(path)


def write_text(path: Place, text: str, revision: Revision | None = None) -> None:
    with atomically(path, revision=revision) as draft:
        draft.write_text(text, encoding="utf-8")


def place_copy(source: Place, target: Place) -> None:
    store_of(source).copy(source, target)


def matching(folder: Place, pattern: str) -> list[Place]:
    found: Iterable[Place] = folder.glob(pattern)
    return sorted(found, key=str)


def remove_folder(folder: Place) -> None:
    store_of(folder).remove_folder(folder)


def read_note(path: Place) -> dict[str, Any]:
    """A small JSON file of derived state. Missing or damaged, it is empty, and the work that it saves is done again."""
    try:
        return dict(json.loads(path.read_bytes()))
    except (FileNotFoundError, ValueError, TypeError):
        return {}


def digest(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True, default=str).encode()).hexdigest()[:16]


def file_hash(path: Place) -> str:
    with fetched(path) as local, local.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def stamp_of(path: Place) -> str:
    """Changes whenever Wearline writes the file. Empty if there is none."""
    return status.stamp if (status := store_of(path).status(path)) else ""


def size_of(path: Place) -> int | None:
    return status.size if (status := store_of(path).status(path)) else None
