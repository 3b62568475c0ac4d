import json

import pandas as pd
import pytest

from wearline.kinds.corrosion import simulate_wire


@pytest.mark.slow
def test_probes_run_from_files_to_structures_flags_and_alerts(lake):
    lake.configure('[fleets.hull]\nkind = "corrosion"\nshape = "wire"\ninitial_size_um = 250\nlimit = "20%"\n')
    readings = pd.concat(
        [
            simulate_wire("parrot", 70, a_um=40, change_day=60),
            simulate_wire("canary", 70, diameter_um=125, a_um=40, break_day=66, seed=1),
        ],
        ignore_index=True,
    )
    readings.loc[5, "resistance_ohm"] = 0
    own = readings["unit"] == "parrot"
    lake.drop("hull/environment/hall.csv", readings.loc[own, ["time", "temperature_c"]])
    readings.loc[own, "temperature_c"] = None
    lake.drop(
        "hull/readings/probes.csv", readings.rename(columns={"unit": "Probe", "resistance_ohm": "Resistance (Ω)"})
    )
    lake.drop(
        "hull/units/units.csv", "Probe,role,structure,initial_size_um\nparrot,parrot,keel,\ncanary,canary,keel,125\n"
    )
    lake.drop("hull/visual_inspections/survey.csv", "structure,date,grade\nkeel,2025-02-01,4\n")
    lake.run()

    assert lake.sql("select status from latest_rul_forecasts order by unit")["status"].tolist() == ["retired", "ok"]
    assert lake.one("select max(value) from indicators where unit = 'parrot'") == pytest.approx(17.6, abs=0.3)
    assert lake.one("select reason from rejected_rows") == "resistance_ohm is at or below zero"
    assert lake.one("select unit from latest_probe_flags where flag = 'open_circuit'") == "canary"
    assert lake.one(
        "select count(*) from anomaly_scores join latest_anomaly_baselines using (baseline_id) where is_alarm"
    )
    assert lake.one("select median(acceleration_factor) from acceleration_factors") == pytest.approx(2, rel=0.02)
    assert lake.one("select governing_unit from latest_structure_forecasts where rul_p50 > 0") == "parrot"
    assert lake.one("select max(grade) from latest_part_forecasts") == 4
    assert {"anomaly/parrot/1", "open_circuit/canary/1"} <= set(lake.sql("select cause from alerts")["cause"])


@pytest.mark.slow
def test_the_public_resistors_and_immersed_steel_run_as_trends(lake, public_data):
    """Neither set is probe data: one holds a drift in per cent, and the other a mass loss with no initial mass."""
    lake.configure('[fleets.resistors]\nlimit = 5\ntime_unit = "h"\n[fleets.steel]\nlimit = 3\ntime_unit = "h"\n')
    for fleet, name in {"resistors": "resistor_carbon_film", "steel": "corrosion_steel_immersion"}.items():
        lake.drop(f"{fleet}/readings/data.csv", (public_data / name / "data.csv").read_bytes())
    lake.run()
    forecasts = lake.sql("select * from latest_rul_forecasts order by unit")
    assert forecasts["fleet"].value_counts().to_dict() == {"resistors": 29, "steel": 5}
    assert not (forecasts["status"] == "error").any()
    slopes = lake.sql(
        "select parameters from latest_model_fits where fleet = 'steel' and model = 'linear' order by unit"
    )
    published = [0.0008, 0.0009, 0.0009, 0.0010, 0.0011]  # Ali et al. (2020)
    assert [json.loads(each)["b"] for each in slopes["parameters"]] == pytest.approx(published, abs=1e-4)
