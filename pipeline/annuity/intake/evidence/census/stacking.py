"""Makes one table of a report or a workbook: its tables one under another, and headings as columns.

Sheets are joined in the same way. One sheet's rows give a person's birth date and another's give
the money, and `combine_rows` then makes one record of them.
"""

import itertools
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date

import pyarrow as pa
import pyarrow.compute as pc

from annuity.intake import limits
from annuity.intake.containers.grids import ALIGNED
from annuity.intake.containers.heading import bare, first_header, read_heading
from annuity.intake.evidence.census import titles
from annuity.intake.evidence.census.roles import (
    FROM_HEADING,
    MADE,
    PERSON_ROLES,
    PLAN_ROLES,
    amount_role,
    said,
    words,
)
from annuity.intake.evidence.census.sections import (
    AS_OF,
    GROUP,
    PLAN,
    Sheet,
    header_strength,
    read_sheet,
)
from annuity.intake.evidence.census.tables import Table, tables_of
from annuity.intake.evidence.matching import score_by_words
from annuity.intake.evidence.sample import MOST_ROWS
from annuity.intake.evidence.words import has, known
from annuity.intake.layout.headers import header_score
from annuity.intake.raw import (
    Grid,
    Piece,
    RawTable,
    Source,
    find_header,
    raw_rows,
    rows_per_piece,
    spool,
)
from annuity.intake.values.parsing import trimmed
from annuity.warehouse.definitions import Definition, squash

SHEET = "Sheet (name)"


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
        tables = [table for sheet in sheets for table in tables_of(sheet, sheets)]
        if not any(table.has_balances and table.named("birth") for table in tables) and (
            turned := _turned(grids[0], tops[0])
        ):
            sheet = read_sheet(turned, turned.rows(), None)
            if found := [
                t for t in tables_of(sheet, [sheet]) if t.has_balances and t.named("birth")
            ]:
                notice = "Each person is a column, so line numbers count the columns."
                return self._stacked([sheet], found, replace(like, notices=[notice]))
        if not any(table.has_balances for table in tables):
            return None
        if len(sheets) == len(tables) == 1 and self._is_plain(tables[0], tops[0], like):
            return None
        if any(len(top) == MOST_ROWS for top in tops):
            sheets = [read_sheet(grid, grid.rows(), like.delimiter) for grid in grids]
            tables = [table for sheet in sheets for table in tables_of(sheet, sheets)]
        return self._stacked(sheets, tables, like)

    def _is_plain(self, table: Table, top: list[tuple[int, list[str]]], like: RawTable) -> bool:
        """Whether the container's own quick reading finds the same header, and loses nothing."""
        added = [name for name in table.columns if name.endswith((FROM_HEADING, MADE))]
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

    def _stacked(self, sheets: list[Sheet], tables: list[Table], like: RawTable) -> RawTable:
        notes = [text for sheet in sheets for _, text in sheet.notes]
        self._label_sheets(tables, notes)
        tables.sort(key=lambda table: table.is_of_loans)
        for table in tables[1:]:
            _align(table, tables)
        for plan in dict.fromkeys(name for table in tables for name in table.named(*PLAN_ROLES)):
            _share_plans(tables, plan)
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

    def _label_sheets(self, tables: list[Table], notes: list[str]) -> None:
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


def _turned(grid: Grid, top: list[tuple[int, list[str]]]) -> Grid | None:
    """Where the headers run down the first column, and each person has a column of their own."""
    titles = [row for row in top if sum(bool(cell.strip()) for cell in row[1]) < 2]
    body = [cells for line, cells in top if (line, cells) not in titles]
    if len(top) == MOST_ROWS or header_strength([cells[0] for cells in body]) < 3:
        return None
    columns = [list(cells) for cells in itertools.zip_longest(*body, fillvalue="")]
    rows = [*((0, cells) for _, cells in titles), *enumerate(columns, start=1)]
    return Grid(grid.name, lambda: iter(rows))


def _repeated(text: str, rows: int) -> pa.ChunkedArray:
    return pa.chunked_array([pa.repeat(text, rows)])


def _has_inner_headings(table: Table) -> bool:
    section = table.section
    lines = table.lines.to_pylist()
    return (
        section.has_headings and bool(lines) and lines[-1] - section.header_rows[-1][0] > len(lines)
    )


def _align(table: Table, tables: list[Table]) -> None:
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


def _counterpart(name: str, table: Table, other: Table) -> str | None:
    role = table.roles.get(name, "")
    alike = [theirs for theirs in other.columns if squash(theirs) == squash(name)]
    if name in (PLAN, AS_OF, GROUP, SHEET):
        plans = other.named("plan") if name == PLAN and table.has_balances else []
        return next(iter(alike or plans), None)
    if role in PERSON_ROLES:
        values = set(table.top(name).distinct)
        overlapping = [
            n
            for n in other.named(*PERSON_ROLES, "unknown")
            if len(values.intersection(other.top(n).distinct)) * 2 > len(values)
        ]
        if alike or overlapping:
            return (alike or overlapping)[0]
        sole = other.named(*PERSON_ROLES)
        if (
            len(sole) == len(table.named(*PERSON_ROLES)) == 1
            and table.has_balances
            and table.named("birth")
        ):
            return sole[0]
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


def _person_column(first: Table, tables: list[Table]) -> str:
    candidates = first.named(*PERSON_ROLES, "name", "birth")
    return max(candidates, key=lambda name: sum(name in table.columns for table in tables))


def _share_plans(tables: list[Table], plan: str) -> None:
    """A table that lacks this column of plans gets each person's from the tables that have it."""
    person = _person_column(tables[0], tables)
    keyed = [table for table in tables if person in table.columns]
    knowing = [t for t in keyed if plan in t.columns and (plan != PLAN or t.has_balances)]
    if plan == person or not knowing or len(knowing) == len(keyed):
        return

    def pairs_of(table: Table, *names: str) -> pa.Table:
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


def _raw(table: Table, header: list[str], offset: int) -> pa.Table:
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
