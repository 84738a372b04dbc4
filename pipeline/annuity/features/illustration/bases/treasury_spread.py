"""The market model's prices; or the statutory formula at the 10-year Treasury plus a spread."""

from dataclasses import replace
from datetime import date

from annuity.assumptions.curves import published_curve
from annuity.assumptions.statutory import statutory_table
from annuity.common.checks import number_between
from annuity.common.errors import AnnuityError
from annuity.features.illustration.bases import has_no_one_rate
from annuity.features.illustration.bases._priced import with_statutory_spreads
from annuity.features.illustration.bases._quoted import day_of_prices, market_basis
from annuity.features.illustration.bases.dol import chosen_rate
from annuity.features.illustration.model.basis import (
    AGE_FLOOR,
    EARLIEST_AGE,
    Basis,
    income_per_1000,
)
from annuity.features.illustration.model.statutory import flat_rate_basis
from annuity.features.market.fitted_model import QuotedDay
from annuity.features.market.model.evidence import EXTRAPOLATED, INTERPOLATED
from annuity.features.market.model.flows import STANDARD, Longevity
from annuity.features.market.model.model import MarketModel
from annuity.features.market.model.quoted import Cell
from annuity.results.snapshot import Snapshot

_NAME = "treasury-spread"
# A published curve does not say what it was fitted to, but the standard's grid ends here.
_OLDEST_IN_THE_STANDARD = 70


def find(
    snapshot: Snapshot,
    period_end: date,
    *,
    rate_pct: float | None = None,
    spread_bp: float | None = None,
    prices_of: date | None = None,
) -> Basis:
    if spread_bp is not None:
        if prices_of is not None:
            raise AnnuityError(
                "With --spread-bp, no market prices are used.", "Leave out it or --prices-of."
            )
        return _at_spread(snapshot, period_end, rate_pct, spread_bp)
    if rate_pct is not None:
        raise has_no_one_rate(_NAME)
    day = day_of_prices(snapshot, period_end, prices_of, "curve")
    quoted = QuotedDay(snapshot, day)
    try:
        quoted.require()
        found = quoted.fitted()
    except AnnuityError:
        # Quotes come first, as they tell the market's mortality and a curve does not.
        if not (published := published_curve(snapshot, day, "rate_pct")):
            raise
        model = MarketModel(Longevity(STANDARD, day.year), published.curve)
        basis = _priced_on(model, period_end, day, [], published.synthetic)
        within = _OLDEST_IN_THE_STANDARD - AGE_FLOOR + 1
        evidence = [INTERPOLATED] * within + [EXTRAPOLATED] * (len(basis.evidence) - within)
        return with_statutory_spreads(snapshot, replace(basis, evidence=evidence))
    quoted.flag_few_carriers(found.prices.values())
    quoted.flag_gaps(found.prices)
    basis = _priced_on(found.fit.model, period_end, day, list(found.prices), found.synthetic)
    return with_statutory_spreads(snapshot, basis)


def _priced_on(
    model: MarketModel, period_end: date, day: date, cells: list[Cell], synthetic: bool
) -> Basis:
    single, joint = (
        [round(income / model.loading, 12) for income in incomes]
        for incomes in income_per_1000(model.mortality["U"], model.curve, EARLIEST_AGE)
    )
    basis = market_basis(_NAME, period_end, day, model.longevity, (single, joint), cells, synthetic)
    details = {
        "terms_years": model.curve.terms_years.tolist(),
        "rates_pct": model.curve.rates_pct.tolist(),
        "load_pct": model.load_pct,
    }
    return replace(basis, details=details)


def _at_spread(
    snapshot: Snapshot, period_end: date, rate_pct: float | None, spread_bp: float
) -> Basis:
    table = statutory_table(snapshot, period_end.year)
    rate_pct, day = chosen_rate(snapshot, period_end, rate_pct)
    spread_bp = number_between(spread_bp, "--spread-bp", -1000, 2000)
    basis = flat_rate_basis(_NAME, period_end, round(rate_pct + spread_bp / 100, 10), day, table)
    spreads_bp = [spread_bp] * len(basis.single_per_1000)
    return basis.with_spreads(rate_pct, spreads_bp, spreads_bp)
