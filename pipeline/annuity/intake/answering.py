"""Reads a file under its answers, or refuses it with all of its questions at once."""

import tempfile
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import Any

from annuity.common.caveats import Caveat
from annuity.common.errors import AnnuityError, PassingError, Question, SetupError
from annuity.common.messages import counted
from annuity.common.sql import identifier, select
from annuity.intake.batch import Batch, read_once
from annuity.intake.questions import (
    Answer,
    Interview,
    UnknownAnswerError,
    answer_flag,
    choice_lines,
    unanswered,
)
from annuity.intake.raw import Source
from annuity.intake.rules.stand_ins import stand_in_rules
from annuity.warehouse.definitions import Definition

Reader = Callable[[Source], Batch]
# Showing what a choice does takes one more reading of the file, so the work is bounded.
_MOST_TRIALS, _MOST_TRIAL_ROWS = 16, 3_000_000
_MOST_RECOLLECTIONS, _MOST_LATE_QUESTIONS = 4, 5
# An answer to one of these may be meant for another input of the same command, such as a curve.
_SHARED_ANSWERS = {"date_order": ("mdy", "dmy"), "decimal": ("point", "comma")}


@dataclass(frozen=True)
class _Trial:
    """One reading, in which a stand-in took the place of each missing answer."""

    interview: Interview
    outcome: Batch | AnnuityError

    @property
    def unanswered(self) -> list[Question]:
        asked = self.interview.asked.values()
        return [question for question in asked if question.key not in self.interview.answers]

    @property
    def open(self) -> list[Question]:
        return [question for question in self.unanswered if not question.assumed]


def read_batch(
    source: Source,
    definition: Definition,
    *,
    today: date,
    supplied: Mapping[str, Any] | None = None,
    load_id: str = "",
    scheduler: str | None = "",
) -> Batch:
    """`supplied` gives fields one value for the whole file. `today` bounds two-digit years."""

    def read(source: Source) -> Batch:
        batch = read_once(source, definition, today, supplied, load_id, scheduler)
        if not (rules := stand_in_rules(source, batch.definition, batch.good_sql)):
            return batch
        stricter = replace(definition, rules=(*definition.rules, *rules))
        return read_once(source, stricter, today, supplied, load_id, scheduler)

    return _read_with_answers(source, read)


def _read_with_answers(source: Source, read: Reader) -> Batch:
    """A given answer comes first, then a remembered one, then what the question assumes."""
    trial = _try(source, read, source.options.answers)
    _refuse_unasked(source, read, trial)
    trial, recalled_from = _with_remembered(source, read, trial)
    if trial.open and not source.takes_likeliest:
        raise unanswered(source.name, _with_effects(source, read, trial))
    if isinstance(trial.outcome, AnnuityError):
        raise trial.outcome
    return _with_answers(trial.outcome, trial, recalled_from)


def _try(source: Source, read: Reader, answers: Mapping[str, str]) -> _Trial:
    interview = Interview(source.name, answers)
    options, carried_out = replace(source.options, answers=answers), set[str]()
    while True:
        scratch = Path(tempfile.mkdtemp(dir=source.scratch))
        scratch.chmod(source.scratch.stat().st_mode)  # A cluster's workers may be other users.
        attempt = replace(source, options=options, scratch=scratch, interview=interview)
        try:
            return _Trial(interview, read(attempt))
        except (SetupError, PassingError, UnknownAnswerError):
            raise
        except AnnuityError as error:
            new = [question for question in error.questions if question.key not in carried_out]
            if not new or len(carried_out - answers.keys()) >= _MOST_LATE_QUESTIONS:
                return _Trial(interview, error)
            for question in new:
                carried_out.add(question.key)
                options = options.with_entries(question.choices[interview.ask(question)].options)


def _refuse_unasked(source: Source, read: Reader, trial: _Trial) -> None:
    """An answer to no question is a slip of the pen, and the question it meant may be open."""
    options, asked = source.options, trial.interview.asked
    unasked = [
        key
        for key, choice in options.answers.items()
        if key not in asked
        and not (choice in _SHARED_ANSWERS.get(key, ()) and getattr(options, key) in (None, choice))
        # A script may give every quarter an answer that only some quarters need.
        and not any(key == each.key for each in source.memory.answers)
    ]
    was_cut_short = isinstance(trial.outcome, AnnuityError) and not trial.open
    if not unasked or was_cut_short or options.may_have_spare_answers:
        return
    # One answer may have done away with the question that another was for.
    asked = _try(source, read, {}).interview.asked | asked
    for key in (key for key in unasked if key not in asked):
        listed = "".join(f"\n{each.text}{choice_lines(each)}" for each in asked.values())
        raise UnknownAnswerError(
            f"{source.name} raises no question '{key}'.",
            f"These are its questions:{listed}" if asked else "Leave that answer out.",
        )


