"""The stage and the plots of population life, for every kind."""

import json
from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from wearline.charts.figures import BLUE, GREEN, VERMILION, Plot
from wearline.life import tables
from wearline.life.distributions import LifeDistributions, can_be_fitted, fit_life_distributions
from wearline.life.least_squares import Fitted
from wearline.life.paper import probability_plot
from wearline.life.population import LEAST_PATHS, Population, mixed_effects, population_of, shares_failed
from wearline.life.pseudo_failures import lives_of
from wearline.measures.wording import number
from wearline.numerics.arrays import Floats, seeded_sample
from wearline.paths.degradation import FEW_UNITS
from wearline.paths.sample import is_typical
from wearline.stages.fleet import Fleet
from wearline.stages.kind import Stage
from wearline.tables.arrow import empty_frame

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MADE = (
    tables.PATH_MODEL_FITS,
    tables.PSEUDO_FAILURE_TIMES,
    tables.LIFE_DISTRIBUTIONS,
    tables.POPULATION_FITS,
    tables.LIFE_CURVES,
)
FULLY_BOUNDED_GROUPS = 2  # with more groups, only the selected distribution is bootstrapped
MOST_GROUPS = 30
POPULATION_PATHS, CURVE_AGES, MOST_PLOTS = 1000, 40, 2
DISAGREEMENT = 1.5
METHOD_STYLES = {"distribution": BLUE, "two_stage": VERMILION, "mixed_effects": GREEN}


def life_tables(fleet: Fleet) -> dict[str, pd.DataFrame]:
    paths, parts = fleet.paths, defaultdict[str, list[pd.DataFrame]](list)
    groups = []
    with np.errstate(all="ignore"):
        for members in paths.table.groupby("indicator").indices.values():
            found = lives_of(fleet.problem, paths, np.asarray(members))
            lives = found.lives.assign(time_unit=_time_unit(fleet, found.lives["indicator"].iloc[0]))
            parts["pseudo_failure_times"].append(lives)
            parts["path_model_fits"].append(found.ranking)
            if not fleet.is_bucket:
                groups += [(found, rows) for _, rows in _to_fit(fleet, lives).groupby("life_group")]
        groups = sorted(groups, key=lambda each: -len(each[1]))[:MOST_GROUPS]
        for found, rows in groups:
            inside = np.isin(found.fitted_paths, rows.index)
            fitted = found.population_fit[inside] if found.population_fit else None
            limits = paths.numbers("limit")[found.fitted_paths[inside]]
            made = _group_tables(
                rows, fitted, limits, float(paths.signs[rows.index[0]]), len(groups) <= FULLY_BOUNDED_GROUPS
            )
            labels = rows[["indicator", "life_group", "time_unit"]].iloc[0].to_dict()
            for name, table in made:
                parts[name].append(table.assign(**{str(key): each for key, each in labels.items()}))
    result = {}
    for declared in MADE:
        filled = [part for part in parts[declared.name] if len(part)]
        table = pd.concat(filled, ignore_index=True).filter(declared.names) if filled else empty_frame(declared)
        spans = table.select_dtypes(float).replace(np.inf, np.nan)
        result[declared.name] = table.assign(**{str(name): spans[name] for name in spans})
    return result


def _to_fit(fleet: Fleet, lives: pd.DataFrame) -> pd.DataFrame:
    return lives[(lives["basis"] != "no_life") & is_typical(fleet.sample, lives["unit"])]


def _time_unit(fleet: Fleet, indicator: str) -> str:
    return fleet.problem.time_units.get(indicator, fleet.time_unit)


def _distributions(rows: pd.DataFrame, families: list[str] | None = None) -> LifeDistributions:
    """Whole machines are resampled; with very few of them, whole cycles."""
    key = ["unit"] if rows["unit"].nunique() >= FEW_UNITS else ["unit", "cycle"]
    return fit_life_distributions(
        rows["life"], rows["is_failure"], groups=rows.groupby(key).ngroup(), families=families
    )


