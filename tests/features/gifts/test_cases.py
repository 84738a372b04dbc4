"""Gift annuities as charities hold them."""

import csv
from datetime import date
from pathlib import Path

import pyarrow as pa
import pytest

import annuity
from annuity.actuarial import Contracts, Curve, Mortality, present_value
from annuity.common.errors import AnnuityError
from annuity.features.gifts.model import acga
from annuity.features.gifts.report.gifts_section import section
from annuity.results.refreshing import refresh
from annuity.results.snapshot import open_snapshot
from annuity.results.storing import open_warehouse
from tests.features.gifts.helpers import BASIC, BY_HAND, chance_of_living, results

TESTS = Path(__file__).parents[2]
CASES = TESTS / "cases" / "gifts"
AT_FOUR = {"as_of": "2025-12-31", "rate_pct": 4}
GIFT = {
    "issue_date": "2010-12-31",
    "primary_birth_date": "1945-12-31",
    "primary_sex": "F",
    "annual_payment": 1000,
    "payment_frequency": "annual",
}


def book(*changes):
    rows = [GIFT | {"contract_id": f"G{n}"} | each for n, each in enumerate(changes)]
    names = dict.fromkeys(name for row in rows for name in row)
    return pa.table({name: [row.get(name) for row in rows] for name in names})


def payments(source, **choices):
    valued = annuity.value_gifts(source, as_of="2025-12-31", measure="payments", **choices)
    return valued.contracts.to_pylist()


def figures(name):
    with (TESTS / "figures" / name).open() as file:
        return list(csv.reader(file))[1:]


def warnings(caplog):
    return [record.message for record in caplog.records if record.levelname == "WARNING"]


def test_a_deferred_gift_by_hand():
    # Nothing is paid after a year. After two, 600 goes to the 40% alive, from 1,000 x 1.1 x 1.1.
    [row] = results(BY_HAND | {"first_payment_date": "2027-12-31"})
    assert row["annuity_value"] == round(0.4 * 600 / 1.21, 2)
    assert row["gift_value"] == round(0.6 * 1000 + 0.4 * (1210 - 600) / 1.21, 2)
    [row] = results(BY_HAND | {"first_payment_date": "2027-06-30", "annual_payment": 1200})
    assert row["exhaustion_date"] == date(2027, 6, 30)


def test_the_payments_measure_by_hand():
    [row] = results(BY_HAND | {"account_balance": 0}, measure="payments")
    assert row["liability"] == row["annuity_value"] == round(480 / 1.1 + 240 / 1.21, 2)
    assert "gift_value" not in row


@pytest.mark.parametrize(
    ("case", "column", "right"),
    [("deferred", "liability", 107_408), ("paid-at-year-end", "annuity_value", 39_907)],
)
def test_payments_fall_on_their_own_dates(case, column, right):
    [row] = annuity.value_gifts(CASES / f"{case}.csv", **AT_FOUR).contracts.to_pylist()
    assert float(row[column]) == pytest.approx(right, rel=1e-4)


def test_the_deferred_case_month_by_month():
    living, balance, alive, liability = chance_of_living(BASIC["F"], 56), 104_000, 1, 0
    for month in range(1, 12 * 60 + 1):
        balance *= 1.04 ** (1 / 12)
        died, alive = alive - living(month / 12), living(month / 12)
        paid = 2275 * (month >= 111 and month % 3 == 0)
        liability += (died * max(balance, 0) + alive * paid) / 1.04 ** (month / 12)
        balance -= paid
    [row] = annuity.value_gifts(CASES / "deferred.csv", **AT_FOUR).contracts.to_pylist()
    assert float(row["liability"]) == pytest.approx(liability, abs=0.011)


def test_a_first_payment_long_past_sets_the_calendar():
    dated = {"issue_date": "2015-02-10", "payment_frequency": "quarterly"}
    rows = payments(
        book(
            dated | {"first_payment_date": "2015-03-31"},
            dated | GIFT | {"payment_frequency": "quarterly"},
        ),
        rate_pct=4,
    )
    assert rows[0]["liability"] == rows[1]["liability"]


