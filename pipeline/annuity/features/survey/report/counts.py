"""Shares, subtotals and headline figures, the same for our survey and for the published one."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from functools import cache
from itertools import groupby, product
from typing import Any, NamedTuple

import pyarrow as pa

from annuity.features.survey.model.buckets import SurveyTable
from annuity.features.survey.model.hiding import TOTALS, hidden_cells
from annuity.features.survey.model.tables import published_distribution
from annuity.features.survey.model.tally import TYPES
from annuity.reports.formats import long_date, long_month, share_pct

PUBLISHED_SOURCE = "CANNEX Survey Experience 2019"
TYPE_LABELS = dict(zip(TYPES, ("Single life", "Joint life", "Certain only"), strict=True))
BY_TYPE = ("All types", *TYPE_LABELS.values())
SINGLE, JOINT, LIFE_CONTINGENT = TYPES[:1], TYPES[1:2], TYPES[:2]
AVERAGE_LABELS = {
    "primary_age": "Age of the primary annuitant",
    "primary_age_female": "Age of the primary annuitant: women",
    "primary_age_male": "Age of the primary annuitant: men",
    "joint_age": "Age of the joint annuitant",
    "joint_age_female": "Age of the joint annuitant: women",
    "joint_age_male": "Age of the joint annuitant: men",
    "premium": "Premium, where given",
    "yearly_income": "Yearly income, where given",
}


def is_age(average: str) -> bool:
    """Whether an average is in years; the others are in dollars."""
    return "age" in average.split("_")


class Share(NamedTuple):
    """Some buckets of a table, among the requests of some annuity types.

    Buckets are named by position, which is what our tables and the published ones have in common.
    """

    table: str
    positions: Sequence[int]
    types: Sequence[str] = TYPES


@dataclass(frozen=True)
class Headline:
    """`sentence` follows the figure; `name` stands in a legend."""

    name: str
    sentence: str
    share: Share


FULL_CONTINUATION = Share("joint_continuation", [1], JOINT)
NO_ADJUSTMENT = Share("cola", [1])
LIFE_ONLY = Share("guarantee", [1], LIFE_CONTINGENT)
CASH_REFUND = Share("guarantee", [29], LIFE_CONTINGENT)
HEADLINES = (
    Headline("Joint, continues at 100%", "of joint quotes continue at 100%", FULL_CONTINUATION),
    Headline("No adjustment", "of quotes have no COLA or CPI adjustment", NO_ADJUSTMENT),
    Headline("Life only", "of single and joint quotes are life only", LIFE_ONLY),
    Headline(
        "Cash refund, single",
        "of single-life quotes have a cash refund",
        CASH_REFUND._replace(types=SINGLE),
    ),
    Headline(
        "Cash refund, joint",
        "of joint quotes have a cash refund",
        CASH_REFUND._replace(types=JOINT),
    ),
)


class Counts:
    """One period's survey, from rows that have `table_name`, `position` and a count by type.

    A figure that takes in a cell which `min_count` hides is None.
    """

    def __init__(self, rows: Iterable[Mapping[str, Any]], min_count: int = 0) -> None:
        rows = list(rows)
        self.min_count, self._hidden = min_count, hidden_cells(rows, min_count)
        self._tables: dict[str, dict[int, Mapping[str, Any]]] = {}
        for row in rows:
            self._tables.setdefault(row["table_name"], {})[row["position"]] = row

    def count(self, share: Share) -> int | None:
        """The requests in the share's buckets."""
        is_whole = set(share.positions) >= self._tables.get(share.table, {}).keys()
        cells = product(
            [share.table],
            [TOTALS] if is_whole else share.positions,
            ["total"] if set(share.types) == set(TYPES) else share.types,
        )
        return self._count(share) if self._hidden.isdisjoint(cells) else None

    def _count(self, share: Share) -> int:
        rows = self._tables.get(share.table, {})
        return sum(rows[p][kind] for p in share.positions if p in rows for kind in share.types)

    def by_type(self, share: Share) -> list[int | None]:
        """The requests in the share's buckets, under each heading of `BY_TYPE`."""
        return [self.count(share._replace(types=t)) for t in (TYPES, *([kind] for kind in TYPES))]

    def whole(self, share: Share) -> Share:
        """The requests of the share's types in its whole table."""
        return share._replace(positions=list(self._tables.get(share.table, {})))

    def pct(self, share: Share) -> Decimal | None:
        """The share as a percent; None too if the table counts no such request."""
        part = self.count(share)
        return None if part is None else share_pct(part, self._count(self.whole(share)))

    @property
    def totals(self) -> list[int | None]:
        """Every counted request, under each heading of `BY_TYPE`."""
        return self.by_type(self.whole(NO_ADJUSTMENT))

    def requests(self, types: Sequence[str] = TYPES) -> int:
        """Every counted request of these types, hidden or not: print `totals` instead."""
        return self._count(self.whole(NO_ADJUSTMENT._replace(types=types)))


@cache
def published_counts() -> Counts:
    """The published survey of 2019."""
    return Counts(published_distribution().to_pylist())


class Line(NamedTuple):
    """A row of a printed table: one bucket, or a total of several."""

    label: str
    share: Share
    is_total: bool = False


def lines_of(table: SurveyTable) -> list[Line]:
    """Each bucket, a subtotal after each named group of several, and the total."""
    lines = []
    for group, members in groupby(table.buckets, key=lambda bucket: bucket.group):
        buckets = list(members)
        lines += [Line(bucket.label, Share(table.name, [bucket.position])) for bucket in buckets]
        if group and len(buckets) > 1:
            positions = [bucket.position for bucket in buckets]
            lines.append(Line("Subtotal", Share(table.name, positions), True))
    everything = [bucket.position for bucket in table.buckets]
    return [*lines, Line("Total", Share(table.name, everything), True)]


def period_in_words(sums: pa.Table, first: date | None = None, last: date | None = None) -> str:
    """`January 2026 to September 2026`; a date that was asked for is given in full."""
    months = sums["month"].unique().to_pylist()
    if not months:
        return "No quotes"
    start = long_date(first) if first else long_month(min(months))
    end = long_date(last) if last else long_month(max(months))
    return start if start == end else f"{start} to {end}"
