"""Dated amounts, on one rate path or on many. Time is in years from today."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from decimal import Decimal
from itertools import chain
from typing import TypeVar

import numpy as np
import pyarrow as pa

from annuity.actuarial.arrays import Floats

Terms = TypeVar("Terms")


def instant(years: float) -> float:
    """Rounded, so that one date reached by two sums of twelfths is one date."""
    return round(years, 9) + 0.0


def dates_back_from(last: float, per_year: int, *, after: float = 0.0) -> list[float]:
    """Regular dates that end on `last`, in order."""
    count = max(1, math.ceil(round((last - after) * per_year, 4)))
    return [instant(last - back / per_year) for back in reversed(range(count))]


@dataclass(frozen=True)
class Flows:
    """`amounts` is [time, path]; `times` rise and do not repeat."""

    times: Floats
    amounts: Floats

    @classmethod
    def total(cls, paths: int, *streams: Iterable[tuple[float, Floats | float]]) -> "Flows":
        by_time: dict[float, Floats] = {}
        for time, amount in chain(*streams):
            if (key := instant(time)) not in by_time:
                by_time[key] = np.zeros(paths)
            by_time[key] += amount
        times = sorted(by_time)
        return cls(np.array(times), np.array([by_time[t] for t in times]).reshape(-1, paths))

    def __iter__(self) -> Iterator[tuple[float, Floats]]:
        return zip(self.times.tolist(), self.amounts, strict=True)

    def on(self, times: Floats) -> Floats:
        """The amounts, spread over `times`, which must include this stream's own."""
        amounts = np.zeros((len(times), self.amounts.shape[1]))
        amounts[np.searchsorted(times, self.times)] = self.amounts
        return amounts


def terms_of(rows: pa.Table, terms: type[Terms]) -> list[Terms]:
    """Each row as a dataclass with the same field names. Money becomes floating point."""
    return [
        terms(**{name: float(v) if isinstance(v, Decimal) else v for name, v in row.items()})
        for row in rows.select(list(terms.__annotations__)).to_pylist()
    ]


def fixed_flows(rows: pa.Table | None) -> Iterable[tuple[float, float]]:
    """The rows of a `time_years, amount` table."""
    if rows is None:
        return ()
    return zip(rows["time_years"].to_pylist(), rows["amount"].to_pylist(), strict=True)
