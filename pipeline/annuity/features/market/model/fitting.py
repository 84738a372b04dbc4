"""Finds the spreads over a curve at which contracts are worth their market premiums."""

from collections.abc import Sequence
from copy import copy

import numpy as np

from annuity.actuarial import Contracts, Curve, cash_flows
from annuity.actuarial.arrays import Array, Floats
from annuity.actuarial.lives import Tables
from annuity.assumptions.income_value_standard import TERMS_YEARS
from annuity.common.errors import AnnuityError

# The smoothness penalty: a step of this size between neighbouring spreads costs as much as one
# cell's typical error. So many clean quotes are followed closely, and a few noisy ones are not.
_STEP_PCT = 0.3
# The scatter assumed at the least, which settles the spreads when the cells are too few to.
_LEAST_SCATTER_PCT = 0.01
_ROUNDS = 3
_WIDEST_SPREAD_PCT = 20.0


class PricedCells:
    """Contracts with their market `premium`. Cash flows do not depend on rates: they are kept."""

    def __init__(self, cells: Contracts, mortality: Tables) -> None:
        flows = cash_flows(cells, mortality)
        self._times, place = np.unique(flows.time_years.round(10), return_inverse=True)
        self._shares = np.zeros((len(cells), len(self._times)))
        self._shares[flows.contract, place] = flows.expected
        self._shares /= np.asarray(cells.premium, dtype=float)[:, None]

    def score(self, curve: Curve) -> dict[str, float]:
        return scores_of(self.errors_pct(curve))

    def errors_pct(self, curve: Curve) -> Floats:
        return np.asarray(100 * (self._shares @ curve.discount(self._times) - 1))

    def only(self, chosen: Array) -> "PricedCells":
        some = copy(self)
        some._shares = self._shares[chosen]
        return some

    def fit_spreads(self, base: Curve, terms_years: Sequence[float] = TERMS_YEARS) -> Curve:
        """Least squares on the relative error of the premiums. One term gives a fixed spread."""
        return _fit(self._shares, self._times, base, terms_years)


def scores_of(errors_pct: Floats) -> dict[str, float]:
    """The penalty, which is the sum of the absolute percentage errors, and two other views."""
    return {
        "penalty": float(np.abs(errors_pct).sum()),
        "mean_error_pct": float(errors_pct.mean()),
        "worst_error_pct": float(np.abs(errors_pct).max()),
    }


def _fit(shares: Floats, times: Floats, base: Curve, terms_years: Sequence[float]) -> Curve:
    from scipy.optimize import least_squares

    identity = np.eye(len(terms_years))
    reach = np.array([np.interp(times, terms_years, unit) for unit in identity]).T
    steps, base_pct = np.diff(identity, axis=0), base.rate_pct(times)

    def residuals(spreads_pct: Floats, weight: float) -> Floats:
        growth = 1 + (base_pct + reach @ spreads_pct) / 100
        errors = 100 * (shares @ growth**-times - 1)
        return np.concatenate([errors, weight * steps @ spreads_pct])

    def slopes(spreads_pct: Floats, weight: float) -> Floats:
        growth = 1 + (base_pct + reach @ spreads_pct) / 100
        errors = shares @ (reach * (-times * growth ** (-times - 1))[:, None])
        return np.vstack([errors, weight * steps])

    spreads_pct, scatter_pct = np.zeros(len(terms_years)), _LEAST_SCATTER_PCT
    for _ in range(_ROUNDS):
        fit = least_squares(
            residuals,
            spreads_pct,
            slopes,
            bounds=(-_WIDEST_SPREAD_PCT, _WIDEST_SPREAD_PCT),
            args=(scatter_pct / _STEP_PCT,),
            xtol=1e-12,
            ftol=1e-12,
            gtol=1e-14,
        )
        spreads_pct = fit.x
        scatter_pct = max(float(np.mean(fit.fun[: len(shares)] ** 2)) ** 0.5, _LEAST_SCATTER_PCT)
    if not fit.success or np.abs(spreads_pct).max() > 0.99 * _WIDEST_SPREAD_PCT:
        raise AnnuityError(
            f"No spread within {_WIDEST_SPREAD_PCT:g}% gives the quoted premiums.",
            "Check that monthly_income is monthly, and that deferral_months is in months.",
        )
    return Curve(terms_years, spreads_pct)
