"""Finds whether amounts with no decimal mark are dollars or cents."""

import re

import numpy as np

from annuity.intake.evidence.census.extract import Extract, quoted
from annuity.intake.evidence.census.loans import MOST_OWED

_IN_CENTS = re.compile(
    r"(?i)\b(in|whole) cents\b|\(cents\)|implied dec|decimals? (\w+ ){0,2}(implied|assumed)|9\)?V99"
)
_IN_DOLLARS = re.compile(r"(?i)dollar|\busd\b|\$")
_PADDED = re.compile(r"[-+]?0\d{4,}[-+]?|\d{4,}[{}A-R]")
# A plan whose middle account is larger than this is rarer than a file in cents.
_LARGEST_USUAL_MEDIAN = 500_000


def find_units(extract: Extract) -> None:
    draft, given = extract.draft, extract.draft.source.options.field_sources()
    names = [
        f.name for f in draft.definition.fields if f.type == "money" and f.name in draft.fields
    ]
    names = [
        n
        for n in names
        if not any(re.search(r"[.,$]", cell) for c in draft.fields[n] for cell in c.distinct)
    ]
    names = [n for n in names if n not in given or given[n].implied_decimals is None]
    said_so = [n for n in names if all("cents" in column.concepts for column in draft.fields[n])]
    decimals = dict.fromkeys(said_so, 2)
    if (
        "balance" in names
        and "balance" not in said_so
        and (found := _decimals(extract)) is not None
    ):
        decimals = dict.fromkeys(names, found) | decimals
    for name, places in decimals.items():
        entry = draft.options.mapping_entries().get(name) or [c.header for c in draft.fields[name]]
        entry = dict(entry) if isinstance(entry, dict) else {"column": entry}
        draft.add(mapping={name: entry | {"implied_decimals": places}})
    if 2 in decimals.values():
        draft.findings.append("The amounts are in cents.")


def _decimals(extract: Extract) -> int | None:
    """None where nothing suggests anything but dollars."""
    draft = extract.draft
    columns, notes = draft.fields["balance"], " ".join(extract.notes)
    if _IN_CENTS.search(notes):
        return 2
    is_padded = any(column.share(_PADDED.fullmatch) > 0.3 for column in columns)
    if _IN_DOLLARS.search(" ".join([*(c.header for c in columns), *extract.notes[:10]])):
        return 0 if is_padded else None
    balances = sum(map(extract.by_person, columns))
    balances = np.asarray(balances)[np.asarray(balances) > 0]
    owed = [
        extract.by_person(c)
        for c in draft.fields.get("loan_balance", ())
        if c not in columns and not c.is_money
    ]
    is_large = len(balances) > 2 and np.median(balances) > _LARGEST_USUAL_MEDIAN
    if not (
        is_padded
        or is_large
        or any((amounts > 2 * MOST_OWED).any() and len(balances) > 2 for amounts in owed)
    ):
        return None
    text = f"The amounts in {quoted(columns)} have no decimal mark, and may be cents."
    choices = {"cents": "The last two digits are cents.", "dollars": "They are whole dollars."}
    is_beyond_belief = (
        len(balances) > 4
        and np.median(balances) > 2 * _LARGEST_USUAL_MEDIAN
        and (balances % 100).any()
    )
    usual = None if is_padded or is_beyond_belief else "dollars"
    if extract.ask("amounts", text, choices, usual=usual) == "cents":
        return 2
    return 0 if is_padded else None
