"""The assumptions of a valuation, checked once."""

from collections.abc import Mapping
from dataclasses import dataclass

from annuity.actuarial import Curve, Mortality
from annuity.common.errors import AnnuityError


@dataclass(frozen=True)
class Assumptions:
    """See docs/methods/gift-valuation.md. `curve` includes any illiquidity premium."""

    mortality: Mapping[str, Mortality]
    curve: Curve
    # A study's select rates are applied as they were measured: by contract year, at the age
    # last birthday on the anniversary. Exact ages would add half a year's mortality twice.
    by_contract_year: bool = False
    spread_pct: float = 0.0
    annual_expense: float = 0.0
    expense_inflation_pct: float = 0.0
    mortality_margin_pct: float = 0.0
    improvement_margin_pct: float = 0.0
    expense_margin_pct: float = 0.0
    risk_adjustment_pct: float = 0.0
    offset_pct: float = 0.0
    measure: str = "full"
    # "own" or "california": each agreement has a rate of its own, and `curve` is added to it.
    rates_by_gift: str = ""

    def __post_init__(self) -> None:
        if self.rates_by_gift and self.with_balances:
            raise AnnuityError(
                "--own-rates and --california value the payments alone.", "Add --measure payments."
            )
        if not self.with_balances and (self.spread_pct or self.offset_pct):
            raise AnnuityError(
                "The payments alone have no balances to credit, and no gifts to offset.",
                "Leave out --spread-pct and --offset-pct, or --measure payments.",
            )
        if self.risk_adjustment_pct and (self.has_life_margins or self.expense_margin_pct):
            raise AnnuityError(
                "The risk adjustment is given both as margins and as a percentage.",
                "Give the margins, or --risk-adjustment-pct.",
            )
        if (self.expense_margin_pct or self.expense_inflation_pct) and not self.annual_expense:
            raise AnnuityError(
                "Expenses have a margin or inflation, but no amount.", "Give --annual-expense."
            )

    @property
    def with_balances(self) -> bool:
        return self.measure == "full"

    @property
    def has_life_margins(self) -> bool:
        return bool(self.mortality_margin_pct or self.improvement_margin_pct)

    @property
    def has_margins(self) -> bool:
        return self.has_life_margins or bool(self.expense_margin_pct or self.risk_adjustment_pct)
