"""The market's side of the dashboard and the exhibit, from whatever the warehouse has."""

from collections.abc import Callable
from datetime import date, timedelta

from annuity.actuarial import Contracts, Curve, income_for_premium
from annuity.assumptions.curves import DatedCurve, latest_curve
from annuity.assumptions.market_mortality import market_mortality
from annuity.assumptions.prices import latest_rows
from annuity.common.bases import BASIS_LABELS
from annuity.common.errors import AnnuityError
from annuity.common.sql import select, sql_beside
from annuity.features.exhibit.report.market_fit import MarketEvidence
from annuity.features.exhibit.report.prices import BEST_QUOTES, COST_AGE, FeatureCost, FeatureCosts
from annuity.features.illustration.bases import find_basis
from annuity.features.illustration.model.basis import Basis
from annuity.features.illustration.request import RatesRequest
from annuity.features.market.fit import fit_of_day
from annuity.features.market.fitted_model import QuotedDay
from annuity.reports.formats import long_date
from annuity.results.snapshot import Snapshot

Explain = Callable[[AnnuityError], object]
# The annuity type, the guarantee type and its years.
_Form = tuple[str, str, float]

_TYPES = ("single_life", "joint_life")
_ALWAYS_SHOWN = [(t, *f) for t in _TYPES for f in (("cash_refund", 0.0), ("period_certain", 10.0))]
# The last year's months that have an early 10-year yield; those with market prices come first.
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
ORDER BY EXISTS (FROM priced WHERE day BETWEEN first_quoted - 7 AND first_quoted + 3) DESC, 1 DESC
"""
# A day that lacks its Treasury yields cannot be fitted, so it comes last.
_LATEST_QUOTES = """SELECT quote_date FROM (
        SELECT quote_date, bool_or(synthetic) AS synthetic FROM carrier_quotes
        WHERE quote_date <= $day GROUP BY quote_date
    ) ORDER BY EXISTS (FROM treasury_rates WHERE quote_date - date BETWEEN 0 AND 7) DESC,
        synthetic, quote_date DESC
    LIMIT 1"""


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
    usual = _found(snapshot, statutory.period_end, name, lambda _: None)
    return usual or _found(snapshot, statutory.period_end, name, explain, later["day"])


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
    month_end = (priced.replace(day=28) + timedelta(4)).replace(day=1) - timedelta(1)
    bases = [
        _found(snapshot, month_end, name, explain, priced if place else None)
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
    if lacking := [form for form in _ALWAYS_SHOWN if form not in incomes]:
        try:
            curve, name = _model_curve(snapshot, day)
            incomes |= {form: (*_priced(form, curve), 0) for form in lacking}
            table = market_mortality(curve.longevity)["U"].name
            model = f"{name} of {long_date(curve.day)}, with {table} mortality"
            synthetic |= curve.synthetic
        except AnnuityError as refusal:
            explain(refusal)
    rows = [
        FeatureCost(
            form[0], f"{form[2]:g} years certain" if form[2] else "Cash refund", *incomes[form]
        )
        for form in sorted(incomes, key=lambda form: (_TYPES.index(form[0]), form[2]))
    ]
    return FeatureCosts(rows, quoted[0]["quote_date"] if quoted else None, model, synthetic)


def _model_curve(snapshot: Snapshot, day: date) -> tuple[DatedCurve, str]:
    try:
        return latest_curve(snapshot, day), "the income annuity yield curve"
    except AnnuityError:
        ten_year = "SELECT date AS day, * FROM treasury_rates WHERE tenor_months = 120 ORDER BY day"
        if not (rows := latest_rows(snapshot, ten_year, day)):
            raise
    [rate] = rows
    flat = DatedCurve(rate["date"], Curve.flat(rate["rate_pct"]), rate["synthetic"])
    return flat, "the 10-year Treasury yield"


def _priced(form: _Form, curve: DatedCurve) -> tuple[float, float]:
    annuity_type, guarantee_type, years = form
    contracts = Contracts(
        annuity_type=annuity_type,
        age=COST_AGE,
        joint_age=COST_AGE if annuity_type == "joint_life" else None,
        guarantee_type=["life_only", guarantee_type],
        guarantee_years=[0, years],
        premium=100_000,
    )
    life_only, with_feature = income_for_premium(
        contracts, market_mortality(curve.longevity), curve.curve
    )
    return float(life_only), float(with_feature)
