"""One survey table crossed with another, or with a field of the requests."""

from itertools import compress

import numpy as np
import pyarrow as pa

from annuity.common.checks import choice
from annuity.common.errors import AnnuityError
from annuity.common.messages import notice
from annuity.common.sql import Connection, identifier
from annuity.features.survey.model.buckets import measured, survey_tables
from annuity.features.survey.model.exploring import MOST_VALUES, value_label
from annuity.features.survey.model.filters import PERIODS, dimensions, full_label
from annuity.features.survey.model.hiding import COLUMNS, Counts, hide, pooled_columns
from annuity.features.survey.model.tally import TYPES

_POOLED = "Other values, pooled"


def crossed(
    connection: Connection, quotes: str, names: list[str], by: str, min_count: int
) -> pa.Table:
    """Every bucket of the tables `names`, for each value of `by`. A table's name means its buckets.

    `percent` is the bucket's share of its table, among the requests with that value.
    """
    by = choice(by.lower(), "--by", dimensions())
    other = survey_tables().get(by)
    value = other.choose(lambda b: b.position) if other else PERIODS.get(by, identifier(by))
    counted = f"(SELECT *, {value} AS by_value FROM ({measured(quotes)}))"
    labels: dict[object, str | None]
    if other:
        lacking = f"FROM {counted} WHERE by_value IS NULL LIMIT 1"
        if other.covers != "true" or connection.execute(lacking).fetchall():
            notice(f"Only the requests that the table {by} covers are crossed with it.")
        labels = {
            b.position: full_label(b)
            for b in other.shown(
                {
                    position
                    for (position,) in connection.execute(
                        f"SELECT DISTINCT by_value FROM {counted}"
                    ).fetchall()
                }
            )
        }
    else:
        query = f"SELECT DISTINCT by_value FROM {counted} ORDER BY 1 LIMIT {MOST_VALUES + 1}"
        labels = {v: value_label(v) for (v,) in connection.execute(query).fetchall()}
        if len(labels) > MOST_VALUES:
            raise AnnuityError(
                f"{by} has over {MOST_VALUES:,} values.", "Cross with a table that bands it."
            )
    places, rows = {value: place for place, value in enumerate(labels)}, []
    hides_a_fund_type = False
    for table in (survey_tables()[name] for name in names if labels):
        # The last row is of the requests that are not supplied.
        apart = len(table.buckets) + 1
        counts = np.zeros((apart, len(labels), len(TYPES)), np.int64)
        for position, found, kind, count in connection.execute(
            f"SELECT {table.choose(lambda b: b.position, apart)}, by_value, annuity_type, count(*) "
            f"FROM {counted} GROUP BY ALL"
        ).fetchall():
            if position and found in places:
                counts[position - 1, places[found], TYPES.index(kind)] = count
        totals, shown = counts.sum(axis=2), list(labels.values())
        if min_count > 1:
            totals, shown = _pooled(totals, shown, min_count, keeps_empty=other is not None)
        hidden = hide(totals, min_count)[1:, 1:]
        # The totals of these two tables bound the counts of the fund types.
        hidden |= hides_a_fund_type and table.name in ("cost_basis", "qlac")
        hides_a_fund_type |= table.name == "fund_type" and bool(hidden.any())
        for place, label in enumerate(shown):
            whole = int(totals[:-1, place].sum())
            not_supplied = (
                None if hidden[-1, place] and totals[-1].any() else int(totals[-1, place])
            )
            for at, bucket in enumerate(
                table.shown((np.flatnonzero(totals.any(axis=1)) + 1).tolist())
            ):
                total = None if hidden[at, place] else int(totals[at, place])
                # A third dimension would give away what the other two hide.
                by_type = [None] * len(TYPES) if min_count > 1 else counts[at, place].tolist()
                share = None if total is None else 100 * total / (whole or 1)
                if not_supplied is None:
                    share = None  # It would give away the total of the buckets, and so the rest.
                rows.append(
                    (
                        table.name,
                        bucket.position,
                        bucket.group,
                        bucket.label,
                        by,
                        label,
                        total,
                        *by_type,
                        share,
                        not_supplied,
                    )
                )
    return pa.Table.from_pylist(
        [dict(zip(_CROSSED.names, row, strict=True)) for row in rows], _CROSSED
    )


def _pooled(
    totals: Counts, labels: list[str | None], min_count: int, *, keeps_empty: bool
) -> tuple[Counts, list[str | None]]:
    """A rare value of a field, such as a premium, could itself name someone."""
    sums = totals.sum(axis=0)
    pooled = pooled_columns(sums, min_count)
    kept = ~pooled & ((sums > 0) | keeps_empty)
    labels = list(compress(labels, kept))
    if not pooled.any():
        return totals[:, kept], labels
    return np.column_stack([totals[:, kept], totals[:, pooled].sum(axis=1)]), [*labels, _POOLED]


_CROSSED = pa.schema(
    {"table_name": pa.string(), "position": pa.int64()}
    | dict.fromkeys(("group_name", "bucket", "crossed_with", "crossed_value"), pa.string())
    | dict.fromkeys(COLUMNS, pa.int64())
    | {"percent": pa.float64(), "not_supplied": pa.int64()}
)
