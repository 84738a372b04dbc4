"""The select pattern: a straight line in duration, level from the ultimate duration on."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from annuity.actuarial import Mortality
from annuity.features.experience.model.days import Floats
from annuity.features.experience.model.design import ULTIMATE_DURATION
from annuity.features.experience.model.ratios import Deaths, sum_by

DURATIONS = np.arange(1, ULTIMATE_DURATION + 1)
# Behan and Clontz, formula (1).
PUBLISHED_FACTORS = 0.54 + 0.05 * DURATIONS
_ISSUE_AGES = range(40, 91, 10)
_LINE = np.column_stack([np.ones(len(DURATIONS)), DURATIONS])


@dataclass(frozen=True)
class SelectLine:
    """Death rates are the table's times `intercept + slope * min(duration, 15)`."""

    coefficients: Floats
    covariance: Floats

    @property
    def standard_errors(self) -> Floats:
        return np.sqrt(np.diag(self.covariance))

    @property
    def factors(self) -> Floats:
        return np.asarray(_LINE @ self.coefficients, np.float64)

    @property
    def factor_errors(self) -> Floats:
        return np.asarray(np.sqrt(np.maximum(((_LINE @ self.covariance) * _LINE).sum(axis=1), 0)))


def fit_line(expected: Floats, deaths: Deaths) -> SelectLine | None:
    """Least squares on the ratios by duration, weighted by expected deaths.

    With these weights the line gives back the total of actual deaths. A cell is a duration less
    one. None if there are no deaths, or only one duration.
    """
    if np.count_nonzero(expected) < 2 or not len(deaths.weight):
        return None
    inverse = np.linalg.inv(_LINE.T @ (expected[:, None] * _LINE))
    # One death can end contracts at several durations, so errors are added up person by person.
    people, person = np.unique(deaths.person, return_inverse=True)
    scores = np.stack(
        [sum_by(person, deaths.weight * x[deaths.cell], len(people)) for x in _LINE.T]
    )
    return SelectLine(inverse @ scores.sum(axis=1), inverse @ scores @ scores.T @ inverse)


def life_expectancy(rates: Floats, factors: Floats) -> float:
    """Complete expectation at issue, from the death rates of each later year of age."""
    by_year = factors[np.minimum(np.arange(len(rates)), len(factors) - 1)]
    adjusted = np.where(rates < 1, np.minimum(rates * by_year, 1), 1)
    return float(np.cumprod(1 - adjusted).sum() + 0.5)


def pattern_table(line: SelectLine | None) -> pa.Table:
    """The line, and its factor at each duration. It has no rows if no line could be fitted."""
    fit = line or SelectLine(np.zeros(2), np.zeros((2, 2)))
    table = pa.table(
        {
            "term": ["intercept", "slope", *(f"duration {each}" for each in DURATIONS)],
            "estimate": np.append(fit.coefficients, fit.factors),
            "standard_error": np.append(fit.standard_errors, fit.factor_errors),
        }
    )
    return table if line else table.slice(0, 0)


def life_expectancy_table(tables: Mapping[str, Mortality], line: SelectLine | None) -> pa.Table:
    """Years to live at issue, on the table alone and with the fitted pattern."""
    rows = []
    for sex, table in sorted(tables.items()):
        for age in _ISSUE_AGES:
            if line and line.factors.min() > 0 and table.first_age <= age <= table.last_age:
                rates = table.qx(np.arange(age, table.last_age + 1))
                plain, select = (life_expectancy(rates, f) for f in (np.ones(1), line.factors))
                rows.append((sex, age, plain, select, select - plain))
    years = dict.fromkeys(("table_years", "select_years", "added_years"), pa.float64())
    schema = pa.schema({"sex": pa.string(), "issue_age": pa.int32(), **years})
    return pa.Table.from_pylist([dict(zip(schema.names, r, strict=True)) for r in rows], schema)
