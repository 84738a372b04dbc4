"""Excel workbooks. A cell is read as its author saw it: 4.5% is 4.5, and 00123 keeps its zeros."""

import itertools
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from decimal import Decimal
from functools import cache
from typing import Any

import pyarrow as pa

from annuity.common.errors import AnnuityError, Choice, Question
from annuity.common.messages import counted
from annuity.intake import limits
from annuity.intake.containers.heading import Heading, bare, first_header, read_heading
from annuity.intake.questions import choice_names
from annuity.intake.raw import (
    MERGED_MARK,
    NUMBER_MARK,
    UNCALCULATED,
    Grid,
    HeaderScore,
    Piece,
    RawTable,
    Rows,
    Source,
    empty_file,
    find_header,
    numbered_columns,
    raw_rows,
    rows_of_cells,
    rows_per_piece,
    spool,
)
from annuity.warehouse.definitions import codes

_MOST_ROWS_IN_HAND = 50_000
_DATE = re.compile(r"\d{1,4}([-/.])\w{1,3}\1\d{1,4}")
_FIGURE = re.compile(r"\W*\d[\d\W]*")
_CURRENCY_SIGNS = {
    "€": "EUR",
    "£": "GBP",
    "¥": "JPY",
    "₹": "INR",
    "₩": "KRW",
    "₪": "ILS",
    "R$": "BRL",
    "C$": "CAD",
    "CA$": "CAD",
    "$-1009]": "CAD",
    "$-C0C]": "CAD",
    "$-en-CA]": "CAD",
    "A$": "AUD",
    "$-C09]": "AUD",
    "$-80A]": "MXN",
}


@dataclass
class Features:
    """What a sheet holds besides values. Rows count from 1, and columns from 0."""

    hidden_rows: set[int] = field(default_factory=set)
    struck_rows: set[int] = field(default_factory=set)
    # Top, bottom, left and right, all included.
    merged: list[tuple[int, int, int, int]] = field(default_factory=list)
    uncalculated: dict[int, list[int]] = field(default_factory=dict)


@dataclass(frozen=True)
class Sheet:
    title: str
    is_visible: bool
    rows: Callable[[], Rows]
    features: Callable[[], Features]


def read_workbook(
    source: Source, sheets: Sequence[Sheet], score: HeaderScore, form: str, epoch: date
) -> RawTable:
    sheets = [replace(sheet, features=cache(sheet.features)) for sheet in sheets]
    if table := _arranged(source, sheets, score, RawTable([], [], format=form, serial_epoch=epoch)):
        return table
    sheet = _choose_sheet(source, sheets, score)
    features = sheet.features()
    rows = _completed(source.name, sheet.rows(), features)
    top = list(itertools.islice(rows, limits.HEADER_SEARCH_ROWS))
    found = find_header([cells for _, cells in top], score, source.name)
    found = first_header([cells for _, cells in top], found, score)
    heading = _heading(top, found, features, score) if source.options.header else Heading([], 0, -1)
    body = itertools.chain(top[heading.last + 1 :], rows)
    width, spooled = len(heading.names), list[Piece]()
    lines_read: list[int] = []
    while batch := list(itertools.islice(body, min(_MOST_ROWS_IN_HAND, rows_per_piece(width)))):
        lines_read += [line for line, _ in batch]
        width = max(width, *(len(cells) for _, cells in batch))
        path = source.scratch / f"rows-{len(spooled)}.arrow"
        spooled.append(spool(rows_of_cells(width, batch), path))
    header = [*heading.names, *[""] * (width - len(heading.names))]
    chose = len(sheets) > 1 and not source.options.sheet
    return RawTable(
        header if source.options.header else numbered_columns(width),
        [_Widened(piece, width) for piece in spooled],
        top[heading.first][0],
        form,
        sheet=sheet.title,
        serial_epoch=epoch,
        notices=[f"Read the sheet '{sheet.title}'. --sheet names another."] if chose else [],
        header_rows=heading.last + 1 - heading.first,
        header_cells=[cells for _, cells in top[heading.first : heading.last + 1]],
        title_cells=[cells for _, cells in top[: heading.first]],
        titles=[(line, " ".join(map(bare, cells))) for line, cells in top[: heading.first]],
        warnings=_marked_rows(features, lines_read),
    )


