"""Opens a file or a frame, whatever its format. The content decides, not the name."""

import gzip
import hashlib
import os
import zlib
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

import pyarrow as pa

from annuity.common.errors import AnnuityError
from annuity.common.files import printable
from annuity.intake import limits
from annuity.intake.options import ReadOptions
from annuity.intake.raw import HeaderScore, RawTable, Source, empty_file

if TYPE_CHECKING:
    import pandas as pd

Input: TypeAlias = "str | os.PathLike[str] | pd.DataFrame | pa.Table"

_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old .xls or a password-protected workbook",
    b"%PDF": "a PDF",
    b"BZh9": "packed with bzip2",
    b"\xfd7zXZ": "packed with xz",
    b"7z\xbc\xaf": "packed with 7-Zip",
}


def as_source(given: Input, options: ReadOptions | None, scratch: Path) -> Source:
    options = options or ReadOptions()
    if not isinstance(given, str | os.PathLike):
        from annuity.intake.containers.columnar import as_arrow

        return Source(as_arrow(given), "the table", options, scratch)
    path, name = Path(given), printable(given)
    if not path.is_file():
        problem = "is not a regular file" if path.exists() else "does not exist"
        raise AnnuityError(f"{name} {problem}.", "Check the path.")
    if not os.access(path, os.R_OK):
        raise AnnuityError(f"{name} cannot be read: permission denied.", "Check its permissions.")
    if path.stat().st_size > limits.FILE_BYTES:
        raise limits.too_large(name, limits.FILE_BYTES)
    return Source(path.resolve(), name, options, scratch)


def content_hash(source: Source) -> str:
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
    """The source itself, or a scratch copy with its gzip taken off."""
    if not isinstance(source.content, Path) or first_bytes(source, 2) != b"\x1f\x8b":
        return source
    most_bytes = limits.unpacked_bytes(source.content.stat().st_size, limits.FILE_BYTES)
    plain = source.scratch / f"unpacked-{source.content.stem[:20]}-"
    try:
        with gzip.open(source.content) as packed, plain.open("wb") as file:
            while block := packed.read(2**22):
                if file.tell() + len(block) > most_bytes:
                    raise limits.too_large(
                        f"{source.name}, unpacked,",
                        most_bytes,
                        "If it is genuine, unpack it first.",
                    )
                file.write(block)
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise AnnuityError(
            f"{source.name} is a damaged or unfinished gzip file.", "Copy it again."
        ) from None
    return replace(source, content=plain)


def open_table(source: Source, score: HeaderScore) -> RawTable:
    """The source's header and pieces. `score` tells its header from the titles above it."""
    from annuity.intake.containers import columnar, delimited, json_lines, text, workbook

    source = unpacked(source)
    path, start = source.content, first_bytes(source)
    if not isinstance(path, Path):
        return columnar.open_arrow(source)
    if not start:
        raise empty_file(source.name)
    if start.startswith(b"PAR1"):
        return columnar.open_parquet(source, path)
    if start.startswith(b"PK\x03\x04"):
        return workbook.open_workbook(source, path, score)
    other = next((what for mark, what in _OTHER_FORMATS.items() if start.startswith(mark)), None)
    if other or is_markup(source):
        raise AnnuityError(
            f"{source.name} is {other or 'a web page or XML'}, which cannot be read as a table.",
            "Save it as CSV or .xlsx.",
        )
    decoded = text.as_utf8(source, path)
    if decoded.head().lstrip().startswith(("{", "[{", "[\n", "[\r")):
        return json_lines.open_json(source, decoded)
    return delimited.open_delimited(source, decoded, score)
