"""The data and the charts of the dashboard's survey, which `dashboards/site/survey.js` filters.

Each figure is a list, as `BY_TYPE`. A hidden count is null, so the page's source does not hold it.
"""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import altair as alt
import pyarrow as pa
import pyarrow.compute as pc

from annuity.common.bundled import bundled
from annuity.common.caveats import Caveat
from annuity.features.survey.model.buckets import SurveyTable, survey_tables
from annuity.features.survey.model.hiding import COLUMNS
from annuity.features.survey.model.tables import averages
from annuity.features.survey.model.tally import TYPES
from annuity.features.survey.report.counts import (
    ANY_COLA,
    CASH_REFUND,
    CPI,
    FULL_CONTINUATION,
    HEADINGS,
    LIFE_ONLY,
    NO_ADJUSTMENT,
    PERIOD_CERTAIN,
    PUBLISHED_SOURCE,
    TYPE_LABELS,
    Counts,
    Line,
    Share,
    lines_of,
    period_in_words,
    publishable,
    published_counts,
)
from annuity.features.survey.report.periods import Period
from annuity.reports.charts import BLUE, GREY, ORANGE, THEME, themed_spec
from annuity.reports.dashboard import Explorer

_AVERAGES = ("primary_age", "premium", "yearly_income")
_SERIES = ["These quotes", "Published 2019"]
_ANY_PERIOD = "Period certain, of any length"
_FIRST_SHARES = {
    "Life only": LIFE_ONLY,
    _ANY_PERIOD: PERIOD_CERTAIN,
    "Cash refund": CASH_REFUND,
    "Period certain, with certain-only annuities": PERIOD_CERTAIN._replace(types=TYPES),
    "Survivor gets 100%": FULL_CONTINUATION,
    "No adjustment": NO_ADJUSTMENT,
    "Any COLA": ANY_COLA,
    "Follows the CPI": CPI,
}
# Which quotes a table is of, where that is not all of them.
_OF_WHOM = {"qlac": "quotes for a QLAC", "cost_basis": "quotes with non-qualified money"}


def survey_explorer(
    sums: pa.Table, caveats: Mapping[Period, Sequence[Caveat]], min_count: int = 0
) -> Explorer:
    """Every survey table, for each period that `caveats` has."""
    published, ours = published_counts(), Counts.of(sums)
    tables = [
        {
            "name": name,
            "title": table.title,
            "whom": _OF_WHOM.get(name, "quotes"),
            "is_joint": name.startswith("joint_"),
            "lines": [
                {
                    "label": f"{line.label}: {line.group}" if line.group else line.label,
                    "positions": list(line.share.positions),
                    "total": line.is_total,
                }
                for line in _lines(table, ours)
            ],
            "published": published.cells(name),
        }
        for name, table in survey_tables().items()
    ]
    return Explorer(
        "survey",
        {
            "types": [{"key": key, "label": label} for key, label in TYPE_LABELS.items()],
            "periods": [_figures(each, sums, its, min_count) for each, its in caveats.items()],
            "min_count": min_count,
            "shares": [{"label": label, "types": s.types} for label, s in _FIRST_SHARES.items()],
            "published": {"requests": published.totals, "shares": _first_shares(published)},
            "tables": tables,
            "source": PUBLISHED_SOURCE,
            "bars": _bars(),
            "map": _map(),
        },
    )


def _lines(table: SurveyTable, counts: Counts) -> list[Line]:
    *lines, total = lines_of(table, counts)
    if table.name == PERIOD_CERTAIN.table:
        lines.append(Line("Subtotal", PERIOD_CERTAIN, True, _ANY_PERIOD))
    return [*lines, total]


def _first_shares(counts: Counts) -> list[list[list[int | None]]]:
    """Each share's count and denominator, under each heading."""

    def among(share: Share, types: Sequence[str]) -> list[int | None]:
        share = share._replace(types=[kind for kind in share.types if kind in types])
        return [counts.count(share), counts.count(counts.whole(share))]

    return [[among(share, types) for types in HEADINGS] for share in _FIRST_SHARES.values()]


