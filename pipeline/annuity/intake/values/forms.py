"""Cells in a form that the read options name: implied decimals, a date format, words for yes."""

import re
from collections.abc import Mapping, Sequence
from datetime import date, timedelta
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from annuity.intake.mapping import date_parts
from annuity.intake.values.parsing import (
    EARLIEST_DATE,
    EMPTY_WORDS,
    LATEST_DATE,
    MONTH_NAMES,
    Parsed,
    as_mask,
    holds,
    trimmed,
)

# The last character of a signed field, as COBOL writes it: ten of each of plain, +, - and -.
_LAST = pa.array([*"0123456789", *"{ABCDEFGHI", *"}JKLMNOPQR", *"pqrstuvwxy"])
_MOST_DIGITS = 18
_PATTERNS = {
    **dict.fromkeys(("YYYY", "CCYY"), r"(?P<year>\d{4})"),
    "CYY": r"(?P<since_1900>[01]?\d\d)",
    "YY": r"(?P<short_year>\d\d)",
    **dict.fromkeys(("MMM", "MON"), r"(?P<month_name>[A-Z]{3,9})"),
    **dict.fromkeys(("MM", "M"), r"(?P<month>\d{WIDTH})"),
    **dict.fromkeys(("DD", "D"), r"(?P<day>\d{WIDTH})"),
    "DDD": r"(?P<day_of_year>\d{3})",
}


def is_among(text: pa.Array, words: Sequence[str]) -> np.ndarray:
    """Whatever the case and padding. An empty cell is the word ``."""
    wanted = pa.array([word.strip().lower() for word in words], pa.string())
    return as_mask(pc.is_in(pc.utf8_lower(trimmed(text).fill_null("")), wanted))


def translated(text: pa.Array, codes: Mapping[str, str]) -> pa.Array:
    """With our words in place of the sender's, whatever their case and padding."""
    if not (known := {theirs: ours for theirs, ours in codes.items() if theirs != "*"}):
        return text
    places = pc.index_in(pc.utf8_lower(trimmed(text).fill_null("")), pa.array(list(known)))
    return pc.coalesce(pa.array(list(known.values())).take(places), text)


def says_something(text: pa.Array) -> np.ndarray:
    """Cells that are not empty, zero or no."""
    is_nothing = as_mask(pc.match_substring_regex(text, r"^[-0$.,/ ]*$"))
    return np.asarray(~(is_nothing | is_among(text, (*EMPTY_WORDS, "N", "No", "False"))))


def with_implied_decimals(text: pa.Array, decimals: int) -> Parsed:
    """Digits with a sign before, after or punched over the last. A decimal mark is unreadable."""
    cells = digits = trimmed(text)
    negative = np.zeros(len(cells), bool)
    if holds(cells, "+", "-"):
        negative = as_mask(pc.match_substring(cells, "-"))
        digits = pc.replace_substring_regex(cells, r"^[-+] *(\d+)$|^(\d+)[-+]$", r"\1\2")
    last = pc.index_in(pc.utf8_slice_codeunits(digits, -1), _LAST).fill_null(-1).to_numpy()
    head = pc.ascii_lpad(pc.ascii_ltrim(pc.utf8_slice_codeunits(digits, 0, -1), "0"), 1, "0")
    fits = pc.less(pc.binary_length(head), min(_MOST_DIGITS, 14 + decimals))
    good = as_mask(pc.and_(pc.ascii_is_decimal(head), fits)) & (last >= 0)
    good &= (last < 10) | (pc.binary_length(digits).fill_null(0).to_numpy() > 1)
    whole = pc.if_else(good, head, "0").cast(pa.int64()).to_numpy() * 10 + last % 10
    signed = pa.array(np.where(negative | (last >= 20), -whole, whole), mask=~good)
    values = pc.multiply(signed.cast(pa.decimal128(19, 0)), Decimal(1).scaleb(-decimals))
    bad = ~good & np.asarray(cells.is_valid())
    if bad.any():
        bad &= ~is_among(cells, EMPTY_WORDS)
    return Parsed(values, pa.array(bad) if bad.any() else None)


def dates_in_format(text: pa.Array, form: str, latest_short_year: date) -> Parsed:
    """Zeros are no date. An ISO date, as a workbook's date cell gives, is always read."""
    parts = date_parts(form)
    is_packed = all(part.isalpha() for part in parts)
    pattern = re.compile(
        "".join(_PATTERNS.get(part, re.escape(part)) for part in parts).replace(
            "WIDTH", "2" if is_packed else "1,2"
        )
    )
    encoded = trimmed(text).dictionary_encode()
    days, bad = [], []
    for cell in pc.ascii_upper(encoded.dictionary).to_pylist():
        # A spreadsheet drops the zero that starts 03251958.
        lost_zero = is_packed and len(cell) == len(form) - 1 and cell[0] != "0"
        found = pattern.fullmatch("0" + cell if lost_zero else cell)
        days.append(_day(found.groupdict() if found else {}, cell, latest_short_year))
        bad.append(days[-1] is None and cell not in EMPTY_WORDS and bool(cell.strip("0/-. ")))
    return Parsed(
        pa.array(days, pa.date32()).take(encoded.indices),
        pa.array(bad).take(encoded.indices) if any(bad) else None,
    )


def _day(parts: dict[str, str], cell: str, latest_short_year: date) -> date | None:
    try:
        if not parts:
            day = date.fromisoformat(cell if cell[4:5] == "-" else "")
        elif "short_year" in parts:
            day = _in_year(2000 + int(parts["short_year"]), parts)
            if day > latest_short_year:
                day = _in_year(day.year - 100, parts)
        else:
            day = _in_year(int(parts.get("year") or 1900 + int(parts["since_1900"])), parts)
    except (ValueError, OverflowError):
        return None
    return day if EARLIEST_DATE <= day <= LATEST_DATE else None


def _in_year(year: int, parts: dict[str, str]) -> date:
    if "day_of_year" not in parts:
        month = parts.get("month") or MONTH_NAMES.index(parts["month_name"]) % 12 + 1
        return date(year, int(month), int(parts["day"]))
    day = date(year, 1, 1) + timedelta(int(parts["day_of_year"]) - 1)
    if day.year != year:
        raise ValueError("the year has no such day")
    return day
