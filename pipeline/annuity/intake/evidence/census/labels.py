"""What the cells of a row say that the row is, and leaving rows out by them."""

import re

from annuity.intake.evidence.census.extract import MONEY_ROLES, Extract
from annuity.intake.evidence.census.roles import pattern_for, said
from annuity.intake.evidence.sample import Column
from annuity.intake.evidence.words import has


def is_row_number(column: Column) -> bool:
    return (
        len(column.distinct) == len(column.cells) > 1
        and (column.is_numeric or column.is_dates)
        and not has(column.concepts, "source fund loan")
    )


def money_columns(extract: Extract) -> list[Column]:
    mapped = [c for name in ("balance", "loan_balance") for c in extract.draft.fields.get(name, ())]
    return list(dict.fromkeys([*extract.of(*MONEY_ROLES), *mapped]))


def leave_out(extract: Extract, option: str, column: Column, values: list[str]) -> None:
    """By `keep` or `skip`. A row that goes on from another is as that one is."""
    extract.draft.add(**{option: {column.header: values}})
    above = ""
    for row, cell in enumerate(column.cells):
        above = cell if cell or extract.draft.fields["participant_id"][0].cells[row] else above
        if (above in values) == (option == "skip"):
            extract.owner[row] = -1


def is_loan_label(cell: str) -> bool:
    if not re.search(pattern_for("loan", "default"), cell):
        return False
    head = said(cell).head
    return "loan" in head or ("default" in head and not has(head, "fund holding election own"))
