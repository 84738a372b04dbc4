"""Printed grids of prices, as `carrier-quotes`."""

from pathlib import Path

import openpyxl
import pytest

from annuity.common.errors import AnnuityError
from annuity.intake.options import ReadOptions
from annuity.jobs.shared.inputs import read_records
from tests.market.helpers import CASES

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


@pytest.mark.parametrize(
    ("source", "given", "message"),
    [
        (US, {}, "--set quote_date=YYYY-MM-DD --set premium=100000"),
        (US, {"quote_date": "2025-06-03"}, "Add --set premium=100000"),
        (CANADA, GIVEN, "--set primary_sex=M"),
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
