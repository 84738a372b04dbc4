"""Looks up Treasury yields, carrier quotes and yield curves in the warehouse."""

from dataclasses import dataclass
from datetime import date

import pyarrow as pa

from annuity.actuarial import Curve, Mortality
from annuity.common.errors import AnnuityError
from annuity.common.messages import notice, warn
from annuity.common.settings import settings
from annuity.jobs.shared.snapshot import Reader
from annuity.market.standard import TERMS_YEARS, standard_mortality, treasury_curve

# Treasury rows count by their content, as each fetch loads the whole year again.
_DAILY_INPUTS = """
SELECT day, list(DISTINCT kind) AS kinds, md5(string_agg(DISTINCT tag ORDER BY tag)) AS digest
FROM (
    SELECT DISTINCT quote_date AS day, 'quotes' AS kind, load_id AS tag FROM carrier_quotes
    UNION ALL SELECT date, 'curve', load_id FROM published_curves
    UNION ALL SELECT date, 'index', load_id FROM published_indexes
    UNION ALL SELECT date, 'treasury', concat(tenor_months, ':', rate_pct) FROM treasury_rates
        WHERE tenor_months IN (12, 60, 120, 360)
)
WHERE day = coalesce(CAST($day AS DATE), day) GROUP BY day
"""


@dataclass(frozen=True)
class DatedCurve:
    day: date
    curve: Curve
    synthetic: bool

    @property
    def mortality(self) -> dict[str, Mortality]:
        """The tables that a market curve of this day was fitted on."""
        return standard_mortality(self.day.year)


@dataclass(frozen=True)
class DailyInputs:
    """Which of `quotes`, `curve` and `index` are loaded for a day, and a digest of them."""

    kinds: frozenset[str]
    digest: str


def daily_inputs(store: Reader, day: date | None = None) -> dict[date, DailyInputs]:
    """Of one day, or of all."""
    rows = store.query(_DAILY_INPUTS, {"day": day}).to_pylist()
    return {row["day"]: DailyInputs(frozenset(row["kinds"]), row["digest"]) for row in rows}


def latest_rows(store: Reader, relation: str, column: str, day: date) -> pa.Table:
    """The rows of the last date in `column` that is not after `day`."""
    if not store.exists():
        return pa.table({})
    latest = f"SELECT max({column}) FROM {relation} WHERE {column} <= $day"
    return store.query(f"FROM {relation} WHERE {column} = ({latest})", {"day": day})


def any_synthetic(rows: pa.Table) -> bool:
    return any(rows["synthetic"].unique().to_pylist())


def latest_treasury(store: Reader, day: date) -> DatedCurve:
    """The last Treasury curve up to `day` that has all four terms."""
    months = ", ".join(f"{12 * term:g}" for term in TERMS_YEARS)
    whole_days = f"""(FROM treasury_rates WHERE tenor_months IN ({months})
        QUALIFY count(*) OVER (PARTITION BY date) = {len(TERMS_YEARS)})"""
    rows = latest_rows(store, whole_days, "date", day)
    if not rows.num_rows:
        raise AnnuityError(
            f"The warehouse {store.root} has no day up to {day} with the 1-, 5-, 10- and 30-year "
            "Treasury yields.",
            _fetch_treasury(day),
        )
    yields_pct = rows.sort_by("tenor_months")["rate_pct"].to_pylist()
    return DatedCurve(rows["date"][0].as_py(), treasury_curve(yields_pct), any_synthetic(rows))


def fresh_treasury(store: Reader, day: date) -> DatedCurve:
    treasury = latest_treasury(store, day)
    require_fresh("Treasury curve", treasury.day, day, _fetch_treasury(day))
    return treasury


def latest_curve(store: Reader, day: date) -> DatedCurve:
    """The last market curve up to `day`. A published curve takes precedence over a fitted one."""
    published = latest_published_curve(store, day)
    rows = latest_rows(store, "(FROM market_curves WHERE source = 'quotes')", "curve_date", day)
    if rows.num_rows and not (published and published.day >= rows["curve_date"][0].as_py()):
        rows = rows.sort_by("term_years")
        curve = Curve(rows["term_years"], rows["rate_pct"])
        fitted_on = rows["curve_date"][0].as_py()
        inputs = daily_inputs(store, fitted_on).get(fitted_on)
        if inputs is None or inputs.digest != rows["inputs_hash"][0].as_py():
            warn(
                f"The quotes or yields of {fitted_on} have changed since its curve was stored. "
                f"`annuity market curve --date {fitted_on}` fits it again."
            )
        return DatedCurve(fitted_on, curve, any_synthetic(rows))
    if published is None:
        raise AnnuityError(
            f"The warehouse {store.root} has no market curve of {day} or earlier.", fit_a_curve(day)
        )
    return published


def latest_published_curve(store: Reader, day: date, column: str = "rate_pct") -> DatedCurve | None:
    """The last published curve up to `day`, if every term of it has `column`."""
    rows = latest_rows(store, "published_curves", "date", day)
    if not rows.num_rows or rows[column].null_count:
        return None
    terms = rows.sort_by("term_years").to_pylist()
    rates_pct = [Curve([0], [t[column]], compounding=t["compounding"]).rates_pct[0] for t in terms]
    curve = Curve([term["term_years"] for term in terms], rates_pct)
    return DatedCurve(terms[0]["date"], curve, any_synthetic(rows))


def fit_a_curve(day: date) -> str:
    return (
        f"Load carrier quotes and run `annuity market curve --date {day}`, "
        "or `annuity load published-curve FILE`."
    )


def require_fresh(what: str, found: date, wanted: date, remedy: str) -> None:
    """Refuse data older than the setting `market_stale_days`, and mention any that is earlier."""
    if stale := _staleness(what, found, wanted):
        raise AnnuityError(stale, remedy)
    if found != wanted:
        notice(f"There is no {what} of {wanted}; that of {found} is used.")


def warn_if_stale(what: str, found: date, wanted: date) -> None:
    if stale := _staleness(what, found, wanted):
        warn(f"{stale} It is used all the same.")


def _staleness(what: str, found: date, wanted: date) -> str:
    days, most = (wanted - found).days, settings().market_stale_days
    if days <= most:
        return ""
    return (
        f"The latest {what} is stale: it is of {found}, {days} days before {wanted}, "
        f"and market_stale_days is {most}."
    )


def _fetch_treasury(day: date) -> str:
    return f"Run `annuity fetch treasury --year {day.year}`, or `annuity load treasury FILE`."
