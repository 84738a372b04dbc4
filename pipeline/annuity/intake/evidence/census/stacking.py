"""Makes one table of a report or a workbook: its tables one under another, and headings as columns.

Sheets are joined in the same way. One sheet's rows give a person's birth date and another's give
the money, and `combine_rows` then makes one record of them.
"""

import itertools
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date

import pyarrow as pa
import pyarrow.compute as pc

from annuity.intake import limits
from annuity.intake.containers.grids import ALIGNED
from annuity.intake.containers.heading import bare, first_header, read_heading
from annuity.intake.evidence import cells
from annuity.intake.evidence.census import titles
from annuity.intake.evidence.census.roles import (
    PERSON_ROLES,
    PLAN_ROLES,
    amount_role,
    role_of,
    said,
    words,
)
from annuity.intake.evidence.census.sections import (
    AS_OF,
    GROUP,
    PLAN,
    Section,
    Sheet,
    header_strength,
    read_sheet,
)
from annuity.intake.evidence.matching import score_by_words
from annuity.intake.evidence.sample import MOST_ROWS, Column
from annuity.intake.evidence.words import has, known
from annuity.intake.layout.headers import header_score
from annuity.intake.lines.sorts import is_total_label
from annuity.intake.raw import (
    Grid,
    Piece,
    RawTable,
    Source,
    distinct_headers,
    find_header,
    raw_rows,
    rows_per_piece,
    spool,
)
from annuity.intake.values.parsing import trimmed
from annuity.warehouse.definitions import Definition, squash

SHEET = "Sheet (name)"
_CODE = re.compile(r"[\w-]*\d{3}[\w-]*")
_MONEY = ("balance", "part", "some_balance", "unknown_money", "vested", "units")


@dataclass(eq=False)
class _Table:
    """A section, with its columns by name."""

    section: Section
    columns: dict[str, pa.ChunkedArray]
    lines: pa.ChunkedArray
    unsplit: pa.ChunkedArray

    def __post_init__(self) -> None:
        self.roles = {name: role_of(self.top(name), name).name for name in self.columns}
        strange = [n for n in self.named("unknown", "date") if not has(said(n).head, "hire")]
        if not self.named("birth"):
            aged = (n for n in strange if self.top(n).gives_ages(date.today(), 17, 100))
            self.roles |= dict.fromkeys(itertools.islice(aged, 1), "birth")

    def top(self, name: str) -> Column:
        return Column(
            0, name, said(name).head, [*map(cells.tidy, self.columns[name][:MOST_ROWS].to_pylist())]
        )

    def named(self, *roles: str) -> list[str]:
        return [name for role in roles for name in self.columns if self.roles.get(name) == role]

    @property
    def is_of_loans(self) -> bool:
        label = words().concepts(f"{self.section.sheet} {self.section.label[:40]}")
        says_so = (
            "loan" in label
            and not has(label, "account incl excl")
            and not self.named("birth", "part")
        )
        has_loans = self.named("loan", "loan_label", "loan_original")
        return says_so or bool(has_loans and not self.named(*_MONEY, "birth"))

    @property
    def has_balances(self) -> bool:
        return bool(self.named(*_MONEY)) and not self.is_of_loans


