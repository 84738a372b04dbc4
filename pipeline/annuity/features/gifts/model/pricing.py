"""Payout rates that leave the charity its target residuum."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from annuity.actuarial import Contracts, Curve, Mortality
from annuity.actuarial.arrays import Floats
from annuity.actuarial.contracts import PAYMENTS_PER_YEAR
from annuity.actuarial.engine import run_kernel
from annuity.actuarial.lives import Tables
from annuity.common.checks import choice, number_between


@dataclass(frozen=True)
class Pricing:
    """`rate_pct` is the return net of expenses. The defaults are those of ACGA's rates."""

    mortality: Mapping[str, Mortality]
    rate_pct: float
    payment_frequency: str = "quarterly"
    residuum_pct: float = 50.0
    least_present_value_pct: float = 20.0
    male_pct: float = 50.0
    # As in `Assumptions`: a study's select rates take the age last birthday.
    by_contract_year: bool = False

    def __post_init__(self) -> None:
        number_between(self.rate_pct, "--rate-pct", 0, 25)
        choice(self.payment_frequency, "--payment-frequency", PAYMENTS_PER_YEAR)
        number_between(self.residuum_pct, "--residuum-pct", 0, 99)
        number_between(self.least_present_value_pct, "--least-present-value-pct", 0, 99)
        number_between(self.male_pct, "--male-pct", 0, 100)


def one_a_year(lives: Contracts, payment_frequency: str) -> Contracts:
    """Payments of 1 a year to `lives`, in arrears."""
    period = 1 / PAYMENTS_PER_YEAR[payment_frequency]
    return lives.replace(payment_frequency=payment_frequency, income=period, deferral_years=period)


def price_of(contracts: Contracts, mortality: Tables, curve: Curve) -> Floats:
    """`present_value` without its warnings, which the job gives once."""
    return contracts._book.shaped(run_kernel(contracts._book, mortality, curve)[0])


def rate_table(pricing: Pricing, ages: Floats, joint_ages: Floats | None = None) -> pa.Table:
    """The rate for each whole age, or each pair of ages, the same for both sexes."""
    table = pricing.mortality["F"].blend(pricing.mortality["M"], pricing.male_pct / 100)
    curve = Curve.flat(pricing.rate_pct)
    form = "single_life" if joint_ages is None else "joint_life"
    lives = Contracts(annuity_type=form, age=ages, joint_age=joint_ages)
    annuity = price_of(one_a_year(lives, pricing.payment_frequency), table, curve)
    # Whatever part of 1 is not paid out as monthly interest comes back in the month of death.
    monthly_due = 1 / 12 + price_of(one_a_year(lives, "monthly"), table, curve)
    at_death = 1 - 12 * (1 - curve.discount(1 / 12)) * monthly_due
    residuum_today_pct = np.maximum(
        pricing.residuum_pct * at_death, pricing.least_present_value_pct
    )
    rate_pct = (100 - residuum_today_pct) / annuity
    second = {} if joint_ages is None else {"joint_age": joint_ages.astype(np.int32)}
    return pa.table(
        {
            "age": ages.astype(np.int32),
            **second,
            "rate_pct": rate_pct.round(4),
            "rounded_rate_pct": np.floor(10 * rate_pct + 0.5) / 10,
            "residuum_pct": (residuum_today_pct / at_death).round(2),
            "residuum_present_value_pct": residuum_today_pct.round(2),
        }
    )
