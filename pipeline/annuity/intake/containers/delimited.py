"""CSV and its relatives: finds the delimiter and header, and cuts the rest into pieces."""

import csv
import io
import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv

from annuity.common.errors import AnnuityError
from annuity.intake import limits
from annuity.intake.containers.text import Utf8File
from annuity.intake.raw import (
    HeaderScore,
    Piece,
    RawTable,
    Source,
    find_header,
    raw_rows,
    rows_of_cells,
    rows_per_piece,
)

_DELIMITERS = ",;\t|"
_SAMPLE_ROWS = 200
_SEP_LINE = re.compile(r'"?sep=(.)"?[,;\t]*\r*\n?', re.IGNORECASE)
_SPLIT_NUMBER = re.compile(r"(^|\0)\W{0,2}\d{1,3}\0\d{3}(\.\d+)?\)?(\0|$)")

csv.field_size_limit(max(csv.field_size_limit(), limits.LINE_BYTES))


@dataclass(frozen=True)
class _Shape:
    delimiter: str
    width: int
    named_width: int
    # Wider than the header where every row ends in spare delimiters.
    usual_width: int

    def fits(self, cells: Sequence[str]) -> bool:
        """A row of another width has probably shifted, unless all that differs is empty."""
        if len(cells) <= self.width:
            return len(cells) >= self.named_width or not "".join(cells).strip(" \t\x1a")
        if "".join(cells[self.width :]).strip():
            return False
        return len(cells) == self.usual_width or not _looks_split(cells, self.delimiter)


def _looks_split(cells: Sequence[str], delimiter: str) -> bool:
    """Whether an unquoted `1,234.50`, `12,5` or `Doe, J` may have made the extra cell."""
    if delimiter != ",":
        return False
    joined = "\0".join(cells)
    return bool(_SPLIT_NUMBER.search(joined) or re.search(r"[^\W\d]\0 [^\W\d]", joined))


def open_delimited(source: Source, file: Utf8File, score: HeaderScore) -> RawTable:
    lines = io.StringIO(file.head(), newline="").readlines()[
        : limits.HEADER_SEARCH_ROWS + _SAMPLE_ROWS
    ]
    for number, line in enumerate(lines, start=1):
        if len(line.encode()) > limits.LINE_BYTES:
            raise limits.long_line(source.name, number)
    stated = _SEP_LINE.fullmatch(lines[0]) if lines else None
    delimiters = stated[1] if stated and stated[1] in _DELIMITERS + ":~^ " else _DELIMITERS
    candidates = [
        (delimiter, *row)
        for delimiter in delimiters
        for row in _sample(lines, delimiter, bool(stated))[: limits.HEADER_SEARCH_ROWS]
    ]
    candidates.sort(key=lambda row: (row[1], -len(row[3])))
    found = find_header([row[3] for row in candidates], score, source.name)
    delimiter, header_line, last_header_line, header = candidates[found]
    limits.check_columns(source.name, len(header))

    sample = [cells for *_, cells in _sample(lines, delimiter, last_header_line) if any(cells)]
    named_width = max(i for i, name in enumerate(header, start=1) if name.strip())
    shape = _Shape(
        delimiter, len(header), named_width, _usual_width(sample, header, named_width, delimiter)
    )
    start = file.start + sum(len(line.encode()) for line in lines[:last_header_line])
    return RawTable(
        header=header,
        pieces=list(_cut(source.name, file.path, start, last_header_line + 1, shape)),
        header_line=header_line,
        format="delimited",
        encoding=file.original_encoding,
        delimiter=delimiter,
        notices=file.notices(source),
    )


def _sample(lines: list[str], delimiter: str, skip: int) -> list[tuple[int, int, list[str]]]:
    """(first line, last line, cells) of the rows after the first `skip` lines."""
    reader = csv.reader(lines[skip:], delimiter=delimiter, skipinitialspace=delimiter != " ")
    rows: list[tuple[int, int, list[str]]] = []
    try:
        for cells in reader:
            rows.append(((rows[-1][1] if rows else skip) + 1, skip + reader.line_num, cells))
    except csv.Error:
        pass  # Reading the piece reports it, with its line.
    return rows


def _usual_width(
    sample: list[list[str]], header: list[str], named_width: int, delimiter: str
) -> int:
    widths = [len(cells) for cells in sample]
    usual = max(set(widths), key=widths.count, default=len(header))
    if not named_width <= usual <= limits.COLUMNS or widths.count(usual) < 0.9 * len(widths):
        return len(header)
    wide = [cells for cells in sample if len(cells) == usual > len(header)]
    all_shifted = wide and all(_looks_split(cells, delimiter) for cells in wide)
    return len(header) if all_shifted else usual


def _cut(name: str, path: Path, start: int, line: int, shape: _Shape) -> Iterator[Piece]:
    size, most_lines = path.stat().st_size, rows_per_piece(max(shape.width, shape.usual_width))
    wanted = limits.PIECE_BYTES
    with path.open("rb") as file:
        while start < size:
            file.seek(start)
            block = file.read(wanted + 2 * limits.LINE_BYTES)
            end = _row_boundary(block, wanted) if len(block) > wanted else len(block)
            line_count = _count_lines(block, end)
            if line_count > most_lines and wanted > 1:
                wanted = max(1, int(0.9 * min(wanted, end) * most_lines / line_count))
                continue
            _check_line_lengths(name, block, end, line)
            yield TextPiece(name, path, start, end, line, line_count, shape)
            start, line = start + end, line + line_count


