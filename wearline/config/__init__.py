"""The settings in `wearline.toml`."""

from wearline.config.fleet import Covariate, FleetConfig, ReadOptions, Settings

__all__ = ["Covariate", "FleetConfig", "ReadOptions", "Settings"]
