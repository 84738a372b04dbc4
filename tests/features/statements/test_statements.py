import re
import stat
from datetime import date
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pypdf import PdfReader

from annuity.features.statements.job import three_months_to, write_statements
from annuity.features.statements.report.names import safe_name
from annuity.loading.load import load
from annuity.results.storing import open_warehouse
from tests.reports.helpers import (
    AWKWARD_NAMES,
    PERIOD_END,
    copy_of,
    flat,
    index_of,
    pdf_text,
    person,
    table_of,
    text_for,
)

COMMAND = ("statements", "--period-end", PERIOD_END, "--output", "out")


@pytest.fixture(scope="module")
def made(with_census, tmp_path_factory):
    folder = tmp_path_factory.mktemp("made") / "deep" / "er" / "out"
    write_statements(period_end=PERIOD_END, output=folder, warehouse=with_census)
    return folder


def test_every_statement_shows_its_stored_illustration(made, with_census):
    stored = open_warehouse(with_census).query("FROM illustrations").to_pylist()
    assert len(stored) == len(index_of(made)) == 17
    for row in (row for row in stored if row["participant_id"] != "bare"):
        text = text_for(made, row["plan_id"], row["participant_id"])
        assert f"Your account balance ${row['illustrated_balance']:,} on June 30, 2026" in text
        assert f"Single life annuity ${row['single_life_monthly']:,} a month" in text
        assert f"100% survivor annuity ${row['joint_survivor_monthly']:,} a month" in text
        assert f"you are {row['age']} on that day" in text


def test_it_holds_what_the_rule_requires(made):
    text = text_for(made, "A", "001")
    assert "April 1, 2026 to June 30, 2026" in text
    assert re.findall(r"\$[\d,.]+", text) == ["$125,000.00", "$833.05", "$711.18"]
    # A point of each explanation, (d)(1) to (d)(11), in the rule's order.
    points = [
        "payments start on June 30, 2026 and that you are 67",
        "nothing more goes to your spouse or heirs",
        "survivor percentage below 100%",
        "spouse of your own age",
        "4.47%. Federal rules require this rate: the yield on 10-year constant maturity U.S. "
        "Treasury securities on June 1, 2026",
        "Internal Revenue Service",
        "They are not guaranteed",
        "may differ substantially",
        "buy less as prices rise",
        "100% vested",
        "repaid it in full",
    ]
    places = [text.index(point) for point in points]
    assert places == sorted(places)
    assert "Synthetic" not in text
    assert "Additional information" not in text


def test_it_is_one_tagged_page(made):
    reader = PdfReader(made / index_of(made)["A", "001"]["file"])
    assert len(reader.pages) == 1
    assert reader.root_object["/MarkInfo"]["/Marked"]
    assert b"<pdfuaid:part>1<" in reader.root_object["/Metadata"].get_data()


def test_a_long_id_does_not_run_into_the_dates(made):
    page = PdfReader(made / index_of(made)["../..", "é" * 200]["file"]).pages[0]
    lines = page.extract_text(extraction_mode="layout").splitlines()
    assert "2026" not in next(line for line in lines if "éé" in line)


def test_loans_are_explained(made):
    counted, in_default = text_for(made, "A", "loan"), text_for(made, "A", "default")
    assert "$125,000.00" in counted
    assert "includes your plan loan of $5,000.00" in counted
    assert "$125,000.00" in in_default
    assert "leaves out your plan loan of $5,000.00, which is in default" in in_default


def test_a_deferred_annuity_is_disclosed_apart_from_the_balance(made):
    text = text_for(made, "A", "deferred")
    for expected in [
        "Your account balance $125,000.00",
        "start on January 1, 2071",
        "Your age on that date 84",
        "in current dollars $410.50",
        "Every three months",
        "Half continues to a spouse.",
        "Payments rise 2% a year.",
    ]:
        assert expected in text


def test_someone_whose_deferred_annuity_lacks_terms_is_held(with_census, cli):
    run = cli(*COMMAND, "--plan", "A", "--warehouse", with_census, code=3)
    assert "No statement for 1 participant rejected or held" in run.err
    held = index_of("out")["A", "bare"]
    assert (held["status"], held["file"], held["single_life_monthly"]) == ("held", "", "")
    assert "deferred_start_date" in held["problem"]
    assert len(list(Path("out").rglob("*.pdf"))) == 5


