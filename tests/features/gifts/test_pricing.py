import csv
from decimal import Decimal

import numpy as np
import pytest

from annuity.common.errors import AnnuityError
from annuity.features.gifts.pricing_job import gift_rates, quote_gift
from tests.features.gifts.helpers import BASIC, as_floats
from tests.paths import FIGURES

approx = pytest.approx
DONOR = {
    "donation": 100_000,
    "issue_date": "2024-06-30",
    "birth_date": "1949-06-30",
    "sex": "Female",
    "rate_pct": 4.75,
}


def quote(**changes):
    return as_floats(quote_gift(**DONOR | changes))[0]


def rates(**choices):
    return gift_rates(**{"year": 2024, "rate_pct": 4.75} | choices).to_pylist()


def acga_2024(age):
    with (FIGURES / "acga_single_life_rates.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["effective"].startswith("2024")]
    return next(float(row["rate_pct"]) for row in rows if age <= int(row["age_to"] or 200))


def test_acgas_2024_rates():
    found = {row["age"]: row for row in rates()}
    for age in range(55, 81, 5):
        assert round(found[age]["rate_pct"], 1) == found[age]["rounded_rate_pct"] == acga_2024(age)
    assert all(abs(found[age]["rate_pct"] - acga_2024(age)) < 0.1 for age in range(55, 81))
    assert all(found[age]["rate_pct"] > acga_2024(age) for age in (85, 90))


def test_the_rate_leaves_half_the_donation_at_death():
    choices = {"mortality": "annuity-2000-basic", "male_pct": 100, "payment_frequency": "annual"}
    [row] = rates(ages=[85], **choices)
    rates_of_death = BASIC["M"].qx(np.arange(85, 116))
    alive = np.cumprod(np.append(1, 1 - rates_of_death))
    annuity = (alive[1:] * 1.0475 ** -np.arange(1, 32)).sum()
    monthly_deaths = np.repeat(-np.diff(alive) / 12, 12)
    residuum = 50 * (monthly_deaths * 1.0475 ** (-np.arange(1, 373) / 12)).sum()
    assert row["rate_pct"] * annuity + residuum == approx(100, abs=1e-3)
    assert (row["residuum_pct"], row["residuum_present_value_pct"]) == (50, round(residuum, 2))


def test_young_donors_leave_a_fifth_in_present_value():
    [row] = rates(ages=[55])
    assert row["residuum_present_value_pct"] == 20
    assert row["residuum_pct"] > 50


def test_two_lives_get_less_than_the_younger_alone():
    single = {row["age"]: row["rate_pct"] for row in rates(ages=[70, 80])}
    pairs = rates(ages=[70, 80], joint=True)
    assert [(row["age"], row["joint_age"]) for row in pairs] == [(70, 70), (70, 80), (80, 80)]
    assert all(row["rate_pct"] < single[row["age"]] for row in pairs)


def life_expectancy(sex, age):
    return 0.5 + np.cumprod(1 - BASIC[sex].qx(np.arange(age, 116))).sum()


def test_a_quote_by_hand():
    # The tax age is the difference of the years, though she is still 74.
    found = quote(birth_date="1949-12-01", payout_pct=6, market_value=70_000)
    assert (found["annual_payment"], found["tax_receipt"]) == (6_000, 30_000)
    assert found["highest_payout_pct"] == approx(6 * 80 / 70, abs=1e-4)
    capital = 70_000 / life_expectancy("F", 75)
    assert found["annual_tax_free"] == round(capital, 2)
    assert found["taxable_pct"] == approx(100 - capital / 60, abs=1e-3)


def test_a_couple_is_taxed_on_the_time_to_the_last_death():
    found = quote(joint_birth_date="1944-01-01", joint_sex="M")
    times = np.linspace(0, 45, 45_001)
    chances = [
        np.interp(
            times, np.arange(117 - age), np.cumprod([1, *(1 - BASIC[sex].qx(range(age, 116)))])
        )
        for sex, age in (("F", 75), ("M", 80))
    ]
    last_survivor = np.trapezoid(1 - (1 - chances[0]) * (1 - chances[1]), times)
    assert found["life_expectancy_years"] == approx(last_survivor, abs=1e-3)


@pytest.mark.parametrize(("market_value", "receipt"), [(80_000, 20_000), (80_000.01, 0)])
def test_the_20_percent_test_to_the_cent(market_value, receipt):
    found = quote(payout_pct=7, market_value=market_value)
    assert (found["tax_receipt"], found["passes_20_pct_test"]) == (receipt, receipt > 0)


def test_a_suggested_payout_is_lowered_until_it_earns_a_receipt():
    found = quote(market_rate_pct=2)
    assert found["payout_pct"] <= found["highest_payout_pct"] < found["payout_pct"] + 0.1
    assert found["payout_pct"] < found["suggested_payout_pct"] == 7.0
    assert found["passes_20_pct_test"]


def test_self_insured_and_reinsured_gifts_differ_by_the_longevity_loss():
    kept, bought = quote(), quote(reinsured=True)
    assert bought["expected_gift"] == approx(100_000 - bought["market_value"])
    assert kept["gift_value"] - kept["longevity_loss"] == approx(bought["gift_value"], abs=0.02)
    assert kept["expected_gift"] > kept["gift_value"]
    assert quote(spread_pct=1)["expected_gift"] < kept["expected_gift"]


def test_money_is_decimal():
    assert quote_gift(**DONOR)["annual_payment"].to_pylist() == [Decimal("7000.00")]


@pytest.mark.parametrize(
    ("change", "remedy"),
    [
        ({"market_value": 70_000}, "--payout-pct"),
        ({"joint_sex": "M"}, "--joint-birth-date"),
        ({"birth_date": "2030-01-01"}, "birth dates"),
        ({"birth_date": "30/6/1949"}, "^A birth date cannot be read"),
        ({"sex": "X"}, "F, M"),
        ({"donation": -5}, "--donation"),
        ({"reinsured": True, "payout_pct": 20}, "costs more than the donation"),
    ],
)
def test_a_quote_that_cannot_be_right_is_refused(change, remedy):
    with pytest.raises(AnnuityError, match=remedy):
        quote(**change)
