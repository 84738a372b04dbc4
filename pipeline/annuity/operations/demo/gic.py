"""The demo's account of guaranteed investment contracts, and the made-up assets behind it."""

from typing import Any

import pyarrow as pa

from annuity.features.gic.job import gic_price, gic_project
from annuity.operations.demo.context import Demo
from annuity.reports.formats import dollars, percent
from annuity.reports.table_files import write_table

_RATE_PCT = 5.0
_COSTS = {"annual_expense": 6000, "asset_expense_pct": 0.05, "asset_charge_pct": 0.12}
_CONTRACTS: list[dict[str, Any]] = [
    {"contract_id": "SYN-BULLET", "deposit": 20e6, "guaranteed_rate_pct": 4.4, "maturity_years": 5},
    {"contract_id": "SYN-INSTALLMENT", "deposit": 15e6, "guaranteed_rate_pct": 4.3}
    | {"maturity_years": 7, "installments": 4, "interest": "simple"},
    {"contract_id": "SYN-WINDOW", "deposit": 12e6, "guaranteed_rate_pct": 4.1, "maturity_years": 4}
    | {"window_years": 1, "deposits_per_year": 4, "deposit_sensitivity": 10}
    | {"withdrawal_pct": 6, "withdrawal_sensitivity": 5},
]
_HOLDINGS: list[dict[str, Any]] = [
    {"asset_id": "SYN-BOND", "principal": 18e6, "coupon_pct": 5.1, "maturity_years": 7},
    {"asset_id": "SYN-CALLABLE", "principal": 10e6, "coupon_pct": 5.6, "maturity_years": 10}
    | {"call_years": 3, "call_price_pct": 102, "refinancing_cost_pct": 0.5},
    {"asset_id": "SYN-LOAN", "principal": 11e6, "coupon_pct": 5.4, "maturity_years": 10}
    | {"asset_type": "loan", "default_pct": 0.4, "recovery_pct": 50}
    | {"prepayment_pct": 3, "prepayment_sensitivity": 6},
]


def run(demo: Demo) -> list[str]:
    contracts, holdings = (
        demo.inputs / f"synthetic_gic_{n}.csv" for n in ("contracts", "holdings")
    )
    write_table(_synthetic_table([terms | _COSTS for terms in _CONTRACTS]), contracts)
    write_table(_synthetic_table(_HOLDINGS), holdings)
    offers = gic_price(
        contracts,
        earned_rate_pct=_RATE_PCT,
        surplus_pct=5,
        target_return_pct=15,
        surplus_return_pct=6,
        seed=demo.seed,
    )["offered_rate_pct"].to_pylist()
    summary = gic_project(
        holdings,
        contracts,
        rate_pct=_RATE_PCT,
        borrowing_spread_pct=0.5,
        seed=demo.seed,
        report=demo.reports / "gic.pdf",
    ).summary
    value = {row["measure"]: dollars(row["value"], 0) for row in summary.to_pylist()}
    return [
        f"Guaranteed investment contracts earning {_RATE_PCT:g}% can offer "
        f"{percent(min(offers), 2)} to {percent(max(offers), 2)}; assets of "
        f"{value['asset_value']} stand against a reserve of {value['reserve']}."
    ]


def _synthetic_table(rows: list[dict[str, Any]]) -> pa.Table:
    names = dict.fromkeys(name for row in rows for name in row)
    columns = {name: [row.get(name) for row in rows] for name in names}
    return pa.table(columns | {"synthetic": [True] * len(rows)})
