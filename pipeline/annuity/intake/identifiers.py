"""One identifier, however it is spelled."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from annuity.common.columns import text_layout


def neutral_identifier(expression: str) -> str:
    """SQL for the form that `00101`, `101` and `101.0`, or `900-00-0001` and `900000001`, share."""
    whole = f"if(ends_with({expression}, '.0'), ({expression})[:-3], {expression})"
    return f"ltrim(replace(replace({whole}, '-', ''), ' ', ''), '0')"


@dataclass(frozen=True)
class Spellings:
    """What a column of identifiers is like. Most are too uniform to hold one spelled two ways."""

    lengths: frozenset[int]
    separator_counts: frozenset[int]
    has_leading_zero: bool
    has_capitals: bool = False
    has_small_letters: bool = False

    @classmethod
    def of(cls, identifiers: pa.ChunkedArray) -> "Spellings":
        text = identifiers.combine_chunks().drop_null()
        if not len(text):
            return cls(frozenset(), frozenset(), False)
        offsets, content = text_layout(text)
        lengths, counts = np.diff(offsets), np.zeros(1)
        shortest, longest = int(lengths.min()), int(lengths.max())
        is_separator = (content == ord("-")) | (content == ord(" ")) | (content == ord("."))
        if shortest == longest and (is_separator[longest:] == is_separator[:-longest]).all():
            counts = is_separator[:longest].sum(keepdims=True)  # Each has them in one place.
        elif is_separator.any():
            counts = np.add.reduceat(is_separator.view(np.uint8), offsets[:-1])
        return cls(
            frozenset((shortest, longest)),
            frozenset((int(counts.min()), int(counts.max()))),
            bool(((content.take(offsets[:-1]) == ord("0")) & (lengths > 1)).any()),
            *(bool((content - ord(first) < 26).any()) for first in "Aa"),
        )


def may_be_respelled(pieces: Sequence[Spellings]) -> bool:
    lengths = {length for piece in pieces for length in piece.lengths}
    counts = {count for piece in pieces for count in piece.separator_counts}
    if any(p.has_capitals for p in pieces) and any(p.has_small_letters for p in pieces):
        return True
    return len(lengths) > 1 and (len(counts) > 1 or any(p.has_leading_zero for p in pieces))
