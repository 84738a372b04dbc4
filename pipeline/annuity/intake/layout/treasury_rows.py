"""Treasury yields that have a row for each date and tenor, under a user's own headers."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from pathlib import PurePath

import pyarrow as pa
import pyarrow.compute as pc

from annuity.common.errors import AnnuityError, Choice, Question
from annuity.intake.layout import treasury_names as names
from annuity.intake.layout.headers import columns_named
from annuity.intake.raw import FieldScore, Piece, RawTable, Source
from annuity.intake.values.parsing import as_text, trimmed

FIELDS = ["date", "tenor_months", "rate_pct"]
_NO_RATE = ["", ".", "ND", "NA", "N/A", "#N/A", "NULL", "NAN"]
_TABLES = re.compile(r'(?i)\b(?:from|join)\s+([\w."]+)')
_NUMBER = re.compile(r"\d*[.,]?\d+")
# A month is written as 0.08 or 0.083 years.
_ROUNDING_MONTHS = 0.07


def has_rate(cells: pa.Array) -> pa.Array:
    return pc.invert(pc.is_in(pc.ascii_upper(cells.fill_null("")), pa.array(_NO_RATE)))


def place_of(field: str, source: Source, table: RawTable, known: FieldScore) -> list[int]:
    """By the user's mapping, else by the field's usual names, else by the header's words."""
    if mapped := source.options.headers_by_field().get(field):
        return columns_named(table.header, mapped)
    ignored = {at for name in source.options.ignore for at in columns_named(table.header, name)}
    free = {at: name for at, name in enumerate(table.header) if at not in ignored}
    return [at for at, name in free.items() if known.field_of(name) == field] or [
        at
        for at, name in free.items()
        if not known.knows(name) and names.field_by_words(name) == field
    ]


def is_in_rows(source: Source, table: RawTable, known: FieldScore) -> bool:
    """Whether one column holds the rates, and another or an option says their tenor."""
    rates, tenors = (
        place_of(field, source, table, known) for field in ("rate_pct", "tenor_months")
    )
    has_tenor = bool(tenors) or "tenor_months" in source.options.values_set()
    is_mapped = "rate_pct" in source.options.headers_by_field()
    return is_mapped or bool(rates and has_tenor) or known(table.header) >= len(FIELDS)


def as_rows(source: Source, table: RawTable, known: FieldScore) -> RawTable:
    """With our names for the columns that words have told, and each tenor in months."""
    given, mapped = source.options.field_sources(), source.options.headers_by_field()
    if any(each.positions for each in given.values()):
        return table
    if {*FIELDS} <= {*map(known.field_of, table.header)} and mapped.keys() <= {"date"}:
        return table
    places = {field: place_of(field, source, table, known) for field in FIELDS}
    header, found = list(table.header), []
    for field, (at, *others) in ((f, its) for f, its in places.items() if its):
        if known.field_of(header[at]) == field:
            continue
        if others:
            raise AnnuityError(
                f"{source.name}: both '{header[at]}' and '{header[others[0]]}' could be {field}.",
                "Choose with --mapping.",
            )
        found.append(f"'{header[at]}' as {field}")
        header[at] = field
    if "rate_pct" not in mapped:
        used = [at for its in places.values() for at in its]
        filters = [*source.options.keep, *source.options.skip]
        filtered = [at for name in filters for at in columns_named(table.header, name)]
        refuse_other_context(source, table, used, filtered)
    pieces = table.pieces
    for rate in places["rate_pct"][:1]:
        has_codes = "tenor_months" in given and given["tenor_months"].codes
        tenors = {at: _months(source, table, at) for at in places["tenor_months"] if not has_codes}
        pieces = [_InMonths(piece, rate, tenors) for piece in pieces]
    notices = [f"Read {', '.join(found)}."] if found else []
    return replace(table, header=header, pieces=pieces, notices=table.notices + notices)


def refuse_other_context(
    source: Source, table: RawTable, used: Collection[int], filtered: Collection[int] = ()
) -> None:
    """A header such as `rate_10y` fits any curve, so what stands around it must name no other."""
    places = {
        f"the column '{name}'": [cell for cell in _distinct(table, at) if len(cell) < 60]
        for at, name in enumerate(table.header)
        if at not in (*used, *filtered)
    }
    if not any(names.says_treasury(table.header[at]) for at in used):
        places |= {
            "its title": [text for _, text in table.titles] + [table.sheet or ""],
            "its name": _TABLES.findall(source.query) or [PurePath(source.name).name],
        }
    for place, texts in places.items():
        for word in filter(None, map(names.other_series_in, texts)):
            raise AnnuityError(
                f"{source.name} may hold other rates than nominal Treasury yields: {place} says "
                f"'{word}'.",
                "Load only nominal constant-maturity yields. If these are such, name the "
                "columns DGS5, DGS10 and so on, or name the column of rates in mapping.rate_pct.",
            )


def _distinct(table: RawTable, at: int) -> set[str]:
    columns = (trimmed(as_text(piece.read().column(at))) for piece in table.pieces)
    return {cell for column in columns for cell in column.unique().to_pylist() if cell}


def _months(source: Source, table: RawTable, at: int) -> dict[str, str]:
    """Each tenor as it is written, and in months. One that is not understood is left out."""
    cells, header = _distinct(table, at), table.header[at]
    months = {cell: names.published_tenor(cell) or names.own_tenor(cell) for cell in cells}
    numbers = {cell: float(cell.replace(",", ".")) for cell in cells if _NUMBER.fullmatch(cell)}
    if numbers:
        is_mapped = "tenor_months" in source.options.headers_by_field()
        unit = names.months_per_unit(header) or (
            1 if is_mapped else _unit(source, header, numbers.values())
        )
        months |= {cell: _published(unit * n) or unit * n for cell, n in numbers.items()}
    return {cell: f"{count:g}" for cell, count in months.items() if count}


def _published(months: float) -> float | None:
    return next((m for m in names.PUBLISHED_MONTHS if abs(m - months) < _ROUNDING_MONTHS), None)


def _unit(source: Source, header: str, numbers: Collection[float]) -> int:
    """The months in one unit: the one that gives only tenors that Treasury publishes."""
    fitting = [unit for unit in (1, 12) if all(_published(unit * n) for n in numbers)]
    if len(fitting) == 1:
        return fitting[0]
    choices = {unit: Choice(f"They are {unit}.") for unit in ("years", "months")}
    question = Question("tenor_unit", f"Are the numbers in '{header}' years or months?", choices)
    return 12 if source.ask(question) == "years" else 1


@dataclass(frozen=True)
class _InMonths:
    """The rows that have a rate. `tenors` has the months of each cell, by column."""

    rows: Piece
    rate_position: int
    tenors: Mapping[int, Mapping[str, str]]

    def read(self) -> pa.Table:
        rows = self.rows.read()
        for at, months in self.tenors.items():
            cells = trimmed(as_text(rows.column(at)))
            known = pc.index_in(cells, pa.array(list(months), pa.string()))
            found = pa.array(list(months.values()), pa.string()).take(known)
            rows = rows.set_column(at, str(at), pc.coalesce(found, cells))
        rates = trimmed(as_text(rows.column(self.rate_position)))
        return rows.filter(pc.or_(has_rate(rates), rows["unsplit"].is_valid()))
