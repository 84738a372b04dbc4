"""The role that a header or a row's label proposes, from schemas/vocabulary/census.toml."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any

from annuity.intake.evidence import cells
from annuity.intake.evidence.sample import Column
from annuity.intake.evidence.words import (
    Concepts,
    Vocabulary,
    Wants,
    has,
    vocabulary,
    vocabulary_file,
)
from annuity.intake.lines.sorts import is_total_label

UNKNOWN_ROLE, UNKNOWN_MONEY = "unknown", "unknown_money"
# These end the names of the columns that headings give, and of those made from other columns.
FROM_HEADING, MADE = "(heading)", "(made)"
PERSON_ROLES = ("identifier", "ssn", "account_number", "bare_id")
PLAN_ROLES = ("plan", "other_plan_id", "sponsor")


@dataclass(frozen=True)
class Role:
    """`rank` is 0 for the words that say it best."""

    name: str
    rank: int = 0
    shown: str = "not used"


@dataclass(frozen=True)
class Said:
    """A header's own concepts, apart from a clause such as "including loans"."""

    head: Concepts
    included: Concepts = frozenset()
    excluded: Concepts = frozenset()

    def includes(self, *concepts: str) -> bool | None:
        if self.excluded.intersection(concepts):
            return False
        return True if self.included.intersection(concepts) else None


def words() -> Vocabulary:
    return vocabulary("census")


@lru_cache(2**12)
def said(text: str, *, guess: bool = True) -> Said:
    found = list(words().sequence(text.removesuffix(FROM_HEADING).removesuffix(MADE), guess))
    if "vested" in found and "nonvested" in found:
        found = [concept for concept in found if concept not in ("vested", "nonvested")] + ["total"]
    if (
        found[-2:] in (["loan", "incl"], ["loan", "excl"])
        and re.search(r"\w.*[(,;-] *\w", text)
        and found[2:]
    ):
        found[-2:] = found[:-3:-1]  # "Balance (loans not included)"
    parts: dict[str, set[str]] = {"head": set(), "incl": set(), "excl": set()}
    into = "head"
    for at, concept in enumerate(found):
        after = found[at + 1] if at + 1 < len(found) else ""
        if concept in ("incl", "excl"):
            into = concept
        elif found[at - 1 : at] == ["non"] and concept in ("loan", "default"):
            parts["excl"].add(concept)
        elif concept == "number" and after == "loan" and at:
            into = "excl"  # "Balance no loans"
        elif not (concept == "non" and after in ("loan", "default")):
            parts[into].add(concept)
    if not parts["head"]:  # "Of which loans", or "Excluding loans".
        clause = parts["incl"] | parts["excl"]
        is_of_which = "which" in text.lower() or clause != {"loan"} or "less" in text.lower()
        if is_of_which:
            return Said(
                frozenset(clause), frozenset({"balance"} if "which" in text.lower() else ())
            )
        parts["head"] = {"balance"}
    return Said(*(frozenset(parts[name]) for name in ("head", "incl", "excl")))


def _is_identifier(column: Column) -> bool:
    def is_coded(cell: str) -> bool:
        is_code = any(map(str.isdecimal, cell)) or (cell.isupper() and cell.isalnum())
        return is_code and not is_total_label(cell)

    has_codes = column.share(is_coded) > 0.5 * (1 - column.share(is_total_label))
    return has_codes and column.share(cells.looks_like_money) < 0.3


def _is_source(column: Column) -> bool:
    """Names or codes. Numbers under a bare "Fund" that seldom repeat are whole dollars."""
    is_coded = len(column.distinct) * 2 <= len(column.filled) or max(map(len, column.distinct)) < 3
    is_named = not column.is_numeric or is_coded or has(column.concepts, "code id number type")
    return is_named and column.share(cells.looks_like_money) < 0.2


_HOLDS: dict[str, Callable[[Column], bool]] = {
    "anything": lambda column: True,
    "dates": lambda column: column.may_be_dates,
    "numbers": lambda column: column.is_numeric and column.share(lambda c: c.endswith("%")) < 0.5,
    "cents": lambda column: column.is_money,
    "labels": lambda column: column.share(cells.looks_like_money) < 0.2,
    "yes or no": lambda column: (
        column.share(lambda cell: cell[0] in "YyNnTtFf" and len(cell) < 6) > 0.9
    ),
    "sources": _is_source,
    "identifiers": _is_identifier,
    "words": lambda column: not column.is_numeric,
}


@cache
def _declared() -> list[tuple[dict[str, Any], Wants]]:
    listed: Any = vocabulary_file("census")["roles"]
    return [(r, Wants.of(r["words"], r.get("allows", "*"), r.get("never", ""))) for r in listed]


@lru_cache(2**12)
def _proposed(concepts: Concepts) -> list[tuple[Role, str]]:
    concepts = frozenset(concept for concept in concepts if not concept.isdecimal())
    return [
        (Role(entry["name"], rank, entry["shown"]), entry.get("holds", "anything"))
        for entry, wants in _declared()
        if (rank := wants.rank(concepts)) is not None
    ]


def roles_proposed(text: str) -> list[str]:
    """By words alone, the likeliest first."""
    return [role.name for role, _ in _proposed(said(text).head)]


def role_by_words(text: str) -> str:
    return next(iter(roles_proposed(text)), UNKNOWN_ROLE)


def amount_role(label: str) -> str:
    """What sort of amount a row's label says that its row holds."""
    proposed = _proposed(said(label).head)
    return next((r.name for r, holds in proposed if holds in ("numbers", "cents")), UNKNOWN_ROLE)


def role_of(column: Column, header: str) -> Role:
    """The first that the words propose and the values allow; or else what the values alone show."""
    head = said(header).head
    if not head - {c for c in head if c.isdecimal()} and cells.days_in(header):
        head = frozenset({"balance"})
    for role, holds in _proposed(head):
        if _HOLDS[holds](column) if column.filled else holds not in ("cents", "yes or no"):
            return role
    if column.is_ssn:
        return Role("ssn", 1, "another identifier")
    if column.is_money:
        return Role(UNKNOWN_MONEY, 0, "an amount that was not explained")
    return Role(UNKNOWN_ROLE)


@cache
def pattern_for(*concepts: str) -> str:
    """Finds every cell that may say one of the concepts, and some that do not."""
    spelled = (r"[\W_]*".join(phrase) for phrase in words().words_for(concepts))
    return "(?i)" + "|".join(rf"\b{text}\b" if len(text) < 4 else text for text in spelled)
