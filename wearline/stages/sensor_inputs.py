"""The stages ahead of the engine on a fleet with `sensors` or `conditions`: the correction, and the health index."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from wearline.errors import ConfigError, suggestion
from wearline.inputs.readers.reader import join_frames
from wearline.numerics import ragged
from wearline.numerics.arrays import Floats, Ints, as_category, constant_text
from wearline.paths.degradation import Paths, build_paths, independent_groups
from wearline.paths.indicators import as_indicators
from wearline.paths.sample import is_sampled
from wearline.paths.screening import Screen
from wearline.sensors import tables
from wearline.sensors.correction import corrected_for_conditions, is_condition
from wearline.sensors.index import HealthIndex
from wearline.sensors.panel import Panel
from wearline.sensors.replay import Learnt, Replay
from wearline.sensors.windows import RECENT, START
from wearline.stages.fleet import Fleet
from wearline.stages.kind import Kind, Stage
from wearline.stages.screening import screen_indicators

INDEX, FOLDS = tables.HEALTH_INDEX.name, 5
CODES = ("bad_quality", "offline_code")  # all that is screened of a condition, which may well leap or stand still


def sensor_input_stages(kind: Kind) -> tuple[Stage, ...]:
    return (
        Stage(
            (tables.CORRECTED_READINGS, tables.CONDITION_EFFECTS),
            ("indicators", kind.signal_table, "events", "units"),
            _correction,
            is_for_sensors=True,
        ),
        Stage(
            (tables.HEALTH_INDEX, tables.SENSOR_IMPORTANCE),
            ("corrected_readings", "events", "units"),
            _health_index,
            is_for_sensors=True,
        ),
    )


def _correction(fleet: Fleet) -> dict[str, pd.DataFrame]:
    config = fleet.config
    if not config.signals:
        return {}
    parts = [fleet["indicators"].copy(), *_further_signals(fleet)]
    rows = (
        as_indicators(join_frames([each.reset_index(drop=True) for each in parts])) if len(parts) > 1 else parts[0]
    ).rename(columns={"indicator": "sensor"})
    corrected, effects = corrected_for_conditions(
        rows, config.conditions, config.reference_conditions, fleet.cycles_of, fleet.sample
    )
    made = {"corrected_readings": rows.assign(corrected=corrected)}
    return made | ({"condition_effects": effects[tables.CONDITION_EFFECTS.names]} if len(effects) else {})


def _further_signals(fleet: Fleet) -> Iterator[pd.DataFrame]:
    """The sensors and conditions that are not among the kind's indicators, in their form."""
    config, indicators, units = fleet.config, fleet["indicators"], fleet["units"]
    rows = fleet[fleet.kind.signal_table]
    rows = rows[rows[fleet.kind.sound_signals].astype(bool)] if fleet.kind.sound_signals else rows
    # Categories outlive their rows, so a sensor that was fitted after `as_of` is no unknown name.
    found = set(as_category(indicators["indicator"]).cat.categories)
    is_long = "sensor" in rows and any(source.any_measure for source in fleet.kind.inputs)
    if is_long:
        own = rows[is_condition(rows["sensor"], config.conditions)].rename(columns={"sensor": "indicator"})
        yield screen_indicators(fleet, own, Screen(is_wear=False, rules=CODES)).sound.filter(indicators.columns)
        found |= {name for label in rows["sensor"].cat.categories for name in (label, label.partition("=")[0])}
    lacking = [name for name in (*config.fused_sensors, *config.conditions) if name not in found]
    for name in lacking:
        if name in rows and name not in indicators.columns:
            yield _signal(rows, name)
        elif name in units and name in config.conditions:  # each unit keeps it for life
            since = indicators["time"][is_sampled(fleet.sample, indicators["unit"])].min()
            yield _signal(units.assign(time=since), name)
        else:
            key = "sensors" if name in config.fused_sensors else "conditions"
            known = found if is_long else found | set(map(str, rows.columns)) - set(indicators.columns)
            raise ConfigError(f"{key}: no reading gives {name!r}. {suggestion(name, sorted(known))}")


