"""Mortality tables, and the adjustments that actuaries make to them."""

import copy
import math
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from annuity.actuarial import xtbml
from annuity.actuarial.arrays import AGE_COUNT, Floats, Integers, as_floats, as_whole_numbers
from annuity.actuarial.improvement import Improvement
from annuity.actuarial.soundness import Gap, gaps_in, require_mortality
from annuity.common.checks import number_between
from annuity.common.errors import AnnuityError


class Mortality:
    """Yearly rates of death, `qx`, from `first_age` on. Each adjustment returns a new table.

    Deaths are uniform within each year of age. If the last rate is below 1, a rate of 1 follows
    it, and a value that this cuts short comes with a warning.

    `select` has a row for each age at selection, from `first_select_age` (by default
    `first_age`), and a column for each year since; `qx` is then the ultimate table. A `qx`
    with rows is generational: a row for each year from now, the last serving all later years.
    """

    def __init__(
        self,
        qx: ArrayLike,
        *,
        first_age: int = 0,
        select: ArrayLike | None = None,
        first_select_age: int | None = None,
        name: str = "own table",
    ) -> None:
        rates = as_floats(qx, "qx")
        first = int(as_whole_numbers(first_age, "first_age"))
        fits = rates.ndim == 1 or (rates.ndim == 2 and select is None)
        if not fits or not rates.size or not 0 <= first < AGE_COUNT - rates.shape[-1]:
            raise AnnuityError(
                f"The table '{name}' does not fit.",
                f"Give one list of rates, within ages 0 to {AGE_COUNT - 2}.",
            )
        rates = np.atleast_2d(rates)
        if (faults := np.flatnonzero(~((rates >= 0) & (rates <= 1)).all(axis=0))).size:
            raise AnnuityError(
                f"The table '{name}' has no rate from 0 to 1 at age {first + faults[0]}.",
                "Give a probability, not a rate per thousand, and leave out no age.",
            )
        # Axes: years from now, years since selection, age attained. The last place on the first
        # two stands for all later ones. NaN marks an age that the table does not cover.
        self._rates: Floats = np.ones((len(rates), 1, AGE_COUNT))
        self._rates[..., :first] = np.nan
        self._rates[:, 0, first : first + rates.shape[1]] = rates
        if select is not None:
            start = first if first_select_age is None else first_select_age
            self._rates = _with_select(self._rates[0, 0], as_floats(select, "select"), start, name)
        self._limit_age = math.inf
        self._gaps = gaps_in(rates[0], first)
        self.name = name

    @classmethod
    def soa(cls, table_id: int, *, part: int | None = None) -> "Mortality":
        """A table by its number at mort.soa.org. `part` (from 1) picks one of several."""
        return copy.copy(_soa_table(table_id, part))

    @property
    def first_age(self) -> int:
        """The youngest age that has a rate."""
        return int(np.isfinite(self._rates[0]).any(axis=0).argmax())

    @property
    def last_age(self) -> int:
        """The oldest whole age that anybody reaches."""
        return int(min((self._rates[0, -1] == 1).argmax(), self._limit_age))

    @property
    def is_select(self) -> bool:
        """Whether its rates depend on the years since selection."""
        return bool(self._rates.shape[1] > 1)

    @property
    def is_whole(self) -> bool:
        """Whether it runs to the end of life. An employee table, for one, does not."""
        return not any(gap.is_end and gap.age < self._limit_age for gap in self._gaps)

    def qx(
        self, age: ArrayLike, *, years_ahead: ArrayLike = 0, duration: ArrayLike | None = None
    ) -> Floats:
        """The rate at each whole age attained.

        `years_ahead` of the valuation year matters to a generational table, and `duration`
        (whole years since selection, from 0; by default ultimate) to a select one.
        """
        ages, ahead = as_whole_numbers(age, "age"), as_whole_numbers(years_ahead, "years_ahead")
        since = as_whole_numbers(AGE_COUNT if duration is None else duration, "duration")
        if (ahead < 0).any() or (since < 0).any():
            raise AnnuityError("years_ahead or duration is negative.", "Count them from 0.")
        rates = self._look_up(np.clip(ages, 0, AGE_COUNT - 1), ahead, since)
        if np.isnan(rates).any() or (ages < 0).any() or (ages > self.last_age).any():
            raise AnnuityError(f"An age lies outside {self._coverage()}.", "Use another table.")
        return rates

    def scaled(self, multiple: float) -> "Mortality":
        """Every rate times `multiple`, up to 1: 0.9 is 90% of the table."""
        multiple = number_between(multiple, "The mortality multiple", 0, 50)
        return self._times(np.array(multiple), f"{multiple:g} x {self.name}")

    def set_back(self, years: int) -> "Mortality":
        """Each life takes the rates of one `years` younger. A negative number sets forward."""
        shift = int(as_whole_numbers(years, "The set-back"))
        number_between(shift, "The set-back", -self.last_age, AGE_COUNT - 1 - self.last_age)
        ages = np.arange(AGE_COUNT) - shift
        rates = np.where(ages < 0, np.nan, self._rates[..., np.clip(ages, 0, AGE_COUNT - 1)])
        rates[..., -1] = 1
        gaps = [gap._replace(age=gap.age + shift) for gap in self._gaps if gap.age + shift >= 0]
        return self._with(rates, f"{self.name}, set back {shift}", self._limit_age + shift, gaps)

    def blend(self, other: "Mortality", weight: float = 0.5) -> "Mortality":
        """The weighted mean of two tables' rates. `weight` is the share of `other`."""
        weight = number_between(weight, "The blend's weight", 0, 1)
        if weight in (0, 1):
            return other if weight else self
        ahead, since, ages = np.indices(
            np.maximum(self._rates.shape, other._rates.shape).tolist(), sparse=True
        )
        ours, theirs = self._look_up(ages, ahead, since), other._look_up(ages, ahead, since)
        name = f"{1 - weight:.0%} ({self.name}) + {weight:.0%} ({other.name})"
        limit_age = min(self._limit_age, other._limit_age)
        gaps = sorted({*self._gaps, *other._gaps})
        return self._with(ours + weight * (theirs - ours), name, limit_age, gaps)

    def joined(self, later: "Mortality", at_age: int = 65) -> "Mortality":
        """This table below `at_age`, and `later` from it on: employees, then retirees."""
        age = int(as_whole_numbers(at_age, "The joining age"))
        ends = (gap.age for gap in self._gaps if gap.is_end)
        low = max(self.first_age + 1, later.first_age)
        high = min(self.last_age, later.last_age, *ends)
        if not low <= age <= high:
            raise AnnuityError(
                f"'{self.name}' and '{later.name}' cannot be joined at age {age}.",
                f"Join them at an age from {low} to {high}."
                if low <= high
                else "Name the younger lives' table first, and leave no ages between the two.",
            )
        ahead, since, ages = np.indices(
            np.maximum(self._rates.shape, later._rates.shape).tolist(), sparse=True
        )
        rates = np.where(ages < age, *(t._look_up(ages, ahead, since) for t in (self, later)))
        gaps = [g for g in self._gaps if g.age < age] + [g for g in later._gaps if g.age >= age]
        name = f"{self.name}, then {later.name} from age {age}"
        return self._with(rates, name, later._limit_age, gaps)

    def projected(self, scale: Improvement, *, base_year: int, to_year: int) -> "Mortality":
        """Static improvement: the rates of `to_year`, for all years to come."""
        factors = scale._factors(_year(base_year), np.array([_year(to_year)]))
        return self._times(factors, f"{self.name}, projected to {to_year} by {scale.name}")

    def generational(
        self, scale: Improvement, *, base_year: int, valuation_year: int
    ) -> "Mortality":
        """Improvement without end: a life now aged x has the rate of year + n at age x + n."""
        if len(self._rates) > 1:
            raise AnnuityError(f"'{self.name}' is already generational.", "Improve it once.")
        factors = scale._factors(_year(base_year), _year(valuation_year) + np.arange(AGE_COUNT))
        name = f"{self.name}, generational from {valuation_year} by {scale.name}"
        return self._times(factors[:, None, :], name)

    def ultimate(self) -> "Mortality":
        """The table without its select rates."""
        return self._with(self._rates[:, -1:], f"{self.name}, ultimate", self._limit_age)

    def ending_at(self, age: int) -> "Mortality":
        """Nobody lives past this exact age. A payment due on that birthday is made."""
        limit = int(as_whole_numbers(age, "The last age"))
        number_between(limit, "The last age", self.first_age, AGE_COUNT)
        return self._with(self._rates, self.name, min(limit, self._limit_age))

    def named(self, name: str) -> "Mortality":
        """The same table under another name."""
        return self._with(self._rates, name, self._limit_age)

    def _look_up(self, ages: Integers, ahead: Integers, since: Integers) -> Floats:
        years, durations, _ = self._rates.shape
        rates: Floats = self._rates[
            np.minimum(ahead, years - 1), np.minimum(since, durations - 1), ages
        ]
        return rates

    def _times(self, factors: Floats, name: str) -> "Mortality":
        # A rate of 1 closes the table; lowering it would let lives run off the end.
        rates = np.where(self._rates == 1, 1.0, np.minimum(self._rates * factors, 1))
        return self._with(rates, name, self._limit_age)

    def _with(
        self, rates: Floats, name: str, limit_age: float, gaps: list[Gap] | None = None
    ) -> "Mortality":
        table = copy.copy(self)
        table._gaps = self._gaps if gaps is None else tuple(gaps)
        table._rates, table.name, table._limit_age = rates, name, limit_age
        return table

    def _coverage(self) -> str:
        return f"the table '{self.name}' (ages {self.first_age} to {self.last_age})"

    def __repr__(self) -> str:
        return f"<Mortality: {self.name}, ages {self.first_age} to {self.last_age}>"


