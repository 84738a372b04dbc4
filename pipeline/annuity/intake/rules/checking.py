"""Checks one piece of a file, and writes its good and its rejected rows as Parquet."""

import os
import re
import threading
from collections import Counter
from dataclasses import dataclass, field
from decimal import Decimal
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from annuity.common.files import replacing
from annuity.common.sql import Connection, connect
from annuity.intake.layout.headers import Columns
from annuity.intake.raw import Piece
from annuity.intake.rules import row_rules
from annuity.intake.rules.plan import Plan
from annuity.intake.rules.rejects import describe_rejects
from annuity.intake.values.conventions import Evidence, Sighting, merge
from annuity.intake.values.parsing import Parsed, as_text, parse, trimmed
from annuity.warehouse.definitions import NUMERIC_TYPES, Definition, Field, Rule, stored_tables
from annuity.warehouse.parquet import write_rows

_TOTAL_LABEL = re.compile(
    r"\W*((grand|report|plan|file)\W*)?(totals?|sum|summe|gesamt)\b[\W\d]*", re.IGNORECASE
)
_thread = threading.local()


@dataclass(frozen=True)
class Task:
    plan: Plan
    piece: Piece
    number: int
    is_last: bool
    # Rows that only the whole file shows to be wrong: `line`, `key_hash`, `is_repeat`.
    duplicates: pa.Table | None = None


@dataclass
class Checked:
    good_file: Path | None = None
    rejects_file: Path | None = None
    rows_read: int = 0
    rows_good: int = 0
    rows_synthetic: int = 0
    totals_line: int | None = None
    dollars_good: Decimal = Decimal(0)
    dollars_rejected: Decimal = Decimal(0)
    good_hashes: np.ndarray = field(default_factory=lambda: np.empty(0, np.uint64))
    rejected_hashes: np.ndarray = field(default_factory=lambda: np.empty(0, np.uint64))
    evidence: Evidence = field(default_factory=dict)
    mix: Counter[str] = field(default_factory=Counter)


def check_piece(task: Task) -> Checked:
    plan, result = task.plan, Checked()
    definition = plan.columns.definition
    raw = _without_empty_rows(task.piece.read())
    if task.is_last and raw.num_rows and _is_totals_row(raw.slice(raw.num_rows - 1), plan.columns):
        result.totals_line = raw["line"][-1].as_py()
        raw = raw.slice(0, raw.num_rows - 1)
    result.rows_read = raw.num_rows
    if not raw.num_rows:
        return result

    lines = raw["line"].combine_chunks()
    parsed = {each.name: _parse_field(raw, each, plan) for each in definition.fields}
    for name, column in parsed.items():
        seen = {
            proof: Sighting(lines[row].as_py(), name, n)
            for proof, (row, n) in column.proofs.items()
        }
        merge(result.evidence, seen)
    typed = pa.table({name: column.values for name, column in parsed.items()})
    typed = typed.append_column("load_id", _constant(plan.load_id, len(lines))).append_column(
        "line", lines
    )

    rules, broken, hashes = _apply_rules(typed, parsed, raw, task)
    good = broken < 0
    result.rows_good = int(good.sum())
    result.good_hashes, result.rejected_hashes = np.sort(hashes[good]), np.sort(hashes[~good])
    if money := definition.money_field:
        result.dollars_good = pc.sum(typed[money].filter(good), min_count=0).as_py()
        result.dollars_rejected = pc.sum(typed[money].filter(~good), min_count=0).as_py()
    if result.rows_good < raw.num_rows:
        at = np.flatnonzero(~good)
        rejects = describe_rejects(
            plan, raw.take(at), typed.take(at), pa.array(broken[at]), rules, _connection()
        )
        result.rejects_file = _write(
            plan, f"rejected-{task.number}", rejects, stored_tables()["rejected_rows"]
        )
        typed = typed.filter(good)
    if result.rows_good:
        result.good_file = _write(plan, f"good-{task.number}", typed, definition)
        result.rows_synthetic = pc.sum(typed["synthetic"]).as_py()
        for name in definition.mix:
            for entry in typed[name].value_counts().to_pylist():
                result.mix[f"{name}={entry['values']}"] += entry["counts"]
    return result


def _connection() -> Connection:
    """One single-threaded database a thread: the pieces are what run side by side."""
    if getattr(_thread, "process", None) != os.getpid():
        _thread.connection, _thread.process = connect(threads=1), os.getpid()
    connection: Connection = _thread.connection
    return connection


def _write(plan: Plan, name: str, rows: pa.Table, definition: Definition) -> Path:
    path = plan.scratch / f"{name}.parquet"
    with replacing(path) as scratch:
        write_rows(scratch, rows, definition, kept=bool(plan.load_id))
    return path


