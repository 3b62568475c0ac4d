"""The Dagster instance in which a lake's runs are kept."""

import os
import shutil
from pathlib import Path

import dagster as dg

from resources.lake import Lake

SETTINGS = """\
telemetry:
  enabled: false
# Runs from the command line print their own progress.
compute_logs:
  module: dagster._core.storage.noop_compute_log_manager
  class: NoOpComputeLogManager
# A fleet's runs queue up behind each other, while different fleets overlap.
concurrency:
  runs:
    max_concurrent_runs: 4
    tag_concurrency_limits:
      - key: wearline/fleet
        value:
          applyLimitPerUniqueValue: true
        limit: 1
run_monitoring:
  enabled: true
"""


def dagster_home(lake: Lake) -> Path:
    """DAGSTER_HOME if it is set, else a folder in the lake."""
    if os.environ.get("DAGSTER_HOME"):
        return Path(os.environ["DAGSTER_HOME"])
    home = lake.root / ".dagster"
    with lake.lock("dagster"):
        if not home.exists():
            # Its databases are made aside, so that a crash cannot leave them half-made.
            draft = lake.state("dagster")
            shutil.rmtree(draft, ignore_errors=True)
            draft.mkdir()
            (draft / "dagster.yaml").write_text(SETTINGS)
            with dg.DagsterInstance.from_config(str(draft)) as instance:
                instance.all_instigator_state()
            draft.rename(home)
    return home
