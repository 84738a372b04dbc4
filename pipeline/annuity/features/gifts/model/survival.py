"""Each annuitant's chance of being alive, as rows of survivors that many share."""

from dataclasses import dataclass

import numpy as np

from annuity.actuarial import Mortality
from annuity.actuarial.arrays import AGE_COUNT, Floats, Integers
from annuity.features.gifts.model.assumptions import Assumptions
from annuity.features.gifts.model.book import Annuitants, Book

# The years that a step can reach past the last one in which anybody is alive.
_SPARE_YEARS = 3


@dataclass(frozen=True)
class Survival:
    """`rates[row, n]` is the rate of death in a life's nth year of age from this one.

    `row` and `year_gone`, the part of this year of age already lived, are `[annuitant, agreement]`.
    Row 0 stands for nobody.
    """

    rates: Floats
    row: Integers
    year_gone: Floats

    def survivors(self) -> Floats:
        """By row, at each birthday from the last. Deaths are uniform in between."""
        alive = np.ones((len(self.rates), AGE_COUNT + _SPARE_YEARS))
        alive[:, 1 : AGE_COUNT + 1] = 1 - self.rates
        alive[0] = 0
        return np.asarray(alive.cumprod(axis=1), np.float64)

    def with_margins(self, assumptions: Assumptions, direction: int) -> "Survival":
        """`direction` is -1 for longer lives and +1 for shorter."""
        level = 1 + direction * assumptions.mortality_margin_pct / 100
        trend = (1 + direction * assumptions.improvement_margin_pct / 100) ** np.arange(AGE_COUNT)
        rates = np.where(self.rates < 1, np.minimum(self.rates * level * trend, 1), 1)
        return Survival(rates, self.row, self.year_gone)


def survival_of(book: Book, assumptions: Assumptions) -> Survival:
    """Ages are checked here."""
    ages = np.stack([_ages(book, each, assumptions) for each in book.annuitants])
    is_male = np.stack([each.is_male for each in book.annuitants])
    whole_age = np.nan_to_num(ages).astype(np.int64)
    duration = np.minimum(book.months_since_issue // 12, whole_age) * assumptions.by_contract_year
    keys = np.where(np.isnan(ages), -1, (whole_age * AGE_COUNT + duration) * 2 + is_male)
    distinct = np.union1d(keys, [-1])
    rates = np.ones((len(distinct), AGE_COUNT))
    for male, sex in enumerate("FM"):
        own = (distinct >= 0) & (distinct % 2 == male)
        rates[own] = _future_rates(
            assumptions.mortality[sex], *np.divmod(distinct[own] // 2, AGE_COUNT)
        )
    return Survival(rates, np.searchsorted(distinct, keys), np.nan_to_num(ages) - whole_age)


def _ages(book: Book, annuitants: Annuitants, assumptions: Assumptions) -> Floats:
    ages = annuitants.exact_age
    if assumptions.by_contract_year:
        ages = book.age_on_anniversary(annuitants) + np.clip(
            1 - book.years_to_anniversary, 0, 1 - 1e-9
        )
    for male, sex in enumerate("FM"):
        table = assumptions.mortality[sex]
        book.refuse(
            (annuitants.is_male == male)
            & ((ages < table.first_age) | (ages >= table.last_age + 1)),
            f"a living {annuitants.role} annuitant outside ages {table.first_age} to "
            f"{table.last_age}, which the mortality table covers",
            f"Correct {annuitants.role}_birth_date, record the death, or choose another table.",
        )
    return ages


def _future_rates(table: Mortality, ages: Integers, durations: Integers) -> Floats:
    ahead = np.arange(AGE_COUNT)
    attained = ages[:, None] + ahead
    rates = table.qx(
        np.minimum(attained, table.last_age), years_ahead=ahead, duration=durations[:, None] + ahead
    )
    return np.where(attained >= table.last_age, 1, rates)
