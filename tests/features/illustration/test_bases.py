"""The illustration bases other than the statutory one, and the projection."""

from datetime import date

import pyarrow as pa
import pytest

import annuity
from annuity.common.errors import AnnuityError
from annuity.features.illustration.job import illustrate, project_income, rates
from annuity.features.illustration.replay import replay
from annuity.loading.load import load
from tests.features.market.helpers import (
    DAY,
    EFFECTIVE,
    SPREADS,
    TERMS,
    column,
    index_quotes,
    load_quotes,
    load_treasury,
    panel_of,
    slow_market_value,
    slow_value,
)

END = "2026-06-30"
CENSUS = pa.table(
    {
        "plan_id": ["A", "B", "C"],
        "participant_id": ["1", "2", "3"],
        "birth_date": [date(1986, 6, 30), date(1958, 1, 1), date(1970, 1, 1)],
        "balance": [125_000, 200_000, 50_000],
        "annual_contribution": [6000, 5000, None],
    }
)


def per_1000(basis, age, **request):
    row = rates(period_end=END, basis=basis, **request).to_pylist()[age - 67]
    return float(row["single_life_per_1000"]), float(row["joint_survivor_per_1000"])


def slow_per_1000(age, rates_pct, value=slow_value):
    single = {"sex": "U", "age": age}
    joint = single | {"annuity_type": "joint_life", "joint_sex": "U", "joint_age": age}
    return tuple(1000 / value(contract, rates_pct) for contract in (single, joint))


def load_curve(day=DAY):
    curve = {"date": [day] * 4, "term_years": TERMS, "rate_pct": EFFECTIVE + SPREADS}
    load("published-curve", pa.table(curve))


def test_treasury_spread_prices_on_the_curve_of_the_rate_date():
    load_treasury()
    load_curve()
    load("published-curve", pa.table({"date": ["2026-06-15"], "term_years": [1], "rate_pct": [9]}))
    table = rates(period_end=END, basis="treasury-spread").to_pylist()
    for age in (67, 80):
        single, joint = per_1000("treasury-spread", age)
        assert (single, joint) == pytest.approx(slow_per_1000(age, EFFECTIVE + SPREADS), abs=1e-6)
    # The equivalent spreads are those at which the statutory formula gives the same incomes.
    for form, name in enumerate(["single_spread_bp", "joint_spread_bp"]):
        again = per_1000("treasury-spread", 80, spread_bp=table[13][name])[form]
        assert again == pytest.approx((single, joint)[form], abs=3e-6)

    load("participants", CENSUS, period_end=END)
    incomes = illustrate(period_end=END, basis="treasury-spread")
    expected = 125 * slow_per_1000(67, EFFECTIVE + SPREADS)[0]
    assert column(incomes, "single_life_monthly")[0] == round(expected, 2)
    assert column(incomes, "joint_spread_bp")[1] == table[1]["joint_spread_bp"]
    assert replay(period_end=END, basis="treasury-spread").num_rows == 3
    assert annuity.status()["results"].num_rows == 0


def test_a_given_spread_is_added_to_the_ten_year_rate(cli):
    load_treasury(yields=[3, 3, 3.72, 4])
    incomes = illustrate(CENSUS, period_end=END, basis="treasury-spread", spread_bp=75)
    # The statutory figures at 4.47%.
    assert column(incomes, "single_life_monthly")[0] == 833.05
    assert column(incomes, "joint_survivor_monthly")[0] == 711.18
    load_curve()
    CENSUS.to_pandas().to_csv("census.csv", index=False)
    run = cli(
        "illustrate",
        "census.csv",
        "--period-end",
        END,
        "--basis",
        "treasury-spread",
        "--explain",
        1,
    )
    assert "single_life_factor" in run.out
    assert "either_alive" not in run.out
    assert "takes no spread" in cli("rates", "--period-end", END, "--spread-bp", 75, code=1).err
    run = cli("rates", "--period-end", END, "--basis", "pay-index", "--rate-pct", 4, code=1)
    assert "--rate-pct" in run.err


def test_a_market_basis_with_no_data_or_stale_data_stops(cli):
    def refusal(basis):
        return cli("rates", "--period-end", END, "--basis", basis, code=1).err

    assert "annuity fetch treasury" in refusal("treasury-spread")
    load_treasury()
    assert "no carrier quotes" in refusal("pay-index")
    assert "--basis treasury-spread" in refusal("pay-index")
    assert "annuity load contract-rates" in refusal("contract")
    load_curve("2026-05-22")
    load_quotes(index_quotes(quote_date="2026-05-22"))
    assert "reference_spread" in cli("rates", "--period-end", END, "--basis", "treasury-spread").out
    assert "stale" in refusal("pay-index")
    load_curve("2026-05-29")
    assert (
        "that of 2026-05-29 is used"
        in cli("rates", "--period-end", END, "--basis", "treasury-spread").err
    )


