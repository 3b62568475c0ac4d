"""The charts of a unit's sensors, for its page in the report."""

from collections import defaultdict
from collections.abc import Collection
from typing import Any

import pandas as pd

from wearline.charts.unit_charts import Line, UnitChart
from wearline.inputs.checks.measures import stated_unit
from wearline.stages.fleet import Fleet

MOST_CHARTS = 40  # of a unit's sensors; those with the least part in its forecast are left out


def sensor_charts(fleet: Fleet, units: Collection[str]) -> dict[str, list[UnitChart]]:
    """The health index, then the sensors by their part in the forecast, raw and corrected, then the conditions."""
    if not fleet.config.signals:
        return {}
    charts: dict[str, list[UnitChart]] = defaultdict(list)
    index, readings, parts = (
        rows[rows["unit"].isin(units)]
        for rows in (fleet["health_index"], fleet["corrected_readings"], fleet["sensor_contributions"])
    )
    is_learnt = fleet["sensor_importance"]["evidence"].notna().any()
    caption = "0 when new, and 1 at a typical failure." if is_learnt else "The fleet's main drift, from 0 when new."
    for (unit, point), rows in index.groupby(["unit", "point"], observed=True) if fleet.config.fused_sensors else ():
        charts[str(unit)].append(UnitChart(_titled("Health index", point), (_line("index", rows, "value"),), caption))
    shares: dict[tuple[str, str, str], Any] = {
        (str(row.unit), str(row.point), str(row.sensor)): row for row in parts.itertuples()
    }
    limited = fleet.paths.table.dropna(subset="limit")
    limits: dict[tuple[str, str, str], Any] = {
        (str(row.unit), str(row.point), str(row.indicator)): row.limit for row in limited.itertuples()
    }
    stated, usual = fleet[fleet.kind.signal_table], fleet.kind.indicator_units
    labels = {name: usual.get(name) or _stated(stated, name) for name in map(str, readings["sensor"].unique())}
    ranked = defaultdict(list)
    for key, rows in readings.groupby(["unit", "point", "sensor"], observed=True):
        unit, point, sensor = map(str, key)
        lines, caption, rank = [_line("as read", rows, "value")], "An operating condition.", 2.0
        if rows["corrected"].notna().any():
            part = shares.get((unit, point, sensor))
            rank, caption = (-part.share, _its_part(part, fleet.time_unit)) if part else (1.0, "")
            if fleet.config.conditions:
                lines = [Line("as read", lines[0].time, lines[0].value, "faint"), _line("corrected", rows, "corrected")]
        chart = UnitChart(
            _titled(sensor, point), tuple(lines), caption, labels[sensor], limits.get((unit, point, sensor))
        )
        ranked[unit].append((rank, chart))
    for unit, own in ranked.items():
        charts[unit] += [chart for _, chart in sorted(own, key=lambda each: each[0])[:MOST_CHARTS]]
    return dict(charts)


def _stated(readings: pd.DataFrame, sensor: str) -> str:
    return stated_unit(readings, sensor) if "sensor" in readings else ""


def _its_part(part: Any, time_unit: str) -> str:
    if part.is_missing:
        return "It has no recent reading, and is inferred from the other sensors."
    if part.share < 0.005:
        return "It has no part in what shortens this unit's life."
    if pd.isna(part.life_lost):
        return f"{part.share:.0%} of the health index."
    rounded = float(f"{part.life_lost:.2g}")
    return f"{part.share:.0%} of what shortens the forecast: as new, it would add {rounded:,g} {time_unit}."


def _line(label: str, rows: pd.DataFrame, column: str) -> Line:
    return Line(label, rows["time"].to_numpy(float), rows[column].to_numpy(float))


def _titled(name: str, point: object) -> str:
    return f"{name} at {point}" if point else name
