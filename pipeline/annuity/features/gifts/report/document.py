"""The valuation report for gift annuities, with a draft opinion for an actuary to sign.

It makes the disclosures listed in section 4.2 of the Canadian Institute of Actuaries' educational
note on charitable gift annuities (2024).
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date

import pyarrow as pa

from annuity.actuarial import Curve
from annuity.common.caveats import Caveat
from annuity.common.errors import AnnuityError
from annuity.common.messages import counted
from annuity.common.sql import select
from annuity.features.gifts.model.assumptions import Assumptions
from annuity.features.gifts.model.opinion import Opinion
from annuity.features.gifts.model.valuation import LONGER_LIVES, Valuation, value
from annuity.features.gifts.report.figures import (
    Summary,
    captioned,
    cash_flow_figure,
    key_figures,
    liability_table,
    position_table,
)
from annuity.features.gifts.report.year_end import (
    reserve_listing,
    roll_forward_blocks,
    state_measures,
)
from annuity.features.gifts.request import Fund
from annuity.reports.blocks import TAX_DISCLAIMER
from annuity.reports.document import Block, Bullets, Document, Heading, Paragraph, Table
from annuity.reports.formats import dollars, exact_percent, long_date, number, percent

_TERMS_SHOWN = (1, 2, 5, 10, 20, 30)
_EXCLUSIONS = {
    "excluding-gifts": "the account balances that fall due when annuitants die",
    "excluding-expenses": "the future cost of administering the agreements",
}
_RUNNING_OUT = """
SELECT
    CASE WHEN exhaustion_date <= $day THEN 0
        WHEN exhaustion_date <= add_months($day, 60) THEN 1
        WHEN exhaustion_date <= add_months($day, 120) THEN 2
        WHEN exhaustion_date <= add_months($day, 240) THEN 3
        WHEN exhaustion_date IS NOT NULL THEN 4 ELSE 5 END AS band,
    count(*) AS agreements,
    sum(exhaustion_probability) AS expected,
    sum(longevity_loss) AS loss
