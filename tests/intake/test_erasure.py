"""Only the person's lines leave a file, in every format and layout."""

import gzip
import io
import zipfile
from dataclasses import replace
from datetime import date
from pathlib import Path

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xlsxwriter
import xlwt
from hypothesis import given, settings
from hypothesis import strategies as st

from annuity.common.sql import select
from annuity.intake.erasure.files import without_people
from annuity.intake.erasure.people import People, Person
from annuity.intake.erasure.rows import Search
from annuity.intake.options import ReadOptions
from annuity.warehouse.definitions import record_kind
from tests.samples import write

THEIR_ROW = {"birth_date": date(1961, 2, 3), "name": "Gone Synthetic", "balance": "900.0000"}
HEADER = "plan_id,participant_id,name,birth_date,balance"
THEIRS = "A,0077,Gone Synthetic,1961-02-03,900"
BEFORE, AFTER = 'A,1,"Kept, Zoë",1970-01-01, 5.00', "B,0077,Kept Synthetic,1971-01-01,77"
ROWS = [HEADER.split(","), ["A", "1", "Kept", "1970-01-01", 5], THEIRS.split(","), AFTER.split(",")]


def people(identifier="0077"):
    return People([Person.of(b"k" * 32, "A", identifier, [THEIR_ROW], [("A", "077")])])


def edit(content, identifier="0077", **options):
    kind, plans = record_kind("participants"), frozenset("AB")
    search = Search(people(identifier), kind, ReadOptions(**options), plans, identifier)
    search = replace(search, mention="Gone Synthetic")
    return without_people(write("sent", content), Path(), search)


def after(content, identifier="0077", **options):
    return edit(content, identifier, **options).copy.read_bytes()


@pytest.mark.parametrize(
    ("encoding", "mark", "end", "separator", "is_stated"),
    [
        ("utf-8", "", "\n", ",", False),
        ("utf-8", "\ufeff", "\r\n", ";", False),
        ("cp1252", "", "\r", "|", False),
        ("utf-16-le", "\ufeff", "\r\n", "\t", False),
        ("utf-16-be", "", "\n", ",", False),
        ("cp037", "", "\x85", ",", True),
        ("cp037", "", "\x85", ",", False),
    ],
)
def test_every_other_byte_stays(encoding, mark, end, separator, is_stated):
    def sent(*lines):
        text = end.join(["Census of plan A, page 77", HEADER, *lines, "Total,,,,982"])
        return (mark + text.replace(",", separator)).encode(encoding)

    options = {"encoding": encoding} if is_stated else {}
    assert after(sent(BEFORE, THEIRS, "", AFTER), **options) == sent(BEFORE, "", AFTER)


def test_however_a_row_is_spelled_or_broken_it_goes_and_no_one_elses_does():
    theirs = [
        'A,"0077","Gone\nSynthetic",1961-02-03,900',
        'A,="0077",Gone Synthetic,1961-02-03,900',
        " a , 77 ,Gone Synthetic,1961-02-03,900",
        "A,77.0,Gone Synthetic,never,900",
        "A,0077,Synthetic, Gone,1961-02-03,900",
        "0077,Gone Synthetic,1961-02-03,900",
        "A;0077;Gone Synthetic;1961-02-03;900",
        "A,Gone Synthetic,0077,1961-02-03,bad",
        ",0077,Gone Synthetic,1961-02-03,900",
        "AA,0077,Gone Synthetic,1961-02-03,bad",
        "A,,Gone Synthetic,1961-02-03,900",
        "A,0077,Gone\nSynthetic,1961-02-03,900",
        "A,0077\nGone Synthetic,2/3/1961,bad",
        "A,0077,Gone Synthetic\n03.02.1961,$900.00",
        "A,OO77,Gone Synthetic,1961-02-03,bad",
    ]
    others = [
        "A,00077,Kept Synthetic,1970-01-01,5",
        "A,077,Kept Twin,1961-02-03,5",
        "A,2,Kept Synthetic,1970-01-01,1,077",
        "A,3,Kept Synthetic,never,77",
        "B,0077,Synthetic, Kept,1970-01-01,5",
        "A,,Kept Synthetic,1961-02-03,900",
        "A,,Kept Synthetic,1970-01-01,77",
        "A,4,Kept\nSynthetic,1961-02-03,5",
        "A,6,Synthetic, Kept,1961-02-03,900",
        "B,7,Gone Synthetic,1961-02-03,bad",
        "A,077,Gone Synthetic,1961-02-03,bad",
    ]
    kept = "\n".join([HEADER, *others, BEFORE, ""])
    assert after("\n".join([HEADER, *others, *theirs, BEFORE, ""])).decode() == kept


