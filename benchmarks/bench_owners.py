"""Owners' pages of Income Value, beside as many addressed benefit statements."""

from collections.abc import Iterator
from pathlib import Path

from annuity.common.sql import select
from annuity.features.illustration.job import illustrate
from annuity.loading.load import load
from annuity.operations.demo.synthetic_census import synthetic_census
from annuity.operations.demo.synthetic_market import synthetic_contracts
from benchmarks.bench_mailing import MAILED
from benchmarks.bench_reports import RATES
from benchmarks.harness import ANNUITY, Finding, scaled, time_command
from benchmarks.inputs import PERIOD_END

PAGES = scaled(20_000)
OWNED = """SELECT *, 'Synthetic Owner ' || n AS owner_name, n || ' Example St' AS address_1,
    'Exampleton' AS city, 'OH' AS state, '44101' AS postal_code, 'Adviser ' || n % 50 AS adviser
FROM (SELECT *, row_number() OVER () AS n FROM contracts)"""


def run(scratch: Path) -> Iterator[Finding]:
    warehouse = scratch / "owners"
    load("treasury", RATES, warehouse=warehouse)
    people = select(MAILED, census=synthetic_census(PAGES, PERIOD_END, 1)).drop_columns("n")
    load("participants", people, period_end=PERIOD_END, warehouse=warehouse)
    illustrate(period_end=PERIOD_END, warehouse=warehouse)
    book = select(OWNED, contracts=synthetic_contracts(PAGES, PERIOD_END, seed=1))
    load("contracts", book.drop_columns("n"), warehouse=warehouse)
    commands = {
        "statements": ["--period-end", PERIOD_END, "--output"],
        "value": ["--as-of", PERIOD_END, "--rate-pct", 5, "--cpi-pct", 2, "--statements"],
    }
    rates = {}
    for name, flags in commands.items():
        timing = time_command(ANNUITY, name, *flags, scratch / name, "--warehouse", warehouse)
        rates[name] = len(list((scratch / name).rglob("*.pdf"))) / timing.cpu_seconds
    share = rates["value"] / rates["statements"]
    yield Finding(
        f"Owners' pages for {PAGES:,} contracts, valuing included, beside as many statements",
        f"{share:.2f} times their rate, in CPU time ({rates['value']:.0f} and "
        f"{rates['statements']:.0f} a second)",
        "at least 0.5 times",
        share >= 0.5,
    )
