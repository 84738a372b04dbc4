"""The combined print file, its manifest, the e-mail list, zero balances and logos."""

import re
from base64 import b64encode
from pathlib import Path

import pikepdf
import pypdfium2
import pytest
from PIL import Image
from pypdf import PdfReader

from annuity.common.errors import AnnuityError
from annuity.loading.roll_call import roll_call
from annuity.operations.erase import erase_participant
from tests.features.statements.mail_run import SSN, at, rows_of, run, send
from tests.reports.helpers import PERIOD_END, copy_of, index_of, pdf_pages, pdf_text, person

IN_ZIP_ORDER = ["a2", "bounce", "zero", *(f"b{n}" for n in range(2, 8)), "a1", SSN, "b1"]
PART = f"all-plans_{PERIOD_END}_part-001.pdf"


@pytest.mark.parametrize("duplex", [False, True])
def test_the_manifest_ties_to_the_pages(with_addresses, duplex):
    made = run(combined=True, part_size=8, duplex=duplex, warehouse=with_addresses)
    listed, index = rows_of(made.manifest), {key[1]: row for key, row in index_of("out").items()}
    assert [row["file"] for row in listed] == [PART] * 8 + [PART.replace("001", "002")] * 4
    pages = {row["file"]: None for row in listed}
    pages = {file: pdf_pages(Path("out", file)) for file in pages}
    next_page = dict.fromkeys(pages, 1)
    for who, row in zip(IN_ZIP_ORDER, listed, strict=True):
        first, count = int(row["first_page"]), int(row["pages"])
        assert first == next_page[row["file"]] == int(index[who]["first_page"])
        next_page[row["file"]] += count
        assert (count, int(row["sheets"])) == ((2, 1) if duplex else (1 + (who == SSN),) * 2)
        page = pages[row["file"]][first - 1]
        assert f"{row['address_1']} {row['city']}, {row['state']} {row['postal_code']}" in page
        assert f"{who[-4:]} " in page
        assert f"${float(index[who]['single_life_monthly']):,.2f}" in page
    assert next_page == {file: len(each) + 1 for file, each in pages.items()}
    assert not re.search(r"balance|monthly|\d\.\d\d|4321", made.manifest.read_text())

    [email] = rows_of(made.emails)
    assert (email["email"], email["file"]) == ("pat@example.com", index["mail"]["file"])
    assert len(pdf_pages(Path("out", email["file"]))) == 1
    assert index["bounce"]["delivery"] == "paper"
    assert "no usable e-mail address" in index["bounce"]["problem"]
    assert index["lost"]["file"] == f"A/lost_{PERIOD_END}.pdf"

    for file in pages:
        with pikepdf.open(Path("out", file)) as pdf:
            assert pdf.check_pdf_syntax() == []
            assert pdf.Root.MarkInfo.Marked
            by_page = list(pdf.Root.StructTreeRoot.ParentTree.Nums)[1::2]
            for page in (page.obj for page in pdf.pages if "/StructParents" in page.obj):
                tags = by_page[int(page.StructParents)]
                marks = re.findall(rb"/MCID (\d+)", page.Contents.read_bytes())
                assert len(tags) == len(marks) > 0
                assert tags[0].Pg.objgen == page.objgen


def test_an_issued_run_keeps_its_lists_and_an_erasure_reaches_them(with_addresses):
    copy_of(with_addresses)
    run(combined=True, part_size=3)
    run(combined=True, issue=True)
    assert [path.name for path in Path("out").glob("*.pdf")] == [PART]
    sent = {path: path.read_bytes() for path in Path("out").glob("*") if path.suffix}
    del sent[Path("out/index.csv")]
    assert run(combined=True, issue=True).manifest is None
    send(at("50002", "b2", plan_id="B", balance="1"))
    later = run(combined=True, issue=True)
    assert later.manifest.name == "manifest_2.csv"
    assert [row["file"] for row in rows_of(later.manifest)] == [PART.replace("_part", "_2_part")]
    assert {path: path.read_bytes() for path in sent} == sent

    run(reprint=True, combined=True)
    before = pdf_pages(Path("out", PART))
    for who in (SSN, "mail"):
        erase_participant(plan_id="A", participant_id=who)
    assert pdf_pages(Path("out", PART)) == ["" if "4321" in page else page for page in before]
    for path in Path("out").rglob("*"):
        if path.suffix in (".csv", ".pdf"):
            text = pdf_text(path) if path.suffix == ".pdf" else path.read_text()
            assert not re.search(r"-4321|94105|pat@example|ID mail\b", text), path


