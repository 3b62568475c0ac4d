"""The stage that forecasts each structure from its parts."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from wearline.engine.backtest.scores import QUANTILES
from wearline.engine.distribution import P05
from wearline.engine.remarks import written
from wearline.errors import ConfigError
from wearline.kinds.corrosion.forecast.amend import AMEND_NEEDS
from wearline.kinds.corrosion.indicators.stage import frame_of
from wearline.kinds.corrosion.indicators.timescale import UNKNOWN_TIME_UNIT, year_length
from wearline.kinds.corrosion.inputs import INPUTS
from wearline.kinds.corrosion.settings import Probes
from wearline.kinds.corrosion.studies.structure import tables
from wearline.kinds.corrosion.studies.structure.backtest import REPORTED, backtest_network
from wearline.kinds.corrosion.studies.structure.evidence import Evidence, without_anomaly
from wearline.kinds.corrosion.studies.structure.network import Bins, Network, first_failure, grade_likelihood
from wearline.kinds.corrosion.studies.structure.sites import Site, sites_of
from wearline.measures.clock import to_timestamps
from wearline.numerics.arrays import Floats
from wearline.stages.fleet import Fleet
from wearline.stages.kind import Stage
from wearline.tables.arrow import empty_frame

MADE = (tables.STRUCTURE_FORECASTS, tables.PART_FORECASTS, tables.STRUCTURE_DISTRIBUTIONS, tables.STRUCTURE_BACKTESTS)
LEAST_CHANCE = 1e-9


@dataclass(frozen=True)
class _Part:
    row: dict[str, Any]  # of `part_forecasts`
    chances: Floats | None


def _structures(fleet: Fleet) -> dict[str, pd.DataFrame]:
    config = fleet.config
    sites = sites_of(fleet.paths, Probes(fleet["units"], config))
    grades = _latest_grades(fleet)
    # A structure or a part that was inspected and has no probes still gets its row, so that a misspelt name shows.
    none, known = np.zeros(0, int), {(site.structure, part) for site in sites for part in (site.part, "")}
    sites += [Site(*place, none, none) for place in grades if place not in known]
    if not sites:
        return {table.name: empty_frame(table) for table in MADE}
    bins = Bins(float(np.nan_to_num(fleet.forecasts.table["horizon"].max(), nan=1.0)))
    evidence = Evidence(fleet, sites, bins)
    comparison = backtest_network(fleet, sites, bins)
    plain = Network(bins, evidence.anomaly_table, config.canary_coupling, 0.0, config.structure_spread)
    networks = {"plain": plain, "fused": replace(plain, parrot_spread=comparison.parrot_spread)}

    by_structure: dict[str, list[Site]] = {}
    for site in sorted(sites, key=lambda site: (site.structure, site.part)):
        by_structure.setdefault(site.structure, []).append(site)
    wholes, rows, distributions = [], [], []
    for structure, own in by_structure.items():
        now = float(np.fmax.reduce(evidence.time[np.concatenate([site.parrots for site in own])], initial=np.nan))
        whole: dict[str, Any] = {"structure": structure, "time": now, "horizon": bins.horizon}
        for method, network in networks.items():
            leads = method == comparison.leader
            label: dict[str, Any] = {"structure": structure, "method": method, "is_leading": leads}
            parts = [_part(fleet, site, evidence, network, method, now, grades) for site in own]
            rows += [label | part.row | {"time": now} for part in parts]
            summary, chances = _whole(parts, bins)
            whole[f"{method}_rul_p50"] = summary.get("rul_p50")
            whole |= summary | {"method": method} if leads else {}
            distributions += [] if chances is None else [_distribution(chances, bins).assign(**label)]
        wholes.append(whole)

    table = frame_of(wholes, tables.STRUCTURE_FORECASTS).assign(time_unit=fleet.time_unit)
    for name in QUANTILES:
        days = (table["time"] + table[name]).to_numpy() if fleet.dated else np.full(len(table), np.nan)
        table[name.replace("rul", "due")] = to_timestamps(days).floor("s")
    spread = pd.concat(distributions, ignore_index=True) if distributions else empty_frame(MADE[2])
    return {
        "structure_forecasts": table,
        "part_forecasts": frame_of(rows, tables.PART_FORECASTS),
        "structure_distributions": spread[MADE[2].names],
        "structure_backtests": comparison.table,
    }


def _latest_grades(fleet: Fleet) -> dict[tuple[str, str], tuple[float, int]]:
    rows = fleet["visual_inspections"].sort_values("time")
    if len(rows) and np.isnan(year_length(fleet)):
        raise ConfigError(f"Visual grades stand for years of life, but {UNKNOWN_TIME_UNIT}.")
    return {
        (str(row["structure"]), str(row["part"])): (row["time"], int(row["grade"])) for row in rows.to_dict("records")
    }


def _lives(bins: Bins, chances: Floats, levels: Any = REPORTED) -> list[float]:
    return [life if life < np.inf else np.nan for life in bins.quantiles(chances, levels)]


def _governing_parrot(site: Site, evidence: Evidence) -> int | None:
    """A failed one, else the one with the least lower bound, else the latest."""
    current = [path for path in site.parrots[::-1] if isinstance(evidence.status[path], str)]
    bound = np.nan_to_num(evidence.quantiles[:, P05], nan=np.inf, posinf=1e300)
    return min(
        current, key=lambda p: (not evidence.has_failed[p], bound[p], evidence.status[p] == "retired"), default=None
    )


def _part(
    fleet: Fleet, site: Site, evidence: Evidence, network: Network, method: str, now: float, grades: dict[Any, Any]
) -> _Part:
    bins, units, config = network.bins, fleet.paths.table["unit"], fleet.config
    row: dict[str, Any] = {"part": site.part}
    visual = None
    if seen := [grades[place] for place in ((site.structure, site.part), (site.structure, "")) if place in grades]:
        when, row["grade"] = max(seen)
        then = np.maximum(bins.lives + np.nan_to_num(now - when), 0)
        visual = grade_likelihood(row["grade"], then, year_length(fleet) * np.array(config.grade_lives_years))
    if (path := _governing_parrot(site, evidence)) is None:
        return _Part(row | {"status": "too_few_readings", "reason": "no parrot in `units` stands for it"}, None)

    reason = written(evidence.table["remarks"].iloc[[path]])["reason"].iloc[0]
    reasons = [f"{units.iloc[path]}: {reason}"] if isinstance(reason, str) else []
    if (fleet.paths.table["cycle"].iloc[path] > 1) and not evidence.has_failed[path]:
        reasons.append("its parrot was replaced or treated, and speaks for the structure only if that was too")
    status = "limit_reached" if evidence.has_failed[path] else evidence.status[path]
    row |= {"parrot": units.iloc[path], "status": status, "reason": "; ".join(reasons) or None}
    if (parrot := evidence.device(path)) is None:
        return _Part(row, None)
    if method == "plain":
        posteriors = network.posteriors(without_anomaly(parrot), visual=visual)
    elif canary := evidence.canary(site, config.canary_life):
        posteriors = network.posteriors(parrot, canary.device, canary.schedule, visual)
        row |= {"canary": units.iloc[canary.path], "canary_schedule": canary.schedule}
        row["canary_rul_p50"] = _lives(bins, posteriors[0], [0.5])[0]
    else:
        posteriors = network.posteriors(parrot, visual=visual)
    row["parrot_rul_p50"] = _lives(bins, posteriors[1], [0.5])[0]
    lives = [0.0] * 3 if status == "limit_reached" else _lives(bins, posteriors[2])
    return _Part(row | dict(zip(QUANTILES, lives, strict=True)), posteriors[2])


def _whole(parts: list[_Part], bins: Bins) -> tuple[dict[str, Any], Floats | None]:
    known = [part for part in parts if part.chances is not None]
    governing = min(known or parts, key=lambda part: np.nan_to_num(part.row.get("rul_p05", np.nan), nan=np.inf)).row
    reasons = [governing["reason"]] if governing["reason"] else []
    if known and (left_out := [part.row["part"] or "(unnamed)" for part in parts if part.chances is None]):
        reasons.append(f"parts with no forecast are left out: {', '.join(left_out[:10])}")
    summary = {"status": governing["status"], "reason": "; ".join(reasons) or None}
    summary |= {"governing_part": governing["part"], "governing_unit": governing.get("parrot")}
    if not known:
        return summary, None
    chances = first_failure([part.chances for part in known if part.chances is not None])
    lives = [0.0] * 3 if governing["status"] == "limit_reached" else _lives(bins, chances)
    return summary | dict(zip(QUANTILES, lives, strict=True)), chances


def _distribution(chances: Floats, bins: Bins) -> pd.DataFrame:
    rows = {"rul_from": np.append(0, bins.edges), "rul_to": np.append(bins.edges, np.nan)}
    return pd.DataFrame(rows | {"probability": chances[1:].clip(0, 1)})[chances[1:] > LEAST_CHANCE]


NEEDS = ("rul_forecasts", "anomaly_scores", *AMEND_NEEDS, *(source.name for source in INPUTS))
STRUCTURE_STAGE = Stage(MADE, NEEDS, _structures, uses_problem=True)
