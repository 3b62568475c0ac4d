"""What a corrosion fleet adds to the ensemble's forecast: what its probes' records show, as statuses and remarks."""

import numpy as np
import pandas as pd

from wearline.engine.distribution import P50, Forecasts
from wearline.engine.ensemble import FROM_AGE
from wearline.engine.remarks import Remark, written
from wearline.errors import ConfigError
from wearline.kinds.corrosion.forecast.fits import LONGEST_YEARS, cycle_series
from wearline.kinds.corrosion.forecast.laws import baseline_times, unseen_ages
from wearline.kinds.corrosion.forecast.power_law import published_life, published_wire_life
from wearline.kinds.corrosion.indicators.stage import INDICATOR
from wearline.kinds.corrosion.indicators.timescale import UNKNOWN_TIME_UNIT, day_length, year_length
from wearline.kinds.corrosion.settings import Probes
from wearline.numerics.arrays import Floats
from wearline.stages.fleet import Fleet

AMEND_NEEDS = ("power_law_fits", "probe_flags")
SERIOUS_FLAGS = (
    "unconfirmed_open", "logger_restart_step", "possible_replacement", "sustained_fall", "alpha_assumed",
    "alpha_mismatch", "stuck_sensor",
)  # fmt: skip
NOTABLE_SHARE = 0.05
WHEN_NEW = {"thickness_mm": "initial_size_um", "resistance_ohm": "initial_resistance_ohm", "mass_g": "initial_mass_g"}
TEXT = {"unit": "str", "point": "str"}

WITHIN_NOISE = Remark("within_noise", "the loss is within the noise of {floor:.2g} µm")
OPEN_CIRCUIT = Remark("open_circuit", "open circuit: {ending}")
UNASSESSED = Remark("cannot_assess", "{cause}", "why its readings give no metal loss")
JUST_PASSED = Remark("reached", "the last three readings are past the limit")
UNSEEN_LOSS = Remark("unseen_loss", "the loss before its first reading is not counted{advice}")
UNDER_A_YEAR = Remark("under_a_year", "the history is under a year, so it has not seen every season")
ACCELERATING = Remark("accelerating", "the attack is accelerating (B > 1)")
NOT_GROWING = Remark("not_growing", "the power law does not grow (B ≤ 0)")
TOO_FAR = Remark("too_far", f"the limit is over {LONGEST_YEARS} years off, too far for these laws")
TINY_LIMIT = Remark("tiny_limit", "its limit is under 0.1 % of its size: `limit` is the loss in µm, not a size in mm")
NO_YEARS = Remark("unknown_time_unit", UNKNOWN_TIME_UNIT)
FLAGGED = Remark("probe_flags", "see probe_flags for {flags}")
TOO_FEW_POSITIVE = Remark("too_few_positive", "the published model has fewer than two positive points to fit")


def amend(fleet: Fleet, forecasts: Forecasts) -> Forecasts:
    table = forecasts.table
    probes = _for_each(table, fleet["probe_calibrations"].drop_duplicates(["unit", "point"], keep="last"))
    fits = fleet["power_law_fits"]
    fits = _for_each(table, fits[fits["selected"].to_numpy(bool)], "cycle")
    forecasts = forecasts.amended(table["indicator"] != INDICATOR, indicator=INDICATOR)
    if fleet.config.life_model != "engine":
        forecasts = _published(fleet, forecasts)
    forecasts = _from_last_reading(forecasts, probes)

    is_ok = forecasts.table["status"] == "ok"
    # Noise says nothing of when the limit will come. Only what the fleet's failures say is kept.
    is_unsupported = (forecasts.table["status"] == "no_trend") & forecasts.has(FROM_AGE)
    noise = (is_ok | is_unsupported) & (fits["status"] == "within_noise")
    forecasts = forecasts.withdrawn(noise, "no_trend", WITHIN_NOISE, floor=probes["detection_limit_um"])
    forecasts = _with_cautions(fleet, forecasts, fits, probes)
    opened = (forecasts.table["status"] == "retired") & (probes["open_circuit"] >= table["time"].fillna(-np.inf))
    broken = probes["reason"].notna() & (forecasts.table["status"] != "retired")
    ending = written(forecasts.table["remarks"])["reason"]
    forecasts = forecasts.remarked(opened, OPEN_CIRCUIT, alone=True, ending=ending)
    return forecasts.withdrawn(broken, "error", UNASSESSED, cause=probes["reason"])


def _for_each(table: pd.DataFrame, rows: pd.DataFrame, *more: str) -> pd.DataFrame:
    """`rows` in the order of the forecasts. A unit with no usable reading has no point, and takes any of its rows."""
    key, rows = ["unit", "point", *more], rows.astype(TEXT)
    found = table[key].astype(TEXT).merge(rows, how="left", on=key, indicator=True)
    if not more and (lost := found["_merge"] == "left_only").any():
        found.loc[lost, "reason"] = found.loc[lost, "unit"].map(rows.groupby("unit")["reason"].first())
    return found


