"""What the bases that rest on insurers' prices have in common."""

from annuity.assumptions.statutory import statutory_table, ten_year_rate
from annuity.common.errors import AnnuityError
from annuity.common.messages import notice
from annuity.features.illustration.model.basis import Basis
from annuity.features.illustration.model.spreads import with_equivalent_spreads
from annuity.results.snapshot import Snapshot


def with_statutory_spreads(snapshot: Snapshot, basis: Basis) -> Basis:
    """The basis, with its equivalent spreads if the statutory rate and table are at hand."""
    try:
        table = statutory_table(snapshot, basis.period_end.year)
        ten_year_pct, _ = ten_year_rate(snapshot, basis.period_end)
    except AnnuityError as refusal:
        notice(f"The equivalent spread is left out. {refusal}")
        return basis
    return with_equivalent_spreads(basis, table.mortality(), ten_year_pct)
