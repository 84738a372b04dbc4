"""A solver's audit of a publication: it hides counts until no small one can be worked out.

A small count is safe once the solver has found other whole numbers for the hidden counts that
give the very same publication, and in which that count differs. Hiding more never spoils such a
proof, so each count is proved once.
"""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike, NDArray

Counts = NDArray[np.int64]
Mask = NDArray[np.bool_]
Places = NDArray[np.int64]

_LONGEST_MOVE = 50
_COST_OF_A_TOTAL = 1000


class Publication:
    """Counts, each known by its place in `values`, and what a reader knows of their sums.

    The reader is taken to know every zero, and that a hidden count is at least its `floor`.
    A `locked` count is printed whatever happens. One that `says_some` is never taken for a zero.
    """

    def __init__(self) -> None:
        self.values, self.floor = np.zeros((2, 0), np.int64)
        self.hidden, self.locked, self.is_total, self.says_some, self._proved = np.zeros(
            (5, 0), bool
        )
        self.ties: list[tuple[Places, Places, float, float]] = []

    def add(self, values: Counts, hidden: Mask) -> Places:
        """Returns the place of each, in the shape of `values`."""
        places = len(self.values) + np.arange(values.size).reshape(values.shape)
        self.values, self.hidden = np.append(self.values, values), np.append(self.hidden, hidden)
        self.floor = np.append(self.floor, np.ones(values.size, np.int64))
        self.locked, self.is_total, self.says_some, self._proved = (
            np.append(flags, np.zeros(values.size, bool))
            for flags in (self.locked, self.is_total, self.says_some, self._proved)
        )
        return places

    def add_grid(self, grid: Counts, hidden: Mask) -> Places:
        """A table whose first row and first column are its totals."""
        places = self.add(grid, hidden)
        self.is_total[places[0]] = True
        self.add_totals([*places, *places.T])
        return places

    def add_totals(self, lines: Iterable[Places]) -> None:
        """The first count of each line is the sum of the others."""
        for line in lines:
            self.tie(line[0], line[1:])

    def tie(self, these: ArrayLike, less: ArrayLike, least: float = 0, most: float = 0) -> None:
        """The reader knows that one sum, less another, lies from `least` to `most`."""
        added, taken = (np.ravel(places).astype(np.int64) for places in (these, less))
        self.ties.append((added, taken, least, most))

    def protect(self, small: Mask) -> int | None:
        """Hide what is needed. Returns the place of a small count that this cannot save, if any."""
        if not (small & ~self._proved).any():
            return None
        solver, random = _Solver(self), np.random.default_rng(0)
        # Most are safe already, and one solution can move many of them at once.
        while (waiting := small & ~self._proved).any():
            upward = (self.values <= self.floor) | (random.random(len(waiting)) < 0.5)
            moved = solver.moved_together(waiting, upward)
            self._proved |= moved
            if (moved & waiting).sum() < 4:
                break
        while (waiting := small & ~self._proved).any():
            place = int(waiting.argmax())
            ways = [solver.cheapest_move(place, 1)]
            if ways[0] is None or (ways[0] & ~self.hidden).any():
                ways.append(solver.cheapest_move(place, -1))
            if not (found := [way for way in ways if way is not None]):
                return place
            moved = min(found, key=lambda way: self.costs()[way].sum())
            self.hidden |= moved
            self._proved |= moved
        return None

    def costs(self) -> NDArray[np.float64]:
        """What the reader loses with each count: more with a large one, and most with a total."""
        loss = 1 + np.log1p(self.values) + _COST_OF_A_TOTAL * self.is_total
        return np.where(self.hidden, 0.001, loss)


class _Solver:
    """Finds other counts that keep every tie. Each count has a step up and a step down."""

    def __init__(self, publication: Publication) -> None:
        from scipy import optimize, sparse

        self._publication, self._optimize = publication, optimize
        self._free = np.flatnonzero((publication.values > 0) & ~publication.locked)
        added, taken, least, most = zip(*publication.ties, strict=True)

        def matrix(lines: tuple[Places, ...]) -> "sparse.csr_array[np.float64]":
            starts = np.cumsum([0, *map(len, lines)])
            shape = (len(lines), len(publication.values))
            return sparse.csr_array((np.ones(starts[-1]), np.concatenate(lines), starts), shape)

        ties = matrix(added) - matrix(taken)
        now, ties = ties @ publication.values, ties[:, self._free]
        self._ties = optimize.LinearConstraint(
            sparse.hstack([ties, -ties], format="csc"), least - now, most - now
        )

    def moved_together(self, wanted: Mask, upward: Mask) -> Mask:
        """Moves as many `wanted` counts as it can, each in its own direction, and no shown one."""
        others = _LONGEST_MOVE * (self._publication.hidden & ~wanted)
        reach = np.array([others + (wanted & upward), others + (wanted & ~upward)])
        moved = self._solve(np.array([-1.0 * wanted] * 2), np.zeros_like(reach), reach)
        return np.zeros_like(wanted) if moved is None else moved

    def cheapest_move(self, place: int, step: int) -> Mask | None:
        """The counts that must move with the one at `place`; None if it cannot move."""
        reach = np.ones((2, len(self._publication.values)), np.int64)
        forced = np.zeros_like(reach)
        reach[:, place] = forced[:, place] = (step > 0, step < 0)
        return self._solve(np.array([self._publication.costs()] * 2), forced, reach)

    def _solve(self, costs: NDArray[np.float64], forced: Counts, reach: Counts) -> Mask | None:
        publication, free = self._publication, self._free
        reach[1] = np.minimum(reach[1], np.maximum(publication.values - publication.floor, 0))
        if (forced > reach).any():
            return None
        found = self._optimize.milp(
            costs[:, free].ravel(),
            integrality=np.ones(2 * len(free), np.int64),
            bounds=self._optimize.Bounds(forced[:, free].ravel(), reach[:, free].ravel()),
            constraints=self._ties,
        )
        if found.x is None:
            return None
        up, down = np.rint(found.x).reshape(2, -1)
        moved = np.zeros(len(publication.values), bool)
        moved[free] = up != down
        return moved
