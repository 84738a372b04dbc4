"""The valuation kernel beside heavylight, on a mixed book, in a curve fit, and file to file."""

from collections.abc import Iterator
from datetime import date
from pathlib import Path
from typing import Any

import heavylight
import numpy as np
import pyarrow as pa
import pyarrow.csv

from annuity.actuarial import Contracts, Curve, present_value
from annuity.assumptions.income_value_standard import (
    TERMS_YEARS,
    standard_mortality,
    treasury_curve,
)
from annuity.features.income_value.model.in_force import in_force
from annuity.features.market.model.cells import as_contracts, standard_grid
from annuity.features.market.model.fitting import PricedCells
from annuity.loading.load import load
from annuity.operations.demo.synthetic_market import synthetic_contracts
from annuity.reports.table_files import write_table
from annuity.warehouse.definitions import record_kind
from benchmarks.harness import ANNUITY, Finding, best_seconds, one_core, time_command

AS_OF = date(2026, 6, 30)
MILLION = 1_000_000
PEER_CONTRACTS = 100_000
PEER_BLOCKS = (2_500, 10_000)
MORTALITY = standard_mortality(AS_OF.year)
TREASURY = treasury_curve([3.83, 4.18, 4.47, 4.99])
SPREADS = Curve(TERMS_YEARS, [0.4, 0.9, 1.2, 0.7])
CURVE = TREASURY.plus(SPREADS)
MONTHS = 12 * 115


def run(scratch: Path) -> Iterator[Finding]:
    yield _beside_heavylight()
    yield _curve_fit()
    yield from _mixed_book(scratch)


class LastSurvivor(heavylight.Model):
    """Given the same short cuts as the kernel: survivors by month, and discounts by day."""

    def first_alive(self, t: int) -> Any:
        return self._alive(self.first, t)

    def second_alive(self, t: int) -> Any:
        return self._alive(self.second, t)

    def value(self, t: int) -> Any:
        x, y = self.first_alive(t), self.second_alive(t)
        return (x + y - x * y) * self.discounts[t].take(self.days)

    def _alive(self, life: tuple[Any, Any, Any], t: int) -> Any:
        month, weight, fall_weight = life
        return self.survivors[t:].take(month) * weight - self.falls[t:].take(month) * fall_weight


def _peer_values(couples: dict[str, Any], days: Any, block: int) -> Any:
    survivors, falls = np.zeros((2, 2, 2 * MONTHS))
    for row, sex in enumerate("FM"):
        qx = np.concatenate([np.zeros(5), MORTALITY[sex].qx(range(5, 115))])
        living = np.cumprod([1, *(1 - qx[:-1])])[:, None]
        survivors[row, :MONTHS] = (living * (1 - qx[:, None] * np.arange(12) / 12)).ravel()
        falls[row, :MONTHS] = np.repeat(living.ravel() * qx / 12, 12)
    survivors, falls = survivors.ravel(), falls.ravel()
    discounts = CURVE.discount(np.arange(MONTHS)[:, None] / 12 + np.arange(31) / 365.25)

    def life(who: str, rows: slice) -> tuple[Any, Any, Any]:
        age, row = couples[f"{who}age"][rows], (couples[f"{who}sex"][rows] == "M") * 2 * MONTHS
        month, part = np.divmod(12 * age, 1)
        at = row + month.astype(np.intp)
        today = survivors[at] - part * falls[at]
        month, part = np.divmod(12 * (age + days[rows] / 365.25), 1)
        return row + month.astype(np.intp), 1 / today, part / today

    values = []
    for start in range(0, PEER_CONTRACTS, block):
        rows = slice(start, start + block)
        youngest = min(couples["age"][rows].min(), couples["joint_age"][rows].min())
        model = LastSurvivor(
            proj_len=MONTHS - int(12 * youngest),
            first=life("", rows),
            second=life("joint_", rows),
            days=days[rows],
            survivors=survivors,
            falls=falls,
            discounts=discounts,
        )
        values.append(model.value.sum())
    return np.concatenate(values)


