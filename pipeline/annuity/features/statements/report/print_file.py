"""Joins tagged PDFs into one, a part at a time, so that a plan of any size fits in memory.

Typst needs nearly a megabyte for each page of a document, and the usual PDF libraries either hold
every page or drop the tags. This copies each part's objects straight to the file under new
numbers, and hangs all the pages and tags under one root.
"""

import re
from array import array
from collections.abc import Collection, Iterable
from io import BytesIO
from itertools import pairwise
from typing import TYPE_CHECKING, Any, BinaryIO

if TYPE_CHECKING:
    from pikepdf import Pdf

_CATALOG, _PAGES, _TAG_ROOT, _DOCUMENT, _METADATA = range(1, 6)
# The count of pages and the identity of the first part are not those of the whole.
_ABOUT_ONE_PART = re.compile(rb"<(xmpTPg:NPages|xmpMM:\w+ID)>[^<]*</\1>")
# A string is matched so that it is passed over. Parsing every object would take ten times as long.
_TO_RENUMBER = re.compile(rb"\((?:\\.|[^\\()])*\)|(\d+) 0 R\b|/StructParents (\d+)", re.DOTALL)
_PAGE_OF_TITLE = re.compile(rb"/S\s*/H1\b.*/Pg (\d+) 0 R", re.DOTALL)
_STREAM = b">>\nstream\n"
_HEADER, _OBJECT = b"%PDF-1.7\n%\x80\x80\x80\x80\n", b"%d 0 obj\n%s\nendobj\n"
_DOCUMENT_TAG = b"<</Type/StructElem/S/Document/P %d 0 R/K[%%s]>>" % _TAG_ROOT
_BLANK_PAGE = b"<</Type/Page/Parent %d 0 R/MediaBox[0 0 612 792]/Resources<<>>>>" % _PAGES


class PrintFile:
    """`add` Typst's PDFs, at least one, then `finish`."""

    def __init__(self, file: BinaryIO, *, duplex: bool = False) -> None:
        self._file, self._sides = file, b"DuplexFlipLongEdge" if duplex else b"Simplex"
        self._offsets = array("Q", [0] * (_METADATA + 1))
        self._pages, self._tags, self._tags_by_page = array("Q"), array("Q"), array("Q")
        self._renumbered: dict[int, int] = {}
        self._waiting: list[int] = []
        file.write(_HEADER)

    def add(self, part: bytes) -> list[int]:
        """Append a part. Returns the pages of the whole on which its statements begin."""
        import pikepdf

        with pikepdf.open(BytesIO(part)) as pdf:
            root, objects = pdf.Root, objects_of(part, pdf)
            (document,) = root.StructTreeRoot.K.as_list()
            if not self._pages:
                self._begin(root)
            self._renumbered = {root.Pages.objgen[0]: _PAGES, document.objgen[0]: _DOCUMENT}
            page_numbers = _numbers_of(root.Pages.Kids)
            top_tags = dict.fromkeys(_numbers_of(document.K))
            by_page = _numbers_of(root.StructTreeRoot.ParentTree.Nums, slice(1, None, 2))
            language = bytes(root.Lang)
        pages = {page: position for position, page in enumerate(page_numbers, len(self._pages))}
        # Each page points to its tags by a position in one list, which now spans all the parts.
        first_position = len(self._tags_by_page)
        self._pages.extend(map(self._number, pages))
        self._tags.extend(map(self._number, top_tags))
        self._tags_by_page.extend(map(self._number, by_page))

        def renumber(found: re.Match[bytes]) -> bytes:
            if found[1]:
                return b"%d 0 R" % self._number(int(found[1]))
            return b"/StructParents %d" % (int(found[2]) + first_position) if found[2] else found[0]

        first_pages = []
        while self._waiting:
            old = self._waiting.pop()
            head, keyword, stream = objects[old].partition(_STREAM)
            # A tag names its language only where that is not its own document's.
            if language != self._language and old in top_tags and b"/Lang(" not in head:
                head = b"<</Lang(%s)%s" % (language, head[2:])
            self._write(self._renumbered[old], _TO_RENUMBER.sub(renumber, head) + keyword + stream)
            if title := _PAGE_OF_TITLE.search(head):
                first_pages.append(pages[int(title[1])] + 1)
        return sorted(first_pages)

    def _begin(self, root: Any) -> None:
        self._language: bytes = bytes(root.Lang)
        roles = root.StructTreeRoot.RoleMap
        self._roles = " ".join(f"{name}{role}" for name, role in roles.items()).encode()
        metadata = _ABOUT_ONE_PART.sub(b"", root.Metadata.read_bytes())
        head = b"<</Type/Metadata/Subtype/XML/Length %d" % len(metadata)
        self._write(_METADATA, head + _STREAM + metadata + b"\nendstream")

    def _number(self, old: int) -> int:
        if old not in self._renumbered:
            self._renumbered[old] = len(self._offsets)
            self._offsets.append(0)
            self._waiting.append(old)
        return self._renumbered[old]

    def _write(self, number: int, content: bytes) -> None:
        self._offsets[number] = self._file.tell()
        self._file.write(_OBJECT % (number, content))

    def finish(self) -> None:
        """Write the roots of the pages and the tags, and the table of objects."""
        positions = b" ".join(b"%d %d 0 R" % pair for pair in enumerate(self._tags_by_page))
        self._write(
            _PAGES,
            b"<</Type/Pages/Count %d/Kids[%s]>>" % (len(self._pages), _references(self._pages)),
        )
        self._write(_DOCUMENT, _DOCUMENT_TAG % _references(self._tags))
        self._write(
            _TAG_ROOT,
            b"<</Type/StructTreeRoot/RoleMap<<%s>>/K[%d 0 R]/ParentTree<</Nums[%s]>>"
            b"/ParentTreeNextKey %d>>"
            % (self._roles, _DOCUMENT, positions, len(self._tags_by_page)),
        )
        self._write(
            _CATALOG,
            b"<</Type/Catalog/Pages %d 0 R/StructTreeRoot %d 0 R/Metadata %d 0 R/Lang(%s)"
            b"/MarkInfo<</Marked true>>/ViewerPreferences<</DisplayDocTitle true/Duplex/%s>>>>"
            % (_PAGES, _TAG_ROOT, _METADATA, self._language, self._sides),
        )
        _write_table(self._file, self._offsets[1:])


