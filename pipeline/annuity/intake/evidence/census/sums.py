"""Finds the identities that hold between columns of amounts."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from annuity.intake.watch import rounding

_MOST_TRIED_IN_FULL, _MOST_SIGNED, _ROWS_TRIED = 12, 8, 40


@dataclass(frozen=True)
class Sum:
    """`share` is that of the people with money for whom it holds, and 1 only if that is all."""

    weights: tuple[int, ...]
    share: float
    first_miss: int = 0


def best_sum(
    target: np.ndarray, terms: Sequence[np.ndarray], *, signed: bool = False, free: int = 0
) -> Sum:
    """The terms that add up to the target most often. Any choice of the last `free` is tried."""
    live = np.abs(target) > 0.005
    if not (len(terms) and live.any()) or (signed and len(terms) > _MOST_SIGNED):
        return Sum((0,) * len(terms), 0)
    matrix, margin = np.array(terms), rounding(len(terms))
    # A rare amount, such as a loan, must be among the rows that are tried.
    rare = [row for term in matrix for row in np.flatnonzero(term)[:3]]
    tried = np.unique([*np.flatnonzero(live)[:_ROWS_TRIED], *rare])
    ways = _ways(len(terms) - free, free, signed=signed)
    hits = (np.abs(ways @ matrix[:, tried] - target[tried]) <= margin).sum(axis=1)
    weights = ways[hits.argmax()]
    holds = np.abs(weights @ matrix - target) <= margin
    share = 1 if holds.all() else min(0.99, float(holds[live].mean()))
    return Sum(tuple(map(int, weights)), share, int(holds.argmin()))


@cache
def _ways(count: int, free: int, *, signed: bool) -> np.ndarray:
    """Of a few columns, every choice. Of many, the runs, the strides, and all but one."""
    if signed:
        return np.array([*itertools.product((1, -1, 0), repeat=count + free)], float)
    if count <= _MOST_TRIED_IN_FULL:
        chosen = sorted(itertools.product((1, 0), repeat=count), key=sum, reverse=True)
    else:
        places = np.arange(count)
        runs = [
            (first <= places) & (places < last)
            for first in range(count)
            for last in range(count, first, -1)
        ]
        strides = [places % step == first for step in (2, 3) for first in range(step)]
        chosen = [tuple(way) for way in (*runs, *strides, *(places != gap for gap in places))]
    extras = list(itertools.product((0, 1), repeat=free))
    return np.array([(*way, *extra) for extra in extras for way in chosen], float)
