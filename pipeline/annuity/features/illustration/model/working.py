"""The working behind one illustration, in steps that a spreadsheet can repeat."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from annuity.features.illustration.model.basis import AGE_FLOOR, Basis
from annuity.features.illustration.model.conventions import effective_pct, joined

INPUTS = ("birth_date", "balance", "deferred_annuity_value", "loan_balance", "loan_in_default")


@dataclass(frozen=True)
class Working:
    """`steps` has `step`, `value` and `how`. `payments` has one row a month, or under
    `eleven_24ths` one a year; it is empty on a basis that is not one rate and one table."""

    steps: pa.Table
    payments: pa.Table


def working(row: dict[str, Any], basis: Basis) -> Working:
    """`row` is an illustration with its `INPUTS`."""
    at = row["age"] - AGE_FLOOR
    is_yearly = "eleven_24ths" in basis.convention
    is_semiannual = "semiannual_rate" in basis.convention
    years = "Age nearest birthday" if "age_nearest" in basis.convention else "Completed years"
    unit = "dollar" if "whole_dollars" in basis.convention else "cent"
    rate_pct = effective_pct(basis.rate_pct or 0, basis.convention)
    compounding = "Compounded twice a year" if is_semiannual else "Annual effective"
    effective = [("effective_rate_pct", f"{rate_pct:.10g}", "(1 + rate / 2) squared, less 1.")]
    steps = [
        ("plan_id", row["plan_id"], "Synthetic." if row["synthetic"] else ""),
        ("participant_id", row["participant_id"], ""),
        ("period_end", basis.period_end, "The day of the first payment."),
        *((name, row[name], "From the census.") for name in INPUTS),
        (
            "illustrated_balance",
            row["illustrated_balance"],
            "Balance - deferred annuity + a loan not in default.",
        ),
        ("age", row["age"], f"{years} at period_end, or {AGE_FLOOR} if that is more."),
        ("basis", basis.name, "Synthetic." if basis.synthetic else ""),
        ("convention", joined(basis.convention) or "none", "For what the rule leaves open."),
        ("rate_pct", basis.rate_pct, f"{compounding}; of {basis.rate_date or 'your choice'}."),
        *(effective if is_semiannual else []),
        ("mortality_table", basis.mortality_table, basis.mortality_status),
    ]
    for form, rates in (
        ("single_life", basis.single_per_1000),
        ("joint_survivor", basis.joint_per_1000),
    ):
        how = f"Sum of {form}_value over the payments." if basis.qx else "1,000 / the basis's rate."
        if is_yearly:
            how = f"12 x (the sum of {form}_value over the years - 11/24)."
        steps += [
            (f"{form}_factor", f"{1000 / rates[at]:.9f}", how),
            (
                f"{form}_monthly",
                row[f"{form}_monthly"],
                f"illustrated_balance / factor, to the {unit}.",
            ),
        ]
    table = [{"step": s, "value": "" if v is None else str(v), "how": how} for s, v, how in steps]
    payments = _payments(basis.qx[at:], row["age"], rate_pct, 12 if is_yearly else 1)
    return Working(pa.Table.from_pylist(table), payments)


def _payments(qx: list[float], age: int, rate_pct: float, months_apart: int) -> pa.Table:
    rates = np.array(qx if qx[-1:] in ([], [1]) else [*qx, 1])
    month = np.arange(0, 12 * len(rates), months_apart)
    years, part = np.divmod(month, 12)
    at_birthday = np.cumprod([1, *(1 - rates)])
    alive = at_birthday[years] * (1 - part / 12 * rates[years])
    either_alive = 1 - (1 - alive) ** 2
    discount = (1 + rate_pct / 100) ** (-month / 12)
    return pa.table(
        {
            "month": month,
            "age": age + years,
            "qx": rates[years],
            "alive": alive,
            "either_alive": either_alive,
            "discount": discount,
            "single_life_value": alive * discount,
            "joint_survivor_value": either_alive * discount,
        }
    )
