from datetime import date

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from annuity import template, value_gifts
from annuity.actuarial import Contracts, Curve, Improvement, Mortality, present_value
from annuity.common.errors import AnnuityError
from annuity.features.gifts.model.assumptions import Assumptions
from annuity.features.gifts.model.book import open_book
from annuity.features.gifts.model.valuation import SHORTER_LIVES, cash_flow_table, value
from annuity.operations.demo.synthetic_gifts import synthetic_gifts
from annuity.results.inputs import read_records
from tests.features.gifts.helpers import (
    AS_OF,
    BASIC,
    BY_HAND,
    as_floats,
    month_by_month,
    records,
    results,
    valued,
)

approx = pytest.approx
CURVE = Curve([1, 5, 10, 30], [2.0, 3.5, 4.4, 4.1])
CANADIAN = {
    sex: Mortality.soa(table).generational(
        Improvement.soa(table + 8), base_year=2014, valuation_year=2024
    )
    for sex, table in (("M", 2790), ("F", 2791))
}


def test_one_agreement_worked_by_hand():
    [row] = results(BY_HAND)
    # Two payments may be made: 600 x (0.8 / 1.1 + 0.4 / 1.21).
    assert row["annuity_value"] == 634.71
    # Discounted, the balance is 1,000 in the first year, 454.55 in the second and -41.32 after.
    assert row["gift_value"] == 381.82  # 0.2 x 1,000 + 0.4 x 454.55
    assert row["longevity_loss"] == 16.53  # 0.4 x 41.32
    assert (row["expense_value"], row["risk_adjustment"], row["liability"]) == (0, 0, 1016.53)
    assert (row["exhaustion_date"], row["exhaustion_probability"]) == (date(2027, 12, 31), 0.4)


def test_its_cash_flows_and_expenses_by_hand_at_no_interest():
    flows = as_floats(cash_flow_table(valued(BY_HAND, curve=0, annual_expense=120)))
    # Alive at the twelve month ends of the first year: 12 - 0.2 x 6.5, at 10 each.
    assert [tuple(row.values()) for row in flows] == [
        (1, 480, 200, 107, 0, 0.8, 320),
        (2, 240, 160, 70, 0, 0.4, -80),
        (3, 0, 0, 22, 80, 0, 0),
    ]


def test_two_lives_by_hand():
    couple = BY_HAND | {"joint_birth_date": "1945-12-31", "joint_sex": "M"}
    both, widowed = results(couple, couple | {"primary_death_date": "2025-12-31"}, curve=0)
    assert both["annuity_value"] == 600 * (1 - 0.2**2) + 600 * (1 - 0.6**2)
    assert both["longevity_loss"] == 128  # 200 x (1 - 0.6 x 0.6)
    assert widowed["annuity_value"] == 720


def test_the_balance_identity_holds_for_a_whole_book():
    book = open_book(read_records("gifts", synthetic_gifts(500, AS_OF, 1)).table, AS_OF, "")
    best = value(book, Assumptions(BASIC, CURVE)).best_estimate
    assert (book.balance < 0).any()
    assert best.annuity + best.gift - book.balance == approx(best.longevity_loss, abs=1e-6)


AWKWARD = [date(2016, 2, 29), date(2019, 1, 31), date(2020, 8, 30), date(2023, 12, 31)]
VALUATION_DATES = [date(2024, 1, 30), date(2024, 2, 29), date(2024, 6, 30), date(2024, 12, 31)]
births = st.just(date(1940, 2, 29)) | st.dates(date(1915, 1, 1), date(1960, 1, 1))
agreements = st.fixed_dictionaries(
    {
        "issue_date": st.sampled_from(AWKWARD) | st.dates(date(2000, 1, 1), date(2024, 1, 30)),
        "primary_birth_date": births,
        "primary_sex": st.sampled_from("FM"),
        "annual_payment": st.integers(0, 9_000),
        "payment_frequency": st.sampled_from(["monthly", "quarterly", "semiannual", "annual"]),
        "account_balance": st.integers(-5_000, 100_000),
    }
)
second_lives = st.just({}) | st.fixed_dictionaries(
    {"joint_birth_date": births, "joint_sex": st.sampled_from("FM")},
    optional={"primary_death_date": st.just(date(2024, 1, 30))},
)


@given(agreements, second_lives, st.sampled_from(VALUATION_DATES), st.sampled_from([0, 0.75, 6]))
def test_agrees_with_the_slow_version(agreement, second_life, as_of, spread_pct):
    row = agreement | second_life
    expenses = {"annual_expense": 50, "expense_inflation_pct": 2}
    best = valued(
        row, mortality=CANADIAN, curve=CURVE, as_of=as_of, spread_pct=spread_pct, **expenses
    ).best_estimate
    [record] = records(row).to_pylist()
    slow = month_by_month(record, as_of, CANADIAN, CURVE, spread_pct, 50, 2)
    found = np.concatenate([best.annuity, best.gift, best.expense, best.longevity_loss])
    assert found == approx(slow, abs=1e-5)


