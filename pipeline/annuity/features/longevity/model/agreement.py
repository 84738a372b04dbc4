"""Whether deaths and exposures are of the same people, judged from the figures alone.

A nation's large and small birth years show in both files, and its old leave only by dying.
Smooth or small exposures, as a model or a pension plan has, prove nothing and are let through.
"""

import numpy as np

from annuity.actuarial.arrays import Floats

# From this age on, migration is slight beside deaths.
CLOSED_AGES = (75, 95)
_FEWEST_DEATHS_A_YEAR = 1000
_COHORTS_PERSIST = 0.6
# The UK's, England and Wales' and Japan's deaths match their losses within 3%.
_MOST_MISMATCH = 0.08
_CLEARLY_BETTER = 0.25
_MOST_YEARS_APART = 10


def disagreement(deaths: Floats, exposure: Floats, ages: np.ndarray) -> str | None:
    """Grids of [year, age], NaN where unknown. Gives the evidence against them, if any."""
    if min(deaths.shape) < 4 or np.nansum(deaths) < _FEWEST_DEATHS_A_YEAR * len(deaths):
        return None
    of_deaths, of_exposure = _ripples(deaths), _ripples(exposure)
    along_cohorts = _likeness(of_exposure[1:, 1:], of_exposure[:-1, :-1])
    if along_cohorts < max(_COHORTS_PERSIST, _likeness(of_exposure[1:], of_exposure[:-1]) + 0.1):
        return None
    old = ages[:-1] >= CLOSED_AGES[0]
    lost = (exposure[:-1, :-1] - exposure[1:, 1:])[:, old]
    died = (deaths[:-1, :-1] + deaths[1:, 1:])[:, old] / 2
    known = np.isfinite(lost + died)
    if (
        lost[known].sum() > 0
        and abs((ratio := died[known].sum() / lost[known].sum()) - 1) > _MOST_MISMATCH
    ):
        return (
            f"the deaths from age {CLOSED_AGES[0]} on are {ratio:.0%} of the lives that the "
            "exposures lose from year to year, as when they are of different populations or sexes"
        )
    as_given = _likeness(of_deaths, of_exposure)
    for apart in range(1, min(_MOST_YEARS_APART, len(deaths) - 3) + 1):
        for early, late in ((of_deaths, of_exposure), (of_exposure, of_deaths)):
            if _likeness(early[:-apart], late[apart:]) > max(as_given, 0) + _CLEARLY_BETTER:
                return (
                    "their large and small birth years line up only when one is moved by "
                    f"{apart} of its years, so they seem to be of different years"
                )
    return None


def _ripples(grid: Floats) -> Floats:
    """How far each age stands out from its two neighbours."""
    return np.diff(np.log(np.where(grid > 0, grid, np.nan)), 2, axis=1)


def _likeness(one: Floats, other: Floats) -> float:
    known = np.isfinite(one + other)
    one, other = one[known], other[known]
    if len(one) < 50 or min(one.std(), other.std()) < 1e-3:
        return 0.0
    return float(np.corrcoef(one, other)[0, 1])
