"""The roll call of a large census, beside its illustration, as whole commands."""

import shutil
from pathlib import Path

import duckdb

from annuity.operations.demo.synthetic_census import synthetic_census
from annuity.reports.table_files import write_table
from benchmarks.bench_illustrate import COLUMNS
from benchmarks.harness import ANNUITY, Finding, scaled, time_command
from benchmarks.inputs import PERIOD_END, side_by_side


def run(scratch: Path):
    people = scaled(1_000_000)
    corrected = people // 50
    census = synthetic_census(people, PERIOD_END, seed=1).select(COLUMNS[:-1])
    write_table(census, scratch / "census.csv")
    duckdb.execute(
        f"""COPY (
            SELECT * REPLACE (if(participant_id::INTEGER % 2 = 0, '-1', balance) AS balance)
            FROM read_csv('{scratch}/census.csv', all_varchar = true) LIMIT {corrected}
        ) TO '{scratch}/corrections.csv'"""
    )
    (scratch / "treasury.csv").write_text("Date,10 Yr\n2026-06-01,4.47\n")

    def annuity(*arguments):
        return time_command(ANNUITY, *arguments, cwd=scratch)

    period = ("--period-end", PERIOD_END)
    annuity("load", "treasury", "treasury.csv")
    annuity(
        "load", "participants", "census.csv", "corrections.csv", *period, "--max-reject-pct", 60
    )
    shutil.copytree(scratch / "warehouse", scratch / "loaded")

    def illustrate():
        shutil.rmtree(scratch / "warehouse")
        shutil.copytree(scratch / "loaded", scratch / "warehouse")
        (scratch / "income.csv").unlink(missing_ok=True)
        return annuity("illustrate", *period, "--output", "income.csv")

    def roll_call():
        (scratch / "roll.csv").unlink(missing_ok=True)
        return annuity("roll-call", *period, "--output", "roll.csv")

    illustration, ours = side_by_side(illustrate, roll_call, rounds=3)
    states = duckdb.execute(f"SELECT state, count(*) FROM '{scratch}/roll.csv' GROUP BY 1")
    assert dict(states.fetchall()) == {
        "held": corrected // 2,
        "illustrated": people - corrected // 2,
    }
    times = ours.seconds / illustration.seconds
    yield Finding(
        f"Roll call of {people:,} people, 1% held, to CSV, beside illustrating and storing them",
        f"{times:.2f} times its time ({ours.seconds:.1f} s and {illustration.seconds:.1f} s); "
        f"{ours.peak_mb:,.0f} MB",
        "under 1",
        times < 1,
    )
