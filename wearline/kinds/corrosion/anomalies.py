"""What the shared detector is shown: how far each period's corrosion rate lies from the rate expected of it.

Residuals are in units of the usual scatter, so age is not among the features and one threshold serves a whole life.
"""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
import pandas as pd

from wearline.anomaly import ANOMALY_TABLES, anomaly_tables
from wearline.arrays import Floats, Ints
from wearline.engine.paths import Paths
from wearline.kinds.corrosion.config import CorrosionConfig
from wearline.kinds.corrosion.life.fits import calibration_of_paths
from wearline.kinds.corrosion.probes.settings import Probes
from wearline.kinds.kind import Fleet, Stage

FEATURES = ("excess_rate", "climate_effect")
LEAST_SCALE = dict.fromkeys(FEATURES, 0.5)
RATE_SCATTER = 0.15  # of a healthy rate from one period to the next, beside the noise of measurement
WARM_UP = 5  # periods, before which a probe's own past gives no expectation
HELD_BACK = 0.2  # the latest share of the history, which is kept out of the expectation so that a change shows
CLIMATE_STEPS = np.array([2.0, 4.0])  # K and points of humidity that are about as telling as one another
CLIMATE_RIDGE = 4.0
MOST_HEALTHY = 12


@dataclass(frozen=True)
class _Series:
    rows: Ints
    age: Floats
    loss: Floats
    exposure: Floats  # temperature and humidity summed over age, a column each; 0 where not measured
    noise: Floats  # of each period's loss

    def means(self, low: Floats, high: Floats) -> Floats:
        """The mean rate, temperature and humidity between two ages, as three columns."""
        totals = np.column_stack([self.loss, self.exposure]).T
        rises = [np.interp(high, self.age, each) - np.interp(low, self.age, each) for each in totals]
        return np.column_stack(rises) / (high - low)[:, None]


def rate_anomalies(
    paths: Paths, rates: pd.DataFrame, calibrations: pd.DataFrame, probes: Probes, config: CorrosionConfig
) -> dict[str, pd.DataFrame]:
    """The detector's tables. `rates` has a row for each row of the indicators behind `paths`."""
    climate = rates.reindex(columns=["temperature_c", "humidity_pct"]).to_numpy(float)
    counts = rates["readings"].to_numpy(float)
    noise = calibration_of_paths(paths, calibrations)["noise_um"].fillna(0).to_numpy()
    series, healthy = {}, defaultdict(list)
    units = paths.table["unit"].tolist()
    for path, (first, stop) in enumerate(zip(paths.rows("first"), paths.rows("stop"), strict=True)):
        if stop - first >= 2:
            rows = np.arange(first, stop)
            # The engine has smoothed spikes away, and a sudden loss must be seen.
            loss = rates["loss_um"].to_numpy()[rows]
            errors = 1.25 * noise[path] / np.sqrt(counts[rows])
            series[path] = _Series(rows, paths.age[rows], loss, _exposure(paths.age[rows], climate[rows]), errors)
            if (probe := probes[units[path]]).is_healthy:
                healthy[probe.role].append(path)

    values, cycle = np.full((len(rates), len(FEATURES)), np.nan), np.zeros(len(rates), int)
    is_healthy, baseline = np.zeros(len(rates), bool), np.full(len(rates), None, object)
    for path, own in series.items():
        role = probes[units[path]].role
        peers = [series[other] for other in healthy[role][: MOST_HEALTHY + 1] if other != path]
        with np.errstate(all="ignore"):
            values[own.rows[1:]] = _residuals(own, peers)
        cycle[own.rows] = paths.table["cycle"].iat[path]
        if healthy[role]:
            is_healthy[own.rows], baseline[own.rows] = path in healthy[role], f"healthy {role}s"
        else:
            known = own.rows[np.isfinite(values[own.rows, 0])]
            is_healthy[known[: config.anomaly.baseline_readings]] = True
    features = rates[["unit", "point", "time"]].assign(
        cycle=cycle, is_healthy=is_healthy, baseline=baseline, **dict(zip(FEATURES, values.T, strict=True))
    )
    return anomaly_tables(features[cycle > 0], FEATURES, config.anomaly, LEAST_SCALE)


