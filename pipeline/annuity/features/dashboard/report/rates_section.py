"""The dashboard's Treasury yields, spreads, annuity yield curve, payout index and market fit."""

from datetime import date
from itertools import groupby
from typing import Any

import altair as alt
import numpy as np

from annuity.assumptions.income_value_standard import TERMS_YEARS
from annuity.features.exhibit.market_figures import market_evidence
from annuity.features.exhibit.report.market_fit import fit_blocks
from annuity.reports.blocks import Block, Figure, Paragraph, Table
from annuity.reports.charts import chart, date_axis, series
from annuity.reports.dashboard import Section
from annuity.reports.formats import long_date, percent
from annuity.results.lineage import caveats_of
from annuity.results.snapshot import Snapshot

Rows = list[dict[str, Any]]

# One day of each week of three years, so that the page does not grow with the history.
_THINNED = """
FROM (SELECT {day} AS day, {columns}, synthetic FROM {relation})
QUALIFY day > max(day) OVER () - 3 * 366 AND day = max(day) OVER (PARTITION BY yearweek(day))
ORDER BY ALL"""
_TERM_LABELS = {term: f"{term:g} year{'s' * (term > 1)}" for term in TERMS_YEARS}
_COMPONENTS = {
    "index": "Index",
    "male_70": "Man of 70",
    "female_65": "Woman of 65",
    "joint_70_65": "Joint, 70 and 65",
}
_TO_LOAD_TREASURY = (
    "For Treasury yields, run `annuity fetch treasury` or `annuity load treasury FILE`."
)
_TO_LOAD_MARKET = (
    "For spreads, the yield curve and the index, run `annuity load carrier-quotes FILE`, then "
    "`annuity market curve` and `annuity market index`, or the nightly run."
)


def section(snapshot: Snapshot) -> Section:
    months = ", ".join(f"{12 * term:g}" for term in TERMS_YEARS)
    catalog = snapshot.catalog

    def thinned(relation: str, day: str, columns: str) -> Rows:
        query = _THINNED.format(relation=relation, day=day, columns=columns)
        return list(catalog.sql(query).to_arrow_table().to_pylist())

    treasury = thinned(
        f"treasury_rates WHERE tenor_months IN ({months})",
        "date",
        "tenor_months / 12 AS term_years, rate_pct",
    )
    curves = thinned(
        "market_curves", "curve_date", "term_years, treasury_pct, spread_pct, rate_pct"
    )
    indexes = thinned("market_indexes", "index_date", "component, yield_pct")
    for kind, rows in (("market_curves", curves), ("market_indexes", indexes)):
        if rows:
            snapshot.add_caveat(*caveats_of(snapshot, kind, {"date": rows[-1]["day"]}))
    blocks: list[Block] = []
    if treasury:
        points = [_point(row, _TERM_LABELS[row["term_years"]], row["rate_pct"]) for row in treasury]
        blocks.append(_over_time(points, "Treasury yields, by term"))
    if curves:
        blocks.append(
            _over_time(_at_terms(curves, "spread_pct"), "Spreads over Treasuries, by term")
        )
        blocks.append(_over_time(_at_terms(curves, "rate_pct"), "Income annuity yields, by term"))
    if indexes:
        points = [_point(row, _COMPONENTS[row["component"]], row["yield_pct"]) for row in indexes]
        caption = "Payout index: yearly income as a percent of the premium"
        blocks.append(_over_time(points, caption, list(_COMPONENTS.values())))
    if curves:
        blocks += _latest_curve([row for row in curves if row["day"] == curves[-1]["day"]])
    if curves or indexes:
        note = "Each week's last day is drawn. A curve or index made from quotes is not CANNEX's."
        blocks.append(Paragraph(note, note=True))
    if evidence := market_evidence(snapshot, date.max, lambda _: None, with_bases=False):
        blocks += fit_blocks(evidence)
    to_load = [_TO_LOAD_TREASURY] * (not treasury) + [_TO_LOAD_MARKET] * (not (curves and indexes))
    synthetic = any(row["synthetic"] for row in treasury + curves + indexes)
    synthetic |= bool(evidence and evidence.synthetic)
    days = sorted(row["day"] for row in treasury + curves + indexes)
    period = " to ".join(dict.fromkeys(map(long_date, days[:1] + days[-1:])))
    return Section("Rates", 40, blocks, " ".join(to_load), synthetic, period)


def _point(row: dict[str, Any], name: str, value_pct: float) -> dict[str, Any]:
    source = "Synthetic" if row["synthetic"] else "Real"
    return {"day": row["day"], "series": name, "percent": round(value_pct, 3), "source": source}


def _at_terms(curves: Rows, column: str) -> Rows:
    """A published curve has terms of its own, so each day's is read at the standard four."""
    points = []
    for _, group in groupby(curves, key=lambda row: row["day"]):
        rows = list(group)
        terms, values = zip(*((row["term_years"], row[column]) for row in rows), strict=True)
        points += [
            _point(rows[0], name, float(np.interp(t, terms, values)))
            for t, name in _TERM_LABELS.items()
        ]
    return points


def _over_time(points: Rows, caption: str, order: list[str] | None = None) -> Figure:
    order, days = order or list(_TERM_LABELS.values()), sorted({each["day"] for each in points})
    lines = (
        chart(points)
        .mark_line(point=alt.OverlayMarkDef(size=36 if len(days) < 30 else 8))
        .encode(
            x=date_axis("day", days),
            y=alt.Y("percent:Q", title="Percent").scale(zero=False),
            **series("series", order),
            tooltip=[
                alt.Tooltip("utcyearmonthdate(day):T", title="day"),
                "series:N",
                "percent:Q",
                "source:N",
            ],
        )
    )
    sources = " and ".join(sorted({each["source"].lower() for each in points}))
    dates = " to ".join(dict.fromkeys(long_date(days[at]) for at in (0, -1)))
    return Figure(lines, f"{caption} ({sources}; {dates})")


def _latest_curve(rows: Rows) -> list[Block]:
    names = {"treasury_pct": "Treasury", "rate_pct": "Income annuities"}
    lines = (
        chart(
            {"term": row["term_years"], "curve": label, "percent": round(row[column], 3)}
            for row in rows
            for column, label in names.items()
        )
        .mark_line(point=True)
        .encode(
            x=alt.X("term:Q", title="Term in years").axis(tickCount=6),
            y=alt.Y("percent:Q", title="Percent, annual effective").scale(zero=False),
            **series("curve", list(names.values())),
            tooltip=["curve:N", "term:Q", "percent:Q"],
        )
    )
    cells = [
        [
            f"{row['term_years']:g}",
            *(percent(row[c], 2) for c in ("treasury_pct", "spread_pct", "rate_pct")),
        ]
        for row in rows
    ]
    return [
        Figure(lines, f"The yield curve of {long_date(rows[0]['day'])}"),
        Table(["Term in years", "Treasury", "Spread", "Income annuities"], cells, "Its rates"),
    ]
