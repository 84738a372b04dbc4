"""Drafts a read-options file. It guesses nothing: each doubt is a comment, with its choices."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from typing import Any

from annuity.common.errors import AnnuityError
from annuity.intake.batch import Batch, read_batch
from annuity.intake.doubts import Doubt, UnsettledError, option_line
from annuity.intake.mapping import toml_value
from annuity.intake.raw import Source
from annuity.warehouse.definitions import Definition

_MOST_READINGS = 6
_TABLES = ("keep", "skip", "mapping")


def draft_options(source: Source, kind: Definition, supplied: Mapping[str, Any]) -> str:
    given = source.options.identity()
    doubts, batch, remarks = _explore(source, kind, supplied)
    sections: dict[str, list[str]] = {"": [], "ignore": [], **{name: [] for name in _TABLES}}

    def add(options: Mapping[str, Any], prefix: str, comments: list[str]) -> None:
        for key, value in options.items():
            if key == "ignore":
                lines = [f"{toml_value(name)}," for name in value]
            else:
                entries = value if key in _TABLES else {key: value}
                lines = [option_line(name, each) for name, each in entries.items()]
            sections[key if key in sections else ""] += comments + [prefix + n for n in lines]

    add(given, "", [])
    for doubt in doubts:
        for condition, options in doubt.choices.items():
            add(options, "# ", [_comment(f"DOUBT: {doubt.cause}"), _comment(f"{condition}:")])
    found = [f"{name} <- {header!r}" for name, header in (batch.headers if batch else {}).items()]
    lines = [
        f"# Read options for {kind.name}. Give this file with --read-options.",
        "# Settle each DOUBT by taking the # off the line that is true.",
        *map(_comment, remarks),
        *(["# Columns, if the first choice of each doubt is true:"] if found else []),
        *(f"#   {line}" for line in found),
        "",
        *sections[""],
        "ignore = [",
        *(f"    {line}" for line in sections["ignore"]),
        "]",
    ]
    for name in _TABLES:
        lines += ["", f"[{name}]", *sections[name]] if sections[name] or name == "mapping" else []
    return "\n".join(lines) + "\n"


def _comment(text: str) -> str:
    return "# " + "".join(char if char.isprintable() else " " for char in text)


def _explore(
    source: Source, kind: Definition, supplied: Mapping[str, Any]
) -> tuple[list[Doubt], Batch | None, list[str]]:
    """One doubt hides the next, so the file is read again with the first choice of each."""
    doubts: dict[str, Doubt] = {}
    for _ in range(_MOST_READINGS):
        try:
            batch = read_batch(source, kind, today=date.today(), supplied=supplied)
        except UnsettledError as error:
            options = source.options.identity()
            for doubt in error.doubts:
                doubts[doubt.cause] = doubt
                for key, value in next(iter(doubt.choices.values())).items():
                    options[key] = options.get(key, {}) | value if key in _TABLES else value
            try:
                source = replace(source, options=replace(source.options, **options))
            except AnnuityError:
                break
        except AnnuityError as error:
            return list(doubts.values()), None, [] if doubts else [f"Refused: {error}"]
        else:
            remarks = [f"Warning: {text}" for text in batch.warnings] + batch.notices
            return list(doubts.values()), batch, remarks
    return list(doubts.values()), None, []