def _from_last_reading(forecasts: Forecasts, probes: pd.DataFrame) -> Forecasts:
    """The engine sees a day's median. Life counts from the last reading, by when a runaway may be over the limit."""
    table = forecasts.table
    running = table["status"].isin(["ok", "no_trend", "too_few_readings"])
    lag = (probes["last_reading"] - table["time"]).where(running).clip(lower=0).fillna(0)
    passed = (lag > 0) & (probes["latest_loss_um"] >= table["limit"])
    level = probes["latest_loss_um"][passed]
    return (
        forecasts.advanced(lag.to_numpy(float))
        .amended(passed, 0.0, status="limit_reached", calibration="observed", model=None, level=level)
        .remarked(passed, JUST_PASSED, alone=True)
    )


def _with_cautions(fleet: Fleet, forecasts: Forecasts, fits: pd.DataFrame, probes: pd.DataFrame) -> Forecasts:
    """Remarks on what a planner should know beside the numbers."""
    table, year = forecasts.table, year_length(fleet)
    is_ok = table["status"] == "ok"
    flags = (
        fleet["probe_flags"]
        .astype(TEXT)
        .merge(probes[["unit", "point", "first_reading", "last_reading"]].assign(all_readings=probes["readings"]))
    )
    # Readings that were left out matter here if they are many, or the latest.
    is_lacking = flags["flag"].isin(["missing_temperature", "missing_reference"]) & (
        (flags["until"] > flags["last_reading"]) | (flags["readings"] > NOTABLE_SHARE * flags["all_readings"])
    )
    flags = flags[(flags["flag"].isin(SERIOUS_FLAGS) | is_lacking) & (flags["time"] >= flags["first_reading"])]
    flagged = flags.drop_duplicates(["unit", "point", "flag"]).groupby(["unit", "point"])["flag"].agg(", ".join)
    names = table[["unit", "point"]].astype(TEXT).join(flagged, on=["unit", "point"])["flag"].astype("str")
    current = np.flatnonzero(fleet.paths.table["is_current"])
    unseen = unseen_ages(fleet.paths, current, baseline_times(fleet["probe_calibrations"]))
    key = probes["measurement"].astype("str").map(WHEN_NEW).mask(probes["alpha_source"] == "reference")
    is_unseen = table["status"].isin(["ok", "no_trend"]) & (unseen > NOTABLE_SHARE * table["age"])
    is_tiny = (table["status"] == "limit_reached") & (1000 * table["limit"] < probes["initial_size_um"])
    return (
        forecasts.remarked(is_unseen, UNSEEN_LOSS, advice=(": give " + key.astype("str")).fillna(""))
        .remarked(is_ok & (table["age"] - unseen < year), UNDER_A_YEAR)
        .remarked(is_ok & fits["is_accelerating"].eq(True), ACCELERATING)
        .remarked(is_ok & (fits["status"] == "not_growing"), NOT_GROWING)
        .remarked(is_ok & (forecasts.quantiles[:, P50] > LONGEST_YEARS * year), TOO_FAR)
        .remarked(is_tiny, TINY_LIMIT)
        .remarked(is_ok & np.isnan(year), NO_YEARS)
        .remarked(names.notna() & (table["status"] != "retired"), FLAGGED, flags=names)
    )


def _published(fleet: Fleet, forecasts: Forecasts) -> Forecasts:
    """Rosunally's single number in place of the engine's distribution."""
    model, day, table = fleet.config.life_model, day_length(fleet), forecasts.table
    if model == "published_wire" and np.isnan(day):
        raise ConfigError(f"life_model: {model} counts in days, but {UNKNOWN_TIME_UNIT}.")
    probes, series = Probes(fleet["units"], fleet.config), cycle_series(fleet.paths)
    current = np.flatnonzero(fleet.paths.table["is_current"])
    lives: Floats = np.full(len(table), np.nan)
    for row in np.flatnonzero(table["status"] == "ok"):
        age, loss, origin = series[current[row]]
        limit, role = table["limit"].iloc[row] - origin, probes[table["unit"].iloc[row]].role
        if model == "published":
            lives[row] = published_life(age, loss, limit, role)
        else:
            lives[row] = day * published_wire_life(age / day, loss, limit)
    remaining = np.maximum(lives - table["age"].to_numpy(), 0)
    which = (table["status"] == "ok").to_numpy()
    forecasts = forecasts.amended(which, remaining[which, None], model=model, calibration="none")
    unfitted = which & np.isnan(lives)
    return forecasts.amended(unfitted, status="too_few_readings").remarked(unfitted, TOO_FEW_POSITIVE, alone=True)
