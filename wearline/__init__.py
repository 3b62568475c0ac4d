"""Forecasts of remaining useful life for fleets of machines, as plain functions on tables."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from wearline.errors import ConfigError, DoubtWarning, InputError, LakeError, RefusedRowsWarning, WearlineError

if TYPE_CHECKING:
    from wearline.api import backtest, forecast, table

__version__ = "0.2.0"
__all__ = [
    "ConfigError",
    "DoubtWarning",
    "InputError",
    "LakeError",
    "RefusedRowsWarning",
    "WearlineError",
    "backtest",
    "forecast",
    "table",
]


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that `wearline --help` does not wait for pandas.
    if name in __all__:
        return getattr(import_module("wearline.api"), name)
    raise AttributeError(f"module 'wearline' has no attribute {name!r}")
