"""Fouling fleets through the real pipeline."""

import json

import numpy as np
import pandas as pd
import pytest

PLANT = """
[fleets.plant]
kind = "fouling"
limit = 3e-4
area_m2 = 30
hot_cp = 4190
cold_cp = 4180
energy_price = 0.05
cleaning_cost = 5000
"""


@pytest.mark.slow
def test_a_long_shutdown_does_not_block_a_fleet_and_faulty_points_are_named(lake, exchanger):
    rows = exchanger(2e-6 * np.arange(400) / 4, every="6h")
    rows.loc[100:259, ["hot_flow_kg_s", "cold_flow_kg_s", "hot_in_c", "hot_out_c", "cold_out_c"]] = [0, 0, 20, 20, 21]
    other = exchanger(np.zeros(3), unit="E2").assign(hot_out_c=[60, 35, 20], cold_out_c=[45, 80, 45])
    lake.configure(PLANT)
    lake.drop("plant/readings/export.csv", pd.concat([rows, other]))
    lake.drop("plant/units/units.csv", "unit,arrangement,shells\nE2,shell and tube,1\n")
    lake.run()
    refused = lake.sql("SELECT split_part(reason, ':', 1), count(*) FROM rejected_rows GROUP BY 1")
    assert dict(refused.to_numpy()) == {"zero flow": 160, "F is undefined": 1, "temperature cross": 1}
    plans = lake.sql("SELECT * FROM latest_cleaning_plans ORDER BY unit")
    assert plans["status"].tolist() == ["ok", "too_few_readings"]
    assert plans["rul_p05"][0] < 50.4 < plans["rul_p95"][0]
    assert plans["optimal_date"].notna().tolist() == [True, False]


def phosphoric_and_refinery_are_as_published(table):
    fits = table("acid", "model_fits").query("model == 'asymptotic'")["parameters"].map(json.loads)
    for found in (pd.DataFrame(list(fits)), table("acid", "fouling_cycles")):
        assert len(found) == 7
        # A Kern-Seaton fit to all seven runs together gives 1.89e-4 m²K/W and 46.3 h.
        assert found["asymptote"].median() == pytest.approx(1.89e-4, rel=0.05)
        assert found["time_constant"].median() == pytest.approx(46.3, rel=0.1)
    refinery = table("refinery", "rul_forecasts")
    assert refinery["status"].tolist() == ["no_trend"] * 2
    assert refinery["reason"].str.startswith("no significant movement").all()
    assert table("refinery", "cleanings").empty


SETS = {
    "acid": ("fouling_phosphoric_acid", {"time_unit": "hours", "limit": 1.2e-4}),
    "refinery": ("fouling_refinery_crude", {"time_unit": "days", "limit": 5e-3}),
    "scale": ("fouling_caco3_lab", {"time_unit": "hours", "limit": 3e-4, "induction_time": True}),
}


def test_the_public_sets_in_memory(fouling, public_data):
    fleets = {name: fouling(public_data / folder / "data.csv", **keys) for name, (folder, keys) in SETS.items()}
    phosphoric_and_refinery_are_as_published(lambda fleet, name: fleets[fleet][name])
    assert fleets["scale"]["cleanings"].empty and fleets["scale"]["indicators"]["value"].min() < 0


@pytest.mark.slow
def test_the_public_sets_through_the_lake(lake, public_data):
    lines = []
    for name, (folder, keys) in SETS.items():
        lines += [
            f"[fleets.{name}]",
            'kind = "fouling"',
            *(f"{key} = {json.dumps(each)}" for key, each in keys.items()),
        ]
        lake.drop(f"{name}/readings/data.csv", (public_data / folder / "data.csv").read_bytes())
    lake.configure("\n".join(lines))
    lake.run()
    phosphoric_and_refinery_are_as_published(
        lambda fleet, name: lake.sql(f"SELECT * FROM latest_{name} WHERE fleet = '{fleet}'")
    )
    scale = lake.sql("SELECT unit, status FROM latest_rul_forecasts WHERE fleet = 'scale'").set_index("unit")["status"]
    assert len(scale) == 15 and set(scale) <= {"ok", "no_trend"}
    assert scale.filter(like="fig5").tolist() == ["ok"] * 4  # the runs that go on well past their induction


@pytest.mark.slow
def test_the_demo_passes_its_checks_and_can_be_reproduced(cli, tmp_path):
    result = cli("demo", "--fleet", "simulated_exchangers", "--lake", tmp_path)
    assert result.returncode == 0, result.stderr
    assert "Warning" not in result.stderr  # its shutdowns are refused, but expected
    assert cli("verify", "--lake", tmp_path).returncode == 0