def _figures(
    period: Period, all_sums: pa.Table, caveats: Sequence[Caveat], min_count: int
) -> dict[str, Any]:
    sums = period.of(all_sums)
    counts = Counts.of(sums, min_count)
    means = {row["average"]: row for row in averages(sums, min_count).to_pylist()}
    return {
        "key": period.key,
        "span": period.span,
        "label": period.label,
        "dates": period_in_words(sums) if period.span == "all" else period.label,
        "caveats": list(dict.fromkeys(each.sentence for each in publishable(caveats, min_count))),
        "synthetic": sums.filter(pc.field("item") == "synthetic").num_rows > 0,
        "requests": counts.totals,
        "shares": _first_shares(counts),
        "counts": {name: counts.cells(name) for name in survey_tables()},
        "not_supplied": {name: counts.not_supplied_by_type(name) for name in survey_tables()},
        "averages": {
            name: [None if (mean := means[name][c]) is None else float(mean) for c in COLUMNS]
            for name in _AVERAGES
        },
    }


def _tooltip() -> list[alt.Tooltip]:
    titles = ["Bucket", "Quotes", *_SERIES]
    return [alt.Tooltip(f"text_{at}:N", title=title) for at, title in enumerate(titles)]


def _bars() -> dict[str, Any]:
    """The page sets the parameter `most`, the largest share, and the buckets of `labels`."""
    colours = alt.Scale(domain=_SERIES, range=[BLUE, ORANGE])
    x = alt.X(
        "drawn:Q",
        axis=alt.Axis(format="~%", title=None, grid=True, tickCount=5, orient="top"),
        scale=alt.Scale(domain=alt.ExprRef("[0, 1.1 * most]"), nice=False),
    )
    base = alt.Chart(alt.NamedData("rows")).encode(
        y=alt.Y("label:N", title=None, scale=alt.Scale(domain=alt.ExprRef("labels"))),
        tooltip=_tooltip(),
    )

    def marks(field: str, name: str) -> alt.Chart:
        drawn: alt.Chart = base.transform_calculate(drawn=f"datum.{field} || 0")
        return drawn.encode(x=x, color=alt.ColorDatum(name, scale=colours))

    layers = alt.layer(
        # A hidden count could be anything, so a pale band runs the whole way.
        base.transform_calculate(drawn="datum.hidden ? 1.1 * most : 0")
        .mark_bar(size=13, color=GREY, opacity=0.2)
        .encode(x=x),
        marks("share", _SERIES[0]).mark_bar(size=13),
        marks("published", _SERIES[1]).mark_tick(
            thickness=3, size=17, opacity=alt.ExprRef("isValid(datum.published) ? 1 : 0")
        ),
    )
    return themed_spec(
        layers.properties(height=alt.Step(25)).configure_legend(**THEME["legend"], symbolOpacity=1)
    )


def _map() -> dict[str, Any]:
    atlas = json.loads(bundled("dashboards", "site", "states-albers-10m.json").read_bytes())
    states = alt.InlineData(atlas, format=alt.TopoDataFormat(type="topojson", feature="states"))
    fields = ["share", "hidden", *(f"text_{at}" for at in range(4))]
    shade = alt.Color(
        "drawn:Q",
        scale=alt.Scale(type="sqrt", domain=alt.ExprRef("[0, most]")),
        legend=alt.Legend(format="~%", title=None, gradientLength=220, tickCount=4),
    )
    drawing = (
        alt.Chart(states)
        .mark_geoshape(stroke="white", strokeWidth=0.7)
        .transform_lookup(
            "properties.name", alt.LookupData(alt.NamedData("rows"), "bucket", fields)
        )
        .transform_calculate(drawn="datum.share || 0")
        .encode(
            color=alt.when(alt.datum.hidden).then(alt.value(GREY)).otherwise(shade),
            tooltip=_tooltip(),
        )
        .project("identity")
    )
    return themed_spec(drawing)
