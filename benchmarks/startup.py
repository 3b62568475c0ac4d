"""The first run of a tiny fleet, beside that of another checkout, such as release 0.1.0.

python -m benchmarks.startup OTHER_CHECKOUT [REPEATS]

Imports and set-up are the run less its science, which is the time spent in the stages and in drawing the report.
"""

import os
import sys
import tempfile
from pathlib import Path
from statistics import median

from benchmarks.fleets import LARGE_LIMIT, large_fleet
from benchmarks.measure import compile_checkout, measure

# Samples the main thread. The science is what runs in the package `wearline`, or below it, other than an import.
RUN = """
import importlib, signal, sys, time
package, checkout, output = sys.argv.pop(1), sys.argv.pop(1), sys.argv.pop(1)
science, last = 0.0, time.thread_time()

def sample(_, frame):
    global science, last
    now, found = time.thread_time(), False
    while frame and frame.f_code.co_name != "<module>":
        found |= frame.f_code.co_filename.startswith(f"{checkout}/wearline/")
        frame = frame.f_back
    science += (now - last) * bool(found and frame and not frame.f_back)
    last = now

signal.signal(signal.SIGALRM, sample)
signal.setitimer(signal.ITIMER_REAL, 0.02, 0.02)
try:
    importlib.import_module(package + "pipelines.cli").main()
finally:
    signal.setitimer(signal.ITIMER_REAL, 0)
    open(output, "w").write(str(science))
"""


def first_run(checkout: Path) -> tuple[float, float, float]:
    """Seconds by the clock, seconds of processor, and those of them that were imports and set-up."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "wearline.toml").write_text(f"[fleets.f]\nlimit = {LARGE_LIMIT}\n")
        (readings := Path(folder, "landing", "f", "readings")).mkdir(parents=True)
        large_fleet(4, 12).to_csv(readings / "all.csv", index=False)
        os.environ["PYTHONPATH"], science = str(checkout), Path(folder, "science")
        package = "dagster_wearline." * (checkout / "dagster_wearline").is_dir()  # 0.1.0 has none
        cost = measure(sys.executable, "-P", "-c", RUN, package, checkout, science, "run", "--lake", folder)
        return cost.seconds, cost.processor_seconds, cost.processor_seconds - float(science.read_text())


def main(other: Path, repeats: int) -> None:
    checkouts = [other.resolve(), Path(__file__).parents[1].resolve()]
    for checkout in checkouts:
        compile_checkout(checkout)
    rounds = [[first_run(checkout) for checkout in checkouts] for _ in range(repeats)]
    for index, name in enumerate(["Clock", "Processor", "Processor in imports and set-up"]):
        theirs, ours = (median(each[side][index] for each in rounds) for side in (0, 1))
        print(f"{name}: {ours:.1f} s here, {theirs:.1f} s there, a ratio of {ours / theirs:.2f}")


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]) if len(sys.argv) > 2 else 3)
