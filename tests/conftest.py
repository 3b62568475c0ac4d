import io
import os
import shutil
import subprocess
import sys
import uuid
import zipfile
from pathlib import Path
from types import SimpleNamespace
from urllib.parse import quote

import numpy as np
import pandas as pd
import pytest
from dagster_wearline.pipelines.cli import main
from dagster_wearline.pipelines.cli.running import run_fleets
from dagster_wearline.resources.serving.catalog import connect
from dagster_wearline.resources.storage.files import store_of
from dagster_wearline.resources.storage.lake import Lake
from dagster_wearline.resources.storage.s3 import S3Path
from dagster_wearline.resources.versions.refit import Request

from benchmarks import servers

ROOT = Path(__file__).parent.parent
PUBLIC_DATA = Path(os.environ.get("WEARLINE_PUBLIC_DATA", ROOT.parent / "shared" / "data" / "public"))


@pytest.fixture(autouse=True)
def own_environment(monkeypatch):
    monkeypatch.delenv("DAGSTER_HOME", raising=False)
    monkeypatch.delenv("WEARLINE_LAKE", raising=False)
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    # With no keys and no role to ask for, an s3:// address is refused before any request, unless `s3` leads to MinIO.
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")


@pytest.fixture
def public_data():
    if not PUBLIC_DATA.is_dir():
        pytest.skip("the public data sets are not here; set WEARLINE_PUBLIC_DATA to their folder")
    return PUBLIC_DATA


class Result(subprocess.CompletedProcess):
    @property
    def table(self):
        assert self.returncode == 0, self.stderr
        return pd.read_csv(
            io.StringIO(self.stdout), dtype={"unit": str, "version": str}, keep_default_na=False, na_values=[""]
        )


@pytest.fixture
def cli(monkeypatch, capsys):
    """Runs the command in this process, which saves the imports."""

    def run(*arguments):
        capsys.readouterr()
        monkeypatch.setattr(sys, "argv", ["wearline", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return Result(arguments, stop.value.code or 0, *capsys.readouterr())

    return run


class Workbench:
    """A lake in a temporary folder, or on S3."""

    def __init__(self, root, cli):
        self.root, self.cli = root, cli
        store_of(root).make_folder(root)

    def put(self, name, content):
        """`content` is a frame, text or bytes."""
        path = self.root / name
        content = content.to_csv(index=False) if isinstance(content, pd.DataFrame) else content
        content = content.encode() if isinstance(content, str) else content
        if isinstance(path, Path):
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)
        else:
            path.store.client.put(path.key, content)
        return path

    def unpack(self, archive):
        with zipfile.ZipFile(archive) as file:
            for name in (name for name in file.namelist() if not name.endswith("/")):
                self.put(name, file.read(name))

    def configure(self, text):
        self.put("wearline.toml", text)

    def drop(self, name, content):
        """`name` is fleet/input/file."""
        return self.put(f"landing/{name}", content)

    def command(self, *arguments):
        return self.cli(*arguments, "--lake", self.root)

    def run(self, *arguments, status=0):
        result = self.command("run", *arguments)
        assert result.returncode == status, result.stderr
        return result

    def sql(self, query):
        with connect(Lake.open(self.root), query) as connection:
            return connection.sql(query).df()

    def one(self, query):
        return self.sql(query).iloc[0, 0]


def pytest_generate_tests(metafunc):
    if metafunc.definition.get_closest_marker("both_stores"):
        metafunc.parametrize("lake", ["folder", pytest.param("s3", marks=pytest.mark.slow)], indirect=True)


@pytest.fixture
def lake(request, tmp_path, cli):
    is_on_s3 = getattr(request, "param", None) == "s3"
    return Workbench((request.getfixturevalue("s3") if is_on_s3 else tmp_path) / "lake", cli)


@pytest.fixture(scope="session")
def minio():
    skip_without(servers.MINIO, "MinIO")
    with servers.minio_server() as server:
        yield server


@pytest.fixture
def s3(minio, monkeypatch, tmp_path):
    """An empty prefix on MinIO, to which the environment leads."""
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    for name, value in minio.environment.items():
        monkeypatch.setenv(name, value)
    return S3Path(servers.BUCKET, uuid.uuid4().hex[:8])


def wear(units=6, until=60, start=0):
    """Simulated straight paths to a limit of 10. The first two get there within 60."""
    rng = np.random.default_rng(0)
    paths = [
        pd.DataFrame(
            {"unit": f"u{n}", "time": range(200), "value": np.arange(200) / (4.5 + n) + rng.normal(0, 0.03, 200)}
        )
        for n in range(units)
    ]
    return pd.concat(paths).query("@start <= time < @until").round(3)


@pytest.fixture(name="wear")
def wear_fixture():
    return wear


@pytest.fixture(scope="session")
def published_lake(tmp_path_factory):
    root = tmp_path_factory.mktemp("published") / "lake"
    bench = Workbench(root, None)
    bench.configure("[fleets.panels]\nlimit = 10\nlaws = ['linear']\n")
    bench.drop("panels/readings/first.csv", wear())
    assert run_fleets(Lake.open(root), ["panels"], Request()) == 0
    return root


@pytest.fixture
def panels(lake, published_lake):
    """A copy of a lake whose fleet `panels` has one version."""
    if isinstance(lake.root, Path):
        shutil.copytree(published_lake, lake.root, dirs_exist_ok=True)
    else:
        for folder in ("landing", "tables", "reports"):
            for file in filter(Path.is_file, (published_lake / folder).rglob("*")):
                lake.put(file.relative_to(published_lake).as_posix(), file.read_bytes())
        lake.configure((published_lake / "wearline.toml").read_text())
    return lake


def skip_without(program, name):
    assert program or not os.environ.get("CI"), f"CI must install {name}"
    if not program:
        pytest.skip(f"{name} is not installed")


@pytest.fixture
def needs():
    return skip_without


@pytest.fixture(scope="session")
def postgres_port():
    skip_without(servers.POSTGRES, "PostgreSQL")
    with servers.postgres_server() as port:
        yield port


@pytest.fixture
def postgres(postgres_port, monkeypatch):
    """A new database. `template` is its URL as wearline.toml would have it, and `run` gives the rows of a statement."""
    import sqlalchemy

    place, name = f"127.0.0.1:{postgres_port}", f"db{uuid.uuid4().hex[:8]}"

    def url(database):
        return f"postgresql+psycopg2://wearline:{quote(servers.PASSWORD, safe='')}@{place}/{database}"

    def run(statement, database=name):
        engine = sqlalchemy.create_engine(url(database), poolclass=sqlalchemy.NullPool, isolation_level="AUTOCOMMIT")
        with engine.connect() as connection:
            result = connection.execute(sqlalchemy.text(statement))
            return result.fetchall() if result.returns_rows else None

    run(f"create database {name}", "postgres")
    for variable, value in {"PLANT_PASSWORD": servers.PASSWORD, "PLANT_HOST": place, "PLANT_DATABASE": name}.items():
        monkeypatch.setenv(variable, value)
    return SimpleNamespace(url=url(name), template=f"postgresql://wearline:${{PLANT_PASSWORD}}@{place}/{name}", run=run)
