import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq

from annuity.common.errors import AnnuityError
from annuity.features.gic.job import gic_project
from tests.features.gic.helpers import by, contract, floats, flows, holding, measures, table

BULLET = flows({5: 1e6 * 1.05**5})
RISING, FALLING = ("increasing", "up_down", "pop_up"), ("decreasing", "down_up", "pop_down")


def project(assets, liabilities=BULLET, **options):
    return gic_project(assets, liabilities, **{"rate_pct": 5, "paths": 1000} | options)


def path(name, by_year, **more):
    return [{"scenario": name, "year": y, "rate_pct": r, **more} for y, r in by_year.items()]


def rates(found, scenario):
    return [row["rate_pct"] for row in found.years.to_pylist() if row["scenario"] == scenario][1:]


@pytest.mark.parametrize("scenarios", ["standard", "random"])
def test_exactly_matched_flows_need_the_same_reserve_on_every_path(scenarios):
    bond, gic = table(holding(coupon_pct=5)), table(contract(interest="simple"))
    found = project(bond, gic, scenarios=scenarios, borrowing_spread_pct=2)
    assert set(floats(found.scenarios, "assets_needed")) == {1_000_000}
    summary = measures(found.summary)
    assert summary["reserve"] == 1_000_000
    assert summary["contingency_surplus_worst_path"] == summary["contingency_surplus_k_sigma"] == 0


@pytest.mark.parametrize(
    ("years", "losing", "winning"), [(10, RISING, FALLING), (1, FALLING, RISING)]
)
def test_long_assets_lose_on_rising_paths_and_short_ones_on_falling(years, losing, winning):
    found = project(flows({years: 1e6 * 1.05**years}))
    surplus = by(found.scenarios, "scenario", "surplus")
    assert surplus["level"] == 0
    assert all(surplus[name] < 0 for name in losing)
    assert all(surplus[name] > 0 for name in winning)
    assert measures(found.summary)["reserve"] == pytest.approx(
        1e6 - min(surplus[name] for name in losing)
    )


def test_the_standard_paths_and_their_floors():
    found = project(flows({13: 1}))
    assert rates(found, "up_down") == pytest.approx([5, 6, 7, 8, 9, 10, 9, 8, 7, 6, 5, 5, 5])
    assert rates(found, "pop_up") == pytest.approx([8] * 13)
    assert rates(found, "decreasing") == pytest.approx([5, 4.5, 4, 3.5, 3] + [2.5] * 8)
    assert rates(found, "decreasing_x2") == pytest.approx([5, 4, 3, 2] + [1.25] * 9)


def test_reserve_and_surplus_for_cash_by_hand():
    summary = measures(project(flows({0: 1e6})).summary)
    reserve, stressed = (1e6 * (1.05 / floor) ** 5 for floor in (1.025, 1.0125))
    assert summary["reserve"] == pytest.approx(reserve, abs=0.01)
    assert summary["contingency_surplus_worst_path"] == pytest.approx(stressed - reserve, abs=0.01)


def test_own_paths_show_how_a_matched_duration_can_still_lose():
    """Stiefel's warning: low rates when half is reinvested, and high when cash must be raised."""
    barbell = flows({1: 5e5 * 1.05, 9: 5e5 * 1.05**9})
    own = table(*path("flat", {0: 5}), *path("twist", {1: 2, 5: 9}, likelihood="unlikely"))
    summary = measures(project(barbell, scenarios=own, borrowing_spread_pct=0).summary)
    at_five = 0.5 * 1.05 * 1.02**4 + 0.5 * 1.05**9 / 1.09**4
    assert summary["reserve"] == 1e6
    assert summary["contingency_surplus_worst_path"] == pytest.approx(
        1e6 * (1.05**5 / at_five - 1), abs=0.01
    )


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (path("a", {1: 9}, likelihood="unlikely"), "no likely"),
        (path("a", {1: 9}, likelihood="unlikely") + path("a", {2: 9}), "both likely and unlikely"),
    ],
)
def test_own_paths_must_say_what_is_likely(rows, message):
    with pytest.raises(AnnuityError, match=message):
        project(BULLET, scenarios=table(*rows))


streams = st.dictionaries(st.integers(0, 8), st.integers(1000, 10**6), min_size=1, max_size=5)


@settings(max_examples=12)
@given(streams, streams, st.lists(st.integers(0, 15), min_size=8, max_size=8), st.integers(0, 4))
def test_the_assets_needed_agree_with_a_plain_loop(assets, liabilities, rates_pct, spread):
    def last_cash(multiple):
        cash = 0.0
        for year in range(9):
            cash *= 1 + (rates_pct[year - 1] + spread * (cash < 0)) / 100
            cash += multiple * assets.get(year, 0) - liabilities.get(year, 0)
        return cash

    own = table(*path("p", dict(enumerate(rates_pct))))
    found = project(flows(assets), flows(liabilities), scenarios=own, borrowing_spread_pct=spread)
    value = sum(amount / 1.05**year for year, amount in assets.items())
    expected = value * brentq(last_cash, 0, 1e6, xtol=1e-14)
    assert floats(found.scenarios, "assets_needed")[0] == pytest.approx(expected, abs=0.01)


def test_the_yearly_account_shows_reinvestment_and_borrowing():
    found = project(flows({1: 100, 4: 200}), flows({2: 205}), borrowing_spread_pct=5)
    level = [row for row in found.years.to_pylist() if row["scenario"] == "level"]
    assert [row["interest"] for row in level] == [0, 0, 5, -10, -11]
    assert [row["cash"] for row in level] == [0, 100, -100, -110, 79]
    assert floats(found.scenarios, "most_borrowed")[0] == 110


def test_sigma_and_percentiles_agree_with_the_normal_approximation():
    """The sum of a random walk over T years has a variance of about T^3 / 3."""
    options = {"scenarios": "random", "paths": 20_000, "volatility_pct": 0.1, "confidence_pct": 99}
    summary = measures(project(flows({0: 1e6}), **options).summary)
    sigma = 1e6 * 0.001 / 1.05 * np.sqrt((np.arange(60) ** 2).sum() / 12**3)
    assert summary["sigma"] == pytest.approx(sigma, rel=0.02)
    assert summary["contingency_surplus_k_sigma"] == pytest.approx(
        2.3263 * summary["sigma"], rel=1e-4
    )
    assert summary["reserve"] - 1e6 == pytest.approx(1.2816 * sigma, rel=0.04)
    assert summary["contingency_surplus_worst_path"] == pytest.approx(
        (2.3263 - 1.2816) * sigma, rel=0.08
    )


def test_the_seed_decides_the_random_paths():
    first, again, other = (project(flows({0: 1}), scenarios="random", seed=s) for s in (1, 1, 2))
    assert first == again
    assert first.summary != other.summary


def test_options_held_by_others_cost_on_the_paths_where_they_are_used():
    def needed(bond_terms, gic_terms):
        bond = table(holding(coupon_pct=5, **bond_terms))
        found = project(bond, table(contract(interest="simple", **gic_terms)))
        return by(found.scenarios, "scenario", "assets_needed")

    called, withdrawn = needed({"call_years": 1}, {}), needed({}, {"withdrawal_sensitivity": 5})
    assert called["pop_up"] == withdrawn["pop_down"] == 1e6
    assert min(called["pop_down"], withdrawn["pop_up"]) > 1.02e6
