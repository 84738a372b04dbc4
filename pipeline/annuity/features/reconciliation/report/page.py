"""A reconciliation on a page. It may be passed round, so it masks Social Security numbers."""

from collections import Counter, defaultdict
from typing import Any

import altair as alt
import pyarrow as pa

from annuity.common.ssn import shown_id
from annuity.features.illustration.model.basis import Basis
from annuity.features.reconciliation.model.comparison import FORMS, Reconciliation, census_findings
from annuity.features.reconciliation.model.systems import ERRORS
from annuity.features.reconciliation.model.verdicts import VERDICTS
from annuity.features.reconciliation.model.wording import people
from annuity.features.reconciliation.report import content
from annuity.reports.blocks import Block, Bullets, Figure, Heading, KeyFigures, Paragraph, Table
from annuity.reports.charts import GREY, Chart, chart
from annuity.reports.document import Document
from annuity.reports.formats import dollars, number

_MOST_ROWS = 8
_LABELS = ("match", "differ by convention", "in error", "unexplained")
_TICKS_PCT = (0.1, 1, 10, 100, 1000, 10_000)


def page(found: Reconciliation, basis: Basis) -> Document:
    summary = found.summary.to_pylist()
    counts: Counter[str] = Counter()
    for row in summary:
        counts[row["verdict"]] += row["people"]
    pairs = zip(found.sentences[::2], found.sentences[1::2], strict=True)
    blocks: list[Block] = [
        *(Paragraph(" ".join(pair)) for pair in pairs),
        KeyFigures([(number(counts[v]), text) for v, text in zip(VERDICTS, _LABELS, strict=True)]),
        Heading("By verdict and cause"),
        _summary(summary),
        *_plot(content.points(found), is_sampled=max(counts.values()) > content.POINTS_A_VERDICT),
        Heading("The rows to look at first"),
        _worst(found),
        Heading("Against the census"),
        _census(found),
        Paragraph(
            f"{content.whose_inputs(found)} A convention is a choice that the "
            "rule leaves open; an error departs from the rule. Causes are inferred from the "
            "figures alone, so confirm them with the other system's owner.",
            note=True,
        ),
    ]
    return Document(content.TITLE, blocks, content.subtitle(basis), content.is_synthetic(found))


def _cause(row: dict[str, Any]) -> str:
    return str(row["cause"] or row.get("note") or "").replace("+", " + ")


def _summary(summary: list[dict[str, Any]]) -> Table:
    amounts = [f"{form}_{side}" for form in FORMS for side in ("over", "under")]
    groups: dict[tuple[str, str], Counter[str]] = defaultdict(Counter)
    total: Counter[str] = Counter()
    for row in summary:
        # Every mix of conventions and errors would take pages. The workbook has them.
        errors = [name for name in (row["cause"] or "").split("+") if name in ERRORS]
        for sums in (groups[row["verdict"], " + ".join(errors) or _cause(row)], total):
            sums.update({name: row[name] for name in ("people", *amounts)})
    return Table(
        [
            "Verdict",
            "Cause",
            "People",
            "Single, over",
            "Single, under",
            "Joint, over",
            "Joint, under",
        ],
        [
            [*labels, number(sums["people"]), *(dollars(sums[name]) for name in amounts)]
            for labels, sums in [*groups.items(), (("All", ""), total)]
        ],
        "Monthly dollars by which their figures are over and under ours. An error's line includes "
        "the conventions of its rows.",
        text_columns=2,
        strong_rows=[-1],
    )


def _plot(points: pa.Table, *, is_sampled: bool) -> list[Block]:
    if not points.num_rows:
        return []
    differences = points["difference_pct"].to_pylist()
    # Conventions are tenths of a percent and errors are tens, so the scale is logarithmic.
    low, high = min(-0.1, *differences) * 1.3, max(0.1, *differences) * 1.3
    ticks = [t for size in (0, *_TICKS_PCT) for t in {-size, size} if low <= t <= high]
    verdicts = list(VERDICTS)
    dots = (
        chart(points)
        .mark_point(size=34, opacity=0.7)
        .encode(
            x=alt.X("age:Q", title="Age at the period's end").scale(zero=False),
            y=alt.Y("difference_pct:Q", title="Difference, % (logarithmic)")
            .scale(type="symlog", constant=0.1, domain=[low, high], nice=False)
            .axis(
                values=sorted(ticks),
                labelExpr="datum.value",
                labelOverlap=False,
                tickCount=len(ticks) * 10,
            ),
            color=alt.Color("verdict:N").scale(domain=verdicts, range=[*content.COLOURS.values()]),
            shape=alt.Shape("verdict:N").scale(domain=verdicts),
        )
    )
    zero = chart([{"difference_pct": 0}]).mark_rule(color=GREY).encode(y="difference_pct:Q")
    drawing: Chart = alt.layer(zero, dots).properties(height=260)
    sampled = f" (up to {content.POINTS_A_VERDICT} people of each verdict)" if is_sampled else ""
    return [Figure(drawing, content.PLOT_CAPTION + sampled)]


def _who(row: dict[str, Any]) -> str:
    return f"{row['plan_id']} / {shown_id(row['participant_id'], declared=row['id_is_ssn'])}"


def _worst(found: Reconciliation) -> Block:
    amounts = [f"{whose}_{form}" for form in FORMS for whose in ("their", "our")]
    rows = [
        [_who(row), _cause(row) or verdict, str(row["age"]), *(dollars(row[n]) for n in amounts)]
        for verdict in ("unexplained", "error")
        for row in content.worst_rows(found, verdict, _MOST_ROWS).to_pylist()
    ]
    if not rows:
        return Paragraph("None: every figure matches ours, or differs only by convention.")
    return Table(
        ["Participant", "Cause", "Age", "Their single", "Our single", "Their joint", "Our joint"],
        rows,
        "The largest unexplained differences, then the largest errors",
        text_columns=2,
    )


def _census(found: Reconciliation) -> Block:
    if found.census is None:
        return Paragraph("No census is loaded for the period, so the inputs were not compared.")
    points = [
        f"{words}: {people(count)}{', such as' if count > len(first) else ':'} "
        f"{', '.join(map(_who, first))}."
        for words, count, first in census_findings(found.census, _MOST_ROWS)
    ]
    alike = "" if found.inputs_from_census else ", with the same inputs"
    return Bullets(points) if points else Paragraph(f"It has the same people{alike}.")
