"""One forecast from many sensors, on the simulated compressors, whose remaining lives and failure modes are known."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import wearline
from wearline.api import fleet_of
from wearline.kinds.trend.demo import compressors
from wearline.stages.sensor_charts import sensor_charts

NAMES = {"sensors": list(compressors.SENSORS), "conditions": list(compressors.CONDITIONS)}
FLEET = compressors.simulate_compressors()
READINGS, EVENTS, TRUTH = FLEET["readings"], FLEET["events"], FLEET["truth"].set_index("unit")
YOUNG = compressors.simulate_compressors(12, 150, seed=1)["readings"]


@pytest.fixture(scope="module")
def fleet():
    return fleet_of(READINGS, events=EVENTS, duties={"derated": {"load": 0.55}}, **NAMES)


@pytest.fixture(scope="module")
def forecasts(fleet):
    return fleet["rul_forecasts"].astype({"unit": "str"}).set_index("unit")


def has(table, code):
    return table["remarks"].fillna("").str.split(",").map(lambda codes: code in codes)


def test_the_forecast_beats_age_and_holds_its_interval(fleet, forecasts):
    assert set(forecasts["indicator"]) == {"health_index"}
    assert TRUTH["rul"].between(forecasts["rul_p05"], forecasts["rul_p95"]).mean() >= 0.75
    by_age = np.maximum(fleet["cycles"].query("outcome == 'failure'")["life"].median() - forecasts["age"], 0)
    assert (forecasts["rul_p50"] - TRUTH["rul"]).abs().mean() < 0.6 * (by_age - TRUTH["rul"]).abs().mean()
    weights = fleet["model_weights"]
    assert weights.loc[weights["model"].str.contains("sensor"), "weight"].sum() > 0.5


def test_a_new_sites_first_failures_are_not_taken_for_typical_lives():
    site = compressors.simulate_compressors(120, 240, seed=5)
    assert 3 <= (site["events"]["event"] == "failure").sum() <= 15
    found = wearline.forecast(site["readings"], events=site["events"], **NAMES).merge(site["truth"], on="unit")
    assert found["rul"].between(found["rul_p05"], found["rul_p95"]).mean() >= 0.8


def test_the_ranking_leaves_out_the_useless_sensor(fleet):
    ranking = fleet["sensor_importance"].set_index("sensor")
    assert ranking.index[-1] == "supply_v" and list(ranking.loc["supply_v", ["role", "weight"]]) == ["unused", 0]
    assert ranking["share"].sum() == approx(1)


def test_the_index_runs_from_new_to_failure(fleet):
    paths = fleet.paths
    first, stop = paths.rows("first")[paths.failed], paths.rows("stop")[paths.failed]
    assert np.median(paths.value[first]) == approx(0, abs=0.1)
    assert np.median(paths.value[stop - 1]) == approx(1, abs=0.15)


def test_a_worn_unit_is_told_its_mode_and_the_sensors_behind_it(fleet, forecasts):
    worn = forecasts.index[forecasts["level"] > 0.35]
    modes = fleet["failure_modes"].sort_values("probability").drop_duplicates("unit", keep="last").set_index("unit")
    assert len(worn) >= 4 and list(modes.loc[worn, "mode"]) == list(TRUTH.loc[worn, "mode"])
    assert has(forecasts.loc[worn], "likely_mode").mean() > 0.8
    parts = fleet["sensor_contributions"]
    leading = parts.sort_values("share").drop_duplicates("unit", keep="last").set_index("unit").loc[worn, "sensor"]
    assert list(leading.isin(["discharge_c", "current_a"])) == list(TRUTH.loc[worn, "mode"] == "valve")
    assert set(parts.query("is_missing and sensor == 'vibration_mm_s'")["unit"]) == set(TRUTH.index[5::6])


def test_a_lighter_duty_lengthens_life_as_simulated(fleet, forecasts):
    what_ifs = fleet["duty_forecasts"]
    assert set(what_ifs["duty"]) == {"derated", "high load", "low load"}  # ambient moves readings, but not wear
    derated = what_ifs.query("duty == 'derated'").set_index("unit")
    expected = np.exp(compressors.LOAD_EFFECT * (TRUTH["usual_load"] - 0.55))
    assert derated["life_factor"].to_numpy() == approx(expected.to_numpy(), rel=0.25)
    assert derated["rul_p50"].to_numpy() == approx((forecasts["rul_p50"] * derated["life_factor"]).to_numpy())


def test_a_drift_that_no_failed_unit_had_widens_the_interval(forecasts):
    unit = forecasts["age"].idxmax()
    is_late = (READINGS["unit"] == unit) & (READINGS["time"] > READINGS["time"].max() - pd.Timedelta(days=90))
    sagging = READINGS.assign(supply_v=READINGS["supply_v"] - 1.5 * is_late.cumsum() * is_late)
    after = wearline.forecast(sagging, events=EVENTS, **NAMES).astype({"unit": "str"}).set_index("unit")
    assert has(forecasts, "unlike_failures").sum() <= 2
    assert set(after.index[has(after, "unlike_failures") & ~has(forecasts, "unlike_failures")]) == {unit}
    assert "most of all supply_v" in after.loc[unit, "reason"]
    assert after.loc[unit, "rul_p05"] < 0.7 * forecasts.loc[unit, "rul_p05"]


def test_nothing_of_a_held_out_unit_is_learnt(fleet):
    replay = fleet.sensor_replay
    is_held = (replay.paths.table["unit"] == "compressor-01").to_numpy()
    first, stop = replay.panel.moments.places.loc[0, ["first", "stop"]]
    scores = replay.panel.scores.copy()
    scores[first:stop] *= -1  # which leaves their noise as it is
    changed = replace(replay, panel=replace(replay.panel, scores=scores))
    others = replay.running[~is_held[replay.running]]

    def predicted(source, held_out):
        learnt = source.learnt_from_failures(held_out)
        return learnt.regressions.on_all()(learnt.seen(others, source.last_age(others)))

    assert predicted(changed, is_held) == approx(predicted(replay, is_held), rel=1e-4)
    assert predicted(changed, False) != approx(predicted(replay, False), rel=1e-2)


def test_row_order_and_units_of_measurement_do_not_matter(forecasts):
    rows = READINGS.sample(frac=1, random_state=0).assign(oil_bar=lambda each: 100 * each["oil_bar"])
    again = wearline.forecast(rows, events=EVENTS, sensors=NAMES["sensors"][::-1], conditions=NAMES["conditions"])
    assert again["rul_p50"].to_numpy() == approx(forecasts["rul_p50"].to_numpy(), rel=0.02)


def test_with_no_failures_limits_give_the_forecast_and_the_rest_an_anomaly_score():
    is_late = (YOUNG["unit"] == "compressor-01") & (YOUNG["time"] > YOUNG["time"].max() - pd.Timedelta(days=40))
    rows = YOUNG.assign(supply_v=YOUNG["supply_v"] - 3 * is_late.cumsum() * is_late)
    table = wearline.forecast(rows, limits={"vibration_mm_s": 4.5}, **NAMES).astype({"unit": "str"}).set_index("unit")
    unequipped = ["compressor-06", "compressor-12"]
    assert set(table.drop(unequipped)["indicator"]) == {"vibration_mm_s"}
    assert table.drop(unequipped)["rul_p05"].notna().all() and table.loc[unequipped, "rul_p05"].isna().all()
    assert has(table, "only_limits").all()
    assert "in alarm: supply_v has gone down" in table.loc["compressor-01", "reason"]
    assert has(table, "no_anomaly").sum() >= 8


def test_constant_sensors_and_tiny_fleets_still_give_every_unit_a_row():
    rows = pd.DataFrame({"unit": ["a", "a", "b"], "time": [1, 2, 1], "x": [1.0, 2, 3], "y": 5.0, "z": [1, np.nan, 1]})
    for sensors in (["x", "y"], ["y", "z"]):
        assert list(wearline.forecast(rows, sensors=sensors)["status"]) == ["too_few_readings"] * 2
    assert list(wearline.table("sensor_importance", rows, sensors=["x", "y"])["role"]) == ["index", "constant"]


def test_a_units_page_has_the_index_and_every_signal(fleet):
    charts = sensor_charts(fleet, ["compressor-01"])["compressor-01"]
    assert charts[0].title == "Health index" and {each.title for each in charts[1:-2]} == set(compressors.SENSORS)
    assert [line.label for line in charts[1].lines] == ["as read", "corrected"]


def test_five_failures_suffice_to_tell_a_good_sensor_from_twenty_useless_ones():
    rng = np.random.default_rng(0)
    life = rng.integers(80, 160, 30)
    counts = np.where(np.arange(30) < 5, life, (life * rng.uniform(0.3, 0.9, 30)).astype(int))
    unit = np.repeat(np.arange(30), counts)
    useless = pd.DataFrame(rng.normal(size=(len(unit), 20))).add_prefix("x")
    useless.iloc[:, 10:] = useless.iloc[:, 10:].groupby(unit).cumsum()
    age = useless.groupby(unit).cumcount() + 1
    rows = useless.assign(unit=unit, time=age, good=(age / life[unit]) ** 3 + rng.normal(0, 0.08, len(unit)))
    events = pd.DataFrame({"unit": range(5), "time": life[:5], "event": "failure"})
    table = wearline.table("sensor_importance", rows, events=events, sensors=[*useless, "good"])
    assert list(table.loc[table["role"] == "index", "sensor"]) == ["good"]
    assert (table["role"] == "unused").sum() >= 19  # the tests let one through now and then


def test_a_stop_concerns_every_sensor_and_a_lone_zero_only_its_own():
    rows = YOUNG[YOUNG["unit"] == "compressor-01"].drop(columns="oil_iron_ppm").reset_index(drop=True)
    rows.loc[10:11, ["vibration_mm_s", "current_a", "oil_bar"]] = 0.0
    rows.loc[20:21, "supply_v"] = 0.0
    rows.loc[25, "load"] = 0.0
    sensors = [name for name in compressors.SENSORS if name in rows]
    table = wearline.table("screened_readings", rows, sensors=sensors, conditions=NAMES["conditions"])
    assert table["reason"].astype("str").value_counts().to_dict() == {"standstill": 3 * len(sensors), "dropout": 2}
