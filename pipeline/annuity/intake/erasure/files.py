"""Makes a copy of a file as it was sent, in its own format, without erased people."""

import gzip
import shutil
import uuid
import zipfile
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO

import pyarrow as pa
import pyarrow.parquet as pq

from annuity.common.errors import AnnuityError, PassingError, SetupError
from annuity.intake import limits
from annuity.intake.erasure import sheets, text
from annuity.intake.erasure.rows import Remains, Search

_SEALED = (b"%PDF", b"BZh", b"\xfd7zXZ", b"7z\xbc\xaf", b"Rar!", b"\x28\xb5\x2f\xfd", b"-----BEGIN")
_MOST_WRAPPINGS = 3
_UNREADABLE = "may hold the participant, but cannot be read"


@dataclass(frozen=True, kw_only=True)
class Edit:
    """`copy` takes the file's place, with `suffix` added to its name. `done` says what was done.

    `doubt` follows the file's name in a sentence, and says why the person may still be in it.
    """

    rows: int = 0
    copy: Path | None = None
    suffix: str = ""
    done: str = ""
    doubt: str = ""


def without_people(path: Path, scratch: Path, search: Search, wrappings: int = 0) -> Edit:
    """The file itself is not changed."""
    try:
        return _edit(path, scratch, search, wrappings)
    except (SetupError, PassingError, MemoryError):
        raise
    except AnnuityError as refusal:
        return Edit(doubt=refusal.cause)
    except Exception as error:  # A damaged archive or workbook can fail in any way at all.
        if getattr(error, "errno", None) not in (None, 22):
            raise
        return Edit(doubt=_UNREADABLE)


def _edit(path: Path, scratch: Path, search: Search, wrappings: int) -> Edit:
    copy, remains = scratch / uuid.uuid4().hex, Remains()
    with path.open("rb") as file:
        start = file.read(16)
    if start.startswith(_SEALED) or wrappings > _MOST_WRAPPINGS:
        return Edit(doubt=_UNREADABLE)
    if start.startswith(b"\x1f\x8b"):
        return _gzip(path, copy, search, wrappings)
    if start.startswith(b"PK\x03\x04"):
        return _zip(path, copy, search, wrappings)
    if start.startswith(b"PAR1"):
        edit = Edit(rows=_parquet(path, copy, search), done="written again without their rows")
    elif start.startswith(b"\xd0\xcf\x11\xe0"):
        done = "replaced by an .xlsx of the other cells' values, since .xls cannot be edited"
        rows = sheets.without_rows_xls(path, copy, search, remains)
        edit = Edit(rows=rows, suffix=".xlsx", done=done)
    else:
        rows, doubt = text.without_lines(path, copy, search, remains)
        edit = Edit(rows=rows, done="their lines taken out", doubt=doubt)
    return _finished(edit, copy, remains)


def _finished(edit: Edit, copy: Path, remains: Remains) -> Edit:
    # A name alone may be a namesake's, so its line is not ours to take out.
    doubt = edit.doubt or "names the participant outside its records" * remains.has_mention
    if not edit.rows:
        return Edit(doubt=doubt)
    done = edit.done + " (the sender's total, kept as sent, still counts them)" * remains.has_total
    return replace(edit, copy=copy, done=done, doubt=doubt)


def _unpack(packed: IO[bytes] | gzip.GzipFile, plain: Path, most_bytes: int) -> None:
    with packed, plain.open("wb") as file:
        while block := packed.read(2**22):
            if file.tell() + len(block) > most_bytes:
                raise AnnuityError("may hold the participant, but is too large to unpack")
            file.write(block)


def _gzip(path: Path, copy: Path, search: Search, wrappings: int) -> Edit:
    plain = copy.with_suffix(".plain")
    _unpack(gzip.open(path), plain, limits.unpacked_bytes(path.stat().st_size, limits.FILE_BYTES))  # noqa: SIM115
    inner = without_people(plain, copy.parent, search, wrappings + 1)
    if not inner.copy:
        return inner
    with (
        inner.copy.open("rb") as edited,
        copy.open("wb") as file,
        gzip.GzipFile("", "wb", 6, file) as packed,
    ):
        shutil.copyfileobj(edited, packed)
    return replace(inner, copy=copy, suffix="", done=f"{inner.done}, and packed again")


def _zip(path: Path, copy: Path, search: Search, wrappings: int) -> Edit:
    most_bytes = limits.unpacked_bytes(path.stat().st_size, limits.FILE_BYTES)
    with zipfile.ZipFile(path) as old:
        members = old.infolist()
        if sum(member.file_size for member in members) > most_bytes:
            raise AnnuityError("may hold the participant, but is too large to unpack")
        # No other method can be unpacked a block at a time.
        if {m.compress_type for m in members} - {zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED}:
            raise AnnuityError(_UNREADABLE)
        if "[Content_Types].xml" in old.namelist():
            return _xlsx(path, copy, search)
        edits = []
        for member in members:
            _unpack(old.open(member), plain := copy.with_suffix(".plain"), most_bytes)
            edits.append(without_people(plain, copy.parent, search, wrappings + 1))
        doubt = next((edit.doubt for edit in edits if edit.doubt), "")
        if not any(edit.rows for edit in edits):
            return Edit(doubt=doubt)
        with zipfile.ZipFile(copy, "w") as new:
            new.comment = old.comment
            for member, edit in zip(members, edits, strict=True):
                with edit.copy.open("rb") if edit.copy else old.open(member) as content:
                    member.filename += edit.suffix
                    with new.open(member, "w") as packed:
                        shutil.copyfileobj(content, packed)
    done = "; ".join(sorted({edit.done for edit in edits if edit.rows}))
    rows = sum(edit.rows for edit in edits)
    return Edit(rows=rows, copy=copy, done=f"{done}, and packed again", doubt=doubt)


def _xlsx(path: Path, copy: Path, search: Search) -> Edit:
    rows = sheets.without_rows_xlsx(path, copy, search, remains := Remains())
    has_copies = sheets.copies_in_xlsx(path, search)
    doubt = "names the participant in a pivot table, a comment, a drawing or a link" * has_copies
    return _finished(Edit(rows=rows, done="their rows emptied", doubt=doubt), copy, remains)


def _parquet(path: Path, copy: Path, search: Search) -> int:
    reading = search.read(path)
    if not reading and not search.is_astray:
        raise AnnuityError(_UNREADABLE)
    if reading.theirs:
        with pq.ParquetFile(path) as old, pq.ParquetWriter(copy, old.schema_arrow) as new:
            line = 1
            for batch in old.iter_batches():
                kept = [at not in reading.theirs for at in range(line, line + len(batch))]
                new.write_table(_own_dictionaries(batch.filter(pa.array(kept))))
                line += len(batch)
    return len(reading.theirs)


def _own_dictionaries(batch: pa.RecordBatch) -> pa.Table:
    """A filtered column keeps its whole dictionary, and with it the values that were taken out."""
    columns = [
        column.dictionary_decode().dictionary_encode().cast(column.type)
        if pa.types.is_dictionary(column.type)
        else column
        for column in batch.columns
    ]
    return pa.Table.from_arrays(columns, schema=batch.schema)
