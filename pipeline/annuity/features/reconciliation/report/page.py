"""A reconciliation on a page. It may be passed round, so it masks Social Security numbers."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from decimal import Decimal
from pathlib import Path
from typing import Any

import altair as alt
import pyarrow as pa

from annuity.common.sql import select
from annuity.common.ssn import shown_id
from annuity.features.illustration.model.basis import Basis
from annuity.features.reconciliation.model.comparison import FORMS, Reconciliation, census_findings
from annuity.features.reconciliation.model.systems import ERRORS
from annuity.features.reconciliation.model.verdicts import VERDICTS
from annuity.features.reconciliation.model.wording import cause_in_words, people
from annuity.features.reconciliation.report import content
from annuity.reports.blocks import Block, Bullets, Figure, Heading, KeyFigures, Paragraph, Table
from annuity.reports.charts import GREY, Chart, chart
from annuity.reports.document import Document
from annuity.reports.formats import dollars, number
from annuity.reports.table_files import write_table

_MOST_ROWS = 200
_FINDINGS = {
    "not_in_census": "Not in the census",
    "not_in_records": "Not in the records",
    "rejected_in_records": "Their record was rejected",
    "rejected_in_census": "Their census row was rejected",
    "inputs_differ": "An input differs",
}
_LABELS = ("match", "differ by convention", "in error", "unexplained")
_TICKS_PCT = (0.1, 1, 10, 100, 1000, 10_000)


def page(found: Reconciliation, basis: Basis, links: Mapping[str, Paragraph]) -> Document:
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
        Heading("Every error and unexplained difference"),
        *_errors(found, links.get("errors")),
        Heading("Against the census"),
        *_census(found, links.get("census")),
        Paragraph(
            f"{content.whose_inputs(found)} A convention is a choice that the "
            "rule leaves open; an error departs from the rule. Causes are inferred from the "
            "figures alone, so confirm them with the other system's owner.",
            note=True,
        ),
    ]
    return Document(content.TITLE, blocks, content.subtitle(basis), content.is_synthetic(found))


def _cause(row: dict[str, Any]) -> str:
    """Every mix of conventions and errors would take pages, so an error stands for its row."""
    names = row["cause"].split("+") if row["cause"] else []
    if told := cause_in_words([name for name in names if name in ERRORS] or names):
        return told
    unknown = "No known cause" if row["verdict"] == "unexplained" else ""
    return str(row.get("note") or unknown).capitalize()


def _summary(summary: list[dict[str, Any]]) -> Table:
    amounts = [f"{form}_{side}" for form in FORMS for side in ("over", "under")]
    groups: dict[tuple[str, str], Counter[str]] = defaultdict(Counter)
    total: Counter[str] = Counter()
    for row in summary:
        for sums in (groups[row["verdict"], _cause(row)], total):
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


def _wrong_rows(found: Reconciliation, most: int) -> pa.Table:
    """The unexplained, then the errors, each by size."""
    parts = [content.worst_rows(found, verdict, most) for verdict in ("unexplained", "error")]
    return pa.concat_tables(parts).slice(0, most)


def write_long_lists(found: Reconciliation, page_path: Path) -> dict[str, Paragraph]:
    """Write beside the page each list that is too long for it. Returns a link to each."""
    links = {}
    for name, rows in (("errors", _wrong_rows(found, len(found.rows))), ("census", found.census)):
        if rows is not None and len(rows) > _MOST_ROWS:
            path = page_path.with_name(f"{page_path.stem}-{name}.csv")
            declared = rows["id_is_ssn"].to_pylist()
            masked = [
                shown_id(each, declared=is_ssn)
                for each, is_ssn in zip(rows["participant_id"].to_pylist(), declared, strict=True)
            ]
            rows = rows.set_column(1, "participant_id", pa.array(masked))
            write_table(rows.drop_columns("id_is_ssn"), path)
            text = f"All {len(rows):,} rows are in {path.name}. The first {_MOST_ROWS} follow."
            links[name] = Paragraph(text, link=path.name)
    return links


def _errors(found: Reconciliation, link: Paragraph | None) -> list[Block]:
    amounts = [f"{whose}_{form}" for form in FORMS for whose in ("their", "our")]
    rows = [
        [_who(row), _cause(row), str(row["age"]), *(dollars(row[name]) for name in amounts)]
        for row in _wrong_rows(found, _MOST_ROWS).to_pylist()
    ]
    if not rows:
        return [Paragraph("None: every figure matches ours, or differs only by convention.")]
    columns = [
        "Participant",
        "Cause",
        "Age",
        "Their single",
        "Our single",
        "Their joint",
        "Our joint",
    ]
    caption = "The unexplained differences, then the errors, each with the largest first"
    return [*filter(None, [link]), Table(columns, rows, caption, text_columns=2)]


def _census(found: Reconciliation, link: Paragraph | None) -> list[Block]:
    if found.census is None:
        return [Paragraph("No census is loaded for the period, so the inputs were not compared.")]
    if not found.census.num_rows:
        alike = "" if found.inputs_from_census else ", with the same inputs"
        return [Paragraph(f"It has the same people{alike}.")]
    points = [f"{words}: {people(count)}." for words, count, _ in census_findings(found.census, 0)]
    # The rarest findings first, so that a long list of one sort does not crowd out the others.
    first = select(
        f"""FROM census ORDER BY count(*) OVER (PARTITION BY finding), finding, plan_id,
            participant_id, field LIMIT {_MOST_ROWS}""",
        census=found.census,
    )
    rows = [
        [
            _who(row),
            _FINDINGS[row["finding"]],
            (row["field"] or "").replace("_", " ").capitalize(),
            *(_input(row["field"], row[side]) for side in ("in_records", "in_census")),
        ]
        for row in first.to_pylist()
    ]
    columns = ["Participant", "Finding", "Input", "In the records", "In the census"]
    return [Bullets(points), *filter(None, [link]), Table(columns, rows, text_columns=3)]


def _input(field: str, value: str | None) -> str:
    """A birth date stays off the page, as it would help to identify someone."""
    if value is None or field == "birth_date":
        return "" if value is None else "withheld"
    return {"true": "yes", "false": "no"}.get(value) or dollars(Decimal(value))
