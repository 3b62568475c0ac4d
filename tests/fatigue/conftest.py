import numpy as np
import pandas as pd
import pytest

from wearline.api import fleet_of


@pytest.fixture
def wave():
    """Readings that go from 0 to each peak and back, a cycle in each unit of time."""

    def make(peaks, unit="a", start=0.0, low=0.0):
        values = np.append(np.column_stack([np.full(len(peaks), low), peaks]), low)
        return pd.DataFrame({"unit": unit, "time": start + np.arange(len(values)) / 2, "value": values})

    return make


@pytest.fixture
def fleet():
    return lambda readings=None, **keys: fleet_of(readings, kind="fatigue", **keys)


@pytest.fixture
def stated(fleet):
    """The lives of one unit that has only a stated load, by model, counted in cycles."""

    def lives(age=0.0, **keys):
        units = pd.DataFrame({"unit": ["a"], "service_age": age})
        table = fleet(units=units, **{"time_unit": "cycles"} | keys)["fatigue_lives"]
        return table[table["scenario"] == "as_logged"].set_index("model")

    return lives
