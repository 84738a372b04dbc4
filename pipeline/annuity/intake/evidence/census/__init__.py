"""Reads a balance extract as a plan administrator would. See docs/reference/architecture.md."""

from annuity.intake.evidence.census import balance, identity, loans, people, unheaded, units
from annuity.intake.evidence.census.extract import OWN_FIELDS, Extract
from annuity.intake.evidence.census.stacking import Stacker
from annuity.intake.evidence.census.unreadable import without_unreadable_people
from annuity.intake.evidence.draft import Draft
from annuity.intake.evidence.matching import match_fields
from annuity.intake.evidence.words import has

arranger = Stacker


def read(draft: Draft) -> None:
    if unheaded.has_no_header(draft):
        unheaded.refuse_with_a_draft(draft)
        return
    match_fields(draft, leave=OWN_FIELDS)
    _read_delivery_flag(draft)
    extract = Extract.of_draft(draft)
    if identity.find_identity(extract):
        people.group_rows(extract)
        with without_unreadable_people(extract):
            balance.find_balance(extract, loans.find_loans(extract))
            units.find_units(extract)
        people.set_aside_ended(extract)
    extract.explain_the_rest()


def _read_delivery_flag(draft: Draft) -> None:
    """Under "eDelivery", yes means electronic. Under "Paper Statement", it means paper."""
    column = draft.column_of("delivery")
    if not column or draft.is_users("delivery") or not has(column.concepts, "electronic paper"):
        return
    yes, no = ("paper", "electronic") if "paper" in column.concepts else ("electronic", "paper")
    codes = dict.fromkeys(("y", "yes", "true", "1"), yes) | dict.fromkeys(
        ("n", "no", "false", "0"), no
    )
    if any(cell.lower() in codes for cell in column.distinct):
        draft.use("delivery", column, f"Its header says that yes means {yes}.", codes=codes)
