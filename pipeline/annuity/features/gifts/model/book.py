"""The agreements in force on a date, each placed on its own monthly grid.

Step k of an agreement falls `first_step_years + k / 12` from the valuation date, on the day of the
month on which it pays. Its balance, payments and deaths all use these steps.
"""

from dataclasses import dataclass, fields, replace
from datetime import date
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from annuity.actuarial import years_between
from annuity.actuarial.arrays import Array, Floats, Integers
from annuity.actuarial.contracts import PAYMENTS_PER_YEAR
from annuity.actuarial.dates import add_months, whole_months_between
from annuity.common.errors import AnnuityError
from annuity.common.messages import counted

IN_FORCE = "in_force"
_STATUSES = (IN_FORCE, "not_yet_issued", "exited", "died")
_NEEDED = {
    "annual_payment": "",
    "payment_frequency": "",
    "account_balance": " Or value the payments alone, with --measure payments.",
}
_LINES_NAMED = 5


@dataclass(frozen=True)
class Annuitants:
    """The first or the second annuitant of every agreement. The age is NaN unless `alive`."""

    role: str
    alive: Array
    is_male: Array
    exact_age: Floats
    born: Array


@dataclass(frozen=True)
class Book:
    """`status` has a row for every record; the arrays, one for each record in `rows`."""

    source: str
    as_of: date
    records: pa.Table
    status: pa.Array
    rows: Integers
    issue_date: Array
    months_since_issue: Integers
    years_to_anniversary: Floats
    # Step k falls `months_since_anchor + 1 + k` months after this day.
    anchor: Array
    months_since_anchor: Integers
    first_step_years: Floats
    first_payment_step: Integers
    steps_between_payments: Integers
    payment: Floats
    balance: Floats
    annuitants: tuple[Annuitants, Annuitants]

    def __len__(self) -> int:
        return len(self.rows)

    def age_on_anniversary(self, annuitants: Annuitants) -> Floats:
        anniversary = add_months(self.issue_date, self.months_since_issue // 12 * 12)
        return np.where(annuitants.alive, _age_last_birthday(annuitants.born, anniversary), np.nan)

    def take(self, chosen: Array) -> "Book":
        """Some of the agreements in force."""

        def arrays(of: "Book | Annuitants") -> dict[str, Any]:
            held = {field.name: getattr(of, field.name) for field in fields(of)}
            return {n: each[chosen] for n, each in held.items() if isinstance(each, np.ndarray)}

        first, second = (replace(each, **arrays(each)) for each in self.annuitants)
        return replace(self, annuitants=(first, second), **arrays(self))

    @property
    def not_in_force(self) -> dict[str, int]:
        """How many records have each of the other statuses."""
        counts = self.status.value_counts().to_pylist()
        return {each["values"]: each["counts"] for each in counts if each["values"] != IN_FORCE}

    @property
    def ended_with_balance(self) -> int:
        ended = pc.is_in(self.status, pa.array(["exited", "died"]))
        balances = self.records["account_balance"].filter(ended).cast(pa.float64())
        return int(np.count_nonzero(balances.to_numpy() > 0))

    def refuse(self, at_fault: Array, fault: str, remedy: str) -> None:
        """Refuse the valuation if any agreement in force is at fault."""
        _refuse(self.source, self.records, self.rows[at_fault], fault, remedy)


def open_book(records: pa.Table, as_of: date, source: str, *, with_balances: bool = True) -> Book:
    """The book at the close of `as_of`: that day's issues, payments, deaths and exits are past."""
    today = np.datetime64(as_of)

    def dates(field: str) -> Array:
        return days_of(records[field])

    alive = {
        role: ~np.isnat(dates(f"{role}_birth_date")) & ~(dates(f"{role}_death_date") <= today)
        for role in ("primary", "joint")
    }
    ended = [dates("issue_date") > today, dates("exit_date") <= today]
    status = np.select([*ended, ~(alive["primary"] | alive["joint"])], [1, 2, 3], 0)
    rows = np.flatnonzero(status == 0)
    for field, way_out in _NEEDED.items():
        if with_balances or field != "account_balance":
            empty = pc.is_null(records[field]).to_numpy()[rows]
            remedy = f"Fill it in: a valuation needs it.{way_out}"
            _refuse(source, records, rows[empty], f"no {field}", remedy)
    struck = dates("balance_date")[rows]
    _refuse(
        source,
        records,
        rows[~np.isnat(struck) & (struck != today) & with_balances],
        f"a balance_date other than {as_of}",
        "Value on that date, or give the balances of the valuation date.",
    )

    issued = dates("issue_date")[rows]
    months = whole_months_between(issued, np.full(len(rows), today))
    frequency = pc.index_in(
        records["payment_frequency"].take(rows), value_set=pa.array(PAYMENTS_PER_YEAR)
    )
    per_year = np.array(list(PAYMENTS_PER_YEAR.values()))[frequency.to_numpy()]
    period = 12 // per_year
    first, following = (dates(f"{which}_payment_date")[rows] for which in ("first", "next"))
    paid_on = np.where(np.isnat(first), following, first)
    anchor, since_anchor, is_dated = issued, months, ~np.isnat(paid_on)
    if is_dated.any():
        anchor = np.where(is_dated, paid_on, issued)
        since_anchor = whole_months_between(anchor, np.full(len(rows), today))
    next_paid = np.where(since_anchor < 0, 0, since_anchor // period * period + period)
    to_payment = years_between(today, add_months(anchor, next_paid))
    first_payment_step = next_paid - since_anchor - 1
    first_step_years = np.maximum(np.round(to_payment - first_payment_step / 12, 12), 0)
    to_anniversary = first_step_years + (11 - months % 12) / 12
    if is_dated.any():
        own = years_between(today, add_months(issued, months // 12 * 12 + 12))
        to_anniversary = np.where(is_dated, own, to_anniversary)

    def annuitants(role: str) -> Annuitants:
        living = alive[role][rows]
        born = np.where(living, dates(f"{role}_birth_date")[rows], today)
        is_male = pc.equal(records[f"{role}_sex"], "M").fill_null(False).to_numpy()[rows]
        age = np.where(living, years_between(born, today), np.nan)
        return Annuitants(role, living, is_male, age, born)

    def amounts(field: str) -> Floats:
        return np.asarray(records[field].take(rows).cast(pa.float64()).to_numpy())

    return Book(
        source=source,
        as_of=as_of,
        records=records,
        status=pa.array(_STATUSES).take(status),
        rows=rows,
        issue_date=issued,
        months_since_issue=months,
        years_to_anniversary=to_anniversary,
        anchor=anchor,
        months_since_anchor=since_anchor,
        first_step_years=first_step_years,
        first_payment_step=first_payment_step,
        steps_between_payments=period,
        payment=amounts("annual_payment") / per_year,
        balance=amounts("account_balance") if with_balances else np.zeros(len(rows)),
        annuitants=(annuitants("primary"), annuitants("joint")),
    )


def days_of(dates: pa.ChunkedArray) -> Array:
    """Arrow's own conversion is slow where some dates are empty."""
    numbers = dates.cast(pa.int32()).cast(pa.int64()).fill_null(np.iinfo(np.int64).min)
    return np.asarray(numbers.to_numpy().view("datetime64[D]"))


def _age_last_birthday(born: Array, on: Array) -> Integers:
    years = whole_months_between(born, on) // 12
    # Adding months clips 29 February to the 28th, but that birthday falls on 1 March.
    birthday = add_months(born, 12 * years)
    clipped = add_months(birthday, -12 * years) != born
    return np.asarray(years - (clipped & (birthday == on)))


def _refuse(source: str, records: pa.Table, rows: Integers, fault: str, remedy: str) -> None:
    if len(rows):
        lines = ", ".join(map(str, records["line"].take(rows[:_LINES_NAMED]).to_pylist()))
        where = f"line{'s' * (len(rows) > 1)} {lines}{', ...' * (len(rows) > _LINES_NAMED)}"
        raise AnnuityError(
            f"{source}, {where}: {counted(len(rows), 'agreement')} in force with {fault}.", remedy
        )
