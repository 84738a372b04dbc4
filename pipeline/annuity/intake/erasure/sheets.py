"""Takes rows out of workbooks, from every sheet."""

import html
import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from annuity.common.errors import AnnuityError
from annuity.intake.erasure.people import is_distinctive
from annuity.intake.erasure.rows import Remains, Search

_ROW = re.compile(rb"<((?:\w+:)?)row\b([^>]*?)(?:/>|>(.*?)</\1row>)", re.DOTALL)
_ROW_NUMBER = re.compile(rb"""\br=["'](\d+)""")
_SHARED = re.compile(rb"""\bt=["']s["'][^>]*>\s*<(?:\w+:)?v>(\d+)<""")
_STRING = re.compile(rb"<((?:\w+:)?)si\b[^>]*?(?:/>|>.*?</\1si>)", re.DOTALL)
# Other rows' formulas may be copies of one that is written out only in this cell.
_MASTER = re.compile(rb'<c (r="\w+")[^>]*>(<f [^>]*\bref=[^>]*>[^<]*</f>)')
_PARTS_WITH_COPIES = r"pivot|omment|chart|external|drawing\d*\.xml$"
_CHAIN = re.compile(rb"<(?:Override|Relationship) [^>]*calcChain[^>]*/>")


def _their_rows(
    path: Path, sheet: str, rows: Iterable[Sequence[Any]], search: Search, remains: Remains
) -> set[int]:
    reading = search.read(path, sheet)
    theirs = set(reading.theirs)
    for number, cells in enumerate(rows, start=1):
        if not (reading.is_record(number) or number in theirs):
            text = "\t".join([*map(_text, cells), "", ""])
            if reading.is_their_subtotal(number, text) or search.owns_other_line(text, reading):
                theirs.add(number)
            else:
                remains.note(text, search)
    return theirs


def _text(value: Any) -> str:
    return "" if value is None else str(value).removesuffix(".0")


def without_rows_xlsx(path: Path, target: Path, search: Search, remains: Remains) -> int:
    """Their rows are emptied in the sheets' own XML, so formats and formulas stay as they are."""
    import openpyxl

    theirs = {}
    with path.open("rb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        book: Any = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        for sheet in book.worksheets:
            sheet.reset_dimensions()
            rows = sheet.iter_rows(values_only=True)
            theirs[sheet._worksheet_path] = _their_rows(path, sheet.title, rows, search, remains)
    if not any(theirs.values()):
        return 0
    with zipfile.ZipFile(path) as old, zipfile.ZipFile(target, "w") as new:
        sheets = {name: _emptied(old.read(name), rows) for name, rows in theirs.items()}
        used = {int(index) for xml in sheets.values() for index in _SHARED.findall(xml)}
        for member in old.infolist():
            name = member.filename
            content = sheets[name] if name in sheets else old.read(member)
            if name.endswith("sharedStrings.xml"):
                content = _only_strings(content, used)
            elif name.endswith(("[Content_Types].xml", "workbook.xml.rels")):
                content = _CHAIN.sub(b"", content)
            elif name.endswith("calcChain.xml"):  # It lists formulas' cells, and is made again.
                continue
            new.writestr(member, content)
    return sum(map(len, theirs.values()))


def copies_in_xlsx(path: Path, search: Search) -> bool:
    """Whether a pivot table, a comment, a chart, a text box or a link has kept who they are."""
    with zipfile.ZipFile(path) as book:
        parts = (n for n in book.namelist() if re.search(_PARTS_WITH_COPIES, n))
        texts = (html.unescape(book.read(name).decode(errors="replace")) for name in parts)
        return any(
            (is_distinctive(search.spelled) and search.spelled in text) or search.is_mentioned(text)
            for text in texts
        )


def _emptied(xml: bytes, rows: set[int]) -> bytes:
    number, found = 0, set()

    def edited(row: re.Match[bytes]) -> bytes:
        nonlocal number
        stated = _ROW_NUMBER.search(row[2])
        number = int(stated[1]) if stated else number + 1
        if number not in rows:
            return row[0]
        found.add(number)
        masters = _MASTER.findall(row[3] or b"")
        kept = b"".join(b'<c %s t="str">%s<v></v></c>' % master for master in masters)
        return b"<%srow%s>%s</%srow>" % (row[1], row[2], kept, row[1])

    xml = _ROW.sub(edited, xml) if rows else xml
    if found != rows:
        raise AnnuityError("holds the participant, but its sheets cannot be edited")
    return xml


def _only_strings(xml: bytes, used: set[int]) -> bytes:
    index = -1

    def edited(string: re.Match[bytes]) -> bytes:
        nonlocal index
        index += 1
        return string[0] if index in used else b"<%ssi><%st/></%ssi>" % ((string[1],) * 3)

    return _STRING.sub(edited, xml)


def without_rows_xls(path: Path, target: Path, search: Search, remains: Remains) -> int:
    """No maintained library writes .xls, so `target` is an .xlsx of the other cells."""
    import xlrd
    import xlsxwriter

    book = xlrd.open_workbook(str(path), formatting_info=True, logfile=io.StringIO())
    theirs = [
        _their_rows(path, sheet.name, map(sheet.row_values, range(sheet.nrows)), search, remains)
        for sheet in book.sheets()
    ]
    if not any(theirs):
        return 0
    as_text = {"strings_to_formulas": False, "strings_to_urls": False}
    with xlsxwriter.Workbook(target, as_text | {"date_1904": bool(book.datemode)}) as new:
        patterns = [book.format_map[style.format_key].format_str for style in book.xf_list]
        formats = {pattern: new.add_format({"num_format": pattern}) for pattern in set(patterns)}
        for sheet, dropped in zip(book.sheets(), theirs, strict=True):
            copy = new.add_worksheet(sheet.name)
            if sheet.visibility:
                copy.hide()
            for row in (row for row in range(sheet.nrows) if row + 1 not in dropped):
                for column, cell in enumerate(sheet.row(row)):
                    value = bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value
                    if cell.ctype == xlrd.XL_CELL_ERROR:
                        value = xlrd.error_text_from_code[cell.value]
                    copy.write(row, column, value, formats[patterns[cell.xf_index]])
    return sum(map(len, theirs))