def _constant(text: str, rows: int) -> pa.Array:
    return pa.DictionaryArray.from_arrays(np.zeros(rows, np.int32), [text], safe=False)


def _without_empty_rows(raw: pa.Table) -> pa.Table:
    empty = raw["unsplit"].is_null()
    for cells in raw.columns[:-2]:
        empty = pc.and_(empty, trimmed(as_text(cells)).is_null())
        if not pc.any(empty).as_py():
            return raw
    return raw.filter(pc.invert(empty))


def _is_totals_row(row: pa.Table, columns: Columns) -> bool:
    """Labelled as a total or holding only amounts, and without the dates that a record has."""
    if unsplit := row["unsplit"][0].as_py():
        return bool(_TOTAL_LABEL.fullmatch(re.sub(r"(?i)rows|records|count", "", unsplit)))
    cells = [trimmed(as_text(column))[0].as_py() for column in row.columns[:-2]]
    labels = {i for i, cell in enumerate(cells) if cell and _TOTAL_LABEL.fullmatch(cell)}
    given = [f for f in columns.definition.fields if f.name in columns.positions]
    filled = [f for f in given if cells[at := columns.positions[f.name]] and at not in labels]
    if any(f.type in ("date", "code") and f.name != "period_end" for f in filled):
        return False
    if labels:
        return not any(cells[: min(labels)]) or any(
            f.type == "date" and not f.optional for f in given
        )
    needs_words = any(not f.optional and f.type in ("text", "date") for f in given)
    return needs_words and bool(filled) and all(f.type in NUMERIC_TYPES for f in filled)


def _parse_field(raw: pa.Table, column: Field, plan: Plan) -> Parsed:
    position = plan.columns.positions.get(column.name)
    given = pa.scalar(plan.supplied.get(column.name, column.default))
    fallback = given.cast(pa.string()).cast(column.arrow_type)
    if column.name in plan.values_set:
        cells = pa.repeat(plan.values_set[column.name], raw.num_rows)
        return parse(cells, column, plan.conventions, _connection())
    if position is None:
        return Parsed(pa.repeat(fallback, raw.num_rows))
    parsed = parse(raw.column(position), column, plan.conventions, _connection())
    values, unreadable = parsed.values, parsed.unreadable
    if column.type == "text":
        values, unreadable = _undo_spreadsheet(
            values, plan.is_delimited, column.name in plan.columns.definition.key
        )
    if fallback.is_valid and values.null_count:
        values = values.cast(column.arrow_type).fill_null(fallback)
    return Parsed(values, unreadable, parsed.proofs)


def _undo_spreadsheet(
    text: pa.Array, is_delimited: bool, is_key: bool
) -> tuple[pa.Array, pa.Array | None]:
    """Take off the guards that keep text from being a formula; flag identifiers like 1.2E+11."""
    data = text.buffers()[2]
    content = b"" if data is None else data.to_pybytes()
    if is_delimited and b"'" in content:
        text = pc.replace_substring_regex(text, r"^'('*\s*[=+\-@])", r"\1")
    if is_delimited and b'="' in content:
        text = pc.replace_substring_regex(text, r'^="(\d+)"$', r"\1")
    if is_key and b"+" in content:
        return text, pc.match_substring_regex(text, r"^\d([.,]\d+)?[eE]\+\d+$")
    return text, None


def _apply_rules(
    typed: pa.Table, parsed: dict[str, Parsed], raw: pa.Table, task: Task
) -> tuple[list[Rule], np.ndarray, np.ndarray]:
    """The rules, the index of the first that each row breaks (or -1), and each row's key hash."""
    definition = task.plan.columns.definition
    flagged = [each for each in definition.fields if parsed[each.name].unreadable is not None]
    rows = typed
    for each in flagged:
        rows = rows.append_column(row_rules.unreadable_flag(each), parsed[each.name].unreadable)
    rules = row_rules.row_rules(definition, [each.name for each in flagged], task.plan.supplied)
    connection = _connection()
    connection.register("rows", rows)
    verdicts = connection.sql(
        f"SELECT {row_rules.first_broken(rules)}, {row_rules.key_hash(definition)} FROM rows"
    ).to_arrow_table()
    connection.unregister("rows")
    broken, hashes = (column.to_numpy().copy() for column in verdicts.columns)

    rules += [row_rules.UNSPLIT, *row_rules.duplicate_rules(definition)]
    broken[np.asarray(raw["unsplit"].is_valid())] = len(rules) - 3
    if task.duplicates is not None:
        mine = pa.table({"line": raw["line"], "key_hash": hashes, "row": np.arange(len(hashes))})
        found = mine.join(
            task.duplicates, ["line", "key_hash"], join_type="inner", use_threads=False
        )
        broken[found["row"].to_numpy()] = len(rules) - 2 + found["is_repeat"].to_numpy()
    return rules, broken, hashes
