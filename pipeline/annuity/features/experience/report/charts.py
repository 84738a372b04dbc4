"""Actual to expected, drawn with one standard error either side."""

from collections.abc import Mapping, Sequence
from typing import Any

import altair as alt

from annuity.features.experience.model.design import ULTIMATE_DURATION
from annuity.features.experience.model.select_pattern import SelectLine
from annuity.reports.blocks import Figure
from annuity.reports.charts import BLUE, GREY, VERMILION, chart

Rows = Sequence[Mapping[str, Any]]
_WIDTH, _HEIGHT = 540, 170
_TIPS = [alt.Tooltip(f"{name}:Q", format=".0%") for name in ("ratio", "error")]


def ratio_by_duration(rows: Rows, caption: str, line: SelectLine | None = None) -> Figure:
    points = [
        _point(row, "duration") | {"fitted": line.factors[row["duration"] - 1] if line else None}
        for row in rows
    ]
    durations = alt.X(
        "duration:Q",
        title=f"Contract year ({ULTIMATE_DURATION} is that and over)",
        scale=alt.Scale(domain=[1, ULTIMATE_DURATION], nice=False),
        axis=alt.Axis(values=list(range(1, ULTIMATE_DURATION + 1)), format="d"),
    )
    base = chart(points).encode(x=durations)
    layers = [
        base.mark_area(opacity=0.2, color=BLUE).encode(y=_ratio_axis("low"), y2="high:Q"),
        _table_level(),
        base.mark_line(point=True).encode(y=_ratio_axis("ratio"), tooltip=["duration:Q", *_TIPS]),
    ]
    caption += ", with a band of one standard error"
    if line:
        layers.append(
            base.mark_line(color=VERMILION, strokeDash=[6, 4]).encode(y=_ratio_axis("fitted"))
        )
        caption += " and the fitted line (dashed)"
    return Figure(alt.layer(*layers).properties(height=_HEIGHT), caption)


def ratio_by_group(rows: Rows, field: str, caption: str) -> Figure:
    points = [_point(row, field) for row in rows]
    order = [point[field] for point in points]
    title = field.replace("_", " ").capitalize()
    base = chart(points).encode(x=alt.X(f"{field}:O", sort=order, title=title))
    drawing = alt.layer(
        _table_level(),
        base.mark_rule(color=BLUE, opacity=0.25, strokeWidth=14).encode(
            y=_ratio_axis("low"), y2="high:Q"
        ),
        base.mark_point(size=50).encode(y=_ratio_axis("ratio"), tooltip=[f"{field}:O", *_TIPS]),
    )
    return Figure(
        drawing.properties(width=_WIDTH, height=_HEIGHT),
        f"{caption}, with bars of one standard error",
    )


def _point(row: Mapping[str, Any], field: str) -> dict[str, Any]:
    ratio = row["ratio"] or 0
    error = row.get("simulated_standard_error") or row["standard_error"] or 0
    band = {"low": max(ratio - error, 0), "high": ratio + error}
    return {field: row[field], "ratio": ratio, "error": error} | band


def _ratio_axis(field: str) -> alt.Y:
    return alt.Y(f"{field}:Q", title="Actual to expected", axis=alt.Axis(format="%"))


def _table_level() -> alt.Chart:
    rule: alt.Chart = chart([{"level": 1}]).mark_rule(color=GREY).encode(y=_ratio_axis("level"))
    return rule
