"""Puts statements into a folder, keeping whatever an interrupted run has already made."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from typing import BinaryIO, Literal, NamedTuple, TypeVar

from annuity.common.parallel import map_pieces
from annuity.features.statements.report.content import Content, Row
from annuity.features.statements.report.names import UNFINISHED
from annuity.features.statements.report.print_file import PrintFile
from annuity.features.statements.report.rendering import Printer
from annuity.features.statements.report.stencil import Stencils

_NEW_FILE = os.O_WRONLY | os.O_CREAT | os.O_TRUNC | getattr(os, "O_BINARY", 0)


class Outcome(NamedTuple):
    """What became of one statement; `first_page` is its place in a print file."""

    status: Literal["made", "kept", "failed"]
    file: str | None = None
    first_page: int | None = None


@dataclass(frozen=True)
class Piece:
    """A few statements of one plan, and the file, within the folder, that each belongs in."""

    printer: Printer
    rows: Sequence[Row]
    contents: Sequence[Content]
    files: Sequence[str]


Done = Iterator[tuple[Piece, list[Outcome]]]
_Order = tuple[Printer, list[Content]]
_Drawing = TypeVar("_Drawing")


def write_separate_files(pieces: Iterable[Piece], folder: Path, scheduler: str | None) -> Done:
    """One file for each statement. A file that already shows exactly this is kept.

    Most PDFs are stamped from a stencil here. The rest go to threads or workers to be set.
    """
    stencils = Stencils()
    known: deque[list[Outcome | None]] = deque()

    def save(file: str, content: bytes | None) -> Outcome:
        if content is None:
            (folder / file).unlink(missing_ok=True)  # An earlier one would show other figures.
            return Outcome("failed")
        _save(f"{folder}/{file}", f"{folder}/{UNFINISHED}/one.draft", content)
        return Outcome("made", file, 1)

    def at_once(printer: Printer, content: Content, file: str) -> Outcome | None:
        if _shows(f"{folder}/{file}", printer, content):
            return Outcome("kept", file, 1)
        stamped = stencils.stamp(printer, content) if printer.suffix == ".pdf" else None
        return save(file, stamped) if stamped else None

    def lacking(piece: Piece) -> list[int]:
        pairs = zip(piece.contents, piece.files, strict=True)
        known.append([at_once(piece.printer, *pair) for pair in pairs])
        return [position for position, outcome in enumerate(known[-1]) if not outcome]

    for piece, _, drawn in _drawn(pieces, lacking, _draw_each, scheduler):
        contents, pairs = iter(drawn), zip(known.popleft(), piece.files, strict=True)
        yield piece, [outcome or save(file, next(contents)) for outcome, file in pairs]


def write_print_files(pieces: Iterable[Piece], folder: Path, scheduler: str | None) -> Done:
    """One PDF for each plan. Its pieces wait in UNFINISHED until the whole run is done."""
    scratch = folder / UNFINISHED

    def part_path(piece: Piece) -> Path:
        return scratch / piece.printer.fingerprint(piece.contents)

    def lacking(piece: Piece) -> list[int]:
        return [] if part_path(piece).exists() else list(range(len(piece.contents)))

    results = _drawn(pieces, lacking, _draw_together, scheduler)
    for (name, duplex), of_plan in groupby(
        results, key=lambda result: (result[0].files[0], result[0].printer.duplex)
    ):
        any_shown = False
        with _whole(folder / name, scratch) as file:
            joined = PrintFile(file, duplex=duplex)
            for piece, drawn, (part, shown) in of_plan:
                if not drawn:
                    part, shown = part_path(piece).read_bytes(), [True] * len(piece.contents)
                elif part and all(shown):
                    with _whole(part_path(piece), scratch) as kept:
                        kept.write(part)
                any_shown |= any(shown)
                pages = iter(joined.add(part) if part else [])
                done = Outcome("made" if drawn else "kept", name)
                yield (
                    piece,
                    [
                        done._replace(first_page=next(pages)) if fine else Outcome("failed")
                        for fine in shown
                    ],
                )
            if any_shown:
                joined.finish()
            else:
                file.truncate(0)


def _drawn(
    pieces: Iterable[Piece],
    lacking: Callable[[Piece], list[int]],
    draw: Callable[[_Order], _Drawing],
    scheduler: str | None,
) -> Iterator[tuple[Piece, list[int], _Drawing]]:
    """Each piece, the positions that had to be drawn, and the drawing. Workers write no file."""
    sent: deque[tuple[Piece, list[int]]] = deque()

    def orders() -> Iterator[_Order]:
        for piece in pieces:
            positions = lacking(piece)
            sent.append((piece, positions))
            yield piece.printer, [piece.contents[position] for position in positions]

    for drawing in map_pieces(draw, orders(), scheduler):
        yield *sent.popleft(), drawing


def _draw_each(order: _Order) -> list[bytes | None]:
    printer, contents = order
    return [printer.one(content) for content in contents]


def _draw_together(order: _Order) -> tuple[bytes | None, list[bool]]:
    printer, contents = order
    return printer.many(contents) if contents else (None, [])


def _shows(path: str, printer: Printer, content: Content) -> bool:
    if not os.access(path, os.F_OK):
        return False
    held = Path(path).read_bytes()
    ends_well = held.rstrip().endswith((b"%%EOF", b"</html>"))
    return ends_well and printer.fingerprint([content]).encode() in held


def _save(path: str, draft: str, content: bytes) -> None:
    """As `_whole` does, but without pathlib, which would take as long as making the statement."""
    with os.fdopen(os.open(draft, _NEW_FILE, 0o660), "wb") as file:
        file.write(content)
    try:
        os.replace(draft, path)  # noqa: PTH105
    except FileNotFoundError:
        Path(path).parent.mkdir(mode=0o770, exist_ok=True)
        Path(draft).replace(path)


@contextmanager
def _whole(path: Path, scratch: Path) -> Iterator[BinaryIO]:
    """A file that appears only when complete, and that other users of the machine cannot read."""
    draft = scratch / f"{path.name}.draft"
    draft.touch(mode=0o660)
    with draft.open("wb") as file:
        yield file
    if draft.stat().st_size:
        draft.replace(path)
    else:
        path.unlink(missing_ok=True)
