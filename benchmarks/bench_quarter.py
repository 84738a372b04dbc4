"""A large census, loaded and illustrated in the warehouse. See docs/guides/scale-out.md."""

from pathlib import Path

import annuity
from annuity.operations.demo.synthetic_census import synthetic_census
from benchmarks.harness import ANNUITY, Finding, time_command
from benchmarks.inputs import PERIOD_END, repeated

ROWS = 10_000_000


def run(scratch: Path):
    warehouse, census = scratch / "warehouse", scratch / "census.csv"
    repeated(synthetic_census(1_000_000, PERIOD_END, seed=1), "participant_id", ROWS, census)
    (scratch / "treasury.csv").write_text("Date,10 Yr\n2026-06-01,4.47\n")
    annuity.load("treasury", scratch / "treasury.csv", warehouse=warehouse)
    period = ("--period-end", PERIOD_END)
    steps = {
        "participants": time_command(ANNUITY, "load", "participants", census, *period, cwd=scratch),
        "illustrations": time_command(ANNUITY, "illustrate", *period, cwd=scratch),
    }
    for table, timing in steps.items():
        assert (
            annuity.sql(f"SELECT count(*) FROM {table}", warehouse=warehouse)[0][0].as_py() == ROWS
        )
        stored_mb = sum(f.stat().st_size for f in warehouse.glob(f"delta/{table}/*.parquet")) / 1e6
        yield Finding(
            f"Store {ROWS:,} {table}, from a {census.stat().st_size / 1e9:.1f} GB census",
            f"{timing.seconds:.0f} s; {timing.peak_mb:,.0f} MB; {stored_mb:,.0f} MB on disk",
            "under 2 GB",
            timing.peak_mb < 2000,
        )
