import pytest

from wearline.api import fleet_of


@pytest.fixture(scope="session")
def wires():
    """Runs readings of 250 µm wires in memory."""

    def run(readings, **keys):
        return fleet_of(readings, **{"kind": "corrosion", "shape": "wire", "initial_size_um": 250, "limit": 50} | keys)

    return run
