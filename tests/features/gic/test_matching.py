import numpy as np
import pytest

from annuity.common.errors import AnnuityError
from annuity.features.gic.job import gic_allocate, gic_match, gic_schedule
from annuity.loading.load import load
from tests.features.gic.helpers import by, contract, floats, flows, holding, measures, table

BARBELL, BULLET = flows({1: 500 * 1.05, 9: 500 * 1.05**9}), flows({5: 1000 * 1.05**5})


def match(assets, liabilities, **options):
    return measures(gic_match(assets, liabilities, **options or {"rate_pct": 5}))


def test_assets_at_1_and_9_years_match_5_in_duration_with_m_squared_16():
    """Stiefel's example, in his review of the discussion."""
    found = match(BARBELL, BULLET)
    assert (found["asset_duration"], found["liability_duration"]) == pytest.approx((5, 5))
    assert (found["asset_value"], found["liability_value"]) == pytest.approx((1000, 1000))
    assert found["m_squared"] == pytest.approx(16)
    assert found["fong_vasicek_bound_pct"] == pytest.approx(0.8)
    assert found["redington_immunized"] == found["fong_vasicek_applies"] == 1


@pytest.mark.parametrize(
    ("assets", "liabilities", "failing"),
    [
        (BULLET, BARBELL, "convexity"),
        (flows({5: 1000}), BULLET, "value"),
        (flows({6: 2000}), BULLET, "duration"),
    ],
)
def test_each_of_redingtons_conditions_can_fail_alone(assets, liabilities, failing):
    found = match(assets, liabilities)
    for condition in ("value", "duration", "convexity"):
        assert found[f"redington_{condition}"] == (condition != failing)
    assert found["redington_immunized"] == 0


def test_duration_and_convexity_are_the_slope_and_bend_of_the_value():
    bond = table(holding(principal=10**12, maturity_years=10, payments_per_year=2))
    low, middle, high = (match(bond, BULLET, rate_pct=r) for r in (4.99, 5, 5.01))
    down, value, up = (each["asset_value"] for each in (low, middle, high))
    assert middle["asset_modified_duration"] == pytest.approx((down - up) / 2e-4 / value, rel=1e-6)
    assert middle["asset_convexity"] == pytest.approx(
        (down - 2 * value + up) / 1e-8 / value, rel=1e-4
    )


def test_a_curve_discounts_each_flow_at_its_own_rate():
    curve = table({"term_years": 1, "rate_pct": 3}, {"term_years": 9, "rate_pct": 7})
    found = match(flows({1: 103, 9: 100 * 1.07**9}), BULLET, curve=curve)
    assert (found["asset_value"], found["liability_value"]) == pytest.approx((200, 1000))
    assert found["m_squared"] == pytest.approx(16)


def test_the_stored_market_curve_serves_too():
    points = [(1, 3), (5, 5), (10, 7), (30, 7)]
    curve = table(*({"date": "2026-06-01", "term_years": t, "rate_pct": r} for t, r in points))
    load("published-curve", curve.append_column("compounding", [["annual"] * 4]))
    assert match(BARBELL, BULLET, curve_date="2026-06-02") == match(BARBELL, BULLET, curve=curve)


@pytest.mark.parametrize("market", [{}, {"rate_pct": 0, "curve_date": "2026-06-01"}])
def test_the_market_is_given_in_exactly_one_way(market):
    with pytest.raises(AnnuityError, match="Give one of --rate-pct"):
        gic_match(BARBELL, BULLET, **market)


def test_on_a_curve_calls_follow_the_forward_rates():
    # The forward rate of the second year is 9.15%, so nobody calls a 6% bond.
    curve = table({"term_years": 1, "rate_pct": 1}, {"term_years": 2, "rate_pct": 5})
    bond = table(holding(maturity_years=2, call_years=1))
    assert match(bond, BULLET, curve=curve)["asset_value"] == pytest.approx(
        6e4 / 1.01 + 1.06e6 / 1.05**2
    )
    assert match(bond, BULLET, rate_pct=1)["asset_duration"] == pytest.approx(1)


