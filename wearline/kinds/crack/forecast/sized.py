"""What measured sizes add to the engine's forecast: the part's own physics, and a last size that breaks the trend."""

import numpy as np
import pandas as pd

from wearline.engine.distribution import LEVELS, Forecasts
from wearline.engine.remarks import Remark
from wearline.kinds.crack.forecast.candidates import LAW_SCATTER, SIZE
from wearline.kinds.crack.forecast.stage import KEY
from wearline.numerics.quantiles import widened
from wearline.stages.fleet import Fleet

PHYSICS_WEIGHT = 0.75
UNTESTED = ("pretrained", "lower_levels", "model_only")
JUMP = Remark(
    "size_jump",
    "the last size, {size:g} mm, is {past}far above the trend, and is left out until another confirms it: "
    "measure it again",
)


def with_physics(forecasts: Forecasts, paris: pd.DataFrame, has_geometry: bool) -> Forecasts:
    """Mixes in Paris updating, which is row for row with the forecasts, until some crack has neared its limit.

    Trials on lower levels cannot tell curves apart that differ only ahead, where Y rises. Paris' law knows of that.
    """
    table = forecasts.table
    used = (table["status"] == "ok") & table["calibration"].isin(UNTESTED) & (paris["status"] == "ok")
    used &= (paris["prior"] == "material") | has_geometry
    if not used.any():
        return forecasts
    physics = widened(np.stack(paris["rul_quantiles"][used].tolist()), LEVELS, LAW_SCATTER)
    # Sizes that stray from the law by more than their error speak against it.
    weight = PHYSICS_WEIGHT / paris["misfit"][used].to_numpy(float)
    return forecasts.mixed(used, physics, weight, model="paris_updating")


def with_jumps(fleet: Fleet, forecasts: Forecasts, is_open: "pd.Series[bool]") -> Forecasts:
    """The engine sets aside a last size far above the trend. It may be a slip of the pen, or the crack running."""
    paths, measured = fleet.paths, fleet.problem.indicators["value"].to_numpy(float)
    sized = paths.table[(paths.table["indicator"] == SIZE) & (paths.table["readings"] > 0)]
    last = sized["stop"].to_numpy(int) - 1
    jumps = sized[KEY].assign(size=measured[last])[measured[last] > paths.value[last]]
    text, table = dict.fromkeys(KEY[:3], "str"), forecasts.table
    size = table[KEY].astype(text).merge(jumps.astype(text), how="left", on=KEY)["size"]
    if not (jumped := size.notna() & is_open).any():
        return forecasts
    past = np.where(size >= table["limit"], "past the limit but ", "")
    return forecasts.amended(jumped, max_inspection_interval=0.0).remarked(jumped, JUMP, size=size, past=past)
