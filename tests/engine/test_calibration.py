import numpy as np
import pandas as pd
import pytest

import wearline
from benchmarks.fleets import SIMULATED, Simulated
from benchmarks.score import summary
from wearline.api import fleet_of
from wearline.engine.distribution import P50

QUANTILES = ["rul_p05", "rul_p50", "rul_p95"]


def scored(fleet, cuts, lives, **settings):
    seen = fleet.readings[fleet.readings["time"] <= fleet.readings["unit"].map(cuts).fillna(np.inf)]
    forecasts = (
        wearline.forecast(seen, settings.pop("limit", fleet.limit), **settings).set_index("unit").loc[lives.index]
    )
    return forecasts[QUANTILES].div(lives, axis=0).assign(truth=1 - forecasts["age"] / lives), forecasts


def pooled(name, failed, shares):
    """Several fleets, since the units of one share the errors of what was learnt from it."""
    tables, evidence = [], set()
    for seed in range(4):
        fleet = Simulated(**vars(SIMULATED[name]) | {"units": 40 + failed}).draw(seed)
        lives = fleet.lives()[failed:]
        table, forecasts = scored(fleet, lives * np.random.default_rng(seed).uniform(*shares, len(lives)), lives)
        tables.append(table)
        evidence |= set(forecasts["calibration"].dropna())
    return summary(pd.concat(tables)), evidence


@pytest.mark.parametrize("name", ["power", "bathtub", "heavy_noise", "mixed", "jumps"])
def test_the_interval_holds_once_units_have_failed(name):
    result, evidence = pooled(name, 25, (0.15, 0.95))
    assert 82 <= result["coverage"] <= 98
    assert result["too_late"] <= 11
    assert result["score"] < 10
    assert "failures" in evidence


@pytest.mark.parametrize("name", ["power", "square_root", "jumps"])
def test_the_interval_holds_before_any_failure(name):
    result, evidence = pooled(name, 0, (0.2, 0.6))
    assert result["coverage"] >= 82
    assert result["score"] < 15  # age alone scores about 18
    assert "pretrained" in evidence


def test_the_first_to_fail_do_not_make_a_slower_population_short_lived():
    fleet = Simulated(**vars(SIMULATED["mixed"]) | {"units": 120}).draw(1)
    lives = fleet.lives()
    table, forecasts = scored(fleet, pd.Series(450.0, lives.index), lives[lives > 700])
    assert set(forecasts["calibration"]) == {"failures"}
    assert summary(table)["coverage"] >= 80


def test_hundreds_of_early_failures_do_not_make_a_large_young_fleet_short_lived():
    fleet = Simulated(**vars(SIMULATED["heavy_noise"]) | {"units": 1000}).draw(3)
    lives = fleet.lives()
    table, _ = scored(fleet, pd.Series(900.0, lives.index), lives[lives > 900])
    assert (lives < 900).sum() > 200 and summary(table)["coverage"] >= 85


def test_failures_known_only_from_events_need_no_limit():
    fleet = Simulated(**vars(SIMULATED["power"]) | {"units": 70}).draw()
    lives = fleet.lives()
    events = pd.DataFrame({"unit": lives.index[:30], "time": lives[:30].to_numpy(), "event": "failure"})
    table, _ = scored(fleet, lives[30:] * 0.7, lives[30:], limit=None, events=events)
    assert summary(table)["coverage"] >= 80
    assert summary(table)["error"] < 6


def test_cycles_that_were_ended_just_short_of_the_limit_teach_the_next():
    time = np.arange(400.0)
    value = 4 * -np.expm1(-(time % 76) / 60) + np.random.default_rng(0).normal(0, 0.03, len(time))
    events = pd.DataFrame({"unit": "a", "time": np.arange(76, 400, 76), "event": "cleaning"})
    row = wearline.forecast(pd.DataFrame({"unit": "a", "time": time, "value": value}), 3, events=events).iloc[0]
    truth = 60 * np.log(4) - row["age"]
    assert row["calibration"] == "near_failures"
    assert row["rul_p05"] < truth < row["rul_p95"] < 2 * truth


def test_an_arrhenius_covariate_gives_its_energy_and_the_life_in_use():
    rng = np.random.default_rng(0)
    units = pd.DataFrame({"unit": [f"u{n}" for n in range(45)], "celsius": np.repeat([100.0, 125, 150], 15)})

    def life_at(celsius):
        return 1000 * np.exp(0.7 / 8.617e-5 * (1 / (celsius + 273.15) - 1 / 398.15))

    lives = life_at(units["celsius"]) * rng.lognormal(0, 0.1, 45)
    share = np.linspace(0, 1.1, 20)
    readings = pd.concat(
        pd.DataFrame({"unit": unit, "time": share * life, "value": share + rng.normal(0, 0.005, 20)})
        for unit, life in zip(units["unit"], lives, strict=True)
    )
    covariates = {"celsius": {"law": "arrhenius", "use": 60}}
    row = wearline.table("use_condition_life", readings, limit=1, units=units, covariates=covariates).iloc[0]
    assert row["effect"] == pytest.approx(0.7, abs=0.03)
    assert row["life_p05"] < life_at(60) < row["life_p95"]