def _marked_rows(features: Features, lines_read: Sequence[int]) -> list[str]:
    marked = {"hidden row": features.hidden_rows, "struck-out row": features.struck_rows}
    return [
        f"Read {counted(len(lines), what)} like any other, from line {lines[0]} on. "
        "Delete any that do not belong."
        for what, rows in marked.items()
        if (lines := sorted(rows.intersection(lines_read)))
    ]


def _arranged(
    source: Source, every: Sequence[Sheet], score: HeaderScore, like: RawTable
) -> RawTable | None:
    if not source.arranger:
        return None
    is_named = source.options.sheet is not None
    sheets = (
        [_choose_sheet(source, every, score)] if is_named else [s for s in every if s.is_visible]
    )

    def grid(sheet: Sheet) -> Grid:
        return Grid(
            sheet.title,
            lambda: _completed(source.name, sheet.rows(), sheet.features()),
            lambda: [(top, a, b) for top, _, a, b in sheet.features().merged if b > a],
        )

    if not (table := source.arranger.arrange([*map(grid, sheets)], like)):
        return None
    read = [sheet for sheet in sheets if f" + {sheet.title} + " in f" + {table.sheet} + "]
    for sheet in (sheet for sheet in sheets if sheet not in read):
        _ask_about_rows_with_no_header(source, sheet, read[0])
    marked = [sheet.features() for sheet in read]
    lines = [sorted(each.hidden_rows | each.struck_rows) for each in marked]
    return replace(table, warnings=[*itertools.chain(*map(_marked_rows, marked, lines))])


def _heading(
    top: list[tuple[int, list[str]]], found: int, features: Features, score: HeaderScore
) -> Heading:
    """A merged cell in the upper of two header rows speaks for every column under it."""
    rows = [list(cells) for _, cells in top]
    width = max(map(len, rows))
    line = top[found][0]
    spans = [span for span in features.merged if span[0] == line]
    is_two_deep = any(bottom == line + 1 for _, bottom, _, _ in spans)
    if is_two_deep and any(right > left for *_, left, right in spans) and top[found + 1 :]:
        # The lower row has the merged names too, and the parts of those that span columns.
        found += top[found + 1][0] == line + 1
    if found and top[found - 1][0] == top[found][0] - 1:
        above = rows[found - 1] + [""] * (width - len(rows[found - 1]))
        for first, _, left, right in features.merged:
            # One that starts the row and stands alone is a title.
            if first == top[found - 1][0] and left < width and any(top[found - 1][1][1:]):
                above[left : right + 1] = [above[left]] * len(above[left : right + 1])
        rows[found - 1] = above
    elif found:
        rows[found - 1] = []
    return read_heading(rows, found, score)


def _completed(name: str, rows: Rows, features: Features) -> Rows:
    """Gives each row the cells that are merged down into it, and marks uncalculated formulas."""
    waiting = sorted((span for span in features.merged if span[1] > span[0]), reverse=True)
    reaching: dict[int, tuple[int, str]] = {}
    for line, cells in rows:
        extra = dict.fromkeys(features.uncalculated.get(line, ()), UNCALCULATED)
        extra |= {at: text for at, (bottom, text) in reaching.items() if line <= bottom}
        if extra:
            limits.check_columns(name, max(extra) + 1)
            cells += [""] * (max(extra) + 1 - len(cells))
            for at, text in extra.items():
                cells[at] = text
        while waiting and waiting[-1][0] <= line:
            top, bottom, left, _ = waiting.pop()
            if top == line and left < len(cells) and cells[left]:
                reaching[left] = (bottom, cells[left] + MERGED_MARK)
        yield line, cells


