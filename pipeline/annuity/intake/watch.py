"""Holds every row of a file to what its sample showed.

A row that could change the reading is a surprise. Its record joins the sample, and the reading is
found again, so a long file is read just as a short one would be.
"""

from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from annuity.common.sql import Connection
from annuity.intake.values.conventions import Conventions
from annuity.intake.values.parsing import as_mask, as_text, parse, trimmed
from annuity.warehouse.definitions import Field

# Of each sort of surprise, in each piece.
MOST_SURPRISES = 60
_AMOUNT = Field("amount", "money", "")


@dataclass
class Watch:
    """Columns are given by their positions."""

    # A value that the sample does not have.
    values: set[int] = field(default_factory=set)
    # Likewise, but only one that matches the pattern.
    patterns: dict[int, str] = field(default_factory=dict)
    # An amount other than zero.
    zeros: set[int] = field(default_factory=set)
    # A row on which these columns, each times its sign, do not add up to nothing.
    sums: list[dict[int, int]] = field(default_factory=list)
    # A heading or a footnote that matches this pattern.
    notes: str = ""
    # A second row with one key; or where rows are combined, a second row that is just the same.
    repeats: bool = False
    # The column by which the other rows of a surprise's record are found.
    record_column: int | None = None
    # The sample's own values, for `values` and `patterns`.
    seen: dict[int, list[str]] = field(default_factory=dict)


def surprising_rows(
    raw: pa.Table, watch: Watch, conventions: Conventions, connection: Connection
) -> np.ndarray:
    found = [np.empty(0, np.int64)]
    for at in watch.values | watch.patterns.keys():
        cells = as_text(raw.column(at))
        if at not in watch.values:
            rows = np.flatnonzero(as_mask(pc.match_substring_regex(cells, watch.patterns[at])))
            cells = cells.take(rows)
        distinct = cells.unique().drop_null()
        is_seen = pc.is_in(trimmed(distinct), pa.array([*watch.seen[at], None], pa.string()))
        new = distinct.filter(pc.invert(is_seen))[:MOST_SURPRISES]
        if len(new):
            firsts = pc.index_in(new, cells).to_numpy()
            found.append(firsts if at in watch.values else rows[firsts])
    summed = {at for terms in watch.sums for at in terms}
    amounts = {}
    for at in watch.zeros | summed:
        values = parse(raw.column(at), _AMOUNT, conventions, connection).values
        amounts[at] = values.cast(pa.float64()).fill_null(0).to_numpy()
    found += [np.flatnonzero(amounts[at])[:MOST_SURPRISES] for at in watch.zeros]
    for terms in watch.sums:
        gap = np.abs(sum(sign * amounts[at] for at, sign in terms.items()))
        found.append(np.flatnonzero(gap > rounding(len(terms)))[:MOST_SURPRISES])
    return np.concatenate(found)


def rounding(terms: int) -> float:
    """How far apart, in dollars, a sum of so many rounded amounts and its total may be."""
    return 0.011 + 0.005 * terms
