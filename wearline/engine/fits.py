"""Fitting every law to every path, and ranking the fits in-sample."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from wearline.engine.problem import Problem
from wearline.laws import Law, LawFit
from wearline.numerics.arrays import among, run_starts, sortable
from wearline.numerics.criteria import criterion_weights, information_criteria
from wearline.paths.degradation import Paths
from wearline.paths.snapshots import MIN_READINGS, Snapshots, take_snapshots
from wearline.tables.arrow import empty_frame
from wearline.tables.forecasts import MODEL_FITS, MODEL_SELECTION, PATH_KEY

FEW_BINS, FIT_BINS = 16, 48
PATHS_A_TASK = 2000


def fit_paths(problem: Problem, paths: Paths, skipped: Collection[str] = ()) -> pd.DataFrame:
    """The table `model_fits`, without the `skipped` units."""
    which = np.flatnonzero((paths.rows("readings") >= MIN_READINGS) & ~among(paths.table["unit"], skipped))
    if not len(which) or not problem.laws:
        return empty_frame(MODEL_FITS)

    def tasks() -> Iterator[tuple[Snapshots, Sequence[Law], float]]:
        # A path's own length sets its bins, so that its fit is the same to the last digit in any company.
        width = np.where(paths.rows("readings")[which] <= FEW_BINS, FEW_BINS, FIT_BINS)
        for sign, bins in product((1.0, -1.0), (FEW_BINS, FIT_BINS)):
            alike = which[(paths.signs[which] == sign) & (width == bins)]
            for start in range(0, len(alike), PATHS_A_TASK):
                batch = alike[start : start + PATHS_A_TASK]
                yield replace(take_snapshots(paths, batch, bins=bins), paths=None), problem.laws, sign

    parts: list[pd.DataFrame] = list(problem.map(_fit_batch, tasks(), "Fitting laws"))
    fits = pd.concat(parts).sort_values("path", kind="stable")
    keys = paths.table[list(PATH_KEY)].iloc[fits.pop("path")]
    return pd.concat([keys.reset_index(drop=True), fits.reset_index(drop=True)], axis=1)


def _fit_batch(task: tuple[Snapshots, Sequence[Law], float]) -> pd.DataFrame:
    snaps, laws, sign = task
    points = (snaps.w > 0).sum(axis=1)
    parts: list[pd.DataFrame] = []
    for law in laws:
        with np.errstate(all="ignore"):
            fit = law.fit(snaps, sign)
        rows = {
            "path": snaps.path,
            "model": law.name,
            "parameters": _as_json(fit),
            "log_likelihood": fit.log_likelihood,
            "parameter_count": fit.parameter_count,
            "point_count": points,
            "residual_correlation": fit.residual_correlation,
            "is_on_bound": fit.is_on_bound,
        }
        sound = np.isfinite([fit.log_likelihood, *fit.parameters.values()]).all(axis=0)
        parts.append(pd.DataFrame(rows)[sound & (points >= fit.parameter_count)])
    return pd.concat(parts)


def _as_json(fit: LawFit) -> "pd.Series[str]":
    pieces = []
    for index, (name, values) in enumerate(fit.parameters.items()):
        pieces += [f'{", " if index else "{"}"{name}": ', pa.array(values).cast(pa.string())]
    text: pd.Series[str] = pc.binary_join_element_wise(*pieces, "}", "").to_pandas()
    return text


def select_models(fits: pd.DataFrame) -> pd.DataFrame:
    """The table `model_selection`. On a path too short to rank any law, the simplest has all the weight."""
    if not len(fits):
        return empty_frame(MODEL_SELECTION)
    counts = fits["parameter_count"].to_numpy(float)
    aicc, bic = information_criteria(fits["log_likelihood"].to_numpy(), counts, fits["point_count"].to_numpy(float))
    starts = run_starts([sortable(fits[name]) for name in PATH_KEY])
    path = starts.cumsum() - 1
    law = np.arange(len(fits)) - np.flatnonzero(starts)[path]
    selected = np.zeros(len(fits), bool)
    order = np.lexsort((counts, np.nan_to_num(aicc, nan=np.inf), path))
    selected[order[run_starts([path[order]])]] = True
    weights = {}
    for name, criterion in (("aicc_weight", aicc), ("bic_weight", bic)):
        wide = np.full((path[-1] + 1, law.max() + 1), np.nan)
        wide[path, law] = criterion
        found = criterion_weights(wide)
        weights[name] = np.where(found[path].any(axis=1), found[path, law], selected)
    return fits[[*PATH_KEY, "model"]].assign(aicc=aicc, bic=bic, **weights, selected=selected)
