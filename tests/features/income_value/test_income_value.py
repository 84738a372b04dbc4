"""Income Value and the other measures, against a calendar walked one payment at a time."""

import calendar
import csv
import itertools
import random
from datetime import date, timedelta

import pyarrow as pa
import pytest

from annuity.common.errors import AnnuityError
from annuity.features.income_value.job import explain_value, update_income_values, value_contracts
from annuity.loading.load import load
from annuity.results.storing import open_warehouse
from tests.actuarial.reference import PER_YEAR
from tests.actuarial.test_published import PAPER
from tests.features.market.helpers import DAY, EFFECTIVE, TERMS, column, load_treasury, slow_value

AS_OF = date(2026, 2, 28)
CONTRACT = {
    "contract_id": "001",
    "annuity_type": "single_life",
    "primary_birth_date": date(1955, 3, 15),
    "primary_sex": "M",
    "primary_death_date": None,
    "guarantee_type": "life_only",
    "purchase_date": date(2024, 12, 31),
    "income_start_date": date(2025, 1, 31),
    "premium": 100_000,
    "income": 700,
    "payment_frequency": "monthly",
}


def book(*changes):
    rows = [CONTRACT | {"contract_id": f"{n:03}"} | each for n, each in enumerate(changes, 1)]
    names = dict.fromkeys(name for row in rows for name in row)
    return pa.table({name: [row.get(name) for row in rows] for name in names})


def plus_months(day, months):
    year, month = divmod(day.year * 12 + day.month - 1 + months, 12)
    return date(year, month + 1, min(day.day, calendar.monthrange(year, month + 1)[1]))


def years(start, end):
    months = 12 * (end.year - start.year - 1)
    while plus_months(start, months + 1) <= end:
        months += 1
    return months / 12 + (end - plus_months(start, months)).days / 365.25


def random_contract(pick):
    def some_day(first, last):
        day = first + timedelta(pick.randrange((last - first).days + 1))
        month_end = day.replace(day=calendar.monthrange(day.year, day.month)[1])
        return pick.choice([day, day, min(month_end, last)])

    kind = pick.choice(["single_life", "joint_life", "joint_life", "certain_only"])
    guarantees = ["life_only", "period_certain", "cash_refund", "installment_refund"]
    guarantee = "period_certain" if kind == "certain_only" else pick.choice(guarantees)
    bought = some_day(date(2008, 1, 1), AS_OF)
    start = pick.choice([bought, some_day(bought, date(2034, 1, 1)), AS_OF, plus_months(bought, 1)])
    joint, frequency = kind == "joint_life", pick.choice(list(PER_YEAR))
    reduces_on = pick.choice([None, "first_death", "primary_death", "secondary_death"])

    def death():
        return pick.choice(
            [None, None, None, AS_OF, some_day(bought, date(2026, 6, 1)), some_day(bought, AS_OF)]
        )

    return {
        "annuity_type": kind,
        "primary_birth_date": some_day(date(1930, 1, 1), date(1970, 1, 1)),
        "primary_sex": pick.choice("MF"),
        "primary_death_date": death(),
        "joint_birth_date": some_day(date(1930, 1, 1), date(1975, 1, 1)) if joint else None,
        "joint_sex": pick.choice("MF") if joint else None,
        "joint_death_date": death() if joint else None,
        "reduces_on": reduces_on if joint else None,
        "continuation_pct": pick.choice([50, 75, 0]) if joint and reduces_on else None,
        "guarantee_type": guarantee,
        "guarantee_years": pick.choice([5, 7.3, 10]) if guarantee == "period_certain" else None,
        "temporary_years": pick.choice([None, None, 10, 12.6]),
        "purchase_date": bought,
        "income_start_date": start,
        "income": round(pick.uniform(6000, 12000) / PER_YEAR[frequency], 2),
        "payment_frequency": frequency,
        "cola_pct": pick.choice([None, 0, 2.5, -1]),
        # A variable annuity's past is not known, so it has none here.
        "air_pct": pick.choice([None, 3.5]) if start >= AS_OF else None,
        "deferral_death_benefit": pick.choice([None, "guarantee", "return_of_premium", "none"]),
    }


