import pytest

from annuity.common.errors import AnnuityError
from annuity.features.gifts.model.fund import Fund, shock_table, summary_table
from annuity.features.gifts.model.opinion import choose_opinion, opinion_amounts
from tests.features.gifts.helpers import BY_HAND, as_floats, valued

approx = pytest.approx


def summary(assets=None, rows=(BY_HAND,), **assumptions):
    return as_floats(summary_table(valued(*rows, **assumptions), Fund(assets=assets)))[0]


def test_surplus_reserve_and_target_capital():
    found = summary(1200)
    assert (found["surplus"], found["reserve"], found["target_capital"]) == (183.47, 50, 120)
    assert (found["assets_over_balances"], found["surplus_over_target"]) == (200, 63.47)
    assert (found["balancing_spread_pct"], found["target_spread_pct"]) == (0, 0)
    assert (found["already_run_out"], found["expected_to_run_out"]) == (0, 0.4)


def test_without_assets_nothing_is_said_of_surplus():
    found = summary()
    assert found["reserve"] == 50
    assert {found[name] for name in ("surplus", "target_capital", "balancing_spread_pct")} == {None}


def test_the_balancing_spreads_restore_balance():
    rows = [BY_HAND | {"annual_payment": 600_000, "account_balance": 1_000_000}]
    assumptions = {"annual_expense": 5_000, "mortality_margin_pct": 10}
    found = summary(1_022_000, rows, **assumptions)
    assert found["surplus"] < 0
    assert found["deficit_pct_of_gifts"] == approx(-100 * found["surplus"] / found["gift_value"])
    for name, wanted in (("balancing_spread_pct", 1_022_000), ("target_spread_pct", 919_800)):
        restored = valued(*rows, spread_pct=found[name], **assumptions)
        assert restored.liability == approx(wanted, abs=0.05)


def test_no_spread_helps_when_the_annuity_alone_exceeds_the_assets():
    assert summary(600)["balancing_spread_pct"] is None


def test_an_empty_book_has_no_liability():
    found = summary(10, [BY_HAND | {"primary_death_date": "2021-01-01"}], mortality_margin_pct=5)
    assert (found["in_force"], found["liability"], found["surplus"]) == (0, 0, 10)


def test_shocks_by_hand():
    fund = Fund(assets=1200, equity_pct=50, bond_duration_years=2)
    found = {
        (row["shock"], row["shared_with_balances"]): (row["assets"], row["liability"])
        for row in as_floats(shock_table(valued(BY_HAND), fund))
    }
    assert len(found) == 7
    assert found["none", False] == (1200, 1016.53)
    at_9_pct = 1000 + 0.4 * (600 / 1.09 + 600 / 1.09**2 - 1000)
    assets = 600 + 600 * (1.1 / 1.09) ** 2
    assert found["rates down 1%", False] == approx((assets, at_9_pct), abs=0.011)
    assert found["equities down 30%", False] == (1020, 1016.53)
    # The balance falls to 850, and the longevity loss to 0.4 x (1,041.32 - 850).
    assert found["equities down 30%", True] == (1020, 926.53)


def test_rates_do_not_move_assets_whose_duration_is_unknown():
    rows = as_floats(shock_table(valued(BY_HAND), Fund(assets=1200)))
    assert [row["surplus"] for row in rows] == [183.47, None, None]


def test_a_reservation_states_what_it_excludes():
    valuation = valued(BY_HAND, curve=0, annual_expense=120, expense_margin_pct=10)
    gifts, expenses = (opinion_amounts(f"excluding-{n}", valuation) for n in ("gifts", "expenses"))
    assert (gifts.liability, gifts.excluded) == approx((720 + 199 + 19.9, 360))
    assert (expenses.liability, expenses.excluded) == approx((720 + 360, 199 + 19.9))


def test_an_opinion_must_fit_the_valuation():
    bare = valued(BY_HAND).assumptions
    assert choose_opinion(None, bare) == "financial-reporting"
    assert choose_opinion(None, valued(BY_HAND, risk_adjustment_pct=1).assumptions) == "standard"
    for form in ("standard", "excluding-expenses", "signed"):
        with pytest.raises(AnnuityError):
            choose_opinion(form, bare)
