"""Tells cheaply that a file which was loaded holds no erased person, so it need not be searched."""

import re
import zipfile
from collections.abc import Mapping
from html import unescape
from pathlib import Path

from annuity.intake.erasure.people import People

_PLAIN_LINES = {"header", "record", "rejected", "combined", "blank"}
# Beyond this, the search itself is quicker than a look at every word.
_MOST_BYTES = 1 << 20
_TEXT_RUN_TAG = re.compile(r"<rPr>.*?</rPr>|</?(r|t)( [^>]*)?>", re.DOTALL)


def may_hold(
    people: People, path: Path, lines: Mapping[str, int], format: str, mention: str = ""
) -> bool:
    """For a file none of whose records or rejected rows was theirs. When in doubt, it may.

    `lines` and `format` are what its load found. `mention` is a pattern for their name.
    """
    with path.open("rb") as file:
        start = file.read(4)
    is_zip, is_packed = start.startswith(b"PK"), start.startswith((b"PK", b"\x1f\x8b"))
    if format in ("delimited", "parquet") and not is_packed and lines.keys() <= _PLAIN_LINES:
        return False
    if format == "delimited" and not is_packed and path.stat().st_size <= _MOST_BYTES:
        text = path.read_bytes().decode(errors="replace")
    elif format == "xlsx" and is_zip:
        text = _text_of_workbook(path)
    else:
        return True
    # In an encoding other than UTF-8, a name or an identifier could be missed.
    if not text or "\0" in text or "\ufffd" in text:
        return True
    return bool(mention and re.search(mention, text)) or people.may_be_in(text)


def _text_of_workbook(path: Path) -> str:
    """Every cell, comment and link. Nothing if it is large, or has a second sheet."""
    with zipfile.ZipFile(path) as book:
        parts = book.infolist()
        sheets = [part for part in parts if re.fullmatch(r"xl/worksheets/[^/]+", part.filename)]
        if len(sheets) != 1 or sum(part.file_size for part in parts) > _MOST_BYTES:
            return ""
        markup = "".join(book.read(part).decode(errors="replace") for part in parts)
    # A shared string's number is no cell's text, and a link keeps its text in an attribute.
    markup = re.sub(r'(t="s"[^>]*>)<v>\d+</v>', r"\1", markup)
    attributes = re.findall(r'\b(?:v|Target|display|tooltip|name|descr)="([^"]*)"', markup)
    return unescape(
        "\n".join([re.sub(r"<[^>]*>", "\n", _TEXT_RUN_TAG.sub("", markup)), *attributes])
    )
