"""`price`, against the slow reference. Most cases need no warehouse: their day is bundled."""

import random
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest
from scipy.optimize import brentq

import annuity
from annuity.common.errors import AnnuityError
from tests.features.market.helpers import (
    DAY,
    EFFECTIVE,
    column,
    load_quotes,
    load_treasury,
    quote,
    slow_market_value,
)
from tests.samples import write

# May 2026's corporate and Treasury rates were 5.28% and 4.48%.
REFERENCE = EFFECTIVE + 0.65 * (5.28 - 4.48)
MAN = {"age": 65, "sex": "M"}


def priced(**asked):
    return annuity.price(date=DAY, **asked).to_pylist()[0]


def slow_premium(asked, rates_pct=REFERENCE):
    """For $1 a month."""
    contract = {name: value for name, value in asked.items() if name != "deferral_months"}
    contract["deferral_years"] = asked.get("deferral_months", 1) / 12
    if "joint_age" in asked:
        contract["annuity_type"] = "joint_life"
    if asked.get("continuation_pct", 100) < 100:
        contract.setdefault("reduces_on", "primary_death")
    if asked.get("guarantee_years"):
        contract["guarantee_type"] = "period_certain"
    if "refund" not in asked.get("guarantee_type", ""):
        return slow_market_value(contract, rates_pct)
    return brentq(lambda p: slow_market_value(contract | {"premium": p}, rates_pct) - p, 5, 500)


def random_forms(count):
    chance = random.Random(27)
    for _ in range(count):
        form = {"age": chance.randrange(80, 180) / 2, "sex": chance.choice("MFU")}
        form |= chance.choice(
            [
                {},
                {"guarantee_years": chance.choice([5, 10, 20])},
                {"guarantee_type": "cash_refund"},
                {"guarantee_type": "installment_refund"},
            ]
        )
        if chance.random() < 0.5:
            form |= {"joint_age": chance.randrange(45, 90), "joint_sex": chance.choice("MF")}
            form |= chance.choice(
                [
                    {},
                    {"continuation_pct": 50},
                    {"continuation_pct": 75, "reduces_on": "first_death"},
                ]
            )
        yield form | {
            "cola_pct": chance.choice([0, 3]),
            "deferral_months": chance.choice([0, 1, 60]),
        }


def test_any_form_costs_what_the_slow_reference_says_alone_and_in_a_file():
    forms = list(random_forms(16))
    expected = pytest.approx([100_000 / slow_premium(form) for form in forms], abs=0.006)
    assert [float(priced(**form)["monthly_income"]) for form in forms] == expected
    names = dict.fromkeys(name for form in forms for name in form)
    table = pa.table({name: [form.get(name) for form in [*forms, *forms]] for name in names})
    incomes = column(annuity.price(table, date=DAY), "monthly_income")
    assert incomes[:16] == incomes[16:] == expected


def test_an_income_gives_its_premium_and_a_range_for_it():
    row = priced(**MAN, income=1000, guarantee_type="cash_refund")
    expected = 1000 * slow_premium(MAN | {"guarantee_type": "cash_refund"})
    assert float(row["premium"]) == pytest.approx(expected, abs=0.01)
    assert row["premium_low"] < row["premium"] < row["premium_high"]
    assert row["income_low"] < row["monthly_income"] == 1000 < row["income_high"]


def test_a_certain_only_annuity_needs_no_life():
    years = np.arange(1, 121) / 12
    value = np.sum((1 + np.interp(years, [1, 5, 10, 30], REFERENCE) / 100) ** -years)
    row = priced(annuity_type="certain_only", guarantee_years=10, income=1)
    assert float(row["premium"]) == pytest.approx(value, abs=0.006)


@pytest.mark.parametrize(
    ("change", "range_pct"),
    [
        ({}, 4),
        ({"joint_age": 60}, 4),
        ({"age": 45}, 7),
        ({"age": 90}, 8),
        ({"cola_pct": 2}, 6),
        ({"guarantee_years": 10}, 5),
        ({"deferral_months": 121}, 15),
        ({"joint_age": 65, "continuation_pct": 50}, 4.5),
    ],
)
def test_the_range_widens_beyond_the_evidence(change, range_pct):
    row = priced(**MAN | change)
    assert (row["range_pct"], row["spread_source"]) == (range_pct, "reference")
    assert row["caveats"] == "extrapolated+" * (range_pct > 4) + "reference_spread"


