"""The passes over a file. A clean one takes one; a piece is read again only if it must be."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

import numpy as np
import pyarrow as pa

from annuity.common.errors import AnnuityError
from annuity.common.messages import progress
from annuity.common.parallel import map_pieces
from annuity.common.sql import cursor
from annuity.common.ssn import is_ssn_header
from annuity.intake.derivations import gathering_of
from annuity.intake.doubts import Doubt, unsettled
from annuity.intake.layout.headers import Columns, header_score, match_columns
from annuity.intake.layout.sections import under_one_header
from annuity.intake.raw import RawTable, Source
from annuity.intake.rules import row_rules, suspects
from annuity.intake.rules.checking import Checked, LateVerdicts, Task, check_piece
from annuity.intake.rules.plan import Plan
from annuity.intake.values import conventions
from annuity.intake.values.conventions import Conventions, Evidence
from annuity.intake.values.currencies import choose_currency
from annuity.intake.values.fields import FieldReader
from annuity.warehouse.definitions import Definition


@dataclass
class Reading:
    """A file's pieces, as last checked."""

    plan: Plan
    tasks: list[Task]
    pieces: list[Checked]
    scheduler: str | None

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
    table: RawTable,
    definition: Definition,
    supplied: Mapping[str, Any],
    today: date,
    load_id: str,
    scheduler: str | None,
) -> Reading:
    """Every row checked by itself, under the conventions that the whole file shows."""
    options, score = source.options, header_score(source, definition)
    if options.combine_rows and not definition.key and not options.serves_several_files:
        raise AnnuityError(f"{definition.name} have no key.", "Leave out combine_rows.")
    gathering = gathering_of(definition, options.row_for_each)
    guess = conventions.first_guess(source, table, today)
    supplied = _with_values_set(source, definition, supplied, guess)
    guess = replace(guess, today=min(today, supplied.get("period_end") or today))

    def first_pass(table: RawTable) -> Reading:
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
        )
        last = len(table.pieces) - 1
        tasks = [Task(plan, piece, n, n == last) for n, piece in enumerate(table.pieces)]
        reading = Reading(plan, tasks, [Checked() for _ in tasks], scheduler)
        reading.check(tasks)
        return reading

    reading = first_pass(table)
    marks = (mark for piece in reading.pieces for mark in piece.marks)
    if any(mark.sort == "other_header" for mark in marks):
        headers = {
            mark.line: mark.cells if mark.sort == "other_header" else table.header
            for piece in reading.pieces
            for mark in piece.marks
            if mark.sort in ("header", "other_header")
        }
        reading = first_pass(under_one_header(source.name, table, headers, score))
    _carry_records_over(reading)
    evidence = reading.evidence
    decided = conventions.decide(source, table, guess, evidence)
    decided = replace(decided, currency=choose_currency(source, definition.name, evidence))
    if conventions.reads_differently(guess, decided, evidence):
        reading.replan(conventions=decided)
    reading.plan = replace(reading.plan, conventions=decided)
    doubts, misgivings = suspects.doubts(reading.plan, (p.findings for p in reading.pieces))
    if found := _packed_amounts(reading.plan, evidence) + doubts:
        raise unsettled(source.name, found)
    reading.plan = replace(reading.plan, misgivings=misgivings)
    return reading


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
            raise AnnuityError(f"The value that is set for {name} cannot be read.", remedy)
        if value is not None and values.setdefault(name, value) != value:
            raise AnnuityError(f"{name} is given twice, as two values.", "Leave one out.")
    return values


def _said_by_headers(columns: Columns, table: RawTable) -> dict[str, Any]:
    at = columns.positions.get("participant_id")
    is_wanted = "id_is_ssn" in columns.definition.schema.names and "id_is_ssn" not in columns.places
    is_ssn = is_wanted and at is not None and is_ssn_header(table.header[at])
    return {"id_is_ssn": True} if is_ssn else {}


def _carry_records_over(reading: Reading) -> None:
    """A record's rows may run on from one piece into the next."""
    above: dict[int, str | None] = {}
    again = []
    for task, piece in zip(reading.tasks, reading.pieces, strict=True):
        if above and piece.has_continued_rows:
            again.append(replace(task, record_above=above))
        above = piece.last_record if any(piece.last_record.values()) else above
    reading.check(again)


def _packed_amounts(plan: Plan, evidence: Evidence) -> list[Doubt]:
    found = []
    for each in plan.columns.given:
        seen = evidence.get(f"packed:{each.name}")
        if not seen or f"marked:{each.name}" in evidence:
            continue
        place = plan.place_of(each.name)
        cause = (
            f"the amounts from {seen} on are padded or signed as a mainframe writes them, with no "
            "decimal mark, so they may be in cents."
        )
        choices = {
            condition: {"mapping": {each.name: place | {"implied_decimals": decimals}}}
            for condition, decimals in (("If the last two digits are cents", 2), ("If dollars", 0))
        }
        found.append(Doubt(cause, choices))
    return found