def _group_tables(
    rows: pd.DataFrame, fitted: Fitted | None, limits: Floats, sign: float, bound_all: bool
) -> Iterator[tuple[str, pd.DataFrame]]:
    life, median = rows["life"].to_numpy(float), np.nan
    ages = np.linspace(0, 1.5 * life.max(), CURVE_AGES + 1)[1:]
    if can_be_fitted(life, rows["is_failure"].to_numpy(bool)):
        fits = _distributions(rows)
        best, extrapolated = fits.selected, int((rows["basis"] == "extrapolated").sum())
        median = float(best.quantile(0.5))
        ages *= min(1.0, 1.2 * float(best.quantile(0.99)) / ages[-1])
        yield (
            "life_distributions",
            fits.table(None if bound_all else [best.name]).assign(extrapolated_failures=extrapolated),
        )
        yield (
            "life_curves",
            _curve("distribution", ages, best.cdf(ages), best.cdf_bounds(ages) if best.has_bounds else None),
        )
    if fitted is None or (usable := fitted.is_sound & np.isfinite(limits)).sum() < LEAST_PATHS:
        return
    fitted, limit = fitted[seeded_sample(np.flatnonzero(usable), POPULATION_PATHS)], float(np.median(limits[usable]))
    direction = "up" if sign > 0 else "down"
    for method, fit in (("two_stage", population_of), ("mixed_effects", mixed_effects)):
        try:
            population = fit(fitted)
            lives = population.lives(limit, direction)
            replicated = population.replicated_lives(limit, direction) if population.replicates else None
        except np.linalg.LinAlgError:  # parameters beyond the range of floating point: the group keeps its other rows
            continue
        row: dict[str, Any] = _population_row(population, lives, replicated) | {
            "method": method,
            "paths": len(fitted.sse),
            "limit": limit,
        }
        disagrees = None if np.isnan(median) else not 1 / DISAGREEMENT <= row["median"] / median <= DISAGREEMENT
        yield "population_fits", pd.DataFrame([row | {"disagrees": disagrees}]).astype({"disagrees": "boolean"})
        bounds = None if replicated is None else np.quantile(shares_failed(replicated, ages), [0.05, 0.95], axis=0)
        yield "life_curves", _curve(method, ages, shares_failed(lives[None], ages)[0], bounds)


def _population_row(population: Population, lives: Floats, replicated: Floats | None) -> dict[str, Any]:
    names = population.model.parameters
    pairs = zip(*np.triu_indices(len(names)), strict=True)
    row = {
        "model": population.model.name,
        "parameters": json.dumps(dict(zip(names, population.mean, strict=True))),
        "covariance": json.dumps({f"{names[i]},{names[j]}": population.covariance[i, j] for i, j in pairs}),
        "sigma": population.noise,
        "is_corrected": bool((population.eigenvalues < 1).any()),
        "never_share": np.isinf(lives).mean(),
    }
    for name, share in (("b10", 0.1), ("median", 0.5)):
        bounds = np.full(2, np.nan)
        if replicated is not None:
            bounds = np.quantile(replicated[:, int(share * replicated.shape[1])], [0.05, 0.95], method="nearest")
        row |= {name: lives[int(share * len(lives))], f"{name}_p05": bounds[0], f"{name}_p95": bounds[1]}
    return row


def _curve(method: str, ages: Floats, shares: Floats, bounds: Floats | None) -> pd.DataFrame:
    low, high = (np.nan, np.nan) if bounds is None else bounds
    columns = {"age": ages, "probability": shares, "probability_p05": low, "probability_p95": high}
    return pd.DataFrame({"method": method} | columns)


STAGES = (Stage(MADE, ("cycles",), life_tables, uses_problem=True),)


def plots(fleet: Fleet) -> Iterator[Plot]:
    """A probability plot for each of the groups with the most failures."""
    fits = fleet["life_distributions"]
    chosen = fits[fits["selected"].astype(bool)].sort_values("failures", ascending=False, kind="stable")
    for fit in chosen.head(MOST_PLOTS).to_dict("records"):
        lives, curves, populations = (
            rows[(rows["indicator"] == fit["indicator"]) & (rows["life_group"] == fit["life_group"])]
            for rows in (fleet["pseudo_failure_times"], fleet["life_curves"], fleet["population_fits"])
        )
        names = [str(fit[name]) for name in ("indicator", "life_group") if fits[name].nunique() > 1]
        caption = (
            f"B10 is {number(fit['b10'])} and the median {number(fit['median'])} {fit['time_unit']}. "
            f"Of the {fit['failures']:,} failures, {fit['extrapolated_failures']:,} are extrapolated from their paths. "
            "Points near the line mean that the distribution fits."
        )
        if populations["disagrees"].any():
            caption += " The spread of the paths' parameters gives a different median: trust neither far."
        draw = partial(_draw, _to_fit(fleet, lives), curves, fit["distribution"], fit["time_unit"])
        yield Plot("Life of the population" + (f": {', '.join(names)}" if names else ""), caption, draw, (7.6, 3.6))


def _draw(lives: pd.DataFrame, curves: pd.DataFrame, family: str, time_unit: str, figure: "Figure") -> None:
    paper, plain = figure.subplots(1, 2)
    probability_plot(_distributions(lives, [family])[family], paper, time_unit)
    for method, colour in METHOD_STYLES.items():
        if len(rows := curves[curves["method"] == method]):
            label = (family if method == "distribution" else method).replace("_", " ")
            plain.plot(rows["age"], 100 * rows["probability"], color=colour, label=label)
            low, high = (100 * rows[name].to_numpy(float) for name in ("probability_p05", "probability_p95"))
            plain.fill_between(rows["age"], low, high, color=colour, alpha=0.12, linewidth=0)
    plain.set(xlabel=f"Age ({time_unit})", ylabel="Failed (%)", xlim=(0, None), ylim=(0, 101))
    plain.locator_params(axis="x", nbins=4)
    plain.legend()
