"""Reads a whole file as one kind of record: good rows and rejected rows, in scratch files."""

import importlib
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from annuity.common.caveats import Caveat
from annuity.common.errors import AnnuityError
from annuity.common.messages import progress
from annuity.common.parallel import map_pieces
from annuity.common.sql import select
from annuity.intake.account import Dollars
from annuity.intake.containers.sources import open_table
from annuity.intake.layout.headers import header_score, likely_misspellings, match_columns
from annuity.intake.raw import RawTable, Source
from annuity.intake.rules.checking import Checked, Task, check_piece
from annuity.intake.rules.duplicates import find_duplicates
from annuity.intake.rules.plan import Plan
from annuity.intake.values import conventions
from annuity.warehouse.definitions import Definition, stored_tables
from annuity.warehouse.parquet import scan


@dataclass(frozen=True)
class Batch:
    """One file, checked. Its Parquet files last as long as the source's scratch folder."""

    name: str
    definition: Definition
    good_files: list[Path]
    rejects_files: list[Path]
    rows_read: int
    rows_good: int
    rows_synthetic: int
    mix: dict[str, int]
    read_as: dict[str, Any]
    headers: dict[str, str]
    notices: list[str]
    warnings: list[str]
    # By sort: header, record, rejected, and each sort of skipped line.
    lines: dict[str, int]
    dollars: Dollars | None
    # Each is among the warnings too, in fuller words.
    caveats: list[Caveat]
    fields_given: frozenset[str]

    @property
    def good_sql(self) -> str:
        return scan(self.definition, self.good_files)

    @property
    def rejects_sql(self) -> str:
        return scan(stored_tables()["rejected_rows"], self.rejects_files)

    @cached_property
    def reject_reasons(self) -> list[dict[str, Any]]:
        """`field`, `rule`, `remedy`, `rows` and the first `line` of each, the commonest first."""
        if not self.rejects_files:
            return []
        reasons: list[dict[str, Any]] = select(
            "SELECT field, rule, remedy, count(*) AS rows, min(line) AS line FROM "
            f"({self.rejects_sql}) "
            "GROUP BY ALL ORDER BY rows DESC, line"
        ).to_pylist()
        return reasons

    @property
    def rows_rejected(self) -> int:
        """Counted from what was written, so that the gate can tie it to the rows read."""
        return sum(reason["rows"] for reason in self.reject_reasons)

    @property
    def rows_lost(self) -> int:
        """The rejected rows, but for exact repeats of a kept row, which lose nothing."""
        return sum(int(r["rows"]) for r in self.reject_reasons if r["rule"] != "repeated_row")

    @property
    def rejected_pct(self) -> float:
        return 100 * self.rows_lost / (self.rows_read - self.rows_rejected + self.rows_lost)

    def rejects_explained(self, most_reasons: int = 5) -> str:
        """A line for each of the commonest reasons. It quotes no value: it may reach a log."""
        lines = [
            f"\n  line {r['line']}, {r['field'] or 'whole row'}: {r['rule']}"
            + (f" (and {r['rows'] - 1:,} more)" if r["rows"] > 1 else "")
            + f". {r['remedy']}"
            for r in self.reject_reasons[:most_reasons]
        ]
        return "".join(lines) + ("\n  ..." if len(self.reject_reasons) > most_reasons else "")


