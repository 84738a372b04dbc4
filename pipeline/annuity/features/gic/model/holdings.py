"""Bonds and amortizing loans, with defaults, calls and prepayment, on many rate paths at once."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from annuity.actuarial.arrays import Floats
from annuity.features.gic.model.flows import dates_back_from
from annuity.features.gic.model.rate_paths import RatePaths


@dataclass(frozen=True)
class Holding:
    """One row of the record kind `gic-holdings`, whose definition describes each field."""

    asset_id: str
    asset_type: str
    principal: float
    coupon_pct: float
    maturity_years: float
    payments_per_year: int
    default_pct: float
    recovery_pct: float
    call_years: float | None
    call_price_pct: float
    refinancing_cost_pct: float
    prepayment_pct: float
    prepayment_sensitivity: float

    @property
    def period_coupon(self) -> float:
        return self.coupon_pct / 100 / self.payments_per_year

    def scheduled_share(self, payments_left: int) -> float:
        """The share of the principal due with the next payment."""
        if payments_left == 1:
            return 1.0
        if self.asset_type == "bond":
            return 0.0
        return float(1 / _annuity(self.period_coupon, payments_left)) - self.period_coupon

    def price(self, rate: Floats, payments_left: int) -> Floats:
        """What the payments still promised on 1 of principal are worth at an effective rate."""
        period_rate = (1 + rate) ** (1 / self.payments_per_year) - 1
        annuity = _annuity(period_rate, payments_left)
        if self.asset_type == "bond":
            return self.period_coupon * annuity + (1 + period_rate) ** -payments_left
        return annuity / _annuity(self.period_coupon, payments_left)


@dataclass(frozen=True)
class Receipt:
    """One payment date. Arrays hold one amount a path; `outstanding` stands after it."""

    time: float
    interest: Floats
    scheduled_principal: Floats
    prepaid: Floats
    called: Floats
    recovered: Floats
    default_loss: Floats
    outstanding: Floats

    @property
    def amount(self) -> Floats:
        return (
            self.interest + self.scheduled_principal + self.prepaid + self.called + self.recovered
        )


def run_holding(holding: Holding, paths: RatePaths) -> Iterator[Receipt]:
    """On each date: defaults, then the scheduled payment, prepayments and the call."""
    dates = dates_back_from(holding.maturity_years, holding.payments_per_year)
    effective_coupon = (1 + holding.period_coupon) ** holding.payments_per_year - 1
    outstanding, nothing = np.full(len(paths), holding.principal), np.zeros(len(paths))
    previous = 0.0
    for number, time in enumerate(dates):
        left, years, previous = len(dates) - number, time - previous, time
        defaulted = outstanding * (1 - (1 - holding.default_pct / 100) ** years)
        recovered = defaulted * holding.recovery_pct / 100
        outstanding = outstanding - defaulted
        interest = outstanding * holding.period_coupon
        scheduled = outstanding * holding.scheduled_share(left)
        outstanding = outstanding - scheduled

        market = paths.rate_for_term(time, holding.maturity_years)
        refinancing_rate = market + holding.refinancing_cost_pct / 100
        prepaid = called = nothing
        if holding.prepayment_pct or holding.prepayment_sensitivity:
            saving = np.maximum(effective_coupon - refinancing_rate, 0)
            yearly = holding.prepayment_pct / 100 + holding.prepayment_sensitivity * saving
            prepaid = outstanding * (1 - (1 - np.minimum(yearly, 1)) ** years)
            outstanding = outstanding - prepaid
        if holding.call_years is not None and time >= holding.call_years and left > 1:
            call_price = holding.call_price_pct / 100
            # The margin keeps rounding from calling a bond that stands exactly at its price.
            is_called = holding.price(refinancing_rate, left - 1) > call_price + 1e-9
            called = is_called * outstanding * call_price
            outstanding = outstanding * ~is_called
        loss = defaulted - recovered
        yield Receipt(time, interest, scheduled, prepaid, called, recovered, loss, outstanding)
        if not outstanding.any():
            return


def holding_flows(holdings: Sequence[Holding], paths: RatePaths) -> Iterator[tuple[float, Floats]]:
    for holding in holdings:
        for receipt in run_holding(holding, paths):
            yield receipt.time, receipt.amount


def _annuity(period_rate: Floats | float, payments: int) -> Floats:
    """The value of 1 at the end of each period."""
    rate = np.where(period_rate == 0, 1e-300, period_rate)
    return np.asarray(-np.expm1(-payments * np.log1p(rate)) / rate)
