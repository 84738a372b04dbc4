"""The monthly credit spread, and the reference spread that stands in for insurers' quotes."""

import csv
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cache
from statistics import median

from annuity.common.bundled import bundled
from annuity.common.caveats import Caveat
from annuity.common.errors import AnnuityError
from annuity.common.messages import counted, warn
from annuity.reports.formats import long_month
from annuity.results.snapshot import LackingError, Snapshot, lookup, remembered

# The share of the credit spread that annuity buyers get. See docs/methods/market-prices.md.
REFERENCE_SHARE = 0.65
_OLD_MONTHS, _TOO_OLD_MONTHS = 3, 12
_USUAL_SPREADS_PCT = (0.2, 7.0)
# Par yields, the likeliest wrong series, lie about twice this far from the spot rates.
_ANOTHER_SERIES_PCT, _MONTHS_TO_COMPARE = 0.05, 6
_REMEDY = "Run `annuity fetch credit-spread`, or `annuity load credit-spread FILE`."
# Every month has at least 18 trading days, and a mean of fewer would not be the month's.
_LOADED = """FROM credit_spreads LEFT JOIN (
        SELECT CAST(date_trunc('month', date) AS DATE) AS month,
            round(avg(rate_pct), 2) AS daily_mean_pct, bool_or(synthetic) AS is_mean_synthetic
        FROM treasury_rates WHERE tenor_months = 120 GROUP BY 1
        HAVING count(*) >= 18 AND min(day(date)) <= 4 AND max(last_day(date)) - max(date) <= 3
    ) USING (month) ORDER BY month"""


@dataclass(frozen=True)
class CreditSpread:
    """A month's mean 10-year rates: high-quality corporate bonds' spot rate, and Treasury's."""

    month: date
    hqm10_pct: float
    treasury10_pct: float
    synthetic: bool = False

    @property
    def spread_pct(self) -> float:
        return round(self.hqm10_pct - self.treasury10_pct, 10)

    @property
    def reference_pct(self) -> float:
        return REFERENCE_SHARE * self.spread_pct


def month_before(day: date) -> date:
    return (day.replace(day=1) - timedelta(1)).replace(day=1)


@lookup("credit_spread", "the credit spread before {0}", reads="credit-spread treasury")
def credit_spread(snapshot: Snapshot, day: date) -> CreditSpread:
    """That of the month before `day`, or else the latest before it."""
    known, wanted = credit_spreads(snapshot), month_before(day)
    if not (month := max((each for each in known if each <= wanted), default=None)):
        raise LackingError(f"There is no credit spread of {long_month(wanted)}.", _REMEDY)
    age_months = 12 * (day.year - month.year) + day.month - month.month
    old = f"The latest credit spread is that of {long_month(month)}, {age_months} months earlier"
    if age_months > _TOO_OLD_MONTHS:
        raise AnnuityError(f"{old} than {day}. That is too old to estimate prices from.", _REMEDY)
    if age_months > _OLD_MONTHS:
        sentence = f"{old}, so the estimate misses any change in the market since. {_REMEDY}"
        snapshot.add_caveat(Caveat("old_credit_spread", sentence, age_months))
    low, high = _USUAL_SPREADS_PCT
    if not low <= (found := known[month]).spread_pct <= high:
        sentence = (
            f"The credit spread of {long_month(month)} is {found.spread_pct:.2f} points, which is "
            "outside anything seen since 2008. Check the rates that were loaded for that month."
        )
        snapshot.add_caveat(Caveat("odd_spread", sentence))
    return found


@remembered
def credit_spreads(snapshot: Snapshot) -> dict[date, CreditSpread]:
    """By month. A loaded month takes the place of a bundled one."""
    known = dict(_bundled())
    for row in snapshot.rows(_LOADED):
        month, treasury_pct, synthetic = row["month"], row["treasury10_pct"], row["synthetic"]
        if treasury_pct is None and month in known:
            treasury_pct = known[month].treasury10_pct
        elif treasury_pct is None:
            treasury_pct, synthetic = row["daily_mean_pct"], synthetic or row["is_mean_synthetic"]
        if treasury_pct is not None:
            known[month] = CreditSpread(month, row["hqm10_pct"], treasury_pct, synthetic)
    return known


@cache
def _bundled() -> dict[date, CreditSpread]:
    with bundled("schemas", "reference", "credit_spread_monthly.csv").open() as file:
        return {
            (day := date.fromisoformat(f"{month}-01")): CreditSpread(day, *map(float, rates))  # type: ignore[arg-type]
            for month, *rates in list(csv.reader(file))[1:]
        }


def warn_of_doubtful_months(snapshot: Snapshot, load_id: str) -> None:
    """After a load of `credit-spread`: months that cannot be used, and signs of another series."""
    rows = snapshot.rows("FROM credit_spreads WHERE load_id = $id ORDER BY month", {"id": load_id})
    shipped, known = _bundled(), credit_spreads(snapshot)
    # FRED's file starts in 1984, and few will miss the years before the bundled ones.
    if idle := [r["month"] for r in rows if r["month"] > max(shipped) and r["month"] not in known]:
        warn(
            f"The credit spread of {counted(len(idle), 'month')}, to {long_month(idle[-1])}, also "
            "needs the month's mean 10-year Treasury yield. Load every day's yields (`annuity "
            f"fetch treasury --year {idle[-1].year}`), or add FRED's series GS10 to the file."
        )
    gaps_pct = [
        abs(r["hqm10_pct"] - shipped[r["month"]].hqm10_pct) for r in rows if r["month"] in shipped
    ]
    if len(gaps_pct) >= _MONTHS_TO_COMPARE and median(gaps_pct) > _ANOTHER_SERIES_PCT:
        warn(
            f"These rates typically differ by {median(gaps_pct):.2f} points from the bundled "
            "10-year HQM spot rates of the same months, so they may be another series. If so, "
            f"run `annuity undo {load_id}`."
        )
