import csv
from datetime import date
from decimal import Decimal
from pathlib import Path

import pandas as pd
import pytest

from annuity.actuarial.statutory import rate_date
from annuity.common.bundled import bundled
from annuity.common.errors import AnnuityError
from annuity.common.version import VERSION
from annuity.features.illustration.job import illustrate, rates
from annuity.loading.load import load
from tests.samples import (
    CENSUS_HEADER,
    TREASURY,
    ask,
    census_text,
    fingerprint,
    one,
    read_csv,
    write,
)

JUNE = ("--period-end", "2026-06-30")


def incomes(row):
    return str(row["single_life_monthly"]), str(row["joint_survivor_monthly"])


def test_the_departments_example_from_real_files(cli, outside):
    cli("load", "treasury", outside / "treasury" / "fred_DGS10_old_header.csv")
    cli("load", "mortality", outside / "irs" / "417e_2018_2024.csv")
    census = write("c.csv", CENSUS_HEADER + "A,001,1979-06-01,125000\n")
    cli("illustrate", census, "--period-end", "2019-12-31", "--output", "out.csv")
    [row] = read_csv("out.csv")
    assert incomes(row) == ("645.21", "532.87")
    assert (row["participant_id"], row["age"], row["rate_date"]) == ("001", "67", "2019-12-02")


def test_2026_from_the_real_treasury_file_and_the_bundled_table(cli, outside):
    cli("load", "treasury", outside / "treasury" / "treasury_2026_resaved.csv")
    cli("load", "participants", write("c.csv", census_text(125_000)), *JUNE)
    cli("illustrate", *JUNE)
    assert ask(
        "SELECT single_life_monthly, joint_survivor_monthly, rate_pct, rate_date, mortality_table, "
        "mortality_status LIKE 'bundled%', source_file, illustrations.product_version "
        "FROM illustrations JOIN loads USING (load_id)"
    ) == [
        (
            Decimal("833.05"),
            Decimal("711.18"),
            4.47,
            date(2026, 6, 1),
            "417(e) 2026",
            True,
            "c.csv",
            VERSION,
        )
    ]


def test_the_rate_date_is_the_first_quoted_day_of_each_month_since_1990(outside):
    with (outside / "treasury" / "fred_DGS10_old_header.csv").open() as file:
        quoted = {date.fromisoformat(d) for d, rate in list(csv.reader(file))[1:] if rate != "."}
    firsts = {}
    for day in sorted(day for day in quoted if day.year >= 1990):
        firsts.setdefault(day.replace(day=28), day)
    assert firsts[date(1994, 4, 28)] == date(1994, 4, 4)  # After Good Friday.
    assert {end: rate_date(end, quoted.__contains__) for end in firsts} == firsts
    assert rate_date(date(1994, 4, 30), lambda day: True) == date(1994, 4, 1)


def test_a_neighbouring_day_or_year_is_never_used(cli):
    load("treasury", write("t.csv", "Date,10 Yr\n2026-05-29,4.4\n2026-06-02,4.5\n2028-03-01,4\n"))
    load("participants", write("c.csv", census_text(1)), period_end="2026-06-30")
    before = fingerprint()
    refusal = cli("illustrate", *JUNE, code=1).err
    assert "2026-06-01" in refusal
    assert "annuity load treasury" in refusal
    assert "annuity load mortality" in cli("rates", "--period-end", "2028-03-31", code=1).err
    assert fingerprint() == before


def test_age_loans_and_deferred_annuities():
    census = pd.DataFrame(
        [
            ("1958-07-01", 1000, None, None, None),
            ("1958-06-30", 1000, 500, None, None),
            ("1950-01-01", 1000, 500, "yes", None),
            ("2000-01-01", 1000.005, 500, "no", 300),
            ("1906-01-01", 0, None, None, None),
        ],
        columns=[
            "birth_date",
            "balance",
            "loan_balance",
            "loan_in_default",
            "deferred_annuity_value",
        ],
    ).assign(plan_id="A", participant_id=range(5))
    table = illustrate(census, period_end="2026-06-30", rate_pct=4)
    assert table["age"].to_pylist() == [67, 68, 76, 67, 120]
    assert table["illustrated_balance"].to_pylist() == [1000, 1500, 1000, Decimal("1200.01"), 0]
    assert not Path("warehouse").exists()


def test_rates_equal_a_month_by_month_sum():
    published = read_csv(bundled("schemas", "reference", "417e_computed_2024_2027.csv"))
    qx = {int(row["age"]): float(row["qx"]) for row in published if row["year"] == "2025"}
    table = rates(period_end="2025-12-31", rate_pct=4.09).to_pylist()
    assert [row["age"] for row in table] == list(range(67, 121))
    assert "not compared" in table[0]["mortality_status"]
    for row in table:
        alive, single, joint = 1.0, 0.0, 0.0
        for years, age in enumerate(range(row["age"], 121)):
            for month in range(12):
                chance = alive * (1 - qx[age] * month / 12)
                discount = 1.0409 ** -(years + month / 12)
                single += chance * discount
                joint += chance * (2 - chance) * discount
            alive *= 1 - qx[age]
        assert float(row["single_life_per_1000"]) == pytest.approx(1000 / single, abs=5.1e-7)
        assert float(row["joint_survivor_per_1000"]) == pytest.approx(1000 / joint, abs=5.1e-7)


def test_a_loaded_table_takes_precedence_and_must_be_whole():
    load("mortality", write("a.csv", "year,age,qx\n2026,67,0\n"))
    with pytest.raises(AnnuityError, match="no rate at age 68"):
        rates(period_end="2026-06-30", rate_pct=0)
    load("mortality", write("b.csv", "year,age,qx\n2026,68,1\n"))
    # Twelve sure payments, then twelve with chances 12/12 down to 1/12: 18.5 in all.
    table = rates(period_end="2026-06-30", rate_pct=0)
    assert table["single_life_per_1000"][0].as_py() == Decimal("54.054054")
    with pytest.raises(AnnuityError, match="ends at age 68"):
        illustrate(
            write("c", CENSUS_HEADER + "A,1,1950-01-01,5"), period_end="2026-06-30", rate_pct=0
        )


def test_a_what_if_or_a_file_is_never_stored(cli):
    load("treasury", write("t.csv", TREASURY))
    load("participants", write("c.csv", census_text(1000)), period_end="2026-06-30")
    cli("illustrate", *JUNE, "--rate-pct", "9")
    cli("illustrate", "c.csv", *JUNE)
    assert one("SELECT count(*) FROM illustrations") == 0
    cli("illustrate", *JUNE)
    stored = fingerprint()
    cli("illustrate", *JUNE)
    assert fingerprint() == stored
    assert "2026-06-30" in cli("illustrate", "--period-end", "2026-03-31", code=1).err


def test_an_auditor_can_redo_the_explanation(cli):
    load("treasury", write("t.csv", TREASURY))
    census = write("c.csv", census_text(125_000) + "B,001,1950-01-01,5\n")
    assert "--plan" in cli("illustrate", census, *JUNE, "--explain", "001", code=1).err
    shown = cli("illustrate", census, *JUNE, "--explain", "001", "--plan", "A", "--output", "w.csv")
    for column, income in (("alive", "833.05"), ("either_alive", "711.18")):
        factor = sum(
            float(r[column]) * 1.0447 ** (-int(r["month"]) / 12) for r in read_csv("w.csv")
        )
        assert f"{125_000 / factor:.2f}" == income
        assert income in shown.out
        assert f"{factor:.6f}"[:-1] in shown.out
