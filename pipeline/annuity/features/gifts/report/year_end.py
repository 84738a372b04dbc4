"""The parts of a charity's year-end report: reserves for a state filing, and the roll-forward."""

from collections.abc import Iterator
from decimal import Decimal
from itertools import groupby
from typing import Any

import pyarrow as pa

from annuity.features.gifts.request import NEW_YORK_MARGIN_PCT
from annuity.reports.document import Block, Heading, Paragraph, Table
from annuity.reports.formats import dollars, exact_percent, number

Row = dict[str, Any]
_STEPS = {
    "opening_liability": "Liability at the start",
    "new_gifts": "New gifts",
    "interest": "Interest",
    "payments": "Payments to those still in force",
    "deaths_and_exits": "Released by deaths and exits",
    "survival_and_other": "Survival of annuitants, first deaths and corrections",
    "change_of_assumptions": "Change of assumptions",
    "closing_liability": "Liability at the end",
}


def roll_forward_blocks(steps: pa.Table, period: str) -> Iterator[Block]:
    rows = [
        [_STEPS[row["step"]], number(row["agreements"]), dollars(row["amount"])]
        for row in steps.to_pylist()
    ]
    yield Heading("Change in the liability")
    yield Table(["Step", "Agreements", "Amount"], rows, period, strong_rows=[0, -1])


def state_measures(annuity_value: Decimal, california: float | None) -> Iterator[Block]:
    with_margin = annuity_value * (100 + NEW_YORK_MARGIN_PCT) / 100
    rows = [
        ["The payments, on this report's assumptions", dollars(annuity_value)],
        [f"New York: {100 + NEW_YORK_MARGIN_PCT}% of that", dollars(with_margin)],
        ["California: the payments, on its own tables and rates", dollars(california)],
    ]
    yield Heading("State measures")
    yield Table(["Measure", "Amount"], rows, "Reserves under two states' rules")
    yield Paragraph(
        "New York asks for 115% of the reserve under section 4217 of its Insurance Law, unless an "
        "actuary gives an asset adequacy opinion. Its figure here is right only if this report's "
        "tables and rates are those that section 4217 prescribes.",
        note=True,
    )


def reserve_listing(reserves: pa.Table) -> Iterator[Block]:
    def basis(row: Row) -> str:
        rate = "the curve" if row["rate_pct"] is None else exact_percent(row["rate_pct"], 1)
        return f"{row['mortality_table']}, at {rate}"

    def totals(rows: list[Row]) -> list[str]:
        return [dollars(sum(row[name] for row in rows)) for name in ("annual_payment", "reserve")]

    order = [(name, "ascending") for name in ("mortality_table", "rate_pct", "issue_date")]
    every = reserves.sort_by(order).to_pylist()
    groups = {name: list(rows) for name, rows in groupby(every, basis)}
    subtotals = [[name, number(len(rows)), *totals(rows)] for name, rows in groups.items()]
    subtotals.append(["Total", number(len(every)), *totals(every)])
    yield Heading("Reserves by basis")
    columns = ["Table and rate", "Agreements", "Yearly payments", "Reserve"]
    yield Table(columns, subtotals, "Subtotals", strong_rows=[-1])
    yield from _certification()
    yield Heading("Reserve of each agreement", new_page=True)
    yield Paragraph(
        "Ages are at the last birthday, and only living annuitants are shown.", note=True
    )
    for name, rows in groups.items():
        listed = [
            [row["contract_id"], str(row["issue_date"]), _lives(row), *totals([row])]
            for row in rows
        ]
        columns = ["Agreement", "Issued", "Age and sex", "Yearly payment", "Reserve"]
        listed.append(["Subtotal", "", "", *totals(rows)])
        yield Table(columns, listed, name, text_columns=3, strong_rows=[-1])


def _lives(row: Row) -> str:
    living = (prefix for prefix in ("", "joint_") if row[f"{prefix}age"] is not None)
    return ", ".join(f"{row[f'{prefix}age']} {row[f'{prefix}sex']}" for prefix in living)


def _certification() -> Iterator[Block]:
    yield Heading("Certification, unsigned")
    yield Paragraph(
        "This report is no tax or actuarial opinion. The words below become a certification only "
        "when someone qualified has reviewed the report and signed it.",
        note=True,
    )
    yield Paragraph(
        "I certify that, to the best of my knowledge, this report lists every gift annuity in "
        "force on its date, and that the reserves were computed on the stated tables and rates."
    )
    for blank in ("Signature", "Name and title", "Date"):
        yield Paragraph(f"{blank}: {'_' * 40}")
