"""Excel workbooks. A cell is read as its author saw it: 4.5% is 4.5, and 00123 keeps its zeros."""

import itertools
import re
import warnings
import zipfile
from collections.abc import Iterator
from datetime import date, datetime
from decimal import Decimal
from pathlib import Path
from typing import Any

from annuity.common.errors import AnnuityError
from annuity.intake import limits
from annuity.intake.raw import (
    HeaderScore,
    Piece,
    RawTable,
    Source,
    empty_file,
    find_header,
    rows_of_cells,
    rows_per_piece,
    spool,
)

_MOST_ROWS_IN_HAND = 50_000
_SHEET_ROWS = 1_048_576
_UNCALCULATED = re.compile(rb"</f>(?:<v ?/>|<v></v>)?</c>")


def open_workbook(source: Source, path: Path, score: HeaderScore) -> RawTable:
    import openpyxl

    try:
        _check_archive(source.name, path)
        with path.open("rb") as file, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # They concern styles and features that hold no data.
            book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
            return _read_sheet(source, book, score)
    except (AnnuityError, MemoryError):
        raise
    except Exception as error:  # A damaged archive or sheet can fail in any way at all.
        if getattr(error, "errno", None) not in (None, 22):
            raise
        raise AnnuityError(
            f"{source.name} is not a readable .xlsx workbook.",
            "Open it and save it again, as .xlsx or CSV.",
        ) from None


def _check_archive(name: str, path: Path) -> None:
    most_bytes = limits.unpacked_bytes(path.stat().st_size, limits.XLSX_UNPACKED_BYTES)
    with zipfile.ZipFile(path) as archive:
        # zipfile stops at the declared size, so a member cannot lie its way past this.
        if sum(member.file_size for member in archive.infolist()) > most_bytes:
            raise limits.too_large(f"{name}, unpacked,", most_bytes, "Save it as CSV.")


def _has_uncalculated_formula(sheet: Any) -> bool:
    with sheet._get_source() as xml:
        tail = b""
        while block := xml.read(2**22):
            text = tail + block
            for found in _UNCALCULATED.finditer(text):
                # A formula whose saved result is empty text is marked as a string.
                if b't="str"' not in text[text.rfind(b"<c ", 0, found.start()) : found.start()]:
                    return True
            tail = text[text.rfind(b"</c>") + 4 :][-limits.LINE_BYTES :]
    return False


def _read_sheet(source: Source, book: Any, score: HeaderScore) -> RawTable:
    sheet = _choose_sheet(source, book, score)
    if _has_uncalculated_formula(sheet):
        raise AnnuityError(
            f"{source.name} has formulas with no saved result, which would read as empty.",
            "Open it in a spreadsheet and save it again.",
        )
    rows = _rows(source.name, sheet)
    top = list(itertools.islice(rows, limits.HEADER_SEARCH_ROWS))
    found = find_header([cells for _, cells in top], score, source.name)
    header_line, header = top[found]
    body = itertools.chain(top[found + 1 :], rows)
    pieces: list[Piece] = []
    while batch := list(
        itertools.islice(body, min(_MOST_ROWS_IN_HAND, rows_per_piece(len(header))))
    ):
        pieces.append(
            spool(rows_of_cells(len(header), batch), source.scratch / f"rows-{len(pieces)}.arrow")
        )
    notices = (
        [f"Read the sheet '{sheet.title}'. --sheet names another."]
        if len(book.worksheets) > 1
        else []
    )
    return RawTable(
        header,
        pieces,
        header_line,
        "xlsx",
        sheet=sheet.title,
        serial_epoch=book.epoch.date(),
        notices=[] if source.options.sheet else notices,
    )


def _choose_sheet(source: Source, book: Any, score: HeaderScore) -> Any:
    sheets = {sheet.title: sheet for sheet in book.worksheets}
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
        top = list(itertools.islice(_rows(source.name, sheet), limits.HEADER_SEARCH_ROWS))
        if top and sheet.sheet_state == "visible":
            scores[title] = max(score(cells) for _, cells in top)
    if not scores:
        raise empty_file(source.name)
    best = max(scores, key=lambda title: scores[title])
    rivals = [title for title, points in scores.items() if points >= max(2, min(4, scores[best]))]
    if len(rivals) > 1:
        raise AnnuityError(
            f"{source.name} has records on more than one sheet: {', '.join(rivals)}.",
            "Name one with --sheet.",
        )
    return sheets[best]


def _rows(name: str, sheet: Any) -> Iterator[tuple[int, list[str]]]:
    sheet.reset_dimensions()  # The declared size is often wrong, and would cut rows off.
    for line, row in enumerate(sheet.iter_rows(), start=1):
        if line > _SHEET_ROWS:
            raise AnnuityError(f"{name} has more rows than a sheet can hold.", "Save it as CSV.")
        width = max((i for i, cell in enumerate(row, 1) if cell.value is not None), default=0)
        limits.check_columns(name, width)
        if width:
            yield line, [_text(cell) for cell in row[:width]]


def _text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, datetime | date):
        return value.isoformat()[:10]
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value)
    digits = Decimal(f"{value:.15g}")  # Excel keeps 15; the rest is binary noise.
    pattern = re.sub(r'"[^"]*"|\\.', "", cell.number_format or "")
    if "%" in pattern:
        return f"{digits.scaleb(2):f}%"
    if digits != digits.to_integral_value():
        return f"{digits:f}"
    return (
        f"{digits:f}".zfill(len(pattern) if set(pattern) == {"0"} else 0)
        if abs(digits) < 10**15
        else f"{digits:E}"
    )
