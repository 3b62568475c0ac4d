"""Columns of `units` that bear on life, on the scale on which each acts."""

import numpy as np
import pandas as pd

from wearline.config import Covariate
from wearline.errors import ConfigError, suggestion
from wearline.numerics.arrays import Floats
from wearline.paths.observations import Observations
from wearline.paths.sample import is_sampled

BOLTZMANN_EV_PER_K = 8.617333262e-5
ZERO_CELSIUS_K = 273.15
MOST_AUTOMATIC = 8
NOT_COVARIATES = ("unit", "limit", "in_service", "planned_cost", "failure_cost", "source_file", "source_line")


def acting_scale(values: Floats, covariate: Covariate, name: str) -> Floats:
    """Log life is linear in the result. Its slope is the activation energy in eV, or the power law's exponent."""
    if covariate.law == "linear":
        return values
    floor = -ZERO_CELSIUS_K if covariate.law == "arrhenius" else 0.0
    if (values <= floor).any():
        raise ConfigError(
            f"covariates.{name}: the {covariate.law} law needs values above {floor:g}, not {np.nanmin(values):g}."
        )
    return np.log(values) if covariate.law == "power" else 1 / (BOLTZMANN_EV_PER_K * (values + ZERO_CELSIUS_K))


def covariate_matrix(observed: Observations, unit: "pd.Series[str]") -> pd.DataFrame:
    """A row for each entry of `unit`. A missing value is the fleet's mean, and a constant column is dropped."""
    units = observed.units.astype({"unit": "str"}).set_index("unit")
    chosen, sampled = observed.config.covariates, is_sampled(observed.sample, unit)
    if chosen is None:
        numeric = [str(name) for name in units.select_dtypes("number") if name not in NOT_COVARIATES]
        known = units[is_sampled(observed.sample, units.index)]
        chosen = {name: Covariate() for name in sorted(numeric) if known[name].nunique() > 1}
        chosen = dict(list(chosen.items())[:MOST_AUTOMATIC])
    columns: dict[str, Floats] = {}
    for name, covariate in chosen.items():
        if name not in units:
            raise ConfigError(f"covariates.{name}: `units` has no such column. {suggestion(name, map(str, units))}")
        values = units[name].reindex(unit)
        if pd.api.types.is_numeric_dtype(values):
            columns[name] = acting_scale(values.to_numpy(float, na_value=np.nan), covariate, name)
        elif covariate.law != "linear" or covariate.use is not None:
            raise ConfigError(f"covariates.{name}: this column holds text, so it can have no `law` or `use`.")
        else:
            labels = values[sampled].value_counts().index[1 : MOST_AUTOMATIC + 1]
            columns |= {f"{name}={label}": (values == label).to_numpy(float) for label in labels}
    matrix = pd.DataFrame(columns, index=range(len(unit))).replace([np.inf, -np.inf], np.nan)
    matrix = matrix.loc[:, matrix[sampled].nunique() > 1]
    return matrix.fillna(matrix[sampled].mean())
