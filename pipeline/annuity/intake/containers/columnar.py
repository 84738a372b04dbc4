"""Parquet files, Arrow tables and pandas frames, whose cells already have types."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from annuity.common.errors import AnnuityError
from annuity.intake import limits
from annuity.intake.raw import HeldPiece, Piece, RawTable, Source, raw_rows, rows_per_piece, spool


def as_arrow(frame: Any) -> pa.Table:
    """An Arrow table from a pandas frame, or from anything that speaks Arrow."""
    if not hasattr(frame, "iloc"):
        try:
            return pa.table(frame)
        except (TypeError, ValueError):
            raise AnnuityError(
                f"A {type(frame).__name__} cannot be read as records.",
                "Pass a path, a pandas frame or an Arrow table.",
            ) from None
    if any(frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    columns = []
    for _, series in frame.items():
        try:
            columns.append(pa.array(series, from_pandas=True))
        except (pa.ArrowException, OverflowError):  # Mixed types: each cell is then read as text.
            columns.append(
                pa.array(series.map(str, na_action="ignore"), pa.string(), from_pandas=True)
            )
    return pa.table(columns, names=[str(name) for name in frame.columns])


def open_arrow(source: Source) -> RawTable:
    table: pa.Table = source.content
    limits.check_columns(source.name, table.num_columns)
    step = rows_per_piece(table.num_columns)
    pieces: list[Piece] = [
        HeldPiece(_numbered(table.slice(at, step), at + 1)) for at in range(0, table.num_rows, step)
    ]
    return RawTable(table.column_names, pieces)


def open_parquet(source: Source, path: Path) -> RawTable:
    pieces: list[Piece] = []
    with _opened(source.name, path) as file:
        header, line = file.schema_arrow.names, 1
        limits.check_columns(source.name, len(header))
        groups = [file.metadata.row_group(index) for index in range(file.num_row_groups)]
        # A constant column packs to nothing, so the number of cells is the honest size.
        most_cells = limits.unpacked_bytes(path.stat().st_size, limits.FILE_BYTES)
        if file.metadata.num_rows * len(header) > most_cells:
            raise limits.too_large(f"{source.name}, unpacked,", most_cells)
        for index, group in enumerate(groups):
            if _decoded_bytes(path, file, index) > limits.PARQUET_GROUP_BYTES:
                raise limits.too_large(
                    f"A row group of {source.name}",
                    limits.PARQUET_GROUP_BYTES,
                    "Write smaller row groups.",
                )
            if group.num_rows <= rows_per_piece(len(header)):
                pieces.append(_RowGroup(source.name, path, index, line))
                line += group.num_rows
                continue
            for batch in file.iter_batches(rows_per_piece(len(header)), [index]):
                batch.validate(full=True)
                pieces.append(spool(_numbered(batch, line), source.scratch / f"rows-{line}.arrow"))
                line += batch.num_rows
    return RawTable(header, pieces, format="parquet")


def _decoded_bytes(path: Path, file: pq.ParquetFile, index: int) -> int:
    """A dictionary stores a value once, however many rows repeat it."""
    group, most = file.metadata.row_group(index), limits.PARQUET_GROUP_BYTES
    names = [
        chunk.path_in_schema
        for chunk in map(group.column, range(group.num_columns))
        if chunk.physical_type == "BYTE_ARRAY"
        and chunk.has_dictionary_page
        and chunk.path_in_schema in file.schema_arrow.names
        and chunk.num_values * chunk.total_uncompressed_size > most // group.num_columns
    ]
    total = int(group.total_byte_size)
    if names and total <= most:
        with pq.ParquetFile(path, metadata=file.metadata, read_dictionary=names) as coded:
            for batch in coded.iter_batches(2**20, [index], names):
                for column in (c for c in batch.columns if pa.types.is_dictionary(c.type)):
                    lengths = pc.binary_length(column.dictionary).take(column.indices)
                    total += pc.sum(lengths).as_py() or 0
    return total


@dataclass(frozen=True)
class _RowGroup:
    name: str
    path: Path
    index: int
    first_line: int

    def read(self) -> pa.Table:
        with _opened(self.name, self.path) as file:
            rows = file.read_row_group(self.index, use_threads=False)
            rows.validate(full=True)
            return _numbered(rows, self.first_line)


@contextmanager
def _opened(name: str, path: Path) -> Iterator[pq.ParquetFile]:
    try:
        with pq.ParquetFile(path) as file:
            yield file
    except (pa.ArrowException, OSError, UnicodeError) as error:
        if getattr(error, "errno", None):
            raise
        raise AnnuityError(
            f"{name} is a damaged or unfinished Parquet file.", "Copy it again."
        ) from None


def _numbered(rows: pa.Table | pa.RecordBatch, first_line: int) -> pa.Table:
    return raw_rows(rows.columns, pa.array(np.arange(first_line, first_line + rows.num_rows)))
