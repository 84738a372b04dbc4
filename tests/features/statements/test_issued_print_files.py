"""Who is in an issued print file, and what an erasure leaves of it."""

import re
import shutil
from pathlib import Path

import pypdfium2
import pytest
from pypdf import PdfReader

from annuity.features.statements.job import write_statements
from annuity.features.statements.report.index import checksum
from annuity.loading.load import load
from annuity.operations.erase import erase_participant
from annuity.results.storing import open_warehouse
from tests.reports.fixtures import DEFERRED
from tests.reports.helpers import PERIOD_END, index_of, pdf_pages, person, table_of, text_for

ASKED = {"period_end": PERIOD_END, "output": "out", "per_plan": True, "duplex": True, "issue": True}
ADDRESS = {"address_1": "1 Example St", "city": "Exampleton", "state": "MA", "postal_code": "02134"}
PRINT_FILE = Path(f"out/A_{PERIOD_END}.pdf")
FIRST, ERASED, LAST, UNADDRESSED = "10000001", "900000002", "900000003", "900000004"


@pytest.fixture(scope="module")
def loaded(rates_only, tmp_path_factory):
    folder = shutil.copytree(rates_only, tmp_path_factory.mktemp("printed") / "warehouse")
    people = [
        person(FIRST, **ADDRESS),
        person(ERASED, name="Quixote Zyx", language="es", **ADDRESS, **DEFERRED),
        person(LAST, balance="3000", **ADDRESS),
        person(UNADDRESSED),
    ]
    load("participants", table_of(people), period_end=PERIOD_END, warehouse=folder)
    return folder


@pytest.fixture
def issued(loaded):
    shutil.copytree(loaded, "warehouse")
    return write_statements(**ASKED)


def on_record(column="participant_id"):
    return open_warehouse().query("FROM issued_statements ORDER BY 3")[column].to_pylist()


def pictures():
    document = pypdfium2.PdfDocument(PRINT_FILE.read_bytes())
    return [bytes(page.render(scale=0.5).buffer) for page in document]


def count_of(pattern):
    return len(re.findall(pattern, PRINT_FILE.read_bytes()))


def test_no_address_is_made_and_listed_and_issued_once_it_comes(issued):
    row = index_of("out")["A", UNADDRESSED]
    assert (issued.made, issued.issued, issued.held) == (4, 3, 0)
    assert (row["status"], row["issued_on"]) == ("made", "")
    assert "no whole mailing address" in row["problem"]
    assert "$125,000.00" in text_for("out", "A", UNADDRESSED)
    assert on_record() == [FIRST, ERASED, LAST]
    # Among nine-digit identifiers, this one has lost a zero.
    assert "***-**-0001" in pdf_pages(PRINT_FILE)[0]

    load("participants", table_of([person(UNADDRESSED, **ADDRESS)]), period_end=PERIOD_END)
    assert write_statements(**ASKED).issued == 1
    assert "Corrected" not in text_for("out", "A", UNADDRESSED)
    assert not Path("out", row["file"]).exists()


def test_erasure_blanks_one_persons_pages_and_no_others(issued, monkeypatch):
    before, as_issued = pictures(), checksum(PRINT_FILE)
    with monkeypatch.context() as cut_short:
        cut_short.setattr("annuity.features.statements.erasure.blank_all_but", None)
        with pytest.raises(TypeError):
            erase_participant("A", ERASED)
    assert not erase_participant("A", ERASED).left
    blank = before[1]
    assert pictures() == [*before[:2], blank, blank, *before[4:]] != before
    assert pdf_pages(PRINT_FILE)[2:4] == ["", ""]
    # Nothing of theirs lingers unseen: no tag, and no text that a page does not show.
    assert (count_of(rb"/S\s*/H1"), count_of(rb"/S\s*/Table|Ilustraci")) == (2, 0)
    reader = PdfReader(PRINT_FILE, strict=True)
    streams = [o for n in reader.xref[0] if hasattr(o := reader.get_object(n), "get_data")]
    assert sum(b"/MCID" in stream.get_data() for stream in streams) == 2
    assert on_record("sha256") == [as_issued] * 2
    assert on_record("sha256_after_erasure") == [checksum(PRINT_FILE)] * 2

    assert not erase_participant("A", FIRST).left
    assert pictures() == [*[blank] * 4, *before[4:]]
    write_statements(**ASKED)
    row = index_of("out")["A", LAST]
    assert (row["status"], row["first_page"], row["problem"]) == ("issued", "5", "")
    erase_participant("A", LAST)
    assert not PRINT_FILE.exists()


def test_an_altered_print_file_is_named_and_left(issued):
    PRINT_FILE.write_bytes(b"saved again")
    [left] = erase_participant("A", ERASED).left
    assert PRINT_FILE.name in left
    assert PRINT_FILE.read_bytes() == b"saved again"
    assert ("A", ERASED) not in index_of("out")
