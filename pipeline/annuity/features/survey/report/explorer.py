"""The data and the charts of the dashboard's survey, which `dashboards/site/survey.js` filters."""

import json
from collections import defaultdict
from collections.abc import Iterator
from datetime import date
from itertools import groupby
from typing import Any

import altair as alt
import pyarrow as pa

from annuity.common.bundled import bundled
from annuity.common.sql import select
from annuity.features.survey.model.buckets import survey_tables
from annuity.features.survey.model.hiding import COLUMNS, TOTALS
from annuity.features.survey.model.tables import averages
from annuity.features.survey.report.counts import (
    PUBLISHED_SOURCE,
    TYPE_LABELS,
    Counts,
    Share,
    lines_of,
    published_counts,
)
from annuity.reports.charts import BLUE, ORANGE, themed_spec
from annuity.reports.dashboard import Explorer
from annuity.reports.formats import long_month

# Earlier quotes are offered by year only, so that the page does not grow with the history.
RECENT_MONTHS = 24
_AVERAGES = ("primary_age", "premium", "yearly_income")
_SERIES = ["These quotes", "Published 2019"]

_PERIOD_SUMS = f"""
WITH periods AS (
    SELECT *, unnest(['all', 'year', 'quarter', 'month']) AS span, unnest([
        DATE '0001-01-01', date_trunc('year', month), date_trunc('quarter', month), month
    ])::DATE AS start
    FROM sums WHERE measure IN ('bucket', 'not_supplied', 'average_sum', 'average_count')
)
SELECT span, start, measure, item, position, annuity_type, sum(amount)::DOUBLE AS amount
FROM periods
WHERE span IN ('all', 'year')
    OR start > (SELECT max(month) FROM sums) - INTERVAL {RECENT_MONTHS} MONTH
GROUP BY span, start, measure, item, position, annuity_type
ORDER BY list_position(['all', 'year', 'quarter', 'month'], span), start DESC
"""


def survey_explorer(sums: pa.Table, min_count: int = 0) -> Explorer:
    """Every survey table, for each period on offer. A figure is a list, as `BY_TYPE`.

    Under a `min_count` there is one period, as two that overlap would give away their difference.
    """
    published, ours = published_counts(), Counts.of(sums)
    tables = [
        {
            "name": name,
            "title": table.title,
            "lines": [
                {"label": line.label, "positions": line.share.positions, "total": line.is_total}
                for line in lines_of(table, ours)
            ],
            "published": _cells(published, name),
        }
        for name, table in survey_tables().items()
    ]
    return Explorer(
        "survey",
        {
            "types": list(TYPE_LABELS.values()),
            "periods": [_protected(sums, min_count)] if min_count > 1 else list(_periods(sums)),
            "tables": tables,
            "source": PUBLISHED_SOURCE,
            "bars": _bars(),
            "map": _map(),
        },
    )


def _cells(counts: Counts, table: str) -> list[list[int | None]]:
    """The table's totals, then each bucket by its position."""
    shares = [Share(table, [bucket.position]) for bucket in survey_tables()[table].buckets]
    return [counts.by_type(share) for share in (counts.whole(shares[0]), *shares)]


def _counted(counts: Counts) -> dict[str, Any]:
    return {
        "requests": counts.totals,
        "counts": {name: _cells(counts, name) for name in survey_tables()},
        "not_supplied": {name: counts.not_supplied_by_type(name) for name in survey_tables()},
    }


def _protected(sums: pa.Table, min_count: int) -> dict[str, Any]:
    means = {row["average"]: row for row in averages(sums, min_count).to_pylist()}
    shown = {
        name: [None if (mean := means[name][c]) is None else float(mean) for c in COLUMNS]
        for name in _AVERAGES
    }
    return _named("all", date.min) | _counted(Counts.of(sums, min_count)) | {"averages": shown}


