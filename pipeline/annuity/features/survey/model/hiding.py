"""Which counts to hide, so that no small one is shown or follows from those that are.

Simple rules choose the first cells. Then a solver audits the whole publication, and hides more.
"""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from annuity.features.survey.model.audit import Counts as Counts
from annuity.features.survey.model.audit import Mask, Places, Publication
from annuity.features.survey.model.buckets import survey_tables
from annuity.features.survey.model.tally import TYPES

COLUMNS = ("total", *TYPES)
# The position that stands for a whole table's totals.
TOTALS = 0
# The position that stands for the requests that a table leaves out as not supplied.
NOT_SUPPLIED = -1
# Non-qualified requests are the cost basis table's total, so hiding them here would hide nothing.
_KNOWN_ELSEWHERE = {"fund_type": [0]}
_JOINT_ONLY = "annuity_type = 'joint_life'"
_PREMIUMS, _INCOMES = list(range(1, 12)), list(range(12, 23))
# The requests in the first positions are always among those in the second.
_AMONG = (
    (("cost_basis", [TOTALS, NOT_SUPPLIED]), ("fund_type", [1, NOT_SUPPLIED])),
    (("fund_type", [1, NOT_SUPPLIED]), ("cost_basis", [TOTALS, NOT_SUPPLIED])),
    (("fund_type", [NOT_SUPPLIED]), ("cost_basis", [NOT_SUPPLIED])),
    (("cost_basis", list(range(1, 8))), ("survey_amount", _PREMIUMS)),
    (("cost_basis", [8]), ("survey_amount", [*_INCOMES, NOT_SUPPLIED])),
    (("qlac", [1]), ("fund_type", [2])),
    (("qlac", [2]), ("fund_type", [3])),
    (("qlac", [3]), ("fund_type", [1, 4, 5])),
)

Hidden = frozenset[tuple[str, int, str]]


class Grid(NamedTuple):
    """One table's counts, with a column for each of `TYPES`. `cells` has a row for each bucket."""

    cells: Counts
    not_supplied: Counts


def is_small(counts: Any, min_count: int) -> Any:
    return (counts > 0) & (counts < min_count)


def splits_off_few(counts: Counts, everyone: Counts, min_count: int) -> bool:
    """Whether averages by type must be hidden. With the average of all, they give `counts`."""
    return bool(is_small(counts, min_count).any() or is_small(everyone - counts, min_count).any())


def with_totals(cells: Counts) -> Counts:
    """The cells, with their totals as a first row and a first column."""
    grid = np.column_stack([cells.sum(axis=1), cells])
    return np.vstack([grid.sum(axis=0), grid])


def hidden_cells(grids: Mapping[str, Grid], min_count: int) -> Hidden:
    """Each table, position and column that must not be shown, in any view of these counts."""
    if min_count <= 1:
        return frozenset()
    frozen = tuple((name, np.vstack(grid).tobytes()) for name, grid in grids.items())
    return _hidden_cells(frozen, min_count)


@lru_cache(maxsize=4)  # A report asks once for each of its views.
def _hidden_cells(frozen: tuple[tuple[str, bytes], ...], min_count: int) -> Hidden:
    rows = {name: np.frombuffer(data, np.int64).reshape(-1, len(TYPES)) for name, data in frozen}
    grids = {name: Grid(its[:-1], its[-1]) for name, its in rows.items()}
    publication, tables = _published(grids, min_count)
    for name, places in tables.items():
        # That a row of extra buckets, or of requests not supplied, is printed says it is not empty.
        extra = [b.position for b in survey_tables()[name].buckets if b.only_if_any]
        publication.locked[places[NOT_SUPPLIED]] = not grids[name].not_supplied.any()
        publication.is_total[places[NOT_SUPPLIED]] = True
        publication.says_some[places[[*extra, NOT_SUPPLIED]]] = True
    _audit(publication, list(tables.values()), min_count)
    return frozenset(
        (name, NOT_SUPPLIED if row == len(places) - 1 else int(row), COLUMNS[column])
        for name, places in tables.items()
        for row, column in np.argwhere((publication.hidden & ~publication.locked)[places])
    )


