"""Takes the gzip or zip off a file, within the limits."""

import gzip
import uuid
import zipfile
import zlib
from pathlib import Path, PurePosixPath
from typing import IO

from annuity.common.errors import AnnuityError
from annuity.intake import limits
from annuity.intake.raw import Source

_NO_TABLES = (".pdf", ".doc", ".docx", ".md", ".html", ".toml", ".md5", ".sha256")


def without_gzip(source: Source, path: Path) -> Path:
    try:
        with gzip.open(path) as packed:
            return _copy(source, path, packed)
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise AnnuityError(
            f"{source.name} is a damaged or unfinished gzip file.", "Copy it again."
        ) from None


def without_zip(source: Source, path: Path) -> Path:
    """The archive's one table. A workbook is an archive too, and stays as it is."""
    try:
        with zipfile.ZipFile(path) as archive:
            names = archive.namelist()
            # zipfile puts no bound on what the other methods unpack to.
            usual = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
            if any(member.compress_type not in usual for member in archive.infolist()):
                raise AnnuityError(
                    f"{source.name} is not packed in the usual way (deflate).", "Unpack it first."
                )
            if "[Content_Types].xml" in names or "mimetype" in names:
                return path
            tables = [name for name in names if _may_be_a_table(name)]
            if len(tables) != 1:
                raise AnnuityError(
                    f"{source.name} holds {len(tables)} files that could be tables, not one.",
                    "Unpack it, and give the files that you want.",
                )
            if archive.getinfo(tables[0]).flag_bits & 1:
                raise AnnuityError(f"{source.name} has a password.", "Unpack it first.")
            with archive.open(tables[0]) as packed:
                return _copy(source, path, packed)
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError):
        raise AnnuityError(
            f"{source.name} is not a readable .xlsx workbook or .zip archive.",
            "Copy it again, or unpack it first.",
        ) from None


def _may_be_a_table(member: str) -> bool:
    name = PurePosixPath(member.lower())
    return not (
        member.endswith("/")
        or "__macosx" in name.parts
        or name.name.startswith((".", "readme", "thumbs.db"))
        or name.suffix in _NO_TABLES
    )


def _copy(source: Source, path: Path, packed: IO[bytes] | gzip.GzipFile) -> Path:
    most_bytes = limits.unpacked_bytes(path.stat().st_size, limits.FILE_BYTES)
    plain = source.scratch / f"unpacked-{uuid.uuid4().hex}"
    with plain.open("wb") as file:
        while block := packed.read(2**22):
            if file.tell() + len(block) > most_bytes:
                raise limits.too_large(
                    f"{source.name}, unpacked,", most_bytes, "If it is genuine, unpack it first."
                )
            file.write(block)
    return plain