@pytest.mark.parametrize(
    ("flags", "named"),
    [
        (
            "--annuity-type certain_only --guarantee-type cash_refund",
            "cannot have --guarantee-type",
        ),
        ("--annuity-type certain_only", "--guarantee-years"),
        ("--continuation-pct 50", "--continuation-pct needs a second life"),
        ("--joint-sex F", "--joint-sex needs a second life"),
        ("--annuity-type joint_life", "joint_life needs a second life"),
        ("--annuity-type single_life --joint-age 60", "--joint-age does not go"),
        ("--guarantee-type cash_refund --guarantee-years 10", "--guarantee-years does not go"),
        ("--joint-age 60 --reduces-on first_death", "never reduced"),
        ("--joint-age 60 --continuation-pct 0.5", "looks like a fraction"),
        ("--deferral-months 720", "after age 115"),
        ("--premium 1000 --income 10", "exclude each other"),
        ("--premium -5", "--premium is"),
        ("some.csv", "--set primary_age"),
    ],
)
def test_an_impossible_form_is_refused_by_name(cli, flags, named):
    assert (
        named in cli("price", "--date", DAY, "--age", 65, "--sex", "M", *flags.split(), code=1).err
    )


def test_a_day_without_yields_says_how_to_get_them(cli):
    run = cli("price", "--date", "2021-05-05", "--age", 65, "--sex", "M", code=1)
    assert "annuity fetch treasury --year 2021" in run.err
    assert not Path("warehouse").exists()


def test_the_forms_side_by_side_are_each_forms_own_price(cli):
    rows = {row["form"]: row for row in annuity.price(date=DAY, forms=True, **MAN).to_pylist()}
    for name, form in {
        "Cash refund": {"guarantee_type": "cash_refund"},
        "10 years certain": {"guarantee_years": 10},
        "Spouse keeps 100%": {"joint_age": 65, "joint_sex": "F"},
        "2% COLA": {"cola_pct": 2},
    }.items():
        cost_pct = 100 * (1 - slow_premium(MAN) / slow_premium(MAN | form))
        assert rows[name]["cost_pct"] == pytest.approx(cost_pct, abs=0.006)
    flags = ["--age", "65", "--sex", "M", "--cola-pct", "1", "--forms"]
    assert "As you asked" in cli("price", "--date", DAY, *flags).out


def test_the_working_adds_up_to_the_premium(cli):
    asked = MAN | {"guarantee_type": "cash_refund", "deferral_months": 24, "premium": 250_000}
    working = annuity.explain_price(date=DAY, **asked)
    assert sum(column(working.payments, "present_value")) == pytest.approx(250_000, abs=0.3)
    assert working.price.to_pylist() == [priced(**asked)]
    said = cli("price", "--date", DAY, "--age", 65, "--sex", "M", "--explain").out
    assert "credit spread of May 2026 (5.28% less 4.48%)" in said


def test_a_file_in_other_words_keeps_its_order_and_names_its_bad_rows(caplog):
    text = """Client ID,Issue Age,Gender,Spouse Age,Spouse Gender,Survivor %,\
Annual Increase,Deposit,Monthly Payout
Z,70,Male,68,Female,50%,None,"$200,000",
B,65,Female,,,50%,None,100000,
A,65,Female,,,,3% compound,,1000
C,65,Female,,,,CPI,100000,
D,65,Female,,,,Level,100000,600
"""
    rows = annuity.price(write("a.csv", text), date=DAY).to_pylist()
    assert [(row["line"], row["annuity_id"]) for row in rows] == [(2, "Z"), (4, "A"), (6, "D")]
    couple = {"age": 70, "sex": "M", "joint_age": 68, "continuation_pct": 50}
    assert rows[0]["monthly_income"] == priced(**couple, premium=200_000)["monthly_income"]
    assert rows[1]["premium"] == priced(age=65, sex="F", cola_pct=3, income=1000)["premium"]
    assert rows[2]["error_pct"] == pytest.approx(
        float(rows[2]["monthly_income"]) / 6 - 100, abs=0.01
    )
    assert "needs a second life" in caplog.text


