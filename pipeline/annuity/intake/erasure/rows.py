"""Which rows of a batch, a table or a file are erased people's."""

import json
import re
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import date
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from annuity.common.errors import AnnuityError, PassingError, SetupError
from annuity.common.scratch import scratch_folder
from annuity.common.sql import literal, select
from annuity.intake.answering import read_batch
from annuity.intake.batch import Batch
from annuity.intake.containers.sources import open_table
from annuity.intake.erasure.people import People, exact, is_distinctive
from annuity.intake.evidence.matching import score_by_words
from annuity.intake.layout.headers import known_fields
from annuity.intake.options import ReadOptions
from annuity.intake.raw import Source
from annuity.intake.values.parsing import as_text, trimmed
from annuity.warehouse.definitions import Definition

_TELLING = ("plan_id", "participant_id", "birth_date", "name", "balance")
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d")
_AMOUNT = re.compile(r"\d{1,3}(?:,\d{3})+(?:\.\d+)?|\d+(?:\.\d+)?")
_NO_RECORD = re.compile(
    r"\W*(t|h|tr|trl|tlr|hdr|eof)\b|.*\b((sub)?totals?|trailer|header|count|records|page)\b", re.I
)
_TOTAL = re.compile(r"\W*(t|tr|trl|tlr)\b.*\d|.*\b((sub)?totals?|trailer)\b.*\d", re.I)


@dataclass
class Remains:
    """What the lines that are no one's record still tell, once theirs are gone."""

    has_total: bool = False
    has_mention: bool = False

    def note(self, text: str, search: "Search") -> None:
        self.has_total |= bool(_TOTAL.match(text))
        self.has_mention |= search.is_mentioned(text)


def candidate_keys(people: People, table: Definition, rows: str) -> str:
    """A query for the `plan_id, participant_id, born` in a subquery that may be theirs."""
    born = "birth_date" if "birth_date" in table.schema.names else "NULL"
    return f"""SELECT DISTINCT plan_id, participant_id, CAST({born} AS VARCHAR) AS born
        FROM {rows} WHERE {people.candidates_sql("participant_id")}"""


def keys_sql(keys: Iterable[tuple[str, str]]) -> str:
    """An SQL condition that holds for these plans and participants."""
    listed = ", ".join(f"[{literal(plan)}, {literal(person)}]" for plan, person in sorted(keys))
    return f"[plan_id, participant_id] IN (SELECT unnest([{listed}]))" if listed else "false"


def owns_rejected(people: People, row: dict[str, Any], plans: Collection[str]) -> bool:
    """For a row of `rejected_rows`, whose key may be missing, misspelled or in another column."""
    if row["rule"] == "unreadable_row":
        return people.own_line(row["original_row"], plans)
    fields = json.loads(row["editable_row"] or "{}")
    plan, person = (exact(fields.get(name) or "") for name in ("plan_id", "participant_id"))
    born = fields["birth_date"] if _ISO_DATE.fullmatch(fields.get("birth_date") or "") else None
    if person and people.own(plan or None, person, born):
        return True
    if born and (not person or row["field"] == "participant_id") and people.own_nameless(fields):
        return True
    if born and plan and people.own_mistyped(fields):
        return True
    # A shifted fixed-width line has a key of sorts, and is kept whole in one cell.
    if not born and people.own_run_on(max(_cells(row), key=len, default="")):
        return True
    if plan in plans and any(map(str.isdigit, person)):
        return False
    if born and plan and person and people.own(None, person, born):
        return people.own_birth(person, born)
    if not (cells := _cells(row)):
        return people.own_line(row["original_row"], plans)
    # With a birth date in its place nothing has shifted, and a small number is no identifier.
    is_a_word = bool(person) and not any(map(str.isdigit, person))
    return people.own_cells(cells, plans, by_place=not born or is_a_word)


def _cells(row: dict[str, Any]) -> list[str]:
    try:
        return [str(cell or "") for cell in json.loads(row["original_row"]).values()]
    except (ValueError, AttributeError):
        return []


