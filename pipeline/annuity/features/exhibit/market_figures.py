"""The market's side of the dashboard and the exhibit, from whatever the warehouse has."""

import math
from collections.abc import Callable
from datetime import date
from typing import Any

from annuity.assumptions.curves import REFERENCE, latest_treasury
from annuity.common.bases import BASIS_LABELS
from annuity.common.errors import AnnuityError
from annuity.common.sql import select, sql_beside
from annuity.features.exhibit.report.market_fit import MarketEvidence
from annuity.features.exhibit.report.prices import BEST_QUOTES, COST_AGE, FeatureCost, FeatureCosts
from annuity.features.illustration.bases import find_basis
from annuity.features.illustration.model.basis import Basis
from annuity.features.illustration.request import RatesRequest
from annuity.features.market.day import MarketDay
from annuity.features.market.fit import fit_of_day
from annuity.features.market.fitted_model import QuotedDay
from annuity.features.market.history import history_of
from annuity.features.market.model.history import History, month_end
from annuity.features.market.model.methods import FEWEST_AGES, FEWEST_CELLS
from annuity.features.market.model.model import MarketModel
from annuity.features.market.model.quoted import Cell
from annuity.features.market.source import Market, latest_priced_day, market_on
from annuity.results.lineage import entry_of
from annuity.results.snapshot import LackingError, Snapshot

Explain = Callable[[AnnuityError], object]
# The annuity type, the guarantee type and its years.
_Form = tuple[str, str, float]

_TYPES = ("single_life", "joint_life")
_ALWAYS_SHOWN = [(t, *f) for t in _TYPES for f in (("cash_refund", 0.0), ("period_certain", 10.0))]
# The last year's months that have an early 10-year yield; those with market prices come first,
# and then those that end a quarter.
_PERIODS = """
WITH priced AS (
    SELECT DISTINCT curve_date AS day FROM market_curves
    UNION SELECT DISTINCT quote_date FROM carrier_quotes
    UNION SELECT DISTINCT date FROM published_curves
    UNION SELECT DISTINCT index_date FROM market_indexes
),
months AS (
    SELECT min(date) AS first_quoted FROM treasury_rates
    WHERE tenor_months = 120 AND day(date) <= 5 GROUP BY last_day(date)
    QUALIFY first_quoted > max(first_quoted) OVER () - 366
)
SELECT last_day(first_quoted) AS period_end FROM months
ORDER BY EXISTS (FROM priced WHERE day BETWEEN first_quoted - 7 AND first_quoted + 3) DESC,
    month(first_quoted) % 3 = 0 DESC, 1 DESC
"""
# A day that lacks its Treasury yields cannot be fitted, so it comes last.
_LATEST_QUOTES = """SELECT quote_date FROM (
        SELECT quote_date, bool_or(synthetic) AS synthetic FROM carrier_quotes
        WHERE quote_date <= $day GROUP BY quote_date
    ) ORDER BY EXISTS (FROM treasury_rates WHERE quote_date - date BETWEEN 0 AND 7) DESC,
        synthetic, quote_date DESC
    LIMIT 1"""
_RANKABLE = f"""SELECT quote_date FROM carrier_quotes
    WHERE quote_date <= $day AND annuity_type = 'single_life' AND guarantee_years = 0
        AND guarantee_type IN ('life_only', 'period_certain') AND cola_pct = 0 AND NOT qlac
        AND EXISTS (FROM treasury_rates WHERE quote_date - date BETWEEN 0 AND 7)
    GROUP BY quote_date
    HAVING count(DISTINCT (primary_age, primary_sex, deferral_months)) >= {FEWEST_CELLS}
        AND count(DISTINCT primary_age) >= {FEWEST_AGES}
    ORDER BY bool_or(synthetic), quote_date DESC LIMIT 1"""
# The bundled credit spreads start here.
_EARLIEST = date(2008, 1, 1)
_LONGEST_LAG_DAYS = 100


def bases_at_hand(snapshot: Snapshot, period_end: date | None, explain: Explain) -> list[Basis]:
    """The statutory basis, then each market basis that has data; empty without the first.

    With no `period_end` it is the latest month that allows the fullest comparison.
    `explain` is told why a basis is left out.
    """
    statutory, *others = BASIS_LABELS
    for day in [period_end] if period_end else snapshot.query(_PERIODS)["period_end"].to_pylist():
        if first := _found(snapshot, day, statutory, explain):
            market = (_on_nearest_prices(snapshot, first, name, explain) for name in others)
            return [first, *filter(None, market)]
    return []


def _on_nearest_prices(
    snapshot: Snapshot, statutory: Basis, name: str, explain: Explain
) -> Basis | None:
    """A report may look a few days past the rate date, as a statement may not."""
    query = (
        "SELECT min(quote_date) AS day FROM carrier_quotes WHERE quote_date - $day BETWEEN 1 AND 7"
    )
    [later] = snapshot.rows(query, {"day": statutory.rate_date})
    if later["day"] is None:
        return _found(snapshot, statutory.period_end, name, explain)
    usual = _found(snapshot.for_another_result(), statutory.period_end, name, lambda _: None)
    prices_of = None if usual and usual.spread_source != REFERENCE else later["day"]
    return _found(snapshot, statutory.period_end, name, explain, prices_of)


