"""Starting points for four applications, from Abou Jaoude (2012), each with what its user must know."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Preset:
    keys: dict[str, Any]
    caution: str


_PIPE = {
    "load": "pressure",
    "radius_mm": 240.0,
    "thickness_mm": 8.0,
    "initial_crack_mm": 0.2,
    "geometry": {"type": "pipe"},
    "paris": {"c": 5.2e-13, "m": 3.0, "units": "mm"},
}
_PIPE_CAUTION = (
    "The preset is one example pipe, with no scatter in its flaw or its steel. For a real surface flaw prefer "
    "geometry = 'surface_crack' or a table from BS 7910 or API 579."
)

PRESETS = {
    "unburied_pipe": Preset(_PIPE, _PIPE_CAUTION),
    "buried_pipe": Preset(
        _PIPE | {"burial_depth_m": 1.68},
        f"{_PIPE_CAUTION} Its coefficient is that of steel in air: the published one for soil, 40 times slower, is "
        "unexplained, and wet soil can speed growth. The soil's weight is negligible.",
    ),
    "offshore_pipe": Preset(
        _PIPE | {"water_depth_m": 600.0, "paris": {"c": 2e-11, "m": 3.0, "units": "mm"}},
        f"{_PIPE_CAUTION} The sea lowers the mean stress but not the range, which counts in full unless tensile_only "
        "is set.",
    ),
    "suspension_arm": Preset(
        {"load": "travel", "thickness_mm": 200.0, "initial_crack_mm": 0.2, "geometry": {"type": "edge_bending"}},
        "The preset is an edge crack in bending. It has no stress for each mm of travel and no Paris coefficient, "
        "since the published ones are not physical: calibrate the first with a strain gauge and fit the second.",
    ),
}


def with_preset(given: dict[str, Any]) -> dict[str, Any]:
    """The user's keys over the preset's. A coefficient of the user's own never borrows the preset's unit system."""
    preset = PRESETS.get(str(given.get("preset")))
    if preset is None:
        return given
    keys = preset.keys | given
    law, geometry = given.get("paris"), given.get("geometry")
    if isinstance(law, dict) and not {"c", "ln_c", "m"} & set(law) and law.get("units") == "mm":
        keys["paris"] = preset.keys.get("paris", {}) | law
    if isinstance(geometry, dict) and geometry.get("width_mm") and "thickness_mm" not in given:
        del keys["thickness_mm"]
    return keys
