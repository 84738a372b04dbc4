"""How a reader asks what a file leaves open, and how the question is put to the user.

A reader that can go on either way calls `source.ask(question)`, and carries out the choice that it
returns. A reader that learns of the doubt too late raises `unanswered(...)`; the file is then read
again with the `options` of the chosen answer.
"""

import re
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from annuity.common.errors import AnnuityError, Question
from annuity.intake.memory import undated

RUN_AGAIN = "Run this again with"


class UnknownAnswerError(AnnuityError):
    """An answer that is none of a question's choices, or that is for no question."""


@dataclass(frozen=True)
class Answer:
    """The choice that a reading took. `remembered_from` names the load that it was given to."""

    question: Question
    choice: str
    remembered_from: str | None = None

    @property
    def meaning(self) -> str:
        choice = self.question.choices.get(self.choice)
        return choice.meaning if choice else ""

    def __str__(self) -> str:
        used = f"Used {answer_flag(self.question.key, self.choice)}"
        if self.remembered_from:
            used += f", remembered from load {self.remembered_from}"
        return f"{used}. {self.meaning}".strip()


@dataclass
class Interview:
    """The questions of one reading of a file, in the order that they came up."""

    source_name: str
    answers: Mapping[str, str]
    asked: dict[str, Question] = field(default_factory=dict)
    # The choice that the reading went on with, whether it was an answer or a stand-in.
    taken: dict[str, str] = field(default_factory=dict)

    def ask(self, question: Question) -> str:
        self.asked[question.key] = question
        answer = chosen(self.source_name, question, self.answers)
        self.taken[question.key] = answer or question.assumed or next(iter(question.choices))
        return self.taken[question.key]


def choice_name(text: str) -> str:
    """A header or a sheet's name as a choice that needs no quotes in a shell."""
    return re.sub(r"[\W_]+", "-", text.casefold()).strip("-") or "blank"


def choice_names(texts: Sequence[str]) -> list[str]:
    """A different name for each. Dates are left out, if they can be, so that it holds next time."""
    for plain in (undated, str):
        names = [choice_name(plain(text)) for text in texts]
        if len(set(names)) == len(names) and "blank" not in names:
            return names
    return [f"{name}-{number}" for number, name in enumerate(names, start=1)]


def answer_flag(key: str, choice: str) -> str:
    return f"--answer {shlex.quote(f'{key}={choice}')}"


def chosen(where: str, question: Question, answers: Mapping[str, str]) -> str | None:
    """The name of the choice that `answers` holds, if any. One that is no choice is refused."""
    if (given := answers.get(question.key)) is None:
        return None
    given = given.strip()
    if question.is_open_ended:
        # The placeholder itself is what a user gets by pasting the line unchanged.
        if given and given not in question.choices:
            return given
    elif given in question.choices:
        return given
    else:
        alike = [name for name in question.choices if choice_name(name) == choice_name(given)]
        if len(alike) == 1:
            return alike[0]
    raise UnknownAnswerError(
        f"{where}: '{given}' is not an answer to the question '{question.key}'. {question.text}",
        "Choose from:" + choice_lines(question),
    )


def choice_lines(question: Question) -> str:
    return "".join(
        f"\n  {answer_flag(question.key, name)}\n      {choice.meaning} {choice.effect}".rstrip()
        for name, choice in question.choices.items()
    )


def unanswered(where: str, questions: Sequence[Question]) -> AnnuityError:
    """The refusal that puts these questions."""
    if len(questions) == 1:
        error = AnnuityError(
            f"{where}: {questions[0].text}",
            f"{RUN_AGAIN} the answer that is true of your file:" + choice_lines(questions[0]),
        )
    else:
        listed = "".join(
            f"\n{number}. {question.text}{choice_lines(question)}"
            for number, question in enumerate(questions, start=1)
        )
        error = AnnuityError(
            f"{where} can be read in more than one way.",
            f"{RUN_AGAIN} an answer to each of these {len(questions)} questions:{listed}",
        )
    error.questions = tuple(questions)
    return error


def without_effects(question: Question) -> Question:
    """For a log, which may hold no dollars."""
    choices = {name: replace(choice, effect="") for name, choice in question.choices.items()}
    return replace(question, choices=choices)
