"""Which values depend on ages that their mortality table lacks."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from annuity.actuarial.arrays import AGE_COUNT, Array
from annuity.actuarial.contracts import Book
from annuity.actuarial.kernel import PER_YEAR, SLACK
from annuity.actuarial.lives import Tables, lives_needed, tables_by_sex
from annuity.actuarial.mortality import Mortality
from annuity.actuarial.soundness import NO_VERY_OLD_RATE, VERY_OLD_AGE, Gap
from annuity.common.messages import warn

if TYPE_CHECKING:
    from annuity.common.caveats import Caveat

# With fewer of those being paid left at the table's end, a value is short by about 0.1% at most.
_MATERIAL_CHANCE = 0.005
# A generational table's lives meet the end on the rates of about this many years from now.
_YEARS_AHEAD = 25

# For each doubt, the contracts that it touches.
FlaggedRows = dict["Caveat", Array]


def warn_of_gaps(book: Book, mortality: Tables) -> None:
    for caveat in book_gaps(book, mortality):
        warn(caveat.sentence)


def book_gaps(book: Book, mortality: Tables) -> FlaggedRows:
    """Empty, and at once, for whole tables."""
    tables, column = tables_by_sex(mortality), book.columns
    found: FlaggedRows = {}
    if not any(table and table._gaps for table in tables):
        return found
    period = 1 / np.take(PER_YEAR, column["payment_frequency"])
    paid_for = column["temporary_years"] - (column["payments_made"] + 1) * period
    for who, needed in lives_needed(book).items():
        age = column[f"{who}age"]
        first_paid = age + column["deferral_years"]
        for sex, table in enumerate(tables):
            theirs = needed & ((column[f"{who}sex"] == sex) | (len(tables) == 1))
            ages = np.where(theirs, age, np.nan)
            for caveat, met in gaps_met(table, ages, first_paid, first_paid + paid_for):
                found[caveat] = np.broadcast_to(met, book.size) | found.get(caveat, False)
    return found


def gaps_met(
    table: Mortality | None, age: Array, first_paid_age: Array, last_paid_age: Array | float
) -> Iterator[tuple["Caveat", Array]]:
    """Each gap that some of these lives may meet. `last_paid_age` is NaN if they are paid for life.

    A life whose `age` is NaN is passed over.
    """
    if table is None:
        return
    rates = np.nan_to_num(table._rates[min(_YEARS_AHEAD, len(table._rates) - 1), -1])
    start = np.clip(np.nan_to_num(first_paid_age), 0, AGE_COUNT - 1).astype(np.intp)
    for gap in table._gaps:
        chance = np.ones(AGE_COUNT)
        chance[: gap.age] = np.cumprod(1 - rates[: gap.age][::-1])[::-1]
        reaches = np.fmin(last_paid_age, table._limit_age) > gap.age + SLACK
        met = reaches & (age < (np.inf if gap.is_end else gap.age + 1))
        if (met := met & (chance[start] > _MATERIAL_CHANCE)).any():
            yield caveat_of(table, gap), met


def lifetime_gaps(table: Mortality, ages: Array) -> list["Caveat"]:
    """For lives of these ages that are paid from now on, for life."""
    return [caveat for caveat, _ in gaps_met(table, ages, ages, np.nan)]


def caveat_of(table: Mortality, gap: Gap) -> "Caveat":
    from annuity.common.caveats import Caveat  # It brings Arrow, which whole tables do without.

    if (
        gap.is_end
        and gap.age > VERY_OLD_AGE
        and table._rates[0, -1, gap.age - 1] < NO_VERY_OLD_RATE
    ):
        return Caveat(
            "table_ends_early",
            f"The table '{table.name}' ends at age {gap.age - 1} on a rate far below any real one. "
            "Check that it holds yearly rates of death, and is no improvement scale.",
        )
    if gap.is_end:
        return Caveat(
            "table_ends_early",
            f"The mortality table '{table.name}' ends early: its last real rate is at age "
            f"{gap.age - 1}, and all who are left are taken to die at {gap.age}. Values that "
            "reach past that age are too low. Use a whole table, or join this one to its retiree "
            "table: --mortality EMPLOYEE+RETIREE, or table.joined(retiree).",
        )
    return Caveat(
        "table_misprint",
        f"The mortality table '{table.name}' drops by more than half at age {gap.age}, which "
        "looks like a misprint. Check its rates around that age.",
    )
