"""What became of each statement of a run, and the lists of them that go to vendors.

A vendor's list holds no money and no Social Security number.
"""

from collections import Counter
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from annuity.common.files import printable
from annuity.common.messages import counted, notice, progress, warn
from annuity.features.statements.report import names
from annuity.features.statements.report.files import Done, Outcome
from annuity.features.statements.report.index import MOST_NAMED, who
from annuity.features.statements.report.layout import Layout
from annuity.features.statements.report.mailing import (
    ADDRESS_FIELDS,
    address_fields,
    address_lines,
    full_name,
)
from annuity.features.statements.report.paragraphs import Row
from annuity.reports.table_files import write_table
from annuity.warehouse.folder import keep_private

OUTCOME_COLUMNS = ("plan_id", "participant_id", "status", "file", "first_page", "address")
_BATCH_ROWS = 2048
_OUTCOMES = pa.schema(
    dict.fromkeys((*OUTCOME_COLUMNS, "vendor_id", "name", "language", "email"), pa.string())
    | dict.fromkeys(ADDRESS_FIELDS, pa.string())
    | dict.fromkeys(("first_page", "pages", "sheets", "version"), pa.int64())
    | {"synthetic": pa.bool_(), "copy_of": pa.date32()}
)
_PERSON = ("plan_id", "vendor_id", "name")
_MANIFEST = ("file", "first_page", "pages", "sheets", *_PERSON, *ADDRESS_FIELDS, "language")
_EMAILS = ("email", "file", *_PERSON, "language")
_COPIES = (*OUTCOME_COLUMNS[:2], "name", *OUTCOME_COLUMNS[2:], "version", "copy_of")


def write_outcomes(done: Done, layout: Layout, total: int) -> Counter[str]:
    """Draw the statements out of `done`, noting each in `layout.outcomes`. Counts each status."""
    tally: Counter[str] = Counter()
    files: dict[str, None] = {}

    def entry(row: Row, outcome: Outcome) -> Row:
        tally[outcome.status] += 1
        if outcome.status == "failed" and tally["failed"] <= MOST_NAMED:
            warn(f"No statement for {who(row)}: no font at hand can show its text.")
        if outcome.file and (outcome.pages or total == 1):
            files[outcome.file] = None
        lines = [] if row["misfit"] else address_lines(row)
        noted = outcome._asdict() | {
            **{name: row.get(name) for name in ("plan_id", "participant_id", "language")},
            **{name: row.get(name) for name in ("synthetic", "version", "copy_of")},
            "name": full_name(row),
            "address": "; ".join(lines) or None,
        }
        if outcome.pages and layout.part_size:
            noted |= address_fields(row) if lines else {}
            tally["unaddressed"] += not lines
            noted["sheets"] = outcome.pages // 2 if layout.duplex else outcome.pages
        elif outcome.file and not outcome.pages and row["email"]:
            noted["email"] = row["email"]
        else:
            return noted
        return noted | {"vendor_id": layout.vendor_id(row)}

    waiting: list[Row] = []
    with (
        progress("Statements", total) as advance,
        pq.ParquetWriter(layout.outcomes, _OUTCOMES) as writer,
    ):
        for row, outcome in done:
            waiting.append(entry(row, outcome))
            if len(waiting) >= _BATCH_ROWS:
                writer.write(pa.Table.from_pylist(waiting, _OUTCOMES))
                waiting = []
            advance(1)
        writer.write(pa.Table.from_pylist(waiting, _OUTCOMES))
    if files:
        first, *others = files
        more = f", and {counted(len(others), 'more print file')}" if others else ""
        notice(f"Wrote {printable(layout.shown(first))}{more}.")
    if unaddressed := tally.pop("unaddressed", 0):
        warn(
            f"The print file has {counted(unaddressed, 'statement')} with no address, from plans "
            "that send none. They come last. To mail them, load the census with addresses."
        )
    return tally


def write_vendor_lists(layout: Layout) -> dict[str, Path]:
    """The `manifest` of the combined print files, and the `emails`, of those that have rows."""
    written = {}
    for kind, columns, filled, whom in (
        (names.MANIFEST, _MANIFEST, "sheets", "for the mail vendor"),
        (names.EMAILS, _EMAILS, "email", "to send by e-mail"),
    ):
        name = layout.free_name(kind, ".csv")
        if count := _write_list(layout, name, columns, filled):
            written[kind] = layout.shown(name)
            notice(f"{printable(written[kind])} lists {counted(count, 'statement')} {whom}.")
    return written


def write_index_of_copies(layout: Layout) -> Path:
    _write_list(layout, names.INDEX, _COPIES, "status")
    return layout.shown(names.INDEX)


def _write_list(layout: Layout, name: str, columns: tuple[str, ...], filled: str) -> int:
    def parts() -> Iterator[pa.Table]:
        headers = ["participant_id" if column == "vendor_id" else column for column in columns]
        with pq.ParquetFile(layout.outcomes) as file:
            for batch in file.iter_batches(_BATCH_ROWS, columns=list(columns)):
                if rows := batch.filter(pc.is_valid(batch[filled])):
                    yield pa.table(rows).rename_columns(headers)

    tables, draft = parts(), layout.scratch / name
    if (first := next(tables, None)) is None:
        return 0
    count = write_table(chain([first], tables), draft)
    keep_private(draft)
    draft.replace(layout.folder / name)
    return count
