"""The American Council on Gift Annuities' suggested maximum rates, from secondary sources."""

import csv
from functools import cache

import numpy as np

from annuity.actuarial.arrays import Floats
from annuity.common.bundled import bundled

SCHEDULE_YEAR = 2024
# The return that the schedule assumes, at which a deferred rate is also compounded.
NET_RETURN_PCT = 4.75
_HIGHEST_JOINT_PCT = 9.9


def maximum_pct(ages: Floats, joint_ages: Floats | None = None) -> Floats:
    """By age nearest birthday. The schedule for two lives is not at hand, so they get a ceiling:
    the younger life's rate, up to the cap on two lives.
    """
    first_ages, rates_pct = _schedule()
    younger = ages if joint_ages is None else np.minimum(ages, joint_ages)
    single = rates_pct[np.maximum(first_ages.searchsorted(younger, "right") - 1, 0)]
    return np.asarray(single if joint_ages is None else np.minimum(single, _HIGHEST_JOINT_PCT))


def deferred_pct(immediate_pct: float, years: float, rate_pct: float = NET_RETURN_PCT) -> float:
    """`immediate_pct` is the rate at the ages on the starting date, `years` after the gift."""
    return float(np.floor(10 * immediate_pct * round((1 + rate_pct / 100) ** years, 4) + 0.5) / 10)


@cache
def _schedule() -> Floats:
    text = bundled("schemas", "reference", "acga_2024_single_life.csv").read_text(encoding="utf-8")
    return np.array(list(csv.reader(text.splitlines()))[1:], float).T
