"""The sheets of an .xlsx workbook, through openpyxl."""

import re
import warnings
import zipfile
from collections.abc import Iterator
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

from annuity.common.errors import AnnuityError
from annuity.intake import limits
from annuity.intake.containers.workbook import Features, Sheet, cell_text, read_workbook
from annuity.intake.raw import HeaderScore, RawTable, Source

_SHEET_ROWS = 1_048_576
# openpyxl's streaming reader gives none of these, so they are read from the sheet's XML.
_FORMULA = re.compile(
    rb"<(?:\w+:)?c ([^>]*)>\s*<(?:\w+:)?f\b(?:[^>]*/>|[^>]*>[^<]*</[\w:]+>)\s*"
    rb"(?:<(?:\w+:)?v>([^<]*))?"
)
_HAS_FORMULA = re.compile(rb"[<:]f[ >]")
_REFERENCE = re.compile(rb'\br="(\w+)"')
_HIDDEN = re.compile(rb'row [^>]*?\br="(\d+)"[^>]*\bhidden="(?:1|true)"')
_MERGED = re.compile(rb'mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"')


def open_xlsx(source: Source, path: Path, score: HeaderScore) -> RawTable:
    import openpyxl

    try:
        never_calculated = _check_archive(source.name, path)
        with path.open("rb") as file, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # They concern styles and features that hold no data.
            book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
            sheets = [
                Sheet(
                    sheet.title,
                    sheet.sheet_state == "visible",
                    partial(_rows, source.name, sheet),
                    partial(_features, sheet, never_calculated),
                )
                for sheet in book.worksheets
            ]
            return read_workbook(source, sheets, score, "xlsx", book.epoch.date())
    except (AnnuityError, MemoryError):
        raise
    except Exception as error:  # A damaged archive or sheet can fail in any way at all.
        if getattr(error, "errno", None) not in (None, 22):
            raise
        raise AnnuityError(
            f"{source.name} is not a readable .xlsx workbook.",
            "Open it and save it again, as .xlsx or CSV.",
        ) from None


def _check_archive(name: str, path: Path) -> bool:
    """Returns whether the workbook asks to be calculated when it is opened."""
    most_bytes = limits.unpacked_bytes(path.stat().st_size, limits.XLSX_UNPACKED_BYTES)
    with zipfile.ZipFile(path) as archive:
        # zipfile stops at the declared size, so a member cannot lie its way past this.
        if sum(member.file_size for member in archive.infolist()) > most_bytes:
            raise limits.too_large(f"{name}, unpacked,", most_bytes, "Save it as CSV.")
        book = archive.read("xl/workbook.xml") if "xl/workbook.xml" in archive.namelist() else b""
        return bool(re.search(rb'fullCalcOnLoad="(1|true)"', book))


def _features(sheet: Any, never_calculated: bool) -> Features:
    from openpyxl.utils.cell import coordinate_to_tuple, range_boundaries

    found = Features()
    # A font that no cell uses may linger in a workbook, but most have none, and need no search.
    if any(font.strike for font in sheet.parent._fonts):
        sheet.reset_dimensions()
        found.struck_rows = {
            line
            for line, row in enumerate(islice(sheet.iter_rows(), _SHEET_ROWS), start=1)
            if any(cell.value is not None and cell.font.strike for cell in row)
        }
    zeros: set[tuple[int, int]] = set()
    columns_with_results = set()
    for text in _whole_rows(sheet):
        if b"hidden" in text:
            found.hidden_rows.update(map(int, _HIDDEN.findall(text)))
        for reference in _MERGED.findall(text):
            left, top, right, bottom = (end or 1 for end in range_boundaries(reference.decode()))
            found.merged.append((top, bottom, left - 1, right - 1))
        for attributes, result in _FORMULA.findall(text) if _HAS_FORMULA.search(text) else ():
            # A formula whose saved result is empty text is marked as a string.
            is_empty = not result and b't="str"' not in attributes
            if not (is_empty or never_calculated):
                continue
            if not (place := _REFERENCE.search(attributes)):
                raise ValueError("a formula has neither a result nor a place")
            row, column = coordinate_to_tuple(place[1].decode())
            if is_empty:
                found.uncalculated.setdefault(row, []).append(column - 1)
            elif result == b"0":
                zeros.add((row, column - 1))
            else:
                columns_with_results.add(column - 1)
    # A program that cannot calculate saves 0 for every formula.
    for row, column in zeros:
        if column not in columns_with_results:
            found.uncalculated.setdefault(row, []).append(column)
    return found


def _whole_rows(sheet: Any) -> Iterator[bytes]:
    with sheet._get_source() as xml:
        tail = b""
        while block := xml.read(2**22):
            text = tail + block
            end = text.rfind(b"row>") + 4 if b"row>" in text else text.rfind(b"/>") + 1
            yield text[:end]
            tail = text[end:][-(2**23) :]
        yield tail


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
    return value if isinstance(value, str) else cell_text(value, cell.number_format)
