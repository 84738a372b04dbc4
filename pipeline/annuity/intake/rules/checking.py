"""Checks one piece of a file, and writes its good and its rejected rows as Parquet."""

import os
import threading
from collections import Counter
from dataclasses import dataclass, field
from decimal import Decimal
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from annuity.common.columns import nulls
from annuity.common.files import replacing
from annuity.common.sql import Connection, cursor
from annuity.intake.identifiers import Spellings
from annuity.intake.lines import sifting
from annuity.intake.lines.sorts import Mark
from annuity.intake.mapping import FieldSource
from annuity.intake.raw import Piece
from annuity.intake.rules import oddities, row_rules, suspects
from annuity.intake.rules.deriving import derive
from annuity.intake.rules.plan import Plan
from annuity.intake.rules.rejects import describe_rejects
from annuity.intake.values import centuries, currencies
from annuity.intake.values.conventions import Evidence, Sighting, merge
from annuity.intake.values.fields import FieldReader
from annuity.intake.values.parsing import Parsed
from annuity.warehouse.definitions import Definition, Field, Rule, stored_tables
from annuity.warehouse.parquet import write_rows

_thread = threading.local()


@dataclass(frozen=True)
class LateVerdicts:
    """Rows that only the whole file shows to be wrong: `line`, `key_hash`, and index of `rule`."""

    rows: pa.Table
    rules: list[Rule]


@dataclass(frozen=True)
class Task:
    plan: Plan
    piece: Piece
    number: int
    is_last: bool
    verdicts: LateVerdicts | None = None
    # By position, the cells of the record that the piece before this one ended in.
    record_above: dict[int, str | None] = field(default_factory=dict)


@dataclass
class Checked:
    good_file: Path | None = None
    rejects_file: Path | None = None
    rows_read: int = 0
    rows_good: int = 0
    rows_synthetic: int = 0
    rows_blank: int = 0
    dollars_good: Decimal = Decimal(0)
    dollars_rejected: Decimal = Decimal(0)
    marks: list[Mark] = field(default_factory=list)
    tally: dict[str, int] = field(default_factory=dict)
    good_hashes: np.ndarray = field(default_factory=lambda: np.empty(0, np.uint64))
    rejected_hashes: np.ndarray = field(default_factory=lambda: np.empty(0, np.uint64))
    evidence: Evidence = field(default_factory=dict)
    findings: dict[suspects.Case, suspects.Finding] = field(default_factory=dict)
    spellings: dict[str, Spellings] = field(default_factory=dict)
    mix: Counter[str] = field(default_factory=Counter)
    # The fields that got values from phrases or from other fields.
    derived: frozenset[str] = frozenset()
    cut_line: int | None = None
    has_continued_rows: bool = False
    last_record: dict[int, str | None] = field(default_factory=dict)


@dataclass(frozen=True)
class _Judged:
    """`broken` is the index of the first rule that each row breaks, or -1."""

    parsed: dict[str, Parsed]
    typed: pa.Table
    rules: list[Rule]
    broken: np.ndarray
    hashes: np.ndarray
    derived: frozenset[str]


def check_piece(task: Task) -> Checked:
    plan, result = task.plan, Checked()
    definition = plan.columns.definition
    read = task.piece.read()
    raw = sifting.with_leading_cells(sifting.without_blank_rows(read), plan)
    result.rows_blank = len(read) - len(raw)
    if plan.combine_rows:
        continued = sifting.continued_rows(raw, plan)
        result.has_continued_rows = bool(continued.any())
        raw, result.last_record = sifting.filled_down(raw, plan, continued, task.record_above)
    if not len(raw):
        return result

    judged = _judge(raw, plan)
    sifted = sifting.sift(raw, judged.parsed, judged.broken >= 0, plan, task.is_last)
    result.marks, result.tally = sifted.marks, sifted.tally
    if not sifted.is_record.all():
        # Read again, so that no heading or total is evidence of how the records are written.
        raw = raw.filter(sifted.is_record)
        if not len(raw):
            return result
        judged = _judge(raw, plan)
    ends_file = task.is_last and plan.table.ends_mid_line and raw["line"][-1] == read["line"][-1]
    if ends_file and oddities.looks_cut_short(raw, plan):
        result.cut_line = raw["line"][-1].as_py()
    result.rows_read, result.derived = len(raw), judged.derived
    merge(result.evidence, currencies.sightings(raw, plan))
    for name, column in judged.parsed.items():
        seen = {
            proof: Sighting(raw["line"][row].as_py(), name, cells, spellings)
            for proof, (row, cells, spellings) in column.proofs.items()
        }
        merge(result.evidence, seen)

    typed, rules, broken, hashes = judged.typed, judged.rules, judged.broken, judged.hashes
    if task.verdicts:
        mine = pa.table({"line": raw["line"], "key_hash": hashes, "row": np.arange(len(hashes))})
        found = mine.join(
            task.verdicts.rows, ["line", "key_hash"], join_type="inner", use_threads=False
        )
        broken[found["row"].to_numpy()] = len(rules) + found["rule"].to_numpy()
        rules = rules + task.verdicts.rules
    good = broken < 0
    result.good_hashes, result.rejected_hashes = _ranged(hashes[good]), _ranged(hashes[~good])
    if not good.all():
        at = np.flatnonzero(~good)
        rejects = describe_rejects(
            plan, raw.take(at), typed.take(at), pa.array(broken[at]), rules, _connection()
        )
        result.rejects_file = _write(
            plan, f"rejected-{task.number}", rejects, stored_tables()["rejected_rows"]
        )
        result.dollars_rejected = _dollars(typed.take(at), definition)
        typed, raw = typed.filter(good), raw.filter(good)
    if len(typed):
        keep_good_rows(result, typed, plan, f"good-{task.number}")
        merge(result.evidence, oddities.odd_values(typed, plan))
        result.findings = suspects.examine(raw, typed, plan, _connection())
        result.spellings = {name: Spellings.of(typed[name]) for name in definition.identifiers}
    return result


