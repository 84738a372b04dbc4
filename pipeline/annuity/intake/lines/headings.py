"""Refuses a file where a line that is no record changes the meaning of those that are."""

import re
from collections.abc import Sequence

from annuity.common.caveats import Caveat
from annuity.common.errors import AnnuityError, Choice, Question
from annuity.intake.account import Oddity
from annuity.intake.lines.sorts import Mark
from annuity.intake.plan import Plan
from annuity.intake.questions import choice_name, unanswered
from annuity.warehouse.definitions import squash

_SCALE = re.compile(
    r"\bin (\$ ?|usd )?(thousands|millions)\b(?! of (?!(u\.?s\.? )?(dollars|usd)))"
    r"|(\$|\busd|\bin|\() ?'?000'?s?(?![\w,.-]|\) ?\d)"
    r"|\b000'?s\b|\((\$ ?)?(thousands|millions|\$[km])\)"
    r"|(?P<cents>\bin cents\b|\(cents\))",
    re.IGNORECASE,
)
_SCALE_WORD = re.compile(r"\W*(thousands|millions|\$[km]|(?P<cents>cents))\W*", re.IGNORECASE)
_LABELLED = re.compile(r"\W*([a-z #.]+?)(?:\s*[:=]\s*(\S+)|\s+(\S*\d\S*))", re.IGNORECASE)
_STOPPED = re.compile(
    r"\b(output|results?|report|export|data) (\w+ ){0,2}truncated\b|^\W*(truncated|error)\b"
    r"|\bORA-\d{5}|\bMsg \d+, ?Level|\bSQLSTATE|\bonly the first \d|\b(row|export) limit\b"
    r"|\bexceeded the allowed\b",
    re.IGNORECASE,
)
_PAGE_OF = re.compile(r"\bpage\W*(\d{1,6}) ?(?:of|/) ?(\d{1,6})\b", re.IGNORECASE)


def unfinished(headings: Sequence[tuple[int, Sequence[str]]]) -> list[Oddity]:
    """The exporter's own word that it stopped early, or a last page that never comes."""
    texts = [(line, " ".join(cells)) for line, cells in headings]
    lines = [line for line, text in texts if _STOPPED.search(text)]
    pages = [(line, found) for line, text in texts if (found := _PAGE_OF.search(text))]
    lines += [line for line, found in pages[-1:] if int(found[1]) < int(found[2])]
    if not lines:
        return []
    sentence = "A heading or footer of an input suggests that it is not whole."
    warning = f"{sentence} See line {lines[0]}, and export it again if rows are missing."
    return [(warning, Caveat("cut_short", sentence))]


def refuse_other_units(plan: Plan, headings: Sequence[tuple[int, Sequence[str]]]) -> None:
    implies_decimals = any(s.implied_decimals is not None for s in plan.columns.sources.values())
    for line, cells in headings if plan.amounts else ():
        for found in filter(None, (_SCALE.search(c) or _SCALE_WORD.fullmatch(c) for c in cells)):
            if found["cents"] and implies_decimals:
                continue
            way = "Map them with implied_decimals = 2" if found["cents"] else "Export whole amounts"
            raise AnnuityError(
                f"{plan.source_name}, line {line}: '{found[0].strip()}' says that the amounts are "
                "not in dollars.",
                f"{way}. If they are in dollars, take those words out.",
            )


def refuse_groups_in_headings(plan: Plan, headings: Sequence[tuple[int, Sequence[str]]]) -> None:
    """`Plan: A` and later `Plan: B`, where the user has given all rows one plan."""
    for name in set(plan.columns.definition.identifiers[:-1]) - set(plan.columns.places):
        first_lines: dict[str, int] = {}
        for line, cells in headings:
            found = _LABELLED.match(" ".join(cells))
            if found and plan.score.fields.get(squash(found[1])) == name:
                first_lines.setdefault(squash(found[2] or found[3]), line)
        if len(first_lines) > 1:
            first, second, *_ = first_lines.values()
            raise AnnuityError(
                f"{plan.source_name}, line {second}: this heading names another {name} than line "
                f"{first} does, but all rows are given one.",
                f"Add a column for {name}, or make a file for each.",
            )


def unknown_header(plan: Plan, mark: Mark) -> AnnuityError:
    at = plan.columns.positions[plan.landmarks[0]]
    skip = {"skip": {plan.table.header[at]: [mark.cells[at]]}}
    question = Question(
        f"header_{choice_name(mark.cells[at][:40])}",
        f"Look at line {mark.line}: this looks like another header, in other words, so the columns "
        "under it may differ. If they do, give it the first header's words.",
        {"same": Choice("The columns under it are the same as those above.", skip)},
        is_remembered=False,
    )
    return unanswered(plan.source_name, [question])


def ditto(plan: Plan, mark: Mark) -> AnnuityError:
    return AnnuityError(
        f"{plan.source_name}, line {mark.line}: {mark.cells[0]} is a ditto mark.",
        "Write it out on every row.",
    )
