"""Addressed statements at two volumes, and as a combined print file."""

import shutil
from collections.abc import Iterator
from pathlib import Path

from annuity.common.sql import select
from annuity.features.illustration.job import illustrate
from annuity.loading.load import load
from annuity.operations.demo.synthetic_census import synthetic_census
from benchmarks.bench_reports import FEW, MANY, PERIOD_ENDS, RATES, check_a_sample
from benchmarks.harness import ANNUITY, Finding, Timing, time_command

AIM_PER_SECOND, FLAT = 2_000, 1.25
# One in ten reads Spanish, and one in four has a second line.
MAILED = """SELECT *, n || ' Example St' AS address_1,
    if(n % 4 = 0, 'Apt ' || n, NULL) AS address_2,
    'Exampleton' AS city, 'OH' AS state, printf('%05d', n * 7919 % 100000) AS postal_code,
    if(n % 10 = 0, 'es', 'en') AS language
FROM (SELECT *, CAST(participant_id AS BIGINT) AS n FROM census)"""


def run(scratch: Path) -> Iterator[Finding]:
    warehouse = scratch / "mailed"
    load("treasury", RATES, warehouse=warehouse)
    for count, day in PERIOD_ENDS.items():
        people = select(MAILED, census=synthetic_census(count, day, 1)).drop_columns("n")
        load("participants", people, period_end=day, warehouse=warehouse)
        illustrate(period_end=day, warehouse=warehouse)

    def timed(count: int, *flags: str) -> Timing:
        folder = scratch / "out"
        where = ["--period-end", PERIOD_ENDS[count], "--output", folder, "--warehouse", warehouse]
        timing = time_command(ANNUITY, "statements", *where, *flags)
        check_a_sample(folder, count, warehouse)
        shutil.rmtree(folder)
        return timing

    timings = {count: timed(count) for count in PERIOD_ENDS}
    growth = timings[MANY].peak_mb / timings[FEW].peak_mb
    yield Finding(
        f"{MANY:,} addressed statements, a PDF each, whole command",
        f"{MANY / timings[MANY].seconds:.0f} a second; {timings[MANY].peak_mb:.0f} MB, "
        f"{growth:.2f} times that of {FEW:,}",
        f"flat memory (at most {FLAT} times); the aim is {AIM_PER_SECOND:,} a second",
        growth <= FLAT,
    )
    printed = {count: timed(count, "--combined", "--duplex") for count in PERIOD_ENDS}
    share = timings[MANY].cpu_seconds / printed[MANY].cpu_seconds
    growth = printed[MANY].peak_mb / printed[FEW].peak_mb
    yield Finding(
        f"{MANY:,} addressed statements, a combined duplex print file, whole command",
        f"{share:.2f} times the rate of single PDFs, in CPU time "
        f"({printed[MANY].cpu_seconds:.1f} s and {timings[MANY].cpu_seconds:.1f} s); "
        f"{printed[MANY].peak_mb:.0f} MB, {growth:.2f} times that of {FEW:,}",
        f"at least 0.5 times, in flat memory (at most {FLAT} times)",
        share >= 0.5 and growth <= FLAT,
    )
