"""Read options that were pasted from several refusals, one under the other.

TOML allows a table only once, and takes a plain key below a table for one of that table's.
"""

import json
import tomllib
from pathlib import Path
from typing import Any

from annuity.common.errors import AnnuityError
from annuity.common.transfers import read_bytes
from annuity.intake.mapping import field_sources, texts

# Those that a refusal prints. No field has such a name.
_PLAIN_KEYS = frozenset({"ignore", "combine_rows", "date_order", "decimal"})
_MOST_LINES = 500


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
