import csv
import gzip
import io
import pickle
import subprocess
import sys
from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest

from wearline import InputError

NAMES = ["007", "1E5", "NA", "Pumpe Süd", 'the "big" one', "a,b", "x;y", "P|1", "=1+1", "<b>", "41_10_1", "泵"]
DATES = ["%Y-%m-%d %H:%M", "%Y-%m-%dT%H:%M:%SZ", "%d.%m.%Y %H:%M", "%m/%d/%Y %I:%M %p", "%d-%b-%Y %H:%M:%S"]


def random_file(rng):
    """A random table in a random dialect, and the rows that it holds."""
    separator, decimal, dates = rng.choice(list(",;\t|")), rng.choice(list(".,")), rng.choice(DATES)
    # The first time settles the order of day and month, and four decimals settle the mark.
    times = [datetime(2023, 1, 25) + timedelta(minutes=int(m)) for m in [0, *rng.choice(10**6, 30, replace=False) + 1]]
    rows = [(str(rng.choice(NAMES)), time, round(rng.normal(0, 10 ** rng.uniform(0, 5)), 4)) for time in times]
    order, text = rng.permutation(3), io.StringIO()
    quoting = [csv.QUOTE_MINIMAL, csv.QUOTE_ALL][rng.integers(2)]
    writer = csv.writer(text, delimiter=separator, quoting=quoting, lineterminator=rng.choice(["\n", "\r\n", "\r"]))
    writer.writerows([["Condition export"], []][: rng.integers(3)])
    header = [rng.choice(each) for each in (["unit", "Asset"], ["TIME", "Timestamp"], ["value", "Value (mm)"])]
    writer.writerow([header[i] for i in order])
    for unit, time, value in rows:
        number = f"{value:{rng.choice(['', ','])}.4f}"
        cells = [unit, time.strftime(dates), number.translate(str.maketrans(".,", ",.")) if decimal == "," else number]
        writer.writerows([[cells[i] for i in order], []][: 1 + (rng.random() < 0.05)])
    data = text.getvalue().encode(rng.choice(["utf-8", "utf-8-sig", "utf-16"]))
    return data, sorted((unit, f"{time:%Y-%m-%d %H:%M}", value) for unit, time, value in rows)


@pytest.mark.parametrize("seed", range(60))
def test_a_random_table_in_a_random_dialect_reads_back_equal(read, seed):
    data, rows = random_file(np.random.default_rng(seed))
    reading = read(data)
    assert (reading.rows, reading.refused) == (rows, [])


def damaged(data, rng):
    data = bytearray(data)
    for _ in range(rng.integers(1, 6)):
        at = int(rng.integers(len(data) + 1))
        insert = [b"", b'"', b"\n", b",", b"\0", b"\xff", b"1e999", b"9" * 30, rng.bytes(3)][rng.integers(9)]
        data[at : at + int(rng.choice([0, 1, 8, 10**6], p=[0.4, 0.4, 0.15, 0.05]))] = insert
    return bytes(data)


@pytest.mark.parametrize("form", ["text", "gzip", "parquet", "xlsx", "json"])
def test_a_damaged_file_gives_rows_or_a_named_error(read, form):
    rng, outcomes = np.random.default_rng(0), set()
    frame = pd.DataFrame(random_file(rng)[1], columns=["unit", "time", "value"])
    frame.to_excel(book := io.BytesIO(), index=False, engine="xlsxwriter")
    whole = {
        "gzip": gzip.compress(frame.to_csv().encode()),
        "parquet": frame.to_parquet(),
        "xlsx": book.getvalue(),
        "json": frame.to_json(orient="records", lines=True).encode(),
    }
    for _ in range(100 if form == "text" else 40):
        try:
            outcomes.add(bool(read(damaged(whole.get(form) or random_file(rng)[0], rng)).rows))
        except InputError as error:
            assert "file.csv" in str(error)
            outcomes.add("error")
    assert outcomes and outcomes <= {True, "error"}


def test_a_pickle_is_not_loaded(read, tmp_path):
    class Trap:
        def __reduce__(self):
            return (tmp_path / "sprung").touch, ()

    with pytest.raises(InputError):
        read(pickle.dumps(Trap()), "file.pkl")
    assert not (tmp_path / "sprung").exists()


OVERSIZED = {
    "a line longer than": lambda: b"unit,time,value\n" + b"x" * 2**25,
    "columns, and the limit": lambda: b"unit,time,value" + b",c" * 30_000 + b"\n",
    "unpacks to more than": lambda: gzip.compress(b"unit,time,value\n") + gzip.compress(b"a,1,2\n" * 2**21) * 200,
}
PEAK = """
import re, sys, pathlib, wearline
try:
    wearline.forecast(sys.argv[1], 1)
except wearline.InputError as error:
    print(error, re.search(r"VmHWM:\\s*(\\d+)", pathlib.Path("/proc/self/status").read_text())[1])
"""


@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak memory from /proc")
@pytest.mark.parametrize("limit", OVERSIZED)
def test_an_oversized_file_is_refused_in_little_memory(tmp_path, limit):
    (tmp_path / "big.csv").write_bytes(OVERSIZED[limit]())
    told = subprocess.run([sys.executable, "-c", PEAK, tmp_path / "big.csv"], capture_output=True, text=True).stdout
    assert limit in told
    assert int(told.split()[-1]) < 500_000  # kB
