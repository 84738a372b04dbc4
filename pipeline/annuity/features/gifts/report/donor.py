"""The two-page illustration of a gift annuity, for a US donor."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby
from typing import Any

from annuity.features.gifts.model.us_quote import UsGift
from annuity.features.gifts.request import QuoteRequest
from annuity.reports.blocks import TAX_DISCLAIMER
from annuity.reports.document import Block, Bullets, Document, Heading, KeyFigures, Paragraph, Table
from annuity.reports.formats import dollars, exact_percent, long_date, long_month, number, percent

Figures = Mapping[str, Any]
_FREQUENCIES = {12: "every month", 4: "every quarter", 2: "twice a year", 1: "once a year"}
_PARTS = ("payments", "tax_free", "capital_gain", "ordinary_income")


def donor_illustration(
    gift: UsGift, figures: Figures, years: Sequence[Figures], request: QuoteRequest
) -> Document:
    blocks = [*_offer(gift, figures), *_tax(gift, figures, years), *_working(gift, figures)]
    donor, charity = (
        request.donor and f" from {request.donor}",
        request.charity and f" to {request.charity}",
    )
    subtitle = f"A gift{donor or ''}{charity or ''} on {long_date(gift.issue_date)}"
    return Document("Charitable gift annuity illustration", blocks, subtitle, False, TAX_DISCLAIMER)


def _offer(gift: UsGift, figures: Figures) -> Iterator[Block]:
    annual, ages = figures["annual_payment"], " and ".join(map(str, gift.ages))
    yield KeyFigures(
        [
            (dollars(gift.donation), "your gift"),
            (dollars(annual), f"a year for life, at {exact_percent(figures['payout_pct'], 1)}"),
            (dollars(figures["deduction"]), "charitable deduction"),
        ]
    )
    yield Heading("How the gift works")
    lives = "either of you lives" if gift.ages[1:] else "you live"
    yield Paragraph(
        f"You give {dollars(gift.donation)}. In return, the charity pays "
        f"{dollars(annual / gift.payments_a_year)} {_FREQUENCIES[gift.payments_a_year]}, from "
        f"{long_date(gift.first_payment_date)}, for as long as {lives}. The payments never change. "
        "What is left at the end goes to the charity's work. These figures are for "
        f"age{'s' * len(gift.ages[1:])} {ages}, at the nearest birthday."
    )
    yield Heading("What it means for your federal income tax")
    points = [
        f"If you itemize, you may deduct {dollars(figures['deduction'])} for the year of the gift. "
        "The law limits such deductions according to your income, so you may not be able to use "
        "all of it.",
        f"In a full year, {dollars(figures['annual_tax_free'])} of the payments is tax-free and "
        f"{dollars(figures['annual_ordinary_income'])} is ordinary income.",
    ]
    if figures["capital_gain"]:
        owner = "both annuitants own" if gift.is_jointly_owned else "the first annuitant owns"
        points.append(
            f"The other {dollars(figures['annual_capital_gain'])} is capital gain. Of your gain on "
            f"the property, {dollars(figures['capital_gain'])} is taxed in this way over the "
            f"years, and the rest is not taxed. This assumes that {owner} the property, and that "
            "it was held for more than a year."
        )
    points.append(
        f"After about {number(figures['expected_return_years'])} years of payments, all of each "
        "payment is ordinary income."
    )
    yield Bullets(points)
    yield Heading("Before you decide")
    yield Bullets(
        [
            "The gift cannot be taken back, and the annuity cannot be sold or cashed in.",
            "The payments rest on the charity's own assets. No government agency insures them.",
            "This is an illustration under United States federal rules. It is no offer, and no "
            "tax, legal or actuarial opinion. Please show it to your own adviser.",
        ]
    )


def _tax(gift: UsGift, figures: Figures, years: Sequence[Figures]) -> Iterator[Block]:
    yield Heading("The tax on each year's payments", new_page=True)
    rows = []
    for amounts, alike in groupby(years, lambda year: [year[part] for part in _PARTS]):
        first, *others = (year["year"] for year in alike)
        span = f"{first} to {others[-1]}" if others else str(first)
        rows.append([span, *map(dollars, amounts)])
    rows[-1][0] += " and later"
    columns = ["Years", "Payments", "Tax-free", "Capital gain", "Ordinary income"]
    yield Table(columns, rows, "The amounts of each year")
    yield Paragraph(
        "A first payment that comes before a full period is up is reduced in proportion.", note=True
    )


def _working(gift: UsGift, figures: Figures) -> Iterator[Block]:
    month = figures["rate_7520_month"]
    rows = [
        ["Gift", dollars(gift.donation)],
        ["Cost basis", dollars(gift.cost_basis)],
        [f"Payout rate ({figures['payout_source']})", exact_percent(figures["payout_pct"], 1)],
        [
            f"Section 7520 rate ({long_month(month) if month else 'as given'})",
            percent(gift.rate_7520_pct),
        ],
        [f"Annuity factor, on Table {gift.life_table}", number(gift.life_factor, 4)],
        ["Adjustment for how often payments fall", number(gift.frequency_factor, 4)],
        ["Value of the annuity", dollars(figures["annuity_value"])],
        ["Deduction: the gift less that value", dollars(figures["deduction"])],
        ["Deduction as a share of the gift (must be over 10%)", percent(figures["deduction_pct"])],
        ["Years of payments expected", number(figures["expected_return_years"], 1)],
        ["Exclusion ratio", percent(figures["exclusion_ratio_pct"])],
    ]
    yield Heading("How the figures were worked out")
    yield Table(["Item", "Figure"], rows, figures["rules"], strong_rows=[7])
    if month and month != gift.issue_date.replace(day=1):
        yield Paragraph(
            f"The rate of {long_month(month)} gives a larger deduction than that of the month of "
            "the gift, but a smaller tax-free part. You must elect it in your tax return."
        )
