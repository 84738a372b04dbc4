"""Computes and stores the market benchmarks: the yield curve, the index, and methods compared."""

import datetime
import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import pyarrow as pa

from annuity.assumptions.curves import PUBLISHED_CURVES
from annuity.assumptions.prices import (
    INDEXED_DAYS,
    PUBLISHED_INDEXES,
    QUOTED_DAYS,
    any_synthetic,
    rows_by_day,
)
from annuity.common.caveats import with_caveats
from annuity.common.dates import DateLike, as_date
from annuity.common.errors import AnnuityError
from annuity.common.messages import notice
from annuity.common.version import VERSION
from annuity.features.market.day import MarketDay, Results
from annuity.features.market.request import ComparisonRequest, DayRequest
from annuity.requests.functions import public
from annuity.results.kinds import Calculation, Result, StoredRequest, calculation_named, declare
from annuity.results.refreshing import refresh
from annuity.results.snapshot import Snapshot, open_snapshot
from annuity.results.store import store_results
from annuity.results.storing import Location, now, open_warehouse
from annuity.warehouse.definitions import stored_tables

_STAMPS = ["inputs_hash", "computed_at", "product_version"]


@public
def market_curve(request: DayRequest) -> pa.Table:
    """Fit the day's yield curve to its quotes, or take the published one, and store it.

    Returns:
        A table with a row for each term: the Treasury yield, the spread and the rate.

    Example:
        In the folder where `annuity demo` has run:

        >>> import annuity
        >>> curve = annuity.market_curve(date="2026-09-01")
        >>> curve.to_pandas()[["term_years", "rate_pct"]].round(2)
           term_years  rate_pct
        0         1.0      4.58
        1         5.0      5.39
        2        10.0      5.86
        3        30.0      6.09
    """
    return _asked_for(CURVES, "market_curves", request)


@public
def market_sample(request: DayRequest) -> pa.Table:
    """The sample valuation table, by which others can audit the day's curve. Both are stored.

    Returns:
        A table of sample contracts, with each one's Income Value beside the market's premium.

    Example:
        In the folder where `annuity demo` has run:

        >>> import annuity
        >>> annuity.market_sample(date="2026-09-01").num_rows
        198
    """
    return _asked_for(CURVES, "market_samples", request)


@public
def market_index(request: DayRequest) -> pa.Table:
    """Compute the day's payout yield index, or take the published one, and store it.

    Computed from quotes, it is not CANNEX's index.

    Returns:
        A table of the index and its components, each with its `yield_pct`.

    Example:
        In the folder where `annuity demo` has run:

        >>> import annuity
        >>> index = annuity.market_index(date="2026-09-01")
        >>> index.to_pandas()[["component", "yield_pct"]].round(2)
             component  yield_pct
        0      male_70       9.27
        1    female_65       8.02
        2  joint_70_65       7.44
        3        index       8.24
    """
    return _asked_for(INDEXES, "market_indexes", request)


@public
def market_compare(request: ComparisonRequest) -> pa.Table:
    """Score each way of discounting against the day's quotes, and store the scores.

    Returns:
        A table with a row for each `method`. A lower penalty is better.

    Example:
        In the folder where `annuity demo` has run:

        >>> import annuity
        >>> scores = annuity.market_compare(date="2026-09-01").to_pandas()
        >>> scores.sort_values("penalty")["method"].iloc[0]
        'variable_spreads'
    """
    if not request.held_out:
        return _asked_for(COMPARISONS, "market_comparisons", request)
    with open_snapshot(request.warehouse) as snapshot:
        snapshot.store.require()
        rows = MarketDay(snapshot, request.date).held_out_comparison(request.corporate_pct)
    snapshot.announce()
    return with_caveats(pa.Table.from_pylist(rows), snapshot.caveats)


