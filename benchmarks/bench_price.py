"""`price` on a file beside `value` on as many contracts; and a long history beside a short one."""

from datetime import date
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

import annuity
from annuity.assumptions.statutory import statutory_table
from annuity.operations.demo.synthetic_market import synthetic_contracts
from annuity.reports.table_files import write_table
from annuity.results.snapshot import open_snapshot
from benchmarks.harness import ANNUITY, Finding, best_seconds, scaled, time_command

DAY = date(2026, 6, 1)


def annuities(count):
    """Nearly every row differs, and about half have a refund, as in the 2019 survey."""
    chance = np.random.default_rng(1)
    is_single = chance.random(count) < 0.67
    guarantees = ["life_only", "period_certain", "cash_refund", "installment_refund"]
    guarantee = chance.choice(guarantees, count, p=[0.2, 0.25, 0.5, 0.05])

    def if_joint(values):
        return pa.array(values, mask=is_single)

    return pa.table(
        {
            "annuity_id": pc.cast(pa.array(np.arange(count)), pa.string()),
            "primary_age": chance.uniform(50, 85, count).round(2),
            "primary_sex": chance.choice(["M", "F"], count),
            "joint_age": if_joint(chance.uniform(50, 85, count).round(2)),
            "joint_sex": if_joint(chance.choice(["M", "F"], count)),
            "continuation_pct": if_joint(chance.choice([100, 100, 75, 50], count)),
            "guarantee_type": guarantee,
            "guarantee_years": np.where(guarantee == "period_certain", 10, 0),
            "cola_pct": chance.choice([0, 2, 3], count, p=[0.9, 0.05, 0.05]),
            "deferral_months": chance.choice([1, 12, 60, 120], count, p=[0.7, 0.1, 0.1, 0.1]),
            "premium": 1000 * chance.integers(20, 500, count),
            "synthetic": np.ones(count, bool),
        }
    )


def fill(warehouse):
    """Ten years of made-up daily yields. The years before the bundled tables borrow 2018's."""
    days = np.busday_offset("2016-01-04", range(2790)).tolist()
    rates_pct = 3 + np.sin(np.arange(len(days)) / 300)[:, None] + [0, 0.3, 0.6, 1]
    yields = {"date": np.repeat(days, 4).tolist(), "tenor_months": [12, 60, 120, 360] * len(days)}
    annuity.load(
        "treasury", pa.table(yields | {"rate_pct": rates_pct.round(2).ravel()}), warehouse=warehouse
    )
    with open_snapshot(warehouse) as snapshot:
        qx = statutory_table(snapshot, 2018).qx
    rows = [{"year": y, "age": age, "qx": q} for y in (2016, 2017) for age, q in enumerate(qx, 67)]
    annuity.load("mortality", pa.Table.from_pylist(rows), warehouse=warehouse)


def best(scratch, *arguments):
    timings = (time_command(ANNUITY, *arguments, cwd=scratch) for _ in range(2))
    return min(timings, key=lambda timing: timing.cpu_seconds)


def run(scratch: Path):
    count = scaled(1_000_000)
    fill(scratch / "warehouse")
    write_table(annuities(count), scratch / "annuities.csv")
    write_table(synthetic_contracts(count, DAY, 1), scratch / "contracts.csv")
    valued = best(
        scratch, "value", "contracts.csv", "--as-of", DAY, "--reference", "--output", "v.csv"
    )
    priced = best(scratch, "price", "annuities.csv", "--date", DAY, "--output", "p.csv")
    incomes = pyarrow.csv.read_csv(scratch / "p.csv")["monthly_income"]
    assert (len(incomes), incomes.null_count) == (count, 0)
    ratio = priced.cpu_seconds / valued.cpu_seconds
    yield Finding(
        f"`price` on {count:,} mixed annuities, CSV to CSV, beside `value` on as many contracts",
        f"{ratio:.2f} times its CPU time ({priced.cpu_seconds:.1f} s and "
        f"{valued.cpu_seconds:.1f} s); {priced.peak_mb:,.0f} MB",
        "at most 1.5 times, in under 1 GB",
        ratio <= 1.5 and priced.peak_mb < 1024,
    )

    short, long = (
        best(scratch, "market", "history", "--from", first, "--to", "2026-06-30").cpu_seconds
        for first in ("2026-04-01", "2016-07-01")
    )
    yield Finding(
        "`market history` on the reference spread: ten years, beside one quarter",
        f"{long / short:.2f} times its CPU time ({long:.1f} s and {short:.1f} s)",
        "at most 3 times",
        long <= 3 * short,
    )

    def one():
        annuity.price(
            date=DAY, age=65, sex="F", guarantee_type="cash_refund", warehouse=scratch / "warehouse"
        )

    seconds = best_seconds(one, 20)
    yield Finding(
        "One `price` with a refund, in a warm process", f"{1000 * seconds:.0f} ms", "none", True
    )
