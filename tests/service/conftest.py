"""One real server on loopback, with a token and two workers, over quotes unlike the demo's."""

import os
import random
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from types import SimpleNamespace

import httpx
import pyarrow as pa
import pytest

import annuity
from annuity.common.bundled import bundled

TOKEN = "a-token-for-tests"


def requests_of(count, seed=3):
    """In 2026 more requests come from Texas, where more people ask for a COLA."""
    draw, rows = random.Random(seed), []
    for number in range(count):
        year = draw.choice([2025, 2026])
        state = "TX" if draw.random() < (0.3 if year == 2025 else 0.7) else "OH"
        has_cola = draw.random() < (0.6 if state == "TX" else 0.1)
        rows.append(
            {
                "quote_id": f"Q{number}",
                "quote_date": f"{year}-0{draw.randint(1, 6)}-15",
                "annuity_type": "single_life",
                "guarantee_type": draw.choice(["life_only", "cash_refund"]),
                "primary_age": draw.randint(55, 80),
                "state": state,
                "premium": draw.choice([50_000, 100_000, 400_000]),
                "index_type": "cola" if has_cola else "none",
                "cola_pct": 2 if has_cola else None,
                "distributor_id": draw.choice(["<b>A</b>", "B' OR 1=1 --"]),
                "synthetic": True,
            }
        )
    return rows


@contextmanager
def running(folder, *flags, **environment):
    with socket.create_server(("127.0.0.1", 0)) as spare:
        port = spare.getsockname()[1]
    command = [sys.executable, "-m", "annuity", "serve", "--port", str(port), *flags]
    clean = {name: value for name, value in os.environ.items() if not name.startswith("ANNUITY_")}
    with (folder / "log.txt").open("w") as log:
        process = subprocess.Popen(
            command, cwd=folder, env=clean | environment, stdout=log, stderr=log
        )
    try:
        with httpx.Client(
            base_url=f"http://127.0.0.1:{port}", timeout=120, trust_env=False
        ) as client:
            while True:
                assert process.poll() is None, (folder / "log.txt").read_text()
                try:
                    client.get("/health")
                    break
                except httpx.ConnectError:
                    time.sleep(0.1)
            yield client
    finally:
        process.terminate()
        process.wait()


@pytest.fixture(scope="session")
def served(tmp_path_factory):
    folder, rows = tmp_path_factory.mktemp("served"), requests_of(600)
    warehouse = folder / "warehouse"
    annuity.load("quotes", pa.Table.from_pylist(rows), warehouse=warehouse)
    rates = bundled("schemas", "reference", "treasury_quarter_rates.csv")
    annuity.load("treasury", rates, warehouse=warehouse)
    with running(folder, "--workers", "2", ANNUITY_API_TOKEN=TOKEN) as client:
        client.headers["Authorization"] = f"Bearer {TOKEN}"
        yield SimpleNamespace(client=client, folder=folder, warehouse=warehouse, rows=rows)