def test_a_file_that_cannot_be_loaded_is_edited_too():
    for lines in (
        ["participant_id,plan_id,balance\n", "0077,A,1\n", "5,A,77\n0077,C,2\n"],
        ["A,5,1970-01-01,77\n", "A,0077,1961-02-03,1\n", "B,0077,1970-01-01,1\n"],
        [f'{HEADER}\nA,5,"Open,1970-01-01,1\n', f"{THEIRS}\n", f"{AFTER}\n"],
    ):
        assert after("".join(lines)).decode() == lines[0] + lines[2]


def test_a_file_with_no_header_loses_their_skipped_lines_and_keeps_its_trailer():
    mapping = {"plan_id": {"value": "A"}, "participant_id": "2", "birth_date": "3", "balance": "4"}
    options = {"header": False, "keep": {"1": ["EMP"]}, "mapping": mapping}
    kept = "EMP,1,1970-01-01,5\nLOAN,1,77\nTRL,77,905\n"
    sent = "\ufeffEMP,77,1961-02-03,900\nLOAN,77,12\n" + kept
    assert after(sent, "77", **options).decode() == "\ufeff" + kept


def test_fixed_width():
    places = {"plan_id": (1, 1), "participant_id": (2, 7), "birth_date": (8, 15)}
    places["balance"] = (16, 20)
    mapping = {name: {"positions": list(place)} for name, place in places.items()}
    kept = "A0000011970010100077\r\nB0000771970010100005\r\n"
    sent = "A0000771961020300900\r\n" + kept
    options = {"header": False, "mapping": mapping, "encoding": "cp037"}
    assert after(sent.encode("cp037"), "000077", **options) == kept.encode("cp037")
    # Shifted, and with no options at all: then only a birth date can vouch for the identifier.
    shifted = "A 0000771961020300900\r\n" + "A0000011970010100005\r\n" * 19
    assert b"1961" not in after(shifted.encode("cp037"), "000077", **options)
    assert b"1961" not in after(shifted, "000077")
    assert "cannot be told apart" in edit(kept, "000077").doubt


def test_json_lines():
    line = '{"plan_id": "A", "participant_id": "%s", "birth_date": "1961-02-03", "balance": 5}\n'
    assert after(line % 1 + line % "0077" + (line % "0077")[:50]).decode() == line % 1


def test_packed_files_are_packed_again():
    sent, kept = f"{HEADER}\n{THEIRS}\n{AFTER}\n".encode(), f"{HEADER}\n{AFTER}\n".encode()
    assert gzip.decompress(after(gzip.compress(sent))) == kept
    with zipfile.ZipFile("sent.zip", "w", zipfile.ZIP_DEFLATED) as packed:
        packed.writestr("read me.txt", "77 rows")
        packed.writestr("census.csv", sent)
    with zipfile.ZipFile(io.BytesIO(after(Path("sent.zip").read_bytes()))) as packed:
        members = {name: packed.read(name) for name in packed.namelist()}
    assert members == {"read me.txt": b"77 rows", "census.csv": kept}


