"""The history of the rule against the market: its chart, its finding and its table."""

from typing import Any

import altair as alt

from annuity.actuarial.statutory import AGE_FLOOR
from annuity.assumptions.credit_spread import REFERENCE_SHARE
from annuity.features.market.model.history import History
from annuity.features.market.model.ranges import REFERENCE_ERROR_PCT as ERROR_PCT
from annuity.reports.blocks import Block, Figure, Heading, Paragraph, Table
from annuity.reports.charts import BLUE, GREEN, GREY, INK, ORANGE, chart, date_axis
from annuity.reports.document import Document
from annuity.reports.formats import (
    dollars,
    exact_percent,
    long_month,
    number,
    signed_percent,
)

_RULE, _REFERENCE = "The rule", "Market, estimated on the reference spread"
_REAL, _PUBLISHED, _SYNTHETIC = "Real prices", "Published curve", "Synthetic prices"
_INKS = {_RULE: BLUE, _REFERENCE: ORANGE, _REAL: INK, _PUBLISHED: GREEN, _SYNTHETIC: GREY}
_SOURCES = {"quotes": "Quotes", "published": "Published curve", "reference": "Reference"}
# Fewer quarters than this show no pattern.
_FEWEST_QUARTERS = 4


def _marks(history: History) -> list[dict[str, Any]]:
    def mark(series: str, day: object, income: float, row: dict[str, Any]) -> dict[str, Any]:
        gap_pct = (
            None if series == _RULE else round(100 * (income / row["statutory_per_1000"] - 1), 2)
        )
        return {"day": day, "series": series, "income": round(100 * income, 2), "gap": gap_pct}

    marks, run, before = [], 0, None
    for row in history.quarters:
        # A line is broken where a quarter is lacking.
        run += before is not None and (row["period_end"] - before).days > 92
        before = row["period_end"]
        for series, name in ((_RULE, "statutory_per_1000"), (_REFERENCE, "reference_per_1000")):
            if row[name] is not None:
                marks.append(mark(series, row["rate_date"], row[name], row) | {"run": run})
    for row in history.points:
        series = _REAL if row["spread_source"] == "quotes" else _PUBLISHED
        series = _SYNTHETIC if row["synthetic"] else series
        marks.append(mark(series, row["prices_of"], row["market_per_1000"], row) | {"run": -1})
    return marks


def history_figure(history: History, width: int = 520) -> Figure:
    """Incomes above and the gap below. The rule and the reference are lines; prices are points."""
    marks = _marks(history)
    inks = {name: ink for name, ink in _INKS.items() if any(m["series"] == name for m in marks)}
    colour = alt.Color("series:N", scale=alt.Scale(domain=list(inks), range=list(inks.values())))
    days = date_axis("day", [each["day"] for each in marks], monthly=True).scale(
        type="utc", padding=10
    )
    titles = {"series:N": "Source", "day:N": "Date", "income:Q": "Dollars", "gap:Q": "Gap, %"}
    tooltip = [alt.Tooltip(field, title=title) for field, title in titles.items()]

    def panel(y: alt.Y, height: int) -> Any:
        base = alt.Chart().encode(x=days, y=y, color=colour, tooltip=tooltip)
        lines = base.mark_line(point=alt.OverlayMarkDef(size=12)).encode(detail="run:N")
        points = base.mark_point(size=70, shape="diamond").transform_filter(alt.datum.run < 0)
        layers = [lines.transform_filter(alt.datum.run >= 0), *[points] * bool(history.points)]
        return alt.layer(*layers).properties(width=width, height=height)

    incomes = panel(alt.Y("income:Q", title="Dollars a month").scale(zero=False), 150)
    # The axis spans at least the estimate's error, so that noise does not look like movement.
    span = [-ERROR_PCT, ERROR_PCT, *(each["gap"] or 0 for each in marks)]
    gaps = panel(
        alt.Y("gap:Q", title="Market over the rule, %").scale(
            padding=8, domain=[min(span), max(span)]
        ),
        110,
    )
    zero = chart([{"gap": 0}]).mark_rule(color=BLUE).encode(y="gap:Q")
    caption = f"Monthly income from $100,000 for one life of {AGE_FLOOR}: the rule and the market"
    drawing = alt.vconcat(incomes, zero + gaps, data=chart(marks).data, spacing=8)
    return Figure(drawing, caption, f"{caption}, by quarter. {history_finding(history)}".strip())


def history_finding(history: History) -> str:
    """How the gap moved, or nothing if there are too few quarters to say.

    It is all on the reference, since a change of source would look like a move of the market.
    """
    gaps = {
        row["period_end"]: 100 * (row["reference_per_1000"] / row["statutory_per_1000"] - 1)
        for row in history.quarters
        if row["reference_per_1000"] is not None
    }
    if len(gaps) < _FEWEST_QUARTERS:
        return ""
    low, high = min(gaps, key=gaps.__getitem__), max(gaps, key=gaps.__getitem__)
    return (
        f"Over {len(gaps)} quarters from {long_month(min(gaps))} to {long_month(max(gaps))}, the "
        f"estimated market income differed from the rule's by {signed_percent(gaps[low])} "
        f"({long_month(low)}) to {signed_percent(gaps[high])} ({long_month(high)})."
    ) + (
        " That whole movement is smaller than the estimate's own error."
        if gaps[high] - gaps[low] < ERROR_PCT
        else ""
    )


def history_table(history: History) -> Table:
    rows = [
        [
            long_month(row["period_end"]),
            _SOURCES[row["spread_source"]]
            + " (few)" * ("few_cells" in (row["caveats"] or ""))
            + " (synthetic)" * row["synthetic"],
            exact_percent(row["ten_year_pct"], 2),
            *(dollars(100 * row[f"{name}_per_1000"], 0) for name in ("statutory", "market")),
            signed_percent(row["gap_pct"]),
            number(row["spread_bp"]),
        ]
        for row in history.quarters
    ]
    columns = ["Quarter to", "Market from", "10-year yield", "Rule", "Market", "Gap", "Spread, bp"]
    caption = (
        f"Monthly income from $100,000 at {AGE_FLOOR}, and the spread that would close the gap"
    )
    return Table(columns, rows, caption, text_columns=2)


def history_blocks(history: History) -> list[Block]:
    finding = history_finding(history) or (
        f"The estimate covers fewer than {_FEWEST_QUARTERS} quarters, which is too few to say how "
        "the gap moves."
    )
    points = (
        "Each point is the same contract, priced from the quotes or the curve of that day."
        if history.points
        else "No usable insurers' prices of these dates are at hand, so none is marked."
    )
    note = (
        f"The reference spread adds {REFERENCE_SHARE:.0%} of the 10-year credit spread to "
        "the Treasury curve, on 2012 IAM Basic mortality with Scale G2. On 30 real prices of "
        "immediate life annuities from age 55, its worst miss was under 4%. That is thin evidence, "
        f"so a gap of a few percent may be the estimate's error. {points} Each quarter is drawn at "
        "its rate date, the first business day of its last month. The table uses no later prices "
        "than that, so it may differ from a point close by."
    )
    return [
        Paragraph(finding),
        history_figure(history),
        Paragraph(note, note=True),
        history_table(history),
    ]


def history_document(history: History) -> Document:
    blocks = [Heading("Quarter by quarter"), *history_blocks(history)]
    subtitle = "The lifetime income of 29 CFR 2520.105-3, beside what the same money would buy."
    return Document("The rule against the market", blocks, subtitle, history.synthetic)
