"""Finds the reading of one file, by the steps that its kind's schema names."""

import importlib
from collections.abc import Mapping
from datetime import date
from typing import Any

from annuity.intake.evidence.draft import Draft
from annuity.intake.evidence.matching import match_fields, match_named
from annuity.intake.evidence.sample import Sample, take_sample
from annuity.intake.evidence.words import vocabulary
from annuity.intake.raw import FIXED_WIDTH, RawTable, Source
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
    if not source.options.header or table.format == FIXED_WIDTH:
        return draft  # Numbered columns have no words, so the user's mapping says it all.
    for step in definition.steps:
        importlib.import_module(f"annuity.intake.evidence.{step}").read(draft)
    if not definition.steps:
        match_fields(draft)
    return draft
