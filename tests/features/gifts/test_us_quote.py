"""A US donor's quote, against the regulations' examples and charities' published ones."""

import csv
from datetime import date
from decimal import Decimal

import pypdfium2
import pytest
from hypothesis import given
from hypothesis import strategies as st

import annuity
from annuity import AnnuityError
from annuity.common.bundled import bundled
from annuity.features.gifts.model import acga, us_tables
from tests.samples import write

DAY = date(2026, 6, 30)
with bundled("schemas", "reference", "irs_life_tables.csv").open() as file:
    LX = [float(row["lx_2010cm"] or 0) for row in csv.DictReader(file)] + [0] * 120


def table_of(*ages, day=DAY, donation=100_000, **choices):
    born = [day.replace(year=day.year - age) for age in ages]
    lives = dict(zip(("birth_date", "joint_birth_date"), born, strict=False))
    return annuity.quote_gift(country="us", donation=donation, issue_date=day, **lives, **choices)


def quote(*ages, **choices):
    return table_of(*ages, **choices).to_pylist()[0]


@pytest.mark.parametrize(
    ("age", "payment", "frequency", "published"),
    [
        (75, 15_000, "monthly", "143139.26"),  # 26 CFR 20.2031-7(d)(2)(iv)(B)(2)
        (46, 10_000, "semiannual", "201727.15"),  # 20.2031-7(d)(5), example 3
        (68, 10_000, "semiannual", "123520.16"),  # 25.2512-5(d)(2)(iv)(B)(2)
    ],
)
def test_the_regulations_values_to_the_cent(age, payment, frequency, published):
    terms = {"payout_pct": payment / 10_000, "payment_frequency": frequency, "rate_7520_pct": 3.2}
    assert quote(age, donation=1_000_000, **terms)["annuity_value"] == Decimal(published)


def test_the_multiples_of_tables_five_and_six_and_their_adjustments():
    def multiple(ages, *payments):
        return float(us_tables.return_multiple(ages, *payments or (12, 1)))

    assert [multiple([age]) for age in (50, 60, 66, 70)] == [33.1, 24.2, 19.2, 16.0]
    assert multiple([70, 67]) == 22.0
    assert [multiple([50], *first) for first in ((4, 1), (2, 6), (1, 1))] == [33.2, 32.9, 33.6]
    early = quote(50, payout_pct=4, first_payment_date="2026-07-30")
    assert early["expected_return_years"] == 33.2


def test_the_bargain_sale_of_the_regulation(monkeypatch):
    """26 CFR 1.1011-2(c), example 8. Its value and multiple come from tables no longer in use."""
    monkeypatch.setattr(us_tables, "deferred_factor", lambda *_: Decimal("11.951"))
    monkeypatch.setattr(us_tables, "frequency_factor", lambda *_: Decimal(1))
    monkeypatch.setattr(us_tables, "return_multiple", lambda *_: Decimal(15))
    row = quote(65, payout_pct=5, cost_basis=20_000, payment_frequency="monthly")
    assert (row["deduction"], row["capital_gain"]) == (40_245, 47_804)
    assert (row["exclusion_ratio_pct"], row["annual_ordinary_income"]) == (79.7, 1_015)
    assert row["annual_capital_gain"] == Decimal("3186.93")
    assert row["annual_tax_free"] + row["annual_capital_gain"] == 3_985


def test_charities_published_quotes():
    yale = quote(78, day=date(2020, 9, 15), payout_pct=6.5, rate_7520_pct=0.6)
    assert (round(yale["deduction"]), yale["annual_tax_free"]) == (41_015, 5_616)
    assert (yale["life_table"], yale["expected_return_years"]) == ("2000CM", 10.5)
    terms = {"day": date(2023, 9, 27), "donation": 10_000, "rate_7520_pct": 5}
    one, two = quote(70, payout_pct=5.9, **terms), quote(70, 84, payout_pct=5.7, **terms)
    assert (round(one["deduction"]), one["expected_return_years"]) == (4_061, 15.9)
    assert round(two["deduction"]) == 3_927
    # The publisher does not round the exclusion ratio, as the regulation's examples do.
    assert round(one["annuity_value"] / Decimal("15.9")) == 374
    assert one["annual_tax_free"] == Decimal("373.47")


def test_a_published_quote_with_a_short_first_period():
    terms = {"day": date(2016, 7, 7), "donation": 20_000, "first_payment_date": "2016-09-30"}
    one = quote(65, payout_pct=4.7, rate_7520_pct=1.8, **terms)
    two = quote(65, 67, payout_pct=4.3, rate_7520_pct=1.8, **terms)
    assert (one["deduction"], two["deduction"]) == (Decimal("6192.09"), Decimal("4649.26"))
    # This publisher, too, leaves the exclusion ratio unrounded.
    for row, tax_free in ((one, 693.86), (two, 636.96)):
        unrounded = float(row["annuity_value"]) / row["expected_return_years"]
        assert unrounded == pytest.approx(tax_free, abs=0.01)
        assert float(row["annual_tax_free"]) == pytest.approx(tax_free, abs=0.5)


