"""Carriers' payout yields on the illustrated contracts, or a published index."""

from datetime import date

from annuity.common.caveats import Caveat
from annuity.illustration.basis import EARLIEST_AGE, Basis
from annuity.jobs.assumptions.prices import (
    any_synthetic,
    carrier_quotes,
    latest_priced_day,
    published_index,
    require_fresh,
)
from annuity.jobs.assumptions.statutory import rate_date
from annuity.jobs.illustration.bases._priced import market_basis, with_statutory_spreads
from annuity.jobs.shared.snapshot import LackingError, Snapshot, setting
from annuity.market.payout_rates import published_anchors, quoted_anchors, rates_by_age
from annuity.market.payout_yields import PANEL_SIZE, payout_yields
from annuity.market.standard import standard_mortality


def find(snapshot: Snapshot, period_end: date) -> Basis:
    wanted = rate_date(snapshot, period_end)
    remedy = f"Load the carrier-quotes or the published-index of {wanted} with `annuity load`."
    if (day := latest_priced_day(snapshot, wanted)) is None:
        raise LackingError(f"There are no carrier quotes or index of {wanted} or earlier.", remedy)
    require_fresh(snapshot, "set of payout yields", day, wanted, remedy)
    quotes, published = carrier_quotes(snapshot, day), published_index(snapshot, day)
    mortality, panel = standard_mortality(day.year), setting(snapshot, "index_panel")
    # Quotes price the illustrated contracts themselves, so they come before an index of the
    # same day, if they hold both single and joint lives.
    yields = payout_yields(quotes, panel) if quotes.num_rows else {}
    if not published or len({form.joint_age is None for form in yields}) == 2:
        synthetic = any_synthetic(quotes)
        anchors = [quoted_anchors(yields, joint, mortality) for joint in (False, True)]
        fewest = min(each.carriers for each in yields.values())
        if fewest < (len(panel) or PANEL_SIZE):
            sentence = f"{day}: some payout yields rest on only {fewest} carriers."
            snapshot.doubt(Caveat("few_carriers", sentence, fewest))
    else:
        synthetic, years = any_synthetic(published), setting(snapshot, "index_guarantee_years")
        yields_pct = {row["component"]: row["yield_pct"] for row in published}
        anchors = [
            published_anchors(yields_pct, joint, mortality, years) for joint in (False, True)
        ]
    unisex = mortality["U"]
    ages = range(EARLIEST_AGE, unisex.last_age + 1)
    rates = (
        rates_by_age(anchors[0], ages, False, unisex),
        rates_by_age(anchors[1], ages, True, unisex),
    )
    basis = market_basis("pay-index", period_end, day, unisex, rates, synthetic)
    return with_statutory_spreads(snapshot, basis)
