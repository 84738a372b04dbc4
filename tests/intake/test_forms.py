"""One table, saved in many ways, must read back the same."""

import csv
import gzip
import io
import json
from datetime import date, datetime
from decimal import Decimal
from unittest import mock

import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import annuity
from annuity.common.errors import AnnuityError
from annuity.intake import limits
from annuity.intake.options import ReadOptions
from annuity.loading.checking import check
from annuity.reports.table_files import csv_text, write_table
from annuity.results.inputs import read_records
from tests.samples import CENSUS_HEADER, quotes_text, write

FIELDS = ["plan_id", "participant_id", "name", "birth_date", "balance"]
PEOPLE = [
    ("A", "00123", "Synthetic, Zoë", date(1949, 3, 25), Decimal("1234.50")),
    ("A", "00124", 'Synthetic "B"', date(1980, 4, 3), Decimal("125000.00")),
]
PERIOD = {"period_end": date(2026, 6, 30)}


def read(source, **options):
    records = read_records(
        "participants", source, options=ReadOptions(**options), supplied=PERIOD, strict=True
    )
    return [tuple(row.values()) for row in records.table.select(FIELDS).to_pylist()]


def text(people=PEOPLE, header=FIELDS, day="%Y-%m-%d", money="{}".format, **dialect):
    buffer = io.StringIO()
    rows = [(*person[:3], person[3].strftime(day), money(person[4])) for person in people]
    csv.writer(buffer, **{"lineterminator": "\n"} | dialect).writerows([header, *rows])
    return buffer.getvalue()


def european(amount):
    return f"{amount:,}".translate(str.maketrans(",.", ".,"))


def workbook(*sheets, name="file.xlsx"):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets:
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(list(row))
    book.save(name)
    return name