def slow_measures(c):
    """Income Value, commuted value, death benefit and payments to date, at 4%."""
    per_year, start, joint = (
        PER_YEAR[c["payment_frequency"]],
        c["income_start_date"],
        c["annuity_type"] == "joint_life",
    )

    def alive(day):
        x = not c["primary_death_date"] or c["primary_death_date"] > min(day, AS_OF)
        y = joint and (not c["joint_death_date"] or c["joint_death_date"] > min(day, AS_OF))
        return x, y

    def share(day):
        x, y = alive(day)
        reducing = ("first_death", "secondary_death" if x else "primary_death")
        reduced = joint and x != y and c["reduces_on"] in reducing
        return (
            0
            if c["annuity_type"] == "certain_only"
            else c["continuation_pct"] / 100
            if reduced
            else x or y
        )

    may_lapse = c["deferral_death_benefit"] in ("none", "return_of_premium")
    if may_lapse and not any(alive(start - timedelta(1))):
        return 0, 0, 0, 0
    made, next_day, scheduled, paid, certain_left, running = 0, None, 0, 0, 0, False
    scheduled_so_far = 0
    for number in itertools.count():
        day = plus_months(start, number * 12 // per_year)
        payment = c["income"] * (1 + (c["cola_pct"] or 0) / 100) ** (number // per_year)
        if day < AS_OF:
            made, scheduled_so_far = number + 1, scheduled + payment
        next_day = next_day or (day if day >= AS_OF else None)
        in_term = number / per_year < (c["temporary_years"] or 999)
        certain = payment if number / per_year < (c["guarantee_years"] or 0) else 0
        if c["guarantee_type"] == "installment_refund":
            certain = min(payment, max(0, c["premium"] - scheduled))
        if in_term and day < AS_OF:
            paid += certain + (payment - certain) * share(day)
        elif in_term:
            certain_left, running = certain_left + certain, True
        scheduled += payment
        if next_day and not certain:
            break
    x, y = alive(AS_OF)
    lapsing = may_lapse and made == 0 and (x or y)
    terms = {name: value for name, value in c.items() if value is not None} | {
        "sex": c["primary_sex"],
        "age": years(c["primary_birth_date"], AS_OF),
        "joint_age": years(c["joint_birth_date"], AS_OF) if joint else None,
        "primary_alive": x,
        "joint_alive": y,
        "payments_made": made,
        "deferral_years": years(AS_OF, next_day),
        "deferral_death_benefit": c["deferral_death_benefit"] if lapsing else "guarantee",
    }
    death_benefit = certain_left
    if c["guarantee_type"] == "cash_refund" and running and (x or y):
        death_benefit = max(0, c["premium"] - scheduled_so_far)
    if lapsing:
        death_benefit = c["premium"] if c["deferral_death_benefit"] == "return_of_premium" else 0
    commuted = slow_value(terms | {"primary_alive": False, "joint_alive": False}, 4)
    return slow_value(terms, 4), commuted, death_benefit, paid


def test_every_measure_of_random_contracts_at_any_point_in_their_lives():
    pick = random.Random(7)
    contracts = book(*(random_contract(pick) for _ in range(900)))
    values = value_contracts(contracts, as_of=AS_OF, rate_pct=4).to_pylist()
    assert {row["status"] for row in values} == {
        "deferred",
        "paying",
        "survivor",
        "beneficiary",
        "ended",
    }
    for contract, row in zip(contracts.to_pylist(), values, strict=True):
        names = ("income_value", "commuted_value", "death_benefit", "payments_to_date")
        found = [float(row[name]) for name in names]
        assert found == pytest.approx(slow_measures(contract), abs=0.00501), contract
        assert row["status"] != "ended" or row["income_value"] == 0


def test_the_papers_values_from_a_file_on_the_treasury_curve(cli):
    load_treasury("2011-06-15", [0.20, 1.80, 3.22, 4.40])
    day = date(2011, 6, 15)
    contracts = book(
        *(
            {
                "primary_birth_date": day.replace(year=2011 - int(age)),
                "primary_sex": str(sex),
                "guarantee_type": "period_certain" if certain else "life_only",
                "guarantee_years": certain,
                "purchase_date": day,
                "income_start_date": day,
                "income": 1000,
            }
            for sex, age, certain in zip(
                PAPER["sex"], PAPER["age"], PAPER["guarantee_years"], strict=True
            )
        )
    )
    contracts.to_pandas().to_csv("book.csv", index=False)
    cli(
        "value", "book.csv", "--as-of", day, "--treasury-only", "--positions", "--output", "out.csv"
    )
    with open("out.csv") as file:  # noqa: PTH123
        rows = list(csv.DictReader(file))
    assert [float(row["income_value"]) for row in rows] == pytest.approx(PAPER["case_2"], abs=0.03)
    assert [rows[0][name] for name in ("contract_id", "value_code", "valuation_date")] == [
        "001",
        "INV",
        "2011-06-15",
    ]
    assert open_warehouse().query("FROM income_values").num_rows == 0


def test_the_working_adds_up_and_keeps_to_the_calendar():
    contracts = book({}, {"guarantee_type": "cash_refund"})
    working = explain_value("002", contracts, as_of=AS_OF, rate_pct=4)
    payments = working.payments.to_pylist()
    assert [str(row["payment_date"]) for row in payments[:3]] == [
        "2026-02-28",
        "2026-03-31",
        "2026-04-30",
    ]
    assert [row["death_benefit"] for row in payments[:2]] == [
        100_000 - 13 * 700,
        100_000 - 14 * 700,
    ]
    total = sum(row["present_value"] for row in payments)
    assert total == pytest.approx(column(working.measures, "income_value")[0], abs=0.005)
    with pytest.raises(AnnuityError, match="No contract '2'"):
        explain_value("2", contracts, as_of=AS_OF, rate_pct=4)


def test_cpi_contracts_need_a_stated_rate_and_follow_their_current_payment():
    contracts = book(
        {"index_type": "cpi", "current_income": 721},
        {"cola_pct": 3},
        {"index_type": "cpi", "current_income": 1442},
    )
    with pytest.raises(AnnuityError, match="--cpi-pct"):
        value_contracts(contracts, as_of=AS_OF, rate_pct=4)
    values = value_contracts(contracts, as_of=AS_OF, rate_pct=4, cpi_pct=3)
    cpi, cola, doubled = column(values, "income_value")
    assert (cpi, doubled) == pytest.approx((cola, 2 * cola), abs=0.011)
    assert column(values, "cpi_pct") == [3, None, 3]


def test_a_life_beyond_the_table_is_named_and_a_dead_one_is_no_fault():
    old = {"primary_birth_date": date(1905, 1, 1)}
    with pytest.raises(AnnuityError, match=r"Contract '002' .* has its age outside"):
        value_contracts(book({}, old), as_of=AS_OF, rate_pct=4)
    dead = book(old | {"primary_death_date": date(2025, 2, 1)})
    assert column(value_contracts(dead, as_of=AS_OF, rate_pct=4), "payments_to_date") == [700]


@pytest.mark.parametrize(
    ("change", "rule"),
    [
        ({"primary_death_date": date(2020, 1, 1)}, "death_before_purchase"),
        ({"annuity_type": "joint_life"}, "joint_annuitant_missing"),
        (
            {"guarantee_type": "cash_refund", "guarantee_years": 10},
            "guarantee_years_without_period",
        ),
        ({"guarantee_type": "cash_refund", "premium": 0}, "refund_without_premium"),
        ({"current_income": 800}, "current_income_on_fixed_contract"),
    ],
)
def test_a_contract_that_contradicts_itself_is_left_out(change, rule, caplog):
    assert value_contracts(book({}, change), as_of=AS_OF, rate_pct=4).num_rows == 1
    assert rule in caplog.text


def test_loaded_contracts_are_stored_except_in_a_what_if(cli):
    def stored():
        query = "SELECT discount_basis, count(*) FROM income_values GROUP BY 1 ORDER BY 1"
        return list(zip(*open_warehouse().query(query).to_pydict().values(), strict=True))

    assert update_income_values(as_of=DAY) == 0
    future = {"purchase_date": date(2026, 9, 1), "income_start_date": date(2026, 9, 1)}
    load("contracts", book({}, future))
    assert "no market curve" in cli("value", "--as-of", DAY, code=1).err
    assert (
        "No contract was bought"
        in cli("value", "--as-of", "2020-01-01", "--rate-pct", 4, code=1).err
    )
    assert "Left out 1 contract" in cli("value", "--as-of", DAY, "--rate-pct", 4).err
    assert stored() == []

    load_treasury()
    load(
        "published-curve",
        pa.table({"date": [DAY] * 4, "term_years": TERMS, "rate_pct": EFFECTIVE + 1}),
    )
    assert update_income_values(as_of=DAY) == 1
    cli("value", "--as-of", DAY, "--treasury-only")
    life = {
        "sex": "M",
        "age": 71 + 2 / 12 + 17 / 365.25,
        "deferral_years": 29 / 365.25,
        "income": 700,
    }
    expected = slow_value(life, EFFECTIVE + 1)
    assert column(value_contracts(as_of=DAY), "income_value") == pytest.approx(
        [expected], abs=0.005
    )
    assert stored() == [("market", 1), ("treasury", 1)]
    assert "market curve is stale" in cli("value", "--as-of", "2026-06-30", "--explain", "001").err


def test_a_dask_cluster_gives_the_same_values():
    from distributed import LocalCluster

    contracts = book({}, {"guarantee_type": "cash_refund"})
    settings = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    settings["worker_dashboard_address"] = "127.0.0.1:0"
    with LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **settings) as cluster:
        there = value_contracts(
            contracts, as_of=AS_OF, rate_pct=4, scheduler=cluster.scheduler_address
        )
    assert there.equals(value_contracts(contracts, as_of=AS_OF, rate_pct=4))
