"""Cuts a text file into blocks of whole rows."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from annuity.intake import limits
from annuity.intake.raw import rows_per_piece

_FEWEST_BLOCKS = 12
_LEAST_BYTES = 4 * 2**20


@dataclass(frozen=True)
class Block:
    path: Path
    start: int
    size: int
    first_line: int
    line_count: int

    def read(self) -> bytes:
        with self.path.open("rb") as file:
            file.seek(self.start)
            return file.read(self.size)


def cut_blocks(
    name: str, path: Path, start: int, line: int, width: int, *, quotes: bool = True
) -> Iterator[Block]:
    """From byte `start`, which begins `line`. With `quotes`, a quoted line break ends no row."""
    size, most_lines = path.stat().st_size, rows_per_piece(width)
    # A file of middling size is cut smaller, so that every core has work to the end.
    wanted = min(limits.PIECE_BYTES, max(_LEAST_BYTES, size // _FEWEST_BLOCKS))
    block = bytearray(min(size, wanted + 2 * limits.LINE_BYTES))  # New memory for each is slow.
    with path.open("rb") as file:
        while start < size:
            file.seek(start)
            del block[wanted + 2 * limits.LINE_BYTES :]
            del block[file.readinto(block) :]
            end = _row_boundary(block, wanted, quotes) if len(block) > wanted else len(block)
            line_count = _count_lines(block, end)
            if line_count > most_lines and wanted > 1:
                wanted = max(1, int(0.9 * min(wanted, end) * most_lines / line_count))
                continue
            _check_line_lengths(name, block, end, line)
            yield Block(path, start, end, line, line_count)
            start, line = start + end, line + line_count


def _count(block: bytearray, end: int, byte: bytes) -> int:
    if block.find(byte, 0, end) < 0:
        return 0
    codes = np.frombuffer(block, np.uint8, end)
    step = 2**18  # Small enough to stay in the processor's cache.
    return sum(
        int(np.count_nonzero(codes[at : at + step] == byte[0])) for at in range(0, end, step)
    )


def _count_lines(block: bytearray, end: int) -> int:
    lines, returns = _count(block, end, b"\n"), _count(block, end, b"\r")
    if returns:
        lines += returns - block.count(b"\r\n", 0, end)
    return lines + (end > 0 and block[end - 1] not in b"\r\n")


def _row_boundary(block: bytearray, wanted: int, has_quotes: bool) -> int:
    """The first line end from `wanted` on that is outside quotes."""
    quotes, at, first = _count(block, wanted, b'"'), wanted, None
    for ending in re.compile(rb"\r\n|\n|\r(?=.)", re.DOTALL).finditer(block, wanted):
        quotes += block.count(b'"', at, ending.end())
        at, first = ending.end(), first or ending.end()
        if quotes % 2 == 0 or not has_quotes:
            return at
    # The odd quote was a stray one inside a cell. Were it not, the piece would refuse to be read.
    return first or len(block)


def _check_line_lengths(name: str, block: bytearray, end: int, first_line: int) -> None:
    at = 0
    while end - at > limits.LINE_BYTES:
        window = (at, at + limits.LINE_BYTES + 1)
        last = block.rfind(b"\n", *window)
        if last < 0 and (last := block.rfind(b"\r", *window)) < 0:
            raise limits.long_line(name, first_line + _count_lines(block, at))
        at = last + 1
