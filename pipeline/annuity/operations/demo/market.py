"""The demo's market: carrier quotes, one real day, their benchmarks, and a book of contracts."""

import shutil
from datetime import date

import numpy as np
import pyarrow.compute as pc

from annuity.actuarial import Curve
from annuity.assumptions.curves import latest_treasury
from annuity.assumptions.income_value_standard import TERMS_YEARS
from annuity.assumptions.statutory import rate_date
from annuity.common.bundled import bundled
from annuity.common.messages import notice
from annuity.features.income_value.job import value_contracts
from annuity.features.market.fit import fit_of_day
from annuity.features.market.job import update_market
from annuity.features.market.model.history import per_1000
from annuity.features.market.source import reference_market
from annuity.intake.options import ReadOptions
from annuity.loading.load import load
from annuity.operations.demo.context import Demo
from annuity.operations.demo.synthetic_market import synthetic_carrier_quotes, synthetic_contracts
from annuity.reports.table_files import write_table
from annuity.results.snapshot import open_snapshot
from annuity.results.storing import open_warehouse

_CONTRACTS = 400
_QUARTERS = 8
_SPREADS_PCT = np.array([0.7, 0.95, 1.1, 0.8])
_REAL_DAY = date(2025, 6, 3)
_REAL_SOURCE = "CANNEX figures as annuity.org printed them"


def run(demo: Demo) -> list[str]:
    store, random = open_warehouse(demo.warehouse), np.random.default_rng(demo.seed)
    days = store.query(
        "SELECT min(date) AS date FROM treasury_rates WHERE date <= $end AND day(date) <= 4 "
        f"GROUP BY last_day(date) ORDER BY 1 DESC LIMIT {_QUARTERS}",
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

    real_headline = _load_real_prices(demo)
    load("carrier-quotes", quotes, warehouse=demo.warehouse)
    load("contracts", book, warehouse=demo.warehouse)
    update_market(date=demo.period_end, warehouse=demo.warehouse)
    values = value_contracts(as_of=days[0], warehouse=demo.warehouse)
    return [
        real_headline,
        _public_headline(demo),
        f"Income Value of {values.num_rows} contracts on {days[0]}: "
        f"${pc.sum(values['income_value']).as_py():,.0f}.",
    ]


def _public_headline(demo: Demo) -> str:
    with open_snapshot(demo.warehouse) as snapshot:
        market = reference_market(snapshot, day := rate_date(snapshot, demo.period_end))
    single, joint = 100 * per_1000(market.model)
    return (
        f"Market income from $100,000 at age 67, estimated from the real public rates of {day}: "
        f"${single:,.2f} a month single, ${joint:,.2f} joint."
    )


def _load_real_prices(demo: Demo) -> str:
    notice(f"The prices of {_REAL_DAY} are real: {_REAL_SOURCE}.")
    yields, grid = (
        shutil.copy(bundled("schemas", "reference", f"{name}_{_REAL_DAY}.csv"), demo.inputs)
        for name in ("treasury", "us_quotes")
    )
    given = {"quote_date": str(_REAL_DAY), "premium": "100000", "source": _REAL_SOURCE}
    options = ReadOptions(mapping={name: {"value": value} for name, value in given.items()})
    load("treasury", yields, warehouse=demo.warehouse)
    load("carrier-quotes", grid, options=options, warehouse=demo.warehouse)
    with open_snapshot(demo.warehouse) as snapshot:
        found = fit_of_day(snapshot, _REAL_DAY)
    return (
        f"Real prices of {_REAL_DAY} ({_REAL_SOURCE}): the market model fits "
        f"{found.cells.num_rows} of them within {found.fit.rms_pct:.2f}% root mean square."
    )