FROM contracts WHERE status = 'in_force' GROUP BY ALL ORDER BY band
"""
_BANDS = ("Already", "Within 5 years", "In 5 to 10 years", "In 10 to 20 years", "Later", "Never")


@dataclass(frozen=True)
class ValuationFacts:
    valuation: Valuation
    fund: Fund
    contracts: pa.Table
    summary: Summary
    shocks: pa.Table
    cash_flows: pa.Table
    discount_basis: str
    mortality: str
    opinion: Opinion
    charity: str | None
    synthetic: bool
    reserves: pa.Table
    roll_forward: pa.Table | None
    since: date | None
    caveats: Sequence[Caveat] = ()


def valuation_report(facts: ValuationFacts) -> Document:
    blocks = [
        key_figures(facts.summary),
        *_results(facts),
        *_roll_forward(facts),
        *_data(facts),
        *_assumptions(facts),
    ]
    if facts.valuation.assumptions.with_balances:
        blocks += [*_disclosures(facts), *_longevity(facts), *_shocks(facts), *_opinion(facts)]
    else:
        blocks += [Heading("Margins", 2), Paragraph(_margins(facts))]
        blocks += [cash_flow_figure(facts.cash_flows)] if facts.cash_flows.num_rows else []
        blocks += [*_shocks(facts), *_state_measures(facts), *reserve_listing(facts.reserves)]
    as_at = f"As at {long_date(facts.valuation.book.as_of)}"
    subtitle = f"{facts.charity}. {as_at}" if facts.charity else as_at
    title = "Valuation of gift annuity liabilities"
    return Document(title, blocks, subtitle, facts.synthetic, TAX_DISCLAIMER)


def _roll_forward(facts: ValuationFacts) -> Iterator[Block]:
    if facts.roll_forward is not None and facts.since is not None:
        period = f"From {long_date(facts.since)} to {long_date(facts.valuation.book.as_of)}"
        yield from roll_forward_blocks(facts.roll_forward, period)


def _state_measures(facts: ValuationFacts) -> Iterator[Block]:
    statutory = Assumptions({}, Curve.flat(0), measure="payments", rates_by_gift="california")
    try:
        california = value(facts.valuation.book, statutory).liability
    except AnnuityError:  # An annuitant is older than one of its tables goes.
        california = None
    yield from state_measures(facts.summary["annuity_value"], california)


def _results(facts: ValuationFacts) -> Iterator[Block]:
    summary, fund = facts.summary, facts.fund
    yield Heading("Results")
    yield liability_table(summary)
    reserve = f"{exact_percent(fund.reserve_pct)} of the account balances"
    if not facts.valuation.assumptions.with_balances:
        yield Paragraph(
            "This measure values the annuity payments alone. It counts nothing for what remains "
            "to the charity, or to others, when the annuitants die."
        )
        if summary["assets"] is not None:
            yield position_table(summary)
        return
    if summary["assets"] is None:
        yield Paragraph(
            "No asset value was given, so this report shows no surplus or deficit. The balances "
            f"total {dollars(summary['account_balances'])}. A reserve of {reserve} would be "
            f"{dollars(summary['reserve'])}."
        )
        return
    yield position_table(summary)
    yield Paragraph(
        f"Target capital is {exact_percent(fund.target_capital_pct)} of the assets. The reserve is "
        f"{reserve}, to be held on top of them against longevity loss.",
        note=True,
    )


def _data(facts: ValuationFacts) -> Iterator[Block]:
    book = facts.valuation.book
    first, second = book.annuitants
    yearly = (book.payment * 12 / book.steps_between_payments).sum()
    ended = [f"{count:,} {status.replace('_', ' ')}" for status, count in book.not_in_force.items()]
    yield Heading("Data")
    yield Paragraph(
        f"The valuation covers {counted(len(book), 'agreement')} in force, "
        f"{(first.alive & second.alive).sum():,} of them with two annuitants living. They pay "
        f"{dollars(yearly)} a year. Other records: {', '.join(ended) or 'none'}. The records were "
        "checked for consistency, but not audited."
    )


def _assumptions(facts: ValuationFacts) -> Iterator[Block]:
    assumptions = facts.valuation.assumptions
    expenses = "No expenses are provided for."
    if assumptions.annual_expense:
        expenses = (
            f"Expenses are {dollars(assumptions.annual_expense)} an agreement a year, rising by "
            f"{exact_percent(assumptions.expense_inflation_pct)} a year."
        )
    balances = (
        "Each account balance is rolled forward monthly at the forward rates that this implies: "
        "interest is credited, then any payment due is deducted. The balance at the last death, "
        "if positive, is the gift."
    )
    yield Heading("Method and assumptions")
    yield Bullets(
        [
            f"Payments are discounted on {facts.discount_basis}.",
            *([balances] if assumptions.with_balances else []),
            f"Mortality is {facts.mortality}. Two lives are independent, and a survivor is paid "
            "in full.",
            expenses,
        ]
    )
    if len(assumptions.curve.terms_years) > 1:
        rates = [percent(rate, 2) for rate in assumptions.curve.rate_pct(_TERMS_SHOWN).tolist()]
        columns = ["Term in years", *map(str, _TERMS_SHOWN)]
        yield Table(columns, [["Spot rate", *rates]], "Discount rates, annual effective")


def _disclosures(facts: ValuationFacts) -> Iterator[Block]:
    summary, assumptions = facts.summary, facts.valuation.assumptions
    yield Heading("Disclosures")
    yield Heading("Gifts used as offsets", 2)
    offsets = "No future gift is used to reduce the liability."
    if assumptions.offset_pct:
        offsets = (
            f"Up to {exact_percent(assumptions.offset_pct)} of future gifts may be kept in the "
            f"fund to meet longevity losses. This lowers the liability by "
            f"{dollars(-summary['gift_offset'])}."
        )
    if share := summary["deficit_pct_of_gifts"]:
        offsets += f" The deficit equals {percent(share)} of the gifts that remain."
    yield Paragraph(offsets)
    yield Heading("The crediting spread", 2)
    yield Paragraph(
        "Balances are credited with the fund's net return less "
        f"{exact_percent(assumptions.spread_pct)}."
    )
    if summary["assets"] is not None:
        aims = {"balancing_spread_pct": "liability", "target_spread_pct": "target capital too"}
        yield Bullets([_spread_needed(facts, summary[name], aim) for name, aim in aims.items()])
    yield Heading("Margins", 2)
    yield Paragraph(_margins(facts))


def _spread_needed(facts: ValuationFacts, spread_pct: float | None, aim: str) -> str:
    if spread_pct is None:
        return f"No spread would let the assets cover the {aim}."
    if spread_pct == 0:
        return f"The assets cover the {aim} with no spread."
    text = f"A spread of {percent(spread_pct, 2)} would just let the assets cover the {aim}."
    if spread_pct > facts.valuation.assumptions.curve.rate_pct(10):
        text += " That is more than the fund earns, so balances would be charged interest."
    return text


def _margins(facts: ValuationFacts) -> str:
    assumptions, summary = facts.valuation.assumptions, facts.summary
    if not assumptions.has_margins:
        return (
            "The liability holds no margin. Risks and contingencies must be met from other capital."
        )
    amount = f"The risk adjustment is {dollars(summary['risk_adjustment'])}"
    if assumptions.risk_adjustment_pct:
        return f"{amount}: {exact_percent(assumptions.risk_adjustment_pct)} of the annuity value."
    longer = facts.valuation.margin_direction == LONGER_LIVES
    margins = {
        f"death rates {{}} {'lower' if longer else 'higher'}": assumptions.mortality_margin_pct,
        f"improvement {{}} a year {'faster' if longer else 'slower'}": (
            assumptions.improvement_margin_pct
        ),
        "expenses {} higher": assumptions.expense_margin_pct,
    }
    listed = ", ".join(text.format(exact_percent(pct)) for text, pct in margins.items() if pct)
    annuity = summary["annuity_value"]
    share = percent(100 * summary["risk_adjustment"] / annuity if annuity else None)
    why = "" if longer else " Early deaths cost this fund more than late ones."
    return (
        f"{amount}, or {share} of the annuity value. It is the rise in the liability with "
        f"{listed}.{why} There is no margin for financial risk."
    )


def _longevity(facts: ValuationFacts) -> Iterator[Block]:
    summary = facts.summary
    yield Heading("Longevity loss")
    yield Paragraph(
        "An annuitant who outlives their balance is still paid, from the rest of the fund. These "
        f"losses are worth {dollars(summary['longevity_loss'])} today, and are already part of the "
        f"annuity value. Accounts are now overdrawn by {dollars(-summary['negative_balances'])}."
    )
    bands = select(_RUNNING_OUT, {"day": facts.valuation.book.as_of}, contracts=facts.contracts)
    if rows := [
        [
            _BANDS[r["band"]],
            number(r["agreements"]),
            number(r["expected"], 1),
            dollars(r["loss"], 0),
        ]
        for r in bands.to_pylist()
    ]:
        columns = ["Runs out", "Agreements", "Expected still in force then", "Longevity loss"]
        yield Table(columns, rows, "When balances run out, if an annuitant lives")
        yield cash_flow_figure(facts.cash_flows)


def _shocks(facts: ValuationFacts) -> Iterator[Block]:
    fund = facts.fund
    rows = [
        [
            row["shock"].capitalize(),
            "Move with the assets" if row["shared_with_balances"] else "Unchanged",
            *(dollars(row[name], 0) for name in ("assets", "liability", "surplus")),
        ]
        for row in facts.shocks.to_pylist()
    ]
    yield Heading("Shocks to rates and equities")
    columns = ["Shock", "Account balances", "Assets", "Liability", "Surplus (+) or deficit (-)"]
    if not facts.valuation.assumptions.with_balances:
        columns, *rows = ([first, *rest] for first, _, *rest in (columns, *rows))
    caption = captioned("The position just after each shock", facts.summary)
    yield Table(columns, rows, caption, text_columns=len(columns) - 3)
    mix = "The mix of assets was not given, so equities are not shocked"
    if fund.equity_pct is not None:
        mix = f"Equities are {exact_percent(fund.equity_pct)} of the assets"
    bonds = "with no duration for bonds, the effect of rates on the assets is not shown"
    if fund.bond_duration_years is not None:
        bonds = f"the rest moves like a bond of duration {fund.bond_duration_years:g} years"
    yield Paragraph(f"{mix}." if fund.equity_pct == 100 else f"{mix}; {bonds}.", note=True)


def _opinion(facts: ValuationFacts) -> Iterator[Block]:
    opinion, charity = facts.opinion, facts.charity or "[name of the charity]"
    excluded = _EXCLUSIONS.get(opinion.form)
    liability = dollars(opinion.liability)
    yield Heading("Draft opinion, unsigned", new_page=True)
    yield Paragraph(
        "This wording is a draft. It becomes an opinion only when a qualified actuary has reviewed "
        "the data, method and assumptions, and signed it.",
        note=True,
    )
    gaps = {
        "rows that could not be read are not valued": facts.summary["rows_rejected"],
        "no expenses are provided for": not facts.valuation.assumptions.annual_expense,
    }
    if found := [gap for gap, applies in gaps.items() if applies]:
        yield Paragraph(f"Before signing, note that {', and that '.join(found)}.", note=True)
    if facts.caveats:
        yield Bullets([caveat.sentence for caveat in facts.caveats])
    yield Paragraph(f"For the directors of {charity}, and the trustees of its gift annuity fund")
    yield Paragraph(
        f"This opinion concerns what {charity} owes under its gift annuity agreements as at "
        f"{long_date(facts.valuation.book.as_of)}. I measured that liability, and chose methods "
        "and assumptions that I consider suitable. The work follows accepted actuarial practice in "
        f"Canada{', apart from the reservation below' if excluded else ''}."
    )
    if excluded:
        net = (
            " after its effect on the risk adjustment"
            if facts.valuation.assumptions.has_margins
            else ""
        )
        yield Paragraph(
            f"Reservation: on the charity's instruction, the amount below leaves out {excluded}. "
            "Accepted actuarial practice does not allow that. I put the excluded amount at "
            f"{dollars(opinion.excluded)}{net}, which would bring the liability to "
            f"{dollars(facts.summary['liability'])}."
        )
    subject = "Subject to that reservation, my" if excluded else "My"
    if opinion.form != "financial-reporting" and opinion.has_margins:
        yield Paragraph(
            f"{subject} opinion is that a liability of {liability}, with its margins, provides "
            "appropriately for everything that the agreements oblige the charity to pay."
        )
    else:
        yield Paragraph(
            f"{subject} opinion is that a liability of {liability} is suitable for the charity's "
            "financial statements. I give it for that purpose alone: protection against risks and "
            "contingencies depends on capital held beyond this amount."
        )
    for blank in ("Signature", "Name and designation", "Place", "Date"):
        yield Paragraph(f"{blank}: {'_' * 40}")
