"""Finds the tables in a sheet or a report, and what the headings above each row say of it."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import pyarrow as pa

from annuity.intake.evidence import cells as read
from annuity.intake.evidence.census import titles
from annuity.intake.evidence.census.roles import (
    PERSON_ROLES,
    PLAN_ROLES,
    amount_role,
    role_by_words,
    roles_proposed,
    said,
    words,
)
from annuity.intake.evidence.words import has, known
from annuity.intake.layout.labels import are_units
from annuity.intake.lines.sorts import TAG, is_total_label, stated_count
from annuity.intake.raw import Grid

# The columns that headings add.
PLAN, AS_OF, GROUP = "Plan (heading)", "As of (heading)", "Type (heading)"
_IDENTITY = (*PERSON_ROLES, *PLAN_ROLES, "birth", "name")
_TELLING = (*_IDENTITY, "balance", "part", "vested", "loan", "source", "status", "opening", "as_of")
_IN_BANDS = (*PERSON_ROLES, "birth", "name", "status", "loan", "loan_status", "source")
_TITLE = re.compile(
    r":|\b(report|listing|summary|inc|corp|llc|page|sum of|column labels)\b|^as of|\(all\)", re.I
)
_PAIR = re.compile(
    r"(?:^|\s{2,}|(?<=\d)\s|[|;] )\W*((?:[A-Za-z][\w#./]* ){0,2}[A-Za-z#][\w#./]*) ?: *"
)
# A labelled value, or an amount in the midst of words.
_NO_HEADER = re.compile(r": *\S*\d|\d{3}\.\d\d(?![.\d])|\d  +\S+  +\S")
_WEAK = 1
_ROWS_IN_HAND, _MOST_NOTES = 50_000, 300
Row = tuple[int, list[str]]


def is_figure(cell: str) -> bool:
    """An amount, an SSN or a date of long ago: what no header has."""
    if not any(map(str.isdecimal, cell)):
        return False
    if day := read.any_day(cell):
        return day.year < 2020 or cell.isdecimal()
    is_number = read.amount(cell) is not None and not re.fullmatch(r"20\d\d", cell)
    return is_number or bool(read.SSN.fullmatch(cell))


def header_strength(cells: Sequence[str]) -> int:
    """How many columns a row names, if it is a header; and otherwise 0."""
    filled = [text for cell in cells if (text := cell.strip())][:60]
    if len(filled) < 2 or any(is_figure(c) or _NO_HEADER.search(c) for c in filled):
        return 0
    named = [c for c in set(filled) if len(c) < 60 and set(roles_proposed(c)) & set(_TELLING)]
    roles = {role_by_words(cell) for cell in named}
    is_header = roles & {*PERSON_ROLES, "birth", "balance", "loan"} and len(roles) > 1
    if is_header and len(named) >= min(3, len(filled) / 3):
        return len(named)
    # Strange words may be a header all the same, which only the rows below them can show.
    is_short = all(
        len(cell.split()) < 6 and not re.search(r":|\d{5}|\d[.,]\d", cell) for cell in filled
    )
    return (
        _WEAK
        if is_short
        and (len(set(filled)) > 3 or roles & {*PERSON_ROLES} or ("balance" in roles and filled[2:]))
        else 0
    )


@dataclass
class Section:
    """The rows under one header. `label` is the heading that stood just above it."""

    sheet: str
    label: str
    header: list[str]
    header_rows: list[Row]
    # Further on, its header is repeated on these lines.
    header_lines: list[int] = field(default_factory=list)
    has_headings: bool = False
    _parts: list[pa.Table] = field(default_factory=list)
    _held: list[dict[str, str | int | None]] = field(default_factory=list)

    def add(
        self, line: int, cells: Sequence[str], context: dict[str, str], unsplit: str | None
    ) -> None:
        own = {str(at): cell for at, cell in enumerate(cells) if cell and not unsplit}
        self._held.append({**own, **context, "line": line, "unsplit": unsplit})
        if len(self._held) == _ROWS_IN_HAND:
            self._set_down()

    def _set_down(self) -> None:
        names = dict.fromkeys([*map(str, range(len(self.header))), "line", "unsplit"])
        names |= dict.fromkeys(name for row in self._held for name in row)
        schema = pa.schema((n, pa.int64() if n == "line" else pa.string()) for n in names)
        self._parts.append(pa.Table.from_pylist(self._held, schema))
        self._held = []

    def rows(self) -> pa.Table:
        """Its own columns under their positions, and those of the headings under their names."""
        if self._held or not self._parts:
            self._set_down()
        return pa.concat_tables(self._parts, promote_options="default")


@dataclass
class Sheet:
    """`notes` are its first lines of prose. `lines` counts by sort all that is in no section."""

    name: str
    sections: list[Section] = field(default_factory=list)
    notes: list[tuple[int, str]] = field(default_factory=list)
    lines: dict[str, int] = field(default_factory=dict)
    last_line: int = 0


def read_sheet(grid: Grid, rows: Iterable[Row], delimiter: str | None) -> Sheet:
    reader = _Reader(grid, delimiter, Sheet(grid.name))
    for line, cells in rows:
        reader.take(line, cells)
    reader.resolve()
    return reader.sheet


@dataclass
class _Reader:
    grid: Grid
    delimiter: str | None
    sheet: Sheet
    section: Section | None = None
    context: dict[str, str] = field(default_factory=dict)
    # Rows of words wait until the next figures show whether they were a header or headings.
    waiting: list[Row] = field(default_factory=list)
    plan_sureness: float = 0
    is_plan_fresh: bool = False
    last_heading: str = ""

    def take(self, line: int, cells: list[str]) -> None:
        self.sheet.last_line = line
        filled = [text for cell in cells if (text := cell.strip())]
        if not any(char.isalnum() for cell in filled for char in cell):
            self._count("page_heading" if filled else "blank")
        elif _is_band(filled) or not (self._has_figures(filled) or _is_control(filled)):
            self.waiting.append((line, cells))
        else:
            self.resolve()
            self._add(line, cells)

    def _has_figures(self, filled: list[str]) -> bool:
        if any(map(is_figure, filled)):
            return True
        # Under a header, 2030 is an amount, unless it stands in another header.
        has_year = len(filled) > 1 and any(map(str.isdecimal, filled))
        return bool(self.section) and has_year and header_strength(filled) <= _WEAK

    def _count(self, sort: str, lines: int = 1) -> None:
        self.sheet.lines[sort] = self.sheet.lines.get(sort, 0) + lines

    def _add(self, line: int, cells: list[str]) -> None:
        is_in_block = not self.section and {*map(role_by_words, self.context)} & {*PERSON_ROLES}
        if is_in_block and len(cells) == 2 and read.looks_like_money(cells[1]):
            header = ["Source", "Balance"]
            self.section = Section(self.sheet.name, "", header, [(line - 1, header)])
            self.sheet.sections.append(self.section)
        if not (section := self.section):
            return self._heading(line, cells)
        self.is_plan_fresh, self.last_heading = False, ""
        is_wide = not self.sheet.name and "".join(cells[len(section.header) :]).strip()
        unsplit = (self.delimiter or "  ").join(cells) if is_wide else None
        context = self.context
        if len(context) > 1 and any(map(is_total_label, cells[:2])):
            # A total may be the plan's as well as the person's, so it is checked as any other is.
            context = {key: context[key] for key in (PLAN, AS_OF) if key in context}
        return section.add(line, cells[: len(section.header)], context, unsplit)

    def resolve(self) -> None:
        if not self.waiting:
            return
        rows, self.waiting = [(n, [c.strip() for c in cells]) for n, cells in self.waiting], []
        strengths = [0 if _is_band([*filter(None, c)]) else header_strength(c) for _, c in rows]
        if not (self.section or any(strengths)) and "loan" in words().concepts(self.sheet.name):
            strengths[-1] = _WEAK * (sum(map(bool, rows[-1][1])) > 1)
        if self.section:
            strengths = [
                0 if strength == _WEAK and not _same(cells, self.section.header) else strength
                for strength, (_, cells) in zip(strengths, rows, strict=True)
            ]
        first = last = best = max(range(len(rows)), key=lambda at: (strengths[at], at))
        if not strengths[best]:
            first, last = len(rows), len(rows)
        else:
            while (
                first
                and last - first < 2
                and _continues(rows[first - 1], rows[first], is_above=True)
            ):
                first -= 1
            while (
                last + 1 < len(rows)
                and last - first < 2
                and _continues(rows[last + 1], rows[last], is_above=False)
            ):
                last += 1
        for row in rows[:first]:
            self._words(*row)
        if strengths[best]:
            self._open(rows[first : last + 1])
        for row in rows[last + 1 :]:
            self._words(*row)

    def _words(self, line: int, cells: list[str]) -> None:
        """A row with no figure is a heading, unless it is as full as a record."""
        filled = [cell for cell in cells if cell]
        is_full = self.section and len(set(filled)) > max(2, len(self.section.header) / 2)
        if is_full and not (
            _is_band(filled) or are_units(filled) or header_strength(cells) > _WEAK
        ):
            self._add(line, cells)
        else:
            self._heading(line, cells)

    def _open(self, rows: list[Row]) -> None:
        header = _joined(rows, self.grid.spans() if len(rows) > 1 else [])
        self._count("header", len(rows))
        known_ = next((each for each in self.sheet.sections if _same(each.header, header)), None)
        self.section = known_ or Section(self.sheet.name, self.last_heading, header, rows)
        if known_:
            known_.header_lines.append(rows[0][0])
        else:
            self.sheet.sections.append(self.section)

    def _heading(self, line: int, cells: list[str]) -> None:
        filled = list(dict.fromkeys(text for cell in cells if (text := cell.strip())))
        text = "  ".join(filled)
        pairs = {
            k: v for k, v in _pairs(text).items() if set(roles_proposed(k)[:1]) & set(_IN_BANDS)
        }
        is_person = any(role_by_words(key) in (*PERSON_ROLES, "birth") for key in pairs)
        context = dict(self.context)
        if is_person:
            labelled = {f"{key} (heading)": value for key, value in pairs.items()}
            if any(
                context.get(key, value) != value
                for key, value in labelled.items()
                if role_by_words(key) in PERSON_ROLES
            ):
                context = {key: context[key] for key in (PLAN, AS_OF) if key in context}
            context |= labelled
            if ":" not in (first := text.split("  ")[0]) and not any(map(str.isdecimal, first)):
                context["Name (heading)"] = first
        elif owed := {
            f"{key} (heading)": value
            for key, value in pairs.items()
            if role_by_words(key) == "loan" and read.amount(value) and not is_total_label(text)
        }:
            if self.section:  # A line of its own, above or below the person's rows.
                return self.section.add(line, [], context | owed | {GROUP: "Loan"}, None)
            context |= owed
        elif group := _group(text, pairs):
            context[GROUP] = group
        sureness, plan = titles.plan_named(text)
        # A heading that is repeated on every page must not undo the surer one that follows it.
        if sureness > self.plan_sureness or (
            sureness and sureness == self.plan_sureness and not self.is_plan_fresh
        ):
            context[PLAN], self.plan_sureness, self.is_plan_fresh = plan, sureness, True
        if days := titles.valuation_days(text):
            context[AS_OF] = days[0].isoformat()
        self.context, self.last_heading = context, text
        if self.section:
            self.section.has_headings = True
        if is_person or len(self.sheet.notes) >= _MOST_NOTES:
            self._count("page_heading")
        else:
            self.sheet.notes.append((line, text))
        return None


def _same(header: list[str], other: list[str]) -> bool:
    return "\0".join(header).rstrip("\0").casefold() == "\0".join(other).rstrip("\0").casefold()


def _is_control(filled: list[str]) -> bool:
    """A count or a trailer, which the rows must tie to."""
    text = " ".join(filled)
    return bool(re.match(TAG, text) or (len(filled) < 3 and stated_count(text) is not None)) or (
        is_total_label(filled[0]) and bool(re.search(r"\d[.,]\d\d\W*$", text))
    )


def _pairs(text: str) -> dict[str, str]:
    """The labels and values of `Name: Doe, J  SSN: 900-00-0001`."""
    parts = _PAIR.split(text)
    values = (value.strip().split("  ")[0] for value in parts[2::2])
    return {key: value for key, value in zip(parts[1::2], values, strict=True) if value}


def _is_band(filled: list[str]) -> bool:
    """A heading that labels its values, some of which may be figures."""
    if any(":" in cell for cell in filled):
        keys = _pairs("  ".join(filled))
        roles = {role_by_words(key) for key in keys if not is_total_label(key)}
        starts = any(re.match(r"\W*[A-Za-z][^:\d]{1,30}:", cell) for cell in filled[:2])
        if starts and roles & {*_IDENTITY, "as_of", "source"}:
            return (
                not any(map(is_total_label, filled[:1])) and stated_count(" ".join(filled)) is None
            )
    is_pair = len(filled) in (2, 3) and not any(map(read.looks_like_money, filled))
    return (
        is_pair
        and role_by_words(filled[0]) in ("plan", "as_of")
        and not known(said(filled[1]).head) - {"salary_plan", "plan"}
        and not any(map(str.isdecimal, filled[0]))
    )


def _group(text: str, pairs: dict[str, str]) -> str:
    """The source, the fund or the sort of account that a heading puts over the rows below it."""
    if labelled := [
        value for key, value in pairs.items() if role_by_words(key) in ("source", "status")
    ]:
        return labelled[0]
    concepts = words().concepts(text, guess=False)
    is_short = len(text.split()) < 5 and not titles.plan_named(text)[0] and ":" not in text[:-1]
    is_group = has(concepts, "own firm holding loan active termination forfeit plan_account")
    return text if is_short and is_group and not has(concepts, "report incl excl total") else ""


def _continues(row: Row, header: Row, *, is_above: bool) -> bool:
    """Whether a row next to a header's is another row of that header."""
    cells = row[1]
    filled = [cell for cell in cells if cell]
    if abs(row[0] - header[0]) > 1 or not any(cells[1:]) or _is_band(filled):
        return False
    if any(
        (_TITLE.search(cell) and not said(cell).head <= {"asof"}) or len(cell) > 45
        for cell in filled
    ):
        return False
    if _same(cells, header[1]) or (len(filled) < 2 and not is_above and _group(filled[0], {})):
        return False
    if is_above and any(titles.plan_named(cell)[0] for cell in filled):
        return False
    if not is_above and are_units(filled) and not any("cent" in cell.lower() for cell in filled):
        return False
    meant = [cell for cell in filled if known(said(cell).head) or read.days_in(cell)]
    return len(meant) * 2 >= len(filled)


