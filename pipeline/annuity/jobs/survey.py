"""The survey of quote requests, for any range of quote dates."""

import calendar
from datetime import date, timedelta

import pyarrow as pa
import pyarrow.compute as pc

from annuity.common.checks import choice
from annuity.common.dates import DateLike, as_date
from annuity.common.errors import AnnuityError
from annuity.common.messages import counted, notice, warn
from annuity.common.sql import connect
from annuity.intake.containers.sources import Input
from annuity.intake.options import ReadOptions
from annuity.jobs.shared.storing import Location, open_warehouse
from annuity.survey import tables
from annuity.survey.buckets import survey_tables
from annuity.survey.tally import SUMS, tally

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
    sums = survey_sums(source, from_date, to_date, options=options, warehouse=warehouse)
    shown = tables.VIEWS[show](sums)
    if table is not None and "table_name" in shown.column_names:
        shown = shown.filter(pc.field("table_name") == table)
    synthetic = tables.requests(sums, "synthetic") > 0
    return shown.append_column("synthetic", pa.repeat(synthetic, shown.num_rows))


def survey_sums(
    source: "Input | None" = None,
    from_date: DateLike | None = None,
    to_date: DateLike | None = None,
    *,
    options: ReadOptions | None = None,
    warehouse: Location = None,
) -> pa.Table:
    """The monthly sums of the range, from which `survey.tables` makes every view."""
    first = _EARLIEST if from_date is None else as_date(from_date, "first date")
    last = _LATEST if to_date is None else as_date(to_date, "last date")
    if first > last and from_date and to_date:
        raise AnnuityError(f"--from {first} is after --to {last}.", "Swap them.")
    first, last = (min(max(day, _EARLIEST), _LATEST) for day in (first, last))
    if source is None:
        sums = _stored_sums(first, last, warehouse)
    else:
        from annuity.jobs.shared.inputs import open_records

        with open_records("quotes", source, options=options) as batch, connect() as connection:
            sums = tally(connection, _between(f"({batch.good_sql})", first, last))
    _report(sums)
    return sums


def _stored_sums(first: date, last: date, warehouse: Location) -> pa.Table:
    """Whole months are already summed; only the part months at each end are read."""
    day = timedelta(days=1)
    whole_from, whole_to = _month_end(first - day) + day, (last + day).replace(day=1) - day
    edges = [(first, whole_from - day), (whole_to + day, last)]
    with open_warehouse(warehouse).connect() as catalog:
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
