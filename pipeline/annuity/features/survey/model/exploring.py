"""Shares with intervals, by count or by premium, and the change between two periods."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from annuity.actuarial.arrays import Floats
from annuity.common.checks import choice
from annuity.common.errors import AnnuityError
from annuity.common.sql import Connection, identifier
from annuity.features.survey.model.buckets import SurveyTable, measured, survey_tables
from annuity.features.survey.model.filters import PERIODS, dimensions, full_label
from annuity.features.survey.model.tally import TYPES

MOST_VALUES = 1000
ALL = "All"
_Z_95 = 1.959964
_TEXT = ("table_name", "group_name", "bucket", "crossed_with", "crossed_value")
_COUNTS = ("position", "total", *TYPES, "not_supplied", "against_total")


@dataclass(frozen=True)
class _Sums:
    """One period of one table. The arrays are [bucket, crossed value]."""

    by_type: Floats
    weight: Floats
    squares: Floats
    not_supplied: Floats

    def with_all(self) -> "_Sums":
        """With one more crossed value, for all of them together."""
        arrays = vars(self).values()
        return _Sums(*(np.concatenate([a, a.sum(axis=1, keepdims=True)], axis=1) for a in arrays))

    @property
    def share(self) -> Floats:
        return _divide(self.weight, self.weight.sum(axis=0))

    @property
    def size(self) -> Floats:
        """Kish's effective count of requests, which is the true one if each weighs the same."""
        return _divide(self.weight.sum(axis=0) ** 2, self.squares.sum(axis=0))


def _divide(top: Floats, bottom: Floats) -> Floats:
    return np.asarray(top / np.where(bottom > 0, bottom, np.nan))


def explored(
    connection: Connection,
    periods: Sequence[str],
    names: Sequence[str],
    by: str | None,
    weight: str,
) -> pa.Table:
    """`periods` are the relations of the requests: those surveyed, and any to compare them with."""
    by = by and choice(by.lower(), "--by", dimensions())
    rows = [
        row
        for name in names
        for row in _rows(connection, periods, survey_tables()[name], by, weight)
    ]
    columns = rows[0] if rows else [*_TEXT, "total", "percent", "percent_low", "percent_high"]
    types = dict.fromkeys(_TEXT, pa.string()) | dict.fromkeys(_COUNTS, pa.int64())
    types["is_significant"] = pa.bool_()
    return pa.Table.from_pylist(rows, pa.schema((n, types.get(n, pa.float64())) for n in columns))


def _rows(
    connection: Connection, periods: Sequence[str], table: SurveyTable, by: str | None, weight: str
) -> Iterator[dict[str, Any]]:
    labels, sums = _summed(connection, periods, table, by, weight)
    split = _mix_and_behaviour(*sums) if by and sums[1:] else {}
    if split:
        labels, sums = [*labels, ALL], [each.with_all() for each in sums]
    ours, share, size = sums[0], sums[0].share, sums[0].size
    # Wilson's interval, which stays sound for a share near 0% or 100%.
    centre = (share + _Z_95**2 / (2 * size)) / (1 + _Z_95**2 / size)
    half = (
        _Z_95
        * np.sqrt(share * (1 - share) / size + (_Z_95 / (2 * size)) ** 2)
        / (1 + _Z_95**2 / size)
    )
    columns = {"total": ours.by_type.sum(axis=2)}
    columns |= {name: ours.by_type[..., place] for place, name in enumerate(TYPES)}
    columns |= {"premium": ours.weight.round(2)} if weight == "premium" else {}
    columns |= {"percent": 100 * share, "percent_low": 100 * np.maximum(centre - half, 0)}
    columns |= {"percent_high": 100 * np.minimum(centre + half, 1)}
    columns["not_supplied"] = np.broadcast_to(ours.not_supplied, share.shape)
    if sums[1:]:
        theirs = sums[1]
        pooled = (share * size + theirs.share * theirs.size) / (size + theirs.size)
        error = np.sqrt(pooled * (1 - pooled) * (1 / size + 1 / theirs.size))
        columns |= {
            "against_total": theirs.by_type.sum(axis=2),
            "against_percent": 100 * theirs.share,
        }
        columns["difference_points"] = 100 * (share - theirs.share)
        columns["is_significant"] = np.abs(share - theirs.share) > _Z_95 * error
    used = sum(each.by_type.sum(axis=(1, 2)) for each in sums)
    for place, label in enumerate(labels):
        for bucket in table.shown((np.flatnonzero(used) + 1).tolist()):
            row = {"table_name": table.name, "position": bucket.position}
            row |= {"group_name": bucket.group, "bucket": bucket.label}
            row |= {"crossed_with": by, "crossed_value": label} if by else {}
            for name, values in (columns | split).items():
                value = values[bucket.position - 1, place].item()
                row[name] = None if value != value else int(value) if name in _COUNTS else value
            yield row


