"""The stage behind the engine on a fleet with `sensors` or `conditions`: why each forecast is so, and what-ifs."""

from dataclasses import replace

import numpy as np
import pandas as pd

from wearline.engine.duty import duty_forecasts
from wearline.engine.sensor_remarks import likely_modes
from wearline.numerics import ragged
from wearline.numerics.arrays import Floats, Ints
from wearline.sensors import tables
from wearline.sensors.replay import Learnt, Replay
from wearline.sensors.windows import LEVELS, RECENT, SLOPES, START, WHOLE
from wearline.stages.fleet import Fleet
from wearline.stages.kind import Stage

BATCH = 2000


def _studies(fleet: Fleet) -> dict[str, pd.DataFrame]:
    if (replay := fleet.sensor_replay) is None or not len(path := replay.running):
        return {}
    learnt, places = fleet.sensor_model, replay.paths.table.iloc[path][["unit", "point", "cycle"]]
    made = {"sensor_contributions": _contributions(replay, learnt, path, places)}
    if learnt and len(modes := likely_modes(learnt, fleet["events"])):
        made["failure_modes"] = modes.join(places[["unit", "point"]].reset_index(drop=True), on="case")[
            tables.FAILURE_MODES.names
        ]
    if len(what_ifs := duty_forecasts(replay, fleet.ensemble, fleet.forecasts, fleet.config.duties)):
        made["duty_forecasts"] = what_ifs
    return made


def _contributions(replay: Replay, learnt: Learnt | None, path: Ints, places: pd.DataFrame) -> pd.DataFrame:
    age, panel = replay.last_age(path), replay.panel
    summary = replay.summary(path, age, learnt.span if learnt else replay.usual_span)
    index = learnt.regressions.choice.index if learnt else replay.drift
    parts = index.parts(summary[:, RECENT], summary[:, START])
    lost = _life_lost(learnt, path, age) if learnt else np.full(parts.shape, np.nan)
    blame = np.maximum(lost if learnt else parts, 0)
    columns = {
        "change": summary[:, RECENT] - summary[:, START],
        "index_part": parts,
        "life_lost": lost,
        "share": blame / np.maximum(blame.sum(axis=1, keepdims=True), 1e-300),
        "is_missing": ~panel.is_known[replay.moments(path, age)[1] - 1],
    }
    rows = places.iloc[np.repeat(np.arange(len(path)), len(panel.sensors))].reset_index(drop=True)
    return rows.assign(
        sensor=np.tile(panel.sensors, len(path)), **{name: each.ravel() for name, each in columns.items()}
    )


def _life_lost(learnt: Learnt, path: Ints, age: Floats) -> Floats:
    """By occlusion: each sensor in turn is put back to where it started."""
    predict, relevant = learnt.regressions.on_all(), learnt.regressions.choice.relevant
    lost = np.zeros((len(path), len(relevant)))
    for batch in ragged.batches(np.ones(len(path), int), BATCH):
        seen = learnt.seen(path[batch], age[batch])
        remaining = predict(seen)
        for sensor in np.flatnonzero(relevant):
            summary = seen.summary.copy()
            summary[:, LEVELS, sensor], summary[:, WHOLE, sensor] = (
                summary[:, [START], sensor],
                summary[:, START, sensor],
            )
            summary[:, SLOPES, sensor] = 0
            lost[batch, sensor] = predict(replace(seen, summary=summary)) - remaining
    return lost


SENSOR_STUDIES = Stage(
    (tables.SENSOR_CONTRIBUTIONS, tables.FAILURE_MODES, tables.DUTY_FORECASTS),
    ("rul_forecasts",),
    _studies,
    uses_problem=True,
    is_for_sensors=True,
)
