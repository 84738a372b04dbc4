"""The one lookup of a discount curve: a flat rate, a file, Treasury's, or the market's."""

import csv
from dataclasses import dataclass
from datetime import date
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import Any

from annuity.actuarial import Curve
from annuity.assumptions.credit_spread import REFERENCE_SHARE, CreditSpread, credit_spread
from annuity.assumptions.income_value_standard import (
    TERMS_YEARS,
    treasury_curve,
)
from annuity.assumptions.market_mortality import BY_CODE, STANDARD, USUAL, Longevity
from annuity.assumptions.prices import (
    any_synthetic,
    flag_if_old,
    is_too_old,
    latest_rows,
    require_fresh,
    rows_by_day,
)
from annuity.assumptions.statutory import fetch_treasury_remedy
from annuity.assumptions.treasury_slips import flag_slipped_yields
from annuity.common.bundled import bundled
from annuity.common.caveats import Caveat
from annuity.common.checks import fraction_slips, number_between
from annuity.common.dates import DateLike, as_date
from annuity.common.errors import AnnuityError, PassingError, SetupError
from annuity.intake.containers.sources import Input
from annuity.intake.options import ReadOptions
from annuity.reports.formats import long_month
from annuity.results.inputs import read_records
from annuity.results.kinds import StoredRequest
from annuity.results.lineage import caveats_of
from annuity.results.snapshot import LackingError, Snapshot, lookup

_TREASURY = f"""SELECT date AS day, rate_pct, synthetic FROM treasury_rates
    WHERE tenor_months IN ({", ".join(f"{12 * term:g}" for term in TERMS_YEARS)})
    QUALIFY count(*) OVER (PARTITION BY date) = {len(TERMS_YEARS)} ORDER BY day, tenor_months"""
_PAR_YIELDS = """SELECT date AS day, tenor_months, rate_pct, synthetic FROM treasury_rates
    ORDER BY day, tenor_months"""
BOOTSTRAPPED, REFERENCE = "treasury_bootstrapped", "reference"
_FITTED = """SELECT curve_date AS day, term_years, rate_pct, synthetic FROM market_curves
    WHERE source = 'quotes' ORDER BY day, term_years"""
PUBLISHED_CURVES = "SELECT date AS day, * FROM published_curves ORDER BY day, term_years"


@dataclass(frozen=True)
class DatedCurve:
    day: date
    curve: Curve
    synthetic: bool

    @property
    def longevity(self) -> Longevity:
        """The mortality that goes with a market curve."""
        return Longevity(STANDARD, self.day.year)


@dataclass(frozen=True)
class _OnOtherMortality(DatedCurve):
    """A class of its own, since a new field would change the digest of every stored curve."""

    candidate: str

    @property
    def longevity(self) -> Longevity:
        return Longevity(self.candidate, self.day.year)


@dataclass(frozen=True)
class Discount:
    """A curve as a user chose it. `request` finds it again, with no file."""

    curve: Curve
    # flat_rate, own_curve, treasury, treasury_bootstrapped, reference or market.
    discount_basis: str
    label: str
    request: dict[str, Any]
    day: date | None = None
    synthetic: bool = False
    # The name of the mortality that goes with the curve.
    candidate: str = STANDARD


