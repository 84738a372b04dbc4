"""An additional illustration: income at a chosen age, with contributions, returns and inflation."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from annuity.actuarial import years_between
from annuity.common.errors import AnnuityError
from annuity.common.money import to_cents
from annuity.features.illustration.model.basis import AGE_FLOOR, Basis

INPUTS = ("plan_id", "birth_date", "age", "illustrated_balance", "annual_contribution")


@dataclass(frozen=True)
class Projection:
    """Yearly rates, before inflation is taken out. The age is in whole years."""

    retirement_age: int
    return_pct: float
    inflation_pct: float


def project(participants: pa.Table, basis: Basis, projection: Projection) -> pa.Table:
    """Illustrations, which hold `INPUTS`, with the `projected_` columns added, in today's dollars.

    Contributions rise with inflation and come in evenly. Anyone already past the age retires now.
    """
    count = participants.num_rows
    born = np.asarray(participants["birth_date"].cast(pa.date32()))
    age_now = years_between(born, basis.period_end)
    # Completed years never exceed the illustrated age, which knows the rule for 29 February.
    completed = np.minimum(np.floor(age_now), np.asarray(participants["age"]))
    ages = np.maximum(completed, projection.retirement_age).astype(np.int32)
    years = np.maximum(projection.retirement_age - age_now, 0)
    force = np.log((100 + projection.return_pct) / (100 + projection.inflation_pct))
    saved = np.expm1(force * years) / force if force else years
    balance, contribution = (
        np.nan_to_num(np.asarray(participants[name].cast(pa.float64())))
        for name in ("illustrated_balance", "annual_contribution")
    )
    balance = balance * np.exp(force * years) + contribution * saved

    per_1000 = np.empty((2, count))
    plans = participants["plan_id"].cast(pa.string()).combine_chunks().dictionary_encode()
    for place, plan in enumerate(plans.dictionary.to_pylist() if basis.plans else [""]):
        rows = np.asarray(plans.indices) == place if basis.plans else slice(None)
        per_1000[:, rows] = _rates_at(basis.for_plan(plan), ages[rows])
    columns = {
        "projected_age": pa.array(ages),
        "projected_return_pct": pa.repeat(float(projection.return_pct), count),
        "projected_inflation_pct": pa.repeat(float(projection.inflation_pct), count),
        "projected_balance": to_cents(balance),
        "projected_single_life_monthly": to_cents(balance * per_1000[0] / 1000),
        "projected_joint_survivor_monthly": to_cents(balance * per_1000[1] / 1000),
    }
    for name, column in columns.items():
        participants = participants.append_column(name, column)
    return participants


def _rates_at(basis: Basis, ages: np.ndarray) -> np.ndarray:
    first_age = AGE_FLOOR - len(basis.early_single_per_1000)
    if (outside := ages[(ages < first_age) | (ages > basis.last_age)]).size:
        raise AnnuityError(
            f"The basis {basis.name} has rates for ages {first_age} to {basis.last_age}, "
            f"and the projection needs {outside[0]}.",
            "Choose another --retirement-age, or load rates for that age.",
        )
    single = basis.early_single_per_1000 + basis.single_per_1000
    joint = basis.early_joint_per_1000 + basis.joint_per_1000
    return np.array([single, joint])[:, ages - first_age]
