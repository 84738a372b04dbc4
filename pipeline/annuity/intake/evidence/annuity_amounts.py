"""Finds the premium or the donation by its values, where no header names it, and its unit."""

import statistics

from annuity.common.errors import Choice, Question
from annuity.intake.evidence.annuities import field_of, is_ours, numbers
from annuity.intake.evidence.draft import Draft
from annuity.intake.evidence.matching import choose
from annuity.intake.evidence.sample import Column
from annuity.intake.evidence.words import has, known

_OTHER_NUMBERS = (
    "id number code zip phone ssn date birth year age income payment annuity periodic reserve "
    "balance market net cumulative basis wealth eligible current"
)
_USUAL_PRICES = (5_000, 5_000_000)
_LEAST_PREMIUM, _MOST_MONTHLY_INCOME = 5_000, 10_000


def read(draft: Draft) -> None:
    name = "donation" if field_of(draft, "donation") else "premium"
    if not any(map(draft.is_settled, (name, "amount", "amount_given"))):
        _by_values(draft, name)
    _rivals(draft, name)
    if field_of(draft, "amount"):
        _income_of_the_client(draft)
        _small_amounts(draft)


def _by_values(draft: Draft, name: str) -> None:
    """People pay in round thousands, which nothing else in such a file is."""

    def is_price(column: Column) -> bool:
        amounts = [amount for amount in numbers(column) if amount]
        return (
            len(amounts) > 2
            and column.is_numeric
            and not has(column.concepts, _OTHER_NUMBERS)
            and _USUAL_PRICES[0] <= statistics.median(amounts) <= _USUAL_PRICES[1]
            and 3 * sum(amount % 1000 == 0 for amount in amounts) >= len(amounts)
        )

    if prices := [column for column in draft.free_columns if is_price(column)]:
        draft.use(name, choose(draft, name, prices), "Its amounts are large, and often round.")


def _rivals(draft: Draft, name: str) -> None:
    """A second column of premiums, which no word sets apart, may be the one that counts."""
    used = draft.column_of(name)
    if used is None or name not in draft.entries.get("mapping", {}) or not known(used.concepts):
        return
    rivals = [
        c for c in draft.free_columns if known(c.concepts) == known(used.concepts) and c.is_numeric
    ]
    if rivals and (chosen := choose(draft, name, [used, *rivals])) is not used:
        draft.use(name, chosen, "You answered so.")


def _income_of_the_client(draft: Draft) -> None:
    """A lead form's "Annual Income" may be what the client earns. No annuity pays so much."""
    income, premium = draft.column_of("annual_income"), draft.column_of("premium")
    if income is None or premium is None or draft.is_users("annual_income"):
        return
    is_large = sum(numbers(income)) > 0.25 * sum(numbers(premium))
    if is_large and len(income.filled) <= len(premium.filled):
        draft.drop("annual_income", "It is too large to be the annuity's income.")


def _small_amounts(draft: Draft) -> None:
    """They may be thousands. In a column that is merely "Amount", they may be incomes."""
    if draft.is_settled("premium") and draft.is_settled("income") and not draft.is_users("amount"):
        draft.drop("amount", "Other columns give the amounts.")
    name = "premium" if draft.is_settled("premium") else "amount"
    column = draft.column_of(name)
    if column is None or is_ours(draft, name) or draft.is_settled("premium_unit"):
        return
    amounts = [amount for amount in numbers(column) if amount > 0]
    choices = {}
    if "thousands" in column.concepts and max(amounts, default=0) < 100_000:
        draft.add(mapping={"premium_unit": {"value": 1000}})
        draft.findings.append(f"'{column.header}' is in thousands of dollars, as its header says.")
        return
    is_told = any(map(draft.is_settled, ("amount_given", "solved_for", "income_under")))
    if len(amounts) > 2 and max(amounts) < _LEAST_PREMIUM and not is_told:
        choices["thousands"] = Choice("They are premiums, in thousands of dollars.")
    if name == "amount" and not is_told and min(amounts, default=_LEAST_PREMIUM) < _LEAST_PREMIUM:
        choices["income"] = Choice(f"Those under ${_MOST_MONTHLY_INCOME:,} are monthly incomes.")
    if not choices:
        return
    question = Question(
        "small_amounts",
        f"Amounts in '{column.header}' are too small to be usual premiums. What are they?",
        choices | {"premium": Choice("They are all premiums, in dollars.")},
    )
    match draft.source.ask(question):
        case "income":
            draft.add(mapping={"income_under": {"value": _MOST_MONTHLY_INCOME}})
        case "thousands":
            draft.add(mapping={"premium_unit": {"value": 1000}})
