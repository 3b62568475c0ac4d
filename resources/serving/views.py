"""The SQL of the catalog's views, which find their Parquet files and the current version when they are queried."""

import glob
import sys
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Literal

from dagster_wearline.resources.storage.lake import Lake

from wearline.registry.tables import all_tables
from wearline.tables import Table
from wearline.tables.declaration import View
from wearline.tables.views import VIEWS

SQL_TYPES = {
    "text": "VARCHAR",
    "number": "DOUBLE",
    "time": "DOUBLE",
    "integer": "BIGINT",
    "boolean": "BOOLEAN",
    "timestamp": "TIMESTAMPTZ",
    "numbers": "DOUBLE[]",
}
CURRENT = "SELECT fleet, arg_max_null(current_version, sequence) AS version FROM version_log GROUP BY fleet"
PUBLISHED = (
    "SELECT fleet, version FROM version_log WHERE action IN ('publish', 'backfill', 'prune') "
    "GROUP BY ALL HAVING arg_max(action, sequence) <> 'prune'"
)
Use = Literal["file", "memory"]  # the catalog's file, which any client may open; or this process
HasFiles = Callable[[str], bool]  # whether a folder below `tables` has any


def quoted(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"


def view_definitions(lake: Lake, use: Use = "memory", has_files: HasFiles | None = None) -> Iterator[View]:
    """Every view, after those that it needs. Without `has_files`, each folder must have a file."""
    for table in sorted(all_tables().values(), key=lambda each: each.name != "version_log"):
        files = _files(lake, table, table.name, use, has_files)
        view = View(table.name, table.description, table.stored_columns, files, table.tier)
        if not table.versioned:  # the versioned ones are guarded through `version_log`
            yield replace(view, query=view.query + " WHERE is_in_its_lake()" * (use == "file"))
            continue
        yield replace(view, query=f"{view.query} SEMI JOIN ({PUBLISHED}) p USING (fleet, version)")
        slots = _files(lake, table, f"_current/{table.name}", use, has_files)
        yield replace(
            view,
            name=f"latest_{table.name}",
            description=f"{table.description} Each fleet's current version only.",
            query=f"{slots} SEMI JOIN ({CURRENT}) c USING (fleet, version)",
        )
    yield from VIEWS


def main_views(lake: Lake) -> list[View]:
    """What analysts start from. Of a versioned table, that is its `latest_` view."""
    histories = {name for name, table in all_tables().items() if table.versioned}
    return [view for view in view_definitions(lake) if view.tier == "main" and view.name not in histories]


def location_guard(catalog: Path) -> str:
    """A view cannot find files from where its catalog lies, so a copy would read the original lake. This stops it."""
    path = r"replace(path, '\', '/')"
    for _ in range(4):  # older clients leave `.` and `..` in the path
        path = rf"regexp_replace({path}, '/+(\./|[^/]*[^/.]/+\.\./)?', '/', 'g')"
    own = rf"regexp_replace({quoted(catalog.as_posix())}, '/+', '/', 'g')"
    is_own = f"{path} = {own}" if sys.platform == "linux" else f"lower({path}) = lower({own})"
    message = (
        f"This catalog reads the lake in {catalog.parent}, and was not opened as {catalog}. Open it by that path. "
        'If the lake was copied, `wearline sql "select 1" --lake COPY` gives the copy a catalog of its own.'
    )
    return (
        "CREATE MACRO is_in_its_lake() AS "
        f"(SELECT CASE WHEN bool_or({is_own}) THEN true ELSE error({quoted(message)}) END FROM duckdb_databases())"
    )


def _files(lake: Lake, table: Table, folder: str, use: Use, has_files: HasFiles | None = None) -> str:
    if has_files:  # a pattern that matches no file is an error, so an empty query stands in
        columns = ", ".join(f'NULL::{SQL_TYPES[c.type]} AS "{c.name}"' for c in table.stored_columns)
        stored = f" UNION ALL BY NAME {_files(lake, table, folder, 'memory')}" * has_files(folder)
        return f"SELECT * FROM (SELECT {columns} WHERE false{stored})"
    pattern = quoted(glob.escape((lake.root / "tables" / folder).as_posix()) + "/*.parquet")
    by_name = f"read_parquet({pattern}, union_by_name = true, hive_partitioning = false)"
    if table.open:
        return f"SELECT * FROM {by_name}"
    # With the schema given, a file may lack columns: those of other kinds, or those that a later release adds.
    fields = ", ".join(
        f"'{c.name}': {{name: '{c.name}', type: '{SQL_TYPES[c.type]}', default_value: NULL}}"
        for c in table.stored_columns
    )
    query = f"SELECT * FROM read_parquet({pattern}, schema = MAP {{{fields}}}, hive_partitioning = false)"
    if use == "memory":
        return query
    # Older clients take no schema. They read each file's layout ahead, so a query can fail while a run replaces files.
    columns = ", ".join(f'"{c.name}"::{SQL_TYPES[c.type]} AS "{c.name}"' for c in table.stored_columns)
    is_old = r"regexp_matches(version(), '^v1\.[12]\.')"
    for_old = f"SELECT {columns} FROM {by_name}"
    return f"SELECT * FROM query(CASE WHEN {is_old} THEN {quoted(for_old)} ELSE {quoted(query)} END)"