def blank_all_but(first_pages: Collection[int], pdf: bytes, file: BinaryIO) -> int:
    """Copy a print file, leaving only the statements that begin on these pages.

    The other pages become blank, so none moves, and their text and tags are not copied. Returns
    how many statements went; if none did, nothing is written.
    """
    import pikepdf

    with pikepdf.open(BytesIO(pdf)) as opened:
        objects = objects_of(pdf, opened)
    pages = _referred_to(objects[_PAGES])
    titles = (_PAGE_OF_TITLE.search(each.partition(_STREAM)[0]) for each in objects.values())
    titled = {int(title[1]) for title in titles if title}
    starts = {position for position, page in enumerate(pages, 1) if page in titled}
    if not (going := starts.difference(first_pages)):
        return 0
    tags_by_page, is_going, gone = _referred_to(objects[_TAG_ROOT])[1:], False, set()
    for position, page in enumerate(pages, 1):
        if not (is_going := position in going or (is_going and position not in starts)):
            continue
        if key := re.search(rb"/StructParents (\d+)", objects[page]):
            tags = tags_by_page[int(key[1])]
            gone |= {_topmost(tag, objects) for tag in _referred_to(objects[tags])}
            objects[tags] = b"[]"
        objects[page] = _BLANK_PAGE
    staying = [tag for tag in _referred_to(objects[_DOCUMENT])[1:] if tag not in gone]
    objects[_DOCUMENT] = _DOCUMENT_TAG % _references(staying)

    needed, waiting = {_CATALOG}, [_CATALOG]
    while waiting:
        new = set(_referred_to(objects[waiting.pop()])) - needed
        needed |= new
        waiting += new
    file.write(_HEADER)
    offsets = []
    for number in range(1, len(objects) + 1):
        offsets.append(file.tell())
        file.write(_OBJECT % (number, objects[number] if number in needed else b"null"))
    _write_table(file, offsets)
    return len(going)


def _referred_to(content: bytes) -> list[int]:
    found = _TO_RENUMBER.findall(content.partition(_STREAM)[0])
    return [int(number) for number, _ in found if number]


def _topmost(tag: int, objects: dict[int, bytes]) -> int:
    parent = int(re.findall(rb"/P (\d+) 0 R", objects[tag])[0])
    return tag if parent == _DOCUMENT else _topmost(parent, objects)


def _write_table(file: BinaryIO, offsets: Collection[int]) -> None:
    table_offset, size = file.tell(), len(offsets) + 1
    file.write(b"xref\n0 %d\n0000000000 65535 f \n" % size)
    file.writelines(b"%010d 00000 n \n" % offset for offset in offsets)
    trailer = b"trailer\n<</Size %d/Root %d 0 R>>\nstartxref\n%d\n%%%%EOF\n"
    file.write(trailer % (size, _CATALOG, table_offset))


def objects_of(pdf: bytes, opened: "Pdf") -> dict[int, bytes]:
    """What stands between each object's `obj` and `endobj`."""
    table = opened.get_xref_table()
    starts = [*sorted((at.offset or 0, number) for (number, _), at in table.items()), (len(pdf), 0)]
    return {
        number: pdf[pdf.index(b"obj", start) + 3 : pdf.rindex(b"endobj", start, end)].strip()
        for (start, number), (end, _) in pairwise(starts)
    }


def _numbers_of(references: Any, chosen: slice = slice(None)) -> list[int]:
    return [each.objgen[0] for each in list(references)[chosen]]


def _references(numbers: Iterable[int]) -> bytes:
    return b" ".join(b"%d 0 R" % number for number in numbers)
