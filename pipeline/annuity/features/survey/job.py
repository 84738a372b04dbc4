"""The survey of quote requests, for any range of quote dates."""

import calendar
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date, timedelta

import pyarrow as pa
import pyarrow.compute as pc

from annuity.common.caveats import Caveat, with_caveats
from annuity.common.checks import choice
from annuity.common.dates import as_date
from annuity.common.errors import AnnuityError
from annuity.common.messages import counted, notice, warn
from annuity.common.sql import Connection, connect, select
from annuity.features.survey.model import tables
from annuity.features.survey.model.buckets import measured, survey_tables
from annuity.features.survey.model.crossing import crossed
from annuity.features.survey.model.exploring import explored
from annuity.features.survey.model.filters import filtered
from annuity.features.survey.model.tables import published_distribution
from annuity.features.survey.model.tally import SUMS, tally
from annuity.features.survey.request import Surveyed, SurveyRequest
from annuity.intake.containers.sources import Input
from annuity.requests.functions import public
from annuity.results.inputs import open_records
from annuity.results.kinds import Calculation, Result, StoredRequest, declare
from annuity.results.loaded import loads_of, rows_left_out
from annuity.results.snapshot import Snapshot, open_snapshot

# Outside every date that intake accepts, and on the edges of months.
_EARLIEST, _LATEST = date(1700, 1, 1), date(2300, 12, 31)
NO_EXPLORING = (
    "The setting min_count hides small counts, and they could be worked out from the answers to "
    "free questions."
)


@public
def survey_quotes(request: SurveyRequest) -> pa.Table:
    """The distribution tables of quote requests.

    Returns:
        A table. Its column `not_supplied` counts the requests that each table leaves out, because
        their file did not say. `synthetic` is true if any counted request is made up.

    Example:
        In the folder where `annuity demo` has run:

        >>> import annuity
        >>> cola = annuity.survey_quotes(table="cola")
        >>> cola.to_pandas()[["bucket", "total"]].head(2)
                    bucket  total
        0    No adjustment  96969
        1  Follows the CPI    137
    """
    return surveyed(request)[0]


def surveyed(request: SurveyRequest) -> tuple[pa.Table, list[Caveat]]:
    if request.table is not None:
        choice(request.table, "--table", survey_tables())
    names = [request.table] if request.table else list(survey_tables())
    days, other_days = _range(request.from_date, request.to_date), _other_range(request.against)
    is_published = request.against is not None and not other_days
    overlaps = bool(other_days and other_days[0] <= days[1] and days[0] <= other_days[1])
    with open_snapshot(request.warehouse) as snapshot, _quotes(snapshot, request) as quotes:
        sums, min_count = quotes.sums(*days), least_count(snapshot)
        _refuse_what_could_leak(request, min_count, overlaps=overlaps)
        other = quotes.sums(*other_days) if other_days else SUMS.empty_table()
        if other_days and not tables.requests(other, "counted"):
            raise AnnuityError(
                f"No request is counted from {other_days[0]} to {other_days[1]}, for --against.",
                "Name another period, or `--against published` for the survey of 2019.",
            )
        synthetic = any(tables.requests(each, "synthetic") > 0 for each in (sums, other))
        periods = [
            filtered(quotes.between(*span), request.filters) for span in (days, other_days) if span
        ]
        if not (request.filters and tables.requests(sums, "stored")):
            _report(sums, snapshot, request.source)
        if request.explores and request.show == "buckets":
            shown = explored(quotes.connection, periods, names, request.by, request.weight)
            snapshot.add_caveat(*_exploring_caveats(quotes, periods, request, overlaps=overlaps))
        elif request.by is not None:
            shown = crossed(quotes.connection, periods[0], names, request.by, min_count)
        else:
            own = tally(quotes.connection, periods[0]) if request.filters else sums
            shown = tables.VIEWS[request.show](own, min_count)
            shown = _compared(shown, tables.distribution(other, min_count)) if other_days else shown
        if is_published:
            shown = _compared(shown, published_distribution())
    snapshot.announce()
    if request.table is not None and "table_name" in shown.column_names:
        shown = shown.filter(pc.field("table_name") == request.table)
    shown = shown.append_column("synthetic", pa.repeat(synthetic, shown.num_rows))
    return with_caveats(shown, snapshot.caveats), snapshot.caveats


def _refuse_what_could_leak(request: SurveyRequest, min_count: int, *, overlaps: bool) -> None:
    if min_count > 1 and request.explores:
        raise AnnuityError(
            f"--where, --weight, --intervals, and --by with --against are refused. {NO_EXPLORING}",
            "Use --by or --against alone, or ask where min_count is not set.",
        )
    if min_count > 1 and overlaps:
        raise AnnuityError(
            "The period of --against overlaps the surveyed one. With min_count set, their "
            "difference could give a hidden count away.",
            "Set the two periods apart with --from and --to.",
        )


def _exploring_caveats(
    quotes: "_Quotes", periods: list[str], request: SurveyRequest, *, overlaps: bool
) -> Iterator[Caveat]:
    if overlaps:
        sentence = "The two periods overlap, so the test of chance understates their difference."
        yield Caveat("periods_overlap", sentence)
    if request.weight == "premium":
        lacking = (f"SELECT count(*) FROM ({measured(p)}) WHERE premium IS NULL" for p in periods)
        if count := sum(quotes.connection.execute(query).fetchall()[0][0] for query in lacking):
            sentence = f"Shares by premium leave out {counted(count, 'request')} with no premium."
            yield Caveat("no_premium", sentence, count)