@pytest.mark.parametrize("seed", range(4))
def test_the_fong_vasicek_bound_holds_for_random_shifts_and_is_nearly_reached(seed):
    random = np.random.default_rng(seed)
    times = np.sort(random.choice(np.arange(1, 81), 8, replace=False)) / 4
    amounts = random.uniform(1, 100, 8)
    weights = amounts * 1.05**-times / (amounts @ 1.05**-times)
    horizon = weights @ times
    assets = flows(dict(zip(times, amounts, strict=True)))
    found = match(assets, flows({horizon: 1}), rate_pct=5, shift_slope_pct=0.01)
    assert found["fong_vasicek_applies"] == 1

    grid = np.linspace(0, 20, 8001)
    slopes = [np.full(80, 1e-4), *random.uniform(-3e-4, 1e-4, (300, 80))]
    losses = []
    for number, slope in enumerate(slopes):
        shift = np.r_[0, np.cumsum(np.repeat(slope, 100)) / 400]
        shift += random.normal(0, 0.005) if number else -np.interp(horizon, grid, shift)
        summed = np.r_[0, np.cumsum(shift[1:] + shift[:-1]) / 800]
        growth = np.exp(np.interp(horizon, grid, summed) - np.interp(times, grid, summed))
        losses.append(100 * (1 - weights @ growth))
    assert 0.99 * found["fong_vasicek_bound_pct"] < max(losses) <= found["fong_vasicek_bound_pct"]


def test_the_bound_is_not_claimed_beyond_its_conditions():
    assert match(BARBELL, BARBELL)["fong_vasicek_applies"] == 0
    assert match(BARBELL, flows({4: 1000}))["fong_vasicek_applies"] == 0
    short_sale = flows({1: -500 * 1.05, 5: 2000 * 1.05**5, 9: -500 * 1.05**9})
    assert match(short_sale, BULLET)["fong_vasicek_applies"] == 0


def test_terms_and_their_own_schedules_match_alike():
    terms = table(holding(asset_type="loan")), table(contract(withdrawal_pct=5, installments=2))
    assert match(*map(gic_schedule, terms)) == pytest.approx(match(*terms), rel=1e-6)


def test_deposits_still_to_come_count_among_the_assets():
    found = match(flows({0: 5e5}), table(contract(window_years=1, deposits_per_year=2)))
    value = 5e5 * (1 + 1.05**-0.5)
    assert (found["asset_value"], found["liability_value"]) == pytest.approx((value, value))
    assert found["liability_duration"] == pytest.approx(5)
    assert found["asset_duration"] == pytest.approx(0.5 * 5e5 * 1.05**-0.5 / value)


def test_several_inputs_add_up():
    found = match([table(holding(coupon_pct=5)), flows({0: 250}), flows({0: 750})], BULLET)
    assert found["asset_value"] == pytest.approx(1_001_000)


def test_liabilities_written_as_negative_amounts_are_refused():
    with pytest.raises(AnnuityError, match="liabilities have no positive present value"):
        match(BARBELL, flows({5: -1000}))


def instruments(**values):
    rows = zip(*values.values(), strict=True)
    return table(
        *(
            {"scenario": f"s{n}", **dict(zip(values, row, strict=True))}
            for n, row in enumerate(rows)
        )
    )


def test_tilleys_programme_balances_the_scenarios():
    # 1.5 w + 1.1 (1 - w) = 1.2 w + 1.6 (1 - w) at w = 5/8, where both are 1.35.
    found = gic_allocate(instruments(short=[1.5, 1.2], long=[1.1, 1.6], cash=[1.3, 1.3]), years=5)
    assert by(found, "instrument", "weight") == pytest.approx(
        {"short": 0.625, "long": 0.375, "cash": 0}
    )
    assert floats(found, "guaranteed_rate_pct") == pytest.approx([100 * (1.35**0.2 - 1)] * 3)


@pytest.mark.parametrize("seed", range(3))
def test_no_random_mix_beats_the_allocation(seed):
    random = np.random.default_rng(seed)
    values = random.uniform(0.8, 1.8, (7, 3))
    found = gic_allocate(instruments(a=values[:, 0], b=values[:, 1], c=values[:, 2]), years=1)
    weights, promised = (
        np.array(floats(found, "weight")),
        1 + floats(found, "guaranteed_rate_pct")[0] / 100,
    )
    assert weights.sum() == pytest.approx(1)
    assert (values @ weights).min() == pytest.approx(promised)
    assert (
        promised - 0.01
        < (random.dirichlet([0.5] * 3, 20_000) @ values.T).min(axis=1).max()
        <= promised
    )


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"a": [1.2, 0], "b": [1.1, 0]}, "infeasible.*scenario 's1'"),
        ({"a": [1, -2], "b": [-2, 1]}, "infeasible: no mix"),
        ({"a": [1.2, None], "b": [1.1, 1.3]}, "a: required"),
    ],
)
def test_a_programme_without_an_answer_is_a_clear_error(values, message):
    with pytest.raises(AnnuityError, match=message):
        gic_allocate(instruments(**values), years=5)


def test_a_programme_needs_an_instrument():
    with pytest.raises(AnnuityError, match="no instrument"):
        gic_allocate(table({"scenario": "up"}), years=5)
