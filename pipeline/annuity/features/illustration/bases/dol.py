"""The statutory basis. It never takes another day's rate or another year's table."""

from datetime import date

from annuity.assumptions.statutory import statutory_table, ten_year_rate
from annuity.common.checks import number_between
from annuity.features.illustration.model.basis import STATUTORY, Basis
from annuity.features.illustration.model.statutory import flat_rate_basis
from annuity.results.snapshot import Snapshot


def find(snapshot: Snapshot, period_end: date, *, rate_pct: float | None = None) -> Basis:
    table = statutory_table(snapshot, period_end.year)
    return flat_rate_basis(
        STATUTORY, period_end, *chosen_rate(snapshot, period_end, rate_pct), table
    )


def chosen_rate(
    snapshot: Snapshot, period_end: date, rate_pct: float | None
) -> tuple[float, date | None]:
    """The rate given, which has no date, else the rule's."""
    day = None
    if rate_pct is None:
        rate_pct, day = ten_year_rate(snapshot, period_end)
    return number_between(rate_pct, "--rate-pct", -10, 50), day
