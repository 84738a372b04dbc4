"""A day's market fit beside the release's curve, the matching spread, and a year of days."""

import json
import os
import subprocess
import time
from datetime import date
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

import annuity
from annuity.actuarial import Curve
from annuity.features.market.fit import market_fit
from annuity.operations.demo.synthetic_market import synthetic_carrier_quotes
from benchmarks.harness import Finding, scaled
from benchmarks.released import ROOT, check_out, python_of

RELEASE = os.environ.get("BENCH_RELEASE", "f0667b1")
YIELDS = [3.83, 4.18, 4.47, 4.99]
# Each side runs in its own process, from the same quotes to its table of fitted cells. Only the
# mortality tables stay warm between rounds.
_TIMED = f"""
import json, sys, time
from datetime import date
import pyarrow.parquet as pq
from annuity.actuarial import Curve
try:
    from annuity.features.illustration.model.basis import Basis, income_per_1000
    from annuity.features.illustration.model.spreads import with_equivalent_spreads
    from annuity.assumptions.income_value_standard import standard_mortality, treasury_curve
except ModuleNotFoundError:  # The release has them elsewhere.
    from annuity.illustration.basis import Basis, income_per_1000
    from annuity.illustration.spreads import with_equivalent_spreads
    from annuity.market.standard import standard_mortality, treasury_curve
quotes, treasury = pq.read_table(sys.argv[1]), treasury_curve({YIELDS})
mortality = standard_mortality(2026)
single, joint = income_per_1000(mortality["U"], Curve.flat(5.5))
basis = Basis(name="", period_end=date(2026, 6, 30), rate_pct=None, rate_date=None,
    mortality_table="", mortality_status="", single_per_1000=single, joint_per_1000=joint)
def spread():
    with_equivalent_spreads(basis, mortality["M"], 4.47)
def best(work):
    times = []
    for _ in range({scaled(5) + 1}):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)
"""
_THEN = """
from annuity.market.cells import as_contracts, market_cells, sample_table
from annuity.market.fitting import PricedCells
def fit():
    cells = market_cells(quotes)
    spreads = PricedCells(as_contracts(cells), mortality).fit_spreads(treasury)
    sample_table(cells, mortality, treasury.plus(spreads))
"""
_NOW = """
from annuity.features.market.model import flows
from annuity.features.market.model.fit_table import fit_table
from annuity.features.market.model.model import fit_market
from annuity.features.market.model.quoted import quotes_of, standard_prices
from annuity.features.market.model.screening import find_slips
from annuity.warehouse.definitions import record_kind
for field in record_kind("carrier-quotes").columns:
    if field.name not in quotes.column_names:  # As a load fills them.
        quotes = quotes.append_column(field.name, [[field.default] * quotes.num_rows])
def fit():
    flows._immediate.cache_clear()
    every = quotes_of(quotes)
    assert not find_slips(every, 2026)
    prices = standard_prices(every)
    fit_table(fit_market(prices, treasury, 2026), prices, {})
"""


def seconds(tree, fit, quotes):
    script = f"{_TIMED}{fit}print(json.dumps([best(fit), best(spread)]))"
    # Idle BLAS threads spin, which would count as work on either side.
    one_core = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    command = [*python_of(tree), "-c", script, quotes]
    return json.loads(subprocess.check_output(command, env=one_core))


def run(scratch: Path):
    panel, quotes = synthetic_carrier_quotes(date(2026, 6, 1), Curve.flat(5.5), 1), scratch / "q"
    pq.write_table(panel, quotes)
    then = seconds(check_out(RELEASE, scratch / "release"), _THEN, quotes)
    now = seconds(ROOT, _NOW, quotes)
    works = [
        (
            f"A day's fit to {panel.num_rows:,} quotes, slips and the choice of mortality included",
            3,
        ),
        ("The spreads at which the statutory formula matches, at every age", 1),
    ]
    for (work, most), before, after in zip(works, then, now, strict=True):
        measured = f"{after * 1000:.0f} ms on one core, {after / before:.2f} times"
        yield Finding(work, measured, f"at most {most} times {RELEASE}'s", after <= most * before)

    days = np.busday_offset("2025-01-02", range(0, 250, max(1, 250 // scaled(250)))).tolist()
    yields = {"date": np.repeat(days, 4).tolist(), "tenor_months": [12, 60, 120, 360] * len(days)}
    at = {"warehouse": scratch / "warehouse"}
    annuity.load("treasury", pa.table(yields | {"rate_pct": YIELDS * len(days)}), **at)
    dated = [panel.set_column(0, "quote_date", pa.repeat(day, panel.num_rows)) for day in days]
    annuity.load("carrier-quotes", pa.concat_tables(dated), **at)
    start = time.perf_counter()
    fits = market_fit(from_date=days[0], date=days[-1], **at)
    taken, fitted = time.perf_counter() - start, len(fits["quote_date"].unique())
    yield Finding(
        f"`market fit --from`, {len(days)} such days",
        f"{taken:.0f} s",
        "every day, with a progress bar",
        fitted == len(days),
    )
