"""The value of a real membership: both sexes, deferred pensions and survivors' pensions."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from annuity.actuarial.arrays import Floats, Integers
from annuity.common.caveats import Caveat
from annuity.common.messages import counted
from annuity.features.longevity.model import cbd
from annuity.features.longevity.model.cbd import LAST_AGE, Fit, death_rates, warn_if_younger
from annuity.features.longevity.model.pensioners import yearly_pensions
from annuity.features.longevity.model.population import PopulationData, arrange
from annuity.features.longevity.model.random_walk import RandomWalk, estimate, in_step

# A life's place among the mortalities: that which is fitted, women's, or men's.
_FITTED, _FEMALE, _MALE = range(3)
_SEXES = {_FEMALE: "female", _MALE: "male"}
_SPOUSE = np.array([_FITTED, _MALE, _FEMALE])
_AGES = np.arange(LAST_AGE + 1)
DESCRIPTION = (
    "Each sex has its own fit, drift and variability, and both meet the same random shocks. A "
    "deferred pension starts at the retirement age. A survivor's pension is paid to a spouse of "
    "the other sex, from the member's death or retirement age, whichever is later."
)


def is_plain(pensioners: pa.Table) -> bool:
    """Whether every row is a single life of the fitted sex, whose pension is being paid."""
    deferred = pc.greater(pensioners["retirement_age"], pensioners["age"])
    more = (pc.is_valid(pensioners["sex"]), deferred, pc.greater(pensioners["survivor_pct"], 0))
    return not any(pc.any(each).as_py() for each in more)


@dataclass(frozen=True)
class Membership:
    """Parallel arrays, with an entry for each distinct sort of member."""

    sex: Integers
    age: Integers
    spouse_age: Integers
    deferral_years: Integers
    pension: Floats
    survivor_pension: Floats
    # The fits of the sexes that differ from the one that is simulated.
    fits: Mapping[int, Fit]
    mean_age: float
    rate_pct: float
    caveats: tuple[Caveat, ...]
    walk: RandomWalk | None = None
    years_ahead: int = 0
    is_quick = False

    @classmethod
    def of(
        cls, pensioners: pa.Table, data: PopulationData, fit: Fit, rate_pct: float
    ) -> "Membership":
        pension = yearly_pensions(pensioners)
        share = pensioners["survivor_pct"].cast(pa.float64()).fill_null(0).to_numpy() / 100
        sex = pc.index_in(pensioners["sex"], pa.array(["", "F", "M"])).fill_null(0).to_numpy()
        # Members of no stated sex are of the fitted one, and so their spouses are of the other.
        sex = np.where(sex, sex, {v: k for k, v in _SEXES.items()}.get(data.sex, _FITTED))
        age = pensioners["age"].to_numpy()
        spouse_age = pc.coalesce(pensioners["spouse_age"], pensioners["age"]).to_numpy()
        deferral = np.maximum(pensioners["retirement_age"].fill_null(0).to_numpy() - age, 0)
        fits, caveats = {}, []
        for code in {*sex[pension > 0], *_SPOUSE[sex[pension * share > 0]]} - {_FITTED}:
            if (name := _SEXES[code]) != data.sex and data.names(name):
                fits[code] = cbd.fit(arrange(replace(data, sex=name)))
            elif name != data.sex:
                sentence = f"The population has no {name} figures, so {name} lives are valued on "
                caveats.append(Caveat("one_sex_fitted", f"{sentence}{data.sex} mortality."))
        if lacking := int((pc.is_null(pensioners["spouse_age"]).to_numpy() & (share > 0)).sum()):
            sentence = (
                f"In {counted(lacking, 'row')} with a survivor's pension, spouse_age is not given. "
                "The spouse is taken to be as old as the member."
            )
            caveats.append(Caveat("spouse_age_assumed", sentence, lacking))
        spouse_age = np.where(share > 0, spouse_age, age)
        warn_if_younger(np.minimum(age, spouse_age)[pension > 0].min(), fit)
        # Anyone older is owed this year's payment only, as at the last age.
        sorts = np.stack(
            [sex, np.minimum(age, LAST_AGE), np.minimum(spouse_age, LAST_AGE), deferral]
        )
        (sex, age, spouse_age, deferral), sort = np.unique(sorts, axis=1, return_inverse=True)
        pensions = (
            np.bincount(sort.ravel(), each).astype(float) for each in (pension, pension * share)
        )
        own, survivors = pensions
        return cls(
            sex,
            age,
            spouse_age,
            deferral,
            own,
            survivors,
            fits,
            fit.mean_age,
            rate_pct,
            (*caveats,),
        )

    def in_year(self, walk: RandomWalk, years_ahead: int) -> "Membership":
        return replace(self, walk=walk, years_ahead=years_ahead)

    def values(self, kappas: Floats, drifts: Floats | None) -> Floats:
        """The yearly annuities-due, summed payment by payment for each row of `kappas`."""
        assert self.walk
        levels = np.stack([kappas] * 3)
        trends = np.stack([np.zeros_like(kappas) if drifts is None else drifts] * 3)
        for code, fit in self.fits.items():
            own = estimate(fit, self.walk.years)
            levels[code] = in_step(own, self.walk, kappas, self.years_ahead)
            trends[code] = 0 if drifts is None else own.drift_after(levels[code], self.years_ahead)
        member, spouse = np.ones((2, len(self.age), len(kappas)))
        values = np.zeros(len(kappas))
        for year in range(LAST_AGE + 1 - int(min(self.age.min(), self.spouse_age.min()))):
            is_due = year >= self.deferral_years
            paid = (is_due * self.pension) @ member
            paid += (is_due * self.survivor_pension) @ (spouse * (1 - member))
            values += paid * (1 + self.rate_pct / 100) ** -year
            survival = 1 - death_rates(levels + year * trends, _AGES, self.mean_age)
            survival[..., LAST_AGE] = 0
            member *= survival[self.sex, :, np.minimum(self.age + year, LAST_AGE)]
            spouse *= survival[_SPOUSE[self.sex], :, np.minimum(self.spouse_age + year, LAST_AGE)]
        return values
