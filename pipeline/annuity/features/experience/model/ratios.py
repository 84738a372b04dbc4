"""Actual to expected, with its standard error, confidence interval and credibility."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray
from scipy.special import gammaincinv

from annuity.features.experience.model.cells import Cells
from annuity.features.experience.model.days import Floats, Ints
from annuity.features.experience.model.exposure import Tally
from annuity.features.experience.request import Design


@dataclass(frozen=True)
class Deaths:
    """Weighted deaths, one entry for each person in each cell."""

    person: NDArray[np.int64]
    cell: NDArray[np.int64]
    weight: Floats

    @classmethod
    def by_person(cls, person: Ints, cell: Ints, weight: Floats) -> "Deaths":
        """Adds up each person's contracts, because they end together."""
        pairs, entry = np.unique(person.astype(np.int64) << 32 | cell, return_inverse=True)
        return cls(pairs >> 32, pairs & (2**32 - 1), sum_by(entry, weight, len(pairs)))


def sum_by(group: NDArray[np.integer], values: Floats, groups: int) -> Floats:
    return np.bincount(group, values, groups).astype(np.float64)


def divide(top: Floats, bottom: Floats, otherwise: float = np.nan) -> Floats:
    quotient = np.full(len(top), float(otherwise))
    np.divide(top, bottom, out=quotient, where=bottom > 0)
    return quotient


def ratio_table(
    cells: Cells, sums: Tally, deaths: Deaths, design: Design, simulated: Floats | None
) -> pa.Table:
    """One row for each cell with exposure. `simulated` is each cell's deviation of deaths."""
    shown, labels = cells.labels(np.flatnonzero(sums.exposure > 0))
    expected = sums.expected[shown]
    actual = sum_by(deaths.cell, deaths.weight, cells.count)[shown]
    if design.weight == "lives":
        variance, per_death = actual, np.ones(len(shown))
    else:
        variance = sum_by(deaths.cell, deaths.weight**2, cells.count)[shown]
        mean_weight = divide(expected, sums.expected_contracts[shown], 1)
        per_death = np.where(actual > 0, divide(variance, actual), mean_weight)
    # Unequal weights tell as much as this many deaths of equal weight would.
    effective_deaths = actual / per_death
    low, high = _poisson_interval(effective_deaths, design.confidence_pct)
    ratio = divide(actual, expected)
    credibility = np.minimum(1, np.sqrt(effective_deaths / design.full_credibility_deaths))
    measures = {
        "exposure": sums.exposure[shown],
        "actual": actual,
        "expected": expected,
        "ratio": ratio,
        "standard_error": divide(np.sqrt(variance), expected),
        "ratio_low": divide(low * per_death, expected),
        "ratio_high": divide(high * per_death, expected),
        "credibility": credibility,
        "credible_ratio": credibility * ratio + 1 - credibility,
    }
    if simulated is not None:
        measures["simulated_standard_error"] = divide(simulated[shown], expected)
    # A ratio to no expected deaths is empty, not NaN.
    return pa.table(labels | {n: pa.array(v, mask=np.isnan(v)) for n, v in measures.items()})


def _poisson_interval(deaths: Floats, confidence_pct: float) -> tuple[Floats, Floats]:
    """Garwood's exact limits, which stay sound with few deaths or none."""
    tail = (1 - confidence_pct / 100) / 2
    low = np.where(deaths > 0, gammaincinv(np.maximum(deaths, 1e-9), tail), 0)
    return low, np.asarray(gammaincinv(deaths + 1, 1 - tail))
