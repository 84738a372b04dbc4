"""What the survey shows, from monthly sums."""

from collections.abc import Callable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import ArrayLike

from annuity.common.bundled import bundled
from annuity.common.sql import select, sql_beside
from annuity.features.survey.model.buckets import bucket_list, exclusions, survey_tables
from annuity.features.survey.model.hiding import (
    NOT_SUPPLIED,
    TOTALS,
    Grid,
    Hidden,
    hidden_cells,
    hide,
    is_small,
    splits_off_few,
)
from annuity.features.survey.model.tally import AVERAGES, TYPES

_DISTRIBUTION = sql_beside(__file__, "distribution.sql")
_COLUMNS = {"total": "true"} | {name: f"annuity_type = '{name}'" for name in TYPES}


def distribution_by(name: str, period: str) -> str:
    """A query over `survey_sums` and the lists of buckets; `period` is SQL over `month`."""
    periods = "SELECT DISTINCT period FROM sums"
    return _DISTRIBUTION.format(period=period, period_name=name, periods=periods)


def distribution(sums: pa.Table, min_count: int = 0) -> pa.Table:
    """In this and the other views, what `min_count` hides is null."""
    query = _DISTRIBUTION.format(period=0, period_name="period", periods="SELECT 0 AS period")
    whole = select(
        query,
        survey_sums=sums,
        survey_buckets=bucket_list(),
        survey_extra_buckets=bucket_list(extra=True),
    ).drop_columns("period")
    if min_count <= 1:
        return whole
    hidden, rows = hidden_cells(grids(sums), min_count), whole.to_pylist()
    masks = [[(r["table_name"], r["position"], c) in hidden for c in _COLUMNS] for r in rows]
    return _without(_without_not_supplied(whole, hidden), masks)


def grids(sums: pa.Table) -> dict[str, Grid]:
    """The counts of every table, whole."""
    found = {
        name: Grid(
            np.zeros((len(table.buckets), len(TYPES)), np.int64), np.zeros(len(TYPES), np.int64)
        )
        for name, table in survey_tables().items()
    }
    counted = sums.filter(pc.field("measure").isin(["bucket", "not_supplied"]))
    added = counted.group_by(["item", "position", "annuity_type"]).aggregate([("amount", "sum")])
    for row in added.to_pylist():
        grid, position = found[row["item"]], row["position"]
        line = grid.cells[position - 1] if position else grid.not_supplied
        line[TYPES.index(row["annuity_type"])] = row["amount_sum"]
    return found


def _without_not_supplied(table: pa.Table, hidden: Hidden) -> pa.Table:
    mask = [(name, NOT_SUPPLIED, "total") in hidden for name in table["table_name"].to_pylist()]
    shown = pc.if_else(mask, None, table["not_supplied"])
    return table.set_column(table.column_names.index("not_supplied"), "not_supplied", shown)


def _without(table: pa.Table, hidden: ArrayLike) -> pa.Table:
    """`hidden` has a row for each of the table's, and a column for each of `_COLUMNS`."""
    masks = dict(zip(_COLUMNS, np.asarray(hidden).T, strict=True))
    masks["percent"] = masks["total"]
    return pa.table(
        {
            name: pc.if_else(masks[name], None, column) if name in masks else column
            for name, column in zip(table.column_names, table.columns, strict=True)
        }
    )


def subtotals(sums: pa.Table, min_count: int = 0) -> pa.Table:
    """Each named group's subtotal, then its table's total as the group `All`."""
    buckets = distribution(sums)
    buckets = buckets.append_column("place", pa.array(range(len(buckets))))
    counts = ", ".join(f"CAST(sum({name}) AS BIGINT) AS {name}" for name in _COLUMNS)
    whole = select(
        f"""SELECT table_name, coalesce(buckets.group_name, 'All') AS group_name, {counts},
            list(position) AS positions, round(sum(percent), 10) AS percent,
            min(not_supplied) AS not_supplied
        FROM buckets
        GROUP BY table_name, ROLLUP (buckets.group_name)
        HAVING buckets.group_name IS DISTINCT FROM ''
        ORDER BY max(place), grouping(buckets.group_name)""",
        buckets=buckets,
    )
    hidden = hidden_cells(grids(sums), min_count)
    masks = [
        [
            any((row["table_name"], position, name) in hidden for position in positions)
            for name in _COLUMNS
        ]
        for row in whole.to_pylist()
        for positions in [[TOTALS] if row["group_name"] == "All" else row["positions"]]
    ]
    return _without(_without_not_supplied(whole.drop_columns("positions"), hidden), masks)


