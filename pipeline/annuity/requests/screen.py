"""Lays a table out as text: whole for a pipe, and within the width of a terminal."""

import re
import shutil
import sys
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from itertools import zip_longest
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pyarrow as pa

_GAP = "  "
# The names of the figures that people run a command for.
_MAIN_FIGURE = re.compile(
    r"monthly|income|liability|value|premium|balance|reserve|per_1000|difference|(^|_)ratio"
    r"|^(total|percent|actual|expected)$"
)
# These only order and group the survey's rows, and would push its figures off the screen.
_LAST = ("position", "group_name")


@dataclass(frozen=True, eq=False)
class _Column:
    name: str
    cells: list[str]
    is_number: bool

    @property
    def width(self) -> int:
        return max(map(len, [self.name, *self.cells]))

    @property
    def is_main(self) -> bool:
        return self.is_number and bool(_MAIN_FIGURE.search(self.name))


def terminal_width() -> int | None:
    """None for a pipe or a file, whose layout scripts rely on."""
    return shutil.get_terminal_size().columns if sys.stdout.isatty() else None


def format_table(table: "pa.Table", width: int | None = None) -> str:
    """Aligned plain text. A table wider than `width` is rearranged, and nothing in it is cut."""
    columns = _columns(table)
    if width is None or _width(columns) <= width:
        return _aligned(columns)
    if table.num_rows == 0:
        return "\n".join(_wrapped("No rows. Columns: " + ", ".join(c.name for c in columns), width))
    if table.num_rows == 1:
        return _down_the_page(sorted(columns, key=lambda each: not each.is_main), width)
    varied = [each for each in columns if len(set(each.cells)) > 1] or columns[:1]
    parts = [_aligned(block, width) for block in _blocks(varied, width)]
    if same := [each for each in columns if each not in varied]:
        parts.insert(0, _said_once(same, width))
    return "\n\n".join(parts)


def format_row(row: "pa.Table", width: int | None = None) -> str:
    """One row, with a line for each column."""
    return _down_the_page(_columns(row), width)


def _columns(table: "pa.Table") -> list[_Column]:
    columns = []
    for name, column in zip(table.column_names, table.columns, strict=True):
        values = column.to_pylist()
        is_number = any(type(value) in (int, float, Decimal) for value in values)
        columns.append(_Column(_cell(name), [*map(_cell, values)], is_number))
    return columns


def _cell(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return repr(round(value, 6) if abs(value) >= 1e-3 else float(f"{value:.4g}"))
    text = f"{value:f}" if isinstance(value, Decimal) else str(value)
    # Control characters in users' text must not steer the terminal.
    return "".join(char if char.isprintable() else " " for char in text)


def _width(columns: Sequence[_Column]) -> int:
    return sum(each.width + len(_GAP) for each in columns) - len(_GAP)


def _wrapped(text: str, width: int) -> list[str]:
    """Lines break only at spaces, so a number, a date or an identifier stays whole."""
    return textwrap.wrap(text, max(1, width), break_long_words=False, break_on_hyphens=False)


def _aligned(columns: Sequence[_Column], width: int | None = None) -> str:
    """If `width` is too little, the text of the last column runs on to further lines."""
    widths = [each.width for each in columns]
    excess = 0 if width is None else max(0, _width(columns) - width)
    if excess:
        widths[-1] = max(len(columns[-1].name), widths[-1] - excess)
    rows: list[Sequence[str]] = [[each.name for each in columns], ["-" * n for n in widths]]
    for row in zip(*(each.cells for each in columns), strict=True):
        last = _wrapped(row[-1], widths[-1]) if excess else []
        rows += zip_longest(*([cell] for cell in row[:-1]), last or row[-1:], fillvalue="")
    return "\n".join(
        _GAP.join(
            cell.rjust(n) if column.is_number else cell.ljust(n)
            for cell, n, column in zip(row, widths, columns, strict=True)
        ).rstrip()
        for row in rows
    )


def _blocks(columns: list[_Column], width: int) -> list[list[_Column]]:
    """Narrower tables, each of which begins with the columns that tell the rows apart."""
    columns = sorted(columns, key=lambda each: each.name in _LAST)
    keys = _keys(columns, width * 3 // 5)
    rest = sorted((c for c in columns if c not in keys), key=lambda each: not each.is_main)
    blocks = [keys + rest[:1]]
    for column in rest[1:]:
        # Long text may stay in a block that leaves it room enough to be read when wrapped.
        needed = column.width if column.is_number else min(column.width, width // 2)
        if _width(blocks[-1]) + len(_GAP) + needed > width:
            blocks.append([*keys])
        blocks[-1].append(column)
    return blocks


def _keys(columns: list[_Column], width: int) -> list[_Column]:
    """The fewest leading columns that tell the rows apart, else a row number and those that fit."""
    keys: list[_Column] = []
    rows = len(columns[0].cells)
    for column in columns:
        if _width([*keys, column]) > width:
            break
        keys.append(column)
        if len(set(zip(*(each.cells for each in keys), strict=True))) == rows:
            return keys
    if keys == columns:
        return keys
    return [_Column("row", [str(n + 1) for n in range(rows)], is_number=True), *keys]


def _said_once(columns: list[_Column], width: int) -> str:
    lines = ["The same on every row below:"]
    for each in columns:
        said = f"{each.name}: {each.cells[0] or '(empty)'}"
        if lines[1:] and len(f"{lines[-1]}; {said}") <= width:
            lines[-1] += f"; {said}"
        else:
            lines += [_GAP + line for line in _wrapped(said, width - len(_GAP))]
    return "\n".join(lines)


def _down_the_page(columns: Sequence[_Column], width: int | None) -> str:
    left = max(len(each.name) for each in columns)
    cells = [each.cells[0].strip() for each in columns]
    room = max(map(len, cells)) if width is None else width - left - len(_GAP)
    right = max((len(cell) for cell in cells if len(cell) <= room), default=0)
    lines = []
    for column, cell in zip(columns, cells, strict=True):
        parts = [cell.rjust(right)] if len(cell) <= room else _wrapped(cell, room)
        for name, part in zip_longest([column.name], parts, fillvalue=""):
            lines.append(f"{name:<{left}}{_GAP}{part}".rstrip())
    return "\n".join(lines)
