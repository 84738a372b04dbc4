"""Finds the statutory rate and table, in the warehouse or among the bundled tables."""

import csv
from datetime import date
from functools import cache

from annuity.common.bundled import bundled
from annuity.common.errors import AnnuityError
from annuity.common.files import read_toml
from annuity.illustration import statutory
from annuity.illustration.statutory import StatutoryTable
from annuity.jobs.shared.snapshot import Reader


def rate_date(store: Reader, period_end: date) -> date:
    """The first business day of the period's last month."""
    return statutory.rate_date(period_end, _ten_year_rates(store, period_end).__contains__)


def ten_year_rate(store: Reader, period_end: date) -> tuple[float, date]:
    """The 10-year constant-maturity yield of the period's rate date, and that date."""
    quoted = _ten_year_rates(store, period_end)
    day = statutory.rate_date(period_end, quoted.__contains__)
    if day not in quoted:
        raise AnnuityError(
            f"The 10-year Treasury rate of {day}, the first business day of the period's last "
            f"month, is not in the warehouse {store.root}.",
            f"Run `annuity fetch treasury --year {day.year}`, or `annuity load treasury FILE`.",
        )
    return quoted[day], day


def _ten_year_rates(store: Reader, period_end: date) -> dict[date, float]:
    if not store.exists():
        return {}
    rows = store.query(
        "SELECT date, rate_pct FROM treasury_rates "
        "WHERE tenor_months = 120 AND date BETWEEN $first AND $first + 7",
        {"first": period_end.replace(day=1)},
    )
    return {row["date"]: row["rate_pct"] for row in rows.to_pylist()}


def statutory_table(store: Reader, year: int) -> StatutoryTable:
    """The year's 417(e) table: the loaded one, else the bundled one."""
    remedy = "Load the whole table: `annuity load mortality FILE` (year, age, qx)."
    query = "SELECT age, qx, synthetic, load_id FROM mortality WHERE year = $year"
    if loaded := store.query(query, {"year": year}).to_pylist() if store.exists() else []:
        loads = ", ".join(sorted({row["load_id"] for row in loaded}))
        return statutory.whole_table(
            year,
            {row["age"]: row["qx"] for row in loaded},
            f"loaded (load {loads})",
            f"{remedy} Or take it out: `annuity undo {loaded[0]['load_id']}`.",
            synthetic=any(row["synthetic"] for row in loaded),
        )
    if (status := _bundled_statuses().get(year)) is None:
        raise AnnuityError(f"There is no 417(e) mortality table for {year}.", remedy)
    with bundled("schemas", "reference", "417e_computed_2024_2027.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if int(row["year"]) == year]
    return statutory.whole_table(
        year, {int(r["age"]): float(r["qx"]) for r in rows}, status, remedy
    )


@cache
def _bundled_statuses() -> dict[int, str]:
    listed = read_toml(bundled("schemas", "reference", "417e_status.toml"))
    return {int(year): status for year, status in listed.items()}
