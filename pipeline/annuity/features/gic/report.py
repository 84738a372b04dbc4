"""The report of a GIC account: its flows, how well they match, and the reserve they need."""

from dataclasses import dataclass
from typing import Any

import altair as alt
import pyarrow as pa

from annuity.actuarial import Curve
from annuity.common.errors import AnnuityError
from annuity.features.gic.model.book import Book
from annuity.features.gic.model.matching import measures
from annuity.features.gic.model.reserves import Reserves
from annuity.reports.blocks import Block, Figure, Heading, KeyFigures, Paragraph, Table
from annuity.reports.charts import INK, Chart, chart
from annuity.reports.document import Document
from annuity.reports.formats import dollars, exact_percent, number

# Beyond this, the charts and the table keep the paths that need the most.
_MOST_PATHS_SHOWN = 8


@dataclass(frozen=True)
class Assumptions:
    rate_pct: float
    borrowing_spread_pct: float
    volatility_pct: float
    seed: int


def gic_report(book: Book, found: Reserves, assumed: Assumptions, *, synthetic: bool) -> Document:
    value = {row["measure"]: row["value"] for row in found.summary.to_pylist()}
    source_of = {row["measure"]: row["basis"] for row in found.summary.to_pylist()}
    likely, unlikely = (_neediest(found.scenarios, kind) for kind in ("likely", "unlikely"))
    names = [row["scenario"] for row in likely]
    years = [row for row in found.years.to_pylist() if row["scenario"] in names]
    spare = value["assets_over_reserve"]
    blocks: list[Block] = [
        KeyFigures(
            [
                (_whole(value["reserve"]), "reserve needed, for the worst likely path"),
                (
                    _whole(value["contingency_surplus_worst_path"]),
                    "further capital needed, for the worst unlikely path",
                ),
                (
                    _whole(value["contingency_surplus_k_sigma"]),
                    "or further capital needed, by random paths",
                ),
                (
                    _whole(abs(spare)),
                    "assets held above the reserve"
                    if spare >= 0
                    else "shortfall: assets below the reserve",
                ),
            ]
        ),
        Paragraph(
            f"The assets are worth {_whole(value['asset_value'])} and the liabilities "
            f"{_whole(value['liability_value'])}. The assets "
            f"{'exceed' if spare >= 0 else 'fall short of'} the reserve by {_whole(abs(spare))}. "
            f"{_against_capital(spare, value)} "
            f"The worst likely path is {source_of['reserve']}, and the worst unlikely one "
            f"{source_of['contingency_surplus_worst_path']}. On {source_of['sigma']}, the assets "
            f"needed have a standard deviation of {_whole(value['sigma'])}; the second capital "
            f"need is k times that, with {source_of['contingency_surplus_k_sigma']}."
        ),
        Heading("Cash flows and their match"),
        Figure(_flows(years, names[0]), f"Receipts and payments by year (path: {names[0]})"),
        *_match_blocks(book, assumed.rate_pct),
        Heading("Projection", new_page=True),
        Figure(
            _by_path(years, names, "rate_pct", "Percent"), "The market rate on the likely paths"
        ),
        Figure(
            _by_path(years, names, "cash", "Dollars"),
            "Cash at each year's end; below zero it is borrowed",
        ),
        Table(
            ["Path", "Likelihood", "Assets needed", "Spare (+) or short (-)", "Most borrowed"],
            [
                [
                    row["scenario"],
                    row["likelihood"],
                    *(_whole(row[name]) for name in ("assets_needed", "surplus", "most_borrowed")),
                ]
                for row in (*likely, *unlikely)
            ],
            f"What the paths need ({len(likely) + len(unlikely)} of {found.scenarios.num_rows})",
            text_columns=2,
        ),
        Paragraph(
            "Assets are held to maturity. Spare cash earns each path's rate, and borrowing costs "
            f"that rate plus {exact_percent(assumed.borrowing_spread_pct)}. The assets needed are "
            "today's value of the least multiple of the portfolio that meets every payment. A path "
            "whose name ends in x2 strays twice as far from today's rate. Random rates have a "
            f"yearly volatility of {exact_percent(assumed.volatility_pct)} (seed {assumed.seed}).",
            note=True,
        ),
    ]
    subtitle = f"Cash-flow test from a market rate of {exact_percent(assumed.rate_pct)}"
    return Document("Guaranteed investment contracts", blocks, subtitle, synthetic)