def discount_curve(
    snapshot: Snapshot,
    day: date | None,
    *,
    rate_pct: float | None = None,
    curve: "Input | None" = None,
    treasury_only: bool = False,
    bootstrapped: bool = False,
    reference: bool = False,
    curve_date: DateLike | None = None,
    options: ReadOptions | None = None,
    highest_pct: float = 50,
) -> Discount:
    """By default the latest market curve up to `curve_date`, else up to `day`.

    `options` are those of the file `curve`. `bootstrapped` implies `treasury_only`.
    """
    stored = "--bootstrapped" if bootstrapped else "--treasury-only" if treasury_only else ""
    if reference and stored:
        raise AnnuityError(f"--reference and {stored} exclude each other.", "Give one of them.")
    stored = "--reference" if reference else stored
    given = {
        "--rate-pct": rate_pct is not None,
        "--curve": curve is not None,
        stored or "--curve-date": bool(stored or curve_date),
    }
    if len(flags := [flag for flag, is_given in given.items() if is_given]) > 1:
        raise AnnuityError(
            f"{' and '.join(flags)} exclude each other.",
            "Give one of --rate-pct, --curve and a stored curve.",
        )
    if rate_pct is not None:
        rate = number_between(rate_pct, "--rate-pct", -10, highest_pct, warns=False)
        snapshot.add_caveat(*fraction_slips({"--rate-pct": rate}))
        return Discount(
            Curve.flat(rate), "flat_rate", f"a flat {rate:g}% a year", {"rate_pct": rate}
        )
    if curve is not None:
        spot = read_records("curve", curve, options=options, strict=True, snapshot=snapshot)
        points = spot.table.sort_by("term_years")
        snapshot.add_caveat(*_slipped_rates(points["rate_pct"].to_pylist()))
        label = f"the spot rates in {Path(spot.name).name}"
        return own_curve(
            points["term_years"].to_pylist(), points["rate_pct"].to_pylist(), label, spot.synthetic
        )
    if (day := day if curve_date is None else as_date(curve_date, "curve date")) is None:
        raise AnnuityError(
            "The market's rates must be given in one way.",
            "Give one of --rate-pct, --curve and --curve-date.",
        )
    discount_basis, what, find = {
        "--bootstrapped": (BOOTSTRAPPED, "bootstrapped Treasury curve", bootstrapped_treasury),
        "--treasury-only": ("treasury", "Treasury curve", latest_treasury),
        "--reference": (REFERENCE, "Treasury curve", latest_treasury),
        "": ("market", "market curve", latest_curve),
    }[stored]
    found = find(snapshot, day)
    flag_if_old(snapshot, what, found.day, day)
    if reference:
        found, _ = reference_curve(snapshot, found, day)
        what = f"{what} plus the reference spread"
    return Discount(
        found.curve,
        discount_basis,
        f"the {'synthetic' if found.synthetic else 'stored'} {what} of {found.day}",
        {"treasury_only": treasury_only, "curve_date": curve_date and day}
        | ({"bootstrapped": True} if bootstrapped else {})
        | ({"reference": True} if reference else {}),
        found.day,
        found.synthetic,
        found.longevity.candidate,
    )


def _slipped_rates(rates_pct: list[float]) -> list[Caveat]:
    """Short rates have really been 0.04%, so only its neighbour shows that one is a fraction."""
    slipped = {
        low
        for pair in pairwise(rates_pct)
        for low, high in [sorted(pair)]
        if high >= 1 and high / 2 < 100 * low < 2 * high
    }
    sentence = (
        "A rate_pct of the curve is about a hundredth of the next, so it looks like a fraction, "
        "but is taken as a percent. For 4.47%, write 4.47."
    )
    return [Caveat("fraction_for_percent", sentence, len(slipped))] if slipped else []


def own_curve(
    terms_years: list[float], rates_pct: list[float], label: str, synthetic: bool
) -> Discount:
    request = {"own_curve": [terms_years, rates_pct, label, synthetic]}
    return Discount(Curve(terms_years, rates_pct), "own_curve", label, request, None, synthetic)


def discount_of(snapshot: Snapshot, day: date, request: StoredRequest) -> Discount:
    """The curve of a stored `Discount.request`."""
    if "own_curve" in request:
        return own_curve(*request["own_curve"])
    return discount_curve(snapshot, day, **request)


@lookup("treasury_curve", "the Treasury yields up to {0}", reads="treasury")
def latest_treasury(snapshot: Snapshot, day: date) -> DatedCurve:
    """The last Treasury curve up to `day` that has all four terms."""
    if not (rows := latest_rows(snapshot, _TREASURY, day)):
        when = "" if day == date.max else f" up to {day}"
        raise LackingError(
            f"The warehouse {snapshot.location} has no day{when} with the 1-, 5-, 10- and "
            "30-year Treasury yields.",
            fetch_treasury_remedy(day),
        )
    flag_slipped_yields(snapshot, rows[0]["day"], [12 * term for term in TERMS_YEARS])
    curve = treasury_curve([row["rate_pct"] for row in rows])
    return DatedCurve(rows[0]["day"], curve, any_synthetic(rows))


@lookup(
    "bootstrapped_treasury_curve", "every tenor of the Treasury yields up to {0}", reads="treasury"
)
def bootstrapped_treasury(snapshot: Snapshot, day: date) -> DatedCurve:
    """Of the same day as `latest_treasury`, with its yields taken as par yields."""
    found = latest_treasury(snapshot.for_another_result(), day).day
    rows = rows_by_day(snapshot, _PAR_YIELDS)[1][found]
    flag_slipped_yields(snapshot, found, [row["tenor_months"] for row in rows])
    terms_years = [row["tenor_months"] / 12 for row in rows]
    curve = Curve.from_par_yields(terms_years, [row["rate_pct"] for row in rows])
    return DatedCurve(found, curve, any_synthetic(rows))


