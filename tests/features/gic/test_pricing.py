import math

import pytest

from annuity.features.gic.job import gic_price
from tests.features.gic.helpers import contract, table

STIEFEL = {"surplus_pct": 5, "target_return_pct": 15, "surplus_return_pct": 6}


def price(*rows, **options):
    options = {"earned_rate_pct": 5, "paths": 2000} | STIEFEL | options
    return gic_price(table(*rows) if rows else None, **options).to_pylist()


def test_stiefels_margin_term_is_45_basis_points():
    """Section VI.E.7."""
    (row,) = price(earned_rate_pct=12, cost_pct=0.3)
    assert row["surplus_charge_pct"] == pytest.approx(0.45)
    assert row["margin_pct"] == pytest.approx(0.75)
    assert row["offered_rate_pct"] == pytest.approx(11.25)


def test_expenses_inflate_while_charges_stand_still():
    terms = contract(setup_expense=500, annual_expense=1000, setup_charge=500, annual_charge=1000)
    assert price(terms)[0]["charges_adequate"]
    (row,) = price(terms, inflation_pct=5)
    assert row["expenses_value"] == 5500
    assert float(row["charges_value"]) == pytest.approx(500 + 1000 * 4.545951, abs=0.01)
    assert not row["charges_adequate"]
    # The balance grows at the discount rate, so it is worth a million in each of five years.
    assert row["expense_pct"] == pytest.approx(100 * 5500 / 5e6)
    assert row["offered_rate_pct"] == pytest.approx(5 - 0.11 - 0.45)
    assert row["gross_rate_pct"] == pytest.approx(4.44 + 100 * 5045.95 / 5e6)


def test_a_charge_that_pays_for_a_bullet_fails_on_installments():
    terms = {"asset_charge_pct": 0.1, "setup_expense": 4000}
    bullet, spread = price(contract(**terms), contract(contract_id="2", installments=5, **terms))
    assert (bullet["charges_value"], bullet["charges_adequate"]) == (5000, True)
    assert (spread["charges_value"], spread["charges_adequate"]) == (3000, False)


def test_withdrawals_that_ignore_rates_are_no_anti_selection():
    assert price(contract(withdrawal_pct=10))[0]["anti_selection_cost"] == 0


def test_anti_selection_on_a_still_market_is_the_margin_lost():
    terms = contract(maturity_years=2, withdrawal_sensitivity=5)
    (row,) = price(terms, earned_rate_pct=7, volatility_pct=0)
    early, late = 105_000 / 1.07, 105_000 * 1.05 / 1.07**2
    assert float(row["anti_selection_cost"]) == pytest.approx(early - late, abs=0.01)


def test_deposit_anti_selection_agrees_with_its_second_order_formula():
    """Deposits move by k x shift, and each loses term x shift: the cost is k x term x variance."""
    terms = contract(window_years=1, deposits_per_year=2, deposit_sensitivity=10)
    (row,) = price(terms, paths=40_000)
    expected = 500_000 * 10 * (4.5 / 1.05) * (0.5 * 0.01**2) / math.sqrt(1.05)
    assert abs(float(row["anti_selection_cost"]) - expected) < 3 * float(
        row["anti_selection_error"]
    )
    assert float(row["anti_selection_error"]) < 0.02 * expected


@pytest.mark.parametrize("option", ["withdrawal_sensitivity", "deposit_sensitivity"])
def test_volatility_raises_the_cost_and_lowers_the_offer(option):
    terms = contract(window_years=1, **{option: 5})
    calm, wild = (price(terms, volatility_pct=v)[0] for v in (0.5, 2))
    assert 0 < calm["anti_selection_pct"] < wild["anti_selection_pct"]
    assert wild["offered_rate_pct"] == pytest.approx(5 - 0.45 - wild["anti_selection_pct"])
