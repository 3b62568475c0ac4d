"""The DuckDB catalog: as a file for BI tools, and in memory for Wearline's own queries."""

import json
import re
from collections.abc import Collection, Iterator
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from dagster_wearline.resources.serving.views import HasFiles, location_guard, main_views, quoted, view_definitions
from dagster_wearline.resources.storage.files import atomically, digest, file_hash, read_note, write_text
from dagster_wearline.resources.storage.lake import Lake

from wearline.errors import LakeError
from wearline.registry.tables import all_tables
from wearline.tables.arrow import ARROW_TYPES
from wearline.tables.declaration import View

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection

ABOUT_THE_CATALOG = re.compile(r"\b(show|pragma|information_schema|export|(duckdb|sqlite|pg|pragma)_\w+)\b", re.I)
OFFLINE = {"autoinstall_known_extensions": False, "autoload_known_extensions": False}
OLDEST_STORAGE = "v1.0.0"
MAIN_SCHEMA = "bi"
TIERS = {"main": "Main table.", "detail": "Detail.", "internal": "Internal."}


def _prepare_folders(lake: Lake, names: Collection[str]) -> None:
    """A pattern that matches no file is an error in DuckDB, so each folder has one with no rows."""
    for table in (table for table in all_tables().values() if table.name in names):
        for folder in [table.name, f"_current/{table.name}"][: 1 + table.versioned]:
            path = lake.root / "tables" / folder / "_empty.parquet"
            schema = pa.schema([(column.name, ARROW_TYPES[column.type]) for column in table.stored_columns])
            if not path.exists() or not _has_schema(path, schema):
                with lake.lock("folders"), atomically(path, durable=False) as draft:
                    pq.write_table(schema.empty_table(), draft)


def _has_schema(path: object, schema: pa.Schema) -> bool:
    try:
        return bool(pq.read_schema(path).names == schema.names)
    except (pa.ArrowInvalid, OSError):
        return False


def _statements(lake: Lake, views: list[View], commented: bool) -> Iterator[str]:
    """Make these views, and the main ones among them a second time in a schema of their own."""
    names = {view.name for view in views}
    named = [(view.name, view.query, view) for view in views]
    named += [(f"{MAIN_SCHEMA}.{v.name}", f"FROM main.{v.name}", v) for v in main_views(lake) if v.name in names]
    yield f"CREATE SCHEMA {MAIN_SCHEMA}"
    for name, query, view in named:
        yield f"CREATE VIEW {name} AS {query}"
        if commented:
            yield f"COMMENT ON VIEW {name} IS {quoted(f'{TIERS[view.tier]} {view.description}')}"
            yield from (f'COMMENT ON COLUMN {name}."{c.name}" IS {quoted(c.description)}' for c in view.columns)


def _needed(views: list[View], query: str) -> list[View]:
    """Making all the views takes a second, so a plain query gets only those that it names, and what they name."""
    words, needed = set(re.findall(r"\w+", query.lower())), []
    for view in reversed(views):
        if view.name in words:
            needed.append(view)
            words |= set(re.findall(r"\w+", view.query))
    return needed[::-1]


def connect(lake: Lake, query: str | None = None) -> "DuckDBPyConnection":
    """The catalog's views in memory, which no holder of the file can lock. With a query, enough of them for it."""
    import duckdb

    connection, tables = duckdb.connect(config={**OFFLINE}), lake.root / "tables"
    has_files: HasFiles | None = None
    if not isinstance(tables, Path):
        from dagster_wearline.resources.serving.snapshot import Snapshot

        connection.register_filesystem(snapshot := Snapshot(tables))
        has_files = snapshot.folders.__contains__
    elif not lake.is_writable:
        has_files = partial(_has_files, tables)
    views = list(view_definitions(lake, "memory", has_files))
    is_whole = query is None or bool(ABOUT_THE_CATALOG.search(query))
    if not is_whole and query:
        views = _needed(views, query)
    if not has_files:
        _prepare_folders(lake, {view.name.removeprefix("latest_") for view in views})
    connection.execute(";".join(["SET TimeZone = 'UTC'", *_statements(lake, views, is_whole)]))
    return connection


def _has_files(tables: Path, folder: str) -> bool:
    """Raises if the folder may not be read."""
    return (path := tables / folder).exists() and any(each.suffix == ".parquet" for each in path.iterdir())


def current_rows(lake: Lake, fleet: str, table: str) -> pd.DataFrame:
    """A fleet's part of a table, with every documented column. Of a versioned table, the current version."""
    query = f"SELECT * FROM {'latest_' * all_tables()[table].versioned}{table} WHERE fleet = ?"
    with connect(lake, query) as connection:
        return connection.execute(query, [fleet]).df()


def refresh_catalog(lake: Lake) -> bool:
    """Build the file anew if its views are out of date or it has been moved, changed or lost. Never opens it."""
    if not (catalog := lake.catalog):
        return False
    with lake.lock("catalog"):
        _prepare_folders(lake, all_tables())
        script = ";".join([location_guard(catalog), *_statements(lake, list(view_definitions(lake, "file")), True)])
        note, views = lake.state("catalog.json"), digest(script)
        if catalog.exists() and read_note(note) == {"views": views, "file": file_hash(catalog)}:
            return False
        import duckdb

        with atomically(catalog) as draft:
            draft.with_name(f"{draft.name}.wal").unlink(missing_ok=True)
            try:
                with duckdb.connect(config={**OFFLINE, "threads": 1}) as connection:
                    connection.execute(f"ATTACH {quoted(str(draft))} AS draft (STORAGE_VERSION '{OLDEST_STORAGE}')")
                    connection.execute(f"USE draft; BEGIN; {script}; COMMIT; CHECKPOINT draft")
            except (duckdb.IOException, duckdb.TransactionException, duckdb.FatalException) as error:
                raise LakeError(f"{catalog} cannot be built: {error}") from None
            # A log left by a writer belongs to the old file, and would be replayed into the new one.
            if (log := catalog.with_name(f"{catalog.name}.wal")).exists():
                log.replace(str(lake.state("catalog.wal.old")))
        write_text(note, json.dumps({"views": views, "file": file_hash(catalog)}))
        return True