def averages(sums: pa.Table, min_count: int = 0) -> pa.Table:
    """Average ages in years, and average premium and yearly income in dollars."""
    ratios = ", ".join(
        f"""CAST(sum(amount) FILTER (measure = 'average_sum' AND {among})
            / nullif(sum(amount) FILTER (measure = 'average_count' AND {among}), 0)
            AS DECIMAL(18, 2)) AS {name}"""
        for name, among in _COLUMNS.items()
    )
    whole = _by_item("average", list(AVERAGES), ratios, sums)
    if min_count <= 1:
        return whole
    among = _counts("average", list(AVERAGES), sums.filter(pc.field("measure") == "average_count"))
    counts = dict(zip(AVERAGES, _grid(among), strict=True))
    few = {name: is_small(its, min_count) for name, its in counts.items()}
    [everyone], masks = _grid(_counts("item_name", ["counted"], sums)), []
    for name in AVERAGES:
        # One sex's average, or one type's, follows from the others' and that of all.
        person, _, sex = name.rpartition("_")
        small = few[f"{person}_female"] | few[f"{person}_male"] if "male" in sex else few[name]
        if "male" in sex:
            # So does the average of those whose sex is not supplied.
            small = small | is_small(
                counts[person] - counts[f"{person}_female"] - counts[f"{person}_male"], min_count
            )
        is_split_hidden = small.any() or splits_off_few(counts[name][1:], everyone[1:], min_count)
        masks.append([small[0], *[is_split_hidden] * len(TYPES)])
    return _without(whole, masks)


def excluded(sums: pa.Table, min_count: int = 0) -> pa.Table:
    """The stored requests that the tables leave out, by reason."""
    whole = _counts("reason", list(exclusions()), sums)
    return _without(whole, hide(_grid(whole)[:, 1:], min_count)[1:])


def _grid(counts: pa.Table) -> np.ndarray:
    return np.column_stack([counts[name] for name in _COLUMNS])


def _counts(heading: str, items: list[str], sums: pa.Table) -> pa.Table:
    counts = ", ".join(
        f"CAST(coalesce(sum(amount) FILTER ({among}), 0) AS BIGINT) AS {name}"
        for name, among in _COLUMNS.items()
    )
    return _by_item(heading, items, counts, sums)


def requests(sums: pa.Table, item: str) -> int:
    """How many requests are `stored`, `counted`, or counted and `synthetic`."""
    query = "SELECT coalesce(sum(amount), 0) FROM sums WHERE measure = 'requests' AND item = $item"
    return int(select(query, {"item": item}, sums=sums)[0][0].as_py())


def _by_item(heading: str, items: list[str], columns: str, sums: pa.Table) -> pa.Table:
    return select(
        f"""SELECT item AS {heading}, {columns} FROM items LEFT JOIN sums USING (item)
        GROUP BY item, place ORDER BY place""",
        items=pa.table({"item": items, "place": range(len(items))}),
        sums=sums,
    )


VIEWS: dict[str, Callable[[pa.Table, int], pa.Table]] = {
    "buckets": distribution,
    "subtotals": subtotals,
    "averages": averages,
    "excluded": excluded,
}


def published_distribution() -> pa.Table:
    """The survey of 2019 as published, with its shares worked out again, unrounded."""
    from pyarrow import csv

    return select(
        "SELECT * REPLACE (100 * total / sum(total) OVER (PARTITION BY table_name) AS percent) "
        "FROM published",
        published=csv.read_csv(bundled("schemas", "reference", "survey_2019.csv")),
    )
