"""Joins tagged statements into one PDF, in memory that does not grow with their number.

Typst needs nearly a megabyte for each page of a document, and the usual PDF libraries either hold
every page or drop the tags. This copies each statement's objects straight to the file under new
numbers, and hangs all the pages and tags under one root. Fonts and logos go in once.
"""

import hashlib
import re
import shutil
from collections.abc import Collection, Iterable, Mapping
from io import BytesIO
from itertools import accumulate, pairwise
from operator import itemgetter
from tempfile import SpooledTemporaryFile
from typing import IO, TYPE_CHECKING, Any, BinaryIO
from weakref import WeakKeyDictionary

if TYPE_CHECKING:
    from pikepdf import Pdf

_CATALOG, _PAGES, _TAG_ROOT, _DOCUMENT, _METADATA = _ROOTS = range(1, 6)
# The count of pages and the identity of the first statement are not those of the whole.
_ABOUT_ONE_PART = re.compile(rb"<(xmpTPg:NPages|xmpMM:\w+ID|pdf:Keywords)>[^<]*</\1>")
# A string is matched so that it is passed over. Parsing every object would take ten times as long.
_TO_RENUMBER = re.compile(rb"\((?:\\.|[^\\()])*\)|(\d+) 0 R\b|/StructParents (\d+)", re.DOTALL)
_PAGE_OF_TITLE = re.compile(rb"/S\s*/H1\b.*/Pg (\d+) 0 R", re.DOTALL)
_STREAM, _END = b">>\nstream\n", b"\nendobj\n"
_HEADER, _OBJECT = b"%PDF-1.7\n%\x80\x80\x80\x80\n", b"%d 0 obj\n%s" + _END
_ENTRY = b"%010d 00000 n \n"
_DOCUMENT_TAG = b"<</Type/StructElem/S/Document/P %d 0 R/K[%%s]>>" % _TAG_ROOT
_BLANK_PAGE = b"<</Type/Page/Parent %d 0 R/MediaBox[0 0 612 792]/Resources<<>>>>" % _PAGES
_MOST_SHARED, _SPOOL_BYTES = 4096, 2**20


class Pattern:
    """One statement's PDF, taken apart. Every statement of one stencil has the same pattern.

    Its pages and tags are `text`, with a blank for each object's number. `blanks` picks what goes
    in them from: the numbers of `own`, `drawings` and `resources`, then the pages' keys to tags.
    """

    def __init__(self, pdf: bytes) -> None:
        import pikepdf

        with pikepdf.open(BytesIO(pdf)) as opened:
            root, self.objects = opened.Root, objects_of(pdf, opened)
            tag_root = root.StructTreeRoot
            (document,) = tag_root.K.as_list()
            roots = {root.Pages.objgen[0]: _PAGES, document.objgen[0]: _DOCUMENT}
            pages, top_tags = _numbers_of(root.Pages.Kids), _numbers_of(document.K)
            by_page = _numbers_of(tag_root.ParentTree.Nums, slice(1, None, 2))
            self.drawings = _numbers_of(page.Contents for page in opened.pages)
            self.language = bytes(root.Lang)
            self.roles = "".join(f"{a}{b}" for a, b in tag_root.RoleMap.items()).encode()
            self.metadata = _ABOUT_ONE_PART.sub(b"", root.Metadata.read_bytes())
        tags = _reached([*by_page, *top_tags], self.objects, but={*roots, *pages})
        self.own = [*pages, *by_page, *top_tags, *sorted(tags.difference(by_page, top_tags))]
        self.counts = len(pages), len(by_page), len(top_tags)
        of_pages = {number for page in pages for number in _referred_to(self.objects[page])}
        self.resources = sorted(of_pages.difference(roots, self.drawings))
        places = {old: n for n, old in enumerate([*self.own, *self.drawings, *self.resources])}
        blanks: list[int] = []

        def blanked(found: re.Match[bytes]) -> bytes:
            if found[2]:
                blanks.append(len(places) + int(found[2]))
                return b"/StructParents %d"
            if not found[1]:
                return found[0].replace(b"%", b"%%")
            if int(found[1]) in roots:
                return b"%d 0 R" % roots[int(found[1])]
            blanks.append(places[int(found[1])])
            return b"%d 0 R"

        self.text = b""
        for old in self.own:
            content = self.objects[old]
            # A tag names its language only where that is not its own document's.
            if old in top_tags and b"/Lang(" not in content:
                content = b"<</Lang(%s)%s" % (self.language, content[2:])
            blanks.append(places[old])
            self.text += b"%d 0 obj\n" + _TO_RENUMBER.sub(blanked, content) + _END
        self.blanks = itemgetter(*blanks)


