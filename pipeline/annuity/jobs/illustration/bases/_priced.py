"""What the bases that rest on insurers' prices have in common."""

from datetime import date

from annuity.actuarial import Contracts, Mortality, implied_rate_pct
from annuity.common.errors import AnnuityError
from annuity.common.messages import notice
from annuity.illustration.basis import AGE_FLOOR, EARLIEST_AGE, Basis, by_age
from annuity.illustration.spreads import with_equivalent_spreads
from annuity.jobs.assumptions.statutory import statutory_table, ten_year_rate
from annuity.jobs.shared.snapshot import Snapshot


def with_statutory_spreads(snapshot: Snapshot, basis: Basis) -> Basis:
    """The basis, with its equivalent spreads if the statutory rate and table are at hand."""
    try:
        table = statutory_table(snapshot, basis.period_end.year)
        ten_year_pct, _ = ten_year_rate(snapshot, basis.period_end)
    except AnnuityError as refusal:
        notice(f"The equivalent spread is left out. {refusal}")
        return basis
    return with_equivalent_spreads(basis, table.mortality(), ten_year_pct)


def market_basis(
    name: str,
    period_end: date,
    day: date,
    unisex: Mortality,
    rates: tuple[list[float], list[float]],
    synthetic: bool,
) -> Basis:
    """Its `rate_pct` is the flat rate that gives the same single-life income at 67."""
    at_floor = Contracts(age=AGE_FLOOR, income=rates[0][AGE_FLOOR - EARLIEST_AGE], premium=1000)
    return Basis(
        name=name,
        period_end=period_end,
        rate_pct=round(float(implied_rate_pct(at_floor, unisex)), 4),
        rate_date=day,
        mortality_table=unisex.name,
        mortality_status="SOA tables 886 and 887, with Scale G",
        synthetic=synthetic,
        **by_age(EARLIEST_AGE, *rates),
    )
