"""20,000 statements, as separate files and as print files; and the dashboard at two volumes."""

import csv
from collections.abc import Iterator
from datetime import date
from pathlib import Path

from pypdf import PdfReader

from annuity.common.bundled import bundled
from annuity.jobs.demo.synthetic_census import synthetic_census
from annuity.jobs.demo.synthetic_quotes import PUBLISHED_REQUESTS, synthetic_quotes
from annuity.jobs.illustration.illustrate import illustrate
from annuity.jobs.loading.load import load
from benchmarks.harness import ANNUITY, Finding, time_command

FEW, MANY = 2_000, 20_000
PERIOD_ENDS = {FEW: date(2026, 6, 30), MANY: date(2026, 9, 30)}
TARGET_PER_SECOND, FLAT = 150, 1.25


def check_a_sample(folder: Path, count: int, warehouse: Path) -> None:
    """Every participant is listed, and one statement in 500 shows the computed incomes."""
    computed = illustrate(period_end=PERIOD_ENDS[count], warehouse=warehouse).to_pylist()
    expected = {row["participant_id"]: row for row in computed}
    with (folder / "index.csv").open(encoding="utf-8") as file:
        listed = list(csv.DictReader(file))
    assert [row["status"] for row in listed] == ["made"] * count
    reader, opened = None, None
    for row in listed[::500]:
        if row["file"] != opened:
            reader, opened = PdfReader(folder / row["file"]), row["file"]
        text = reader.pages[int(row["first_page"]) - 1].extract_text()
        for column in ("single_life_monthly", "joint_survivor_monthly"):
            assert f"${expected[row['participant_id']][column]:,}" in text


def statements(scratch: Path) -> Iterator[Finding]:
    warehouse = scratch / "census"
    rates = bundled("schemas", "reference", "treasury_quarter_rates.csv")
    load("treasury", rates, warehouse=warehouse)
    for count, day in PERIOD_ENDS.items():
        load("participants", synthetic_census(count, day, 1), period_end=day, warehouse=warehouse)
        illustrate(period_end=day, warehouse=warehouse)
    for name, flags in (("a PDF each", []), ("a print file for each plan", ["--per-plan"])):
        timings = {}
        for count, day in PERIOD_ENDS.items():
            folder = scratch / f"{count} {name}"
            where = ["--output", folder, "--warehouse", warehouse]
            timings[count] = time_command(
                ANNUITY, "statements", "--period-end", day, *where, *flags
            )
            check_a_sample(folder, count, warehouse)
        rate, growth = MANY / timings[MANY].seconds, timings[MANY].peak_mb / timings[FEW].peak_mb
        yield Finding(
            f"{MANY:,} statements, {name}, whole command",
            f"{rate:.0f} a second; {timings[MANY].peak_mb:.0f} MB, "
            f"{growth:.2f} times that of {FEW:,}",
            f"{TARGET_PER_SECOND} a second, in flat memory (at most {FLAT} times)",
            rate >= TARGET_PER_SECOND and growth <= FLAT,
        )


def dashboard(scratch: Path) -> Iterator[Finding]:
    sizes, seconds = [], []
    for count in (PUBLISHED_REQUESTS // 100, PUBLISHED_REQUESTS):
        warehouse, site = scratch / f"quotes-{count}", scratch / f"site-{count}"
        load("quotes", synthetic_quotes(count, 1), warehouse=warehouse)
        command = [ANNUITY, "dashboard", "--output", site, "--warehouse", warehouse]
        seconds.append(time_command(*command).seconds)
        sizes.append((site / "index.html").stat().st_size)
    yield Finding(
        f"The dashboard of {PUBLISHED_REQUESTS:,} quotes, beside that of a hundredth of them",
        f"{sizes[1] / 1e6:.2f} MB, {sizes[1] / sizes[0]:.2f} times the size; "
        f"{seconds[1]:.1f} s, {seconds[1] / seconds[0]:.2f} times as long",
        "Its size does not grow (at most 1.05 times: longer numbers)",
        sizes[1] <= 1.05 * sizes[0],
    )


def run(scratch: Path) -> Iterator[Finding]:
    yield from statements(scratch)
    yield from dashboard(scratch)
