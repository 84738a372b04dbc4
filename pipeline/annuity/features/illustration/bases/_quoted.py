"""What the two market bases have in common: their day of prices, and their description."""

from collections.abc import Iterable
from datetime import date

from annuity.actuarial import Contracts, implied_rate_pct
from annuity.assumptions.curves import PUBLISHED_CURVES
from annuity.assumptions.prices import (
    PUBLISHED_INDEXES,
    QUOTED_DAYS,
    is_too_old,
    latest_rows,
    require_fresh,
    rows_by_day,
)
from annuity.assumptions.statutory import rate_date
from annuity.common.caveats import Caveat
from annuity.features.illustration.model.basis import AGE_FLOOR, EARLIEST_AGE, Basis, by_age
from annuity.features.market.model.evidence import evidence_by_age
from annuity.features.market.model.flows import CANDIDATES, Longevity, market_mortality
from annuity.features.market.model.quoted import Cell
from annuity.results.snapshot import LackingError, Snapshot, lookup

# For each published figure that may stand in for quotes: its days, and what to call the prices.
_PUBLISHED = {
    "curve": (PUBLISHED_CURVES, "market curve"),
    "index": (PUBLISHED_INDEXES, "set of payout yields"),
}


@lookup(
    "latest_priced_day", "the latest day of prices up to {0}", reads="carrier-quotes published-{1}"
)
def latest_priced_day(snapshot: Snapshot, day: date, published: str) -> date | None:
    queries = QUOTED_DAYS, _PUBLISHED[published][0]
    found = (latest_rows(snapshot, query, day) for query in queries)
    return max((rows[0]["day"] for rows in found if rows), default=None)


def day_of_prices(
    snapshot: Snapshot, period_end: date, prices_of: date | None, published: str
) -> date:
    """The statutory rate date or the day asked for; failing that, one shortly before."""
    statutory, what = rate_date(snapshot, period_end), _PUBLISHED[published][1]
    wanted = prices_of or statutory
    remedy = f"Load the carrier-quotes or the published-{published} of {wanted} with `annuity load`"
    if (day := latest_priced_day(snapshot, wanted, published)) != wanted:
        days = rows_by_day(snapshot, QUOTED_DAYS)[0]
        if nearest := min(days, key=lambda quoted: abs(quoted - wanted), default=None):
            remedy += f", or use the nearest quotes: --prices-of {nearest}"
    if day is None:
        raise LackingError(
            f"There are no carrier quotes, and no {what}, of {wanted} or earlier.", f"{remedy}."
        )
    require_fresh(snapshot, what, day, wanted, f"{remedy}.")
    if prices_of and is_too_old(snapshot, apart := abs((statutory - day).days)):
        sentence = (
            f"The prices are of {day}, {apart} days {'before' if day < statutory else 'after'} "
            f"the period's rate date, {statutory}."
        )
        snapshot.add_caveat(Caveat("old_prices", sentence, apart))
    return day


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
