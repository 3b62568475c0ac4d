"""A large fleet's stages, a bucket at a time.

Each bucket is worked on together with the fleet's sample, from which alone anything is learnt, and gives its own
units' rows. The tables that describe the fleet as one are then made from the sample and those rows.
"""

from collections.abc import Iterator

import pandas as pd

from wearline.config import FleetConfig
from wearline.numerics.arrays import among
from wearline.stages.fleet import Fleet
from wearline.stages.kind import Kind
from wearline.stages.shared import stages_of
from wearline.tables import Table
from wearline.tables.forecasts import BACKTEST_FORECASTS
from wearline.tables.planning import WORK_PLAN


def joint_tables(kind: Kind, config: FleetConfig) -> list[Table]:
    """Those that no bucket can give a part of. With `plan.max_jobs`, all units compete for the same slots."""
    return [
        table
        for stage in stages_of(kind)
        for table in stage.makes
        if "unit" not in table.names or table is BACKTEST_FORECASTS or (table is WORK_PLAN and config.plan.max_jobs)
    ]


def bucket_tables(fleet: Fleet) -> Iterator[tuple[Table, pd.DataFrame]]:
    """The other tables, without the rows of its guests."""
    joint = joint_tables(fleet.kind, fleet.config)
    for table in (table for stage in fleet.stages for table in stage.makes if table not in joint):
        rows = fleet[table.name]
        yield table, rows[~among(rows["unit"], fleet.guests)]
