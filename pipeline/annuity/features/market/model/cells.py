"""Market cells: a contract form, and the premium that carriers ask for $1,000 a month of it."""

import itertools
from collections.abc import Mapping

import numpy as np
import pyarrow as pa

from annuity.actuarial import Contracts, Curve, present_value
from annuity.actuarial.lives import Tables
from annuity.common.money import with_cents
from annuity.features.market.model.quoted import Cell, Price

_SCHEMA = pa.schema(
    {"sex": pa.string()}
    | dict.fromkeys(["age", "deferral_months", "market_premium"], pa.float64())
    | {"carriers": pa.int32()}
)


def market_cells(prices: Mapping[Cell, Price]) -> pa.Table:
    """The single-life, life-only cells: `sex`, `age`, `deferral_months`, and their prices."""
    rows = sorted(
        (cell.primary_sex, cell.primary_age, cell.deferral_months, 1000 * p.premium, p.carriers)
        for cell, p in prices.items()
        if cell.is_standard
    )
    return pa.Table.from_pylist([dict(zip(_SCHEMA.names, r, strict=True)) for r in rows], _SCHEMA)


def standard_grid() -> pa.Table:
    """The 192 cells of the standard."""
    cells = itertools.product("FM", map(float, range(55, 71)), (0.0, 24.0, 36.0, 48.0, 60.0, 72.0))
    columns = map(list, zip(*cells, strict=True))
    return pa.table(list(columns), names=["sex", "age", "deferral_months"])


def as_contracts(cells: pa.Table) -> Contracts:
    """Annuities of $1,000 a month, bought at `market_premium` where the cells have one."""
    return Contracts(
        sex=cells["sex"],
        age=cells["age"],
        deferral_years=np.asarray(cells["deferral_months"]) / 12,
        income=1000,
        premium=cells["market_premium"] if "market_premium" in cells.column_names else None,
    )


def sample_table(quoted: pa.Table, mortality: Tables, curve: Curve) -> pa.Table:
    """Income Value of the standard grid and of every quoted cell, beside the market's premium."""
    keys = ["sex", "age", "deferral_months"]
    cells = standard_grid().join(quoted, keys, join_type="full outer")
    cells = cells.sort_by([(key, "ascending") for key in keys])
    values = present_value(as_contracts(cells), mortality, curve)
    errors_pct = 100 * (values / np.asarray(cells["market_premium"]) - 1)
    cells = cells.add_column(3, "income_value", pa.array(values))
    cells = cells.add_column(5, "error_pct", pa.array(errors_pct, from_pandas=True))
    return with_cents(cells, "income_value", "market_premium")