def test_probabilities_inspections_and_counts_agree_with_the_quantiles():
    fleet = Simulated(**vars(SIMULATED["power"]) | {"units": 100}).draw()
    seen = fleet.readings[fleet.readings["time"] <= 850]
    forecasts = wearline.forecast(seen, 10).query("status == 'ok'")
    row = forecasts.iloc[0]
    settings = {"limit": 10, "probability_horizons": list(row[QUANTILES]), "planning_period": 200}
    chances = wearline.table("failure_probabilities", seen, **settings).query("unit == @row.unit")
    assert list(chances["probability"]) == pytest.approx([0.05, 0.5, 0.95], abs=1e-6)
    assert row["next_inspection"] == pytest.approx(row["rul_p05"])
    period = wearline.table("expected_failures", seen, **settings).iloc[0]
    failures = (fleet.lives()[forecasts["unit"]].to_numpy() - forecasts["age"] <= 200).sum()
    assert period["failures_p05"] <= failures <= period["failures_p95"] < 2 * failures


def paths(**values):
    rng = np.random.default_rng(0)
    noisy = {unit: value + rng.normal(0, 0.05, len(value)) for unit, value in values.items()}
    return pd.concat(pd.DataFrame({"unit": unit, "time": range(len(v)), "value": v}) for unit, v in noisy.items())


def test_a_fleet_that_has_levelled_off_gets_no_date():
    plateau = -5 * np.expm1(-np.arange(30) / 5)
    forecasts = wearline.forecast(paths(a=plateau, b=plateau, c=plateau), 10)
    assert forecasts["rul_p50"].isna().all()
    assert (forecasts["status"] == "ok").all()
    assert (forecasts["rul_p05"].fillna(np.inf) > 10).all()  # empty is beyond the horizon


def test_a_unit_with_a_higher_limit_is_not_given_the_life_of_the_others():
    failed = {f"failed-{life}": np.arange(life + 3) * 10 / life for life in range(43, 58)}
    units = pd.DataFrame({"unit": ["strong"], "limit": [20]})
    forecast = wearline.forecast(paths(**failed, strong=np.arange(31) / 5), 10, units=units).iloc[-1]
    assert forecast["rul_p05"] < 70 < forecast["rul_p95"]
    assert forecast["rul_p50"] == pytest.approx(70, rel=0.1)


@pytest.mark.parametrize(("scale", "offset"), [(1, 30), (5, 0)])
def test_machines_that_read_higher_throughout_get_the_forecasts_of_their_like(scale, offset):
    rng = np.random.default_rng(0)
    wear = {f"u{n}": 4 + 6 * (np.arange(40) / rng.uniform(50, 90)) ** 1.5 for n in range(12)}
    alike, larger = paths(**wear), list(wear)[:5]
    mixed = alike.assign(value=alike["value"].mask(alike["unit"].isin(larger), alike["value"] * scale + offset))
    units = pd.DataFrame({"unit": larger, "limit": 10 * scale + offset})
    right, found = wearline.forecast(alike, 10), wearline.forecast(mixed, 10, units=units)
    np.testing.assert_allclose(found[QUANTILES], right[QUANTILES], rtol=0.05)


def test_the_reason_points_to_an_unlogged_repair_and_to_a_wrong_direction():
    fleet = paths(falling=20 - np.arange(30) / 10, repaired=np.arange(70) % 40 / 5, steady=np.arange(40) / 5)
    falling, repaired, steady = wearline.forecast(fleet, 10)["reason"]
    assert "`direction`" in falling
    assert "unlogged repair" in repaired
    assert pd.isna(steady)


def test_the_lower_bound_follows_a_sudden_acceleration():
    failed = {f"failed-{life}": np.arange(life + 3) * 10 / life for life in range(43, 58)}
    sudden = np.append(np.arange(21) / 5, 4 + 0.75 * np.arange(1, 6))
    forecast = wearline.forecast(paths(**failed, sudden=sudden), 10).iloc[-1]
    assert forecast["rul_p05"] < 3 < forecast["rul_p95"]


@pytest.mark.parametrize(("dated", "worn_readings"), [(False, 0), (False, 1), (True, 0), (True, 3)])
def test_worn_readings_of_the_day_of_a_repair_stay_in_the_old_cycle(dated, worn_readings):
    rows = paths(a=np.append(np.arange(52 + worn_readings) / 5, np.arange(30) / 5))
    events = pd.DataFrame({"unit": ["a"], "time": [52], "event": "repair"})
    if dated:
        for table in (rows, events):
            table["time"] = pd.Timestamp("2025-01-01") + pd.to_timedelta(6 * table["time"], "h")
    assert list(wearline.table("cycles", rows, limit=10, events=events)["readings"])[-1] == 30
    assert wearline.forecast(rows, 10, events=events)["status"].item() == "ok"


def test_life_counts_from_the_last_reading_at_any_point():
    early, late = paths(a=np.arange(30) / 5).assign(point="early"), paths(a=np.zeros(35)).assign(point="late")
    alone = fleet_of(pd.concat([early, late]), limit=10).ensemble
    both = wearline.forecast(pd.concat([early, late]), 10).iloc[0]
    assert (both["point"], both["time"], both["age"]) == ("early", 34, 34)
    assert both["rul_p50"] == pytest.approx(alone.quantiles[0, P50] - 5)
