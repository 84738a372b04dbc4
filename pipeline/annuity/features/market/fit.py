"""Shows how well the market bases' model prices what was quoted."""

import math
from dataclasses import dataclass
from datetime import date

import pyarrow as pa

from annuity.assumptions.prices import QUOTED_DAYS, rows_by_day
from annuity.common.caveats import with_caveats
from annuity.common.errors import AnnuityError, PassingError, SetupError
from annuity.common.messages import counted, notice, progress, warn
from annuity.features.market.fitted_model import QuotedDay
from annuity.features.market.model.fit_table import fit_table
from annuity.features.market.model.model import Fit
from annuity.features.market.model.quoted import standard_prices
from annuity.features.market.request import FitRequest
from annuity.requests.functions import public
from annuity.results.snapshot import Snapshot, open_snapshot


@dataclass(frozen=True)
class DayFit:
    day: date
    fit: Fit
    cells: pa.Table
    synthetic: bool
    # Who published the quotes, where their `source` says.
    sources: list[str]


@public
def market_fit(request: FitRequest) -> pa.Table:
    """Each quoted cell of a day beside the market model's price. Nothing is stored.

    Returns:
        A table with a row for each cell, in monthly income from $100,000.

    Example:
        In the folder where `annuity demo` has run:

        >>> import annuity
        >>> annuity.market_fit(date="2025-06-03").num_rows
        15
    """
    with open_snapshot(request.warehouse) as snapshot:
        snapshot.store.require()
        if request.from_date is not None:
            return _history(snapshot, request.from_date, request.date)
        found = fit_of_day(snapshot, request.date)
    snapshot.announce()
    notice(_summary(found))
    return _rows(found, snapshot)


def fit_of_day(snapshot: Snapshot, day: date) -> DayFit:
    quoted = QuotedDay(snapshot, day)
    quoted.require()
    found = quoted.fitted()
    quoted.flag_few_carriers(found.prices.values())
    others = standard_prices(q for q in quoted.every_quote if q.cell not in found.prices)
    sources = sorted(filter(None, quoted.table["source"].unique().to_pylist()))
    cells = fit_table(found.fit, found.prices, others)
    return DayFit(day, found.fit, cells, found.synthetic, sources)


def _history(snapshot: Snapshot, first: date, last: date) -> pa.Table:
    days = [day for day in rows_by_day(snapshot, QUOTED_DAYS)[0] if first <= day <= last]
    tables = []
    with progress("Fitting the market", len(days)) as advance:
        for day in days:
            try:
                tables.append(_rows(fit_of_day(own := snapshot.for_another_result(), day), own))
            except (PassingError, SetupError):
                raise
            except AnnuityError as refusal:
                warn(f"Left out {day}. {refusal}")
            advance(1)
    if not tables:
        raise AnnuityError(
            f"No day from {first} to {last} can be fitted.",
            "Load carrier-quotes and treasury yields of those days.",
        )
    if doubted := sum(table["caveats"][0].is_valid for table in tables):
        warn(f"Caveats concern {counted(doubted, 'day')}. Fit one day alone to read them.")
    return pa.concat_tables(tables)


def _rows(found: DayFit, snapshot: Snapshot) -> pa.Table:
    model, table = found.fit.model, found.cells
    about = {
        "quote_date": found.day,
        "mortality_table": model.mortality["M"].name,
        "spread_pct": float(model.spreads.rate_pct(10)),
        "load_pct": model.load_pct,
        "synthetic": found.synthetic,
    }
    for name, value in about.items():
        table = table.append_column(name, pa.repeat(value, table.num_rows))
    return with_caveats(table, snapshot.caveats)


def _summary(found: DayFit) -> str:
    fit = found.fit
    held_out = fit.held_out_rms_pct
    return (
        f"{counted(len(fit.errors_pct), 'cell')} fitted with "
        f"{counted(fit.shape.parameters, 'parameter')}, on {fit.model.mortality['M'].name}: "
        f"{fit.rms_pct:.2f}% root mean square"
        + ("." if math.isnan(held_out) else f", and {held_out:.2f}% held out.")
        + " These figures rest on synthetic data." * found.synthetic
    )