def _beside_heavylight() -> Finding:
    random = np.random.default_rng(1)
    days = random.integers(0, 31, PEER_CONTRACTS)
    couples: dict[str, Any] = {"deferral_years": days / 365.25}
    for who in ("", "joint_"):
        # No payment then falls on a 115th birthday exactly, which the peer's model leaves out.
        leftover_days = random.integers(1, 31, PEER_CONTRACTS)
        months = random.integers(660, 1020, PEER_CONTRACTS)
        couples[f"{who}age"] = months / 12 + leftover_days / 365.25
        couples[f"{who}sex"] = random.choice(["F", "M"], PEER_CONTRACTS)

    def ours() -> Any:
        return present_value(Contracts(annuity_type="joint_life", **couples), MORTALITY, CURVE)

    theirs = _peer_values(couples, days, PEER_BLOCKS[0])
    np.testing.assert_allclose(ours(), theirs, rtol=1e-10)
    with one_core():  # heavylight can use no more.
        peer_rate = max(
            PEER_CONTRACTS / best_seconds(lambda block=block: _peer_values(couples, days, block))
            for block in PEER_BLOCKS
        )
        rate = PEER_CONTRACTS / best_seconds(ours)
    return Finding(
        f"Value the same {PEER_CONTRACTS:,} joint-life contracts on a curve, one core each, warm",
        f"{rate / peer_rate:.0f} times heavylight ({rate:,.0f} a second, against {peer_rate:,.0f})",
        "30 times",
        rate >= 30 * peer_rate,
    )


def _curve_fit() -> Finding:
    grid = as_contracts(standard_grid())
    cells = grid.replace(premium=present_value(grid, MORTALITY, CURVE))

    def fit() -> Curve:
        return PricedCells(cells, MORTALITY).fit_spreads(TREASURY)

    np.testing.assert_allclose(fit().rates_pct, SPREADS.rates_pct, atol=0.01)
    seconds = best_seconds(fit)
    return Finding("Fit a curve to 192 cells", f"{seconds:.2f} s", "under 1 s", seconds < 1)


def _mixed_book(scratch: Path) -> Iterator[Finding]:
    rows, book, output = (
        synthetic_contracts(MILLION, AS_OF, 1),
        scratch / "book.csv",
        scratch / "out.csv",
    )
    write_table(rows, book)
    for field in record_kind("contracts").schema:
        if field.name not in rows.column_names:
            rows = rows.append_column(field.name, pa.nulls(MILLION, field.type))
    contracts = in_force(rows, AS_OF, None).contracts
    values = present_value(contracts, MORTALITY, CURVE)
    rate = MILLION / best_seconds(lambda: present_value(contracts, MORTALITY, CURVE), 5)
    yield Finding(
        "Value a mixed book in the kernel: all forms, ages to the day, on a curve",
        f"{rate:,.0f} contracts a second",
        "2,000,000",
        rate >= 2 * MILLION,
    )

    curve = {"date": [AS_OF] * 4, "term_years": TERMS_YEARS, "rate_pct": CURVE.rates_pct}
    load("published-curve", pa.table(curve), warehouse=scratch / "warehouse")
    command = (ANNUITY, "value", book, "--as-of", AS_OF, "--output", output)
    timing = min((time_command(*command, cwd=scratch) for _ in range(2)), key=lambda t: t.seconds)
    written = pyarrow.csv.read_csv(output)["income_value"]
    np.testing.assert_allclose(written, values, rtol=0, atol=0.00501)
    yield Finding(
        "Value 1 million mixed contracts, CSV to CSV, whole command",
        f"{timing.seconds:.1f} s, {timing.peak_mb:,.0f} MB",
        "under 5 s",
        timing.seconds < 5,
    )
