"""The fast way to a PDF gives what Typst would, or declines."""

import random
import re
from datetime import date
from decimal import Decimal
from io import BytesIO
from pathlib import Path

import pikepdf
import pypdfium2
import pytest
from pypdf import PdfReader

from annuity.features.statements.report.content import statement_content
from annuity.features.statements.report.rendering import Printer
from annuity.features.statements.report.wording import Logo, read_wording
from annuity.reports import stencil
from annuity.reports.stencil import ALPHABETS, Stencils, drawing
from annuity.warehouse.definitions import record_kind
from tests.reports.helpers import NO_FONT_NAME, flat

PRINTER, WORDING = Printer(".pdf"), read_wording(None)
ADDRESS = {"address_1": "1 Example St", "city": "Exampleton", "state": "OH", "postal_code": "00000"}
DEFERRED = {
    "deferred_start_date": date(2071, 1, 1),
    "deferred_income": Decimal("410.50"),
    "deferred_frequency": "annual",
    "deferred_features": "None.",
    "deferred_adjustment": "Fixed.",
}


def content(balance="125000", **fields):
    row = dict.fromkeys(record_kind("participants").schema.names) | {
        **dict.fromkeys(["is_ssn", "asks_paper", "misfit", "corrects", "convention"]),
        "plan_id": "A",
        "participant_id": "1",
        "name": "Pat Doe",
        "language": "en",
        "period_end": date(2026, 6, 30),
        "birth_date": date(1986, 1, 15),
        "age": 67,
        "basis": "dol",
        "rate_pct": 4.47,
        "rate_date": date(2026, 6, 1),
        "illustrated_balance": Decimal(balance),
        "single_life_monthly": Decimal(balance) / 150,
        "joint_survivor_monthly": Decimal(balance) / 175,
    }
    return statement_content(
        row | fields, WORDING, date(2026, 4, 1), features_note="loan_balance" in fields
    )


@pytest.fixture
def stamp(monkeypatch):
    monkeypatch.setattr(stencil, "_WORTH_CUTTING", 1)
    return Stencils().stamp


def pictures(pdf):
    return [bytes(page.render(scale=1.5).buffer) for page in pypdfium2.PdfDocument(pdf)]


def tags(node):
    if not isinstance(node, pikepdf.Dictionary):
        return [tags(kid) for kid in node] if isinstance(node, pikepdf.Array) else node
    return [str(node.get(key)) for key in ("/S", "/Alt", "/Lang", "/MCID")], tags(node.get("/K"))


def assert_same(fast, plain):
    assert pictures(fast) == pictures(plain)
    one, other = (PdfReader(BytesIO(pdf), strict=True) for pdf in (fast, plain))
    assert [p.extract_text() for p in one.pages] == [p.extract_text() for p in other.pages]
    assert one.metadata == other.metadata
    with pikepdf.open(BytesIO(fast)) as first, pikepdf.open(BytesIO(plain)) as second:
        assert first.check_pdf_syntax() == []
        assert tags(first.Root.StructTreeRoot) == tags(second.Root.StructTreeRoot)
        assert first.Root.Lang == second.Root.Lang


@pytest.mark.parametrize(
    "shared",
    [
        {},
        ADDRESS | {"corrects": date(2026, 7, 9), "synthetic": True},
        ADDRESS | DEFERRED | {"language": "es", "loan_balance": Decimal(5000)},
    ],
)
def test_stamped_pages_are_those_that_typst_sets(stamp, shared):
    names = ["AVATAR To. Wyeth", "Quigley-O'Fflj (Jr.)", 'A "B" \\u{41} #x $a$', "Łukasz Żółć-Peña"]
    for name, balance in zip(names, ["0", "1111.11", "9999999.99", "123456789012.34"], strict=True):
        one = content(balance, name=name, participant_id=name[:9].strip(), plan_name=name, **shared)
        assert_same(stamp(PRINTER, one), PRINTER.one(one))


