"""One day's quotes with their slips left out, the market model that they give, and its caveats."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from datetime import date
from functools import cached_property

import pyarrow as pa
import pyarrow.compute as pc

from annuity.actuarial import Curve
from annuity.assumptions.curves import DatedCurve, fresh_treasury, latest_treasury
from annuity.assumptions.prices import any_synthetic, carrier_quotes, is_too_old, latest_rows
from annuity.common.caveats import Caveat
from annuity.common.errors import AnnuityError, PassingError, SetupError
from annuity.common.messages import counted
from annuity.features.market.model.evidence import gaps_in_words
from annuity.features.market.model.model import Fit, fit_market, shift_market
from annuity.features.market.model.quoted import (
    FULL_PANEL,
    Cell,
    Price,
    Quote,
    quotes_of,
    standard_prices,
)
from annuity.features.market.model.screening import cells_at_odds, find_slips
from annuity.results.snapshot import Snapshot, lookup

# A day is well quoted with this many cells, over this many ages or deferrals.
_ENOUGH_CELLS, _ENOUGH_STARTS = 8, 3
_LONGEST_LEAN_DAYS = 100
_POOR_FIT_PCT = 1.5
_USUAL_SPREADS_PCT = (-2.0, 4.0)
_MOST_NAMED = 5
_WELL_QUOTED = f"""SELECT quote_date AS day FROM (
        SELECT DISTINCT quote_date, {", ".join(Cell._fields)} FROM carrier_quotes WHERE {{}}
    ) GROUP BY day
    HAVING count(*) >= {_ENOUGH_CELLS}
        AND count(DISTINCT (primary_age, deferral_months)) >= {_ENOUGH_STARTS}
    ORDER BY day"""
_STANDARD = """annuity_type = 'single_life' AND guarantee_years = 0
    AND guarantee_type IN ('life_only', 'period_certain') AND cola_pct = 0 AND NOT qlac"""


@lookup("well_quoted_day", "the latest well-quoted day before {0}", reads="carrier-quotes")
def well_quoted_before(snapshot: Snapshot, day: date, standard_only: bool) -> date | None:
    query = _WELL_QUOTED.format(_STANDARD if standard_only else "true")
    rows = latest_rows(snapshot, query, date.fromordinal(day.toordinal() - 1))
    found: date | None = rows[0]["day"] if rows else None
    return found if found and (day - found).days <= _LONGEST_LEAN_DAYS else None


def is_well_quoted(cells: Collection[Cell]) -> bool:
    starts = {(cell.primary_age, cell.deferral_months) for cell in cells}
    return len(cells) >= _ENOUGH_CELLS and len(starts) >= _ENOUGH_STARTS


@dataclass(frozen=True)
class FittedDay:
    fit: Fit
    prices: Mapping[Cell, Price]
    synthetic: bool
    leaned_on: "QuotedDay | None" = None


class QuotedDay:
    """`adds_caveats` is false for a day that only lends its shape: its faults are not today's."""

    def __init__(self, snapshot: Snapshot, day: date, *, adds_caveats: bool = True) -> None:
        self._snapshot, self.day, self._adds_caveats = snapshot, day, adds_caveats
        self.table = carrier_quotes(snapshot, day)
        self.synthetic = any_synthetic(self.table)

    def require(self, alternative: str = "") -> None:
        if not self.table.num_rows:
            [found] = self._snapshot.rows("SELECT max(quote_date) AS day FROM carrier_quotes")
            hint = f"; the latest are of {found['day']}" if found["day"] else ""
            raise AnnuityError(
                f"No carrier quotes of {self.day} are loaded{hint}.",
                f"Run `annuity load carrier-quotes FILE`{alternative}.",
            )

    @cached_property
    def every_quote(self) -> list[Quote]:
        is_reduced = (pc.field("continuation_pct") < 100) & pc.field("joint_age").is_valid()
        if unsaid := self.table.filter(is_reduced & (pc.field("reduces_on") == "none")).num_rows:
            self.add_caveat(
                "reduction_assumed",
                f"in {counted(unsaid, 'quote')}, reduces_on does not say which death lowers the "
                "payment. It is taken to be the primary annuitant's.",
                unsaid,
            )
        return quotes_of(self.table)

    @cached_property
    def quotes(self) -> list[Quote]:
        """Those that do not look mistyped."""
        try:
            slips = find_slips(self.every_quote, self.day.year)
        except AnnuityError as refusal:
            raise AnnuityError(f"{self.day}: {refusal.cause}", refusal.remedy) from None
        if slips:
            named = [self._named(slip) for slip in slips[:_MOST_NAMED]]
            self.add_caveat(
                "quote_left_out",
                f"left out {counted(len(slips), 'quote')} far from the others, as mistyped: "
                f"{'; '.join(named)}{'; and more' * (len(slips) > _MOST_NAMED)}.",
                len(slips),
            )
        rows = {slip.row for slip in slips}
        kept = [quote for quote in self.every_quote if quote.row not in rows]
        if at_odds := cells_at_odds(kept):
            self.add_caveat(
                "quotes_at_odds",
                f"in {counted(len(at_odds), 'cell')}, such as {at_odds[0].in_words}, two quotes "
                "are far apart and nothing tells which is right. If a load gave the wrong "
                "premium, undo it.",
                len(at_odds),
            )
        return kept

    @property
    def clean_table(self) -> pa.Table:
        return self.table.take(pa.array([quote.row for quote in self.quotes], pa.int64()))

    @cached_property
    def prices(self) -> dict[Cell, Price]:
        return standard_prices(self.quotes)

    @cached_property
    def treasury(self) -> DatedCurve:
        if self._adds_caveats:
            return fresh_treasury(self._snapshot, self.day)
        found = latest_treasury(self._snapshot, self.day)
        if is_too_old(self._snapshot, (self.day - found.day).days):
            raise AnnuityError(f"There are no Treasury yields of {self.day}.", "Load them.")
        return found

    def fitted(
        self, prices: Mapping[Cell, Price] | None = None, *, on_treasury: bool = True
    ) -> FittedDay:
        """The market model. Without Treasury yields, its spreads are the whole rates."""
        if not (prices := prices or self.prices):
            raise AnnuityError(
                f"No quote of {self.day} is from a carrier that is rated A or better, or unrated.",
                "Load such quotes, or use --basis pay-index, which takes any rating.",
            )
        found = None if is_well_quoted(prices) else self.leaning(prices, False, on_treasury)
        if found is None:
            fit = fit_market(prices, self._base(on_treasury), self.day.year)
            found = FittedDay(fit, prices, self._is_synthetic(on_treasury))
        self._flag_poor_fit(found.fit, on_treasury)
        return found

    def leaning(
        self, prices: Mapping[Cell, Price], standard_only: bool, on_treasury: bool = True
    ) -> FittedDay | None:
        """A thin day's level on the shape of the latest well-quoted day. It says if it cannot."""
        base, thin = self._base(on_treasury), f"only {counted(len(prices), 'cell')} can be fitted"
        if earlier := well_quoted_before(self._snapshot, self.day, standard_only):
            other = QuotedDay(self._snapshot, earlier, adds_caveats=False)
            if shape := other._to_lean_on(standard_only, on_treasury):
                self.add_caveat(
                    "few_cells",
                    f"{thin}, which set the level of rates alone. Their shape is that of "
                    f"{earlier}, the latest well-quoted day.",
                    len(prices),
                )
                fit = shift_market(prices, shape.model, base, self.day.year)
                synthetic = self._is_synthetic(on_treasury) or other._is_synthetic(on_treasury)
                return FittedDay(fit, prices, synthetic, other)
        self.add_caveat(
            "few_cells",
            f"{thin}, and no well-quoted day of the last {_LONGEST_LEAN_DAYS} can lend its shape. "
            "Other ages and long deferrals may be several percent out.",
            len(prices),
        )
        return None

    def _to_lean_on(self, standard_only: bool, on_treasury: bool) -> Fit | None:
        try:
            if is_well_quoted([c for c in self.prices if c.is_standard or not standard_only]):
                fit = fit_market(self.prices, self._base(on_treasury), self.day.year)
                return fit if fit.rms_pct <= _POOR_FIT_PCT else None
        except (PassingError, SetupError):
            raise
        except AnnuityError:
            pass
        return None

    def _base(self, on_treasury: bool) -> Curve:
        return self.treasury.curve if on_treasury else Curve.flat(0)

    def _is_synthetic(self, on_treasury: bool) -> bool:
        return self.synthetic or (on_treasury and self.treasury.synthetic)

    def add_caveat(self, code: str, text: str, count: int = 1) -> None:
        if self._adds_caveats:
            self._snapshot.add_caveat(Caveat(code, f"{self.day}: {text}", count))

    def flag_few_carriers(self, prices: Collection[Price]) -> None:
        if thin := sum(p.carriers < FULL_PANEL and not p.is_published for p in prices):
            self.add_caveat(
                "few_carriers",
                f"fewer than twelve carriers count in {thin} of {counted(len(prices), 'cell')}. "
                "Where three or more do, the best two are dropped.",
                thin,
            )

    def flag_gaps(self, cells: Collection[Cell]) -> None:
        if gaps := gaps_in_words(cells):
            self.add_caveat("extrapolated", f"{gaps}. Other incomes are extrapolated.")

    def flag_spread(self, spreads: Curve) -> None:
        low, high = _USUAL_SPREADS_PCT
        if not low <= (spread_pct := float(spreads.rate_pct(10))) <= high:
            self.add_caveat(
                "odd_spread",
                f"the quotes imply interest {spread_pct:+.1f} points from Treasury's, which no "
                "market pays. Check their premium, their date, and that their income is monthly.",
            )

    def _flag_poor_fit(self, fit: Fit, on_treasury: bool) -> None:
        if fit.rms_pct > _POOR_FIT_PCT:
            self.add_caveat(
                "poor_fit",
                f"the market model misses the quotes by {fit.rms_pct:.1f}%. "
                f"`annuity market fit --date {self.day}` shows where.",
            )
        if on_treasury:
            self.flag_spread(fit.model.spreads)

    def _named(self, quote: Quote) -> str:
        income = self.table["monthly_income"][quote.row].as_py()
        who = f" from {quote.carrier}" if quote.carrier else ""
        return f"${income:,.2f} a month{who} for {quote.cell.in_words}"
