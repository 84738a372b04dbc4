"""The value of a plan's pensions, as yearly annuities-due, on many mortality tables at once."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from annuity.actuarial.arrays import Floats
from annuity.common.errors import AnnuityError
from annuity.features.longevity.model.cbd import LAST_AGE, Fit, warn_if_younger

# Blocks this small stay in the processor's cache.
_PATHS_AT_ONCE = 8192


def yearly_pensions(pensioners: pa.Table) -> Floats:
    """Each row's pension, times its count of members."""
    each = pensioners["annual_pension"].cast(pa.float64()).to_numpy()
    pensions: Floats = pensioners["count"].to_numpy() * each
    if not pensions.any():
        raise AnnuityError(
            "No member has a pension.", "Give a row whose count and annual_pension are above 0."
        )
    return pensions


@dataclass(frozen=True)
class Plan:
    """`pensions[age]` is the yearly total paid to members of that age, from 0 to `LAST_AGE`."""

    pensions: Floats
    mean_age: float
    rate_pct: float
    is_quick = True

    @classmethod
    def of(cls, pensioners: pa.Table, fit: Fit, rate_pct: float) -> "Plan":
        # Anyone older is owed this year's payment only, as at the last age.
        ages = np.minimum(pensioners["age"].to_numpy(), LAST_AGE)
        by_age = np.bincount(ages, yearly_pensions(pensioners), LAST_AGE + 1)
        warn_if_younger(int(np.flatnonzero(by_age)[0]), fit)
        return cls(by_age.astype(float), fit.mean_age, rate_pct)

    def values(self, kappas: Floats, drifts: Floats | None) -> Floats:
        values = np.empty(len(kappas))
        for start in range(0, len(kappas), _PATHS_AT_ONCE):
            block = slice(start, start + _PATHS_AT_ONCE)
            values[block] = (
                self._period(kappas[block])
                if drifts is None
                else self._cohort(kappas[block], drifts[block])
            )
        return values

    def _period(self, kappas: Floats) -> Floats:
        level, slope = np.ascontiguousarray(kappas.T)
        annuity = np.ones(len(kappas))
        total = self.pensions[LAST_AGE] * annuity
        for age in range(LAST_AGE - 1, np.flatnonzero(self.pensions)[0] - 1, -1):
            self._step_back(annuity, level + slope * (age - self.mean_age))
            total += self.pensions[age] * annuity
        return np.asarray(total)

    def _cohort(self, kappas: Floats, drifts: Floats) -> Floats:
        ages_now = np.flatnonzero(self.pensions)
        annuities = np.ones((len(ages_now), len(kappas)))
        for age in range(LAST_AGE - 1, ages_now[0] - 1, -1):
            years_ahead = age - ages_now[ages_now <= age, None]
            weights = [1, age - self.mean_age]
            logits = kappas @ weights + years_ahead * (drifts @ weights)
            self._step_back(annuities[: len(years_ahead)], logits)
        return np.asarray(self.pensions[ages_now] @ annuities)

    def _step_back(self, annuity: Floats, logit: Floats) -> None:
        """a(x) = 1 + v p(x) a(x + 1), where 1 / p = 1 + exp(logit q). Both are overwritten."""
        # Odds that overflow are a certain death, which the division gets right.
        with np.errstate(over="ignore"):
            np.exp(logit, out=logit)
        logit += 1
        annuity /= logit
        annuity *= 1 / (1 + self.rate_pct / 100)
        annuity += 1
