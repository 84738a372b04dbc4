"""A merge file beside a bare write of its rows, and a reprint from a long record and a short."""

import shutil
import sys
from collections.abc import Iterator
from datetime import date
from pathlib import Path

from annuity.common.sql import literal, select
from annuity.features.illustration.job import illustrate
from annuity.loading.load import load
from annuity.operations.demo.synthetic_census import synthetic_census
from benchmarks.bench_mailing import MAILED
from benchmarks.bench_reports import RATES
from benchmarks.harness import ANNUITY, Finding, Timing, scaled, time_command

FEW, MANY, DAY = 1_000, scaled(1_000_000), date(2026, 6, 30)
BARE_WRITE = "import duckdb, sys; duckdb.sql(sys.argv[1])"


def run(scratch: Path) -> Iterator[Finding]:
    def statements(count: int, folder: str, *flags: str) -> Timing:
        where = ("--output", scratch / folder, "--warehouse", scratch / str(count))
        return time_command(ANNUITY, "statements", "--period-end", DAY, *where, *flags)

    for count in (FEW, MANY):
        warehouse = scratch / str(count)
        load("treasury", RATES, warehouse=warehouse)
        people = select(MAILED, census=synthetic_census(count, DAY, 1)).drop_columns("n")
        load("participants", people, period_end=DAY, warehouse=warehouse)
        illustrate(period_end=DAY, warehouse=warehouse)

    ours = statements(MANY, "csv", "--format", "merge")
    size = (scratch / "csv/merge.csv").stat().st_size
    shutil.rmtree(scratch / "csv")
    for count in (FEW, MANY):
        statements(
            count, f"sent{count}", "--format", "merge", "--merge-format", "parquet", "--issue"
        )
    rows, copy = scratch / f"sent{MANY}/merge.parquet", scratch / "bare.csv"
    bare = time_command(
        sys.executable, "-c", BARE_WRITE, f"COPY (FROM {literal(rows)}) TO {literal(copy)}"
    )
    assert abs(copy.stat().st_size / size - 1) < 0.01
    copy.unlink()
    ratio = ours.cpu_seconds / bare.cpu_seconds
    yield Finding(
        f"A merge file of {MANY:,} people, whole command, beside a bare DuckDB write as CSV",
        f"{ratio:.2f} times its CPU time ({ours.cpu_seconds:.1f} s and {bare.cpu_seconds:.1f} s); "
        f"{ours.peak_mb:.0f} MB",
        "at most 2 times, under 1 GB",
        ratio <= 2 and ours.peak_mb < 1024,
    )

    flags = ("--reprint", "--participant", "00000500")
    few, many = (
        min(statements(count, f"copy{count}-{n}", *flags).cpu_seconds for n in range(2))
        for count in (FEW, MANY)
    )
    assert len(list(scratch.glob("copy*/*/*_copy.pdf"))) == 4
    yield Finding(
        f"One person's reprint from {MANY:,} issued statements, beside one from {FEW:,}",
        f"{many / few:.2f} times the CPU time ({many:.2f} s and {few:.2f} s)",
        "at most 1.5 times",
        many / few <= 1.5,
    )
