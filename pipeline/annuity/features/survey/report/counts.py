"""Shares, subtotals and headline figures, the same for our survey and for the published one."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from functools import cache
from itertools import groupby, product
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from annuity.common.caveats import Caveat
from annuity.features.survey.model.buckets import Bucket, SurveyTable, survey_tables
from annuity.features.survey.model.hiding import (
    COLUMNS,
    NOT_SUPPLIED,
    TOTALS,
    Grid,
    hidden_cells,
    is_small,
    with_totals,
)
from annuity.features.survey.model.tables import grids, published_distribution
from annuity.features.survey.model.tally import SUMS, TYPES
from annuity.intake.rules.skew import SKEW_CODE
from annuity.reports.formats import long_date, long_month, number, percent, share_pct

PUBLISHED_SOURCE = "CANNEX Survey Experience 2019"
TYPE_LABELS = dict(zip(TYPES, ("Single life", "Joint life", "Certain only"), strict=True))
BY_TYPE = ("All types", *TYPE_LABELS.values())
HIDDEN = "hidden"
HEADINGS = (TYPES, *([kind] for kind in TYPES))
NOT_SUPPLIED_LABEL = "Not supplied, and left out"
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
PERIOD_CERTAIN = Share("guarantee", [*range(2, 29), 31], LIFE_CONTINGENT)
ANY_COLA, CPI = Share("cola", range(3, 25)), Share("cola", [2])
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
    """One period's survey. A figure that takes in a cell which `min_count` hides is None."""

    def __init__(self, grids: Mapping[str, Grid], min_count: int = 0) -> None:
        self.min_count, self._grids = min_count, grids
        self._hidden = hidden_cells(grids, min_count)

    @classmethod
    def of(cls, sums: pa.Table, min_count: int = 0) -> "Counts":
        return cls(grids(sums), min_count)

    def buckets(self, table: str) -> list[Bucket]:
        """The buckets to print."""
        used = np.flatnonzero(self._grids[table].cells.any(axis=1)) + 1
        return survey_tables()[table].shown(used.tolist())

    def count(self, share: Share) -> int | None:
        """The requests in the share's buckets."""
        return None if self.hides(share) else self._count(share)

    def hides(self, share: Share) -> bool:
        """A sum of hidden cells is shown only if it is the total less the cells that are shown."""
        if not self._hides(share.table, share.positions, share.types):
            return False
        others = set(self.whole(share).positions) - set(share.positions)
        return self._hides(share.table, [TOTALS, *others], share.types)

    def cells(self, table: str) -> list[list[int | None]]:
        """The table's totals, then each bucket by its position, under each heading of `BY_TYPE`."""
        return [
            [
                None if (table, at, name) in self._hidden else n
                for name, n in zip(COLUMNS, row, strict=True)
            ]
            for at, row in enumerate(with_totals(self._grids[table].cells).tolist())
        ]

    def pct_text(self, share: Share, decimals: int = 1, hidden: str = HIDDEN) -> str:
        return hidden if self.hides(share) else percent(self.pct(share), decimals)

    def _hides(self, table: str, positions: Sequence[int], types: Sequence[str]) -> bool:
        columns = ["total"] if set(types) == set(TYPES) else types
        return not self._hidden.isdisjoint(product([table], positions, columns))

    def _count(self, share: Share) -> int:
        rows = [position - 1 for position in share.positions]
        return _among(self._grids[share.table].cells[rows].sum(axis=0), share.types)

    def by_type(self, share: Share) -> list[int | None]:
        """The requests in the share's buckets, under each heading of `BY_TYPE`."""
        return [self.count(share._replace(types=types)) for types in HEADINGS]

    def whole(self, share: Share) -> Share:
        """The requests of the share's types in its whole table."""
        return share._replace(positions=[bucket.position for bucket in self.buckets(share.table)])

    def pct(self, share: Share) -> Decimal | None:
        """The share as a percent; None too if the table counts no such request."""
        part = self.count(share)
        return None if part is None else share_pct(part, self._count(self.whole(share)))

    def not_supplied(self, table: str, types: Sequence[str] = TYPES) -> int | None:
        """The requests that a table leaves out, because their file did not say."""
        count = _among(self._grids[table].not_supplied, types)
        return None if self._hides(table, [NOT_SUPPLIED], types) else count

    def not_supplied_by_type(self, table: str) -> list[int | None]:
        return [self.not_supplied(table, types) for types in HEADINGS]

    def is_unanswered(self, share: Share) -> bool:
        """Whether there are requests of the share's types, and none supplies its table."""
        apart = _among(self._grids[share.table].not_supplied, share.types)
        return apart > 0 and not self._count(self.whole(share))

    def left_out_note(self, share: Share) -> str:
        """Words to follow a share: how many requests it leaves out. Empty if there are none."""
        if (count := self.not_supplied(share.table, share.types)) == 0:
            return ""
        return " (some not supplied)" if count is None else f" ({number(count)} not supplied)"

    @property
    def totals(self) -> list[int | None]:
        """Every counted request, under each heading of `BY_TYPE`."""
        counts = [self.requests(types) for types in HEADINGS]
        is_split_hidden = any(is_small(count, self.min_count) for count in counts)
        everyone = None if is_small(counts[0], self.min_count) else counts[0]
        return [everyone, *(None if is_split_hidden else count for count in counts[1:])]

    def requests(self, types: Sequence[str] = TYPES) -> int:
        """Every counted request of these types, hidden or not: print `totals` instead."""
        cells, not_supplied = self._grids[NO_ADJUSTMENT.table]
        return _among(cells.sum(axis=0) + not_supplied, types)


