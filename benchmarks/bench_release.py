"""Whole commands beside those of the last release, on the same files, cores and libraries."""

import os
import shutil
from pathlib import Path

import duckdb

from annuity.common.bundled import bundled
from annuity.operations.demo.synthetic_census import synthetic_census
from annuity.operations.demo.synthetic_market import synthetic_contracts
from annuity.reports.table_files import write_table
from benchmarks.harness import Finding, scaled, time_command
from benchmarks.inputs import PERIOD_END, carrier_quotes, quotes_file, ready_in_inbox, repeated
from benchmarks.released import ROOT, check_out, python_of

RELEASE = os.environ.get("BENCH_RELEASE", "24e2561")
ROUNDS = 3
# A job this long may take a tenth more time, and no more memory. A shorter one, half a second.
LONG_SECONDS, LONG_RATIO, SHORT_EXTRA_SECONDS = 5, 1.1, 0.5
QUOTES, CENSUS, STORED, CONTRACTS, STATEMENTS = (
    scaled(rows) for rows in (4_000_000, 4_000_000, 1_000_000, 1_000_000, 3_000)
)
MARCH = "2026-03-31"


def write_inputs(folder):
    folder.mkdir()
    people = synthetic_census(STORED, PERIOD_END, seed=1)
    for name, rows in {"few": 10, "many": CENSUS, "stored": STORED, "plan": STATEMENTS}.items():
        repeated(people, "participant_id", rows, folder / f"{name}.csv")
    quotes_file(100, folder / "few-quotes.csv")
    quotes_file(QUOTES, folder / "quotes.csv")
    book = synthetic_contracts(min(CONTRACTS, 20_000), PERIOD_END, seed=1)
    repeated(book, "contract_id", CONTRACTS, folder / "contracts.csv")
    inbox = folder / "inbox"
    ready_in_inbox(quotes_file(2_500, folder / "night.csv"), inbox / "quotes")
    write_table(carrier_quotes(PERIOD_END.replace(day=1)), folder / "carriers.csv")
    ready_in_inbox(folder / "carriers.csv", inbox / "carrier-quotes")


class Side:
    """One version of the code, with a warehouse that it wrote itself."""

    def __init__(self, tree, folder, inputs):
        self.annuity, self.folder, self.inputs = [*python_of(tree), "-m", "annuity"], folder, inputs
        self.work = folder / "work"
        self.work.mkdir(parents=True)
        self.run("load", "treasury", bundled("schemas", "reference", "treasury_quarter_rates.csv"))
        self.run("load", "participants", inputs / "plan.csv", "--period-end", MARCH)
        self.run("illustrate", "--period-end", MARCH)
        shutil.copytree(self.work, folder / "small")
        self.run("load", "participants", inputs / "stored.csv", "--period-end", PERIOD_END)
        shutil.copytree(self.work, folder / "large")

    def run(self, *arguments):
        return time_command(*self.annuity, *arguments, cwd=self.work)

    def afresh(self, state, arguments):
        """The copy goes back where it was made, so that its catalog needs no repair."""
        shutil.rmtree(self.work)
        shutil.copytree(self.folder / state, self.work)
        shutil.copytree(self.inputs / "inbox", self.work / "inbox")
        return self.run(*arguments)

    def answer(self, query):
        with duckdb.connect(self.work / "warehouse" / "annuity.duckdb", read_only=True) as catalog:
            return catalog.execute(query.format(work=self.work)).fetchall()


def cases(inputs):
    """The work, the warehouse it starts from, its arguments, and what both sides must agree on."""
    end, out = ("--period-end", PERIOD_END), ("--output", "out.csv")
    loaded = "SELECT count(*), sum(premium) FROM quotes"
    incomes = "SELECT count(*), sum(single_life_monthly::DECIMAL(18, 2)) FROM "
    written = "'{work}/out.csv'"
    for rows, file in ((100, "few-quotes.csv"), (QUOTES, "quotes.csv")):
        yield f"Load {rows:,} quotes", "small", ("load", "quotes", inputs / file), loaded
    for rows, file in ((10, "few.csv"), (CENSUS, "many.csv")):
        arguments = ("illustrate", inputs / file, *end, *out)
        yield f"Illustrate {rows:,} people from a file", "small", arguments, incomes + written
    stored = f"{incomes} illustrations"
    yield f"Illustrate and store {STORED:,} people", "large", ("illustrate", *end), stored
    yield (
        f"Value {CONTRACTS:,} contracts from a file",
        "small",
        ("value", inputs / "contracts.csv", "--as-of", PERIOD_END, "--rate-pct", 5, *out),
        f"SELECT count(*), sum(income_value::DECIMAL(18, 2)) FROM {written}",
    )
    yield (
        f"{STATEMENTS:,} statements",
        "small",
        ("statements", "--period-end", MARCH, "--output", "out"),
        "SELECT count(*) FROM glob('{work}/out/**/*.pdf')",
    )
    night = "SELECT count(*), (SELECT count(*) FROM market_curves) FROM quotes"
    yield "A night", "small", ("nightly", "--date", PERIOD_END), night


def run(scratch: Path):
    inputs = scratch / "inputs"
    write_inputs(inputs)
    trees = {"today": ROOT, "release": check_out(RELEASE, scratch / "code")}
    today, release = (Side(tree, scratch / name, inputs) for name, tree in trees.items())
    for side in (today, release):  # Compiles the kernel, and fills the file cache.
        side.afresh("small", ("nightly", "--date", PERIOD_END))
    for work, state, arguments, query in cases(inputs):
        runs = {today: [], release: []}
        for number in range(ROUNDS):
            for side in (today, release) if number % 2 else (release, today):
                runs[side].append(side.afresh(state, arguments))
        assert today.answer(query) == release.answer(query), work
        assert today.answer(query)[0][0], work
        now, then = (min(timing.seconds for timing in own) for own in runs.values())
        now_mb, then_mb = (min(timing.peak_mb for timing in own) for own in runs.values())
        is_long = then >= LONG_SECONDS
        yield Finding(
            f"{work}, beside release {RELEASE}",
            f"{now / then:.2f} times its time ({now:.2f} s and {then:.2f} s); "
            f"{now_mb / then_mb:.2f} times its memory",
            f"at most {LONG_RATIO} times, and no more memory" if is_long else "half a second more",
            now <= then * LONG_RATIO and now_mb <= then_mb
            if is_long
            else now <= then + SHORT_EXTRA_SECONDS,
        )
