"""The passes over a file. A clean one takes one; a piece is read again only if it must be."""

import itertools
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from annuity.common.errors import AnnuityError, Choice, Question
from annuity.common.messages import progress
from annuity.common.parallel import map_pieces
from annuity.common.sql import cursor
from annuity.common.ssn import is_ssn_header
from annuity.intake.derivations import gathering_of
from annuity.intake.evidence.draft import Draft
from annuity.intake.evidence.finding import find_reading, open_for_reading
from annuity.intake.evidence.sample import sample_of_records
from annuity.intake.layout.headers import Columns, header_score, match_columns
from annuity.intake.layout.sections import under_one_header
from annuity.intake.lines.currencies import choose_currency
from annuity.intake.plan import Plan
from annuity.intake.questions import unanswered
from annuity.intake.raw import RawTable, Source
from annuity.intake.rules import row_rules
from annuity.intake.rules.checking import Checked, LateVerdicts, Task, check_piece
from annuity.intake.values import conventions
from annuity.intake.values.conventions import Conventions, Evidence
from annuity.intake.values.fields import FieldReader
from annuity.intake.watch import MOST_SURPRISES
from annuity.warehouse.definitions import Definition

_MOST_WIDENINGS = 3


@dataclass
class Passes:
    """A file's pieces, as last checked."""

    plan: Plan
    tasks: list[Task]
    pieces: list[Checked]
    scheduler: str | None
    # The lines of later headers that have other columns than the first.
    other_headers: frozenset[int] = frozenset()

    @property
    def evidence(self) -> Evidence:
        evidence: Evidence = {}
        for piece in self.pieces:
            conventions.merge(evidence, piece.evidence)
        return evidence

    def check(self, tasks: Sequence[Task]) -> None:
        if not tasks:
            return
        with progress(f"Checking {self.plan.source_name}", len(tasks)) as advance:
            for task, piece in zip(
                tasks, map_pieces(check_piece, tasks, self.scheduler), strict=True
            ):
                self.tasks[task.number], self.pieces[task.number] = task, piece
                advance(1)

    def replan(self, **changes: Any) -> None:
        self.plan = replace(self.plan, **changes)
        self.check([replace(task, plan=self.plan) for task in self.tasks])

    def reject(self, verdicts: LateVerdicts | None) -> None:
        if verdicts is None:
            return
        hashes = verdicts.rows["key_hash"].to_numpy()
        self.check(
            [
                replace(task, verdicts=replace(verdicts, rows=verdicts.rows.filter(mine)))
                for task, piece in zip(self.tasks, self.pieces, strict=True)
                if (mine := np.isin(hashes, piece.good_hashes)).any()
            ]
        )


def read_pieces(
    source: Source,
    definition: Definition,
    supplied: Mapping[str, Any],
    today: date,
    load_id: str,
    scheduler: str | None,
) -> tuple[Draft, Passes]:
    """The file's reading, and every row checked by itself under that reading."""
    near = supplied.get("period_end") or today
    table = open_for_reading(source, definition, near)
    asked = dict(source.interview.asked) if source.interview else {}
    draft = find_reading(source, table, definition, supplied, today)
    passes = _first_passes(draft, load_id, scheduler)
    for _ in range(_MOST_WIDENINGS):
        if not (lines := _surprises(draft, passes)):
            break
        if source.interview:  # What the smaller sample left open, the larger may settle.
            source.interview.asked = dict(asked)
        if table.other_lines is None and _has_new_headings(passes, lines):
            table = open_for_reading(source, definition, near, has_late_headings=True)
        lines |= set(draft.sample.lines)
        by = draft.watch.record_column if table is draft.table else table.person_column
        sample = sample_of_records(table, draft.words, lines, by)
        earlier, draft = draft, find_reading(source, table, definition, supplied, today, sample)
        if draft.options == earlier.options and draft.table is earlier.table:
            break
        passes = _first_passes(draft, load_id, scheduler)
    _settle_conventions(replace(source, options=draft.options), table, passes)
    return draft, passes


