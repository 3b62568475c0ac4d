"""Assessing a whole fleet, in batches of units."""

from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from wearline.kinds.fatigue.forecast.assessment import Assessment, Row, assess
from wearline.kinds.fatigue.forecast.fitting import spreads_of
from wearline.kinds.fatigue.forecast.units import Unit, units_of
from wearline.kinds.fatigue.tables import FATIGUE_DAMAGE, FATIGUE_FITS, FATIGUE_LIVES
from wearline.paths.indicators import as_indicators
from wearline.stages.fleet import Fleet
from wearline.tables import Table
from wearline.tables.arrow import empty_frame, with_categories
from wearline.tables.forecasts import INDICATORS

BATCH_UNITS, BATCH_CYCLES = 50, 500_000


def batches(units: Iterator[Unit]) -> Iterator[list[Unit]]:
    for first in units:
        batch = [first]
        size = max(sum(record.cycles.shape[1] for record, _ in first.parts.values()), 1)
        yield batch + list(islice(units, min(BATCH_UNITS - 1, BATCH_CYCLES // size)))


def _assess_all(units: list[Unit]) -> list[Assessment]:
    return [assess(unit) for unit in units]


def assess_fleet(fleet: Fleet) -> dict[str, pd.DataFrame]:
    results = [each for batch in fleet.map(_assess_all, batches(units_of(fleet)), "Summing damage") for each in batch]
    fits = _frame([row for each in results for row in each.fits], FATIGUE_FITS)
    # Survivors say something of a parameter only beside a failure.
    fits = fits[fits["parameter"].isin(fits.loc[~fits["is_lower_bound"].astype(bool), "parameter"])]
    return {
        "indicators": as_indicators(_joined([block for each in results for block in each.indicators], INDICATORS)),
        "fatigue_damage": _joined([block for each in results for block in each.damage], FATIGUE_DAMAGE),
        "fatigue_lives": _frame([row for each in results for row in each.lives], FATIGUE_LIVES),
        "fatigue_fits": fits,
        "fatigue_spreads": spreads_of(fits),
    }


def _frame(rows: list[Row], table: Table) -> pd.DataFrame:
    if not rows:
        return empty_frame(table)
    frame = pd.DataFrame(rows, columns=table.names)
    lists = {
        c.name: pd.Series([row.get(c.name) for row in rows], dtype=object) for c in table.columns if c.type == "numbers"
    }
    texts = {column.name: "str" for column in table.columns if column.type == "text"}
    return frame.assign(**lists).astype(texts)


def _joined(blocks: list[Row], table: Table) -> pd.DataFrame:
    if not blocks:
        return empty_frame(table)
    lengths = [len(block["time"]) for block in blocks]

    def column(cells: list[Any]) -> Any:
        return np.concatenate(cells) if isinstance(cells[0], np.ndarray) else pd.Series(cells).array.repeat(lengths)

    return with_categories(pd.DataFrame({name: column([block[name] for block in blocks]) for name in table.names}))