def publishable(caveats: Iterable[Caveat], min_count: int) -> list[Caveat]:
    """A load's caveat may count the stored requests that it concerns, which could be few."""

    def without_counts(caveat: Caveat) -> Caveat:
        is_of_rejects = caveat.code == "rows_rejected" or caveat.code.startswith(SKEW_CODE)
        if (
            is_of_rejects
            or caveat.code == "small_counts_hidden"
            or not re.search(r"\d", caveat.sentence)
        ):
            return caveat
        sentence = (
            f"A doubt was raised as the quotes were loaded ({caveat.code}). Its wording holds "
            "counts, so it is hidden here; `annuity survey` prints it."
        )
        return Caveat(caveat.code, sentence)

    return [without_counts(each) if min_count > 1 else each for each in caveats]


def count_text(count: int | None) -> str:
    return HIDDEN if count is None else number(count)


def _among(by_type: np.ndarray, types: Sequence[str]) -> int:
    return sum(int(by_type[TYPES.index(kind)]) for kind in types)


@cache
def published_counts() -> Counts:
    """The published survey of 2019."""
    found = grids(SUMS.empty_table())
    for row in published_distribution().to_pylist():
        found[row["table_name"]].cells[row["position"] - 1] = [row[kind] for kind in TYPES]
    return Counts(found)


class Line(NamedTuple):
    """A row of a printed table: one bucket, or a total of several."""

    label: str
    share: Share
    is_total: bool = False
    group: str = ""


def lines_of(table: SurveyTable, counts: Counts) -> list[Line]:
    """Each bucket, a subtotal after each named group of several, and the total."""
    lines, shown = [], counts.buckets(table.name)
    for group, members in groupby(shown, key=lambda bucket: bucket.group):
        buckets = list(members)
        lines += [Line(bucket.label, Share(table.name, [bucket.position])) for bucket in buckets]
        if group and len(buckets) > 1:
            positions = [bucket.position for bucket in buckets]
            lines.append(Line("Subtotal", Share(table.name, positions), True, group))
    everything = [bucket.position for bucket in shown]
    return [*lines, Line("Total", Share(table.name, everything), True)]


def period_in_words(sums: pa.Table, first: date | None = None, last: date | None = None) -> str:
    """`January 2026 to September 2026`; a date that was asked for is given in full."""
    months = sums["month"].unique().to_pylist()
    if not months:
        return "No quotes"
    start = long_date(first) if first else long_month(min(months))
    end = long_date(last) if last else long_month(max(months))
    return start if start == end else f"{start} to {end}"