FORMS = {
    "tabs": text(delimiter="\t"),
    "pipes": text(delimiter="|"),
    "semicolons": text(delimiter=";", day="%d.%m.%Y", money=european),
    "sep line": "sep=;\n" + text(delimiter=";"),
    "crlf": text(lineterminator="\r\n"),
    "cr": text(lineterminator="\r"),
    "no last line end": text().rstrip(),
    "all quoted": text(quoting=csv.QUOTE_ALL),
    "utf-8 mark": text().encode("utf-8-sig"),
    "utf-16": text(delimiter="\t").encode("utf-16"),
    "utf-16 with no mark": text().encode("utf-16-le"),
    "cp1252": text().encode("cp1252"),
    "gzip": gzip.compress(text().encode()),
    "title": "Census, second quarter\n\n,,,\n" + text(),
    "empty rows": text().replace("\nA", "\n\n,,,,\nA") + "\n\n",
    "trailing delimiters": text(lineterminator=",,\n"),
    "trailing delimiters on rows": text().replace("0\n", "0,\n"),
    "totals": text() + "Total,,,,126234.50\n",
    "unlabelled totals": text() + ",,,,126234.50\n",
    "other names": text(header=["Plan ID", " EMPLOYEE-ID", "Name", "DOB", "Account Balance"]),
    "padding": text().replace("A,0", " A , 0").replace(",19", ", 19"),
    "dollars": text(money="${:,}".format),
    "month first": text(day="%m/%d/%Y"),
    "day first": text(day="%d/%m/%Y"),
    "compact": text(day="%Y%m%d"),
    "short year": text(day="%d-%b-%y"),
    "month in words": text(day="%B %d, %Y"),
    "with a time": text(day="%m/%d/%Y 12:00:00 AM"),
    "iso time": text(day="%Y-%m-%dT00:00:00"),
    "json lines": "".join(
        json.dumps(dict(zip(FIELDS, person, strict=True)), default=str) + "\n" for person in PEOPLE
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_reads_as_the_clean_file(form):
    assert read(write("file", FORMS[form])) == PEOPLE


def test_parquet_frames_and_arrow_tables():
    frame = pd.DataFrame(PEOPLE, columns=FIELDS)
    pq.write_table(pa.Table.from_pandas(frame), "file.parquet")
    typed = frame.astype({"balance": float, "birth_date": "datetime64[ns]", "plan_id": "category"})
    for source in ("file.parquet", frame, typed, pa.Table.from_pandas(typed)):
        assert read(source) == PEOPLE


def test_workbook_with_real_dates_serial_dates_and_a_choice_of_sheet():
    real = [(*p[:3], datetime.combine(p[3], datetime.min.time()), float(p[4])) for p in PEOPLE]
    serial = [(*real[0][:3], 17982, 1234.5), (*real[1][:3], 29314, 125000)]
    notes = ("Notes", [["Prepared for the plan"]])
    assert read(workbook(notes, ("Data", [["Census"], [], FIELDS, *real]))) == PEOPLE
    two = workbook(("Old", [FIELDS, (*real[0][:4], 99.5)]), ("New", [FIELDS, *serial]))
    assert read(two, answers={"rows": "new"}) == PEOPLE
    assert read(two, sheet="new") == PEOPLE


def test_a_cell_formatted_as_a_percent_is_that_percent():
    rows = list(csv.reader(io.StringIO(quotes_text([{"cola_pct": 0}]))))
    book = openpyxl.load_workbook(workbook(("Quotes", rows)))
    cell = book.active.cell(2, len(rows[0]), 0.025)
    cell.number_format = "0.0%"
    book.save("percent.xlsx")
    assert read_records("quotes", "percent.xlsx").table["cola_pct"].to_pylist() == [2.5]


def test_a_slip_in_a_header_is_understood():
    header = [name.replace("participant", "partcipant") for name in FIELDS]
    assert read(write("file", text(header=header))) == PEOPLE


def test_a_mapping_covers_unknown_headers():
    file = write("file", text(header=[*FIELDS[:3], "F4", "F5"]))
    with pytest.raises(AnnuityError, match="No header says"):
        read(file)
    mapping = write("map.toml", 'birth_date = "F4"\nbalance = "f 5"')
    assert read(file, mapping=mapping) == PEOPLE


def test_codes_in_common_spellings_and_words_for_empty():
    spelled = {
        "annuity_type": "Single Life",
        "primary_sex": " female ",
        "guarantee_type": "CASH REFUND",
        "state": "California",
        "qlac": "Y",
        "cola_pct": "4.5%",
        "cost_basis": "N/A",
        "joint_sex": "NULL",
        "joint_birth_date": "NA",
        "distributor_id": "NA",
    }
    row = read_records("quotes", write("file", quotes_text([spelled]))).table.to_pylist()[0]
    expected = ["single_life", "F", "cash_refund", "CA", True, 4.5, None, None, None, "NA"]
    assert [row[name] for name in spelled] == expected


def test_brackets_mean_a_negative_amount():
    file = write("file", 'time_years,amount\n1,(12.00)\n2,"$1,200"\n')
    assert [float(a) for a in read_records("gic-flows", file).table["amount"].to_pylist()] == [
        -12,
        1200,
    ]


@pytest.mark.parametrize(
    ("rows", "flag"),
    [
        (CENSUS_HEADER + "A,1,3/25/1949,1\nA,2,25/3/1949,1\n", "line 2.*line 3.*--date-order"),
        (CENSUS_HEADER.replace(",", ";") + "A;1;1949-03-25;1.234\n", "line 2.*--decimal"),
        ("plan,participant,DOB,Birthday,balance\nA,1,1/13/50,1/14/50,1\n", "birth_date=dob"),
    ],
)
def test_true_ambiguity_names_the_flag(rows, flag):
    with pytest.raises(AnnuityError, match=flag):
        read(write("file", rows))


@pytest.mark.parametrize(("name", "encoding"), [("Пример", "cp1251"), ("示例名", "gbk")])
def test_another_code_page_is_not_taken_for_cp1252(name, encoding):
    file = write("file", text([("A", "1", name, *PEOPLE[0][3:])]).encode(encoding))
    with pytest.raises(AnnuityError, match=r"line 2.*--encoding"):
        read(file)
    assert read(file, encoding=encoding)[0][2] == name


def test_open_slash_dates_are_month_first_and_say_so(caplog):
    file = write("file", CENSUS_HEADER + "A,1,3/4/1960,1\n")
    assert read(file)[0][3] == date(1960, 3, 4)
    assert "--date-order dmy" in caplog.text
    assert read(file, date_order="dmy")[0][3] == date(1960, 4, 3)


def test_a_two_digit_birth_year_is_never_in_the_future():
    file = write("file", CENSUS_HEADER + "A,1,30-Jun-26,1\nA,2,01-Jul-26,1\nA,3,01-Jan-05,1\n")
    assert [row[3].year for row in read(file)] == [1926, 1926, 2005]


def test_proof_in_a_late_piece_decides_the_whole_file(monkeypatch):
    monkeypatch.setattr(limits, "PIECE_BYTES", 200)
    rows = [f'A,{n},"two\nlines",3/4/1960,1\n' for n in range(40)] + ["A,x,,25/4/1960,1\n"]
    file = write("file", ",".join(FIELDS) + "\n" + "".join(rows))
    table = read_records("participants", file, supplied=PERIOD).table
    assert set(table["birth_date"].to_pylist()) == {date(1960, 4, 3), date(1960, 4, 25)}
    assert table["line"].to_pylist() == list(range(2, 83, 2))


def test_a_totals_row_is_reported_but_a_person_named_total_is_read():
    assert check("participants", write("a", FORMS["totals"])).read_as["totals_line"] == 4
    assert len(read(write("b", text() + "A,9,Total,1950-01-01,5\n"))) == 3


@pytest.mark.parametrize("suffix", [".csv", ".xlsx", ".json", ".parquet"])
def test_written_text_cannot_run_and_reads_back(suffix, tmp_path):
    names = ["=1+1", "+1", "-1", "@SUM(A1)", "'=1", 'a,"b"\nc']
    people = [("A", str(n), name, *PEOPLE[0][3:]) for n, name in enumerate(names)]
    path = tmp_path / f"out{suffix}"
    write_table(pa.table(list(zip(*people, strict=True)), names=FIELDS), path)
    assert read(path) == people
    if suffix == ".csv":
        assert not [row for row in csv.reader(path.open()) if row[2][0] in "=+-@"]
    if suffix == ".xlsx":
        assert {cell.data_type for cell in openpyxl.load_workbook(path).active["C"]} == {"s"}


words = st.text("abcXYZ019 éü€,;|\"'\n", min_size=1, max_size=8).map(lambda s: f"n{'x'.join(s)}x")
people = st.lists(
    st.tuples(
        words,
        st.dates(date(1930, 1, 1), date(2005, 12, 31)),
        st.decimals(0, 10**8, places=2),
    ),
    max_size=6,
).map(lambda rows: [*PEOPLE, *(("P", f"0{n}", *row) for n, row in enumerate(rows))])


@settings(max_examples=60)
@given(
    people=people,
    delimiter=st.sampled_from(",;\t|"),
    ending=st.sampled_from(["\n", "\r\n"]),
    day=st.sampled_from(["%Y-%m-%d", "%m/%d/%Y", "%d/%m/%Y", "%d.%m.%Y", "%Y%m%d", "%d-%b-%y"]),
    money=st.sampled_from([str, "${:,}".format, european]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    title=st.sampled_from(["", "Census\n\n"]),
    pack=st.sampled_from([bytes, gzip.compress]),
)
def test_any_valid_table_in_any_form(people, delimiter, ending, day, money, encoding, title, pack):
    saved = title + text(people, day=day, money=money, delimiter=delimiter, lineterminator=ending)
    assert read(write("file", pack(saved.encode(encoding)))) == people


amounts = st.none() | st.decimals(-(10**16) + 1, 10**16 - 1, places=2) | st.decimals(0, 2, places=2)
cells = st.none() | st.text("a'=+-@ \t\r\n\",é", max_size=4)


@pytest.mark.parametrize("uncompiled_rows", [0, 100])
@settings(max_examples=200)
@given(st.lists(st.tuples(cells, amounts, st.booleans()), min_size=2, max_size=5))
def test_the_quick_csv_writers_equal_the_plain_rule(uncompiled_rows, rows):
    text, money, flags = zip(*rows, strict=True)
    same = pa.array(["a,b"] * len(rows)).dictionary_encode()
    columns = [pa.array(text, pa.string()), pa.array(money, pa.decimal128(18, 2)), same, flags]
    with mock.patch("annuity.reports.table_files._UNCOMPILED_ROWS", uncompiled_rows):
        written = csv_text(pa.table(columns, names=list("wxyz")).slice(1))

    def guarded(cell):
        bare = cell.lstrip("'")
        runs = bare.startswith(("\t", "\r")) or bare.lstrip().startswith(tuple("=+-@"))
        return "'" * runs + cell

    assert list(csv.reader(io.StringIO(written, newline="")))[1:] == [
        [guarded(cell or ""), "" if amount is None else f"{amount + 0:f}", "a,b", str(flag).lower()]
        for cell, amount, flag in rows[1:]
    ]


@pytest.mark.parametrize("orient", ["columns", "index", "records"])
def test_json_that_is_not_a_record_a_line_is_refused_with_the_recipe(orient):
    frame = pd.DataFrame({"plan_id": "A", "participant_id": ["1", "2"], "balance": 5})
    frame.to_json("people.json", orient=orient)
    with pytest.raises(AnnuityError, match="lines=True"):
        read("people.json")


@pytest.mark.parametrize("place", range(3))
@pytest.mark.parametrize("damage", [lambda t: t[:-1] + ",}", lambda t: t[:30], lambda t: t + t])
def test_a_broken_json_record_is_rejected_and_never_taken_for_a_heading(place, damage):
    person = {"plan_id": "A", "birth_date": "1970-03-25", "balance": 5}
    lines = [json.dumps(person | {"participant_id": str(n)}) for n in range(3)]
    lines[place] = damage(lines[place])
    checked = annuity.check("participants", write("people.json", "\n".join(lines) + "\n"))
    assert (checked.rows_read, len(checked.rejects)) == (3, 1)


def test_a_record_quoted_whole_is_rejected_and_never_taken_for_a_footer():
    rows = 'A,1,1970-03-25,5\n"A,2,1958-07-30 00:00:00,98765.43"\n'
    file = write("people.csv", f"plan_id,participant_id,birth_date,balance\n{rows}")
    assert len(annuity.check("participants", file).rejects) == 1