def test_a_gift_with_no_balance_is_valued_on_its_payments(cli):
    command = ("gifts", "value", CASES / "no-balance.csv", "--as-of", "2025-12-31", "--rate-pct", 4)
    assert "--measure payments" in cli(*command, code=1).err
    life = Contracts(
        age=85 + 5 / 12 + 29 / 365.25,
        income=825,
        payment_frequency="quarterly",
        deferral_years=2 / 12 + 15 / 365.25,
    )
    expected = f"{present_value(life, Mortality.soa(884), Curve.flat(4)):.2f}"
    printed = cli(*command, "--measure", "payments", "--assets", 9000, "--report", "r.md").out
    assert printed.count(expected) == 2
    assert "deficit: liability above assets" in Path("r.md").read_text()


def in_arrears(table, rate_pct, age=80):
    life = Contracts(age=age, income=1000, payment_frequency="annual", deferral_years=1)
    return round(float(present_value(life, Mortality.soa(table), Curve.flat(rate_pct))), 2)


def test_each_gift_at_its_own_rate():
    rates = [6, 2.5, 6, 4]
    rows = payments(book(*({"discount_rate_pct": each} for each in rates)), own_rates=True)
    assert [float(row["liability"]) for row in rows] == [in_arrears(884, each) for each in rates]
    with pytest.raises(AnnuityError, match="no discount_rate_pct"):
        payments(book({"discount_rate_pct": 5}, {}), own_rates=True)


def test_californias_tables_follow_the_issue_date():
    issued = ("2005-12-31", "2004-12-31", "1992-12-31", "1991-12-31")
    gifts = book(*({"issue_date": day, "primary_sex": sex} for sex in "MF" for day in issued))
    men = [(887, 4.5), (830, 6), (830, 6), (806, 2.5)]
    women = [(886, 4.5), (829, 6), (829, 6), (806, 2.5, 75)]
    found = [float(row["liability"]) for row in payments(gifts, california=True)]
    assert found == [in_arrears(*basis) for basis in men + women]
    with pytest.raises(AnnuityError, match="one way of discounting"):
        payments(gifts, california=True, rate_pct=4)


def test_a_death_on_one_contract_is_a_caveat_on_the_other(cli):
    case = CASES / "death-on-one-contract.csv"
    run = cli("gifts", "value", case, "--as-of", "2025-12-31", "--rate-pct", 4, "--report", "r.md")
    assert "death_on_other_contract" in run.out
    assert Path("r.md").read_text().count("records the death") == 2
    assert (
        "after a death" in cli("experience", case, "--from", "2019-01-01", "--to", "2025-12-31").err
    )


HUSBAND = {"primary_birth_date": "1940-05-05", "primary_sex": "M"}
WITH_WIFE = HUSBAND | {"joint_birth_date": "1945-12-31", "joint_sex": "F"}
DIED = {"primary_death_date": "2024-01-01"}


@pytest.mark.parametrize(
    ("one", "other", "doubted"),
    [
        (DIED, {}, True),
        (DIED | {"person_id": "W"}, WITH_WIFE | {"person_id": "H"}, True),
        (DIED | {"person_id": "A"}, {"person_id": "B"}, False),
        (WITH_WIFE | DIED | {"person_id": "H"}, WITH_WIFE | DIED | {"person_id": "H"}, False),
        ({"primary_death_date": "2026-01-01"}, {}, False),
    ],
)
def test_who_counts_as_the_same_person(one, other, doubted):
    marked = [bool(row["caveats"]) for row in payments(book(one, other), rate_pct=4)]
    assert marked == [False, doubted]


