"""Splits a book into the groups that share a table and a rate. Most books are one group."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from annuity.actuarial import Mortality
from annuity.actuarial.arrays import Integers
from annuity.features.gifts.model.assumptions import Assumptions
from annuity.features.gifts.model.book import Book


class Era(NamedTuple):
    name: str
    first_issue: str
    rate_pct: float
    male_table: int
    female_table: int
    female_set_back: int = 0


# California's Bulletin 2004-2. The 1937 table was published for men alone,
# with women taken as five years younger.
CALIFORNIA = (
    Era("1937 Standard Annuity", "0001-01-01", 2.5, 806, 806, 5),
    Era("1983 Table a", "1992-01-01", 6.0, 830, 829),
    Era("Annuity 2000", "2005-01-01", 4.5, 887, 886),
)
CALIFORNIA_RATES = "California's rates by issue date (2.5%, 6% from 1992, 4.5% from 2005)"
CALIFORNIA_TABLES = (
    "California's tables by issue date (1937 Standard Annuity, 1983 a from 1992, Annuity 2000 "
    "from 2005)"
)


def groups_of(
    book: Book, assumptions: Assumptions
) -> Iterator[tuple[Integers | slice, Book, Assumptions]]:
    """Each group's places in the book, the group as a book, and its own basis."""
    if not assumptions.rates_by_gift or not len(book):
        yield slice(None), book, assumptions
        return
    if assumptions.rates_by_gift == "california":
        starts = np.array([era.first_issue for era in CALIFORNIA], "datetime64[D]")
        keys = starts.searchsorted(book.issue_date, "right") - 1.0
    else:
        keys = book.records["discount_rate_pct"].to_numpy()[book.rows]
        book.refuse(np.isnan(keys), "no discount_rate_pct", "Fill it in, or give --rate-pct.")
    order = keys.argsort(kind="stable")
    for places in np.split(order, np.flatnonzero(np.diff(keys[order])) + 1):
        rate_pct, tables = float(keys[places[0]]), assumptions.mortality
        if assumptions.rates_by_gift == "california":
            era = CALIFORNIA[int(keys[places[0]])]
            women = Mortality.soa(era.female_table).set_back(era.female_set_back)
            rate_pct, tables = (
                era.rate_pct,
                {"M": Mortality.soa(era.male_table).named(era.name), "F": women},
            )
        own = replace(
            assumptions, mortality=tables, curve=assumptions.curve.plus(rate_pct), rates_by_gift=""
        )
        yield places, book.take(places), own
