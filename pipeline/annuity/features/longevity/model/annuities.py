"""The value of annuity contracts on the model's mortality, through the shared kernel."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pyarrow.compute as pc

from annuity.actuarial import Contracts, Curve, Mortality, present_value
from annuity.actuarial.arrays import Floats
from annuity.common.messages import warn
from annuity.features.longevity.model import cbd
from annuity.features.longevity.model.cbd import LAST_AGE, Fit, death_rates, warn_if_younger
from annuity.features.longevity.model.population import PopulationData, arrange

_SEXES = {"F": "female", "M": "male"}
_AGES = np.arange(LAST_AGE + 1)
# A rate of exactly 1 would close the table before the oldest annuitant's age.
_HIGHEST_RATE = 1 - 1e-6


@dataclass(frozen=True)
class Annuities:
    """Each sex keeps its own mortality, at `gaps[sex]` from the simulated kappas."""

    contracts: Contracts
    gaps: Mapping[str, Floats]
    mean_age: float
    curve: Curve
    description: str
    is_quick = False

    @classmethod
    def of(
        cls, contracts: Contracts, data: PopulationData, fit: Fit, rate_pct: float
    ) -> "Annuities":
        """The gaps are those of the last fitted year. A sex that `data` lacks has none."""
        insured = {
            *pc.unique(contracts.sex).to_pylist(),
            *pc.unique(contracts.joint_sex).to_pylist(),
        }
        gaps = dict.fromkeys(_SEXES, np.zeros(2))
        description = "Each sex has its own mortality, and both follow the fitted trend."
        for code, sex in _SEXES.items():
            if code not in insured or sex == data.sex:
                continue
            if data.names(sex):
                last_year = replace(data, sex=sex, years=(data.years[1],) * 2, clip_cohorts=0)
                gaps[code] = cbd.fit(arrange(last_year)).kappas[-1] - fit.kappas[-1]
            else:
                description = f"All lives, of either sex, are valued on {data.sex} mortality."
                warn(
                    f"The population has no {sex} figures, so {sex} lives get {data.sex} mortality."
                )
        ages = np.append(contracts.age, contracts.joint_age)  # type: ignore[arg-type]
        warn_if_younger(np.nanmin(ages), fit)
        return cls(contracts, gaps, fit.mean_age, Curve.flat(rate_pct), description)

    def values(self, kappas: Floats, drifts: Floats | None) -> Floats:
        years_ahead = _AGES[:, None]
        futures = kappas if drifts is None else kappas[:, None] + years_ahead * drifts[:, None]
        return np.array([self._value(future) for future in futures])

    def _value(self, kappas: Floats) -> float:
        tables = {sex: self._table(kappas + gap) for sex, gap in self.gaps.items()}
        return float(np.sum(present_value(self.contracts, tables, self.curve)))

    def _table(self, kappas: Floats) -> Mortality:
        rates = np.minimum(death_rates(kappas, _AGES, self.mean_age), _HIGHEST_RATE)
        rates[..., LAST_AGE] = 1
        return Mortality(rates, name="Cairns-Blake-Dowd")
