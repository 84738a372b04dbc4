"""The IRS's factors for a gift annuity: 26 CFR 20.2031-7 for its value, and 1.72-5 for its tax.

The law fixes these formulas and their rounding, so they do not go through the valuation kernel.
"""

import csv
from collections.abc import Sequence
from decimal import ROUND_HALF_UP, Decimal
from functools import cache

import numpy as np

from annuity.actuarial.arrays import Floats
from annuity.common.bundled import bundled

OLDEST_AGE = 109
# Tenths of a year that 26 CFR 1.72-5(a)(2) adds to the multiple, by payments a year and then by
# the months to the first payment, from 1.
_ADJUSTMENTS = {
    12: (0,),
    4: (1, 0, -1),
    2: (2, 1, 0, 0, -1, -2),
    1: (5, 4, 3, 2, 1, 0, 0, -1, -2, -3, -4, -5),
}


def rounded(value: float | Decimal, places: int) -> Decimal:
    return Decimal(str(value)).quantize(Decimal(1).scaleb(-places), ROUND_HALF_UP)


@cache
def _survivors(table: str) -> Floats:
    text = bundled("schemas", "reference", "irs_life_tables.csv").read_text(encoding="utf-8")
    column = [float(row[f"lx_{table.lower()}"] or 0) for row in csv.DictReader(text.splitlines())]
    return np.array(column + [0.0] * len(column))


def _chances(table: str, age: int) -> Floats:
    """Of living each whole number of years, from none."""
    survivors = _survivors(table)
    return np.asarray(survivors[age : age + len(survivors) // 2] / survivors[age])


def _anyone_alive(table: str, ages: Sequence[int]) -> Floats:
    return np.asarray(1 - np.prod([1 - _chances(table, age) for age in ages], axis=0))


def annuity_factor(table: str, ages: Sequence[int], rate_pct: float) -> Decimal:
    """Table S for one life, and its equal to the last death of two."""
    rate, deaths = rate_pct / 100, -np.diff(_anyone_alive(table, ages))
    remainder = (1 + rate / 2) * deaths @ (1 + rate) ** -np.arange(1.0, len(deaths) + 1)
    return rounded(float(1 - remainder) / rate, 4)


def deferred_factor(
    table: str, ages_now: Sequence[int], ages_then: Sequence[int], rate_pct: float
) -> Decimal:
    """The factor on the starting date, for whoever is then alive, discounted to the gift."""
    years = ages_then[0] - ages_now[0]
    pairs = zip(ages_now, ages_then, strict=True)
    first, second, *_ = *(_chances(table, now)[then - now] for now, then in pairs), 0
    chances = {(0,): first * (1 - second), (1,): second * (1 - first), (0, 1): first * second}
    expected = sum(
        chance * float(annuity_factor(table, [ages_then[life] for life in alive], rate_pct))
        for alive, chance in chances.items()
        if chance
    )
    return rounded(expected * (1 + rate_pct / 100) ** -years, 4)


def frequency_factor(payments_a_year: int, rate_pct: float) -> Decimal:
    """Table K, for payments at the end of each period."""
    rate = rate_pct / 100
    return rounded(rate / (payments_a_year * ((1 + rate) ** (1 / payments_a_year) - 1)), 4)


def return_multiple(ages: Sequence[int], payments_a_year: int, months_to_first: int) -> Decimal:
    """Table V or VI: the years of payments that are expected."""
    monthly = _anyone_alive("section_72", ages)[1:].sum() + 11 / 24
    adjustments = _ADJUSTMENTS[payments_a_year]
    tenths = adjustments[min(max(months_to_first, 1), len(adjustments)) - 1]
    return rounded(monthly, 1) + Decimal(tenths) / 10
