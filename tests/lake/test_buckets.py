"""A fleet that is worked on in buckets gives what it gives whole."""

import re

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from dagster_wearline.resources import compute
from dagster_wearline.resources.ingest import compaction, steps
from dagster_wearline.resources.ingest.ledger import load_ledger
from dagster_wearline.resources.storage import parquet
from dagster_wearline.resources.storage.lake import Lake
from dagster_wearline.resources.versions import divided
from dagster_wearline.resources.versions.log import Versions

import wearline
from benchmarks.fleets import LARGE_LIMIT, large_fleet, untidy_fleet
from tests.conftest import Workbench
from wearline.api import fleet_of
from wearline.inputs.buckets import bucket_hashes, buckets_for, name_hashes
from wearline.inputs.readers import formats, reader
from wearline.kinds.trend.demo.compressors import CONDITIONS, SENSORS, simulate_compressors
from wearline.measures.clock import to_days
from wearline.numerics.parallel import map_here
from wearline.paths import degradation, sample
from wearline.registry.kinds import kind_named
from wearline.registry.tables import tables_of

FLEET = """
[fleets.f]
limit = 10
max_refused_share = 0.5
laws = ["linear", "power"]
"""
PLANNED = """
costs = { planned = 1, failure = 8 }
covariates = { load = { use = 1.0 }, site = {} }
plan = { replayed_reviews = 1, max_jobs = 5 }
"""
OF_ONE_RUN = {"ingest_log", "source_files", "version_log", "forecast_versions", "alerts"}


@pytest.fixture
def small_limits(monkeypatch):
    monkeypatch.setattr(sample, "SIZES", ((40, np.inf),))
    monkeypatch.setattr(sample, "SIZES_WITH_SIGNALS", ((20, np.inf),))
    monkeypatch.setattr(parquet, "SPLIT_FROM_ROWS", 2000)
    monkeypatch.setattr(parquet, "SPLIT_GROUP_ROWS", 1000)


def filled(lake, bucket_rows, inputs, plan="", fleet=FLEET):
    lake.configure(f"bucket_rows = {bucket_rows}\n{fleet}{plan}")
    for name, rows in inputs.items():
        lake.drop(f"f/{name}/all.csv", rows)
    return lake


def tables(lake):
    opened = Lake.open(lake.root)
    version, found = Versions(opened, "f").current, {}
    for name, table in tables_of(kind_named("trend")).items():
        if name not in OF_ONE_RUN and not name.startswith("raw_"):
            rows = opened.read(table, "f", version if table.versioned else None)
            rows = rows.astype(dict.fromkeys(rows.select_dtypes("category"), "str"))
            dates = rows.select_dtypes("datetimetz")
            rows = rows.assign(**{each: to_days(dates[each]) % 1000 for each in dates})
            order = [each for each in ("input", "check", "unit", "source_line") if each in rows]
            found[name] = rows.sort_values(order, kind="stable", ignore_index=True).dropna(axis=1, how="all")
    files = opened.read(tables_of(kind_named("trend"))["source_files"], "f")
    return version, found | {"source_files": files.filter(regex="^rows_|^input")}


def assert_close(name, found, expected):
    pd.testing.assert_frame_equal(found, expected, rtol=1e-9, atol=1e-12, obj=name, check_like=True)


def assert_same(first, second):
    (version, expected), (other, found) = tables(first), tables(second)
    assert version == other
    for name, rows in expected.items():
        assert_close(name, found[name], rows)
    return expected


@pytest.mark.parametrize(
    ("dated", "plan", "lake"),
    [
        pytest.param(True, "", "folder", id="dated"),
        pytest.param(False, PLANNED, "s3", marks=pytest.mark.slow, id="planned on S3"),
    ],
    indirect=["lake"],
)
def test_no_table_depends_on_the_number_of_buckets(lake, tmp_path, cli, small_limits, monkeypatch, dated, plan):
    inputs = untidy_fleet(400, dated)
    whole = filled(Workbench(tmp_path / "whole", cli), 10**6, inputs, plan)
    assert "buckets" not in whole.run().stderr
    monkeypatch.setattr(compute, "PROGRESS_SECONDS", 0.3)
    assert re.search(r"Forecasting buckets: \d of 4 done", filled(lake, 16_000, inputs, plan).run().stderr)
    found = assert_same(whole, lake)
    for name in ("conflicts", "rejected_rows", "screened_readings", "level_changes", "backtests", "data_warnings"):
        assert len(found[name]), name
    assert {"ok", "limit_reached", "retired", "too_few_readings", "error"} <= set(found["rul_forecasts"]["status"])
    assert lake.one("SELECT count(*) FROM latest_rul_forecasts") == len(found["rul_forecasts"]) > 400


