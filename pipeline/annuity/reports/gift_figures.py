"""The parts that the gift annuity report and the dashboard share."""

from collections.abc import Mapping
from typing import Any

import altair as alt
import pyarrow as pa

from annuity.reports.blocks import Figure, KeyFigures, Table
from annuity.reports.charts import chart
from annuity.reports.formats import dollars, number, percent

Summary = Mapping[str, Any]
_PARTS = {
    "annuity_value": "Annuity payments",
    "gift_value": "Gifts: balances payable at death",
    "gift_offset": "Gifts used as offsets",
    "expense_value": "Administration expenses",
    "risk_adjustment": "Risk adjustment",
    "liability": "Liability",
}
_FLOWS = {"annuity_payments": "Annuity payments", "gifts": "Gifts", "expenses": "Expenses"}
_YEARS_DRAWN = 40


def key_figures(summary: Summary) -> KeyFigures:
    figures = [
        (dollars(summary["liability"], 0), "liability"),
        (number(summary["in_force"]), "agreements in force"),
        (dollars(summary["longevity_loss"], 0), "longevity loss"),
    ]
    if (surplus := summary["surplus"]) is not None:
        figures.append((dollars(abs(surplus), 0), "deficit" if surplus < 0 else "surplus"))
    return KeyFigures(figures)


def liability_table(summary: Summary) -> Table:
    whole = summary["liability"]
    rows = [
        [label, dollars(summary[name]), percent(100 * summary[name] / whole if whole else None)]
        for name, label in _PARTS.items()
    ]
    return Table(["Part", "Present value", "Share"], rows, "The liability", strong_rows=[-1])


def position_table(summary: Summary) -> Table:
    """For a valuation that has assets."""
    lines = {
        "assets": "Assets",
        "liability": "Liability",
        "surplus": "Surplus (a deficit is negative)",
        "target_capital": "Target capital",
        "surplus_over_target": "Surplus over the target",
        "account_balances": "Account balances",
        "assets_over_balances": "Assets over the balances",
        "reserve": "Recommended reserve",
    }
    rows = [[label, dollars(summary[name])] for name, label in lines.items()]
    return Table(["Measure", "Amount"], rows, "The fund's position", strong_rows=[2])


def cash_flow_figure(cash_flows: pa.Table) -> Figure:
    years = cash_flows.slice(0, _YEARS_DRAWN).to_pylist()
    kinds = [label for name, label in _FLOWS.items() if any(row[name] for row in years)]
    bars = (
        chart(
            {"year": row["year"], "kind": label, "amount": row[name], "place": place}
            for row in years
            for place, (name, label) in enumerate(_FLOWS.items())
            if label in kinds
        )
        .mark_bar()
        .encode(
            x=alt.X("year:O", title="Year after the valuation date").axis(labelSeparation=8),
            y=alt.Y("amount:Q", title="Dollars", axis=alt.Axis(format="~s")),
            color=alt.Color("kind:N", sort=kinds),
            order="place:Q",
            tooltip=["year:O", "kind:N", alt.Tooltip("amount:Q", format=",.0f")],
        )
    )
    return Figure(bars.properties(width=540), "Expected payments from the fund, without margins")
