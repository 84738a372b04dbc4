"""The top of a table as text, and what each of its columns is like."""

import re
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from annuity.intake.evidence import cells as read
from annuity.intake.evidence.words import Concepts, Vocabulary
from annuity.intake.raw import Piece, RawTable, distinct_headers
from annuity.intake.values.parsing import as_mask, as_text, trimmed

# Finding the reading must take the same short time however long or wide the file is.
MOST_ROWS, _MOST_CELLS, _FEWEST_ROWS = 600, 20_000, 60
_CELLS_PROFILED, _MOST_WIDENED = 120, 20_000


@dataclass(eq=False)
class Column:
    """`header` names it in read options, also where the file's own is blank or stands twice."""

    at: int
    header: str
    concepts: Concepts
    # One for each row of the sample, and "" where it is empty.
    cells: list[str]

    @cached_property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]

    @cached_property
    def distinct(self) -> list[str]:
        return list(dict.fromkeys(self.filled))

    def clear(self, row: int) -> None:
        """Empty the cell of a row that is no record, so that it is no evidence."""
        self.cells[row] = ""
        for name in vars(self).keys() - {"at", "header", "concepts", "cells"}:
            delattr(self, name)

    def share(self, test: Callable[[str], object]) -> float:
        """The share of its filled cells that pass; 0 if it has none."""
        some = self.filled[:: 1 + len(self.filled) // _CELLS_PROFILED]
        return sum(bool(test(cell)) for cell in some) / len(some) if some else 0.0

    @cached_property
    def is_numeric(self) -> bool:
        return self.share(lambda cell: read.amount(cell.rstrip("% ")) is not None) >= 0.5

    @cached_property
    def is_money(self) -> bool:
        """Numbers that show by their cents or their sign that they are dollars."""
        return self.is_numeric and self.share(read.looks_like_money) > 0 and not self.is_dates

    @cached_property
    def is_dates(self) -> bool:
        return self.share(read.any_day) >= 0.5

    @cached_property
    def may_be_dates(self) -> bool:
        """Dates, or bare digits that could be."""
        return self.is_dates or self.share(lambda c: re.fullmatch(r"\d{4,8}(\.0)?", c)) > 0.5

    @cached_property
    def is_ssn(self) -> bool:
        return self.share(read.SSN.fullmatch) > 0.7

    def gives_ages(self, on: date, youngest: int, oldest: int) -> bool:
        def is_plausible(cell: str) -> bool:
            born = read.any_day(cell)
            return born is not None and youngest <= on.year - born.year <= oldest

        return self.share(is_plausible) >= 0.8


@dataclass(frozen=True)
class Sample:
    """Its rows include any totals and headings. `is_whole` says that the file has no others."""

    columns: list[Column]
    lines: list[int]
    # The text of each row that could not be split into cells, by its line.
    unsplit: dict[int, str]
    is_whole: bool


def take_sample(table: RawTable, words: Vocabulary) -> Sample:
    wanted = max(_FEWEST_ROWS, min(MOST_ROWS, _MOST_CELLS // max(1, len(table.header))))
    parts: list[pa.Table] = []
    for piece in table.pieces:
        if (lacking := wanted + 1 - sum(map(len, parts))) > 0:
            parts.append(_top(piece, lacking))
    is_whole = sum(map(len, parts)) <= wanted
    if is_whole or table.is_one_table or table.person_column is None:
        return sample_of(table, parts, words, is_whole=is_whole)
    # The tables of a workbook lie one under another, and a record may have rows in each.
    lines = parts[0]["line"].to_pylist()[: wanted // 4]
    return sample_of_records(table, words, lines, table.person_column)


def sample_of_records(
    table: RawTable, words: Vocabulary, lines: Collection[int], record_column: int | None
) -> Sample:
    """These lines, with every other row of their records. It takes two passes over the file."""
    wanted = pa.array(sorted(lines), pa.int64())

    def with_records() -> Iterator[tuple[pa.Table, pa.Array]]:
        last = pa.nulls(1, pa.string())
        for piece in table.pieces:
            rows = piece.read()
            own = trimmed(
                as_text(rows["line"] if record_column is None else rows.column(record_column))
            )
            records = pc.fill_null_forward(pa.concat_arrays([last, own]))
            last = records[-1:]
            yield rows, records[1:]

    keys = pa.concat_arrays(
        [
            records.filter(as_mask(pc.is_in(rows["line"], wanted)))
            for rows, records in with_records()
        ]
    ).unique()
    parts = []
    for rows, records in with_records():
        is_theirs = as_mask(pc.is_in(records, keys))
        # A page's heading has no identifier of its own, and may have very many copies.
        is_kept = is_theirs & (np.cumsum(is_theirs) <= _MOST_WIDENED) | as_mask(
            pc.is_in(rows["line"], wanted)
        )
        parts.append(rows.filter(is_kept))
    return sample_of(table, parts, words, is_whole=False)


def sample_of(
    table: RawTable, parts: Sequence[pa.Table], words: Vocabulary, *, is_whole: bool
) -> Sample:
    """From some rows of the table's pieces."""
    columns = [
        Column(
            at,
            header,
            words.concepts(table.header[at]),
            [read.tidy(cell) for rows in parts for cell in as_text(rows.column(at)).to_pylist()],
        )
        for at, header in enumerate(distinct_headers(table.header))
    ]
    lines = [line for rows in parts for line in rows["line"].to_pylist()]
    texts = (text for rows in parts for text in rows["unsplit"].to_pylist())
    unsplit = {line: text for line, text in zip(lines, texts, strict=True) if text is not None}
    return Sample(columns, lines, unsplit, is_whole)


def _top(piece: Piece, rows: int) -> pa.Table:
    """A piece that can read its first rows alone has a method `top`."""
    found: pa.Table = piece.top(rows) if hasattr(piece, "top") else piece.read()
    return found.slice(0, rows)
