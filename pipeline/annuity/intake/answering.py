"""Reads a file under its answers, or refuses it with all of its questions at once."""

import tempfile
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

from annuity.common.caveats import Caveat
from annuity.common.errors import AnnuityError, PassingError, Question, SetupError
from annuity.common.messages import counted
from annuity.intake.questions import Answer, Interview, answer_flag, choice_lines, unanswered
from annuity.intake.raw import Source

if TYPE_CHECKING:
    from annuity.intake.batch import Batch

Reader = Callable[[Source], "Batch"]
# Showing what a choice does takes one more reading of the file, so the work is bounded.
_MOST_TRIALS, _MOST_TRIAL_ROWS = 16, 3_000_000


@dataclass(frozen=True)
class _Trial:
    """One reading, in which a stand-in took the place of each missing answer."""

    interview: Interview
    outcome: "Batch | AnnuityError"

    @property
    def unanswered(self) -> list[Question]:
        asked = self.interview.asked.values()
        return [question for question in asked if question.key not in self.interview.answers]

    @property
    def open(self) -> list[Question]:
        return [question for question in self.unanswered if not question.assumed]


def read_with_answers(source: Source, read: Reader) -> "Batch":
    trial = _try(source, read, source.options.answers)
    _refuse_unasked(source, trial)
    if trial.open:
        raise unanswered(source.name, _with_effects(source, read, trial))
    if isinstance(trial.outcome, AnnuityError):
        raise trial.outcome
    return _with_answers(trial.outcome, trial)


def _try(source: Source, read: Reader, answers: Mapping[str, str]) -> _Trial:
    interview = Interview(source.name, answers)
    options, carried_out = replace(source.options, answers=answers), set[str]()
    while True:
        scratch = Path(tempfile.mkdtemp(dir=source.scratch))
        attempt = replace(source, options=options, scratch=scratch, interview=interview)
        try:
            return _Trial(interview, read(attempt))
        except (SetupError, PassingError):
            raise
        except AnnuityError as error:
            new = [question for question in error.questions if question.key not in carried_out]
            if not new:
                return _Trial(interview, error)
            for question in new:
                carried_out.add(question.key)
                options = options.with_entries(question.choices[interview.ask(question)].options)


def _refuse_unasked(source: Source, trial: _Trial) -> None:
    """An answer to no question is a slip of the pen, and the question it meant may be open."""
    asked = trial.interview.asked
    unasked = [key for key in source.options.answers if key not in asked]
    was_cut_short = isinstance(trial.outcome, AnnuityError)
    if unasked and not was_cut_short and not source.options.serves_several_files:
        listed = "".join(f"\n{each.text}{choice_lines(each)}" for each in asked.values())
        error = AnnuityError(
            f"{source.name} raises no question '{unasked[0]}'.",
            f"These are its questions:{listed}" if asked else "Leave that answer out.",
        )
        error.questions = trial.open
        raise error


def _with_effects(source: Source, read: Reader, trial: _Trial) -> list[Question]:
    """The open questions, with what each choice gives while the other answers stay as they are."""
    rows = 1 if isinstance(trial.outcome, AnnuityError) else trial.outcome.rows_read
    trials_left = min(_MOST_TRIALS, _MOST_TRIAL_ROWS // rows)
    questions = []
    for question in trial.open:
        choices = dict(question.choices)
        for name, choice in choices.items():
            if choice.effect or question.is_open_ended:
                continue
            if name == trial.interview.taken[question.key]:
                choices[name] = replace(choice, effect=_effect(trial))
            elif trials_left:
                trials_left -= 1
                other = _try(source, read, {**trial.interview.answers, question.key: name})
                choices[name] = replace(choice, effect=_effect(other))
        questions.append(replace(question, choices=choices))
    return questions


def _effect(trial: _Trial) -> str:
    batch = trial.outcome
    if isinstance(batch, AnnuityError):
        return "The file is then refused for another fault."
    effect = f"That gives {counted(batch.rows_good, 'record')}"
    if batch.dollars:
        effect += f" with ${batch.dollars.stored:,.2f} of {batch.dollars.field}"
    if batch.rows_rejected:
        effect += f", and rejects {counted(batch.rows_rejected, 'row')}"
    return effect + "."


def _with_answers(batch: "Batch", trial: _Trial) -> "Batch":
    """The batch with the answers that it rests on, and a caveat for each that was only assumed."""
    interview = trial.interview
    answers = [
        Answer(question, interview.taken[key])
        for key, question in interview.asked.items()
        if key in interview.answers
    ]
    caveats = [_assumption(question) for question in trial.unanswered]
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
