"""Finds a basis of illustration by its name."""

from dataclasses import replace
from datetime import date

from annuity.common.checks import choice, number_between
from annuity.common.errors import AnnuityError
from annuity.illustration.basis import Basis
from annuity.illustration.statutory import STATUTORY, flat_rate_basis
from annuity.jobs.assumptions.statutory import statutory_table, ten_year_rate
from annuity.warehouse.store import Warehouse

BASES = (STATUTORY, "treasury-spread", "pay-index", "contract")


def find_basis(
    store: Warehouse,
    period_end: date,
    name: str = STATUTORY,
    *,
    rate_pct: float | None = None,
    spread_bp: float | None = None,
) -> Basis:
    """Refuses if anything is missing. The statutory formula never takes another day or year."""
    choice(name, "--basis", BASES)
    if spread_bp is not None and name != "treasury-spread":
        raise AnnuityError(f"The basis {name} takes no spread.", "Add --basis treasury-spread.")
    if name == STATUTORY or spread_bp is not None:
        return _on_statutory_formula(store, period_end, name, rate_pct, spread_bp)
    if rate_pct is not None:
        raise AnnuityError(
            f"The basis {name} has no one rate for --rate-pct to override.",
            "Leave out --rate-pct, or use the basis dol.",
        )
    # Every load imports this module, and few need the market's code.
    from annuity.jobs.illustration.market_bases import other_basis

    return other_basis(store, period_end, name)


def _on_statutory_formula(
    store: Warehouse, period_end: date, name: str, rate_pct: float | None, spread_bp: float | None
) -> Basis:
    table, day = statutory_table(store, period_end.year), None
    if rate_pct is None:
        rate_pct, day = ten_year_rate(store, period_end)
    rate_pct = number_between(rate_pct, "--rate-pct", -10, 50)
    if spread_bp is None:
        return flat_rate_basis(name, period_end, rate_pct, day, table)
    spread_bp = number_between(spread_bp, "--spread-bp", -1000, 2000)
    basis = flat_rate_basis(name, period_end, round(rate_pct + spread_bp / 100, 10), day, table)
    spreads_bp = [spread_bp] * len(basis.single_per_1000)
    return replace(
        basis.with_spreads(rate_pct, spreads_bp, spreads_bp), request={"spread_bp": spread_bp}
    )
