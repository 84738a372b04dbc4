"""Gives fields their columns, for every record kind: by name, then by words and values."""

import re
from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cache, cached_property, lru_cache

from annuity.common.errors import Choice, Question
from annuity.intake.derivations import with_helpers
from annuity.intake.evidence import cells
from annuity.intake.evidence.draft import NOT_USED, Draft
from annuity.intake.evidence.sample import Column
from annuity.intake.evidence.words import Concepts, Wants, has, known, vocabulary
from annuity.intake.layout.headers import columns_named, fields_by_spelling, header_score
from annuity.intake.options import ReadOptions
from annuity.intake.questions import choice_names
from annuity.intake.raw import FieldScore, Source
from annuity.intake.values import phrases
from annuity.intake.values.parsing import code_of
from annuity.warehouse.definitions import NUMERIC_TYPES, Definition, Field, record_kinds

BY_NAME = "Its header is a usual name for this field."
# These say only what the field's type already does.
_TYPE_WORDS = {
    "money": "amount usd",
    "date": "date",
    "percent": "pct rate",
    "boolean": "flag",
    "code": "code type description",
}
_YES_OR_NO = frozenset(("y", "n", "yes", "no", "t", "f", "true", "false", "0", "1", "x"))
_LONGEST_HEADER, _MOST_CODES = 80, 12
# Most rows that are tried as the header are records, which this tells at little cost.
_FIGURES = re.compile(r"\d{9}|\d\.\d\d(?![.\d])")


def wants_of(field: Field, kind: Definition) -> Wants:
    """As the field declares; or else the concepts of its name and its aliases, in any order."""
    allows = f"{field.allows} {_TYPE_WORDS.get(field.type, '')}"
    spellings = (field.name, *field.aliases)
    return _wants(field.words, spellings, allows, field.never, kind.vocabulary)


@cache
def _wants(
    words: tuple[str, ...],
    spellings: tuple[str, ...],
    allows: str,
    never: str,
    files: tuple[str, ...],
) -> Wants:
    meanings = filter(None, map(vocabulary(*files).concepts, spellings))
    spelled = (" ".join(each - set(allows.split()) or each) for each in meanings)
    return Wants.of(words or spelled, allows, never)


@dataclass(frozen=True)
class _FieldByWords:
    definition: Definition

    @cached_property
    def _wanted(self) -> tuple[tuple[str, Wants], ...]:
        return tuple((f.name, wants_of(f, self.definition)) for f in self.definition.fields)

    def __call__(self, header: str) -> str | None:
        if len(header) > _LONGEST_HEADER or ":" in header or not any(map(str.isalpha, header)):
            return None
        if _FIGURES.search(header):
            return None
        kind = self.definition
        if not known(concepts := vocabulary(*kind.vocabulary).concepts(header)):
            return None
        return _first_fitting(self._wanted, concepts)


@lru_cache(2**12)
def _first_fitting(wanted: tuple[tuple[str, Wants], ...], concepts: frozenset[str]) -> str | None:
    """Remembered, since a night may bring a thousand files with the same header."""
    return next((name for name, wants in wanted if wants.rank(concepts) is not None), None)


def score_by_words(source: Source, definition: Definition) -> FieldScore:
    """Tells the header from the titles above it, also where its words are the sender's own."""
    return replace(
        header_score(source, definition), by_words=_FieldByWords(with_helpers(definition))
    )


def match_named(draft: Draft) -> None:
    """The columns that the user's read options name, and those with a field's name or alias."""
    options, columns = draft.source.options, draft.sample.columns

    def named(*headers: str) -> list[Column]:
        return [columns[at] for h in headers for at in columns_named(draft.table.header, h)[:1]]

    for column in named(*options.ignore):
        draft.explain(column, NOT_USED, "Your read options ignore it.")
    for name, given in options.field_sources().items():
        for column in named(*given.columns):
            draft.fields.setdefault(name, []).append(column)
            draft.explain(column, name, "Your read options say so.")
    free = {column.at: draft.table.header[column.at] for column in draft.free_columns}
    for name, rivals in fields_by_spelling(free, draft.definition, draft.fields).items():
        if len(rivals) == 1:
            draft.fields[name] = [columns[rivals[0]]]
            draft.explain(columns[rivals[0]], name, BY_NAME)
    is_mailing = any("mailing" in c.concepts for c in draft.fields.get("address_1", ()))
    if is_mailing and any(c.concepts - {"home", "1"} == {"address"} for c in draft.free_columns):
        for column in draft.free_columns:
            if (
                has(column.concepts, "address city state zip country")
                and "mailing" not in column.concepts
            ):
                draft.explain(column, NOT_USED, "Post goes to the mailing address.")


