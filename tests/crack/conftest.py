import numpy as np
import pandas as pd
import pytest

from wearline.fracture import Geometry, Growth


@pytest.fixture
def specimen():
    """The compact-tension specimen of Leung (2020), in 316 stainless steel."""
    return {
        "geometry": {"type": "compact_tension", "width_mm": 50, "thickness_mm": 25},
        "paris": {"units": "m", "m": 2.88, "ln_c": {"mean": -25.5, "sd": 0.264}},
        "load_range": {"mean": 9.9, "cov": 0.1},
        "limit": 39.3,
    }


@pytest.fixture
def specimen_size(specimen):
    """Its size at a share of its life."""
    growth = Growth(Geometry(**specimen["geometry"]), 2.88, 15.5)
    return lambda share: growth.size(growth.integral(39.3) * np.asarray(share))


@pytest.fixture
def pipe():
    return {
        "geometry": {"type": "surface_crack", "width_mm": 11},
        "paris": {"units": "mm", "m": 3.11, "ln_c": {"mean": -29.84, "sd": 0.55}, "threshold": 63},
        "load_range": {"mean": 151.8, "cov": 0.1},
        "fitness": {"particles": 20_000},
        "sensors": {
            "eddy": {"role": "inspection", "interval": 1e5, "a50_mm": 0.8, "a90_mm": 0.95},
            "wave": {"interval": 1e4, "a50_mm": 3.0, "a90_mm": 3.5},
        },
    }


@pytest.fixture
def runaway():
    """A simulated resistance that obeys Voight's law with α = 2, on a clock that may be bent."""

    def readings(unit="a", life=1e5, until=8e4, noise=1e-4, clock=lambda time: time, every=200):
        time = np.arange(0, until + 1, every)
        rise = -0.2 * np.log(1 - clock(time) / life) + np.random.default_rng(1).normal(0, noise, len(time))
        return pd.DataFrame({"unit": unit, "time": time, "signal": 10 + rise})

    return readings
