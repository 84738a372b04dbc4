"""The size of the record of issued statements, and what issuing costs beside drafting."""

import resource
import shutil
from collections.abc import Iterator
from pathlib import Path

import annuity
from annuity.common.sql import select
from annuity.operations.demo.synthetic_census import synthetic_census
from benchmarks.bench_mailing import MAILED
from benchmarks.bench_reports import RATES
from benchmarks.harness import ANNUITY, Finding, scaled, time_command
from benchmarks.inputs import PERIOD_END

PEOPLE = scaled(50_000)


def run(scratch: Path) -> Iterator[Finding]:
    ready, warehouse, output = (scratch / name for name in ("ready", "warehouse", "out"))
    people = select(MAILED, census=synthetic_census(PEOPLE, PERIOD_END, 1)).drop_columns("n")
    annuity.load("treasury", RATES, warehouse=warehouse)
    annuity.load("participants", people, period_end=PERIOD_END, warehouse=warehouse)
    annuity.illustrate(period_end=PERIOD_END, warehouse=warehouse)
    shutil.copytree(warehouse, ready)

    def cpu_seconds(*flags: str) -> float:
        for folder in (warehouse, output):
            shutil.rmtree(folder, ignore_errors=True)
        shutil.copytree(ready, warehouse)
        where = ["--period-end", PERIOD_END, "--output", output, "--warehouse", warehouse]
        before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        time_command(ANNUITY, "statements", *where, *flags)
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before

    # In turn, and the better of two, since the file system's share varies from run to run.
    rounds = [(cpu_seconds(), cpu_seconds("--issue")) for _ in range(2)]
    drafting, issuing = map(min, zip(*rounds, strict=True))
    yield Finding(
        f"Issuing {PEOPLE:,} addressed statements, a PDF each, beside drafting them, whole command",
        f"{issuing / drafting:.2f} times its CPU time ({issuing:.1f} s and {drafting:.1f} s)",
        "at most 1.15 times",
        issuing <= 1.15 * drafting,
    )
    count = annuity.sql("SELECT count(*) FROM issued_statements", warehouse=warehouse)[0][0].as_py()
    stored, beside = (
        sum(file.stat().st_size for file in files if file.is_file()) / count
        for files in (warehouse.glob("delta/issued_*/**/*"), output.glob(".issued/*"))
    )
    yield Finding(
        f"The record of {count:,} issued statements",
        f"{stored:.0f} bytes each in the warehouse, and {beside:.0f} in their folder",
        "under 1 KB each",
        stored + beside < 1000,
    )
