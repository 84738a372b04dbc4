"""The periods that the dashboard offers. Earlier quotes go by year, so the page does not grow."""

import calendar
from datetime import date
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from annuity.common.sql import select
from annuity.reports.formats import long_month

RECENT_MONTHS = 24
# So few quotes, so long after or before all others, are more likely mistyped than a trend.
_STRAY_QUOTES, _STRAY_MONTHS = 3, 12
_COUNTED = """SELECT month, sum(amount)::BIGINT AS quotes FROM sums
    WHERE measure = 'requests' AND item = 'counted'
    GROUP BY month HAVING quotes > 0 ORDER BY month"""


class Period(NamedTuple):
    """`key` names it in the page's address. `span` is all, year, quarter or month."""

    key: str
    span: str
    label: str
    first: date = date.min
    last: date = date.max

    def of(self, sums: pa.Table) -> pa.Table:
        return sums.filter((pc.field("month") >= self.first) & (pc.field("month") <= self.last))


ALL = Period("all", "all", "All quotes")


def quotes_by_month(sums: pa.Table) -> dict[date, int]:
    return {row["month"]: row["quotes"] for row in select(_COUNTED, sums=sums).to_pylist()}


def recent_months(quotes: dict[date, int], today: date) -> list[Period]:
    """The latest months in a row, with or without quotes. A future or stray date moves none."""
    dated = [month for month in quotes if month <= today] or list(quotes)
    runs: list[list[date]] = []
    for month in dated:
        if not runs or _number(month) - _number(runs[-1][-1]) > _STRAY_MONTHS:
            runs.append([])
        runs[-1].append(month)
    sizes = [sum(quotes[month] for month in run) for run in runs]
    least = min(_STRAY_QUOTES + 1, max(sizes))
    kept = [_number(m) for run, size in zip(runs, sizes, strict=True) if size >= least for m in run]
    first = min(number for number in kept if number > kept[-1] - RECENT_MONTHS)
    return [_month(*divmod(number, 12)) for number in range(first, kept[-1] + 1)]


def periods(sums: pa.Table, today: date) -> list[Period]:
    """All quotes, every year that has any, and the recent quarters and months, the latest first."""
    quotes = quotes_by_month(sums)
    months = recent_months(quotes, today)[::-1]
    quarters = dict.fromkeys((each.first.year, (each.first.month + 2) // 3) for each in months)
    years = sorted({month.year for month in quotes}, reverse=True)
    return [
        ALL,
        *(
            Period(
                str(year),
                "year",
                f"{year} (in the future)" if year > today.year else str(year),
                *_days(year, 1, 12),
            )
            for year in years
        ),
        *(
            Period(f"{year}-Q{n}", "quarter", f"{year} Q{n}", *_days(year, 3 * n - 2, 3 * n))
            for year, n in quarters
        ),
        *months,
    ]


def _number(month: date) -> int:
    return 12 * month.year + month.month - 1


def _month(year: int, months_before: int) -> Period:
    first, last = _days(year, months_before + 1, months_before + 1)
    return Period(f"{first:%Y-%m}", "month", long_month(first), first, last)


def _days(year: int, first_month: int, last_month: int) -> tuple[date, date]:
    last_day = calendar.monthrange(year, last_month)[1]
    return date(year, first_month, 1), date(year, last_month, last_day)
