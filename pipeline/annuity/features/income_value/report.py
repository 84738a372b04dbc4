"""What an owner's page says. It is set in the template of the benefit statement."""

from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any

from annuity.common.ssn import shown_id
from annuity.features.income_value.model.valuation import Assumptions
from annuity.features.income_value.request import ValueRequest
from annuity.features.statements.report.content import Content
from annuity.features.statements.report.mailing import address_lines
from annuity.reports.blocks import SYNTHETIC_BANNER
from annuity.reports.formats import dollars, exact_percent, long_date
from annuity.reports.typesetting import one_line

Contract = Mapping[str, Any]
_LABELS = {
    "title": "The Income Value of your annuity",
    "page": "Page {} of {}",
    "figures": "Your annuity today",
    "explanations": "About Income Value",
}
_WHAT_IT_IS = (
    "What it is",
    "Income Value estimates what the payments still to come from your annuity are worth today. It "
    "is close to what it would cost to buy the same income again. It lets you see your annuity "
    "beside your other savings.",
)
_WHAT_IT_IS_NOT = (
    "What it is not",
    "It is not a cash value. You cannot withdraw it, borrow against it or sell the annuity for it, "
    "and it is not what your heirs would receive. Only your contract says what you can be paid.",
)
_WHY_IT_MOVES = (
    "Why it changes",
    "It tends to fall as payments are made and as you grow older. It rises when interest rates "
    "fall, and falls when they rise. None of this changes your payments.",
)
_NO_ADVICE = ("No advice", "This page is not a tax, legal or actuarial opinion.")
_WHAT_IF = ("What-if", "These figures rest on assumptions that were chosen for this page.")
_FORMS = {
    "single_life": "is on one life",
    "joint_life": "is on two lives",
    "certain_only": "is for a fixed term",
}
_RATES = {
    "market": "Treasury yields plus spreads drawn from annuity prices",
    "treasury": "Treasury yields",
    "treasury_bootstrapped": "Treasury yields",
    "reference": "Treasury yields plus a spread estimated from corporate bond yields",
}


def owner_content(
    contracts: Sequence[Contract],
    assumed: Assumptions,
    request: ValueRequest,
    caveat_sentences: Mapping[str, str],
) -> Content:
    first, day = contracts[0], long_date(assumed.as_of)
    numbers = [one_line(shown_id(each["contract_id"])) for each in contracts]
    name, address = one_line(first["owner_name"] or ""), address_lines(first)
    has_window = bool(name and address)
    addressee = [("Prepared for", name)] if name and not has_window else []
    addressee.append(("Contract", numbers[0] + " and others" * bool(numbers[1:])))
    figures = [
        ("Premium paid", _total(contracts, "initial_premium"), "at purchase"),
        ("Payments so far", _total(contracts, "payments_to_date"), "before tax"),
        ("Income Value", _total(contracts, "income_value"), f"on {day}"),
    ]
    notes = [
        f"Contract {number} has an Income Value of {dollars(each['income_value'])}."
        for number, each in zip(numbers, contracts, strict=True)
        if numbers[1:] and each["income_value"] is not None
    ]
    notes += [
        f"Contract {number} {_FORMS[each['annuity_type']]}. "
        f"First payment: {dollars(each['income'])} "
        f"{each['payment_frequency']}, on {long_date(each['income_start_date'])}."
        for number, each in zip(numbers, contracts, strict=True)
    ]
    notes += [f"Your adviser: {one_line(first['adviser'])}"] if first["adviser"] else []
    codes = {code for each in contracts for code in (each["caveats"] or "").split("+")}
    caveats = [("Please note", text) for code, text in caveat_sentences.items() if code in codes]
    assumptions = ("Assumptions", _assumptions(contracts, assumed))
    return {
        "language": "en",
        "labels": _LABELS,
        "plan": one_line(request.firm or "Income annuity statement"),
        "addressee": addressee,
        "is_crowded": len(numbers[0]) > 18,
        "period": ("Valued on", day),
        "window": [name, *address] if has_window else [],
        "marks": [_WHAT_IF] if assumed.is_what_if else [],
        "banner": SYNTHETIC_BANNER if any(each["synthetic"] for each in contracts) else "",
        "figures": figures,
        "is_large": any(len(amount) > len("$9,999,999.99") for _, amount, _ in figures),
        "balance_notes": notes,
        "explanations": (
            _WHAT_IT_IS,
            _WHAT_IT_IS_NOT,
            _WHY_IT_MOVES,
            assumptions,
            *caveats,
            _NO_ADVICE,
        ),
        "deferred": [],
        "additional_note": "",
        "additional": [],
        "contact": one_line(request.contact or ""),
        "reference": f"Contract {numbers[0]}, {day}",
    }


def _total(contracts: Sequence[Contract], measure: str) -> str:
    amounts: list[Decimal] = [each[measure] for each in contracts]
    return "Not known" if None in amounts else dollars(sum(amounts))


def _assumptions(contracts: Sequence[Contract], assumed: Assumptions) -> str:
    rates_pct = assumed.curve.rates_pct
    low, high = (
        exact_percent(round(float(each), 2), 2) for each in (min(rates_pct), max(rates_pct))
    )
    rates = f"{low} a year" if low == high else f"rates from {low} to {high} a year"
    if assumed.curve_date and assumed.discount_basis in _RATES:
        rates += f": {_RATES[assumed.discount_basis]}, as of {long_date(assumed.curve_date)}"
    text = (
        f"Each payment is weighted by the chance that it will be made, and discounted at {rates}. "
        f"The chances come from a mortality table, {assumed.mortality_name}, which takes no "
        "account of your health. A variable annuity is discounted at its own assumed interest rate."
    )
    if assumed.cpi_pct is not None and any(each["cpi_pct"] is not None for each in contracts):
        text += f" Payments that follow inflation rise by {exact_percent(assumed.cpi_pct)} a year."
    return text
