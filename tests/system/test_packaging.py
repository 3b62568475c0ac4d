import os
import re
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

from wearline.registry.kinds import KIND_NAMES

pytestmark = pytest.mark.slow
ROOT = Path(__file__).parents[2]
OWN_MODULES = ("assets", "resources", "pipelines")
LOADS_DEFINITIONS = "from pipelines.definitions import defs; print(type(defs).__name__)"


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_copy_runs_the_readme_outside_the_checkout(tmp_path, source):
    """The wheel gets its declared dependencies and no more. The git copy borrows those here, to save a download."""
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    venv.create(tmp_path / "env", with_pip=True)

    def run(program, *arguments):
        done = subprocess.run([program, *arguments], cwd=tmp_path, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout

    python, wearline = (tmp_path / "env" / "bin" / name for name in ("python", "wearline"))
    if source == "wheel":
        run(sys.executable, "-m", "build", "--wheel", "--outdir", tmp_path, ROOT)
        run(python, "-m", "pip", "install", "-c", ROOT / "constraints.txt", *tmp_path.glob("*.whl"))
    else:
        run(python, "-m", "pip", "install", "--no-deps", f"git+{ROOT.as_uri()}")
        (next(tmp_path.glob("env/lib/*/site-packages")) / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    assert str(tmp_path) in run(python, "-c", "import wearline; print(wearline.__file__)")
    environment["PATH"] = f"{python.parent}{os.pathsep}{environment['PATH']}"
    shell, notebook = re.findall(r"(?ms)^```(?:sh|python)\n(.*?)^```", (ROOT / "README.md").read_text())
    assert "a,ok," in run("bash", "-euc", shell)
    run(python, "-c", notebook)
    assert Path(run(wearline, "report", "--lake", "plant").strip()).exists()
    run(wearline, "init", "lake")
    environment["WEARLINE_LAKE"] = "lake"
    assert run(python, "-c", LOADS_DEFINITIONS).strip() == "Definitions"

    # A user's own modules of the same names neither hide ours nor are hidden by them.
    for name in OWN_MODULES:
        (tmp_path / f"{name}.py").write_text("OWNER = 'the user'")
    environment["PYTHONPATH"] = str(tmp_path)
    imports = f"import dagster_wearline.pipelines.definitions, {', '.join(OWN_MODULES)}"
    assert (
        run(python, "-c", f"{imports}; print({{assets.OWNER, resources.OWNER, pipelines.OWNER}})") == "{'the user'}\n"
    )
    # The browser test runs the whole demo. These two need the packaged data, the weights and scikit-learn.
    fleet = "simulated_compressors" if source == "wheel" else "alloy_cracks"
    assert fleet in run(wearline, "demo", "--lake", "lake", "--fleet", fleet)
    assert (tmp_path / "lake" / "reports" / fleet / "index.html").exists()
    kinds = "from wearline.registry.kinds import all_kinds; print(len(all_kinds()))"
    assert int(run(python, "-c", kinds)) == len(KIND_NAMES)