@pytest.mark.parametrize(
    ("header", "cells", "forms"),
    [
        ("Deferral Years", ["15", "0"], [{"deferral_months": 180}, {}]),
        ("Start Age", ["80", None], [{"deferral_months": 180}, {}]),
        (
            "payout_option",
            ["Life with cash refund", "Life only", "Life with 10 Years Certain"],
            [{"guarantee_type": "cash_refund"}, {}, {"guarantee_years": 10}],
        ),
        ("Option", ["Life with 3% COLA", "Life only"], [{"cola_pct": 3}, {}]),
    ],
)
def test_a_term_may_be_given_in_other_ways(header, cells, forms):
    table = pa.table({"Age": [65] * len(cells), "Sex": ["M"] * len(cells), header: cells})
    incomes = annuity.price(table, date=DAY)["monthly_income"].to_pylist()
    assert incomes == [priced(**MAN | form)["monthly_income"] for form in forms]


def test_an_advisers_quote_sheet_loads_as_it_is():
    sheet = """Date,Carrier,Age,Sex,Option,Premium,Monthly Income
2026-06-01,Synthetic A,65,Male,Life Only,100000,660
2026-06-01,Synthetic B,65,Male,Life Only,100000,645
2026-06-01,Synthetic C,65,Male,Life Only,100000,615
2026-06-01,Synthetic A,70,Male,Life with 10 Years Certain,100000,690
"""
    load_treasury()
    annuity.load("carrier-quotes", write("q.csv", sheet))
    stored = annuity.sql(
        "SELECT DISTINCT annuity_type, guarantee_type, guarantee_years, deferral_months "
        "FROM carrier_quotes ORDER BY ALL"
    )
    assert [tuple(row.values()) for row in stored.to_pylist()] == [
        ("single_life", "life_only", 0, 1),
        ("single_life", "period_certain", 10, 1),
    ]
    row = priced(**MAN)
    assert row["income_low"] < 640 < row["income_high"]


def test_a_term_that_cannot_be_read_is_never_passed_over():
    table = pa.table({"age": [65], "sex": ["F"], "Income Start Date": ["2036-06-01"]})
    assert "term_not_read" in annuity.price(table, date=DAY)["caveats"][0].as_py()
    with pytest.raises(AnnuityError, match="not paid monthly"):
        annuity.price(pa.table({"age": [65], "sex": ["F"], "Frequency": ["Annual"]}), date=DAY)


def test_the_model_learns_from_colas_reduced_shares_and_qlacs():
    """Not one quote is plain, and the spread comes back. A load ends the cached price."""
    load_treasury()
    assert priced(**MAN)["spread_source"] == "reference"
    forms = [
        {"cola_pct": 3},
        {"cola_pct": 2, "deferral_months": 60},
        {"joint_age": 72, "joint_sex": "M", "continuation_pct": 50, "reduces_on": "primary_death"},
        {"joint_age": 72, "joint_sex": "M", "continuation_pct": 50, "reduces_on": "first_death"},
        {"deferral_months": 120},
    ]
    level = {"cola_pct": 0, "continuation_pct": 100, "reduces_on": None, "deferral_months": 1}
    rows = [
        quote("A", income, primary_age=age, primary_sex="F", **level | form, qlac=form is forms[-1])
        for age in (60, 65, 70, 75)
        for form in forms
        for income in [100_000 / slow_premium({"age": age, "sex": "F"} | form, EFFECTIVE + 1.3)]
    ]
    assert load_quotes(rows).rows_stored == 20
    row = priced(**MAN)
    expected = 100_000 / slow_premium(MAN, EFFECTIVE + 1.3)
    assert float(row["monthly_income"]) == pytest.approx(expected, abs=0.02)
    assert (row["spread_source"], row["range_pct"], row["synthetic"]) == ("quotes", 1.5, True)
    assert priced(**MAN, cola_pct=3)["range_pct"] == 1.5
    assert priced(**MAN, reference=True)["spread_source"] == "reference"
    fit = annuity.market_fit(date=DAY)
    assert max(map(abs, column(fit, "error_pct"))) < 0.01
    assert sum(fit["qlac"].to_pylist()) == 4
    # None of these is a contract of the standard's curve.
    with pytest.raises(AnnuityError, match="single-life and life-only"):
        annuity.market_curve(date=DAY)


def test_a_grid_of_rising_incomes_loads_once_its_rise_is_given(cli):
    grid = write(
        "g.csv", "Monthly income with a 2% COLA\nAge,Male,Female\n65,540,520\n70,620,590\n"
    )
    flags = ["carrier-quotes", grid, "--set", f"quote_date={DAY}", "--set", "premium=100000"]
    assert "--set cola_pct=N" in cli("check", *flags, code=1).err
    assert "Warning" not in cli("check", *flags, "--set", "cola_pct=2").err
