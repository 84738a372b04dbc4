"""Which opinion a valuation can carry, and the amounts that it states."""

from dataclasses import dataclass, replace

from annuity.common.checks import choice
from annuity.common.errors import AnnuityError
from annuity.features.gifts.model.assumptions import Assumptions
from annuity.features.gifts.model.valuation import Valuation, value

FORMS = ("standard", "financial-reporting", "excluding-gifts", "excluding-expenses")


@dataclass(frozen=True)
class Opinion:
    """Under a reservation, `liability` and `excluded` add up to the full liability."""

    form: str
    liability: float
    excluded: float
    has_margins: bool


def choose_opinion(form: str | None, assumptions: Assumptions) -> str:
    """Only a liability with margins can be said to provide for all obligations."""
    if not assumptions.with_balances:
        if form is not None:
            raise AnnuityError(
                "The draft opinions are on the whole liability, gifts included.",
                "Leave out --opinion, or --measure payments.",
            )
        return "none"
    if form is None:
        return "standard" if assumptions.has_margins else "financial-reporting"
    if choice(form, "--opinion", FORMS) == "standard" and not assumptions.has_margins:
        raise AnnuityError(
            "The standard opinion is for a valuation with a risk adjustment.",
            "Give margins or --risk-adjustment-pct, or use --opinion financial-reporting.",
        )
    if form == "excluding-expenses" and not assumptions.annual_expense:
        raise AnnuityError(
            "A reservation must state the amount that it excludes.", "Give --annual-expense."
        )
    return form


def opinion_amounts(form: str, valuation: Valuation) -> Opinion:
    """An exclusion is valued afresh, since it changes the risk adjustment too."""
    book, assumptions, stated = valuation.book, valuation.assumptions, valuation
    if form == "excluding-gifts":
        stated = value(book, assumptions, with_gifts=False)
    elif form == "excluding-expenses":
        free = replace(assumptions, annual_expense=0, expense_inflation_pct=0, expense_margin_pct=0)
        stated = value(book, free)
    excluded = round(valuation.liability - stated.liability, 2)
    return Opinion(form, stated.liability, excluded, stated.assumptions.has_margins)