def lines_of(
    people: People, batch: Batch, plans: Collection[str] = (), more: Iterable[tuple[str, str]] = ()
) -> set[int]:
    """The lines of a batch's rows that are these people's, or that have one of `more` keys."""
    rows = f"({batch.good_sql})"
    found = select(candidate_keys(people, batch.definition, rows)).to_pylist()
    keys = {(k["plan_id"], k["participant_id"]) for k in found if people.own(*k.values())}
    theirs = select(f"SELECT line FROM ({_sound_rows(batch)}) WHERE {keys_sql({*keys, *more})}")
    lines = set(theirs["line"].to_pylist())
    if batch.rejects_files:
        plans = {*plans, *batch.plans}
    for file in batch.rejects_files:
        rejected = pq.read_table(file).to_pylist()
        lines |= {row["line"] for row in rejected if owns_rejected(people, row, plans)}
    # Someone who is skipped has no good record to be known by.
    others = f"""({_sound_rows(batch)}) ANTI JOIN {rows} USING (plan_id, participant_id)
        WHERE {people.candidates_sql("participant_id")}"""
    return lines | {
        row["line"]
        for row in select(f"FROM {others}").to_pylist()
        if people.own(row["plan_id"], row["participant_id"], "")
    }


def _sound_rows(batch: Batch) -> str:
    """A query for the key and line of each row that is good or skipped."""
    return f"""SELECT plan_id, participant_id, line FROM ({batch.good_sql}) UNION
        SELECT editable_row ->> 'plan_id', editable_row ->> 'participant_id', line
        FROM ({batch.skipped_sql})"""


def _keys_read_otherwise(
    people: People, batch: Batch, plans: Collection[str]
) -> set[tuple[str, str]]:
    """Their records, if the load named the plan otherwise or took another identifier."""
    days = select(f"SELECT DISTINCT birth_date::VARCHAR FROM ({batch.good_sql})")[0].to_pylist()
    theirs = ", ".join(literal(day) for day in days if day and people.may_be_born_on(day)) or "NULL"
    keys = set()
    for row in select(f"FROM ({batch.good_sql}) WHERE birth_date IN ({theirs})").to_pylist():
        is_plan_known = row["plan_id"] in plans
        has_their_id = people.own_birth(row["participant_id"], str(row["birth_date"]))
        if people.own_mistyped(row) if is_plan_known else has_their_id:
            keys.add((row["plan_id"], row["participant_id"]))
    return keys


@dataclass
class Reading:
    """What the reader made of a file: the lines on which records start, and whose they are."""

    theirs: set[int] = field(default_factory=set)
    records: np.ndarray = field(default_factory=lambda: np.zeros(0, bool))
    plans: set[str] = field(default_factory=set)
    # By the last line of each run of their rows, what its balances come to without and with loans.
    sums: dict[int, tuple[Decimal, Decimal]] = field(default_factory=dict)

    @classmethod
    def of(cls, theirs: set[int], lines: Sequence[int], plans: Iterable[str]) -> "Reading":
        records = np.zeros(int(np.max(lines, initial=0)) + 1, bool)
        records[np.asarray(lines, int)] = True
        return cls(theirs, records, set(plans))

    def is_record(self, line: int) -> bool:
        return line < len(self.records) and bool(self.records[line])

    def is_their_subtotal(self, line: int, text: str) -> bool:
        """Such a line need not name them, but it is their balance."""
        if line - 1 not in self.sums:
            return False
        written = {*_AMOUNT.findall(text), *_AMOUNT.findall(text.replace(",", " "))}
        amounts = {Decimal(each.replace(",", "")) for each in written}
        return "total" in text.casefold() and not amounts.isdisjoint(self.sums[line - 1])

    def __bool__(self) -> bool:
        return bool(len(self.records))


