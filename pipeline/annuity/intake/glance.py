"""A reading in a form that a person can confirm at a glance."""

from decimal import ROUND_HALF_UP, Decimal

import pyarrow as pa

from annuity.common.sql import identifier, select
from annuity.common.ssn import mask_ssns, shown_id
from annuity.intake.batch import Batch
from annuity.warehouse.definitions import Field, squash

_FIRST_RECORDS, _MOST_FIELDS = 5, 10


def in_a_few_lines(batch: Batch) -> list[str]:
    """What was decided, less what goes without saying. It quotes no record, so it may be logged."""
    renamed = [
        f"{header[:60]!r} as {name}"
        for name, header in batch.headers.items()
        if squash(header) != squash(name) and not batch.definition.layout
    ]
    columns = [f"Read {', '.join(renamed)}."] if renamed else []
    return [*columns, *batch.reading.findings, *map(str, batch.answers)]


def column_roles(batch: Batch) -> pa.Table:
    names = ("header", "role", "why")
    cells = [[getattr(column, name) for column in batch.reading.columns] for name in names]
    return pa.table([pa.array(each, pa.string()) for each in cells], names=names)


def first_records(batch: Batch) -> pa.Table:
    """The first few good records, in the fields that matter most, with any SSN masked."""
    given = _given(batch)
    ranked = sorted(given, key=lambda f: (f.incidental, f.optional and f.type != "money"))
    shown = [field for field in given if field in ranked[:_MOST_FIELDS]]
    rows = select(f"FROM ({batch.good_sql}) ORDER BY line LIMIT {_FIRST_RECORDS}")
    declared = [row.get("id_is_ssn") for row in rows.to_pylist()]
    columns = {}
    for field in shown:
        cells = rows[field.name].to_pylist()
        if field.name == "participant_id":
            cells = [shown_id(cell, declared=s) for cell, s in zip(cells, declared, strict=True)]
        elif field.type == "text":
            cells = [cell and mask_ssns(cell) for cell in cells]
        elif field.type == "money":
            cells = [None if cell is None else _in_cents(cell) for cell in cells]
        columns[field.name] = cells
    return pa.table(columns)


def money_totals(batch: Batch) -> dict[str, Decimal]:
    """The sum of each money field that the file gives, over its good records."""
    names = [field.name for field in _given(batch) if field.type == "money"]
    if not names:
        return {}
    sums = ", ".join(f"coalesce(sum({identifier(name)}), 0)" for name in names)
    found = select(f"SELECT {sums} FROM ({batch.good_sql})").columns
    return {name: _in_cents(each[0].as_py()) for name, each in zip(names, found, strict=True)}


def _in_cents(amount: Decimal) -> Decimal:
    return amount.quantize(Decimal("0.01"), ROUND_HALF_UP)


def _given(batch: Batch) -> list[Field]:
    fields = batch.definition.fields
    return [f for f in fields if f.name in batch.fields_given and f.name != "id_is_ssn"]
