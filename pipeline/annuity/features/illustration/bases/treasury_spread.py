"""The market model's prices; or the statutory formula at the 10-year Treasury plus a spread."""

from dataclasses import replace
from datetime import date

from annuity.assumptions.curves import REFERENCE
from annuity.assumptions.statutory import statutory_table
from annuity.common.checks import number_between
from annuity.common.errors import AnnuityError
from annuity.common.messages import notice
from annuity.features.illustration.bases import has_no_one_rate
from annuity.features.illustration.bases._priced import with_statutory_spreads
from annuity.features.illustration.bases._quoted import flag_other_day, market_basis, wanted_day
from annuity.features.illustration.bases.dol import chosen_rate
from annuity.features.illustration.model.basis import (
    AGE_FLOOR,
    EARLIEST_AGE,
    Basis,
    income_per_1000,
)
from annuity.features.illustration.model.statutory import flat_rate_basis
from annuity.features.market.model.evidence import EXTRAPOLATED, INTERPOLATED
from annuity.features.market.source import PUBLISHED, QUOTES, Market, market_on, nearest_quoted_day
from annuity.results.snapshot import Snapshot

_NAME = "treasury-spread"
# Without quotes, the evidence for the ages that the source has been tried on.
_WITHIN = {PUBLISHED: INTERPOLATED, REFERENCE: "estimated"}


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
    wanted = wanted_day(snapshot, period_end, prices_of)
    market = market_on(snapshot, wanted)
    if prices_of:
        flag_other_day(snapshot, period_end, market.day)
    if market.source == QUOTES:
        market.flag_gaps(snapshot)
    elif (nearest := nearest_quoted_day(snapshot, wanted)) and abs(nearest - wanted).days <= 31:
        notice(
            f"There are quotes of {nearest}. `rates` and `illustrate` use them with --prices-of."
        )
    return with_statutory_spreads(snapshot, _priced_on(market, period_end))


def _priced_on(market: Market, period_end: date) -> Basis:
    model = market.model
    single, joint = (
        [round(income / model.loading, 12) for income in incomes]
        for incomes in income_per_1000(model.mortality["U"], model.curve, EARLIEST_AGE)
    )
    basis = market_basis(
        _NAME,
        period_end,
        market.day,
        model.longevity,
        (single, joint),
        market.cells,
        market.synthetic,
    )
    details = {
        "terms_years": model.curve.terms_years.tolist(),
        "rates_pct": model.curve.rates_pct.tolist(),
        "load_pct": model.load_pct,
    }
    if market.source == QUOTES:
        return replace(basis, details=details)
    evidence = [
        _WITHIN[market.source] if age <= market.evidence.oldest else EXTRAPOLATED
        for age in range(AGE_FLOOR, basis.last_age + 1)
    ]
    return replace(basis, details=details | {"spread_source": market.source}, evidence=evidence)


def _at_spread(
    snapshot: Snapshot, period_end: date, rate_pct: float | None, spread_bp: float
) -> Basis:
    table = statutory_table(snapshot, period_end.year)
    rate_pct, day = chosen_rate(snapshot, period_end, rate_pct)
    spread_bp = number_between(spread_bp, "--spread-bp", -1000, 2000)
    basis = flat_rate_basis(_NAME, period_end, round(rate_pct + spread_bp / 100, 10), day, table)
    spreads_bp = [spread_bp] * len(basis.single_per_1000)
    return basis.with_spreads(rate_pct, spreads_bp, spreads_bp)