def update_market(*, date: DateLike, warehouse: Location = None) -> list[datetime.date]:
    """Make the benchmarks that are lacking up to `date`, and those that are stale.

    Returns the days that changed. A benchmark that a day cannot give is reported and left out.
    """
    done = refresh(open_warehouse(warehouse), "market", as_date(date)).done
    return sorted({as_date(request["date"]) for request in done})


def _asked_for(calculation: Calculation, table: str, request: DayRequest) -> pa.Table:
    with open_snapshot(request.warehouse) as snapshot:
        snapshot.store.require()
        assert calculation.compute
        result = calculation.compute(snapshot, request.stored())
        store_results(result)
    rows: pa.Table = result.rows[table]
    snapshot.announce()
    if any_synthetic(rows):
        notice("These figures rest on synthetic data.")
    return with_caveats(rows.drop_columns(_STAMPS), snapshot.caveats)


def _compute(
    kind: str, benchmark: Callable[..., Results], snapshot: Snapshot, request: StoredRequest
) -> Result:
    day = as_date(request["date"])
    options = {name: value for name, value in request.items() if name != "date"}
    found, result = benchmark(MarketDay(snapshot, day), **options), Result(kind, request, snapshot)
    stamps = dict(zip(_STAMPS, (result.digest, now(), VERSION), strict=True))
    tables = {
        name: pa.Table.from_pylist(
            [row | stamps | {day_column: day} for row in found[name]], stored_tables()[name].schema
        )
        for name, (day_column,) in calculation_named(kind).tables.items()
    }
    return replace(result, rows=tables)


def _days_of(*sources: str) -> Callable[[Snapshot, datetime.date], list[StoredRequest]]:
    """A benchmark is wanted for each day that one of these queries gives."""

    def wanted(snapshot: Snapshot, last_day: datetime.date) -> list[StoredRequest]:
        days = {day for source in sources for day in rows_by_day(snapshot, source)[0]}
        return [{"date": day} for day in sorted(days) if day <= last_day]

    return wanted


def _with_corporate_rate(snapshot: Snapshot, key: StoredRequest) -> StoredRequest:
    """A comparison stored without lineage tells of a given corporate rate only in words."""
    query = "FROM market_comparisons WHERE quote_date = $date AND method = 'corporate_rate'"
    said = " ".join(row["assumption"] or "" for row in snapshot.rows(query, dict(key)))
    given = re.search(r"^Flat (-?[\d.]+)", said)
    return {**key, "corporate_pct": given and float(given[1])}


_daily = partial(
    Calculation, key=("date",), step="market", withdrawn_on=AnnuityError, in_one_transaction=True
)
CURVES = declare(
    _daily(
        name="market_curves",
        method_version=1,
        title="the curve's rates of {date}",
        remedy="Run `annuity market curve --date {date}`, or `annuity nightly`.",
        tables={"market_curves": ("curve_date",), "market_samples": ("curve_date",)},
        compute=partial(_compute, "market_curves", MarketDay.curve),
        wanted=_days_of(QUOTED_DAYS, PUBLISHED_CURVES),
    )
)
INDEXES = declare(
    _daily(
        name="market_indexes",
        method_version=1,
        title="the payout yields of {date}",
        remedy="Run `annuity market index --date {date}`, or `annuity nightly`.",
        tables={"market_indexes": ("index_date",)},
        compute=partial(_compute, "market_indexes", MarketDay.index),
        wanted=_days_of(INDEXED_DAYS, PUBLISHED_INDEXES),
    )
)
COMPARISONS = declare(
    _daily(
        name="market_comparisons",
        method_version=1,
        title="the methods compared on {date}",
        remedy="Run `annuity market compare --date {date}`, or `annuity nightly`.",
        tables={"market_comparisons": ("quote_date",)},
        compute=partial(_compute, "market_comparisons", MarketDay.comparison),
        wanted=_days_of(QUOTED_DAYS),
        request_of=_with_corporate_rate,
    )
)
