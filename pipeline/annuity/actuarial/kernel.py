"""The valuation kernel: every contract's expected payments, one by one, and their value.

numba compiles this file for large books. A small book runs the same lines uncompiled, which
spares the second that numba takes to load: `each` then yields all its indices as one array.
"""

import math
from typing import Any

import numpy as np

from annuity.actuarial.arrays import Array, Floats

HORIZON_YEARS = 200
# A month is 487 sixteenths of a day, so any time in months and days is a whole number of ticks.
TICKS_PER_MONTH = 487
TICKS_PER_YEAR = 12 * TICKS_PER_MONTH
MOST_DATES = 12 * HORIZON_YEARS
# Discount factors: one contract's own, then a row for each frequency and tick of its period.
POOL_SIZE = MOST_DATES + 4 * HORIZON_YEARS * TICKS_PER_YEAR
# Each such row's start and length so far. The first entry counts the places handed out.
KNOWN_SHAPE = (1 + 4 * TICKS_PER_YEAR, 2)
# Absorbs the rounding in a count of periods such as 12 x (10 + 1/12).
SLACK = 1e-9

# Places in the lists of `contracts.CODES`.
CERTAIN_ONLY = 2
FIRST_DEATH, PRIMARY_DEATH, SECONDARY_DEATH = 1, 2, 3
PERIOD_CERTAIN, CASH_REFUND, INSTALLMENT_REFUND = 1, 2, 3
GUARANTEE_HOLDS, RETURN_OF_PREMIUM = 0, 1
PER_YEAR = (12, 4, 2, 1)

NO_LIFE = -1
# What `value_contracts` works out besides the value.
VALUE_ONLY, TIMED, BY_MONTH, EVERY_PAYMENT = range(4)

CONTRACT = np.dtype(
    [(name, "f8") for name in ("age", "joint_age", "continuation_pct", "income", "premium")]
    + [(name, "f8") for name in ("deferral_years", "guarantee_years", "temporary_years")]
    + [("cola_pct", "f8"), ("air_pct", "f8")]
    + [("payments_made", "i4"), ("life", "i4"), ("joint_life", "i4")]
    + [(name, "i1") for name in ("annuity_type", "reduces_on", "guarantee_type")]
    + [("payment_frequency", "i1"), ("deferral_death_benefit", "i1")],
    align=True,
)

# A life: survivors from its next payment date on, the weights that interpolate between two
# neighbours and divide by today's survivors, and the count of payment dates it may live to see.
Life = tuple[Floats, float, float, int]


def each(start: int, stop: int) -> Any:
    """`range` when compiled. Passes of the loop must not depend on each other.

    A loop vectorises only if its index is used bare, so shift the array, not the index.
    """
    return (np.arange(start, stop),)


def total(terms: Any) -> Any:
    """The sum of one pass of an `each` loop."""
    return terms.sum()