@dataclass(frozen=True)
class Stacker:
    """The `Arranger` of a census."""

    source: Source
    definition: Definition
    near: date
    # Set once a pass has met headings below the rows that are tried here.
    has_late_headings: bool = False

    def header_strength(self, cells: Sequence[str]) -> int:
        return header_strength(cells)

    def arrange(self, grids: Sequence[Grid], like: RawTable) -> RawTable | None:
        tops = [list(itertools.islice(grid.rows(), MOST_ROWS)) for grid in grids]
        sheets = [
            read_sheet(grid, top, like.delimiter) for grid, top in zip(grids, tops, strict=True)
        ]
        tables = [table for sheet in sheets for table in _tables(sheet, sheets)]
        if not any(table.has_balances for table in tables):
            return None
        if len(sheets) == len(tables) == 1 and self._is_plain(tables[0], tops[0], like):
            return None
        if any(len(top) == MOST_ROWS for top in tops):
            sheets = [read_sheet(grid, grid.rows(), like.delimiter) for grid in grids]
            tables = [table for sheet in sheets for table in _tables(sheet, sheets)]
        return self._stacked(sheets, tables, like)

    def _is_plain(self, table: _Table, top: list[tuple[int, list[str]]], like: RawTable) -> bool:
        """Whether the container's own quick reading finds the same header, and loses nothing."""
        added = [name for name in table.columns if name.endswith("(heading)")]
        varies = any(len(table.columns[name].unique().drop_null()) > 1 for name in added)
        is_foreign = like.format == ALIGNED or like.delimiter in ("~", "^")
        if varies or is_foreign or set(added) - {PLAN, AS_OF}:
            return False
        rows = [cells for _, cells in top[: limits.HEADER_SEARCH_ROWS]]
        score, exact = (
            each(self.source, self.definition) for each in (score_by_words, header_score)
        )
        found = first_header(rows, find_header(rows, score, self.source.name), score)
        names = read_heading(rows, found, score).names
        if exact.needed - {"period_end", *self.source.options.values_set()} <= exact.needed_in(
            names
        ):
            return not self.has_late_headings
        is_same = [bare(name).strip() for name in names] == table.section.header
        return is_same and not self.has_late_headings and not _has_inner_headings(table)

    def _stacked(self, sheets: list[Sheet], tables: list[_Table], like: RawTable) -> RawTable:
        notes = [text for sheet in sheets for _, text in sheet.notes]
        self._label_sheets(tables, notes)
        tables.sort(key=lambda table: table.is_of_loans)
        for table in tables[1:]:
            _align(table, tables)
        _share_plans(tables)
        for name in (PLAN, AS_OF):
            values = {
                v for t in tables if name in t.columns for v in t.columns[name].unique().to_pylist()
            }
            if len(values - {None}) < 2:
                for table in tables:
                    table.columns.pop(name, None)
        header = list(dict.fromkeys(name for table in tables for name in table.columns))
        limits.check_columns(self.source.name, len(header))
        used = [sheet for sheet in sheets if any(t.section.sheet == sheet.name for t in tables)]
        step = 10 ** len(str(max(sheet.last_line for sheet in sheets)))
        offsets = {
            sheet.name: step * n
            for n, sheet in enumerate([*used, *(s for s in sheets if s not in used)])
        }
        rows = pa.concat_tables(
            _raw(table, header, offsets[table.section.sheet]) for table in tables
        )
        rows, size = rows.sort_by("line"), rows_per_piece(len(header))
        pieces: list[Piece] = [
            spool(rows.slice(at, size), self.source.scratch / f"stacked-{at}.arrow")
            for at in range(0, len(rows), size)
        ]
        lines = sum((Counter(sheet.lines) for sheet in sheets), Counter[str]())
        names = ", ".join(f"'{sheet.name}'" for sheet in used)
        notices = [f"Read the sheet{'s' * (len(used) > 1)} {names}. --sheet names one."] * (
            len(sheets) > 1
        )
        notices += [
            f"Row 1 of the sheet '{s.name}' counts as line {offsets[s.name] + 1}." for s in used[1:]
        ]
        return replace(
            like,
            header=header,
            pieces=pieces,
            header_line=tables[0].section.header_rows[0][0],
            sheet=" + ".join(sheet.name for sheet in used) or None,
            titles=[(offsets[s.name] + line, text) for s in sheets for line, text in s.notes],
            notices=[*like.notices, *notices],
            is_one_table=len(tables) == 1,
            other_lines=dict(lines),
            person_column=header.index(_person_column(tables[0], tables)),
        )

    def _label_sheets(self, tables: list[_Table], notes: list[str]) -> None:
        """Where several sheets have balances, each one's name is its date, its plan or a label."""
        with_balances = [table for table in tables if table.has_balances]
        if len({table.section.sheet for table in with_balances}) < 2:
            return
        plans = {t.columns[PLAN][0].as_py() if PLAN in t.columns else None for t in with_balances}
        for table in with_balances:
            name, rows = table.section.sheet, len(table.lines)
            concepts = words().concepts(name)
            is_label = (
                not concepts - known(concepts) or "?sheet" in concepts or has(concepts, "place")
            )
            is_plan = titles.plan_named(name)[0] >= 1 or has(concepts, "plan salary_plan")
            is_unnamed = not titles.best_plan(notes)[0] and not is_label
            day = None if is_plan else titles.day_named(name, self.near)
            if day and AS_OF not in table.columns:
                table.columns[AS_OF] = _repeated(day.isoformat(), rows)
            elif (
                len(plans) == 1
                and (is_plan or is_unnamed)
                and set(table.named(*PLAN_ROLES[:2])) <= {PLAN}
            ):
                table.columns[PLAN], table.roles[PLAN] = _repeated(name, rows), "plan"
            elif amount_role(name) == "part" and GROUP not in table.columns:
                table.columns[GROUP] = _repeated(name, rows)
            table.columns[SHEET] = _repeated(name, rows)


