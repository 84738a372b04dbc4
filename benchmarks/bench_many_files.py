"""A night with a small file for each plan must cost little more than its rows."""

import os
from datetime import date
from pathlib import Path

import pyarrow as pa

import annuity
from annuity.operations.demo.synthetic_census import synthetic_census
from annuity.reports.table_files import write_table
from benchmarks.harness import ANNUITY, Finding, Timing, scaled, time_command

FILES, ROWS = max(10, scaled(1_000)), 10
PERIOD_END = date(2026, 6, 30)


def night(folder: Path, plans: int, files: int) -> Timing:
    """A first night, whole: the loads, the illustrations, the dashboard and the upkeep."""
    census = synthetic_census(plans * ROWS, PERIOD_END, 1)
    plan_ids = pa.array([f"SYN-{row // ROWS}" for row in range(len(census))])
    census = census.set_column(census.column_names.index("plan_id"), "plan_id", plan_ids)
    (waiting := folder / "inbox" / "participants" / str(PERIOD_END)).mkdir(parents=True)
    rows = len(census) // files
    for number in range(files):
        write_table(census.slice(number * rows, rows), file := waiting / f"{number:04}.csv")
        os.utime(file, (0, 0))
    where = {"warehouse": folder / "warehouse"}
    annuity.load("treasury", pa.table({"Date": ["2026-06-01"], "10 Yr": [4.47]}), **where)
    timing = time_command(ANNUITY, "nightly", "--date", "2026-07-01", cwd=folder)
    counts = "SELECT count(DISTINCT load_id) AS loads, count(*) AS people FROM participants"
    assert annuity.sql(counts, **where).to_pylist() == [{"loads": files, "people": len(census)}]
    assert annuity.sql("FROM illustrations LIMIT 1", **where).num_rows
    return timing


def erasure(folder: Path) -> Timing:
    return time_command(ANNUITY, "erase", "SYN-0", "00000001", "--yes", cwd=folder)


def compared(work: str, ours: Timing, other: Timing, most: float) -> Finding:
    times = ours.cpu_seconds / other.cpu_seconds
    seconds = f"{ours.cpu_seconds:.1f} s and {other.cpu_seconds:.1f} s"
    return Finding(
        work, f"{times:.1f} times its CPU time ({seconds})", f"at most {most} times", times <= most
    )


def run(scratch: Path):
    night(scratch / "warm", 1, 1)  # Not timed: it compiles the valuation kernel.
    tenth = FILES // 10
    many, few = night(scratch / "many", FILES, FILES), night(scratch / "few", tenth, tenth)
    work = f"A night of {FILES:,} ten-row files"
    one = night(scratch / "one", FILES, 1)
    yield compared(f"{work}, beside one file of the same rows", many, one, 20)
    yield compared(f"{work}, beside a night of {tenth:,}", many, few, 10)
    yield Finding(f"{work}: memory", f"{many.peak_mb:,.0f} MB", "under 1 GB", many.peak_mb < 1000)
    work = f"`annuity erase` with {FILES:,} archived files, beside {tenth:,}"
    yield compared(work, erasure(scratch / "many"), erasure(scratch / "few"), 2)