def test_runs_for_paper_and_for_electronic_delivery_share_a_folder(with_addresses):
    asked = {"warehouse": with_addresses, "plan_id": "A"}
    run(combined=True, delivery="paper", **asked)
    run(delivery="electronic", **asked)
    assert index_of("out")["A", "a1"]["file"] == PART
    assert {path.name for path in Path("out").glob("*.*")} >= {"manifest.csv", "emails.csv", PART}
    run(file_format="merge", **asked)
    assert {path.name for path in Path("out").glob("[a-z]*.*")} == {"index.csv", "merge.csv"}


def test_a_plan_that_sends_no_email_addresses_keeps_electronic_delivery(rates_only):
    copy_of(rates_only)
    send(person("1", delivery="electronic"))
    assert run(delivery="electronic", file_format="html").made == 1


def test_a_plan_can_leave_out_zero_balances_but_owes_a_correction_to_zero(with_addresses):
    copy_of(with_addresses)
    Path("plan.toml").write_text("default_explanations = true\nskip_zero_balances = true")
    asked = {"plan_id": "B", "file_format": "html", "issue": True}
    assert run(wording="plan.toml", **asked).made == 7
    assert index_of("out")["B", "zero"]["status"] == "zero_balance"
    assert "zero" in roll_call(period_end=PERIOD_END, plan_id="B")["participant_id"].to_pylist()
    send(at("50002", "b2", plan_id="B", balance="0"))
    assert run(skip_zero_balances=True, **asked).made == 1
    assert index_of("out")["B", "b2"]["corrects"]


def is_teal_at_the_logo(path, page):
    red, green, _ = pypdfium2.PdfDocument(path)[page].render().to_pil().getpixel((507, 61))[:3]
    return red < 20 and 110 < green < 145


@pytest.mark.parametrize("name", ["logo.png", "logo.jpg", "logo.svg"])
def test_a_logo_shows_on_every_path(with_addresses, name):
    if name.endswith("svg"):
        square = '<rect width="9" height="9" fill="teal"/>'
        Path(name).write_text(
            f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 9 9">{square}</svg>'
        )
    else:
        Image.new("RGBA" if name.endswith("png") else "RGB", (90, 30), "teal").save(name)
    asked = {"logo": name, "plan_id": "B", "warehouse": with_addresses}
    # The first few are set by Typst, and the later ones are stamped.
    run("each", **asked)
    assert all(is_teal_at_the_logo(path, 0) for path in Path("each/B").iterdir())
    run("joined", combined=True, **asked)
    assert all(is_teal_at_the_logo(Path("joined", PART), page) for page in range(8))
    pictures = {
        picture.idnum
        for page in PdfReader(Path("joined", PART)).pages
        for picture in page["/Resources"].get("/XObject", {}).values()
    }
    assert len(pictures) <= 1
    run("web", file_format="html", participant_id="b1", **asked)
    [page] = Path("web/B").iterdir()
    assert b64encode(Path(name).read_bytes()).decode() in page.read_text()


@pytest.mark.parametrize("file_format", ["pdf", "html"])
@pytest.mark.parametrize("content", [b"Our logo", b"\xff\xd8\xff\xe0 cut short", b"<svg"])
def test_a_logo_that_is_no_image_is_refused_by_name(with_addresses, file_format, content):
    Path("ours.jpg").write_bytes(content)
    with pytest.raises(AnnuityError, match=r"The logo ours\.jpg"):
        run(logo="ours.jpg", file_format=file_format, warehouse=with_addresses)
    assert not Path("out").exists()
