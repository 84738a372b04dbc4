"""Illustrating a census, CSV to CSV, as a whole command."""

from pathlib import Path

import duckdb

from annuity.operations.demo.synthetic_census import synthetic_census
from benchmarks.harness import ANNUITY, Finding, time_command
from benchmarks.inputs import PERIOD_END, bare_copy, repeated, side_by_side

COLUMNS = [
    "plan_id",
    "participant_id",
    "birth_date",
    "balance",
    "loan_balance",
    "loan_in_default",
    "deferred_annuity_value",
]
# The published rates per $1,000 have six decimals, which is what the allowance is for.
DIFFERENCES = """
SELECT count(*), count(*) FILTER (
    abs(single_life_monthly - thousands * single_life_per_1000) > 0.0051 + thousands * 1e-6
    OR abs(joint_survivor_monthly - thousands * joint_survivor_per_1000) > 0.0051 + thousands * 1e-6
)
FROM (
    SELECT greatest(67, year(age(DATE '{end}', birth_date))) AS age, participant_id AS person,
        (balance - coalesce(deferred_annuity_value, 0)
            + if(loan_in_default, 0, coalesce(loan_balance, 0))) / 1000 AS thousands
    FROM '{folder}/census.csv'
)
JOIN '{folder}/rates.csv' USING (age)
JOIN '{folder}/income.csv' ON person = participant_id
"""


def run(scratch: Path):
    (scratch / "treasury.csv").write_text("Date,10 Yr\n2026-06-01,4.47\n")
    time_command(ANNUITY, "load", "treasury", "treasury.csv", cwd=scratch)
    time_command(ANNUITY, "rates", "--period-end", PERIOD_END, "--output", "rates.csv", cwd=scratch)
    census = synthetic_census(1_000_000, PERIOD_END, seed=1).select(COLUMNS)
    command = (
        ANNUITY,
        "illustrate",
        "census.csv",
        "--period-end",
        PERIOD_END,
        "--output",
        "income.csv",
    )

    def illustrate():
        # Deleting the last run's output is no part of either side's time.
        (scratch / "income.csv").unlink(missing_ok=True)
        return time_command(*command, cwd=scratch)

    for rows, most_times in ((1_000_000, 6), (10_000_000, 2.2)):
        file = repeated(census, "participant_id", rows, scratch / "census.csv")
        ours, bare = side_by_side(
            illustrate,
            lambda file=file: bare_copy(file, ".parquet"),
            rounds=3,
        )
        assert duckdb.execute(DIFFERENCES.format(end=PERIOD_END, folder=scratch)).fetchall() == [
            (rows, 0)
        ]
        times = ours.seconds / bare.seconds
        yield Finding(
            f"Illustrate {rows:,} participants, CSV to CSV, beside a bare DuckDB copy to Parquet",
            f"{times:.2f} times its time ({ours.seconds:.1f} s and {bare.seconds:.1f} s); "
            f"{ours.peak_mb:,.0f} MB",
            f"at most {most_times} times" + (", under 1 GB" if rows > 1_000_000 else ""),
            times <= most_times and ours.peak_mb < 1000,
        )