def _surprises(draft: Draft, passes: Passes) -> set[int]:
    """The lines beyond the sample that could change the reading."""
    lines = {line for piece in passes.pieces for line in piece.surprises}
    if pattern := draft.watch.notes.strip("|"):
        lines |= passes.other_headers
        marks = (m for piece in passes.pieces for m in piece.marks if m.sort == "page_heading")
        texts = {re.sub(r"(?i)page\W*\d+", "", " ".join(m.cells)): m.line for m in marks}
        titles = " ".join(text for _, text in draft.table.titles).split()
        new = (
            n
            for text, n in texts.items()
            if re.search(pattern, text, re.I) and {*text.split()} - {*titles}
        )
        lines.update(itertools.islice(new, MOST_SURPRISES))
    if hashed := [piece.hashed_lines for piece in passes.pieces if piece.hashed_lines]:
        rows = pa.concat_tables(hashed)
        hashes = np.sort(rows["hash"].to_numpy())
        repeated = hashes[1:][hashes[1:] == hashes[:-1]]
        if len(repeated):
            some = pa.array(repeated[:: 1 + len(repeated) // MOST_SURPRISES])
            lines.update(rows["line"].filter(pc.is_in(rows["hash"], some)).to_pylist()[:1000])
    return lines - set(draft.sample.lines)


def _has_new_headings(passes: Passes, lines: set[int]) -> bool:
    """Whether a heading among these lines has rows below it."""
    return bool(passes.other_headers) or any(
        m.line in lines
        and m.before["rows+"] < piece.tally["rows+"] + (piece is not passes.pieces[-1])
        for piece in passes.pieces
        for m in piece.marks
    )


def _first_passes(draft: Draft, load_id: str, scheduler: str | None) -> Passes:
    source, table = replace(draft.source, options=draft.options), draft.table
    definition, supplied, today = draft.definition, draft.supplied, draft.today
    if source.takes_likeliest:  # A search for a person's lines must see them all.
        source = replace(source, options=replace(source.options, set_aside={}))
    options, score = source.options, header_score(source, definition)
    if options.combine_rows and not definition.key and not options.serves_several_files:
        raise AnnuityError(f"{definition.name} have no key.", "Leave out combine_rows.")
    gathering = gathering_of(definition, options.row_for_each)
    guess = conventions.first_guess(source, table, today)
    supplied = _with_values_set(source, definition, supplied, guess)
    guess = replace(guess, today=min(today, supplied.get("period_end") or today))

    def first_pass(table: RawTable) -> Passes:
        columns = match_columns(source, table, definition, supplied)
        plan = Plan(
            source.name,
            replace(table, pieces=[]),
            columns,
            score,
            _said_by_headers(columns, table) | supplied,
            guess,
            load_id,
            source.scratch,
            bool((options.combine_rows or gathering) and definition.key),
            gathering=gathering,
            options=options,
            watch=draft.watch,
            labels=frozenset(draft.labels),
        )
        last = len(table.pieces) - 1
        tasks = [Task(plan, piece, n, n == last) for n, piece in enumerate(table.pieces)]
        passes = Passes(plan, tasks, [Checked() for _ in tasks], scheduler)
        passes.check(tasks)
        return passes

    passes = first_pass(table)
    marks = (mark for piece in passes.pieces for mark in piece.marks)
    if any(mark.sort == "other_header" for mark in marks):
        headers = {
            mark.line: mark.cells if mark.sort == "other_header" else table.header
            for piece in passes.pieces
            for mark in piece.marks
            if mark.sort in ("header", "other_header")
        }
        passes = first_pass(under_one_header(source.name, table, headers, score))
        passes.other_headers = frozenset(headers)
    _carry_records_over(passes)
    return passes


def _settle_conventions(source: Source, table: RawTable, passes: Passes) -> None:
    """The order of dates, the decimal mark and the currency, as the whole file shows them."""
    guess, evidence, definition = (
        passes.plan.conventions,
        passes.evidence,
        passes.plan.columns.definition,
    )
    decided = conventions.decide(source, table, guess, evidence)
    decided = replace(decided, currency=choose_currency(source, definition.name, evidence))
    if conventions.reads_differently(guess, decided, evidence):
        passes.replan(conventions=decided)
    passes.plan = replace(passes.plan, conventions=decided)
    if found := _packed_amounts(passes.plan, evidence):
        raise unanswered(source.name, found)


class UnreadableValueError(AnnuityError):
    """The fault is in the read options, and not in the file."""


def _with_values_set(
    source: Source, definition: Definition, supplied: Mapping[str, Any], guess: Conventions
) -> dict[str, Any]:
    values = dict(supplied)
    fields = {each.name: each for each in definition.fields}
    usual = replace(guess, decimal=source.options.decimal or "point")
    for name, text in source.options.values_set().items():
        with cursor() as connection:
            parsed = FieldReader(fields[name], usual, connection).read([pa.array([text])])
        value = parsed.values[0].as_py()
        is_unreadable = parsed.unreadable is not None and parsed.unreadable.true_count
        if is_unreadable or (value is None and not fields[name].optional):
            remedy = row_rules.how_to_write(fields[name]) if is_unreadable else "Give one."
            raise UnreadableValueError(f"The value that is set for {name} cannot be read.", remedy)
        if value is not None and values.setdefault(name, value) != value:
            raise AnnuityError(f"{name} is given twice, as two values.", "Leave one out.")
    return values


def _said_by_headers(columns: Columns, table: RawTable) -> dict[str, Any]:
    at = columns.positions.get("participant_id")
    is_wanted = "id_is_ssn" in columns.definition.schema.names and "id_is_ssn" not in columns.places
    is_ssn = is_wanted and at is not None and is_ssn_header(table.header[at])
    return {"id_is_ssn": True} if is_ssn else {}


def _carry_records_over(passes: Passes) -> None:
    """A record's rows may run on from one piece into the next."""
    above: dict[int, str | None] = {}
    again = []
    for task, piece in zip(passes.tasks, passes.pieces, strict=True):
        if above and piece.needs_record_above:
            again.append(replace(task, record_above=above))
        above = piece.last_record if any(piece.last_record.values()) else above
    passes.check(again)


def _packed_amounts(plan: Plan, evidence: Evidence) -> list[Question]:
    packed = [
        each.name
        for each in plan.columns.given
        if f"packed:{each.name}" in evidence and f"marked:{each.name}" not in evidence
    ]
    if not packed:
        return []
    text = (
        f"The amounts from {evidence['packed:' + packed[0]]} on are padded or signed as a "
        "mainframe writes them, with no decimal mark, so they may be in cents."
    )

    def choice(meaning: str, decimals: int) -> Choice:
        entries = {name: plan.place_of(name) | {"implied_decimals": decimals} for name in packed}
        return Choice(meaning, options={"mapping": entries})

    choices = {
        "cents": choice("The last two digits are cents.", 2),
        "dollars": choice("They are whole dollars.", 0),
    }
    return [Question("amounts", text, choices)]