def _published(grids: Mapping[str, Grid], min_count: int) -> tuple[Publication, dict[str, Places]]:
    """The survey as its reader sees it, and each table's places, by position and column."""
    by_type = max((grid.cells.sum(axis=0) + grid.not_supplied for grid in grids.values()), key=sum)
    [counts] = with_totals(by_type[None])[1:]
    small = is_small(counts, min_count)
    publication, tables = Publication(), {}
    everyone = publication.add(counts, np.array([small[0], *[small.any()] * len(TYPES)]))
    publication.locked[everyone] = ~publication.hidden[everyone]
    publication.add_totals([everyone])
    for name, (cells, not_supplied) in grids.items():
        mask = _first_choice(cells, min_count, _KNOWN_ELSEWHERE.get(name, ()))
        # A table of nearly all requests would give away how few the rest are.
        the_rest = by_type - cells.sum(axis=0)
        for others in (the_rest, not_supplied, the_rest - not_supplied):
            mask[:, 1:] |= is_small(others, min_count).any()
            mask |= is_small(others.sum(), min_count)
        body = publication.add_grid(with_totals(cells), mask)
        apart = publication.add(with_totals(not_supplied[None])[1], mask[TOTALS])
        publication.add_totals([apart])
        tables[name], covers = np.vstack([body, apart]), survey_tables()[name].covers
        for column, kind in enumerate(TYPES, start=1):
            is_all = covers == "true" or (covers, kind) == (_JOINT_ONLY, "joint_life")
            covered = [body[TOTALS, column], apart[column]]
            publication.tie(everyone[column], covered, most=0 if is_all else np.inf)
    for (name, some), (other, more) in _AMONG:
        for column in range(1, len(COLUMNS)):
            publication.tie(tables[other][more, column], tables[name][some, column], most=np.inf)
    for positions in (_PREMIUMS, _INCOMES):
        # Whether their average is printed says whether these are few.
        given = tables["survey_amount"][positions, 0]
        is_few = publication.values[given].sum() < min_count
        publication.tie(given, [], *((0, min_count - 1) if is_few else (min_count, np.inf)))
        split = tables["survey_amount"][positions, 1:].T
        if not splits_off_few(sizes := publication.values[split].sum(axis=1), by_type, min_count):
            for places, size in zip(split, sizes, strict=True):
                publication.tie(places, [], size, size)
    return publication, tables


def _audit(publication: Publication, tables: Sequence[Places], min_count: int) -> None:
    """Where hiding more cells is not enough, a table is hidden whole, with its zeros."""
    small, hidden = is_small(publication.values, min_count), publication.hidden
    while True:
        for places in tables:
            # The shares of a column would give its total away.
            hidden[places[:, hidden[places[TOTALS]]]] = True
            has_hidden_zero = (hidden & (publication.values == 0) & ~publication.says_some)[places]
            column = places[1:, has_hidden_zero.any(axis=0)]
            publication.floor[column] = publication.says_some[column]
        before = hidden.copy()
        if (stuck := publication.protect(small)) is not None:
            own = [places for places in tables if stuck in places]
            for wider in (
                [places[1:][~publication.is_total[places[1:]]] for places in own],
                own,
                tables,
            ):
                if (hidden == before).all():
                    for places in wider:
                        hidden[places] = True
        if (hidden == before).all():
            return


def pooled_columns(totals: Counts, min_count: int) -> Mask:
    """The columns with small totals, and the next smallest until together they are not small."""
    pooled: Mask = is_small(totals, min_count)
    for column in np.argsort(totals, kind="stable"):
        if totals[column] and is_small(totals[pooled].sum(), min_count):
            pooled[column] = True
    return pooled


def hide(cells: Counts, min_count: int) -> Mask:
    """For one table, `with_totals`: true where hidden.

    The totals of the columns are taken as known, since every other table gives them too. So if
    one of those is small, the columns are hidden whole.
    """
    publication, mask = Publication(), _first_choice(cells, min_count)
    places = publication.add_grid(with_totals(cells), mask)
    publication.locked[places[TOTALS]] = ~mask[TOTALS]
    _audit(publication, [places], min_count)
    return (publication.hidden & ~publication.locked)[places]


def _first_choice(cells: Counts, min_count: int, known_rows: Sequence[int] = ()) -> Mask:
    grid = with_totals(cells)
    mask = np.ones(grid.shape, bool)
    if not is_small(grid[0, 0], min_count):
        width = 1 if is_small(grid[0], min_count).any() else grid.shape[1]
        mask[0, :width] = False
        mask[1:, :width] = _with_companions(grid[1:, :width], min_count, known_rows)
    return mask


def _with_companions(grid: Counts, min_count: int, known_rows: Sequence[int]) -> Mask:
    """The small cells and the next smallest, until no line's hidden cells add up to a small sum."""
    hidden: Mask = is_small(grid, min_count)
    may_hide = grid > 0
    may_hide[list(known_rows)] = False
    while True:
        thin_columns = is_small((grid * hidden).sum(axis=0), min_count)
        thin_rows = is_small((grid * hidden).sum(axis=1), min_count) & ~hidden[:, 0]
        if not (thin_columns.any() or thin_rows.any()):
            return hidden
        choices = (thin_columns if thin_columns.any() else thin_rows[:, None]) & may_hide & ~hidden
        if not choices.any():
            return np.ones(grid.shape, bool)
        hidden.flat[np.where(choices, grid, grid.max() + 1).argmin()] = True