def read_batch(
    source: Source,
    definition: Definition,
    *,
    today: date,
    supplied: Mapping[str, Any] | None = None,
    load_id: str = "",
    scheduler: str | None = "",
) -> Batch:
    """`supplied` gives fields one value for the whole file. `today` bounds two-digit years."""
    supplied = dict(supplied or {})
    table = _open(source, definition)
    columns = match_columns(source, table, definition, supplied)
    guess = conventions.first_guess(source, table, min(today, supplied.get("period_end", today)))
    plan = Plan(
        source.name,
        table.header,
        table.delimiter is not None,
        columns,
        supplied,
        guess,
        load_id,
        source.scratch,
        source.options.values_set(),
    )
    tasks = [
        Task(plan, piece, n, n == len(table.pieces) - 1) for n, piece in enumerate(table.pieces)
    ]
    pieces = _check(tasks, scheduler)

    evidence: conventions.Evidence = {}
    for piece in pieces:
        conventions.merge(evidence, piece.evidence)
    decided = conventions.decide(source, table, guess, evidence)
    if conventions.reads_differently(guess, decided, evidence):
        tasks = [replace(task, plan=replace(plan, conventions=decided)) for task in tasks]
        pieces = _check(tasks, scheduler)
    if not sum(piece.rows_read for piece in pieces):
        raise AnnuityError(
            f"{source.name} has a header but no rows.", "Export it again, with its rows."
        )

    if (duplicates := find_duplicates(columns.definition, pieces)) is not None:
        again = _with_duplicates(tasks, pieces, duplicates)
        for task, piece in zip(again, _check(again, scheduler), strict=True):
            pieces[task.number] = piece

    notices = list(table.notices)
    if columns.ignored:
        shown = ", ".join(repr(header[:40]) for header in columns.ignored[:20])
        notices.append(
            f"Ignored the extra columns: {shown}{', ...' if len(columns.ignored) > 20 else ''}."
        )
    if totals_line := pieces[-1].totals_line:
        notices.append(f"Line {totals_line} is a totals row, and was not read as a record.")
    read_as = {
        "format": table.format,
        "encoding": table.encoding,
        "delimiter": table.delimiter,
        "sheet": table.sheet,
        "header_line": table.header_line,
        "date_order": decided.date_order,
        "decimal": decided.decimal,
        "totals_line": totals_line,
    }
    batch = Batch(
        name=source.name,
        definition=columns.definition,
        good_files=[piece.good_file for piece in pieces if piece.good_file],
        rejects_files=[piece.rejects_file for piece in pieces if piece.rejects_file],
        rows_read=sum(piece.rows_read for piece in pieces),
        rows_good=sum(piece.rows_good for piece in pieces),
        rows_synthetic=sum(piece.rows_synthetic for piece in pieces),
        mix=dict(sum((piece.mix for piece in pieces), Counter[str]())),
        read_as={name: value for name, value in read_as.items() if value is not None},
        headers={name: table.header[position] for name, position in columns.positions.items()},
        notices=notices,
        warnings=likely_misspellings(columns) + conventions.assumptions(decided, evidence),
        lines={
            "header": 1,
            "record": sum(piece.rows_good for piece in pieces),
            "rejected": sum(piece.rows_read - piece.rows_good for piece in pieces),
        },
        dollars=Dollars(
            definition.money_field,
            sum((piece.dollars_good for piece in pieces), Decimal(0)),
            sum((piece.dollars_rejected for piece in pieces), Decimal(0)),
            Decimal(0),
        )
        if definition.money_field
        else None,
        caveats=[],
        fields_given=frozenset({*columns.positions, *supplied, *source.options.values_set()}),
    )
    _apply_file_rules(batch)
    return batch


def _open(source: Source, definition: Definition) -> RawTable:
    if not definition.layout:
        return open_table(source, header_score(source, definition))
    layout = importlib.import_module(f"annuity.intake.layout.{definition.layout}")
    table: RawTable = layout.open_layout(source, definition)
    return table


def _check(tasks: list[Task], scheduler: str | None) -> list[Checked]:
    if not tasks:
        return []
    pieces = []
    with progress(f"Checking {tasks[0].plan.source_name}", len(tasks)) as advance:
        for piece in map_pieces(check_piece, tasks, scheduler):
            pieces.append(piece)
            advance(1)
    return pieces


def _with_duplicates(tasks: list[Task], pieces: list[Checked], duplicates: pa.Table) -> list[Task]:
    hashes, again = duplicates["key_hash"].to_numpy(), []
    for task, piece in zip(tasks, pieces, strict=True):
        if (mine := np.isin(hashes, piece.good_hashes)).any():
            again.append(replace(task, duplicates=duplicates.filter(mine)))
    return again


def _apply_file_rules(batch: Batch) -> None:
    if not batch.definition.file_rules:
        return
    checks = ", ".join(f"({rule.when})" for rule in batch.definition.file_rules)
    verdicts = select(f"WITH rows AS NOT MATERIALIZED ({batch.good_sql}) SELECT {checks}")
    for rule, verdict in zip(batch.definition.file_rules, verdicts.columns, strict=True):
        if verdict[0].as_py():
            raise AnnuityError(f"{batch.name}: {rule.cause}", rule.remedy)
