"""The tables of people that a sheet holds, each with a role for its columns."""

import itertools
import re
from dataclasses import dataclass
from datetime import date

import pyarrow as pa
import pyarrow.compute as pc

from annuity.intake.evidence import cells
from annuity.intake.evidence.census.roles import (
    MADE,
    PERSON_ROLES,
    role_of,
    said,
    words,
)
from annuity.intake.evidence.census.sections import (
    GROUP,
    PLAN,
    Section,
    Sheet,
)
from annuity.intake.evidence.sample import MOST_ROWS, Column
from annuity.intake.evidence.words import has, split_words
from annuity.intake.lines.sorts import TOTAL_WORD, is_total_label
from annuity.intake.raw import (
    distinct_headers,
)
from annuity.intake.values.parsing import trimmed

_CODE = re.compile(r"[\w-]*\d{3}[\w-]*")

# "Doe, J (1234)" and "1234 - Doe, J"
_NAME_AND_NUMBER = (
    r"^(?P<name>\pL[^\d(]+?) *(?:[(\[]#?| - |#)(?P<number>[\w*-]*\d[\w-]*)[)\]]?$",
    r"^(?P<number>[\w*-]*\d{3}[\w-]*)(?: - |: | +)(?P<name>\pL[^\d]+)$",
)
_DATE_PARTS = {
    "year": r"\b(year|yr|y+)\b",
    "month": r"\b(month|mo|mth|mm)\b",
    "day": r"\b(day|dy|dd)\b",
}
_MONEY = ("balance", "part", "some_balance", "unknown_money", "vested", "units")


@dataclass(eq=False)
class Table:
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

    def add(self, name: str, role: str, values: pa.Array) -> None:
        """A column that is made from others."""
        self.columns[f"{name} {MADE}"] = pa.chunked_array([values])
        self.roles[f"{name} {MADE}"] = role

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


def tables_of(sheet: Sheet, sheets: list[Sheet]) -> list[Table]:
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
        table = Table(section, columns, rows["line"], rows["unsplit"])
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
            _split_name_and_number(table)
            _join_birth_date(table)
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


def _move_labels(table: Table) -> None:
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
            for other in set(table.named(*PERSON_ROLES)) - {name}:
                # With an identifier beside it, "Roth" is a person whose birth date is missing.
                is_label = pc.and_(
                    is_label, trimmed(table.columns[other].combine_chunks()).is_null()
                )
            table.columns[name] = pa.chunked_array([pc.if_else(is_label, None, own)])
            before = table.columns.get(GROUP, pa.nulls(len(own), pa.string()))
            table.columns[GROUP] = pa.chunked_array(
                pc.if_else(pa.chunked_array([is_label]), own, before)
            )


def _split_name_and_number(table: Table) -> None:
    if len(named := table.named(*PERSON_ROLES, "name")) != 1:
        return
    own = trimmed(table.columns[named[0]].combine_chunks())
    is_total = pc.match_substring_regex(own, TOTAL_WORD)
    for pattern in _NAME_AND_NUMBER:
        is_both = pc.and_not(pc.match_substring_regex(own, pattern), is_total)
        if is_both.true_count * 2 > len(own) - own.null_count - is_total.true_count:
            parts = pc.extract_regex(own, pattern)
            number, name = (pc.if_else(is_both, parts.field(n), own) for n in ("number", "name"))
            table.add("Participant Number", "identifier", number)
            table.add("Name", "name", pc.if_else(is_both, name, None))
            return


def _join_birth_date(table: Table) -> None:
    """From a column each for the year, the month and the day."""
    parts = {
        part: name
        for name in table.columns
        for part in ("year", "month", "day")
        if "birth" in said(name).head and re.search(_DATE_PARTS[part], " ".join(split_words(name)))
    }
    if len(set(parts.values())) == 3:
        cells = [trimmed(table.columns.pop(parts[part]).combine_chunks()) for part in _DATE_PARTS]
        cells[1:] = [pc.utf8_lpad(each, 2, "0") for each in cells[1:]]
        table.add("Birth Date", "birth", pc.binary_join_element_wise(*cells, "-"))
