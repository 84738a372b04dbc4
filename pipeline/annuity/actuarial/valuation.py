"""Present values, durations and expected cash flows.

Results hold one number for each contract; a lone contract gives a lone number.
"""

from dataclasses import dataclass

import numpy as np

from annuity.actuarial import kernel
from annuity.actuarial.arrays import Floats, Integers
from annuity.actuarial.contracts import Contracts
from annuity.actuarial.coverage import warn_of_gaps
from annuity.actuarial.curves import Curve
from annuity.actuarial.engine import run_kernel
from annuity.actuarial.lives import Tables

_NO_INTEREST = Curve.flat(0)


@dataclass(frozen=True, eq=False)
class CashFlows:
    """A row for each payment date of each contract. `pandas.DataFrame(vars(flows))` shows it."""

    contract: Integers
    """The contract's position, from 0."""
    time_years: Floats
    payment: Floats
    """The scheduled payment, before any reduction for a survivor."""
    payment_probability: Floats
    """The share of it expected to be paid: a reduced payment counts in part."""
    death_benefit: Floats
    death_probability: Floats
    """The chance that the last death fell since the date before, where that brings a benefit."""
    expected: Floats
    discount_factor: Floats
    present_value: Floats


def present_value(contracts: Contracts, mortality: Tables, curve: Curve) -> Floats:
    """The expected value today of all that each contract has still to pay."""
    values, _ = run_kernel(contracts._book, mortality, curve)
    warn_of_gaps(contracts._book, mortality)
    return contracts._book.shaped(values)


def duration(contracts: Contracts, mortality: Tables, curve: Curve) -> Floats:
    """Macaulay duration in years: the mean time of payment, weighted by value. 0 if none is due."""
    values, (timed, *_) = run_kernel(contracts._book, mortality, curve, kernel.TIMED)
    warn_of_gaps(contracts._book, mortality)
    years = np.divide(timed, values, out=np.zeros_like(values), where=values > 0)
    return contracts._book.shaped(years)


def cash_flows(contracts: Contracts, mortality: Tables, curve: Curve = _NO_INTEREST) -> CashFlows:
    """Every date of a payment or a refund, with its amounts, chances and discount factor."""
    book = contracts._book
    _, payments, early = run_kernel(book, mortality, curve, kernel.TIMED)[1].astype(np.int64)
    counts = early + payments
    _, (paid, benefit, died) = run_kernel(
        book, mortality, curve, kernel.EVERY_PAYMENT, counts.sum()
    )
    warn_of_gaps(book, mortality)
    owner = np.repeat(np.arange(book.size), counts)
    # Below zero are the months of a deferral in which a death returns the premium.
    number = np.arange(len(owner)) - (np.cumsum(counts) - payments)[owner]

    def field(name: str) -> Floats:
        return np.broadcast_to(book.columns[name], book.size)[owner]

    per_year = np.take(kernel.PER_YEAR, field("payment_frequency").astype(np.intp))
    years = field("deferral_years") + number / np.where(number < 0, 12, per_year)
    raises = (field("payments_made") + number) // per_year
    payment = np.where(number < 0, 0, field("income") * (1 + field("cola_pct") / 100) ** raises)
    air_pct = field("air_pct")
    discount = (1 + np.where(np.isnan(air_pct), curve.rate_pct(years), air_pct) / 100) ** -years
    expected = paid + benefit * died
    return CashFlows(
        contract=owner,
        time_years=years,
        payment=payment,
        payment_probability=np.divide(paid, payment, out=np.zeros_like(paid), where=payment > 0),
        death_benefit=benefit,
        death_probability=died,
        expected=expected,
        discount_factor=discount,
        present_value=expected * discount,
    )


def cash_flows_by_month(contracts: Contracts, mortality: Tables) -> Floats:
    """What all the contracts together are expected to pay in each month from now, from month 0."""
    _, extra = run_kernel(contracts._book, mortality, _NO_INTEREST, kernel.BY_MONTH)
    warn_of_gaps(contracts._book, mortality)
    months: Floats = np.trim_zeros(extra[0], "b")
    return months
