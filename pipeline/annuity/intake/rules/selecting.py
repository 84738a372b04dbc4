"""Reads a field from only some rows, or only once a record, as the read options say."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from annuity.intake.lines.conditions import rows_with, text_at
from annuity.intake.plan import Plan
from annuity.intake.values.fields import FieldReader
from annuity.intake.values.parsing import Parsed, as_text, either, parse
from annuity.warehouse.definitions import Field

# Columns that a record's parts have besides its fields.
IS_TOTAL, WRITTEN, ROW_HASH = "part: is total", "part: as written", "part: hash"


def read_field(
    raw: pa.Table, reader: FieldReader, plan: Plan, without: Sequence[int] = ()
) -> Parsed:
    """The columns at the positions in `without` count as zero."""
    source, columns = reader.source, []
    wanted = rows_with(raw, plan, source.where) if source.where else None
    for number, at in enumerate(plan.columns.places[reader.column.name]):
        cells, dropped = raw.column(at), np.full(len(raw), at in without)
        if wanted is not None and not source.suffix:
            dropped |= ~wanted
        if source.unless:
            dropped |= rows_with(raw, plan, source.unless[min(number, len(source.unless) - 1)])
        if dropped.any():
            text = as_text(cells)
            cells = pc.if_else(pc.and_(pa.array(dropped), text.is_valid()), "0", text)
        columns.append(cells)
    if source.times:
        return _product(columns[0], raw.column(plan.columns.named[source.times]), reader)
    parsed = reader.read(columns)
    if source.suffix:
        longer = pc.binary_join_element_wise(parsed.values, source.suffix, "")
        chosen = longer if wanted is None else pc.if_else(wanted, longer, parsed.values)
        return replace(parsed, values=chosen)
    return parsed


def _product(units: pa.ChunkedArray, prices: pa.ChunkedArray, reader: FieldReader) -> Parsed:
    number = Field("factor", "number", "", currency=True)
    first, second = (
        parse(c, number, reader.conventions, reader.connection) for c in (units, prices)
    )
    # Rounding twice takes off the binary noise that would hide an exact half cent.
    product = pc.round(pc.round(pc.multiply(first.values, second.values), 6), 2, "half_up")
    fits = pc.less(pc.abs(product), 1e14)
    values = pc.if_else(fits, product, None).cast(reader.column.arrow_type)
    return Parsed(values, either(first.unreadable, second.unreadable), first.proofs | second.proofs)


def as_written(raw: pa.Table, reader: FieldReader, plan: Plan) -> Parsed:
    """An amount with nothing taken off and no row left out: what a line of totals adds up."""
    source, places = reader.source, plan.columns.places[reader.column.name]
    if source.times:
        return _product(raw.column(places[0]), raw.column(plan.columns.named[source.times]), reader)
    added = places[: len(places) - len(source.less)]
    parsed = replace(reader, source=replace(source, less=())).read([raw.column(at) for at in added])
    if plan.identifier and plan.read_once.issuperset(added):
        who = text_at(raw, plan.columns.positions[plan.identifier])
        is_repeat = pa.concat_arrays([pa.array([False]), pc.equal(who[1:], who[:-1])])
        return replace(parsed, values=pc.if_else(is_repeat.fill_null(False), None, parsed.values))
    return parsed


def once_name(field_name: str) -> str:
    return f"once: {field_name}"


def split_off_repeats(
    raw: pa.Table, reader: FieldReader, plan: Plan, whole: pa.Array
) -> tuple[pa.Array, pa.Array]:
    """The part of each amount that is added over a record's rows, and the part that counts once."""
    added = read_field(raw, reader, plan, without=[*plan.read_once]).values
    return added, pc.subtract(whole, added).cast(reader.column.arrow_type)