def test_no_surplus_is_headlined_when_a_gift_was_rejected():
    valued = annuity.value_gifts(
        CASES / "one-rejected.csv", **AT_FOUR, assets=760_892, report="r.md"
    )
    for table in (valued.contracts, valued.summary, valued.shocks, valued.cash_flows):
        assert table["caveats"][0].as_py() == "rows_rejected"
    report = Path("r.md").read_text()
    assert "**Not known** surplus or deficit" in report
    assert "leaving out 1 rejected row" in report
    assert report.count("(incomplete: 1 row rejected)") == 3


def test_an_employee_table_is_a_caveat_on_gifts_and_their_rates(caplog):
    assert payments(book({}), rate_pct=4, mortality="3532")[0]["caveats"] == "table_ends_early"
    caplog.clear()
    rates = annuity.gift_rates(year=2024, rate_pct=4, ages=[60, 70], mortality="3532")
    assert rates["caveats"][0].as_py() == "table_ends_early"
    assert sum("ends early" in said for said in warnings(caplog)) == 1


def test_a_fraction_is_one_caveat_however_often_the_book_is_valued(caplog):
    valued = annuity.value_gifts(CASES / "deferred.csv", **AT_FOUR, spread_pct=0.01, assets=1e5)
    assert valued.summary["caveats"][0].as_py() == "fraction_for_percent"
    assert len(warnings(caplog)) == 1


def test_a_yearly_extract_ends_the_gifts_it_lacks_and_leaves_last_year_alone(cli):
    def stored():
        return annuity.sql(
            "SELECT valuation_date, liability FROM gift_funds ORDER BY 1"
        ).to_pylist()

    cli("load", "gifts", CASES / "extract-2024.csv")
    annuity.value_gifts(as_of="2024-12-31", rate_pct=4, store=True)
    annuity.value_gifts(as_of="2024-06-30", measure="payments", california=True)
    before = stored()
    assert "--replace" in cli("load", "gifts", CASES / "extract-2025.csv").err
    assert round(annuity.value_gifts(**AT_FOUR).summary["liability"][0].as_py()) == 118_379
    refresh(open_warehouse(None), "valuations", date(2026, 1, 1))
    assert stored() == before
    cli("load", "gifts", CASES / "extract-2025.csv", "--replace", "--again")
    assert round(annuity.value_gifts(**AT_FOUR).summary["liability"][0].as_py()) == 46_682
    refresh(open_warehouse(None), "valuations", date(2026, 1, 1))
    assert stored() == before


def test_a_stored_payments_valuation_keeps_its_terms_through_a_correction():
    def stored():
        [row] = annuity.sql("SELECT measure, liability FROM gift_funds").to_pylist()
        return row["measure"], float(row["liability"])

    Path("old.csv").write_text("age,qx\n" + "".join(f"{x},0.5\n" for x in range(60, 86)))
    annuity.load("gifts", book({"discount_rate_pct": 6}))
    annuity.value_gifts(
        as_of="2025-12-31", measure="payments", own_rates=True, mortality="old.csv+884@70"
    )
    assert stored() == ("payments", in_arrears(884, 6))
    Path("old.csv").unlink()
    annuity.load("gifts", book({"discount_rate_pct": 3}))
    refresh(open_warehouse(None), "valuations", date(2026, 1, 1))
    assert stored() == ("payments", in_arrears(884, 3))
    with open_snapshot() as snapshot:
        assert section(snapshot).blocks[0].figures[0][1] == "liability for the payments alone"


def test_our_rates_against_acgas_at_every_age(caplog):
    published = {int(age): float(pct) for age, pct in figures("acga_2024_every_age.csv")}
    rates = annuity.gift_rates(year=2024, rate_pct=4.75, ages=published)
    assert acga.maximum_pct(rates["age"].to_numpy()).tolist() == list(published.values())
    gaps = {
        r["age"]: round(r["rounded_rate_pct"] - published[r["age"]], 1) for r in rates.to_pylist()
    }
    higher = dict.fromkeys((11, 24, 37, 52, 57, 63, 71, 74), 0.1)
    assert {age: gap for age, gap in gaps.items() if gap and age <= 80} == higher
    assert all(gap > 0 for age, gap in gaps.items() if age > 80)
    [said] = warnings(caplog)
    assert "ACGA" in said


