"""Puts a file's questions to the person who typed the command."""

import sys
from collections.abc import Sequence

from annuity.common.errors import Question
from annuity.intake.account import is_on_screen
from annuity.intake.questions import answer_flag, choice_name


def is_someone_there() -> bool:
    return is_on_screen.get() and bool(sys.stdin) and sys.stdin.isatty() and sys.stderr.isatty()


def ask_at_terminal(where: str, questions: Sequence[Question]) -> dict[str, str] | None:
    """The answers by key, or None if the person gives none to one of the questions."""
    answers = {}
    for question in questions:
        _say(f"\n{where}: {question.text}")
        for number, (name, choice) in enumerate(question.choices.items(), start=1):
            label = "" if question.is_open_ended else f"{number}. {name}: "
            _say(f"  {label}{choice.meaning} {choice.effect}".rstrip())
        if (answer := _reply(question)) is None:
            return None
        answers[question.key] = answer
    flags = " ".join(answer_flag(key, choice) for key, choice in answers.items())
    _say(f"Going on with {flags}\n")
    return answers


def _reply(question: Question) -> str | None:
    known = {str(number): name for number, name in enumerate(question.choices, start=1)}
    known = {choice_name(name): name for name in question.choices} | known
    wanted = "Type it" if question.is_open_ended else "Type the number of the true answer"
    while True:
        print(f"{wanted}, or just Enter to stop: ", end="", file=sys.stderr, flush=True)
        if not (reply := sys.stdin.readline().strip()):
            return None
        if question.is_open_ended:
            return reply
        if choice_name(reply) in known:
            return known[choice_name(reply)]


def _say(text: str) -> None:
    # Not through the logger: a choice's effect holds dollars, which no log may.
    print(text, file=sys.stderr)
