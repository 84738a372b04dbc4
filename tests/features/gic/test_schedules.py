"""Schedules and values, against formulas worked apart from the code."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from annuity.common.errors import AnnuityError
from annuity.features.gic.job import gic_penalty, gic_schedule, gic_share, gic_value
from tests.features.gic.helpers import by, contract, floats, holding, table

CENT = {"abs": 0.0051}


def paid(rows, column="amount", **options):
    return by(gic_schedule(table(*rows), **options), "time_years", column)


def test_a_compound_bullet_repays_once():
    assert paid([contract()]) == {0: 0, 5: 1_276_281.56}


def test_simple_interest_is_paid_out_or_waits_without_earning():
    yearly = paid([contract(interest="simple", maturity_years=2.5)])
    assert yearly == {0: 0, 0.5: 25_000, 1.5: 50_000, 2.5: 1_050_000}
    assert paid([contract(interest="simple", interest_payments_per_year=0)])[5] == 1_250_000


def test_installments_repay_equal_parts_of_the_deposit_with_their_interest():
    expected = {0: 0} | {year: 1e6 / 3 * 1.05**year for year in (3, 4, 5)}
    assert paid([contract(installments=3)]) == pytest.approx(expected, **CENT)
    simple = paid([contract(installments=2, maturity_years=2, interest="simple")])
    assert simple == {0: 0, 1: 550_000, 2: 525_000}


def test_window_deposits_each_earn_from_their_own_date():
    found = paid([contract(window_years=1, deposits_per_year=4)])
    maturity = sum(250_000 * 1.05 ** (5 - quarter / 4) for quarter in range(4))
    expected = {0: 0, 0.25: -250_000, 0.5: -250_000, 0.75: -250_000, 5: maturity}
    assert found == pytest.approx(expected, **CENT)


@pytest.mark.parametrize(
    ("market", "share"), [(None, 0.04), (3, 0.04), (5, 0.04), (7, 0.1), (20, 0.3)]
)
def test_withdrawals_grow_as_the_market_passes_the_guarantee(market, share):
    terms = contract(withdrawal_pct=4, withdrawal_sensitivity=3, withdrawal_cap_pct=30)
    withdrawn = paid([terms], "withdrawal", rate_pct=market)
    assert withdrawn[1] == pytest.approx(1_050_000 * share, **CENT)
    assert withdrawn[2] == pytest.approx(1_102_500 * (1 - share) * share, **CENT)


@pytest.mark.parametrize(("market", "deposit"), [(7, 400_000), (4, 550_000), (30, 0)])
def test_window_deposits_follow_the_rates(market, deposit):
    terms = contract(window_years=1, deposits_per_year=2, deposit_sensitivity=10)
    assert paid([terms], "deposit", rate_pct=market).get(0.5, 0) == deposit


@pytest.mark.parametrize(
    ("order", "expected"),
    [("pro rata", {"old": 180, "new": 20}), ("LIFO", {"old": 100, "new": 100})],
)
def test_a_plans_contracts_share_its_withdrawals(order, expected):
    plan = {
        "plan_id": "P",
        "withdrawal_pct": 20,
        "withdrawal_order": order,
        "guaranteed_rate_pct": 0,
    }
    old = contract(contract_id="old", deposit=900, **plan)
    new = contract(contract_id="new", deposit=100, deposit_years=0.5, **plan)
    rows = gic_schedule(table(new, old)).to_pylist()
    assert {r["contract_id"]: r["withdrawal"] for r in rows if r["time_years"] == 1} == expected


def test_another_carriers_newer_contract_shields_ours_under_lifo():
    plan = {"plan_id": "P", "withdrawal_pct": 5, "withdrawal_order": "lifo"}
    theirs = contract(contract_id="theirs", other_carrier=True, **plan)
    assert paid([contract(**plan), theirs]) == {0: 0, 5: 1_276_281.56}


def test_a_plans_contracts_must_agree_on_withdrawals():
    rows = [contract(contract_id=str(n), plan_id="P", withdrawal_pct=n) for n in (1, 2)]
    with pytest.raises(AnnuityError, match="plan 'P' differ in withdrawal_pct"):
        gic_schedule(table(*rows))


@settings(max_examples=12)
@given(
    terms=st.fixed_dictionaries(
        {
            "window_years": st.sampled_from([0, 0.5, 1.25]),
            "installments": st.integers(1, 4),
            "installments_per_year": st.sampled_from([1, 2, 12]),
            "withdrawal_pct": st.integers(0, 40),
            "withdrawal_sensitivity": st.integers(0, 5),
            "withdrawals_per_year": st.sampled_from([1, 4, 12]),
        }
    )
)
def test_any_compound_contract_yields_its_guarantee_and_ends_empty(terms):
    schedule = gic_schedule(table(contract(**terms)), rate_pct=8)
    times, amounts = (np.array(floats(schedule, name)) for name in ("time_years", "amount"))
    assert amounts @ 1.05**-times == pytest.approx(floats(schedule, "deposit")[0], abs=0.4)
    assert floats(schedule, "book_value")[-1] == 0


@pytest.mark.parametrize(
    ("terms", "rule"),
    [
        ({"window_years": 6}, "deposit_after_maturity"),
        ({"deposit_years": 5}, "deposit_after_maturity"),
        ({"installments": 6}, "repaid_before_deposit"),
        ({"withdrawal_pct": 9, "withdrawal_cap_pct": 8}, "withdrawals_above_cap"),
        ({"interest": "daily"}, "unknown_code"),
    ],
)
def test_one_impossible_contract_refuses_the_file(terms, rule):
    with pytest.raises(AnnuityError, match=rule):
        gic_schedule(table(contract(contract_id="good"), contract(**terms)))


def test_a_bond_pays_coupons_back_from_maturity():
    found = paid([holding(maturity_years=1.25, payments_per_year=2)])
    assert found == {0.25: 30_000, 0.75: 30_000, 1.25: 1_030_000}


@pytest.mark.parametrize(("coupon", "payment"), [(6, 599.55), (0, 277.78)])
def test_a_loan_pays_the_level_mortgage_payment(coupon, payment):
    loan = holding(
        asset_type="mortgage", principal=100_000, maturity_years=30, payments_per_year=12
    )
    assert list(paid([loan | {"coupon_pct": coupon}]).values()) == [payment] * 360


def test_defaults_stop_the_coupon_and_recover_a_part():
    found = paid([holding(maturity_years=2, default_pct=10, recovery_pct=40)])
    assert found == {1: 54_000 + 40_000, 2: 810_000 * 1.06 + 36_000}


@pytest.mark.parametrize(("market", "last"), [(None, 5), (6, 5), (5.5, 5), (4, 2)])
def test_a_bond_is_called_when_refinancing_pays_for_the_premium(market, last):
    found = paid([holding(call_years=2, call_price_pct=102)], rate_pct=market)
    assert max(found) == last
    assert found[last] == (1_080_000 if last == 2 else 1_060_000)


@pytest.mark.parametrize(("market", "prepaid"), [(8, 50_000), (4, 200_000)])
def test_prepayment_grows_with_the_saving(market, prepaid):
    terms = holding(prepayment_pct=5, prepayment_sensitivity=10, refinancing_cost_pct=0.5)
    assert paid([terms], "prepaid", rate_pct=market)[1] == prepaid


def test_liquidation_value_discounts_the_remaining_repayments():
    (row,) = gic_value(table(contract(installments=2)), rate_pct=8, at_years=2).to_pylist()
    fair = 500_000 * (1.05**4 / 1.08**2 + 1.05**5 / 1.08**3)
    assert row["book_value"] == 1_102_500
    assert float(row["liquidation_value"]) == pytest.approx(fair, **CENT)
    assert row["market_value_adjustment"] == row["liquidation_value"] - row["book_value"]


@pytest.mark.parametrize("at_years", [0, 0.3, 4.5, 5, 9])
def test_at_the_guaranteed_rate_liquidation_value_is_book_value(at_years):
    terms = table(contract(window_years=1, installments=3, withdrawal_pct=6))
    found = gic_value(terms, rate_pct=5, at_years=at_years)
    assert floats(found, "liquidation_value") == pytest.approx(
        floats(found, "book_value"), abs=0.011
    )
    assert (floats(found, "book_value") == [0]) == (at_years >= 5)


def test_the_penalty_is_the_fall_in_value_of_what_was_bought():
    terms = table(contract(deposit_years=1, maturity_years=6))
    loss = 1e6 * (1 - (1.05 / 1.07) ** 5)

    def penalty(**options):
        return floats(gic_penalty(terms, **{"at_years": 1, "rate_pct": 7} | options), "penalty")[0]

    assert penalty() == pytest.approx(loss, **CENT)
    assert penalty(shortfall_pct=40) == pytest.approx(0.4 * loss, **CENT)
    assert penalty(signed_rate_pct=6) == pytest.approx(
        1e6 * 1.05**5 * (1.06**-5 - 1.07**-5), **CENT
    )
    assert penalty(rate_pct=4) == 0
    assert penalty(rate_pct=4, flat_pct=2) == 20_000
    assert penalty(at_years=2) == 0


def test_stiefels_27_million_is_shared_18_to_9():
    """Section VI.E.1: ten investments, and needs of $20 million and $10 million."""
    millions = [1.5, 4, 2.1, 3.3, 2.7, 0.9, 5, 1.2, 3, 3.3]
    bought = table(
        *({"investment_id": str(n), "amount": round(m * 1e6)} for n, m in enumerate(millions))
    )
    needs = table(
        {"account": "GIC", "amount": 20_000_000}, {"account": "general", "amount": 10_000_000}
    )
    rows = gic_share(bought, needs).to_pylist()
    totals = {a: sum(r["amount"] for r in rows if r["account"] == a) for a in ("GIC", "general")}
    assert totals == {"GIC": 18_000_000, "general": 9_000_000}
    assert [r["share_pct"] for r in rows if r["account"] == "GIC"] == pytest.approx([200 / 3] * 10)


def test_sharing_loses_no_cent_and_keeps_types_apart():
    needs = table(
        *({"account": name, "amount": 1000, "investment_type": "bond"} for name in "abc"),
        {"account": "d", "amount": 1000, "investment_type": "loan"},
    )
    bond = {"investment_id": "1", "amount": 100, "investment_type": "bond"}
    assert by(gic_share(table(bond), needs), "account", "amount") == {
        "a": 33.34,
        "b": 33.33,
        "c": 33.33,
    }
    with pytest.raises(AnnuityError, match="No account needs investment '1'"):
        gic_share(table(bond | {"investment_type": "land"}), needs)
