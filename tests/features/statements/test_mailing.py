"""Addresses, Social Security numbers, Spanish, duplex and delivery."""

import re
import shutil
from pathlib import Path

import pypdfium2
import pytest
from pypdf import PdfReader

from annuity.common.sql import select
from annuity.common.ssn import is_ssn, is_ssn_header, shown_id
from annuity.features.statements.issues import IS_SSN
from annuity.features.statements.job import write_statements
from annuity.features.statements.report.erasure import erase_statements
from annuity.features.statements.report.languages import labels, language_of
from annuity.features.statements.report.mailing import ADDRESS_FIELDS, address_lines
from annuity.features.statements.report.names import secret_name
from annuity.loading.load import load
from annuity.results.storing import open_warehouse
from tests.reports.fixtures import DEFERRED
from tests.reports.helpers import PERIOD_END, flat, index_of, pdf_pages, person, table_of, text_for

COMMAND = ("statements", "--period-end", PERIOD_END, "--output", "out")
SSN = "900-00-4321"
WIDEST = "W" * 25


def mailed(participant_id, **fields):
    names = {"name": None, "First Name": "Pat", "Last Name": "Doe", "Delivery": "Paper"}
    address = {"Address 1": "1 Example St", "City": "Exampleton", "State": "MA", "Zip": "02134"}
    return person(participant_id) | names | address | fields


@pytest.fixture(scope="module")
def warehouse(rates_only, tmp_path_factory):
    folder = shutil.copytree(rates_only, tmp_path_factory.mktemp("mailing") / "warehouse")
    people = [
        mailed(SSN),
        mailed("90005678", id_is_ssn="yes", Zip="2134"),
        mailed("E1", Language="Spanish", loan_balance="5000", **DEFERRED),
        mailed("E2", Delivery="Electronic", **{"Address 1": "Long Road " * 9}),
        mailed("E3", **{"Address 1": None}),
        mailed("E4", **{"Address 1": WIDEST, "Address 2": "#b[=1] <i>", "Country": "Canada"}),
        mailed("900-00-0007", plan_id="B", Language="Klingon"),
        mailed("E8", plan_id="B", **{"Address 1": WIDEST + "W"}),
        mailed("E9", plan_id="B", Delivery="Pigeon"),
    ]
    load("participants", table_of(people), period_end=PERIOD_END, warehouse=folder)
    return folder


@pytest.fixture(scope="module")
def made(warehouse, tmp_path_factory):
    folder = tmp_path_factory.mktemp("mailed")
    write_statements(period_end=PERIOD_END, output=folder, plan_id="A", warehouse=warehouse)
    return folder


def text_within(path, left, top, right, bottom):
    """Of the first page, in inches from its top left corner."""
    page = pypdfium2.PdfDocument(path)[0].get_textpage()
    return flat(page.get_text_bounded(72 * left, 792 - 72 * bottom, 72 * right, 792 - 72 * top))


@pytest.mark.parametrize(
    ("who", "address"),
    [
        (SSN, "Pat Doe 1 Example St Exampleton, MA 02134"),
        ("90005678", "Pat Doe 1 Example St Exampleton, MA 02134"),
        ("E1", "Pat Doe 1 Example St Exampleton, MA 02134"),
        ("E3", "Pat Doe"),
        ("E4", f"Pat Doe {WIDEST} #b[=1] <i> Exampleton, MA 02134 CANADA"),
    ],
)
def test_the_window_shows_the_address_and_nothing_else(made, who, address):
    path = made / index_of(made)["A", who]["file"]
    # A #10 window is 4.5 by 1.125, 0.875 from the left and 0.5 up. The folded sheet is 8.5 by 11/3.
    top, bottom, slack = 11 / 3 - 1.625, 11 / 3 - 0.5, 4.125 - 11 / 3
    assert text_within(path, 0.875, top, 4.375, bottom) == address
    assert text_within(path, 0, top, 5.375, bottom + slack) == address
    assert text_within(path, 0, bottom, 5.375, bottom + slack) == ""
    assert text_within(path, 4.375, top, 5.375, bottom) == ""
    assert "$" not in text_within(path, 0, 0, 8.5, 11 / 3)


