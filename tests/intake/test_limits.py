"""Past each limit of size and nesting a file is refused, within a cap on memory and processor.

test_bad_input.py has the plain cases: a file, a line, columns, gzip, xlsx and XML entities.
"""

import gzip
import io
import json
import os
import resource
import subprocess
import sys
import zipfile
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import xlsxwriter

from annuity.intake import limits
from tests.samples import CENSUS_HEADER, census_text, write

MB = 2**20
CHECK_EACH = """
import json, sys
import annuity
from annuity.intake import limits
from annuity.intake.erasure.files import without_people
from annuity.intake.erasure.people import People
from annuity.intake.erasure.rows import Search
from annuity.warehouse.definitions import record_kind
from pathlib import Path

limits.PARQUET_GROUP_BYTES = 2**24  # A real group of 2 GB takes too long to make.
said = {}
for name in sys.argv[1:]:
    kind, period = ("treasury", None) if "xml" in name else ("participants", "2026-06-30")
    try:
        said[name] = str(annuity.check(kind, name, period_end=period))
    except annuity.AnnuityError as refusal:
        said[name] = str(refusal)
    if "zip" in name:  # A refused file is opened again, to look for erased people.
        search = Search(People([]), record_kind("participants"), annuity.ReadOptions(), frozenset())
        without_people(Path(name), Path(), search)
print(json.dumps(said))
"""


def zipped(members, method=zipfile.ZIP_DEFLATED, declared=None):
    with zipfile.ZipFile(packed := io.BytesIO(), "w", method, compresslevel=6) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
        if declared:
            archive.filelist[-1].file_size = declared
    return packed.getvalue()


def workbook(rows, **more):
    with xlsxwriter.Workbook(plain := io.BytesIO()) as book:
        book.add_worksheet()
    with zipfile.ZipFile(plain) as book:
        members = {name: book.read(name) for name in book.namelist()}
    sheet = "xl/worksheets/sheet1.xml"
    members[sheet] = members[sheet].replace(b"<sheetData/>", b"<sheetData>%s</sheetData>" % rows)
    return members | more


def parquet(columns, **options):
    pq.write_table(pa.table(columns), sink := io.BytesIO(), **options)
    return sink.getvalue()


def oversized():
    """By name: the content, and words of its refusal. A number is the size of a sparse file."""
    bomb, small = CENSUS_HEADER.encode() + b"\n" * (65 * MB), census_text(1).encode()
    cell = b'<row r="%d"><c r="%s%d"><v>1</v></c></row>'
    entities = workbook(b"")
    entities["xl/worksheets/sheet1.xml"] = b'<!DOCTYPE a [<!ENTITY e "x">]><a>&e;</a>'
    nested = small
    for _ in range(50):
        nested = zipped({"inner.zip": nested})
    census = dict.fromkeys(CENSUS_HEADER.strip().split(","), pa.nulls(17_000_000, pa.bool_()))
    long_text = pa.DictionaryArray.from_arrays([0] * 5000, ["x" * MB])
    return {
        "bomb.zip": (zipped({"c.csv": bomb}), "unpacked, is over the limit"),
        "understated.zip": (zipped({"c.csv": bomb}, declared=9), "not a readable"),
        "bzip2.zip": (zipped({"c.csv": small}, zipfile.ZIP_BZIP2), "npack it first"),
        "nested.zip": (nested, "nested.zip"),
        "crowded.zip": (zipped({f"{n}.csv": "" for n in range(300)}), "300 files"),
        "twice.gz": (gzip.compress(gzip.compress(bomb, 6)), "packed twice"),
        "huge.xlsx": (
            zipped(workbook(b"", noise=os.urandom(11 * MB)), zipfile.ZIP_STORED, 2**31 + 1),
            "over the limit of 2,048 MB",
        ),
        "wide.xlsx": (zipped(workbook(cell % (1, b"XFD", 1))), "16,384 columns"),
        "long.xlsx": (zipped(workbook(cell % (10**9, b"A", 10**9))), "more rows than"),
        "entities.xlsx": (zipped(entities), "not a readable"),
        "huge.xls": ((b"\xd0\xcf\x11\xe0", limits.XLS_BYTES + 1), "over the limit"),
        "huge.xml": ((b"<feed>", limits.XML_BYTES + 1), "over the limit"),
        "deep.xml": (b"<a>" * 200_000 + b"</a>" * 200_000, "deep.xml"),
        "long.json": (b'{"a": "' + b"x" * 2 * MB, "the line is over"),
        "deep.json": (b'{"a": ' * 100_000, "no line that is a JSON object"),
        "wide.json": (json.dumps(dict.fromkeys(range(1001), 1)).encode(), "1,001 columns"),
        "wide.parquet": (parquet({str(n): [1] for n in range(1001)}), "1,001 columns"),
        "cells.parquet": (parquet(census), "unpacked, is over the limit"),
        "group.parquet": (parquet({"a": ["x" * 17 * MB]}, compression="zstd"), "A row group"),
        "repeated.parquet": (
            parquet(dict.fromkeys(census, long_text), store_schema=False, compression="zstd"),
            "over the limit",
        ),
        "titles.csv": (b"Title\n" * limits.HEADER_SEARCH_ROWS + small, "no column for"),
    }


def cap():
    resource.setrlimit(resource.RLIMIT_DATA, (2**30, 2**30))
    resource.setrlimit(resource.RLIMIT_CPU, (60, 60))


def test_each_limit_refuses_under_a_cap():
    files = oversized()
    for name, (content, _) in files.items():
        start, size = content if isinstance(content, tuple) else (content, len(content))
        os.truncate(write(name, start), size)
    command = [sys.executable, "-c", CHECK_EACH, *files]
    run = subprocess.run(command, preexec_fn=cap, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    said = json.loads(run.stdout)
    assert {name: said[name] for name, (_, words) in files.items() if words not in said[name]} == {}
    assert not Path("warehouse").exists()
