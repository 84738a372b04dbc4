"""A warm /v1/illustrate beside an empty route, and a crossing beside the bare DuckDB query."""

import asyncio
import json
import time
from collections.abc import Iterator
from pathlib import Path

import duckdb
import psutil
from fastapi import FastAPI
from pydantic import BaseModel

import annuity
from annuity.common.bundled import bundled
from annuity.service.app import service
from benchmarks.harness import Finding, scaled
from benchmarks.inputs import quotes_file

REQUESTS, QUOTES = scaled(100_000), scaled(9_000_000)
BARE = """SELECT index_type, cola_pct, annuity_type,
        date_diff('year', primary_birth_date, purchase_date) // 5, count(*)
    FROM quotes WHERE state = 'OH' GROUP BY ALL"""


class Person(BaseModel):
    period_end: str
    birth_date: str
    balance: float


async def cpu_seconds_of(app, count):
    """Calls the application itself, so that neither a client nor a server dilutes the ratio."""
    headers = [(b"host", b"localhost"), (b"content-type", b"application/json")]
    scope = {"type": "http", "method": "POST", "path": "/v1/illustrate", "query_string": b""}

    async def send(message):
        assert message.get("status", 200) == 200

    started = time.process_time()
    for number in range(count):
        person = {"period_end": "2026-06-30", "birth_date": f"19{40 + number % 50}-03-25"}
        body = json.dumps(person | {"balance": 1_000 + number}).encode()

        async def receive(body=body):
            return {"type": "http.request", "body": body}

        await app(scope | {"headers": headers}, receive, send)
    return time.process_time() - started


def best_cpu_seconds(work):
    timings = []
    for _ in range(3):
        started = time.process_time()
        work()
        timings.append(time.process_time() - started)
    return min(timings)


def run(scratch: Path) -> Iterator[Finding]:
    warehouse, empty = scratch / "served", FastAPI()
    rates = bundled("schemas", "reference", "treasury_quarter_rates.csv")
    annuity.load("treasury", rates, warehouse=warehouse)

    @empty.post("/v1/illustrate")
    async def nothing(person: Person) -> dict:
        return {}

    seconds, grown_mb = {}, {}
    for name, app in (("empty", empty), ("ours", service(warehouse, ["localhost"], ""))):
        asyncio.run(cpu_seconds_of(app, 500))
        before = psutil.Process().memory_info().rss
        seconds[name] = asyncio.run(cpu_seconds_of(app, REQUESTS))
        grown_mb[name] = (psutil.Process().memory_info().rss - before) / 2**20
    share = seconds["empty"] / seconds["ours"]
    yield Finding(
        f"{REQUESTS:,} warm calls of /v1/illustrate, beside an empty route, with no server",
        f"{share:.2f} times its rate ({REQUESTS / seconds['ours']:,.0f} a CPU second); memory grew "
        f"by {grown_mb['ours']:.0f} MB",
        "at least 0.5 times, in flat memory",
        share >= 0.5 and grown_mb["ours"] < 10,
    )
    annuity.load("quotes", quotes_file(QUOTES, scratch / "quotes.csv"), warehouse=warehouse)

    def bare():
        with duckdb.connect(warehouse / "annuity.duckdb", read_only=True) as catalog:
            return catalog.execute(BARE).fetchall()

    question = {"table": "cola", "by": "primary_age", "where": "state=OH", "warehouse": warehouse}
    ours, floor = (
        best_cpu_seconds(lambda: annuity.survey_quotes(**question)),
        best_cpu_seconds(bare),
    )
    yield Finding(
        f"COLA by age band in one state, on {QUOTES:,} quotes, beside a bare DuckDB query",
        f"{ours / floor:.1f} times its CPU time ({ours:.2f} s and {floor:.2f} s)",
        "at most 2 times",
        ours <= 2 * floor,
    )
