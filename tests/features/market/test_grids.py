"""Printed grids of prices, as `carrier-quotes`."""

from pathlib import Path

import openpyxl
import pytest

from annuity.common.errors import AnnuityError
from annuity.intake.options import ReadOptions
from annuity.results.inputs import read_records
from tests.features.market.helpers import CASES

US, CANADA = CASES / "us_quotes_2025-06-03.csv", CASES / "canada_quotes_by_carrier.csv"
GIVEN = {"quote_date": "2025-06-03", "premium": "100000"}
PRINTED = """Best annuity rates,,,
"Monthly income for a $100,000 premium",,,

Age,Single Male,Single Female,Joint Life
Age 60,$596,$580,$534
80,"$1,055",$969,n/a
Source: a publisher, June 3, 2025
"""


def read(source, **given):
    if isinstance(source, str):
        Path("grid.csv").write_text(source)
        source = Path("grid.csv")
    options = ReadOptions(mapping={name: {"value": value} for name, value in given.items()})
    return read_records("carrier-quotes", source, options=options, strict=True).table.to_pylist()


def incomes(rows, *names):
    return {tuple(row[name] for name in names): float(row["monthly_income"]) for row in rows}


def test_ages_by_lives():
    rows = read(US, **GIVEN)
    found = incomes(rows, "annuity_type", "primary_age", "primary_sex", "joint_age", "joint_sex")
    assert len(found) == 15
    assert found["single_life", 80, "M", None, None] == 1055
    assert found["single_life", 65, "F", None, None] == 627
    assert found["joint_life", 70, "M", 70, "F"] == 620
    terms = ("carrier", "guarantee_type", "deferral_months", "premium")
    assert set(incomes(rows, *terms)) == {(None, "life_only", 1, 100_000)}


def test_titles_dollar_signs_gaps_and_notes():
    found = incomes(read(PRINTED, **GIVEN), "primary_age", "primary_sex", "joint_sex")
    assert sorted(found.values()) == [534, 580, 596, 969, 1055]
    assert found[80, "M", None] == 1055


def test_carriers_by_ages_from_options_or_from_a_workbooks_titles():
    rows = read(CANADA, **GIVEN, primary_sex="M", guarantee_years="10")
    terms = ("carrier", "primary_age", "primary_sex", "guarantee_type", "guarantee_years")
    found = incomes(rows, *terms)
    assert len(found) == 56
    assert found["Empire Life", 69, "M", "period_certain", 10] == 559.56

    book = openpyxl.Workbook()
    book.active.append(["Single life male, 10 year guarantee"])
    for line in CANADA.read_text().splitlines():
        name, *cells = line.split(",")
        book.active.append([name, *map(float, cells)])
    book.active.append(["Average", *[500] * 7])
    book.save("grid.xlsx")
    assert incomes(read(Path("grid.xlsx"), **GIVEN), *terms) == found


def test_a_header_may_name_its_own_guarantee():
    grid = 'Age,Male,"Male, 10 years certain",Female cash refund,Joint 50%\n65,651,640,590,600\n'
    assert incomes(read(grid, **GIVEN), "primary_sex", "guarantee_type", "guarantee_years") == {
        ("M", "life_only", 0): 651,
        ("M", "period_certain", 10): 640,
        ("F", "cash_refund", 0): 590,
    }


FORMS = ("primary_sex", "guarantee_years")
BOTH = {("M", 0): 651, ("F", 0): 627, ("M", 10): 635, ("F", 10): 615}
LIFE = "Age,Male,Female\n65,651,627\n"


@pytest.mark.parametrize(
    "grid",
    [
        ",Life Only,,10 Year Certain,\nAge,Male,Female,Male,Female\n65,651,627,635,615\n",
        ",Male,,Female,\nAge,Life,Life & 10,Life,Life & 10\n65,651,635,627,615\n",
        "Age,Male,Female,Male 10 C&L,Female 120 months certain\n65*,$651*,627 (1),635/mo,615†\n",
        "Option,Male,,Female,\n,65,70,65,70\nLife only,651,,627,\n10 years certain,635,,615,\n",
    ],
)
def test_headers_of_two_rows_short_names_and_footnote_marks(grid):
    assert incomes(read(grid, **GIVEN), *FORMS) == BOTH