@pytest.mark.parametrize(
    ("born", "choices", "warns"),
    [
        ("1949-06-30", {}, False),
        ("1949-06-30", {"payout_pct": 7.1}, True),
        ("1934-06-30", {}, True),
        ("1930-06-30", {"payout_pct": 10.1}, False),
        (
            "1930-06-30",
            {"payout_pct": 10, "joint_birth_date": "1931-01-01", "joint_sex": "M"},
            True,
        ),
    ],
)
def test_a_quote_above_acgas_maximum_warns(born, choices, warns, caplog):
    annuity.quote_gift(
        donation=50_000, issue_date="2024-06-30", birth_date=born, sex="F", rate_pct=4.75, **choices
    )
    assert any("ACGA" in said for said in warnings(caplog)) == warns


@pytest.mark.parametrize("row", figures("canada_tax_examples.csv"))
def test_canadian_tax_is_on_the_table_of_the_issue_year(row):
    sex, age, donation, payment, receipt, tax_free = row[0], *map(float, row[1:])

    def quoted(year):
        return annuity.quote_gift(
            donation=donation,
            issue_date=f"{year}-12-31",
            birth_date=f"{year - age:.0f}-06-30",
            sex=sex,
            rate_pct=4,
            payout_pct=100 * payment / donation,
            market_value=donation - receipt,
        ).to_pylist()[0]

    then, now = quoted(2016), quoted(2017)
    market_value, expectancy = donation - receipt, then["life_expectancy_years"]
    assert float(then["tax_receipt"]) == receipt
    assert round(market_value / float(then["annual_tax_free"]), 4) == expectancy
    if tax_free.is_integer():
        # These sources take the expectancy to one decimal, and drop the cents.
        assert int(market_value / round(expectancy, 1)) == tax_free
    else:
        assert float(then["annual_tax_free"]) == tax_free
    assert now["life_expectancy_years"] > then["life_expectancy_years"] + 1


def test_a_rate_or_one_payment_in_place_of_a_years_is_marked_on_its_own_row():
    gifts = book(*({"donation": 50_000, "annual_payment": n} for n in (3300, 825, 6.6)))
    assert [row["caveats"] for row in payments(gifts, rate_pct=4)] == [None, *["odd_payout"] * 2]


@pytest.mark.parametrize(
    ("choices", "code"),
    [
        ({"mortality": "886,887"}, "sexes_swapped"),
        ({"improvement": "908,909"}, "sexes_swapped"),
        ({"rate_pct": 0.0475}, "fraction_for_percent"),
    ],
)
def test_a_slip_in_a_flag_marks_the_rates(choices, code):
    rates = annuity.gift_rates(year=2024, ages=[70], **{"rate_pct": 4.75} | choices)
    assert rates["caveats"].to_pylist() == [code]


def test_one_of_several_tables_under_a_number_is_chosen_by_its_part():
    life = Contracts(age=80, income=1000, payment_frequency="annual", deferral_years=1)
    annuitant = present_value(life, Mortality.soa(3124, part=2), Curve.flat(4))
    [row] = payments(book({}), rate_pct=4, mortality="3123:1+3123:2,3124:1+3124:2")
    assert (float(row["liability"]), row["caveats"]) == (round(float(annuitant), 2), None)


@pytest.mark.parametrize(
    ("rates_pct", "code"),
    [([3.9, 0.0447, 4.9], "fraction_for_percent"), ([0.04, 0.93, 1.65], None)],
)
def test_one_fraction_in_a_curve_is_told_from_a_real_low_rate(rates_pct, code):
    curve = pa.table({"term_years": [1, 10, 30], "rate_pct": rates_pct})
    assert payments(book({}), curve=curve)[0]["caveats"] == code
