"""Paris updating, the Failure Forecast Method and the blend on the panels of Virkler, Hillberry and Goel (1979).

    python -m benchmarks.crack_virkler DATA_FOLDER

DATA_FOLDER holds crack_virkler/data.csv. Each panel is read every 4,000 cycles, cut at a share of its life, and
forecast to the end of its test at 49.8 mm. No material constants are given.
"""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from wearline.api import fleet_of

SHARES, FOLDS, READ_EVERY, END_MM, WIDTH_MM = (0.3, 0.5, 0.7, 0.9), 4, 4000, 49.8, 152.4
LIVES = ["rul_p05", "rul_p50", "rul_p95"]
_SIZES = np.linspace(0, 70, 71)
# A centre crack of half-length a: Y = √sec(πa / W).
PANEL = {"type": "tabulated", "sizes_mm": list(_SIZES), "y": list(np.cos(np.pi * _SIZES / WIDTH_MM) ** -0.5)}


def inspected(measured: pd.DataFrame) -> pd.DataFrame:
    """The panels were read at fixed lengths, so the times tell the outcome. This reads them at fixed cycles."""
    parts = []
    for unit, rows in measured.groupby("unit"):
        time = np.append(np.arange(0, rows["time"].max(), READ_EVERY), rows["time"].max())
        size = np.interp(time, rows["time"], rows["value"])
        parts.append(pd.DataFrame({"unit": str(unit), "time": time, "size_mm": size, "life": time[-1]}))
    return pd.concat(parts, ignore_index=True)


def _forecasts(panels: pd.DataFrame, share: float) -> Iterator[tuple[str, pd.DataFrame]]:
    def fleet(rows: pd.DataFrame, **settings: Any) -> Any:
        return fleet_of(rows.drop(columns="life"), kind="crack", **settings)

    early, names = panels["time"] <= share * panels["life"], panels["unit"].unique()
    young = fleet(panels[early], limit=END_MM, geometry=PANEL)
    yield "Paris updating", young["paris_forecasts"]
    signals = fleet(panels[early].rename(columns={"size_mm": "signal"}))
    for fit, rows in signals["ffm_forecasts"].groupby("fit", sort=False):
        yield f"FFM, {fit} fit", rows
    yield "Blend: signal alone, no failures", signals["rul_forecasts"]
    yield "Blend: sizes, no failures", young["rul_forecasts"]
    for fold in range(FOLDS):
        rows = panels[early | ~panels["unit"].isin(names[fold::FOLDS])]
        found = fleet(rows, limit=END_MM, geometry=PANEL)["rul_forecasts"]
        yield "Blend: sizes, 51 failures", found[found["unit"].isin(names[fold::FOLDS])]


def compare(measured: pd.DataFrame, shares: tuple[float, ...] = SHARES) -> pd.DataFrame:
    """In per cent. Error and bias are those of the median, as shares of life. No answer counts as not covered."""
    panels, cases = inspected(measured), []
    life = panels.groupby("unit")["life"].first()
    for share in shares:
        for method, rows in _forecasts(panels, share):
            whole = rows["unit"].astype("str").map(life)
            truth, answered = whole - rows["time"], rows["rul_p05"].notna()
            low, median, high = (rows[name].fillna(np.inf).clip(upper=2 * whole).where(answered) for name in LIVES)
            miss = (median - truth) / whole
            scores = {"answered": answered, "error": miss.abs(), "bias": miss, "coverage": truth.between(low, high)}
            cases.append(pd.DataFrame(scores | {"too_late": truth < low, "method": method, "share": share}))
    return 100 * pd.concat(cases).groupby(["method", "share"], sort=False).mean()


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    scored = compare(pd.read_csv(Path(sys.argv[1]) / "crack_virkler" / "data.csv"))
    print(scored.loc[scored.index.unique("method")].round(1).to_string())
