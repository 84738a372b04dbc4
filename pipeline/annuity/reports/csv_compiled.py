"""Puts a long table's cells together as CSV lines, several times quicker than Arrow can."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
from numpy import uint64

from annuity.common.columns import text_layout
from annuity.common.jit import compiled
from annuity.common.money import CENTS

_COMMA, _NEWLINE, _MINUS, _POINT, _ZERO = b",\n-.0"
_TEXT, _CONSTANT, _AMOUNT = range(3)
_MOST_AMOUNT_BYTES = 21
# Stands for a null. No amount of 18 digits comes near it.
_NO_AMOUNT = np.iinfo(np.int64).min


def joined(cells: Sequence[pa.Array | str], rows: int) -> pa.Buffer:
    """Each of `cells` is a column of finished text, a column of `CENTS`, or one text for all."""
    kinds, numbers = np.empty(len(cells), np.int8), np.empty((len(cells), rows + 1), np.int64)
    texts, text_bytes, most_bytes = [], 0, rows * len(cells)
    for column, cell in enumerate(cells):
        if isinstance(cell, str):
            text = np.frombuffer(cell.encode(), np.uint8)
            kinds[column], numbers[column, :2] = _CONSTANT, (text_bytes, text_bytes + len(text))
            most_bytes += rows * len(text)
        elif cell.type == CENTS:
            text = np.empty(0, np.uint8)
            kinds[column], numbers[column, :rows] = _AMOUNT, _whole_cents(cell)
            most_bytes += rows * _MOST_AMOUNT_BYTES
        else:
            starts, text = text_layout(cell.fill_null("") if cell.null_count else cell)
            kinds[column], numbers[column] = _TEXT, starts
            numbers[column] += text_bytes
            most_bytes += len(text)
        texts.append(text)
        text_bytes += len(text)
    lines = pa.allocate_buffer(most_bytes)
    size = _fill(np.frombuffer(lines, np.uint8), kinds, numbers, np.concatenate(texts))
    return lines.slice(0, size)


def _whole_cents(amounts: pa.Array) -> np.ndarray:
    cents = np.frombuffer(amounts.buffers()[1], np.int64)[2 * amounts.offset :: 2][: len(amounts)]
    return np.where(amounts.is_null(), _NO_AMOUNT, cents) if amounts.null_count else cents


@compiled
def _fill(lines: np.ndarray, kinds: np.ndarray, numbers: np.ndarray, text: np.ndarray) -> int:
    """A column's `numbers` are its amounts, or where its cells start in `text`.

    Positions are unsigned, so that none is tested for being negative.
    """
    at, one, ten = uint64(0), uint64(1), uint64(10)
    for row in range(numbers.shape[1] - 1):
        for column in range(len(kinds)):
            cell = row * (kinds[column] != _CONSTANT)
            number = numbers[column, cell]
            if kinds[column] != _AMOUNT:
                start, length = uint64(number), uint64(numbers[column, cell + 1] - number)
                for step in range(length):
                    lines[at + step] = text[start + step]
                at += length
            elif number != _NO_AMOUNT:
                if number < 0:
                    lines[at] = _MINUS
                    at += one
                left, end, bound = uint64(abs(number)), at + uint64(3), uint64(1000)
                while left >= bound:
                    end, bound = end + one, bound * ten
                point = end - uint64(2)
                lines[point], place = _POINT, end + one
                while place > at:
                    place -= one
                    if place != point:
                        lines[place] = left % ten + uint64(_ZERO)
                        left //= ten
                at = end + one
            lines[at] = _COMMA
            at += one
        lines[at - one] = _NEWLINE
    return int(at)
