"""Paths of the market rate: the seven standard ones, the user's own, or random ones."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pyarrow as pa

from annuity.actuarial import Curve
from annuity.actuarial.arrays import Floats
from annuity.common.errors import AnnuityError

_PATHS_AT_ONCE = 2500
_MOST_RANDOM_RATES = 100_000_000
_MONTHS = 12


@dataclass(frozen=True)
class RatePaths:
    """`rates[step, path]` is annual effective, holds through that step, and the last for ever.

    A path is `foreseen` if it is a curve's forward rates, which the market knows today.
    """

    names: Sequence[str]
    rates: Floats
    steps_per_year: int = 1
    foreseen: bool = False

    def __len__(self) -> int:
        return len(self.names)

    def part(self, paths: slice) -> "RatePaths":
        return replace(self, names=self.names[paths], rates=self.rates[:, paths])

    def pieces(self) -> Iterator["RatePaths"]:
        """A few thousand paths at a time, which keeps a projection's memory small."""
        for start in range(0, len(self), _PATHS_AT_ONCE):
            yield self.part(slice(start, start + _PATHS_AT_ONCE))

    def plus(self, spread: float) -> "RatePaths":
        return replace(self, rates=self.rates + spread)

    def rate_for_term(self, time: float, until: float) -> Floats:
        """The rate at which money is placed at `time`, to be repaid at `until`."""
        if self.foreseen and until > time + 1e-6:
            now, then = self.growth(np.array([time, until]))
            return np.asarray((then / now) ** (1 / (until - time)) - 1)
        return self._rate(math.floor(round(time * self.steps_per_year, 6)))

    def rate_before(self, time: float) -> Floats:
        """The rate of the step that ends at `time`."""
        return self._rate(math.ceil(round(time * self.steps_per_year, 6)) - 1)

    def growth(self, times: Floats) -> Floats:
        """What 1 today grows to, [time, path]."""
        steps = times * self.steps_per_year
        step = np.minimum(steps.astype(int), len(self.rates) - 1)
        forces, summed_before = self._forces
        return np.asarray(np.exp(summed_before[step] + (steps - step)[:, None] * forces[step]))

    def _rate(self, step: int) -> Floats:
        return np.asarray(self.rates[min(max(step, 0), len(self.rates) - 1)])

    @cached_property
    def _forces(self) -> tuple[Floats, Floats]:
        forces = np.log1p(self.rates) / self.steps_per_year
        return forces, np.cumsum(forces, axis=0) - forces


def level_path(rate_pct: float) -> RatePaths:
    return RatePaths(["level"], np.array([[rate_pct / 100]]))


def forward_path(curve: Curve, years: float) -> RatePaths:
    """The rate that the curve implies for each coming month."""
    factors = curve.discount(np.arange(math.ceil(years * _MONTHS) + 2) / _MONTHS)
    rates = (factors[:-1] / factors[1:]) ** _MONTHS - 1
    return RatePaths(["forward"], rates[:, None], _MONTHS, foreseen=True)


def standard_paths(shifts_pct: pa.Table, rate_pct: float) -> RatePaths:
    """The start plus each column of shifts. Rates do not fall below half the start."""
    names = [name for name in shifts_pct.column_names if name != "year"]
    shifts = np.column_stack([shifts_pct[name].to_numpy() for name in names])
    return RatePaths(names, np.maximum(rate_pct + shifts, min(rate_pct, rate_pct / 2)) / 100)


def doubled(paths: RatePaths, rate_pct: float) -> RatePaths:
    """Each path twice as far from the start, though it need not fall below a quarter of it."""
    start = rate_pct / 100
    rates = np.maximum(2 * paths.rates - start, np.minimum(paths.rates, start / 4))
    return replace(paths, names=[f"{name}_x2" for name in paths.names], rates=rates)


def random_paths(
    rate_pct: float, *, years: float, paths: int, volatility_pct: float, seed: int
) -> RatePaths:
    """A driftless walk with normal steps, held at zero (or at a start below zero).

    Steps are monthly, so that rates can move within a deposit window.
    `volatility_pct` is the standard deviation of a year's change, in points.
    """
    steps = math.ceil(years * _MONTHS)
    if steps * paths > _MOST_RANDOM_RATES:
        raise AnnuityError(
            f"{paths:,} paths over {years:g} years are too many to hold.",
            f"Give --paths {_MOST_RANDOM_RATES // steps} or fewer.",
        )
    rates = np.zeros((steps + 1, paths))
    np.random.default_rng(seed).standard_normal(out=rates[1:])
    np.cumsum(rates, axis=0, out=rates)
    rates *= volatility_pct / 100 / math.sqrt(_MONTHS)
    rates += rate_pct / 100
    np.maximum(rates, min(rate_pct / 100, 0), out=rates)
    return RatePaths([f"random_{n}" for n in range(1, paths + 1)], rates, _MONTHS)


def own_paths(rows: pa.Table, likelihood: str, rate_pct: float) -> RatePaths | None:
    """The `gic-paths` of one likelihood, if any. Each rate holds until the scenario's next."""
    changes: dict[str, dict[int, float]] = defaultdict(dict)
    likelihoods: dict[str, str] = {}
    for row in rows.to_pylist():
        if likelihoods.setdefault(row["scenario"], row["likelihood"]) != row["likelihood"]:
            raise AnnuityError(
                f"Scenario '{row['scenario']}' is both likely and unlikely (line {row['line']}).",
                "Give the same likelihood on all its rows.",
            )
        if row["likelihood"] == likelihood:
            changes[row["scenario"]][row["year"]] = row["rate_pct"]
    if not changes:
        return None
    rates = np.full((max(map(max, changes.values())) + 1, len(changes)), float(rate_pct))
    for column, by_year in enumerate(changes.values()):
        for year in sorted(by_year):
            rates[year:, column] = by_year[year]
    return RatePaths(list(changes), rates / 100)