class PrintFile:
    """`add` statements, then `finish`. The lists that end the file wait on disk until then."""

    def __init__(self, file: BinaryIO, *, duplex: bool = False) -> None:
        self._file, self._sides = file, b"DuplexFlipLongEdge" if duplex else b"Simplex"
        self._entries, self._pages, self._tags, self._tags_by_page = (
            SpooledTemporaryFile(_SPOOL_BYTES)  # noqa: SIM115
            for _ in range(4)
        )
        self._next_number, self._next_key, self.page_count = _ROOTS.stop, 0, 0
        self._first: Pattern | None = None
        self._shared: dict[bytes, int] = {}
        self._resources: WeakKeyDictionary[Pattern, list[int]] = WeakKeyDictionary()
        file.write(_HEADER)

    def add(self, pattern: Pattern, drawings: Mapping[int, bytes] | None = None) -> int:
        """Append a statement, and return its count of pages. `drawings` replace the pattern's."""
        self._first = self._first or pattern
        if pattern not in self._resources:
            self._resources[pattern] = [self._share(old, pattern) for old in pattern.resources]
        first, (pages, keys, tags) = self._next_number, pattern.counts
        numbers = range(first, first + len(pattern.own) + pages)
        own_keys = range(self._next_key, self._next_key + keys)
        text = pattern.text % pattern.blanks([*numbers, *self._resources[pattern], *own_keys])
        self._append(text.split(_END)[:-1])
        drawn = zip(numbers[-pages:], pattern.drawings, strict=True)
        self._append([b"%d 0 obj\n%s" % (n, (drawings or pattern.objects)[o]) for n, o in drawn])
        self._pages.write(_references(numbers[:pages]) + b"\n")
        self._tags.write(_references(numbers[pages + keys :][:tags]) + b"\n")
        for pair in zip(own_keys, numbers[pages:], strict=False):
            self._tags_by_page.write(b"%d %d 0 R\n" % pair)
        self._next_key, self.page_count = own_keys.stop, self.page_count + pages
        return pages

    def _share(self, old: int, pattern: Pattern) -> int:
        """The number of a font, a picture or the like, which is written if the file lacks it."""
        head, keyword, stream = pattern.objects[old].partition(_STREAM)
        head = _TO_RENUMBER.sub(
            lambda found: b"%d 0 R" % self._share(int(found[1]), pattern) if found[1] else found[0],
            head,
        )
        digest = hashlib.sha256(content := head + keyword + stream).digest()
        if digest not in self._shared:
            if len(self._shared) > _MOST_SHARED:
                self._shared.clear()
            self._shared[digest] = self._next_number
            self._append([b"%d 0 obj\n%s" % (self._next_number, content)])
        return self._shared[digest]

    def _append(self, objects: list[bytes]) -> None:
        """Write the objects that have the next numbers."""
        sizes = [len(each) + len(_END) for each in objects[:-1]]
        offsets = tuple(accumulate(sizes, initial=self._file.tell()))
        self._entries.write(_ENTRY * len(offsets) % offsets)
        self._file.write(_END.join(objects) + _END)
        self._next_number += len(objects)

    def finish(self) -> None:
        """Write the roots and the table of objects. With no statement, the file is left empty."""
        with self._entries, self._pages, self._tags, self._tags_by_page:
            if self._first is None:
                self._file.truncate(0)
                return
            offsets = []
            for number, parts in zip(_ROOTS, self._roots(self._first), strict=True):
                offsets.append(self._file.tell())
                _copy(self._file, b"%d 0 obj\n" % number, *parts, _END)
            entries = b"".join(_ENTRY % offset for offset in offsets)
            _write_table(self._file, self._next_number, entries, self._entries)

    def _roots(self, first: Pattern) -> list[tuple[bytes | IO[bytes], ...]]:
        catalog = (
            b"<</Type/Catalog/Pages %d 0 R/StructTreeRoot %d 0 R/Metadata %d 0 R/Lang(%s)"
            b"/MarkInfo<</Marked true>>/ViewerPreferences<</DisplayDocTitle true/Duplex/%s>>>>"
        ) % (_PAGES, _TAG_ROOT, _METADATA, first.language, self._sides)
        tag_root = b"<</Type/StructTreeRoot/RoleMap<<%s>>/K[%d 0 R]" % (first.roles, _DOCUMENT)
        keys = b"/ParentTreeNextKey %d/ParentTree<</Nums[" % self._next_key
        before_tags, after_tags = _DOCUMENT_TAG.split(b"%s")
        metadata = b"<</Type/Metadata/Subtype/XML/Length %d" % len(first.metadata)
        return [
            (catalog,),
            (b"<</Type/Pages/Count %d/Kids[" % self.page_count, self._pages, b"]>>"),
            (tag_root, keys, self._tags_by_page, b"]>>>>"),
            (before_tags, self._tags, after_tags),
            (metadata, _STREAM, first.metadata, b"\nendstream"),
        ]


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

    needed = _reached([_CATALOG], objects)
    file.write(_HEADER)
    offsets = []
    for number in range(1, len(objects) + 1):
        offsets.append(file.tell())
        file.write(_OBJECT % (number, objects[number] if number in needed else b"null"))
    _write_table(file, len(offsets) + 1, b"".join(_ENTRY % offset for offset in offsets))
    return len(going)


def _referred_to(content: bytes) -> list[int]:
    found = _TO_RENUMBER.findall(content.partition(_STREAM)[0])
    return [int(number) for number, _ in found if number]


def _topmost(tag: int, objects: dict[int, bytes]) -> int:
    parent = int(re.findall(rb"/P (\d+) 0 R", objects[tag])[0])
    return tag if parent == _DOCUMENT else _topmost(parent, objects)


def _reached(
    starts: Iterable[int], objects: dict[int, bytes], but: Collection[int] = ()
) -> set[int]:
    """These objects, and all that they refer to, without passing through those in `but`."""
    reached = set(waiting := list(starts))
    while waiting:
        new = {n for n in _referred_to(objects[waiting.pop()]) if n not in reached and n not in but}
        reached |= new
        waiting += new
    return reached


def _copy(file: BinaryIO, *parts: bytes | IO[bytes]) -> None:
    for part in parts:
        if isinstance(part, bytes):
            file.write(part)
        else:
            part.seek(0)
            shutil.copyfileobj(part, file)


def _write_table(file: BinaryIO, size: int, *entries: bytes | IO[bytes]) -> None:
    table_offset = file.tell()
    _copy(file, b"xref\n0 %d\n0000000000 65535 f \n" % size, *entries)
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
