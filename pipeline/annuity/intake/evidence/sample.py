"""The top of a table as text, and what each of its columns is like."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property

import pyarrow as pa

from annuity.intake.evidence import cells as read
from annuity.intake.evidence.words import Concepts, Vocabulary
from annuity.intake.raw import Piece, RawTable, distinct_headers
from annuity.intake.values.parsing import as_text

# Finding the reading must take the same short time however long or wide the file is.
MOST_ROWS, _MOST_CELLS, _FEWEST_ROWS = 600, 20_000, 60
_CELLS_PROFILED = 120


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
    return sample_of(table, parts, words, is_whole=is_whole)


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