def _with_remembered(source: Source, read: Reader, trial: _Trial) -> tuple[_Trial, dict[str, str]]:
    """The reading under the remembered answers, and the load that each of those was given to.

    The layout and the plans may themselves depend on an answer, such as which sheet to read. So
    answers are tried, and kept only if the reading that they give is one that they were for.
    """
    given = source.options.answers
    for guess in _recollections(source, trial):
        try:
            other = _recompute(source, read, trial, {**guess, **given})
        except UnknownAnswerError:  # The file no longer offers that choice.
            continue
        if isinstance(other.outcome, AnnuityError):
            continue
        held = source.memory.recall(other.outcome.layout, other.outcome.plans)
        used = [key for key in other.interview.asked if key in guess and key not in given]
        if used and all(key in held and held[key].choice == guess[key] for key in used):
            return other, {key: held[key].load_id for key in used}
    return trial, {}


def _recollections(source: Source, trial: _Trial) -> Iterator[dict[str, str]]:
    wanted = {question.key for question in trial.unanswered if question.is_remembered}
    if not wanted & {each.key for each in source.memory.answers}:
        return
    found = []
    if not isinstance(trial.outcome, AnnuityError):
        held = source.memory.recall(trial.outcome.layout, trial.outcome.plans)
        found.append({key: each.choice for key, each in held.items()})
    found += source.memory.sets_of_answers() if trial.open else []
    useful = [
        each for n, each in enumerate(found) if wanted & each.keys() and each not in found[:n]
    ]
    yield from useful[:_MOST_RECOLLECTIONS]


def _recompute(source: Source, read: Reader, trial: _Trial, answers: Mapping[str, str]) -> _Trial:
    """The reading under other answers. It is the same one if they are the choices that it took."""
    if all(answers.get(key, taken) == taken for key, taken in trial.interview.taken.items()):
        return replace(trial, interview=replace(trial.interview, answers=answers))
    return _try(source, read, answers)


def _with_effects(source: Source, read: Reader, trial: _Trial) -> list[Question]:
    """The open questions, with what each choice gives while the other answers stay as they are."""
    rows = 1 if isinstance(trial.outcome, AnnuityError) else max(1, trial.outcome.rows_read)
    trials_left = min(_MOST_TRIALS, _MOST_TRIAL_ROWS // rows)
    questions = []
    for question in trial.open:
        choices = dict(question.choices)
        for name, choice in choices.items():
            is_in_hand = name == trial.interview.taken[question.key]
            if not (choice.effect or question.is_open_ended) and (is_in_hand or trials_left):
                trials_left -= not is_in_hand
                other = _recompute(
                    source, read, trial, {**trial.interview.answers, question.key: name}
                )
                choices[name] = replace(choice, effect=_effect(other, trial))
        questions.append(replace(question, choices=choices))
    return questions


def _effect(trial: _Trial, first: _Trial) -> str:
    batch = trial.outcome
    if isinstance(batch, AnnuityError):
        return "The file is then refused for another fault."
    kind = batch.definition
    amounts = [f.name for f in kind.fields if f.type == "money" and f.name in batch.fields_given]
    name = kind.money_field if kind.money_field in amounts else next(iter(amounts), "")
    effect = f"That gives {counted(batch.rows_good, 'record')}"
    if name:
        dollars = kind.figure or identifier(name)
        total = select(f"SELECT coalesce(sum({dollars}), 0) FROM ({batch.good_sql})")
        effect += f" with ${total[0][0].as_py():,.2f} {'in all' if kind.figure else 'of ' + name}"
    if batch.rows_rejected:
        effect += f", and rejects {counted(batch.rows_rejected, 'row')}"
    other = first.outcome
    if trial.outcome is other or isinstance(other, AnnuityError):
        return f"{effect}."
    if (other.rows_good, other.dollars) != (batch.rows_good, batch.dollars):
        return f"{effect}."
    changed = select(f"SELECT count(*) FROM (({batch.good_sql}) EXCEPT ({other.good_sql}))")
    return f"{effect}. It reads {changed[0][0].as_py():,} of them differently."


def _with_answers(batch: Batch, trial: _Trial, recalled_from: Mapping[str, str]) -> Batch:
    """The batch with the answers that it rests on, and a caveat for each that was only assumed."""
    interview = trial.interview
    answers = [
        Answer(question, interview.taken[key], recalled_from.get(key))
        for key, question in interview.asked.items()
        if key in interview.answers
    ]
    caveats = [_assumption(question) for question in trial.unanswered if question.assumed]
    return replace(
        batch,
        answers=answers,
        warnings=batch.warnings + [caveat.sentence for caveat in caveats],
        caveats=batch.caveats + caveats,
    )


def _assumption(question: Question) -> Caveat:
    assumed = str(question.assumed)
    others = " or ".join(
        answer_flag(question.key, name) for name in question.choices if name != assumed
    )
    return Caveat(
        f"assumed_{question.key}",
        f"{question.text} This was assumed: {question.choices[assumed].meaning} Confirm it with "
        f"{answer_flag(question.key, assumed)}, or correct it with {others}.",
    )
