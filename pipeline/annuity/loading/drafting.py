"""Drafts a read-options file: the reading that was found, or what must be settled first."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import date
from typing import Any

from annuity.common.errors import AnnuityError, PassingError, Question, SetupError
from annuity.intake.answering import read_batch
from annuity.intake.pasted import NeedsOptionsError, option_line, option_lines
from annuity.intake.raw import Source
from annuity.warehouse.definitions import Definition


def draft_options(source: Source, kind: Definition, supplied: Mapping[str, Any]) -> str:
    """It guesses nothing: each choice of an open question is a line that is commented out."""
    options, notes, below = source.options, list[str](), list[str]()
    try:
        batch = read_batch(source, kind, today=date.today(), supplied=supplied)
    except (SetupError, PassingError):
        raise
    except NeedsOptionsError as refusal:
        notes = [refusal.cause, "Fill in the lines at the end, and take the # off them."]
        below = [line if line.startswith("#") else _comment(line) for line in refusal.lines]
    except AnnuityError as refusal:
        notes = [f"Refused: {refusal}"]
        if refusal.questions:
            notes = ["Answer each question at the end by taking the # off the line that is true."]
            below = [] if options.answers else ["[answers]"]
            below += [line for each in refusal.questions for line in _question_lines(each)]
    else:
        options = options.with_entries(batch.reading.options)
        if options.answers:  # Those that the options now spell out would answer no question.
            spelled_out = replace(source, options=options.with_spare_answers())
            needed = read_batch(spelled_out, kind, today=date.today(), supplied=supplied).answers
            options = replace(options, answers={a.question.key: a.choice for a in needed})
        notes = ["This is how the file was read. Another file may need other lines."]
        notes += [f"{each.header!r}: {each.role}. {each.why}" for each in batch.reading.columns]
        notes += [*batch.reading.findings, *(f"Warning: {text}" for text in batch.warnings)]
    entries = options.identity()
    if "answers" in entries:  # Last, so that further answers can follow.
        entries["answers"] = entries.pop("answers")
    notes.insert(0, f"Read options for {kind.name}. Give this file with --read-options.")
    return "\n".join([*map(_comment, notes), "", *option_lines(entries), *below]) + "\n"


def _question_lines(question: Question) -> Iterator[str]:
    yield from ("", _comment(question.text))
    for name, choice in question.choices.items():
        yield _comment(f"{option_line(question.key, name)}    # {choice.meaning}")


def _comment(text: str) -> str:
    return "# " + "".join(char if char.isprintable() else " " for char in text)
