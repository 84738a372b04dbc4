"""Files that were joined end to end, each with its columns in an order of its own."""

import bisect
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from annuity.intake import limits
from annuity.intake.containers.delimited import split_row
from annuity.intake.containers.heading import bare
from annuity.intake.raw import FieldScore, Piece, RawTable, rows_of_cells
from annuity.intake.values.parsing import as_mask, as_text
from annuity.warehouse.definitions import squash


def under_one_header(
    name: str, table: RawTable, headers: Mapping[int, Sequence[str]], score: FieldScore
) -> RawTable:
    """`headers` are the later ones, by line. A column that only they have goes at the right."""
    header, sections = list(table.header), {0: list(range(len(table.header)))}
    for line, cells in sorted(headers.items()):
        names = list(cells)
        while not names[-1]:
            names.pop()
        places: dict[int, int] = {}
        for meaning in (
            str.strip,
            _unless_numbered,
            lambda c: score.fields.get(_unless_numbered(c)),
        ):
            for own, cell in enumerate(names):
                free = (at for at in range(len(header)) if at not in places.values())
                alike = [at for at in free if meaning(header[at]) == meaning(cell) is not None]
                if alike and own not in places:
                    places[own] = alike[0]
        for own, cell in enumerate(names):
            if own not in places:
                places[own] = len(header)
                header.append(cell)
        limits.check_columns(name, len(header))
        sections[line] = [places[own] for own in range(len(names))]
    pieces: list[Piece] = [_Realigned(p, header, sections, table.delimiter) for p in table.pieces]
    return replace(table, header=header, pieces=pieces, ends_mid_line=False)


def realigned(name: str, table: RawTable, score: FieldScore) -> RawTable:
    """For a layout that reshapes its rows, after which a later header could not be followed."""
    later = later_headers(table, lambda cells: score(cells) > 1)
    return under_one_header(name, table, later, score) if later else table


def later_headers(table: RawTable, is_header: Callable[[list[str]], bool]) -> dict[int, list[str]]:
    """By line. It costs a pass over the file, so it is for the layouts of small ones."""
    found = {}
    for piece in table.pieces:
        raw = piece.read()
        texts = [as_text(column) for column in (*raw.columns[:-2], raw["unsplit"])]
        wordy = (as_mask(pc.match_substring_regex(text, r"\pL")) for text in texts)
        for row in raw.filter(reduce(np.logical_or, wordy)).to_pylist():
            *cells, line, text = row.values()
            cells = split_row(text, table.delimiter or ",") if text else cells
            cells = [bare(str(cell or "")).strip("\ufeff\f ") for cell in cells]
            if is_header(cells):
                found[line] = cells
    return found


def _unless_numbered(header: str) -> str:
    return squash(header.replace("#", "no"))


@dataclass(frozen=True)
class _Realigned:
    piece: Piece
    header: list[str]
    # For each header's line, the place of each of its columns.
    sections: dict[int, list[int]]
    delimiter: str | None

    def read(self) -> pa.Table:
        return rows_of_cells(len(self.header), self._rows())

    def _rows(self) -> Iterator[tuple[int, Sequence[str | None] | str]]:
        raw, starts = self.piece.read(), list(self.sections)
        columns = [as_text(column).to_pylist() for column in raw.columns[:-2]]
        lines, texts = raw["line"].to_pylist(), raw["unsplit"].to_pylist()
        for line, text, *cells in zip(lines, texts, *columns, strict=True):
            start = starts[bisect.bisect(starts, line) - 1]
            places = self.sections[start]
            if text is not None and start and self.delimiter:
                cells = split_row(text, self.delimiter)
                text = None if len(cells) == len(places) else text
            if line == start:
                yield line, self.header
            elif text is not None:
                yield line, text
            elif any(cell and cell.strip() for cell in cells[len(places) :]):
                yield line, (self.delimiter or ",").join(cell or "" for cell in cells)
            else:
                placed = dict(zip(places, cells, strict=False))
                yield line, [placed.get(at) for at in range(len(self.header))]
