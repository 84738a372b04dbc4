"""The assumptions of 29 CFR 2520.105-3(c): which day's rate, and which table."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from itertools import takewhile

import numpy as np

from annuity.actuarial import Curve, Mortality
from annuity.common.errors import AnnuityError
from annuity.illustration.basis import AGE_FLOOR, EARLIEST_AGE, Basis, by_age, income_per_1000
from annuity.illustration.basis import STATUTORY as STATUTORY
from annuity.illustration.conventions import OF_THE_FORMULA, effective_pct, monthly_factors

_LAST_AGE = 120


@dataclass(frozen=True)
class StatutoryTable:
    """One year's 417(e) rates, from age 67 to the end of life."""

    name: str
    status: str
    qx: list[float]
    # The ages just under 67, as far down as the table runs without a gap.
    younger_qx: list[float]
    synthetic: bool = False

    def mortality(self) -> Mortality:
        first_age = AGE_FLOOR - len(self.younger_qx)
        return Mortality(self.younger_qx + self.qx, first_age=first_age, name=self.name)


def rate_date(period_end: date, is_quoted: Callable[[date], bool]) -> date:
    """The first business day of the period's last month.

    The bond market opens on some Good Fridays, so that one day turns on whether it has a quote.
    """
    day = period_end.replace(day=1)
    while (
        day.weekday() > 4
        or _is_federal_holiday(day)
        or (_is_good_friday(day) and not is_quoted(day))
    ):
        day += timedelta(days=1)
    return day


def _is_federal_holiday(day: date) -> bool:
    # No other federal holiday can come before a month's first business day.
    if day.month not in (1, 9):
        return False
    import holidays

    return day in holidays.country_holidays("US", years=day.year)


def _is_good_friday(day: date) -> bool:
    if day.month != 4:
        return False
    import holidays

    return "Good Friday" in holidays.financial_holidays("NYSE", years=day.year).get_list(day)


def whole_table(
    year: int, qx_by_age: Mapping[int, float], status: str, remedy: str, *, synthetic: bool = False
) -> StatutoryTable:
    """The rates that the illustration uses. A table that stops short would overstate income."""
    qx: list[float] = []
    for age in range(AGE_FLOOR, max(_LAST_AGE, *qx_by_age) + 1):
        if age not in qx_by_age:
            raise AnnuityError(
                f"The 417(e) table for {year} has no rate at age {age}. It needs every age from "
                f"{AGE_FLOOR} to {_LAST_AGE}, or to a rate of 1.",
                remedy,
            )
        qx.append(qx_by_age[age])
        if qx[-1] == 1:
            break
    ages = takewhile(lambda age: qx_by_age.get(age, 1) < 1, range(AGE_FLOOR - 1, -1, -1))
    younger_qx = [qx_by_age[age] for age in ages][::-1]
    return StatutoryTable(f"417(e) {year}", status, qx, younger_qx, synthetic)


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