def test_an_addressed_english_statement_takes_one_page(made):
    assert len(pdf_pages(made / index_of(made)["A", SSN]["file"])) == 1


@pytest.mark.parametrize(
    ("fields", "town"),
    [
        (("Boston", "Massachusetts", "21340001", None), "Boston, Massachusetts 02134-0001"),
        (("Holtsville", "NY", "501.0", "USA"), "Holtsville, NY 00501"),
        (("Sydney", "NSW", "2000", None), "Sydney, NSW 2000"),
        (("Boston", None, "2134", "USA"), "Boston 02134"),
        (("Boston", "MA", None, None), None),
        (("Unknown", "XX", "99999", None), None),
    ],
)
def test_a_zip_code_gets_its_zeros_back(fields, town):
    lines = address_lines(
        dict(zip(ADDRESS_FIELDS, ("1 Main St", None, None, *fields), strict=True))
    )
    assert lines == (["1 Main St", town] if town else [])


def test_a_stand_in_is_no_address():
    def lines(first, *fields):
        return address_lines(dict(zip(ADDRESS_FIELDS, (first, None, *fields), strict=True)))

    for street in ("N/A", "UNKNOWN", "** Bad Address **", "Address unknown", "-", "xxx"):
        assert lines(street, None, "Boston", "MA", "02134", None) == []
    assert lines("1 Main St", "n/a", "Boston", "MA", "02134", None)[1] == "Boston, MA 02134"
    assert lines("Тверская", None, "Москва", None, "125009", "Россия")[2] == "Россия".upper()


@pytest.mark.parametrize("number", [SSN, "90005678"])
def test_no_social_security_number_shows(made, warehouse, number):
    file = index_of(made)["A", number]["file"]
    assert text_for(made, "A", number).count(f"***-**-{number[-4:]}") == 2
    shown = text_for(made, "A", number) + (made / file).read_bytes().decode("latin-1")
    assert number not in shown
    assert number.replace("-", "") not in shown
    assert re.fullmatch(rf"A/p~[a-z]{{24}}_{PERIOD_END}\.pdf", file)
    assert secret_name("A", number, open_warehouse(warehouse).secret("statements")) in file
    assert secret_name("A", number, b"another warehouse") not in file
    assert index_of(made)["A", "E1"]["file"] == f"A/E1_{PERIOD_END}.pdf"


def test_a_number_is_known_by_its_shape_or_its_header():
    assert all(map(is_ssn, ["900004321", "900 00 4321", "B-900-00-4321"]))
    untidy = ["900004321.0", "900\u201300\u20134321", "900004321A", "900004321-01", "SSN900004321"]
    untidy += ["900/00/4321", '="900004321"', "900 - 00 - 4321", "B 900.00.4321"]
    assert {shown_id(written) for written in untidy} == {"***-**-4321"}
    in_sql = f"SELECT {IS_SSN} AS found FROM (SELECT *, false AS id_is_ssn FROM ids)"
    ids = table_of([{"participant_id": written} for written in [*untidy, "9000043210"]])
    assert select(in_sql, ids=ids)["found"].to_pylist() == [True] * len(untidy) + [False]
    assert not any(map(is_ssn, ["00123", "E900004321", "9000043210"]))
    assert shown_id("4321", declared=True) == "***-**-****"
    assert all(map(is_ssn_header, ["SSN", "EE_SSN", "Social Security Number", "Soc Sec No", "SS#"]))
    assert not any(map(is_ssn_header, ["Participant ID", "Class No", "Business Name"]))


def test_erasure_finds_a_masked_name_with_the_index_or_the_key(made, warehouse):
    folder = shutil.copytree(made, Path("out"))
    files = [folder / index_of(folder)["A", number]["file"] for number in (SSN, "90005678")]
    assert erase_statements(folder, "A", SSN) == 2
    (folder / "index.csv").unlink()
    secret = open_warehouse(warehouse).secret("statements")
    assert erase_statements(folder, "A", "90005678", secret=secret) == 1
    assert not any(file.exists() for file in files)


