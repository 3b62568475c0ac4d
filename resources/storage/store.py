"""The interface of the two places in which a lake can be: a folder, and a prefix on S3.

A place in a lake is a `Path` or an `S3Path`. Both join, name, glob, read and unlink as `pathlib` does. All else goes
through a `Store`.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

AnyPath = TypeVar("AnyPath")


class Status(NamedTuple):
    size: int
    stamp: str  # changes whenever the file does
    changed_at: float


@dataclass
class Contents:
    """The files below a folder, by their paths from it and in order, without hidden and temporary ones."""

    files: dict[str, Status]
    place: Callable[[str], Any]
    faults: Mapping[str, str] = field(default_factory=dict)  # what could not be listed, and why
    devices: Mapping[str, int] = field(default_factory=dict)  # the file system of each folder, on a disk
    is_absent: bool = False


@dataclass
class Revision:
    """Which content of a file its writer has seen. It is taken before the file is read, and each write moves it on."""

    stamp: str = ""  # empty if there was no file


class Lock(Protocol):
    """It comes free if its holder dies. One that is not to be waited for raises `filelock.Timeout`."""

    def acquire(self, *, blocking: bool = True) -> object: ...
    def release(self, force: bool = False) -> None: ...
    def __enter__(self) -> object: ...
    def __exit__(self, kind: Any, error: Any, trace: Any, /) -> None: ...


class Store(ABC, Generic[AnyPath]):
    @abstractmethod
    def writing(self, path: AnyPath, durable: bool, revision: Revision | None) -> AbstractContextManager[Path]:
        """A local file to fill, which then becomes `path`, whole or not at all."""

    @abstractmethod
    def copy(self, source: AnyPath, target: AnyPath) -> None:
        """`target` too appears whole or not at all."""

    @abstractmethod
    def open(self, path: AnyPath) -> Any:
        """An Arrow file, which never shows a mixture of two contents."""

    @abstractmethod
    def fetched(self, path: AnyPath) -> AbstractContextManager[Path]:
        """The file on this machine, under its own name."""

    @abstractmethod
    def status(self, path: AnyPath) -> Status | None:
        """Of a file that Wearline wrote. None if it is not there."""

    @abstractmethod
    def contents(self, folder: AnyPath) -> Contents: ...

    @abstractmethod
    def make_folder(self, folder: AnyPath) -> None: ...

    @abstractmethod
    def remove_folder(self, folder: AnyPath) -> None: ...

    @abstractmethod
    def lock(self, path: AnyPath) -> Lock: ...

    @abstractmethod
    def can_write(self, *places: AnyPath) -> bool:
        """To those of the places that exist. The last is the folder of working files."""

    def is_full(self, folder: AnyPath) -> bool:
        return False
