"""A real cluster of two worker processes, on loopback."""

import os
import signal
import threading
import time
from datetime import date
from pathlib import Path

import pytest
from distributed import Client, LocalCluster

from annuity.intake import limits
from annuity.loading.load import load
from annuity.operations.demo.synthetic_market import synthetic_contracts
from annuity.operations.demo.synthetic_quotes import synthetic_quotes
from annuity.reports.table_files import write_table
from tests.samples import ask, read_csv, write


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    options["worker_dashboard_address"] = "127.0.0.1:0"
    with LocalCluster(n_workers=2, processes=True, **options) as cluster, Client(cluster) as client:
        yield client


def kill_a_busy_worker(client, killed):
    process_ids, deadline = client.run(os.getpid), time.monotonic() + 120
    while time.monotonic() < deadline:
        if busy := [worker for worker, tasks in client.processing().items() if tasks]:
            os.kill(process_ids[busy[0]], signal.SIGKILL)
            killed.append(busy[0])
            return


def test_a_load_gives_the_same_rows_when_a_worker_is_killed(client, monkeypatch):
    monkeypatch.setattr(limits, "PIECE_BYTES", 100_000)
    quotes = synthetic_quotes(6000, seed=1)
    write_table([quotes, quotes.slice(0, 3)], Path("q.csv"))
    write("q.csv", Path("q.csv").read_text().replace(",WY,", ",??,"))
    load("quotes", "q.csv", warehouse="alone")

    killed = []
    killer = threading.Thread(target=kill_a_busy_worker, args=(client, killed))
    killer.start()
    load("quotes", "q.csv", scheduler=client.scheduler.address)
    killer.join()
    assert killed
    for table in ("quotes", "rejected_rows"):
        query = f"SELECT * EXCLUDE (load_id) FROM {table} ORDER BY line"
        assert ask(query) == ask(query, "alone") != []
    assert ask("FROM survey") == ask("FROM survey", "alone")


def test_valuation_gives_the_same_values(client, cli, monkeypatch):
    monkeypatch.setattr(limits, "PIECE_BYTES", 20_000)
    write_table(synthetic_contracts(600, date(2026, 9, 30), seed=1), Path("book.csv"))
    monkeypatch.setenv("ANNUITY_CURRENT_CPI_PCT", "2.5")
    command = ("value", "book.csv", "--as-of", "2026-09-30", "--rate-pct", "4", "--output")
    cli(*command, "alone.csv")
    finished = client.cluster.scheduler.n_tasks
    cli(*command, "cluster.csv", "--scheduler", client.scheduler.address)
    assert client.cluster.scheduler.n_tasks > finished + 2
    assert read_csv("cluster.csv") == read_csv("alone.csv")
    assert len(read_csv("alone.csv")) == 600
