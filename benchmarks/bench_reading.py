"""What it costs to find how a census is to be read, and to combine its rows by source."""

import shutil
from datetime import date
from pathlib import Path

import duckdb

from annuity.intake.containers.sources import as_source, open_table
from annuity.intake.evidence.finding import find_reading, open_for_reading
from annuity.intake.layout.headers import header_score
from annuity.warehouse.definitions import record_kind
from benchmarks.harness import ANNUITY, Finding, Timing, best_seconds, scaled, time_command
from benchmarks.inputs import side_by_side

PERIOD = date(2026, 6, 30)


def census(path: Path, rows: int, sources: int) -> Path:
    """Synthetic. Every tenth person has a loan, which is repeated on each of their rows."""
    label = "Money Type" if sources > 1 else "Division"
    duckdb.execute(
        f"""COPY (
            SELECT 'P' || (person // 5000) AS "Plan No", 900000000 + person AS "SSN",
                'Synthetic ' || person AS "Part Name",
                strftime(DATE '1950-01-01' + (hash(person) % 18000)::INTEGER, '%m/%d/%Y')
                    AS "Birth Dt",
                ['Deferral', 'Match', 'Roth', 'Rollover'][n % {sources} + 1] AS "{label}",
                ((hash(n) % 9000000 + 100) / 100)::DECIMAL(12, 2) AS "Mkt Value",
                if(person % 10 = 3, 1000 + person % 9000, 0)::DECIMAL(12, 2) AS "Loan Bal"
            FROM (SELECT range AS n, range // {sources} AS person FROM range({rows}))
        ) TO '{path}'"""
    )
    return path


def load(file: Path) -> Timing:
    """Checks the stored dollars against the file's own."""
    warehouse = file.with_suffix("")
    shutil.rmtree(warehouse, ignore_errors=True)
    place = ("--warehouse", warehouse)
    timing = time_command(ANNUITY, "load", "participants", file, "--period-end", PERIOD, *place)
    sums = "SELECT sum(balance) + sum(loan_balance) AS dollars FROM participants"
    time_command(ANNUITY, "sql", sums, "--output", warehouse / "sum.csv", *place)
    [(right,)] = duckdb.execute(
        f"""SELECT sum(dollars) FROM (
            SELECT sum("Mkt Value"::DECIMAL(12, 2)) + max("Loan Bal"::DECIMAL(12, 2)) AS dollars
            FROM '{file}' GROUP BY SSN)"""
    ).fetchall()
    assert float((warehouse / "sum.csv").read_text().split()[1]) == float(right)
    return timing


def seconds_to_find(file: Path, scratch: Path) -> float:
    """Beyond opening the file, which a load with every option given must do as well."""
    kind, source = record_kind("participants"), as_source(file, None, scratch)

    def find() -> None:
        table = open_for_reading(source, kind, PERIOD)
        find_reading(source, table, kind, {"period_end": PERIOD}, PERIOD)

    first = best_seconds(find, repeats=1)  # With the vocabulary unread, as in a command.
    return first - best_seconds(lambda: open_table(source, header_score(source, kind)))


def run(scratch: Path):
    rows = scaled(1_000_000)
    plain, split = (census(scratch / f"{n}-a-person.csv", rows, n) for n in (1, 4))
    seconds = seconds_to_find(split, scratch)
    yield Finding(
        f"Find the reading of a census of {rows:,} rows",
        f"{seconds:.2f} s",
        "at most 0.2 s",
        seconds <= 0.2,
    )
    by_source, by_person = side_by_side(lambda: load(split), lambda: load(plain), rounds=2)
    times, peak_mb = (
        by_source.seconds / by_person.seconds,
        max(by_source.peak_mb, by_person.peak_mb),
    )
    yield Finding(
        f"Load a census of {rows:,} rows by source, beside a plain one of as many rows",
        f"{times:.2f} times its time ({by_source.seconds:.1f} s and {by_person.seconds:.1f} s); "
        f"{peak_mb:,.0f} MB",
        "at most 2 times, under 1 GB",
        times <= 2 and peak_mb < 1000,
    )
