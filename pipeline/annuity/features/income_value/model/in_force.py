"""Contracts as they stand on a date: what has been paid, who is alive, and what is left."""

from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from annuity.actuarial import Contracts, years_between
from annuity.actuarial.arrays import Array, Floats, Integers
from annuity.actuarial.contracts import CODES, PAYMENTS_PER_YEAR
from annuity.actuarial.dates import add_months, whole_months_between
from annuity.actuarial.kernel import SLACK
from annuity.common.caveats import Caveat
from annuity.common.errors import AnnuityError

STATUSES = ("deferred", "paying", "survivor", "beneficiary", "ended")
# The fields that hold codes, and what an empty one means.
CODE_FIELDS = dict.fromkeys(
    ("annuity_type", "primary_sex", "guarantee_type", "payment_frequency"), ""
) | {
    "joint_sex": "U",
    "reduces_on": "none",
    "index_type": "none",
    "deferral_death_benefit": "guarantee",
}
_DAY = np.timedelta64(1, "D")
_HALF_CENT = 0.005
_PAYMENT_UNKNOWN = Caveat(
    "payment_unknown",
    "Some CPI or variable contracts have no current_income, so the payment now in force is not "
    "known. Their values are empty, and in no total. Give current_income.",
)
_HISTORY_UNKNOWN = Caveat(
    "history_unknown",
    "The record does not tell what some CPI or variable contracts have paid, so their "
    "payments_to_date is empty. Give paid_to_date and paid_as_of.",
)
_REFUND_ESTIMATED = Caveat(
    "refund_estimated",
    "What is left of the refund on some CPI or variable contracts is not known, so their "
    "death_benefit is empty. Their Income Value takes past payments at the mean of the first and "
    "the current one. Give paid_to_date and paid_as_of.",
)


@dataclass(frozen=True)
class InForce:
    """Each array has a value for each contract. `status` is a place in `STATUSES`.

    An amount that the record does not tell is NaN. `contracts` then holds a stand-in.
    """

    contracts: Contracts
    next_payment: Array
    months_apart: Integers
    status: Array
    payments_to_date: Floats
    death_benefit: Floats
    has_certain_payments: Array
    follows_cpi: Array
    premium: Floats
    payment_unknown: Array
    certain_unknown: Array
    flagged: dict[Caveat, Array]


