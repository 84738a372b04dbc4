"""Opens a file or a frame, whatever its format. The content decides, not the name."""

import hashlib
import os
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Protocol, TypeAlias, runtime_checkable

import pyarrow as pa

from annuity.common import transfers
from annuity.common.errors import AnnuityError
from annuity.common.files import printable
from annuity.intake import limits
from annuity.intake.containers import archives
from annuity.intake.containers.databases import DatabaseQuery, queried
from annuity.intake.options import ReadOptions
from annuity.intake.raw import HeaderScore, RawTable, Source, empty_file

if TYPE_CHECKING:
    from pandas import DataFrame
else:

    @runtime_checkable
    class DataFrame(Protocol):
        """Stands for a pandas frame, so that annotations resolve without importing pandas."""

        def __arrow_c_stream__(self, requested_schema: object = None) -> object: ...


Input: TypeAlias = str | os.PathLike[str] | DataFrame | pa.Table

_OTHER_FORMATS = {
    b"\x1f\x8b": "packed twice",
    b"%PDF": "a PDF",
    b"BZh9": "packed with bzip2",
    b"\xfd7zXZ": "packed with xz",
    b"7z\xbc\xaf": "packed with 7-Zip",
}


def as_source(given: Input | DatabaseQuery, options: ReadOptions | None, scratch: Path) -> Source:
    options = options or ReadOptions()
    if isinstance(given, DatabaseQuery):
        return queried(given, options, scratch)
    if not isinstance(given, str | os.PathLike):
        from annuity.intake.containers.columnar import as_arrow

        return Source(as_arrow(given), "the table", options, scratch)
    path, name = transfers.fetched(given, scratch), printable(given)
    if not path.is_file():
        problem = "is not a regular file" if path.exists() else "does not exist"
        raise AnnuityError(f"{name} {problem}.", "Check the path.")
    if not os.access(path, os.R_OK):
        raise AnnuityError(f"{name} cannot be read: permission denied.", "Check its permissions.")
    if path.stat().st_size > limits.FILE_BYTES:
        raise limits.too_large(name, limits.FILE_BYTES)
    return Source(path.resolve(), name, options, scratch)


def content_hash(source: Source) -> str:
    if source.digest:
        return source.digest
    if isinstance(source.content, Path):
        with source.content.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    sink = pa.BufferOutputStream()
    table = source.content.replace_schema_metadata().combine_chunks()
    with pa.ipc.new_stream(sink, table.schema) as writer:
        writer.write_table(table)
    return hashlib.sha256(sink.getvalue()).hexdigest()


def first_bytes(source: Source, count: int = 4096) -> bytes:
    """The start of a file; nothing for a frame."""
    if not isinstance(source.content, Path):
        return b""
    with source.content.open("rb") as file:
        return file.read(count)


def is_markup(source: Source) -> bool:
    """Whether the file is XML or HTML, in UTF-8 or UTF-16."""
    return (
        first_bytes(source).replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")[:1] == b"<"
    )


def unpacked(source: Source) -> Source:
    """The source itself, or a scratch copy with its gzip or zip taken off."""
    path, start = source.content, first_bytes(source, 4)
    if isinstance(path, Path) and start.startswith(b"\x1f\x8b"):
        return replace(source, content=archives.without_gzip(source, path))
    if isinstance(path, Path) and start in (b"PK\x03\x04", b"PK\x05\x06"):
        return replace(source, content=archives.without_zip(source, path))
    return source


def open_table(source: Source, score: HeaderScore) -> RawTable:
    """The source's header and pieces. `score` tells its header from the titles above it."""
    from annuity.intake.containers import delimited, fixed_width, grids, text

    source = unpacked(source)
    path, start = source.content, first_bytes(source)
    if not isinstance(path, Path):
        from annuity.intake.containers.columnar import open_arrow

        return open_arrow(source)
    if not start:
        raise empty_file(source.name)
    if start.startswith(b"PAR1"):
        from annuity.intake.containers.columnar import open_parquet

        result = open_parquet(source, path)
        if source.query:
            return replace(result, format="database", header_line=0, header_rows=0)
        return result
    if start.startswith(b"PK\x03\x04"):
        from annuity.intake.containers.xlsx import open_xlsx

        return open_xlsx(source, path, score)
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        from annuity.intake.containers.xls import open_xls

        return open_xls(source, path, score)
    other = next((what for mark, what in _OTHER_FORMATS.items() if start.startswith(mark)), None)
    if other or is_markup(source):
        raise AnnuityError(
            f"{source.name} is {other or 'a web page or XML'}, which cannot be read as a table.",
            "Save it as CSV or .xlsx.",
        )
    decoded = text.as_utf8(source, path)
    if any(each.positions for each in source.options.field_sources().values()):
        return fixed_width.open_fixed_width(source, decoded)
    if decoded.head().lstrip().startswith(("{", "[{", "[\n", "[\r")):
        from annuity.intake.containers.json_lines import open_json

        return open_json(source, decoded)
    if source.arranger and (table := grids.arrange_text(source.name, decoded, source.arranger)):
        return replace(table, notices=[*decoded.notices(source), *table.notices])
    return delimited.open_delimited(source, decoded, score)
