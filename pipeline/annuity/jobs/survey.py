"""The survey of quote requests, for any range of quote dates."""

import calendar
from datetime import date, timedelta
from typing import TYPE_CHECKING

import pyarrow as pa
import pyarrow.compute as pc

from annuity.common.caveats import with_caveats
from annuity.common.checks import choice
from annuity.common.dates import DateLike, as_date
from annuity.common.errors import AnnuityError
from annuity.common.messages import counted, notice, warn
from annuity.common.sql import Connection, connect
from annuity.intake.containers.sources import Input
from annuity.intake.options import ReadOptions
from annuity.jobs.shared.inputs import open_records
from annuity.jobs.shared.lineage import Request
from annuity.jobs.shared.loaded import loads_of, rows_left_out
from annuity.jobs.shared.refreshing import Maker
from annuity.jobs.shared.results import Result, write_results
from annuity.jobs.shared.snapshot import Snapshot, open_snapshot
from annuity.jobs.shared.storing import Location
from annuity.survey import tables
from annuity.survey.buckets import survey_tables
from annuity.survey.tally import SUMS, tally
from annuity.warehouse.definitions import Definition
from annuity.warehouse.store import Warehouse

if TYPE_CHECKING:
    from annuity.warehouse.transaction import Transaction

# Outside every date that intake accepts, and on the edges of months.
_EARLIEST, _LATEST = date(1700, 1, 1), date(2300, 12, 31)


def survey_quotes(
    source: "Input | None" = None,
    *,
    from_date: DateLike | None = None,
    to_date: DateLike | None = None,
    table: str | None = None,
    show: str = "buckets",
    options: ReadOptions | None = None,
    warehouse: Location = None,
) -> pa.Table:
    """The distribution tables of the loaded quotes, or of `source`, over both dates inclusive.

    `show` is `buckets`, `subtotals`, `averages` or `excluded`. `table` keeps one table of the
    first two. The column `synthetic` is true if any counted request is made up.
    """
    choice(show, "--show", tables.VIEWS)
    if table is not None:
        choice(table, "--table", survey_tables())
    with open_snapshot(warehouse) as snapshot:
        sums = survey_sums(snapshot, source, from_date, to_date, options)
    shown = tables.VIEWS[show](sums)
    if table is not None and "table_name" in shown.column_names:
        shown = shown.filter(pc.field("table_name") == table)
    synthetic = tables.requests(sums, "synthetic") > 0
    shown = shown.append_column("synthetic", pa.repeat(synthetic, shown.num_rows))
    return with_caveats(shown, snapshot.caveats)


def survey_sums(
    snapshot: Snapshot,
    source: "Input | None" = None,
    from_date: DateLike | None = None,
    to_date: DateLike | None = None,
    options: ReadOptions | None = None,
) -> pa.Table:
    """The monthly sums of the range, from which `survey.tables` makes every view."""
    first = _EARLIEST if from_date is None else as_date(from_date, "first date")
    last = _LATEST if to_date is None else as_date(to_date, "last date")
    if first > last and from_date and to_date:
        raise AnnuityError(f"--from {first} is after --to {last}.", "Swap them.")
    first, last = (min(max(day, _EARLIEST), _LATEST) for day in (first, last))
    if source is None:
        sums = _stored_sums(snapshot.catalog, first, last)
        rows_left_out(snapshot, "quotes", first, last)
    else:
        with (
            open_records("quotes", source, options=options, snapshot=snapshot) as batch,
            connect() as connection,
        ):
            sums = tally(connection, _between(f"({batch.good_sql})", first, last))
    _report(sums)
    snapshot.announce()
    return sums


def note_survey(store: Warehouse, transaction: "Transaction", kind: Definition) -> None:
    """The survey's sums change in the same transaction as the quotes, and so does its lineage."""
    if kind.name == "quotes":
        with open_snapshot(store) as snapshot:
            write_results(transaction, _lineage(snapshot.through(transaction.preview()), {}))


def _lineage(snapshot: Snapshot, request: Request) -> Result:
    loads_of(snapshot, "quotes", None)
    rows_left_out(snapshot, "quotes", None, None)
    return Result("survey", request, snapshot)


SURVEY = Maker(
    compute=_lineage, wanted=lambda snapshot, _: [{}] if loads_of(snapshot, "quotes", None) else []
)


def _stored_sums(catalog: Connection, first: date, last: date) -> pa.Table:
    """Whole months are already summed; only the part months at each end are read."""
    day = timedelta(days=1)
    whole_from, whole_to = _month_end(first - day) + day, (last + day).replace(day=1) - day
    edges = [(first, whole_from - day), (whole_to + day, last)]
    query = "FROM survey_sums WHERE month BETWEEN ? AND ?"
    parts = [catalog.sql(query, params=[whole_from, whole_to]).to_arrow_table().cast(SUMS)]
    for start, end in edges if whole_from <= whole_to else [(first, last)]:
        if start <= end:
            parts.append(tally(catalog, _between("quotes", start, end)))
    return pa.concat_tables(parts)


def _month_end(day: date) -> date:
    return day.replace(day=calendar.monthrange(day.year, day.month)[1])


def _between(quotes: str, first: date, last: date) -> str:
    return f"(FROM {quotes} WHERE quote_date BETWEEN DATE '{first}' AND DATE '{last}')"


def _report(sums: pa.Table) -> None:
    stored, included, synthetic = (
        tables.requests(sums, item) for item in ("stored", "counted", "synthetic")
    )
    if not stored:
        warn("There are no quotes in this range. `annuity load quotes FILE` adds some.")
        return
    reasons = [
        f"{r['reason']} {r['total']:,}" for r in tables.excluded(sums).to_pylist() if r["total"]
    ]
    notice(
        f"Counted {counted(included, 'request')}"
        + (f" ({synthetic:,} synthetic)" if synthetic else "")
        + f"; excluded {stored - included:,}"
        + (f" ({'; '.join(reasons)})." if reasons else ".")
    )
