"""Turns a column of cells into typed values.

A clean column takes one Arrow cast. Any other is reduced to its distinct spellings, which
DuckDB reads, so a messy file costs little more than a clean one.
"""

import calendar
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from annuity.common.columns import nulls
from annuity.common.sql import Connection, sql_beside
from annuity.intake.raw import MERGED_MARK, NUMBER_MARK
from annuity.intake.values.conventions import Conventions
from annuity.intake.values.plain_numbers import plain_values, points
from annuity.warehouse.definitions import Field, codes, squash

_DATES_SQL = sql_beside(__file__, "dates.sql")
_NUMBERS_SQL = sql_beside(__file__, "numbers.sql")
_MONTHS = (
    *("JANUARY", "FEBRUARY", "MARCH", "APRIL", "MAY", "JUNE", "JULY", "AUGUST"),
    *("SEPTEMBER", "OCTOBER", "NOVEMBER", "DECEMBER"),
)
# The position modulo 12 is the month.
MONTH_NAMES = [*_MONTHS, *(m[:3] for m in _MONTHS), *(m[:4] for m in _MONTHS)]
EMPTY_WORDS = ("", "NA", "N/A", "NULL", "NONE", "NAN", "\\N")
_BOOLEANS = dict.fromkeys(("true", "t", "yes", "y", "1", "1.0", "x"), True) | dict.fromkeys(
    ("false", "f", "no", "n", "0", "0.0"), False
)
_UNITS = {"money": r"US\$|USD|CAD|C\$|\$", "percent": "%"}
_PADDING = " \t\r\n\u00a0\u202f\u200b\ufeff\x1a\f" + NUMBER_MARK + MERGED_MARK
EARLIEST_DATE, LATEST_DATE = date(1800, 1, 1), date(2200, 12, 31)
SHORT_YEAR_REACH = timedelta(days=round(40 * 365.25))


@dataclass(frozen=True)
class Parsed:
    values: pa.Array
    # True where a cell holds something that is no such value; None if no cell does.
    unreadable: pa.Array | None = None
    # Each proof of a convention -> (first row, number of rows, number of spellings).
    proofs: dict[str, tuple[int, int, int]] = field(default_factory=dict)
    # True where a cell holds a spreadsheet's error, or a formula that was never calculated.
    errors: pa.Array | None = None


def as_text(cells: pa.Array | pa.ChunkedArray) -> pa.Array:
    """Cells of any Arrow type, as the text a CSV file would hold."""
    if isinstance(cells, pa.ChunkedArray):
        cells = cells.combine_chunks()
    if pa.types.is_dictionary(cells.type):
        return as_text(cells.dictionary).take(cells.indices)
    if pa.types.is_floating(cells.type):
        # Arrow would write the identifier 12345678901.0 with an exponent.
        whole = pc.and_(pc.equal(pc.floor(cells), cells), pc.less(pc.abs(cells), 2.0**53))
        digits = pc.if_else(whole, cells, None).cast(pa.int64(), safe=False).cast(pa.string())
        return pc.coalesce(digits, pc.if_else(pc.is_nan(cells), None, cells).cast(pa.string()))
    try:
        return cells.cast(pa.string())
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        return pa.array([None if v is None else str(v) for v in cells.to_pylist()], pa.string())


def trimmed(cells: pa.Array) -> pa.Array:
    """Text without its padding, and null where nothing is left."""
    # All padding is a control character, a space, or beyond ASCII and so negative here.
    is_bare = np.frombuffer(cells.buffers()[2] or b"", np.int8).min(initial=127) > ord(" ")
    bare = cells if is_bare else pc.utf8_trim(cells, _PADDING)
    blank = pc.equal(pc.binary_length(bare), 0)
    return pc.if_else(blank, None, bare) if blank.true_count else bare


def parse(
    cells: pa.Array | pa.ChunkedArray,
    column: Field,
    conventions: Conventions,
    connection: Connection,
) -> Parsed:
    text = as_text(cells)
    if text.null_count == len(text):
        return Parsed(nulls(len(text), column.arrow_type))
    if column.type == "text":
        return Parsed(trimmed(text))
    if column.type in ("code", "boolean"):
        return _parse_words(text, column)
    if column.type == "date":
        return _parse_dates(text, column, conventions, connection)
    kind = cells.type.value_type if pa.types.is_dictionary(cells.type) else cells.type
    if pa.types.is_floating(kind) or pa.types.is_decimal(kind) or pa.types.is_integer(kind):
        # A typed number has no spelling, so it neither follows nor proves the file's convention.
        typed = _parse_numbers(text, column, "point", connection)
        return Parsed(typed.values, typed.unreadable)
    if holds(text, NUMBER_MARK):
        is_number = pc.match_substring(text, NUMBER_MARK).fill_null(False)
        numbers = trimmed(pc.if_else(is_number, text, None))
        # The code of a currency that the cell's format shows is for `currencies` to judge.
        numbers = pc.replace_substring_regex(numbers, "^[A-Z]{3} ", "")
        typed = _parse_numbers(numbers, column, "point", connection)
        others = pc.if_else(is_number, None, text)
        written = _parse_numbers(others, column, conventions.decimal, connection)
        values = pc.coalesce(typed.values, written.values)
        return Parsed(values, either(typed.unreadable, written.unreadable), written.proofs)
    return _parse_numbers(text, column, conventions.decimal, connection)


def holds(text: pa.Array, *marks: str) -> bool:
    """Whether any cell may hold one of the marks. Far quicker than asking of each."""
    content = text_bytes(text)
    return any(mark.encode() in content for mark in marks)


