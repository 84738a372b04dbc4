"""Reads a balance extract as a plan administrator would. docs/architecture.md gives the order."""

from annuity.intake.evidence.census import balance, identity, loans, people, units
from annuity.intake.evidence.census.extract import OWN_FIELDS, Extract
from annuity.intake.evidence.census.stacking import Stacker
from annuity.intake.evidence.draft import Draft
from annuity.intake.evidence.matching import match_fields

arranger = Stacker


def read(draft: Draft) -> None:
    match_fields(draft, leave=OWN_FIELDS)
    extract = Extract.of_draft(draft)
    if identity.find_identity(extract):
        people.group_rows(extract)
        owed = loans.find_loans(extract)
        balance.find_balance(extract, owed)
        units.find_units(extract)
        people.set_aside_ended(extract)
    extract.explain_the_rest()
