"""Checks one piece of a file, and writes its good and its rejected rows as Parquet."""

import os
import threading
from collections import Counter
from dataclasses import dataclass, field, replace
from decimal import Decimal
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from annuity.common.columns import nulls
from annuity.common.files import replacing
from annuity.common.sql import Connection, cursor
from annuity.intake.identifiers import Spellings
from annuity.intake.lines import conditions, continuing, currencies, sifting
from annuity.intake.lines.sorts import Mark
from annuity.intake.mapping import FieldSource
from annuity.intake.plan import Plan
from annuity.intake.raw import Piece
from annuity.intake.rules import centuries, oddities, row_rules, selecting, setting_aside
from annuity.intake.rules.deriving import derive
from annuity.intake.rules.rejects import describe_rejects
from annuity.intake.values.conventions import Evidence, Sighting, merge
from annuity.intake.values.fields import FieldReader
from annuity.intake.values.parsing import Parsed
from annuity.intake.watch import surprising_rows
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
    skipped_file: Path | None = None
    rows_skipped: int = 0
    dollars_skipped: Decimal = Decimal(0)
    # The lines that the plan's watch singles out, and each row's line and hash if it seeks repeats.
    surprises: list[int] = field(default_factory=list)
    hashed_lines: pa.Table | None = None
    spellings: dict[str, Spellings] = field(default_factory=dict)
    mix: Counter[str] = field(default_factory=Counter)
    # The fields that got values from phrases or from other fields.
    derived: frozenset[str] = frozenset()
    cut_line: int | None = None
    needs_record_above: bool = False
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
    filled = continuing.filled_down(raw, plan, task.record_above)
    raw, result.last_record, result.needs_record_above = (
        filled.rows,
        filled.last,
        filled.needs_above,
    )
    if not len(raw):
        return result

    judged = _judge(raw, plan)
    written = _as_written(raw, judged.parsed, plan)
    sifted = sifting.sift(raw, written, judged.broken >= 0, plan, task.is_last)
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
    _look_for_surprises(result, raw, hashes, plan)
    is_aside = ~good & (broken < len(setting_aside.rules(plan, of_parts=plan.combine_rows)))
    if is_aside.any():
        reasons = pa.array(broken[is_aside])
        keep_set_aside(result, typed.filter(is_aside), reasons, rules, plan, str(task.number))
    if len(at := np.flatnonzero(~good & ~is_aside)):
        rejects = describe_rejects(
            plan, raw.take(at), typed.take(at), pa.array(broken[at]), rules, _connection()
        )
        result.rejects_file = _write(
            plan, f"rejected-{task.number}", rejects, stored_tables()["rejected_rows"]
        )
        result.dollars_rejected = _dollars(typed.take(at), definition)
    if not good.all():
        typed, raw = typed.filter(good), raw.filter(good)
    if len(typed):
        keep = _keep_parts if plan.combine_rows else keep_good_rows
        keep(result, _with_parts(typed, raw, plan), plan, f"good-{task.number}")
        merge(result.evidence, oddities.odd_values(typed, plan))
        result.spellings = {name: Spellings.of(typed[name]) for name in definition.identifiers}
    return result


def keep_good_rows(result: Checked, rows: pa.Table, plan: Plan, name: str) -> None:
    if not len(rows):
        return
    definition = plan.columns.definition
    result.rows_good, result.dollars_good = len(rows), _dollars(rows, definition)
    # Rows that are not to be stored need no room for columns that the file lacks.
    absent = [] if plan.load_id else plan.absent_fields
    absent = [*absent, *(each.name for each in definition.fields if each.is_helper)]
    result.good_file = _write(plan, name, rows.drop_columns(absent), definition)
    result.rows_synthetic = pc.sum(rows["synthetic"], min_count=0).as_py()
    for each in definition.mix:
        for entry in rows[each].value_counts().to_pylist():
            result.mix[f"{each}={entry['values']}"] += entry["counts"]