def _count(block: bytes, end: int, byte: bytes) -> int:
    if block.find(byte, 0, end) < 0:
        return 0
    codes = np.frombuffer(block, np.uint8, end)
    step = 2**18  # Small enough to stay in the processor's cache.
    return sum(
        int(np.count_nonzero(codes[at : at + step] == byte[0])) for at in range(0, end, step)
    )


def _count_lines(block: bytes, end: int) -> int:
    lines, returns = _count(block, end, b"\n"), _count(block, end, b"\r")
    if returns:
        lines += returns - block.count(b"\r\n", 0, end)
    return lines + (end > 0 and block[end - 1] not in b"\r\n")


def _row_boundary(block: bytes, wanted: int) -> int:
    """The first line end from `wanted` on that is outside quotes."""
    quotes, at, first = _count(block, wanted, b'"'), wanted, None
    for ending in re.compile(rb"\r\n|\n|\r(?=.)", re.DOTALL).finditer(block, wanted):
        quotes += block.count(b'"', at, ending.end())
        at, first = ending.end(), first or ending.end()
        if quotes % 2 == 0:
            return at
    # The odd quote was a stray one inside a cell. Were it not, the piece would refuse to be read.
    return first or len(block)


def _check_line_lengths(name: str, block: bytes, end: int, first_line: int) -> None:
    at = 0
    while end - at > limits.LINE_BYTES:
        window = (at, at + limits.LINE_BYTES + 1)
        last = block.rfind(b"\n", *window)
        if last < 0 and (last := block.rfind(b"\r", *window)) < 0:
            raise limits.long_line(name, first_line + _count_lines(block, at))
        at = last + 1


@dataclass(frozen=True)
class TextPiece:
    name: str
    path: Path
    start: int
    size: int
    first_line: int
    line_count: int
    shape: _Shape

    def read(self) -> pa.Table:
        with self.path.open("rb") as file:
            file.seek(self.start)
            block = file.read(self.size)
        regular = self._read_regular(block)
        return rows_of_cells(self.shape.width, self._split(block)) if regular is None else regular

    def _read_regular(self, block: bytes) -> pa.Table | None:
        """Arrow's fast reader, where each line is one row of the usual width."""
        shape, quoted = self.shape, b'"' in block
        if quoted and f'{shape.delimiter} "'.encode() in block:
            return None
        names = [str(column) for column in range(shape.usual_width)]
        try:
            table = pyarrow.csv.read_csv(
                pa.BufferReader(block),
                pyarrow.csv.ReadOptions(
                    column_names=names, use_threads=False, block_size=2 * limits.LINE_BYTES
                ),
                pyarrow.csv.ParseOptions(
                    delimiter=shape.delimiter, ignore_empty_lines=False, newlines_in_values=quoted
                ),
                pyarrow.csv.ConvertOptions(
                    column_types=dict.fromkeys(names, pa.string()),
                    null_values=[""],
                    strings_can_be_null=True,
                    check_utf8=False,
                ),
            )
        except pa.ArrowInvalid:
            return None
        spare_cells_are_empty = all(c.null_count == len(c) for c in table.columns[shape.width :])
        last_line = block[block.rfind(b"\n", 0, -1) + 1 :]
        if (
            table.num_rows != self.line_count
            or not spare_cells_are_empty
            or last_line.count(b'"') % 2
        ):
            return None
        absent = [pa.nulls(table.num_rows, pa.string())] * (shape.width - shape.usual_width)
        lines = pa.array(np.arange(self.first_line, self.first_line + table.num_rows))
        return raw_rows([*table.columns[: shape.width], *absent], lines)

    def _split(self, block: bytes) -> Iterator[tuple[int, list[str] | str]]:
        """Row by row, for pieces with quoted line breaks or rows of the wrong width."""
        lines = io.StringIO(block.decode(), newline="").readlines()
        delimiter = self.shape.delimiter
        padded = delimiter != " " and f'{delimiter} "'.encode() in block
        # The last line is a probe: only a row whose quotes never close can swallow it.
        reader = csv.reader(
            itertools.chain(lines, ["\n"]), delimiter=delimiter, skipinitialspace=padded
        )
        done = 0
        while done < len(lines):
            try:
                cells = next(reader)
                text = lines[done : reader.line_num]
                if reader.line_num > done + 1:
                    next(
                        csv.reader(text, delimiter=delimiter, skipinitialspace=padded, strict=True)
                    )
            except csv.Error:
                raise AnnuityError(
                    f"{self.name}, line {self.first_line + done}: a quote opens here and does not "
                    "close properly, so the rows after it cannot be told apart.",
                    'Close the quote, and write a quote inside a cell as "".',
                ) from None
            yield (
                self.first_line + done,
                cells if self.shape.fits(cells) else "".join(text).rstrip("\r\n"),
            )
            done = reader.line_num
