"""The look that every chart shares. Build a plain Altair chart; whatever shows it adds the theme.

chart(rows).mark_line().encode(x="age:Q", y="income:Q", color="basis:N")
"""

from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from decimal import Decimal
from typing import Any

import altair as alt
import pyarrow as pa
from altair.utils.schemapi import debug_mode

Chart = alt.TopLevelMixin

# Okabe and Ito's palette, which stays distinct under the common kinds of colour blindness.
BLUE, ORANGE, GREEN, VERMILION = "#0072B2", "#E69F00", "#009E73", "#D55E00"
PURPLE, SKY, INK, GREY = "#CC79A7", "#56B4E9", "#1B2733", "#7A8691"
PALETTE = (BLUE, ORANGE, GREEN, VERMILION, SKY, INK, PURPLE, GREY)

# Liberation Sans has Arial's widths. The last one is built into Typst, so it is always at hand.
_FONT = "Arial, Liberation Sans, Helvetica, sans-serif, Libertinus Serif"
_MUTED, _RULE = "#4F5B66", "#E3E7EB"
_BLUES = {"scheme": "blues"}
_GUIDE = {
    "labelColor": _MUTED,
    "labelFontSize": 11,
    "titleColor": _MUTED,
    "titleFontSize": 11,
    "titleFontWeight": "normal",
}
THEME: dict[str, Any] = {
    "font": _FONT,
    "background": "white",
    "view": {"stroke": None, "continuousWidth": 540, "continuousHeight": 230},
    "range": {"category": list(PALETTE), "ramp": _BLUES, "heatmap": _BLUES},
    "mark": {"color": BLUE},
    "text": {"color": INK, "fontSize": 11},
    "line": {"strokeWidth": 2},
    "point": {"filled": True, "opacity": 1},
    "title": {"anchor": "start", "color": INK, "fontSize": 13},
    "axis": _GUIDE
    | {"labelSeparation": 3, "gridColor": _RULE, "domainColor": GREY, "tickColor": GREY},
    "axisX": {"grid": False, "labelAngle": 0, "labelOverlap": True, "titlePadding": 8},
    "axisY": {"domain": False, "ticks": False, "labelPadding": 6, "labelLimit": 260},
    "axisYQuantitative": {"tickCount": 5},
    "legend": _GUIDE | {"orient": "top", "title": None, "labelLimit": 260, "offset": 10},
    "timeFormat": "%Y-%m-%d",
}


def chart(rows: pa.Table | Iterable[Mapping[str, Any]]) -> alt.Chart:
    """A chart over an Arrow table or dictionaries. Name each field's type, as in `"age:Q"`."""
    # Checking each row against Vega-Lite's schema proves nothing, and grows with the history.
    with debug_mode(False):
        return alt.Chart(alt.InlineData(values=plain_rows(rows)))


def series(field: str, labels: Sequence[str]) -> dict[str, Any]:
    """Tells lines apart by colour and by the shape of their points: `.encode(**series(...))`."""
    scale = alt.Scale(domain=list(labels))
    return {
        "color": alt.Color(f"{field}:N", scale=scale),
        "shape": alt.Shape(f"{field}:N", scale=scale),
    }


def date_axis(field: str, days: Sequence[date], *, monthly: bool = False) -> alt.X:
    """A horizontal axis of dates that reads the same in every time zone."""
    span_days = (max(days) - min(days)).days
    by_month = monthly or span_days > 150
    # Over a short span, Vega would put ticks between one month, or one day, and the next.
    few = span_days < (125 if monthly else 6)
    axis = alt.Axis(
        format="%b %Y" if by_month else "%b %-d, %Y",
        tickCount=("month" if monthly else "day") if few else 5,
        labelSeparation=8,
    )
    return alt.X(f"{field}:T", title=None, scale=alt.Scale(type="utc"), axis=axis)


def plain_rows(rows: pa.Table | Iterable[Mapping[str, Any]]) -> list[dict[str, Any]]:
    """Rows that JSON can hold: decimals become floats, and dates ISO text."""
    records = rows.to_pylist() if isinstance(rows, pa.Table) else rows
    return [{name: _plain(value) for name, value in row.items()} for row in records]


def _plain(value: Any) -> Any:
    if isinstance(value, Decimal):
        return float(value)
    return value.isoformat() if isinstance(value, date) else value


def themed_spec(drawing: Chart) -> dict[str, Any]:
    """The chart as Vega-Lite, with its data inside it and the shared theme."""
    # Checking against the schema is slow, and Vega-Lite checks again when it draws.
    with alt.data_transformers.disable_max_rows(), alt.theme.enable("none"):
        spec = drawing.to_dict(validate=False)
    return spec | {"config": THEME | spec.get("config", {})}


def to_svg(drawing: Chart) -> str:
    """The chart as a still picture."""
    import vl_convert

    return vl_convert.vegalite_to_svg(themed_spec(drawing), allowed_base_urls=[])
