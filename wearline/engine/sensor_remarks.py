"""What the sensors add to a published forecast: doubt about a unit unlike the failed ones, and its likely mode."""

import numpy as np
import pandas as pd
from scipy.special import ndtri

from wearline.engine.distribution import LEVELS, Forecasts
from wearline.engine.remarks import Remark
from wearline.numerics.arrays import Floats, Ints
from wearline.numerics.quantiles import widened
from wearline.paths.cycles import SERIES
from wearline.sensors.novelty import mode_probabilities, novelty
from wearline.sensors.replay import Learnt
from wearline.sensors.windows import RECENT, START

UNLIKE_FAILURES = Remark(
    "unlike_failures",
    "its sensors drift unlike those of any failed unit, most of all {sensor}, so the interval is wider",
)
MISSING_SENSORS = Remark(
    "missing_sensors", "with no recent reading of {sensors}, which the health index leans on, the interval is wider"
)
LIKELY_MODE = Remark("likely_mode", "its sensors point to the failure mode {mode} ({probability:.0%})")
# The most that is added to the deviation of log remaining life. An unknown fault is likelier to shorten a life.
MOST_DOUBT_BELOW, MOST_DOUBT_ABOVE = 1.0, 0.4
NOTABLE_MISSING_SHARE, LIKELY = 0.3, 0.75


def with_sensor_remarks(forecasts: Forecasts, learnt: Learnt, events: pd.DataFrame) -> Forecasts:
    replay, examples = learnt.replay, learnt.regressions.examples
    path = learnt.replay.running
    if not len(path):
        return forecasts
    places = pd.MultiIndex.from_frame(replay.paths.table.iloc[path][SERIES].astype("str"))
    case = places.get_indexer(pd.MultiIndex.from_frame(forecasts.table[SERIES].astype("str")))
    is_open = (case >= 0) & forecasts.table["status"].isin(["ok", "no_trend"]).to_numpy() & forecasts.is_known
    names, age = np.array(replay.panel.sensors), replay.last_age(path)

    is_known = replay.panel.is_known[replay.moments(path, age)[1] - 1]
    distance, leading = novelty(examples, learnt.seen(path, age).summary, is_known)
    last = examples.summary[examples.last]
    shares = np.abs(((last[:, RECENT] - last[:, START]) * learnt.regressions.choice.index.weights).mean(axis=0))
    lacking = ~is_known * shares / (shares.sum() or 1)
    is_unlike, is_blind = distance > 1, lacking.sum(axis=1) > NOTABLE_MISSING_SHARE
    doubt = np.maximum(is_unlike * (1 - 0.7 / np.maximum(distance, 1) ** 2), is_blind * lacking.sum(axis=1) ** 2)[case]
    doubted = is_open & (doubt > 0)
    forecasts = forecasts.amended(doubted, _widened(forecasts.quantiles[doubted], doubt[doubted]))
    forecasts = forecasts.remarked(is_open & is_unlike[case], UNLIKE_FAILURES, sensor=names[leading[case]])
    blind = is_open & is_blind[case]
    lists = [", ".join(names[row > 0][:5]) for row in lacking[case[blind]]]
    forecasts = forecasts.remarked(blind, MISSING_SENSORS, sensors=lists)

    if len(modes := likely_modes(learnt, events)):
        best = modes.loc[modes.groupby("case")["probability"].idxmax()].iloc[case]
        # The commonest mode of a fleet is no news about a unit.
        usual = best["failures"] / modes.drop_duplicates("mode")["failures"].sum()
        is_likely = (best["probability"] >= np.maximum(LIKELY, (1 + usual) / 2)).to_numpy() & ~is_unlike[case]
        is_likely &= (forecasts.table["status"] == "ok").to_numpy()
        forecasts = forecasts.remarked(
            is_open & is_likely, LIKELY_MODE, mode=best["mode"], probability=best["probability"]
        )
    return forecasts


def likely_modes(learnt: Learnt, events: pd.DataFrame) -> pd.DataFrame:
    """`case` (a place among the running paths), `mode, probability, failures`. Empty unless two modes are named."""
    if "mode" not in events or not len(learnt.replay.running):
        return pd.DataFrame()
    examples, replay = learnt.regressions.examples, learnt.replay
    named = _logged_modes(learnt, learnt.example_paths[examples.last], events)
    code, modes = pd.factorize(named, sort=True)
    if len(modes) < 2:
        return pd.DataFrame()
    is_named = code[examples.cycle] >= 0
    summary = learnt.seen(learnt.replay.running, replay.last_age(learnt.replay.running)).summary
    chances = mode_probabilities(examples.only(is_named), code[examples.cycle][is_named], summary)
    return pd.DataFrame(
        {
            "case": np.repeat(np.arange(len(chances)), len(modes)),
            "mode": np.tile(modes, len(chances)),
            "probability": chances.ravel(),
            "failures": np.tile(np.bincount(code[code >= 0]), len(chances)),
        }
    )


def _logged_modes(learnt: Learnt, path: Ints, events: pd.DataFrame) -> "pd.Series[str]":
    table = learnt.replay.paths.table.iloc[path]
    ended = learnt.replay.time_at(path, (table["ended_at"] - table["start"]).fillna(0).to_numpy(float))
    cycles = pd.DataFrame({"unit": table["unit"].astype("str").to_numpy(), "time": ended, "row": range(len(path))})
    log = events.loc[events["event"] == "failure", ["unit", "time", "mode"]].astype({"unit": "str", "mode": "str"})
    found = pd.merge_asof(
        cycles.sort_values("time"), log.sort_values("time"), on="time", by="unit", direction="nearest"
    )
    return found.sort_values("row", ignore_index=True)["mode"].where((table["ending"] == "failure").to_numpy())


def _widened(quantiles: Floats, doubt: Floats) -> Floats:
    scores = ndtri(LEVELS)
    return widened(quantiles, LEVELS, doubt[:, None] * np.where(scores < 0, MOST_DOUBT_BELOW, MOST_DOUBT_ABOVE))
