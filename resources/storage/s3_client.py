"""Requests to one S3 bucket, through obstore. Its errors come out as Python's own, with no secret in them."""

import errno
import io
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from pathlib import Path
from typing import Any

from dagster_wearline.resources.storage.addresses import Address
from dagster_wearline.resources.storage.store import Status

from wearline.errors import ConfigError, LakeError

RETRIES = 3
BLOCK_BYTES = 2**24
WHOLE_BYTES = 2**22  # an object up to this size is read in one request
CREDENTIALS = (
    "AWS_ACCESS_KEY_ID",
    "AWS_WEB_IDENTITY_TOKEN_FILE",
    "AWS_CONTAINER_CREDENTIALS_RELATIVE_URI",
    "AWS_CONTAINER_CREDENTIALS_FULL_URI",
    "AWS_SKIP_SIGNATURE",
)


class ChangedMeanwhile(LakeError):
    """An object was not as its reader or writer had last seen it."""


class S3Client:
    def __init__(self, bucket: str, timeout_seconds: float) -> None:
        try:
            from obstore.store import S3Store
        except ImportError:
            raise ConfigError(
                's3:// needs its client: install Wearline with its extra, `pip install ".[s3]"`.'
            ) from None
        if os.environ.get("AWS_EC2_METADATA_DISABLED", "").lower() == "true" and not any(map(os.getenv, CREDENTIALS)):
            raise ConfigError(f"s3://{bucket} needs keys: set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY.")
        self.bucket, wait = bucket, timedelta(seconds=timeout_seconds)
        endpoint = os.environ.get("AWS_ENDPOINT_URL_S3") or os.environ.get("AWS_ENDPOINT_URL")
        region = os.environ.get("AWS_REGION") or os.environ.get("AWS_DEFAULT_REGION")
        with self._asking(""):
            if not region and not endpoint:
                from pyarrow.fs import resolve_s3_region

                region = resolve_s3_region(bucket)
            place: Any = {"region": region or "us-east-1"} | ({"endpoint": endpoint} if endpoint else {})
            self._store = S3Store(
                bucket,
                config=place,
                client_options={
                    "allow_http": str(endpoint).startswith("http:"),
                    "connect_timeout": wait,
                    "read_timeout": wait,
                    "timeout": 20 * wait,
                },
                retry_config={"max_retries": RETRIES, "retry_timeout": 2 * wait},
            )

    def get(self, key: str) -> tuple[bytes, Status]:
        with self._asking(key):
            answer = self._store.get(key)
            status = _status(answer.meta)
            return bytes(answer.bytes()), status

    def open(self, key: str) -> "bytes | ObjectReader":
        """A small object's content, or a reader of a large one."""
        with self._asking(key):
            answer = self._store.get(key)
            status = _status(answer.meta)
            return bytes(answer.bytes()) if status.size <= WHOLE_BYTES else ObjectReader(self, key, status)

    def get_range(self, key: str, start: int, stop: int, stamp: str) -> bytes:
        with self._asking(key):
            return bytes(self._store.get(key, options={"range": (start, stop), "if_match": stamp}).bytes())

    def head(self, key: str) -> Status | None:
        try:
            with self._asking(key):
                return _status(self._store.head(key))
        except FileNotFoundError:
            return None

    def put(self, key: str, content: Path | bytes, expected: str | None = None) -> str:
        """Returns the new stamp. With `expected`, only if that is the object's stamp; an empty one means no object."""
        mode: Any = "overwrite" if expected is None else {"e_tag": expected} if expected else "create"
        # obstore does not repeat a conditional write, and MinIO drops its connection after refusing one.
        tries_left = RETRIES * (expected is not None)
        while True:
            try:
                with self._asking(key):
                    answer = self._store.put(key, content, mode=mode, chunk_size=BLOCK_BYTES, max_concurrency=4)
                return str(answer["e_tag"])
            except ConnectionError:
                if (tries_left := tries_left - 1) < 0:
                    raise
            except ChangedMeanwhile:
                found, status = self.get(key)
                if found == (content if isinstance(content, bytes) else content.read_bytes()):
                    return status.stamp  # an earlier try arrived, and only its answer was lost
                raise

    def copy(self, source: str, target: str) -> None:
        with self._asking(source):
            self._store.copy(source, target)

    def delete(self, keys: list[str]) -> None:
        if keys:
            with self._asking(keys[0]):
                self._store.delete(keys[0] if len(keys) == 1 else keys)

    def below(self, prefix: str) -> dict[str, Status]:
        """Every object at any depth, by its key from there on."""
        with self._asking(prefix):
            found = (each for page in self._store.list(prefix or None, chunk_size=1000) for each in page)
            return {each["path"][len(prefix) :].lstrip("/"): _status(each) for each in found}

    def names_in(self, prefix: str) -> list[str]:
        """Of the objects and the folders one level down."""
        with self._asking(prefix):
            found = self._store.list_with_delimiter(prefix or None)
        keys = [*found["common_prefixes"], *(each["path"] for each in found["objects"])]
        return sorted({key[len(prefix) :].strip("/") for key in keys} - {""})

    @contextmanager
    def _asking(self, key: str) -> Iterator[None]:
        from obstore import exceptions

        name = f"s3://{self.bucket}/{key}"
        try:
            yield
        except (exceptions.PreconditionError, exceptions.AlreadyExistsError):
            raise ChangedMeanwhile(f"{name} was changed by another writer meanwhile. Try again.") from None
        except (exceptions.BaseError, OSError, ValueError) as error:
            if getattr(error, "errno", None):  # of a local file
                raise
            raise _translated(name, error) from None


def _translated(name: str, error: Exception) -> Exception:
    said, sort = str(error).partition("Debug source")[0], type(error).__name__
    code, message = (next(iter(re.findall(f"<{tag}>(.*?)</{tag}>", said)), "") for tag in ("Code", "Message"))
    causes = re.findall(r'message: "(.*?)"', str(error))
    reason = Address(name, name, ()).scrubbed(message or next(reversed(causes), said))
    if code == "NoSuchBucket":
        return ConfigError(f"{name} cannot be used: there is no such bucket. Make it first.")
    fault: OSError
    if isinstance(error, FileNotFoundError) or sort == "NotFoundError":
        fault, number = FileNotFoundError(f"{name} is not there."), errno.ENOENT
    elif sort in ("PermissionDeniedError", "UnauthenticatedError") or "403 Forbidden" in said:
        fault = PermissionError(f"{name} is refused: {reason}. Check the AWS_* variables, and what their keys may do.")
        number = errno.EACCES
    else:
        fault, number = ConnectionError(f"{name} cannot be reached: {reason}."), errno.EIO
    fault.errno = number
    return fault


def _status(meta: Any) -> Status:
    return Status(meta["size"], meta["e_tag"] or "", meta["last_modified"].timestamp())


class ObjectReader(io.RawIOBase):
    """Reads an object by ranges, and raises if it is replaced meanwhile."""

    def __init__(self, client: S3Client, key: str, status: Status) -> None:
        self.client, self.key, self.status, self.position = client, key, status, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self.position = offset + (0, self.position, self.status.size)[whence]
        return self.position

    def read(self, size: int | None = -1) -> bytes:
        start, end = self.position, self.status.size
        self.position = end if size is None or size < 0 else min(start + size, end)
        return (
            self.client.get_range(self.key, start, self.position, self.status.stamp) if self.position > start else b""
        )
