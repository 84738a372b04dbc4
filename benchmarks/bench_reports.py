"""Statements beside the release, and the dashboard at two volumes."""

import csv
import shutil
from collections.abc import Iterator
from datetime import date
from pathlib import Path

from pypdf import PdfReader

from annuity.common.bundled import bundled
from annuity.features.illustration.job import illustrate
from annuity.loading.load import load
from annuity.operations.demo.synthetic_census import synthetic_census
from annuity.operations.demo.synthetic_quotes import PUBLISHED_REQUESTS, synthetic_quotes
from annuity.reports.table_files import write_table
from benchmarks.harness import ANNUITY, Finding, scaled, time_command
from benchmarks.released import ROOT, check_out, python_of

RELEASE = "f0667b1"
FEW, MANY = scaled(6_000), scaled(60_000)
PERIOD_ENDS = {FEW: date(2026, 6, 30), MANY: date(2026, 9, 30)}
TIMES_AS_FAST = 3.5
RATES = bundled("schemas", "reference", "treasury_quarter_rates.csv")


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


def beside_the_release(scratch: Path) -> Iterator[Finding]:
    """Each side loads and illustrates the same census first, in a warehouse of its own."""
    census, day = scratch / "census.csv", ("--period-end", PERIOD_ENDS[FEW])
    write_table(synthetic_census(FEW, PERIOD_ENDS[FEW], 1), census)
    seconds = {}
    for side, tree in {"today": ROOT, "release": check_out(RELEASE, scratch / "code")}.items():
        annuity, work = [*python_of(tree), "-m", "annuity"], scratch / side
        work.mkdir()
        for step in (("load", "treasury", RATES), ("load", "participants", census, *day)):
            time_command(*annuity, *step, cwd=work)
        time_command(*annuity, "illustrate", *day, cwd=work)
        seconds[side] = time_command(
            *annuity, "statements", *day, "--output", "out", cwd=work
        ).seconds
        assert len(list(work.glob("out/*/*.pdf"))) == FEW
    check_a_sample(scratch / "today" / "out", FEW, scratch / "today" / "warehouse")
    for side in seconds:
        shutil.rmtree(scratch / side)
    ratio = seconds["release"] / seconds["today"]
    yield Finding(
        f"{FEW:,} statements, a PDF each, whole command, beside release {RELEASE}",
        f"{ratio:.1f} times as fast ({seconds['today']:.1f} s and {seconds['release']:.1f} s)",
        f"at least {TIMES_AS_FAST} times",
        ratio >= TIMES_AS_FAST,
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
    yield from beside_the_release(scratch)
    yield from dashboard(scratch)
