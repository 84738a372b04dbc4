"""The survey as a formatted workbook: the plain rows, a summary, and a sheet for each table."""

from collections.abc import Sequence
from decimal import Decimal
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import xlsxwriter

from annuity.common.caveats import Caveat, with_caveats
from annuity.common.files import replacing
from annuity.features.survey.model import tables
from annuity.features.survey.model.buckets import SurveyTable, survey_tables
from annuity.features.survey.report.counts import (
    AVERAGE_LABELS,
    BY_TYPE,
    HEADLINES,
    NOT_SUPPLIED_LABEL,
    PUBLISHED_SOURCE,
    Counts,
    is_age,
    lines_of,
    publishable,
    published_counts,
)
from annuity.reports.blocks import DISCLAIMER, SYNTHETIC_BANNER, caveat_blocks

_NAVY, _WASH, _AMBER, _MUTED = "#12436D", "#EEF4F9", "#FFF3D6", "#4F5B66"
_COUNT, _SHARE, _AGE, _DOLLARS = "#,##0", "0.00%", "0.0", "$#,##0"
_HEADER = {"bold": True, "font_color": "white", "bg_color": _NAVY}
# A hidden count stays an empty cell, so that a formula cannot take it for a number.
_HATCHED = {"pattern": 14, "fg_color": "#9AA6B1", "bg_color": "white"}
_FIRST_ROW = 4


def write_workbook(
    sums: pa.Table,
    names: Sequence[str],
    period: str,
    path: Path,
    caveats: Sequence[Caveat] = (),
    min_count: int = 0,
) -> None:
    """The tables in `names`. The first sheet is plain enough for a program to read."""
    buckets, synthetic = (
        tables.distribution(sums, min_count),
        tables.requests(sums, "synthetic") > 0,
    )
    counts, caveats = Counts.of(sums, min_count), publishable(caveats, min_count)
    buckets = buckets.append_column("synthetic", pa.repeat(synthetic, buckets.num_rows))
    buckets = with_caveats(buckets, caveats)
    subtitle = " ".join([f"{period}.", *(each.text for each in caveat_blocks(caveats))])
    with (
        replacing(path) as scratch,
        scratch.open("wb") as file,
        xlsxwriter.Workbook(file, {"in_memory": True}) as workbook,
    ):
        book = _Book(workbook, subtitle if caveats else period, synthetic=synthetic)
        _data_sheet(book, buckets.filter(pc.field("table_name").isin(names)))
        _summary_sheet(book, counts, sums)
        for name in names:
            _table_sheet(book, counts, survey_tables()[name])


class _Book:
    def __init__(self, workbook: Any, period: str, *, synthetic: bool) -> None:
        self.workbook, self.period, self.synthetic = workbook, period, synthetic

    def put(self, sheet: Any, row: int, column: int, value: object, **style: object) -> None:
        look = self.workbook.add_format(style)
        if isinstance(value, str):
            sheet.write_string(row, column, value, look)  # Never a formula.
        else:
            sheet.write(row, column, value, look)

    def page(self, name: str, title: str) -> Any:
        sheet = self.workbook.add_worksheet(name[:31])
        sheet.hide_gridlines(2)
        sheet.set_column(0, 0, 44)
        sheet.set_column(1, 6, 14)
        sheet.fit_to_pages(1, 0)
        sheet.set_footer(f"&L&8{DISCLAIMER}")
        self.put(sheet, 0, 0, title, bold=True, font_size=15, font_color=_NAVY)
        self.put(sheet, 1, 0, self.period, font_color=_MUTED)
        for column, text in enumerate([SYNTHETIC_BANNER, *[None] * 4] if self.synthetic else []):
            self.put(sheet, 2, column, text, bold=True, bg_color=_AMBER)
        return sheet

    def header(self, sheet: Any, row: int, names: Sequence[str]) -> None:
        for column, name in enumerate(names):
            self.put(sheet, row, column, name, align="right" if column else "left", **_HEADER)

    def line(
        self, sheet: Any, row: int, cells: Sequence[object], formats: Sequence[str], **style: object
    ) -> None:
        for column, (value, layout) in enumerate(zip(cells, ["General", *formats], strict=True)):
            self.put(sheet, row, column, value, num_format=layout, **style)
            if value is None and layout == _COUNT:
                self.put(sheet, row, column, None, **_HATCHED)