@dataclass(frozen=True)
class _Schedule:
    """Payment dates and amounts, as they would be if nobody died."""

    start: Array
    per_year: Integers
    income: Floats
    growth: Floats

    def date_of(self, number: Integers) -> Array:
        return add_months(self.start, number * (12 // self.per_year))

    def count_before(self, day: Array) -> Integers:
        months = whole_months_between(self.start, day - _DAY)
        return np.maximum(months // (12 // self.per_year) + 1, 0)

    def count_within(self, years: Floats) -> Floats:
        return np.ceil(years * self.per_year - SLACK)

    def total(self, count: Array) -> Floats:
        """The sum of the first `count` payments, the last of which may be a fraction."""
        paid = self.income * count
        rises = np.flatnonzero(self.growth != 1)
        per_year, growth = self.per_year[rises], self.growth[rises]
        years, rest = np.divmod(count[rises], per_year)
        level = growth**years
        whole_years = np.expm1(years * np.log(growth)) / (growth - 1)
        paid[rises] = self.income[rises] * (per_year * whole_years + rest * level)
        return paid


def _coded(column: pa.ChunkedArray, default: str) -> pa.DictionaryArray:
    coded = column.combine_chunks().dictionary_encode()
    if not coded.null_count:
        return coded
    labels = [*coded.dictionary.to_pylist(), default]
    return pa.DictionaryArray.from_arrays(coded.indices.fill_null(len(labels) - 1), labels)


def counted_from(rows: pa.Table) -> pa.ChunkedArray:
    """The day of purchase. Where that is not known, the first payment is the latest it can be."""
    return pc.coalesce(rows["purchase_date"], rows["income_start_date"])


def in_force(rows: pa.Table, as_of: date, cpi_pct: float | None) -> InForce:
    """`rows` are contracts bought by `as_of`. A later death has not happened yet."""
    today = np.array(as_of, "datetime64[D]")

    coded = {field: _coded(rows[field], default) for field, default in CODE_FIELDS.items()}

    def has(field: str, *codes: str) -> Array:
        found = [label in codes for label in coded[field].dictionary.to_pylist()]
        return np.asarray(np.take(found, coded[field].indices))

    def number(field: str) -> Floats:
        return np.asarray(rows[field].cast(pa.float64()))

    joint, certain_only = has("annuity_type", "joint_life"), has("annuity_type", "certain_only")
    follows_cpi = has("index_type", "cpi")
    if cpi_pct is None and follows_cpi.any():
        raise AnnuityError(
            "Some contracts follow the CPI, and no rate of inflation is stated.",
            "Give --cpi-pct, or set current_cpi_pct.",
        )
    cola_pct = np.where(follows_cpi, cpi_pct or 0, np.nan_to_num(number("cola_pct")))
    frequency = coded["payment_frequency"]
    per_year = np.take(
        [PAYMENTS_PER_YEAR[f] for f in frequency.dictionary.to_pylist()], frequency.indices
    )
    # Only a refund uses the premium, and a contract that has one is not read without it.
    start, premium = np.asarray(rows["income_start_date"]), np.nan_to_num(number("premium"))
    first, current = number("income"), number("current_income")
    schedule = _Schedule(start, per_year, first, 1 + cola_pct / 100)
    made = schedule.count_before(today)
    next_payment = schedule.date_of(made)

    # Two schedules: what was paid, which no assumption may touch, and what is to come.
    is_variable = ~np.isnan(number("air_pct"))
    floats, raises = follows_cpi | is_variable, made // per_year
    one_raise = follows_cpi & ~is_variable & (raises == 1) & ~np.isnan(current)
    known_count = np.where(is_variable, 1, np.where(follows_cpi, per_year * (1 + one_raise), made))
    payment_unknown = (made > known_count) & np.isnan(current)
    past_growth = np.where(follows_cpi, np.where(one_raise, current / first, 1), schedule.growth)
    past = replace(schedule, growth=past_growth)
    in_force_now = np.where(payment_unknown, first, current)
    income = np.where(np.isnan(in_force_now), first, in_force_now / schedule.growth**raises)
    future = replace(schedule, income=income)

    # The living are given a death tomorrow, which stops no payment made so far.
    tomorrow = today + _DAY
    primary_end = np.fmin(np.asarray(rows["primary_death_date"]), tomorrow)
    joint_end = np.where(
        joint, np.fmin(np.asarray(rows["joint_death_date"]), tomorrow), primary_end
    )
    last_end = np.maximum(primary_end, joint_end)
    anyone = last_end > today
    may_lapse = has("deferral_death_benefit", "return_of_premium", "none")
    lapsed = may_lapse & ~anyone & (last_end < start)
    lapsing = may_lapse & (lapsed | (anyone & (made == 0)))

    period, installments = (
        has("guarantee_type", g) for g in ("period_certain", "installment_refund")
    )
    guarantee_years = np.where(period, number("guarantee_years"), np.nan)
    temporary_years = np.where(number("temporary_years") > 0, number("temporary_years"), np.nan)
    continuation_pct = np.where(joint, np.nan_to_num(number("continuation_pct"), nan=100), 100)

    # Every measure below is the sum of the scheduled payments up to some count.
    certain_count = np.nan_to_num(schedule.count_within(guarantee_years))
    last_count = np.where(certain_only, certain_count, schedule.count_within(temporary_years))
    last_count = np.where(lapsed, 0, last_count)
    due = np.fmin(made, last_count)
    scheduled = past.total(due)
    guaranteed = np.where(
        installments, np.minimum(premium, scheduled), past.total(np.minimum(certain_count, due))
    )

    def paid_until(end: Array) -> Floats:
        return np.maximum(past.total(np.minimum(schedule.count_before(end), due)), guaranteed)

    full_end = np.minimum(
        np.where(has("reduces_on", "first_death", "primary_death"), primary_end, last_end),
        np.where(has("reduces_on", "first_death", "secondary_death"), joint_end, last_end),
    )
    in_full, unreduced = paid_until(full_end), paid_until(last_end)
    payments_to_date = in_full + continuation_pct / 100 * (unreduced - in_full)
    paid, history_unknown = scheduled, np.zeros(len(floats), bool)
    if floats.any():
        told_on = np.asarray(rows["paid_as_of"])
        counted_then = schedule.count_before(np.where(np.isnat(told_on), today, told_on))
        serves = floats & ~np.isnat(told_on) & (np.fmin(counted_then, last_count) == due)
        told = np.where(serves, number("paid_to_date"), np.nan)
        history_unknown = np.isnan(told) & (unreduced > past.total(known_count) + _HALF_CENT)
        payments_to_date = np.where(history_unknown | ~np.isnan(told), told, payments_to_date)
        estimate = due * (first + np.where(np.isnan(current), first, current)) / 2
        paid = np.where(history_unknown, estimate, np.where(np.isnan(told), scheduled, told))

    running, behind = ~(made >= last_count), future.total(due)
    refundable = (premium - paid).clip(0)
    term_left = np.nan_to_num(future.total(last_count), nan=np.inf) - behind
    period_left = np.where(period, future.total(certain_count) - behind, 0)
    certain_left = np.minimum(np.where(installments, refundable, period_left), term_left)
    certain_left = certain_left.clip(0) * ~lapsing
    cash_refund = has("guarantee_type", "cash_refund") & anyone & running & ~lapsing
    returned = has("deferral_death_benefit", "return_of_premium") & anyone & lapsing
    death_benefit = certain_left + refundable * (cash_refund | returned)

    # A CPI payment lies between the first and the current one. A variable one may have been lower.
    surely_repaid = ~is_variable & (due * np.fmin(first, current) >= premium)
    refund_unknown = history_unknown & ~surely_repaid & (cash_refund | (installments & running))
    payment_unknown &= running & (anyone | (certain_left > 0))
    certain_unknown = (payment_unknown & period & (certain_left > 0)) | (
        refund_unknown & installments
    )
    death_benefit[certain_unknown | refund_unknown] = np.nan
    # Its total may be known, but not how soon it is paid.
    certain_unknown |= payment_unknown & (certain_left > 0)
    flagged = {
        _PAYMENT_UNKNOWN: payment_unknown,
        _HISTORY_UNKNOWN: history_unknown,
        _REFUND_ESTIMATED: refund_unknown & ~payment_unknown,
    }

    contracts = Contracts(
        annuity_type=coded["annuity_type"],
        age=years_between(rows["primary_birth_date"], today),
        sex=coded["primary_sex"],
        joint_age=np.where(joint, years_between(rows["joint_birth_date"], today), np.nan),
        joint_sex=coded["joint_sex"],
        primary_alive=primary_end > today,
        joint_alive=joint_end > today,
        continuation_pct=continuation_pct,
        reduces_on=coded["reduces_on"],
        income=income,
        payment_frequency=coded["payment_frequency"],
        deferral_years=years_between(today, next_payment),
        payments_made=made,
        guarantee_type=coded["guarantee_type"],
        guarantee_years=np.where(lapsed & period, 0, guarantee_years),
        temporary_years=np.where(lapsed, 0, temporary_years),
        # The kernel takes the past to have followed the future's schedule.
        premium=np.where(floats, (refundable + behind) * (refundable > 0), premium),
        cola_pct=cola_pct,
        air_pct=rows["air_pct"],
        years_since_selection=years_between(counted_from(rows), today),
        deferral_death_benefit=pa.DictionaryArray.from_arrays(
            lapsing * (1 + has("deferral_death_benefit", "none")), CODES["deferral_death_benefit"]
        ),
    )
    states = {
        "ended": ~running | (~anyone & (certain_left <= 0)),
        "beneficiary": ~anyone,
        "survivor": np.minimum(primary_end, joint_end) <= today,
        "deferred": start > today,
    }
    places = [STATUSES.index(name) for name in states]
    return InForce(
        contracts=contracts,
        next_payment=next_payment,
        months_apart=12 // per_year,
        status=np.select(list(states.values()), places, STATUSES.index("paying")).astype(np.int8),
        payments_to_date=payments_to_date,
        death_benefit=death_benefit,
        has_certain_payments=certain_left > 0,
        follows_cpi=follows_cpi,
        premium=number("premium"),
        payment_unknown=payment_unknown,
        certain_unknown=certain_unknown,
        flagged={caveat: rows for caveat, rows in flagged.items() if rows.any()},
    )
