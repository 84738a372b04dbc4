"""The fast way to a PDF: Typst sets a page once, and each person's own text is stamped into it.

Statements that differ only in their own text (see `own` in statement.typ) share a stencil. That
text is set with no kerning and in a fixed width. So while it fits on one line, Typst would draw the
same glyphs in the same places, and the tags stay true. Wherever that is not certain (another
script, a line that would wrap, output that is not as expected) the answer is None, and Typst
sets the statement.
"""

import json
import re
import string
import struct
import zlib
from base64 import b64encode
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from io import BytesIO
from itertools import count
from typing import Any, NamedTuple, Protocol

from annuity.reports.print_file import Pattern, objects_of
from annuity.reports.typesetting import MissingFontError

_ASCII = f"{string.ascii_letters} {string.digits}{string.punctuation}"
_ACCENTED = "".join(c for c in map(chr, range(0xC0, 0x17F)) if c.isalpha() and c not in "ĲĳĿŀŉ")
# Every glyph of its alphabet goes into each file, so most statements get the small one.
ALPHABETS = (_ASCII, f"{_ASCII}{_ACCENTED}ºª\u2019")
_ALPHABET_SETS = {alphabet: frozenset(alphabet) for alphabet in ALPHABETS}
_MARK = "\N{CURRENCY SIGN}"
_MARKER = re.compile(rf"{_MARK}(\d+){_MARK}(\d+)")
_SPECIMEN_PT = 1
_PAINTS = (b"f", b"f*", b"S", b"B", b"B*")
_FINGERPRINT = "fingerprint-of-the-statement----"
# A file's identifier is its fingerprint in base 64, and must be as long as Typst's.
_ID_LENGTH = 24
_MOST_KEPT = 256
# Cutting a stencil costs as much as setting about this many statements.
_WORTH_CUTTING = 4
_STREAM = b"<</Length %d/Filter/FlateDecode>>\nstream\n%s\nendstream"


Content = dict[str, Any]


class Printer(Protocol):
    """One template and its look. It must be hashable, and equal to another that looks the same.

    The template sets each person's own text, and the specimen, as statement.typ does.
    """

    def with_own_text(self, content: Content, swap: Callable[[str], str]) -> Content:
        """`content` with `swap` applied to each text that the template sets with `own`."""

    def fingerprint(self, content: Content) -> str:
        """32 hexadecimal digits that stand for all that the page shows."""

    def pdf(self, content: Content, fingerprint: str, specimen: str = "") -> bytes:
        """The file as Typst sets it, with the fingerprint among its keywords."""

    def one(self, content: Content) -> bytes | None:
        """The same with its own fingerprint, or None if no font can show it."""


class Stencils:
    """The stencils of one run. One is cut once a few statements could have used it."""

    def __init__(self) -> None:
        self._kept: dict[tuple[Printer, str, str], Stencil | None] = {}
        self._seen: Counter[int] = Counter()
        self._is_sound: dict[tuple[Printer, str], bool] = {}

    def stamp(self, printer: Printer, content: Content) -> bytes | None:
        """The statement as a file of its own."""
        pressed = self.press(printer, content)
        return pressed and pressed.stencil.pdf(pressed.drawings, printer.fingerprint(content))

    def press(self, printer: Printer, content: Content) -> "Pressed | None":
        """The statement's stencil, and its pages with the person's own text in them."""
        own: list[str] = []

        def lift(text: str) -> str:
            own.append(text)
            return ""

        blank = json.dumps(printer.with_own_text(content, lift))
        used = set("".join(own))
        alphabet = next((a for a, known in _ALPHABET_SETS.items() if used <= known), None)
        if not alphabet or not all(text and text == " ".join(text.split()) for text in own):
            return None
        key = (printer, alphabet, blank)
        if key not in self._kept and not self._is_repeated(key):
            return None
        stencil = self._kept.pop(key) if key in self._kept else cut(printer, content, alphabet)
        self._kept[key] = stencil
        if len(self._kept) > _MOST_KEPT:
            del self._kept[next(iter(self._kept))]
        if not (stencil and (drawings := stencil.drawings(own))):
            return None
        # A later Typst may set text in another way, so each run checks its first against Typst's.
        if (printer, alphabet) not in self._is_sound:
            plain, pdf = printer.one(content), stencil.pdf(drawings, printer.fingerprint(content))
            self._is_sound[printer, alphabet] = bool(plain and drawing(plain) == drawing(pdf))
        return Pressed(stencil, drawings) if self._is_sound[printer, alphabet] else None

    def _is_repeated(self, key: object) -> bool:
        if len(self._seen) > 100 * _MOST_KEPT:
            self._seen.clear()
        self._seen[hash(key)] += 1
        return self._seen[hash(key)] >= _WORTH_CUTTING and bool(self._seen.pop(hash(key)))


