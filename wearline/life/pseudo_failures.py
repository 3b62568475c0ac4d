"""A life for each of a fleet's paths: the one observed, or the one that its path model points to."""

from dataclasses import dataclass
from functools import reduce

import numpy as np
import pandas as pd

from wearline.errors import ConfigError, suggestion
from wearline.life.least_squares import LEAST_READINGS, Fitted, Readings, fit_every_model, fit_model, has_trend
from wearline.life.path_fits import described, ranking
from wearline.life.path_models import PATH_MODELS
from wearline.numerics.arrays import Floats, Ints, seeded_sample
from wearline.paths.degradation import Paths
from wearline.paths.observations import Observations
from wearline.paths.snapshots import take_snapshots
from wearline.tables.forecasts import PATH_KEY

RANKED_PATHS, BINS = 500, 32
SUSPENSION_IN_CYCLES = 3


@dataclass(frozen=True)
class IndicatorLives:
    lives: pd.DataFrame  # rows of `pseudo_failure_times`, indexed by path
    ranking: pd.DataFrame  # rows of `path_model_fits`
    fitted_paths: Ints
    population_fit: Fitted | None  # of those paths, by the best model whose parameters may be taken as normal


def lives_of(observed: Observations, paths: Paths, members: Ints) -> IndicatorLives:
    """For the paths of one indicator."""
    table, config = paths.table.iloc[members], observed.config
    rows = table[list(PATH_KEY)].assign(life_group=_group_names(observed, table), pseudo_life=np.nan)
    read = members[paths.rows("readings")[members] >= LEAST_READINGS]
    ranked, population_fit = pd.DataFrame(), None
    if len(typical := np.flatnonzero(paths.is_typical[read])):
        readings, limit = _readings(paths, read), paths.numbers("limit")[read]
        resolution, sign = _resolution(observed, paths, read[typical]), float(paths.signs[read[typical[0]]])
        some = seeded_sample(typical, RANKED_PATHS)
        every = fit_every_model(readings[some], resolution)
        ranked = ranking(rows.loc[read[some], list(PATH_KEY)], every, limit[some], sign)
        order = _best_first(every)
        name = order[0] if config.life_path_model == "best" else config.life_path_model
        population_fit = fitted = fit_model(PATH_MODELS[name], readings, resolution)
        if name == "gompertz":
            plainer = next(each for each in order if each != name)
            population_fit = fit_model(PATH_MODELS[plainer], readings, resolution)
        fits = described(fitted, limit, sign).assign(has_trend=has_trend(readings, sign, resolution))
        flags = dict.fromkeys(("has_trend", "has_correlated_residuals"), "boolean")
        rows = rows.drop(columns="pseudo_life").join(fits.astype(flags).set_axis(read))

    known, pseudo = np.nan_to_num(table["life"].to_numpy(float)), rows["pseudo_life"].to_numpy(float)
    reach = config.life_suspension or SUSPENSION_IN_CYCLES * known[paths.is_sampled[members]].max(initial=0)
    basis = np.select(
        [known <= 0, paths.failed[members], ~(pseudo > 0) | (known >= reach), pseudo > reach],
        ["no_life", "observed", "survived", "beyond_reach"],
        "extrapolated",
    )
    # A curve may cross the limit before an age that the path is known to have survived.
    life = np.select([basis == "extrapolated", basis == "beyond_reach"], [np.maximum(pseudo, known), reach], known)
    rows = rows.assign(life=life, is_failure=np.isin(basis, ("observed", "extrapolated")), basis=basis)
    return IndicatorLives(rows, ranked, read, population_fit)


def _readings(paths: Paths, which: Ints) -> Readings:
    """In the data's own direction. A long path is reduced to bin means."""
    snaps = take_snapshots(paths, which, bins=BINS)
    return Readings(snaps.x * snaps.age[:, None], paths.signs[which, None] * snaps.y, snaps.w)


def _resolution(observed: Observations, paths: Paths, which: Ints) -> float:
    """The coarsest power of ten of which the first values of many paths are all multiples."""
    rows = paths.rows("first")[which[:200], None] + np.arange(LEAST_READINGS)
    values: Floats = np.abs(observed.indicators["value"].to_numpy(float)[rows.ravel()])
    if not (span := np.ptp(values)) > 0:
        return 0.0
    for step in 10.0 ** (np.floor(np.log10(span)) - np.arange(1, 7)):
        # The median of two repeats may fall between the steps.
        if np.mean(np.abs(values / step - np.rint(values / step)) < 1e-6) > 0.8:
            return float(step)
    return 0.0


def _best_first(fits: dict[str, Fitted]) -> list[str]:
    """By AICc summed over the paths. A model must fit nine in ten of them, and the line wins a near tie."""
    line = fits["linear"].aicc
    ranked = np.isfinite(line)

    def excess(name: str) -> float:
        gaps = (fits[name].aicc - line)[ranked]
        if name == "linear":
            return -2.0
        return float(np.nansum(gaps)) if ranked.any() and np.isfinite(gaps).mean() >= 0.9 else np.inf

    return sorted(fits, key=excess)


def _group_names(observed: Observations, table: pd.DataFrame) -> "pd.Series[str] | str":
    units = observed.units.astype({"unit": "str"}).set_index("unit")
    parts = []
    for name in observed.config.life_groups:
        if name in units:
            parts.append(table["unit"].map(units[name].astype("str")))
        elif name in ("unit", "point"):
            parts.append(table[name])
        elif name == "location":
            parts.append(table["point"].str.extract(r"(\d+)", expand=False).fillna(table["point"]))
        else:
            choices = suggestion(name, ["point", "location", *map(str, units)])
            raise ConfigError(f"life_groups: `units` has no column {name!r}. {choices}")
    named = [part.astype("str").replace("", None).fillna("unknown") for part in parts]
    return reduce(lambda left, right: left + "/" + right, named) if named else "all"
