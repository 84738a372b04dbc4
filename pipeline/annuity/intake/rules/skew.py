"""Notices rejected rows that fall on one value of a surveyed field, and so tilt its shares."""

from collections import Counter

from annuity.common.caveats import Caveat
from annuity.common.messages import counted
from annuity.common.sql import literal, select
from annuity.warehouse.definitions import Definition

SKEW_CODE = "rejects_fall_on_"
# Fewer rows than this could not move a published share.
_LEAST_SHARE_OF_FILE, _FEWEST_ROWS, _SMALLEST_FILE = 0.005, 2, 20
# A value's rows must be rejected this often, and so many times as often as the others are.
_LEAST_RATE, _TIMES_THE_OTHERS = 0.25, 4


def skewed_fields(
    definition: Definition, good_sql: str, rejects_sql: str, good: int, lost: int
) -> list[Caveat]:
    least = max(_FEWEST_ROWS, _LEAST_SHARE_OF_FILE * (good + lost))
    if not definition.surveyed or not good or lost < least or good + lost < _SMALLEST_FILE:
        return []
    counts = ", ".join(
        f"histogram(coalesce(CAST({{{name}}} AS VARCHAR), '')) AS {name}"
        for name in definition.surveyed
    )
    as_stored = {name: name for name in definition.surveyed}
    as_edited = {name: f"editable_row ->> {literal(name)}" for name in definition.surveyed}
    [kept] = select(f"SELECT {counts.format(**as_stored)} FROM ({good_sql})").to_pylist()
    [rejected] = select(
        f"SELECT {counts.format(**as_edited)} FROM ({rejects_sql}) "
        "WHERE rule NOT IN ('repeated_row', 'unreadable_row')"
    ).to_pylist()
    return [
        Caveat(
            SKEW_CODE + name,
            f"The rejected rows are not spread evenly over {name}: {counted(rows, 'row')} with "
            "one sort of value were left out, so the shares that depend on it are tilted.",
            rows,
        )
        for name in definition.surveyed
        if (
            rows := _falling_together(
                Counter(dict(kept[name])), Counter(dict(rejected[name] or ())), least
            )
        )
    ]


def _falling_together(kept: Counter[str], rejected: Counter[str], least: float) -> int:
    """The most rejected rows that have one value, or any but the usual one; 0 if that is chance."""
    usual = kept.most_common(1)[0][0]
    groups = [{value} for value in rejected] + [{*kept, *rejected} - {usual}]
    found = [0]
    for group in groups:
        lost, left = (sum(counts[value] for value in group) for counts in (rejected, kept))
        other_lost, other_left = rejected.total() - lost, kept.total() - left
        if lost < least or not other_left:
            continue
        rate, other_rate = lost / (lost + left), other_lost / (other_lost + other_left)
        # Two rows that share a rare value, such as a state, prove nothing unless none is left.
        is_clear = lost > 2 * _FEWEST_ROWS or len(kept) == 1
        if is_clear and rate >= max(_LEAST_RATE, _TIMES_THE_OTHERS * other_rate):
            found.append(lost)
    return max(found)
