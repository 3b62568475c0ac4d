"""Real servers on 127.0.0.1, for tests and benchmarks. Each is stopped, and its files removed, afterwards."""

import os
import shutil
import signal
import socket
import subprocess
import tempfile
import time
import urllib.request
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

POSTGRES = next(iter(sorted(Path("/usr/lib/postgresql").glob("*/bin"), reverse=True)), None)
MINIO = shutil.which("minio") or shutil.which("minio", path=Path(__file__).parents[1] / ".venv" / "minio" / "bin")
PASSWORD = "s3cr@t/p:ss%word"  # with all that a URL must escape
BUCKET = "plant"
START_SECONDS = 240


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as server:
        return int(server.getsockname()[1])


@contextmanager
def _serving(command: list[Any], is_ready: Callable[[], bool], stop: int, **options: Any) -> Iterator[None]:
    with (
        tempfile.TemporaryFile() as log,
        subprocess.Popen(list(map(str, command)), stdout=log, stderr=log, **options) as server,
    ):
        try:
            deadline = time.monotonic() + START_SECONDS
            while not is_ready():
                if server.poll() is not None or time.monotonic() > deadline:
                    log.seek(0)
                    raise RuntimeError(f"{command[0]} did not start:\n{log.read().decode()}")
                time.sleep(0.2)
            yield
        finally:
            server.send_signal(stop)


@contextmanager
def postgres_server() -> Iterator[int]:
    """Gives the port. The user `wearline` has `PASSWORD`, and owns the database `postgres`."""
    assert POSTGRES, "PostgreSQL is not installed"
    with tempfile.TemporaryDirectory() as name:
        folder, port = Path(name), free_port()
        owner: dict[str, Any] = {"user": "postgres", "cwd": folder} if os.getuid() == 0 else {}  # it refuses root
        (folder / "password").write_text(PASSWORD)
        if owner:
            shutil.chown(folder, "postgres")
        data, login = folder / "data", ["-U", "wearline", "-A", "scram-sha-256", "--pwfile", str(folder / "password")]
        subprocess.run(
            [POSTGRES / "initdb", "-D", data, "-N", "-E", "UTF8", *login], check=True, capture_output=True, **owner
        )
        ready = [POSTGRES / "pg_isready", "-q", "-h", "127.0.0.1", "-p", str(port)]
        command = [POSTGRES / "postgres", "-D", data, "-h", "127.0.0.1", "-p", port, "-k", folder, "-F"]
        # SIGINT is PostgreSQL's fast shutdown, which does not wait for clients.
        with _serving(command, lambda: subprocess.run(ready).returncode == 0, signal.SIGINT, **owner):
            yield port


class Minio:
    """`environment` leads a client to it, and nowhere else. It can be stopped and started again, with its data."""

    def __init__(self, folder: str) -> None:
        self.folder, self.address, self.running = folder, f"127.0.0.1:{free_port()}", ExitStack()
        self.environment = {
            "AWS_ENDPOINT_URL": f"http://{self.address}",
            "AWS_ACCESS_KEY_ID": "wearline",
            "AWS_SECRET_ACCESS_KEY": PASSWORD,
            "AWS_REGION": "us-east-1",
            "AWS_EC2_METADATA_DISABLED": "true",
        }

    def start(self) -> None:
        own = {
            "MINIO_ROOT_USER": "wearline",
            "MINIO_ROOT_PASSWORD": PASSWORD,
            "MINIO_UPDATE": "off",
            "MINIO_BROWSER": "off",
            "HOME": self.folder,
        }
        command = [MINIO, "server", f"{self.folder}/data", "--address", self.address, "--quiet"]
        self.running.enter_context(_serving(command, self._is_ready, signal.SIGKILL, env=own))

    def stop(self) -> None:
        self.running.close()

    def _is_ready(self) -> bool:
        try:
            direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
            return bool(direct.open(f"http://{self.address}/minio/health/cluster", timeout=5).status == 200)
        except OSError:
            return False


@contextmanager
def minio_server() -> Iterator[Minio]:
    """It has one empty bucket, `BUCKET`."""
    from pyarrow.fs import S3FileSystem

    with tempfile.TemporaryDirectory() as folder, (server := Minio(folder)).running:
        server.start()
        S3FileSystem(
            access_key="wearline",
            secret_key=PASSWORD,
            endpoint_override=f"http://{server.address}",
            region="us-east-1",
            allow_bucket_creation=True,
        ).create_dir(BUCKET)
        yield server
