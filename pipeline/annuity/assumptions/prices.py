"""Looks up carriers' quotes and published indexes, and says when prices are too old."""

from bisect import bisect_right
from collections.abc import Sequence
from datetime import date
from itertools import groupby
from typing import Any

import pyarrow as pa

from annuity.common.caveats import Caveat
from annuity.common.errors import AnnuityError
from annuity.common.messages import notice
from annuity.results.loaded import content, rows_left_out
from annuity.results.snapshot import Snapshot, lookup, remembered

Rows = list[dict[str, Any]]


@remembered
def rows_by_day(snapshot: Snapshot, query: str) -> tuple[list[date], dict[date, Rows]]:
    """The days of a small table, in order, and each one's rows. The query sorts by its `day`."""
    days = {day: list(rows) for day, rows in groupby(snapshot.rows(query), lambda row: row["day"])}
    return list(days), days


def latest_rows(snapshot: Snapshot, query: str, day: date) -> Rows:
    """Of `rows_by_day`, those of the last day that is not after `day`."""
    days, rows = rows_by_day(snapshot, query)
    return rows[days[at - 1]] if (at := bisect_right(days, day)) else []


def any_synthetic(rows: pa.Table | Sequence[dict[str, Any]]) -> bool:
    if isinstance(rows, pa.Table):
        return any(rows["synthetic"].unique().to_pylist())
    return any(row["synthetic"] for row in rows)


QUOTED_DAYS = "SELECT DISTINCT quote_date AS day FROM carrier_quotes ORDER BY day"
# A printed grid has no carriers, and seldom the index's couple: no index is expected of it.
INDEXED_DAYS = """SELECT DISTINCT quote_date AS day FROM carrier_quotes
    WHERE carrier IS NOT NULL OR primary_age <> joint_age ORDER BY day"""
PUBLISHED_INDEXES = """SELECT date AS day, component, yield_pct, synthetic FROM published_indexes
    ORDER BY day, component"""


def carrier_quotes(snapshot: Snapshot, day: date) -> pa.Table:
    content(snapshot, "carrier-quotes", day, day)
    rows_left_out(snapshot, "carrier-quotes", day, day)
    return snapshot.query("FROM carrier_quotes WHERE quote_date = $day", {"day": day})


@lookup("published_index", "the published index of {0}", reads="published-index")
def published_index(snapshot: Snapshot, day: date) -> Rows:
    return rows_by_day(snapshot, PUBLISHED_INDEXES)[1].get(day, [])


@lookup("prices_too_old", "the setting market_stale_days")
def is_too_old(snapshot: Snapshot, age_days: int) -> bool:
    return age_days > snapshot.settings.market_stale_days


def require_fresh(snapshot: Snapshot, what: str, found: date, wanted: date, remedy: str) -> None:
    """Refuse data older than the setting `market_stale_days`, and mention any that is earlier."""
    if is_too_old(snapshot, (wanted - found).days):
        raise AnnuityError(_too_old(what, found, wanted), remedy)
    if found != wanted:
        notice(f"There is no {what} of {wanted}; that of {found} is used.")


def flag_if_old(snapshot: Snapshot, what: str, found: date, wanted: date) -> None:
    if is_too_old(snapshot, days := (wanted - found).days):
        sentence = f"{_too_old(what, found, wanted)} It is used all the same."
        snapshot.add_caveat(Caveat("old_prices", sentence, days))


def _too_old(what: str, found: date, wanted: date) -> str:
    return (
        f"The latest {what} is stale: it is of {found}, {(wanted - found).days} days before "
        f"{wanted}, which is more than market_stale_days."
    )