def with_failures(inputs):
    """One machine has a sensor of its own, and one has no thermometer for the air."""
    rows = inputs["readings"]
    rows["flow"] = (5 - rows["load"]).where(rows["unit"] == "compressor-77")
    rows["ambient_c"] = rows["ambient_c"].mask(rows["unit"] == "compressor-31")
    settings = f"sensors = {[*SENSORS, 'flow']}\nconditions = {[*CONDITIONS]}\nduties.derated = {{ load = 0.55 }}"
    return settings, ("failure_modes", "duty_forecasts", "sensor_contributions", "condition_effects", "backtests")


def with_limits_and_words(inputs):
    """No failure is logged, and the sites are named in `units`, which few machines are in."""
    inputs["events"] = inputs["events"].query("event != 'failure'")
    inputs["units"] = pd.DataFrame({"unit": [f"compressor-{n}" for n in range(10, 40)], "site": ["a", "b", "c"] * 10})
    settings = f"sensors = {[*SENSORS]}\nconditions = ['load', 'site']\nlimits.oil_iron_ppm = 20"
    return settings, ("anomaly_scores", "anomaly_baselines", "condition_effects", "health_index")


def with_conditions_alone(inputs):
    inputs["readings"] = inputs["readings"][["unit", "time", "bearing_c", *CONDITIONS]]
    inputs["readings"].columns = ["unit", "time", "value", *CONDITIONS]
    return f"conditions = {[*CONDITIONS]}\nlimit = 60", ("condition_effects", "model_fits")


@pytest.mark.slow
@pytest.mark.parametrize("sort", [with_failures, with_limits_and_words, with_conditions_alone])
def test_a_fleet_of_many_sensors_gives_the_same_in_buckets(lake, tmp_path, cli, small_limits, sort):
    inputs = simulate_compressors(100, 420)
    del inputs["truth"]
    settings, telling = sort(inputs)
    whole = filled(Workbench(tmp_path / "whole", cli), 10**7, inputs, settings, "[fleets.f]\n")
    whole.run()
    filled(lake, int(0.9 * inputs["readings"].iloc[:, 2:].count().sum()), inputs, settings, "[fleets.f]\n").run()
    found = assert_same(whole, lake)
    for name in telling:
        assert len(found[name]), name
    assert found["rul_forecasts"].dropna(subset="rul_p05")["unit"].nunique() > 60
    file = pq.ParquetFile(lake.root / "tables/corrected_readings/f.parquet")
    assert not file.read(["unit"]).to_pandas()["unit"].astype("str").is_monotonic_increasing  # it came in buckets


@pytest.mark.slow
def test_buckets_know_a_sensor_that_was_fitted_after_the_cut(lake, tmp_path, cli, small_limits):
    rows = large_fleet(60, 30).query("time < 300").assign(sensor="old")
    late = rows[:1].assign(sensor="new", time=400)
    fleet = "[fleets.f]\nlimit = 10\nsensors = ['old', '{}']\n"
    filled(lake, 3000, {"readings": pd.concat([rows, late])}, fleet=fleet.format("new")).run("--as-of", 350)
    assert lake.one("SELECT count(DISTINCT unit) FROM rul_forecasts") == 60
    filled(lake, 3000, {}, fleet=fleet.format("neww"))
    assert "no reading gives 'neww'" in lake.run(status=2).stderr


@pytest.mark.slow
def test_a_days_readings_give_the_version_of_a_run_from_nothing(lake, tmp_path, cli, small_limits, monkeypatch):
    rows = large_fleet(200, 30).query("value < 0.5 * @LARGE_LIMIT")
    is_new = rows["time"] == rows.groupby("unit")["time"].transform("max")
    filled(lake, 10**6, {"readings": rows[~is_new]}).run()
    first = lake.one("SELECT version FROM latest_forecast_versions")
    filled(lake, 4000, {}).drop("f/readings/today.csv", rows[is_new])
    lake.run()
    (fresh := filled(Workbench(tmp_path / "fresh", cli), 10**6, {"readings": rows})).run()
    assert tables(lake)[0] == tables(fresh)[0] != first
    for name in ("rul_forecasts", "work_plan", "spares_demand"):
        assert_close(name, tables(lake)[1][name], tables(fresh)[1][name])

    # In buckets, `diff` explains the sample's moves and the farthest others, as it does on the whole fleet.
    monkeypatch.setattr(divided, "GATHERED_ROWS", 300)
    moved = lake.command("diff").table
    explained = moved.dropna(subset="due_shift")
    assert 20 < len(explained) < 0.6 * len(moved) and moved["unit"][0] in set(explained["unit"])
    assert explained.filter(like="by_").sum(axis=1).tolist() == pytest.approx(explained["shift"].tolist())
    assert {"readings", "unknown"} <= set(moved["cause"]) and moved["unit"].is_unique

    # The first version was made whole, and is put together again in buckets.
    assert set(lake.command("verify", first).table["result"]) == {"same"}
    published = lake.sql("SELECT interval_score FROM latest_backtests")["interval_score"]
    assert lake.command("backtest", "f").table["interval_score"].tolist() == pytest.approx(published.tolist())