def keep_good_rows(result: Checked, rows: pa.Table, plan: Plan, name: str) -> None:
    if not len(rows):
        return
    definition = plan.columns.definition
    result.rows_good, result.dollars_good = len(rows), _dollars(rows, definition)
    # Rows that are not to be stored need no room for columns that the file lacks.
    absent = [] if plan.load_id else _absent_fields(plan)
    if not plan.gathering:
        absent = [*absent, *(each.name for each in definition.fields if each.is_helper)]
    result.good_file = _write(plan, name, rows.drop_columns(absent), definition)
    result.rows_synthetic = pc.sum(rows["synthetic"], min_count=0).as_py()
    for each in definition.mix:
        for entry in rows[each].value_counts().to_pylist():
            result.mix[f"{each}={entry['values']}"] += entry["counts"]


def _absent_fields(plan: Plan) -> list[str]:
    given = {*plan.columns.places, *plan.supplied}
    # Any field may be filled from others, where the kind has such rules.
    fields = () if plan.columns.definition.derived else plan.columns.definition.fields
    return [each.name for each in fields if each.may_be_absent and each.name not in given]


def _ranged(hashes: np.ndarray) -> np.ndarray:
    """In order of their first byte, which is ten times quicker than sorting them."""
    return hashes[np.argsort((hashes >> 56).astype(np.uint8), kind="stable")]


def _dollars(rows: pa.Table, definition: Definition) -> Decimal:
    money = definition.money_field
    return Decimal(pc.sum(rows[money], min_count=0).as_py() if money else 0)


def _connection() -> Connection:
    """One for each thread."""
    if getattr(_thread, "process", None) != os.getpid():
        _thread.connection, _thread.process = cursor(), os.getpid()
    connection: Connection = _thread.connection
    return connection


def _write(plan: Plan, name: str, rows: pa.Table, definition: Definition) -> Path:
    path = plan.scratch / f"{name}.parquet"
    with replacing(path) as scratch:
        write_rows(scratch, rows, definition, kept=bool(plan.load_id))
    return path


def _constant(text: str, rows: int) -> pa.Array:
    return pa.DictionaryArray.from_arrays(np.zeros(rows, np.int32), [text], safe=False)


def _parse_field(raw: pa.Table, column: Field, plan: Plan) -> Parsed:
    places = plan.columns.places.get(column.name)
    # A part of a record may leave a cell empty that another part fills.
    default = None if plan.combine_rows and places else column.default
    given = pa.scalar(plan.supplied.get(column.name, default))
    fallback = given.cast(pa.string()).cast(column.arrow_type)
    if places is None and not fallback.is_valid:
        return Parsed(nulls(raw.num_rows, column.arrow_type))
    if places is None:
        return Parsed(pa.repeat(fallback, raw.num_rows))
    reader = FieldReader(
        column,
        plan.conventions,
        _connection(),
        plan.columns.sources.get(column.name, FieldSource()),
        is_key=column.name in plan.columns.definition.key,
        is_delimited=plan.table.delimiter is not None,
    )
    parsed = reader.read([raw.column(at) for at in places])
    if not (fallback.is_valid and parsed.values.null_count):
        return parsed
    values = parsed.values.cast(column.arrow_type).fill_null(fallback)
    return Parsed(values, parsed.unreadable, parsed.proofs, parsed.errors)


def _judge(raw: pa.Table, plan: Plan) -> _Judged:
    definition = plan.columns.definition
    parsed = {each.name: _parse_field(raw, each, plan) for each in definition.fields}
    parsed = centuries.in_their_centuries(parsed, raw, plan)
    derived = derive(raw, parsed, plan, _connection())
    parsed = derived.parsed
    typed = pa.table({name: column.values for name, column in parsed.items()})
    typed = typed.append_column("load_id", _constant(plan.load_id, len(raw)))
    rows = typed = typed.append_column("line", raw["line"].combine_chunks())
    unreadable = [name for name, column in parsed.items() if column.unreadable is not None]
    errors = [name for name, column in parsed.items() if column.errors is not None]
    for name in unreadable:
        rows = rows.append_column(row_rules.unreadable_flag(name), parsed[name].unreadable)
    for name in errors:
        rows = rows.append_column(row_rules.error_flag(name), parsed[name].errors)
    for name, values in derived.others.items():
        rows = rows.append_column(name, values)
    given = {name: v for name, v in plan.supplied.items() if name in plan.columns.places}
    rules = row_rules.row_rules(definition, unreadable, errors, given, of_parts=plan.combine_rows)
    rules += derived.rules
    connection = _connection()
    connection.register("rows", rows)
    verdicts = connection.sql(
        f"SELECT {row_rules.first_broken(rules)}, {row_rules.key_hash(definition)} FROM rows"
    ).to_arrow_table()
    connection.unregister("rows")
    broken, hashes = (column.to_numpy().copy() for column in verdicts.columns)
    broken[np.asarray(raw["unsplit"].is_valid())] = len(rules)
    unsplit = (
        row_rules.UNSPLIT if plan.table.header_line or plan.table.delimiter else row_rules.SHIFTED
    )
    return _Judged(parsed, typed, [*rules, unsplit], broken, hashes, frozenset(derived.fields))
