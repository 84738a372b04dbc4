"""A mainframe's fixed-width census, beside the same people as CSV."""

import shutil
from datetime import date, timedelta
from pathlib import Path

import duckdb

from benchmarks.harness import ANNUITY, Finding, Timing, scaled, time_command
from benchmarks.inputs import PERIOD_END, side_by_side

OPTIONS = """[mapping]
plan_id = { positions = [1, 6] }
participant_id = { positions = [7, 15] }
name = { positions = [16, 35] }
birth_date = { positions = [36, 43], format = "MMDDYYYY" }
balance = { positions = [44, 54], implied_decimals = 2 }
"""
DIGEST = "SELECT count(*), sum(hash(plan_id, participant_id, name, birth_date, balance))"


def write_twins(folder: Path, rows: int) -> None:
    days = [date(1950, 1, 1) + timedelta(n) for n in range(18_000)]
    packed = [f"{day:%m%d%Y}" for day in days]
    with (folder / "census.txt").open("w") as fixed, (folder / "census.csv").open("w") as plain:
        plain.write("plan_id,participant_id,name,birth_date,balance\n")
        for n in range(rows):
            plan, name, cents = f"P{n % 500}", f"Synthetic {n}", n * 7919 % 50_000_000
            day, signed = n * 31 % len(days), "{ABCDEFGHI"[cents % 10]
            fixed.write(f"{plan:6}{n:09}{name:20}{packed[day]}{cents // 10:010}{signed}\n")
            plain.write(f"{plan},{n:09},{name},{days[day]},{cents // 100}.{cents % 100:02}\n")
    (folder / "options.toml").write_text(OPTIONS)


def load(folder: Path, suffix: str, *flags: str) -> Timing:
    shutil.rmtree(folder / suffix, ignore_errors=True)
    command = ("load", "participants", f"census.{suffix}", "--period-end", PERIOD_END)
    return time_command(ANNUITY, *command, "--warehouse", suffix, *flags, cwd=folder)


def run(scratch: Path):
    rows = scaled(1_000_000)
    write_twins(scratch, rows)
    fixed, plain = side_by_side(
        lambda: load(scratch, "txt", "--read-options", "options.toml"),
        lambda: load(scratch, "csv"),
        rounds=2,
    )
    digests = []
    for name in ("txt", "csv"):
        with duckdb.connect(scratch / name / "annuity.duckdb", read_only=True) as catalog:
            digests += catalog.execute(f"{DIGEST} FROM participants").fetchall()
    assert digests[0] == digests[1], digests
    assert digests[0][0] == rows
    times = fixed.seconds / plain.seconds
    yield Finding(
        f"Load a fixed-width census of {rows:,}, beside its CSV twin",
        f"{times:.1f} times its time ({fixed.seconds:.1f} s and {plain.seconds:.1f} s)",
        "at most 2 times",
        times <= 2,
    )