def _keep_parts(result: Checked, rows: pa.Table, plan: Plan, name: str) -> None:
    result.rows_good = len(rows)
    parts = rows.drop_columns(plan.absent_fields)
    result.good_file = _write(replace(plan, load_id=""), name, parts, plan.columns.definition)


def keep_set_aside(
    result: Checked, rows: pa.Table, reasons: pa.Array, rules: list[Rule], plan: Plan, name: str
) -> None:
    if len(rows):
        result.rows_skipped = len(rows)
        result.dollars_skipped = _dollars(rows, plan.columns.definition)
        described = setting_aside.describe(plan, rows, reasons, rules, _connection())
        kind = stored_tables()["rejected_rows"]
        result.skipped_file = _write(plan, f"skipped-{name}", described, kind)


def _with_parts(typed: pa.Table, raw: pa.Table, plan: Plan) -> pa.Table:
    """With the columns that `combining` needs besides the fields."""
    if not plan.combine_rows:
        return typed
    more, fields = setting_aside.flags(raw, plan, {}), {f.name: f for f in plan.columns.given}
    for name in plan.fields_read_once:
        reader = _reader(fields[name], plan)
        added, once = selecting.split_off_repeats(raw, reader, plan, typed[name].combine_chunks())
        typed = typed.set_column(typed.schema.get_field_index(name), name, added)
        more[selecting.once_name(name)] = once
    if plan.options.totals:
        more[selecting.IS_TOTAL] = pa.array(conditions.record_totals(raw, plan))
        if main := fields.get(plan.columns.definition.money_field):
            more[selecting.WRITTEN] = selecting.as_written(raw, _reader(main, plan), plan).values
    if plan.options.drop_repeats:
        more[selecting.ROW_HASH] = pa.array(_row_hashes(raw))
    for name, values in more.items():
        typed = typed.append_column(name, values)
    return typed


def _as_written(raw: pa.Table, parsed: dict[str, Parsed], plan: Plan) -> dict[str, Parsed]:
    """A line of totals adds up the main amount's column, whatever the reading takes off it."""
    main = next(
        (f for f in plan.columns.given if f.name == plan.columns.definition.money_field), None
    )
    source = plan.columns.sources.get(main.name) if main else None
    if not (main and source):
        return parsed
    if source.less or source.where or source.unless or main.name in plan.fields_read_once:
        return parsed | {main.name: selecting.as_written(raw, _reader(main, plan), plan)}
    return parsed


def _look_for_surprises(result: Checked, raw: pa.Table, keys: np.ndarray, plan: Plan) -> None:
    rows = surprising_rows(raw, plan.watch, plan.conventions, _connection())
    result.surprises = raw["line"].take(rows).to_pylist()
    if plan.watch.repeats:
        hashes = _row_hashes(raw) if plan.combine_rows else keys
        result.hashed_lines = pa.table({"line": raw["line"], "hash": hashes})


def _row_hashes(raw: pa.Table) -> np.ndarray:
    connection = _connection()
    connection.register("cells", raw.drop_columns(["line", "unsplit"]))
    hashes = connection.sql("SELECT hash(*COLUMNS(*)) FROM cells").to_arrow_table()
    connection.unregister("cells")
    return np.asarray(hashes.column(0).to_numpy())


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


def _reader(column: Field, plan: Plan) -> FieldReader:
    return FieldReader(
        column,
        plan.conventions,
        _connection(),
        plan.columns.sources.get(column.name, FieldSource()),
        is_key=column.name in plan.columns.definition.key,
        is_delimited=plan.table.delimiter is not None,
    )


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
    parsed = selecting.read_field(raw, _reader(column, plan), plan)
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
    if aside := setting_aside.rules(plan, of_parts=plan.combine_rows):
        rules = aside + rules
        for name, flag in setting_aside.flags(raw, plan, parsed).items():
            rows = rows.append_column(name, flag)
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
