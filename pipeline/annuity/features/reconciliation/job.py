"""Reconciles another system's illustration records with our own figures."""

from contextlib import nullcontext
from dataclasses import replace
from datetime import date, timedelta
from functools import partial
from typing import TYPE_CHECKING

import pyarrow as pa

from annuity.actuarial.statutory import StatutoryTable
from annuity.assumptions.statutory import statutory_table
from annuity.common.caveats import caveat_codes
from annuity.common.columns import repeated
from annuity.common.errors import AnnuityError, PassingError, SetupError
from annuity.common.messages import counted, notice, warn
from annuity.common.ssn import shown_id
from annuity.common.version import VERSION
from annuity.features.illustration.bases import find_basis
from annuity.features.illustration.job import announced_basis
from annuity.features.illustration.model.basis import Basis
from annuity.features.illustration.request import OnBasis
from annuity.features.reconciliation.model import wording
from annuity.features.reconciliation.model.comparison import (
    Reconciliation,
    census_findings,
    compare,
    with_census,
)
from annuity.features.reconciliation.model.systems import Formula
from annuity.features.reconciliation.request import ReconciliationRequest
from annuity.features.reconciliation.their_records import (
    RECORDS,
    census_inputs,
    loaded_records,
    records_in,
    rejected_people,
)
from annuity.requests.functions import public
from annuity.results.kinds import Calculation, Result, StoredRequest, declare
from annuity.results.lineage import is_current
from annuity.results.snapshot import Snapshot, lookup, open_snapshot, remembered
from annuity.results.store import store_results
from annuity.results.storing import matching, rows_hash
from annuity.warehouse.definitions import stored_tables
from annuity.warehouse.parquet import plain

if TYPE_CHECKING:
    from annuity.warehouse.transaction import Transaction

_KIND = "reconciliations"
# How far from the period another system's table or Treasury yield is looked for.
_TABLE_YEARS = range(-10, 4)
_DAYS_BEFORE, _DAYS_AFTER = timedelta(400), timedelta(60)
_MOST_NAMED = 3


@public
def reconcile(request: ReconciliationRequest) -> Reconciliation:
    """Explain how another system's illustrations differ from ours.

    Returns:
        The tables `rows` (each record's verdict), `summary`, `accounts` (what the other system
        does) and `census` (disagreements with the loaded one, if any), and `sentences` that sum
        them up.

    Example:
        In the folder where `annuity demo` has run:

        >>> import annuity
        >>> found = annuity.reconcile(period_end="2026-09-30")
        >>> found.summary.to_pandas()[["verdict", "cause", "people"]].head(3)
              verdict                       cause  people
        0  convention                eleven_24ths     473
        1  convention    eleven_24ths+age_nearest      30
        2       error  eleven_24ths+loan_left_out      88
    """
    found = _reconcile(request)
    return replace(found, rows=plain(found.rows))


def table_of(request: ReconciliationRequest, name: str) -> pa.Table:
    """One table of the reconciliation."""
    if (table := getattr(_reconcile(request), name)) is None:
        raise AnnuityError(
            f"No census is loaded for {request.period_end}.",
            f"Run `annuity load participants FILE --period-end {request.period_end}`.",
        )
    return table


def _reconcile(request: ReconciliationRequest) -> Reconciliation:
    """With its repeated text dictionary-encoded, which is quicker to write."""
    if paths := list(request.report):
        from annuity.features.reconciliation import report as reports

        reports.check_report_paths(paths)
    with open_snapshot(request.warehouse) as snapshot:
        basis = announced_basis(snapshot, _our_basis(request))
        found = _reconciled(snapshot, basis, request)
        result = _result(snapshot, request, found)
        is_kept = request.source is None and request.rate_pct is None
        if is_kept and not _is_stored(snapshot, result.request, found):
            store_results(result)
        snapshot.announce()
    _announce(found)
    for path in paths:
        reports.write_report(found, basis, path)
        notice(f"Wrote the report to {path}.")
    return found


def _our_basis(request: ReconciliationRequest) -> OnBasis:
    return OnBasis(period_end=request.period_end, rate_pct=request.rate_pct, convention="none")


def _reconciled(snapshot: Snapshot, basis: Basis, request: ReconciliationRequest) -> Reconciliation:
    day = basis.period_end
    assert basis.rate_pct is not None
    formula = Formula(
        basis.rate_pct,
        day.year,
        _tables(snapshot, day.year),
        lambda pct: pct in yields(snapshot, day),
    )
    with (
        nullcontext(loaded_records(snapshot, day))
        if request.source is None
        else records_in(snapshot, day, request.source, request.options)
    ) as theirs:
        days_of = partial(days_yielding, snapshot, day)
        found = compare(theirs.connection, theirs.usable, basis, formula, days_of)
        if (ours := census_inputs(snapshot, day)) is not None:
            found = with_census(
                found, theirs.inputs(), ours, rejected_people(snapshot, theirs, day), day
            )
    snapshot.add_caveat(*found.caveats)
    codes = repeated(caveat_codes(snapshot.caveats), found.rows.num_rows)
    schema = stored_tables()["reconciliation_accounts"].schema
    return replace(
        found,
        rows=found.rows.append_column("caveats", codes),
        accounts=found.accounts.select(schema.names).cast(schema),
        caveats=tuple(snapshot.caveats),
        inputs_from_census=theirs.inputs_from_census,
    )


