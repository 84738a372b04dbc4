"""Stands in for a costly valuation on every path, from exact ones at a few dozen points.

A liability is a smooth function of the two kappas, so a Chebyshev polynomial through a small
grid reproduces it closely. Each polynomial is checked against exact values before it is used.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev

from annuity.actuarial.arrays import Floats
from annuity.common.errors import AnnuityError

# Takes kappas of [path, 2], and gives one value a path.
Valuation = Callable[[Floats], Floats]

_RELATIVE_TOLERANCE = 1e-7
_POINTS_A_SIDE = (6, 9, 14, 22, 40, 70)
# The corners, where the error is largest, and some points that lie on no grid.
_CHECKS = np.array([[-1, -1], [-1, 1], [1, -1], [1, 1], [0.13, -0.07], [-0.41, 0.29], [0.57, 0.61]])


@dataclass(frozen=True)
class _Surface:
    centre: Floats
    half_width: Floats
    coefficients: Floats

    def __call__(self, kappas: Floats) -> Floats:
        scaled, degree = (kappas - self.centre) / self.half_width, len(self.coefficients) - 1
        first, second = (chebyshev.chebvander(axis, degree) for axis in scaled.T)
        return np.asarray(np.einsum("pi,pi->p", first @ self.coefficients, second))


def surface(exact: Valuation, spanning: Floats) -> Valuation:
    """`exact`, to 1e-7 of its largest value, within the box that holds the kappas `spanning`."""
    centre = (spanning.max(axis=0) + spanning.min(axis=0)) / 2
    half_width = np.maximum(np.ptp(spanning, axis=0) / 2, 1e-9)
    checked = centre + half_width * _CHECKS
    expected = exact(checked)
    for points in _POINTS_A_SIDE:
        nodes = chebyshev.chebpts1(points)
        grid = np.stack(np.meshgrid(nodes, nodes, indexing="ij"), axis=-1).reshape(-1, 2)
        on_grid = exact(centre + half_width * grid).reshape(points, points)
        to_coefficients = np.linalg.inv(chebyshev.chebvander(nodes, points - 1))
        found = _Surface(centre, half_width, to_coefficients @ on_grid @ to_coefficients.T)
        if np.abs(found(checked) - expected).max() <= _RELATIVE_TOLERANCE * expected.max():
            return found
    raise AnnuityError(
        "The simulated mortality ranges too widely for the liability to be valued accurately.",
        "Take the drift from more years, or shorten the horizon.",
    )
