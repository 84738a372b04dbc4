"""The three sorts of failure: bad data, a bad set-up and a passing fault."""

import errno
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from annuity.common.ssn import mask_file_names


@dataclass(frozen=True)
class Choice:
    """One way to read a file.

    Attributes:
        meaning: What is true of the file if this choice is right.
        options: The read options that carry the choice out, if it needs any.
        effect: What the choice does to the records and the dollars.
    """

    meaning: str
    options: Mapping[str, Any] = field(default_factory=dict)
    effect: str = ""


@dataclass(frozen=True)
class Question:
    """Something about a file that its contents do not settle, and that changes the figures.

    Attributes:
        key: The KEY of `--answer KEY=CHOICE`.
        text: What is in doubt, in whole sentences. It holds nothing of a person.
        choices: Each CHOICE by its name, the likeliest first.
        assumed: The choice that is taken, with a caveat, when there is no answer. Without one, an
            unanswered question refuses the file.
        is_open_ended: Any text is an answer. The only choice is then a placeholder, such as NAME.
        is_remembered: The answer also holds for later files of the same layout and plans.
    """

    key: str
    text: str
    choices: Mapping[str, Choice]
    assumed: str | None = None
    is_open_ended: bool = False
    is_remembered: bool = True


class AnnuityError(Exception):
    """A refusal: the input cannot give a right answer. It states the cause and the remedy.

    The text reaches logs, so it never holds a name, a birth date or a balance. If the
    file can be read in several ways, `questions` holds what must be answered. The text then also
    gives the file's total under each answer.
    """

    questions: Sequence[Question] = ()

    def __init__(self, cause: str, remedy: str = "") -> None:
        super().__init__(cause, remedy)
        self.cause = cause
        self.remedy = remedy

    def __str__(self) -> str:
        gap = "" if self.cause.endswith("\n") else " "
        return with_whole_urls(f"{self.cause}{gap}{self.remedy}".strip())


class SetupError(AnnuityError):
    """A fault of the settings, the installation or the warehouse: stop, and blame no file."""


class PassingError(AnnuityError):
    """A fault that may be gone on the next try, such as a web site that is down."""


def with_whole_urls(text: str) -> str:
    """A URL that was held as a `Path` has lost a slash, and could not be pasted from a message."""
    return re.sub(r"(?<![\w/])s3:/(?!/)", "s3://", text)


def explained(error: AnnuityError | OSError, about: str = "") -> str:
    """The cause and the remedy of a refusal or a system fault, naming `about` once."""
    text = str(error)
    if isinstance(error, OSError):
        full = error.errno in (errno.ENOSPC, errno.EDQUOT) or "No space left" in text
        remedy = "Free some space" if full else "Check the path and its permissions"
        place = f"{os.fsdecode(error.filename)}: " if error.filename else ""
        text = f"{place}{error.strerror or error}. {remedy}, then run this again."
    text, about = with_whole_urls(text), with_whole_urls(about)
    return mask_file_names(text if about in text else f"{about}: {text}")
