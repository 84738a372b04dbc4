"""Finds Treasury yields that look mistyped. They are still used, under a caveat."""

from collections.abc import Collection
from datetime import date
from typing import Any

from annuity.common.caveats import Caveat
from annuity.common.messages import counted, warn
from annuity.common.sql import sql_beside
from annuity.results.snapshot import Snapshot, remembered

_SLIPS = sql_beside(__file__, "treasury_slips.sql")
_MOST_NAMED = 5


def flag_slipped_yields(snapshot: Snapshot, day: date, tenors_months: Collection[float]) -> None:
    """For use inside the lookup that hands out these yields, whose digest then follows it."""
    for slip in _slips_of_year(snapshot, day.year):
        if slip["date"] == day and slip["tenor_months"] in tenors_months:
            snapshot.add_caveat(Caveat("odd_treasury_yield", _sentence(slip)))


def warn_of_slipped_yields(snapshot: Snapshot, load_id: str) -> None:
    """After a load of `treasury`: the slips among the yields that it stored."""
    query = "SELECT min(date) AS first, max(date) AS last FROM treasury_rates WHERE load_id = $id"
    [days] = snapshot.rows(query, {"id": load_id})
    found = snapshot.rows(_SLIPS, days) if days["first"] else []
    slips = [slip for slip in found if slip["load_id"] == load_id]
    for slip in slips[:_MOST_NAMED]:
        warn(_sentence(slip))
    if others := slips[_MOST_NAMED:]:
        warn(f"The same holds for {counted(len(others), 'more yield')}, to {others[-1]['date']}.")


@remembered
def _slips_of_year(snapshot: Snapshot, year: int) -> list[dict[str, Any]]:
    return snapshot.rows(_SLIPS, {"first": date(year, 1, 1), "last": date(year, 12, 31)})


def _sentence(slip: dict[str, Any]) -> str:
    months = slip["tenor_months"]
    tenor = f"{months:g}-month" if months % 12 else f"{months / 12:g}-year"
    return (
        f"The {tenor} Treasury yield of {slip['date']}, {slip['rate_pct']:g}%, is far from those "
        "of the neighbouring days or tenors. Check it, and load the right one if it is a slip."
    )
