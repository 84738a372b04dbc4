"""Each quoted cell beside the price that the market model gives it."""

from collections.abc import Mapping

import numpy as np
import pyarrow as pa

from annuity.common.money import with_cents
from annuity.features.market.model.model import Fit
from annuity.features.market.model.quoted import Cell, Price

PREMIUM = 100_000
_TYPES = {"type": pa.string(), "sex": pa.string(), "on": pa.string(), "qlac": pa.bool_()}
FORM = pa.schema((name, _TYPES.get(name.split("_")[-1], pa.float64())) for name in Cell._fields)


def fit_table(fit: Fit, fitted: Mapping[Cell, Price], left_out: Mapping[Cell, Price]) -> pa.Table:
    """Monthly incomes from `PREMIUM`. A cell that was left out has no held-out error."""
    prices = {**fitted, **left_out}
    market = PREMIUM / np.array([price.premium for price in prices.values()])
    with np.errstate(divide="ignore"):
        model = PREMIUM / fit.model.premiums(list(prices))
    model[model > 1e12] = np.nan  # It starts after the table's last age.
    table = pa.Table.from_pylist([cell._asdict() for cell in prices], FORM)
    columns = {
        "market_income": market,
        "model_income": model,
        "error_pct": 100 * (model / market - 1),
        "held_out_error_pct": np.append(fit.held_out_pct, [np.nan] * len(left_out)),
        "fitted": [cell in fitted for cell in prices],
    }
    for name, values in columns.items():
        table = table.append_column(name, pa.array(values, from_pandas=True))
    carriers = [None if price.is_published else price.carriers for price in prices.values()]
    table = table.append_column("carriers", pa.array(carriers, pa.int32()))
    first = ["guarantee_type", "guarantee_years", "cola_pct", "deferral_months", "primary_age"]
    order = [(name, "ascending") for name in first] + [("annuity_type", "descending")]
    table = table.sort_by([*order, ("primary_sex", "descending")])
    return with_cents(table, "market_income", "model_income")
