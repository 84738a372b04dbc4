"""Load, validate and survey, as whole commands."""

import shutil
import sys
from pathlib import Path

import duckdb

from annuity.operations.demo.synthetic_quotes import PUBLISHED_REQUESTS
from benchmarks.harness import ANNUITY, Finding, Timing, time_command
from benchmarks.inputs import bare_copy, quotes_file, side_by_side

LARGE = 9_000_000


def load_and_survey(file: Path) -> Timing:
    folder = file.parent
    shutil.rmtree(folder / "warehouse", ignore_errors=True)
    load = time_command(ANNUITY, "load", "quotes", file, cwd=folder)
    survey = time_command(ANNUITY, "survey", "--output", "ours.csv", cwd=folder)
    return Timing(load.seconds + survey.seconds, max(load.peak_mb, survey.peak_mb))


def with_pandas(file: Path) -> Timing:
    script = Path(__file__).with_name("pandas_survey.py")
    return time_command(
        sys.executable, script, file, "theirs.parquet", "theirs.csv", cwd=file.parent
    )


def check_counts(folder: Path, rows: int) -> None:
    ours, theirs = (
        duckdb.execute(
            f"""SELECT table_name, CAST(position AS INTEGER), single_life, joint_life, certain_only
            FROM '{folder / name}' WHERE single_life + joint_life + certain_only > 0 ORDER BY ALL"""
        ).fetchall()
        for name in ("ours.csv", "theirs.csv")
    )
    assert ours == theirs, set(ours) ^ set(theirs)
    assert sum(sum(row[2:]) for row in ours if row[0] == "state") == rows


def run(scratch: Path):
    for rows, most_times, rounds in ((PUBLISHED_REQUESTS, 6, 3), (LARGE, 2, 2)):
        file = quotes_file(rows, scratch / "quotes.csv")
        ours, bare, peer = side_by_side(
            lambda file=file: load_and_survey(file),
            lambda file=file: bare_copy(file, ".parquet"),
            lambda file=file: with_pandas(file),
            rounds=rounds,
        )
        check_counts(scratch, rows)
        times = ours.seconds / bare.seconds
        yield Finding(
            f"Load, validate and survey {rows:,} quotes, beside a bare DuckDB copy to Parquet",
            f"{times:.2f} times its time ({ours.seconds:.1f} s and {bare.seconds:.1f} s); "
            f"{ours.peak_mb:,.0f} MB",
            f"at most {most_times} times" + (", under 1 GB" if rows == LARGE else ""),
            times <= most_times and ours.peak_mb < 1000,
        )
    yield Finding(
        "The same, beside pandas and Great Expectations",
        f"{peer.seconds / ours.seconds:.1f} times as fast ({peer.seconds:.1f} s, "
        f"{peer.peak_mb:,.0f} MB)",
        "3 times as fast",
        peer.seconds >= 3 * ours.seconds,
    )