def value_contracts(
    contracts: Array,
    survivors: Floats,
    end_ages: Floats,
    curve: Floats,
    pool: Floats,
    known: Array,
    scratch: Floats,
    wanted: int,
    values: Floats,
    extra: Floats,
) -> int:
    """Fill `values` and `extra`. Return the place of a contract that outruns the horizon, or -1.

    `survivors` is by frequency, life and period of age; `curve` has rows of terms and rates.
    `pool` carries discount factors from one call to the next, and `known` indexes them.
    """
    flows, benefits, deaths, early_deaths = scratch[0], scratch[1], scratch[2], scratch[4]
    written = 0
    for place in range(len(contracts)):
        contract = contracts[place]
        frequency, start = contract["payment_frequency"], contract["deferral_years"]
        per_year = PER_YEAR[frequency]
        grid = survivors[frequency]
        first = _life(grid, end_ages, contract["life"], contract["age"], start, per_year)
        second = _life(
            grid, end_ages, contract["joint_life"], contract["joint_age"], start, per_year
        )
        count, benefit_count = _expected_flows(contract, per_year, first, second, scratch)
        if count < 0:
            return place
        # A premium returned during the deferral has monthly dates of its own, before the payments.
        early = _refund_dates(contract) if benefit_count else 0
        early_start, early_value, early_periods = start - early / 12, 0.0, 0.0
        if early:
            deaths[0] -= _fill_early_deaths(contract, early, survivors[0], end_ages, scratch)
            discounts = pool[_find_discounts(contract, 0, early_start, early, curve, pool, known) :]
            for k in each(0, early):
                early_value += total(contract["premium"] * early_deaths[k] * discounts[k])
                early_periods += total(k * contract["premium"] * early_deaths[k] * discounts[k])
        if wanted == EVERY_PAYMENT:
            for k in each(0, early):
                extra[1, written + k] = contract["premium"]
                extra[2, written + k] = early_deaths[k]
            written += early
            for k in each(0, count):
                extra[0, written + k] = flows[k]
            for k in each(0, benefit_count):
                extra[1, written + k] = benefits[k]
                extra[2, written + k] = deaths[k]
            written += count
        for k in each(0, benefit_count):
            flows[k] += benefits[k] * deaths[k]

        discounts = pool[_find_discounts(contract, frequency, start, count, curve, pool, known) :]
        value = 0.0
        for k in each(0, count):
            value += total(flows[k] * discounts[k])
        values[place] = value + early_value
        if wanted == TIMED:
            periods = 0.0
            for k in each(0, count):
                periods += total(k * flows[k] * discounts[k])
            extra[0, place] = start * value + periods / per_year
            extra[0, place] += early_start * early_value + early_periods / 12
            extra[1, place] = count
            extra[2, place] = early
        elif wanted == BY_MONTH:
            month = int(start * 12 + SLACK)
            for k in each(0, count):
                extra[0, month + k * (12 // per_year)] += flows[k]
            for k in each(0, early):
                extra[0, month - early + k] += contract["premium"] * early_deaths[k]
    return -1


def _refund_dates(contract: Any) -> int:
    """How many months end before the first payment, if a death in one returns the premium."""
    if contract["deferral_death_benefit"] != RETURN_OF_PREMIUM or contract["payments_made"]:
        return 0
    return max(0, math.ceil(contract["deferral_years"] * 12 - SLACK) - 1)


def _fill_early_deaths(
    contract: Any, count: int, grid: Floats, end_ages: Floats, scratch: Floats
) -> float:
    """The chance that the last death falls in each of those months. Returns their sum."""
    alive, deaths = scratch[3], scratch[4]
    start = contract["deferral_years"] - count / 12
    first = _life(grid, end_ages, contract["life"], contract["age"], start, 12)
    second = _life(grid, end_ages, contract["joint_life"], contract["joint_age"], start, 12)
    _fill_chances(alive, count, first, second, 1.0, (1.0, 1.0))
    deaths[0] = 1 - alive[0]
    deaths_on, alive_on = deaths[1:], alive[1:]
    for k in each(0, count - 1):
        deaths_on[k] = alive[k] - alive_on[k]
    return float(1 - alive[count - 1])


def _life(
    grid: Floats, end_ages: Floats, row: int, age: float, start: float, per_year: int
) -> Life:
    if row == NO_LIFE:
        return grid[0], 0.0, 0.0, 0
    survivors = grid[row]
    period = int(age * per_year)
    part = age * per_year - period
    today = survivors[period] * (1 - part) + survivors[period + 1] * part
    periods_then = (age + start) * per_year
    period = int(periods_then)
    part = periods_then - period
    count = max(0, math.floor(end_ages[row] * per_year - periods_then + SLACK) + 1)
    return survivors[period:], (1 - part) / today, part / today, count


def _fill_chances(
    out: Floats, count: int, first: Life, second: Life, both: float, alone: tuple[float, float]
) -> None:
    """The expected amount on each date, of `both` while both live and `alone` while one does."""
    xs, x_now, x_next, x_count = first
    ys, y_now, y_next, y_count = second
    x_alone, y_alone = alone
    overlap = both - x_alone - y_alone
    shared = min(x_count, y_count, count)
    xs_on, ys_on = xs[1:], ys[1:]
    for k in each(0, shared):
        x = xs[k] * x_now + xs_on[k] * x_next
        y = ys[k] * y_now + ys_on[k] * y_next
        out[k] = x * (x_alone + overlap * y) + y_alone * y
    if y_count > x_count:
        xs, x_now, x_next, x_count, x_alone = ys, y_now, y_next, y_count, y_alone
    lived = min(x_count, count)
    rest, xs, xs_on = out[shared:], xs[shared:], xs[shared + 1 :]
    for k in each(0, lived - shared):
        rest[k] = x_alone * (xs[k] * x_now + xs_on[k] * x_next)
    rest = out[lived:]
    for k in each(0, count - lived):
        rest[k] = 0.0


def _expected_flows(
    contract: Any, per_year: int, first: Life, second: Life, scratch: Floats
) -> tuple[int, int]:
    """Fill the rows of `scratch`: expected payments, death benefits, and the chance of each.

    Return how many dates there are (-1 beyond the horizon), and how many bear a death benefit.
    """
    flows, benefits, deaths, alive = scratch[0], scratch[1], scratch[2], scratch[3]
    income, guarantee = contract["income"], contract["guarantee_type"]
    made = int(contract["payments_made"])
    growth = 1 + contract["cola_pct"] / 100
    anyone = contract["life"] != NO_LIFE or contract["joint_life"] != NO_LIFE
    in_deferral = contract["deferral_death_benefit"] if made == 0 else GUARANTEE_HOLDS

    # Both are counts of payments from the next one on. A refund's last payment is a fraction.
    certain, refunded = 0.0, 0.0
    if guarantee == PERIOD_CERTAIN:
        certain = max(0.0, math.ceil(contract["guarantee_years"] * per_year - SLACK) - made)
    elif guarantee == INSTALLMENT_REFUND:
        certain = max(0.0, _payments_in(contract["premium"], income, growth, per_year) - made)
    elif guarantee == CASH_REFUND and anyone:
        refunded = max(0.0, _payments_in(contract["premium"], income, growth, per_year) - made)
    if in_deferral != GUARANTEE_HOLDS and not anyone:
        certain = 0.0
    returns_premium = in_deferral == RETURN_OF_PREMIUM and anyone

    lived = 0 if contract["annuity_type"] == CERTAIN_ONLY else max(first[3], second[3])
    # The last death can be paid for one date after the last payment.
    benefit_count = max(min(math.ceil(refunded), lived + 1), 1 if returns_premium else 0)
    count = max(lived, math.ceil(certain), benefit_count)
    if not math.isnan(contract["temporary_years"]):
        left = math.ceil(contract["temporary_years"] * per_year - SLACK) - made
        count = max(0, min(count, left))
        benefit_count = min(benefit_count, count)
    if contract["deferral_years"] * per_year + count >= HORIZON_YEARS * per_year:
        return -1, 0

    reduces_on, reduced = contract["reduces_on"], income * contract["continuation_pct"] / 100
    first_alone = reduced if reduces_on in (FIRST_DEATH, SECONDARY_DEATH) else income
    second_alone = reduced if reduces_on in (FIRST_DEATH, PRIMARY_DEATH) else income
    _fill_chances(flows, count, first, second, income, (first_alone, second_alone))
    if benefit_count or in_deferral != GUARANTEE_HOLDS:
        _fill_chances(alive, max(benefit_count, 1), first, second, 1.0, (1.0, 1.0))

    if certain:
        guaranteed = income if in_deferral == GUARANTEE_HOLDS else income * alive[0]
        whole = min(int(certain), count)
        for k in each(0, whole):
            flows[k] = guaranteed
        if whole < count:
            flows[whole] += (certain - whole) * (guaranteed - flows[whole])
    if growth != 1:
        _apply_cola(flows, count, made, growth, per_year)
    if benefit_count:
        _fill_refunds(benefits, benefit_count, contract, growth, per_year)
        deaths[0] = 1 - alive[0]
        deaths_on, alive_on = deaths[1:], alive[1:]
        for k in each(0, benefit_count - 1):
            deaths_on[k] = alive[k] - alive_on[k]
        if in_deferral != GUARANTEE_HOLDS and not returns_premium:
            benefits[0] = 0.0
    return count, benefit_count


def _payments_in(premium: float, income: float, growth: float, per_year: int) -> float:
    """How many scheduled payments add up to the premium; at most twice the horizon's."""
    most = 2.0 * HORIZON_YEARS * per_year
    if growth == 1:
        return premium / income if premium < most * income else most
    count = 0.0
    while premium >= income * per_year:
        premium -= income * per_year
        income *= growth
        count += per_year
        if count >= most:
            return most
    return count + premium / income


def _apply_cola(flows: Floats, count: int, made: int, growth: float, per_year: int) -> None:
    """Raise the payments in a step on each anniversary of the first."""
    level = math.pow(growth, made // per_year)
    for year_start in range(-(made % per_year), count, per_year):
        for k in each(max(year_start, 0), min(year_start + per_year, count)):
            flows[k] *= level
        level *= growth


def _fill_refunds(out: Floats, count: int, contract: Any, growth: float, per_year: int) -> None:
    """The premium less the scheduled payments made before each date."""
    left, payment = contract["premium"], contract["income"]
    made = int(contract["payments_made"])
    level_for = per_year if growth != 1 else made + count
    for level_start in range(-made, count, level_for):
        for k in each(max(level_start, 0), min(level_start + level_for, count)):
            out[k] = left - payment * (k - level_start)
        left -= payment * level_for
        payment *= growth


def _find_discounts(
    contract: Any, code: Any, start: float, count: int, curve: Floats, pool: Floats, known: Array
) -> int:
    """Where in `pool` the discount factors begin, for dates of frequency `code` from `start`."""
    frequency = int(code)
    per_year = PER_YEAR[frequency]
    if not math.isnan(contract["air_pct"]):
        _fill_flat(pool, count, start, per_year, contract["air_pct"] / 100)
        return 0
    ticks = int(start * TICKS_PER_YEAR + 0.5)
    if abs(start * TICKS_PER_YEAR - ticks) > 1e-8:
        _fill_curve(pool, count, start, per_year, curve)
        return 0
    # A power costs fifty times the rest of a payment's work, so contracts that are paid on the
    # same day of the period share one row of factors.
    periods, phase = divmod(ticks, TICKS_PER_YEAR // per_year)
    entry = known[1 + frequency * TICKS_PER_YEAR + phase]
    if not entry[0]:
        entry[0] = MOST_DATES + known[0, 0]
        known[0, 0] += HORIZON_YEARS * per_year
    row, done = int(entry[0]), int(entry[1])
    if done < periods + count:
        time = phase / TICKS_PER_YEAR + done / per_year
        _fill_curve(pool[row + done :], periods + count - done, time, per_year, curve)
        entry[1] = periods + count
    return row + periods


def _fill_flat(out: Floats, count: int, start: float, per_year: int, rate: float) -> None:
    out[0] = math.pow(1 + rate, -start)
    done, step = 1, math.pow(1 + rate, -1 / per_year)
    while done < count:
        later = out[done:]
        for k in each(0, min(done, count - done)):
            later[k] = out[k] * step
        done, step = 2 * done, step * step


def _fill_curve(out: Floats, count: int, start: float, per_year: int, curve: Floats) -> None:
    terms, rates = curve[0], curve[1]
    done = 0
    for knot in range(len(terms) - 1):
        slope = (rates[knot + 1] - rates[knot]) / (terms[knot + 1] - terms[knot])
        stop = max(done, min(count, math.ceil((terms[knot + 1] - start) * per_year)))
        for k in each(done, stop):
            time = start + k / per_year
            out[k] = (1 + rates[knot] + slope * (time - terms[knot])) ** -time
        done = stop