def test_pay_index_takes_quoted_ages_and_interpolates_their_rates():
    def slow(age, rate_pct):
        return slow_per_1000(age, rate_pct, slow_market_value)

    (single_67, joint_67), (single_75, _) = slow(67, 5), slow(75, 5.16)
    load_quotes(
        [
            *panel_of(100 * single_67, primary_age=67, primary_sex="U"),
            *panel_of(100 * single_67 + 20, primary_age=67, primary_sex="M"),
            *panel_of(100 * single_67 - 5, primary_age=67, primary_sex="F"),
            *panel_of(100 * single_75 + 30, primary_age=75, primary_sex="M"),
            *panel_of(100 * single_75 - 30, primary_age=75, primary_sex="F"),
            *panel_of(100 * single_67 + 90, primary_age=72, primary_sex="M"),
            *panel_of(100 * joint_67, primary_age=67, joint_age=67, joint_sex="F"),
        ]
    )
    assert per_1000("pay-index", 67) == pytest.approx((single_67, joint_67), abs=2e-6)
    for age, rate_pct in [(72, 5.1), (85, 5.16)]:
        expected = slow(age, rate_pct)[0], slow(age, 5)[1]
        assert per_1000("pay-index", age) == pytest.approx(expected, abs=3e-6)


@pytest.mark.parametrize("source", ["quotes", "components", "index"])
def test_pay_index_from_the_indexs_three_contracts_alone(source):
    couple = {"annuity_type": "joint_life", "joint_sex": "F", "joint_age": 65}
    forms = [{"sex": "M", "age": 70}, {"sex": "F", "age": 65}, {"sex": "M", "age": 70} | couple]
    yields = [1200 / slow_market_value(form | {"deferral_years": 1 / 12}, 5.5) for form in forms]
    if source == "quotes":
        lives = [{}, {"primary_sex": "F", "primary_age": 65}, {"joint_sex": "F", "joint_age": 65}]
        panels = zip(yields, lives, strict=True)
        load_quotes([r for y, its in panels for r in panel_of(y / 0.012, deferral_months=1, **its)])
    else:
        given = dict(zip(["male_70", "female_65", "joint_70_65"], yields, strict=True))
        given = given if source == "components" else {"index": sum(yields) / 3}
        load(
            "published-index",
            pa.Table.from_pylist(
                [{"date": DAY, "component": c, "yield_pct": y} for c, y in given.items()]
            ),
        )
    expected = slow_per_1000(67, 5.5, slow_market_value)
    assert per_1000("pay-index", 67) == pytest.approx(expected, abs=3e-6)


def load_contract(plan_id, effective_date, single, ages=(67, 68)):
    terms = {"plan_id": plan_id, "effective_date": effective_date, "insurer": "Synthetic Life"}
    rows = [
        terms
        | {
            "age": age,
            "single_life_per_1000": single + (age - 67) / 4,
            "joint_survivor_per_1000": 4,
        }
        for age in ages
    ]
    load("contract-rates", pa.Table.from_pylist(rows))


def test_each_plan_is_illustrated_on_its_own_contract(caplog):
    def single_incomes():
        table = illustrate(period_end=END, basis="contract")
        return dict(
            zip(table["plan_id"].to_pylist(), column(table, "single_life_monthly"), strict=True)
        )

    load("participants", CENSUS, period_end=END)
    load_contract("A", "2025-01-01", 9)
    load_contract("A", "2026-01-01", 6)
    load_contract("A", "2026-07-01", 8)
    load_contract("B", "2026-01-01", 7)
    assert single_incomes() == {"A": 750, "B": 1450}
    assert "Left out 1 participant of plans with no contract rates" in caplog.text
    assert rates(period_end=END, basis="contract")["plan_id"].to_pylist() == ["A", "A", "B", "B"]
    load_contract(None, "2026-01-01", 5.5)
    assert single_incomes() == {"A": 750, "B": 1450, "C": 275}
    assert replay(period_end=END, basis="contract").num_rows == 3

    load_contract("B", "2026-02-01", 7, ages=[67])
    with pytest.raises(AnnuityError, match="is 68, but the basis contract ends at age 67"):
        single_incomes()
    load_contract("B", "2026-03-01", 7, ages=[67, 69])
    with pytest.raises(AnnuityError, match="for plan 'B' have no age 68"):
        single_incomes()


def test_projection_equals_saving_day_by_day_in_future_dollars(cli):
    load_contract(None, "2026-01-01", 6, ages=range(62, 70))
    assumed = {"period_end": END, "basis": "contract", "return_pct": 6, "inflation_pct": 2.5}
    projected = project_income(CENSUS, retirement_age=65, **assumed)
    balance, steps = 125_000, 365 * 25
    for day in range(steps):
        contribution = 6000 / 365 * 1.025 ** ((day + 0.5) / 365)
        balance = balance * 1.06 ** (1 / 365) + contribution * 1.06 ** (0.5 / 365)
    today = balance / 1.025**25
    assert column(projected, "projected_age") == [65, 68, 65]
    assert column(projected, "projected_balance")[:2] == pytest.approx([today, 200_000], abs=0.01)
    assert column(projected, "projected_single_life_monthly")[:2] == [
        round(today * 0.0055, 2),
        1250,
    ]
    assert "not the required illustration" in projected["label"][0].as_py()
    level = project_income(CENSUS, retirement_age=65, **assumed | {"return_pct": 2.5})
    assert column(level, "projected_balance")[0] == 125_000 + 25 * 6000
    with pytest.raises(AnnuityError, match="ages 62 to 69, and the projection needs 60"):
        project_income(CENSUS, retirement_age=60, **assumed)


def test_a_projection_with_no_growth_to_67_is_the_statutory_figure(cli):
    CENSUS.drop_columns("annual_contribution").to_pandas().to_csv("census.csv", index=False)
    flags = ["--period-end", END, "--rate-pct", 4.47, "--return-pct", 0, "--inflation-pct", 0]
    assert "833.05" in cli("project", "census.csv", *flags, "--retirement-age", 67).out
    assert "833.05" not in cli("project", "census.csv", *flags, "--retirement-age", 62).out
