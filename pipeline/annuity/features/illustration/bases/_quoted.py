"""What the two market bases have in common: their day of prices, and their description."""

from collections.abc import Iterable
from datetime import date

from annuity.actuarial import Contracts, implied_rate_pct
from annuity.assumptions.market_mortality import CANDIDATES, Longevity, market_mortality
from annuity.assumptions.prices import (
    is_too_old,
)
from annuity.assumptions.statutory import rate_date
from annuity.common.caveats import Caveat
from annuity.features.illustration.model.basis import AGE_FLOOR, EARLIEST_AGE, Basis, by_age
from annuity.features.market.model.evidence import evidence_by_age
from annuity.features.market.model.quoted import Cell
from annuity.results.snapshot import Snapshot


def wanted_day(snapshot: Snapshot, period_end: date, prices_of: date | None) -> date:
    """The statutory rate date, unless another day is asked for."""
    statutory = rate_date(snapshot, period_end)
    return prices_of or statutory


def flag_other_day(snapshot: Snapshot, period_end: date, day: date) -> None:
    """For prices of a day that the user chose."""
    statutory = rate_date(snapshot, period_end)
    if is_too_old(snapshot, apart := abs((statutory - day).days)):
        sentence = (
            f"The prices are of {day}, {apart} days {'before' if day < statutory else 'after'} "
            f"the period's rate date, {statutory}."
        )
        snapshot.add_caveat(Caveat("old_prices", sentence, apart))


def market_basis(
    name: str,
    period_end: date,
    day: date,
    longevity: Longevity,
    rates: tuple[list[float], list[float]],
    cells: Iterable[Cell],
    synthetic: bool,
) -> Basis:
    """Its `rate_pct` is the flat rate that gives the same single-life income at 67."""
    unisex = market_mortality(longevity)["U"]
    at_floor = Contracts(age=AGE_FLOOR, income=rates[0][AGE_FLOOR - EARLIEST_AGE], premium=1000)
    return Basis(
        name=name,
        period_end=period_end,
        rate_pct=round(float(implied_rate_pct(at_floor, unisex)), 4),
        rate_date=day,
        mortality_table=unisex.name,
        mortality_status=CANDIDATES[longevity.candidate],
        synthetic=synthetic,
        evidence=evidence_by_age(cells, range(AGE_FLOOR, EARLIEST_AGE + len(rates[0]))),
        **by_age(EARLIEST_AGE, *rates),
    )
