"""How well the market model prices one day's quotes, for the dashboard and the exhibit alike."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

import altair as alt
import pyarrow as pa

from annuity.common.messages import counted
from annuity.features.illustration.model.basis import Basis
from annuity.features.market.fitted_model import is_well_quoted
from annuity.features.market.model.model import Fit
from annuity.features.market.model.quoted import Cell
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

    @property
    def is_enough(self) -> bool:
        """Whether there are quotes enough to conclude anything from."""
        return is_well_quoted([cell_of_row(row) for row in self.fitted])


def cell_of_row(row: dict[str, Any]) -> Cell:
    return Cell(*(row[name] for name in Cell._fields))


def origin_sentence(evidence: MarketEvidence) -> str:
    kind = "synthetic" if evidence.synthetic else "real"
    sources = f" Source: {'; '.join(evidence.sources)}." if evidence.sources else ""
    return f"The prices of {long_date(evidence.day)} are {kind}.{sources}"


def fit_sentences(evidence: MarketEvidence) -> str:
    fit, model = evidence.fit, evidence.fit.model
    load = f", a load of {percent(model.load_pct)}" if fit.shape.loaded else ""
    spread_pct, held_out = float(model.spreads.rate_pct(10)), fit.held_out_rms_pct
    model_is = (
        f"The market model is the Treasury curve plus {percent(spread_pct, 2)}"
        f"{' at ten years' * (len(model.spreads.terms_years) > 1)}{load}, on "
        f"{model.mortality['M'].name}."
    )
    if not evidence.is_enough:
        contracts = counted(len(fit.errors_pct), "quoted contract")
        return f"{model_is} It rests on only {contracts}, which is too few to measure its error."
    return (
        f"{model_is} Over {number(len(fit.errors_pct))} quoted contracts, its "
        f"error is {percent(fit.rms_pct, 2)} root mean square, and "
        f"{percent(float(abs(fit.errors_pct).max()), 2)} at worst."
    ) + (
        ""
        if math.isnan(held_out)
        else f" The held-out error, on quotes that it was not shown, is {percent(held_out, 2)}."
    )


def _lives(cell: dict[str, Any]) -> str:
    return "Joint" if cell["joint_sex"] else _LIVES[cell["primary_sex"]]


def _labels(rows: Sequence[dict[str, Any]]) -> list[str]:
    return [name for name in (*_LIVES.values(), "Joint") if any(r["lives"] == name for r in rows)]


def commonest_form_figure(evidence: MarketEvidence) -> Figure:
    """The quotes of the day's commonest guarantee and deferral, beside the model's prices."""

    def terms(cell: dict[str, Any]) -> tuple[Any, ...]:
        names = "guarantee_type", "guarantee_years", "deferral_months", "cola_pct"
        return tuple(cell[name] for name in names)

    cells = [cell for cell in evidence.fitted if cell["annuity_type"] != "certain_only"]
    cells = [cell for cell in cells if cell["continuation_pct"] == 100]
    [(form, _)] = Counter(map(terms, cells or evidence.fitted)).most_common(1)
    rows = [
        {"age": cell["primary_age"], "lives": _lives(cell)}
        | {name: float(cell[f"{name}_income"]) for name in ("market", "model")}
        for cell in cells or evidence.fitted
        if terms(cell) == form
    ]
    base = chart(rows).encode(
        x=alt.X("age:Q", title="Age at purchase").scale(zero=False, nice=False, padding=15)
    )
    quoted, model = (
        alt.Y(f"{name}:Q", title="Dollars a month").scale(zero=False, nice=False, padding=10)
        for name in ("market", "model")
    )
    lives = series("lives", _labels(rows))
    drawing = base.mark_line().encode(y=model, color=lives["color"]) + base.mark_point(
        size=45
    ).encode(y=quoted, **lives)
    guarantee, years, months, cola_pct = form
    name = f"{years:g} years certain" if years else guarantee.replace("_", " ")
    name += f", deferred {months:g} months" * (months > 1)
    name += f", rising {cola_pct:g}% a year" * (cola_pct > 0)
    caption = f"As quoted (points) and on the market model (lines), from $100,000: {name}"
    return Figure(drawing.properties(height=150), caption)


def fit_blocks(evidence: MarketEvidence) -> list[Block]:
    rows = [
        {
            "age": cell["primary_age"],
            "lives": _lives(cell),
            "quoted": cell["market_income"],
            "model": cell["model_income"],
            "error": round(cell["error_pct"], 2),
        }
        for cell in evidence.fitted
    ]
    points = (
        chart(rows)
        .mark_point(size=50)
        .encode(
            x=alt.X("age:Q", title="Age at purchase").scale(zero=False, nice=False, padding=15),
            y=alt.Y("error:Q", title="Model over quote, percent").scale(padding=10),
            **series("lives", _labels(rows)),
            tooltip=["lives:N", "age:Q", "quoted:Q", "model:Q", "error:Q"],
        )
    )
    zero = chart([{"error": 0}]).mark_rule(color=GREY).encode(y="error:Q")
    return [
        Figure(zero + points, f"The market bases' fit to the quotes of {long_date(evidence.day)}"),
        Paragraph(f"{origin_sentence(evidence)} {fit_sentences(evidence)}", note=True),
    ]
