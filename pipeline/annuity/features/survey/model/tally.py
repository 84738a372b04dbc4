"""Reduces requests to monthly sums. Sums add and subtract, so history is never read twice."""

import numpy as np
import pyarrow as pa

from annuity.common.sql import Connection, literal
from annuity.features.survey.model.buckets import (
    exclusions,
    is_counted,
    measured,
    survey_tables,
    with_measures,
)

TYPES = ("single_life", "joint_life", "certain_only")
# Each average: what is averaged, and over which requests.
AVERAGES = {
    "primary_age": ("primary_age", "true"),
    "primary_age_female": ("primary_age", "primary_sex = 'F'"),
    "primary_age_male": ("primary_age", "primary_sex = 'M'"),
    "joint_age": ("joint_age", "annuity_type = 'joint_life'"),
    "joint_age_female": ("joint_age", "annuity_type = 'joint_life' AND joint_sex = 'F'"),
    "joint_age_male": ("joint_age", "annuity_type = 'joint_life' AND joint_sex = 'M'"),
    "premium": ("premium", "amount_given = 'premium'"),
    "yearly_income": ("yearly_income", "amount_given = 'income'"),
}
SUMS = pa.schema(
    {
        "month": pa.date32(),
        "annuity_type": pa.string(),
        # bucket, not_supplied, covered, excluded, requests, average_sum or average_count
        "measure": pa.string(),
        "item": pa.string(),
        "position": pa.int64(),
        "amount": pa.decimal128(38, 4),
    }
)
_MEASURES = pa.array(["bucket", "not_supplied"])
_BATCH_ROWS = 122_880
_MONTHS = "(12 * year(quote_date) + month(quote_date) - 1)"


def tally(connection: Connection, quotes: str) -> pa.Table:
    """The `SUMS` of the relation `quotes`."""
    parts = [*_bucket_counts(connection, quotes), *_totals(connection, quotes)]
    return pa.concat_tables([SUMS.empty_table(), *(part.cast(SUMS) for part in parts)])


def _bucket_counts(connection: Connection, quotes: str) -> list[pa.Table]:
    tables = list(survey_tables().values())
    # A request that is not supplied is counted in a place after every table's last bucket.
    apart = 1 + max(len(table.buckets) for table in tables)
    positions = ", ".join(
        f"CAST(coalesce({table.choose(lambda bucket: bucket.position, apart)}, 0) AS SMALLINT)"
        for table in tables
    )
    kind = " ".join(f"WHEN {literal(name)} THEN {index}" for index, name in enumerate(TYPES))
    reader = connection.sql(
        f"""SELECT ({_MONTHS} - 12 * 1970) * {len(TYPES)}
            + CASE annuity_type {kind} END, {positions}
        FROM ({measured(quotes)})"""
    ).to_arrow_reader(_BATCH_ROWS)
    parts, width = [], apart + 1
    for batch in reader:
        # Seventeen counting passes over small integers beat seventeen hash aggregates.
        cells, *columns = (column.to_numpy() for column in batch.columns)
        lowest = cells.min()
        cells = (cells - lowest) * width
        for table, column in zip(tables, columns, strict=True):
            counts = np.bincount(cells + column)
            counts[::width] = 0
            found = np.flatnonzero(counts)
            months, kinds = np.divmod(found // width + lowest, len(TYPES))
            parts.append(
                pa.table(
                    [
                        months.astype("datetime64[M]").astype("datetime64[D]"),
                        pa.array(TYPES).take(kinds),
                        _MEASURES.take(found % width // apart),
                        pa.repeat(table.name, found.size),
                        found % width % apart,
                        counts[found],
                    ],
                    names=SUMS.names,
                )
            )
    return parts


def _totals(connection: Connection, quotes: str) -> list[pa.Table]:
    """Each total is a sum over the requests that meet some conditions. The requests are first
    grouped by which conditions they meet, so that each row is added once and not thirty times."""
    reasons = list(exclusions().values())
    counts = [is_counted()]
    totals = {
        ("requests", "stored"): ("count(*)", []),
        ("requests", "counted"): ("count(*)", counts),
        ("requests", "synthetic"): ("count(*)", [*counts, "synthetic"]),
    }
    for table in survey_tables().values():
        totals["covered", table.name] = ("count(*)", [*counts, table.covers])
    for name, (value, among) in AVERAGES.items():
        totals["average_sum", name] = (f"sum({value})", [*counts, among])
        totals["average_count", name] = (f"count({value})", [*counts, among])
    conditions = list(dict.fromkeys([*reasons, *(c for _, met in totals.values() for c in met)]))
    values = list(dict.fromkeys(value for value, _ in totals.values()))

    def bits(met: list[str]) -> int:
        return sum(1 << conditions.index(condition) for condition in met)

    sums = {
        key: (values.index(value), f"met & {bits(met)} = {bits(met)}")
        for key, (value, met) in totals.items()
    }
    for place, name in enumerate(exclusions()):
        sums["excluded", name] = (0, f"met & {bits(reasons[: place + 1])} = {1 << place}")
    flags = " + ".join(f"CASE WHEN {c} THEN {bits([c])} ELSE 0 END" for c in conditions)
    columns = (f"coalesce(sum(sum_{at}) FILTER ({test}), 0)" for at, test in sums.values())
    wide = connection.sql(
        f"""SELECT make_date(months // 12, months % 12 + 1, 1), annuity_type, {", ".join(columns)}
        FROM (
            SELECT {_MONTHS} AS months, annuity_type, {flags} AS met,
                {", ".join(f"{value} AS sum_{at}" for at, value in enumerate(values))}
            FROM ({with_measures(quotes)}) GROUP BY ALL
        )
        GROUP BY months, annuity_type"""
    ).to_arrow_table()
    return [
        pa.table(
            [*wide.columns[:2], *(pa.repeat(v, len(wide)) for v in (measure, item, 0)), amounts],
            names=SUMS.names,
        )
        for (measure, item), amounts in zip(sums, wide.columns[2:], strict=True)
    ]
