"""Sensors and conditions, from wide and long files."""

import tomllib

import pandas as pd
import pytest

import wearline
from wearline.errors import ConfigError, DoubtWarning, InputError, RefusedRowsWarning

NAMES = {"sensors": ["egt", "n2"], "conditions": ["load"]}
EXPECTED = [("egt", 1, 600), ("egt", 2, 601), ("load", 1, 0.5), ("load", 2, 0.75), ("n2", 2, 91)]


def read(tmp_path, *texts, **settings):
    for number, text in enumerate(texts):
        (tmp_path / f"{number}.csv").write_text(text)
    rows = wearline.table("readings", tmp_path, **settings)
    assert set(zip(rows["unit"], rows["point"], strict=True)) == {("a", "")}
    return list(zip(rows["sensor"], rows["time"], rows["value"], strict=True))


def long_file(header):
    return header + "\n" + "".join(f"a,{time},{sensor},{value}\n" for sensor, time, value in EXPECTED)


@pytest.mark.parametrize(
    "texts",
    [
        ["unit,time,egt,n2,load,note\na,1,600,,0.5,x\na,2,601,91,0.75,y\n"],
        ["Tag;Time;EGT;N2;Load\na;1;600;;0,5\na;2;601;91;0,75\n"],
        ["unit,time,egt\na,1,600\na,2,601\n", "unit,time,n2,load\na,1,,0.5\na,2,91,0.75\n"],
        [long_file("unit,time,sensor,value")],
        [long_file("asset,time,tag,value")],
        [long_file("unit,time,point,value")],
    ],
)
def test_every_layout_gives_the_same_readings(tmp_path, texts):
    assert read(tmp_path, *texts, **NAMES) == EXPECTED


def test_a_sensor_is_known_by_another_spelling(tmp_path):
    text = long_file("unit,time,sensor,value").replace("2,egt", "2,EGT.").replace("n2", "\uff4e2")
    with pytest.warns(DoubtWarning, match="'EGT.' as 'egt'"):
        assert read(tmp_path, text, **NAMES) == EXPECTED
    assert ("EGT.", 2, 601) in read(tmp_path, text, **NAMES, read={"exact_names": True})


def test_a_bad_cell_costs_only_its_own_sensor(tmp_path):
    with pytest.warns(RefusedRowsWarning, match="n2 is not a number"):
        assert read(tmp_path, "unit,time,egt,n2,load\na,1,600,oops,0.5\na,2,601,91,0.75\n", **NAMES) == EXPECTED


def test_a_single_indicator_with_a_condition_in_words(tmp_path):
    rows = read(tmp_path, "unit,time,value,gear\na,1,5,Low\na,2,7,high\n", conditions=["gear"])
    assert rows == [("gear=high", 2, 1), ("gear=low", 1, 1), ("value", 1, 5), ("value", 2, 7)]


def test_a_sensor_column_means_nothing_to_a_fleet_that_names_no_sensors():
    rows = pd.DataFrame({"unit": "a", "time": [1, 2], "sensor": ["old", "new"], "value": [1.0, 2.0]})
    assert list(wearline.table("indicators", rows)["indicator"]) == ["value", "value"]


def test_wrong_names_are_errors(tmp_path):
    with pytest.raises(InputError, match="a column for each of egt, n2, load"):
        read(tmp_path, "unit,time,x,y\na,1,2,3\n", **NAMES)
    with pytest.raises(ConfigError, match="'egt' stands twice"):
        read(tmp_path, sensors=["egt"], conditions=["egt"])


@pytest.mark.parametrize(
    "text", ["unit,time,egt (K),n2,load,row_id,rul,note\na,1,600,90,0.5,1,9,x\n", long_file("unit,time,sensor,value")]
)
def test_add_proposes_the_lists(tmp_path, cli, text):
    (tmp_path / "engines.csv").write_text(text)
    cli("init", tmp_path / "lake")
    cli("add", "engines", tmp_path / "engines.csv", "--lake", tmp_path / "lake")
    fleet = tomllib.loads((tmp_path / "lake" / "wearline.toml").read_text())["fleets"]["engines"]
    assert {key: fleet[key] for key in NAMES} == NAMES
