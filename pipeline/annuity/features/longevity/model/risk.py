"""Values a stationary membership on simulated mortality, and tabulates its deficits."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol

import numpy as np
import pyarrow as pa

from annuity.actuarial.arrays import Floats
from annuity.common.errors import AnnuityError
from annuity.features.longevity.model.cbd import Fit
from annuity.features.longevity.model.indicators import indicators
from annuity.features.longevity.model.membership import Membership
from annuity.features.longevity.model.population import Span
from annuity.features.longevity.model.random_walk import RandomWalk, estimate, simulate
from annuity.features.longevity.model.surface import Valuation, surface

MONEY_INDICATORS = ("var", "tvar", "median", "mean_deficit")
FAN_PERCENTILES = (1, 5, 25, 50, 75, 95, 99)
_WINDOW_LENGTHS = (50, 30, 20, 10)
# A change this small, as a share of the liability, is rounding and no deficit.
_ROUNDING = 1e-11


class Liability(Protocol):
    @property
    def is_quick(self) -> bool:
        """Whether every path can afford its own period valuation."""

    def values(self, kappas: Floats, drifts: Floats | None) -> Floats:
        """One value for each row of `kappas`: on its period table, or by cohort with `drifts`."""


@dataclass(frozen=True)
class Design:
    """How a study simulates and judges."""

    horizon: int
    paths: int
    seed: int
    parameter_uncertainty: bool
    by_cohort: bool
    confidence_pct: float
    corridor_pct: float
    material_pct: float

    def kappas(self, walk: RandomWalk) -> Iterator[Floats]:
        return simulate(
            walk,
            horizon=self.horizon,
            paths=self.paths,
            seed=self.seed,
            parameter_uncertainty=self.parameter_uncertainty,
        )


@dataclass(frozen=True)
class Study:
    """The indicators by year; the horizon's by window; and percentiles of the change in value."""

    indicators: pa.Table
    windows: pa.Table
    fan: pa.Table


def usual_windows(years: Span) -> list[Span]:
    """All the fitted years, and the latest few decades of them."""
    latest = [(years[1] - length + 1, years[1]) for length in _WINDOW_LENGTHS]
    return [years, *(window for window in latest if window[0] > years[0])]


def study(
    fit: Fit, liability: Liability, design: Design, drift_years: Span, compared: Sequence[Span]
) -> Study:
    """Every window starts from the same year and uses the same seed."""
    walks = [estimate(fit, years) for years in dict.fromkeys([drift_years, *compared])]
    # A membership's other sex follows a walk of its own, so its value differs by year and window.
    is_yearly = design.by_cohort or isinstance(liability, Membership)
    period = None if is_yearly else _period_valuation(liability, walks, design)
    base_year = int(fit.population.years[-1])
    by_year, by_window = [], []
    fan = [{"year": base_year} | {f"p{level}_pct": 0.0 for level in FAN_PERCENTILES}]
    for walk in walks:
        is_main = walk is walks[0]
        base = _in_year(liability, design, walk, 0, walk.start[None]).item()
        if not base > 0:
            raise AnnuityError("There is nothing left to pay.", "Give members who are owed income.")
        for ahead, kappas in enumerate(design.kappas(walk), start=1):
            if not is_main and ahead < design.horizon:
                continue
            value = period or surface(partial(_in_year, liability, design, walk, ahead), kappas)
            deficits = value(kappas) - base
            deficits[np.abs(deficits) < _ROUNDING * base] = 0
            deficits.sort()
            row = {"year": base_year + ahead} | _indicator_row(deficits, base, design)
            if is_main:
                by_year.append(row)
                fan.append({"year": row["year"]} | _percentiles(deficits, base))
        window = {"first_year": walk.years[0], "last_year": walk.years[1], "is_used": is_main}
        by_window.append(window | row)
    by_window.sort(key=lambda row: (row["first_year"], row["last_year"]))
    return Study(*map(pa.Table.from_pylist, (by_year, by_window, fan)))


def _period_valuation(
    liability: Liability, walks: Sequence[RandomWalk], design: Design
) -> Valuation:
    """A period value depends on the kappas alone, so one surface serves all years and windows."""
    exact = partial(liability.values, drifts=None)
    if liability.is_quick:
        return exact
    extremes = [(k.min(axis=0), k.max(axis=0)) for walk in walks for k in design.kappas(walk)]
    return surface(exact, np.vstack(extremes))


def _in_year(
    liability: Liability, design: Design, walk: RandomWalk, ahead: int, kappas: Floats
) -> Floats:
    if isinstance(liability, Membership):
        liability = liability.in_year(walk, ahead)
    return liability.values(kappas, walk.drift_after(kappas, ahead) if design.by_cohort else None)


def _indicator_row(ordered_deficits: Floats, base: float, design: Design) -> dict[str, Any]:
    found = indicators(
        ordered_deficits,
        confidence=design.confidence_pct / 100,
        corridor=base * design.corridor_pct / 100,
    )
    return {
        "base_value": base,
        **{name: estimate.value for name, estimate in found.items()},
        "material": found["corridor_probability"].value > design.material_pct / 100,
        **{f"{name}_pct": 100 * found[name].value / base for name in MONEY_INDICATORS},
        **{f"{name}_error": estimate.standard_error for name, estimate in found.items()},
    }


def _percentiles(deficits: Floats, base: float) -> dict[str, float]:
    found = np.percentile(deficits, FAN_PERCENTILES, method="inverted_cdf")
    return {
        f"p{level}_pct": 100 * deficit / base
        for level, deficit in zip(FAN_PERCENTILES, found, strict=True)
    }
