"""A single huge cycle may be an overload or a false sample. It is counted, and the forecast says what it rests on."""

import pandas as pd

from wearline.engine.distribution import Forecasts
from wearline.engine.remarks import Remark
from wearline.measures.clock import describe_time
from wearline.stages.fleet import Fleet

LONE_CYCLE = Remark(
    "lone_cycle",
    "one cycle of {size:.4g} MPa at {time}, twice any other, does much of the damage: if it is a spike of the sensor, "
    "set screening.valid_range",
)
LEAST_CYCLES, LEAST_SHARE = 20, 0.1  # the share is of the cubed ranges, so a steeper law gives it more


def with_lone_cycles(fleet: Fleet, forecasts: Forecasts) -> Forecasts:
    cycles = fleet["load_cycles"]
    if not len(cycles):
        return forecasts
    size, count, unit = cycles["stress_range_mpa"], cycles["count"], cycles["unit"]
    is_large = size > size.groupby(unit, observed=True).transform("max") / 2
    damage = count * size**3
    parts = {"large": count * is_large, "all": count, "large_damage": damage * is_large, "damage": damage}
    sums = pd.DataFrame(parts).groupby(unit, observed=True).sum()
    is_lone = (sums["large"] <= 1.5) & (sums["all"] >= LEAST_CYCLES)
    lone = sums.index[is_lone & (sums["large_damage"] > LEAST_SHARE * sums["damage"])]
    largest = cycles[is_large & unit.isin(lone)].sort_values("stress_range_mpa").drop_duplicates("unit", keep="last")
    found = forecasts.table[["unit"]].astype("str").merge(largest.astype({"unit": "str"}), how="left")
    which = found["time"].notna()
    time = [describe_time(each, fleet.dated) for each in found["time"][which]]
    return forecasts.remarked(which, LONE_CYCLE, size=found["stress_range_mpa"], time=time)
