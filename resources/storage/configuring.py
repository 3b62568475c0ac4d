"""Making a lake, and adding fleets to its configuration without disturbing what is there."""

from typing import Any

import tomlkit
from dagster_wearline.resources.storage.files import stamp_of, write_text
from dagster_wearline.resources.storage.lake import Lake
from dagster_wearline.resources.storage.store import Revision

from wearline.config.lake import check_fleet_name
from wearline.errors import ConfigError
from wearline.registry.kinds import kind_named
from wearline.registry.settings import parse_config

TEMPLATE = """\
# A Wearline lake. `wearline add FLEET FILE... --limit X` writes a fleet here and copies its files in.
# Or write one yourself, and drop its files into landing/<fleet>/readings/ (and events/, units/):
#
# [fleets.panels]
# kind = "trend"            # or vibration, fouling, corrosion, crack, fatigue
# limit = 49.8              # the level at which a unit needs work
# direction = "up"          # or "down"
# time_unit = "cycles"      # a label for numeric times
# schedule = "0 6 * * *"    # refit every morning while `wearline ui` runs
# watch = true              # and whenever files land
#
# [fleets.panels.columns]   # our name = the name in the files
# unit = "Asset ID"
"""


def create_lake(lake: Lake) -> bool:
    """False if it was a lake already."""
    lake.store.make_folder(lake.root / "landing")
    lake.check_format()
    if is_new := not lake.config_path.exists():
        with lake.lock("config"):
            if is_new := not lake.config_path.exists():  # another writer may just have made it
                write_text(lake.config_path, TEMPLATE, Revision())
    return is_new


def with_fleet(lake: Lake, fleet: str, settings: dict[str, Any]) -> str:
    """The configuration's text with this fleet. A fleet that exists may gain keys, but none is changed."""
    check_fleet_name(fleet)
    text = lake.config_text() if lake.config_path.exists() else TEMPLATE
    parse_config(text, str(lake.config_path))
    document = tomlkit.parse(text)
    fleets = document.setdefault("fleets", tomlkit.table(is_super_table=True))
    _add_keys(fleets.setdefault(fleet, {}), settings, f"fleets.{fleet}.", lake)
    return tomlkit.dumps(document)


def _add_keys(table: Any, settings: dict[str, Any], where: str, lake: Lake) -> None:
    for key, value in settings.items():
        if key not in table:
            table[key] = value
        elif isinstance(value, dict):
            _add_keys(table[key], value, f"{where}{key}.", lake)
        elif table[key] != value:
            held = "set" if key == "url" else repr(table[key])  # a URL may hold a password
            raise ConfigError(f"{where}{key} is {held} already. To make it {value!r}, edit {lake.config_path}.")


def save_fleet(lake: Lake, fleet: str, settings: dict[str, Any]) -> None:
    create_lake(lake)
    with lake.lock("config"):
        revision, text = Revision(stamp_of(lake.config_path)), with_fleet(lake, fleet, settings)
        kind = kind_named(parse_config(text).fleets[fleet].kind)
        write_text(lake.config_path, text, revision)
    for source in kind.inputs:
        lake.store.make_folder(lake.landing(fleet) / source.name)
