"""The margin M = E + S (R - I), the expense adequacy test, and the cost of anti-selection."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from annuity.actuarial.arrays import Floats
from annuity.common.errors import AnnuityError
from annuity.features.gic.model.accounts import Conduct, run_accounts
from annuity.features.gic.model.contracts import Contract, Plan
from annuity.features.gic.model.rate_paths import RatePaths, level_path

_UNMOVED = Conduct(follows_rates=False)


@dataclass(frozen=True)
class Margin:
    """The company's own terms of the formula, all in percent."""

    earned_rate_pct: float
    cost_pct: float
    surplus_pct: float
    target_return_pct: float
    surplus_return_pct: float

    def terms(self, contract_cost_pct: float = 0.0) -> dict[str, float]:
        expected_cost = self.cost_pct + contract_cost_pct
        surplus_charge = self.surplus_pct * (self.target_return_pct - self.surplus_return_pct) / 100
        margin = expected_cost + surplus_charge
        return {
            "expected_cost_pct": expected_cost,
            "surplus_charge_pct": surplus_charge,
            "margin_pct": margin,
            "offered_rate_pct": self.earned_rate_pct - margin,
        }


def price_contracts(
    plans: Sequence[Plan], margin: Margin, random: RatePaths, *, inflation_pct: float
) -> Iterator[dict[str, Any]]:
    """A row a contract. Costs become yearly rates by dividing by the fund that bears them."""
    earned = margin.earned_rate_pct / 100
    for plan in plans:
        funds = _fund_years(plan, earned)
        selection = np.hstack([_anti_selection(plan, some) for some in random.pieces()])
        for contract, fund, costs in zip(plan, funds, selection, strict=True):
            if contract.other_carrier:
                continue
            if fund <= 0:
                raise AnnuityError(
                    f"Contract '{contract.contract_id}' never holds a balance to earn a margin on.",
                    "Lengthen its term.",
                )
            charges, expenses = _charges_and_expenses(contract, fund, earned, inflation_pct / 100)
            terms = margin.terms(100 * (expenses + costs.mean()) / fund)
            yield {
                "contract_id": contract.contract_id,
                "charges_value": charges,
                "expenses_value": expenses,
                "charges_adequate": bool(round(charges - expenses, 2) >= 0),
                "expense_pct": 100 * expenses / fund,
                "anti_selection_cost": costs.mean(),
                "anti_selection_error": costs.std(ddof=1) / math.sqrt(len(costs)),
                "anti_selection_pct": 100 * costs.mean() / fund,
                **terms,
                "gross_rate_pct": terms["offered_rate_pct"] + 100 * charges / fund,
                "guaranteed_rate_pct": contract.guaranteed_rate_pct,
            }


def _fund_years(plan: Plan, rate: float) -> Floats:
    """What a charge of 100% a year is worth, taken monthly in advance on the actual balances."""
    months = np.arange(math.ceil(12 * max(contract.maturity_years for contract in plan))) / 12
    steps = list(run_accounts(plan, level_path(100 * rate), _UNMOVED, also_at=months.tolist()))
    times = np.array([step.time for step in steps])
    balances = np.array([step.book_value[:, 0] for step in steps[:-1]]).reshape(-1, len(plan))
    return np.asarray((np.diff(times) * (1 + rate) ** -times[:-1]) @ balances)


def _charges_and_expenses(
    contract: Contract, fund_years: float, rate: float, inflation: float
) -> tuple[float, float]:
    """Present values. Flat amounts fall at the start of each contract year."""
    years = math.ceil(round(contract.maturity_years - contract.deposit_years, 6))
    times = contract.deposit_years + np.arange(max(years, 1))
    factors, inflated = (1 + rate) ** -times, (1 + inflation) ** times
    charges = (
        contract.setup_charge * factors[0]
        + contract.annual_charge * factors.sum()
        + contract.asset_charge_pct / 100 * fund_years
    )
    expenses = (
        contract.setup_expense * factors[0] * inflated[0]
        + contract.annual_expense * (factors @ inflated)
        + contract.asset_expense_pct / 100 * fund_years
    )
    return float(charges), float(expenses)


def _anti_selection(plan: Plan, paths: RatePaths) -> Floats:
    """[contract, path]: how much more the payments are worth once people respond to rates."""
    extra = np.zeros((len(plan), len(paths)))
    if plan[0].withdrawal_sensitivity or any(contract.deposit_sensitivity for contract in plan):
        unmoved = list(run_accounts(plan, paths.part(slice(1)), _UNMOVED))
        for moved, base in zip(run_accounts(plan, paths, Conduct()), unmoved, strict=True):
            extra += (moved.net_payment - base.net_payment) / paths.growth(np.array([base.time]))
    return extra