def test_a_logo_and_a_blank_back_are_kept(stamp):
    circle = b'<svg xmlns="http://www.w3.org/2000/svg" width="9" height="9"><circle r="7"/></svg>'
    printer = Printer(".pdf", Logo(Path("logo.svg"), circle, "image/svg+xml"), duplex=True)
    assert_same(stamp(printer, content()), printer.one(content()))


def test_any_name_is_stamped_rightly_or_not_at_all(stamp):
    draw, stamped = random.Random(1), 0
    for length in range(14, 44):
        one = content(
            name=" ".join("".join(draw.choices(ALPHABETS[1], k=length // 2)) for _ in "ab")
        )
        if fast := stamp(PRINTER, one):
            stamped += 1
            assert drawing(fast) == drawing(PRINTER.one(one))
    assert 5 < stamped < 30


def test_no_pair_of_characters_is_shaped_or_kerned():
    """So a glyph follows from its character alone, in both weights."""
    letters = ALPHABETS[1].replace(" ", "")
    pairs = "".join(one + other for one in letters for other in letters)
    lines = [pairs[start : start + 2000] for start in range(0, len(pairs), 1999)]
    lines.append(" ".join(letters))
    terms = [("", line) for line in lines]
    bold = drawing(PRINTER.pdf(content() | {"deferred": terms}, ""))
    regular = drawing(PRINTER.pdf(content() | {"balance_notes": lines}, ""))
    for pages in (bold, regular):
        runs = [s for page in pages for s in page if isinstance(s, tuple)]
        read = "".join(
            chr(int(code, 16)) if code and len(code) == 4 else "?"
            for _, codes, shifts in runs
            if not shifts
            for code in codes
        )
        read = re.sub(r"Participant ID 1, April.*?2026 to June 30, 2026", "", read)
        read = re.sub(r"Page \d+ of \d+", "", read)
        assert "".join(lines).replace(" ", "") in read.replace(" ", "")


@pytest.mark.parametrize(
    "fields",
    [
        {"name": "Дарья Иванова"},
        {"name": "Nguyễn"},
        {"name": "Jose\u0301"},
        {"name": NO_FONT_NAME},
        {"name": "Wolfeschlegelstein Hausenbergerdorff Senior"},
        {"name": "¤0¤99"},
        {"plan_name": "Two  spaces"},
        DEFERRED | {"deferred_features": "Half continues to a spouse. " * 4 + "No more."},
    ],
)
def test_it_declines_where_it_cannot_be_sure(stamp, fields):
    assert stamp(PRINTER, content())
    assert stamp(PRINTER, content(**fields)) is None


def test_a_run_whose_first_stamp_differs_from_typsts_uses_none(stamp, monkeypatch):
    monkeypatch.setattr(Printer, "one", lambda self, _: self.pdf(content("7"), ""))
    assert stamp(PRINTER, content()) is stamp(PRINTER, content("5")) is None


@pytest.mark.parametrize(
    ("language", "name"),
    [
        ("en", "qualified joint and 100% survivor annuity"),
        ("es", "anualidad conjunta calificada (100% al sobreviviente)"),
    ],
)
def test_one_page_holds_it_all_and_more_pages_are_numbered(language, name):
    def pages(one, printer=PRINTER):
        return [flat(page.extract_text()) for page in PdfReader(BytesIO(printer.one(one))).pages]

    marked = {"corrects": date(2026, 7, 9), "synthetic": True, "loan_balance": Decimal(5000)}
    for address in (ADDRESS, {}):
        full = content(language=language, **address, **marked) | {"contact": "Call us. " * 10}
        [page] = pages(full | {"additional": []})
        assert not re.search(r"1 (of|de) 1\b", page)
    assert page.lower().count(name) == len(re.findall("(?i)joint|conjunta", page)) == 3
    assert language == "en" or "Anualidad vitalicia individual" in page
    long = full | {"explanations": full["explanations"] * 3, "additional": []}
    *printed, back = pages(long, Printer(".pdf", duplex=True))
    assert (len(printed), back) == (3, "")
    for number, page in enumerate(printed, 1):
        assert re.search(rf"{re.escape(full['reference'])} ?P\w+ {number} (of|de) 3", page)
