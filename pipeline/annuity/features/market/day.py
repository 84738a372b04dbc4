"""One day's market benchmarks, from that day's quotes or published figures."""

from collections.abc import Sequence
from datetime import date
from functools import cached_property
from statistics import fmean
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from annuity.actuarial import Curve, Mortality
from annuity.actuarial.engine import uncompiled
from annuity.assumptions.curves import published_curve
from annuity.assumptions.income_value_standard import (
    TERMS_YEARS,
    standard_mortality,
)
from annuity.assumptions.market_mortality import USUAL, Longevity, market_mortality
from annuity.assumptions.prices import any_synthetic, published_index
from annuity.assumptions.statutory import statutory_table
from annuity.common.errors import AnnuityError, PassingError, SetupError
from annuity.common.messages import counted
from annuity.features.market.fitted_model import QuotedDay, is_well_quoted
from annuity.features.market.model.cells import as_contracts, market_cells, sample_table
from annuity.features.market.model.fitting import PricedCells
from annuity.features.market.model.methods import (
    FEWEST_AGES,
    FEWEST_CELLS,
    compare_methods,
    held_out_methods,
)
from annuity.features.market.model.model import MarketModel
from annuity.features.market.model.payout_yields import COMPONENTS, INDEX, index_of, payout_yields
from annuity.features.market.model.quoted import INDEX_PANEL
from annuity.features.market.source import reference_market
from annuity.results.snapshot import Snapshot, setting

# Rows for each stored table, without the day and the stamps.
Results = dict[str, list[dict[str, Any]]]
_POOR_FIT_PCT = 3.0


def _standard_spreads(quoted: QuotedDay, terms_years: Sequence[float] = TERMS_YEARS) -> Curve:
    cells = as_contracts(market_cells(quoted.prices))
    priced = PricedCells(cells, standard_mortality(quoted.day.year))
    spreads = priced.fit_spreads(quoted.treasury.curve, terms_years)
    return Curve(TERMS_YEARS, spreads.rate_pct(TERMS_YEARS))


