"""The spread over the 10-year Treasury at which the statutory formula gives a basis's income."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial

import numpy as np

from annuity.actuarial import Contracts, Mortality, cash_flows
from annuity.actuarial.arrays import Floats
from annuity.actuarial.inverse import flat_rates_pct
from annuity.features.illustration.model.basis import AGE_FLOOR, Basis

# Past this age the two tables' ends, not interest, decide the answer.
_LAST_AGE = 100


def with_equivalent_spreads(basis: Basis, statutory: Mortality, ten_year_pct: float) -> Basis:
    """A contract's own rises and survivor shares are valued as it states them."""
    return _solved(basis, cache(partial(_payments, statutory)), ten_year_pct)


def _solved(basis: Basis, payments: Callable[[float, float], Floats], ten_year_pct: float) -> Basis:
    plans = {plan: _solved(each, payments, ten_year_pct) for plan, each in basis.plans.items()}
    basis, terms = replace(basis, plans=plans), basis.details
    # The two lives are alike, so each is as likely to be the survivor.
    share_pct = (terms.get("survivor_pct", 100) + terms.get("participant_pct", 100)) / 2
    by_form = payments(terms.get("cola_pct", 0), share_pct)[:, : len(basis.single_per_1000)]
    if not (ages := by_form.shape[1]):
        return basis
    incomes = np.array([basis.single_per_1000[:ages], basis.joint_per_1000[:ages]])
    rates_pct = flat_rates_pct((by_form * incomes[..., None] / 1000).reshape(2 * ages, -1))
    if np.isnan(rates_pct).any():
        # No rate of interest explains such incomes. They stand, without a spread.
        return basis
    spreads_bp = np.round(100 * (rates_pct - ten_year_pct), 4).reshape(2, ages)
    return basis.with_spreads(ten_year_pct, *spreads_bp.tolist())


def _payments(statutory: Mortality, cola_pct: float, share_pct: float) -> Floats:
    """Expected of $1 a month, by form, age and month. They serve every rate, and every plan."""
    ages = np.arange(AGE_FLOOR, min(statutory.last_age - 1, _LAST_AGE) + 1)
    payments = np.zeros((2, len(ages), 12 * max(statutory.last_age + 1 - AGE_FLOOR, 0) + 1))
    single = Contracts(age=ages, cola_pct=cola_pct)
    joint = single.replace(
        annuity_type="joint_life",
        joint_age=ages,
        reduces_on="first_death",
        continuation_pct=share_pct,
    )
    for form, contracts in enumerate((single, joint) if ages.size else ()):
        flows = cash_flows(contracts, statutory)
        payments[form, flows.contract, np.rint(12 * flows.time_years).astype(int)] = flows.expected
    return payments
