"""Finds the reading of one file, by the steps that its kind's schema names."""

import difflib
import importlib
from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from types import ModuleType
from typing import Any

from annuity.intake.containers.aligned import phrases
from annuity.intake.containers.sources import open_table
from annuity.intake.evidence.draft import Draft
from annuity.intake.evidence.matching import match_fields, match_named, score_by_words
from annuity.intake.evidence.plain_tables import PlainTables
from annuity.intake.evidence.sample import Column, Sample, take_sample
from annuity.intake.evidence.words import UNKNOWN, Vocabulary, split_words, vocabulary
from annuity.intake.raw import FIXED_WIDTH, RawTable, Source
from annuity.intake.watch import Watch
from annuity.warehouse.definitions import Definition


def find_reading(
    source: Source,
    table: RawTable,
    definition: Definition,
    supplied: Mapping[str, Any],
    today: date,
    sample: Sample | None = None,
) -> Draft:
    """A step is a module of this package with `read(draft)`, which calls `match_fields` itself."""
    words = vocabulary(*definition.vocabulary)
    sample = sample or take_sample(table, words)
    draft = Draft(source, table, definition, supplied, today, words, sample)
    match_named(draft)
    if table.format == FIXED_WIDTH:
        _name_columns_left_out(draft)
    if not source.options.header or table.format == FIXED_WIDTH:
        return draft  # Numbered columns have no words, so the user's mapping says it all.
    for column in draft.free_columns:
        _mend_slips(column, definition, words)
    for step in _steps(definition):
        step.read(draft)
    if not definition.steps:
        match_fields(draft)
    used = {column for columns in draft.fields.values() for column in columns}
    if spare := [c.header for c in dict.fromkeys(draft.passed_over) if c not in used]:
        draft.add(ignore=[*draft.entries.get("ignore", ()), *spare])
    watch = draft.watch
    watch.seen = {at: sample.columns[at].distinct for at in (*watch.values, *watch.patterns)}
    if sample.is_whole:
        draft.watch = Watch()
    return draft


def open_for_reading(
    source: Source, definition: Definition, near: date, *, has_late_headings: bool = False
) -> RawTable:
    """A kind's `layout` opens its own files. A step may have an `arranger` for untidy ones."""
    if definition.layout:
        layout = importlib.import_module(f"annuity.intake.layout.{definition.layout}")
        table: RawTable = layout.open_layout(source, definition)
        return table
    if source.options.header:
        own = (getattr(step, "arranger", None) for step in _steps(definition))
        arranger = next(filter(None, own), None)
        source = replace(
            source,
            arranger=arranger(source, definition, near, has_late_headings)
            if arranger
            else PlainTables(source, definition),
        )
    return open_table(source, score_by_words(source, definition))


def _name_columns_left_out(draft: Draft) -> None:
    """Positions leave the rest of each line unread, although a header may show that it matters."""
    score, given = (
        score_by_words(draft.source, draft.definition),
        draft.source.options.field_sources(),
    )
    figures = {f.name for f in draft.definition.fields if f.type != "text" and f.name not in given}
    headers = (phrases(line) for line in draft.sample.columns[-1].cells[:10])
    for header in next((cells for cells in headers if score(cells) > 2), ()):
        if (name := score.field_of(header)) in figures - draft.supplied.keys():
            draft.add_caveat(
                "doubtful_column",
                f"The column '{header}' seems to be {name}, but no positions name it, so it "
                "was not "
                "read. Without positions, the columns are found from their gaps.",
            )


def _steps(definition: Definition) -> list[ModuleType]:
    return [importlib.import_module(f"annuity.intake.evidence.{step}") for step in definition.steps]


def _mend_slips(column: Column, definition: Definition, words: Vocabulary) -> None:
    """A long word that is not known may be a slip for one of the kind's own."""
    strange = [c[1:] for c in column.concepts if c.startswith(UNKNOWN) and len(c) > 5]
    own = {
        w
        for f in definition.fields
        if strange
        for t in (f.name, *f.aliases)
        for w in split_words(t)
    }
    for word in set(strange) - own:
        for meant in difflib.get_close_matches(word, own, 1, 0.86):
            column.concepts = column.concepts - {UNKNOWN + word} | words.concepts(meant)
