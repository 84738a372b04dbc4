"""Reconciling another system's records beside illustrating them: CSV to CSV, as whole commands."""

from pathlib import Path

import duckdb

from annuity.features.illustration.model.working import INPUTS
from annuity.operations.demo.reconciliation import synthetic_records
from annuity.operations.demo.synthetic_census import synthetic_census
from annuity.reports.table_files import write_table
from benchmarks.harness import ANNUITY, Finding, scaled, time_command
from benchmarks.inputs import PERIOD_END, side_by_side

# The records leave out loans, and one in 200 has a wild figure.
WRONG_VERDICTS = """
SELECT count(*) FILTER (verdict = 'unexplained'), count(*) FILTER (
    verdict <> 'unexplained'
    AND (verdict = 'error') <> coalesce(loan_balance >= 5 AND NOT loan_in_default, false)
    AND coalesce(loan_balance, 5) >= 5
)
FROM '{0}/reconcile.csv' JOIN '{0}/records.csv' USING (plan_id, participant_id)
"""


def run(scratch: Path):
    (scratch / "treasury.csv").write_text("Date,10 Yr\n2026-06-01,4.47\n")
    time_command(ANNUITY, "load", "treasury", "treasury.csv", cwd=scratch)
    census = synthetic_census(scaled(1_004_016), PERIOD_END, seed=1)
    census = census.select(["plan_id", "participant_id", *INPUTS])
    records = synthetic_records(census, PERIOD_END, scratch / "warehouse")
    write_table(records, scratch / "records.csv")
    write_table(records.select(census.column_names), scratch / "census.csv")

    def timed(command, file):
        (scratch / f"{command}.csv").unlink(missing_ok=True)
        flags = ("--period-end", PERIOD_END, "--output", f"{command}.csv")
        return time_command(ANNUITY, command, file, *flags, cwd=scratch)

    ours, illustrating = side_by_side(
        lambda: timed("reconcile", "records.csv"),
        lambda: timed("illustrate", "census.csv"),
        rounds=3,
    )
    wild = len(range(76, census.num_rows, 200))
    assert duckdb.execute(WRONG_VERDICTS.format(scratch)).fetchall() == [(wild, 0)]
    times = ours.seconds / illustrating.seconds
    yield Finding(
        f"Reconcile {records.num_rows:,} records, CSV to CSV, beside illustrating the same people",
        f"{times:.1f} times its time ({ours.seconds:.1f} s and {illustrating.seconds:.1f} s); "
        f"{ours.peak_mb:,.0f} MB",
        "at most 3 times, under 1 GB",
        times <= 3 and ours.peak_mb < 1000,
    )
