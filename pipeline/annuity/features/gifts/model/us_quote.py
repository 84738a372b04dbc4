"""A US donor's gift annuity: the deduction, and how each year's payments are taxed."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import ROUND_CEILING, Decimal
from functools import cached_property
from itertools import count
from typing import Any

import numpy as np

from annuity.actuarial import years_between
from annuity.actuarial.dates import add_months
from annuity.common.errors import AnnuityError
from annuity.features.gifts.model import us_tables
from annuity.features.gifts.model.us_tables import OLDEST_AGE, rounded

RULES = "United States (26 CFR 20.2031-7, 1.72-5 and 1.1011-2)"
LEAST_DEDUCTION_PCT = 10
_ALL_PCT = Decimal(100)


def months_after(day: date, months: int) -> date:
    later: date = add_months(np.array([day], "datetime64[D]"), np.array(months))[0].item()
    return later


@dataclass(frozen=True)
class UsGift:
    """A gift's terms, less its payout rate. Payments fall at the end of each period."""

    donation: Decimal
    cost_basis: Decimal
    issue_date: date
    first_payment_date: date
    birth_dates: Sequence[date]
    payments_a_year: int
    life_table: str
    rate_7520_pct: float
    # If not, the property was the first annuitant's alone.
    is_jointly_owned: bool = False

    def __post_init__(self) -> None:
        if self.cost_basis > self.donation:
            raise AnnuityError(
                "The cost basis is above the gift, so the property has a loss, which a gift "
                "annuity cannot deduct.",
                "Check both amounts. With a loss, it may be better to sell first and give cash.",
            )
        if self.first_payment_date <= self.issue_date:
            raise AnnuityError(
                "The first payment must come after the gift.", "Check --first-payment-date."
            )
        if min(self.ages) < 5 or max(self.starting_ages) > OLDEST_AGE:
            raise AnnuityError(
                f"The IRS's tables need each annuitant to be aged 5 to {OLDEST_AGE}, both at the "
                "gift and when payments start.",
                "Check the birth dates, --issue-date and --first-payment-date.",
            )

    @property
    def months_apart(self) -> int:
        return 12 // self.payments_a_year

    @cached_property
    def starting_date(self) -> date:
        """The first day of the first period. A first period that is short starts at the gift."""
        return max(self.issue_date, months_after(self.first_payment_date, -self.months_apart))

    @property
    def deferral_years(self) -> float:
        return round(float(years_between(self.issue_date, self.starting_date)), 4)

    @property
    def is_deferred(self) -> bool:
        """A first payment within a year of the gift makes an immediate annuity."""
        return self.first_payment_date > months_after(self.issue_date, 12)

    @cached_property
    def ages(self) -> list[int]:
        return self._ages_on(self.issue_date)

    @cached_property
    def starting_ages(self) -> list[int]:
        return self._ages_on(self.starting_date) if self.is_deferred else self.ages

    def _ages_on(self, day: date) -> list[int]:
        return [int(float(years_between(born, day)) + 0.5) for born in self.birth_dates]

    @cached_property
    def life_factor(self) -> Decimal:
        table, rate_pct = self.life_table, self.rate_7520_pct
        return us_tables.deferred_factor(table, self.ages, self.starting_ages, rate_pct)

    @property
    def frequency_factor(self) -> Decimal:
        return us_tables.frequency_factor(self.payments_a_year, self.rate_7520_pct)

    def multiple(self, ages: Sequence[int]) -> Decimal:
        months = round(12 * float(years_between(self.starting_date, self.first_payment_date)))
        return us_tables.return_multiple(ages, self.payments_a_year, months)

    @property
    def highest_payout_pct(self) -> float:
        """The highest, in tenths, at which the deduction is still over 10% of the gift."""
        limit = (100 - LEAST_DEDUCTION_PCT) / (self.life_factor * self.frequency_factor)
        return float((10 * limit).to_integral_value(ROUND_CEILING) - 1) / 10


