"""Finds where a file gives an annuity's form, by the phrases in its cells, whatever the headers."""

import re

from annuity.common.errors import Choice, Question
from annuity.intake.evidence.annuities import (
    FORM_FIELDS,
    field_of,
    is_ours,
    release,
)
from annuity.intake.evidence.draft import Draft
from annuity.intake.evidence.matching import choose
from annuity.intake.evidence.sample import Column
from annuity.intake.evidence.words import has
from annuity.intake.values.parsing import code_of
from annuity.intake.values.phrases import meaning

GUARANTEE = {"refund", "certain", "guarantee_years", "says_guarantee"}
_FORM = {*GUARANTEE, "lives", "for_life"}
PRODUCT = {"qlac", "deferred", "immediate"}
_NO_FORM = "status name agent owner carrier channel order note"
_MOST_CODES = 20
_BY_PHRASES = "Its cells describe annuities."


def facts_in(column: Column | None, topic: str = "annuity_type") -> list[set[str]]:
    """What each of the column's different cells says. A bare letter or number says nothing."""
    if column is None or column.is_dates:
        return []
    return [set(meaning(cell, topic).facts) for cell in column.distinct if _is_words(cell)]


def _is_words(cell: str) -> bool:
    return len(cell) > 1 and any(map(str.isalpha, cell))


def says(column: Column | None, facts: set[str], topic: str = "annuity_type") -> int:
    return sum(bool(said & facts) for said in facts_in(column, topic))


def _is_form(column: Column) -> bool:
    def is_form(cell: str) -> bool:
        meant = meaning(cell, "annuity_type")
        return _is_words(cell) and bool(meant.facts.keys() & _FORM) and len(meant.rest) < 4

    is_named = has(column.concepts, "guarantee option") and not column.is_numeric
    return not has(column.concepts, _NO_FORM) and column.share(is_form) >= (
        0.3 if is_named else 0.6
    )


def read(draft: Draft) -> None:
    """One column may give the lives and another the guarantee, or one may give both."""
    named = [name for name in FORM_FIELDS if draft.is_settled(name) and _stays(draft, name)]
    for name in {*FORM_FIELDS, "product", "lives", "remarks"} - {*named}:
        column = draft.column_of(name)
        if column and not draft.is_users(name) and (name in FORM_FIELDS or _is_form(column)):
            release(draft, name)
    forms = [column for column in draft.free_columns if not column.is_dates and _is_form(column)]
    options = None
    if "guarantee_type" not in named:
        detailed = [c for c in forms if says(c, GUARANTEE) and not _gives_lives_alone(c)]
        options = max(detailed, key=lambda column: says(column, GUARANTEE), default=None)
        twins = [c for c in detailed if options and says(c, GUARANTEE) == says(options, GUARANTEE)]
        options = choose(draft, "guarantee_type", twins) if _contradict(twins) else options
    others = [column for column in forms if column is not options]
    lives = max(others, key=lambda column: says(column, {"lives"}), default=None)
    if "annuity_type" in named:
        lives = None
    if options:
        is_whole_form = "annuity_type" not in named and _is_whole_form(draft, options, lives)
        draft.use("annuity_type" if is_whole_form else "guarantee_type", options, _BY_PHRASES)
    if lives:
        name = "lives" if draft.is_settled("annuity_type") else "annuity_type"
        if not draft.is_settled(name):
            draft.use(name, lives, _BY_PHRASES)
    _by_header_alone(draft)


def _stays(draft: Draft, name: str) -> bool:
    """A column with a usual header keeps its field if it holds our codes, or we know no better."""
    column, field = draft.column_of(name), field_of(draft, name)
    if column is None or field is None or draft.is_users(name):
        return True
    if column.share(lambda cell: code_of(cell, field)) >= 0.9 or not column.filled:
        return True
    return is_ours(draft, name) and not _is_form(column) and not says(column, PRODUCT)


def _by_header_alone(draft: Draft) -> None:
    """A column of the sender's own codes. Its rows are rejected, but with a remedy that fits."""
    if any(map(draft.is_settled, (*FORM_FIELDS, "lives"))):
        return
    for column in draft.free_columns:
        is_type = "type" in column.concepts and has(column.concepts, "annuity payment annuitant")
        is_named = is_type or "option" in column.concepts
        if is_named and len(column.distinct) <= _MOST_CODES and not says(column, PRODUCT):
            draft.use("annuity_type", column, "Its header says that it is the annuity's form.")
            return


def _gives_lives_alone(column: Column) -> bool:
    """As Single, Joint and Period certain do: they are annuity types, and no guarantees."""
    facts = facts_in(column)
    return bool(says(column, {"lives"})) and all(
        not said & GUARANTEE or ("certain_only" in said and "guarantee_years" not in said)
        for said in facts
    )


def _contradict(columns: list[Column]) -> bool:
    """A code beside its description says the same; a form asked for beside one bought may not."""
    for row in zip(*(column.cells for column in columns), strict=True):
        said = [meaning(cell, "annuity_type").facts for cell in row if cell]
        if any(len({f[name] for f in said if name in f}) > 1 for name in _FORM):
            return True
    return False


def _is_one_life_with_certain(cell: str) -> bool:
    said = meaning(cell, "annuity_type").facts
    return "certain" in said and "certain_only" not in said and said.get("lives") != "2"


def _is_whole_form(draft: Draft, options: Column, lives: Column | None) -> bool:
    """Whether "10 years certain" in this column is an annuity that depends on no life."""
    lives = lives or draft.column_of("lives")
    if says(lives, {"certain_only"}):
        return False
    facts = facts_in(options)
    if any(map(_is_one_life_with_certain, options.distinct)):
        return True  # Where it is a life annuity, the file says so.
    if says(options, {"certain_only"}, "guarantee_type"):
        return False  # Where it is not, the file says so.
    rows = [
        at
        for at, cell in enumerate(options.cells)
        if "certain_only" in meaning(cell, "annuity_type").facts and _is_words(cell)
    ]
    if not rows:
        return (
            not lives
            and bool(says(options, {"lives", "for_life"}))
            and "guarantee" not in options.concepts
        )
    if lives and not any(lives.cells[at] for at in rows) and len(lives.filled) > len(rows):
        return True
    seconds = [draft.column_of(name) for name in ("joint_birth_date", "joint_age")]
    if "guarantee" in options.concepts or any(c.cells[at] for c in seconds if c for at in rows):
        return False
    refunds = [said for said in facts if "refund" in said]
    if refunds and all(said & {"for_life", "lives"} for said in refunds):
        return True
    is_usual_name = any(re.search(r"(?i)period|term", options.cells[at]) for at in rows)
    if lives:
        return False
    if is_usual_name and not refunds:
        return True
    question = Question(
        "period_certain",
        f"'{options.header}' has periods certain that name no life, as on line "
        f"{draft.sample.lines[rows[0]]}. Do the payments go on for life after the period?",
        {
            "with-life": Choice("They are life annuities with a period certain."),
            "certain-only": Choice("They stop when the period ends."),
        },
        # Beside a bare "Cash refund", which is for life, a bare "10 years certain" usually is too.
        assumed="with-life" if refunds and not is_usual_name else None,
    )
    return draft.source.ask(question) == "certain-only"