def _exposure(age: Floats, climate: Floats) -> Floats:
    """A period with no temperature or humidity is taken to be like the one before."""
    latest = np.maximum.accumulate(np.isfinite(climate) * np.arange(len(age))[:, None])
    latest = np.maximum(latest, np.isfinite(climate).argmax(axis=0))
    filled = np.nan_to_num(np.take_along_axis(climate, latest, axis=0))
    return np.cumsum(filled * np.diff(age, prepend=age[0])[:, None], axis=0)


def _residuals(own: _Series, peers: list[_Series]) -> Floats:
    """For each period but the first: the part of its rate's residual that the weather leaves, and the part it explains."""
    start, end = own.age[:-1], own.age[1:]
    expected = _from_own_past(own)
    if peers:
        from_peers = _from_peers(peers, start, end)
        expected = np.where(np.isnan(from_peers), expected, from_peers)
    away = own.means(start, end) - expected
    scatter = np.hypot(RATE_SCATTER * expected[:, 0], np.hypot(own.noise[1:], own.noise[:-1]) / (end - start))
    residual = away[:, 0] / np.maximum(scatter, 1e-6 / (end - start))
    if not own.exposure.any():
        return np.column_stack([residual, np.full(len(end), np.nan)])

    # The response to the weather is learnt as time goes on, from periods that are no longer recent.
    weather = np.nan_to_num(away[:, 1:] / CLIMATE_STEPS) * own.exposure.any(axis=0) * np.isfinite(residual)[:, None]
    known = np.maximum(np.searchsorted(end, start - HELD_BACK * (start - start[0]), "right") - 1, 0)
    squares = np.cumsum(weather[:, :, None] * weather[:, None, :], axis=0)[known] + CLIMATE_RIDGE * np.eye(2)
    products = np.cumsum(weather * np.clip(np.nan_to_num(residual), -4, 4)[:, None], axis=0)[known]
    explained = (np.linalg.solve(squares, products[:, :, None])[:, :, 0] * weather).sum(axis=1)
    return np.column_stack([residual - explained, np.where(np.isnan(residual), np.nan, explained)])


def _from_own_past(own: _Series) -> Floats:
    """The means over an earlier stretch, with the rate carried on by the power law that it fell by until then."""
    origin, start, end = own.age[0], own.age[:-1], own.age[1:]
    early, middle, late = (origin + share * (1 - HELD_BACK) * (start - origin) for share in (0.25, 0.55, 1.0))
    before, recent = own.means(early, middle), own.means(middle, late)
    decay = np.log(recent[:, 0] / before[:, 0]) / np.log((middle + late) / (early + middle))
    decay = np.clip(np.nan_to_num(decay), -0.7, 0)
    recent[:, 0] = np.maximum(recent[:, 0], 0) * ((start + end) / (middle + late)) ** decay
    recent[:WARM_UP] = np.nan
    return recent


def _from_peers(peers: list[_Series], start: Floats, end: Floats) -> Floats:
    """The means of the healthy units around the same age. NaN beyond the oldest of them."""
    total, count = np.zeros((len(start), 3)), np.zeros((len(start), 3))
    for peer in peers:
        room = np.minimum(np.minimum(start - peer.age[0], peer.age[-1] - end), 0.15 * end)
        covers = room >= -0.5 * (end - start)
        room = np.maximum(room, 0)
        low, high = np.maximum(start - room, peer.age[0]), np.minimum(end + room, peer.age[-1])
        counted = (covers & (high > low))[:, None] & np.append(True, peer.exposure.any(axis=0))
        total += np.where(counted, peer.means(low, high), 0)
        count += counted
    return total / count


def _anomalies(fleet: Fleet) -> dict[str, pd.DataFrame]:
    probes = Probes(fleet["units"], fleet.config)
    return rate_anomalies(fleet.paths, fleet["corrosion_rates"], fleet["probe_calibrations"], probes, fleet.config)


ANOMALY_STAGE = Stage(ANOMALY_TABLES, ("corrosion_rates", "cycles"), _anomalies, uses_problem=True)