@pytest.mark.filterwarnings("ignore")
def test_a_large_fleet_learns_from_its_few_failures(small_limits):
    young = large_fleet(2000, 20).query("value < 0.7 * @LARGE_LIMIT")
    time = np.arange(30.0)
    worn = [pd.DataFrame({"unit": f"worn {n}", "time": time, "value": LARGE_LIMIT * time / (22 + n)}) for n in range(6)]
    found = wearline.forecast(pd.concat([young, *worn]), LARGE_LIMIT)
    assert found["calibration"].mode()[0] == "failures" and (found["status"] == "limit_reached").sum() == 6


def test_a_short_paths_spikes_do_not_depend_on_its_neighbours(monkeypatch):
    noise = np.repeat([0.001, 0.001, 0.3], 200) * np.random.default_rng(0).standard_normal(600)
    rows = pd.DataFrame({"unit": np.repeat(np.arange(100, 160), 10), "time": np.tile(np.arange(10.0), 60)})
    rows["value"] = 1 + 0.1 * rows["time"] + noise
    whole = fleet_of(rows, limit=10).paths.value
    monkeypatch.setattr(degradation, "BATCH_ROWS", 100)
    assert np.array_equal(fleet_of(rows, limit=10).paths.value, whole)


def test_the_sample_stands_for_the_fleet_and_holds_its_rare_sorts():
    series = pd.DataFrame({"unit": [f"u{n}" for n in range(20_000)], "readings": 50, "first": 0.0, "last": 49.0})
    series = series.assign(has_ended=series.index % 50 == 0, sort=series.index // 19_990)
    series.loc[777, "last"] = 500
    chosen = sample.choose_sample(series)
    ended = chosen.weights.index.isin(series["unit"][series["has_ended"]])
    assert len(chosen.weights) < 1250 and "u777" in chosen.weights and set(series["unit"][-10:]) <= set(chosen.typical)
    assert [chosen.weights.sum(), chosen.weights[ended].sum()] == pytest.approx([20_000, 400])
    assert sample.choose_sample(series.sample(frac=1, random_state=0)).weights.equals(chosen.weights)
    assert sample.choose_sample(series[:1000]) is None


def test_the_spellings_of_a_name_share_a_bucket_in_every_release():
    hashes = bucket_hashes(pa.array(["P-07", "p7", "P 007", "Straße 1", "STRASSE-1", "泵7", None]))
    assert hashes.tolist() == [1675997409] * 3 + [3069027475] * 2 + [920706863, 0]
    shares = [bucket.holds(name_hashes(f"unit{n}" for n in range(8000))).sum() for bucket in buckets_for(8000, 1001)]
    assert len(shares) == 8 and sum(shares) == 8000 and min(shares) > 900


@pytest.mark.both_stores
@pytest.mark.parametrize("start", [0, 1.7e9])
def test_a_long_file_is_stored_in_pieces_and_its_repeats_once(lake, tmp_path, cli, small_limits, monkeypatch, start):
    index = pd.MultiIndex.from_product([start + 3600 * np.arange(30), map("u{}".format, range(100)), ["de", "nde"]])
    rows = index.to_frame(index=False, name=["timestamp", "unit", "sensor_name"]).assign(value=np.arange(6000) / 7)

    def taken(bench):
        bench.configure("[fleets.f]\nlimit = 10\n")
        opened = Lake.open(bench.root)
        arguments = opened, "f", kind_named("trend"), opened.config().fleets["f"]
        for count in (4000, 6000):
            bench.drop("f/readings/all.parquet", rows[:count].to_parquet())
            steps.ingest_inputs(*arguments, map_here)
        assert bench.one("SELECT count(*) FROM raw_readings") == 6000
        return steps.check_inputs(*arguments), load_ledger(opened, "f")[-1]

    whole, entry = taken(Workbench(tmp_path / "whole", cli))
    monkeypatch.setattr(formats, "BATCH_ROWS", 700)
    monkeypatch.setattr(reader, "PIECE_ROWS", 2000)
    monkeypatch.setattr(compaction, "COMPARED_ROWS", 2000)
    monkeypatch.setattr(compaction, "PART_ROWS", 1000)
    pieced, other = taken(lake)
    pd.testing.assert_frame_equal(pieced.tables["readings"], whole.tables["readings"], check_like=True)
    assert (other.rows_read, other.warning, other.is_dated) == (6000, entry.warning, start > 0)
    assert not list(Lake.open(lake.root).scratch("f").glob("*"))


def test_add_looks_at_the_start_of_a_long_file_and_lands_it_whole(lake, tmp_path, monkeypatch, wear):
    monkeypatch.setattr(formats, "BATCH_ROWS", 50)
    monkeypatch.setattr(reader, "PIECE_ROWS", 100)
    wear().to_parquet(file := tmp_path / "long.parquet")
    told = lake.command("add", "f", file, "--limit", 10).stderr
    assert "only the start" in told and "rows read: 100\n" in told
    assert (lake.root / "landing/f/readings/long.parquet").read_bytes() == file.read_bytes()