def _fraction(value_pct: Decimal | None) -> Decimal | None:
    return None if value_pct is None else value_pct / 100


def _data_sheet(book: _Book, shown: pa.Table) -> None:
    sheet = book.workbook.add_worksheet("Data")
    for column, field in enumerate(shown.schema):
        values, is_text = shown[column].to_pylist(), pa.types.is_string(field.type)
        layout = _COUNT if pa.types.is_integer(field.type) else "#,##0.00"
        widest = max(map(len, filter(None, values)), default=0) if is_text else 0
        sheet.set_column(column, column, max(widest, len(field.name) + 3, 10) + 1)
        align = {} if is_text else {"align": "right", "indent": 2}
        book.put(sheet, 0, column, field.name, **_HEADER | align)
        for row, value in enumerate(values, start=1):
            plain = isinstance(value, str | bool)
            book.put(sheet, row, column, value, num_format="General" if plain else layout)
    sheet.freeze_panes(1, 0)
    sheet.autofilter(0, 0, shown.num_rows, shown.num_columns - 1)
    sheet.fit_to_pages(1, 0)
    sheet.repeat_rows(0)


def _summary_sheet(book: _Book, counts: Counts, sums: pa.Table) -> None:
    sheet = book.page("Summary", "Survey of annuity quotes")
    published = published_counts()
    headlines: list[tuple[list[Any], list[str]]] = [
        (
            [
                f"Share {headline.sentence.replace('quotes ', 'quotes that ')}"
                + counts.left_out_note(headline.share)
            ]
            + [_fraction(survey.pct(headline.share)) for survey in (counts, published)],
            [_SHARE] * 2,
        )
        for headline in HEADLINES
    ]
    counted = ["Counted", *counts.totals]
    excluded = [
        [f"Left out. {reason}", *numbers]
        for reason, *numbers in (
            row.values() for row in tables.excluded(sums, counts.min_count).to_pylist()
        )
    ]
    averages = [
        ([AVERAGE_LABELS[name], *values], [_AGE if is_age(name) else _DOLLARS] * 4)
        for name, *values in (
            row.values() for row in tables.averages(sums, counts.min_count).to_pylist()
        )
    ]
    row = _FIRST_ROW
    for names, lines in (
        (["Headline figures", "These quotes", "Published 2019"], headlines),
        (["Requests", *BY_TYPE], [(cells, [_COUNT] * 4) for cells in [counted, *excluded]]),
        (["Averages", *BY_TYPE], averages),
    ):
        book.header(sheet, row, names)
        for offset, (cells, formats) in enumerate(lines, start=1):
            book.line(sheet, row + offset, cells, formats)
        row += len(lines) + 2
    sheet.set_column(0, 0, 72)
    book.put(sheet, row, 0, f"Published 2019: {PUBLISHED_SOURCE}.", font_color=_MUTED)


def _table_sheet(book: _Book, counts: Counts, table: SurveyTable) -> None:
    sheet = book.page(table.name, table.title)
    book.header(sheet, _FIRST_ROW, ["Bucket", *BY_TYPE, "Share", "Published 2019"])
    bars = []
    for row, line in enumerate(lines_of(table, counts), start=_FIRST_ROW + 1):
        shares = [_fraction(survey.pct(line.share)) for survey in (counts, published_counts())]
        style = {"bold": True, "bg_color": _WASH} if line.is_total else {}
        cells = [line.label, *counts.by_type(line.share), *shares]
        book.line(sheet, row, cells, [_COUNT] * 4 + [_SHARE] * 2, **style)
        bars += [] if line.is_total else [f"F{row + 1}"]
    if counts.not_supplied(table.name) != 0:
        cells = [NOT_SUPPLIED_LABEL, *counts.not_supplied_by_type(table.name)]
        book.line(sheet, row + 1, cells, [_COUNT] * 4, font_color=_MUTED)
    bar = {"type": "data_bar", "bar_color": "#9CC7E4"}
    sheet.conditional_format(bars[0], bar | {"multi_range": " ".join(bars)})
    sheet.freeze_panes(_FIRST_ROW + 1, 0)
