"""What moved between two of a fleet's versions, and why."""

import pandas as pd
from dagster_wearline.resources.versions.identity import code_version
from dagster_wearline.resources.versions.log import Versions
from dagster_wearline.resources.versions.recompute import comparable_fleets

from wearline.errors import WearlineError
from wearline.numerics.arrays import among
from wearline.planning.changes import CAUSES, moved_units
from wearline.stages.changes import explained_moves
from wearline.tables.forecasts import RUL_FORECASTS


def version_before(versions: Versions) -> str | None:
    """The one that was current before. If there was none, the backfill that comes last before the current one."""
    if versions.previous or not versions.current:
        return versions.previous
    times = {each: float(versions.record(each)["as_of"]) for each in versions.published[::-1]}
    earlier = [each for each in times if times[each] < times[versions.current]]
    return max(earlier, key=times.__getitem__, default=None)


def moves_between(versions: Versions, first: str, second: str) -> pd.DataFrame:
    """`explained_moves`. The cause is `unknown` if the inputs of either version can no longer be forecast.

    So it is for most units of a large fleet, where only those that moved farthest towards now are forecast again.
    """
    lake, name, records = versions.lake, versions.fleet, [versions.record(each) for each in (first, second)]
    before, after = (lake.read(RUL_FORECASTS, name, each) for each in (first, second))
    unknown = dict.fromkeys(["due_shift", *(f"by_{cause}" for cause in CAUSES)], float("nan"))
    moved = moved_units(before, after).assign(cause="unknown", **unknown)
    try:
        with comparable_fleets(lake, name, records, list(moved["unit"])) as (old, new):
            if new.given_sample:
                held = {unit for fleet in (old, new) for unit in fleet.paths.table["unit"].unique()}
                before, after = (each[among(each["unit"], held)] for each in (before, after))
            same_code = all(each["code_version"] == code_version() for each in records)
            explained = explained_moves(old, new, before, after, same_code)
    except (WearlineError, ArithmeticError, LookupError, ValueError):  # an explanation must not fail a run
        return moved
    if len(explained) == len(moved):
        return explained
    both = pd.concat([explained, moved[~among(moved["unit"], explained["unit"])]])
    return both.sort_values(["shift", "unit"], ignore_index=True)
