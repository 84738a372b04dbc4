"""Runs a plan's deposit accounts forward, on many rate paths at once."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from annuity.actuarial.arrays import Floats
from annuity.features.gic.model.contracts import Contract, Plan
from annuity.features.gic.model.flows import instant
from annuity.features.gic.model.rate_paths import RatePaths

_MOST_DEPOSIT_MULTIPLE = 2.0


@dataclass(frozen=True)
class Conduct:
    """What the sponsor and the participants do. By default, all that the contract allows."""

    follows_rates: bool = True
    deposits_from: float = 0.0
    deposits_until: float = math.inf
    withdrawals_until: float = math.inf


@dataclass(frozen=True)
class Step:
    """One date. Arrays are [contract, path]; `book_value` stands after the date's flows."""

    time: float
    deposit: Floats
    interest_credited: Floats
    withdrawal: Floats
    repayment: Floats
    book_value: Floats

    @property
    def net_payment(self) -> Floats:
        """Paid by the insurer. A deposit made today is among its assets already."""
        return self.withdrawal + self.repayment - (self.deposit if self.time else 0)


def run_accounts(
    plan: Plan, paths: RatePaths, conduct: Conduct, also_at: Iterable[float] = ()
) -> Iterator[Step]:
    """On each date: interest is credited, then come withdrawals, repayments and deposits."""
    deposits = [contract.deposits() for contract in plan]
    repaid_shares = [contract.repaid_shares() for contract in plan]
    interest_dates = [set(contract.interest_dates()) for contract in plan]
    withdrawal_dates = _withdrawal_dates(plan, conduct)
    dates = withdrawal_dates.union(
        *deposits, *repaid_shares, *interest_dates, map(instant, also_at)
    )
    guarantee = _column([contract.guaranteed_rate_pct / 100 for contract in plan])
    compounds = _column([contract.interest == "compound" for contract in plan])

    # Simple interest waits in `unpaid`, where it earns nothing.
    principal, unpaid = np.zeros((2, len(plan), len(paths)))
    nothing, previous = np.zeros_like(principal), 0.0
    for time in sorted(dates):
        years, previous = time - previous, time
        compounded = principal * (compounds * ((1 + guarantee) ** years - 1))
        accrued = principal * ((1 - compounds) * guarantee * years)
        principal, unpaid = principal + compounded, unpaid + accrued

        withdrawal = nothing
        if time in withdrawal_dates:
            market = paths.rate_before(time) if conduct.follows_rates else None
            share = _withdrawn_shares(plan[0], principal + unpaid, guarantee, market)
            withdrawal = share * (principal + unpaid)
            principal, unpaid = (1 - share) * principal, (1 - share) * unpaid

        share = _column([shares.get(time, 0.0) for shares in repaid_shares])
        interest_share = np.maximum(share, _column([time in due for due in interest_dates]))
        repayment = share * principal + interest_share * unpaid
        principal, unpaid = (1 - share) * principal, (1 - interest_share) * unpaid

        deposit = nothing
        promised = _column([due.get(time, 0.0) for due in deposits])
        if promised.any() and conduct.deposits_from <= time <= conduct.deposits_until:
            deposit = nothing + promised
            if conduct.follows_rates and time > 0:
                deposit *= _deposit_multiples(plan, guarantee, paths, time)
            principal = principal + deposit
        yield Step(time, deposit, compounded + accrued, withdrawal, repayment, principal + unpaid)


def contract_flows(plans: Sequence[Plan], paths: RatePaths) -> Iterator[tuple[float, Floats]]:
    """The insurer's net payments, by date."""
    for plan in plans:
        ours = [not contract.other_carrier for contract in plan]
        for step in run_accounts(plan, paths, Conduct()):
            if (payment := step.net_payment[ours].sum(axis=0)).any():
                yield step.time, payment


def future_deposits(plans: Sequence[Plan], paths: RatePaths) -> Iterator[tuple[float, Floats]]:
    """The deposits that `contract_flows` nets against the payments."""
    for plan in plans:
        ours = [not contract.other_carrier for contract in plan]
        for step in run_accounts(plan, paths, Conduct()):
            if step.time and (deposit := step.deposit[ours].sum(axis=0)).any():
                yield step.time, deposit


def _column(values: Sequence[float]) -> Floats:
    return np.array(values, dtype=float)[:, None]


def _withdrawal_dates(plan: Plan, conduct: Conduct) -> set[float]:
    terms = plan[0]
    if not (terms.withdrawal_pct or terms.withdrawal_sensitivity):
        return set()
    until = min(max(contract.maturity_years for contract in plan), conduct.withdrawals_until)
    count = math.floor(round(until * terms.withdrawals_per_year, 6))
    return {instant(number / terms.withdrawals_per_year) for number in range(1, count + 1)}


def _withdrawn_shares(
    terms: Contract, balances: Floats, guarantees: Floats, market: Floats | None
) -> Floats:
    """The share of each account that pays for the period's withdrawals."""
    fund = balances.sum(axis=0)
    yearly = np.full_like(fund, terms.withdrawal_pct / 100)
    if market is not None:
        # Participants see one blended rate, not each contract's.
        credited = _ratio((balances * guarantees).sum(axis=0), fund)
        yearly += terms.withdrawal_sensitivity * np.maximum(market - credited, 0)
    yearly = np.minimum(yearly, terms.withdrawal_cap_pct / 100)
    share = 1 - (1 - yearly) ** (1 / terms.withdrawals_per_year)
    if terms.withdrawal_order == "pro_rata":
        return np.broadcast_to(share, balances.shape)
    in_newer_accounts = np.cumsum(balances[::-1], axis=0)[::-1] - balances
    return _ratio(np.clip(share * fund - in_newer_accounts, 0, balances), balances)


def _deposit_multiples(plan: Plan, guarantees: Floats, paths: RatePaths, time: float) -> Floats:
    market = np.array([paths.rate_for_term(time, contract.maturity_years) for contract in plan])
    sensitivity = _column([contract.deposit_sensitivity for contract in plan])
    return np.clip(1 + sensitivity * (guarantees - market), 0, _MOST_DEPOSIT_MULTIPLE)


def _ratio(part: Floats, whole: Floats) -> Floats:
    return part / np.where(whole > 0, whole, 1.0)
