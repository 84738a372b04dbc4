"""The sheets of a binary .xls workbook, through xlrd."""

import io
from collections.abc import Iterator
from datetime import date
from functools import partial
from pathlib import Path
from typing import Any

import xlrd

from annuity.common.errors import AnnuityError
from annuity.intake import limits
from annuity.intake.containers.workbook import Features, Sheet, cell_text, read_workbook
from annuity.intake.raw import EXCEL_EPOCH, UNCALCULATED, HeaderScore, RawTable, Source

# The record that names the writer. This one gives every formula empty text for a result.
_WRITTEN_BY_XLWT = b"\x5c\x00\x70\x00None "


def open_xls(source: Source, path: Path, score: HeaderScore) -> RawTable:
    if path.stat().st_size > limits.XLS_BYTES:
        raise limits.too_large(f"{source.name}, as .xls,", limits.XLS_BYTES, "Save it as CSV.")
    content = path.read_bytes()
    empty = UNCALCULATED if _WRITTEN_BY_XLWT in content[:4096] else ""
    try:
        book = xlrd.open_workbook(
            file_contents=content,
            formatting_info=True,
            ragged_rows=True,
            logfile=io.StringIO(),
        )
        sheets = [
            Sheet(
                each.name,
                not each.visibility,
                partial(_rows, each, empty),
                partial(_features, each),
            )
            for each in book.sheets()
        ]
        epoch = date(1904, 1, 1) if book.datemode else EXCEL_EPOCH
        return read_workbook(source, sheets, score, "xls", epoch)
    except (AnnuityError, MemoryError, OSError):
        raise
    except Exception:  # A damaged workbook can fail in any way at all.
        raise AnnuityError(
            f"{source.name} is a damaged or password-protected workbook, or is no workbook.",
            "Open it and save it again with no password, as .xlsx or CSV.",
        ) from None


def _features(sheet: Any) -> Features:
    book = sheet.book
    struck = {
        n for n, form in enumerate(book.xf_list) if book.font_list[form.font_index].struck_out
    }
    return Features(
        struck_rows={
            row + 1
            for row in range(sheet.nrows if struck else 0)
            if any(cell.value != "" and cell.xf_index in struck for cell in sheet.row(row))
        },
        hidden_rows={row + 1 for row, info in sheet.rowinfo_map.items() if info.hidden},
        merged=[(top + 1, end, left, right - 1) for top, end, left, right in sheet.merged_cells],
    )


def _rows(sheet: Any, empty_result: str) -> Iterator[tuple[int, list[str]]]:
    for at in range(sheet.nrows):
        cells = [_text(sheet.book, cell, empty_result) for cell in sheet.row(at)]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield at + 1, cells


def _text(book: Any, cell: Any, empty_result: str) -> str:
    if cell.ctype == xlrd.XL_CELL_ERROR:
        return str(xlrd.error_text_from_code.get(cell.value, "#VALUE!"))
    if cell.ctype == xlrd.XL_CELL_TEXT and not cell.value:
        return empty_result
    if cell.ctype == xlrd.XL_CELL_BOOLEAN:
        return str(bool(cell.value))
    if cell.ctype == xlrd.XL_CELL_DATE and 1 <= cell.value < 2e6:
        return cell_text(xlrd.xldate_as_datetime(cell.value, book.datemode), "")
    form = book.format_map.get(book.xf_list[cell.xf_index].format_key)
    return cell_text(cell.value, form.format_str if form else "")
