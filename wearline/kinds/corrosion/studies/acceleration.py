"""How much faster canaries corrode than their parrots, and what that says of the parrots' lives."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from wearline.kinds.corrosion.forecast.fits import calibration_of_paths, cycle_series
from wearline.kinds.corrosion.forecast.tables import ACCELERATION_FACTORS, IMPLIED_LIVES
from wearline.kinds.corrosion.indicators.stage import frame_of
from wearline.kinds.corrosion.settings import Probes
from wearline.kinds.corrosion.studies.structure.sites import Site, sites_of
from wearline.numerics.arrays import Floats, sort_rows
from wearline.stages.fleet import Fleet
from wearline.tables.arrow import empty_frame, with_categories
from wearline.tables.forecasts import PATH_KEY

MOST_CANARIES, MOST_PARROTS = 12, 50
KEY = ["unit", "point", "cycle"]


def implied_life(
    canary_life: ArrayLike, factor: ArrayLike, exponent: ArrayLike, limit_ratio: ArrayLike = 1.0
) -> Floats:
    """A parrot's life. `factor` is a ratio of losses, not of lives; `limit_ratio` its % limit over the canary's."""
    return np.asarray(np.asarray(canary_life, float) * np.multiply(factor, limit_ratio) ** np.divide(1, exponent))


class _Devices:
    """Each path's loss in per cent of its size, on its own clock."""

    def __init__(self, fleet: Fleet) -> None:
        paths = fleet.paths
        probes = calibration_of_paths(paths, fleet["probe_calibrations"])
        fits = fleet["power_law_fits"].query("window == 'all'").astype({"unit": "str", "point": "str"})
        table = paths.table[list(PATH_KEY)].merge(fits[[*KEY, "b"]], how="left")
        table = table.merge(
            fleet["point_forecasts"]
            .query("status == 'ok'")[[*KEY, "age", "rul_p50"]]
            .astype({"unit": "str", "point": "str"}),
            how="left",
        )
        size, series = probes["initial_size_um"].to_numpy(), cycle_series(paths)
        self.key = list(table[KEY].itertuples(index=False))
        self.start, self.is_current = paths.numbers("start"), paths.table["is_current"].to_numpy()
        self.age = [age for age, _, _ in series]
        self.percent = [100 * loss / each for (_, loss, _), each in zip(series, size, strict=True)]
        self.noise = 100 * probes["detection_limit_um"].to_numpy() / size
        self.limit = 100 * (paths.numbers("limit") - [origin for _, _, origin in series]) / size
        self.exponent, self.is_observed = table["b"].to_numpy(float), paths.failed
        self.life = np.where(paths.failed, paths.numbers("life"), table["age"] + table["rul_p50"])

    def usable(self, paths: Any) -> list[int]:
        return [path for path in paths if len(self.age[path]) >= 2 and np.isfinite(self.noise[path])]

    def at(self, path: int, age: Any) -> Floats:
        """NaN outside the record, and while the loss is within the noise."""
        loss = np.interp(age, self.age[path], self.percent[path], np.nan, np.nan)
        return np.where(loss > self.noise[path], loss, np.nan)

    def canary(self, path: int) -> dict[str, Any]:
        return dict(zip(("canary", "canary_point", "canary_cycle"), self.key[path], strict=True))


def acceleration_tables(fleet: Fleet) -> dict[str, pd.DataFrame]:
    sites = [
        s for s in sites_of(fleet.paths, Probes(fleet["units"], fleet.config)) if len(s.canaries) and len(s.parrots)
    ]
    devices = _Devices(fleet) if sites else None
    factors = [rows for site in sites if devices for rows in _factors(site, devices) if len(rows)]
    lives = frame_of([row for site in sites if devices for row in _lives(site, devices)], IMPLIED_LIVES)
    table = with_categories(pd.concat(factors)) if factors else empty_frame(ACCELERATION_FACTORS)
    return {"acceleration_factors": sort_rows(table, list(ACCELERATION_FACTORS.key)), "implied_lives": lives}


def _factors(site: Site, devices: _Devices) -> list[pd.DataFrame]:
    parts, parrots = [], devices.usable(site.parrots)[:MOST_PARROTS]
    for canary in devices.usable(site.canaries) if parrots else []:
        age = devices.age[canary]
        losses = np.array([devices.at(parrot, age) for parrot in parrots])
        with np.errstate(all="ignore"):
            own, theirs = devices.at(canary, age), np.nansum(losses, axis=0) / np.isfinite(losses).sum(axis=0)
        known = np.isfinite(own + theirs)
        columns = {
            "time": devices.start[canary] + age[known],
            "age": age[known],
            "canary_loss_percent": own[known],
            "parrot_loss_percent": theirs[known],
            "acceleration_factor": own[known] / theirs[known],
        }
        parts.append(
            pd.DataFrame({"structure": site.structure, "part": site.part, **devices.canary(canary), **columns})
        )
    return parts


def _lives(site: Site, devices: _Devices) -> list[dict[str, Any]]:
    records, canaries = [], devices.usable(site.canaries)[-MOST_CANARIES:]
    for parrot in devices.usable(site.parrots[devices.is_current[site.parrots]]):
        own = []
        for canary in canaries:
            age = min(devices.age[canary][-1], devices.age[parrot][-1])
            factor = float(devices.at(canary, age) / devices.at(parrot, age))
            exponent = (devices.exponent[canary] + devices.exponent[parrot]) / 2
            with np.errstate(all="ignore"):
                life = implied_life(
                    devices.life[canary], factor, exponent, devices.limit[parrot] / devices.limit[canary]
                )
            own.append(
                devices.canary(canary)
                | {"age": age, "acceleration_factor": factor, "exponent": exponent, "canary_life": devices.life[canary]}
                | {"is_observed": devices.is_observed[canary]}
                | {"implied_life": float(life) if exponent > 0 and 0 < life < np.inf else np.nan}
            )
        known = [row["implied_life"] for row in own if row["implied_life"] > 0]
        pooled = float(np.exp(np.mean(np.log(known)))) if known else np.nan
        unit, point, _ = devices.key[parrot]
        shared = {"structure": site.structure, "part": site.part, "unit": unit, "point": point, "pooled_life": pooled}
        records += [row | shared | {"pooled_rul": np.maximum(pooled - devices.age[parrot][-1], 0)} for row in own]
    return records
