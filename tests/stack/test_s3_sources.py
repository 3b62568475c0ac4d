import gzip

import pytest

from benchmarks import servers

pytestmark = pytest.mark.slow


@pytest.fixture
def bucket(s3):
    return s3.store.client


def put(bucket, name, rows):
    content = f"unit,time,value\n{rows}".encode()
    bucket.put(name, gzip.compress(content) if name.endswith(".gz") else content)


def test_objects_are_read_as_landing_files_are(bucket, sourced, lake, monkeypatch, documented):
    refused = lake.command("add", "f", "s3://plant/wear", "--limit", 10)
    assert refused.returncode == 2 and "no files" in refused.stderr
    put(bucket, "wear/2024/a.csv", "u,1,1\nu,2,2\n")
    put(bucket, "wear/b.csv.gz", "u,3,3\n")
    put(bucket, "wear/c.csv.tmp", "u,7,7\n")
    put(bucket, "wear-of-others/a.csv", "u,8,8\n")
    assert lake.command("add", "f", "s3://plant/wear", "--limit", 10).returncode == 0
    lake.drop("f/readings/b.csv", "unit,time,value\nu,4,4\n")
    take = sourced(fleet=documented("s3://"))
    taken = take()
    assert taken.values == [1, 2, 3, 4]
    assert taken.readings[["source_file", "source_line"]].iloc[1].tolist() == ["s3://plant/wear/2024/a.csv", 3]
    assert take().fetched == 0

    put(bucket, "wear/2024/a.csv", "u,1,1\nu,2,5\n")
    bucket.delete(["wear/b.csv.gz"])
    taken = take()
    assert taken.values == [1, 5, 3, 4]
    assert sorted(taken.source_files["state"]) == ["overwritten", "present", "present", "removed"]
    assert lake.command("forget", "b.csv.gz").returncode == 0

    faults = [
        ("AWS_SECRET_ACCESS_KEY", "a-wrong-secret", "signature"),
        ("AWS_ENDPOINT_URL", f"http://127.0.0.1:{servers.free_port()}", "connect"),
    ]
    for name, value, told in faults:
        with monkeypatch.context() as patch:
            patch.setenv(name, value)
            taken = take()
        assert told in taken.fault.lower() and "a-wrong-secret" not in taken.fault and taken.values == [1, 5, 4]
    assert take().fault is None
    bucket.delete(["wear/2024/a.csv"])
    taken = take()
    assert "no files" in taken.fault and taken.values == [1, 5, 4]