def test_parquet_keeps_its_types_and_no_dictionary_keeps_the_person():
    columns = dict(
        zip(ROWS[0], zip(*[map(str, row) for row in ROWS[1:]], strict=True), strict=True)
    )
    table = pa.table(columns | {"name": pa.array(columns["name"]).dictionary_encode()})
    pq.write_table(table, "sent.parquet")
    kept = pq.read_table(edit(Path("sent.parquet").read_bytes()).copy)
    assert kept.schema == table.schema
    assert kept.to_pylist() == table.take([0, 2]).to_pylist()
    assert "Gone" not in str(kept["name"].chunk(0).dictionary)


def cells(path):
    book = openpyxl.load_workbook(io.BytesIO(path.read_bytes()), data_only=True)
    return [[list(row[:5]) for row in sheet.values if any(row)] for sheet in book]


def test_xlsx_keeps_its_other_rows_formulas_and_sheets():
    with xlsxwriter.Workbook("sent.xlsx") as book:
        for sheet in (book.add_worksheet(), book.add_worksheet()):
            for number, row in enumerate(ROWS):
                sheet.write_row(number, 0, row)
            sheet.write_formula("E2", "=2+3", value=5)
    done = edit(Path("sent.xlsx").read_bytes())
    assert cells(done.copy) == [[ROWS[0], ROWS[1], ROWS[3]]] * 2
    with zipfile.ZipFile(done.copy) as book:
        everything = b"".join(map(book.read, book.namelist()))
    assert b"2+3" in everything
    assert b"Gone" not in everything
    assert b"1961" not in everything
    assert cells(edit(done.copy.read_bytes(), "1").copy) == [[ROWS[0], ROWS[3]]] * 2


def test_xls_becomes_xlsx_and_says_so():
    book = xlwt.Workbook()
    sheet = book.add_sheet("Census")
    for number, row in enumerate(ROWS):
        for column, value in enumerate(row):
            sheet.write(number, column, value)
    book.save("sent.xls")
    done = edit(Path("sent.xls").read_bytes())
    assert (done.suffix, cells(done.copy)) == (".xlsx", [[ROWS[0], ROWS[1], ROWS[3]]])
    assert ".xls cannot be edited" in done.done


@pytest.mark.parametrize(
    "content",
    [
        b"%PDF-1.7",
        b"PK\x03\x04 cut short",
        gzip.compress(THEIRS.encode())[:-9],
        b"<people>\n<id>X-777</id>\n<name>Gone</name>\n</people>",
        b"A,X-777,Gone," + b"A,1,Kept," * 900,
    ],
    ids=["pdf", "zip", "gzip", "xml", "one line"],
)
def test_what_cannot_be_edited_is_left_whole_and_doubted(content):
    done = edit(content, "X-777")
    assert done.doubt
    assert done.copy is None


@settings(max_examples=25)
@given(st.text("0Aa7.-' İß李", min_size=1, max_size=8))
def test_duckdb_finds_whomever_python_does(identifier):
    query = f"SELECT {people(identifier).candidates_sql('$id')}"
    assert select(query, {"id": identifier})[0][0].as_py()
    assert people(identifier).own("A", identifier, None)


def workbook(*rows, comment=""):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    if comment:
        book.active["A2"].comment = openpyxl.comments.Comment(comment, "")
    book.save(saved := io.BytesIO())
    return saved.getvalue()


def test_a_total_that_still_counts_them_is_told_of():
    sent = f"{HEADER}\n{THEIRS}\n{AFTER}\n"
    assert "total" not in edit(sent).done
    assert "total, kept as sent" in edit(f"{sent}Total,,,,977\n").done
    assert "total, kept as sent" in edit(workbook(*ROWS, ["Total", None, None, None, 982])).done


def test_their_name_outside_the_records_is_left_and_told_of():
    namesake = f"{HEADER}\n{THEIRS}\nA,5,Gone Synthetic,1990-01-01,5\n"
    assert edit(namesake).doubt == ""
    assert "outside its records" in edit(f"Corrected for Gone Synthetic\n{namesake}").doubt
    assert "outside its records" in edit(workbook(["For Gone Synthetic"], *ROWS)).doubt
    assert "a comment" in edit(workbook(*ROWS, comment="Gone Synthetic rang")).doubt