def test_acgas_rates():
    assert (quote(75)["payout_pct"], quote(75)["payout_source"]) == (7.0, "ACGA 2024")
    two = quote(72, 73)
    assert (two["payout_pct"], two["caveats"]) == (5.8, "payout_estimated")
    assert [acga.deferred_pct(6, 14.576, rate_pct) for rate_pct in (5.25, 5)] == [12.6, 12.2]
    deferred = quote(55, first_payment_date="2036-09-30")
    assert deferred["payout_pct"] == round(5.7 * 1.0475**10, 1)


@given(
    st.lists(st.integers(40, 90), min_size=1, max_size=2), st.integers(2, 15), st.integers(5, 40)
)
def test_a_deferred_factor_is_the_sum_of_its_years(ages, years, fifths):
    rate = fifths / 500

    def alive(t):
        dead = [1 - LX[age + t] / LX[age] for age in ages]
        return 1 - dead[0] * (dead[1] if dead[1:] else 1)

    # Table S pays a full year to survivors, and half a year to those who die in it.
    slow = sum((alive(t) + alive(t + 1)) / 2 / (1 + rate) ** (t + 1) for t in range(years, 112))
    factor = us_tables.deferred_factor("2010CM", ages, [age + years for age in ages], 100 * rate)
    assert float(factor) == pytest.approx(slow, abs=1.1e-4)


@pytest.mark.parametrize("ages", [(70,), (88, 60), (100,)])
@pytest.mark.parametrize("basis", [0, 30_000, None])
def test_the_years_recover_the_annuitys_value_and_no_more(ages, basis):
    terms = {"payout_pct": 5, "cost_basis": basis, "first_payment_date": "2026-08-15"}
    row, years = quote(*ages, **terms), table_of(*ages, table="years", **terms).to_pylist()
    assert sum(year["capital_gain"] for year in years) == row["capital_gain"]
    assert sum(year["tax_free"] + year["capital_gain"] for year in years) == row["annuity_value"]
    for year in years:
        parts = [year[name] for name in ("tax_free", "capital_gain", "ordinary_income")]
        assert (min(parts) >= 0, sum(parts)) == (True, year["payments"])
    assert years[0]["payments"] == 1_250 * Decimal("1.5")  # 46 days of 92, then a whole quarter.
    assert years[-1]["ordinary_income"] == 5_000


def test_the_best_of_three_months_is_used_and_later_months_can_be_loaded():
    with pytest.raises(AnnuityError, match=r"no section 7520 rate for 2026-10.*load section-7520"):
        quote(75, day=date(2026, 10, 5))
    rates = "month,rate_pct\n2026-09-01,5.6\n2026-10-01,5.0\n"
    annuity.load("section-7520", write("rates.csv", rates))
    row = quote(75, day=date(2026, 10, 5))
    assert (row["rate_7520_pct"], row["rate_7520_month"]) == (5.6, date(2026, 9, 1))


@pytest.mark.parametrize(
    ("choices", "cause"),
    [
        ({"payout_pct": 12}, r"fails the 10% test.*Lower --payout-pct to \d"),
        ({"cost_basis": 100_001}, "cost basis is above the gift"),
        ({"first_payment_date": "2026-06-01"}, "must come after the gift"),
        ({"reinsured": True}, "--reinsured is not used"),
        ({"life_table": "2000CM"}, "must use Table 2010CM"),
        ({"day": date(2020, 1, 1)}, "--payout-pct"),
    ],
)
def test_a_gift_that_cannot_be_quoted_is_told_why(choices, cause):
    with pytest.raises(AnnuityError, match=cause):
        quote(60, **choices)


def test_the_highest_payout_passes_and_a_suggested_one_is_lowered_to_it():
    low = quote(40, rate_7520_pct=1)
    assert (low["caveats"], low["payout_pct"]) == ("payout_lowered", low["highest_payout_pct"])
    with pytest.raises(AnnuityError, match="10% test"):
        quote(40, rate_7520_pct=1, payout_pct=low["payout_pct"] + 0.1)


def test_every_quote_names_its_countrys_rules_and_the_illustration_has_two_pages(cli):
    gift = [
        "gifts",
        "quote",
        "--donation",
        50_000,
        "--issue-date",
        DAY,
        "--birth-date",
        "1950-03-25",
    ]
    canada = cli(*gift, "--sex", "F", "--rate-pct", 4.75)
    assert "Canada" in canada.out
    assert "--country us" in canada.err
    assert "--country us" in cli(*gift, code=1).err
    us = cli(*gift, "--country", "us", "--cost-basis", 9_000, "--report", "a.pdf", "--donor", "#A*")
    assert "United States" in us.out
    pages = [page.get_textpage().get_text_range() for page in pypdfium2.PdfDocument("a.pdf")]
    assert len(pages) == 2
    assert "A gift from #A* on" in pages[0]
    assert all("not a tax, legal or actuarial opinion" in page for page in pages)
