import numpy as np
import pandas as pd
import pytest
from scipy import stats

import wearline
from wearline.api import fleet_of
from wearline.errors import ConfigError, InputError
from wearline.kinds import crack

LINK = {"cycles": 1e7, "stress_unit": "Pa", "c1": 186, "c2": 9.09, "sigma": 0.477, "reference_size": 380}
X = np.arange(-20.0, 21)
BEAM = pd.DataFrame({"element": range(41), "x_mm": X, "area_mm2": 1.0, "stress_amplitude_mpa": 110 - 0.25 * abs(X)})


def sensitivity(name, gain, reach, xs=X[::2]):
    size, x = (each.ravel() for each in np.meshgrid(np.arange(1.0, 9), xs))
    return pd.DataFrame(
        {"sensor": name, "size_mm": size, "x_mm": x, "mean_signal": gain * size * np.exp(-((x / reach) ** 2))}
    )


def monitored(rise=0.0, count=300):
    rng = np.random.default_rng(2)
    warmth = 20 + 15 * np.sin(np.arange(count) / 9) + rng.normal(0, 1, count)
    response = rise * (np.arange(count) >= 250) + rng.normal(0, 2.8e-4, count)
    signal = 10 * (1 + response) * (1 + 3e-3 * (warmth - 20))
    return pd.DataFrame({"unit": "a", "time": np.arange(count) * 100, "signal": signal, "temperature_c": warmth})


@pytest.mark.parametrize("model", ["normal", "rice"])
def test_noise_alone_alarms_as_often_as_budgeted(model):
    noise = np.random.default_rng(0).normal(0, 0.01, (2, 20_000, 20))
    peaks = (noise[0] if model == "normal" else np.hypot(*noise)).max(axis=1)
    assert (peaks > crack.detection_threshold(0.01, 0.05, model, samples=20)).mean() == pytest.approx(0.05, abs=0.005)


def test_a_yearly_budget_is_shared_by_the_readings():
    sensors = {"pd": {"noise_sigma": 1, "false_alarm_budget": 0.01, "readings_per_year": 365}}
    row = wearline.table("sensor_thresholds", monitored(), kind="crack", sensors=sensors).iloc[0]
    assert 1 - stats.norm.cdf(row["threshold"]) ** 365 == pytest.approx(0.01)


def test_rice_pod_and_the_area_under_the_roc():
    assert crack.probability_of_detection([0.02, 0.06], 0.01, 0.05, "rice") == pytest.approx(stats.rice.sf(5, [2, 6]))
    assert crack.roc_curve(1.5, 1)["area"][0] == pytest.approx(stats.norm.cdf(1.5 / np.sqrt(2)), abs=2e-3)
    assert crack.roc_curve(0, 1, "rice", samples=30)["area"][0] == pytest.approx(0.5)


def test_temperature_is_taken_out_before_a_crack_is_detected():
    def detections(readings, **settings):
        fleet = fleet_of(readings, kind="crack", sensors={"pd": {"noise_sigma": 2.8e-4}}, **settings)
        return fleet["crack_detections"].query("is_detected")["time"].tolist(), fleet["signal_baselines"].iloc[0]

    found, baseline = detections(monitored(rise=3e-3))
    assert found == list(range(25_000, 30_000, 100))
    assert baseline["temperature_coefficient"] == pytest.approx(3e-3, rel=0.02)
    assert pd.isna(baseline["reason"])
    found, baseline = detections(monitored(), temperature_coefficient=0)
    assert found
    assert "noise is above noise_sigma" in baseline["reason"]
    assert "correlated" in baseline["reason"]


def test_a_reading_without_its_temperature_is_no_check():
    readings = monitored()
    readings.loc[100:104, "temperature_c"] = np.nan
    fleet = fleet_of(readings, kind="crack", sensors={"pd": {"noise_sigma": 2.8e-4}})
    assert len(fleet["crack_detections"]) == 300 - 20 - 5
    assert fleet["signal_baselines"]["readings_without_temperature"][0] == 5


def test_goodman_raises_tensile_amplitudes_only():
    elements = BEAM[:2].assign(stress_amplitude_mpa=100, mean_stress_mpa=[100, -100])
    assert crack.defect_locations(elements, LINK | {"uts_mpa": 400})["corrected_stress_mpa"].tolist() == pytest.approx(
        [400 / 3, 100]
    )
    with pytest.raises(ConfigError, match="tensile strength above"):
        crack.defect_locations(elements, LINK | {"uts_mpa": 100})


