"""How well the market model prices one day's quotes, for the dashboard and the exhibit alike."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

import altair as alt
import pyarrow as pa

from annuity.illustration.basis import Basis
from annuity.market.model import Fit
from annuity.reports.blocks import Block, Figure, Paragraph
from annuity.reports.charts import GREY, chart, series
from annuity.reports.formats import long_date, number, percent

_LIVES = {"M": "Men", "F": "Women", "U": "Unisex"}


@dataclass(frozen=True)
class MarketEvidence:
    """`cells` is the table of `market fit`. `bases` are those at hand, on this day's prices."""

    day: date
    fit: Fit
    cells: pa.Table
    synthetic: bool
    sources: Sequence[str]
    bases: list[Basis]

    @property
    def fitted(self) -> list[dict[str, Any]]:
        return [cell for cell in self.cells.to_pylist() if cell["fitted"]]


def origin_sentence(evidence: MarketEvidence) -> str:
    kind = "synthetic" if evidence.synthetic else "real"
    sources = f" Source: {'; '.join(evidence.sources)}." if evidence.sources else ""
    return f"The prices of {long_date(evidence.day)} are {kind}.{sources}"


def fit_sentences(evidence: MarketEvidence) -> str:
    fit, model = evidence.fit, evidence.fit.model
    load = f", a load of {percent(model.load_pct)}" if fit.shape.loaded else ""
    spread_pct, held_out = float(model.spreads.rate_pct(10)), fit.held_out_rms_pct
    return (
        f"The market model is the Treasury curve plus {percent(spread_pct, 2)}"
        f"{' at ten years' * (len(model.spreads.terms_years) > 1)}{load}, on "
        f"{model.mortality['M'].name}. Over {number(len(fit.errors_pct))} quoted contracts, its "
        f"error is {percent(fit.rms_pct, 2)} root mean square, and "
        f"{percent(float(abs(fit.errors_pct).max()), 2)} at worst."
    ) + (
        ""
        if math.isnan(held_out)
        else f" The held-out error, on quotes that it was not shown, is {percent(held_out, 2)}."
    )


def fit_blocks(evidence: MarketEvidence) -> list[Block]:
    rows = [
        {
            "age": cell["primary_age"],
            "lives": "Joint" if cell["joint_sex"] else _LIVES[cell["primary_sex"]],
            "quoted": cell["market_income"],
            "model": cell["model_income"],
            "error": round(cell["error_pct"], 2),
        }
        for cell in evidence.fitted
    ]
    labels = [name for name in (*_LIVES.values(), "Joint") if any(r["lives"] == name for r in rows)]
    points = (
        chart(rows)
        .mark_point(size=50)
        .encode(
            x=alt.X("age:Q", title="Age at purchase").scale(zero=False, nice=False, padding=15),
            y=alt.Y("error:Q", title="Model over quote, percent").scale(padding=10),
            **series("lives", labels),
            tooltip=["lives:N", "age:Q", "quoted:Q", "model:Q", "error:Q"],
        )
    )
    zero = chart([{"error": 0}]).mark_rule(color=GREY).encode(y="error:Q")
    return [
        Figure(zero + points, f"The market bases' fit to the quotes of {long_date(evidence.day)}"),
        Paragraph(f"{origin_sentence(evidence)} {fit_sentences(evidence)}", note=True),
    ]
