"""Mortality tables: XTbML as the SOA publishes it, or any ordinary table by age."""

from dataclasses import dataclass, replace
from functools import reduce
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from annuity.actuarial import xtbml
from annuity.intake.containers.sources import is_markup, open_table, unpacked
from annuity.intake.containers.xml_files import parse_xml
from annuity.intake.layout.headers import header_score, match_columns
from annuity.intake.layout.sections import realigned
from annuity.intake.raw import HeldPiece, Piece, RawTable, Source, raw_rows, rows_of_cells
from annuity.intake.values.parsing import as_text, trimmed
from annuity.warehouse.definitions import Definition

_HEADER = ["table_name", "duration", "age", "qx"]


def open_layout(source: Source, definition: Definition) -> RawTable:
    source = unpacked(source)
    if is_markup(source):
        return _open_xtbml(source)
    score = header_score(source, definition)
    table = realigned(source.name, open_table(source, score), score)
    if {"year", "table_name"} & match_columns(source, table, definition, ()).positions.keys():
        return table
    name = Path(source.name).name.partition(".")[0] or "own table"
    said = f"With no year column this is no 417(e) table. It is the table named {name!r}."
    pieces: list[Piece] = [_Named(piece, name) for piece in table.pieces]
    return replace(
        table, header=["table_name", *table.header], pieces=pieces, notices=[*table.notices, said]
    )


def _open_xtbml(source: Source) -> RawTable:
    """A file of several tables by age gives each a name of its own."""
    document = xtbml.read_document(parse_xml(source), source.name)
    tables = xtbml.mortality_tables(document)
    cells = [
        [name, None if duration is None else str(duration), str(age), f"{rate:.15f}"]
        for name, rates in tables.items()
        for (age, duration), rate in rates.items()
    ]
    rows = rows_of_cells(len(_HEADER), enumerate(cells, start=1))
    said = f"It holds {', '.join(map(repr, tables))}. In messages, line N is its Nth rate."
    return RawTable(_HEADER, [HeldPiece(rows)], format="xml", notices=[said])


@dataclass(frozen=True)
class _Named:
    unnamed: Piece
    name: str

    def read(self) -> pa.Table:
        rows = self.unnamed.read()
        cells = rows.columns[:-2]
        # A blank row must stay blank, so that it is passed over.
        filled = reduce(
            pc.or_, (pc.not_equal(trimmed(as_text(c)).fill_null(""), "") for c in cells)
        )
        return raw_rows(
            [pc.if_else(filled, self.name, None), *cells], rows["line"], rows["unsplit"]
        )