def test_the_annuity_is_the_actuarial_cores():
    row = BY_HAND | {"issue_date": "2015-02-14", "payment_frequency": "quarterly"}
    row |= {"joint_birth_date": "1950-06-30", "joint_sex": "M"}
    annuity = Contracts(
        annuity_type="joint_life",
        age=80,
        sex="F",
        joint_age=75.5 + 1 / 365.25,
        joint_sex="M",
        income=150,
        payment_frequency="quarterly",
        deferral_years=1 / 12 + 14 / 365.25,
    )
    [found] = valued(row, mortality=CANADIAN, curve=CURVE).best_estimate.annuity
    assert found == approx(present_value(annuity, CANADIAN, CURVE), rel=1e-10)


def test_records_not_in_force_keep_their_row_and_need_no_balance():
    bare = {"issue_date": "2020-01-01"}
    found = results(
        bare | {"primary_death_date": "2025-12-31"},
        bare | {"exit_date": "2025-06-30"},
        {"issue_date": "2026-01-01"},
        BY_HAND | {"primary_death_date": "2026-01-01"},
    )
    assert [(row["status"], row["liability"]) for row in found] == [
        ("died", 0),
        ("exited", 0),
        ("not_yet_issued", 0),
        ("in_force", 1016.53),
    ]


def test_balances_that_have_run_out_or_never_will():
    overdrawn, ample = results(*(BY_HAND | {"account_balance": each} for each in (-50, 5000)))
    assert (overdrawn["exhaustion_date"], overdrawn["exhaustion_probability"]) == (AS_OF, 1)
    assert (overdrawn["gift_value"], overdrawn["longevity_loss"]) == (0, 684.71)
    assert (ample["exhaustion_date"], ample["longevity_loss"]) == (None, 0)


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"account_balance": None}, "line 3: 1 agreement in force with no account_balance"),
        ({"payment_frequency": None}, "line 3.*no payment_frequency"),
        ({"annual_payment": None}, "line 3.*no annual_payment"),
        ({"balance_date": "2024-12-31"}, "line 3.*balance_date other than 2025-12-31"),
        ({"primary_birth_date": "1942-12-31"}, "line 3.*outside ages 80 to 82"),
        ({"joint_birth_date": "1946-01-01", "joint_sex": "M"}, "line 3.*joint annuitant outside"),
    ],
)
def test_an_agreement_that_cannot_be_valued_refuses_the_total(change, named):
    with pytest.raises(AnnuityError, match=f"gifts.csv, {named}"):
        valued(BY_HAND, BY_HAND | change)


def test_margins_by_hand():
    # Death rates of 0.18 and 0.45 leave 0.82 x 0.55 alive to lose 41.32.
    [row] = results(BY_HAND, mortality_margin_pct=10)
    assert row["risk_adjustment"] == round((0.82 * 0.55 - 0.4) * 41.322, 2)
    [row] = results(BY_HAND, improvement_margin_pct=4)
    assert row["risk_adjustment"] == round((0.8 * (1 - 0.5 * 0.96) - 0.4) * 41.322, 2)
    [row] = results(BY_HAND, curve=0, annual_expense=120, expense_margin_pct=10)
    assert (row["expense_value"], row["risk_adjustment"]) == (199, 19.9)
    [row] = results(BY_HAND, risk_adjustment_pct=10)
    assert (row["risk_adjustment"], row["liability"]) == (63.47, 1080)


def test_a_mortality_margin_is_turned_round_where_long_lives_profit_the_fund():
    rich = valued(BY_HAND | {"account_balance": 50_000}, spread_pct=2, mortality_margin_pct=10)
    assert rich.margin_direction == SHORTER_LIVES
    assert rich.parts["risk_adjustment"].sum() > 0


@pytest.mark.parametrize(("offset_pct", "offset"), [(100, -16.53), (1, -3.82), (0, 0)])
def test_gifts_offset_no_more_than_the_longevity_loss(offset_pct, offset):
    [row] = results(BY_HAND, offset_pct=offset_pct)
    assert (row["gift_offset"], row["liability"]) == (offset, approx(1016.53 + offset))


@pytest.mark.parametrize(
    "assumptions",
    [
        {"risk_adjustment_pct": 5, "mortality_margin_pct": 5},
        {"expense_margin_pct": 5},
        {"spread_pct": -1},
        {"spread_pct": float("nan")},
    ],
)
def test_assumptions_that_make_no_sense_are_refused(assumptions):
    with pytest.raises(AnnuityError):
        value_gifts(template("gifts"), as_of="2025-12-31", rate_pct=4, **assumptions)
