"""What every format is turned into: a header, and pieces of rows that are still text."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Protocol

import pyarrow as pa

from annuity.common.errors import AnnuityError, Question
from annuity.intake import limits
from annuity.intake.memory import Memory
from annuity.intake.options import ReadOptions
from annuity.intake.questions import Interview
from annuity.warehouse.definitions import squash

EXCEL_EPOCH = date(1899, 12, 30)
FIXED_WIDTH = "fixed width"
# A workbook's cell ends in one of these if it is a number and not text, or a copy of the merged
# cell above it. No cell of its own can hold them, and they are trimmed off like spaces.
NUMBER_MARK, MERGED_MARK = "\x1f", "\x1e"
UNCALCULATED = "#UNCALCULATED"

# Each row's line and cells.
Rows = Iterator[tuple[int, list[str]]]
# How many of a row's cells are headers that the reader is looking for.
HeaderScore = Callable[[Sequence[str]], int]


@dataclass(frozen=True)
class FieldScore:
    """The `HeaderScore` of a record kind. `fields` gives the field of each squashed header."""

    fields: Mapping[str, str]
    # A sheet of addresses is no sheet of records.
    uncounted: Collection[str] = ()
    needed: frozenset[str] = frozenset()
    # The field that a header's words propose, where it is no field's name or alias.
    by_words: Callable[[str], str | None] | None = None

    def field_of(self, header: str) -> str | None:
        return self.fields.get(squash(header)) or (self.by_words and self.by_words(header)) or None

    def needed_in(self, cells: Sequence[str]) -> frozenset[str]:
        return self.needed & {self.field_of(cell) for cell in cells}

    def knows(self, header: str) -> bool:
        return self.field_of(header) is not None

    def __call__(self, cells: Sequence[str]) -> int:
        return len({self.field_of(cell) for cell in cells} - {None, *self.uncounted})


@dataclass(frozen=True)
class Grid:
    """`name` is a sheet's. `spans` gives the line, first and last column of cells merged across."""

    name: str
    rows: Callable[[], Rows]
    spans: Callable[[], list[tuple[int, int, int]]] = list


class Arranger(Protocol):
    def header_strength(self, cells: Sequence[str]) -> int:
        """How many columns a row names, if it is a header; and otherwise 0."""
        ...

    def arrange(self, grids: Sequence[Grid], like: "RawTable") -> "RawTable | None":
        """`like` with a header and rows; None if the file is a plain table that needs no help."""
        ...


@dataclass(frozen=True)
class Source:
    """An input, as the reader of a format or layout gets it."""

    content: Path | pa.Table
    name: str
    options: ReadOptions
    scratch: Path
    memory: Memory = field(default_factory=Memory)
    # A search for a person's lines needs no right figures, so it leaves no question open.
    takes_likeliest: bool = False
    # Finds the tables of a report or a workbook that is no single plain table.
    arranger: Arranger | None = None
    # Set while `answering.read_with_answers` reads the source.
    interview: Interview | None = None
    # What tells this content from any other, where its bytes do not.
    digest: str = ""
    # The SQL that gave these rows, if they come from a database. It may name a person.
    query: str = field(default="", repr=False)

    def ask(self, question: Question) -> str:
        """The name of the choice to go on with, which the caller carries out.

        Without an answer it is a stand-in, so that the file's other questions come to light. The
        file is then refused once it has been read.
        """
        return (self.interview or Interview(self.name, self.options.answers)).ask(question)


class Piece(Protocol):
    """Part of a file. It pickles small, so that a worker can read it for itself."""

    def read(self) -> pa.Table:
        """One column for each header, then `line`, then `unsplit`.

        `unsplit` is the text of a row that could not be split into cells, and null otherwise.
        """
        ...


@dataclass(frozen=True)
class RawTable:
    header: list[str]
    pieces: list[Piece]
    header_line: int = 1
    format: str = "table"
    encoding: str | None = None
    delimiter: str | None = None
    sheet: str | None = None
    serial_epoch: date | None = None
    notices: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    header_rows: int = 1
    # A header of two rows, as it was written.
    header_cells: list[list[str]] = field(default_factory=list)
    # The line and text of each row above the header that is not blank.
    titles: list[tuple[int, str]] = field(default_factory=list)
    title_cells: list[list[str]] = field(default_factory=list)
    ends_mid_line: bool = False
    # These are set where an arranger made the table. By sort, the lines that are neither its rows
    # nor its titles; the column that says whose a row is; and whether it was a single table.
    other_lines: dict[str, int] | None = None
    person_column: int | None = None
    is_one_table: bool = True


def numbered_columns(width: int) -> list[str]:
    """The header of a file that has none."""
    return [str(number) for number in range(1, width + 1)]


def distinct_headers(header: Sequence[str]) -> list[str]:
    """A name for each column. One whose header is blank or stands twice is named by its number."""
    names = [text.strip() for text in header]
    return [
        name if name and names.count(name) == 1 else f"{name} (column {at + 1})".strip()
        for at, name in enumerate(names)
    ]


def raw_rows(
    columns: Sequence[pa.Array | pa.ChunkedArray], lines: pa.Array, unsplit: pa.Array | None = None
) -> pa.Table:
    """The table that `Piece.read` returns."""
    unsplit = pa.nulls(len(lines), pa.string()) if unsplit is None else unsplit
    names = [*map(str, range(len(columns))), "line", "unsplit"]
    return pa.table([*columns, lines, unsplit], names=names)


def rows_of_cells(width: int, rows: Iterable[tuple[int, Sequence[str | None] | str]]) -> pa.Table:
    """`raw_rows` from (line, cells), or from (line, text) where the row could not be split."""
    lines, unsplit, padded = [], [], []
    empty: list[str | None] = [None] * width
    for line, cells in rows:
        lines.append(line)
        unsplit.append(cells if isinstance(cells, str) else None)
        padded.append(empty if isinstance(cells, str) else [*cells[:width], *empty[len(cells) :]])
    columns = zip(*padded, strict=True) if padded else [[]] * width
    return raw_rows(
        [pa.array(column, pa.string()) for column in columns],
        pa.array(lines, pa.int64()),
        pa.array(unsplit, pa.string()),
    )


@dataclass(frozen=True)
class HeldPiece:
    """Rows that are already in memory."""

    rows: pa.Table

    def read(self) -> pa.Table:
        return self.rows


@dataclass(frozen=True)
class SpooledPiece:
    """Rows set down in a scratch file, to keep memory flat."""

    path: Path

    def read(self) -> pa.Table:
        with pa.ipc.open_file(self.path) as reader:
            return reader.read_all()


def spool(rows: pa.Table, path: Path) -> SpooledPiece:
    options = pa.ipc.IpcWriteOptions(compression="lz4")
    with pa.ipc.new_file(path, rows.schema, options=options) as writer:
        writer.write_table(rows)
    return SpooledPiece(path)


def rows_per_piece(width: int) -> int:
    return limits.PIECE_CELLS // (width + 2)


def find_header(rows: Sequence[Sequence[str]], score: HeaderScore, name: str) -> int:
    """The index of the row most like a header; if none is, of the first with several cells."""
    filled = [sum(bool(cell.strip()) for cell in row) for row in rows]
    if not any(filled):
        raise empty_file(name)
    return max(range(len(rows)), key=lambda i: (score(rows[i]), min(filled[i], 2), -i))


def empty_file(name: str) -> AnnuityError:
    return AnnuityError(f"{name} is empty.", "Export it again, with a header and its rows.")