def _joined(rows: list[Row], spans: list[tuple[int, int, int]]) -> list[str]:
    """One name for each column of a header of several rows."""
    width = max(len(cells) for _, cells in rows)
    names = [*rows[-1][1], *[""] * width][:width]
    for line, cells in rows[-2::-1]:
        upper = [*cells, *[""] * width][:width]
        for _, left, right in (span for span in spans if span[0] == line):
            upper[left : right + 1] = upper[left : left + 1] * len(upper[left : right + 1])
        for at in range(1, width) if not spans else ():
            if not upper[at] and names[at] and _reaches(upper[at - 1], names[at], names):
                upper[at] = upper[at - 1]
        names = [_under(above, name) for above, name in zip(upper, names, strict=True)]
    return names


def _reaches(above: str, name: str, names: list[str]) -> bool:
    """Whether a word in the upper row also speaks for the next column, which has none."""
    if not above or (
        role_by_words(name) in _IDENTITY and names.count(name) == 1 and amount_role(name) != "part"
    ):
        return False
    is_banner = has(
        said(above).head, "begin prior end current vested contribution ytd"
    ) or read.days_in(above)
    return names.count(name) > 1 or bool(
        (is_banner and amount_role(name) in ("part", "vested")) or said(name).head == {"total"}
    )


def _under(above: str, name: str) -> str:
    if not (above and name) or above == name:
        return name or above
    both, over = f"{above} {name}", said(above).head
    if role_by_words(name) in ("birth", "ssn", "name") and said(name).head != {"name"}:
        return (
            both
            if role_by_words(both) in (role_by_words(name), "other_person") and len(over) == 1
            else name
        )
    is_complete = len(known(said(name).head)) > 1 and role_by_words(name) in (
        *_IDENTITY,
        "balance",
        "opening",
        "loan",
        "as_of",
    )
    is_qualified = has(
        over, "begin prior end current vested loan spouse beneficiary"
    ) or read.days_in(above)
    return name if is_complete and not is_qualified else both
