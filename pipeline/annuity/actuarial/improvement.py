"""Mortality improvement scales."""

import copy

import numpy as np
from numpy.typing import ArrayLike

from annuity.actuarial import xtbml
from annuity.actuarial.arrays import AGE_COUNT, Floats, Integers, as_floats, as_whole_numbers
from annuity.common.errors import AnnuityError
from annuity.common.messages import warn

# No population has kept up a tenth a year, so such a scale is in percents.
_HIGHEST_MEAN_RATE = 0.1
# Filed as scales, but not yearly falls that can be applied as they stand.
_UNUSABLE = {
    1440: "has rates a tenth of the size of its three companions', which looks like a misprint",
    2953: "numbers its years from 1, so they cannot be placed in the calendar",
    2963: "holds trends for a damped exponential formula, not yearly falls",
    2964: "holds trends for a damped exponential formula, not yearly falls",
}


class Improvement:
    """Yearly falls in the rate of death, as fractions: by age, or by age (rows) and year.

    The rate of year y takes mortality from y - 1 to y. Ages outside the scale take the nearest
    age's rate, and years after its last take the last year's.
    """

    def __init__(
        self,
        rates: ArrayLike,
        *,
        first_age: int = 0,
        first_year: int | None = None,
        name: str = "own scale",
    ) -> None:
        given = as_floats(rates, "rates")
        if given.ndim != (1 if first_year is None else 2) or not given.size:
            raise AnnuityError(
                f"The scale '{name}' has the wrong shape.",
                "Give a list by age, or rows by age and columns by year with first_year.",
            )
        _require_fractions(given, name)
        if given.max() <= 0 > given.min():
            warn(
                f"The scale '{name}' has no rate above zero, so mortality will worsen. If it is "
                "published with falls as negative numbers, change its signs."
            )
        elif given.mean() > _HIGHEST_MEAN_RATE:
            warn(f"The scale '{name}' seems to hold percents. Give fractions: 0.005 is 0.5%.")
        rows = np.arange(AGE_COUNT) - as_whole_numbers(first_age, "first_age")
        self._rates = given.reshape(len(given), -1)[np.clip(rows, 0, len(given) - 1)]
        self._first_year = first_year
        self.name = name

    @classmethod
    def soa(cls, table_id: int) -> "Improvement":
        """A scale by its number at mort.soa.org: 909 is Scale G for men."""
        document = xtbml.soa_document(table_id)
        part = document.parts[0]
        if document.content_type != xtbml.PROJECTION_SCALE or len(document.parts) > 1:
            raise AnnuityError(
                f"SOA table {table_id}, '{document.name}', is not one improvement scale.",
                "Look up the scale's number at mort.soa.org.",
            )
        if fault := _UNUSABLE.get(int(table_id)):
            raise AnnuityError(
                f"SOA table {table_id}, '{document.name}', {fault}.", "Choose another scale."
            )
        places = np.array(list(part.cells))
        first = places.min(axis=0)
        rates = np.full(places.max(axis=0) - first + 1, np.nan)
        rates[tuple((places - first).T)] = list(part.cells.values())
        if rates.max() <= 0:
            # Australia's are changes in mortality, so that a fall is negative.
            rates = -rates
        first_year = int(first[1]) if len(first) > 1 else None
        return cls(rates, first_age=first[0], first_year=first_year, name=document.name)

    def scaled(self, multiple: float) -> "Improvement":
        """Every rate times `multiple`: 0.5 gives half the scale."""
        scale = copy.copy(self)
        scale._rates, scale.name = self._rates * multiple, f"{multiple:g} x {self.name}"
        _require_fractions(scale._rates, scale.name)
        return scale

    def _factors(self, base_year: int, years: Integers) -> Floats:
        """Mortality in each of `years` (rows), by age, as a multiple of that in `base_year`."""
        if self._first_year is None:
            return np.asarray((1 - self._rates.T) ** (years - base_year)[:, None])
        earliest, latest = min(base_year, years.min()), max(base_year, years.max())
        if earliest + 1 < self._first_year:
            raise AnnuityError(
                f"The scale '{self.name}' starts in {self._first_year}.",
                f"Project between years from {self._first_year - 1} on.",
            )
        columns = np.arange(earliest + 1, latest + 1) - self._first_year
        steps = 1 - self._rates.T[np.minimum(columns, self._rates.shape[1] - 1)]
        levels = np.cumprod(np.vstack([np.ones(AGE_COUNT), steps]), axis=0)
        factors: Floats = levels[years - earliest] / levels[base_year - earliest]
        return factors

    def __repr__(self) -> str:
        return f"<Improvement: {self.name}>"


def _require_fractions(rates: Floats, name: str) -> None:
    if not (np.abs(rates) < 1).all():
        raise AnnuityError(
            f"The scale '{name}' has a rate that is missing or not between -1 and 1.",
            "Give fractions: 0.015 is 1.5% a year.",
        )