def market_evidence(
    snapshot: Snapshot, day: date, explain: Explain, *, with_bases: bool = True
) -> MarketEvidence | None:
    """The latest real quotes up to `day`, else the latest synthetic ones, and their fit.

    The bases are those of a period that ends in that month, on that day's prices.
    """
    if not (latest := snapshot.rows(_LATEST_QUOTES, {"day": day})):
        return None
    own, priced = snapshot.for_another_result(), latest[0]["quote_date"]
    try:
        found = fit_of_day(own, priced)
    except AnnuityError as refusal:
        explain(refusal)
        return None
    snapshot.add_caveat(*own.caveats)
    bases = [
        _found(snapshot, month_end(priced), name, explain, priced if place else None)
        for place, name in enumerate(BASIS_LABELS if with_bases else ())
    ]
    return MarketEvidence(
        priced, found.fit, found.cells, found.synthetic, found.sources, list(filter(None, bases))
    )


def _found(
    snapshot: Snapshot,
    period_end: date,
    name: str,
    explain: Explain,
    prices_of: date | None = None,
) -> Basis | None:
    try:
        asked = RatesRequest(period_end=period_end, basis=name, prices_of=prices_of)
        basis = find_basis(snapshot.for_another_result(), asked)
    except AnnuityError as refusal:
        explain(refusal)
        return None
    snapshot.add_caveat(*basis.caveats)
    return basis


def history_at_hand(snapshot: Snapshot, day: date) -> History | None:
    """Every quarter up to `day` that the warehouse's Treasury yields allow."""
    span = snapshot.rows("SELECT min(date) AS first, max(date) AS last FROM treasury_rates")
    if not span or span[0]["first"] is None:
        return None
    first, last = max(span[0]["first"], _EARLIEST), min(month_end(span[0]["last"]), day)
    history = history_of(snapshot, first, last)
    return history if history.quarters else None


def ranked_methods(snapshot: Snapshot, day: date, explain: Explain) -> list[dict[str, Any]]:
    """On the latest real quotes that are enough to rank on, else the latest synthetic ones."""
    for row in snapshot.rows(_RANKABLE, {"day": day}):
        stored = entry_of(snapshot, "market_comparisons", {"date": row["quote_date"]})
        corporate_pct = stored.request.get("corporate_pct") if stored else None
        try:
            return MarketDay(snapshot, row["quote_date"]).held_out_comparison(corporate_pct)
        except AnnuityError as refusal:
            explain(refusal)
    return []


def feature_costs(snapshot: Snapshot, day: date, explain: Explain) -> FeatureCosts:
    """From the latest quotes up to `day` that allow it; the model prices what they lack."""
    parameters = {"day": day, "age": COST_AGE, "best": BEST_QUOTES}
    query = sql_beside(__file__, "feature_costs.sql")
    if quoted := snapshot.rows(query, parameters):
        # The best quotes are just where a slip would land.
        try:
            clean = QuotedDay(snapshot, quoted[0]["quote_date"]).clean_table
            quoted = select(query, parameters, carrier_quotes=clean).to_pylist()
        except AnnuityError as refusal:
            explain(refusal)
            quoted = []
    incomes = {
        (row["annuity_type"], row["guarantee"], row["years"]): (
            row["life_only_monthly"],
            row["feature_monthly"],
            row["quotes"],
        )
        for row in quoted
    }
    model, synthetic = "", any(row["synthetic"] for row in quoted)
    quote_date, sources = quoted[0]["quote_date"] if quoted else None, {}
    lacking = [form for form in _ALWAYS_SHOWN if form not in incomes]
    if lacking and (market := _latest_market(snapshot, day, quote_date, explain)):
        incomes |= {form: (*_priced(form, market.model), 0) for form in lacking}
        sources = dict.fromkeys(lacking, market.source)
        model = f"{market.origin}. Their mortality is {market.model.mortality['U'].name}"
        synthetic |= market.synthetic
    rows = [
        FeatureCost(
            form[0],
            f"{form[2]:g} years certain" if form[2] else "Cash refund",
            *incomes[form],
            is_on_reference=sources.get(form) == REFERENCE,
        )
        for form in sorted(incomes, key=lambda form: (_TYPES.index(form[0]), form[2]))
        if not math.isnan(incomes[form][1])
    ]
    return FeatureCosts(rows, quote_date, model, synthetic)


def _latest_market(
    snapshot: Snapshot, day: date, quote_date: date | None, explain: Explain
) -> Market | None:
    """That of the quoted rows' day; else of the latest prices, unless the yields are far newer."""
    days = [quote_date, latest_priced_day(snapshot, day, "curve")]
    refusal: AnnuityError | None = None
    try:
        newest = latest_treasury(snapshot, day).day
        is_old = days[1] and (newest - days[1]).days > _LONGEST_LAG_DAYS
        days.insert(1 if is_old else 2, newest)
    except LackingError as lacking:
        refusal = lacking
    for each in filter(None, days):
        try:
            market = market_on(own := snapshot.for_another_result(), each)
        except AnnuityError as failure:
            refusal = refusal or failure
            continue
        snapshot.add_caveat(*own.caveats)
        return market
    if refusal:
        explain(refusal)
    return None


def _priced(form: _Form, model: MarketModel) -> tuple[float, float]:
    annuity_type, guarantee_type, years = form
    plain = Cell(annuity_type, COST_AGE, "U", deferral_months=1)
    if plain.is_joint:
        plain = plain._replace(joint_age=COST_AGE, joint_sex="U")
    with_it = plain._replace(guarantee_type=guarantee_type, guarantee_years=years)
    life_only, with_feature = 100_000 / model.premiums([plain, with_it])
    return float(life_only), float(with_feature)