def _year(year: int) -> int:
    return int(number_between(int(as_whole_numbers(year, "A year")), "A year", 1800, 2300))


def _with_select(ultimate: Floats, select: Floats, first_age: int, name: str) -> Floats:
    if select.ndim != 2 or first_age < 0 or ((select < 0) | (select > 1)).any():
        raise AnnuityError(
            f"The select rates of '{name}' cannot be used.",
            "Give probabilities: a row for each age at selection, a column for each year since.",
        )
    layers = np.full((select.shape[1], AGE_COUNT), np.nan)
    for duration, rates in enumerate(select.T):
        place = layers[duration, first_age + duration :][: len(rates)]
        place[:] = rates[: len(place)]
    ended = np.arange(AGE_COUNT) >= (ultimate == 1).argmax()
    return np.vstack([np.where(ended, 1.0, layers), ultimate])[None]


@lru_cache(maxsize=64)
def _soa_table(table_id: int, part: int | None) -> Mortality:
    document = xtbml.soa_document(table_id)
    return from_rates(xtbml.mortality_rates(document, part), xtbml.part_name(document, part))


def from_rates(rates: xtbml.Rates, name: str) -> Mortality:
    """A table from its rates by age attained and years since selection (None if ultimate)."""
    ages = [age for age, duration in rates if duration is None]
    if not ages or not all(0 <= (duration or 0) <= age < AGE_COUNT for age, duration in rates):
        raise AnnuityError(
            f"The table '{name}' has no ultimate rates, or an impossible age.",
            f"Give an ultimate rate for every age, within 0 to {AGE_COUNT - 2}.",
        )
    ultimate = [rates.get((age, None), np.nan) for age in range(min(ages), max(ages) + 1)]
    period = 1 + max(-1 if duration is None else duration for _, duration in rates)
    select = [
        [rates.get((age + duration, duration), np.nan) for duration in range(period)]
        for age in range(AGE_COUNT)
    ]
    table = Mortality(
        ultimate,
        first_age=min(ages),
        select=select if period else None,
        first_select_age=0,
        name=name,
    )
    require_mortality(np.array(ultimate), min(ages), name)
    return table