def test_a_file_that_was_named_by_the_number_goes(warehouse):
    Path("out/A").mkdir(parents=True)
    Path(f"out/A/{SSN}_{PERIOD_END}.pdf").touch()
    write_statements(period_end=PERIOD_END, output="out", plan_id="A", warehouse=warehouse)
    assert not list(Path("out").rglob(f"*{SSN}*"))


def test_spanish_is_whole(made):
    text = text_for(made, "A", "E1")
    for expected in [
        "Ilustración de ingresos de por vida",
        "1 de abril de 2026 al 30 de junio de 2026",
        "Saldo de su cuenta $105,000.00",
        "vencimiento constante del 1 de junio de 2026",
        "su préstamo del plan de $5,000.00",
        "1 de enero de 2071",
        "Cada tres meses",
    ]:
        assert expected in text
    assert not re.search(r"\b(the|you|your|and|of|June|month|annuity)\b", text, re.IGNORECASE)
    assert labels()["es"].keys() == labels()["en"].keys()
    for who, tag in {"E1": "es-US", "E2": "en-US"}.items():
        assert PdfReader(made / index_of(made)["A", who]["file"]).root_object["/Lang"] == tag
    assert {language_of(word) for word in ("Español", "es-MX", "SPA", "spanish")} == {"es"}
    assert language_of("日本語") is language_of("fr") is None


def test_what_cannot_be_mailed_is_named_first_and_held(warehouse, cli):
    said = cli(*COMMAND, "--warehouse", warehouse, code=3).err
    before = said[: said.index("Made ")]
    assert "participant ***-**-0007 of plan B. The language 'Klingon' is not known" in before
    assert (
        "participant E8 of plan B. The address is too long for the window. Shorten address_1"
        in before
    )
    assert "The delivery of 1 is neither paper nor electronic" in before
    assert not re.search("900-00|WWW|Pat", said)
    statuses = [row["status"] for (plan, _), row in index_of("out").items() if plan == "B"]
    assert statuses == ["held", "held", "made"]


@pytest.mark.parametrize("per_plan", [True, False])
def test_duplex_paper_starts_each_person_on_a_sheet(warehouse, cli, per_plan):
    flags = ["--duplex", "--delivery", "paper", "--plan", "A", *["--per-plan"] * per_plan]
    assert "no whole mailing address: 1" in cli(*COMMAND, *flags, "--warehouse", warehouse).err
    index = index_of("out")
    assert (index["A", "E2"]["status"], index["A", "E2"]["file"]) == ("not_made", "")
    assert "no whole mailing address" in index["A", "E3"]["problem"]
    printed = [row for row in index.values() if row["file"]]
    assert len(printed) == 5
    pages = {file: pdf_pages(Path("out", file)) for file in {row["file"] for row in printed}}
    for row in printed:
        assert int(row["first_page"]) % 2 == 1
        assert len(pages[row["file"]]) % 2 == 0
        assert f"${row['single_life_monthly']}" in pages[row["file"]][int(row["first_page"]) - 1]
    assert sum(map(len, pages.values())) == 10


def test_a_print_file_tags_each_statement_with_its_language(warehouse, monkeypatch):
    def languages(tag, inherited):
        own = tag.get("/Lang", inherited)
        kids = [kid.get_object() for kid in tag.get("/K", []) if not isinstance(kid, int)]
        found = [own[:2]] if tag.get("/S") == "/H1" else []
        return found + [language for kid in kids for language in languages(kid, own)]

    for rows in (2, 20):
        monkeypatch.setattr("annuity.features.statements.report.files._PIECE_ROWS", rows)
        asked = {"plan_id": "A", "per_plan": True, "warehouse": warehouse}
        write_statements(period_end=PERIOD_END, output="out", **asked)
        reader = PdfReader(f"out/A_{PERIOD_END}.pdf")
        root = reader.root_object
        marked = re.findall(rb"/Lang\((..)", reader.pages[2].get_contents().get_data())
        headings = languages(root["/StructTreeRoot"], root["/Lang"])
        assert headings == ["en", "en", "es", "en", "en", "en"], marked
