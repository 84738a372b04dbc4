"""The pages of the sponsor's report."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

import altair as alt

from annuity.common.messages import counted
from annuity.common.ssn import mask_ssns, shown_id
from annuity.features.illustration.model.basis import AGE_FLOOR, Basis
from annuity.features.statements.report.mailing import address_lines
from annuity.reports.blocks import Block, Figure, Heading, KeyFigures, Paragraph, Table
from annuity.reports.charts import BLUE, INK, SKY, chart
from annuity.reports.document import Document
from annuity.reports.formats import dollars, exact_percent, long_date, number, signed_percent

Row = Mapping[str, Any]

MOST_LISTED = 200
_LEFT_OUT = {
    "ready": "Not covered: no illustration has been computed",
    "held": "Not covered: held until the record is corrected",
    "rejected": "Not covered: the row was rejected",
    "withdrawn": "Not covered: withdrawn",
    "skipped": "Not covered: not a participant's row, or left out on request",
}
_QUANTILES = ("tenth", "lower", "median", "upper", "ninetieth")


@dataclass(frozen=True)
class Period:
    """A plan's row of the roll call, its medians, and the basis of any stored illustrations."""

    end: date
    roll: Row
    medians: Row
    basis: Basis | None


@dataclass(frozen=True)
class Plan:
    """`stayers` sums the monthly incomes of the people who were covered in both periods."""

    plan_id: str
    now: Period
    issues: Row
    uncovered: Sequence[Row]
    owed: Sequence[Row]
    ages: Sequence[Row]
    before: Period | None
    stayers: Row | None


def sponsor_document(plan: Plan) -> Document:
    now = plan.now
    headline = [
        (f"{number(now.roll['illustrated'])} of {number(now.roll['sent'])}", "people covered"),
        (dollars(now.roll["illustrated_balance"], 0), "of balances illustrated"),
        (dollars(now.medians["single_life"], 0), "median monthly income, as a single life annuity"),
    ]
    sections = (_coverage, _dollars, _assumptions, _incomes, _change, _uncovered, _owed)
    blocks = [KeyFigures(headline), *(block for section in sections for block in section(plan))]
    name = f"{now.medians['plan_name']} ({plan.plan_id})" if now.medians["plan_name"] else ""
    return Document(
        "Lifetime income report for the plan sponsor",
        blocks,
        f"{name or f'Plan {plan.plan_id}'}, for the period ending {long_date(now.end)}",
        synthetic=bool(now.medians["synthetic"]),
    )


def _coverage(plan: Plan) -> Iterator[Block]:
    roll, issues = plan.now.roll, plan.issues
    yield Heading("Who was covered")
    rows = [("Covered by an illustration", roll["illustrated"])]
    if issued := issues["paper"] + issues["electronic"]:
        corrected = f" Of these, {number(issues['corrected'])} had a correction."
        said = (
            f"Statements were issued to {number(issued)} of the people covered: "
            f"{number(issues['paper'])} on paper and {number(issues['electronic'])} electronically."
            + corrected
            * bool(issues["corrected"])
        )
        if unissued := issues["unissued"] + issues["unissued_zeros"]:
            zeros = f", including {number(issues['unissued_zeros'])} with a zero balance"
            said += f" None was issued to the other {number(unissued)}"
            said += f"{zeros * bool(issues['unissued_zeros'])}."
    else:
        said = "No statement has been recorded as issued for this period."
    rows += [(label, roll[state]) for state, label in _LEFT_OUT.items() if roll.get(state)]
    rows.append(("Everyone in the plan's census", roll["sent"]))
    yield Table(["Group", "People"], [[label, number(n)] for label, n in rows], strong_rows=[-1])
    yield Paragraph(said)
    if issued and plan.owed:
        whom = counted(plan.owed[0]["people"], "participant")
        owed = f"A statement or a correction is still owed to {whom}. The last section lists them."
        yield Paragraph(owed, caveat=True)


def _dollars(plan: Plan) -> Iterator[Block]:
    roll = plan.now.roll
    rows = [
        ("Account balances in the census", roll["sent_balance"]),
        ("Less those of people not covered", -sum(roll.get(f"{s}_balance", 0) for s in _LEFT_OUT)),
        ("Plus plan loans that are not in default", roll["loans_added"]),
        ("Less purchased deferred annuities, which are shown apart", -roll["deferred_left_out"]),
        ("Balances illustrated", roll["illustrated_balance"]),
    ]
    yield Heading("The dollars")
    yield Table(["Item", "Amount"], [[name, dollars(n)] for name, n in rows], strong_rows=[-1])


def _assumptions(plan: Plan) -> Iterator[Block]:
    if not (basis := plan.now.basis):
        return
    if basis.rate_pct is None or basis.rate_date is None or basis.name == "contract":
        rows = [["Purchase rates", f"The plan's contract with {basis.details['insurer']}"]]
    else:
        treasury = f"the 10-year Treasury yield of {long_date(basis.rate_date)}"
        rows = [
            ["Interest", f"{exact_percent(basis.rate_pct, 2)}, {treasury}"],
            ["Mortality", f"{basis.mortality_table}, unisex ({basis.mortality_status})"],
        ]
    survivor = exact_percent(basis.details.get("survivor_pct", 100))
    single, joint = (dollars(rates[0]) for rates in (basis.single_per_1000, basis.joint_per_1000))
    rows += [
        ["Payments start", f"{long_date(basis.period_end)}, at {AGE_FLOOR} or the age if older"],
        ["Spouse", f"Of the same age, with a survivor's share of {survivor}"],
        [f"Monthly income per $1,000 at {AGE_FLOOR}", f"{single} for one life; {joint} for two"],
        *([["Conventions", ", ".join(basis.convention)]] if basis.convention else []),
    ]
    yield Heading("The assumptions")
    yield Table(["Assumption", "Value"], rows, text_columns=2)
    yield Paragraph(
        "They follow 29 CFR 2520.105-3. An illustration converts today's balance, with no future "
        f"contributions or returns. The figures are those of run {plan.now.medians['run_id']}.",
        note=True,
    )


