"""Where read options say that one field is to be found, and how it is written."""

import difflib
import json
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from itertools import pairwise
from typing import Any

from annuity.common.errors import AnnuityError

_KEYS = (
    *("column", "positions", "value", "implied_decimals", "format", "true_when", "less", "exact"),
    *("codes", "also", "fractions", "where", "unless", "times", "suffix"),
)
_DATE_PARTS = re.compile(r"[YC]CYY|YYYY|CYY|YY|MMM|MON|MM|M|DDD|DD|D|[^A-Z]")
_MOST_POSITIONS = 2**20
# By header, some values. A row meets the condition if any of those cells has one of them.
Condition = Mapping[str, Sequence[str]]


@dataclass(frozen=True)
class FieldSource:
    """One entry of `[mapping]`. With no columns, positions or value, the header is found."""

    columns: tuple[str, ...] = ()
    positions: tuple[int, int] | None = None
    value: str | None = None
    implied_decimals: int | None = None
    format: str | None = None
    true_when: tuple[str, ...] | None = None
    # Columns whose money is taken off.
    less: tuple[str, ...] = ()
    # Whether identifiers that differ only in zeros or dashes are different ones.
    exact: bool = False
    # Our word for each of the sender's, in small letters. "*" stands for any that cannot be read.
    codes: Mapping[str, str] = field(default_factory=dict)
    # Other fields that the column's phrases speak for, so that no mention of one means none.
    also: tuple[str, ...] = ()
    # Whether 0.03 is 3%.
    fractions: bool = False
    # An amount counts only on rows that meet `where` and not `unless`, of which there is one for
    # all its columns or one for each. With `suffix`, `where` gives the rows that get it.
    where: Condition = field(default_factory=dict)
    unless: tuple[Condition, ...] = ()
    # The column of prices, where the field's own holds units.
    times: str = ""
    suffix: str = ""


def nearest(word: str, choices: Iterable[str]) -> str:
    """The choice most like `word`; empty if there are none."""
    by_lower = {choice.casefold(): choice for choice in choices}
    found = difflib.get_close_matches(word.casefold()[:100], by_lower, 1, 0)
    return by_lower[found[0]] if found else ""


def toml_value(value: str | Iterable[str]) -> str:
    """Text, or a list of texts, as it is written in an options file."""
    return json.dumps(value if isinstance(value, str) else list(value), ensure_ascii=False)


def cell_text(value: Any, key: str) -> str:
    """A TOML or Python value, as the cell that would hold it."""
    if isinstance(value, bool):
        return str(value).lower()
    if not isinstance(value, str | int | float | Decimal | date):
        raise AnnuityError(f"The read option {key} must be text, a number or a date.", "Quote it.")
    return str(value)


def texts(value: Any, key: str) -> tuple[str, ...]:
    """One value or a list of them."""
    listed = value if isinstance(value, list | tuple | set | frozenset) else [value]
    return tuple(cell_text(each, key) for each in listed)


def condition(value: Any, key: str) -> Condition:
    if not isinstance(value, Mapping):
        raise AnnuityError(
            f"The read option {key} must be a table.", 'For example: { "Fund" = ["Loan"] }'
        )
    return {str(header): texts(values, f"{key}.{header}") for header, values in value.items()}


def date_parts(form: str) -> list[str]:
    """`MM/DD/YYYY` as its parts and separators; empty if it is no whole date."""
    parts: list[str] = _DATE_PARTS.findall(form.upper())
    letters = sorted(part[-1] if part != "MON" else "M" for part in parts if part.isalpha())
    whole = letters == (["D", "Y"] if "DDD" in parts else ["D", "M", "Y"])
    return parts if whole and "".join(parts) == form.upper() else []


