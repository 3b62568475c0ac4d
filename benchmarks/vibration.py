"""Every figure in docs/kinds/vibration.md and docs/life.md. Those on public data need its folder.

python -m benchmarks.vibration [PUBLIC_DATA]
"""

import subprocess
import sys

if __name__ == "__main__":
    data = sys.argv[1:2]
    for module, *arguments in (["features", *data], ["fleet"], *([["phm2012", *data]] if data else [])):
        subprocess.run([sys.executable, "-m", f"benchmarks.vibration_{module}", *arguments], check=True)
