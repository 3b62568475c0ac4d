"""The register of kinds. A new kind is one package with a `KIND`, and one line here."""

from importlib import import_module
from typing import TYPE_CHECKING

from wearline.errors import ConfigError, suggestion

if TYPE_CHECKING:
    from wearline.kinds.kind import Kind

KIND_NAMES = [
    "trend",
]


def kind_named(name: str) -> "Kind":
    if name not in KIND_NAMES:
        raise ConfigError(f"{name!r} is not a kind of fleet. {suggestion(name, KIND_NAMES)}")
    kind: Kind = import_module(f"wearline.kinds.{name}").KIND
    return kind


def all_kinds() -> "list[Kind]":
    return [kind_named(name) for name in KIND_NAMES]
