"""Another recordkeeper's illustrator: slow, payment by payment, and sharing no code with ours."""

import calendar
import csv
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from decimal import ROUND_HALF_UP, Decimal
from functools import cache

import pyarrow as pa

from annuity.common.bundled import bundled

PERIOD_END, RATE_PCT = date(2026, 6, 30), 4.47


@dataclass(frozen=True)
class System:
    """The three values count only where `causes` has the matching error."""

    causes: set = field(default_factory=set)
    rate_pct: float = 4.21
    year: int = 2024
    share: float = 0.5
    factor_decimals: int = 20

    def but(self, *, less=(), more=()):
        return replace(self, causes=self.causes - set(less) | set(more))


@cache
def table(year):
    with bundled("schemas", "reference", "417e_computed_2024_2027.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if int(row["year"]) == year]
    return {int(row["age"]): float(row["qx"]) for row in rows}


@cache
def factors(age, rate, year, share, yearly):
    single = joint = 0
    at_birthday = 1
    for years, attained in enumerate(range(age, 121)):
        q = table(year)[attained]
        for month in [0] if yearly else range(12):
            alive = at_birthday * (1 - q * month / 12)
            discount = (1 + rate) ** -(years + month / 12)
            single += discount * alive
            joint += discount * (alive + share * alive * (1 - alive))
        at_birthday *= 1 - q
    return [12 * (value - 11 / 24) if yearly else value for value in (single, joint)]


def age_of(born, causes):
    age = PERIOD_END.year - born.year
    age -= (PERIOD_END.month, PERIOD_END.day) < (born.month, born.day)
    year, month = divmod(12 * (born.year + age) + born.month - 1 + 6, 12)
    half = date(year, month + 1, min(born.day, calendar.monthrange(year, month + 1)[1]))
    age += "age_nearest" in causes and half <= PERIOD_END
    if "age_not_raised" not in causes:
        age = max(age, 67)
    return min(age, 67) if "age_capped" in causes else age


def figures(person, system):
    has = system.causes.__contains__
    balance = person["balance"] - person["deferred_annuity_value"]
    if has("defaulted_loan_counted") if person["loan_in_default"] else not has("loan_left_out"):
        balance += person["loan_balance"]
    rate = (system.rate_pct if has("other_rate") else RATE_PCT) / 100
    both = factors(
        age_of(person["birth_date"], system.causes),
        (1 + rate / 2) ** 2 - 1 if has("semiannual_rate") else rate,
        system.year if has("other_table_year") else PERIOD_END.year,
        system.share if has("other_survivor_share") else 1,
        has("eleven_24ths"),
    )
    unit = Decimal(1) if has("whole_dollars") else Decimal("0.01")
    return tuple(
        (balance / Decimal(round(factor, system.factor_decimals))).quantize(unit, ROUND_HALF_UP)
        for factor in both
    )


def people(random, count):
    def dollars(amount):
        return Decimal(int(amount * 100)) / 100

    def person(number):
        balance, chance = random.lognormal(11.5, 1), random.random()
        return {
            "plan_id": "SYN",
            "participant_id": f"{number:05}",
            "birth_date": PERIOD_END - timedelta(days=int(random.uniform(30, 88) * 365.25)),
            "balance": dollars(balance),
            "loan_balance": dollars(random.uniform(1000, 40_000) * (chance < 0.35)),
            "loan_in_default": bool(chance < 0.12),
            "deferred_annuity_value": dollars(balance / 5 * (chance > 0.9)),
        }

    return [person(number) for number in range(count)]


def records(everyone, system, printed=None):
    """`printed` has the figures of the rows that depart from the system, by position."""
    rows = []
    for at, person in enumerate(everyone):
        single, joint = (printed or {}).get(at) or figures(person, system)
        rows.append(person | {"single_life_monthly": single, "joint_survivor_monthly": joint})
    return pa.Table.from_pylist(rows)