@dataclass(frozen=True)
class _Widened:
    """A later row may be wider than any that this piece holds."""

    piece: Piece
    width: int

    def read(self) -> pa.Table:
        rows = self.piece.read()
        absent = [pa.nulls(len(rows), pa.string())] * (self.width + 2 - rows.num_columns)
        return raw_rows([*rows.columns[:-2], *absent], rows["line"], rows["unsplit"])


def _choose_sheet(source: Source, every: Sequence[Sheet], score: HeaderScore) -> Sheet:
    sheets = {sheet.title: sheet for sheet in every}
    wanted = source.options.sheet
    if wanted is not None:
        chosen = [
            title for title in sheets if title.strip().casefold() == wanted.strip().casefold()
        ]
        if not chosen:
            raise AnnuityError(
                f"{source.name} has no sheet '{wanted}'.", f"Choose from: {', '.join(sheets)}."
            )
        return sheets[chosen[0]]
    scores = {}
    for title, sheet in sheets.items():
        top = list(itertools.islice(sheet.rows(), limits.HEADER_SEARCH_ROWS))
        if top and sheet.is_visible:
            scores[title] = max(score(cells) for _, cells in top)
    if not scores:
        raise empty_file(source.name)
    best = max(scores, key=lambda title: scores[title])
    rivals = [title for title, points in scores.items() if points >= max(2, min(4, scores[best]))]
    if not source.options.header:
        rivals = list(scores)
    if len(rivals) > 1:
        titles = dict(zip(choice_names(rivals), rivals, strict=True))
        text = f"There are records on several sheets: {', '.join(rivals)}. --sheet names one."
        choices = {name: Choice(f"Read only '{title}'.") for name, title in titles.items()}
        return sheets[titles[source.ask(Question("sheet", text, choices))]]
    for title in scores.keys() - {best}:
        _ask_about_rows_with_no_header(source, sheets[title], sheets[best])
    return sheets[best]


def _ask_about_rows_with_no_header(source: Source, other: Sheet, read: Sheet) -> None:
    first = _shape(next(other.rows(), (0, []))[1])
    theirs = itertools.islice(read.rows(), 1, limits.HEADER_SEARCH_ROWS)
    if len(first) > 3 and "date" in first and any(_shape(cells) == first for _, cells in theirs):
        text = (
            f"The sheet '{other.title}' has no header, but rows like those of '{read.title}'. If "
            "they belong with the others, move them to that sheet."
        )
        choices = {choice_names([read.title])[0]: Choice(f"Read only '{read.title}'.")}
        source.ask(Question("sheet", text, choices, is_remembered=False))


def _shape(cells: Sequence[str]) -> list[str]:
    return [
        "date" if _DATE.fullmatch(cell) else "figure" if _FIGURE.fullmatch(cell) else "text"
        for cell in map(bare, cells)
    ]


def cell_text(value: Any, number_format: str | None) -> str:
    if value is None:
        return ""
    if isinstance(value, datetime | date):
        return value.isoformat()[:10]
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value)
    digits = Decimal(f"{value:.15g}")  # Excel keeps 15; the rest is binary noise.
    pattern = re.sub(r'"[^"]*"|\\.', "", number_format or "")
    if "%" in pattern:
        return f"{digits.scaleb(2):f}%{NUMBER_MARK}"
    if currency := _foreign_currency(number_format or ""):
        return f"{currency} {digits:f}{NUMBER_MARK}"
    if digits != digits.to_integral_value():
        return f"{digits:f}{NUMBER_MARK}"
    if abs(digits) >= 10**15:
        return f"{digits:E}{NUMBER_MARK}"
    if len(pattern) > 1 and set(pattern) == {"0"}:
        return f"{digits:f}".zfill(len(pattern)) + NUMBER_MARK
    return f"{digits:f}"


@cache
def _foreign_currency(number_format: str) -> str:
    """The code of the currency that a cell's format shows, unless it is the US dollar."""
    shown = number_format.replace("\\", "")
    for sign, code in _CURRENCY_SIGNS.items():
        if sign in shown:
            return code
    named = re.findall(r'(?:\[\$|")\s*([A-Z]{3})\b', shown)
    return next((code for code in named if code != "USD" and code in codes("currency").labels), "")
