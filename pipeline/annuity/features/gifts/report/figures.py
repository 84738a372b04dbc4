"""The parts that the gift annuity report and the dashboard share."""

from collections.abc import Mapping
from typing import Any

import altair as alt
import pyarrow as pa

from annuity.common.messages import counted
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
    """A tile may be read alone, so each says what it leaves out."""
    has_balances = summary["account_balances"] is not None
    lacking = summary["rows_rejected"]
    partial = f", leaving out {counted(lacking, 'rejected row')}" if lacking else ""
    what = "liability: payments and gifts" if has_balances else "liability for the payments alone"
    figures = [
        (dollars(summary["liability"], 0), what + partial),
        (number(summary["in_force"]), f"agreement{'s' * (summary['in_force'] != 1)} valued"),
    ]
    if has_balances:
        loss = "cost of outliving balances, within the liability"
        figures.append((dollars(summary["longevity_loss"], 0), loss))
    if (surplus := summary["surplus"]) is not None:
        word = (
            "deficit: liability above assets" if surplus < 0 else "surplus: assets above liability"
        )
        if lacking:
            figures.append(("Not known", f"surplus or deficit: {counted(lacking, 'row')} rejected"))
        else:
            figures.append((dollars(abs(surplus), 0), word))
    return KeyFigures(figures)


def captioned(caption: str, summary: Summary) -> str:
    lacking = summary["rows_rejected"]
    return f"{caption} (incomplete: {counted(lacking, 'row')} rejected)" if lacking else caption


def liability_table(summary: Summary) -> Table:
    whole = summary["liability"]
    rows = [
        [label, dollars(summary[name]), percent(100 * summary[name] / whole if whole else None)]
        for name, label in _PARTS.items()
        if summary[name] is not None
    ]
    caption = captioned("The liability", summary)
    return Table(["Part", "Present value", "Share"], rows, caption, strong_rows=[-1])


def position_table(summary: Summary) -> Table:
    """For a valuation that has assets. A gap is named for its sign, and shown without it."""
    lines = {
        "assets": ["Assets"],
        "liability": ["Liability"],
        "surplus": ["Surplus", "Deficit"],
        "target_capital": ["Capital needed on top, to meet the target"],
        "surplus_over_target": ["Left over after that capital", "Short of that target by"],
        "account_balances": ["Account balances"],
        "assets_over_balances": ["Assets above the balances", "Assets below the balances by"],
        "reserve": ["Reserve needed above the balances"],
    }
    if summary["account_balances"] is None:
        # The target is Canadian practice, and the payments alone are a US measure.
        del lines["target_capital"], lines["surplus_over_target"]
    rows = [
        [labels[-1 if amount < 0 else 0], dollars(abs(amount) if labels[1:] else amount)]
        for name, labels in lines.items()
        if (amount := summary[name]) is not None
    ]
    if summary["rows_rejected"]:
        rows[2][0] += ", before the liability of the rejected rows"
    caption = captioned("The fund's position", summary)
    return Table(["Measure", "Amount"], rows, caption, strong_rows=[2])


def cash_flow_figure(cash_flows: pa.Table) -> Figure:
    years = cash_flows.slice(0, _YEARS_DRAWN).to_pylist()
    kinds = [label for name, label in _FLOWS.items() if any(row.get(name) for row in years)]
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
