"""The `wearline` command. Each command imports what it needs when it runs, so that help is instant."""

import sys
import warnings
from collections.abc import Callable
from typing import Annotated

import typer
from dagster_wearline.pipelines.cli import demo, files, querying, running, setup, versioning
from dagster_wearline.pipelines.cli.output import warn
from dagster_wearline.pipelines.cli.process import tune_process

import wearline
from wearline.errors import WearlineError

app = typer.Typer(
    help="Tells when each machine in a fleet will need work, and how sure that is.",
    epilog="Example: wearline demo",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
PANELS: dict[str, list[Callable[..., None]]] = {
    "One file, with no lake": [files.forecast, files.backtest, files.inspect],
    "Set up and run": [
        demo.demo,
        setup.init,
        setup.add,
        setup.forget,
        running.run,
        running.backfill,
        running.ui,
        running.health,
    ],
    "Read the results": [querying.report, querying.sql, querying.export],
    "Versions": [
        versioning.versions,
        versioning.diff,
        versioning.verify,
        versioning.pin,
        versioning.prune,
        versioning.withdraw,
    ],
}
for panel, commands in PANELS.items():
    for command in commands:
        app.command(rich_help_panel=panel)(command)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"wearline {wearline.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    warnings.showwarning = lambda message, *_, **__: warn(str(message))


def main() -> None:
    tune_process()
    try:
        app(prog_name="wearline")
    except WearlineError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
    except OSError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(
            2
            if isinstance(
                error, FileNotFoundError | PermissionError | NotADirectoryError | FileExistsError | IsADirectoryError
            )
            else 1
        )
