"""A printed report of any kind of record whose steps have no arranger of their own."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from annuity.intake import limits
from annuity.intake.containers.grids import ALIGNED
from annuity.intake.containers.heading import read_heading
from annuity.intake.evidence.cells import looks_like_money
from annuity.intake.evidence.matching import score_by_words
from annuity.intake.raw import FieldScore, Grid, Piece, RawTable, Source, rows_of_cells, spool
from annuity.warehouse.definitions import Definition

_ROWS_IN_HAND = 50_000


@dataclass(frozen=True)
class PlainTables:
    source: Source
    definition: Definition

    @cached_property
    def _score(self) -> FieldScore:
        return score_by_words(self.source, self.definition)

    def header_strength(self, cells: Sequence[str]) -> int:
        filled = [cell.strip() for cell in cells if cell.strip()]
        if len(filled) < 2 or any(map(looks_like_money, filled)):
            return 0
        found = self._score(filled)
        return found if found >= max(2, len(filled) / 3) else 0

    def arrange(self, grids: Sequence[Grid], like: RawTable) -> RawTable | None:
        if like.format != ALIGNED:
            return None
        rows = grids[0].rows()
        top = list(itertools.islice(rows, limits.HEADER_SEARCH_ROWS))
        strengths = [self.header_strength(cells) for _, cells in top]
        if not any(strengths):
            return None
        heading = read_heading([c for _, c in top], strengths.index(max(strengths)), self._score)
        body = itertools.chain(top[heading.last + 1 :], rows)
        pieces: list[Piece] = []
        while batch := list(itertools.islice(body, _ROWS_IN_HAND)):
            path = self.source.scratch / f"rows-{len(pieces)}.arrow"
            pieces.append(spool(rows_of_cells(len(heading.names), batch), path))
        return replace(
            like,
            header=heading.names,
            pieces=pieces,
            header_line=top[heading.first][0],
            header_rows=heading.last + 1 - heading.first,
            header_cells=[cells for _, cells in top[heading.first : heading.last + 1]],
            titles=[(line, " ".join(cells)) for line, cells in top[: heading.first] if any(cells)],
        )
