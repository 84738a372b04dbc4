"""Reads one field from its columns, in the form that the read options give it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from decimal import Decimal
from functools import reduce

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from annuity.common.sql import Connection
from annuity.intake.mapping import FieldSource
from annuity.intake.raw import MERGED_MARK, UNCALCULATED
from annuity.intake.values import forms
from annuity.intake.values.conventions import Conventions
from annuity.intake.values.garbled import ungarbled
from annuity.intake.values.parsing import (
    SHORT_YEAR_REACH,
    Parsed,
    as_mask,
    as_text,
    either,
    holds,
    parse,
    trimmed,
)
from annuity.warehouse.definitions import Field

_ERRORS = (
    *("#N/A", "#REF!", "#VALUE!", "#DIV/0!", "#NAME?", "#NUM!", "#NULL!", "#SPILL!", "#CALC!"),
    UNCALCULATED,
)
# As a mainframe writes an amount: padded with zeros, or with its sign punched over a digit.
_PACKED = r"^\s*([-+]?0\d{2,}[1-9]\d*[-+]?|[-+]?0[1-9]\d{4,}[-+]?|00[1-9]\d{2,}|\d{4,}[{}A-R]) *$"
# What systems write where there is no date: their last day, their first, all nines or all zeros.
_NO_DATE = (
    r"(?i)^(9999\W?\w\w?\w?\W?\d\d?|\w{1,3}\W?\w{1,3}\W{0,2}9999|2958465|[0\W]*0[0\W]*"
    r"|([2-9][019]99|4712|3000)\W?12\W?31|(12\W?31|31\W?(12|dec))\W?([2-9][019]99|4712|3000)"
    r"|(0001|1753|1800|1900)\W?01\W?0[01]|0?[01]\W?(0?[01]|jan)\W?(0001|1753|1800|1900)"
    r"|1899\W?12\W?3[01]|(12\W?3[01]|3[01]\W?12)\W?1899)([ T]\d\d?:.*)?$"
)


@dataclass(frozen=True)
class FieldReader:
    """`is_key` and `is_delimited` decide what a spreadsheet may have done to the text."""

    column: Field
    conventions: Conventions
    connection: Connection
    source: FieldSource = field(default_factory=FieldSource)
    is_key: bool = False
    is_delimited: bool = False

    def read(self, columns: Sequence[pa.Array | pa.ChunkedArray]) -> Parsed:
        """The last columns are those of the source's `less`."""
        parts = [self._read_one(cells) for cells in columns]
        added = len(parts) - len(self.source.less)
        whole = reduce(self._together, parts[:added])
        for part in parts[added:]:
            rest = self._together(whole, replace(part, values=pc.negate(part.values)))
            whole = replace(rest, values=pc.if_else(whole.values.is_valid(), rest.values, None))
        return whole

    def _together(self, first: Parsed, second: Parsed) -> Parsed:
        if self.column.type == "text":
            both = pc.binary_join_element_wise(first.values, second.values, " ")
        else:
            added = pc.add(first.values, second.values)
            fits = pc.less(pc.abs(added), Decimal(10**14))
            both = pc.if_else(fits, added, None).cast(self.column.arrow_type)
            first = replace(first, unreadable=either(first.unreadable, pc.invert(fits)))
        proofs = dict(first.proofs)
        for proof, (row, cells, spellings) in second.proofs.items():
            known = proofs.get(proof, (row, 0, 0))
            proofs[proof] = (min(row, known[0]), cells + known[1], max(spellings, known[2]))
        return Parsed(
            pc.coalesce(both, first.values, second.values),
            either(first.unreadable, second.unreadable),
            proofs,
            either(first.errors, second.errors),
        )

    def _read_one(self, cells: pa.Array | pa.ChunkedArray) -> Parsed:
        if isinstance(cells, pa.ChunkedArray):
            cells = cells.combine_chunks()
        if self.source.codes:
            cells = forms.translated(as_text(cells), self.source.codes)
        if self.column.type == "text":
            return self._words(as_text(cells))
        is_written_money = self.column.type == "money" and pa.types.is_string(cells.type)
        if is_written_money and self.conventions.serial_epoch and holds(cells, MERGED_MARK):
            # An amount that is merged down several rows is there once.
            cells = pc.if_else(pc.ends_with(cells, MERGED_MARK), None, cells)
        parsed = self._typed(cells)
        if self.column.type == "date" and self.column.optional and _may_hold_no_date(parsed):
            cells = as_text(cells)
            cells = pc.if_else(pc.match_substring_regex(trimmed(cells), _NO_DATE), None, cells)
            parsed = self._typed(cells)
        if self.source.fractions:
            parsed = replace(parsed, values=_as_percents(parsed.values, as_text(cells)))
        if "*" in self.source.codes and not self.column.phrases:
            parsed = replace(parsed, unreadable=None)
        if self.column.type == "money" and self.source.implied_decimals is None:
            self._note_packing(as_text(cells), parsed)
        if parsed.unreadable is None and self.source.true_when is None:
            return parsed
        return replace(parsed, errors=_error_cells(as_text(cells)))

    def _typed(self, cells: pa.Array) -> Parsed:
        source, column = self.source, self.column
        if source.true_when is not None:
            text = trimmed(as_text(cells))
            says_yes = forms.is_among(text, source.true_when)
            if "*" in source.true_when:
                says_yes |= forms.says_something(text)
            return Parsed(pa.array(says_yes, mask=np.asarray(text.is_null()) & ~says_yes))
        if source.format:
            reach = timedelta() if column.past else SHORT_YEAR_REACH
            latest = self.conventions.today + reach
            return forms.dates_in_format(as_text(cells), source.format, latest)
        if source.implied_decimals is None:
            return parse(cells, column, self.conventions, self.connection)
        exact = forms.with_implied_decimals(as_text(cells), source.implied_decimals)
        if column.type == "money" and source.implied_decimals <= column.arrow_type.scale:
            return replace(exact, values=exact.values.cast(column.arrow_type))
        typed = parse(exact.values, column, self.conventions, self.connection)
        return Parsed(typed.values, either(exact.unreadable, typed.unreadable))

    def _note_packing(self, text: pa.Array, parsed: Parsed) -> None:
        """Only a column with no decimal mark anywhere can have implied ones."""
        if parsed.proofs.keys() & {"point", "comma"}:
            parsed.proofs[f"marked:{self.column.name}"] = (0, 1, 1)
            return
        is_plain = parsed.unreadable is None and not any(
            pc.starts_with(text, start).true_count for start in "0+ "
        )
        if not is_plain and (rows := as_mask(pc.match_substring_regex(text, _PACKED))).any():
            parsed.proofs[f"packed:{self.column.name}"] = (int(rows.argmax()), int(rows.sum()), 1)

    def _words(self, written: pa.Array) -> Parsed:
        # An identifier stays as it was sent, so that it matches those that are stored.
        text = written if self.is_key else ungarbled(written)
        parsed = self._text(trimmed(text))
        if text is not written:
            rows = as_mask(pc.not_equal(text, written))
            parsed.proofs["garbled"] = (int(rows.argmax()), int(rows.sum()), 1)
        return parsed

    def _text(self, text: pa.Array) -> Parsed:
        """Without the guards that keep text from being a formula or a number."""
        if not holds(text, "'", "=", "+", "#"):
            return Parsed(text)
        if self.is_delimited:
            text = pc.replace_substring_regex(text, r"^'('*\s*[=+\-@])", r"\1")
            text = pc.replace_substring_regex(text, r'^="(\d[\d-]*)"$', r"\1")
        is_identifier = self.is_key or self.column.name.endswith("_id")
        guarded = r"^'(\w[^']*)'?$" if is_identifier else r"^'(\d[\d-]*)$"
        text = pc.replace_substring_regex(text, guarded, r"\1")
        if (errors := _error_cells(text)) is not None:
            text = pc.if_else(errors, None, text)
        rounded = (
            pc.match_substring_regex(text, r"^\d([.,]\d+)?[eE]\+\d+$") if self.is_key else None
        )
        return Parsed(text, rounded, errors=errors if self.is_key else None)


def _may_hold_no_date(parsed: Parsed) -> bool:
    low, high = (bound.as_py() for bound in pc.min_max(parsed.values).values())
    is_extreme = low is not None and (low <= date(1900, 1, 1) or high >= date(2099, 12, 31))
    return parsed.unreadable is not None or is_extreme


def _as_percents(fractions: pa.Array, written: pa.Array) -> pa.Array:
    """A cell that has a percent sign is one already."""
    has_sign = pc.match_substring(written, "%")
    return pc.if_else(has_sign, fractions, pc.round(pc.multiply(fractions, 100), 8))


def _error_cells(text: pa.Array) -> pa.Array | None:
    errors = forms.is_among(text, _ERRORS) if holds(text, "#") else None
    return pa.array(errors) if errors is not None and errors.any() else None
