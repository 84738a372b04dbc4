"""CSV and its relatives: finds the delimiter and header, and cuts the rest into pieces."""

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.csv

from annuity.intake import limits
from annuity.intake.containers.blocks import Block, cut_blocks
from annuity.intake.containers.grids import open_quote
from annuity.intake.containers.heading import first_header, read_heading
from annuity.intake.containers.text import Utf8File
from annuity.intake.raw import (
    HeaderScore,
    RawTable,
    Source,
    find_header,
    numbered_columns,
    raw_rows,
    rows_of_cells,
)

_DELIMITERS = ",;\t|"
_SAMPLE_ROWS = 200
_SEP_LINE = re.compile(r'"?sep=(.)"?[,;\t]*\r*\n?', re.IGNORECASE)
_SPLIT_NUMBER = re.compile(r"(^|\0)\W{0,2}\d{1,3}\0\d{3}(\.\d+)?\)?(\0|$)")
_FIGURE = re.compile(r"\W*\d[\d\W]*")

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

    def swallows_rows(self, cells: Sequence[str], lines: Sequence[str]) -> bool:
        """Whether a row of several lines is really several rows, between two stray quotes."""
        if sum(line.count(self.delimiter) + 1 >= max(2, self.named_width) for line in lines) < 2:
            return False
        inside = [cell.split(self.delimiter) for cell in cells if "\n" in cell or "\r" in cell]
        return not self.fits(cells) or any(
            len(parts) >= self.named_width and any(map(_FIGURE.fullmatch, parts))
            for parts in inside
        )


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
    if source.options.header:
        delimiter = candidates[found][0]
        rows = _sample(lines, delimiter, bool(stated))
        at = [first for first, *_ in rows].index(candidates[found][1])
        every = [cells for *_, cells in rows]
        heading = read_heading(every, first_header(every, at, score), score)
        header, above = heading.names, rows[: heading.first]
        header_line, last_header_line = rows[heading.first][0], rows[heading.last][1]
        header_cells = [cells for *_, cells in rows[heading.first : heading.last + 1]]
    else:
        delimiter, width = _shape_without_header(source, lines[bool(stated) :], delimiters)
        header, above, header_cells = numbered_columns(width), [], []
        header_line, last_header_line = 0, int(bool(stated))
    limits.check_columns(source.name, len(header))

    sample = [cells for *_, cells in _sample(lines, delimiter, last_header_line) if any(cells)]
    named_width = max(i for i, name in enumerate(header, start=1) if name.strip())
    usual_width = (
        _usual_width(sample, header, named_width, delimiter) if header_cells else len(header)
    )
    shape = _Shape(delimiter, len(header), named_width, usual_width)
    start = file.start + sum(len(line.encode()) for line in lines[:last_header_line])
    blocks = cut_blocks(
        source.name, file.path, start, last_header_line + 1, max(len(header), usual_width)
    )
    titles = [(line, " ".join(cells).strip()) for line, _, cells in above]
    return RawTable(
        header=header,
        pieces=[TextPiece(source.name, block, shape) for block in blocks],
        header_line=header_line,
        format="delimited",
        encoding=file.original_encoding,
        delimiter=delimiter,
        notices=file.notices(source),
        header_rows=len(header_cells),
        header_cells=header_cells,
        title_cells=[cells for *_, cells in above if "".join(cells).strip()],
        titles=[(line, text) for line, text in titles if text],
        ends_mid_line=file.ends_mid_line(),
    )


def _shape_without_header(source: Source, lines: list[str], delimiters: str) -> tuple[str, int]:
    """The delimiter and width that most of the wanted rows share."""
    keep = {
        int(column) - 1: {value.strip().casefold() for value in values}
        for column, values in source.options.keep.items()
        if column.isdecimal() and int(column)
    }

    def is_kept(cells: list[str]) -> bool:
        return all("".join(cells[at : at + 1]).strip().casefold() in keep[at] for at in keep)

    votes = Counter(
        (is_kept(cells), delimiter, len(cells))
        for delimiter in delimiters
        for *_, cells in _sample(lines, delimiter, 0)
        if len(cells) > 1
    )
    if not votes:
        return delimiters[0], 1
    return max(votes, key=lambda vote: (vote[0], votes[vote] * (vote[2] - 1)))[1:]


def split_row(text: str, delimiter: str) -> list[str]:
    """The cells of a row that did not fit its header."""
    try:
        return next(csv.reader([text], delimiter=delimiter, skipinitialspace=delimiter != " "), [])
    except csv.Error:
        return text.split(delimiter)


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


@dataclass(frozen=True)
class TextPiece:
    name: str
    block: Block
    shape: _Shape

    def read(self) -> pa.Table:
        block = self.block.read()
        regular = self._read_regular(block)
        return rows_of_cells(self.shape.width, self._split(block)) if regular is None else regular

    def top(self, rows: int) -> pa.Table:
        """At least so many of its first rows, without reading the rest."""
        start = replace(self.block, size=min(self.block.size, limits.LINE_BYTES)).read()
        lines = start.splitlines(keepends=True)[:-1][: 2 * rows]
        if self.block.size <= len(start) or (content := b"".join(lines)).count(b'"') % 2:
            return self.read()
        block = replace(self.block, size=len(content), line_count=len(lines))
        found = replace(self, block=block).read()
        return found if len(found) >= rows else self.read()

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
            table.num_rows != self.block.line_count
            or not spare_cells_are_empty
            or last_line.count(b'"') % 2
        ):
            return None
        absent = [pa.nulls(table.num_rows, pa.string())] * (shape.width - shape.usual_width)
        lines = pa.array(np.arange(self.block.first_line, self.block.first_line + table.num_rows))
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
                    if self.shape.swallows_rows(cells, text):
                        raise csv.Error
            except csv.Error:
                raise open_quote(self.name, self.block.first_line + done) from None
            yield (
                self.block.first_line + done,
                cells if self.shape.fits(cells) else "".join(text).rstrip("\r\n"),
            )
            done = reader.line_num