@dataclass(frozen=True)
class _Font:
    codes: dict[int, str]
    ems: dict[str, float]


@dataclass(frozen=True)
class _Slot:
    number: int
    font: _Font
    most_ems: float


class _Fixed:
    """A stretch of a page's instructions, compressed once so that it can be joined to others."""

    def __init__(self, plain: bytes) -> None:
        packer = zlib.compressobj(wbits=-15)
        self.plain, self.packed = plain, packer.compress(plain) + packer.flush(zlib.Z_FULL_FLUSH)


_Pages = dict[int, list[_Fixed | _Slot]]


class Stencil:
    """A finished PDF, less its pages' own text. The pages go last, so nothing else moves."""

    def __init__(self, objects: dict[int, bytes], pages: _Pages, trailer: Any) -> None:
        self._pages, self._id = pages, bytes(trailer.ID[0])
        body = bytearray(b"%PDF-1.7\n%\x80\x80\x80\x80\n")
        self._entries = [b"0000000000 65535 f \n"] * (max(objects) + 1)
        for number in sorted(objects.keys() - pages.keys()):
            self._entries[number] = b"%010d 00000 n \n" % len(body)
            body += b"%d 0 obj\n%s\nendobj\n" % (number, objects[number])
        self._body = re.split(
            b"(%s|%s)" % (_FINGERPRINT.encode(), re.escape(self._id)), bytes(body)
        )
        self._length = len(body)
        roots = (len(self._entries), trailer.Root.objgen[0], trailer.Info.objgen[0])
        self._trailer = b"trailer\n<</Size %d/Root %d 0 R/Info %d 0 R" % roots

    @cached_property
    def pattern(self) -> Pattern:
        """What a print file needs of it."""
        empty = dict.fromkeys(self._pages, b"<</Length 0>>\nstream\n\nendstream")
        return Pattern(self.pdf(empty, "0" * len(_FINGERPRINT)))

    def drawings(self, own: list[str]) -> dict[int, bytes] | None:
        """Each page's instructions, by the number of their object. None if a line would wrap."""
        drawings = {}
        for number, stretches in self._pages.items():
            if (stream := _stream(stretches, own)) is None:
                return None
            drawings[number] = _STREAM % (len(stream), stream)
        return drawings

    def pdf(self, drawings: dict[int, bytes], fingerprint: str) -> bytes:
        file_id = b64encode(bytes.fromhex(fingerprint))
        parts, entries, offset = self._body.copy(), self._entries.copy(), self._length
        parts[1::2] = [file_id if old == self._id else fingerprint.encode() for old in parts[1::2]]
        for number, content in drawings.items():
            entries[number] = b"%010d 00000 n \n" % offset
            parts.append(b"%d 0 obj\n%s\nendobj\n" % (number, content))
            offset += len(parts[-1])
        end = b"/ID[(%s)(%s)]>>\nstartxref\n%d\n%%%%EOF\n" % (file_id, file_id, offset)
        return b"".join([*parts, b"xref\n0 %d\n" % len(entries), *entries, self._trailer, end])


class Pressed(NamedTuple):
    stencil: Stencil
    drawings: dict[int, bytes]


def _stream(stretches: list[_Fixed | _Slot], own: list[str]) -> bytes | None:
    """One zlib stream (RFC 1950), in which the own text stands as stored blocks."""
    parts, checksum = [b"\x78\x9c"], 1
    for stretch in stretches:
        if isinstance(stretch, _Fixed):
            plain = stretch.plain
            parts.append(stretch.packed)
        else:
            text = own[stretch.number]
            if sum(map(stretch.font.ems.__getitem__, text)) > stretch.most_ems:
                return None
            plain = f"\n[<{text.translate(stretch.font.codes)}>] TJ\n".encode()
            parts += (struct.pack("<BHH", 0, len(plain), len(plain) ^ 0xFFFF), plain)
        checksum = zlib.adler32(plain, checksum)
    return b"".join([*parts, b"\x03\x00", checksum.to_bytes(4)])


