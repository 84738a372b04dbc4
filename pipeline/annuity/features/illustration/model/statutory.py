"""The formula of 29 CFR 2520.105-3(c), and other providers' conventions for it."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date

import numpy as np

from annuity.actuarial import Curve, Mortality
from annuity.actuarial.statutory import StatutoryTable
from annuity.features.illustration.model.basis import (
    AGE_FLOOR,
    EARLIEST_AGE,
    Basis,
    by_age,
    income_per_1000,
)
from annuity.features.illustration.model.basis import STATUTORY as STATUTORY
from annuity.features.illustration.model.conventions import (
    OF_THE_FORMULA,
    effective_pct,
    monthly_factors,
)


def flat_rate_basis(
    name: str, period_end: date, rate_pct: float, quoted_on: date | None, table: StatutoryTable
) -> Basis:
    """The statutory formula, with the rate taken as annual effective."""
    mortality = table.mortality()
    first_age = max(EARLIEST_AGE, mortality.first_age)
    return Basis(
        name=name,
        period_end=period_end,
        rate_pct=rate_pct,
        rate_date=quoted_on,
        mortality_table=table.name,
        mortality_status=table.status,
        qx=table.qx,
        synthetic=table.synthetic,
        **by_age(first_age, *income_per_1000(mortality, Curve.flat(rate_pct), first_age)),
    )


def reprice(
    qx: list[float], rate_pct: float, convention: Sequence[str] = (), first_age: int = AGE_FLOOR
) -> tuple[list[float], list[float]]:
    """Single and joint income per $1,000, at each age of `qx`."""
    rate_pct = effective_pct(rate_pct, convention)
    if "eleven_24ths" not in convention:
        return income_per_1000(Mortality(qx, first_age=first_age), Curve.flat(rate_pct), first_age)
    one, both = monthly_factors(qx, rate_pct, eleven_24ths=True)
    single, joint = (np.round(1000 / factors[:, 0], 12) for factors in (one, 2 * one - both))
    return single.tolist(), joint.tolist()


def with_convention(basis: Basis, names: tuple[str, ...], younger_qx: Sequence[float]) -> Basis:
    """The basis under those of the conventions that can apply to it.

    `younger_qx` are the rates that come just before `basis.qx`.
    """
    if not basis.qx or basis.rate_pct is None:
        names = tuple(name for name in names if name not in OF_THE_FORMULA)
    elif set(names) & set(OF_THE_FORMULA):
        early = len(basis.early_single_per_1000)
        qx = [*younger_qx[len(younger_qx) - early :], *basis.qx]
        rates = reprice(qx, basis.rate_pct, names, AGE_FLOOR - early)
        basis = replace(basis, **by_age(AGE_FLOOR - early, *rates))
    plans = {plan: with_convention(its, names, younger_qx) for plan, its in basis.plans.items()}
    return replace(basis, convention=names, plans=plans)
