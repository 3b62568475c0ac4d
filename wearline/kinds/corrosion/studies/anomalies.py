"""What the shared detector is shown: how far each period's corrosion rate lies from the rate expected of it.

`excess_rate` is what age, temperature and humidity do not explain. `climate_effect` is what weather that is unusual
for the season adds. Both are in units of the usual scatter, so one threshold serves a whole life.
"""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
import pandas as pd

from wearline.anomaly import ANOMALY_TABLES, anomaly_tables
from wearline.kinds.corrosion.forecast.fits import calibration_of_paths
from wearline.kinds.corrosion.indicators.timescale import year_length
from wearline.kinds.corrosion.settings import Probes
from wearline.numerics.arrays import Floats, Ints
from wearline.paths.degradation import Paths
from wearline.stages.fleet import Fleet
from wearline.stages.kind import Stage

LEAST_SCALE = {"excess_rate": 0.7, "climate_effect": 0.35}
RATE_SCATTER = 0.15  # of a healthy rate from one period to the next, beside the noise of measurement
WARM_UP = 5  # periods, before which a probe's own past gives no expectation
HELD_BACK = 0.2  # the latest share of the history, which is kept out of the expectation so that a change shows
CLIMATE_STEPS = np.array([2.0, 4.0])  # K and points of humidity that are about as telling as one another
CLIMATE_RIDGE = 4.0
MOST_HEALTHY, MOST_YEARS = 12, 20


@dataclass(frozen=True)
class _Series:
    rows: Ints
    birth: float
    age: Floats
    totals: Floats  # three rows: the loss, and temperature and humidity summed over age, or 0 if not measured
    noise: Floats  # of each period's loss

    def means(self, low: Floats, high: Floats) -> Floats:
        """The mean rate, temperature and humidity between two ages, as three columns."""
        rises = [np.interp(high, self.age, each) - np.interp(low, self.age, each) for each in self.totals]
        return np.asarray(np.column_stack(rises) / (high - low)[:, None])

    @property
    def is_measured(self) -> Floats:
        return np.append(True, self.totals[1:].any(axis=1))


