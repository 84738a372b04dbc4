"""Numbers the cells of a table, so that the exposure kernel only has to add."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from annuity.common.errors import AnnuityError
from annuity.features.experience.model.days import Ints, age_last_birthday, year_and_month_day
from annuity.features.experience.model.design import OLDEST_AGE, ULTIMATE_DURATION, Grouping
from annuity.features.experience.model.lives import Lives
from annuity.features.experience.request import Design

# These change as a life is observed. The kernel looks them up in this order.
MOVING_FIELDS = ("age", "duration", "calendar_year", "anniversary_year")
_FIXED_FIELDS = ("sex", "annuitant", "issue_year", "issue_age")
_MOST_CELLS = 20_000_000
# A field's labels, its stride, and which label each step of that stride has.
_Decoder = tuple[pa.Array, int, NDArray[np.intp]]


@dataclass(frozen=True)
class Cells:
    """A cell's number is `of_life[life]` plus `of_moving[field, value]` for each moving field.

    Years are counted from the year before the study's start.
    """

    fields: Sequence[str]
    of_life: Ints
    of_moving: Ints
    count: int
    _decoders: dict[str, _Decoder]

    def labels(self, cells: NDArray[np.intp]) -> tuple[NDArray[np.intp], dict[str, pa.Array]]:
        """`cells` in the order a reader expects, and their label columns."""
        decoders = [self._decoders[field] for field in self.fields]
        ranks = [rank[cells // stride % len(rank)] for _, stride, rank in decoders]
        order = np.lexsort(ranks[::-1]) if ranks else np.arange(len(cells))
        columns = [d[0].take(rank[order]) for d, rank in zip(decoders, ranks, strict=True)]
        return cells[order], dict(zip(self.fields, columns, strict=True))


def number_cells(grouping: Grouping, lives: Lives, records: pa.Table, design: Design) -> Cells:
    """The cells of one grouping."""
    decoders: dict[str, _Decoder] = {}
    of_life, count = np.zeros(len(lives), np.int32), 1
    for field in [field for field in grouping.fields if field not in MOVING_FIELDS]:
        labels, rank = _fixed_field(field, grouping, lives, records)
        if count == 1 and not decoders:
            combinations, of_life = np.arange(len(labels)), rank
        else:
            # Only the combinations that occur get a number.
            paired = of_life.astype(np.int64) * len(labels) + rank
            combinations, numbers = np.unique(paired, return_inverse=True)
            of_life = numbers.astype(np.int32)
        for earlier, (earlier_labels, _, ranks) in decoders.items():
            decoders[earlier] = (earlier_labels, 1, ranks[combinations // len(labels)])
        decoders[field] = (labels, 1, combinations % len(labels))
        count = len(combinations)

    years = np.arange(design.start.year - 1, design.end.year + 1, dtype=np.int32)
    ages = np.arange(OLDEST_AGE + 1, dtype=np.int32)
    durations = np.maximum(ages, 1)
    if not grouping.duration_bands:
        durations = np.minimum(durations, ULTIMATE_DURATION)
    moving = [
        _banded(ages, grouping.age_bands),
        _banded(durations, grouping.duration_bands),
        _banded(years, ()),
        _banded(years, ()),
    ]
    used = [
        (position, field, *moving[position])
        for position, field in enumerate(MOVING_FIELDS)
        if field in grouping.fields
    ]
    if count * math.prod(len(labels) for _, _, labels, _ in used) > _MOST_CELLS:
        raise AnnuityError(
            f"Grouping by {', '.join(grouping.fields)} gives over {_MOST_CELLS:,} cells.",
            "Use fewer fields, or bands.",
        )
    of_moving = np.zeros((len(MOVING_FIELDS), max(len(ages), len(years))), np.int32)
    for position, field, labels, rank in used:
        of_moving[position, : len(rank)] = rank * count
        decoders[field] = (labels, count, np.arange(len(labels)))
        count *= len(labels)
    return Cells(grouping.fields, of_life, of_moving, count, decoders)


def _fixed_field(
    field: str, grouping: Grouping, lives: Lives, records: pa.Table
) -> tuple[pa.Array, Ints]:
    """A field's labels in order, and the position of each life's label."""
    if field == "sex":
        return pa.array(["F", "M"]), lives.is_male.astype(np.int32)
    if field == "annuitant":
        return pa.array(["primary", "second"]), lives.is_second.astype(np.int32)
    if field == "issue_year":
        return _banded(year_and_month_day(lives.issue_day)[0], ())
    if field == "issue_age":
        return _banded(age_last_birthday(lives.birth_day, lives.issue_day), grouping.age_bands)
    if field not in records.column_names:
        known = [*MOVING_FIELDS, *_FIXED_FIELDS, *records.column_names]
        raise AnnuityError(
            f"There is no field '{field}' to group by.", f"Choose from: {', '.join(known)}."
        )
    labels = pc.unique(records[field]).sort()
    rank = pc.index_in(records[field], value_set=labels).to_numpy()
    return labels, np.asarray(rank, np.int32)[lives.record]


def _banded(values: Ints, bands: Sequence[int]) -> tuple[pa.Array, Ints]:
    if not bands:
        lowest = int(values.min())
        return pa.array(np.arange(lowest, values.max() + 1, dtype=np.int32)), values - lowest
    lows = [int(band) for band in bands]
    labels = [f"under {lows[0]}"]
    for low, above in itertools.pairwise(lows):
        labels.append(str(low) if above == low + 1 else f"{low}-{above - 1}")
    labels.append(f"{lows[-1]}+")
    return pa.array(labels), np.searchsorted(lows, values, side="right").astype(np.int32)
