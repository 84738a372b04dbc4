"""Treasury's CSV and XML, FRED and H.15, as one row for each date and tenor.

Tenors are matched by name, never by position: the columns change from year to year.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import pyarrow as pa
import pyarrow.compute as pc

from annuity.common.errors import AnnuityError
from annuity.intake.containers.sources import is_markup, open_table, unpacked
from annuity.intake.containers.xml_files import parse_xml
from annuity.intake.layout.headers import header_score
from annuity.intake.raw import HeldPiece, Piece, RawTable, Source, raw_rows, rows_of_cells
from annuity.intake.values.parsing import as_text, trimmed
from annuity.warehouse.definitions import Definition, squash

_HEADER = ["date", "tenor_months", "rate_pct"]
_NO_RATE = ["", ".", "ND", "NA", "N/A", "#N/A", "NULL", "NAN"]
_NUMBER = r"(?P<count>\d{1,3}(?:[._,]\d)?)"
_TENORS = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        rf"(?:BC_?)?{_NUMBER}[-_ ]*(?P<unit>m|mos?|months?|y|yrs?|years?)\.?(?: ?\(?%\)?)?",
        rf"DGS{_NUMBER}(?P<unit>MO|)",
        rf"(?:H15/H15/)?RIFLGFC(?P<unit>[MY]){_NUMBER}_N\.B",
    )
]
_REAL = re.compile(r"TC_\d+YEAR|[DWF]?FII\d+|RIFLGF\w+_XII_N\.\w+", re.IGNORECASE)
_AVERAGES = re.compile(r"W?GS\d+(M|MO|YR)?|RIFLGFC[MY]\d+_N\.(M|A|W\w*)", re.IGNORECASE)
_TIPS_TENORS = {60, 84, 120, 240, 360}
_NOMINAL = "Download the Daily Treasury Par Yield Curve Rates, or FRED's DGS10."


def _tenor_months(header: str) -> float | None:
    for pattern in _TENORS:
        if found := pattern.fullmatch(header.strip()):
            count = float(re.sub("[_,]", ".", found["count"]))
            return count if found["unit"].lower().startswith("m") else 12 * count
    return None


def open_layout(source: Source, definition: Definition) -> RawTable:
    source = unpacked(source)
    known_fields = header_score(source, definition)

    def score(cells: Sequence[str]) -> int:
        series = sum(
            bool(_tenor_months(c) or _REAL.fullmatch(c) or _AVERAGES.fullmatch(c)) for c in cells
        )
        return 2 * known_fields(cells) + series

    table = _open_feed(source) if is_markup(source) else open_table(source, score)
    if known_fields(table.header) >= len(_HEADER):
        return table
    tenors = {at: months for at, name in enumerate(table.header) if (months := _tenor_months(name))}
    _refuse_other_series(source.name, table, tenors)
    date_header = source.options.headers_by_field().get("date")
    dates = [
        at
        for at, name in enumerate(table.header)
        if (squash(name) == squash(date_header) if date_header else known_fields([name]))
    ]
    if len(dates) != 1:
        raise AnnuityError(
            f"{source.name}, line {table.header_line}: there is no one date column.",
            "Head it Date.",
        )
    ignored = [
        name for at, name in enumerate(table.header) if at not in (*tenors, *dates) and name.strip()
    ]
    notices = (
        [f"Ignored the columns that are no nominal daily yield: {', '.join(ignored)}."]
        if ignored
        else []
    )
    pieces: list[Piece] = [_OneRatePerRow(piece, dates[0], tenors) for piece in table.pieces]
    header = [date_header or "date", *_HEADER[1:]]
    return replace(table, header=header, pieces=pieces, notices=table.notices + notices)


def _refuse_other_series(name: str, table: RawTable, tenors: dict[int, float]) -> None:
    headers = [header.strip() for header in table.header]
    if not tenors and any(map(_AVERAGES.fullmatch, headers)):
        raise AnnuityError(
            f"{name} holds monthly, weekly or yearly averages, but the rule needs one day's rate.",
            f"Load a daily series. {_NOMINAL}",
        )
    # The real-yield CSV has no title. It has only the long tenors, and writes "YR" in capitals.
    months = set(tenors.values())
    plain = [headers[at] for at in tenors if headers[at][0].isdigit()]
    looks_real = (
        bool(plain)
        and months <= _TIPS_TENORS
        and ({60, 84, 120} <= months or all(header.endswith(" YR") for header in plain))
    )
    if looks_real or (not tenors and any(map(_REAL.fullmatch, headers))):
        raise AnnuityError(
            f"{name} looks like real (TIPS) yields, but the rule needs nominal ones.",
            f"{_NOMINAL} If these are nominal, head the columns DGS5, DGS10 and so on.",
        )
    if not tenors:
        raise AnnuityError(
            f"{name}, line {table.header_line}: there is no column of constant-maturity "
            "yields, such as '10 Yr'.",
            _NOMINAL,
        )
    if len(months) < len(tenors):
        raise AnnuityError(
            f"{name}, line {table.header_line}: two columns hold one tenor.", "Remove one."
        )


def _open_feed(source: Source) -> RawTable:
    entries = list(parse_xml(source).iter("properties"))
    if not entries:
        raise AnnuityError(f"{source.name} is XML with no Treasury rates in it.", _NOMINAL)
    tags = dict.fromkeys(cell.tag for entry in entries for cell in entry)
    header = [
        tag for tag in tags if tag == "NEW_DATE" or _tenor_months(tag) or _REAL.fullmatch(tag)
    ]
    rows = (
        (int(entry.attrib["line"]), [entry.findtext(tag) for tag in header]) for entry in entries
    )
    return RawTable(header, [HeldPiece(rows_of_cells(len(header), rows))], format="xml")


@dataclass(frozen=True)
class _OneRatePerRow:
    wide: Piece
    date_position: int
    tenors: dict[int, float]

    def read(self) -> pa.Table:
        wide = self.wide.read()
        dates = as_text(wide.column(self.date_position))
        parts: list[pa.Table] = []
        for position, months in self.tenors.items():
            rates = trimmed(as_text(wide.column(position)))
            keep = pc.invert(pc.is_in(pc.ascii_upper(rates.fill_null("")), pa.array(_NO_RATE)))
            if not parts:  # A row that could not be split is reported once.
                keep = pc.or_(keep, wide["unsplit"].is_valid())
            cells = [dates, pa.repeat(months, len(dates)), rates]
            parts.append(raw_rows(cells, wide["line"], wide["unsplit"]).filter(keep))
        return pa.concat_tables(parts).sort_by("line")