def rate_anomalies(fleet: Fleet, paths: Paths, rates: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """The detector's tables. `rates` has a row for each row of the indicators behind `paths`."""
    probes, settings, year = Probes(fleet["units"], fleet.config), fleet.config.anomaly, year_length(fleet)
    series = _series_of(paths, rates, fleet["probe_calibrations"])
    units, cycles, healthy = paths.table["unit"].tolist(), paths.rows("cycle"), defaultdict(list)
    for path in series:
        if (probe := probes[units[path]]).is_healthy:
            healthy[probe.role].append(path)

    values, cycle = np.full((len(rates), len(LEAST_SCALE)), np.nan), np.zeros(len(rates), int)
    is_healthy, baseline = np.zeros(len(rates), bool), np.full(len(rates), None, object)
    for path, own in series.items():
        role = probes[units[path]].role
        peers = [series[other] for other in healthy[role][: MOST_HEALTHY + 1] if other != path]
        with np.errstate(all="ignore"):
            values[own.rows[1:]] = _residuals(own, peers, year)
        cycle[own.rows] = cycles[path]
        if healthy[role]:
            is_healthy[own.rows], baseline[own.rows] = path in healthy[role], f"healthy {role}"
        else:
            is_healthy[own.rows[np.isfinite(values[own.rows, 0])][: settings.baseline_readings]] = True
    features = rates[["unit", "point", "time"]].assign(
        cycle=cycle, is_healthy=is_healthy, baseline=baseline, **dict(zip(LEAST_SCALE, values.T, strict=True))
    )
    return anomaly_tables(features[cycle > 0], list(LEAST_SCALE), settings, LEAST_SCALE)


def _series_of(paths: Paths, rates: pd.DataFrame, calibrations: pd.DataFrame) -> dict[int, _Series]:
    # The loss comes from `rates`, because the engine has smoothed spikes away and a sudden loss must be seen.
    loss, counts = (rates[name].to_numpy(float) for name in ("loss_um", "readings"))
    climate = rates[["temperature_c", "humidity_pct"]].to_numpy(float)
    noise = calibration_of_paths(paths, calibrations)["noise_um"].fillna(0).to_numpy()
    series, births = {}, paths.numbers("start")
    for path, (first, stop) in enumerate(zip(paths.rows("first"), paths.rows("stop"), strict=True)):
        if stop - first >= 2:
            rows = np.arange(first, stop)
            totals = np.vstack([loss[rows], _exposure(paths.age[rows], climate[rows]).T])
            errors = 1.25 * noise[path] / np.sqrt(counts[rows])
            series[path] = _Series(rows, births[path], paths.age[rows], totals, errors)
    return series


def _exposure(age: Floats, climate: Floats) -> Floats:
    """A period with no temperature or humidity is taken to be like the one before."""
    latest = np.maximum.accumulate(np.isfinite(climate) * np.arange(len(age))[:, None])
    latest = np.maximum(latest, np.isfinite(climate).argmax(axis=0))
    filled = np.nan_to_num(np.take_along_axis(climate, latest, axis=0))
    return np.cumsum(filled * np.diff(age, prepend=age[0])[:, None], axis=0)


def _residuals(own: _Series, peers: list[_Series], year: float) -> Floats:
    """The two features, for each period but the first."""
    start, end = own.age[:-1], own.age[1:]
    seen, expected = own.means(start, end), _from_own_past(own)
    if peers:
        from_peers = _from_peers(peers, start, end)
        expected = np.where(np.isnan(from_peers), expected, from_peers)
    scatter = np.hypot(RATE_SCATTER * expected[:, 0], np.hypot(own.noise[1:], own.noise[:-1]) / (end - start))
    residual = (seen - expected)[:, 0] / np.maximum(scatter, 1e-6 / (end - start))
    if not own.is_measured[1:].any():
        return np.column_stack([residual, np.full(len(end), np.nan)])

    # The response to the weather is learnt as time goes on, from periods that are no longer recent.
    scale = own.is_measured[1:] * np.isfinite(residual)[:, None] / CLIMATE_STEPS
    weather = np.nan_to_num(seen - expected)[:, 1:] * scale
    known = np.maximum(np.searchsorted(end, start - HELD_BACK * (start - start[0]), "right") - 1, 0)
    squares = np.cumsum(weather[:, :, None] * weather[:, None, :], axis=0)[known] + CLIMATE_RIDGE * np.eye(2)
    products = np.cumsum(weather * np.clip(np.nan_to_num(residual), -4, 4)[:, None], axis=0)[known]
    response = np.linalg.solve(squares, products[:, :, None])[:, :, 0]
    # Until a year has been seen, nothing says what is usual for the season.
    usual, years = _usual_for_season(own, peers, year)
    unseasonal = np.nan_to_num((seen - usual) / np.sqrt(1 + 1 / years))[:, 1:] * scale
    effect = np.where(np.isnan(residual), np.nan, (response * unseasonal).sum(axis=1))
    return np.column_stack([residual - (response * weather).sum(axis=1), effect])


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
    total, count = np.zeros((2, len(start), 3))
    for peer in peers:
        room = np.minimum(np.minimum(start - peer.age[0], peer.age[-1] - end), 0.15 * end)
        covers = room >= -0.5 * (end - start)
        room = np.maximum(room, 0)
        low, high = np.maximum(start - room, peer.age[0]), np.minimum(end + room, peer.age[-1])
        counted = (covers & (high > low))[:, None] & (peer.is_measured > 0)
        total += np.where(counted, peer.means(low, high), 0)
        count += counted
    return np.asarray(total / count)


def _usual_for_season(own: _Series, peers: list[_Series], year: float) -> tuple[Floats, Floats]:
    """The means at the same time of year, and the years behind them: the healthy units', else its own earlier ones."""
    total, count = np.zeros((2, len(own.age) - 1, 3))
    middle, half = own.birth + (own.age[1:] + own.age[:-1]) / 2, np.maximum(np.diff(own.age), year / 12) / 2
    for source in (peers or [own]) if np.isfinite(year) else []:
        first = source.age[0] + 0.99 * half
        first += (middle - source.birth - first) % year
        last = source.age[-1] - half if peers else middle - own.birth - year / 2
        centres = first + year * np.arange(min(MOST_YEARS, int(np.ptp(source.age) / year) + 1))[:, None]
        means = source.means((centres - half).ravel(), (centres + half).ravel()).reshape(*centres.shape, 3)
        counted = (centres <= last)[:, :, None] & (source.is_measured > 0)
        total += np.where(counted, means, 0).sum(axis=0)
        count += counted.sum(axis=0)
    return total / count, count


ANOMALY_STAGE = Stage(
    ANOMALY_TABLES,
    ("corrosion_rates", "cycles"),
    lambda fleet: rate_anomalies(fleet, fleet.paths, fleet["corrosion_rates"]),
    uses_problem=True,
)
