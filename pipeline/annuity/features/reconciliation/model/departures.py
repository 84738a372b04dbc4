"""Accounts for the rows that the file's own account leaves over."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from annuity.features.reconciliation.model.simplest import (
    MANY_ROWS,
    USUAL_SHARES_PCT,
    cost_bits,
    distinct_rows,
    evenly,
    simplest_account,
)
from annuity.features.reconciliation.model.systems import (
    CAPPED,
    DEFAULTED,
    LOAN,
    NOT_RAISED,
    WHOLE,
    Formula,
    People,
    System,
    unit_of,
)

_SAMPLE_ROWS = 3000
_ONE_INPUT = (LOAN, DEFAULTED, NOT_RAISED, CAPPED)
_TWO_INPUTS = tuple(map(sum, product((LOAN, DEFAULTED), (NOT_RAISED, CAPPED))))
_TABLE_BITS, _SHARE_BITS, _ROUGH_BITS, _WHOLE_BITS = 4.5, 3, 1.5, 3

# An account, the one that it departs from, and what the departure costs in bits.
Departure = tuple[System, System, float]


def next_account(formula: Formula, left_over: People, known: Sequence[System]) -> System | None:
    """The best account of some of the rows, or None if any fit could be chance."""
    people = left_over[evenly(np.arange(len(left_over)), _SAMPLE_ROWS)]
    people = people[distinct_rows(people)]
    for slips in (_ONE_INPUT, _TWO_INPUTS):
        departures = [(each.toggled(slip), each, 0.0) for each in known for slip in slips]
        if found := _best(formula, people, departures):
            return found
    departures = [each for system in known for each in _other_factors(formula, system)]
    if len(people) >= MANY_ROWS:
        # A second system, as when one plan's rate was never brought up to date.
        second = simplest_account(formula, people).system
        if formula.fits(second, people).sum() >= MANY_ROWS:
            extra_bits = cost_bits(formula, second) - cost_bits(formula, known[0])
            departures.append((second, known[0], max(extra_bits, 2 * _TABLE_BITS)))
    return _best(formula, people, departures)


def _other_factors(formula: Formula, system: System) -> Iterator[Departure]:
    yield replace(system, is_rough=True), system, _ROUGH_BITS
    yield system.toggled(WHOLE), system, _WHOLE_BITS
    for year in formula.years:
        yield system.on_table(year), system, _TABLE_BITS
    for share_pct in USUAL_SHARES_PCT:
        yield system.with_share(share_pct), system, _SHARE_BITS


def _best(formula: Formula, people: People, departures: list[Departure]) -> System | None:
    gains = [_gain_bits(formula, people, *departure) for departure in departures]
    return departures[int(np.argmax(gains))][0] if max(gains) >= 0 else None


def _gain_bits(
    formula: Formula, people: People, system: System, origin: System, cost: float
) -> float:
    """A fit counts for more the wider the gap it closes, and the fewer rows it was tried on."""
    fitted = formula.fits(system, people)
    if not fitted.any():
        return -np.inf
    before = formula.figures(origin, people)
    tried = (fitted | (formula.figures(system, people) != before).any(axis=0)).sum()
    if system.is_rough and not origin.is_rough:
        # Any row might have fallen within the wider allowance, and one alone shows no habit.
        tried = len(people)
        if fitted.sum() == 1:
            return -np.inf
    # Among cents, that a figure is whole is evidence too.
    unit = unit_of(system.causes & origin.causes)
    gaps = np.abs(people.printed - before / 100)[:, fitted] / unit
    smaller, larger = np.log2(1 + np.sort(np.nan_to_num(gaps).round(6), axis=0))
    # The two figures move together, so the second says less than the first.
    return float((larger + smaller / 2 - np.log2(tried / fitted.sum())).sum() - cost)
