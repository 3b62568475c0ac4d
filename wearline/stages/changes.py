"""Why each unit's forecast moved between two versions, found by making the changes one at a time."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pandas as pd

from wearline.numerics.arrays import row_hashes
from wearline.planning.changes import CAUSES, end_times, moved_units
from wearline.stages.fleet import Fleet
from wearline.tables.arrow import with_categories

FOLDS = 4


def explained_moves(old: Fleet, new: Fleet, before: pd.DataFrame, after: pd.DataFrame, same_code: bool) -> pd.DataFrame:
    """`moved_units` of the published forecasts `before` and `after`, with the main `cause` and a share for each.

    `old` and `new` hold the two versions' inputs. The steps are the code, the settings (with `units`), the other
    units' news, and last the unit's own. To part the last two, the units that have news are dealt into folds, and
    each fold is forecast without its own. So the news of a unit's fold counts as its own.
    """
    moved = moved_units(before, after).set_index("unit")
    start, end = end_times(before, old.dated), end_times(after, new.dated)
    recoded = start if same_code else end_times(old["rul_forecasts"], old.dated)
    is_alike = old.kind.name == new.kind.name and old.dated == new.dated
    news = _units_with_news(old, new) if is_alike else {}
    changed = sorted(set().union(*(units for name, units in news.items() if name != "units")))

    reset = recoded
    if not changed and (old.as_of == new.as_of or not is_alike):
        reset = end
    elif news["units"] & set(start.index) or old.config.result_settings() != new.config.result_settings():
        reset = end_times(_with_old_rows(new, old, None)["rul_forecasts"], new.dated)

    informed = end.copy()
    for fold in filter(None, (changed[index::FOLDS] for index in range(FOLDS))):
        is_all = len(fold) == len(changed)
        known = reset if is_all else end_times(_with_old_rows(new, old, fold)["rul_forecasts"], new.dated)
        informed.loc[informed.index.isin(fold)] = known.reindex(informed.index)

    steps = pd.concat([start, recoded, reset, informed, end], axis=1).reindex(moved.index).to_numpy(float)
    code, setting, fleet, own = np.diff(steps).T
    had_event = moved.index.isin(news.get("events", ())) | (moved["change"] == "new_cycle").to_numpy()
    parts = {"readings": np.where(had_event, 0, own), "event": np.where(had_event, own, 0)}
    shares = pd.DataFrame(parts | {"fleet": fleet, "setting": setting, "code": code}, moved.index)[list(CAUSES)]

    # Where a median lies beyond the horizon its move cannot be counted, but a unit's own news is the likely cause.
    likely = np.select(
        [had_event, moved.index.isin(changed), bool(changed), not same_code],
        ["event", "readings", "fleet", "code"],
        "setting",
    )
    sizes = shares.abs().fillna(0)
    is_counted = shares.notna().all(axis=1) & (sizes.max(axis=1) > 0) & (moved["change"] != "new_cycle")
    return (
        moved.assign(cause=np.where(is_counted, sizes.idxmax(axis=1), likely), due_shift=steps[:, -1] - steps[:, 0])
        .join(shares.add_prefix("by_"))
        .reset_index()
    )


def _units_with_news(old: Fleet, new: Fleet) -> dict[str, set[str]]:
    """For each input, the units whose rows differ."""
    news = {}
    for name in (source.name for source in new.kind.inputs if "unit" in source.table.names):
        sides = [side.stored(name) for side in (old, new)]
        filled = [{str(column) for column in rows if rows[column].notna().any()} for rows in sides]
        sums = [
            set(row_hashes(rows.reindex(columns=sorted(filled[0] | filled[1]))).groupby(rows["unit"]).sum().items())
            for rows in sides
        ]
        news[name] = {str(unit) for unit, _ in sums[0] ^ sums[1]}
    return news


def _with_old_rows(new: Fleet, old: Fleet, units: Collection[str] | None) -> Fleet:
    """`new` with its settings, but with these units' readings and events as they were in `old`. None is all."""
    tables = {name: new.stored(name) for name in ("units", "rejected_rows")}
    for name in (source.name for source in new.kind.inputs if source.name != "units"):
        earlier, rows = old.stored(name), new.stored(name)
        if units is None:
            rows = earlier
        elif "unit" in rows:
            parts = [rows[~rows["unit"].isin(units)], earlier[earlier["unit"].isin(units)]]
            rows = with_categories(pd.concat(parts).astype({"unit": "str"}).sort_values("unit", kind="stable"))
        tables[name] = rows.reset_index(drop=True)
    return replace(new, as_of=old.as_of if units is None else new.as_of, load=None, tables=tables)
