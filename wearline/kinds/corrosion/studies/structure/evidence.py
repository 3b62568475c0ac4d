"""What is known of every device at one time, in the form that the network takes."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from wearline.kinds.corrosion.studies.structure.network import Bins, Device, learn_anomaly_table
from wearline.kinds.corrosion.studies.structure.sites import Site
from wearline.numerics.arrays import Floats
from wearline.paths.degradation import Paths
from wearline.stages.fleet import Fleet

KEY = ["unit", "point", "cycle"]
TEXT = {"unit": "str", "point": "str"}


@dataclass(frozen=True)
class Canary:
    path: int
    device: Device
    schedule: float  # NaN where nothing says how long it should last


class Evidence:
    """A fleet's published forecasts and anomaly states. Arrays have a row for each path.

    Only current paths have a status, a time and quantiles. A parrot's count from its structure's latest reading.
    """

    def __init__(self, fleet: Fleet, sites: list[Site], bins: Bins) -> None:
        self.bins, paths, scores = bins, fleet.paths, fleet["anomaly_scores"]
        current = np.flatnonzero(paths.table["is_current"])
        forecasts = fleet.forecasts.advanced(_lags(fleet, sites)[current])
        self.table = forecasts.table.set_axis(current).reindex(range(len(paths.table)))
        self.status = self.table["status"].to_numpy(object)
        self.time, self.age = (self.table[name].to_numpy(float) for name in ("time", "age"))
        self.quantiles = np.full((len(paths.table), forecasts.quantiles.shape[1]), np.nan)
        self.quantiles[current] = forecasts.quantiles
        self.life, self.start = paths.numbers("life"), paths.numbers("start")
        self.has_failed = paths.failed | (self.status == "limit_reached")

        states = _anomaly_states(paths, scores)
        self.anomaly = states.groupby("path")["state"].last().to_dict()
        ended = states[paths.failed[states["path"]]]
        path = ended["path"].to_numpy()
        left = 1 - (ended["time"].to_numpy() - self.start[path]) / self.life[path]
        self.anomaly_table = learn_anomaly_table(ended["state"], left, 1 / np.bincount(path)[path])

    def device(self, path: int) -> Device | None:
        """None if the path has neither failed nor a forecast."""
        if self.has_failed[path]:
            return Device(self.bins.failed(), self.life[path])
        if np.isnan(self.quantiles[path]).any():
            return None
        return Device(self.bins.from_quantiles(self.quantiles[path]), self.age[path], self.anomaly.get(path))

    def canary(self, site: Site, stated_life: float | None) -> Canary | None:
        """The latest canary that has a trend or has failed. Its schedule is the median life of those before it."""
        known = [path for path in site.canaries if self.has_failed[path] or self.status[path] == "ok"]
        if not known or (device := self.device(known[-1])) is None:
            return None
        earlier = [self.life[p] for p in known if self.has_failed[p] and self.start[p] < self.start[known[-1]]]
        return Canary(known[-1], device, stated_life or (float(np.median(earlier)) if earlier else np.nan))


def _lags(fleet: Fleet, sites: list[Site]) -> Floats:
    """For each path of a parrot, how long before the latest parrot of its structure it was read."""
    time, structure = np.full(len(fleet.paths.table), np.nan), np.full(len(fleet.paths.table), None)
    time[fleet.paths.table["is_current"]] = fleet.forecasts.table["time"]
    for site in sites:
        structure[site.parrots] = site.structure
    return np.asarray(np.nan_to_num(pd.Series(time).groupby(structure).transform("max").to_numpy(float) - time))


def without_anomaly(device: Device) -> Device:
    return replace(device, anomaly=None)


def _anomaly_states(paths: Paths, scores: pd.DataFrame) -> pd.DataFrame:
    """`path, time, state` at each scored reading: the worst of the detectors' latest states, for a faster rate only."""
    scores = scores[~scores["is_baseline"].to_numpy(bool)]
    is_faster = (scores["direction"] == "up").to_numpy()
    state = is_faster * np.where(scores["is_alarm"].to_numpy(bool), 2, scores["is_exceeded"].to_numpy(int))
    rows = scores[[*KEY, "time", "statistic"]].astype(TEXT).assign(state=state)
    rows = rows.merge(paths.table[KEY].astype(TEXT).assign(path=np.arange(len(paths.table))))
    if not len(rows):
        return pd.DataFrame({"path": np.zeros(0, int), "time": np.zeros(0), "state": np.zeros(0, int)})
    wide = rows.pivot(index=["path", "time"], columns="statistic", values="state")
    worst: Floats = wide.groupby("path").ffill().max(axis=1).to_numpy()
    return wide.index.to_frame(index=False).assign(state=worst.astype(int))