def us_figures(gift: UsGift, payout_pct: float) -> dict[str, Any]:
    """The quote's columns. The yearly amounts are those of a full year, before any has run out."""
    payment = rounded(gift.donation * Decimal(str(payout_pct)) / 100, 2)
    value = rounded(payment * gift.life_factor * gift.frequency_factor, 2)
    deduction = gift.donation - value
    if 100 * deduction <= LEAST_DEDUCTION_PCT * gift.donation:
        raise AnnuityError(
            f"The gift fails the 10% test. At a payout of {payout_pct:g}% and a section 7520 rate "
            f"of {gift.rate_7520_pct:g}%, the deduction is {100 * deduction / gift.donation:.1f}% "
            "of the gift, and it must be more than 10%.",
            f"Lower --payout-pct to {gift.highest_payout_pct:g} or less, or defer the payments.",
        )
    if not payment:
        raise AnnuityError("The yearly payment is under a cent.", "Check --donation.")
    years = gift.multiple(gift.starting_ages)
    ratio_pct = (
        min(rounded(100 * value / (payment * years), 1), _ALL_PCT) if years > 0 else _ALL_PCT
    )
    excluded = rounded(payment * ratio_pct / 100, 2)
    gain = rounded(value * (1 - gift.cost_basis / gift.donation), 2)
    gain_years = years if gift.is_jointly_owned else gift.multiple(gift.starting_ages[:1])
    yearly_gain = min(rounded(gain / max(gain_years, Decimal("0.1")), 2), excluded)
    yearly_gain = excluded if gain == value else yearly_gain
    return {
        "donation": gift.donation,
        "payout_pct": float(payout_pct),
        "annual_payment": payment,
        "first_payment_date": gift.first_payment_date,
        "age": gift.ages[0],
        "joint_age": gift.ages[1] if gift.ages[1:] else None,
        "rate_7520_pct": gift.rate_7520_pct,
        "life_table": gift.life_table,
        "annuity_factor": float(gift.life_factor),
        "frequency_factor": float(gift.frequency_factor),
        "annuity_value": value,
        "deduction": deduction,
        "deduction_pct": round(float(100 * deduction / gift.donation), 4),
        "passes_10_pct_test": True,
        "highest_payout_pct": gift.highest_payout_pct,
        "expected_return_years": float(years),
        "exclusion_ratio_pct": float(ratio_pct),
        "capital_gain": gain,
        "annual_tax_free": excluded - yearly_gain,
        "annual_capital_gain": yearly_gain,
        "annual_ordinary_income": payment - excluded,
    }


def tax_years(gift: UsGift, figures: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """Each calendar year's payments and their tax, to the first year that is wholly income."""
    annual, unrecovered, unreported = (
        figures[name] for name in ("annual_payment", "annuity_value", "capital_gain")
    )
    excluded_share = 1 - figures["annual_ordinary_income"] / annual
    gain_share = figures["annual_capital_gain"] / annual
    for year, periods in _periods_by_year(gift):
        paid = rounded(annual * periods / gift.payments_a_year, 2)
        excluded = min(rounded(paid * excluded_share, 2), unrecovered)
        gain = min(rounded(paid * gain_share, 2), unreported, excluded)
        gain = max(gain, excluded - (unrecovered - unreported))  # Only basis is ever tax-free.
        yield {
            "year": year,
            "payments": paid,
            "tax_free": excluded - gain,
            "capital_gain": gain,
            "ordinary_income": paid - excluded,
        }
        if not (unrecovered and excluded_share):
            return
        unrecovered, unreported = unrecovered - excluded, unreported - gain


def _periods_by_year(gift: UsGift) -> Iterator[tuple[int, Decimal]]:
    """The first payment is in proportion to its days, if it comes before a full period is up."""
    first = gift.first_payment_date
    whole_days = (first - months_after(first, -gift.months_apart)).days
    first_share = Decimal((first - gift.starting_date).days) / whole_days
    yield first.year, first_share + (12 - first.month) // gift.months_apart
    for year in count(first.year + 1):
        yield year, Decimal(gift.payments_a_year)
