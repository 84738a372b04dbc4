"""The demo's market: carrier quotes, the benchmarks that they give, and a book of contracts."""

import numpy as np
import pyarrow.compute as pc

from annuity.actuarial import Curve
from annuity.jobs.assumptions.curves import latest_treasury
from annuity.jobs.demo.context import Demo
from annuity.jobs.demo.synthetic_market import synthetic_carrier_quotes, synthetic_contracts
from annuity.jobs.loading.load import load
from annuity.jobs.market.benchmarks import update_market
from annuity.jobs.market.income_value import value_contracts
from annuity.jobs.shared.snapshot import open_snapshot
from annuity.jobs.shared.storing import open_warehouse
from annuity.market.standard import TERMS_YEARS
from annuity.reports.table_files import write_table

_CONTRACTS = 400
_QUARTERS = 8
_SPREADS_PCT = np.array([0.7, 0.95, 1.1, 0.8])


def run(demo: Demo) -> list[str]:
    store, random = open_warehouse(demo.warehouse), np.random.default_rng(demo.seed)
    days = store.query(
        "SELECT DISTINCT date FROM treasury_rates WHERE date <= $end AND day(date) <= 4 "
        f"ORDER BY date DESC LIMIT {_QUARTERS}",
        {"end": demo.period_end},
    )["date"].to_pylist()
    panel = []
    with open_snapshot(store) as snapshot:
        for day in reversed(days):
            spreads = Curve(TERMS_YEARS, _SPREADS_PCT + random.normal(0, 0.12))
            curve = latest_treasury(snapshot, day).curve.plus(spreads)
            panel.append(synthetic_carrier_quotes(day, curve, demo.seed))
    quotes, book = (demo.inputs / f"synthetic_{n}.csv" for n in ("carrier_quotes", "contracts"))
    write_table(panel, quotes)
    write_table(synthetic_contracts(_CONTRACTS, days[0], demo.seed), book)

    load("carrier-quotes", quotes, warehouse=demo.warehouse)
    load("contracts", book, warehouse=demo.warehouse)
    update_market(date=demo.period_end, warehouse=demo.warehouse)
    values = value_contracts(as_of=days[0], warehouse=demo.warehouse)
    return [
        f"Income Value of {values.num_rows} contracts on {days[0]}: "
        f"${pc.sum(values['income_value']).as_py():,.0f}.",
    ]