def test_lives_down_the_side():
    rows = read("Sex,65,70\nMale,651,729\nFemale,627,\nJoint,570,\n", **GIVEN)
    assert incomes(rows, "primary_age", "primary_sex", "joint_sex") == {
        (65, "M", None): 651,
        (70, "M", None): 729,
        (65, "F", None): 627,
        (65, "M", "F"): 570,
    }


def test_a_workbook_with_a_margin_ratings_and_a_marked_carrier():
    book = openpyxl.Workbook()
    for row in (["Men"], ["Insurer", "AM Best", 65, 70], ["One*", "A-", 651.5, 729], ["* Not NY"]):
        book.active.append([None, *row])
    book.save("grid.xlsx")
    found = incomes(read(Path("grid.xlsx"), **GIVEN), "carrier", "carrier_rating", "primary_age")
    assert found == {("One", "A-", 65): 651.5, ("One", "A-", 70): 729}


@pytest.mark.parametrize(
    ("title", "note", "years"),
    [
        ("Guaranteed lifetime income", "Payments are not inflation-adjusted. No refund.", 0),
        ("Annual payout survey (non-indexed)", "Rates increased by 2% since May", 0),
        ("Life with 120 months guaranteed", "Cash refund quotes on request", 10),
        ("Monthly income, single life, 5 years certain", "Source: a publisher", 5),
        ("COLA: none", "All quotes are life with 20 years certain.", 20),
    ],
)
def test_titles_and_notes_that_leave_no_doubt(title, note, years, caplog):
    found = incomes(read(f"{title}\n{LIFE}{note}\n", **GIVEN), *FORMS)
    assert found == {("M", years): 651, ("F", years): 627}
    assert "WARNING" not in caplog.text


def test_a_title_that_set_overrules_and_a_note_on_some_prices_warn(caplog):
    read("Women\nInsurer,60,65\nOne*,580,627\n* With a 2% COLA\n", **GIVEN, primary_sex="Male")
    assert "primary_sex as F, but --set primary_sex=Male" in caplog.text
    assert "read as level and monthly" in caplog.text


@pytest.mark.parametrize(
    ("source", "given", "message"),
    [
        (US, {}, "--set quote_date=YYYY-MM-DD --set premium=100000"),
        (US, {"quote_date": "2025-06-03"}, "Add --set premium=100000"),
        (CANADA, GIVEN, "--set primary_sex=M"),
        (f"With a 3% annual increase\n{LIFE}", GIVEN, "level monthly income"),
        (f"Income from $250,000, paid monthly\n{LIFE}", GIVEN, r"speaks of \$250,000"),
        ("Insurer,,Men,,,Women,\n,60,65,70,60,65,70\nA,1,2,3,4,5,6\n", GIVEN, "upper row"),
        (f"Quarterly income\n{LIFE}", GIVEN, "level monthly income"),
        (f"Life with refund\n{LIFE}", GIVEN, "--set guarantee_type"),
        (f"{LIFE}Cash refund quotes on request\n", GIVEN, "--set guarantee_type"),
        ("Age,Male,Joint*\n65,651,610\n*Joint and 50% survivor\n", GIVEN, "continue at 100%"),
        (PRINTED, GIVEN | {"premium": "250000"}, r"speaks of \$100,000"),
        ("Age,Male,Female\n60,7152,6960\n65,7812,7524\n", GIVEN, "not monthly"),
        ("Age,Male,Female\n60,5.96,5.80\n65,6.51,6.27\n", GIVEN, "--set premium=1000"),
        ("Age,Male,Female,Male,Female\n60,596,580,590,575\n", GIVEN, "same header"),
        ("Deferred ten years\nAge,Male,Female\n60,1196,1080\n", GIVEN, "--set deferral_months"),
        ("Men\nInsurer,60,65\nA,596,651\nWomen\nB,580,627\n", GIVEN, "line 5: a second grid"),
    ],
)
def test_what_a_grid_leaves_open_or_gets_wrong_is_refused(source, given, message):
    with pytest.raises(AnnuityError, match=message):
        read(source, **given)
