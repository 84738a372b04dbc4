"""The 10-year HQM spot rate, from FRED's file or the Treasury's workbooks, as a row for each month.

A file must say that it holds this series: other rates look just like it.
"""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import datetime

from annuity.common.errors import AnnuityError
from annuity.intake.containers.heading import bare
from annuity.intake.containers.sources import open_table, unpacked
from annuity.intake.layout.headers import header_score, known_fields
from annuity.intake.raw import HeldPiece, RawTable, Source, rows_of_cells
from annuity.intake.values.parsing import as_text
from annuity.warehouse.definitions import Definition

# A line's number, and its cells; or its text, if it could not be split.
_Row = tuple[int, Sequence[str] | str]

_NO_RATE = {"", ".", "ND", "NA", "N/A", "#N/A"}
_TEN_YEARS = re.compile(r"10(\.0+)?([- ]*(years?|yrs?))?", re.IGNORECASE)
_PAR = re.compile(r"\bpar (yield|rate)|\bHQMCB\w+YRP\b", re.IGNORECASE)
_END_OF_MONTH = re.compile(r"end[- ]of[- ]month", re.IGNORECASE)
_MONTH_FORMATS = ("%Y-%m", "%b %Y", "%B %Y", "%b-%Y", "%m/%Y", "%Y/%m", "01/%m/%Y", "%YM%m")
_WHERE = (
    "Download FRED's series HQMCB10YR, or the Treasury's monthly average HQM spot rates; "
    "or run `annuity fetch credit-spread`."
)


def open_layout(source: Source, definition: Definition) -> RawTable:
    source = unpacked(source)
    table = open_table(source, header_score(source, definition))
    fields = known_fields(source, definition, table.header)
    above = [*table.title_cells, *(table.header_cells or [table.header])]
    top = [(table.header_line, [bare(cell).strip() for cell in cells]) for cells in above]
    rows = _rows(table)
    has_rate = "hqm10_pct" in fields
    # A download of several series may hold par yields beside the spot rate.
    titled = table.title_cells if has_rate else [cells for _, cells in [*top, *rows[:4]]]
    said = " ".join(" ".join(cells) for cells in titled)
    if _PAR.search(said) or _END_OF_MONTH.search(said):
        what = "par yields" if _PAR.search(said) else "end-of-month rates"
        raise AnnuityError(
            f"{source.name} holds {what}, but the credit spread needs monthly average spot rates.",
            _WHERE,
        )
    if has_rate:
        header, rows = table.header, _one_series(rows, fields)
    elif re.search(r"\bHQM\b", said) and re.search(r"\bspot\b", said, re.IGNORECASE):
        header, rows = ["month", "hqm10_pct"], _of_the_treasury(source.name, [*top, *rows])
    else:
        named = ", ".join(f"'{name[:40]}'" for name in table.header[:6])
        raise AnnuityError(
            f"{source.name}, line {table.header_line}: none of its columns ({named}) is the "
            "10-year HQM corporate spot rate.",
            f"{_WHERE} If a column is that very series, head it HQMCB10YR.",
        )
    pieces = [HeldPiece(rows_of_cells(len(header), rows))]
    return replace(table, header=header, pieces=[*pieces], header_cells=[])


def _rows(table: RawTable) -> list[_Row]:
    found: list[_Row] = []
    for piece in table.pieces:
        rows = piece.read()
        columns = [as_text(rows.column(at)).to_pylist() for at in range(len(table.header))]
        lines, unsplit = rows["line"].to_pylist(), rows["unsplit"].to_pylist()
        for line, text, *cells in zip(lines, unsplit, *columns, strict=True):
            found.append((line, text or [(cell or "").strip() for cell in cells]))
    return found


def _one_series(rows: list[_Row], fields: list[str]) -> list[_Row]:
    """FRED lists every month that any series of the file has, so some lack this one."""
    kept: list[_Row] = []
    for line, cells in rows:
        if isinstance(cells, str):
            kept.append((line, cells))
        elif cells[fields.index("hqm10_pct")].upper() not in _NO_RATE:
            tidy = [
                _first_day(cell) or cell if name == "month" else cell * (cell not in _NO_RATE)
                for name, cell in zip(fields, cells, strict=True)
            ]
            kept.append((line, tidy))
    return kept


def _of_the_treasury(name: str, lines: list[_Row]) -> list[_Row]:
    """Its workbooks have months down and a few maturities across, or the other way round."""
    rows = [(line, cells) for line, cells in lines if not isinstance(cells, str) and any(cells)]
    dated = [(line, cells) for line, cells in rows if _first_day(cells[0])]
    found: list[_Row] = []
    if dated:
        headers = [cells for _, cells in rows[: rows.index(dated[0])]]
        for at in [n for cells in headers for n, c in enumerate(cells) if _TEN_YEARS.fullmatch(c)]:
            found = [(line, [_first_day(cells[0]), cells[at]]) for line, cells in dated]
    for line, rates in (row for row in rows if _TEN_YEARS.fullmatch(row[1][0]) and not dated):
        headers = [c for _, c in rows[: rows.index((line, rates))] if not c[0][:1].isdigit()]
        year = ""
        for at, rate in enumerate(rates[1:], start=1):
            # A year stands only over its January.
            labels = [cells[at] for cells in headers if at < len(cells)]
            year = next((each for each in labels if re.fullmatch(r"\d{4}", each)), year)
            months = (_first_day(each) or _first_day(f"{each} {year}") for each in labels)
            if month := next(filter(None, months), ""):
                found.append((line, [month, rate]))
    if not (found := [row for row in found if row[1][1] not in _NO_RATE]):
        raise AnnuityError(f"{name} shows no 10-year rate under a month and a year.", _WHERE)
    return found


def _first_day(cell: str) -> str:
    """The first day of the month that a cell names; nothing if it names none."""
    text = re.sub(r"^(\d{4})-?(\d\d)(-\d\d\b.*)?$", r"\1-\2", cell)
    for form in _MONTH_FORMATS:
        with suppress(ValueError):
            return f"{datetime.strptime(text, form):%Y-%m-01}"
    return ""
