"""One person's illustration, without a database, for a caller who is waiting.

It restates `incomes.sql` and the census's rules for one row. A test holds the two to each other.
"""

import calendar
from collections.abc import Mapping
from datetime import date
from decimal import ROUND_HALF_UP, Decimal
from typing import Any

import numpy as np

from annuity.common.errors import AnnuityError
from annuity.features.illustration.model.basis import AGE_FLOOR, EXTRAPOLATED, STATUTORY, Basis

_CENT, _OLDEST_AGE = Decimal("0.01"), 120


def illustrated(
    person: Mapping[str, Any], basis: Basis, constants: Mapping[str, Any]
) -> dict[str, Any]:
    """The person's fields and their figures. `constants` is the basis's provenance."""
    born, day = person["birth_date"], basis.period_end
    age = day.year - born.year - ((day.month, day.day) < (born.month, born.day))
    _check(person, age)
    if "age_nearest" in basis.convention:
        age = min((_whole_months(born, day) + 6) // 12, _OLDEST_AGE)
    if (age := max(age, AGE_FLOOR)) > basis.last_age:
        raise AnnuityError(
            f"The basis {basis.name} ends at age {basis.last_age}, and birth_date is earlier.",
            "Check the birth date.",
        )
    balance = person["balance"] - (person["deferred_annuity_value"] or 0)
    balance += 0 if person["loan_in_default"] else person["loan_balance"] or 0
    unit = Decimal(1) if "whole_dollars" in basis.convention else _CENT

    def income(per_1000: list[float]) -> Decimal:
        exact = float(balance) / 1000 * per_1000[age - AGE_FLOOR] + 1e-9
        return Decimal(exact).quantize(unit, ROUND_HALF_UP).quantize(_CENT)

    row = {**person, **constants, "age": age, "synthetic": basis.synthetic or person["synthetic"]}
    row["illustrated_balance"] = balance.quantize(_CENT, ROUND_HALF_UP)
    row["single_life_monthly"] = income(basis.single_per_1000)
    row["joint_survivor_monthly"] = income(basis.joint_per_1000)
    if basis.name != STATUTORY:
        spreads = basis.spread_columns(np.array([age]))
        row |= {name: column.to_pylist()[0] for name, column in spreads.items()}
    if basis.evidence and basis.evidence[age - AGE_FLOOR] == EXTRAPOLATED:
        row["caveats"] = "+".join(sorted({EXTRAPOLATED, *(row["caveats"] or "").split("+")} - {""}))
    return row


def _check(person: Mapping[str, Any], age: int) -> None:
    born, annuity_value = person["birth_date"], person["deferred_annuity_value"]
    is_stand_in = age > 105 and (born.year % 10, born.month, born.day) == (0, 1, 1)
    if not 0 <= age <= _OLDEST_AGE or is_stand_in:
        raise AnnuityError(
            "birth_date gives no age that a participant could have on the period's last day.",
            "Give the real birth date, as 1960-03-25.",
        )
    if (annuity_value or 0) > person["balance"]:
        raise AnnuityError(
            "deferred_annuity_value is more than the balance.", "The balance must include it."
        )
    if person["deferred_income"] and annuity_value is None:
        raise AnnuityError(
            "deferred_annuity_value is missing, though there is a deferred income.",
            "Give its value, or 0 if the balance does not include it.",
        )


def _whole_months(first: date, last: date) -> int:
    is_month_end = last.day == calendar.monthrange(last.year, last.month)[1]
    is_short = last.day < first.day and not is_month_end
    return 12 * (last.year - first.year) + last.month - first.month - is_short
