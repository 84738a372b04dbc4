"""Writes the Parquet files that tables are made of, and reads lists of them in SQL."""

import hashlib
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from annuity.common.sql import identifier, literal
from annuity.warehouse.definitions import Definition, Field

ROWS_PER_GROUP = 122_880
# A stored file's name ends in a tag of its columns. Those of format 1 have no tag.
_STORED_NAME = re.compile(r"[0-9a-f]{16}-\d{5,}(?:-(?P<tag>[0-9a-f]{8}))?\.parquet")


def open_writer(
    path: Path, schema: pa.Schema, definition: Definition, *, kept: bool = True
) -> pq.ParquetWriter:
    """A writer tuned to the definition. A file that is not `kept` is only read once, whole."""
    dates, amounts = (
        [column.name for column in definition.columns if column.type in kinds]
        for kinds in (("date",), ("money", "cents"))
    )
    unique = {*amounts, *definition.key[-1:], "participant_id", "name", "line"}
    # Ranges of keys, dates and loads are what let a query skip most of the history.
    ranged = [*definition.key, *dates[:1], "load_id", "run_id", "basis"]
    return pq.ParquetWriter(
        path,
        schema,
        use_dictionary=[n for n in schema.names if n not in unique and (kept or n not in dates)],
        write_statistics=ranged if kept else False,
        compression="snappy" if kept else "none",
        store_decimal_as_integer=True,
        store_schema=False,
    )


def write_rows(path: Path, rows: pa.Table, definition: Definition, *, kept: bool) -> None:
    with open_writer(path, rows.schema, definition, kept=kept) as writer:
        writer.write_table(rows, ROWS_PER_GROUP)


def file_list(files: Iterable[Path]) -> str:
    """An SQL list of paths, with DuckDB's wildcards disarmed."""
    return "[" + ", ".join(literal(re.sub(r"([\[*?])", r"[\1]", str(f))) for f in files) + "]"


def scan(definition: Definition, files: Sequence[Path], *, filename: bool = False) -> str:
    """A query for the rows of `files`, with the definition's columns even if there are none."""
    types = {column.name: column.sql_type for column in definition.columns}
    if filename:
        types["filename"] = "VARCHAR"
    if not files:
        nulls = ", ".join(f"CAST(NULL AS {kind}) AS {identifier(n)}" for n, kind in types.items())
        return f"SELECT {nulls} WHERE false"
    options = "hive_partitioning = false" + (", filename = true" if filename else "")
    selects = []
    for lacking, alike in _by_lacking_columns(definition, files).items():
        filled = {field.name: f"{_filler(field)} AS " for field in lacking}
        columns = ", ".join(filled.get(name, "") + identifier(name) for name in types)
        selects.append(f"SELECT {columns} FROM read_parquet({file_list(alike)}, {options})")
    return selects[0] if len(selects) == 1 else f"SELECT * FROM ({' UNION ALL '.join(selects)})"


def stored_name(change: str, number: int, schema: pa.Schema) -> str:
    return f"{change}-{number:05}-{columns_tag(schema.names)}.parquet"


def columns_tag(names: Iterable[str]) -> str:
    """Goes in a file's name, so that `scan` need not open each file to learn its columns."""
    return hashlib.sha256(",".join(sorted(names)).encode()).hexdigest()[:8]


def _by_lacking_columns(
    definition: Definition, files: Sequence[Path]
) -> dict[tuple[Field, ...], Sequence[Path]]:
    by_tag: dict[str | None, list[Path]] = {}
    for file in files:
        stored = _STORED_NAME.fullmatch(file.name)
        by_tag.setdefault(stored["tag"] if stored else str(file), []).append(file)
    groups: dict[tuple[Field, ...], list[Path]] = {}
    names = definition.schema.names
    for tag, alike in by_tag.items():
        present = names
        if tag != columns_tag(names):
            present = pq.read_schema(alike[0]).names if tag else []
        is_scratch = not _STORED_NAME.fullmatch(alike[0].name)
        lacking = tuple(
            field
            for field in definition.columns
            if field.name not in present
            and (field.since > 1 or (is_scratch and field.may_be_absent))
        )
        groups.setdefault(lacking, []).extend(alike)
    return dict(groups)


def _filler(field: Field) -> str:
    value = "NULL" if field.default is None else literal(field.default)
    return f"CAST({value} AS {field.sql_type})"


def conformed(rows: pa.Table | pa.RecordBatch, definition: Definition) -> pa.Table:
    """The rows in the definition's columns and types. Added columns that they lack are filled."""
    table = rows if isinstance(rows, pa.Table) else pa.Table.from_batches([rows])
    present = set(rows.schema.names)
    for field in definition.columns:
        if field.since > 1 and field.name not in present:
            value = pa.scalar(None if field.default is None else str(field.default))
            table = table.append_column(
                field.name, pa.repeat(value.cast(field.arrow_type), table.num_rows)
            )
    schema = definition.schema
    return table.select(schema.names).cast(schema)


def plain(table: pa.Table) -> pa.Table:
    """The table with no dictionary-encoded column."""
    types = (f.type.value_type if pa.types.is_dictionary(f.type) else f.type for f in table.schema)
    return table.cast(pa.schema(zip(table.column_names, types, strict=True)))
