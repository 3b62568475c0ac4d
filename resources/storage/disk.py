"""The store of a lake in a folder."""

import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import Any

from dagster_wearline.resources.storage.store import Contents, Lock, Revision, Status, Store
from filelock import FileLock

from wearline.inputs.folders import list_folder

FULL_DISK_BYTES = 2**21  # too little room for the catalog


class Disk(Store[Path]):
    @contextmanager
    def writing(self, path: Path, durable: bool, revision: Revision | None) -> Iterator[Path]:
        """A file lock cannot be lost while its holder lives, so `revision` has nothing to add."""
        path.parent.mkdir(parents=True, exist_ok=True)
        # Under a lock, the next writer clears a dead one's draft away. Workers hold none, and may repeat each other.
        draft = path.with_name(f".{path.name}{'' if durable else uuid.uuid4().hex[:8]}.draft")
        draft.unlink(missing_ok=True)
        try:
            yield draft
            if durable:
                _flush(draft)
            draft.replace(path)
            if durable and os.name == "posix":
                _flush(path.parent)
        finally:
            draft.unlink(missing_ok=True)

    def copy(self, source: Path, target: Path) -> None:
        """Files of the lake are never changed in place, so a hard link is as good as a copy."""
        with self.writing(target, True, None) as draft:
            try:
                os.link(source, draft)
            except OSError:
                shutil.copyfile(source, draft)

    def open(self, path: Path) -> Any:
        import pyarrow as pa

        return pa.OSFile(str(path))

    def fetched(self, path: Path) -> AbstractContextManager[Path]:
        return nullcontext(path)

    def status(self, path: Path) -> Status | None:
        try:
            found = path.stat()
        except (FileNotFoundError, NotADirectoryError):
            return None
        return Status(found.st_size, f"{found.st_size}:{found.st_mtime_ns}", found.st_mtime)

    def contents(self, folder: Path) -> Contents:
        """Other people's programs may keep a file's time of modification, so the time of its last change counts too."""
        listing = list_folder(folder)
        files = {
            name: Status(s.st_size, f"{s.st_size}:{s.st_mtime_ns}:{s.st_ctime_ns}", max(s.st_mtime, s.st_ctime))
            for name, s in listing.files.items()
        }
        return Contents(files, listing.path, listing.faults, listing.devices, listing.is_absent)

    def make_folder(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)

    def remove_folder(self, folder: Path) -> None:
        shutil.rmtree(folder, ignore_errors=True)

    def lock(self, path: Path) -> Lock:
        return FileLock(path, thread_local=False)

    def can_write(self, *places: Path) -> bool:
        return all(os.access(each, os.W_OK) for each in places if os.path.lexists(each))

    def is_full(self, folder: Path) -> bool:
        """A file system that states no size, as some shares do, is not."""
        try:
            usage = shutil.disk_usage(folder)
        except OSError:
            return False
        return usage.total > 0 and usage.free < FULL_DISK_BYTES


def _flush(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY if os.name == "posix" else os.O_RDWR)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


DISK = Disk()
