"""Treasury's CSV and XML, FRED, H.15 and users' own tables, as one row for each date and tenor.

Tenors are matched by name, never by position: the columns change from year to year.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from annuity.common.errors import AnnuityError
from annuity.intake import limits
from annuity.intake.containers.sources import is_markup, open_table, unpacked
from annuity.intake.containers.xml_files import parse_xml
from annuity.intake.layout.headers import header_score
from annuity.intake.layout.labels import STATISTIC, are_units
from annuity.intake.layout.sections import later_headers, realigned, under_one_header
from annuity.intake.layout.treasury_names import (
    AVERAGES,
    REAL,
    field_by_words,
    other_series_in,
    published_tenor,
    tenors_in,
)
from annuity.intake.layout.treasury_rows import (
    FIELDS,
    as_rows,
    has_rate,
    is_in_rows,
    place_of,
    refuse_other_context,
)
from annuity.intake.raw import (
    FieldScore,
    HeldPiece,
    Piece,
    RawTable,
    Source,
    raw_rows,
    rows_of_cells,
)
from annuity.intake.values.parsing import as_mask, as_text, trimmed
from annuity.warehouse.definitions import Definition

_TIPS_TENORS = {60, 84, 120, 240, 360}
_SAYS_NOMINAL = re.compile(r"(?i)^(BC|DGS|H15|RIFL)|nominal|cmt")
_DOWNLOAD = "Download the Daily Treasury Par Yield Curve Rates, or FRED's DGS10."
_SELECT = "Select the daily nominal yields, under names such as ust_3m and ust_10y."


def _is_series(header: str) -> bool:
    return bool(tenors_in([header]) or REAL.fullmatch(header) or AVERAGES.fullmatch(header))


def open_layout(source: Source, definition: Definition) -> RawTable:
    source = unpacked(source)
    known_fields = header_score(source, definition)

    def named(cells: Sequence[str]) -> int:
        return max(known_fields(cells), len(set(map(field_by_words, cells)) - {None}))

    def is_header(cells: Sequence[str]) -> bool:
        return bool(named(cells)) and any(map(_is_series, cells))

    def score(cells: Sequence[str]) -> int:
        # Whole headers tie, so that the first is taken though a later one has more tenors.
        is_whole = is_header(cells)
        return limits.COLUMNS if is_whole else 2 * named(cells) + sum(map(_is_series, cells))

    table = _open_feed(source) if is_markup(source) else open_table(source, score)
    if is_in_rows(source, table, known_fields):
        return as_rows(source, realigned(source.name, table, known_fields), known_fields)
    _refuse_other_series(source.name, table)
    if later := later_headers(
        table, lambda cells: is_header(cells) or sum(map(_is_series, cells)) > 1
    ):
        table = _joined(source.name, table, later, known_fields)
    tenors, dates = tenors_in(table.header), place_of("date", source, table, known_fields)
    date_header = source.options.headers_by_field().get("date")
    if len(dates) != 1:
        raise AnnuityError(
            f"{_at_header(source.name, table)}: there is no one date column.",
            "Name it Date, or name it in mapping.date.",
        )
    if not any(map(published_tenor, table.header)):
        refuse_other_context(source, table, [*dates, *tenors])
    ignored = [
        name for at, name in enumerate(table.header) if at not in (*tenors, *dates) and name.strip()
    ]
    notices = (
        [f"Ignored the columns that are no nominal daily yield: {', '.join(ignored)}."]
        if ignored
        else []
    )
    header = [date_header or "date", *FIELDS[1:]]
    pieces: list[Piece] = [
        _OneRatePerRow(piece, dates[0], tenors, dict.fromkeys(later, header))
        for piece in table.pieces
    ]
    return replace(table, header=header, pieces=pieces, notices=table.notices + notices)


def _joined(name: str, table: RawTable, later: dict[int, list[str]], score: FieldScore) -> RawTable:
    """Downloads that were joined end to end, each with tenors of its own."""
    names = {months: table.header[at] for at, months in tenors_in(table.header).items()}
    renamed = {}
    for line, cells in later.items():
        if not (score(cells) or "date" in map(field_by_words, cells)):
            raise AnnuityError(
                f"{name}, line {line}: this header has no date column.", "Head it Date."
            )
        _refuse_other_series(f"{name}, from line {line},", replace(table, header=cells))
        tenors = tenors_in(cells)
        renamed[line] = [
            names.setdefault(tenors[at], cell) if at in tenors else cell
            for at, cell in enumerate(cells)
        ]
    return under_one_header(name, table, renamed, score)


def _at_header(name: str, table: RawTable) -> str:
    return f"{name}, line {table.header_line}" if table.header_line else name


def _refuse_other_series(name: str, table: RawTable) -> None:
    tenors = tenors_in(table.header)
    headers = [header.strip() for header in table.header]
    nominal = _SELECT if table.format == "database" else _DOWNLOAD
    if not tenors and any(map(AVERAGES.fullmatch, headers)):
        raise AnnuityError(
            f"{name} holds monthly, weekly or yearly averages, but the rule needs one day's rate.",
            f"Load a daily series. {nominal}",
        )
    # The real-yield CSV has no title. It has only the long tenors, and writes "YR" in capitals.
    months = set(tenors.values())
    plain = [h for at in tenors if not _SAYS_NOMINAL.search(h := headers[at])]
    looks_real = (
        bool(plain)
        and months <= _TIPS_TENORS
        and ({60, 84, 120} <= months or all(re.fullmatch(r"\d.* YR", h) for h in plain))
    )
    says_real = any(REAL.fullmatch(h) or other_series_in(h) in ("tips", "real") for h in headers)
    if looks_real or (not tenors and says_real):
        raise AnnuityError(
            f"{name} looks like real (TIPS) yields, but the rule needs nominal ones.",
            f"{nominal} If these are nominal, head the columns DGS5, DGS10 and so on.",
        )
    if not tenors:
        raise AnnuityError(
            f"{_at_header(name, table)}: there is no column of constant-maturity yields, such as "
            "'10 Yr' or 'ust_10y', and no columns of date, tenor and rate.",
            f"{nominal} If one column does hold nominal Treasury yields, name it in "
            "mapping.rate_pct, and give its tenor with --set tenor_months=MONTHS.",
        )
    if len(months) < len(tenors):
        raise AnnuityError(f"{_at_header(name, table)}: two columns hold one tenor.", "Remove one.")


def _open_feed(source: Source) -> RawTable:
    entries = list(parse_xml(source).iter("properties"))
    if not entries:
        raise AnnuityError(f"{source.name} is XML with no Treasury rates in it.", _DOWNLOAD)
    tags = dict.fromkeys(cell.tag for entry in entries for cell in entry)
    header = [
        tag for tag in tags if tag == "NEW_DATE" or published_tenor(tag) or REAL.fullmatch(tag)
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
    # By line, what stands for each later header.
    headers: dict[int, list[str]]

    def read(self) -> pa.Table:
        wide = self.wide.read()
        others = self._lines_of_no_day(wide)
        wide = wide.filter(~np.isin(wide["line"].to_numpy(), list(others)))
        dates = as_text(wide.column(self.date_position))
        parts: list[pa.Table] = []
        for position, months in self.tenors.items():
            rates = trimmed(as_text(wide.column(position)))
            keep = has_rate(rates)
            if not parts:  # A row that could not be split is reported once.
                keep = pc.or_(keep, wide["unsplit"].is_valid())
            cells = [dates, pa.repeat(months, len(dates)), rates]
            parts.append(raw_rows(cells, wide["line"], wide["unsplit"]).filter(keep))
        rates = pa.concat_tables(parts)
        if others:
            rest = rows_of_cells(len(FIELDS), others.items())
            rates = pa.concat_tables([rates.cast(rest.schema), rest])
        return rates.sort_by("line")

    def _lines_of_no_day(self, wide: pa.Table) -> dict[int, list[str]]:
        """Headers, units and averages: each is one line to account for, and holds no rates."""
        dates = as_text(wide.column(self.date_position))
        undated = ~as_mask(pc.match_substring_regex(dates, r"\d"))
        found = {}
        for row in wide.filter(undated).to_pylist():
            *cells, line, _ = row.values()
            label = str(cells[self.date_position] or "").strip()
            under = [text for at in self.tenors if (text := str(cells[at] or "").strip())]
            if line in self.headers:
                found[line] = self.headers[line]
            elif under and are_units(under):
                found[line] = ["", "", under[0]]
            elif STATISTIC.fullmatch(label):
                found[line] = [label, "", ""]
        return found
