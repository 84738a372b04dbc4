"""Writes any table to CSV, Parquet, JSON or xlsx. Text never becomes a formula."""

import itertools
import json
import math
import re
import sys
from collections.abc import Iterable, Iterator
from datetime import date, datetime
from decimal import Decimal
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from annuity.common.columns import text_layout
from annuity.common.errors import AnnuityError
from annuity.common.files import replacing
from annuity.common.money import CENTS
from annuity.common.parallel import map_pieces
from annuity.warehouse.parquet import plain

_XLSX_WIDTHS = {"caveats": 40, "mortality_table": 34}
_XLSX_MOST_ROWS = 1_048_575
_XLSX_MOST_CHARACTERS = 32_767
_BATCH_ROWS = 16_384
# Arrow joins this many rows in about the time that the compiled loop takes to load.
_UNCOMPILED_ROWS = 250_000
# Text that already starts with apostrophes gains one too, so that intake can undo this exactly.
_FORMULA_START = r"^('*(?:[\t\r]|\s*[=+\-@]))"
_PERSONAL = re.compile(r"(participant|contract|quote)_id|(^|_)(name|birth_date|file)$|original_row")


def write_table(result: pa.Table | Iterable[pa.Table], path: Path, *, private: bool = False) -> int:
    """Write a table, or a stream of at least one, in the format of the suffix. Returns the rows.

    One that lists people is `private` in any case: only its owner and group can read it.
    """
    writers = {".csv": _csv, ".parquet": _parquet, ".json": _json, ".xlsx": _xlsx}
    if path.suffix.lower() not in writers:
        raise AnnuityError(f"Cannot write {path}.", f"End the name in {', '.join(writers)}.")
    rows = 0

    def counting() -> Iterator[pa.Table]:
        nonlocal rows
        for part in [result] if isinstance(result, pa.Table) else result:
            rows += part.num_rows
            yield part

    parts = counting()
    first = next(parts)
    private |= any(map(_PERSONAL.search, first.schema.names))
    with replacing(path, private=private) as scratch:
        writers[path.suffix.lower()](itertools.chain([first], parts), first.schema, scratch)
    return rows


def _parquet(parts: Iterator[pa.Table], schema: pa.Schema, path: Path) -> None:
    with pq.ParquetWriter(path, plain(schema.empty_table()).schema, compression="zstd") as writer:
        for part in parts:
            writer.write_table(plain(part))


def csv_text(table: pa.Table) -> str:
    return b"".join(_csv_blocks([table], table.schema)).decode()


def _csv(parts: Iterator[pa.Table], schema: pa.Schema, path: Path) -> None:
    with path.open("wb") as file:
        file.writelines(_csv_blocks(parts, schema))


def _csv_blocks(parts: Iterable[pa.Table], schema: pa.Schema) -> Iterator[pa.Buffer]:
    yield _csv_lines([pa.array([name]) for name in schema.names])
    batches = (batch for part in parts for batch in part.to_batches(_BATCH_ROWS) if batch.num_rows)
    yield from map_pieces(lambda work: _csv_lines(*work), _marking_long(batches), scheduler="")


def _marking_long(batches: Iterable[pa.RecordBatch]) -> Iterator[tuple[list[pa.Array], bool]]:
    rows = 0
    for batch in batches:
        rows += batch.num_rows
        # Most of that time is numba's own import.
        allowance = _BATCH_ROWS - 1 if "numba" in sys.modules else _UNCOMPILED_ROWS
        yield batch.columns, rows > min(allowance, _UNCOMPILED_ROWS)


def _csv_lines(columns: list[pa.Array], is_long: bool = False) -> pa.Buffer:
    cells: list[pa.Array | str] = []
    for column in columns:
        text = _constant_cell(column) if cells else None
        if text is None:
            text = column if is_long and column.type == CENTS else _csv_cells(column)
        # Joining costs by the cell, so neighbouring constants go in as one.
        if isinstance(text, str) and isinstance(cells[-1], str):
            cells[-1] += f",{text}"
        else:
            cells.append(text)
    if is_long:
        from annuity.reports.csv_compiled import joined

        return joined(cells, len(columns[0]))
    cells[-1] = pc.binary_join_element_wise(cells[-1], "\n", "", null_handling="replace")
    lines = pc.binary_join_element_wise(*cells, ",", null_handling="replace")
    return lines.buffers()[2].slice(0, pc.sum(pc.binary_length(lines)).as_py())


def _constant_cell(column: pa.Array) -> str | None:
    if column.null_count:
        return "" if column.null_count == len(column) else None
    if pa.types.is_dictionary(column.type) and len(column.dictionary) == 1:
        return str(_csv_cells(column.dictionary)[0].as_py() or "")
    if pa.types.is_boolean(column.type) and column.true_count in (0, len(column)):
        return "true" if column.true_count else "false"
    return None


