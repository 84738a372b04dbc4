"""The real `annuity` process."""

import os
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pyarrow as pa

from tests.samples import ANNUITY, TREASURY, read_csv, write

TIME = pa.timestamp("ns", "UTC")
SCHEMA = pa.schema(
    {"plan_id": pa.dictionary(pa.int8(), pa.string()), "participant_id": pa.string()}
    | {"balance": pa.float64(), "birth_date": pa.timestamp("ns")}
    | {"seen_at": TIME, "visits": pa.list_(TIME)}
)
CACHED_LOOP = """
import sys
import numpy as np
from annuity.common.jit import compiled

@compiled
def total(values):
    found = 0.0
    for value in values:
        found += np.exp(value) ** 0.5
    return found

print(total(np.zeros(3)), sum(total.stats.cache_hits.values()))
"""


def test_a_second_process_takes_a_loop_from_the_cache():
    command = [sys.executable, write("loop.py", CACHED_LOOP)]
    cache = os.environ | {"NUMBA_CACHE_DIR": "cache"}
    said = [subprocess.check_output(command, text=True, env=cache) for _ in range(2)]
    assert said == ["3.0 0\n", "3.0 1\n"]


def test_a_file_written_by_pandas_is_read():
    person = {"plan_id": "A", "participant_id": "1", "balance": 1000.0}
    person["birth_date"] = pd.to_datetime(["1970-03-25"]).as_unit("ns")
    person["seen_at"] = pd.to_datetime(["2026-01-02 03:04:05.123456789"], utc=True)
    person["visits"] = [list(person["seen_at"])]
    pd.DataFrame(person).astype({"plan_id": "category"}).to_parquet("frame.parquet", schema=SCHEMA)
    write("text.csv", "plan_id,participant_id,balance,birth_date\nA,1,1000,1970-03-25\n")
    subprocess.run([ANNUITY, "load", "treasury", write("t.csv", TREASURY)], check=True)
    for name in ("frame.parquet", "text.csv"):
        command = [ANNUITY, "illustrate", name, "--period-end", "2026-06-30"]
        subprocess.run([*command, "--output", f"{name}.csv"], check=True)
    assert len(read_csv("text.csv.csv")) == 1
    assert read_csv("frame.parquet.csv") == read_csv("text.csv.csv")


def test_times_to_the_nanosecond_are_shown():
    subprocess.run([ANNUITY, "load", "treasury", write("t.csv", TREASURY)], check=True)
    query = "SELECT TIMESTAMP_NS '2026-01-02 03:04:05.123456789' AS seen, now() AS zoned"
    assert "2026-01-02 03:04:05" in subprocess.check_output([ANNUITY, "sql", query], text=True)
    for name in ("out.json", "out.xlsx"):
        subprocess.run([ANNUITY, "sql", query, "--output", name], check=True)
    assert "2026-01-02" in Path("out.json").read_text()
    assert "2026-01-02" in str(pd.read_excel("out.xlsx")["seen"][0])
