"""Computes and stores the market benchmarks: the yield curve, the index, and methods compared."""

import datetime
from collections.abc import Callable

import pyarrow as pa

from annuity.common.checks import number_between
from annuity.common.dates import DateLike, as_date
from annuity.common.errors import AnnuityError
from annuity.common.messages import counted, notice, warn
from annuity.common.sql import literal
from annuity.common.version import VERSION
from annuity.jobs.assumptions.curves import DailyInputs, any_synthetic, daily_inputs
from annuity.jobs.market.day import MarketDay, Results
from annuity.jobs.shared.snapshot import Snapshot
from annuity.jobs.shared.storing import Location, now, open_warehouse
from annuity.warehouse.definitions import stored_tables
from annuity.warehouse.store import Warehouse

_STAMPS = ["inputs_hash", "computed_at", "product_version"]
# Each benchmark, its tables, and the kinds of input that call for it.
_BENCHMARKS: tuple[tuple[Callable[[MarketDay], Results], tuple[str, ...], set[str]], ...] = (
    (MarketDay.curve, ("market_curves", "market_samples"), {"quotes", "curve"}),
    (MarketDay.index, ("market_indexes",), {"quotes", "index"}),
    (MarketDay.comparison, ("market_comparisons",), {"quotes"}),
)


def market_curve(*, date: DateLike, warehouse: Location = None) -> pa.Table:
    """Fit the day's yield curve to its quotes, or take the published one, and store it."""
    return _compute_and_store(MarketDay.curve, date, warehouse)["market_curves"]


def market_sample(*, date: DateLike, warehouse: Location = None) -> pa.Table:
    """The sample valuation table, by which others can audit the day's curve. Both are stored."""
    return _compute_and_store(MarketDay.curve, date, warehouse)["market_samples"]


def market_index(*, date: DateLike, warehouse: Location = None) -> pa.Table:
    """Compute the day's payout yield index, or take the published one, and store it."""
    return _compute_and_store(MarketDay.index, date, warehouse)["market_indexes"]


def market_compare(
    *, date: DateLike, corporate_pct: float | None = None, warehouse: Location = None
) -> pa.Table:
    """Score each way of discounting against the day's quotes, and store the scores."""
    if corporate_pct is not None:
        corporate_pct = number_between(corporate_pct, "--corporate-pct", -10, 50)
    tables = _compute_and_store(lambda day: day.comparison(corporate_pct), date, warehouse)
    return tables["market_comparisons"]


def update_market(*, date: DateLike, warehouse: Location = None) -> list[datetime.date]:
    """Bring the benchmarks of every day up to `date` in line with that day's inputs.

    Returns the days that changed. A benchmark that a day cannot give is reported and left out.
    """
    store, last_day = open_warehouse(warehouse), as_date(date)
    if not store.exists():
        return []
    results: dict[datetime.date, Results] = {}
    refusals = []
    with store.connect() as catalog:
        snapshot = Snapshot(store.root, catalog)
        inputs = daily_inputs(snapshot)
        stored = {tables: _stored_digests(snapshot, tables[0]) for _, tables, _ in _BENCHMARKS}
        for day in sorted(day for day in set(inputs).union(*stored.values()) if day <= last_day):
            market, given = MarketDay(snapshot, day), inputs.get(day)
            for compute, tables, kinds in _BENCHMARKS:
                digest = given.digest if given and given.kinds & kinds else None
                if stored[tables].get(day) == digest:
                    continue
                # What can no longer be computed must not stay stored.
                found: Results = {table: [] for table in tables if day in stored[tables]}
                try:
                    found = compute(market) if digest else found
                except AnnuityError as refusal:
                    refusals.append((day, str(refusal)))
                if found:
                    results.setdefault(day, {}).update(found)
    if refusals:
        day, reason = max(refusals)
        warn(f"Left out {counted(len(refusals), 'market benchmark')}. On {day}: {reason}")
    if results:
        _store(store, results, inputs)
    return sorted(results)


def _compute_and_store(
    compute: Callable[[MarketDay], Results], date: DateLike, warehouse: Location
) -> dict[str, pa.Table]:
    store, day = open_warehouse(warehouse), as_date(date)
    with store.connect() as catalog:
        snapshot = Snapshot(store.root, catalog)
        inputs, found = daily_inputs(snapshot, day), compute(MarketDay(snapshot, day))
    tables = _store(store, {day: found}, inputs)
    if any(map(any_synthetic, tables.values())):
        notice("These figures rest on synthetic data.")
    return {name: table.drop_columns(_STAMPS) for name, table in tables.items()}


def _store(
    store: Warehouse,
    results: dict[datetime.date, Results],
    inputs: dict[datetime.date, DailyInputs],
) -> dict[str, pa.Table]:
    """Each day's rows take the place of those stored. Returns the new rows of each table."""
    tables = {}
    with store.transaction() as transaction:
        for name in sorted({name for found in results.values() for name in found}):
            days, rows = [day for day in results if name in results[day]], []
            for day in days:
                digest = inputs[day].digest if day in inputs else None
                stamps = dict(zip(_STAMPS, (digest, now(), VERSION), strict=True))
                rows += [row | stamps | {_day_column(name): day} for row in results[day][name]]
            tables[name] = pa.Table.from_pylist(rows, stored_tables()[name].schema)
            transaction.remove(name, f"{_day_column(name)} IN ({', '.join(map(literal, days))})")
            transaction.append(name, tables[name])
    return tables


def _stored_digests(snapshot: Snapshot, table: str) -> dict[datetime.date, str]:
    query = f"SELECT DISTINCT {_day_column(table)}, inputs_hash FROM {table}"
    return dict(snapshot.catalog.execute(query).fetchall())


def _day_column(table: str) -> str:
    return stored_tables()[table].fields[0].name