def test_names_stay_text_in_the_pdf_and_the_index(made):
    for number, name in enumerate(AWKWARD_NAMES):
        assert name in text_for(made, "B", f"n{number}")
    assert index_of(made)["B", "n3"]["name"] == "'=1+1"


def test_the_web_page_says_what_the_pdf_says_and_fits_a_phone(made, with_census, browser):
    write_statements(period_end=PERIOD_END, output="out", file_format="html", warehouse=with_census)
    page = browser.new_page(viewport={"width": 360, "height": 700})
    for key in [("A", "deferred"), *(("B", f"n{n}") for n in range(len(AWKWARD_NAMES)))]:
        page.goto(Path("out", index_of("out")[key]["file"]).resolve().as_uri())
        printed = re.sub(r"Page \d of \d", "", text_for(made, *key))
        assert set(flat(page.inner_text("body")).split()) == set(printed.split())
        assert page.locator("script").count() == 0
        assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_odd_ids_stay_inside_the_folder_and_apart(made):
    everything = [path for path in made.parents[2].rglob("*") if path.is_file()]
    listed = [made / row["file"] for row in index_of(made).values() if row["file"]]
    assert sorted(everything) == sorted([*listed, made / "index.csv", made / ".issued/folder.json"])
    assert len({str(path).casefold() for path in listed}) == 16
    assert index_of(made)["A", "001"]["file"] == "A/001_2026-06-30.pdf"


@given(st.text(min_size=1), st.text(min_size=1))
def test_any_id_gets_a_plain_name_of_its_own(one, other):
    assert re.fullmatch(r"[A-Za-z0-9][\w~-]{0,63}", safe_name(one), re.ASCII)
    assert (safe_name(one) == safe_name(other)) == (one == other)


def test_other_users_of_the_machine_cannot_read_them(made):
    for path in [made, *made.rglob("*")]:
        assert not stat.S_IMODE(path.stat().st_mode) & 0o007


@pytest.mark.parametrize(
    ("last", "first"),
    [
        ("2026-03-31", "2026-01-01"),
        ("2026-02-28", "2025-12-01"),
        ("2024-02-28", "2023-11-29"),
        ("2026-05-30", "2026-03-01"),
        ("2026-06-15", "2026-03-16"),
    ],
)
def test_the_period_is_three_months(last, first):
    assert str(three_months_to(date.fromisoformat(last))) == first


def test_a_synthetic_participants_statement_says_so(rates_only):
    copy_of(rates_only)
    load("participants", table_of([person("1", synthetic="true")]), period_end=PERIOD_END)
    write_statements(period_end=PERIOD_END, output="out")
    assert "Synthetic data." in pdf_text(f"out/A/1_{PERIOD_END}.pdf")


def test_a_start_can_be_given_and_the_run_says_which_it_used(with_census, cli):
    run = cli(*COMMAND, "--plan", "B", "--period-start", "2025-07-01", "--warehouse", with_census)
    assert "2025-07-01 to 2026-06-30" in run.err
    assert "July 1, 2025 to June 30, 2026" in text_for("out", "B", "n0")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--period-start", "2026-07-01"], "is after --period-end"),
        (["--plan", "Z"], "The plans include: ../.., A, B."),
        (["--basis", "pay-index"], "Use --market-basis pay-index"),
        (["--per-plan", "--format", "html"], "print file is a PDF"),
        (["--period-end", "2026-03-31"], "No participants are loaded for 2026-03-31"),
        (["--logo", "absent.png"], "absent.png does not exist"),
        (["--market-basis", "pay-index"], "annuity load"),
        (["--basis", "contract"], "annuity load contract-rates"),
        (["--retirement-age", "65"], "Give all three"),
    ],
)
def test_a_refusal_writes_nothing(with_census, cli, arguments, message):
    assert message in cli(*COMMAND, *arguments, "--warehouse", with_census, code=1).err
    assert not Path("out").exists()
