import pandas as pd
import pytest

from benchmarks.crack_virkler import compare
from wearline.api import fleet_of
from wearline.kinds.crack.demo import SETTINGS, simulate_welds


def welds(change=lambda rows: rows, **settings):
    inputs = {name: change(rows) for name, rows in simulate_welds().items() if name != "truth"}
    return fleet_of(inputs.pop("readings"), **inputs, **SETTINGS | {"fitness": {"particles": 2000}} | settings)


@pytest.mark.slow
def test_the_demo_runs_through_the_lake(lake):
    result = lake.command("demo", "--fleet", "simulated_welds")
    assert result.returncode == 0, result.stderr
    rows = lake.sql("select * from latest_rul_forecasts").merge(simulate_welds()["truth"]).set_index("unit")
    assert rows["status"].tolist() == ["ok"] * 12
    assert ((rows["rul_p05"] < rows["rul"]) & ~(rows["rul_p95"] < rows["rul"])).sum() >= 10
    fitness = lake.sql("select status from latest_fitness_for_service order by unit")
    assert fitness["status"].tolist() == ["ok"] * 6 + ["detected"]
    assert lake.one("select count(*) from alerts where message like '%detected a crack in weld-07%'") == 1
    assert lake.one("select len(inspection_ages) from latest_inspection_savings where monitor = ''") >= 5
    page = (lake.root / "reports" / "simulated_welds" / "index.html").read_text(encoding="utf-8")
    for title in (
        "ROC curves",
        "Probability of detection",
        "likely and unseen",
        "Confidence in fitness",
        "Inverse rate",
    ):
        assert title in page


@pytest.mark.slow
def test_results_depend_on_neither_row_order_nor_later_rows():
    def shuffled_and_cut(rows):
        return (rows[rows["time"] <= 1e6] if "time" in rows else rows).sample(frac=1, random_state=0)

    whole, cut = welds(as_of=1e6), welds(shuffled_and_cut)
    for name in ("rul_forecasts", "sensor_ranking"):
        pd.testing.assert_frame_equal(whole[name], cut[name])


@pytest.mark.slow
def test_the_blend_covers_the_virkler_panels(public_data):
    scores = compare(pd.read_csv(public_data / "crack_virkler" / "data.csv"), (0.5,)).droplevel("share")
    assert scores["coverage"]["Blend: sizes, 51 failures"] > 80
    assert scores["error"]["Blend: sizes, 51 failures"] < scores["error"]["Paris updating"] < 20
