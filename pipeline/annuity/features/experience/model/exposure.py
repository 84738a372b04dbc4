"""Walks each life through the study, adding exposure and expected deaths into every table.

No row per contract year is ever built, so memory grows with the records and not with the years.
"""

import itertools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from annuity.actuarial import Mortality
from annuity.actuarial.dates import add_months
from annuity.common.jit import compiled
from annuity.features.experience.model.cells import Cells
from annuity.features.experience.model.days import (
    Bools,
    Floats,
    Ints,
    anniversaries,
    year_and_month_day,
)
from annuity.features.experience.model.design import OLDEST_AGE
from annuity.features.experience.model.lives import Lives
from annuity.features.experience.model.people import Weights
from annuity.features.experience.request import Design

_NEW_YEARS_DAY = 101
_LEAP_DAY = 229


@dataclass(frozen=True)
class Expected:
    """Yearly death rates `[is_male, year, age]`, and a factor for each duration from 1.

    Years are counted from the year before the study's start. The last factor holds for ever.
    Ages below the table's first are NaN.
    """

    rates: Floats
    select_factors: Floats

    @classmethod
    def of(cls, tables_in: Callable[[int], Mapping[str, Mortality]], design: Design) -> "Expected":
        """From the tables by sex of each calendar year, with no select adjustment."""
        years = range(design.start.year - 1, design.end.year + 1)
        rates = np.ones((2, len(years), OLDEST_AGE + 1))
        for place, year in enumerate(years):
            tables = tables_in(year)
            for is_male, table in enumerate([tables["F"], tables["M"]]):
                ages = np.arange(table.first_age, min(table.last_age, OLDEST_AGE) + 1)
                rates[is_male, place, : table.first_age] = np.nan
                rates[is_male, place, ages] = table.qx(ages)
        return cls(rates, np.ones(1))

    @property
    def youngest_age(self) -> int:
        return int(np.isnan(self.rates).any(axis=(0, 1)).sum())


@dataclass(frozen=True)
class Tally:
    """One table's sums by cell, and where each life stood on its last day."""

    exposure: Floats
    expected: Floats
    # The same with every contract counting 1.
    expected_contracts: Floats
    last_cell: Ints
    last_weight: Floats
    last_rate: Floats


def tally(
    lives: Lives, weights: Weights, tables: Sequence[Cells], expected: Expected, design: Design
) -> list[Tally]:
    """One pass over the lives fills all the tables."""
    first_cell = np.cumsum([0, *(table.count for table in tables)])
    of_life = np.empty((len(lives), len(tables)), np.int32)
    for number, table in enumerate(tables):
        of_life[:, number] = table.of_life + first_cell[number]
    sums = np.zeros((first_cell[-1], 3))
    last_weight, last_rate = np.empty((2, len(lives)))
    base_year = design.start.year - 1
    issue_year, issue_month_day = year_and_month_day(lives.issue_day)
    birth_day = lives.birth_day
    if design.age_basis == "nearest":
        # It is the age last birthday of someone born six months earlier.
        birth_day = add_months(birth_day.astype("datetime64[D]"), np.array(-6)).astype(np.int32)
    birth_year, birth_month_day = year_and_month_day(birth_day)
    _walk(
        lives.first_day,
        lives.last_day,
        lives.died,
        lives.is_male,
        year_and_month_day(lives.first_day)[0] - base_year,
        issue_year - base_year,
        issue_month_day,
        birth_year - base_year,
        birth_month_day,
        weights.size,
        weights.first_step,
        weights.step_day,
        weights.factor,
        np.ascontiguousarray(anniversaries(base_year, design.end.year + 1).T),
        design.exposure == "calendar-year",
        expected.rates,
        expected.select_factors,
        np.stack([table.of_moving for table in tables], axis=-1),
        of_life,
        sums,
        last_weight,
        last_rate,
    )
    return [
        Tally(
            exposure=sums[low:high, 0],
            expected=sums[low:high, 1],
            expected_contracts=sums[low:high, 2],
            last_cell=of_life[:, number] - np.int32(low),
            last_weight=last_weight,
            last_rate=last_rate,
        )
        for number, (low, high) in enumerate(itertools.pairwise(first_cell))
    ]


@compiled
def _walk(
    first_day: Ints,
    last_day: Ints,
    died: Bools,
    is_male: Bools,
    first_year: Ints,
    issue_year: Ints,
    issue_month_day: Ints,
    birth_year: Ints,
    birth_month_day: Ints,
    size: Floats,
    first_step: Ints,
    step_day: Ints,
    factor: Floats,
    anniversary: Ints,
    by_calendar_year: bool,
    rates: Floats,
    select_factors: Floats,
    of_moving: Ints,
    of_life: Ints,
    sums: Floats,
    last_weight: Floats,
    last_rate: Floats,
) -> None:
    """Fills `sums`, `last_weight` and `last_rate`, and moves `of_life` to each last cell."""
    for life in range(len(first_day)):
        month_day = issue_month_day[life]
        day, stop = first_day[life], last_day[life] + 1
        year = first_year[life]
        anniversary_year = year if day >= anniversary[month_day, year] else year - 1
        step = first_step[life]
        while day < stop:
            year_start = anniversary[month_day, anniversary_year]
            next_anniversary = anniversary[month_day, anniversary_year + 1]
            next_new_year = anniversary[_NEW_YEARS_DAY, year + 1]
            while step_day[step + 1] <= day:
                step += 1
            # Within one piece the age, duration, calendar year and weight all stand still.
            piece_stop = min(stop, next_anniversary, next_new_year, step_day[step + 1])
            if by_calendar_year:
                year_stop = next_new_year
                days_in_year = next_new_year - anniversary[_NEW_YEARS_DAY, year]
            else:
                year_stop = next_anniversary
                days_in_year = next_anniversary - year_start
            # A death is exposed to the end of its year, and all of that stays in its own cell.
            exposed_to = year_stop if piece_stop == stop and died[life] else piece_stop
            years = (exposed_to - day) / days_in_year

            clipped = month_day == _LEAP_DAY and year_start == anniversary[228, anniversary_year]
            before_birthday = month_day - clipped < birth_month_day[life]
            age = min(anniversary_year - birth_year[life] - before_birthday, OLDEST_AGE)
            duration = min(anniversary_year - issue_year[life] + 1, OLDEST_AGE)
            rate = rates[1 if is_male[life] else 0, anniversary_year, age]
            rate = min(rate * select_factors[min(duration, len(select_factors)) - 1], 1.0)
            weight = size[life] * factor[step]
            for table in range(of_life.shape[1]):
                cell = (
                    of_life[life, table]
                    + of_moving[0, age, table]
                    + of_moving[1, duration, table]
                    + of_moving[2, year, table]
                    + of_moving[3, anniversary_year, table]
                )
                sums[cell, 0] += weight * years
                sums[cell, 1] += weight * years * rate
                sums[cell, 2] += years * rate
                if piece_stop == stop:
                    of_life[life, table] = cell
            last_weight[life], last_rate[life] = weight, rate
            day = piece_stop
            anniversary_year += day == next_anniversary
            year += day == next_new_year
