"""The current forecasts as plain Parquet files under `current/`, for readers that know nothing of versions."""

import json

import pyarrow.parquet as pq
from dagster_wearline.resources.serving.catalog import connect
from dagster_wearline.resources.serving.views import main_views
from dagster_wearline.resources.storage.files import atomically, digest, matching, read_note, stamp_of, write_text
from dagster_wearline.resources.storage.lake import Lake

from wearline.errors import LakeError
from wearline.tables.lake import VERSION_LOG

BATCH_ROWS = 250_000


def write_current(lake: Lake) -> None:
    """Each file holds every fleet, and is replaced whole. Nothing is written unless a version has changed."""
    import duckdb

    names = [view.name for view in main_views(lake) if view.name.startswith(("latest_", "maintenance_queue"))]
    files = {name: lake.root / "current" / f"{name.removeprefix('latest_')}.parquet" for name in names}
    with lake.lock("current"):
        logs = matching(lake.root / "tables" / VERSION_LOG.name, "[!_.]*.parquet")
        note, state = lake.state("current.json"), {"logs": digest([(log.name, stamp_of(log)) for log in logs], names)}
        if read_note(note) == state and all(file.exists() for file in files.values()):
            return
        try:
            with connect(lake, " ".join(names)) as connection:
                for name, file in files.items():
                    batches = connection.sql(f"FROM {name}").to_arrow_reader(BATCH_ROWS)
                    with atomically(file) as draft, pq.ParquetWriter(draft, batches.schema) as writer:
                        for batch in batches:
                            writer.write_batch(batch)
        except duckdb.Error as error:
            raise LakeError(f"{lake.root / 'current'} cannot be written: {error}") from None
        write_text(note, json.dumps(state))
