"""One day's market benchmarks, from that day's quotes or published figures."""

from datetime import date
from functools import cached_property
from statistics import fmean
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from annuity.actuarial import Mortality
from annuity.common.caveats import Caveat
from annuity.common.errors import AnnuityError
from annuity.common.messages import counted
from annuity.jobs.assumptions.curves import DatedCurve, fresh_treasury, published_curve
from annuity.jobs.assumptions.prices import any_synthetic, carrier_quotes, published_index
from annuity.jobs.assumptions.statutory import statutory_table
from annuity.jobs.shared.snapshot import Snapshot, setting
from annuity.market.cells import FULL_PANEL, as_contracts, market_cells, sample_table
from annuity.market.fitting import PricedCells
from annuity.market.methods import compare_methods
from annuity.market.payout_yields import COMPONENTS, INDEX, PANEL_SIZE, index_of, payout_yields
from annuity.market.standard import mortality_name, standard_mortality

# Rows for each stored table, without the day and the stamps.
Results = dict[str, list[dict[str, Any]]]
_POOR_FIT_PCT = 3.0


class MarketDay:
    def __init__(self, snapshot: Snapshot, day: date) -> None:
        self._snapshot, self._day = snapshot, day

    def curve(self) -> Results:
        mortality = standard_mortality(self._day.year)
        published = published_curve(self._snapshot, self._day, "rate_pct")
        about: dict[str, Any]
        if published:
            treasury = published_curve(self._snapshot, self._day, "treasury_pct") or self._treasury
            curve, synthetic, about = published.curve, published.synthetic, {"source": "published"}
            sample = sample_table(market_cells(self._quotes), mortality, curve)
        else:
            self._require_quotes(", or `annuity load published-curve FILE`")
            priced, treasury = PricedCells(as_contracts(self._cells), mortality), self._treasury
            curve, synthetic = treasury.curve.plus(priced.fit_spreads(treasury.curve)), False
            sample = sample_table(self._cells, mortality, curve)
            about = {"source": "quotes"} | self._quality_of_fit(sample)
        marked = {"synthetic": synthetic or treasury.synthetic or any_synthetic(self._quotes)}
        about |= {"treasury_date": treasury.day, "mortality_table": mortality_name(self._day.year)}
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
        self._require_quotes(", or `annuity load published-index FILE`")
        panel = setting(self._snapshot, "index_panel")
        years = setting(self._snapshot, "index_guarantee_years")
        index = index_of(payout_yields(self._quotes, panel, years))
        if (fewest := index[INDEX].carriers) < (len(panel) or PANEL_SIZE):
            self._doubt(
                "few_carriers",
                f"only {fewest} carriers quote one of the index's components.",
                fewest,
            )
        about = {
            "source": "quotes",
            "guarantee_years": years,
            "synthetic": any_synthetic(self._quotes),
        }
        return {
            "market_indexes": [
                {"component": n} | part._asdict() | about for n, part in index.items()
            ]
        }

    def comparison(self, corporate_pct: float | None = None) -> Results:
        self._require_quotes()
        cells, treasury, year = self._cells, self._treasury, self._day.year
        # The statutory formula takes the published, semiannual figure as it stands.
        ten_year_pct = 200 * (float(treasury.curve.discount(10)) ** (-1 / 20) - 1)
        statutory: tuple[Mortality, float] | str
        try:
            statutory = statutory_table(self._snapshot, year).mortality(), ten_year_pct
        except AnnuityError as refusal:
            self._doubt(
                "method_left_out", f"the statutory basis is left out of the comparison. {refusal}"
            )
            statutory = refusal.cause
        rows = compare_methods(
            cells, standard_mortality(year), treasury.curve, statutory, corporate_pct
        )
        marked = {"synthetic": treasury.synthetic or any_synthetic(self._quotes)}
        return {"market_comparisons": [row | marked for row in rows]}

    @cached_property
    def _quotes(self) -> pa.Table:
        return carrier_quotes(self._snapshot, self._day)

    @cached_property
    def _treasury(self) -> DatedCurve:
        return fresh_treasury(self._snapshot, self._day)

    @cached_property
    def _cells(self) -> pa.Table:
        cells = market_cells(self._quotes)
        if not cells.num_rows:
            raise AnnuityError(
                f"No quote of {self._day} is single-life and life-only, from a carrier that is "
                "rated A or better or unrated.",
                "Load such quotes: the curve is fitted to them alone.",
            )
        if thin := cells.filter(pc.field("carriers") < FULL_PANEL).num_rows:
            self._doubt(
                "few_carriers",
                f"fewer than twelve carriers count in {thin} of "
                f"{counted(cells.num_rows, 'cell')}. Where three or more do, the best two are "
                "dropped.",
                thin,
            )
        return cells

    def _doubt(self, code: str, text: str, count: int = 1) -> None:
        self._snapshot.doubt(Caveat(code, f"{self._day}: {text}", count))

    def _require_quotes(self, alternative: str = "") -> None:
        if not self._quotes.num_rows:
            latest = self._snapshot.query("SELECT max(quote_date) FROM carrier_quotes")[0][
                0
            ].as_py()
            hint = f"; the latest are of {latest}" if latest else ""
            raise AnnuityError(
                f"No carrier quotes of {self._day} are loaded{hint}.",
                f"Run `annuity load carrier-quotes FILE`{alternative}.",
            )

    def _quality_of_fit(self, sample: pa.Table) -> dict[str, Any]:
        rms_pct = float(np.sqrt(np.nanmean(np.asarray(sample["error_pct"]) ** 2)))
        if rms_pct > _POOR_FIT_PCT:
            self._doubt(
                "poor_fit",
                f"the curve misses the quotes by {rms_pct:.1f}%. "
                "`annuity market sample` shows where.",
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
