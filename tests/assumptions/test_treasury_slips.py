"""A mistyped Treasury yield is doubted, and real ones are not."""

from datetime import date

import pyarrow as pa
import pytest

import annuity
from annuity.assumptions.curves import latest_treasury
from annuity.assumptions.statutory import ten_year_rate
from annuity.assumptions.treasury_slips import _SLIPS
from annuity.common.bundled import bundled
from annuity.common.sql import select
from annuity.results.inputs import read_records
from annuity.results.snapshot import open_snapshot
from tests.features.market.helpers import CASES, load_treasury


def slips_in(table):
    table = table.select(["date", "tenor_months", "rate_pct"])
    table = table.append_column("load_id", pa.repeat("", table.num_rows))
    every_day = {"first": date(1900, 1, 1), "last": date(2100, 1, 1)}
    found = select(_SLIPS, every_day, treasury_rates=table).to_pylist()
    return [(str(row["date"]), row["tenor_months"]) for row in found]


def test_a_slip_warns_at_the_load_and_on_each_figure_until_it_is_mended(cli):
    def looked_up():
        with open_snapshot() as snapshot:
            ten_year_rate(snapshot, date(2026, 3, 31))
            latest_treasury(snapshot, date(2026, 3, 2))
        return snapshot.used, [caveat.code for caveat in snapshot.caveats]

    warning = "Warning: The 10-year Treasury yield of 2026-03-02, 0.405%"
    assert warning in cli("load", "treasury", CASES / "treasury-slip.csv").err
    assert warning in cli("rates", "--period-end", "2026-03-31").err
    flags = ["--as-of", "2026-03-02", "--treasury-only"]
    assert warning in cli("value", CASES / "two-contracts.csv", *flags).err
    before = looked_up()
    load_treasury("2026-03-04", [3.55, 3.65, 4.08, 4.71])
    assert looked_up() == before
    load_treasury("2026-03-02", [3.52, 3.62, 4.05, 4.70])
    assert looked_up()[1] == []
    assert annuity.rates(period_end="2026-03-31")["caveats"].null_count > 0


def test_real_yields_are_quiet(outside):
    files = [path for path in (outside / "treasury").iterdir() if path.suffix in (".csv", ".xml")]
    files = [path for path in files if "monthly" not in path.name]
    assert len(files) > 10
    for path in [*files, bundled("schemas", "reference", "treasury_quarter_rates.csv")]:
        assert slips_in(read_records("treasury", path).table) == [], path.name


@pytest.mark.parametrize(
    ("days", "expected"),
    [
        ({2: {120: 4.0}, 3: {120: 4.02}, 4: {120: 5.04}}, [4]),
        ({2: {120: 4.0}, 3: {120: 1.02}, 4: {120: 4.04}, 5: {120: 4.03}}, [3]),
        ({2: {12: 3.5, 60: 3.6, 120: 0.41, 360: 4.7}}, [2]),
        ({2: {12: 3.5, 60: 3.6, 120: 14.1, 360: 4.7}}, [2]),
        ({2: {60: 3.6, 120: 4.0}, 3: {60: 3.6, 120: 4.0}, 4: {60: 3.1, 120: 3.5}}, []),
    ],
)
def test_the_latest_day_a_lone_tenor_and_a_lone_day(days, expected):
    rows = [
        {"date": date(2026, 3, day), "tenor_months": float(months), "rate_pct": rate_pct}
        for day, yields in days.items()
        for months, rate_pct in yields.items()
    ]
    assert slips_in(pa.Table.from_pylist(rows)) == [(f"2026-03-0{day}", 120) for day in expected]
