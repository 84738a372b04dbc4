"""The rule's income at 67 against the market's, on one date and over many."""

import math
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any

import pyarrow as pa

from annuity.actuarial import Contracts, Curve, Mortality, implied_rate_pct, present_value
from annuity.actuarial.arrays import Floats
from annuity.actuarial.statutory import AGE_FLOOR
from annuity.common.caveats import Caveat
from annuity.features.market.model.model import MarketModel

Row = dict[str, Any]

# The rule's two contracts: one life, and two of one age. The first payment is at once.
_ILLUSTRATED = Contracts(
    annuity_type=["single_life", "joint_life"], age=AGE_FLOOR, joint_age=[math.nan, AGE_FLOOR]
)
_FIGURES = ("statutory_per_1000", "market_per_1000", "gap_pct", "spread_bp")
_SCHEMA = pa.schema(
    {"period_end": pa.date32()}
    | dict.fromkeys(_FIGURES, pa.float64())
    | {"spread_source": pa.string(), "rate_date": pa.date32(), "ten_year_pct": pa.float64()}
    | dict.fromkeys([*(f"joint_{name}" for name in _FIGURES), "reference_per_1000"], pa.float64())
    | {"prices_of": pa.date32(), "mortality_status": pa.string()}
    | {"synthetic": pa.bool_(), "caveats": pa.string()}
)


@dataclass(frozen=True)
class History:
    """`quarters` are the rows of `market history`, and `left_out` says why any are lacking.

    `points` are rows of the same form for the prices that were loaded: those of the quarters, and
    the first real quotes of each other month.
    """

    quarters: list[Row]
    points: list[Row]
    left_out: list[str]
    caveats: list[Caveat]

    @property
    def table(self) -> pa.Table:
        return pa.Table.from_pylist(self.quarters, _SCHEMA)

    @property
    def synthetic(self) -> bool:
        return any(row["synthetic"] for row in (*self.quarters, *self.points))


def quarter_ends(first: date, last: date) -> list[date]:
    years = range(first.year, last.year + 1)
    ends = (month_end(date(year, month, 1)) for year in years for month in (3, 6, 9, 12))
    return [end for end in ends if first <= end <= last]


def month_end(day: date) -> date:
    return (day.replace(day=28) + timedelta(4)).replace(day=1) - timedelta(1)


def per_1000(model: MarketModel) -> Floats:
    """Monthly income on one life, and on two."""
    return 1000 / model.unit_premiums(_ILLUSTRATED)


def against_the_rule(model: MarketModel, statutory: Mortality, ten_year_pct: float) -> Row:
    paid = per_1000(model)
    shown = 1000 / present_value(_ILLUSTRATED, statutory, Curve.flat(ten_year_pct))
    matching_pct = implied_rate_pct(_ILLUSTRATED.replace(income=paid, premium=1000), statutory)
    gaps_pct, spreads_bp = 100 * (paid / shown - 1), 100 * (matching_pct - ten_year_pct)
    figures = shown.round(6), paid.round(6), gaps_pct.round(2), spreads_bp.round(1)
    return {
        f"{form}{name}": float(values[at])
        for at, form in enumerate(("", "joint_"))
        for name, values in zip(_FIGURES, figures, strict=True)
    }
