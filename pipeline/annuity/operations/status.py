"""The state of the warehouse, for its operator."""

import calendar
from collections.abc import Callable
from dataclasses import asdict
from datetime import date, timedelta
from typing import Any

import pyarrow as pa

from annuity.assumptions.statutory import statutory_table, ten_year_rate
from annuity.common.checks import fraction_slips
from annuity.common.dates import DateLike, as_date
from annuity.common.errors import AnnuityError
from annuity.common.messages import counted, warn
from annuity.common.settings import settings
from annuity.common.sql import Connection, identifier
from annuity.common.ssn import mask_ssns
from annuity.features.statements.issues import statements_owed
from annuity.operations.findings import findings
from annuity.operations.watch import last_night
from annuity.results.kinds import key_of
from annuity.results.lineage import Entry, stale_sentence, standing
from annuity.results.snapshot import Snapshot, open_snapshot
from annuity.results.storing import Location, open_warehouse
from annuity.warehouse.definitions import record_kinds

_WHEN = "strftime({}, '%Y-%m-%d %H:%M')"
_RECENT = "(FROM loads ORDER BY load_number DESC LIMIT 30)"
_QUERIES = {
    "loads": f"""SELECT load_id, {_WHEN.format("loaded_at")} AS loaded_utc, kind,
            parse_filename(source_file) AS file, outcome, rows_stored, rows_rejected, rows_replaced,
            rows_synthetic > 0 AS synthetic
        FROM {_RECENT} ORDER BY load_number DESC LIMIT 10""",
    "rejects": f"""SELECT kind, field, rule, count(*) AS rows FROM rejected_rows
        WHERE load_id IN (SELECT load_id FROM {_RECENT})
        GROUP BY ALL ORDER BY rows DESC, kind, field""",
    "gate": f"""SELECT suite, expectation, severity, count(*) AS checks,
            count(*) FILTER (NOT success) AS failed,
            arg_max(load_id, checked_at) FILTER (NOT success) AS last_failed_load
        FROM gate_results WHERE checked_at >= (SELECT min(loaded_at) FROM {_RECENT})
        GROUP BY ALL ORDER BY suite, severity, expectation""",
}
_RESULTS = pa.schema(
    dict.fromkeys(("result", "result_key", "state", "cause", "remedy"), pa.string())
)
_CHECK = pa.schema(dict.fromkeys(("concern", "what", "detail"), pa.string()))
_CAVEATS = """SELECT result, code, count(DISTINCT result_key) AS results, max(result_key) AS latest
    FROM caveats GROUP BY ALL ORDER BY result, code"""


def status(
    *, period_end: DateLike | None = None, warehouse: Location = None
) -> dict[str, pa.Table]:
    """What is loaded, what is ready, and what needs attention.

    Args:
        period_end: The period whose readiness to show. Default: the last quarter's end and the
            next.
        warehouse: A folder or an s3:// address. Default: $ANNUITY_WAREHOUSE, else ./warehouse.

    Returns:
        Tables by name. `freshness` and `loads` say what came in; `rejects` and `gate` cover the
        last 30 loads. `periods` says what is ready and what is lacking. `results` lists the stale
        results, each with the cause, and `caveats` sums up the stored doubts. `issued` has the
        statements that changed after they were issued, and `unsent` the people with none in twelve
        months. `check` has a row for each thing that needs an operator.

    Example:
        In the folder where `annuity demo` has run:

        >>> import annuity
        >>> tables = annuity.status(period_end="2026-09-30")
        >>> sorted(set(tables["loads"]["outcome"].to_pylist()))
        ['loaded', 'withdrawal']
    """
    today = date.today()
    ends = _quarter_ends(today) if period_end is None else [as_date(period_end, "period end")]
    with open_snapshot(warehouse) as snapshot:
        found = {name: snapshot.query(query) for name, query in _QUERIES.items()}
        files = [name and mask_ssns(name) for name in found["loads"]["file"].to_pylist()]
        at = found["loads"].column_names.index("file")
        found["loads"] = found["loads"].set_column(at, "file", pa.array(files, pa.string()))
        periods = [row for end in ends for row in _readiness(snapshot, end)]
        doubted = [(e, cause) for e, cause in standing(snapshot) if cause or e.inputs is None]
        periods += [
            _need(
                as_date(entry.request["period_end"]), "update", False, stale_sentence(entry, cause)
            )
            for entry, cause in doubted
            if cause and entry.kind == "illustrations"
        ]
        changed, unsent = statements_owed(snapshot, today)
        return {
            "freshness": _freshness(snapshot.catalog),
            **found,
            "periods": pa.Table.from_pylist(periods),
            "results": pa.Table.from_pylist([_to_update(*each) for each in doubted], _RESULTS),
            "caveats": snapshot.query(_CAVEATS),
            "issued": changed,
            "unsent": unsent,
            "check": check(warehouse),
        }


