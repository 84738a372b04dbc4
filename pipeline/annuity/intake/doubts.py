"""Refusals that read options can settle, and the lines that settle them."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from annuity.common.errors import AnnuityError
from annuity.intake.mapping import toml_value

IN_AN_OPTIONS_FILE = "in a file, and give it with --read-options"


@dataclass(frozen=True)
class Doubt:
    """`choices` gives, for each thing that may be so, the read options that say it."""

    cause: str
    choices: Mapping[str, Mapping[str, Any]]


class UnsettledError(AnnuityError):
    """A refusal whose `doubts` can be drafted into an options file."""

    doubts: Sequence[Doubt] = ()


def unsettled(where: str, doubts: Sequence[Doubt], advice: str = "") -> UnsettledError:
    causes = " ".join([doubts[0].cause, *(f"Also, {doubt.cause}" for doubt in doubts[1:])])
    lines = [
        line
        for doubt in doubts
        for condition, options in doubt.choices.items()
        for line in (f"# {' '.join(condition.split())}:", *option_lines(options))
    ]
    lead = f"{advice[:-1]} put" if advice.endswith(":") else f"{advice} Put".strip()
    error = UnsettledError(
        f"{where}: {causes}",
        f"{lead} the lines that are true {IN_AN_OPTIONS_FILE}:"
        + "".join(f"\n  {line}" for line in lines),
    )
    error.doubts = doubts
    return error


def option_lines(options: Mapping[str, Any]) -> list[str]:
    """Read options as TOML: the plain keys, then the tables."""
    lines = [option_line(key, v) for key, v in options.items() if not isinstance(v, Mapping)]
    for name, table in options.items():
        if isinstance(table, Mapping):
            lines += [f"[{name}]", *(option_line(key, value) for key, value in table.items())]
    return lines


def option_line(key: str, value: Any) -> str:
    return f"{key if re.fullmatch('[a-z][a-z0-9_]*', key) else toml_value(key)} = {_value(value)}"


def _value(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{ " + ", ".join(option_line(key, each) for key, each in value.items()) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_value, value)) + "]"
    return str(value).lower() if isinstance(value, int) else toml_value(str(value))
