"""The mortality that insurers' prices may follow."""

from functools import lru_cache
from typing import NamedTuple

from annuity.actuarial import Improvement, Mortality
from annuity.assumptions.income_value_standard import standard_mortality

# Each candidate, and where it comes from. The first holds unless another is clearly better.
CANDIDATES = {
    "2012 IAM Basic": "SOA tables 2581 and 2582, with generational Scale G2",
    "2012 IAM Period": "SOA tables 2585 and 2586, with generational Scale G2",
    "Annuity 2000": "SOA tables 886 and 887, with Scale G",
}
USUAL, _PERIOD, STANDARD = CANDIDATES
_IAM_TABLES = {USUAL: (2581, 2582), _PERIOD: (2585, 2586)}
_G2_SCALES = (2583, 2584)
_LAST_AGE = 120
# By the code that a published curve gives for its mortality.
BY_CODE = {"iam_2012_basic": USUAL, "iam_2012_period": _PERIOD, "annuity_2000": STANDARD}


class Longevity(NamedTuple):
    """A candidate's rates times `multiple`, for lives that buy in `year`."""

    candidate: str
    year: int
    multiple: float = 1.0


@lru_cache(maxsize=12)
def market_mortality(longevity: Longevity) -> dict[str, Mortality]:
    """The tables for F, M and U."""
    if longevity.candidate == STANDARD:
        return standard_mortality(longevity.year)
    share = "" if longevity.multiple == 1 else f"{longevity.multiple:.1%} of "
    men, women = (
        Mortality.soa(table)
        .scaled(longevity.multiple)
        .generational(Improvement.soa(scale), base_year=2012, valuation_year=longevity.year)
        .ending_at(_LAST_AGE)
        .named(f"{share}{longevity.candidate} with G2, generational from {longevity.year}")
        for table, scale in zip(_IAM_TABLES[longevity.candidate], _G2_SCALES, strict=True)
    )
    return {"M": men, "F": women, "U": men.blend(women).named(f"{men.name}, 50/50 unisex")}