def least_count(snapshot: Snapshot) -> int:
    """The setting `min_count`, and a caveat that says what it does."""
    if (min_count := snapshot.settings.min_count) > 1:
        sentence = (
            f"Counts under {min_count:,}, and others from which they could be worked out, are "
            "hidden. A hidden count is never shown as zero."
        )
        snapshot.add_caveat(Caveat("small_counts_hidden", sentence, min_count), said=True)
    return min_count


def _other_range(against: str | None) -> tuple[date, date] | None:
    text = str(against).strip().lower()
    if against is None or text == "published":
        return None
    if re.fullmatch(r"\d{4}", text):
        return _range(as_date(f"{text}-01-01", "first date"), as_date(f"{text}-12-31"))
    if quarter := re.fullmatch(r"([12]\d{3})[- ]?q([1-4])", text):
        first = date(int(quarter[1]), 3 * int(quarter[2]) - 2, 1)
        return _range(first, _month_end(first.replace(month=first.month + 2)))
    if len(ends := re.split(r":|\.\.|/", text)) != 2:
        raise AnnuityError(
            f"--against is '{against}'.",
            "Give published, a year, 2025-Q1, or 2025-01-01:2025-06-30.",
        )
    first, last = (as_date(end, "date in --against") for end in ends)
    if first > last:
        raise AnnuityError(f"--against ends on {last}, before it starts.", "Swap its dates.")
    return _range(first, last)


def _compared(ours: pa.Table, theirs: pa.Table) -> pa.Table:
    """A table that counts nobody has no shares, and so no difference."""
    return select(
        """SELECT ours.* EXCLUDE (place), theirs.total AS against_total,
            if(sum(theirs.total) OVER own_table > 0, theirs.percent, NULL) AS against_percent,
            if(sum(ours.total) OVER own_table > 0, ours.percent - against_percent, NULL)
                AS difference_points
        FROM ours LEFT JOIN theirs USING (table_name, position)
        WINDOW own_table AS (PARTITION BY table_name) ORDER BY place""",
        ours=ours.append_column("place", pa.array(range(len(ours)))),
        theirs=theirs,
    )


def survey_sums(snapshot: Snapshot, request: Surveyed) -> pa.Table:
    """The monthly sums of the range, from which `survey.tables` makes every view."""
    with _quotes(snapshot, request) as quotes:
        sums = quotes.sums(*_range(request.from_date, request.to_date))
    _report(sums, snapshot, request.source)
    snapshot.announce()
    return sums


def _range(from_date: date | None, to_date: date | None) -> tuple[date, date]:
    first, last = from_date or _EARLIEST, to_date or _LATEST
    return min(max(first, _EARLIEST), _LATEST), min(max(last, _EARLIEST), _LATEST)


@dataclass(frozen=True)
class _Quotes:
    """The requests of one input, or those of `loaded`."""

    connection: Connection
    relation: str
    loaded: Snapshot | None = None

    def between(self, first: date, last: date) -> str:
        return _between(self.relation, first, last)

    def sums(self, first: date, last: date) -> pa.Table:
        if self.loaded is None:
            return tally(self.connection, self.between(first, last))
        rows_left_out(self.loaded, "quotes", first, last)
        return _stored_sums(self.connection, first, last)


@contextmanager
def _quotes(snapshot: Snapshot, request: Surveyed) -> Iterator[_Quotes]:
    if request.source is None:
        yield _Quotes(snapshot.catalog, "quotes", snapshot)
        return
    with (
        open_records("quotes", request.source, options=request.options, snapshot=snapshot) as batch,
        connect() as connection,
    ):
        yield _Quotes(connection, f"({batch.good_sql})")


def _lineage(snapshot: Snapshot, request: StoredRequest) -> Result:
    loads_of(snapshot, "quotes", None)
    rows_left_out(snapshot, "quotes", None, None)
    return Result("survey", request, snapshot)


SURVEY = declare(
    Calculation(
        name="survey",
        method_version=1,
        title="the survey's tables",
        remedy="Run `annuity nightly`.",
        key=(),
        step="survey",
        compute=_lineage,
        wanted=lambda snapshot, _: [{}] if loads_of(snapshot, "quotes", None) else [],
    )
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


def _report(sums: pa.Table, snapshot: Snapshot, source: Input | None) -> None:
    stored, included, synthetic = (
        tables.requests(sums, item) for item in ("stored", "counted", "synthetic")
    )
    if not stored:
        remedy = "`annuity load quotes FILE` adds some."
        span = "SELECT min(month) AS first, max(month) AS last FROM survey_sums"
        if source is None and (held := snapshot.rows(span)[0])["first"]:
            remedy = f"Those loaded run from {held['first']:%B %Y} to {held['last']:%B %Y}."
        warn(f"There are no quotes in this range. {remedy}")
        return
    if snapshot.settings.min_count > 1:
        return  # These counts may be among the hidden.
    reasons = [
        f"{r['reason']} {r['total']:,}" for r in tables.excluded(sums).to_pylist() if r["total"]
    ]
    notice(
        f"Counted {counted(included, 'request')}"
        + (f" ({synthetic:,} synthetic)" if synthetic else "")
        + f"; excluded {stored - included:,}"
        + (f" ({'; '.join(reasons)})." if reasons else ".")
    )
    lacking = [
        f"{name} {grid.not_supplied.sum():,}"
        for name, grid in tables.grids(sums).items()
        if grid.not_supplied.any()
    ]
    if lacking:
        notice(
            f"Not supplied, and so left out of a table's shares: {'; '.join(lacking)}. If a "
            "missing column means none, docs/guides/survey.md shows how to say so with --set."
        )
