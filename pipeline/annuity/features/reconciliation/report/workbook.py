"""A reconciliation as a workbook. It is a working file, so it holds identifiers whole."""

from datetime import date
from decimal import Decimal
from pathlib import Path
from typing import Any

import pyarrow as pa
import xlsxwriter

from annuity.common.files import replacing
from annuity.features.illustration.model.basis import Basis
from annuity.features.reconciliation.model.comparison import Reconciliation
from annuity.features.reconciliation.model.verdicts import VERDICTS
from annuity.features.reconciliation.report import content
from annuity.reports.blocks import DISCLAIMER, SYNTHETIC_BANNER, caveat_blocks

_MOST_ROWS = 50_000
_LEFT_OUT = ("period_end", "id_is_ssn", "caveats")
_WIDTHS = {"cause": 52, "note": 28, "provider": 24, "field": 22}
_MARKERS = ("circle", "square", "triangle", "diamond")
_LINE_CHARACTERS = 130


def write_workbook(found: Reconciliation, basis: Basis, path: Path) -> None:
    rows = pa.concat_tables(
        content.worst_rows(found, verdict, _MOST_ROWS) for verdict in reversed(VERDICTS)
    )
    census = None if found.census is None else found.census.slice(0, _MOST_ROWS)
    is_cut = len(rows) < len(found.rows) or len(census or ()) < len(found.census or ())
    lines = [
        content.subtitle(basis),
        *([SYNTHETIC_BANNER] if content.is_synthetic(found) else []),
        *(caveat.text for caveat in caveat_blocks(found.caveats)),
        *found.sentences,
        content.whose_inputs(found),
        "The sheet Rows starts with those to look at first: the unexplained, then the errors, each "
        "by size. Amounts are monthly dollars; over and under are theirs against ours.",
        *([f"Rows stops at {_MOST_ROWS:,} a verdict, and Census at as many."] if is_cut else []),
        DISCLAIMER,
    ]
    points, summary = content.points(found), found.summary
    with (
        replacing(path, private=True) as scratch,
        xlsxwriter.Workbook(scratch, {"constant_memory": True}) as workbook,
    ):
        front = workbook.add_worksheet("Summary")
        front.hide_gridlines(2)
        front.set_landscape()
        front.fit_to_pages(1, 0)
        front.write_string(0, 0, content.TITLE, workbook.add_format({"bold": True, "size": 14}))
        wrapped = workbook.add_format({"text_wrap": True, "valign": "top"})
        for at, line in enumerate(lines, start=1):
            front.set_row(at, 16 * (1 + len(line) // _LINE_CHARACTERS))
            front.merge_range(at, 0, at, summary.num_columns - 1, "", wrapped)
            front.write_string(at, 0, line, wrapped)
        _write(workbook, front, summary, len(lines) + 2)
        sheets = {"Rows": rows, "Accounts": found.accounts, "Census": census, "Plot": points}
        for name, table in sheets.items():
            if table is not None:
                shown = table.select([n for n in table.column_names if n not in _LEFT_OUT])
                sheet = workbook.add_worksheet(name)
                sheet.freeze_panes(1, 0)
                sheet.autofilter(0, 0, shown.num_rows, shown.num_columns - 1)
                _write(workbook, sheet, shown, 0)
        if points.num_rows:
            front.insert_chart(len(lines) + summary.num_rows + 4, 0, _plot(workbook, points))


def _write(workbook: Any, sheet: Any, table: pa.Table, top: int) -> None:
    left, right = (
        workbook.add_format({"bold": True, "bottom": 1, "align": side})
        for side in ("left", "right")
    )
    formats = {
        Decimal: workbook.add_format({"num_format": "#,##0.00"}),
        date: workbook.add_format({"num_format": "yyyy-mm-dd"}),
    }
    for column, name in enumerate(table.column_names):
        sheet.set_column(column, column, _WIDTHS.get(name, max(13, len(name) + 3)))
        sheet.write_string(
            top, column, name, left if pa.types.is_string(table[name].type) else right
        )
    at = top
    for batch in table.to_batches(4096):
        for row in zip(*(column.to_pylist() for column in batch.columns), strict=True):
            at += 1
            for column, value in enumerate(row):
                if isinstance(value, str):
                    sheet.write_string(at, column, value)
                elif value is not None:
                    sheet.write(at, column, value, formats.get(type(value)))


def _plot(workbook: Any, points: pa.Table) -> Any:
    drawing, verdicts = workbook.add_chart({"type": "scatter"}), points["verdict"].to_pylist()
    for (verdict, colour), marker in zip(content.COLOURS.items(), _MARKERS, strict=True):
        if verdict in verdicts:
            first = verdicts.index(verdict) + 1
            last = first + verdicts.count(verdict) - 1
            paint = {"fill": {"color": colour}, "border": {"color": colour}}
            drawing.add_series(
                {
                    "name": verdict,
                    "categories": ["Plot", first, 1, last, 1],
                    "values": ["Plot", first, 2, last, 2],
                    "marker": {"type": marker, "size": 4} | paint,
                }
            )
    youngest = min(points["age"].to_pylist()) // 10 * 10
    drawing.set_title({"name": content.PLOT_CAPTION, "name_font": {"size": 11}})
    drawing.set_x_axis(
        {"name": "Age at the period's end", "label_position": "low", "min": youngest}
    )
    drawing.set_y_axis({"name": "Difference, %", "num_format": "General"})
    drawing.set_size({"width": 900, "height": 380})
    return drawing
