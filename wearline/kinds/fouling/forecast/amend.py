"""What a fouling fleet adds to the ensemble's forecast.

Three things apply to single cycles, which the ensemble's fleet-wide weights cannot express: a unit's earlier cycles,
a season and a plateau. Each is mixed in, with a weight that held-out data sets.
"""

import numpy as np

from wearline.engine.distribution import LEVELS, P50, Forecasts, given_survival, probability_within
from wearline.engine.ensemble import FROM_AGE
from wearline.engine.forecast import AGE_ALONE
from wearline.engine.remarks import Remark
from wearline.kinds.fouling.forecast.fitting import after_age_zero
from wearline.kinds.fouling.forecast.forms import SEASONAL
from wearline.kinds.fouling.forecast.past_cycles import prior_lives, weight_against_fleet
from wearline.kinds.fouling.forecast.plateaus import never_probability
from wearline.kinds.fouling.forecast.problem import forms_of
from wearline.kinds.fouling.forecast.seasons import seasonal_lives, seasonal_weight
from wearline.kinds.fouling.tables import INDICATOR
from wearline.paths.degradation import Paths
from wearline.paths.snapshots import take_snapshots
from wearline.stages.fleet import Fleet

SEASONAL_BINS = 48
YOUNG_SHARE = 0.25  # of the usual cycle: until then, a flat start is no reason to doubt the earlier cycles

LEFT_OUT = Remark("points_left_out", "{account}", "which of its operating points were not used, and why")
UNASSESSED = Remark("cannot_assess", "{cause}", "why its readings give no fouling resistance")
EARLIER_CYCLES = Remark("earlier_cycles", "forecast from its earlier cycles")
LEVELLED_OFF = Remark("levelled_off", "the fouling has probably levelled off below the limit")


def amend(fleet: Fleet, forecasts: Forecasts) -> Forecasts:
    # The season comes last, since its trough looks like a plateau.
    forecasts = _with_seasons(fleet, _with_plateaus(fleet.paths, _with_earlier_cycles(fleet.paths, forecasts)))
    exchangers, table = fleet["exchangers"].astype({"unit": "str"}).set_index("unit"), forecasts.table
    problem, left_out = (table["unit"].astype("str").map(exchangers[n]).astype("str") for n in ("problem", "left_out"))
    forecasts = forecasts.remarked(left_out.notna() & (table["status"] != "retired"), LEFT_OUT, account=left_out)
    faulty = problem.notna() & (table["status"] != "retired")
    forecasts = forecasts.withdrawn(faulty, "error", UNASSESSED, cause=problem)
    return forecasts.amended(np.ones(len(faulty), bool), indicator=INDICATOR)


def _with_earlier_cycles(paths: Paths, forecasts: Forecasts) -> Forecasts:
    """Where a cycle's own readings say nothing yet, its unit's earlier cycles are mixed with the forecast from age."""
    table, age = forecasts.table, forecasts.table["age"].to_numpy(float)
    too_few = (table["status"] == "too_few_readings").to_numpy()
    which = too_few | forecasts.has(FROM_AGE)
    lives, usual_length = prior_lives(paths, np.flatnonzero(paths.table["is_current"])[which])
    applies = ~np.isnan(usual_length) & (too_few[which] | (age[which] < YOUNG_SHARE * usual_length))
    which[which] = applies
    if not which.any():
        return forecasts
    own = np.maximum(given_survival(lives[applies], age[which]) - age[which, None], 0)
    weight = np.where(forecasts.is_known, weight_against_fleet(paths), 1.0)
    leads = which & (weight >= 0.5)
    forecasts = forecasts.mixed(which, own, weight[which], model="earlier_cycles", calibration="earlier_cycles")
    return forecasts.unremarked(leads, AGE_ALONE, FROM_AGE).remarked(leads, EARLIER_CYCLES)


def _with_seasons(fleet: Fleet, forecasts: Forecasts) -> Forecasts:
    table, form = forecasts.table, next((form for form in forms_of(fleet) if form.curve == SEASONAL), None)
    gap = (table["limit"] - table["level"]).to_numpy(float)
    which = ((table["status"] == "ok") & (table["age"] > (form.year if form else np.inf))).to_numpy() & (gap > 0)
    if form is None or not which.any():
        return forecasts
    current = np.flatnonzero(fleet.paths.table["is_current"])
    series = after_age_zero(take_snapshots(fleet.paths, current[which], bins=SEASONAL_BINS))
    weight, lives = seasonal_weight(form, series), np.zeros((len(series), len(LEVELS)))
    for row in np.flatnonzero(weight):
        lives[row] = seasonal_lives(form, series[[row]], gap[which][row])
    forecasts = forecasts.mixed(which, lives, weight, model=form.name, calibration="model_only")
    return forecasts.unremarked(np.isfinite(forecasts.quantiles[:, P50]), LEVELLED_OFF)


def _with_plateaus(paths: Paths, forecasts: Forecasts) -> Forecasts:
    """Mixes in the part of the chance of a plateau that the ensemble has not put beyond the horizon already."""
    table, never = forecasts.table, never_probability(paths)[paths.table["is_current"].to_numpy()]
    within = probability_within(forecasts.quantiles, table["horizon"].fillna(0).to_numpy(float))
    is_ok = (table["status"] == "ok").to_numpy()
    which = is_ok & (within > 1 - never)
    forecasts = forecasts.mixed(which, np.inf, 1 - (1 - never[which]) / within[which])
    return forecasts.remarked(is_ok & (never > 0.5), LEVELLED_OFF)