def _csv_cells(column: pa.Array) -> pa.Array:
    if pa.types.is_dictionary(column.type):
        return _csv_cells(column.dictionary).take(column.indices)
    if _is_number(column.type) or pa.types.is_date(column.type):
        return column.cast(pa.string())
    try:
        text = column.cast(pa.string())
    except (pa.ArrowNotImplementedError, pa.ArrowInvalid):
        text = pa.array([None if v is None else str(v) for v in column.to_pylist()], pa.string())
    if _may_need_guards(text):
        text = pc.replace_substring_regex(text, _FORMULA_START, r"'\1")
        quoted = pc.binary_join_element_wise('"', pc.replace_substring(text, '"', '""'), '"', "")
        text = pc.if_else(pc.match_substring_regex(text, r'[",\r\n]'), quoted, text)
    return text


def _may_need_guards(text: pa.Array) -> bool:
    """A look at the bytes, which is many times quicker than a pattern on each cell."""
    if not text.buffers()[2]:
        return False
    starts, codes = text_layout(text)
    content, first_bytes = codes.tobytes(), codes.take(starts[starts < len(codes)]).tobytes()
    return any(mark in content for mark in b'",\r\n') or any(
        mark in first_bytes for mark in b"'=+-@ \t\f"
    )


def _is_number(kind: pa.DataType) -> bool:
    return bool(
        pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind)
    )


def _rows(parts: Iterator[pa.Table]) -> Iterator[tuple[Any, ...]]:
    for part in parts:
        for batch in part.to_batches(_BATCH_ROWS):
            yield from zip(*(column.to_pylist() for column in batch.columns), strict=True)


def _json(parts: Iterator[pa.Table], schema: pa.Schema, path: Path) -> None:
    names = [json.dumps(name) for name in schema.names]
    with path.open("w", encoding="utf-8") as file:
        file.write("[")
        for number, row in enumerate(_rows(parts)):
            pairs = ", ".join(f"{n}: {_json_value(v)}" for n, v in zip(names, row, strict=True))
            file.write(f"{',' if number else ''}\n{{{pairs}}}")
        file.write("\n]\n")


def _json_value(value: Any) -> str:
    if isinstance(value, Decimal):
        return f"{value:f}"  # Money keeps its exact digits.
    if isinstance(value, float) and not math.isfinite(value):
        return "null"
    return json.dumps(value, ensure_ascii=False, default=str)


def _xlsx(parts: Iterator[pa.Table], schema: pa.Schema, path: Path) -> None:
    import xlsxwriter

    options = {"constant_memory": True, "nan_inf_to_errors": True, "remove_timezone": True}
    with xlsxwriter.Workbook(path, options) as workbook:
        sheet = workbook.add_worksheet()
        kinds = plain(schema.empty_table()).schema.types
        formats = [
            workbook.add_format({"num_format": _cell_format(kind), "align": "right"})
            for kind in kinds
        ]
        sheet.freeze_panes(1, 0)
        for column, name in enumerate(schema.names):
            sheet.set_column(column, column, max(_XLSX_WIDTHS.get(name, 13), len(name) + 2))
            # A heading stands over its values, or a figure is read as its neighbour's.
            align = "left" if pa.types.is_string(kinds[column]) else "right"
            heading = workbook.add_format({"bold": True, "bottom": 1, "align": align})
            sheet.write_string(0, column, name, heading)
        for number, row in enumerate(_rows(parts), start=1):
            too_long = any(isinstance(v, str) and len(v) > _XLSX_MOST_CHARACTERS for v in row)
            if number > _XLSX_MOST_ROWS or too_long:
                raise AnnuityError(
                    f"An Excel sheet holds {_XLSX_MOST_ROWS:,} rows and a cell "
                    f"{_XLSX_MOST_CHARACTERS:,} characters; this table has more.",
                    "Write it as .csv or .parquet.",
                )
            for column, value in enumerate(row):
                if isinstance(value, bool | int | float | Decimal | date | datetime):
                    sheet.write(number, column, value, formats[column])
                elif value is not None:
                    sheet.write_string(number, column, str(value))


def _cell_format(kind: pa.DataType) -> str:
    if pa.types.is_date(kind):
        return "yyyy-mm-dd"
    if pa.types.is_timestamp(kind):
        return "yyyy-mm-dd hh:mm:ss"
    if pa.types.is_decimal(kind) and kind.scale:
        return "#,##0." + "0" * int(kind.scale)
    # Under "General", LibreOffice shows false as 0.
    return '"TRUE";"TRUE";"FALSE"' if pa.types.is_boolean(kind) else "General"
