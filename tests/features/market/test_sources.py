"""Quotes, then a published curve, then the reference; and the history and the carriers on them."""

from datetime import date
from pathlib import Path

import pyarrow as pa
import pytest

import annuity
from annuity.common.errors import AnnuityError
from annuity.results.refreshing import refresh
from annuity.results.storing import open_warehouse
from tests.features.market.helpers import (
    DAY,
    EFFECTIVE,
    PERIOD,
    TERMS,
    TREASURY,
    column,
    load_quotes,
    load_treasury,
    quote,
    slow_market_value,
)

END = "2026-06-30"
AT_67 = {"sex": "U", "age": 67}


def at_67(period_end=END, basis="treasury-spread"):
    return annuity.rates(period_end=period_end, basis=basis).to_pylist()[0]


def test_each_source_takes_the_place_of_the_last_and_says_so(caplog):
    def check(source, caveat, rates_pct, **mortality):
        row = at_67()
        assert row["spread_source"] == source
        assert caveat in row["caveats"]
        expected = 1000 / slow_market_value(AT_67, rates_pct, **mortality)
        assert float(row["single_life_per_1000"]) == pytest.approx(expected, abs=1e-4)

    load_treasury()
    check("reference", "reference_spread", EFFECTIVE + 0.65 * 0.8)
    person = {"plan_id": ["A"], "participant_id": ["1"], "birth_date": [date(1970, 1, 1)]}
    annuity.load("participants", pa.table(person | {"balance": [1000]}), period_end=END)
    annuity.illustrate(period_end=END, basis="treasury-spread")
    assert annuity.sql("SELECT code FROM caveats")["code"].to_pylist() == ["reference_spread"]

    annuity.load("credit-spread", pa.table({"month": ["2026-05"], "hqm10_pct": [6.48]}))
    assert "illustrations of 2026-06-30 are stale" in caplog.text
    check("reference", "reference_spread", EFFECTIVE + 0.65 * 2)

    curve = {"date": [DAY] * 4, "term_years": TERMS, "rate_pct": [5.5] * 4}
    annuity.load("published-curve", pa.table(curve | {"Mortality": ["2012 IAM Period"] * 4}))
    check("published", "published_curve", 5.5, tables=PERIOD)
    valued = annuity.value_contracts(annuity.template("contracts"), as_of=DAY)
    assert valued["mortality_table"][0].as_py().startswith("2012 IAM Period")

    load_quotes([quote("A", 100_000 / slow_market_value({"sex": "M", "age": 70}, EFFECTIVE + 1))])
    check("quotes", "few_cells", EFFECTIVE + 1)


def test_value_on_the_reference_is_the_price_and_is_kept_current():
    load_treasury()
    contract = {"contract_id": ["C"], "annuity_type": ["single_life"], "primary_sex": ["F"]}
    contract |= {"primary_birth_date": ["1956-06-01"], "guarantee_type": ["life_only"]}
    contract |= {"purchase_date": [DAY], "income_start_date": ["2026-07-01"], "premium": [150_000]}
    annuity.load(
        "contracts", pa.table(contract | {"income": [1000], "payment_frequency": ["monthly"]})
    )
    woman = {"sex": "F", "age": 70, "deferral_years": 1 / 12, "income": 1000}
    [row] = annuity.value_contracts(as_of=DAY, reference=True).to_pylist()
    assert (row["discount_basis"], row["caveats"]) == ("reference", "reference_spread")
    expected = slow_market_value(woman, EFFECTIVE + 0.52)
    assert float(row["income_value"]) == pytest.approx(expected, abs=0.01)
    annuity.load("credit-spread", pa.table({"month": ["2026-05-01"], "hqm10_pct": [5.48]}))
    refresh(open_warehouse(), "valuations", date(2026, 6, 1))
    stored = column(annuity.sql("FROM income_values"), "income_value")
    assert stored == [pytest.approx(slow_market_value(woman, EFFECTIVE + 0.65), abs=0.01)]
    with pytest.raises(AnnuityError, match="exclude each other"):
        annuity.value_contracts(as_of=DAY, reference=True, treasury_only=True)


