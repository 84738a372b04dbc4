"""The dashboard's monthly trends in quotes."""

from datetime import date
from decimal import Decimal

import altair as alt

from annuity.common.messages import counted
from annuity.features.survey.model.tables import requests
from annuity.features.survey.report.counts import HEADLINES, TYPE_LABELS, Counts
from annuity.features.survey.report.headlines_section import TO_LOAD_QUOTES
from annuity.features.survey.report.periods import ALL, quotes_by_month, recent_months
from annuity.reports.blocks import Block, Figure, Paragraph
from annuity.reports.charts import chart, date_axis, series
from annuity.reports.dashboard import Section
from annuity.results.loaded import rows_left_out
from annuity.results.snapshot import Snapshot


def section(snapshot: Snapshot) -> Section:
    if snapshot.settings.min_count > 1:
        why = (
            "They are left out under the setting `min_count`: months would give small counts away."
        )
        return Section("Monthly trends", 30, to_load=why)
    sums = snapshot.query("FROM survey_sums")
    if not (quotes := quotes_by_month(sums)):
        return Section("Monthly trends", 30, to_load=TO_LOAD_QUOTES)
    recent = recent_months(quotes, date.today())
    months = {month.first: Counts.of(month.of(sums)) for month in recent}
    drawn = ALL._replace(first=recent[0].first, last=recent[-1].last)
    rows_left_out(snapshot, "quotes", drawn.first, drawn.last)
    volumes = (
        {"month": month, "type": label, "quotes": counts.requests([kind]), "place": place}
        for month, counts in months.items()
        for place, (kind, label) in enumerate(TYPE_LABELS.items())
    )
    shares = (
        {"month": month, "figure": headline.name, "percent": _rounded(counts.pct(headline.share))}
        for month, counts in months.items()
        for headline in HEADLINES
    )
    month_tip = alt.Tooltip("utcyearmonth(month):T", title="month")
    bars = (
        chart(volumes)
        .mark_bar()
        .encode(
            x=alt.X("utcyearmonth(month):O", title=None).axis(labelSeparation=8),
            y=alt.Y("quotes:Q", title="Quotes counted").axis(tickMinStep=1),
            color=alt.Color("type:N", sort=list(TYPE_LABELS.values())),
            order="place:Q",
            tooltip=[month_tip, "type:N", alt.Tooltip("quotes:Q", format=",")],
        )
    )
    names = [headline.name for headline in HEADLINES]
    lines = (
        chart(shares)
        .mark_line(point=True)
        .encode(
            x=date_axis("month", list(months), monthly=True),
            y=alt.Y("percent:Q", title="Percent of quotes", scale=alt.Scale(domain=[0, 100])),
            **series("figure", names),
            tooltip=[month_tip, "figure:N", alt.Tooltip("percent:Q", format=".1f")],
        )
    )
    blocks: list[Block] = [
        Figure(bars, "Quotes by month"),
        Figure(lines, "The headline figures by month"),
    ]
    period = " to ".join(dict.fromkeys([recent[0].label, recent[-1].label]))
    if others := sum(count for month, count in quotes.items() if month not in months):
        note = f"Dated outside {period}, and not drawn: {counted(others, 'quote')}."
        blocks.append(Paragraph(f"{note} The survey's filter has every year.", note=True))
    synthetic = requests(drawn.of(sums), "synthetic") > 0
    return Section("Monthly trends", 30, blocks, synthetic=synthetic, period=period)


def _rounded(share_pct: Decimal | None) -> Decimal | None:
    return None if share_pct is None else round(share_pct, 2)
