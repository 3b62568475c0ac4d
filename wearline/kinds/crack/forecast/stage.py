"""The stages that publish each growth method's own forecast, and what derating would gain."""

from typing import cast

import numpy as np
import pandas as pd

from wearline.engine.distribution import LEVELS
from wearline.fracture import median_of
from wearline.kinds.crack.config import CrackConfig
from wearline.kinds.crack.forecast.candidates import SIZE, ParisUpdating, rates_at
from wearline.kinds.crack.forecast.ffm import BOUNDS, fit_table
from wearline.kinds.crack.forecast.loads import derated_rul
from wearline.kinds.crack.forecast.problem import CrackProblem
from wearline.kinds.crack.forecast.updating import SUMMARY, update
from wearline.numerics.arrays import Floats, Ints, seeded_sample
from wearline.numerics.particles import weighted_quantiles
from wearline.paths.snapshots import take_snapshots
from wearline.stages.fleet import Fleet
from wearline.tables.forecasts import PATH_KEY

KEY, LIVES = list(PATH_KEY), ["rul_p05", "rul_p50", "rul_p95"]
CELLS_A_BATCH, PATHS_A_BATCH, PRIOR_PATHS = 50_000, 1000, 150


def in_real_time(problem: CrackProblem, unit: "pd.Series[str]", now: Floats, lives: Floats) -> Floats:
    """Lives that count from `now` on the engine's clock, a row for each unit, at the units' own loads."""
    if not len(problem.clock):
        return lives
    ends = problem.clock.to_calendar(unit.repeat(lives.shape[1]), (now[:, None] + lives).ravel())
    return np.asarray(ends.reshape(lives.shape) - problem.clock.to_calendar(unit, now)[:, None])


def _rows(fleet: Fleet, which: Ints, table: pd.DataFrame, lives: tuple[str, ...]) -> pd.DataFrame:
    """`table`, a row for each of the paths `which`, with their keys and in real time."""
    paths = fleet.paths.table.iloc[which].reset_index(drop=True)
    problem, now = cast(CrackProblem, fleet.problem), paths["last_time"].to_numpy(float)
    table = pd.concat([paths[KEY].assign(time=now), table.reset_index(drop=True)], axis=1)
    table[list(lives)] = in_real_time(problem, table["unit"], now, table[list(lives)].to_numpy())
    return problem.on_calendar(table, "time")


def growth_tables(fleet: Fleet) -> dict[str, pd.DataFrame]:
    paths = fleet.paths.table
    running = np.flatnonzero((paths["outcome"] == "running") & (paths["readings"] > 0))
    if not len(running):
        return {}
    batches = [_ffm(fleet, running[at : at + PATHS_A_BATCH]) for at in range(0, len(running), PATHS_A_BATCH)]
    forecasts, rates = (pd.concat(each, ignore_index=True) for each in zip(*batches, strict=True))
    stalls = cast(CrackProblem, fleet.problem).stalls
    stale = forecasts[KEY].merge(stalls[[*KEY, "is_stale"]], how="left", on=KEY)["is_stale"].eq(True)
    forecasts.loc[stale, ["status", "reason"]] = "stale", "growth stalled, and has too few rates since its recovery"
    forecasts.loc[stale, [*BOUNDS, "alpha"]] = np.nan
    return {"ffm_forecasts": forecasts, "inverse_rates": rates} | _paris(fleet, running)


def _ffm(fleet: Fleet, which: Ints) -> tuple[pd.DataFrame, pd.DataFrame]:
    problem, paths = cast(CrackProblem, fleet.problem), fleet.paths.table
    is_size, parts, rate_parts = paths["indicator"].to_numpy()[which] == SIZE, [], []
    for members, critical_rate in ((which[is_size], None), (which[~is_size], problem.critical_rate)):
        if not len(members):
            continue
        rates = rates_at(take_snapshots(fleet.paths, members), fleet.config)
        table = fit_table(rates, critical_rate)
        parts.append(_rows(fleet, members[table.index], table, BOUNDS))
        series, positive = np.nonzero(rates.exists)[0], rates.rate > 0
        rows = paths[KEY].iloc[members[series]]
        rate_parts.append(
            rows.assign(
                equivalent_time=paths["last_time"].to_numpy()[members[series]] + rates.time[rates.exists],
                rate=rates.rate[rates.exists],
                inverse_rate=1 / np.where(positive, rates.rate, np.nan)[rates.exists],
                is_fitted=(rates.since_onset() & positive)[rates.exists],
            )
        )
    rates_table = pd.concat(rate_parts, ignore_index=True)
    return pd.concat(parts), problem.on_calendar(rates_table.assign(time=rates_table["equivalent_time"]), "time")


def _paris(fleet: Fleet, running: Ints) -> dict[str, pd.DataFrame]:
    config: CrackConfig = fleet.config
    paths, problem = fleet.paths, cast(CrackProblem, fleet.problem)
    sized = np.flatnonzero((paths.table["indicator"] == SIZE) & (paths.table["readings"] > 0))
    which = np.intersect1d(running, sized[np.isfinite(paths.numbers("limit")[sized])])
    if not len(which):
        return {}
    method = next(each for each in problem.candidates if isinstance(each, ParisUpdating))
    peers = take_snapshots(paths, seeded_sample(sized, PRIOR_PATHS))
    peers.group[:] = peers.path
    speeds, parts = method.learn(peers), []
    step = max(CELLS_A_BATCH // config.update_particles, 1)
    for batch in (which[at : at + step] for at in range(0, len(which), step)):
        snaps, (centre, spread) = take_snapshots(paths, batch), method.prior(speeds, batch)
        found = update(
            method.sizes(snaps), config.geometry, speeds.m, snaps.limit, centre, spread, config.update_particles
        )
        table = found.table().assign(inspections=snaps.count, m=speeds.m)
        table["prior"] = np.where(np.isnan(centre), "none", "fleet" if method.handbook is None else "material")
        unknown = np.isnan(centre) & ((snaps.count < 3) | ~(found.log_life()[1] < 1))
        reason = "without `paris` or other cracks as a prior, it takes three sizes that clearly grow"
        table.loc[unknown, ["status", "reason"]] = "no_prior", reason
        table.loc[unknown, [*SUMMARY, "log_speed"]] = np.nan
        lives = weighted_quantiles(found.rul, found.weight, LEVELS)
        lives = in_real_time(problem, paths.table["unit"].iloc[batch], paths.numbers("last_time")[batch], lives)
        table["rul_quantiles"] = [row if ok else None for row, ok in zip(lives, table["status"] == "ok", strict=True)]
        parts.append(_rows(fleet, batch, table, SUMMARY))
    return {"paris_forecasts": pd.concat(parts, ignore_index=True)}


def derating_tables(fleet: Fleet) -> dict[str, pd.DataFrame]:
    config: CrackConfig = fleet.config
    rows = fleet["rul_forecasts"]
    rows = rows[(rows["status"] == "ok") & rows["rul_p05"].notna()]
    lives, parts = rows[LIVES].to_numpy(float, na_value=np.inf), []
    for scenario, reduction in enumerate(config.deratings, 1):
        derated = np.maximum.accumulate(derated_rul(lives, reduction, config.exponent), axis=1)
        share, m = median_of(reduction), median_of(config.exponent)
        part = rows[["unit"]].assign(scenario=scenario, reduction=share, load_exponent=m, life_factor=(1 - share) ** -m)
        parts.append(part.assign(**dict(zip(LIVES, np.where(np.isinf(derated), np.nan, derated).T, strict=True))))
    return {"derating_forecasts": pd.concat(parts, ignore_index=True)} if parts else {}