def _mix_and_behaviour(ours: _Sums, theirs: _Sums) -> dict[str, Floats]:
    """Kitagawa's split of the overall change: what each crossed value adds, and then their sums.

    A value that has requests in only one period changes the mix, and shows no change of behaviour.
    """
    mix_now, mix_then = (_divide(s.weight.sum(axis=0), s.weight.sum()) for s in (ours, theirs))
    now = np.nan_to_num(np.where(np.isnan(ours.share), theirs.share, ours.share))
    then = np.where(np.isnan(theirs.share), now, theirs.share)
    parts = {
        "mix_points": 100 * (mix_now - mix_then) * (now + then) / 2,
        "behaviour_points": 100 * (now - then) * (mix_now + mix_then) / 2,
    }
    return {name: np.column_stack([part, part.sum(axis=1)]) for name, part in parts.items()}


def _summed(
    connection: Connection, periods: Sequence[str], table: SurveyTable, by: str | None, weight: str
) -> tuple[list[str | None], list[_Sums]]:
    """The crossed values, and each period's sums. One pass over a period gives them all."""
    other, apart = survey_tables().get(by or ""), len(table.buckets) + 1
    value = PERIODS.get(by, identifier(by)) if by else "0"
    value = other.choose(lambda bucket: bucket.position) if other else value
    weights = "count(*), count(*)"
    if weight == "premium":
        weights = "coalesce(sum(premium::DOUBLE), 0), coalesce(sum(premium::DOUBLE ** 2), 0)"
    most = apart * len(TYPES) * MOST_VALUES
    found = [
        connection.execute(
            f"""SELECT {table.choose(lambda b: b.position, apart)} AS place, {value}, annuity_type,
                count(*), {weights}
            FROM ({measured(quotes)}) GROUP BY ALL HAVING place IS NOT NULL LIMIT {most + 1}"""
        ).fetchall()
        for quotes in periods
    ]
    values = sorted({row[1] for rows in found for row in rows}, key=lambda v: (v is None, v))
    if len(values) > MOST_VALUES:
        raise AnnuityError(
            f"--by {by} has over {MOST_VALUES:,} values.", "Cross with a table that bands it."
        )
    values = values if by else [0]
    places, sums = {value: place for place, value in enumerate(values)}, []
    for rows in found:
        cells = np.zeros((apart, len(values), len(TYPES), 3))
        for position, crossed, kind, *amounts in rows:
            cells[position - 1, places[crossed], TYPES.index(kind)] = amounts
        _, weighed, squares = np.moveaxis(cells[:-1].sum(axis=2), 2, 0)
        sums.append(_Sums(cells[:-1, ..., 0], weighed, squares, cells[-1:, ..., 0].sum(axis=2)))
    if other:
        return [full_label(other.buckets[v - 1]) if v else None for v in values], sums
    return list(map(value_label, values)), sums


def value_label(value: object) -> str | None:
    return None if value is None else str(value).lower() if isinstance(value, bool) else str(value)