def _periods(sums: pa.Table) -> Iterator[dict[str, Any]]:
    rows = select(_PERIOD_SUMS, sums=sums).to_pylist()
    for period, its in groupby(rows, lambda row: (row["span"], row["start"])):
        counts = {
            name: [[0] * len(COLUMNS) for _ in range(1 + len(table.buckets))]
            for name, table in survey_tables().items()
        }
        apart = {name: [0] * len(COLUMNS) for name in survey_tables()}
        added: defaultdict[tuple[str, str, int], float] = defaultdict(float)
        for row in its:
            for column in (0, COLUMNS.index(row["annuity_type"])):
                if row["measure"] == "bucket":
                    for position in (TOTALS, row["position"]):
                        counts[row["item"]][position][column] += int(row["amount"])
                elif row["measure"] == "not_supplied":
                    apart[row["item"]][column] += int(row["amount"])
                else:
                    added[row["measure"], row["item"], column] += row["amount"]
        means = {
            name: [
                added["average_sum", name, at] / n
                if (n := added["average_count", name, at])
                else None
                for at in range(len(COLUMNS))
            ]
            for name in _AVERAGES
        }
        requests = [a + b for a, b in zip(counts["state"][TOTALS], apart["state"], strict=True)]
        yield _named(*period) | {
            "requests": requests,
            "counts": counts,
            "not_supplied": apart,
            "averages": means,
        }


def _named(span: str, start: date) -> dict[str, Any]:
    labels = {
        "all": "All quotes",
        "year": str(start.year),
        "quarter": f"{start.year} Q{(start.month + 2) // 3}",
        "month": long_month(start),
    }
    return {"span": span, "label": labels[span]}


def _tooltip() -> list[alt.Tooltip]:
    return [
        alt.Tooltip("bucket:N", title="Bucket"),
        alt.Tooltip("quotes:Q", title="Quotes", format=","),
        alt.Tooltip("share:Q", title=_SERIES[0], format=".2%"),
        alt.Tooltip("published:Q", title=_SERIES[1], format=".2%"),
    ]


def _bars() -> dict[str, Any]:
    scale = alt.Scale(domain=_SERIES, range=[BLUE, ORANGE])
    axis = alt.Axis(format="~%", title=None, grid=True, tickCount=5, orient="top")
    # With no quotes at all, the axis still runs from zero to something.
    room = alt.Scale(domain=alt.DomainUnionWith([0, 0.01]))
    base = alt.Chart(alt.NamedData("rows")).encode(
        y=alt.Y("bucket:N", sort=None, title=None), tooltip=_tooltip()
    )
    ours = base.mark_bar(size=13).encode(
        x=alt.X("share:Q", axis=axis, scale=room), color=alt.ColorDatum(_SERIES[0], scale=scale)
    )
    theirs = base.mark_tick(thickness=3, size=19, opacity=1).encode(
        x=alt.X("published:Q", axis=axis), color=alt.ColorDatum(_SERIES[1], scale=scale)
    )
    spec = themed_spec((ours + theirs).properties(height=alt.Step(25)))
    # On a phone, long labels leave the legend no room to the right.
    spec["config"]["legend"] = spec["config"]["legend"] | {"layout": {"top": {"anchor": "end"}}}
    return spec


def _map() -> dict[str, Any]:
    atlas = json.loads(bundled("dashboards", "site", "states-albers-10m.json").read_bytes())
    states = alt.InlineData(atlas, format=alt.TopoDataFormat(type="topojson", feature="states"))
    fields = ["bucket", "quotes", "share", "published"]
    legend = alt.Legend(format="~%", title=None, gradientLength=220, tickCount=4)
    drawing = (
        alt.Chart(states)
        .mark_geoshape(stroke="white", strokeWidth=0.7)
        .transform_lookup(
            "properties.name", alt.LookupData(alt.NamedData("rows"), "bucket", fields)
        )
        .encode(
            color=alt.Color("share:Q", scale=alt.Scale(type="sqrt", zero=True), legend=legend),
            tooltip=_tooltip(),
        )
        .project("identity")
    )
    return themed_spec(drawing)
