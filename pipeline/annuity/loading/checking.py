"""Help with files before and after a load: a dry run, an example file, the rejected rows."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from pathlib import Path
from typing import Any

import pyarrow as pa

from annuity.common.dates import DateLike
from annuity.common.errors import AnnuityError
from annuity.common.files import replacing
from annuity.common.messages import notice, warn
from annuity.common.settings import settings
from annuity.common.sql import Connection, connect, identifier, literal
from annuity.common.transfers import output_path
from annuity.intake import glance
from annuity.intake.account import account_text
from annuity.intake.containers.databases import with_query
from annuity.intake.containers.sources import Input
from annuity.intake.layout.headers import EXPORT_COLUMNS
from annuity.intake.memory import Memory
from annuity.intake.options import ReadOptions
from annuity.intake.raw import Source
from annuity.loading import gating
from annuity.loading.drafting import draft_options
from annuity.loading.load import supplied_fields
from annuity.results import layouts
from annuity.results.inputs import open_input
from annuity.results.storing import Location, open_warehouse
from annuity.warehouse.definitions import Definition, Field, record_kind

_EXPORTED = dict(
    zip(EXPORT_COLUMNS, ("source_file", "line", "field", "rule", "remedy"), strict=True)
)


@dataclass(frozen=True, kw_only=True)
class CheckResult:
    """How an input would be read. `headers` gives the file's header for each field found.

    `reasons` counts the rejected rows by field and rule; `rejects` holds them, ready to correct.
    `account` says what became of every line and dollar.

    `columns` gives each column's `header`, `role` and `why`. `findings` are sentences on what the
    arithmetic and the titles showed, and on the answers that were used. `first_records` are the
    first few good records, and `totals` the sum of each money field.
    """

    read_as: dict[str, Any]
    headers: dict[str, str]
    rows_read: int
    rows_good: int
    rows_rejected: int
    would_load: bool
    reasons: pa.Table
    rejects: pa.Table
    account: str = ""
    columns: pa.Table = field(default_factory=lambda: pa.table({}))
    findings: tuple[str, ...] = ()
    first_records: pa.Table = field(default_factory=lambda: pa.table({}), repr=False)
    totals: dict[str, Decimal] = field(default_factory=dict)


def check(
    kind: str,
    source: Input,
    *,
    query: str | None = None,
    period_end: DateLike | None = None,
    options: ReadOptions | None = None,
    max_reject_pct: float | None = None,
    write_options: str | os.PathLike[str] | None = None,
    warehouse: Location = None,
) -> CheckResult:
    """Read an input as `load` would, and store nothing.

    Args:
        kind: The kind of record, such as "participants" or "quotes".
            See docs/reference/data-dictionary.md.
        source: The file, frame or table to read.
        query: The SQL to run, if `source` is the URL of a database: see docs/guides/databases.md.
        period_end: The last day of the statement period, for a census that does not say.
        options: A `ReadOptions`, to settle what an input's layout leaves open.
        max_reject_pct: The greatest share of rows that may be rejected. Default: the setting of
            that name, 5.
        write_options: A read-options file to draft. It is written even if the input is refused.
        warehouse: The warehouse whose remembered answers are used, if it exists. Default:
            $ANNUITY_WAREHOUSE, else ./warehouse.

    Returns:
        `would_load`; the counts `rows_read`, `rows_good` and `rows_rejected`; the tables `reasons`
        and `rejects`; how the input was read, in `read_as`, `headers`, `columns` and `findings`;
        the `first_records` and the `totals`; and an `account` of every line and dollar.

    Example:
        >>> import annuity
        >>> found = annuity.check("participants", annuity.template("participants"))
        >>> found.would_load, found.rows_good, found.rows_rejected
        (True, 1, 0)
    """
    definition = record_kind(kind)
    supplied = supplied_fields(definition, period_end)
    # A census can be checked before its period is known.
    lenient = (
        replace(f, optional=True) if f.name == "period_end" else f for f in definition.fields
    )
    definition = replace(definition, fields=tuple(lenient))
    limit_pct = settings().max_reject_pct if max_reject_pct is None else max_reject_pct
    with (
        open_input(with_query(source, query) or source, options) as opened,
        connect() as connection,
    ):
        if write_options is not None:
            _write_draft(output_path(write_options), opened.source, definition, supplied)
        batch = opened.read(definition, supplied, memory=_memory(warehouse, kind), is_brief=False)
        try:
            gating.check_own_suite(batch)
            passes_suite = True
        except gating.GateError as refusal:
            warn(str(refusal))
            passes_suite = False
        return CheckResult(
            read_as=batch.read_as,
            headers=batch.headers,
            rows_read=batch.rows_read,
            rows_good=batch.rows_good,
            rows_rejected=batch.rows_rejected,
            would_load=passes_suite and batch.rows_good > 0 and batch.rejected_pct <= limit_pct,
            reasons=pa.Table.from_pylist(batch.reject_reasons),
            rejects=_editable(connection, f"({batch.rejects_sql})", batch.definition.fields),
            account=account_text(batch.lines, batch.dollars, "good"),
            columns=glance.column_roles(batch),
            findings=(*batch.reading.findings, *map(str, batch.answers)),
            first_records=glance.first_records(batch),
            totals=glance.money_totals(batch),
        )


def _memory(warehouse: Location, kind: str) -> Memory | None:
    store = open_warehouse(warehouse)
    if not store.exists():
        return None
    with store.connect() as catalog:
        return layouts.memory_of(store, catalog, record_kind(kind))


def _write_draft(path: Path, source: Source, kind: Definition, supplied: dict[str, Any]) -> None:
    if isinstance(source.content, Path) and path.resolve() == source.content:
        raise AnnuityError(f"{source.name} is the input itself.", "Name a .toml file to write.")
    draft = draft_options(source, kind, supplied)
    with replacing(path) as scratch:
        scratch.write_text(draft, encoding="utf-8")
    notice(f"Drafted the read options in {path}.")


def template(kind: str) -> pa.Table:
    """A file of one kind: every column, and a synthetic example.

    Args:
        kind: The kind of record, such as "participants" or "quotes".
            See docs/reference/data-dictionary.md.

    Returns:
        A table that `load` or the kind's own job accepts.

    Example:
        >>> import annuity
        >>> annuity.template("pensioners").select(["age", "count", "synthetic"]).to_pylist()
        [{'age': 65, 'count': 120, 'synthetic': True}]
    """
    fields = [f for f in record_kind(kind).fields if f.optional or f.example is not None]
    columns = {f.name: f.example if isinstance(f.example, list) else [f.example] for f in fields}
    if record_kind(kind).other_columns:
        columns |= {"your_first_column": [1.1], "your_second_column": [1.2]}
    rows = max(map(len, columns.values()))
    return pa.table({name: (cells * rows)[:rows] for name, cells in columns.items()})


def rejects(load_id: str | None = None, *, warehouse: Location = None) -> pa.Table:
    """The rejected rows of a load, ready to correct and load.

    Args:
        load_id: The load, as `status` lists it. Default: the latest with rejected rows.
        warehouse: A folder or an s3:// address. Default: $ANNUITY_WAREHOUSE, else ./warehouse.

    Returns:
        A table of those rows, each with the reason.

    Example:
        In the folder where `annuity demo` has run:

        >>> import annuity
        >>> annuity.rejects().num_rows
        26
    """
    with open_warehouse(warehouse).connect() as catalog:
        found = catalog.execute(
            "SELECT load_id, kind FROM loads WHERE outcome = 'loaded' "
            "AND coalesce(load_id = ?, rows_rejected > 0) ORDER BY load_number DESC LIMIT 1",
            [load_id],
        ).fetchall()
        if not found:
            cause = f"No load {load_id} stands." if load_id else "No load has rejected rows."
            raise AnnuityError(cause, "`annuity status` lists the recent loads.")
        rows = f"(FROM rejected_rows WHERE load_id = {literal(found[0][0])})"
        return _editable(catalog, rows, record_kind(found[0][1]).fields)


def _editable(connection: Connection, rejected: str, fields: Sequence[Field]) -> pa.Table:
    # The fields that phrases filled may differ from one part of a long file to the next.
    layouts = connection.execute(
        f"SELECT DISTINCT json_keys(editable_row) FROM {rejected} ORDER BY 1"
    ).fetchall()
    names = list(dict.fromkeys(name for (keys,) in layouts for name in keys))
    names = names or [each.name for each in fields]
    cells = [f"cells[{literal(name)}] AS {identifier(name)}" for name in names]
    notes = [f"{column} AS {name}" for name, column in _EXPORTED.items()]
    return connection.sql(
        f"""SELECT {", ".join(cells + notes)}
        FROM (
            SELECT *, CAST(CAST(editable_row AS JSON) AS MAP(VARCHAR, VARCHAR)) AS cells
            FROM {rejected}
        )
        ORDER BY rejected_line"""
    ).to_arrow_table()
