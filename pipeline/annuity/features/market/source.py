"""The market of any day: from its quotes, else a published curve, else the reference spread."""

from dataclasses import dataclass, replace
from datetime import date
from statistics import fmean

from annuity.actuarial import Curve
from annuity.assumptions.credit_spread import REFERENCE_SHARE, month_before
from annuity.assumptions.curves import (
    PUBLISHED_CURVES,
    REFERENCE,
    DatedCurve,
    fresh_treasury,
    published_curve,
    reference_curve,
    treasury_or_bundled,
)
from annuity.assumptions.market_mortality import STANDARD
from annuity.assumptions.prices import (
    PUBLISHED_INDEXES,
    QUOTED_DAYS,
    is_too_old,
    latest_rows,
    rows_by_day,
)
from annuity.common.caveats import Caveat
from annuity.common.errors import AnnuityError
from annuity.common.messages import counted, notice
from annuity.features.market.fitted_model import QuotedDay, is_well_quoted
from annuity.features.market.model import ranges
from annuity.features.market.model.evidence import gaps_in_words
from annuity.features.market.model.model import MarketModel
from annuity.features.market.model.quoted import FULL_PANEL, Cell, by_cell
from annuity.reports.formats import long_month
from annuity.results.snapshot import Snapshot, lookup

QUOTES, PUBLISHED = "quotes", "published"
_PUBLISHED_DAYS = {"curve": PUBLISHED_CURVES, "index": PUBLISHED_INDEXES}


@dataclass(frozen=True)
class Market:
    """All that is needed to price any annuity. `day` is that of the prices or of the yields."""

    source: str
    day: date
    model: MarketModel
    evidence: ranges.Evidence
    synthetic: bool
    # Where its rates come from, as a phrase.
    origin: str
    cells: tuple[Cell, ...] = ()

    def flag_gaps(self, snapshot: Snapshot) -> None:
        """For an illustration, which needs single and joint prices at all the usual ages."""
        if gaps := gaps_in_words(self.cells):
            sentence = f"{self.day}: {gaps}. Other incomes are extrapolated."
            snapshot.add_caveat(Caveat("extrapolated", sentence))


@lookup(
    "latest_priced_day", "the latest day of prices up to {0}", reads="carrier-quotes published-{1}"
)
def latest_priced_day(snapshot: Snapshot, day: date, published: str) -> date | None:
    """`published` is what may stand in for quotes: "curve" or "index"."""
    queries = QUOTED_DAYS, _PUBLISHED_DAYS[published]
    found = (latest_rows(snapshot, query, day) for query in queries)
    return max((rows[0]["day"] for rows in found if rows), default=None)


def nearest_quoted_day(snapshot: Snapshot, day: date) -> date | None:
    """For advice only: it is no lookup."""
    days = rows_by_day(snapshot, QUOTED_DAYS)[0]
    return min(days, key=lambda quoted: abs(quoted - day), default=None)


def market_on(snapshot: Snapshot, wanted: date, *, or_bundled: bool = False) -> Market:
    """Prices may be up to `market_stale_days` older than `wanted`.

    `or_bundled` allows the bundled Treasury yields, for figures that are not stored.
    """
    day = latest_priced_day(snapshot, wanted, "curve")
    if day is None or is_too_old(snapshot, (wanted - day).days):
        return reference_market(snapshot, wanted, or_bundled=or_bundled)
    if day != wanted:
        notice(f"There is no market curve of {wanted}; that of {day} is used.")
    quoted = QuotedDay(snapshot, day)
    try:
        quoted.require()
        found = quoted.fitted()
    except AnnuityError:
        # Quotes come first, as they tell the market's mortality and a curve seldom does.
        if not (published := published_curve(snapshot, day, "rate_pct")):
            raise
        return _published_market(snapshot, published)
    quoted.flag_few_carriers(found.prices.values())
    cells = tuple(found.prices)
    evidence = ranges.of_quotes(cells, found.fit.held_out_pct, is_well_quoted(cells))
    evidence = replace(evidence, error_pct=evidence.error_pct + _trimming_pct(quoted))
    origin = f"a model fitted to the quotes of {day}, for {counted(len(cells), 'contract')}"
    return Market(QUOTES, day, found.fit.model, evidence, found.synthetic, origin, cells)


def _trimming_pct(quoted: QuotedDay) -> float:
    """Dropping the best two of a few carriers leaves a price that is dearer than their mean."""
    quotes = by_cell(quote for quote in quoted.quotes if quote.is_strong)
    gaps_pct = [
        100 * abs(price.premium / fmean(quote.price for quote in quotes[cell]) - 1)
        for cell, price in quoted.prices.items()
        if price.carriers < FULL_PANEL
    ]
    return round(sum(gaps_pct) / len(quoted.prices), 1)


def _published_market(snapshot: Snapshot, curve: DatedCurve) -> Market:
    origin = f"the published yield curve of {curve.day}"
    sentence = f"These market figures rest on {origin}, not on insurers' quotes."
    snapshot.add_caveat(Caveat("published_curve", sentence))
    evidence = ranges.of_published_curve(curve.longevity.candidate == STANDARD)
    model = MarketModel(curve.longevity, curve.curve)
    return Market(PUBLISHED, curve.day, model, evidence, curve.synthetic, origin)


def reference_market(snapshot: Snapshot, day: date, *, or_bundled: bool = False) -> Market:
    treasury = (treasury_or_bundled if or_bundled else fresh_treasury)(snapshot, day)
    curve, credit = reference_curve(snapshot, treasury, day)
    model = MarketModel(curve.longevity, treasury.curve, Curve.flat(credit.reference_pct))
    months_late = round((month_before(day) - credit.month).days / 30.4)
    origin = (
        f"the Treasury yields of {treasury.day} plus the reference spread of "
        f"{credit.reference_pct:.2f} points, which is {REFERENCE_SHARE:.0%} of the credit spread "
        f"of {long_month(credit.month)} ({credit.hqm10_pct:.2f}% less {credit.treasury10_pct:.2f}%)"
    )
    evidence = ranges.of_reference(credit.spread_pct, months_late)
    return Market(REFERENCE, treasury.day, model, evidence, curve.synthetic, origin)