def text_bytes(text: pa.Array) -> bytes:
    """All the cells run together, perhaps with others that were sliced off."""
    data = text.buffers()[2]
    return b"" if data is None else bytes(data.to_pybytes())


def either(first: pa.Array | None, second: pa.Array | None) -> pa.Array | None:
    if first is None or second is None:
        return second if first is None else first
    return pc.or_kleene(first, second)


def _parse_words(text: pa.Array, column: Field) -> Parsed:
    encoded = text.dictionary_encode()
    words = [word.strip(_PADDING) for word in encoded.dictionary.to_pylist()]
    if column.type == "boolean":
        meanings = pa.array([_BOOLEANS.get(word.lower()) for word in words], pa.bool_())
        values = meanings.take(encoded.indices)
    else:
        known = codes(column.codes)
        order = {code: index for index, code in enumerate(known.labels)}
        found = [known.spellings.get(_code_key(word)) for word in words]
        meanings = pa.array([order.get(code or "") for code in found], pa.int32())
        values = pa.DictionaryArray.from_arrays(
            meanings.take(encoded.indices), pa.array(list(order)), safe=False
        )
    bad = pa.array([w.upper() not in EMPTY_WORDS for w in words], pa.bool_())
    bad = pc.and_(bad, meanings.is_null())
    return Parsed(values, bad.take(encoded.indices) if bad.true_count else None)


def code_of(cell: str, column: Field) -> str | None:
    """The stored code that a cell spells, if any."""
    return codes(column.codes).spellings.get(_code_key(cell)) if column.codes else None


def _code_key(word: str) -> str:
    # Punctuation means nothing in a word, but 1.2 and -1 are not the codes 12 and 1.
    number = word.removesuffix(".0")
    return squash(word) if any(char.isalpha() for char in word) else number


def _parse_dates(
    text: pa.Array, column: Field, conventions: Conventions, connection: Connection
) -> Parsed:
    try:
        values = text.cast(pa.date32())
        low, high = (bound.value for bound in pc.min_max(values).values())
        if _days(EARLIEST_DATE) <= low and high <= _days(LATEST_DATE) and not conventions.swap_back:
            return Parsed(values)
    except pa.ArrowInvalid:
        pass
    parameters = {
        "month_names": MONTH_NAMES,
        "date_order": conventions.date_order,
        "swap_back": conventions.swap_back,
        "serial_epoch": conventions.serial_epoch,
        "latest_short_year": conventions.today + (timedelta() if column.past else SHORT_YEAR_REACH),
    }
    in_range = (
        f"CASE WHEN value BETWEEN DATE '{EARLIEST_DATE}' AND DATE '{LATEST_DATE}' THEN value END"
    )
    parsed = _parse_spellings(text, _DATES_SQL, in_range, parameters, connection)
    own = {f"{proof}:{column.name}": seen for proof, seen in parsed.proofs.items()}
    return replace(parsed, proofs=parsed.proofs | own)


def _days(day: date) -> int:
    return calendar.timegm(day.timetuple()) // 86_400


def _parse_numbers(text: pa.Array, column: Field, decimal: str, connection: Connection) -> Parsed:
    if (plain := _parse_plain_numbers(text, column)) and (decimal == "point" or not plain.proofs):
        return plain
    value = f"TRY_CAST(value AS {column.sql_type})"
    if column.type != "money":
        number = "TRY_CAST(value AS DOUBLE)"
        whole = f" AND {number} = floor({number})" if column.type == "integer" else ""
        value = (
            f"CASE WHEN isfinite({number}){whole} THEN TRY_CAST({number} AS {column.sql_type}) END"
        )
    unit = _UNITS.get("money" if column.currency else column.type, "^$")
    parameters = {"decimal": decimal, "unit": unit, "dash_is_zero": column.type == "money"}
    parsed = _parse_spellings(text, _NUMBERS_SQL, value, parameters, connection)
    for proof, of_money in (("open_point", "open_money"), ("open_comma", "open_money_comma")):
        if column.type == "money" and proof in parsed.proofs:
            parsed.proofs[of_money] = parsed.proofs.pop(proof)
    return parsed


def _parse_plain_numbers(text: pa.Array, column: Field) -> Parsed | None:
    if (values := plain_values(text, column.arrow_type)) is None:
        return None
    names = ("point", "open_money" if column.type == "money" else "open_point")
    found = zip(names, points(text), strict=True)
    return Parsed(values, None, {name: (row, cells, 1) for name, (row, cells) in found if cells})


def _parse_spellings(
    text: pa.Array, query: str, value: str, parameters: dict[str, Any], connection: Connection
) -> Parsed:
    encoded = text.dictionary_encode()
    spellings = pc.utf8_trim(encoded.dictionary, _PADDING)
    connection.register(
        "cells", pa.table({"position": np.arange(len(spellings)), "cell": spellings})
    )
    read = connection.sql(
        f"SELECT {value} AS value, proof FROM ({query})", params=parameters
    ).to_arrow_table()
    values, proofs = (column.combine_chunks() for column in read.columns)
    empty = pc.is_in(pc.ascii_upper(spellings), pa.array(EMPTY_WORDS))
    bad = pc.and_not(values.is_null(), empty)
    found = {}
    for proof in proofs.drop_null().unique():
        proving = pc.equal(proofs, proof)
        rows = as_mask(proving.take(encoded.indices))
        found[proof.as_py()] = (int(rows.argmax()), int(rows.sum()), proving.true_count)
    return Parsed(
        values.take(encoded.indices), bad.take(encoded.indices) if bad.true_count else None, found
    )


def as_mask(flags: pa.Array) -> np.ndarray:
    return np.asarray(flags.fill_null(False))