def match_fields(draft: Draft, leave: Collection[str] = ()) -> None:
    """Gives each field that lacks a column the free one that its words and values fit best.

    The fields in `leave` are for the caller to settle.
    """
    kind = draft.definition
    lacking = [
        field
        for field in kind.fields
        if not (draft.is_settled(field.name) or field.name in leave)
        and not (kind.other_columns and field.optional)
    ]
    claims = [
        (rank, -len(wants.words[rank]), number, column)
        for number, field in enumerate(lacking)
        for wants in [wants_of(field, kind)]
        for column in draft.free_columns
        if (rank := wants.rank(column.concepts)) is not None and fits(column, field, draft)
    ]
    # A column goes to the field that explains most of its words.
    owner = {claim[3]: claim[2] for claim in sorted(claims, key=lambda c: (-c[1], -c[0], -c[2]))}
    for number, field in enumerate(lacking):
        own = [(rank, column) for rank, _, n, column in claims if n == number == owner[column]]
        own = [claim for claim in own if claim[1].filled] or own
        rivals = [column for rank, column in own if rank == min(claim[0] for claim in own)]
        if len(rivals) > 1 and field.incidental:
            rivals = [min(rivals, key=lambda column: len(column.concepts))]
        if rivals:
            column = choose(draft, field.name, rivals)
            draft.use(field.name, column, by_words(column.concepts))


def by_words(concepts: Concepts) -> str:
    return f"Its header says {' + '.join(sorted(known(concepts))) or 'so'}, and its values fit."


def fits(column: Column, field: Field, draft: Draft) -> bool:
    """Whether the values allow it. A column with none allows anything."""
    if not column.filled:
        return True
    if field.phrases:
        readable = column.share(lambda cell: is_readable(cell, field))
        if phrases.is_loose(field.name):
            return not column.is_numeric
        if readable >= 0.5 or field.type == "text":
            return readable >= 0.5
        if field.type == "code":
            # A sender's own codes are few and short.
            is_short = max(map(len, column.distinct)) <= 3
            return len(column.distinct) <= _MOST_CODES and (is_short or readable > 0)
    if field.type == "date":
        return column.may_be_dates
    if field.type in NUMERIC_TYPES:
        return column.is_numeric
    if field.type == "boolean":
        return column.share(lambda cell: cell.lower() in _YES_OR_NO) >= 0.5
    return not (field.name in draft.definition.key and column.share(cells.looks_like_money) > 0.5)


def is_readable(cell: str, field: Field) -> bool:
    """Whether a cell is one of the field's codes or values, or a phrase that is understood."""
    if field.type == "date" and cells.any_day(cell):
        return True
    if field.type in NUMERIC_TYPES and cells.amount(cell.rstrip("% ")) is not None:
        return True
    return bool(code_of(cell, field)) or (
        field.phrases and not phrases.meaning(cell, field.name).rest
    )


def seems_to_be(draft: Draft) -> str:
    """The other kind of record that the header fits, if it has nearly all that one needs."""
    header, plain = draft.table.header, replace(draft.source, options=ReadOptions())
    scores = {
        name: score(header)
        for name, kind in record_kinds().items()
        if kind.steps != draft.definition.steps
        if (score := score_by_words(plain, kind)).needed_in(header) == score.needed
    }
    best = max(scores, key=lambda name: scores[name], default="")
    return best if best and scores[best] * 2 > len(header) else ""


def choose(draft: Draft, name: str, rivals: list[Column]) -> Column:
    """One of several columns for a field. If their values differ, the user is asked."""
    if all(column.cells == rivals[0].cells for column in rivals):
        return rivals[0]
    by_choice = dict(zip(choice_names([column.header for column in rivals]), rivals, strict=True))
    headers = " or ".join(f"'{column.header}'" for column in rivals)
    choices = {key: Choice(f"It is '{column.header}'.") for key, column in by_choice.items()}
    text = f"Which column is {name}: {headers}?"
    return by_choice[draft.source.ask(Question(name, text, choices))]