def test_the_map_survives_chances_that_underflow_and_refuses_the_wrong_stress_unit():
    shares = crack.defect_locations(BEAM, LINK | {"cycles": 1e-3})["location_probability"]
    assert (shares.idxmax(), shares.sum()) == (20, pytest.approx(1))
    with pytest.raises(ConfigError, match="stress_unit"):
        crack.defect_locations(BEAM, LINK | {"stress_unit": "MPa"})


def test_a_narrow_sensor_wins_on_the_mean_and_loses_on_pod_95():
    fleet = fleet_of(
        None,
        kind="crack",
        elements=BEAM,
        sensitivity=pd.concat([sensitivity("narrow", 20, 6.3), sensitivity("wide", 1.15, 200)]),
        sensors={"narrow": {"noise_sigma": 1}, "wide": {"noise_sigma": 1}},
        weakest_link=LINK,
        defect_size_mm=5,
    )
    ranking = fleet["sensor_ranking"].set_index("sensor")
    assert ranking["pod_expected"].idxmax() == "narrow"
    assert ranking["pod_95"].idxmax() == ranking["rank"].idxmin() == "wide"
    unseen = fleet["spatial_pod"].query("sensor == 'narrow'")
    assert unseen["unseen_probability"].sum() == pytest.approx(1 - ranking["pod_expected"]["narrow"])
    assert abs(unseen.loc[unseen["unseen_probability"].idxmax(), "x_mm"]) > 8
    assert fleet["pod_histograms"].groupby("sensor")["share"].sum().tolist() == pytest.approx([1, 1])
    assert fleet["rul_forecasts"].empty


def test_nothing_is_extrapolated_beyond_the_sensitivity_grid():
    locations = crack.defect_locations(BEAM)
    model = crack.pod_model({"noise_sigma": 1}, sensitivity("s", 2, 200, X[10:31]), locations)
    inside, beyond = model.curves([8, 9]).to_dict("records")
    assert (inside["status"], inside["pod_expected"]) == ("partly_outside_grid", pytest.approx(21 / 41))
    assert beyond["status"] == "outside_grid"
    assert "1 to 8 mm" in beyond["reason"]
    assert np.isnan([beyond["pod_expected"], beyond["pod_95"]]).all()
    assert model.on_map(8)["is_outside_grid"].sum() == 20
    assert model.a90_95()[1] == "not_reached"


def test_scattered_points_factors_and_named_elements_all_reach_the_mesh():
    mesh = pd.DataFrame({"element": ["p", "q"], "x_mm": [1, 3], "y_mm": 1, "area_mm2": 1, "stress_amplitude_mpa": 1})
    corners = pd.MultiIndex.from_product([[2], [0, 4], [0, 2], [0, 1]], names=["size_mm", "x_mm", "y_mm", "coupling"])
    rows = corners.to_frame(index=False).eval("mean_signal = 2 * x_mm * coupling")
    sensor, locations = {"noise_sigma": 1, "pfa": 0.5}, crack.defect_locations(mesh)
    scattered = crack.pod_model(sensor | {"factors": {"coupling": 0.5}}, rows, locations)
    named = crack.pod_model(
        sensor, pd.DataFrame({"size_mm": 2, "element": ["q", "p"], "mean_signal": [3, 1]}), locations
    )
    for model in (scattered, named):
        assert model.on_map(2)["pod"].tolist() == pytest.approx(stats.norm.cdf([1, 3]))
    with pytest.raises(ConfigError, match="varies with coupling"):
        crack.pod_model(sensor, rows, locations)
    with pytest.raises(InputError, match="full grid"):
        crack.pod_model(sensor | {"factors": {"coupling": 0.5}}, rows[1:], locations)


def test_a_blind_tenth_never_reaches_a90_95():
    curve = {"a50_mm": 3, "a90_mm": 3.5}
    assert crack.pod_model(curve).a90_95()[0] == pytest.approx(3.5)
    assert crack.pod_model(curve | {"offset_mm": {"mean": 1, "sd": 0.2}}).a90_95()[0] == pytest.approx(4.83, abs=0.01)
    assert crack.pod_model(curve | {"coverage": 0.9}).a90_95()[1] == "not_reached"


@pytest.mark.parametrize("period", [24, 100, 365])
def test_a_smooth_temperature_gives_its_coefficient_well_enough_for_the_threshold(period):
    step = np.arange(730)
    warmth, growth = 15 + 8 * np.sin(2 * np.pi * step / period), -2e-3 * np.log(1 - step / 900)
    for seed in range(5):
        signal = (1 + 0.003 * (warmth - 20)) * (1 + growth + np.random.default_rng(seed).normal(0, 2.8e-4, 730))
        assert 16 * abs(crack.fit_temperature_coefficient(signal, warmth) - 0.003) < 2.8e-4
