"""Finds the statutory rate and table, in the warehouse or among the bundled tables."""

import csv
from datetime import date
from functools import cache

from annuity.actuarial import statutory
from annuity.actuarial.statutory import StatutoryTable
from annuity.assumptions.treasury_slips import flag_slipped_yields
from annuity.common.bundled import bundled
from annuity.common.errors import AnnuityError
from annuity.common.files import read_toml
from annuity.results.snapshot import LackingError, Snapshot, lookup, remembered

_TEN_YEAR = "SELECT date, rate_pct FROM treasury_rates WHERE tenor_months = 120 AND day(date) <= 8"


@lookup("rate_date", "the rate date of {0}", reads="treasury")
def rate_date(snapshot: Snapshot, period_end: date) -> date:
    """The first business day of the period's last month."""
    return statutory.rate_date(period_end, _ten_year_rates(snapshot).__contains__)


@lookup("ten_year_rate", "the 10-year Treasury yield for {0}", reads="treasury")
def ten_year_rate(snapshot: Snapshot, period_end: date) -> tuple[float, date]:
    """The 10-year constant-maturity yield of the period's rate date, and that date."""
    quoted, day = _ten_year_rates(snapshot), rate_date(snapshot, period_end)
    if day not in quoted:
        raise LackingError(
            f"The 10-year Treasury rate of {day}, the first business day of the period's last "
            f"month, is not in the warehouse {snapshot.location}.",
            fetch_treasury_remedy(day),
        )
    flag_slipped_yields(snapshot, day, [120])
    return quoted[day], day


def fetch_treasury_remedy(day: date) -> str:
    year = "YEAR" if day == date.max else day.year  # `date.max` asks for the latest day.
    return f"Run `annuity fetch treasury --year {year}`, or `annuity load treasury FILE`."


@remembered
def _ten_year_rates(snapshot: Snapshot) -> dict[date, float]:
    return {row["date"]: row["rate_pct"] for row in snapshot.rows(_TEN_YEAR)}


@lookup("statutory_table", "the 417(e) table of {0}", reads="mortality")
def statutory_table(snapshot: Snapshot, year: int) -> StatutoryTable:
    """The year's 417(e) table: the loaded one, else the bundled one."""
    remedy = "Load the whole table: `annuity load mortality FILE` (year, age, qx)."
    query = "SELECT age, qx, synthetic, load_id FROM mortality WHERE year = $year"
    if loaded := snapshot.rows(query, {"year": year}):
        loads = ", ".join(sorted({row["load_id"] for row in loaded}))
        return statutory.whole_table(
            year,
            {row["age"]: row["qx"] for row in loaded},
            f"loaded (load {loads})",
            f"{remedy} Or take back the incomplete table: `annuity undo {loaded[0]['load_id']}`.",
            synthetic=any(row["synthetic"] for row in loaded),
        )
    if (status := _bundled_statuses().get(year)) is None:
        raise AnnuityError(f"There is no 417(e) mortality table for {year}.", remedy)
    return statutory.whole_table(year, _bundled_rates()[year], status, remedy)


@cache
def _bundled_rates() -> dict[int, dict[int, float]]:
    rates: dict[int, dict[int, float]] = {}
    for name in ("417e_published_2018_2023.csv", "417e_computed_2024_2027.csv"):
        with bundled("schemas", "reference", name).open() as file:
            for row in csv.DictReader(file):
                rates.setdefault(int(row["year"]), {})[int(row["age"])] = float(row["qx"])
    return rates


@cache
def _bundled_statuses() -> dict[int, str]:
    listed = read_toml(bundled("schemas", "reference", "417e_status.toml"))
    return {int(year): status for year, status in listed.items()}