def check(warehouse: Location = None) -> pa.Table:
    """The table `check` alone, which can be made even of a damaged warehouse."""
    store = open_warehouse(warehouse)
    store.require()
    percents = {name: value for name, value in vars(settings()).items() if name.endswith("_pct")}
    for slip in fraction_slips(percents):
        warn(slip.sentence)
    found = findings(store, last_night(store), date.today())
    return pa.Table.from_pylist([asdict(each) for each in found], _CHECK)


def _to_update(entry: Entry, cause: str) -> dict[str, str]:
    return {
        "result": entry.kind,
        "result_key": key_of(entry.kind, entry.request),
        "state": "stale" if cause else "unchecked",
        "cause": cause or "an earlier release stored it without its inputs",
        "remedy": entry.remedy,
    }


def _quarter_ends(today: date) -> list[date]:
    month = 3 * ((today.month + 2) // 3)
    coming = date(today.year, month, calendar.monthrange(today.year, month)[1])
    return [date(today.year, month - 2, 1) - timedelta(days=1), coming]


def _freshness(catalog: Connection) -> pa.Table:
    parts = []
    for kind in record_kinds().values():
        if kind.stored:
            dates = [f.name for f in kind.fields if f.type == "date" and "birth" not in f.name]
            newest = f"max({identifier(dates[0])})" if dates else "CAST(NULL AS DATE)"
            parts.append(
                f"SELECT '{kind.name}' AS kind, count(*) AS rows, {newest} AS newest_record "
                f"FROM {identifier(kind.table)}"
            )
    return catalog.sql(
        f"""SELECT kind, rows, newest_record, {_WHEN.format("loaded_at")} AS last_load_utc,
            date_diff('day', loaded_at, now()) AS days_ago
        FROM ({" UNION ALL ".join(parts)})
        LEFT JOIN (
            SELECT kind, max(loaded_at) AS loaded_at FROM loads
            WHERE outcome = 'loaded' GROUP BY kind
        ) USING (kind)
        ORDER BY kind"""
    ).to_arrow_table()


def _readiness(snapshot: Snapshot, period_end: date) -> list[dict[str, Any]]:
    rows = []
    assumptions: dict[str, Callable[[], str]] = {
        "10-year rate": lambda: "{}% of {}".format(*ten_year_rate(snapshot, period_end)),
        "417(e) table": lambda: statutory_table(snapshot, period_end.year).status,
    }
    for need, find in assumptions.items():
        try:
            rows.append(_need(period_end, need, True, find()))
        except AnnuityError as refusal:
            rows.append(_need(period_end, need, False, str(refusal)))
    for need, table, command in (
        ("census", "participants", "load participants FILE"),
        ("illustrations", "(FROM illustrations WHERE basis = 'dol')", "illustrate"),
    ):
        query = f"SELECT count(*) FROM {table} WHERE period_end = ?"
        [(count,)] = snapshot.catalog.execute(query, [period_end]).fetchall()
        lacking = f"Run `annuity {command} --period-end {period_end}`."
        rows.append(
            _need(period_end, need, count > 0, counted(count, "participant") if count else lacking)
        )
    return rows


def _need(period_end: date, need: str, ready: bool, detail: str) -> dict[str, Any]:
    state = "ready" if ready else "lacking"
    return {"period_end": period_end, "needs": need, "state": state, "detail": detail}
