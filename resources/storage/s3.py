"""The store of a lake on S3, and its paths."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from functools import cache
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory
from typing import Any

from dagster_wearline.resources.storage.leases import Lease
from dagster_wearline.resources.storage.s3_client import BLOCK_BYTES, ObjectReader, S3Client
from dagster_wearline.resources.storage.store import Contents, Lock, Revision, Status, Store

from wearline.errors import ConfigError
from wearline.inputs.readers import is_ignored

LARGEST_COPY_BYTES = 5 * 10**9  # that S3 makes in one request


@dataclass(frozen=True, order=True)
class S3Path:
    bucket: str
    key: str
    timeout_seconds: float = field(default=30, compare=False)

    @classmethod
    def parse(cls, url: str, where: str) -> "S3Path":
        bucket, _, key = url.partition(":")[2].strip("/").partition("/")
        if not bucket or "@" in bucket or "?" in url or (key and {"", ".", ".."} & set(key.split("/"))):
            raise ConfigError(f"{where} takes only a bucket and a prefix. Keys come from the AWS_* variables.")
        return cls(bucket, key)

    def __str__(self) -> str:
        return f"s3://{self.bucket}/{self.key}".rstrip("/")

    as_posix = __str__

    def joinpath(self, *names: str) -> "S3Path":
        return replace(self, key="/".join(filter(None, (self.key, *names))))

    __truediv__ = joinpath

    @property
    def parent(self) -> "S3Path":
        return replace(self, key=self.key.rpartition("/")[0])

    @property
    def name(self) -> str:
        return self.key.rpartition("/")[2] or self.bucket

    @property
    def stem(self) -> str:
        return PurePosixPath(self.name).stem

    @property
    def store(self) -> "S3":
        settings = tuple(sorted(each for each in os.environ.items() if each[0].startswith("AWS_")))
        return _store(self.bucket, self.timeout_seconds, settings, os.getpid())

    def exists(self) -> bool:
        """As a file: S3 has no folders."""
        return self.store.status(self) is not None

    def read_bytes(self) -> bytes:
        return self.store.client.get(self.key)[0]

    def read_text(self, encoding: str = "utf-8") -> str:
        return self.read_bytes().decode(encoding)

    def unlink(self, missing_ok: bool = True) -> None:
        self.store.confirmed().delete([self.key])

    def glob(self, pattern: str) -> Iterator["S3Path"]:
        parts, client = pattern.split("/"), self.store.client
        for name in client.below(self.key) if len(parts) > 1 else client.names_in(self.key):
            if len(found := name.split("/")) == len(parts) and all(map(fnmatchcase, found, parts)):
                yield self / name


@cache
def _store(bucket: str, timeout_seconds: float, *_: object) -> "S3":
    """One for each process and set of keys."""
    return S3(S3Client(bucket, timeout_seconds))


class S3(Store[S3Path]):
    def __init__(self, client: S3Client) -> None:
        self.client, self.leases = client, set[Lease]()

    def confirmed(self) -> S3Client:
        """For a request that changes the lake."""
        for lease in list(self.leases):
            lease.confirm()
        return self.client

    @contextmanager
    def writing(self, path: S3Path, durable: bool, revision: Revision | None) -> Iterator[Path]:
        with TemporaryDirectory(prefix="wearline-") as folder:
            yield (draft := Path(folder, "draft"))
            stamp = self.confirmed().put(path.key, draft, revision.stamp if revision else None)
            if revision:
                revision.stamp = stamp

    def copy(self, source: S3Path, target: S3Path) -> None:
        if (status := self.status(source)) and status.size > LARGEST_COPY_BYTES:
            with self.fetched(source) as file:
                self.confirmed().put(target.key, file)
        else:
            self.confirmed().copy(source.key, target.key)

    def open(self, path: S3Path) -> Any:
        import pyarrow as pa

        opened = self.client.open(path.key)
        return pa.PythonFile(opened, "r") if isinstance(opened, ObjectReader) else pa.BufferReader(opened)

    @contextmanager
    def fetched(self, path: S3Path) -> Iterator[Path]:
        with TemporaryDirectory(prefix="wearline-") as folder:
            with self.open(path) as source, (file := Path(folder, Path(path.name).name)).open("wb") as copy:
                shutil.copyfileobj(source, copy, BLOCK_BYTES)
            yield file

    def status(self, path: S3Path) -> Status | None:
        return self.client.head(path.key)

    def contents(self, folder: S3Path) -> Contents:
        found = {name: each for name, each in self.client.below(folder.key).items() if name and not is_ignored(name)}
        # The object that a console makes for a folder is listed without its slash, and cannot be found so.
        return Contents({n: found[n] for n in sorted(found) if found[n].size or (folder / n).exists()}, folder.joinpath)

    def make_folder(self, folder: S3Path) -> None:
        """There are none to make."""

    def remove_folder(self, folder: S3Path) -> None:
        self.confirmed().delete([(folder / name).key for name in self.client.below(folder.key)])

    def lock(self, path: S3Path) -> Lock:
        return Lease(self.client, path.key, self.leases)

    def can_write(self, *places: S3Path) -> bool:
        try:
            self.client.put((places[-1] / "clock").key, b"now")
        except PermissionError:
            return False
        return True