def fresh_treasury(snapshot: Snapshot, day: date) -> DatedCurve:
    treasury = latest_treasury(snapshot, day)
    require_fresh(snapshot, "Treasury curve", treasury.day, day, fetch_treasury_remedy(day))
    return treasury


def treasury_or_bundled(snapshot: Snapshot, day: date) -> DatedCurve:
    """For figures that are never stored: a few days' yields come with the product."""
    try:
        return fresh_treasury(snapshot, day)
    except (PassingError, SetupError):
        raise
    except AnnuityError:
        found = max((each for each in bundled_yields() if each <= day), default=None)
        if found is None or is_too_old(snapshot, (day - found).days):
            raise
        return DatedCurve(found, treasury_curve(bundled_yields()[found]), synthetic=False)


@cache
def bundled_yields() -> dict[date, list[float]]:
    """By day, the published yields at `TERMS_YEARS`."""
    rows: list[dict[str, str]] = []
    for path in bundled("schemas", "reference").glob("treasury_*.csv"):
        rows += csv.DictReader(path.read_text().splitlines())
    return {as_date(row["Date"]): [float(row[f"{t:g} Yr"]) for t in TERMS_YEARS] for row in rows}


def reference_curve(
    snapshot: Snapshot, treasury: DatedCurve, day: date
) -> tuple[DatedCurve, CreditSpread]:
    """Treasury plus the reference spread of `day`, and the credit spread that this comes from."""
    credit = credit_spread(snapshot, day)
    sentence = (
        "These market figures are estimates from public bond rates, not insurers' quotes. They "
        f"add {REFERENCE_SHARE:.0%} of the credit spread of {long_month(credit.month)} to Treasury "
        "yields. On the few real prices tried, immediate life annuities from age 55 were within 4%."
    )
    snapshot.add_caveat(Caveat("reference_spread", sentence))
    curve, synthetic = treasury.curve.plus(credit.reference_pct), treasury.synthetic
    return _OnOtherMortality(treasury.day, curve, synthetic or credit.synthetic, USUAL), credit


@lookup(
    "market_curve", "the market curve up to {0}", reads="treasury carrier-quotes published-curve"
)
def latest_curve(snapshot: Snapshot, day: date) -> DatedCurve:
    """The last market curve up to `day`. A published curve takes precedence over a fitted one."""
    published, fitted = (latest_rows(snapshot, query, day) for query in (PUBLISHED_CURVES, _FITTED))
    if fitted and not (published and published[0]["day"] >= fitted[0]["day"]):
        snapshot.add_caveat(*caveats_of(snapshot, "market_curves", {"date": fitted[0]["day"]}))
        curve = Curve([row["term_years"] for row in fitted], [row["rate_pct"] for row in fitted])
        return DatedCurve(fitted[0]["day"], curve, any_synthetic(fitted))
    if published and (found := published_curve(snapshot, published[0]["day"], "rate_pct")):
        return found
    when = "" if day == date.max else f" of {day} or earlier"
    raise LackingError(
        f"The warehouse {snapshot.location} has no market curve{when}.", fit_a_curve(day)
    )


@lookup("published_curve", "the published curve of {0}", reads="published-curve")
def published_curve(snapshot: Snapshot, day: date, column: str) -> DatedCurve | None:
    """That very day's, if every term of it has `column`."""
    terms = rows_by_day(snapshot, PUBLISHED_CURVES)[1].get(day)
    if not terms or any(term[column] is None for term in terms):
        return None
    rates_pct = [Curve([0], [t[column]], compounding=t["compounding"]).rates_pct[0] for t in terms]
    curve = Curve([term["term_years"] for term in terms], rates_pct)
    candidate = next((BY_CODE[t["mortality"]] for t in terms if t["mortality"]), STANDARD)
    if candidate != STANDARD:
        return _OnOtherMortality(day, curve, any_synthetic(terms), candidate)
    return DatedCurve(day, curve, any_synthetic(terms))


def fit_a_curve(day: date) -> str:
    return (
        f"Load carrier quotes and run `annuity market curve --date "
        f"{'DAY' if day == date.max else day}`, "
        "or `annuity load published-curve FILE`."
    )
