"""The dashboard's roll call: the latest period by plan. Small plans are pooled, to name nobody."""

from decimal import Decimal
from typing import Any

from annuity.reports.blocks import Block, Paragraph, Table
from annuity.reports.dashboard import Section
from annuity.reports.formats import dollars, long_date, number
from annuity.results.loaded import add_census_caveats
from annuity.results.roll_call import STATES, by_plan, period_before
from annuity.results.snapshot import Snapshot

_TITLE, _ORDER = "Roll call", 55
_MOST_PLANS, _FEWEST_PEOPLE = 12, 5
_COUNTS = ("sent", *STATES, "came", "went")


def section(snapshot: Snapshot) -> Section:
    latest = snapshot.rows(
        """SELECT period_end, bool_or(rows_synthetic > 0) AS synthetic FROM loads
        WHERE kind = 'participants' AND outcome = 'loaded'
        GROUP BY period_end ORDER BY period_end DESC LIMIT 1"""
    )
    if not latest:
        return Section(_TITLE, _ORDER, to_load="Load a census: `annuity load participants FILE`.")
    period_end = latest[0]["period_end"]
    add_census_caveats(snapshot, period_end)
    before = period_before(snapshot.catalog, period_end)
    plans = snapshot.rows(f"FROM {by_plan(period_end, before)} ORDER BY sent DESC, plan_id")
    named = [p for p in plans[:_MOST_PLANS] if p["plan_id"] and p["sent"] >= _FEWEST_PEOPLE]
    others = [plan for plan in plans if plan not in named]
    rows = [_row(plan["plan_id"], [plan]) for plan in named]
    rows += [_row("Other plans", others)] if named and others else []
    rows.append(_row("All plans", plans))
    if others and sum(plan["sent"] for plan in others) < _FEWEST_PEOPLE:
        # The total, less the named plans, would give their balances away.
        for row in rows[len(named) :]:
            row[-1] = "withheld"
    columns = ["Plan", *(name.capitalize() for name in _COUNTS), "Balances sent"]
    since = f"Came and went are since {long_date(before)}. " if before else ""
    blocks: list[Block] = [
        Table(columns, rows, f"Everyone sent for {long_date(period_end)}", 1, [-1]),
        Paragraph(f"{since}The roll-call command names each person, with the reason.", note=True),
    ]
    return Section(
        _TITLE, _ORDER, blocks, synthetic=latest[0]["synthetic"], period=long_date(period_end)
    )


def _row(label: str, plans: list[dict[str, Any]]) -> list[str]:
    counts = [
        None if plans and plans[0][name] is None else sum(plan[name] for plan in plans)
        for name in _COUNTS
    ]
    balance = sum((plan["sent_balance"] for plan in plans), Decimal())
    return [label, *map(number, counts), dollars(balance, 0)]
