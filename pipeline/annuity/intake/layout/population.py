"""Deaths and exposures: Human Mortality Database files as downloaded, or any ordinary table."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from annuity.common.errors import AnnuityError
from annuity.intake.containers.sources import first_bytes, open_table, unpacked
from annuity.intake.containers.text import as_utf8
from annuity.intake.layout.headers import header_score, match_columns
from annuity.intake.layout.sections import realigned
from annuity.intake.options import ReadOptions
from annuity.intake.raw import HeldPiece, Piece, RawTable, Source, raw_rows, rows_of_cells
from annuity.intake.values.parsing import as_text, trimmed
from annuity.warehouse.definitions import Definition, record_kind

_SPACED_HEADER = re.compile(r" *Year +Age( +\w+)+\s*", re.IGNORECASE)
_MOST_TITLE_LINES = 10
# Rates, populations and cohort series share the layout, so only the title tells them apart.
_TITLE = re.compile(
    r", *(?P<series>Deaths|Exposure to risk|Death rates|Population size) *\((?P<form>[^)]*)\)"
)
_SERIES = {"deaths": "Deaths", "exposures": "Exposure to risk"}


def open_layout(source: Source, definition: Definition) -> RawTable:
    source = unpacked(source)
    start = first_bytes(source).replace(b"\0", b"").decode("utf-8-sig", errors="ignore")
    top = start.splitlines()[:_MOST_TITLE_LINES]
    _check_title(source.name, top[0] if top else "", _SERIES[definition.name])
    if isinstance(source.content, Path) and any(map(_SPACED_HEADER.fullmatch, top)):
        table = _open_spaced(source, source.content)
    else:
        score = header_score(source, definition)
        table = realigned(source.name, open_table(source, score), score)
    positions = match_columns(source, table, definition, ()).positions
    if "open_age" in positions:
        return table
    pieces: list[Piece] = [_WithoutMarks(piece, positions["age"]) for piece in table.pieces]
    # One file may hold both measures, and then the other's column is no extra to report.
    other = next(kind for kind in _SERIES if kind != definition.name)
    is_others = header_score(replace(source, options=ReadOptions()), record_kind(other))
    header = [
        "" if at not in positions.values() and is_others([name]) else name
        for at, name in enumerate(table.header)
    ]
    return replace(table, header=["open_age", *header], pieces=pieces)


def _check_title(name: str, first_line: str, wanted: str) -> None:
    if not (title := _TITLE.search(first_line)):
        return
    if title["series"] != wanted or title["form"] not in ("1x1", "period 1x1"):
        raise AnnuityError(
            f"{name}, line 1: the title says '{title['series']} ({title['form']})', "
            f"but '{wanted} (period 1x1)' is needed here.",
            "Give Deaths_1x1.txt as --deaths and Exposures_1x1.txt as --exposures.",
        )


def _open_spaced(source: Source, path: Path) -> RawTable:
    text = as_utf8(source, path)
    lines = text.path.read_text(encoding="utf-8-sig").split("\n")
    at = next((n for n, line in enumerate(lines) if _SPACED_HEADER.fullmatch(line)), 0)
    header = lines[at].split()
    # With a cell missing, there is no telling which column the others belong to.
    rows = (
        (number, cells if len(cells) == len(header) else line)
        for number, line in enumerate(lines[at + 1 :], start=at + 2)
        if (cells := line.strip("\x1a").split())
    )
    return RawTable(
        header,
        [HeldPiece(rows_of_cells(len(header), rows))],
        header_line=at + 1,
        format="spaced",
        encoding=text.original_encoding,
    )


@dataclass(frozen=True)
class _WithoutMarks:
    """Reads `.` as empty, and `110+` as 110 in an open group."""

    marked: Piece
    age_position: int

    def read(self) -> pa.Table:
        rows = self.marked.read()
        cells = [_without_dots(column) for column in rows.columns[:-2]]
        ages = trimmed(as_text(cells[self.age_position]))
        cells[self.age_position] = pc.replace_substring_regex(ages, r"^(\d+) ?\+$", r"\1")
        return raw_rows([pc.ends_with(ages, "+"), *cells], rows["line"], rows["unsplit"])


def _without_dots(cells: pa.ChunkedArray) -> pa.ChunkedArray:
    is_dot = pc.equal(trimmed(as_text(cells)), ".")
    return pc.if_else(is_dot, None, as_text(cells)) if is_dot.true_count else cells
