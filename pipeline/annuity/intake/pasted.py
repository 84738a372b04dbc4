"""Read options as lines to paste: how a refusal prints them, and how several are read back.

TOML allows a table only once, and takes a plain key below a table for one of that table's.
"""

import json
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from annuity.common.errors import AnnuityError
from annuity.common.transfers import read_bytes
from annuity.intake.mapping import field_sources, texts, toml_value

# Those that a refusal prints. No field has such a name.
_PLAIN_KEYS = frozenset({"ignore", "combine_rows", "date_order", "decimal"})
_MOST_LINES = 500
GIVE_THE_PERIOD = "Give the period with --period-end."
IN_AN_OPTIONS_FILE = "in a file, and give it with --read-options"


class NeedsOptionsError(AnnuityError):
    """A file whose fields only its user can place. `lines` are read options to fill in."""

    lines: tuple[str, ...] = ()


def needs_options(
    cause: str, advice: str, drafts: Mapping[str, Mapping[str, Any]]
) -> NeedsOptionsError:
    """`drafts` gives, for each thing that may be so, the read options that say it."""
    lines = [line for case, each in drafts.items() for line in (f"# {case}:", *option_lines(each))]
    error = NeedsOptionsError(
        cause,
        f"{advice} Put the lines that are true {IN_AN_OPTIONS_FILE}:"
        + "".join(f"\n  {line}" for line in lines),
    )
    error.lines = tuple(lines)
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


def read_pasted(path: Path) -> dict[str, Any]:
    """Plain TOML is taken as it is."""
    saved = read_bytes(path)
    text = saved.decode(json.detect_encoding(saved))
    try:
        entries = tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        if (mended := _gathered(text)) is None:
            raise
        return mended
    tables = (
        each for name, each in entries.items() if isinstance(each, dict) and name != "answers"
    )
    if any(each.keys() & _PLAIN_KEYS for each in tables):
        return _gathered(text) or entries
    return entries


def _gathered(text: str) -> dict[str, Any] | None:
    """The entries of all the blocks; None if some line is no TOML."""
    entries: dict[str, Any] = {}
    table = statement = ""
    if len(lines := text.splitlines()) > _MOST_LINES:
        return None
    for line in lines:
        statement += line + "\n"
        try:
            found = tomllib.loads(statement)
        except tomllib.TOMLDecodeError:
            continue
        if statement.lstrip().startswith("["):
            table = statement
        else:
            is_plain = found.keys() & _PLAIN_KEYS and "answers" not in tomllib.loads(table)
            is_plain = is_plain or found.keys() & {"ignore", "combine_rows"}
            _merge(entries, found if is_plain else tomllib.loads(table + statement))
        statement = ""
    if statement:
        return None
    mapping = entries.get("mapping")
    sources = field_sources(mapping).values() if isinstance(mapping, dict) else ()
    for column in (c for each in sources for c in each.columns if c in entries.get("ignore", ())):
        raise AnnuityError(f"'{column}' is both mapped and ignored.", "Keep the line that is true.")
    return entries


def _merge(into: dict[str, Any], more: dict[str, Any], path: str = "") -> None:
    for key, value in more.items():
        if key == "ignore":
            into[key] = [*into.get(key, ()), *texts(value, key)]
        elif isinstance(value, dict) and isinstance(into.get(key), dict):
            _merge(into[key], value, f"{path}{key}.")
        elif into.setdefault(key, value) != value:
            raise AnnuityError(
                f"The read option {path}{key} is given twice.", "Keep the line that is true."
            )