def _repeated(text: str, rows: int) -> pa.ChunkedArray:
    return pa.chunked_array([pa.repeat(text, rows)])


def _tables(sheet: Sheet, sheets: list[Sheet]) -> list[_Table]:
    """Its sections that name people. The lines of any other, such as a summary, become notes."""
    found = []
    for section in sheet.sections:
        rows = section.rows()
        names = dict(
            zip(map(str, itertools.count()), distinct_headers(section.header), strict=False)
        )
        columns = {
            names.get(n, n): rows[n] for n in rows.column_names if n not in ("line", "unsplit")
        }
        columns = {
            n: c for n, c in columns.items() if c.null_count < len(c) or not n.startswith("(column")
        }
        table = _Table(section, columns, rows["line"], rows["unsplit"])
        if not table.named(*PERSON_ROLES):
            others = {
                h for each in sheets for s in each.sections if s is not section for h in s.header
            }
            coded = [n for n in table.named("unknown") if table.top(n).share(_CODE.fullmatch) > 0.8]
            coded = [name for name in coded if name in others or table.named("birth")]
            table.roles |= dict.fromkeys(coded[:1], "bare_id")
        if len(rows) and table.named(*PERSON_ROLES, "birth", "name"):
            if any(name in table.named("plan") for name in columns if name != PLAN):
                columns.pop(PLAN, None)
            _move_labels(table)
            found.append(table)
        else:
            texts = (
                "  ".join(filter(None, (row[n] for n in names))) for row in rows[:30].to_pylist()
            )
            sheet.notes += zip(rows["line"].to_pylist(), texts, strict=False)
            sheet.lines["page_heading"] = sheet.lines.get("page_heading", 0) + max(
                0, len(rows) - 30
            )
    return found


def _has_inner_headings(table: _Table) -> bool:
    section = table.section
    lines = table.lines.to_pylist()
    return (
        section.has_headings and bool(lines) and lines[-1] - section.header_rows[-1][0] > len(lines)
    )


def _move_labels(table: _Table) -> None:
    """A report may print each source under the person's name or number, in that same column."""
    if not (births := [name for name in table.named("birth") if not name.endswith("(heading)")]):
        return
    is_undated = trimmed(table.columns[births[0]].combine_chunks()).is_null()
    for name in table.named(*PERSON_ROLES, "name") if is_undated.true_count else ():
        own = trimmed(table.columns[name].combine_chunks())
        theirs = set(own.filter(pc.invert(is_undated)).unique().to_pylist())
        labels = [
            text
            for entry in own.filter(is_undated).drop_null().value_counts().to_pylist()
            if (text := entry["values"]) not in theirs
            and not is_total_label(text)
            and not has(words().concepts(text, guess=False), "forfeit plan_account")
            and (
                has(
                    said(text, guess=False).head,
                    "own firm holding loan brokerage employer fund salary_plan",
                )
                or (
                    entry["counts"] > 2
                    and " " in text
                    and "," not in text
                    and not table.named("source")
                )
            )
        ]
        if labels:
            is_label = pc.and_(is_undated, pc.is_in(own, pa.array(labels)))
            table.columns[name] = pa.chunked_array([pc.if_else(is_label, None, own)])
            before = table.columns.get(GROUP, pa.nulls(len(own), pa.string()))
            table.columns[GROUP] = pa.chunked_array(
                pc.if_else(pa.chunked_array([is_label]), own, before)
            )


def _align(table: _Table, tables: list[_Table]) -> None:
    """Gives a later table's columns the names of the earlier ones that hold the same thing."""
    earlier = tables[: tables.index(table)]
    renamed: dict[str, str] = {}
    for name in table.columns:
        same = next(
            (found for other in earlier if (found := _counterpart(name, table, other))), None
        )
        is_taken = any(
            squash(name) == squash(theirs) for other in earlier for theirs in other.columns
        )
        is_of_loan = (
            table.is_of_loans
            and "loan" not in said(name).head
            and table.roles.get(name) not in (*PERSON_ROLES, *PLAN_ROLES, "name", "as_of")
        )
        if same and same not in renamed.values():
            renamed[name] = same
        elif is_of_loan:
            renamed[name] = f"Loan {name}"
        else:
            renamed[name] = name
        if (
            not same
            and (is_taken or is_of_loan)
            and any(renamed[name] in other.columns for other in earlier)
        ):
            renamed[name] += f" ({tables.index(table) + 1})"
    table.roles = {renamed[name]: role for name, role in table.roles.items() if name in renamed}
    table.columns = {renamed[name]: values for name, values in table.columns.items()}


