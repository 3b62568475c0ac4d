"""Files under an `s3://` prefix."""

import errno
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from dagster_wearline.resources.ingest.ledger import Entry
from dagster_wearline.resources.ingest.sources.files import FileSource, Folder
from dagster_wearline.resources.ingest.sources.source import Delivery
from dagster_wearline.resources.storage.s3 import S3Path

from wearline.errors import ConfigError, InputError, LakeError

EMPTY = "it has no files"


@dataclass
class S3Folder(FileSource):
    root: S3Path
    scheme = "s3"

    @property
    def name(self) -> str:
        return f"{self.root}/"

    def deliveries(self, entries: list[Entry]) -> Iterator[Delivery]:
        try:
            with _as_input_error():
                if (contents := self.root.store.contents(self.root)).files:
                    yield from self.new_files(Folder(contents, self.name, self.name), entries)
                else:
                    yield from self.emptied(self.name, EMPTY, entries)
        except InputError as error:
            yield Delivery(self.name, str(error))

    def try_out(self) -> None:
        with _as_input_error():
            if not self.root.store.contents(self.root).files:
                raise InputError(f"{self.name}: {EMPTY}.")


@contextmanager
def _as_input_error() -> Iterator[None]:
    try:
        yield
    except (OSError, ConfigError, LakeError) as error:
        if getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):  # this machine's disk
            raise
        raise InputError(str(error)) from None