class MarketDay:
    def __init__(self, snapshot: Snapshot, day: date) -> None:
        self._snapshot, self._day = snapshot, day

    @uncompiled()
    def curve(self) -> Results:
        mortality = standard_mortality(self._day.year)
        published = published_curve(self._snapshot, self._day, "rate_pct")
        about: dict[str, Any]
        if published:
            treasury = published_curve(self._snapshot, self._day, "treasury_pct")
            treasury = treasury or self._quoted.treasury
            curve, synthetic, about = published.curve, published.synthetic, {"source": "published"}
            mortality = market_mortality(published.longevity)
            sample = sample_table(market_cells(self._quoted.prices), mortality, curve)
        else:
            self._quoted.require(", or `annuity load published-curve FILE`")
            cells, treasury = self._cells, self._quoted.treasury
            spreads, synthetic = self._spreads()
            self._quoted.flag_spread(spreads)
            curve = treasury.curve.plus(spreads)
            sample = sample_table(cells, mortality, curve)
            about = {"source": "quotes"} | self._quality_of_fit(sample)
        marked = {"synthetic": synthetic or treasury.synthetic or self._quoted.synthetic}
        about |= {"treasury_date": treasury.day, "mortality_table": mortality["M"].name}
        terms = curve.terms_years
        rates = [
            {"term_years": term, "treasury_pct": base, "spread_pct": rate - base, "rate_pct": rate}
            for term, base, rate in zip(
                terms, treasury.curve.rate_pct(terms), curve.rates_pct, strict=True
            )
        ]
        return {
            "market_curves": [row | about | marked for row in rates],
            "market_samples": [row | marked for row in sample.to_pylist()],
        }

    def index(self) -> Results:
        if published := published_index(self._snapshot, self._day):
            about = {"source": "published", "synthetic": any_synthetic(published)}
            return {"market_indexes": [row | about for row in self._published_index(published)]}
        self._quoted.require(", or `annuity load published-index FILE`")
        panel = setting(self._snapshot, "index_panel")
        years = setting(self._snapshot, "index_guarantee_years")
        index = index_of(payout_yields(self._quoted.clean_table, panel, years))
        counted = [index[name].carriers for name in COMPONENTS if not index[name].is_published]
        if counted and (fewest := min(counted)) < (len(panel) or INDEX_PANEL):
            self._quoted.add_caveat(
                "few_carriers",
                f"only {fewest} carriers quote one of the index's components.",
                fewest,
            )
        about = {
            "source": "quotes",
            "guarantee_years": years,
            "synthetic": self._quoted.synthetic,
        }
        return {
            "market_indexes": [
                {"component": n} | part._asdict() | about for n, part in index.items()
            ]
        }

    @uncompiled()
    def comparison(self, corporate_pct: float | None = None) -> Results:
        self._quoted.require()
        cells, treasury = self._cells, self._quoted.treasury
        mortality = standard_mortality(self._day.year)
        rows = compare_methods(cells, mortality, treasury.curve, self._statutory(), corporate_pct)
        marked = {"synthetic": treasury.synthetic or self._quoted.synthetic}
        return {"market_comparisons": [row | marked for row in rows]}

    def held_out_comparison(self, corporate_pct: float | None = None) -> list[dict[str, Any]]:
        self._quoted.require()
        cells, treasury, year = self._cells, self._quoted.treasury, self._day.year
        ages = len(cells["age"].unique())
        if cells.num_rows < FEWEST_CELLS or ages < FEWEST_AGES:
            raise AnnuityError(
                f"The quotes of {self._day} are too few to rank methods on: "
                f"{counted(cells.num_rows, 'life-only contract')} at {counted(ages, 'age')}.",
                f"Load at least {FEWEST_CELLS} single-life ones, at {FEWEST_AGES} ages or more.",
            )
        market = MarketModel(Longevity(USUAL, year), treasury.curve)
        try:
            reference = reference_market(self._snapshot.for_another_result(), self._day).model
        except (PassingError, SetupError):
            raise
        except AnnuityError:
            reference = None
        rows = held_out_methods(
            cells,
            standard_mortality(year),
            treasury.curve,
            self._statutory(),
            corporate_pct,
            market,
            reference,
        )
        about = {"quote_date": self._day, "synthetic": treasury.synthetic or self._quoted.synthetic}
        return [row | about for row in rows]

    def _statutory(self) -> tuple[Mortality, float] | str:
        """Its table and rate, or the reason that there is none."""
        # The statutory formula takes the published, semiannual figure as it stands.
        ten_year_pct = 200 * (float(self._quoted.treasury.curve.discount(10)) ** (-1 / 20) - 1)
        try:
            return statutory_table(self._snapshot, self._day.year).mortality(), ten_year_pct
        except AnnuityError as refusal:
            self._quoted.add_caveat(
                "method_left_out", f"the statutory basis is left out of the comparison. {refusal}"
            )
            return refusal.cause

    @cached_property
    def _quoted(self) -> QuotedDay:
        return QuotedDay(self._snapshot, self._day)

    @cached_property
    def _cells(self) -> pa.Table:
        cells = market_cells(self._quoted.prices)
        if not cells.num_rows:
            raise AnnuityError(
                f"No quote of {self._day} is single-life and life-only, from a carrier that is "
                "rated A or better or unrated.",
                "Load such quotes: the curve is fitted to them alone.",
            )
        prices = self._quoted.prices
        self._quoted.flag_few_carriers([prices[cell] for cell in prices if cell.is_standard])
        return cells

    def _spreads(self) -> tuple[Curve, bool]:
        """The standard's spreads, and whether they lean on a synthetic day."""
        quoted = self._quoted
        prices = {cell: price for cell, price in quoted.prices.items() if cell.is_standard}
        if is_well_quoted(prices):
            return _standard_spreads(quoted), False
        found = quoted.leaning(prices, standard_only=True)
        if not (found and found.leaned_on):
            return _standard_spreads(quoted, [0]), False
        # The move is measured on the market's mortality. On the standard's, it would depend on
        # which ages and sexes happen to be quoted.
        spreads_pct = _standard_spreads(found.leaned_on).rates_pct + found.fit.shift_pct
        return Curve(TERMS_YEARS, spreads_pct), found.synthetic

    def _quality_of_fit(self, sample: pa.Table) -> dict[str, Any]:
        rms_pct = float(np.sqrt(np.nanmean(np.asarray(sample["error_pct"]) ** 2)))
        if rms_pct > _POOR_FIT_PCT:
            self._quoted.add_caveat(
                "poor_fit",
                f"the curve misses the quotes by {rms_pct:.1f}%. "
                "`annuity market sample` shows where; old ages often fit worst.",
            )
        fewest = pc.min(self._cells["carriers"]).as_py()
        return {"cells": self._cells.num_rows, "fewest_carriers": fewest, "rms_error_pct": rms_pct}

    def _published_index(self, published: list[dict[str, Any]]) -> list[dict[str, Any]]:
        yields = {row["component"]: row["yield_pct"] for row in published}
        if INDEX not in yields and len(yields) < len(COMPONENTS):
            raise AnnuityError(
                f"The published index of {self._day} lacks a component.",
                "Load all three, or the index itself.",
            )
        yields.setdefault(INDEX, fmean(yields.values()))
        return [
            {"component": n, "yield_pct": yields[n]} for n in (*COMPONENTS, INDEX) if n in yields
        ]