def _incomes(plan: Plan) -> Iterator[Block]:
    if not plan.ages:
        return
    ends = {20: "Under 30", 70: "70 and over"}
    bands: list[Row] = [
        {**row, **dict(zip(_QUANTILES, row["incomes"], strict=True))}
        | {"age": ends.get(row["age"], f"{row['age']} to {row['age'] + 9}")}
        for row in plan.ages
    ]
    base = chart(bands).encode(x=alt.X("age:N", sort=None, title="Age at the period's end"))
    axis = alt.Axis(title="Single life annuity, a month", format="$,.0f")
    drawing = (
        base.mark_rule(color=BLUE).encode(y=alt.Y("tenth:Q", axis=axis), y2="ninetieth:Q")
        + base.mark_bar(size=36, color=SKY).encode(y="lower:Q", y2="upper:Q")
        + base.mark_tick(size=36, thickness=2, color=INK, opacity=1).encode(y="median:Q")
    ).properties(width=520, height=200)
    yield Heading("Monthly income by age", new_page=True)
    yield Figure(
        drawing,
        "The spread of monthly incomes in each age group",
        "A box for each age group shows the spread of incomes. The table below gives the figures.",
    )
    yield Paragraph(
        "The dark line is the median. Each box holds the middle half of the people, and the thin "
        "line runs from the 10th to the 90th percentile.",
        note=True,
    )
    yield Table(
        ["Age", "People", "Median balance", "Lower quartile", "Median income", "Upper quartile"],
        [
            [band["age"], number(band["people"])]
            + [dollars(band[name], 0) for name in ("balance", "lower", "median", "upper")]
            for band in bands
        ],
    )


def _change(plan: Plan) -> Iterator[Block]:
    now, before, stayers = plan.now, plan.before, plan.stayers
    yield Heading("The change since last period")
    if not (before and before.roll.get("sent")):
        yield Paragraph("No census of this plan is loaded for the period before this one.")
        return

    def row(label: str, old: Any, new: Any, shown: Callable[[Any], str] = dollars) -> list[str]:
        change = signed_percent(100 * (new / old - 1)) if old and new is not None else ""
        return [label, shown(old), shown(new), change]

    rows = [
        row("People in the census", before.roll["sent"], now.roll["sent"], number),
        row(
            "Account balances in the census", before.roll["sent_balance"], now.roll["sent_balance"]
        ),
    ]
    if before.basis and now.basis:
        rows += [
            row("People covered", before.roll["illustrated"], now.roll["illustrated"], number),
            row("Balances illustrated", *(p.roll["illustrated_balance"] for p in (before, now))),
            row("Median single life income", *(p.medians["single_life"] for p in (before, now))),
            row(
                "Median joint and survivor income",
                *(p.medians["joint_survivor"] for p in (before, now)),
            ),
        ]
        if (old := before.basis.rate_pct) is not None and (new := now.basis.rate_pct) is not None:
            rates = [exact_percent(old, 2), exact_percent(new, 2), f"{new - old:+.2f} points"]
            rows.append(["Interest rate", *rates])
    yield Table(["Figure", long_date(before.end), long_date(now.end), "Change"], rows)
    said = (
        f"People who came: {number(now.roll['came'])}. People who went: {number(now.roll['went'])}."
    )
    if stayers and stayers["people"]:
        whole, of_balances = (
            round(100 * (stayers[name] / stayers["before"] - 1), 1)
            for name in ("now", "on_new_balances")
        )
        said += (
            f" For the {number(stayers['people'])} with an income in both periods, total monthly "
            f"income changed by {signed_percent(whole)}: {signed_percent(of_balances)} from their "
            f"balances, and {signed_percent(whole - of_balances)} from assumptions and ages."
        )
    elif not before.basis:
        said += " No illustrations are stored for the earlier period, so incomes are not compared."
    yield Paragraph(said)


def _uncovered(plan: Plan) -> Iterator[Block]:
    if not plan.uncovered:
        return
    yield Heading("Who was not covered")
    yield Table(
        ["Participant", "State", "Reason", "Balance"],
        [
            [
                shown_id(row["participant_id"] or "Not readable", declared=row["is_ssn"]),
                row["state"].capitalize(),
                mask_ssns(row["reason"] or ""),
                dollars(row["balance"]),
            ]
            for row in plan.uncovered
        ],
        text_columns=3,
    )
    if (more := plan.now.roll["sent"] - plan.now.roll["illustrated"] - MOST_LISTED) > 0:
        yield Paragraph(f"The plan's roll call lists these and {number(more)} more.", note=True)


def _owed(plan: Plan) -> Iterator[Block]:
    def why(row: Row) -> str:
        if row["is_due"]:
            return "The figures changed after their statement. This report has the new ones."
        lacks = "" if address_lines(row) else " The census has no whole mailing address."
        return f"No statement has been issued.{lacks}"

    if plan.owed and plan.issues["paper"] + plan.issues["electronic"]:
        yield Heading("Who is still owed a statement")
        rows = [[shown_id(r["participant_id"], declared=r["is_ssn"]), why(r)] for r in plan.owed]
        caption = f"The first {MOST_LISTED}" if plan.owed[0]["people"] > MOST_LISTED else ""
        yield Table(["Participant", "Reason"], rows, caption, text_columns=2)