def test_the_history_agrees_with_rates_and_names_what_it_lacks(cli):
    for day, yields in [("2019-12-02", [1.6, 1.65, 1.83, 2.28]), (DAY, TREASURY)]:
        load_treasury(day, yields)
    load_quotes([quote("A", 720, synthetic=False)])
    span = ["--from", "2017-10-01", "--to", END]
    run = cli("market", "history", *span, "--report", "h.md", code=3)
    assert "no 417(e) mortality table for 2017" in run.err
    assert "annuity fetch treasury --year 2021" in run.err
    assert "| June 2026 | Quotes (few) |" in Path("h.md").read_text().replace("\\", "")
    rows = annuity.market_history(from_date="2017-10-01", to_date=END).to_pylist()
    # The Department of Labor's example, on the bundled table of 2019.
    assert round(125 * rows[0]["statutory_per_1000"], 2) == 645.21
    assert [row["spread_source"] for row in rows] == ["reference"] * 7 + ["quotes"]
    for row in (rows[0], rows[-1]):
        rule, market = (at_67(row["period_end"], basis) for basis in ("dol", "treasury-spread"))
        shown, paid = (float(each["single_life_per_1000"]) for each in (rule, market))
        assert (row["statutory_per_1000"], row["market_per_1000"]) == pytest.approx((shown, paid))
        assert row["gap_pct"] == pytest.approx(100 * (paid / shown - 1), abs=0.006)
        assert row["spread_bp"] == pytest.approx(market["single_spread_bp"], abs=0.06)
        assert row["joint_spread_bp"] == pytest.approx(market["joint_spread_bp"], abs=0.06)
    assert "No quarter ends" in cli("market", "history", "--from", END, "--to", DAY, code=1).err


def test_carriers_are_ranked_and_their_leads_counted(cli):
    days = {
        "2026-05-27": {"A": 700, "B": 690, "Gone": 710},
        "2026-05-28": {"A": 700, "B": 700, "C": 680},
        DAY: {"A": 700, "B": 720, "C": 680, "D": 700, "Slip": 7000},
    }
    rows = [quote(c, paid, quote_date=day) for day, its in days.items() for c, paid in its.items()]
    load_quotes([*rows, quote("A", 650, primary_sex="F")])
    table = annuity.market_carriers(date=DAY, from_date="2026-05-01")
    names = ["carrier", "rank", "below_best_pct", "over_median_pct", "days_quoted", "days_led"]
    assert [tuple(row.values()) for row in table.select(names).to_pylist()] == [
        ("B", 1, 0, 2.86, 3, 2),
        ("A", 2, 2.78, 0, 3, 1),
        ("D", 2, 2.78, 0, 1, 0),
        ("C", 4, 5.56, -2.86, 2, 0),
        ("Gone", None, None, None, 1, 1),
    ]
    worth = 720 * slow_market_value({"sex": "M", "age": 70}, EFFECTIVE) / 100_000
    assert table["moneys_worth"][0].as_py() == pytest.approx(worth, abs=6e-5)
    said = cli("market", "carriers", "--date", DAY).err
    assert "pays 2.9% more than the median, and 5.9% more than the worst" in said
    assert column(annuity.market_carriers(date=DAY, sex="F"), "monthly_income") == [650]
    assert "a man of 70" in cli("market", "carriers", "--date", DAY, "--age", 50, code=1).err


def test_methods_are_scored_on_an_age_that_they_did_not_see():
    """Every price is on one spread but those of 80, which are 4% dearer."""
    load_treasury()
    load_quotes(
        [
            quote(carrier, 100_000 / premium, primary_age=age, primary_sex=sex)
            for age in (60, 65, 70, 80)
            for sex in "MF"
            for premium in [
                slow_market_value({"sex": sex, "age": age}, EFFECTIVE + 1)
                * (1.04 if age == 80 else 1)
            ]
            for carrier in "ABC"
        ]
    )
    rows = annuity.market_compare(date=DAY, held_out=True).to_pylist()
    [ours] = (row for row in rows if row["method"] == "market_mortality")
    assert ours["worst_error_pct"] == pytest.approx(100 * (1 - 1 / 1.04), abs=0.001)
    assert not annuity.sql("FROM market_comparisons").num_rows
