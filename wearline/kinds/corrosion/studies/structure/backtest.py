"""The backtest that chooses between a structure's plain forecast and the one fused with canaries and anomaly states.

No structure's own life is ever seen, so both are judged on what the structure is read from: its parrots.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from wearline.engine.backtest.scores import QUANTILES, score_cases
from wearline.engine.problem import Problem
from wearline.kinds.corrosion.forecast.fits import calibration_of_paths
from wearline.kinds.corrosion.forecast.problem import corrosion_problem
from wearline.kinds.corrosion.indicators.stage import frame_of
from wearline.kinds.corrosion.settings import Probes
from wearline.kinds.corrosion.studies.structure.evidence import Evidence, without_anomaly
from wearline.kinds.corrosion.studies.structure.network import Bins, Network
from wearline.kinds.corrosion.studies.structure.sites import Site, sites_of
from wearline.kinds.corrosion.studies.structure.tables import STRUCTURE_BACKTESTS
from wearline.numerics.arrays import Floats
from wearline.paths.cycles import SERIES
from wearline.paths.degradation import Paths
from wearline.stages.fleet import Fleet
from wearline.tables.forecasts import PATH_KEY

CUTOFFS, MOST_SITES, MOST_DEVICES_A_SITE = 4, 15, 4
LEAST_PARROTS = 3
LEAST_GAIN = 0.01  # a smaller gain in the interval score is a tie, which the simpler forecast wins
LOWER_LEVEL = 0.95
REPORTED = list(QUANTILES.values())


@dataclass(frozen=True)
class Comparison:
    table: pd.DataFrame  # `structure_backtests`
    leader: str  # the method to publish
    parrot_spread: float  # the standard deviation of log life that the forecasts lacked


def backtest_network(fleet: Fleet, sites: list[Site], bins: Bins) -> Comparison:
    fleet, target = _trial_fleet(fleet, sites)
    paths, probes = fleet.paths, Probes(fleet["units"], fleet.config)
    ended = paths.table[paths.failed & np.array([probes[unit].role == "parrot" for unit in paths.table["unit"]], bool)]
    outcomes = {key: life for key, life in zip(_keys(ended), ended["life"], strict=True) if life > 0}
    moments = ended[["start"]].to_numpy() + ended[["life"]].to_numpy() * np.linspace(0.25, 0.95, 15)
    cutoffs = np.unique(np.quantile(moments, (np.arange(CUTOFFS) + 0.5) / CUTOFFS)) if outcomes else np.zeros(0)
    cases = [case for cutoff in cutoffs for case in _replay(fleet.at(cutoff), bins, outcomes)]
    if not cases:
        return Comparison(frame_of([], STRUCTURE_BACKTESTS), "plain", 0.0)

    plain = pd.DataFrame([case["row"] for case in cases])
    spreads = {unit: _missing_spread(plain[plain["unit"] != unit]) for unit in plain["unit"].unique()}
    lives = [
        bins.quantiles(replace(case["network"], parrot_spread=spreads[unit]).posteriors(*case["evidence"])[1], REPORTED)
        for case, unit in zip(cases, plain["unit"], strict=True)
    ]
    fused = plain.assign(**dict(zip(QUANTILES, np.transpose(lives), strict=True)))
    scores = {"plain": score_cases(plain), "fused": score_cases(fused)}
    is_better = scores["fused"]["interval_score"] < (1 - LEAST_GAIN) * scores["plain"]["interval_score"]
    leader = "fused" if is_better and len(spreads) >= LEAST_PARROTS else "plain"
    rows = [{"method": name, "is_leading": name == leader, "target": target} | each for name, each in scores.items()]
    rows.sort(key=lambda row: not row["is_leading"])
    return Comparison(frame_of(rows, STRUCTURE_BACKTESTS), leader, _missing_spread(plain))


def _keys(table: pd.DataFrame) -> list[tuple[Any, ...]]:
    return list(table[list(PATH_KEY)].itertuples(index=False, name=None))


def _trial_fleet(fleet: Fleet, sites: list[Site]) -> tuple[Fleet, str]:
    """A bounded sample of the fleet. If too few parrots have failed, each gets a limit just below its present loss."""
    paths, sites = fleet.paths, [site for site in sites if len(site.parrots)]
    sites = sites[:: 1 + (len(sites) - 1) // MOST_SITES] if sites else []
    parrots = [path for site in sites for path in site.parrots[:MOST_DEVICES_A_SITE]]
    canaries = [path for site in sites for path in site.canaries[-MOST_DEVICES_A_SITE:]]
    probes = Probes(fleet["units"], fleet.config)
    chosen = {*paths.table["unit"].iloc[parrots + canaries], *(u for u in paths.table["unit"] if probes[u].is_healthy)}
    sample = fleet.at(fleet.as_of, chosen) if 0 < len(chosen) < paths.table["unit"].nunique() else fleet
    if paths.failed[parrots].sum() >= LEAST_PARROTS:
        return sample, "failure"
    lower = _lower_limits(paths, parrots, fleet["probe_calibrations"])

    def with_lower_limits(known: Fleet) -> Problem:
        problem = corrosion_problem(known)
        limits = pd.concat([problem.series_limits, lower]).drop_duplicates(SERIES, keep="last")
        return replace(problem, series_limits=limits)

    return replace(sample, kind=replace(fleet.kind, problem=with_lower_limits)), "lower_level"


def _lower_limits(paths: Paths, parrots: list[int], calibrations: pd.DataFrame) -> pd.DataFrame:
    noise = calibration_of_paths(paths, calibrations)["detection_limit_um"].to_numpy()
    limits = {}
    for path in parrots:
        loss = paths.value[paths.rows("first")[path] : paths.rows("stop")[path]]
        if len(loss) >= 6 and not paths.failed[path] and (gained := np.median(loss[-3:]) - loss[0]) > 5 * noise[path]:
            limits[path] = loss[0] + LOWER_LEVEL * gained
    return paths.table[SERIES].iloc[list(limits)].assign(limit=np.array(list(limits.values())))


def _replay(known: Fleet, bins: Bins, outcomes: dict[Any, float]) -> list[dict[str, Any]]:
    """A case for each parrot that was running in the fleet as it was known then, and whose outcome is known now."""
    if not known.has_readings:
        return []
    sites = sites_of(known.paths, Probes(known["units"], known.config))
    evidence, keys, cases = Evidence(known, sites, bins), _keys(known.paths.table), []
    network = Network(bins, evidence.anomaly_table, known.config.canary_coupling)
    for site in sites:
        canary = evidence.canary(site, known.config.canary_life)
        for path in site.parrots[evidence.status[site.parrots] == "ok"]:
            truth, parrot = outcomes.get(keys[path], np.nan) - evidence.age[path], evidence.device(path)
            if truth > 0 and parrot is not None:
                plain = bins.quantiles(network.posteriors(without_anomaly(parrot))[1], REPORTED)
                row = dict(zip((*PATH_KEY, *QUANTILES), (*keys[path], *plain), strict=True))
                given = (parrot, canary.device, canary.schedule) if canary else (parrot,)
                cases.append(
                    {"row": row | {"age": parrot.age, "true_rul": truth}, "network": network, "evidence": given}
                )
    return cases


def _missing_spread(cases: pd.DataFrame) -> float:
    """The standard deviation of the errors of log life, beyond what the prediction intervals allowed for."""
    with np.errstate(all="ignore"):
        low, middle, high = np.log(cases[list(QUANTILES)].to_numpy(float)).T
        errors: Floats = np.log(cases["true_rul"].to_numpy(float)) - middle
        claimed = np.where(errors < 0, middle - low, high - middle) / 1.645
        excess = errors**2 - claimed**2
    excess = excess[np.isfinite(excess)]
    return round(float(np.sqrt(max(excess.mean(), 0))), 2) if len(excess) else 0.0
