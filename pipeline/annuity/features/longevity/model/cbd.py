"""The Cairns-Blake-Dowd model: logit q = kappa1 + kappa2 (age - mean age), year by year."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from annuity.actuarial.arrays import Floats, Integers
from annuity.common.errors import AnnuityError
from annuity.common.messages import warn
from annuity.features.longevity.model.population import Population

# Everyone who reaches this age dies before the next.
LAST_AGE = 110
_MOST_STEPS = 60
_TOLERANCE = 1e-10


@dataclass(frozen=True)
class Fit:
    """`kappas` is [year, 2], for the years of `population`."""

    population: Population
    mean_age: float
    kappas: Floats

    def kappa_table(self) -> pa.Table:
        kappa1, kappa2 = self.kappas.T
        return pa.table({"year": self.population.years, "kappa1": kappa1, "kappa2": kappa2})

    def residual_table(self) -> pa.Table:
        """Each fitted cell, with its binomial deviance residual."""
        cells = self.population
        year, age = np.nonzero(cells.initial_exposure)
        died, exposed = cells.deaths[year, age], cells.initial_exposure[year, age]
        fitted = death_rates(self.kappas, cells.ages, self.mean_age)[year, age]
        expected = exposed * fitted
        deviance = 2 * _x_log_ratio(died, expected)
        deviance += 2 * _x_log_ratio(exposed - died, exposed - expected)
        return pa.table(
            {
                "year": cells.years[year],
                "age": cells.ages[age],
                "birth_year": cells.years[year] - cells.ages[age],
                "observed_qx": died / exposed,
                "fitted_qx": fitted,
                "residual": np.sign(died - expected) * np.sqrt(np.maximum(deviance, 0)),
            }
        )


def death_rates(kappas: Floats, ages: Integers, mean_age: float) -> Floats:
    """The chance of dying within the year, [..., age], for kappas of [..., 2]."""
    logit = kappas[..., :1] + kappas[..., 1:] * (ages - mean_age)
    return np.exp(-np.logaddexp(0, -logit))


def warn_if_younger(youngest_age: float, fit: Fit) -> None:
    """The line is meant to be carried on to older ages, but not back to younger ones."""
    if youngest_age < (first := fit.population.ages[0]):
        warn(
            f"Some lives are younger than the first fitted age, {first}, so their mortality is "
            "extrapolated. Start --ages lower to fit it."
        )


def fit(population: Population) -> Fit:
    """Maximise the binomial likelihood. Years share no parameter, so each stands alone."""
    mean_age = float(population.ages.mean())
    kappas = []
    for year, died, exposed in zip(
        population.years, population.deaths, population.initial_exposure, strict=True
    ):
        if (found := _fit_year(died, exposed, population.ages, mean_age)) is None:
            raise AnnuityError(
                f"The year {year} has too few deaths, or too few survivors, to fit a line to.",
                "Widen the ages, choose other years, or use a larger population.",
            )
        kappas.append(found)
    return Fit(population, mean_age, np.array(kappas))


def _fit_year(died: Floats, exposed: Floats, ages: Integers, mean_age: float) -> Floats | None:
    """Newton's method, with the step halved while it overshoots."""
    dying, surviving = ages[died > 0], ages[exposed > died]
    # Where one age separates all deaths from all survivors, the best slope is infinite.
    if not (dying.size and surviving.size):
        return None
    if dying.min() >= surviving.max() or surviving.min() >= dying.max():
        return None
    design = np.column_stack([np.ones(len(ages)), ages - mean_age])

    def log_likelihood(kappa: Floats) -> float:
        logit = design @ kappa
        return float(died @ logit - exposed @ np.logaddexp(0, logit))

    kappa = np.array([np.log(died.sum() / (exposed - died).sum()), 0.0])
    for _ in range(_MOST_STEPS):
        rate = death_rates(kappa, ages, mean_age)
        information = design.T * (exposed * rate * (1 - rate)) @ design
        step = np.linalg.solve(information, design.T @ (died - exposed * rate))
        if np.abs(step).max() < _TOLERANCE:
            return np.asarray(kappa + step)
        before = log_likelihood(kappa)
        while log_likelihood(kappa + step) < before - 1e-12 * abs(before):
            step /= 2
        kappa = kappa + step
    return None


def _x_log_ratio(observed: Floats, expected: Floats) -> Floats:
    """observed x log(observed / expected), which tends to zero with `observed`."""
    return observed * np.log(np.where(observed > 0, observed / expected, 1.0))
