"""Scores of forecasts whose unit has since failed, or is known to have lasted for a time."""

import numpy as np
import pandas as pd

from wearline.numerics.arrays import Floats

BLEND = "blend"  # the published forecast's name in `backtests`
QUANTILES = {"rul_p05": 0.05, "rul_p50": 0.5, "rul_p95": 0.95}
CAP_IN_LIVES = 2.0  # "beyond the horizon" is scored as this
ALPHA_OF_RUL, ALPHA_OF_LIFE = 0.2, 0.1


def _lasted(cases: pd.DataFrame) -> Floats:
    return cases["true_rul"].fillna(cases.get("survived", np.nan)).to_numpy(float)


def censoring_weights(cases: pd.DataFrame) -> Floats:
    """How many cases each stands for. It is 0 for an open case: one that has not failed, nor outlived `rul_p95`.

    An open case hands its weight on to those that got further through their own forecasts. This is Efron's (1967)
    form of the Kaplan-Meier estimator, on the scale of the forecast's probabilities, so that a young unit is not
    compared with an old one. The view `forecast_outcomes` does the same in SQL.
    """
    lasted = _lasted(cases)
    knots = np.column_stack([np.zeros(len(cases)), cases[list(QUANTILES)].fillna(np.inf).to_numpy(float)])
    with np.errstate(all="ignore"):
        passed = np.nan_to_num((lasted[:, None] - knots[:, :-1]) / np.diff(knots)).clip(0, 1)
    has_outlived = lasted > knots[:, -1]
    progress = passed.sum(axis=1) + has_outlived
    is_settled = cases["true_rul"].notna().to_numpy() | has_outlived
    order = np.lexsort((~is_settled, progress))
    further = np.arange(len(cases))[::-1]
    growth = np.where(is_settled[order], 1.0, 1 + 1 / np.maximum(further, 1))
    weights = np.empty(len(cases))
    weights[order] = np.cumprod(growth) * is_settled[order]
    return weights


def score_cases(cases: pd.DataFrame) -> dict[str, float]:
    """From `unit, cycle, age, true_rul` and the quantiles, where null is beyond the horizon.

    A censored case has no `true_rul`, and `survived` in its place. The interval score is that of Bracher et al.
    (2021); alpha-lambda accuracy and the prognostic horizon are those of Saxena et al. (2010).
    """
    lasted, weights, has_failed = _lasted(cases), censoring_weights(cases), cases["true_rul"].notna().to_numpy()
    life = lasted + cases["age"].to_numpy()
    quantiles = cases[list(QUANTILES)].fillna(np.inf).to_numpy()
    misses = (lasted[:, None] - np.minimum(quantiles, CAP_IN_LIVES * life[:, None])) / life[:, None]
    levels = np.array(list(QUANTILES.values()))
    # The horizon is the longest remaining life from which every later median stays close.
    cycle = cases.groupby(["unit", "cycle"], observed=True, sort=False).ngroup().to_numpy()
    is_close, first_miss = np.abs(misses[:, 1]) <= ALPHA_OF_LIFE, np.full(len(cases), np.inf)
    np.minimum.at(first_miss, cycle[has_failed & ~is_close], lasted[has_failed & ~is_close])
    shares = pd.Series(lasted / life * (lasted < first_miss[cycle]))
    horizons = shares[has_failed].groupby(cycle[has_failed]).max()
    late = weights[lasted < quantiles[:, 0]].sum() / len(cases)
    outlived = weights[lasted > quantiles[:, 2]].sum() / len(cases)

    def mean(values: Floats) -> float:
        return float(np.average(values, weights=weights)) if weights.any() else np.nan

    return {
        "cases": len(cases),
        "units": cases["unit"][weights > 0].nunique(),
        "coverage": float(np.clip(1 - late - outlived, 0, 1)),
        "late_share": float(min(late, 1)),
        "error": mean(np.abs(misses[:, 1])),
        "interval_score": mean(np.maximum(levels * misses, (levels - 1) * misses).sum(axis=1) / 1.5),
        "alpha_lambda": mean((np.abs(quantiles[:, 1] - lasted) <= ALPHA_OF_RUL * lasted) * 1.0),
        "prognostic_horizon": float(horizons.mean()),
        "censored_cases": int((~has_failed).sum()),
    }


def coverage_fault(backtests: pd.DataFrame) -> str | None:
    """How the published forecast broke its promise, if it did by more than chance. A unit counts as one case."""
    if not len(backtests):
        return None
    blend = backtests.iloc[0]
    margin = 2.5 / np.sqrt(blend["units"])
    if abs(blend["coverage"] - 0.9) > max(0.3 * margin, 0.08) or blend["late_share"] - 0.05 > max(0.22 * margin, 0.05):
        return (
            f"In the backtest the 90 % interval held {blend['coverage']:.0%} of {blend['cases']} outcomes on "
            f"{blend['units']} units, and {blend['late_share']:.0%} came before the 5 % quantile."
        )
    return None
