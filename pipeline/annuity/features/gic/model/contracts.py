"""A contract's terms as plain data, and the plans that contracts share withdrawals in."""

import math
from collections import defaultdict
from dataclasses import dataclass

import pyarrow as pa

from annuity.common.errors import AnnuityError
from annuity.features.gic.model.flows import dates_back_from, instant, terms_of

# Participants withdraw from the plan's fund as a whole, so its contracts must agree on these.
_PLAN_TERMS = (
    "withdrawal_order",
    "withdrawal_pct",
    "withdrawal_sensitivity",
    "withdrawal_cap_pct",
    "withdrawals_per_year",
)


@dataclass(frozen=True)
class Contract:
    """One row of the record kind `gic-contracts`, whose definition describes each field."""

    contract_id: str
    deposit: float
    guaranteed_rate_pct: float
    maturity_years: float
    deposit_years: float
    window_years: float
    deposits_per_year: int
    deposit_sensitivity: float
    installments: int
    installments_per_year: int
    interest: str
    interest_payments_per_year: int
    plan_id: str | None
    other_carrier: bool
    withdrawal_order: str
    withdrawal_pct: float
    withdrawal_sensitivity: float
    withdrawal_cap_pct: float
    withdrawals_per_year: int
    setup_charge: float
    annual_charge: float
    asset_charge_pct: float
    setup_expense: float
    annual_expense: float
    asset_expense_pct: float

    def deposits(self) -> dict[float, float]:
        """The promised deposits by date: equal, at the start of each period of the window."""
        count = max(1, math.ceil(round(self.window_years * self.deposits_per_year, 4)))
        return {
            instant(self.deposit_years + number / self.deposits_per_year): self.deposit / count
            for number in range(count)
        }

    def repaid_shares(self) -> dict[float, float]:
        """The share of the balance repaid on each date: of five, a fifth, a quarter... all."""
        return {
            instant(self.maturity_years - later / self.installments_per_year): 1 / (later + 1)
            for later in range(self.installments)
        }

    def interest_dates(self) -> list[float]:
        """When simple interest is paid out."""
        if self.interest == "compound" or not self.interest_payments_per_year:
            return []
        return dates_back_from(
            self.maturity_years, self.interest_payments_per_year, after=self.deposit_years
        )


# The oldest deposit account comes first.
Plan = list[Contract]


def plans_of(rows: pa.Table) -> list[Plan]:
    """Contracts grouped by `plan_id`. One without a plan stands alone."""
    grouped: dict[str | int, Plan] = defaultdict(list)
    for position, contract in enumerate(terms_of(rows, Contract)):
        grouped[contract.plan_id or position].append(contract)
    for plan in grouped.values():
        for term in _PLAN_TERMS:
            if len({getattr(contract, term) for contract in plan}) > 1:
                raise AnnuityError(
                    f"The contracts of plan '{plan[0].plan_id}' differ in {term}.",
                    "Withdrawals are the plan's: give all its contracts the same terms.",
                )
    ours = [plan for plan in grouped.values() if not all(c.other_carrier for c in plan)]
    if not ours:
        raise AnnuityError("Every contract is another carrier's.", "Include one of your own.")
    return [sorted(plan, key=lambda contract: contract.deposit_years) for plan in ours]
