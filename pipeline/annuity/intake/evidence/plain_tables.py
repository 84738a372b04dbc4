"""For any kind of record: a printed report, and a workbook whose sheets have one header."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from annuity.common.errors import Choice, Question
from annuity.intake import limits
from annuity.intake.containers.grids import ALIGNED
from annuity.intake.containers.heading import bare, read_heading
from annuity.intake.evidence import cells as read
from annuity.intake.evidence.matching import score_by_words
from annuity.intake.memory import undated
from annuity.intake.questions import choice_names
from annuity.intake.raw import (
    FieldScore,
    Grid,
    Piece,
    RawTable,
    Source,
    rows_of_cells,
    spool,
)
from annuity.warehouse.definitions import Definition, squash

_ROWS_IN_HAND = 50_000


@dataclass(frozen=True)
class _Headed:
    grid: Grid
    header: list[str]
    # The rows above the header, and those of the header.
    titles: list[tuple[int, str]]
    lines: list[int]


@dataclass(frozen=True)
class PlainTables:
    """The `Arranger` of a kind that has none of its own."""

    source: Source
    definition: Definition

    @cached_property
    def _score(self) -> FieldScore:
        return score_by_words(self.source, self.definition)

    def header_strength(self, cells: Sequence[str]) -> int:
        filled = [cell.strip() for cell in cells if cell.strip()]
        if len(filled) < 2 or any(read.looks_like_money(cell) for cell in filled):
            return 0
        found = self._score(filled)
        return found if found >= max(2, len(filled) / 3) else 0

    def arrange(self, grids: Sequence[Grid], like: RawTable) -> RawTable | None:
        if like.format != ALIGNED and (len(grids) < 2 or not self.definition.steps):
            return None
        found = [headed for grid in grids if (headed := self._headed(grid))]
        if like.format == ALIGNED:
            return self._stacked(found, like) if found else None
        best = max(found, key=lambda each: self._score(each.header), default=None)
        names = {*map(squash, best.header)} if best else set()
        alike = [each for each in found if {*map(squash, each.header)} == names]
        if len(alike) < 2:
            return None
        # Sheets for months or quarters are parts of one list. Others may be versions of it.
        if any(undated(each.grid.name).strip(" -_") for each in alike):
            titles = [each.grid.name for each in alike]
            by_name = dict(zip(choice_names(titles), alike, strict=True))
            choices = {"all": Choice("Read them all, as one list.")}
            choices |= {name: Choice(f"Read only '{e.grid.name}'.") for name, e in by_name.items()}
            text = f"There are records on several sheets: {', '.join(titles)}. --sheet names one."
            choice = self.source.ask(Question("sheet", text, choices))
            alike = [by_name[choice]] if choice in by_name else alike
        return self._stacked(alike, like)

    def _headed(self, grid: Grid) -> _Headed | None:
        top = list(itertools.islice(grid.rows(), limits.HEADER_SEARCH_ROWS))
        strengths = [self.header_strength(cells) for _, cells in top]
        if not any(strengths):
            return None
        heading = read_heading([c for _, c in top], strengths.index(max(strengths)), self._score)
        above = [(line, " ".join(map(bare, cells)).strip()) for line, cells in top[: heading.first]]
        lines = [line for line, _ in top[heading.first : heading.last + 1]]
        return _Headed(grid, heading.names, [each for each in above if each[1]], lines)

    def _stacked(self, sheets: list[_Headed], like: RawTable) -> RawTable:
        header = sheets[0].header
        pieces: list[Piece] = []
        titles, notices, offset = [], [], 0
        for sheet in sheets:
            if offset:
                notices.append(
                    f"Row 1 of the sheet '{sheet.grid.name}' counts as line {offset + 1}."
                )
            titles += [(offset + line, text) for line, text in sheet.titles]
            rows, last = _under(sheet, header, offset), offset
            while batch := list(itertools.islice(rows, _ROWS_IN_HAND)):
                path = self.source.scratch / f"stacked-{len(pieces)}.arrow"
                pieces.append(spool(rows_of_cells(len(header), batch), path))
                last = batch[-1][0]
            offset = (last // 1000 + 1) * 1000
        return replace(
            like,
            header=header,
            pieces=pieces,
            header_line=sheets[0].lines[0],
            sheet=" + ".join(sheet.grid.name for sheet in sheets) or None,
            titles=titles,
            notices=notices,
            other_lines={"header": sum(len(sheet.lines) for sheet in sheets)},
        )


def _under(sheet: _Headed, header: list[str], offset: int) -> Iterator[tuple[int, list[str] | str]]:
    """Its rows in the header's order, after a copy of the header, from which totals count."""
    own = [*map(squash, sheet.header)]
    is_same = own == [*map(squash, header)]
    places = range(len(own)) if is_same else [own.index(squash(name)) for name in header]
    yield offset + sheet.lines[0], header
    for line, cells in sheet.grid.rows():
        if line > sheet.lines[-1]:
            yield offset + line, [cells[at] if at < len(cells) else "" for at in places]
