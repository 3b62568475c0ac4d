"""The kinds of fleet. Each package here with a `KIND` is one, so a new kind needs no change elsewhere."""

from importlib import import_module
from pkgutil import iter_modules
from typing import TYPE_CHECKING

from wearline.errors import ConfigError, suggestion

if TYPE_CHECKING:
    from wearline.kinds.kind import Kind

# The plainest kind comes first, because the first to declare a shared table describes it.
KIND_NAMES = sorted((each.name for each in iter_modules(__path__) if each.ispkg), key=lambda name: name != "trend")


def kind_named(name: str) -> "Kind":
    if name not in KIND_NAMES:
        raise ConfigError(f"{name!r} is not a kind of fleet. {suggestion(name, KIND_NAMES)}")
    kind: Kind = import_module(f"wearline.kinds.{name}").KIND
    return kind


def all_kinds() -> "list[Kind]":
    return [kind_named(name) for name in KIND_NAMES]
