"""The market's side of the dashboard and the exhibit, from whatever the warehouse has."""

from collections.abc import Callable
from datetime import date

from annuity.actuarial import Contracts, Curve, income_for_premium
from annuity.common.bases import BASIS_LABELS
from annuity.common.errors import AnnuityError
from annuity.common.sql import sql_beside
from annuity.illustration.basis import Basis
from annuity.jobs.assumptions.curves import DatedCurve, latest_curve
from annuity.jobs.assumptions.prices import latest_rows
from annuity.jobs.illustration.bases import find_basis
from annuity.jobs.shared.snapshot import Snapshot
from annuity.reports.exhibit.prices import BEST_QUOTES, COST_AGE, FeatureCost, FeatureCosts
from annuity.reports.formats import long_date

Explain = Callable[[AnnuityError], object]
# The annuity type, the guarantee type and its years.
_Form = tuple[str, str, float]

_TYPES = ("single_life", "joint_life")
_ALWAYS_SHOWN = [(t, *f) for t in _TYPES for f in (("cash_refund", 0.0), ("period_certain", 10.0))]
# The last year's months that have an early 10-year yield; those with market prices come first.
_PERIODS = """
WITH priced AS (
    SELECT DISTINCT curve_date AS day FROM market_curves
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


def bases_at_hand(snapshot: Snapshot, period_end: date | None, explain: Explain) -> list[Basis]:
    """The statutory basis, then each market basis that has data; empty without the first.

    With no `period_end` it is the latest month that allows the fullest comparison.
    `explain` is told why a basis is left out.
    """
    statutory, *others = BASIS_LABELS
    for day in [period_end] if period_end else snapshot.query(_PERIODS)["period_end"].to_pylist():
        if first := _found(snapshot, day, statutory, explain):
            return [first, *filter(None, (_found(snapshot, day, name, explain) for name in others))]
    return []


def _found(snapshot: Snapshot, period_end: date, name: str, explain: Explain) -> Basis | None:
    try:
        basis = find_basis(snapshot.afresh(), period_end, name)
    except AnnuityError as refusal:
        explain(refusal)
        return None
    snapshot.doubt(*basis.caveats)
    return basis


def feature_costs(snapshot: Snapshot, day: date, explain: Explain) -> FeatureCosts:
    """From the latest quotes up to `day` that allow it; the model prices what they lack."""
    parameters = {"day": day, "age": COST_AGE, "best": BEST_QUOTES}
    quoted = snapshot.query(sql_beside(__file__, "feature_costs.sql"), parameters).to_pylist()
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
            model = f"{name} of {long_date(curve.day)}, with {curve.mortality['U'].name} mortality"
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
    life_only, with_feature = income_for_premium(contracts, curve.mortality, curve.curve)
    return float(life_only), float(with_feature)