def _tables(snapshot: Snapshot, year: int) -> dict[int, StatutoryTable]:
    tables = {}
    for each in (year + offset for offset in _TABLE_YEARS):
        try:
            tables[each] = statutory_table(snapshot, each)
        except (PassingError, SetupError):
            raise
        except AnnuityError:
            continue
    return tables


@remembered
def _ten_year_yields(snapshot: Snapshot) -> dict[date, float]:
    query = "SELECT date, rate_pct FROM treasury_rates WHERE tenor_months = 120"
    return {row["date"]: round(row["rate_pct"], 6) for row in snapshot.rows(query)}


@lookup("ten_year_yields", "the 10-year Treasury yields up to {0}", reads="treasury")
def yields(snapshot: Snapshot, period_end: date) -> list[float]:
    """They stop at the period's end, so that each new day's yield leaves the result current."""
    first, known = period_end - _DAYS_BEFORE, _ten_year_yields(snapshot)
    return sorted({pct for day, pct in known.items() if first <= day <= period_end})


@lookup("days_with_yield", "the days on which the 10-year Treasury yielded {1}%", reads="treasury")
def days_yielding(snapshot: Snapshot, period_end: date, rate_pct: float) -> list[date]:
    """The likeliest first: the first or last day quoted in a month, then the nearest."""
    known = _ten_year_yields(snapshot)
    near = [day for day in known if -_DAYS_BEFORE <= day - period_end <= _DAYS_AFTER]

    def unlikeliness(day: date) -> tuple[bool, timedelta, date]:
        month = [other for other in near if other.replace(day=1) == day.replace(day=1)]
        return min(month) < day < max(month), abs(day - period_end), day

    return sorted((day for day in near if known[day] == rate_pct), key=unlikeliness)


def _announce(found: Reconciliation) -> None:
    for sentence in found.sentences:
        notice(sentence)
    counts = found.rows.group_by("verdict").aggregate([([], "count_all")]).to_pylist()
    listed = sorted(counts, key=lambda row: -row["count_all"])
    tally = ", ".join(f"{row['count_all']:,} {row['verdict']}" for row in listed)
    notice(f"Reconciled {counted(found.rows.num_rows, 'record')}: {tally}.")
    for words, count, first in census_findings(found.census, _MOST_NAMED):
        named = ", ".join(shown_id(r["participant_id"], declared=r["id_is_ssn"]) for r in first)
        more = ", ..." if count > len(first) else ""
        warn(f"{words}: {wording.people(count)} ({named}{more}). `--show census` lists them.")


def _result(snapshot: Snapshot, asked: ReconciliationRequest, found: Reconciliation) -> Result:
    request = asked.stored()
    return Result(_KIND, request, snapshot, write=partial(_write, snapshot, request, found))


def _is_stored(snapshot: Snapshot, request: StoredRequest, found: Reconciliation) -> bool:
    """Whether the stored result is current, and has the very rows that are about to be shown."""
    if not is_current(snapshot, _KIND, request):
        return False
    definition = stored_tables()["reconciliations"]
    stored = snapshot.catalog.sql(f"FROM reconciliations WHERE {matching(dict(request))}")
    columns = [name for name in definition.schema.names if name != "product_version"]
    shown = found.rows.select(columns).cast(pa.schema(map(definition.schema.field, columns)))
    return rows_hash([shown]) == rows_hash([stored.select(*columns).to_arrow_table()])


def _write(
    snapshot: Snapshot, request: StoredRequest, found: Reconciliation, transaction: "Transaction"
) -> None:
    # The records were read before the lock was taken. Nobody who was just erased may come back.
    if _rows_erased(snapshot.through(transaction.preview())) != _rows_erased(snapshot):
        raise PassingError("A participant was erased during the reconciliation.", "Run it again.")
    version = repeated(pa.scalar(VERSION), found.rows.num_rows)
    for table, rows in {
        "reconciliations": found.rows.append_column("product_version", version),
        "reconciliation_accounts": found.accounts,
        "reconciliation_census": found.census,
    }.items():
        transaction.remove(table, matching(dict(request)))
        transaction.append(table, [] if rows is None else rows)
    notice(f"Stored the reconciliation of {request['period_end']}.")


@remembered
def _rows_erased(snapshot: Snapshot) -> object:
    return snapshot.rows("SELECT sum(rows_erased) AS erased FROM loads")


def _recompute(snapshot: Snapshot, stored: StoredRequest) -> Result:
    request = ReconciliationRequest.from_stored(stored)
    basis = find_basis(snapshot, _our_basis(request))
    found = _reconciled(snapshot, basis, request)
    notice(f"{basis.period_end}: {' '.join(found.sentences)}")
    return _result(snapshot, request, found)


def _loaded_periods(snapshot: Snapshot, day: date) -> list[StoredRequest]:
    query = """SELECT DISTINCT period_end FROM loads
        WHERE kind = $kind AND outcome = 'loaded' AND rows_stored > rows_erased
            AND period_end <= $day
        ORDER BY ALL"""
    return list(snapshot.rows(query, {"kind": RECORDS, "day": day}))


RECONCILIATIONS = declare(
    Calculation(
        name=_KIND,
        method_version=2,
        title="the reconciled records of {period_end}",
        remedy="Run `annuity reconcile --period-end {period_end}`, or `annuity nightly`.",
        key=("period_end",),
        tables=dict.fromkeys(
            ("reconciliations", "reconciliation_accounts", "reconciliation_census"), ("period_end",)
        ),
        step="illustrations",
        compute=_recompute,
        wanted=_loaded_periods,
    )
)
