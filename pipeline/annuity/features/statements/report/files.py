"""Puts statements into a folder, keeping whatever an interrupted run has already made."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from itertools import groupby, islice
from pathlib import Path
from typing import BinaryIO, Literal, NamedTuple, TypeVar

from annuity.common.parallel import map_pieces
from annuity.features.statements.report.content import Content, Row
from annuity.features.statements.report.names import UNFINISHED
from annuity.features.statements.report.rendering import Printer
from annuity.reports.print_file import Pattern, PrintFile
from annuity.reports.stencil import Pressed, Stencils

_NEW_FILE = os.O_WRONLY | os.O_CREAT | os.O_TRUNC | getattr(os, "O_BINARY", 0)
_PIECE_ROWS = 20


class Outcome(NamedTuple):
    """What became of one statement. `first_page` and `pages` are its place in a print file."""

    status: Literal["made", "kept", "failed"]
    file: str | None = None
    first_page: int | None = None
    pages: int | None = None


class Statement(NamedTuple):
    """One person's statement, and the file, within the folder, that it belongs in."""

    printer: Printer
    row: Row
    content: Content
    file: str


Done = Iterator[tuple[Row, Outcome]]
_Ready = TypeVar("_Ready")


def write_separate_files(
    statements: Iterable[Statement], folder: Path, scheduler: str | None
) -> Done:
    """One file for each statement. A file that already shows exactly this is kept."""
    stencils = Stencils()

    def at_once(one: Statement) -> Outcome | bytes | None:
        if _shows(f"{folder}/{one.file}", one.printer, one.content):
            return Outcome("kept", one.file, 1)
        return stencils.stamp(one.printer, one.content) if one.printer.suffix == ".pdf" else None

    for one, drawn in _drawn(statements, at_once, scheduler):
        if drawn is None:
            (folder / one.file).unlink(missing_ok=True)  # An earlier one would show other figures.
            yield one.row, Outcome("failed")
        elif isinstance(drawn, bytes):
            _save(f"{folder}/{one.file}", f"{folder}/{UNFINISHED}/one.draft", drawn)
            yield one.row, Outcome("made", one.file, 1)
        else:
            yield one.row, drawn


def write_print_files(statements: Iterable[Statement], folder: Path, scheduler: str | None) -> Done:
    """One PDF for each run of statements that name the same file."""
    stencils = Stencils()
    results = _drawn(statements, lambda one: stencils.press(one.printer, one.content), scheduler)
    for (name, duplex), members in groupby(
        results, key=lambda result: (result[0].file, result[0].printer.duplex)
    ):
        with _whole(folder / name, folder / UNFINISHED) as file:
            joined = PrintFile(file, duplex=duplex)
            for one, drawn in members:
                first_page = joined.page_count + 1
                if isinstance(drawn, Pressed):
                    pages = joined.add(drawn.stencil.pattern, drawn.drawings)
                else:
                    pages = joined.add(Pattern(drawn)) if drawn else 0
                yield (
                    one.row,
                    Outcome("made", name, first_page, pages) if pages else Outcome("failed"),
                )
            joined.finish()


def _drawn(
    statements: Iterable[Statement],
    at_once: Callable[[Statement], _Ready | None],
    scheduler: str | None,
) -> Iterator[tuple[Statement, _Ready | bytes | None]]:
    """Each statement with what `at_once` gives. Failing that, a thread or a worker sets it in full.

    Workers write no file. They give None if no font can show the statement.
    """
    sent: deque[list[tuple[Statement, _Ready | None]]] = deque()
    waiting = iter(statements)

    def orders() -> Iterator[list[tuple[Printer, Content]]]:
        while piece := [(one, at_once(one)) for one in islice(waiting, _PIECE_ROWS)]:
            sent.append(piece)
            yield [(one.printer, one.content) for one, ready in piece if ready is None]

    for files in map(iter, map_pieces(_set_each, orders(), scheduler)):
        for one, ready in sent.popleft():
            yield one, next(files) if ready is None else ready


def _set_each(order: list[tuple[Printer, Content]]) -> list[bytes | None]:
    return [printer.one(content) for printer, content in order]


def _shows(path: str, printer: Printer, content: Content) -> bool:
    if not os.access(path, os.F_OK):
        return False
    held = Path(path).read_bytes()
    ends_well = held.rstrip().endswith((b"%%EOF", b"</html>"))
    return ends_well and printer.fingerprint(content).encode() in held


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
