"""Tilley's linear programme: the mix of instruments that guarantees most in every scenario."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from annuity.actuarial.arrays import Floats
from annuity.common.errors import AnnuityError


def allocate(
    values: Floats, scenarios: Sequence[str], instruments: Sequence[str], years: float
) -> pa.Table:
    """`values[scenario, instrument]` is what 1 invested today is worth after `years`."""
    from scipy.optimize import linprog

    best = values.max(axis=1)
    if (best <= 0).any():
        raise AnnuityError(
            f"The programme is infeasible: every instrument is worthless in scenario "
            f"'{scenarios[int(np.argmax(best <= 0))]}'.",
            "Add an instrument that has value there, or drop the scenario.",
        )
    # The solver's tolerances are absolute, so the hardest scenario is brought to about 1.
    scale = best.min()
    solved = linprog(
        np.ones(len(instruments)), A_ub=-values / scale, b_ub=-np.ones(len(values)), method="highs"
    )
    if not solved.success or solved.x is None:
        raise AnnuityError(
            "The programme is infeasible: no mix has a positive value in every scenario."
            if solved.status == 2
            else f"The programme could not be solved: {solved.message}",
            "Check the values, add a safer instrument, or drop the scenario that none survives.",
        )
    amounts = np.maximum(solved.x, 0)
    weights = amounts / amounts.sum()
    # This equals (sum of x)^(-1/years) - 1, but holds exactly for the weights as given.
    rate_pct = 100 * ((values @ weights).min() ** (1 / years) - 1)
    return pa.table(
        {
            "instrument": instruments,
            "weight": weights,
            "guaranteed_rate_pct": [rate_pct] * len(instruments),
        }
    )
