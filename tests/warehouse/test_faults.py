"""Real processes that die, run out of disk, or race."""

import itertools
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from deltalake import DeltaTable

from annuity.loading.load import load
from tests.samples import ANNUITY, ask, one, quotes_text, write

STATE = """SELECT (SELECT count(*) FROM quotes), (SELECT count(*) FROM quotes WHERE state = 'TX'),
    (SELECT count(*) FROM rejected_rows), (SELECT count(*) FROM loads),
    (SELECT sum(total) FROM survey WHERE bucket = 'Texas'),
    (SELECT count(*) FROM replaced_quotes)"""
BEFORE, AFTER = [(30, 0, 0, 1, 0, 0)], [(50, 30, 1, 2, 30, 10)]


@pytest.fixture
def load_with():
    """Loads 10 corrections, 20 new quotes and a bad one onto 30 quotes, meeting a fault."""
    load("quotes", write("first.csv", quotes_text([{}] * 30)))
    shutil.copytree("warehouse", "before")
    write("second.csv", quotes_text([{"state": "TX"}] * 30 + [{"state": "ZZ"}], first_id=20))
    command = [
        sys.executable,
        Path(__file__).with_name("faulty_loader.py"),
        "load",
        "quotes",
        "second.csv",
    ]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as loader:

        def run(fault, number):
            shutil.rmtree("warehouse")
            shutil.copytree("before", "warehouse")
            print(fault, number, file=loader.stdin, flush=True)
            return int(loader.stdout.readline())

        yield run


def assert_a_rerun_ends_right():
    load("quotes", "second.csv")
    assert ask(STATE) == AFTER
    tables = ("quotes", "rejected_rows", "loads", "replaced_quotes")
    assert [DeltaTable(f"warehouse/delta/{name}").count() for name in tables] == [50, 1, 2, 10]


@pytest.mark.long
def test_kill_9_at_each_stage(load_with):
    seen = []
    for step in itertools.count(1):
        code = load_with("kill", step)
        if code == 0:
            break
        assert code == -signal.SIGKILL
        seen.append(ask(STATE))
        assert_a_rerun_ends_right()
    assert len(seen) > 15
    assert seen == [BEFORE] * seen.count(BEFORE) + [AFTER] * seen.count(AFTER)
    assert AFTER in seen


def test_a_disk_that_fills_at_any_stage(load_with):
    for step in itertools.count(1, 4):
        code = load_with("full", step)
        assert (code, ask(STATE)) in ((1, BEFORE), (0, AFTER))
        assert_a_rerun_ends_right()
        if code == 0:
            break
    assert step > 15


def test_writes_that_the_system_itself_refuses(load_with):
    catalog_bytes = Path("warehouse/annuity.duckdb").stat().st_size
    for most_bytes in (0, 2000, catalog_bytes // 2, catalog_bytes + 1):
        assert (load_with("limit", most_bytes), ask(STATE)) == (1, BEFORE)
        assert_a_rerun_ends_right()


def test_loads_at_once_all_land_and_a_repeat_lands_once():
    files = [write(f"{n}.csv", quotes_text([{}] * 50, first_id=50 * n)) for n in range(2)]
    loads = [subprocess.Popen([ANNUITY, "load", "quotes", file]) for file in [*files, files[0]]]
    assert [process.wait() for process in loads] == [0, 0, 0]
    assert one("SELECT count(DISTINCT quote_id) FROM quotes") == 100
    assert ask("SELECT load_number, rows_replaced FROM loads ORDER BY 1") == [(1, 0), (2, 0)]
