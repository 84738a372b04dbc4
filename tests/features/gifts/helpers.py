"""Small books, and a slow version of the valuation that follows the method line by line."""

import calendar
from datetime import date

import pyarrow as pa

from annuity.actuarial import Curve, Mortality
from annuity.features.gifts.model.assumptions import Assumptions
from annuity.features.gifts.model.book import open_book
from annuity.features.gifts.model.valuation import contract_table, value
from tests.features.experience.helpers import gifts, with_column

AS_OF = date(2025, 12, 31)
BASIC = {"M": Mortality.soa(885), "F": Mortality.soa(884)}
# Of those aged 80, 20% die in the first year, 40% in the second and 40% in the third.
THREE_YEARS = dict.fromkeys("FM", Mortality([0.2, 0.5, 1], first_age=80))
BY_HAND = {
    "issue_date": "2020-12-31",
    "primary_birth_date": "1945-12-31",
    "annual_payment": 600,
    "payment_frequency": "annual",
    "account_balance": 1000,
}


def records(*rows):
    return with_column(gifts(*rows), "line", range(2, len(rows) + 2))


def valued(*rows, mortality=THREE_YEARS, curve=10, as_of=AS_OF, **assumptions):
    curve = curve if isinstance(curve, Curve) else Curve.flat(curve)
    book = open_book(records(*rows), as_of, "gifts.csv")
    return value(book, Assumptions(mortality, curve, **assumptions))


def as_floats(table):
    plain = [f.with_type(pa.float64()) if pa.types.is_decimal(f.type) else f for f in table.schema]
    return [
        {name: round(x, 8) if isinstance(x, float) else x for name, x in row.items()}
        for row in table.cast(pa.schema(plain)).to_pylist()
    ]


def results(*rows, **choices):
    return as_floats(contract_table(valued(*rows, **choices)))


def plus_months(day, months):
    year, month = divmod(12 * day.year + day.month - 1 + months, 12)
    return date(year, month + 1, min(day.day, calendar.monthrange(year, month + 1)[1]))


def months_between(start, end):
    about = 12 * (end.year - start.year) + end.month - start.month
    return about - (plus_months(start, about) > end)


def years(start, end):
    months = months_between(start, end)
    return months / 12 + (end - plus_months(start, months)).days / 365.25


def chance_of_living(table, age):
    rates = [float(table.qx(x, years_ahead=x - int(age))) for x in range(int(age), 116)]

    def living(since_birthday):
        chance = 1.0
        for year, rate in enumerate(rates[: int(since_birthday) + 1]):
            chance *= 1 - rate * min(since_birthday - year, 1)
        return chance

    return lambda time: living(age % 1 + time) / living(age % 1)


def month_by_month(row, as_of, mortality, curve, spread_pct, annual_expense, inflation_pct):
    """The annuity, gift, expense and longevity loss of one record."""
    lives = [
        chance_of_living(mortality[row[f"{role}_sex"]], years(born, as_of))
        for role in ("primary", "joint")
        if (born := row[f"{role}_birth_date"]) and not row[f"{role}_death_date"]
    ]
    period = {"monthly": 1, "quarterly": 3, "semiannual": 6, "annual": 12}[row["payment_frequency"]]
    payment, balance = float(row["annual_payment"]) * period / 12, float(row["account_balance"])
    month = months_between(row["issue_date"], as_of)
    next_paid = (month // period + 1) * period
    to_next = years(as_of, plus_months(row["issue_date"], next_paid))
    annuity = gift = expense = loss = before = 0
    in_force = 1
    while in_force > 0:
        month += 1
        time = max(to_next + (month - next_paid) / 12, 0)
        discount = float(curve.discount(time))
        if time - before > 1e-9:
            earned = (float(curve.discount(before)) / discount) ** (1 / (time - before)) - 1
            balance *= (1 + earned - spread_pct / 100) ** (time - before)
        chances = [life(time) for life in lives] + [0]
        alive = 1 - (1 - chances[0]) * (1 - chances[1])
        gift += discount * (in_force - alive) * max(balance, 0)
        loss += discount * (in_force - alive) * max(-balance, 0)
        cost = annual_expense * (time - before) * (1 + inflation_pct / 100) ** time
        expense += discount * alive * cost
        if month % period == 0:
            annuity += discount * alive * payment
            balance -= payment
        in_force, before = alive, time
    return annuity, gift, expense, loss
