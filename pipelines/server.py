"""The Dagster webserver and daemon, started and stopped together."""

import json
import os
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from importlib.metadata import entry_points
from pathlib import Path
from tempfile import TemporaryDirectory

from dagster_wearline.pipelines.build import lake_definitions
from dagster_wearline.pipelines.gateway import Gateway
from dagster_wearline.resources.runtime.instance import dagster_home
from dagster_wearline.resources.storage.files import write_text
from dagster_wearline.resources.storage.lake import Lake

from wearline.errors import ConfigError

STOP_SECONDS = 20


def serve(lake: Lake, host: str, port: int, say: Callable[[str], None]) -> int:
    """Runs until interrupted, or until either process ends. Returns the exit status."""
    lake_definitions(lake)  # so that a fault in the configuration is told here, in plain words
    with socket.create_server(("127.0.0.1", 0)) as unused:
        inner_port = unused.getsockname()[1]
    try:
        gateway = Gateway(host, port, lake.overview.parent, inner_port)
    except OSError as error:
        raise ConfigError(f"Cannot serve on {host}:{port}: {error.strerror}. Choose another with --port.") from None
    folder = TemporaryDirectory(prefix="wearline-")
    workspace = Path(folder.name, "workspace.yaml")
    module = {
        "module_name": "dagster_wearline.pipelines.definitions",
        "location_name": "wearline",
        "working_directory": folder.name,
    }
    write_text(workspace, json.dumps({"load_from": [{"python_module": module}]}))
    environment = os.environ | {
        "DAGSTER_HOME": str(dagster_home(lake)),
        "WEARLINE_LAKE": str(lake.root),
        "DAGSTER_DISABLE_TELEMETRY": "1",
    }
    common = ["-w", str(workspace), "--log-level", "warning", "--code-server-log-level", "warning"]
    commands = [
        [
            *_program("dagster-webserver"),
            "-h",
            "127.0.0.1",
            "-p",
            str(inner_port),
            "--dagster-log-level",
            "warning",
            *common,
        ],
        [*_program("dagster-daemon"), "run", *common],
    ]
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    processes = [
        subprocess.Popen(each, env=environment, cwd=folder.name, stdout=sys.stderr, start_new_session=True)
        for each in commands
    ]
    announced = False
    try:
        while all(process.poll() is None for process in processes):
            if not announced and (announced := _is_listening(inner_port)):
                gateway.start()
                say(
                    f"The UI is at http://{host}:{port}, and the reports at http://{host}:{port}/reports/. "
                    "Schedules and sensors are running. Ctrl-C stops them."
                )
            time.sleep(0.5)
        say("The webserver or the daemon has stopped; its messages are above.")
        return 1
    except KeyboardInterrupt:
        return 0
    finally:
        if announced:
            gateway.shutdown()
        gateway.server_close()
        for process in processes:
            process.terminate()
        for process in processes:
            with suppress(subprocess.TimeoutExpired):
                process.wait(STOP_SECONDS)
            if hasattr(os, "killpg"):
                with suppress(ProcessLookupError):
                    os.killpg(process.pid, signal.SIGKILL)  # the code servers that it started
        folder.cleanup()


def _program(name: str) -> list[str]:
    """A command of Dagster's, run by this Python whether or not it is on the PATH."""
    script = entry_points(group="console_scripts")[name]
    return [sys.executable, "-c", f"from {script.module} import {script.attr} as main; main()"]


def _is_listening(port: int) -> bool:
    try:
        socket.create_connection(("127.0.0.1", port), timeout=1).close()
    except OSError:
        return False
    return True
