"""The standard error by income, from simulated deaths among everyone exposed.

The formula sees only the incomes of those who died, so a few large ones make it erratic.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from annuity.features.experience.model.cells import Cells
from annuity.features.experience.model.days import NEVER, Floats, Ints, day_number
from annuity.features.experience.model.exposure import Expected, Tally, tally
from annuity.features.experience.model.lives import Lives
from annuity.features.experience.model.people import Weights
from annuity.features.experience.model.ratios import divide, sum_by
from annuity.features.experience.request import Design

_SEED = 20_050_101
_TRIALS = 2_000
_FEWEST_LOOKS = 4
# Incomes within a factor of 1.5 are drawn together, in a way that keeps their mean and variance.
_BAND_RATIO, _BANDS = 1.5, 128
_DRAWS_AT_ONCE = 500


def simulate_deviations(
    lives: Lives,
    weights: Weights,
    person: Ints,
    tables: Sequence[Cells],
    actuals: Sequence[Floats],
    expected: Expected,
    design: Design,
) -> list[Floats]:
    """For each table, each cell's standard deviation of income ended by death; NaN if unknown."""
    random = np.random.default_rng(_SEED)
    at_risk: list[list[Floats]] = [[] for _ in tables]
    for seen, tallies in _looks(lives, weights, person, tables, expected, design, random):
        for found, sums in zip(at_risk, tallies, strict=True):
            found.append(_income_at_risk(person[seen], sums))
    return [
        _deviations(np.concatenate(found, axis=1), actual, random)
        if found
        else np.full(len(actual), np.nan)
        for found, actual in zip(at_risk, actuals, strict=True)
    ]


def _looks(
    lives: Lives,
    weights: Weights,
    person: Ints,
    tables: Sequence[Cells],
    expected: Expected,
    design: Design,
    random: np.random.Generator,
) -> Iterator[tuple[NDArray[np.intp], list[Tally]]]:
    """Each person's cells, incomes and death rate on one random day in each year of the study."""
    start, stop = int(lives.first_day.min()), day_number(design.end) + 1
    looks = max(_FEWEST_LOOKS, round((stop - start) / 365))
    for look in range(looks):
        through = (look + random.random(person.max() + 1)) / looks
        day = (start + through * (stop - start)).astype(np.int32)[person]
        seen = np.flatnonzero((lives.first_day <= day) & (day <= lives.last_day))
        if len(seen):
            alive = np.full(len(seen), NEVER, np.int32)
            that_day = replace(
                lives.take(seen), first_day=day[seen], last_day=day[seen], death_day=alive
            )
            their = replace(weights, size=weights.size[seen], first_step=weights.first_step[seen])
            cells = [replace(table, of_life=table.of_life[seen]) for table in tables]
            yield seen, tally(that_day, their, cells, expected, design)


def _income_at_risk(person: Ints, sums: Tally) -> Floats:
    """Three rows: a cell's income band, and the first two moments of the income deaths end."""
    pairs, entry = np.unique(person.astype(np.int64) << 32 | sums.last_cell, return_inverse=True)
    income = sum_by(entry, sums.last_weight, len(pairs))
    at_risk = sum_by(entry, sums.last_weight * sums.last_rate, len(pairs))
    band = (np.log1p(income) / np.log(_BAND_RATIO)).astype(np.int64)
    bands, entry = np.unique((pairs & (2**32 - 1)) * _BANDS + band, return_inverse=True)
    return np.stack([bands, *(sum_by(entry, m, len(bands)) for m in (at_risk, at_risk * income))])


def _deviations(at_risk: Floats, actual: Floats, random: np.random.Generator) -> Floats:
    cell = at_risk[0].astype(np.int64) // _BANDS
    at_risk = at_risk[:, (at_risk[1] > 0) & (actual[cell] > 0)]
    bands, entry = np.unique(at_risk[0].astype(np.int64), return_inverse=True)
    first, second = (sum_by(entry, moment, len(bands)) for moment in at_risk[1:])
    cell, income = bands // _BANDS, second / first
    # Death rates are scaled so that the simulation's mean is the cell's actual.
    mean_deaths = first / income * divide(actual, sum_by(cell, first, len(actual)))[cell]

    deviation = np.full(len(actual), np.nan)
    cells, starts = np.unique(cell, return_index=True)
    edges = np.append(starts, len(cell))
    for low in range(0, len(cells), _DRAWS_AT_ONCE):
        high = min(low + _DRAWS_AT_ONCE, len(cells))
        part = slice(edges[low], edges[high])
        ended = income[part] * random.poisson(mean_deaths[part], (_TRIALS, len(income[part])))
        totals = np.add.reduceat(ended, starts[low:high] - edges[low], axis=1)
        deviation[cells[low:high]] = totals.std(axis=0, ddof=1)
    return deviation