def _signal(rows: pd.DataFrame, name: str) -> pd.DataFrame:
    rows = rows[rows[name].notna()].reset_index(drop=True)
    point = rows["point"] if "point" in rows else constant_text("", len(rows))
    signal = rows[["unit", "time"]].astype({"unit": "category"}).assign(point=point)
    if pd.api.types.is_numeric_dtype(rows[name]):
        return signal.assign(indicator=constant_text(name, len(rows)), value=rows[name].astype(float))
    return signal.assign(indicator=(f"{name}=" + rows[name].astype("str").str.lower()).astype("category"), value=1.0)


def _health_index(fleet: Fleet) -> dict[str, pd.DataFrame]:
    if not fleet.config.signals or (panel := fleet.panel) is None:
        return {}
    paths = _cycles(fleet, panel)
    replay = Replay(panel, paths)
    if not len(replay.teachers):
        return {}
    read, has_failed, learnt = replay.members, paths.failed & paths.is_sampled, replay.learnt_from_failures()
    failed, latest = (
        read[has_failed[read]],
        replay.summary(read, replay.last_age(read), learnt.span if learnt else replay.usual_span),
    )
    index = learnt.regressions.choice.index if learnt else replay.drift
    start = np.zeros((len(paths.table), len(panel.sensors)))
    start[read] = latest[:, START]
    value = np.zeros(len(panel.scores))

    def fill(path: Ints, by: HealthIndex) -> None:
        first, end = paths.rows("first")[path], paths.rows("end")[path]
        rows = ragged.rows_of(first, end)
        origin = start[path] if by.from_own_start else np.broadcast_to(by.new, start[path].shape)
        value[rows] = np.vecdot(panel.scores, by.weights)[rows] - np.repeat(np.vecdot(origin, by.weights), end - first)

    fill(np.arange(len(paths.table)), index)
    # On a unit that it was fitted to, the index would end too near 1, and the intervals would come out too narrow.
    group = independent_groups(paths, failed)
    for fold in (np.unique(group[failed])[each::FOLDS] for each in range(FOLDS if learnt else 0)):
        is_held = np.isin(group, fold)
        if is_held.any() and (others := replay.learnt_from_failures(is_held)):
            fill(np.flatnonzero(is_held & paths.failed), others.regressions.choice.index)
    shown, readings = latest[(has_failed if learnt else paths.is_sampled)[read]], fleet["corrected_readings"]
    names = readings["sensor"][readings["corrected"].notna() & is_sampled(fleet.sample, readings["unit"])].unique()
    ranking = _ranking(panel, index, learnt, shown, map(str, names)).assign(failures=len(failed))
    return {INDEX: panel.moments.frame().assign(value=value), "sensor_importance": ranking}


def _cycles(fleet: Fleet, panel: Panel) -> Paths:
    """The panel's rows as paths. Its first principal component tells on which side of a repair a reading lies."""
    taught = panel.scores[panel.is_sampled]
    leading: Floats = np.vecdot(panel.scores, np.linalg.eigh(taught.T @ taught)[1][:, -1])
    rows = panel.moments.frame().assign(indicator=constant_text(INDEX, len(leading)), value=leading)
    return build_paths(replace(fleet.observed(rows), limits={INDEX: np.nan}))


def _ranking(
    panel: Panel, index: HealthIndex, learnt: Learnt | None, latest: Floats, sensors: Iterable[str]
) -> pd.DataFrame:
    rise = np.abs(((latest[:, RECENT] - latest[:, START]) * index.weights).mean(axis=0))
    is_used = learnt.regressions.choice.relevant if learnt else np.zeros(len(rise), bool)
    table = pd.DataFrame(
        {
            "sensor": panel.sensors,
            "role": np.select([index.weights != 0, is_used], ["index", "learners"], "unused"),
            "evidence": learnt.regressions.choice.evidence if learnt else np.nan,
            "weight": index.weights,
            "scale": panel.scale,
            "share": rise / (rise.sum() or 1),
        }
    )
    still = sorted(set(sensors) - set(panel.sensors))
    table = table.sort_values(["evidence", "share"], ascending=False, kind="stable")
    table = pd.concat([table, pd.DataFrame({"sensor": still, "role": "constant"})] if still else [table])
    return table.reset_index(drop=True).assign(rank=np.arange(1, len(table) + 1))
