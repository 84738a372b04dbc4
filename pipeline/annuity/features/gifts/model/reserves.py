"""A charity's year end: the reserve of each agreement, and the change in the liability."""

from collections.abc import Mapping
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from annuity.actuarial.arrays import Floats
from annuity.actuarial.dates import add_months
from annuity.common.money import to_cents
from annuity.features.gifts.model.assumptions import Assumptions
from annuity.features.gifts.model.book import IN_FORCE, Book
from annuity.features.gifts.model.groups import groups_of
from annuity.features.gifts.model.valuation import Valuation, contract_table

# Each agreement's liability, by contract_id. Only those in force are there.
Liabilities = Mapping[str, Decimal]
_NOTHING = Decimal("0.00")


def reserve_table(valuation: Valuation, mortality_label: str) -> pa.Table:
    """Each agreement in force, with its ages, table and rate. A curve has no single rate."""
    book, assumptions = valuation.book, valuation.assumptions
    tables, rates_pct = np.full(len(book), mortality_label, object), np.full(len(book), np.nan)
    for places, _, own in groups_of(book, assumptions):
        if np.ptp(own.curve.rates_pct) == 0:
            rates_pct[places] = round(float(own.curve.rates_pct[0]), 6)
        if assumptions.rates_by_gift == "california":
            tables[places] = own.mortality["M"].name
    records = book.records.take(book.rows)
    columns = {name: records[name] for name in ("contract_id", "issue_date")}
    for prefix, lives in zip(("", "joint_"), book.annuitants, strict=True):
        ages = np.nan_to_num(lives.exact_age).astype(np.int32)
        columns[f"{prefix}age"] = pa.array(ages, mask=~lives.alive)
        columns[f"{prefix}sex"] = pa.array(np.where(lives.is_male, "M", "F"), mask=~lives.alive)
    columns |= {
        "annual_payment": to_cents(book.payment * 12 / book.steps_between_payments),
        "mortality_table": pa.array(tables, pa.string()),
        "rate_pct": pa.array(rates_pct, from_pandas=True),
        "reserve": contract_table(valuation)["liability"].take(book.rows),
    }
    return pa.table(columns)


def liabilities_in(contracts: pa.Table) -> Liabilities:
    in_force = contracts.filter(pc.equal(contracts["status"], IN_FORCE))
    return dict(zip(*(in_force[n].to_pylist() for n in ("contract_id", "liability")), strict=True))


def roll_forward_table(
    opening: Liabilities,
    then: Book,
    assumptions: Assumptions,
    on_opening_basis: Liabilities,
    closing: Valuation,
) -> pa.Table:
    """The steps from the opening liability to the closing one, which add up to the cent.

    `then` and `assumptions` are the opening's. Agreements in force at both dates earn interest
    and are paid, and whatever else moves them is the effect of their annuitants' survival.
    """
    continuing = opening.keys() & on_opening_basis.keys()
    new, ended = on_opening_basis.keys() - continuing, opening.keys() - continuing
    identifiers = then.records["contract_id"].take(then.rows).to_pylist()
    goes_on = np.array([each in continuing for each in identifiers], bool)
    at_opening = np.array([float(opening.get(each, 0)) for each in identifiers])
    paid, interest = _paid_and_interest(then, assumptions, at_opening, closing.book)
    steps = {
        "opening_liability": (len(opening), sum(opening.values(), _NOTHING)),
        "new_gifts": (len(new), sum((on_opening_basis[each] for each in new), _NOTHING)),
        "interest": (len(continuing), _cents(interest[goes_on].sum())),
        "payments": (len(continuing), _cents(-paid[goes_on].sum())),
        "deaths_and_exits": (len(ended), -sum((opening[each] for each in ended), _NOTHING)),
    }
    on_old, on_new = sum(on_opening_basis.values(), _NOTHING), _cents(closing.liability)
    unexplained = on_old - sum(amount for _, amount in steps.values())
    steps["survival_and_other"] = (len(continuing), unexplained)
    steps["change_of_assumptions"] = (len(closing.book), on_new - on_old)
    steps["closing_liability"] = (len(closing.book), on_new)
    counts, amounts = zip(*steps.values(), strict=True)
    money = pa.array([amount + _NOTHING for amount in amounts], to_cents(np.zeros(1)).type)
    return pa.table({"step": list(steps), "agreements": list(counts), "amount": money})


def _paid_and_interest(
    then: Book, assumptions: Assumptions, liabilities: Floats, now: Book
) -> tuple[Floats, Floats]:
    """What each agreement paid between the dates, and the interest on what it had not yet paid."""
    years = (now.as_of - then.as_of).days / 365.25
    rates = np.zeros(len(then))
    for places, _, own in groups_of(then, assumptions):
        rates[places] = own.curve.rate_pct(years) / 100
    paid, interest = np.zeros(len(then)), liabilities * ((1 + rates) ** years - 1)
    months = then.months_since_anchor + 1 + then.first_payment_step
    while (due := (days := add_months(then.anchor, months)) <= np.datetime64(now.as_of)).any():
        years_since = (np.datetime64(now.as_of) - days).astype(float) / 365.25
        paid += due * then.payment
        interest -= due * then.payment * ((1 + rates) ** years_since - 1)
        months = months + then.steps_between_payments
    return paid, interest


def _cents(amount: float) -> Decimal:
    cents: Decimal = to_cents(np.array([amount]))[0].as_py()
    return cents