@dataclass(frozen=True)
class Search:
    """Whom to look for in a file, and how it was read.

    `spelled` is the identifier itself, and `mention` a pattern for it and their name: both are
    known only while the erasure runs. A file that came in as another kind `is_astray`, and is
    searched only if it reads as this one.
    """

    people: People
    kind: Definition
    options: ReadOptions
    plans: frozenset[str]
    spelled: str = ""
    is_astray: bool = False
    mention: str = ""

    def is_mentioned(self, text: str) -> bool:
        return bool(self.mention and re.search(self.mention, text))

    def read(self, path: Path, sheet: str | None = None) -> Reading:
        """By the fullest way that works: a refused file, or one edited before, may not load."""
        options = replace(self.options.with_spare_answers(), sheet=sheet, combine_rows=False)
        for attempt in (self._checked, self._checked_for_any_period, self._by_columns):
            with scratch_folder() as scratch:
                try:
                    return attempt(Source(path, path.name, options, scratch, takes_likeliest=True))
                except (SetupError, PassingError, OSError, MemoryError):
                    raise
                except Exception:  # Whatever stopped the load must not stop the erasure.
                    continue
        return Reading(plans=set(self.plans))

    def _checked(self, source: Source, **supplied: date) -> Reading:
        batch = read_batch(source, self.kind, today=date.today(), supplied=supplied)
        good = select(f"SELECT line FROM ({_sound_rows(batch)})")["line"].to_numpy()
        rejected = select(f"SELECT line FROM ({batch.rejects_sql})")["line"].to_numpy()
        more = _keys_read_otherwise(self.people, batch, self.plans)
        theirs = lines_of(self.people, batch, self.plans, more)
        reading = Reading.of(theirs, [*good, *rejected], {*self.plans, *batch.plans})
        listed = ", ".join(map(str, theirs)) or "NULL"
        rows = select(f"FROM ({batch.good_sql}) WHERE line IN ({listed}) ORDER BY line")
        for row in rows.to_pylist():
            bare, whole = reading.sums.pop(row["line"] - 1, (Decimal(0), Decimal(0)))
            balance, loan = row["balance"] or 0, row["loan_balance"] or 0
            reading.sums[row["line"]] = (bare + balance, whole + balance + loan)
        return reading

    def _checked_for_any_period(self, source: Source) -> Reading:
        return self._checked(source, period_end=date(date.today().year, 12, 31))

    def _by_columns(self, source: Source) -> Reading:
        score = score_by_words(source, self.kind)
        table = open_table(source, score)
        named = known_fields(source, self.kind, table.header)
        by_words = (score.field_of(header) for header in table.header)
        fields = [
            name or ("" if other in named else other)
            for name, other in zip(named, by_words, strict=True)
        ]
        if "participant_id" not in fields:
            raise AnnuityError("No column is the identifier.")
        theirs, lines, plans = set(), [], set(self.plans)
        plan_set = self.options.values_set().get("plan_id")
        for piece in table.pieces:
            raw = piece.read()
            columns = {name: fields.index(name) for name in _TELLING if name in fields}
            cells = pa.table({n: trimmed(as_text(raw.column(at))) for n, at in columns.items()})
            for line, row in zip(raw["line"].to_pylist(), cells.to_pylist(), strict=True):
                plan, person = row.setdefault("plan_id", plan_set), row["participant_id"] or ""
                born = row.get("birth_date") or ""
                is_dated = bool(_ISO_DATE.fullmatch(born))
                # A date in another form cannot be compared, and so vouches for nothing.
                is_unknown = is_distinctive(person) or born.isalpha()
                vouching = None if is_unknown and not is_dated else born
                if (
                    self.people.own(plan, person, vouching)
                    or (plan not in self.plans and self.people.own_birth(person, born))
                    or (is_dated and plan and self.people.own_mistyped(row))
                    if person
                    else is_dated and self.people.own_nameless(row)
                ):
                    theirs.add(line)
                # A row that may have shifted, or be a trailer, is left to `owns_other_line`.
                is_in_place = any(map(str.isdigit, person)) or (is_dated and not person)
                if is_in_place and not _NO_RECORD.match(plan or ""):
                    lines.append(line)
                    plans.add(plan or "")
            if any(each.positions for each in self.options.field_sources().values()):
                theirs |= self._shifted(raw, cells["participant_id"].to_pylist())
        return Reading.of(theirs, lines, plans - {""})

    def _shifted(self, raw: pa.Table, people: list[str | None]) -> set[int]:
        """Fixed-width lines that hold them out of place. The last column is the whole line."""
        texts = as_text(raw.columns[-3]).to_pylist()
        return {
            line
            for line, text, person in zip(raw["line"].to_pylist(), texts, people, strict=True)
            if self.people.own_run_on(text or "") and not self.people.own(None, person or "", "")
        }

    def owns_other_line(self, text: str, reading: Reading) -> bool:
        """For a line that is no record: a title, a skipped row, any line of an unreadable file."""
        if self.is_astray and not reading:
            return False
        sources, plan = self.options.field_sources(), self.options.values_set().get("plan_id")
        is_record = not _NO_RECORD.match(text)
        with suppress(KeyError):
            if at := sources["participant_id"].positions:
                if "plan_id" in sources and (plan_at := sources["plan_id"].positions):
                    plan = text[plan_at[0] - 1 : plan_at[1]]
                person = text[at[0] - 1 : at[1]]
                if is_record and exact(person) and self.people.own(plan, person, ""):
                    return True
        return self.people.own_line(text, reading.plans, by_place=is_record)
