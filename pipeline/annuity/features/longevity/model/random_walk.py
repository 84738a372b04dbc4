"""The two kappas as a random walk with drift: estimated, then simulated."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from annuity.actuarial.arrays import Floats
from annuity.common.errors import AnnuityError
from annuity.features.longevity.model.cbd import Fit
from annuity.features.longevity.model.population import Span, span_text

_FEWEST_YEARS = 3
# With fewer, the simulated kappas have no finite variance.
_FEWEST_YEARS_WITH_UNCERTAINTY = 6


@dataclass(frozen=True)
class RandomWalk:
    """Starts from the last fitted year, whichever `years` gave the drift and covariance."""

    start: Floats
    drift: Floats
    covariance: Floats
    years: Span

    @property
    def steps(self) -> int:
        return self.years[1] - self.years[0]

    def drift_after(self, kappas: Floats, years_ahead: int) -> Floats:
        """The drift as it would be estimated again, once the walk had reached `kappas`."""
        return (self.steps * self.drift + kappas - self.start) / (self.steps + years_ahead)


def estimate(fit: Fit, years: Span) -> RandomWalk:
    """The mean and the unbiased covariance of the kappas' yearly changes within `years`."""
    first, last = int(fit.population.years[0]), int(fit.population.years[-1])
    if years[0] < first or years[1] > last:
        raise AnnuityError(
            f"The years {span_text(years)} are not all among the fitted {first}-{last}.",
            "Take the drift from fitted years, or fit more years.",
        )
    if years[1] - years[0] + 1 < _FEWEST_YEARS:
        raise AnnuityError(
            f"The years {span_text(years)} are too few to show a drift and its variation.",
            f"Use at least {_FEWEST_YEARS}.",
        )
    changes = np.diff(fit.kappas[years[0] - first : years[1] - first + 1], axis=0)
    return RandomWalk(fit.kappas[-1], changes.mean(axis=0), np.cov(changes.T), years)


def summary_table(fit: Fit, walk: RandomWalk) -> pa.Table:
    """`measure, value`: the walk's parameters, and how well the model fits."""
    residuals = fit.residual_table()["residual"].to_numpy()
    measures = {
        "mean_age": fit.mean_age,
        "drift1": walk.drift[0],
        "drift2": walk.drift[1],
        "cov11": walk.covariance[0, 0],
        "cov12": walk.covariance[0, 1],
        "cov22": walk.covariance[1, 1],
        "deviance": residuals @ residuals,
        "cells": len(residuals),
        "parameters": fit.kappas.size,
    }
    return pa.table({"measure": list(measures), "value": list(map(float, measures.values()))})


def simulate(
    walk: RandomWalk, *, horizon: int, paths: int, seed: int, parameter_uncertainty: bool
) -> Iterator[Floats]:
    """Each coming year's kappas, [path, 2]. A longer horizon extends the same paths."""
    for_shocks, for_parameters = np.random.default_rng(seed).spawn(2)
    root, drift = _symmetric_root(walk.covariance), walk.drift
    if parameter_uncertainty:
        root, drift = _draw_parameters(walk, paths, for_parameters)
    kappas = walk.start
    for _ in range(horizon):
        kappas = kappas + drift + _apply(root, for_shocks.standard_normal((paths, 2)))
        yield kappas


def in_step(own: RandomWalk, other: RandomWalk, kappas: Floats, years_ahead: int) -> Floats:
    """Where `own` stands, after the same random shocks as took `other` to `kappas`."""
    surprises = kappas - other.start - years_ahead * other.drift
    scaling = _symmetric_root(own.covariance) @ np.linalg.pinv(_symmetric_root(other.covariance))
    return np.asarray(own.start + years_ahead * own.drift + surprises @ scaling.T)


def _draw_parameters(
    walk: RandomWalk, paths: int, random: np.random.Generator
) -> tuple[Floats, Floats]:
    """Each path's covariance root and drift, from their posterior under the Jeffreys prior.

    The covariance is inverse Wishart on steps - 1 degrees of freedom, drawn by Bartlett's
    decomposition. Given it, the drift is normal about its estimate, with covariance / steps.
    """
    if walk.steps + 1 < _FEWEST_YEARS_WITH_UNCERTAINTY:
        raise AnnuityError(
            f"The years {span_text(walk.years)} are too few to measure parameter uncertainty.",
            f"Use at least {_FEWEST_YEARS_WITH_UNCERTAINTY}, or leave parameter uncertainty out.",
        )
    freedom = walk.steps - 1
    first, second = np.sqrt(random.chisquare([[freedom], [freedom - 1]], (2, paths)))
    inverse_factor = np.zeros((paths, 2, 2))
    inverse_factor[:, 0, 0], inverse_factor[:, 1, 1] = 1 / first, 1 / second
    inverse_factor[:, 0, 1] = -random.standard_normal(paths) / (first * second)
    root = _symmetric_root(freedom * walk.covariance) @ inverse_factor
    error = _apply(root, random.standard_normal((paths, 2))) / np.sqrt(walk.steps)
    return root, walk.drift + error


def _symmetric_root(covariance: Floats) -> Floats:
    # Unlike Cholesky's factor, this exists when the kappas move in lockstep or not at all.
    variances, axes = np.linalg.eigh(covariance)
    return np.asarray(axes * np.sqrt(np.maximum(variances, 0)) @ axes.T)


def _apply(matrices: Floats, vectors: Floats) -> Floats:
    return matrices[..., 0] * vectors[..., :1] + matrices[..., 1] * vectors[..., 1:]
