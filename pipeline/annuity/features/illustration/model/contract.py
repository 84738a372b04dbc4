"""The basis of 29 CFR 2520.105-3(e)(1): the purchase rates of a plan's own annuity contract."""

from dataclasses import replace
from datetime import date
from typing import Any

from annuity.common.errors import AnnuityError
from annuity.features.illustration.model.basis import AGE_FLOOR, Basis, by_age

CONTRACT = "contract"
_TERMS = ("insurer", "survivor_pct", "participant_pct", "cola_pct")
_UNSTATED = "The contract's own"

Rows = list[dict[str, Any]]


def contract_basis(period_end: date, rows_by_plan: dict[str | None, Rows]) -> Basis:
    """Rows of `contract_rates` in effect, by plan. Those of no plan serve every other plan."""
    bases = {plan: _one_contract(period_end, plan, rows) for plan, rows in rows_by_plan.items()}
    shared = bases.pop(None, None) or Basis(
        name=CONTRACT,
        period_end=period_end,
        rate_pct=None,
        rate_date=None,
        mortality_table=_UNSTATED,
        mortality_status="purchase rates by plan",
        single_per_1000=[],
        joint_per_1000=[],
    )
    return replace(shared, plans={str(plan): basis for plan, basis in bases.items()})


def _one_contract(period_end: date, plan: str | None, rows: Rows) -> Basis:
    by_its_age, terms = {row["age"]: row for row in rows}, rows[0]
    whose = f"The contract rates of {terms['effective_date']}" + (
        f" for plan {plan!r}" if plan else ""
    )
    last_age = max(AGE_FLOOR, *by_its_age)
    if missing := [age for age in range(AGE_FLOOR, last_age + 1) if age not in by_its_age]:
        raise AnnuityError(
            f"{whose} have no age {missing[0]}.",
            f"Load every age from {AGE_FLOOR} to the oldest participant's.",
        )
    # One file cannot mix terms, but a later file that corrects only some ages can.
    if len({tuple(row[name] for name in _TERMS) for row in rows}) > 1:
        raise AnnuityError(f"{whose} differ in their terms.", "Load every age with the same terms.")
    first_age = AGE_FLOOR
    while first_age - 1 in by_its_age:
        first_age -= 1
    used = [by_its_age[age] for age in range(first_age, last_age + 1)]
    return Basis(
        name=CONTRACT,
        period_end=period_end,
        rate_pct=terms["rate_pct"],
        rate_date=terms["effective_date"],
        mortality_table=terms["mortality_table"] or _UNSTATED,
        mortality_status=f"purchase rates of {terms['insurer']}",
        synthetic=any(row["synthetic"] for row in rows),
        details={name: terms[name] for name in _TERMS},
        **by_age(
            first_age,
            [row["single_life_per_1000"] for row in used],
            [row["joint_survivor_per_1000"] for row in used],
        ),
    )
