"""The interest rates on which many single-life figures agree. They are only candidates."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from annuity.features.reconciliation.model.systems import (
    CAPPED,
    DEFAULTED,
    ELEVEN,
    LOAN,
    NEAREST,
    NOT_RAISED,
    RATE,
    SEMIANNUAL,
    Formula,
    People,
    System,
    allowance,
)

_QUOTED_PCT = np.arange(-100, 1501) / 100
_COMPOUNDED_PCT = 100 * ((1 + _QUOTED_PCT / 200) ** 2 - 1)
# Close enough that interpolating a factor's logarithm is out by less than a millionth.
_GRID_PCT = tuple(np.linspace(-1.2, 16, 861))
_BEST_FEW = 3


def systems_at_other_rates(
    formula: Formula, people: People, rounding: int, fewest_rows: int
) -> list[System]:
    """On each table and formula, the rates that most rows imply. `rounding` is WHOLE or 0."""
    readings = _readings(people)
    found = []
    for year, eleven in product(formula.years, (0, ELEVEN)):
        factors = formula.lives(year, _GRID_PCT, eleven_24ths=bool(eleven))[0]
        spans = [
            _rate_spans(factors, readings, System(rounding, is_rough=is_rough))
            for is_rough in (True, False)
        ]
        for rows, rate_pct, compounding in (*_quoted(*spans[0]), *_unquoted(*spans[1])):
            if rate_pct != formula.rate_pct:
                system = System(rounding | eleven | compounding | RATE, rate_pct)
                found.append((rows, system.on_table(year)))
    enough = max(fewest_rows, 0.6 * max((rows for rows, _ in found), default=0))
    return [system for rows, system in found if rows >= enough]


def _readings(people: People) -> np.ndarray:
    """Age, balance and single-life figure, once for each way that a row might have been read."""
    ways = map(sum, product((0, NEAREST), (0, LOAN | DEFAULTED), (0, NOT_RAISED | CAPPED)))
    every = [[people.age(way), people.balance(way), people.printed[0]] for way in ways]
    readings = np.unique(np.concatenate(every, axis=1), axis=1)
    return np.asarray(readings[:, (readings[1] > 0) & (readings[2] > 1)])


def _rate_spans(factors: np.ndarray, readings: np.ndarray, system: System) -> np.ndarray:
    """The lowest and highest effective rate that give each reading's figure."""
    ages, balance, single = readings
    allowed = allowance(system, single, balance)
    bounds = np.log(np.maximum([single - allowed, single + allowed], 1e-9) / balance)
    spans, grid = np.full(bounds.shape, np.nan), np.array(_GRID_PCT)
    for age in np.unique(ages):
        if np.isfinite(factors[int(age), 0]):
            spans[:, ages == age] = np.interp(
                bounds[:, ages == age], -np.log(factors[int(age)]), grid
            )
    return np.asarray(spans[:, spans[0] < spans[1]])


def _rows_allowing(rates_pct: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    begun = np.sort(low).searchsorted(rates_pct, "right")
    return np.asarray(begun - np.sort(high).searchsorted(rates_pct))


def _quoted(low: np.ndarray, high: np.ndarray) -> Iterator[tuple[int, float, int]]:
    """Yields have two decimals, and that alone tells whether one was compounded."""
    for compounding, effective_pct in ((0, _QUOTED_PCT), (SEMIANNUAL, _COMPOUNDED_PCT)):
        rows = _rows_allowing(effective_pct, low, high)
        for at in np.argsort(-rows, kind="stable")[:_BEST_FEW]:
            yield int(rows[at]), float(_QUOTED_PCT[at]), compounding


def _unquoted(low: np.ndarray, high: np.ndarray) -> Iterator[tuple[int, float, int]]:
    if len(low):
        rows = _rows_allowing(low, low, high)
        start = low[rows.argmax()]
        end = high[(low <= start) & (high >= start)].min()
        for rate_pct in {round(float(start + end) / 2, places) for places in (3, 4, 6)}:
            yield int(rows.max()), rate_pct, 0
