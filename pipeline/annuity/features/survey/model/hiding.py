"""Which counts to hide, so that no small one is shown or follows from those that are."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from annuity.features.survey.model.tally import TYPES

COLUMNS = ("total", *TYPES)
# The position that stands for a whole table's totals.
TOTALS = 0
# The position that stands for the requests that a table leaves out as not supplied.
NOT_SUPPLIED = -1
# Non-qualified requests are the cost basis table's total, so hiding them here would hide nothing.
_KNOWN_ELSEWHERE = {"fund_type": [0]}

Counts = NDArray[np.int64]
Mask = NDArray[np.bool_]


class Grid(NamedTuple):
    """One table's counts, with a column for each of `TYPES`. `cells` has a row for each bucket."""

    cells: Counts
    not_supplied: Counts


def is_small(counts: Any, min_count: int) -> Any:
    return (counts > 0) & (counts < min_count)


def hidden_cells(grids: Mapping[str, Grid], min_count: int) -> set[tuple[str, int, str]]:
    """Each table, position and column that must not be shown."""
    if min_count <= 1:
        return set()
    everyone = max((grid.cells.sum(axis=0) + grid.not_supplied for grid in grids.values()), key=sum)
    hidden = set()
    for table, (cells, not_supplied) in grids.items():
        mask = hide(cells, min_count, _KNOWN_ELSEWHERE.get(table, ()))
        # A table of nearly all requests would give away how few the rest are.
        the_rest = everyone - cells.sum(axis=0)
        for others in (the_rest, not_supplied, the_rest - not_supplied):
            mask[:, 1:] |= is_small(others, min_count).any()
            mask |= is_small(others.sum(), min_count)
        if not_supplied.any():
            hidden |= {(table, NOT_SUPPLIED, COLUMNS[at]) for at in np.flatnonzero(mask[TOTALS])}
        hidden |= {(table, int(position), COLUMNS[at]) for position, at in np.argwhere(mask)}
    return hidden


def pooled_columns(totals: Counts, min_count: int) -> Mask:
    """The columns with small totals, and the next smallest until together they are not small."""
    pooled: Mask = is_small(totals, min_count)
    for column in np.argsort(totals, kind="stable"):
        if totals[column] and is_small(totals[pooled].sum(), min_count):
            pooled[column] = True
    return pooled


def hide(cells: Counts, min_count: int, known_rows: Sequence[int] = ()) -> Mask:
    """For a grid with its totals added as a first row and a first column: true where hidden.

    The totals of the columns are taken as known, since every other table gives them too. So if
    one of those is small, the columns are hidden whole.
    """
    grid = np.column_stack([cells.sum(axis=1), cells])
    grid = np.vstack([grid.sum(axis=0), grid])
    mask = np.ones(grid.shape, bool)
    if not is_small(grid[0, 0], min_count):
        width = 1 if is_small(grid[0], min_count).any() else grid.shape[1]
        mask[0, :width] = False
        mask[1:, :width] = _protected(grid[1:, :width], min_count, known_rows)
    return mask


def _protected(grid: Counts, min_count: int, known_rows: Sequence[int]) -> Mask:
    small: Mask = is_small(grid, min_count)
    hidden, may_hide = small.copy(), grid > 0
    may_hide[list(known_rows)] = False
    while (wanted := _what_would_help(grid, small, hidden, min_count)) is not None:
        if not (choices := wanted & may_hide & ~hidden).any():
            return np.ones(grid.shape, bool)
        hidden.flat[np.where(choices, grid, grid.max() + 1).argmin()] = True
    return hidden


def _what_would_help(grid: Counts, small: Mask, hidden: Mask, min_count: int) -> Mask | None:
    """Cells of which one more must be hidden; None once every small one is safe."""
    places = np.indices(grid.shape)
    # What is hidden in a line adds up to a known sum, which must not itself be a small count.
    for axis in (0, 1) if grid.shape[1] > 1 else (0,):
        is_summed = np.array(True) if axis == 0 else ~hidden[:, 0]
        sums, numbers = (grid * hidden).sum(axis), hidden.sum(axis)
        # Nor may it be so low that every hidden cell has to be a 1.
        thin = (
            small.any(axis) & is_summed & ((sums < min_count) | (sums == numbers) | (numbers < 2))
        )
        if thin.any():
            return np.asarray(places[1 - axis] == thin.argmax())
    if grid.shape[1] == 1:
        return None
    # Rows and columns are nodes, and hidden cells edges. A cell on no cycle can be worked out.
    for row, column in np.argwhere(small):
        others = hidden.copy()
        others[row, column] = False
        rows = np.arange(len(grid)) == row
        while ((reached := rows | others[:, others[rows].any(axis=0)].any(axis=1)) != rows).any():
            rows = reached
        if not (columns := others[rows].any(axis=0))[column]:
            return np.asarray(rows[:, None] != columns)
    return None
