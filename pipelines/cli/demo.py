"""The command that fills a lake with the demo fleets."""

import os
import shlex
import shutil
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING

from dagster_wearline.pipelines.cli import options as opt
from dagster_wearline.pipelines.cli.output import say, show
from dagster_wearline.pipelines.cli.running import run_fleets
from typer import Exit

from wearline.errors import ConfigError, suggestion

if TYPE_CHECKING:
    from dagster_wearline.resources.storage.lake import Lake

    from wearline.stages.kind import Demo

NEXT_JOBS = """
    SELECT fleet, unit, work_in, w.time_unit, work_due, failure_probability, rul_p05, rul_p50, rul_p95
    FROM latest_work_plan w JOIN latest_rul_forecasts USING (fleet, unit)
    WHERE w.status = 'ok' AND work_in IS NOT NULL
    QUALIFY row_number() OVER (PARTITION BY fleet ORDER BY work_due, work_in, unit) <= 3
    ORDER BY fleet, work_due, work_in, unit
"""
SHOWN = ["fleet", "unit", "work_in", "time_unit", "work_due", "failure_probability"]


def demo(lake: opt.LakePath = None, fleets: opt.Fleets = None) -> None:
    """Fill a lake with the demo fleets, and run them.

    Example: wearline demo --lake demo_lake
    """
    from dagster_wearline.resources.serving.catalog import connect
    from dagster_wearline.resources.storage.configuring import create_lake, save_fleet
    from dagster_wearline.resources.storage.files import write_text
    from dagster_wearline.resources.storage.lake import Lake

    from wearline.registry.kinds import all_kinds

    demos = {each.name: each for kind in all_kinds() for each in kind.demos}
    for name in set(fleets or ()) - set(demos):
        raise ConfigError(f"--fleet: there is no demo fleet {name!r}. {suggestion(name, demos)}")
    target, chosen = Lake.at(lake), [demos[name] for name in fleets or demos]
    create_lake(target)
    backfills: dict[str, list[str]] = {}  # for each fleet that is new to the lake
    for each in chosen:
        if each.name not in target.config().fleets:
            # The costs follow the backfills, each of which would otherwise replay the plan.
            left_out = {"costs"} if each.backfills else set()
            save_fleet(target, each.name, {key: value for key, value in each.settings.items() if key not in left_out})
            backfills[each.name] = []
        unfinished = target.state(each.name, "landing_demo")  # marks files that are only partly there
        if unfinished.exists() or not target.store.contents(target.landing(each.name)).files:
            write_text(unfinished, "")
            times = _land(target, each)
            unfinished.unlink()
            backfills.get(each.name, []).extend(times)

    # The fleets with a history take longest, so most of the others go to a second process.
    others = [each.name for each in chosen if not each.backfills][2:]
    if len(others) > 1 and (os.cpu_count() or 1) > 1:
        command = [sys.executable, "-P", "-m", "dagster_wearline", "run", "--lake", str(target.root)]
        with subprocess.Popen([*command, *(word for name in others for word in ("--fleet", name))]) as other:
            status = max(
                _run(target, [each for each in chosen if each.name not in others], backfills), abs(other.wait())
            )
    else:
        status = _run(target, chosen, backfills)

    say("\nEach fleet's next jobs, and the chance of failure before them:")
    show(connect(target, NEXT_JOBS).sql(NEXT_JOBS).df(), SHOWN)
    say(f"Report: {target.overview}")
    say("Lineage and schedules: wearline ui" + (f" --lake {shlex.quote(str(lake))}" if lake else ""))
    raise Exit(status)


def _land(lake: "Lake", each: "Demo") -> list[str]:
    """Writes the fleet's files, and returns the times of its backfills."""
    from datetime import date, timedelta

    from dagster_wearline.resources.storage.files import atomically

    from wearline.stages.demo_files import move_dates

    yesterday = date.today() - timedelta(1)
    with TemporaryDirectory() as folder:
        each.write(draft := Path(folder, each.name))
        is_dated = move_dates(draft, yesterday)
        for file in filter(Path.is_file, draft.rglob("*")):
            with atomically(lake.landing(each.name) / file.relative_to(draft).as_posix(), durable=False) as copy:
                shutil.copyfile(file, copy)
    return [str(yesterday + timedelta(time) if is_dated else time) for time in each.backfills]


def _run(lake: "Lake", demos: "list[Demo]", backfills: dict[str, list[str]]) -> int:
    from dagster_wearline.resources.storage.configuring import save_fleet
    from dagster_wearline.resources.versions.refit import Request

    status = 0
    for each in demos:
        for time in backfills.get(each.name, ()):
            status = max(status, run_fleets(lake, [each.name], Request(time, False)))
        if each.name in backfills:
            save_fleet(lake, each.name, each.settings)
        status = max(status, run_fleets(lake, [each.name], Request()))
    return status
