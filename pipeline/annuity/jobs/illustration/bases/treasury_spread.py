"""The market's yield curve; or the statutory formula at the 10-year Treasury plus a spread."""

from dataclasses import replace
from datetime import date

from annuity.common.checks import number_between
from annuity.illustration.basis import EARLIEST_AGE, Basis, income_per_1000
from annuity.illustration.statutory import flat_rate_basis
from annuity.jobs.assumptions.curves import fit_a_curve, latest_curve
from annuity.jobs.assumptions.prices import require_fresh
from annuity.jobs.assumptions.statutory import rate_date, statutory_table
from annuity.jobs.illustration.bases import has_no_one_rate
from annuity.jobs.illustration.bases._priced import market_basis, with_statutory_spreads
from annuity.jobs.illustration.bases.dol import chosen_rate
from annuity.jobs.shared.snapshot import Snapshot

_NAME = "treasury-spread"


def find(
    snapshot: Snapshot,
    period_end: date,
    *,
    rate_pct: float | None = None,
    spread_bp: float | None = None,
) -> Basis:
    if spread_bp is not None:
        return _at_spread(snapshot, period_end, rate_pct, spread_bp)
    if rate_pct is not None:
        raise has_no_one_rate(_NAME)
    day = rate_date(snapshot, period_end)
    found = latest_curve(snapshot, day)
    require_fresh(snapshot, "market curve", found.day, day, fit_a_curve(day))
    unisex = found.mortality["U"]
    rates = income_per_1000(unisex, found.curve, EARLIEST_AGE)
    basis = market_basis(_NAME, period_end, found.day, unisex, rates, found.synthetic)
    curve = {
        "terms_years": found.curve.terms_years.tolist(),
        "rates_pct": found.curve.rates_pct.tolist(),
    }
    return with_statutory_spreads(snapshot, replace(basis, details=curve))


def _at_spread(
    snapshot: Snapshot, period_end: date, rate_pct: float | None, spread_bp: float
) -> Basis:
    table = statutory_table(snapshot, period_end.year)
    rate_pct, day = chosen_rate(snapshot, period_end, rate_pct)
    spread_bp = number_between(spread_bp, "--spread-bp", -1000, 2000)
    basis = flat_rate_basis(_NAME, period_end, round(rate_pct + spread_bp / 100, 10), day, table)
    spreads_bp = [spread_bp] * len(basis.single_per_1000)
    return replace(
        basis.with_spreads(rate_pct, spreads_bp, spreads_bp), request={"spread_bp": spread_bp}
    )
