"""Carrying the lives seen under stress over to the condition of ordinary use."""

import numpy as np
import pandas as pd

from wearline.engine.learners.survival import fit_life
from wearline.engine.problem import Problem
from wearline.paths.covariates import acting_scale
from wearline.paths.degradation import Paths
from wearline.tables import INDICATOR, Column, Table
from wearline.tables.arrow import empty_frame
from wearline.tables.forecasts import PATH_KEY, SPAN

ENOUGH_FAILURES = 3
USE_CONDITION_LIFE = Table(
    "use_condition_life",
    "One row for each covariate with a `use` value: its effect, and a new unit's life with all of them at that value.",
    (
        INDICATOR,
        Column("covariate", "text", "The column of `units`."),
        Column("law", "text", "How it acts.", allowed=("linear", "arrhenius", "power")),
        Column("use", "number", "Its value in ordinary use."),
        Column("effect", "number", "Slope of log life: activation energy in eV, power-law exponent, or per unit."),
        Column("effect_error", "number", "The slope's standard error."),
        Column("acceleration", "number", "Life in use over life at the fleet's average stress, for this covariate."),
        Column("life_p05", "number", "5 % quantile of life in use, with the error of the extrapolation.", SPAN),
        Column("life_p50", "number", "Median life in use.", SPAN),
        Column("life_p95", "number", "95 % quantile of life in use.", SPAN),
        Column("evidence", "text", "Failures with censoring, or forecast lives where too few have failed."),
        Column("reason", "text", "Why there is no answer, if there is none."),
    ),
    ("indicator", "covariate"),
    versioned=True,
)


def use_condition_life(problem: Problem, paths: Paths, forecasts: pd.DataFrame) -> pd.DataFrame:
    stresses = {name: each for name, each in (problem.config.covariates or {}).items() if each.use is not None}
    if not stresses:
        return empty_frame(USE_CONDITION_LIFE)
    keys = list(PATH_KEY)
    ahead = paths.table[keys].merge(forecasts.astype(dict.fromkeys(keys[:3], "str")), how="left", on=keys)
    expected = (ahead["age"] + ahead["rul_p50"]).where(ahead["status"] == "ok").to_numpy(float)
    rows = []
    for indicator, members in (
        paths.table[(paths.numbers("life") > 0) & paths.is_typical].groupby("indicator").groups.items()
    ):
        life, failed = paths.numbers("life")[members], paths.failed[members]
        covariates, evidence = paths.covariates.loc[members], "failures"
        varied = [name for name in stresses if name in covariates]
        if failed.sum() < ENOUGH_FAILURES or (covariates.loc[failed, varied].nunique() < 2).any():
            known = ~failed & np.isfinite(expected[members])
            life, failed, evidence = np.where(known, expected[members], life), failed | known, "forecast lives"
        results = [{"indicator": indicator, "covariate": n, "law": s.law, "use": s.use} for n, s in stresses.items()]
        rows += results
        if len(varied) < len(stresses) or (covariates.loc[failed, varied].nunique() < 2).any():
            for result in results:
                result["reason"] = "lives are needed at two or more values of each covariate"
            continue
        model = fit_life(life, failed, covariates.to_numpy(), ridge=1e-6)
        use = covariates.mean()
        for name, stress in stresses.items():
            use[name] = acting_scale(np.array([stress.use], float), stress, name)[0]
        lives = model.remaining(use.to_numpy()[None], np.zeros(1), np.array([0.05, 0.5, 0.95]))[0]
        for result, name in zip(results, stresses, strict=True):
            column = list(covariates).index(name)
            effect = model.coefficients[0, column + 1] / model.scale[column]
            error = model.spread[0] * np.sqrt(model.covariance[0, column + 1, column + 1]) / model.scale[column]
            result |= dict(zip(("life_p05", "life_p50", "life_p95"), lives, strict=True))
            result |= {"effect": effect, "effect_error": error, "evidence": evidence}
            result["acceleration"] = np.exp(effect * (use[name] - model.centre[column]))
    return pd.DataFrame(rows, columns=USE_CONDITION_LIFE.names)
