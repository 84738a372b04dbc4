"""Carriers' payout yields on the illustrated contracts, or a published index."""

from collections.abc import Mapping
from datetime import date
from itertools import accumulate

from annuity.assumptions.curves import latest_treasury
from annuity.assumptions.market_mortality import USUAL, Longevity, market_mortality
from annuity.assumptions.prices import any_synthetic, is_too_old, published_index, require_fresh
from annuity.common.errors import AnnuityError
from annuity.features.illustration.bases._priced import with_statutory_spreads
from annuity.features.illustration.bases._quoted import flag_other_day, market_basis, wanted_day
from annuity.features.illustration.model.basis import EARLIEST_AGE, Basis
from annuity.features.market.fitted_model import FittedDay, QuotedDay
from annuity.features.market.model.payout_rates import (
    published_anchors,
    quoted_anchors,
    rates_by_age,
)
from annuity.features.market.model.quoted import INDEX_PANEL, Cell, Price, payout_prices
from annuity.features.market.source import latest_priced_day, nearest_quoted_day
from annuity.results.snapshot import LackingError, Snapshot, setting

_FORMS = (False, True)


def find(snapshot: Snapshot, period_end: date, *, prices_of: date | None = None) -> Basis:
    day = _day_of_payouts(snapshot, wanted_day(snapshot, period_end, prices_of))
    if prices_of:
        flag_other_day(snapshot, period_end, day)
    quoted, published = QuotedDay(snapshot, day), published_index(snapshot, day)
    panel = setting(snapshot, "index_panel")
    prices = payout_prices(quoted.quotes, panel)
    kinds = {cell.annuity_type for cell in prices} - {"certain_only"}
    # Quotes price the illustrated contracts themselves, so they come before an index of the
    # same day, if they hold both single and joint lives.
    if published and len(kinds) < len(_FORMS):
        longevity, loading = Longevity(USUAL, day.year), 1.0
        synthetic, years = any_synthetic(published), setting(snapshot, "index_guarantee_years")
        yields_pct = {row["component"]: row["yield_pct"] for row in published}
        mortality = market_mortality(longevity)
        anchors = [published_anchors(yields_pct, joint, mortality, years) for joint in _FORMS]
    elif kinds:
        found = _fitted(snapshot, quoted, prices)
        model, synthetic = found.fit.model, found.synthetic
        longevity, loading = model.longevity, model.loading
        anchors = [quoted_anchors(prices, joint, model.mortality, loading) for joint in _FORMS]
        used = [prices[cell] for its in anchors for anchor in its for cell in anchor.cells]
        fewest = min((price.carriers for price in used if not price.is_published), default=None)
        if fewest and fewest < (len(panel) or INDEX_PANEL):
            carriers = "one carrier" if fewest == 1 else f"{fewest} carriers"
            quoted.add_caveat(
                "few_carriers", f"some payout yields rest on only {carriers}.", fewest
            )
    else:
        raise AnnuityError(
            f"No life annuity is quoted on {day}{' by a carrier of index_panel' * bool(panel)}.",
            "Load such quotes, or a published index.",
        )
    cells = [cell for its in anchors for anchor in its for cell in anchor.cells]
    quoted.flag_gaps(cells)
    unisex = market_mortality(longevity)["U"]
    ages = range(EARLIEST_AGE, unisex.last_age + 1)
    # A form that nobody quotes takes the other's rates of interest.
    single, joint = (
        _rising(quoted, rates_by_age(anchors[j] or anchors[not j], ages, j, unisex, loading))
        for j in _FORMS
    )
    basis = market_basis("pay-index", period_end, day, longevity, (single, joint), cells, synthetic)
    return with_statutory_spreads(snapshot, basis)


def _day_of_payouts(snapshot: Snapshot, wanted: date) -> date:
    """That day, or one shortly before."""
    what = "set of payout yields"
    remedy = f"Load the carrier-quotes or the published-index of {wanted} with `annuity load`"
    day = latest_priced_day(snapshot, wanted, "index")
    if day != wanted and (nearest := nearest_quoted_day(snapshot, wanted)):
        remedy += f", or use the nearest quotes: --prices-of {nearest}"
    remedy += ". Or use --basis treasury-spread, which needs no quotes."
    if day is None:
        raise LackingError(
            f"There are no carrier quotes, and no {what}, of {wanted} or earlier.", remedy
        )
    require_fresh(snapshot, what, day, wanted, remedy)
    return day


def _fitted(snapshot: Snapshot, quoted: QuotedDay, prices: Mapping[Cell, Price]) -> FittedDay:
    """Only the model's mortality and load are used, so it can do without Treasury yields."""
    try:
        age_days = (quoted.day - latest_treasury(snapshot, quoted.day).day).days
        on_treasury = not is_too_old(snapshot, age_days)
    except LackingError:
        on_treasury = False
    return quoted.fitted(quoted.prices or prices, on_treasury=on_treasury)


def _rising(quoted: QuotedDay, incomes: list[float]) -> list[float]:
    rising = list(accumulate(incomes, max))
    if rising != incomes:
        quoted.add_caveat(
            "poor_fit", "some quotes pay less at an older age. Income is held level there."
        )
    return rising
