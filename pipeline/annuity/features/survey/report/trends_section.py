"""The dashboard's monthly trends in quotes."""

import altair as alt
import pyarrow.compute as pc

from annuity.features.survey.report.counts import HEADLINES, TYPE_LABELS, Counts
from annuity.features.survey.report.explorer import RECENT_MONTHS
from annuity.features.survey.report.headlines_section import TO_LOAD_QUOTES
from annuity.reports.blocks import Figure
from annuity.reports.charts import chart, date_axis, series
from annuity.reports.dashboard import Section
from annuity.results.snapshot import Snapshot

_RECENT = f"month > (SELECT max(month) FROM survey_sums) - INTERVAL {RECENT_MONTHS} MONTH"


def section(snapshot: Snapshot) -> Section:
    if snapshot.settings.min_count > 1:
        why = (
            "They are left out under the setting `min_count`: months would give small counts away."
        )
        return Section("Monthly trends", 30, to_load=why)
    catalog = snapshot.catalog
    sums = catalog.sql(f"FROM survey_sums WHERE {_RECENT} ORDER BY month").to_arrow_table()
    [(synthetic,)] = catalog.execute(
        f"SELECT count(*) > 0 FROM survey_sums WHERE item = 'synthetic' AND {_RECENT}"
    ).fetchall()
    months = {
        month: Counts.of(sums.filter(pc.field("month") == month))
        for month in sums["month"].unique().to_pylist()
    }
    if not any(counts.requests() for counts in months.values()):
        return Section("Monthly trends", 30, to_load=TO_LOAD_QUOTES)
    volumes = (
        {"month": month, "type": label, "quotes": counts.requests([kind]), "place": place}
        for month, counts in months.items()
        for place, (kind, label) in enumerate(TYPE_LABELS.items())
    )
    shares = (
        {"month": month, "figure": headline.name, "percent": counts.pct(headline.share)}
        for month, counts in months.items()
        for headline in HEADLINES
    )
    month_tip = alt.Tooltip("utcyearmonth(month):T", title="month")
    bars = (
        chart(volumes)
        .mark_bar()
        .encode(
            x=alt.X("utcyearmonth(month):O", title=None).axis(labelSeparation=8),
            y=alt.Y("quotes:Q", title="Quotes counted"),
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
    blocks = [Figure(bars, "Quotes by month"), Figure(lines, "The headline figures by month")]
    return Section("Monthly trends", 30, blocks, synthetic=synthetic)