def field_sources(entries: Mapping[str, Any]) -> dict[str, FieldSource]:
    sources = {name: _field_source(f"mapping.{name}", entry) for name, entry in entries.items()}
    spans = sorted((each.positions, name) for name, each in sources.items() if each.positions)
    for (first, name), (second, other) in pairwise(spans):
        # Two fields may be read from the very same cell, as they may from one column.
        if second[0] <= first[1] and first != second:
            raise AnnuityError(
                f"The positions of mapping.{name} {list(first)} and mapping.{other} "
                f"{list(second)} overlap.",
                f"Both ends are included: {other} could start at {first[1] + 1}.",
            )
    if spans and (named := [name for name, each in sources.items() if each.columns]):
        raise AnnuityError(
            f"mapping.{named[0]} names a column, but mapping.{spans[0][1]} has positions.",
            "In a fixed-width file, give every field positions or a value.",
        )
    return sources


def _field_source(key: str, entry: Any) -> FieldSource:
    if not isinstance(entry, Mapping):
        entry = {"column": entry}
    for unknown in entry.keys() - set(_KEYS):
        raise AnnuityError(
            f"The read option {key} has the unknown key '{unknown}'.",
            f"The nearest is '{nearest(str(unknown), _KEYS)}'; the keys are {', '.join(_KEYS)}.",
        )

    def require(holds: bool, what: str, example: str) -> None:
        if not holds:
            raise AnnuityError(f"The read option {key} {what}.", f"For example: {example}")

    places = [name for name in _KEYS[:3] if name in entry]
    require(len(places) < 2, f"has both {' and '.join(places)}", '{ column = "EOP_AMT" }')
    require(bool(entry) and entry.get("column") not in ("", []), "is empty", '"EOP_AMT"')
    span, decimals, form = (entry.get(n) for n in ("positions", "implied_decimals", "format"))
    require(
        span is None
        or (
            isinstance(span, list | tuple)
            and [type(end) for end in span] == [int, int]
            and 1 <= span[0] <= span[1] <= _MOST_POSITIONS
        ),
        "needs positions that are a first and a last, counted from 1",
        "positions = [26, 33]",
    )
    require(
        decimals is None or (type(decimals) is int and 0 <= decimals <= 9),
        "needs implied_decimals from 0 to 9",
        "implied_decimals = 2",
    )
    require(
        form is None or (isinstance(form, str) and bool(date_parts(form))),
        "needs a format made of YYYY, YY or CYY, MM or MMM, and DD (or DDD, the day of the year)",
        'format = "MMDDYYYY"',
    )
    require(
        "less" not in entry or "column" in entry,
        "needs a column to take `less` from",
        '{ column = "Total", less = "Loan" }',
    )
    require(type(entry.get("exact", False)) is bool, "needs exact = true or false", "exact = true")
    require(
        entry.get("true_when") not in (["VALUE"], []),
        "needs the file's own words in true_when",
        'true_when = ["Defaulted"]',
    )
    unless = entry.get("unless", [])
    codes = entry.get("codes", {})
    require(isinstance(codes, Mapping), "needs a table of codes", 'codes = { "01" = "monthly" }')
    require(not codes.get("*"), 'can make "*" nothing but empty', 'codes = { "*" = "" }')
    require(type(entry.get("fractions", False)) is bool, "needs true or false", "fractions = true")
    return FieldSource(
        codes={str(theirs).strip().lower(): cell_text(ours, key) for theirs, ours in codes.items()},
        also=texts(entry.get("also", ()), key),
        fractions=entry.get("fractions", False),
        where=condition(entry.get("where", {}), f"{key}.where"),
        unless=tuple(
            condition(each, f"{key}.unless")
            for each in (unless if isinstance(unless, list | tuple) else [unless])
        ),
        times=cell_text(entry.get("times", ""), key),
        suffix=cell_text(entry.get("suffix", ""), key),
        less=texts(entry.get("less", ()), key),
        exact=entry.get("exact", False),
        columns=texts(entry.get("column", ()), key),
        positions=(span[0], span[1]) if span else None,
        value=cell_text(entry["value"], key) if "value" in entry else None,
        implied_decimals=decimals,
        format=form,
        true_when=texts(entry["true_when"], key) if "true_when" in entry else None,
    )
