"""A lake on S3 as DuckDB sees it. DuckDB's own S3 client is an extension, which it would have to download."""

import io
from datetime import UTC, datetime
from fnmatch import fnmatchcase
from typing import Any

from dagster_wearline.resources.storage.s3 import S3Path
from dagster_wearline.resources.storage.s3_client import ObjectReader
from fsspec import AbstractFileSystem

from wearline.tables.lake import VERSION_LOG

KEPT_BYTES = 2**27


class Snapshot(AbstractFileSystem):  # type: ignore[misc]
    """The Parquet files under `tables/`, for one connection. Each stays as it was when it was first opened."""

    protocol, cachable = "s3", False

    def __init__(self, tables: S3Path) -> None:
        super().__init__()
        self.tables, self.client = tables, tables.store.client
        self.opened: dict[str, bytes | ObjectReader] = {}
        self.kept_bytes = 0
        # The logs come first, so that every version which they name is among the files listed.
        logs = {f"{VERSION_LOG.name}/{log.name}" for log in (tables / VERSION_LOG.name).glob("*.parquet")}
        for name in logs:
            self._open(name)
        self.files = self.client.below(tables.key)
        self.folders: dict[str, list[str]] = {}
        for name in sorted(self.files):
            if name.endswith(".parquet") and (name in logs or not name.startswith(f"{VERSION_LOG.name}/")):
                self.folders.setdefault(name.rpartition("/")[0], []).append(name)

    def _name(self, path: str) -> str:
        return path.removeprefix("s3://").removeprefix(f"{self.tables.bucket}/{self.tables.key}/")

    def glob(self, path: str, *_: Any, **__: Any) -> list[str]:
        folder, pattern = path.rpartition("/tables/")[2].rpartition("/")[::2]
        return [f"{self.tables}/{n}" for n in self.folders.get(folder, ()) if fnmatchcase(n, f"{folder}/{pattern}")]

    def info(self, path: str, **_: Any) -> dict[str, Any]:
        if (name := self._name(path)) not in self.files:
            raise FileNotFoundError(path)
        content = self._content(name)
        return {
            "name": path,
            "type": "file",
            "size": len(content) if isinstance(content, bytes) else content.status.size,
        }

    def modified(self, path: str) -> datetime:
        return datetime.fromtimestamp(self.files[self._name(path)].changed_at, UTC)

    def _content(self, name: str) -> bytes | ObjectReader:
        if name not in self.opened:
            key = (self.tables / name).key
            content = self.client.open(key) if self.kept_bytes < KEPT_BYTES else None
            self.kept_bytes += len(content) if isinstance(content, bytes) else 0
            self.opened.setdefault(
                name, ObjectReader(self.client, key, self.files[name]) if content is None else content
            )
        return self.opened[name]

    def _open(self, path: str, *_: Any, **__: Any) -> Any:
        content = self._content(self._name(path))
        return (
            io.BytesIO(content)
            if isinstance(content, bytes)
            else ObjectReader(self.client, content.key, content.status)
        )
