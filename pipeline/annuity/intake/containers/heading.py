"""The rows at the top of a table: its titles, and a header of one row or two."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from annuity.intake.raw import MERGED_MARK, NUMBER_MARK, FieldScore, HeaderScore

# Above or below a header that we know, these words make it another thing.
_QUALIFIER = re.compile(
    r"\b((un|non)?vested|beginning|begin|opening|starting|prior|previous|original|loans?|roth"
    r"|pre.?tax|after.?tax|rollover|match|employer|ytd|average|projected|spouse|joint"
    r"|beneficiary|secondary|number|count)\b|#",
    re.IGNORECASE,
)
_NO_HEADER = re.compile(r":|\d{3}|\d[-/.,]\d|^\W*\d+\W*$|(\S+\s+){4}")


@dataclass(frozen=True)
class Heading:
    """`first` and `last` are the indexes of the header's rows."""

    names: list[str]
    first: int
    last: int


def bare(cell: str) -> str:
    return cell.rstrip(NUMBER_MARK + MERGED_MARK)


def first_header(rows: Sequence[Sequence[str]], best: int, score: HeaderScore) -> int:
    """A later header may know more columns than the one that the file starts with."""
    if not isinstance(score, FieldScore) or not (needed := score.needed_in(rows[best])):
        return best
    return next((at for at in range(best - 1) if needed <= score.needed_in(rows[at])), best)


def read_heading(rows: Sequence[Sequence[str]], found: int, score: HeaderScore) -> Heading:
    """The header at `found`, joined with the row above or below it if that is part of it."""
    names = [bare(cell) for cell in rows[found]]
    if not isinstance(score, FieldScore):
        return Heading(names, found, found)
    for other in (found + 1, found - 1):
        cells = [bare(cell).strip() for cell in rows[other]] if 0 <= other < len(rows) else []
        if not any(cells[1:]) or any(map(_NO_HEADER.search, cells)):
            continue
        width = max(len(names), len(cells))
        pairs = zip(_padded(names, width), _padded(cells, width), strict=True)
        joined = [_joined(name, more, other < found, score) for name, more in pairs]
        qualified = any(_QUALIFIER.search(cell) for cell in cells)
        # A row below is as likely a record with nothing readable in it, or a second header.
        is_below = score(joined) > score(names) or (qualified and not cells[0])
        if other < found or is_below:
            return Heading(joined, min(found, other), max(found, other))
    return Heading(names, found, found)


def _padded(cells: Sequence[str], width: int) -> list[str]:
    return [*cells, *[""] * (width - len(cells))]


def _joined(name: str, more: str, is_above: bool, score: FieldScore) -> str:
    if not more or more == name.strip():
        return name
    orders = [f"{more} {name.strip()}".strip(), f"{name.strip()} {more}".strip()]
    in_order = orders if is_above else orders[::-1]
    if known := [text for text in in_order if score.knows(text)]:
        return known[0]
    if score.knows(name) and not _QUALIFIER.search(more):
        return name
    return in_order[0]
