"""The assumptions of 29 CFR 2520.105-3(c): which day's rate, and which table."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import takewhile

from annuity.actuarial.mortality import Mortality
from annuity.common.errors import AnnuityError

# 29 CFR 2520.105-3(c)(1): anyone younger is illustrated at this age.
AGE_FLOOR = 67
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