def cut(printer: Printer, content: Content, alphabet: str) -> Stencil | None:
    """A stencil for every statement that differs from `content` only in its own text."""
    import pikepdf

    if _MARK in json.dumps(content, ensure_ascii=False) or _FINGERPRINT in json.dumps(content):
        return None
    numbers, specimen = count(), alphabet + _MARK
    marked = printer.with_own_text(content, lambda _: f"{_MARK}{next(numbers)}{_MARK}")
    try:
        pattern = printer.pdf(marked, _FINGERPRINT, specimen)
    except MissingFontError:
        return None
    with pikepdf.open(BytesIO(pattern)) as pdf:
        drawn = {page.Contents.objgen[0]: list(_steps(page)) for page in pdf.pages}
        specimens = [s for steps in drawn.values() for s in steps if s.size_pt == _SPECIMEN_PT]
        if [(len(s.glyphs), s.shifts) for s in specimens] != [(len(specimen), ())] * 2:
            return None
        fonts = {step.font.objgen: _font(step, specimen) for step in specimens}
        spellings = {s.font.objgen: dict(zip(s.glyphs, specimen, strict=True)) for s in specimens}
        pages: _Pages = {}
        for number, steps in drawn.items():
            stretches = pages[number] = []
            waiting: list[Any] = []
            for step in steps:
                spelling = spellings.get(step.font.objgen) if 0 < len(step.glyphs) < 12 else None
                text = "".join(spelling.get(g, "?") for g in step.glyphs) if spelling else ""
                if found := _MARKER.fullmatch(text):
                    most_ems = (int(found[2]) - 1) / step.size_pt
                    stretches.append(_Fixed(pikepdf.unparse_content_stream(waiting)))
                    stretches.append(_Slot(int(found[1]), fonts[step.font.objgen], most_ems))
                    waiting = []
                elif step.size_pt != _SPECIMEN_PT:
                    waiting.append(step.instruction)
            stretches.append(_Fixed(pikepdf.unparse_content_stream(waiting)))
        slots = {s.number for page in pages.values() for s in page if isinstance(s, _Slot)}
        if slots != set(range(next(numbers))) or len(bytes(pdf.trailer.ID[0])) != _ID_LENGTH:
            return None
        return Stencil(objects_of(pattern, pdf), pages, pdf.trailer)


@dataclass(frozen=True)
class _Step:
    """One instruction of a page. Only one that shows text has the other parts."""

    instruction: Any
    font: Any = None
    size_pt: float = 0
    glyphs: tuple[int, ...] = ()
    shifts: tuple[Any, ...] = ()


def _steps(page: Any) -> Iterator[_Step]:
    import pikepdf

    font, size_pt = None, 0.0
    for instruction in pikepdf.parse_content_stream(page):
        operator = str(instruction.operator)
        if operator == "Tf":
            name, size = instruction.operands
            font, size_pt = page.Resources.Font[name], float(size)
        if operator in ("TJ", "Tj"):
            operand: Any = instruction.operands[0]
            shown = list(operand) if operator == "TJ" else [operand]
            codes = b"".join(bytes(part) for part in shown if isinstance(part, pikepdf.String))
            shifts = tuple(part for part in shown if not isinstance(part, pikepdf.String))
            glyphs = struct.unpack(f">{len(codes) // 2}H", codes)
            yield _Step(instruction, font, size_pt, glyphs, shifts)
        else:
            yield _Step(instruction)


def _font(step: _Step, specimen: str) -> _Font:
    listed = [float(number) for number in step.font.DescendantFonts[0].W]
    ems = {
        glyph: width / 1000
        for first, last, width in zip(listed[::3], listed[1::3], listed[2::3], strict=True)
        for glyph in range(int(first), int(last) + 1)
    }
    pairs = list(zip(specimen, step.glyphs, strict=True))
    return _Font({ord(c): f"{glyph:04x}" for c, glyph in pairs}, {c: ems[g] for c, g in pairs})


def drawing(pdf: bytes) -> list[list[object]]:
    """Each page's instructions, with glyphs as characters, so that two files can be compared."""
    import pikepdf

    def plain(step: _Step) -> object:
        if not step.glyphs:
            operands = step.instruction.operands
            is_font = str(step.instruction.operator) == "Tf"
            return (
                str(operands[1]) if is_font else pikepdf.unparse_content_stream([step.instruction])
            )
        if step.font.objgen not in characters:
            pairs = re.findall(rb"<(\w{4})> <(\w+)>", step.font.ToUnicode.read_bytes())
            characters[step.font.objgen] = {int(glyph, 16): code for glyph, code in pairs}
        text = list(map(characters[step.font.objgen].get, step.glyphs))
        return str(step.font.BaseFont).partition("+")[2], text, step.shifts

    characters: dict[object, dict[int, bytes]] = {}
    with pikepdf.open(BytesIO(pdf)) as opened:
        return [_shown([plain(step) for step in _steps(page)]) for page in opened.pages]


def _shown(steps: list[object]) -> list[object]:
    """Less each marked stretch whose text was cut out, as a specimen's is."""
    kept: list[object] = []
    start = 0
    for step in steps:
        if isinstance(step, bytes) and step.endswith((b"BMC", b"BDC")):
            start = len(kept)
        kept.append(step)
        inside = kept[start:] if step == b"EMC" else []
        if b"BT" in inside and all(isinstance(s, bytes | str) and s not in _PAINTS for s in inside):
            del kept[start:]
    return kept
