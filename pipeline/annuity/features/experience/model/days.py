"""Dates as day numbers, which is how exposure is counted."""

from datetime import date

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

Ints = NDArray[np.int32]
Floats = NDArray[np.float64]
Bools = NDArray[np.bool_]

# Later than any date, with room to add to it.
NEVER = 2**30
_EPOCH = date(1970, 1, 1)


def day_number(day: date) -> int:
    return (day - _EPOCH).days


def day_numbers(dates: pa.ChunkedArray) -> Ints:
    """A date column as day numbers; an empty date is `NEVER`."""
    return np.asarray(dates.cast(pa.int32()).fill_null(NEVER).to_numpy(), np.int32)


def year_and_month_day(days: Ints) -> tuple[Ints, Ints]:
    """Each day's year, and its month and day as one number: 31 January is 131."""
    if not len(days):
        return days, days
    # A million records span few distinct days, so convert the span and look each one up.
    earliest = int(days.min())
    span = np.arange(earliest, int(days.max()) + 1).astype("datetime64[D]")
    months = span.astype("datetime64[M]")
    month_number = months.astype(np.int32)
    month_day = (month_number % 12 + 1) * 100 + (span - months).astype(np.int32) + 1
    position = days - earliest
    return (month_number // 12 + 1970)[position], month_day[position]


def age_last_birthday(birth_day: Ints, day: Ints) -> Ints:
    """Comparing month and day puts a 29 February birthday on 1 March."""
    year, month_day = year_and_month_day(day)
    birth_year, birth_month_day = year_and_month_day(birth_day)
    return np.asarray(year - birth_year - (month_day < birth_month_day), np.int32)


def anniversaries(first_year: int, last_year: int) -> Ints:
    """`[year - first_year, month_day]` is that anniversary's day, clipped to the month's end."""
    month_day = np.arange(1232)
    years = np.arange(first_year, last_year + 1)[:, None]
    months = ((years - 1970) * 12 + month_day // 100 - 1).astype("datetime64[M]")
    month_start = months.astype("datetime64[D]").astype(np.int32)
    next_start = (months + 1).astype("datetime64[D]").astype(np.int32)
    return np.asarray(np.minimum(month_start + month_day % 100, next_start) - 1, np.int32)
