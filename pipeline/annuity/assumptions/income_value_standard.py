"""The assumptions of the Income Value standard: its mortality and its Treasury curve."""

from collections.abc import Sequence
from functools import lru_cache

from annuity.actuarial import Curve, Improvement, Mortality

TERMS_YEARS = (1.0, 5.0, 10.0, 30.0)
_BASE_YEAR = 2000
_LAST_AGE = 115


def mortality_name(year: int) -> str:
    return f"Annuity 2000 projected to {year}"


@lru_cache(maxsize=8)
def standard_mortality(year: int) -> dict[str, Mortality]:
    """Annuity 2000, projected statically by Scale G for men and half of it for women."""
    men, women = (
        Mortality.soa(table)
        .projected(Improvement.soa(scale).scaled(share), base_year=_BASE_YEAR, to_year=year)
        .ending_at(_LAST_AGE)
        .named(mortality_name(year))
        for table, scale, share in ((887, 909, 1.0), (886, 908, 0.5))
    )
    return {"M": men, "F": women, "U": men.blend(women).named(f"{men.name}, 50/50 unisex")}


def treasury_curve(yields_pct: Sequence[float]) -> Curve:
    """The constant-maturity yields at `TERMS_YEARS`, taken as semiannual spot rates."""
    return Curve(TERMS_YEARS, yields_pct, compounding="semiannual")
