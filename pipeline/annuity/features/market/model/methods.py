"""Compares ways of discounting, by how near they come to the market's premiums."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from annuity.actuarial import Curve, Mortality, duration, implied_rate_pct
from annuity.actuarial.arrays import Array, Floats
from annuity.actuarial.lives import Tables
from annuity.features.market.model.cells import as_contracts
from annuity.features.market.model.fitting import PricedCells, scores_of
from annuity.features.market.model.model import MarketModel, rms

_IMPLIED_AGES = (55, 70, 85)
# Holding out an age needs others on both sides of it, and a ranking needs more than a few misses.
FEWEST_CELLS, FEWEST_AGES = 8, 4
_MOST_FOLDS = 5


def compare_methods(
    cells: pa.Table,
    mortality: Tables,
    treasury: Curve,
    statutory: tuple[Mortality, float] | str,
    corporate_pct: float | None = None,
) -> list[dict[str, Any]]:
    """A row for each method. `statutory` is its table and rate, or the reason there is none."""
    contracts = as_contracts(cells)
    priced = PricedCells(contracts, mortality)

    def row(method: str, assumption: str, curve: Curve | None, on: PricedCells = priced) -> Any:
        scores = on.score(curve) if curve else {}
        return {"method": method, **scores, "cells": len(contracts), "assumption": assumption}

    fixed, variable = priced.fit_spreads(treasury, [0]), priced.fit_spreads(treasury)
    if corporate_pct is None:
        flat = priced.fit_spreads(Curve.flat(0), [0])
        corporate = f"Best-fitting flat rate: {_listed(flat)}"
    else:
        flat = Curve.flat(corporate_pct)
        corporate = f"Flat {_listed(flat)}"
    rows = [
        row("treasury", f"Treasury: {_listed(treasury)}", treasury),
        row("fixed_spread", f"Treasury plus {_listed(fixed)}", treasury.plus(fixed)),
        row("variable_spreads", f"Treasury plus {_listed(variable)}", treasury.plus(variable)),
        row("implied_rates", *_implied_curve(cells, mortality)),
        row("corporate_rate", corporate, flat),
    ]
    if isinstance(statutory, str):
        return [*rows, row("statutory", statutory, None)]
    table, rate_pct = statutory
    if pc.min(cells["age"]).as_py() < table.first_age:
        return [*rows, row("statutory", f"{table.name} starts at age {table.first_age}.", None)]
    assumption, on_table = f"{table.name} at {rate_pct:.2f}%", PricedCells(contracts, table)
    return [*rows, row("statutory", assumption, Curve.flat(rate_pct), on_table)]


def held_out_methods(
    cells: pa.Table,
    mortality: Tables,
    treasury: Curve,
    statutory: tuple[Mortality, float] | str,
    corporate_pct: float | None,
    market: MarketModel,
    reference: MarketModel | None,
) -> list[dict[str, Any]]:
    """Each method's errors on ages that it was not fitted to, the smallest first.

    A whole age is held out at once, since its other sex would give the answer away. `market` is
    the bare Treasury curve on the market's mortality.
    """
    contracts = as_contracts(cells)
    priced, on_market = PricedCells(contracts, mortality), PricedCells(contracts, market.mortality)
    folds = np.unique(cells["age"], return_inverse=True)[1] % _MOST_FOLDS

    def held_out(on: PricedCells, fit: Callable[[Array], Curve | None]) -> Floats:
        errors_pct = np.full(len(folds), np.nan)
        for fold in np.unique(folds):
            if curve := fit(folds != fold):
                errors_pct[folds == fold] = on.only(folds == fold).errors_pct(curve)
        return errors_pct

    def with_spreads(on: PricedCells, base: Curve, *terms: list[float]) -> Floats:
        return held_out(on, lambda known: base.plus(on.only(known).fit_spreads(base, *terms)))

    fitted = {
        "market_mortality": with_spreads(on_market, treasury, [0]),
        "fixed_spread": with_spreads(priced, treasury, [0]),
        "variable_spreads": with_spreads(priced, treasury),
        "implied_rates": held_out(
            priced, lambda known: _implied_curve(cells.filter(known), mortality)[1]
        ),
    }
    fixed = {"treasury": priced.errors_pct(treasury)}
    if corporate_pct is None:
        fitted["corporate_rate"] = with_spreads(priced, Curve.flat(0), [0])
    else:
        fixed["corporate_rate"] = priced.errors_pct(Curve.flat(corporate_pct))
    if reference:
        fixed["reference"] = on_market.errors_pct(reference.curve)
    if not isinstance(statutory, str) and pc.min(cells["age"]).as_py() >= statutory[0].first_age:
        table, rate_pct = statutory
        fixed["statutory"] = PricedCells(contracts, table).errors_pct(Curve.flat(rate_pct))
    rows: list[dict[str, Any]] = [
        {"method": method, "rms_error_pct": rms(errors_pct), **scores_of(errors_pct)}
        | {"cells": len(folds), "is_fitted": method in fitted}
        for method, errors_pct in (fitted | fixed).items()
        if not np.isnan(errors_pct).any()
    ]
    return sorted(rows, key=lambda row: row["rms_error_pct"])


def _implied_curve(cells: pa.Table, mortality: Tables) -> tuple[str, Curve | None]:
    """The rates of men of 55, 70 and 85, or of the nearest quoted ages, set at their durations."""
    men = cells.filter(pc.field("sex") == "M")
    if not men.num_rows:
        return "No quote for a man is at hand.", None
    men = men.filter(pc.field("deferral_months") == pc.min(men["deferral_months"]))
    ages = np.asarray(men["age"])
    chosen = men.take(sorted({int(np.abs(ages - age).argmin()) for age in _IMPLIED_AGES}))
    contracts = as_contracts(chosen)
    rates_pct = implied_rate_pct(contracts, mortality)
    years = duration(contracts.replace(air_pct=rates_pct), mortality, Curve.flat(0))
    order = np.argsort(years)
    curve = Curve(years[order], rates_pct[order])
    listed_ages = ", ".join(f"{age:g}" for age in chosen["age"].to_pylist())
    return f"Men of {listed_ages}: {_listed(curve)}", curve


def _listed(curve: Curve) -> str:
    rates = "/".join(f"{rate:.2f}" for rate in curve.rates_pct) + "%"
    terms = "/".join(f"{round(term, 1):g}" for term in curve.terms_years)
    return rates if len(curve.terms_years) == 1 else f"{rates} at {terms} years"