def _against_capital(spare: float, value: dict[str, float]) -> str:
    needed = max(value["contingency_surplus_worst_path"], value["contingency_surplus_k_sigma"])
    if spare >= needed:
        return f"They cover the larger capital need too, with {_whole(spare - needed)} over."
    return f"With the larger of the two capital needs, they are {_whole(needed - spare)} short."


def _whole(amount: float) -> str:
    return dollars(amount, 0)


def _neediest(scenarios: pa.Table, likelihood: str) -> list[dict[str, Any]]:
    rows = [row for row in scenarios.to_pylist() if row["likelihood"] == likelihood]
    kept = sorted(rows, key=lambda row: -row["assets_needed"])[:_MOST_PATHS_SHOWN]
    return [row for row in rows if row in kept]


def _match_blocks(book: Book, rate_pct: float) -> list[Block]:
    try:
        match = measures(book, Curve.flat(rate_pct))
    except AnnuityError as no_duration:
        # Liabilities that are mostly inflows still need a reserve.
        return [Paragraph(no_duration.cause)]

    def both(name: str) -> list[str]:
        return [number(match[f"{side}_{name}"], 2) for side in ("asset", "liability")]

    failed = [
        words
        for name, words in (
            ("value", "the assets are worth less than the liabilities"),
            ("duration", "the durations differ"),
            ("convexity", "the assets' flows are less spread out than the liabilities'"),
        )
        if not match[f"redington_{name}"]
    ]
    verdict = f"do not all hold: {'; '.join(failed)}" if failed else "all hold"
    spreads = [number(match[name], 2) for name in ("m_squared", "liability_m_squared")]
    rows = [
        ["Duration, in years", *both("duration")],
        ["Convexity", *both("convexity")],
        ["M-squared, about the liabilities' duration", *spreads],
    ]
    return [
        Table(["Measure", "Assets", "Liabilities"], rows, "Immunization at today's rate"),
        Paragraph(f"Redington's conditions {verdict}."),
    ]


def _flows(years: list[dict[str, Any]], scenario: str) -> Chart:
    rows = [
        {"year": row["year"], "flow": label, "amount": row[name]}
        for row in years
        if row["scenario"] == scenario
        for name, label in (("receipts", "Asset receipts"), ("payments", "Contract payments, net"))
    ]
    drawing: Chart = (
        chart(rows)
        .mark_bar()
        .encode(
            x=alt.X("year:O", title="Year"),
            xOffset="flow:N",
            y=alt.Y("amount:Q", title="Dollars"),
            color="flow:N",
        )
        .properties(height=170)
    )
    return drawing


def _by_path(years: list[dict[str, Any]], names: list[str], field: str, title: str) -> Chart:
    lines = (
        chart(years)
        # A year's rate is the one in force up to its end.
        .mark_line(interpolate="step-before" if field == "rate_pct" else "linear", strokeWidth=1.5)
        .encode(
            x=alt.X("year:Q", title="Year", axis=alt.Axis(format="d", tickMinStep=1)).scale(
                nice=False
            ),
            y=alt.Y(f"{field}:Q", title=title),
            color=alt.Color("scenario:N", sort=names),
        )
    )
    zero = chart([{field: 0}]).mark_rule(color=INK, strokeWidth=0.5).encode(y=f"{field}:Q")
    drawing: Chart = alt.layer(zero, lines).properties(height=125)
    return drawing
