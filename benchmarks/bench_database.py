"""A census in PostgreSQL must load nearly as fast as the same rows in a CSV file."""

import itertools
import subprocess
from pathlib import Path

import annuity
from benchmarks.harness import ANNUITY, Finding, Timing, scaled, time_command
from benchmarks.inputs import side_by_side
from tests.database_server import execute, programs, running_postgres

ROWS, ROUNDS = scaled(1_000_000), 2
CENSUS = f"""CREATE TABLE census AS SELECT 'SYN-' || n % 40 AS plan_id,
    lpad(n::text, 8, '0') AS participant_id, 'Synthetic Participant ' || n AS name,
    DATE '1950-01-02' + (random() * 18000)::int AS birth_date,
    (random() * 400000)::numeric(12, 2) AS balance,
    CASE WHEN n % 7 = 0 THEN (random() * 20000)::numeric(12, 2) END AS loan_balance,
    true AS synthetic
    FROM generate_series(1, {ROWS}) AS n"""


def run(scratch: Path):
    numbers, totals = itertools.count(), set()

    def load(*source: object) -> Timing:
        warehouse = scratch / f"warehouse-{next(numbers)}"
        flags = ("--period-end", "2026-06-30", "--warehouse", warehouse)
        timing = time_command(ANNUITY, "load", "participants", *source, *flags)
        found = annuity.sql("SELECT count(*), sum(balance) FROM participants", warehouse=warehouse)
        totals.add(tuple(column[0].as_py() for column in found.columns))
        return timing

    with running_postgres() as url, (twin := scratch / "twin.csv").open("w") as file:
        execute(url, "SELECT setseed(0.29)", CENSUS, "VACUUM ANALYZE census")
        export = [programs() / "psql", url, "-c", "COPY census TO STDOUT (FORMAT csv, HEADER)"]
        subprocess.run(export, stdout=file, check=True)
        ours, other = side_by_side(
            lambda: load(url, "--query", "SELECT * FROM census"), lambda: load(twin), rounds=ROUNDS
        )
    assert [rows for rows, _ in totals] == [ROWS]
    times = ours.seconds / other.seconds
    yield Finding(
        f"Load {ROWS:,} participants from PostgreSQL on the same machine, beside their CSV twin",
        f"{times:.2f} times its time ({ours.seconds:.1f} s and {other.seconds:.1f} s); "
        f"{ours.peak_mb:,.0f} MB",
        "at most 2 times, under 1 GB",
        times <= 2 and ours.peak_mb < 1000,
    )