def _counterpart(name: str, table: _Table, other: _Table) -> str | None:
    role = table.roles.get(name, "")
    alike = [theirs for theirs in other.columns if squash(theirs) == squash(name)]
    if name in (PLAN, AS_OF, GROUP, SHEET):
        plans = other.named("plan") if name == PLAN and table.has_balances else []
        return next(iter(alike or plans), None)
    if role in PERSON_ROLES:
        own = set(table.top(name).distinct)
        overlapping = [
            n
            for n in other.named(*PERSON_ROLES, "unknown")
            if len(own.intersection(other.top(n).distinct)) * 2 > len(own)
        ]
        if alike or overlapping:
            return (alike or overlapping)[0]
    is_same_sort = (
        table.has_balances == other.has_balances and table.is_of_loans == other.is_of_loans
    )
    is_same_sort &= bool(table.named("birth")) == bool(other.named("birth"))
    if role not in (*PERSON_ROLES, *PLAN_ROLES, "birth", "as_of") and not is_same_sort:
        return None
    theirs = [
        n for n in other.named(role) if not any(squash(n) == squash(own) for own in table.columns)
    ]
    is_sole = len(theirs) == 1 == len([n for n in table.named(role) if n not in other.columns])
    is_unique_role = role in (
        *PERSON_ROLES,
        "plan",
        "birth",
        "as_of",
        "balance",
        "loan",
        "vested",
        "source",
        "loan_status",
    )
    if alike or (is_sole and is_unique_role):
        return (alike or theirs)[0]
    # Under a header in other words, a column may still stand in the same place.
    own, earlier = table.section.header, other.section.header
    if role == "unknown" and name in own and len(own) == len(earlier):
        placed = earlier[own.index(name)]
        is_free = other.roles.get(placed) not in set(table.roles.values()) - {"unknown"}
        return placed if is_free and placed in other.columns and placed not in own else None
    return None


def _person_column(first: _Table, tables: list[_Table]) -> str:
    candidates = first.named(*PERSON_ROLES, "name", "birth")
    return max(candidates, key=lambda name: sum(name in table.columns for table in tables))


def _share_plans(tables: list[_Table]) -> None:
    """A table that does not name the plan gets each person's from the tables that do."""
    names = [name for table in tables for name in table.named("plan")]
    person = _person_column(tables[0], tables)
    if not names:
        return
    plan = max(names, key=lambda name: (name != PLAN, names.count(name)))
    keyed = [table for table in tables if person in table.columns]
    knowing = [t for t in keyed if plan in t.columns and (plan != PLAN or t.has_balances)]
    if not knowing or len(knowing) == len(keyed):
        return

    def pairs_of(table: _Table, *names: str) -> pa.Table:
        return pa.table({n: trimmed(table.columns[n].combine_chunks()) for n in names})

    pairs = pa.concat_tables(pairs_of(table, person, plan) for table in knowing).drop_null()
    pairs = pairs.group_by([person, plan], use_threads=False).aggregate([])
    for table in (table for table in keyed if table not in knowing and len(pairs)):
        own = pairs_of(table, person).append_column("row", pa.array(range(len(table.lines))))
        joined = own.join(pairs, person, use_threads=False).sort_by("row")
        plans = pc.if_else(joined[person].is_valid(), joined[plan].fill_null(pairs[plan][0]), None)
        if len(joined) > len(own) and (table.has_balances or table.is_of_loans):
            continue  # There is no telling which of a person's plans the money is in.
        table.columns = {name: values.take(joined["row"]) for name, values in table.columns.items()}
        table.columns[plan] = plans
        table.lines, table.unsplit = (
            table.lines.take(joined["row"]),
            table.unsplit.take(joined["row"]),
        )


def _raw(table: _Table, header: list[str], offset: int) -> pa.Table:
    """With a copy of the header wherever the section's stood, since totals count from there."""
    absent = pa.nulls(len(table.lines), pa.string())
    rows = raw_rows(
        [table.columns.get(name, absent) for name in header],
        pc.add(table.lines, offset),
        table.unsplit,
    )
    starts = [table.section.header_rows[0][0], *table.section.header_lines]
    headers = raw_rows(
        [pa.repeat(name, len(starts)) for name in header],
        pa.array([offset + line for line in starts]),
    )
    return pa.concat_tables([headers, rows])
