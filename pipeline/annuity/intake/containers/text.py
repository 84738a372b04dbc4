"""Works out a text file's encoding, and gives it as UTF-8."""

import codecs
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from annuity.common.errors import AnnuityError, Choice, Question
from annuity.intake import limits
from annuity.intake.containers.code_pages import likeliest_code_page
from annuity.intake.raw import Source

_BLOCK_BYTES = 2**22
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)
# Accented Latin letters and punctuation in UTF-8. As cp1252 they would read "Ã©" and "â€™".
_PLAINLY_UTF8 = re.compile(rb"[\xc3-\xc5][\x80-\xbf]|\xe2\x80[\x80-\xbf]")
# Western words have few accented letters in a row; Cyrillic and East Asian ones are nothing else.
_HIGH_RUN = re.compile(rb"[\x80-\xff]{4,}")


@dataclass(frozen=True)
class Utf8File:
    path: Path
    start: int
    original_encoding: str

    def head(self) -> str:
        """Enough of the text to find the header in."""
        with self.path.open("rb") as file:
            file.seek(self.start)
            return file.read(2 * limits.LINE_BYTES).decode(errors="ignore")

    def ends_mid_line(self) -> bool:
        with self.path.open("rb") as file:
            file.seek(max(0, self.path.stat().st_size - 1))
            return file.read(1) not in b"\r\n\x1a"

    def notices(self, source: Source) -> list[str]:
        if self.original_encoding.startswith("utf") or source.options.encoding:
            return []
        return [
            f"It is not UTF-8, so it was read as {self.original_encoding}. "
            "--encoding names another."
        ]


def marked_encoding(start: bytes) -> str:
    """The encoding that a byte order mark states; empty if there is no mark."""
    return next((name for mark, name in _MARKS if start.startswith(mark)), "")


def as_utf8(source: Source, path: Path) -> Utf8File:
    with path.open("rb") as file:
        start = file.read(1024)
    # Under its general name, a codec takes the mark off.
    stated: str | None = re.sub("-[lb]e$", "", marked_encoding(start))
    stated = stated or source.options.encoding or _unmarked_utf16(start)
    if not stated and _looks_ebcdic(start):
        text = "The text looks like EBCDIC, which has several code pages. --encoding names any."
        choices = {
            "cp037": Choice("It is from a mainframe in the US or Canada."),
            "cp500": Choice("It is in the international code page."),
        }
        stated = source.ask(Question("encoding", text, choices))
    encoding = codecs.lookup(stated or "utf-8").name.removesuffix("-sig")
    if encoding == "utf-8":
        bad_line = _first_line_not_utf8(source, path)
        if bad_line is None:
            return Utf8File(path, 3 if start.startswith(codecs.BOM_UTF8) else 0, encoding)
        if stated or any(map(_PLAINLY_UTF8.search, _blocks(path))):
            raise AnnuityError(
                f"{source.name}, line {bad_line}: the text is not valid UTF-8, unlike the rest.",
                "Save the whole file in one encoding, or name it with --encoding.",
            )
        if any(len(set(run)) > 2 for block in _blocks(path) for run in _HIGH_RUN.findall(block)):
            raise AnnuityError(
                f"{source.name}, line {bad_line}: the text is not UTF-8, and does not look "
                "like cp1252.",
                "Name its encoding with --encoding, or save it as UTF-8.",
            )
        encoding = likeliest_code_page(source, _blocks(path))
    return Utf8File(_transcoded(source, path, encoding), 0, encoding)


def _looks_ebcdic(start: bytes) -> bool:
    plain = len(re.findall(r"[A-Za-z\d ,.|\n\x85-]", start.decode("cp037"), re.ASCII))
    return plain > 0.9 * len(start) and bool(re.search(rb"[\xf0-\xf9]{3}", start))


def _unmarked_utf16(start: bytes) -> str | None:
    for name, high_bytes in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if high_bytes.count(0) > 0.7 * len(high_bytes) and start.count(0) < 0.6 * len(start):
            return name
    return None


def _blocks(path: Path) -> Iterator[bytes]:
    with path.open("rb") as file:
        while block := file.read(_BLOCK_BYTES):
            yield block


def _first_line_not_utf8(source: Source, path: Path) -> int | None:
    decoder, offset = codecs.getincrementaldecoder("utf-8")(), 0
    try:
        for block in _blocks(path):
            if b"\0" in block:
                raise _not_text(source)
            if not block.isascii() or decoder.getstate()[0]:
                decoder.decode(block)
            offset += len(block)
        decoder.decode(b"", final=True)
    except UnicodeDecodeError as error:
        with path.open("rb") as file:
            end = offset + error.start
            sizes = (min(_BLOCK_BYTES, end - at) for at in range(0, end, _BLOCK_BYTES))
            return 1 + sum(file.read(size).count(b"\n") for size in sizes)
    return None


def _transcoded(source: Source, path: Path, encoding: str) -> Path:
    copy, line = source.scratch / "utf-8", 1
    decoder = codecs.getincrementaldecoder(encoding)()
    try:
        with copy.open("wb") as file:
            for block in _blocks(path):
                # A mainframe ends its lines with NEL.
                text = decoder.decode(block).replace("\x85", "\n")
                if "\0" in text:
                    raise _not_text(source)
                file.write((text.removeprefix("\ufeff") if not file.tell() else text).encode())
                line += text.count("\n")
            decoder.decode(b"", final=True)
    except UnicodeError as error:
        if isinstance(error, UnicodeDecodeError):
            line += error.object[: error.start].count(b"\n")
        raise AnnuityError(
            f"{source.name}, line {line}: the text is not valid {encoding}.",
            "Name its encoding with --encoding, or save it as UTF-8.",
        ) from None
    return copy


def _not_text(source: Source) -> AnnuityError:
    return AnnuityError(
        f"{source.name} holds zero bytes, so it is damaged or is not a table.",
        "Export it again as CSV, .xlsx, Parquet or JSON Lines.",
    )
