"""The three sorts of failure: bad data, a bad set-up and a passing fault."""

import errno
import os
import re


class AnnuityError(Exception):
    """A refusal: the input cannot give a right answer. It states the cause and the remedy.

    The text reaches logs, so it never holds a name, a birth date or a balance.
    """

    def __init__(self, cause: str, remedy: str = "") -> None:
        super().__init__(cause, remedy)
        self.cause = cause
        self.remedy = remedy

    def __str__(self) -> str:
        gap = "" if self.cause.endswith("\n") else " "
        return f"{self.cause}{gap}{self.remedy}".strip()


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
    return text if about in text else f"{about}: {text}"
