"""Commands that read results."""

import re
import sys
import webbrowser
from pathlib import Path
from tempfile import mkdtemp
from typing import TYPE_CHECKING, Annotated

from dagster_wearline.pipelines.cli import options as opt
from dagster_wearline.pipelines.cli.output import say, show
from typer import Argument, Option

from wearline.errors import ConfigError, LakeError, suggestion

if TYPE_CHECKING:
    import pandas as pd
    from dagster_wearline.resources.storage.files import Place
    from dagster_wearline.resources.storage.lake import Lake


def query(lake: str | None, text: str, parameters: list[object] | None = None) -> "pd.DataFrame":
    import duckdb
    from dagster_wearline.resources.serving.catalog import connect, refresh_catalog
    from dagster_wearline.resources.serving.views import view_definitions
    from dagster_wearline.resources.storage.lake import Lake

    opened = Lake.open(lake)
    try:
        if opened.catalog and opened.is_writable:
            refresh_catalog(opened)
        with connect(opened, text) as connection:
            result = connection.execute(text, parameters)
            types, frame = [str(column[1]) for column in result.description], result.df()
        # DuckDB sums whole numbers into a type that pandas gets as floats.
        sums = frame.columns[[each == "HUGEINT" for each in types]]
        return frame.astype({name: "Int64" for name in sums if not (frame[name].abs() >= 2**53).any()})
    except duckdb.Error as error:
        unknown = re.search(r"Table with name (\w+) does not exist", str(error))
        if unknown:
            names = [view.name for view in view_definitions(opened)]
            raise LakeError(f"There is no table {unknown[1]!r}. {suggestion(unknown[1], names)}") from None
        raise LakeError(str(error)) from None


def sql(
    text: Annotated[
        str,
        Argument(metavar="QUERY", help="DuckDB SQL. `show tables from bi` lists the main tables."),
    ],
    lake: opt.LakePath = None,
) -> None:
    """Query the catalog.

    Example: wearline sql "select * from maintenance_queue limit 10"
    """
    if not text.strip(" \n;"):
        raise ConfigError('The query is empty. Try: wearline sql "show tables"')
    show(query(lake, text))


def export(
    table: Annotated[str, Argument(metavar="TABLE", help="A table, a view or a query.")],
    file: Annotated[Path, Argument(metavar="FILE", help="Ends in .csv, .xlsx or .parquet.")],
    fleets: opt.Fleets = None,
    lake: opt.LakePath = None,
) -> None:
    """Write a table to CSV, xlsx or Parquet.

    Example: wearline export maintenance_queue queue.xlsx
    """
    from dagster_wearline.resources.serving.exporting import export_frame, writer_for
    from dagster_wearline.resources.storage.lake import Lake

    writer_for(file)
    text = f"SELECT * FROM {table}" if re.fullmatch(r"[\w.]+", table) else table.rstrip("; \n")
    if fleets:
        frame = query(lake, f"SELECT * FROM ({text}) WHERE fleet IN ?", [Lake.open(lake).config().select(fleets)])
    else:
        frame = query(lake, text)
    export_frame(frame, file)
    say(f"Wrote {len(frame):,} row{'s' * (len(frame) != 1)} to {file}.")


def report(
    fleet: Annotated[str | None, Option(metavar="NAME", help="This fleet's report instead of the overview.")] = None,
    version: Annotated[str | None, Option(metavar="ID", help="This version's instead of the current one's.")] = None,
    browser: Annotated[bool, Option("--open/--no-open", help="Open it in the browser, when on a terminal.")] = True,
    lake: opt.LakePath = None,
) -> None:
    """Open the report, and print its path.

    Example: wearline report --fleet panels
    """
    from dagster_wearline.resources.serving.reports import write_overview
    from dagster_wearline.resources.storage.lake import Lake
    from dagster_wearline.resources.versions.log import versions_holding

    opened = Lake.open(lake)
    config, path = opened.config(), opened.overview
    if fleet or version:
        versions = versions_holding(opened, fleet, version)
        if not (chosen := versions.named(version) if version else versions.current):
            raise LakeError(f"{versions.fleet} has no version yet. Run `wearline run` first.")
        path = opened.report(versions.fleet, chosen if version else "index")
    if opened.is_writable:
        write_overview(opened, config)
    if not path.exists():
        raise LakeError(f"{path} is missing. `wearline run` draws the latest again; restore others from a backup.")
    print(path)
    if browser and sys.stdout.isatty() and not webbrowser.open(_readable_here(opened, path).as_uri()):
        say("No browser was found. Open that file in one.")


def _readable_here(lake: "Lake", page: "Place") -> Path:
    """A page on S3 is copied to a temporary folder, with the pages that it links to."""
    if isinstance(page, Path):
        return page
    folder, reports = Path(mkdtemp(prefix="wearline-reports-")), lake.overview.parent

    def copied(each: "Place") -> Path:
        copy = folder / str(each).removeprefix(f"{reports}/")
        copy.parent.mkdir(exist_ok=True)
        copy.write_bytes(each.read_bytes())
        return copy

    for linked in (*reports.glob("index.html"), *reports.glob("*/index.html")):
        copied(linked)
    return copied(page)
